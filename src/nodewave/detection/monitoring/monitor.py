"""`Monitor`."""

from __future__ import annotations

from collections.abc import Hashable
from datetime import timedelta

import numpy as np
import pandas as pd

from nodewave.detection.monitoring.alarm import Alarm
from nodewave.detection.monitoring.clock import Clock
from nodewave.detection.monitoring.log import UNDATED, Log
from nodewave.detection.monitoring.scanner import FEWEST_STEPS, FEWEST_VALUES, MEMORY, Scanner
from nodewave.detection.monitoring.watch import Receipt, Watch
from nodewave.detection.task import require_counts
from nodewave.errors import InputError, argument, warn
from nodewave.graph import Graph
from nodewave.graph.core import require_graph
from nodewave.graph.labels import listed, shown
from nodewave.graph.signals import SignalLike, align
from nodewave.panel.core import Panel
from nodewave.panel.dates import DAY, read_dates
from nodewave.runtime.arguments import Seed, integer_seed, probability
from nodewave.runtime.arrays import Ints
from nodewave.runtime.memory import require_memory
from nodewave.runtime.threads import serial_blas

# Each late reading may cost a scan of so many steps, which takes a few seconds.
_MOST_LATE_STEPS = 500
# The log must hold enough steps to learn a new node, and is written at each run: 16 MB at most.
_FEWEST_KEPT_STEPS, _MOST_KEPT_VALUES = 100, 2_000_000


class Monitor:
    """Learn from a history, watch new signals, and say where and since when something changed.

    Each node's daily, weekly and yearly cycles are taken out. The mean anomalies over the last 1, 3
    and 7 steps are then scanned as `detect` scans them with `history`, and the median of all nodes
    is held against its range in the history. An event raises one alarm, however long it lasts. The
    alarms do not depend on how the steps are batched, and a step costs the same however many came
    before.

    Args:
        graph: The network. Direction is ignored.
        history: At least 20 ordinary signals, in order of time, with or without gaps. A cycle is
            learned if the history holds two of them, or three if the columns are not dates.
            Columns (variable, time) give several variables.
        counts: Whether the values are numbers of cases, whose spread grows with their mean. Only
            a rise then raises an alarm.
        false_alarm_rate: The accepted chance of a false alarm in each step, anywhere on the graph
            and in any variable.
        late: For how long a step takes late and revised readings: a number of steps, or a time
            such as "3D". By default a week, but 14 steps at least and 500 at most.
        follow: Whether each node's level follows the season and slow trends. It does not follow an
            event. A number of steps or a time gives the half-life. True means two weeks, or 14
            steps if that is longer.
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
        late: int | str | timedelta | None = None,
        follow: bool | int | str | timedelta = False,
        seed: Seed = 0,
    ) -> None:
        rate, seed = probability("false_alarm_rate", false_alarm_rate), integer_seed(seed)
        past = _panel(graph, history, "history", counts)
        require_memory(
            12 * 8 * graph.n_nodes * len(past.axis),  # About twelve such tables at once.
            f"Learning from {len(past.axis):,} steps on {graph.n_nodes:,} nodes",
            "Give a shorter history.",
        )
        self._graph, self._rate, self._watches = graph, rate, []
        # For the command line: how its files are read, and whether the user wrote that down.
        self._recipe: tuple[str, bool] | None = None
        for name, one in zip(past.names, past.split(), strict=True):
            log = _log(past, one)
            clock, log.steps[:] = Clock.of(one)
            # Steps that are still empty may be filled later.
            log = log.take(np.arange(_check_history(one, name, rate) + 1))
            clock.step = int(log.steps[0, -1])
            clock.date = one.axis.dates and one.axis.dates.take(slice(len(log) - 1, len(log)))
            week = int(np.clip(7 * DAY // (clock.spacing or DAY), MEMORY, _MOST_LATE_STEPS))
            n_late = week if late is None else clock.n_steps("late", late, 0)
            half_life = max(14 * DAY // (clock.spacing or DAY), 14) if follow is True else None
            if not isinstance(follow, bool):
                half_life = clock.n_steps("follow", follow, 2)
            with serial_blas():
                scanner = Scanner.learned(
                    graph,
                    clock,
                    log.values,
                    log.steps,
                    counts=bool(counts),
                    rate=rate / len(past.names),
                    half_life=half_life,
                    seed=seed,
                )
            n_kept = max(min(len(log), _MOST_KEPT_VALUES // graph.n_nodes), _FEWEST_KEPT_STEPS)
            watch = Watch(name, log, n_kept, len(log), n_late, [scanner], scanner, seed, set())
            self._watches.append(watch.trimmed())

    @property
    def graph(self) -> Graph:
        """The network that is watched."""
        return self._graph

    @property
    def counts(self) -> bool:
        """Whether the values are taken as numbers of cases."""
        return self._watches[0].scanner.tracker.rises_only

    @property
    def false_alarm_rate(self) -> float:
        """The accepted chance of a false alarm in each step."""
        return self._rate

    @property
    def alarms(self) -> list[Alarm]:
        """The alarms so far, oldest first. The last thousand of each variable are kept."""
        return _oldest_first([list(each.scanner.alarms) for each in self._watches])

    @property
    def ongoing(self) -> list[Alarm]:
        """The alarms whose events have not ended, unless all their nodes have long been silent."""
        return _oldest_first([each.scanner.ongoing() for each in self._watches])

    @property
    def silent(self) -> pd.Series:
        """For each watched node that has stopped reporting, the label of its last reading.

        With several variables, the index is (variable, node).
        """
        found = {each.variable: each.silent(self._graph) for each in self._watches}
        return found[None] if None in found else pd.concat(found)

    def update(self, signals: SignalLike, *, graph: Graph | None = None) -> list[Alarm]:
        """Take the next signal, or the next several, with NaN at gaps.

        Dated columns are put in order, and a step that they skip counts as a gap. If they add to
        or revise one of the last `late` steps, the steps from there on are scanned again. Older
        readings are left out, and a date far ahead waits, each with a warning.

        Args:
            signals: In the form of the history.
            graph: The network from now on, if nodes have joined it. It must hold all earlier ones.
                A node is watched once it has 30 readings.

        Returns:
            The new alarms, oldest first.

        Raises:
            InputError: If the signals do not suit the graph or the history. The monitor is then
                as it was.
        """
        return take_up(self, signals, graph, from_files=False).alarms

    def __repr__(self) -> str:
        scanner = self._watches[0].scanner
        periods = tuple(cycle.period for cycle in scanner.season.trend.cycles)
        variables = f"{len(self._watches)} variables, " * (len(self._watches) > 1)
        return (
            f"Monitor({self.graph.n_nodes:,} nodes, {variables}periods={periods}, "
            f"{scanner.n_updates:,} steps seen, {len(self.ongoing)} ongoing)"
        )


def take_up(
    monitor: Monitor, signals: SignalLike, graph: Graph | None, *, from_files: bool
) -> Receipt:
    """`Monitor.update`, with an account of what it did. See `Watch.updated` for `from_files`."""
    graph, watches = monitor.graph if graph is None else require_graph(graph), monitor._watches
    if len(lacking := monitor.graph.labels.difference(graph.labels, sort=False)):
        raise InputError(f"graph lacks {listed(lacking)}. Keep a node that has left, with gaps.")
    panel = _panel(graph, signals, "signals", monitor.counts, watches[0].scanner.clock.spacing)
    rows = np.arange(graph.n_nodes)
    if graph is not monitor.graph:  # What was learned keeps its rows, and new nodes come last.
        rows = pd.unique(np.r_[graph.labels.get_indexer(monitor.graph.labels), rows])
        graph = graph.subgraph(graph.labels[rows])
    known = {each.variable: each for each in watches}
    names = list(known) if len(known) == 1 and panel.variables is None else panel.names
    names = [None] if None in known and len(names) == 1 else names
    if not set(names) <= set(known):
        raise InputError(
            f"The history has {_variables(list(known))}, and the signals have "
            f"{_variables(names)}. Label the columns of both alike, as pairs (variable, time)."
        )
    receipts = []
    with serial_blas():
        for name, one in zip(names, panel.split(), strict=True):
            new = _log(panel, one, rows)
            known[name], receipt = known[name].updated(graph, new, one.axis.dates, from_files)
            receipts.append(receipt)
    monitor._graph, monitor._watches = graph, list(known.values())
    return Receipt(
        _oldest_first([each.alarms for each in receipts]),
        max((each.steps for each in receipts), key=len),
        sum(each.n_readings for each in receipts),
        sum(each.n_late for each in receipts),
        sum(each.n_left_out for each in receipts),
    )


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
    return Panel.of(graph, given, name, by_column=False, step=spacing)


def _log(panel: Panel, one: Panel, rows: Ints | slice = slice(None)) -> Log:
    """The signals of `one` of the panel's variables."""
    labels, dates, count = panel.time_labels(), panel.axis.dates, len(panel.axis)
    if panel.variables is not None and panel.given.names is not None:
        cells = np.arange(len(panel.given.names)) if panel.cells is None else panel.cells
        firsts = np.unique(cells % count, return_index=True)[1]
        labels = panel.given.names.get_level_values(1)[firsts]
    times = dates.times if dates else np.full(count, UNDATED)
    return Log.of(one.table[rows], times, [None] * count if labels is None else list(labels))


def _check_history(past: Panel, name: Hashable, rate: float) -> int:
    """Refuse or warn of too little. Returns the last column with a value."""
    watched = np.count_nonzero(~np.isnan(past.table), axis=1) >= FEWEST_VALUES
    steps = np.flatnonzero(~np.isnan(past.table[watched]).all(axis=0))
    history = "history" if name is None else f"history of {shown(name)}"
    if len(steps) < FEWEST_STEPS:
        raise InputError(
            f"The {history} is too short: it needs {FEWEST_STEPS} signals with values, and a node "
            f"needs {FEWEST_VALUES} values. Give a longer history."
        )
    if not watched.all():
        warn(
            f"Nodes with fewer than {FEWEST_VALUES} values in the {history} are not watched: "
            f"{listed(past.graph.labels[~watched])}. They join once they have enough."
        )
    if 10 * len(steps) * rate < 1:
        warn(
            f"A history of {len(steps):,} signals says little about so rare an alarm, so "
            + argument("false_alarm_rate", rate)
            + f" may not hold. About {1 / rate:,.0f} signals would make it reliable."
        )
    return int(steps[-1]) if past.axis.dates else len(past.axis) - 1


def _variables(names: list[Hashable]) -> str:
    return "one unnamed variable" if names == [None] else f"the variables {listed(names)}"


def _oldest_first(by_variable: list[list[Alarm]]) -> list[Alarm]:
    alarms = [alarm for own in by_variable for alarm in own]
    times = pd.Index([alarm.time for alarm in alarms], tupleize_cols=False)
    if len(by_variable) == 1 or not ((dates := read_dates(times)) or times.dtype.kind == "i"):
        return alarms
    return [alarms[k] for k in np.argsort(dates.times if dates else times, kind="stable")]
