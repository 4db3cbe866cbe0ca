"""What has been learned about one variable, and where the scan of its steps stands."""

from __future__ import annotations

from collections import deque
from collections.abc import Hashable
from dataclasses import dataclass, replace

import numpy as np

from nodewave.detection.monitoring.alarm import Alarm
from nodewave.detection.monitoring.baseline import (
    CountScale,
    Drift,
    NodeScale,
    Season,
    learn_season,
)
from nodewave.detection.monitoring.clock import Clock
from nodewave.detection.monitoring.events import Onset, Tracker
from nodewave.detection.monitoring.log import Log
from nodewave.detection.monitoring.windows import learn_windows, neighbor_means
from nodewave.graph import Graph
from nodewave.graph.extension.gaps import measured_mean
from nodewave.panel.dates import Dates
from nodewave.runtime.arrays import Floats, Ints, Mask

# With fewer values, the three quarters that each fit sees give no usable spread.
FEWEST_STEPS, FEWEST_VALUES = 20, 10
MEMORY = 14
"""The steps that are kept: twice the longest window, so that a late alarm still finds its start."""

# Keeps the saved state of a monitor that runs for years from growing.
_MOST_ALARMS_KEPT = 1000
# On Anscombe's scale, a node that seldom has a case would make one case look like an outbreak. Its
# history gets noise up to this variance, so that an alarm takes about four cases in one step.
_LEAST_COUNT_VARIANCE = 0.25
# A node that returns is compared with its last reading among so many steps. It has jumped if it
# is this many standard deviations from where a random walk would have left it.
_LONGEST_OUTAGE, _JUMP = 500, 4


@dataclass(eq=False)
class Scanner:
    """A step replaces the arrays and does not write to them, so a `copy` is a cheap checkpoint.

    Attributes:
        clock: Where the latest step lies.
        n_learned: For each node, the count of values that were learned from, or 0 if too few.
        scale: On which the nodes are alike. States of format 1 have one only for counts.
        season: The mean on that scale.
        drift: What is followed beside the season, if that was asked for.
        tracker: The statistics and the open events.
        values: (N, `MEMORY`), the latest, on the scale.
        anomalies: Those less the season and the drift.
        times: The label of each, or None for a step of the history or one that was skipped.
        alarms: The latest.
        n_updates: The steps that have been scanned.
    """

    clock: Clock
    n_learned: Ints
    scale: CountScale | NodeScale | None
    season: Season
    drift: Drift | None
    tracker: Tracker
    values: Floats
    anomalies: Floats
    times: deque[Hashable]
    alarms: deque[Alarm]
    n_updates: int

    @classmethod
    def learned(
        cls,
        graph: Graph,
        clock: Clock,
        history: Floats,
        steps: Ints,
        *,
        counts: bool,
        rate: float,
        half_life: int | None,
        seed: int,
    ) -> Scanner:
        """From (N, H) ordinary values, and the (2, H) step and phase of each column."""
        n_learned = np.count_nonzero(~np.isnan(history), axis=1)
        n_learned[n_learned < FEWEST_VALUES] = 0
        # No window spans a longer pause, so the table needs no more empty columns.
        columns = np.r_[0, np.cumsum(np.minimum(np.diff(steps[0]), MEMORY + 1))]
        table = np.full((len(history), columns[-1] + 1), np.nan)
        table[:, columns] = np.where(n_learned[:, None] > 0, history, np.nan)
        every = np.arange(table.shape[1])
        phases = every + (steps[1] - columns)[np.searchsorted(columns, every, "right") - 1]
        scale = CountScale.of(table) if counts else NodeScale.of(table)
        table = scale(table)
        season, anomalies = learn_season(table, phases, clock.calendar)
        drift = None
        if half_life:
            drift, anomalies = Drift.learned(anomalies, half_life)
        noisy = _with_least_variance(anomalies, seed) if counts else anomalies
        tracker = Tracker(graph, *learn_windows(graph, noisy, seed), rate, counts)
        latest = table[:, -MEMORY:].copy(), anomalies[:, -MEMORY:].copy()
        seen = deque[Hashable]([None] * MEMORY, MEMORY), deque[Alarm](maxlen=_MOST_ALARMS_KEPT)
        return cls(clock, n_learned, scale, season, drift, tracker, *latest, *seen, 0)

    def relearned(self, graph: Graph, history: Floats, steps: Ints, seed: int) -> Scanner:
        """With a new model, on a graph that may have further nodes. The events go on."""
        new = Scanner.learned(
            graph,
            self.clock,
            history,
            steps,
            counts=self.tracker.rises_only,
            rate=self.tracker.rate,
            half_life=self.drift.half_life if self.drift else None,
            seed=seed,
        )
        new.tracker.take_over(self.tracker)
        # The history has gaps at the events, which would look like their end.
        own = slice(len(self.values))
        new.anomalies[own] = np.where(new.n_learned[own, None] > 0, self.anomalies, np.nan)
        if isinstance(new.scale, NodeScale):
            factors = new.scale(np.ones((own.stop, 1)))
            factors = self.scale.inverse(factors) if self.scale else factors
            new.anomalies[own] *= factors
            for event in new.tracker.events:
                event.shift *= float(factors[event.nodes[own]].mean())
        values = self.scale.inverse(self.values) if self.scale else self.values
        new.values[own] = new.scale(values) if new.scale else values
        return replace(new, times=self.times, alarms=self.alarms, n_updates=self.n_updates)

    def copy(self) -> Scanner:
        """One that further steps of this one leave as it is."""
        tracker = replace(self.tracker, events=[replace(each) for each in self.tracker.events])
        deques = {"times": self.times.copy(), "alarms": self.alarms.copy()}
        return replace(self, clock=replace(self.clock), tracker=tracker, **deques)  # type: ignore[arg-type]

    def ongoing(self) -> list[Alarm]:
        """The alarms of the open events that some node has reported from lately."""
        heard = np.asarray(~np.isnan(self.values).all(axis=1))
        numbers = {event.number for event in self.tracker.events if heard[event.nodes].any()}
        first = self.tracker.n_events - len(self.alarms)
        return [alarm for number, alarm in enumerate(self.alarms, first) if number in numbers]

    def scan(self, log: Log, k: int, date: Dates | None, variable: Hashable) -> list[Alarm]:
        """Scan column k of the log, and note there its step and its nodes in an event."""
        step, values = self.clock.step_of(date), self._scaled(log.values[:, [k]])
        skipped = np.full((len(values), min(step - self.clock.step - 1, MEMORY)), np.nan)
        drift = self.drift and self.drift.after(step - self.clock.step)
        pair = np.hstack([self.values[:, -1:], values])
        variance = float(measured_mean(np.diff(self.anomalies) ** 2))
        phase = self.clock.advance(step, date, pair, self.season.anomalies, variance)
        anomalies = self.season.anomalies(values, phase) - (drift.level[:, None] if drift else 0)
        log.steps[:, k] = step, phase[0]
        self.values = np.hstack([self.values, skipped, values])[:, -MEMORY:]
        self.anomalies = np.hstack([self.anomalies, skipped, anomalies])[:, -MEMORY:]
        label = self.n_updates if log.labels[k] is None else log.labels[k]
        self.times.extend([None] * skipped.shape[1] + [label])
        self.n_updates += 1
        self._bridge_outages(log, k)
        onsets = self.tracker.scan(self.anomalies, [each is not None for each in self.times])
        log.in_event[:, k] = False
        for event in self.tracker.events:
            log.in_event[np.flatnonzero(event.nodes), k] = True
        self.drift = drift and drift.corrected(self.tracker.without_events(self.anomalies)[:, -1])
        alarms = [self._alarm(onset, variable) for onset in onsets]
        self.alarms.extend(alarms)
        return alarms

    def _scaled(self, values: Floats) -> Floats:
        values = np.where(self.n_learned[:, None] > 0, values[: len(self.n_learned)], np.nan)
        return self.scale(values) if self.scale else values

    def _bridge_outages(self, log: Log, k: int) -> None:
        """Where a node returns at a new level, fill its outage with the old one.

        A window that discounts the step before it would otherwise never see the jump.
        """
        gaps = np.isnan(self.anomalies)
        returning: Mask = gaps[:, -2] & ~gaps[:, -1]
        if not returning.any() or not any(each.persistence for each in self.tracker.windows):
            return
        graph, recent = self.tracker.graph, slice(max(k - _LONGEST_OUTAGE, 0), k + 1)
        past = self.season.anomalies(self._scaled(log.values[:, recent]), log.steps[1, recent])
        departures = past - np.nan_to_num(neighbor_means(graph, past))
        around = np.nan_to_num(neighbor_means(graph, self.tracker.without_events(self.anomalies)))
        for node in np.flatnonzero(returning):
            seen = ~np.isnan(departures[node])
            changes, spans = np.diff(departures[node, seen]), np.diff(log.steps[0, recent][seen])
            paces = changes**2 / spans
            if len(paces) <= FEWEST_VALUES or paces[-1] <= _JUMP**2 * paces[:-1].mean():
                continue
            # One wild neighbour moves the mean around a node, but not the median of all nodes.
            moves = past[:, -1] - past[:, np.flatnonzero(seen)[-2]]
            others = np.delete(moves, node)
            common = 0 if np.isnan(others).all() else np.nanmedian(others)
            if (jump := moves[node] - common) * changes[-1] > changes[-1] ** 2 / 2:
                jump = min(jump, changes[-1], key=abs)
                before = self.anomalies[node, -1] - around[node, -1] - jump
                self.anomalies[node, gaps[node]] = before + around[node, gaps[node]]

    def _alarm(self, onset: Onset, variable: Hashable) -> Alarm:
        change = onset.shift
        if isinstance(self.scale, NodeScale):
            change *= float(np.median(self.scale.units[onset.nodes]))
        elif self.scale:
            values = self.values[onset.nodes, -onset.n_steps :]
            changes = self.scale.inverse(values) - self.scale.inverse(values - change)
            change = float(np.nanmean(changes))
        nodes, since = self.tracker.graph.labels[onset.nodes], self.times[-onset.n_steps]
        return Alarm(self.times[-1], since, nodes, change, onset.p_value, variable)


def _with_least_variance(anomalies: Floats, seed: int) -> Floats:
    lacking = np.maximum(_LEAST_COUNT_VARIANCE - measured_mean(anomalies**2, axis=1), 0)
    noise = np.random.default_rng(seed).standard_normal(anomalies.shape)
    return anomalies + np.sqrt(lacking)[:, None] * (noise - noise.mean(axis=1, keepdims=True))
