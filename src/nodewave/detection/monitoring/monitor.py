"""`Monitor` and `Alarm`."""

from __future__ import annotations

from collections import deque
from collections.abc import Hashable
from dataclasses import dataclass

import numpy as np
import pandas as pd

from nodewave.detection.monitoring.baseline import CountScale, learn_season
from nodewave.detection.monitoring.clock import Clock, Planned
from nodewave.detection.monitoring.events import Onset, Tracker
from nodewave.detection.monitoring.windows import learn_windows
from nodewave.detection.task import require_counts
from nodewave.errors import InputError, argument, warn
from nodewave.graph import Graph
from nodewave.graph.extension.gaps import measured_mean
from nodewave.graph.labels import listed, shown
from nodewave.graph.signals import SignalLike, align
from nodewave.panel.core import Panel
from nodewave.panel.dates import read_dates
from nodewave.runtime.arguments import Seed, integer_seed, probability
from nodewave.runtime.arrays import Floats, Mask
from nodewave.runtime.memory import require_memory
from nodewave.runtime.progress import stage
from nodewave.runtime.threads import serial_blas

# With fewer values, the three quarters that each fit sees give no usable spread.
_FEWEST_STEPS, _FEWEST_VALUES = 20, 10
# The steps that are kept: twice the longest window, so that a late alarm still finds its start.
_MEMORY = 14
_MOST_ALARMS_KEPT = 1000
# On Anscombe's scale, a node that seldom has a case would make one case look like an outbreak. Its
# history gets noise up to this variance, so that an alarm takes about four cases in one step.
_LEAST_COUNT_VARIANCE = 0.25


@dataclass(frozen=True, eq=False, repr=False)
class Alarm:
    """The start of an event: nodes that rose or fell together.

    Attributes:
        time: The step at which it was noticed. It is a column label, or for an array the number of
            the step, counted from 0 at the first update.
        since: The step at which it most likely began, in the same form.
        nodes: Their labels, in the graph's order.
        change: Their mean shift since then, for each node and step, in the signal's units.
        p_value: The chance, in one ordinary step, of such strong evidence anywhere on the graph.
    """

    time: Hashable
    since: Hashable
    nodes: pd.Index
    change: float
    p_value: float

    def __repr__(self) -> str:
        size = f"{len(self.nodes):,} node{'s' * (len(self.nodes) != 1)}"
        when = f"time={shown(self.time)}, since={shown(self.since)}"
        return f"Alarm({when}, {size}, change={self.change:+.3g}, p_value={self.p_value:.2g})"


class Monitor:
    """Learn from a history, watch new signals, and say where and since when something changed.

    Each node's daily, weekly and yearly cycles are taken out. The mean anomalies over the last 1, 3
    and 7 steps are then scanned as `detect` scans them with `history`. An event raises one alarm,
    however long it lasts. The alarms do not depend on how the steps are batched, and a step costs
    the same however many came before. The monitor does not learn from the updates.

    Args:
        graph: The network. Direction is ignored.
        history: At least 20 ordinary signals, in order of time, with or without gaps. A cycle is
            learned if the history holds two of them, or three if the columns are not dates.
        counts: Whether the values are numbers of cases, whose spread grows with their mean. Only
            a rise then raises an alarm.
        false_alarm_rate: The accepted chance of a false alarm in each step, anywhere on the graph.
        seed: For the trees and the fits.

    Raises:
        InputError: If the history is too short, or if counts are not whole numbers from 0 up.
        TooLargeError: If the history does not fit in memory.

    Examples:
        >>> path = Graph.from_edges([(i, i + 1) for i in range(19)])
        >>> signals = np.random.default_rng(0).normal(size=(20, 110))
        >>> signals[5:8, 104:] += 6
        >>> Monitor(path, signals[:, :100]).update(signals[:, 100:])
        [Alarm(time=4, since=4, 3 nodes, change=+..., p_value=...)]
    """

    def __init__(
        self,
        graph: Graph,
        history: SignalLike,
        *,
        counts: bool = False,
        false_alarm_rate: float = 0.01,
        seed: Seed = 0,
    ) -> None:
        rate, seed = probability("false_alarm_rate", false_alarm_rate), integer_seed(seed)
        past = _panel(graph, history, "history", counts)
        self._watched = np.count_nonzero(~np.isnan(past.table), axis=1) >= _FEWEST_VALUES
        _check_history(past, self._watched, rate)
        self._clock, steps = Clock.of(past)
        require_memory(
            12 * 8 * graph.n_nodes * (self._clock.step + 1),  # About twelve such tables at once.
            f"Learning from {self._clock.step + 1:,} steps on {graph.n_nodes:,} nodes",
            "Give a shorter history.",
        )
        table = np.full((graph.n_nodes, self._clock.step + 1), np.nan)
        table[:, steps.elapsed] = np.where(self._watched[:, None], past.table, np.nan)
        phases = np.arange(table.shape[1])
        phases[steps.elapsed] = steps.phases
        self._scale = CountScale.of(table) if counts else None
        with serial_blas():
            table = self._scale(table) if self._scale else table
            self._season, anomalies = learn_season(table, phases, self._clock.calendar)
            noisy = _with_least_variance(anomalies, seed) if counts else anomalies
            self._tracker = Tracker(graph, *learn_windows(graph, noisy, seed), rate, bool(counts))
        self._values, self._anomalies = table[:, -_MEMORY:].copy(), anomalies[:, -_MEMORY:].copy()
        # The label of each kept step, or None for a step of the history or one that was skipped.
        self._times: deque[Hashable] = deque([None] * _MEMORY, _MEMORY)
        self._alarms: deque[Alarm] = deque(maxlen=_MOST_ALARMS_KEPT)
        self._n_updates = 0
        names = past.given.names
        self._undated_names = set(names if self._clock.date is None and names is not None else ())

    @property
    def graph(self) -> Graph:
        """The network that is watched."""
        return self._tracker.graph

    @property
    def counts(self) -> bool:
        """Whether the values are taken as numbers of cases."""
        return self._scale is not None

    @property
    def false_alarm_rate(self) -> float:
        """The accepted chance of a false alarm in each step."""
        return self._tracker.rate

    @property
    def alarms(self) -> list[Alarm]:
        """The alarms so far, oldest first. The last thousand are kept."""
        return list(self._alarms)

    @property
    def ongoing(self) -> list[Alarm]:
        """The alarms whose events have not ended."""
        numbers = {event.number for event in self._tracker.events}
        first = self._tracker.n_events - len(self._alarms)
        return [alarm for number, alarm in enumerate(self._alarms, first) if number in numbers]

    def update(self, signals: SignalLike) -> list[Alarm]:
        """Take the next signal, or the next several, with NaN at gaps.

        Dated columns are put in order, and a step that they skip counts as a gap. Dates that are
        not later than the last one seen are left out, with a warning.

        Returns:
            The new alarms, oldest first.

        Raises:
            InputError: If the signals do not suit the graph or the history. The monitor is then
                as it was.
        """
        panel = _panel(self.graph, signals, "signals", self.counts, self._clock.spacing)
        planned, names = self._clock.schedule(panel.axis), panel.time_labels()
        if self._clock.date and (n_old := len(panel.axis) - len(planned)):
            warn(
                f"The monitor has already reached {shown(self._clock.date.index()[0])}. Signals up "
                f"to then were left out: {n_old:,}."
            )
        alarms = []
        with serial_blas(), stage("Scanning the new steps", len(planned)) as advance:
            for new in planned:
                name = None if names is None else names[new.position]
                time = self._n_updates if name is None else name
                self._append(panel.table[:, new.position], new, time)
                self._n_updates += 1
                for onset in self._tracker.scan(
                    self._anomalies, [t is not None for t in self._times]
                ):
                    alarms.append(self._alarm(onset))
                    self._alarms.append(alarms[-1])
                advance(1)
        return alarms

    def __repr__(self) -> str:
        periods = tuple(cycle.period for cycle in self._season.trend.cycles)
        return (
            f"Monitor({self.graph.n_nodes:,} nodes, periods={periods}, "
            f"{self._n_updates:,} steps seen, {len(self._tracker.events)} ongoing)"
        )

    def _append(self, signal: Floats, new: Planned, time: Hashable) -> None:
        values = np.where(self._watched, signal, np.nan)[:, None]
        values = self._scale(values) if self._scale else values
        skipped = np.full((len(values), min(new.step - self._clock.step - 1, _MEMORY)), np.nan)
        pair = np.hstack([self._values[:, -1:], values])
        variance = float(measured_mean(np.diff(self._anomalies) ** 2))
        phase = self._clock.advance(new, pair, self._season.anomalies, variance)
        anomalies = self._season.anomalies(values, phase)
        self._values = np.hstack([self._values, skipped, values])[:, -_MEMORY:]
        self._anomalies = np.hstack([self._anomalies, skipped, anomalies])[:, -_MEMORY:]
        self._times.extend([None] * skipped.shape[1] + [time])

    def _alarm(self, onset: Onset) -> Alarm:
        change = onset.shift
        if self._scale:
            values = self._values[onset.nodes, -onset.n_steps :]
            change = float(
                np.nanmean(self._scale.inverse(values) - self._scale.inverse(values - change))
            )
        nodes = self.graph.labels[onset.nodes]
        return Alarm(self._times[-1], self._times[-onset.n_steps], nodes, change, onset.p_value)


def take_up(monitor: Monitor, signals: pd.DataFrame) -> tuple[list[Alarm], pd.Index]:
    """Update with the columns that the monitor has not seen: their alarms, and their names.

    Columns that are not dates are known by their names, which `update` cannot assume to be unique.
    """
    panel = _panel(monitor.graph, signals, "signals", False, monitor._clock.spacing)
    is_new = np.zeros((1, len(panel.axis)), bool)
    is_new[0, [new.position for new in monitor._clock.schedule(panel.axis)]] = True
    names = signals.columns[panel.columns(is_new)[0]]
    names = names[~names.isin(monitor._undated_names)]
    if names.empty:
        return [], names
    before = monitor._clock.date
    alarms = monitor.update(signals[names])
    if monitor._clock.date is before:
        monitor._undated_names.update(names)
    return alarms, names


def _panel(
    graph: Graph, signals: SignalLike, name: str, counts: bool, spacing: int | None = None
) -> Panel:
    given = align(graph, signals, name, gaps=True)
    labels = given.names
    if labels is not None and labels.has_duplicates and read_dates(labels):
        raise InputError(
            f"In {name}, {shown(labels[labels.duplicated()][0])} comes twice. Keep one of the two."
        )
    if counts:
        require_counts(given, "With " + argument("counts", True) + f", the {name}")
    return Panel.single(graph, given, name, spacing)


def _check_history(past: Panel, watched: Mask, rate: float) -> None:
    n_steps = np.count_nonzero(~np.isnan(past.table[watched]).all(axis=0))
    if n_steps < _FEWEST_STEPS:
        raise InputError(
            f"The history is too short: it needs {_FEWEST_STEPS} signals with values, and a node "
            f"needs {_FEWEST_VALUES} values. Give a longer history."
        )
    if not watched.all():
        warn(
            f"Nodes with fewer than {_FEWEST_VALUES} values in the history are not watched: "
            f"{listed(past.graph.labels[~watched])}."
        )
    if 10 * n_steps * rate < 1:
        warn(
            f"A history of {n_steps:,} signals says little about so rare an alarm, so "
            + argument("false_alarm_rate", rate)
            + f" may not hold. About {1 / rate:,.0f} signals would make it reliable."
        )


def _with_least_variance(anomalies: Floats, seed: int) -> Floats:
    lacking = np.maximum(_LEAST_COUNT_VARIANCE - measured_mean(anomalies**2, axis=1), 0)
    noise = np.random.default_rng(seed).standard_normal(anomalies.shape)
    return anomalies + np.sqrt(lacking)[:, None] * (noise - noise.mean(axis=1, keepdims=True))
