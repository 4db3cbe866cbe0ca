"""The watch over one variable: which readings are new, and which steps must be scanned again."""

from __future__ import annotations

import time
from collections.abc import Hashable
from dataclasses import dataclass, field, replace

import numpy as np
import pandas as pd

from nodewave.detection.monitoring.alarm import Alarm
from nodewave.detection.monitoring.log import UNDATED, Log
from nodewave.detection.monitoring.scanner import FEWEST_STEPS, MEMORY, Scanner
from nodewave.errors import InputError, argument, warn
from nodewave.graph import Graph
from nodewave.graph.labels import listed, shown
from nodewave.panel.axis import CLOSE
from nodewave.panel.dates import DAY, YEAR, Dates
from nodewave.runtime.arrays import Ints, Mask
from nodewave.runtime.progress import stage

# Each checkpoint makes the saved state larger. With four, a second scan wastes a quarter of `late`.
_N_CHECKPOINTS = 4
# A new node is learned once it has so many values, and again whenever they have doubled. Learning
# is slow, so this is looked at once in so many steps.
_VALUES_TO_JOIN, _JOIN_EVERY = 30, 10
# In spacings that nine of a node's readings in ten keep to. One or two lost readings are common.
_SILENCE = 3


@dataclass
class Receipt:
    """What an update did.

    Attributes:
        alarms: The new ones.
        steps: The labels of the new steps that were scanned.
        n_readings: In those.
        n_late: Late or revised readings that were scanned.
        n_left_out: Readings that were too old, or that wait because of their date.
    """

    alarms: list[Alarm] = field(default_factory=list)
    steps: list[Hashable] = field(default_factory=list)
    n_readings: int = 0
    n_late: int = 0
    n_left_out: int = 0


@dataclass(frozen=True, eq=False)
class Watch:
    """An update gives a new watch, so one that fails changes nothing.

    Attributes:
        variable: Its name, or None for an only one.
        log: The history and the updates, as far as they are kept.
        n_kept: How many steps are.
        n_history: How many signals the log had before the first update.
        late: How many of the last steps take late readings.
        checkpoints: The scanner at some of those steps, and before them. Oldest first.
        scanner: After the latest step.
        seed: For learning again.
        old_names: Of undated steps that are not in the log.
    """

    variable: Hashable
    log: Log
    n_kept: int
    n_history: int
    late: int
    checkpoints: list[Scanner]
    scanner: Scanner
    seed: int
    old_names: set[Hashable]

    def updated(
        self, graph: Graph, new: Log, dates: Dates | None, from_files: bool
    ) -> tuple[Watch, Receipt]:
        """Merge new signals into the log, and scan from the first that they change.

        Signals `from_files` are known by their names if they have no dates, and may be repeats.
        """
        clock, log = self.scanner.clock, self.log.with_nodes(graph.n_nodes)
        if dates and clock.date and clock.date.year != dates.year:
            raise InputError("The signals are of another calendar than the history. Convert them.")
        if from_files and dates and self.log.labels:
            _warn_of_mixed_zones(self.log.labels[-1], new.labels[0])
        if dates or from_files:  # An empty step may be filled later.
            new = _without_empty(new, dates is not None)
        n_scanned = self._column(self.scanner)
        # If time goes on without the dates that wait, they were wrong.
        if n_scanned < len(log) and clock.date:
            between = (clock.date.times[0] < new.times) & (new.times < log.times[n_scanned])
            log = log if dates and not between.any() else log.take(np.arange(n_scanned))
        # A lone column called "value" is the next step, unless it is the same file again.
        by_name = from_files and (
            len(new) > 1 or np.array_equal(new.values, log.values[:, -1:], True)
        )
        places, is_known = log.places(new, CLOSE * (clock.spacing or 0), by_name)
        news = log.news(new, places, is_known)
        is_dropped = np.array([label in self.old_names for label in new.labels], bool)
        is_old: Mask = places < max(n_scanned - self.late, self._column(self.checkpoints[0]))
        if dates and (start := self.checkpoints[0].clock.date):
            is_old |= new.times <= start.times[0]
        elif by_name:
            is_old |= is_dropped
        # A growing table begins with steps that the log has dropped, and that it cannot compare.
        is_repeat = is_old & ~is_known & (places == 0) & is_known.any()
        is_repeat |= ~news.any(axis=0) | is_dropped
        lost = is_old & ~(is_repeat & from_files)
        receipt = Receipt(n_left_out=self._warn_of_old(new, lost, news | (not from_files)))

        used = ~is_old & (news.any(axis=0) | ~is_known)
        is_late = used & (places < n_scanned)
        receipt.n_late = int(news[:, is_late].sum())
        # An old revision is not scanned. It is kept, so that the next run does not warn again.
        kept = np.flatnonzero(used | (lost & is_known & from_files))
        merged = log.merged(new.take(kept), places[kept], is_known[kept])
        first = n_scanned + int(np.count_nonzero(is_late & ~is_known))
        stop = self._believed(merged, first)
        receipt.n_left_out += int(np.count_nonzero(~np.isnan(merged.values[:, stop:])))
        changed = int(places[is_late].min(initial=n_scanned))
        watch = replace(self, log=merged)
        watch, receipt.alarms = watch._scanned(graph, changed, stop, dates or clock.date)
        receipt.steps = merged.labels[first:stop]
        receipt.n_readings = int(np.count_nonzero(~np.isnan(merged.values[:, first:stop])))
        return watch.trimmed(), receipt

    def silent(self, graph: Graph) -> pd.Series:
        """For each watched node that has stopped reporting, the label of its last reading."""
        stop, found = self._column(self.scanner), {}
        measured, steps = ~np.isnan(self.log.values[:, :stop]), self.log.steps[0, :stop]
        for node in np.flatnonzero(self.scanner.n_learned) if stop > _SILENCE else ():
            if measured[node, -1]:
                continue
            own = np.flatnonzero(measured[node])
            spacing = np.quantile(np.diff(steps[own]), 0.9) if len(own) > 1 else 1
            if not len(own) or steps[-1] - steps[own[-1]] >= _SILENCE * spacing:
                found[node] = self.log.labels[own[-1]] if len(own) else None
        return pd.Series(list(found.values()), graph.labels[list(found)], object)

    def _column(self, scanner: Scanner) -> int:
        """The column of the log that a scanner takes next."""
        return self.n_history + scanner.n_updates - self.log.first

    def _scanned(
        self, graph: Graph, changed: int, stop: int, like: Dates | None
    ) -> tuple[Watch, list[Alarm]]:
        """With the columns of the log from `changed` up to `stop` scanned, and the new alarms."""
        saved = [each for each in self.checkpoints if self._column(each) <= changed]
        scanner = (self.scanner if changed == self._column(self.scanner) else saved[-1]).copy()
        columns, every = range(self._column(scanner), stop), max(self.late // _N_CHECKPOINTS, 1)
        n_undone, found = self.scanner.tracker.n_events - scanner.tracker.n_events, []
        with stage("Scanning the new steps", len(columns)) as advance:
            for k in columns:
                is_dated = self.log.times[k] != UNDATED
                date = replace(like, times=self.log.times[[k]]) if like and is_dated else None
                found += scanner.scan(self.log, k, date, self.variable)
                if scanner.n_updates % _JOIN_EVERY == 0:
                    scanner = self._with_joined_nodes(graph, scanner, k + 1)
                if scanner.n_updates % every == 0:
                    saved.append(scanner.copy())
                while len(saved) > 1 and saved[1].n_updates <= scanner.n_updates - self.late:
                    del saved[0]
                advance(1)
        undone = list(self.scanner.alarms)[-n_undone:] if n_undone else []
        return replace(self, checkpoints=saved, scanner=scanner), self._unreported(found, undone)

    def _with_joined_nodes(self, graph: Graph, scanner: Scanner, stop: int) -> Scanner:
        """Learned again from the log, if that now tells much more about some node."""
        learned = np.pad(scanner.n_learned, (0, graph.n_nodes - len(scanner.n_learned)))
        if 2 * learned.min() > learned.max():
            return scanner
        columns = slice(max(stop - self.n_kept, 0), stop)
        history = self.log.ordinary(columns)
        counts = np.count_nonzero(~np.isnan(history), axis=1)
        has_joined = (counts >= np.maximum(2 * learned, _VALUES_TO_JOIN)) & (
            2 * learned <= learned.max()
        )
        # After a long event, or in a monitor of an earlier release, the log holds too little.
        if not has_joined.any() or counts.max() < max(
            min(learned.max(), self.n_kept) / 2, FEWEST_STEPS
        ):
            return scanner
        return scanner.relearned(graph, history, self.log.steps[:, columns], self.seed)

    def _believed(self, log: Log, first: int) -> int:
        """The first of the columns from `first` on that waits because of its date, or the end.

        After a long pause half of the nodes must report. No pause may end after tomorrow.
        """
        clock, today = self.scanner.clock, time.time() * 10**6 + DAY
        if not (clock.calendar and clock.date):
            return len(log)
        times = np.maximum.accumulate(np.r_[clock.date.times, log.times[first:]])
        pauses = first + np.flatnonzero(np.diff(times) > max(self.late, MEMORY) * clock.duration)
        for start, stop in zip(pauses, [*pauses[1:], len(log)], strict=False):
            before, after = times[start - first : start - first + 2]
            n_steps = (after - before) / clock.duration
            told = f"{shown(log.labels[start])} lies {n_steps:,.0f} steps after the last signal"
            n_readings = np.count_nonzero(~np.isnan(log.values[:, start:stop]))
            if clock.date.year == YEAR and before <= today < after:
                warn(f"{told}, in the future, and was not scanned. Check the date.")
            elif 2 * n_readings < np.count_nonzero(self.scanner.n_learned):
                warn(f"{told}, and is not scanned until more readings bear it out. Check the date.")
            else:
                continue
            return int(start)
        return len(log)

    def _warn_of_old(self, new: Log, lost: Mask, counted: Mask) -> int:
        n_readings = int(np.count_nonzero((counted & ~np.isnan(new.values))[:, lost]))
        if lost.any():
            date = self.scanner.clock.date
            warn(
                f"The monitor has already reached {shown(date.index()[0]) if date else 'its end'}. "
                "It takes late readings only after its history, and within "
                + argument("late", self.late)
                + f" steps. Older signals were left out: {lost.sum():,}, up to "
                f"{shown(new.labels[np.flatnonzero(lost)[-1]])}. Readings in them: {n_readings:,}."
            )
        return n_readings

    def _unreported(self, found: list[Alarm], undone: list[Alarm]) -> list[Alarm]:
        """The alarms of a second scan, less those that the first one has reported."""
        step = dict(zip(self.log.labels, self.log.steps[0], strict=True)) if undone else {}
        for alarm in undone:
            alike = [
                each
                for each in found
                if abs(step.get(each.time, np.inf) - step.get(alarm.time, -np.inf)) <= MEMORY
                and each.change * alarm.change > 0
                and each.nodes.isin(alarm.nodes).any()
            ]
            if alike:
                found.remove(alike[0])
            else:
                warn(
                    f"With the late readings, the alarm of {shown(alarm.time)} at "
                    f"{listed(alarm.nodes)} no longer holds. It is withdrawn."
                )
        return found

    def trimmed(self) -> Watch:
        """Without the steps of the log that no scan will need."""
        n_open = len(self.log) - self._column(self.checkpoints[0])
        log = self.log.last(self.n_kept + n_open)
        dropped: Ints = np.flatnonzero(self.log.times[: log.first - self.log.first] == UNDATED)
        names = {self.log.labels[k] for k in dropped} - {None, *log.labels}
        return replace(self, log=log, old_names=self.old_names | names if names else self.old_names)


def _warn_of_mixed_zones(old: Hashable, new: Hashable) -> None:
    if isinstance(old, str) and isinstance(new, str) and old.endswith("Z") != new.endswith("Z"):
        warn(
            f"Of {shown(old)} and {shown(new)}, only one has a time zone, and the other is taken "
            "as UTC. Give the times of all files a zone, or none."
        )


def _without_empty(new: Log, is_dated: bool) -> Log:
    """An undated step keeps its place among the others, so only the last ones go."""
    measured = np.flatnonzero(~np.isnan(new.values).all(axis=0))
    return new.take(measured if is_dated else np.arange(measured.max(initial=-1) + 1))
