"""All that a forecast is made from. No feature uses a reading after its origin.

A *term* is a difference between two means of readings, so it does not depend on their level, and
it is 0 where the past is too short for it. The regression and the trees use the terms. The trees
also get the *context*, which says in what state a node is.
"""

from __future__ import annotations

from collections.abc import Iterator, Sequence
from functools import cached_property

import numpy as np
from scipy import sparse

from nodewave.graph.extension.gaps import measured_mean
from nodewave.models.forecasting.gaps import LEVEL_STEPS, N_CYCLES, Gappy, neighbor_means
from nodewave.models.forecasting.trailing import Cases, Trailing, cycle_means, otherwise, ratio
from nodewave.runtime.arrays import Floats, evenly

# Means over these numbers of steps combine to any weights that fade smoothly with age.
_WIDTHS = 2, 3, 4, 8, 16, 32, 64, 128, 512
_SLOPE_WIDTHS = 4, 16, 64
_MANY_CYCLES = 28
# So many nodes show how far a cycle should be smoothed, and which cycles are alike.
_PROBE_NODES = 64


def memory(periods: Sequence[int]) -> int:
    """The steps before an origin that its features can depend on, or nearly so."""
    return _WIDTHS[-1] + max((p * (_n_cycles(p, periods) + 1) for p in periods), default=0)


def _n_cycles(period: int, periods: Sequence[int]) -> int:
    return _MANY_CYCLES if period == periods[0] and period < 300 else N_CYCLES


def smoothing(table: Floats, period: int) -> int:
    """Over how many phases on each side the recent cycles are best averaged."""
    table = table[evenly(np.arange(len(table)), _PROBE_NODES)]
    usual, reaches = Trailing(cycle_means(table, period, N_CYCLES)), [0]
    while 3 * reaches[-1] + 1 <= period // 16:
        reaches.append(3 * reaches[-1] + 1)

    def error(reach: int) -> float:
        expected = usual.means(2 * reach + 1)[:, reach : reach - period]
        return float(measured_mean(np.abs(table[:, period:] - expected)))

    return min(reaches, key=error)


class Series:
    """A standardized (N, T) table with no gaps after a node's first reading.

    Args:
        table: The values.
        cycles: For each period, the shortest first, its `smoothing`.
    """

    def __init__(self, table: Floats, cycles: dict[int, int]) -> None:
        self.values, self.cycles = Trailing(table), cycles

    @cached_property
    def usual(self) -> dict[int, Trailing]:
        """For each period the mean of recent cycles, smoothed. It lags by its smoothing."""
        table, found = self.values.table, {}
        for period, reach in self.cycles.items():
            means = Trailing(cycle_means(table, period, N_CYCLES))
            found[period] = Trailing(means.means(2 * reach + 1)) if reach else means
        return found

    @cached_property
    def anomalies(self) -> Trailing:
        """The values less what the shortest cycle led to expect."""
        if not self.cycles:
            return self.values
        period, reach = next(iter(self.cycles.items()))
        found, lag = np.full(self.values.table.shape, np.nan), period - reach
        found[:, lag:] = self.values.table[:, lag:] - self.usual[period].table[:, :-lag]
        return Trailing(found)

    @cached_property
    def _long_means(self) -> Trailing:
        period = next(iter(self.cycles))
        return Trailing(cycle_means(self.values.table, period, _n_cycles(period, [period])))

    @cached_property
    def _likeness(self) -> Floats:
        """(cycles, T), a weight for each recent cycle, by how like the present the network was.

        It tells a Sunday or a holiday from a working day, with no calendar.
        """
        period, table = next(iter(self.cycles)), self.values.table
        table = table[evenly(np.arange(len(table)), _PROBE_NODES)]
        distances = np.full((N_CYCLES, table.shape[1]), np.nan)
        for row, lag in zip(distances, period * np.arange(1, N_CYCLES + 1), strict=True):
            row[lag:] = measured_mean(np.abs(table[:, lag:] - table[:, :-lag]), axis=0)
        return otherwise((Trailing(distances).means(max(period // 4, 2)) + 1e-6) ** -4, 0)

    def expected(self, cases: Cases, period: int) -> Floats:
        """The usual value at each target."""
        ahead = cases._replace(leads=cases.leads + self.cycles[period])
        return self.usual[period].at(cases.nodes, ahead.last_cycle(period))

    def own_terms(self, cases: Cases) -> Iterator[Floats]:
        """For forecasts of this series."""
        (nodes, origins, _), values = cases, self.values
        last = values.at(nodes, origins)
        means = dict(zip(_WIDTHS, values.mean(nodes, origins, *_WIDTHS), strict=True))
        yield from (mean - last for mean in means.values())
        shortest = next(iter(self.cycles), 1)
        for count in sorted({-(-width // shortest) for width in _SLOPE_WIDTHS}):
            yield _drift(values, cases, shortest, count)
        before: list[Floats] = []
        for period in self.cycles:
            terms = list(self._cycle_terms(cases, period, last))
            # Until a longer cycle has passed once, the shorter one stands in for it.
            before = list(map(otherwise, terms, before)) if before else terms
            yield from before
        if self.cycles:
            yield from self._shortest_cycle_terms(cases, shortest, last)

    def _shortest_cycle_terms(self, cases: Cases, period: int, last: Floats) -> Iterator[Floats]:
        """Other averages of its cycles: of many, by their median, and of those like the present."""
        (nodes, origins, leads), back = cases, period * np.arange(N_CYCLES)[:, None]
        yield self._long_means.at(nodes, cases.last_cycle(period)) - last
        yield self._long_means.at(nodes, origins - period) - last
        yield _median(self.values.at(nodes, cases.last_cycle(period) - back)) - last
        reach, likeness = min(self.cycles[period], 4), self._likeness[:, origins]
        ahead = cases._replace(leads=leads + reach).last_cycle(period)
        for steps in (ahead, origins - period + reach):
            (means,) = self.values.mean(nodes, steps - back, 2 * reach + 1)
            weights = likeness * ~np.isnan(means)
            yield ratio((weights * otherwise(means, 0)).sum(axis=0), weights.sum(axis=0)) - last

    def _cycle_terms(self, cases: Cases, period: int, last: Floats) -> Iterator[Floats]:
        """What the cycle expects at the target, and how far the last steps were from it."""
        (nodes, origins, _), widths = cases, (1, 3, 12, period)
        yield self.expected(cases, period) - last
        usual = self.usual[period].mean(nodes, origins - period + self.cycles[period], *widths)
        for now, then in zip(self.values.mean(nodes, origins, *widths), usual, strict=True):
            yield now - then
        yield self.values.at(nodes, cases.last_cycle(period)) - last
        for then in self.values.mean(nodes, origins - period, 1, 4):
            yield then - last

    def brief_terms(self, cases: Cases) -> Iterator[Floats]:
        """For forecasts of a series that goes with this one."""
        nodes, origins, _ = cases
        last, *means = self.anomalies.mean(nodes, origins, 1, 2, 4, 16, LEVEL_STEPS)
        yield from (mean - last for mean in means)
        if self.cycles:
            period = next(iter(self.cycles))
            yield self.expected(cases, period) - self.values.at(nodes, origins)
            yield last

    def known_terms(self, cases: Cases) -> Iterator[Floats]:
        """The same, if this series is known up to the targets."""
        nodes, origins, _ = cases
        then, *before = self.values.mean(nodes, cases.targets, 1, 2, 4)
        yield from (then - mean for mean in before)
        yield from (then - mean for mean in self.values.mean(nodes, origins, 1, *_WIDTHS[::2]))
        for period in self.cycles:
            yield then - self.expected(cases, period)
            yield then - self.values.at(nodes, cases.last_cycle(period))
            yield then - self.values.at(nodes, origins - period)


class Past:
    """One channel up to some step, ready for forecasts from any origin.

    Args:
        gappy: Its standardized readings.
        filled: The same with their gaps filled.
        links: The weights of the graph.
        cycles: As in `Series`.
    """

    def __init__(
        self, gappy: Gappy, filled: Floats, links: sparse.csr_array, cycles: dict[int, int]
    ) -> None:
        self.gappy, self.own = gappy, Series(filled, cycles)
        # These add up changes, so that a node that joins does not move them by its level.
        changes = np.diff(filled, axis=1, prepend=np.nan)
        self._neighbors = Series(np.nancumsum(neighbor_means(links, changes), axis=1), cycles)
        self._whole = Series(measured_mean(changes, axis=0).cumsum()[None], cycles)
        self._changes = Trailing(np.where(np.isnan(gappy.values.table), np.nan, np.abs(changes)))
        self._by_phase = None
        if cycles:
            period, reach = next(iter(cycles.items()))
            sizes = cycle_means(np.abs(self.own.anomalies.table), period, _MANY_CYCLES)
            self._by_phase = Trailing(sizes), period, max(reach, period // 24)

    def terms(self, cases: Cases) -> Iterator[Floats]:
        """Of the node itself, of its neighbours, and of the whole network."""
        yield from self.own.own_terms(cases)
        yield from self._neighbors.brief_terms(cases)
        yield from self._whole.brief_terms(cases._replace(nodes=0 * cases.nodes))

    def volatility(self, cases: Cases) -> tuple[Floats, list[Floats]]:
        """The size of a node's recent changes, and logarithms of what else tells that of errors."""
        nodes, origins, _ = cases
        period = min(next(iter(self.own.cycles), 0), 288)
        quick, recent, slow = self._changes.mean(nodes, origins, 4, max(period, 16), 512)
        # The unit is the node's usual anomaly. One that stood still may move again.
        slow = otherwise(slow, 1) + 0.01
        scale = (otherwise(recent, slow) + slow) / 2
        last, level = self.own.anomalies.mean(nodes, origins, 1, LEVEL_STEPS)
        ratios = [scale / slow, otherwise(quick, scale) / scale + 0.2, slow]
        ratios.append(np.abs(otherwise(last - level, 0)) + 0.5)
        if self._by_phase:
            sizes, period, reach = self._by_phase
            ahead = cases._replace(leads=cases.leads + reach).last_cycle(period)
            (then,), (usual,) = (
                sizes.mean(nodes, ahead, 2 * reach + 1),
                sizes.mean(nodes, origins, period),
            )
            ratios.append(otherwise((then + 0.01) / (usual + 0.01), 1))
        return scale, [np.log(each) for each in ratios]


def plain_names(periods: Sequence[int]) -> list[str]:
    """Of the `plain_forecasts`."""
    kinds = "the last cycle of {} steps", f"the mean of {N_CYCLES} cycles of {{}} steps"
    cyclic = [kind.format(period) for period in periods for kind in kinds]
    return ["the last value", "the mean of the past", "the last value with its trend", *cyclic]


def plain_forecasts(values: Trailing, cases: Cases, periods: Sequence[int]) -> Floats:
    """(k, n), from a table whose gaps are filled. Before a first cycle they are the last value."""
    nodes, origins, _ = cases
    last, mean = values.mean(nodes, origins, 1, _WIDTHS[-1])
    shortest = periods[0] if periods else 1
    found = [last, mean, last + _drift(values, cases, shortest, -(-_SLOPE_WIDTHS[-1] // shortest))]
    for period in periods:
        cycles = values.at(nodes, cases.last_cycle(period) - period * np.arange(N_CYCLES)[:, None])
        found += [cycles[0], np.where(np.isnan(cycles[0]), np.nan, measured_mean(cycles, axis=0))]
    return otherwise(np.array(found), last)


def _drift(values: Trailing, cases: Cases, period: int, count: int) -> Floats:
    """The change up to each target, at the rate of the last `count` cycles or of all there are."""
    nodes, origins, leads = cases
    width = period * np.clip(origins // period, 1, count)
    return leads * (values.at(nodes, origins) - values.at(nodes, origins - width)) / width


def _median(rows: Floats) -> Floats:
    """Of each column with gaps. NumPy's nanmedian takes ten times as long."""
    ordered, counts = np.sort(rows, axis=0), np.count_nonzero(~np.isnan(rows), axis=0)
    columns = np.arange(rows.shape[1])
    return (ordered[(counts - 1) // 2, columns] + ordered[counts // 2, columns]) / 2
