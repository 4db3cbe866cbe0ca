"""All that a forecast is made from. No feature uses a reading after its origin.

A *term* is a difference between two means of readings, so it does not depend on their level, and
it is 0 where the past is too short for it. The regression and the trees use the terms. The trees
also get the *context*, which says in what state a node is.
"""

from __future__ import annotations

from collections.abc import Iterator, Sequence
from functools import cached_property

import numpy as np

from nodewave.graph.extension.gaps import measured_mean
from nodewave.models.forecasting.gaps import LEVEL_STEPS, N_CYCLES
from nodewave.models.forecasting.trailing import (
    Cases,
    Trailing,
    cycle_means,
    delayed,
    otherwise,
    ratio,
)
from nodewave.runtime.arrays import Floats, evenly

# Means over these numbers of steps combine to any weights that fade smoothly with age.
_WIDTHS = 2, 3, 4, 8, 16, 32, 64, 128, 512
# Four weeks of days steady a pattern that seven leave noisy.
_MANY_CYCLES = 28
# So many nodes show which cycles are alike.
_PROBE_NODES = 64


def memory(periods: Sequence[int]) -> int:
    """The steps before an origin that its features can depend on, or nearly so."""
    return _WIDTHS[-1] + max((p * (_n_cycles(p, periods) + 1) for p in periods), default=0)


def _n_cycles(period: int, periods: Sequence[int]) -> int:
    return _MANY_CYCLES if period == periods[0] and period < 300 else N_CYCLES


def _reach(period: int) -> int:
    """A cycle is smoothed over so many phases on each side: a quarter of an hour of a day."""
    return period // 96


class Series:
    """A standardized (N, T) table with no gaps after a node's first reading.

    Args:
        table: The values.
        periods: Of its cycles, the shortest first.
    """

    def __init__(self, table: Floats, periods: Sequence[int]) -> None:
        self.values, self.periods = Trailing(table), periods
        # For each period the mean of recent cycles, smoothed. It lags by its reach.
        self._usual = {p: Trailing(cycle_means(table, p, N_CYCLES)) for p in periods}
        for period in filter(_reach, periods):
            self._usual[period] = Trailing(self._usual[period].means(2 * _reach(period) + 1))

    @cached_property
    def anomalies(self) -> Trailing:
        """The values less what the shortest cycle led to expect."""
        if not self.periods:
            return self.values
        period = self.periods[0]
        usual = delayed(self._usual[period].table, period - _reach(period))
        return Trailing(self.values.table - usual)

    @cached_property
    def _long_means(self) -> Trailing:
        period = self.periods[0]
        return Trailing(cycle_means(self.values.table, period, _n_cycles(period, self.periods)))

    @cached_property
    def _likeness(self) -> Floats:
        """(cycles, T), a weight for each recent cycle, by how like the present the network was.

        It tells a Sunday or a holiday from a working day, with no calendar.
        """
        period, table = self.periods[0], self.values.table
        table = table[evenly(np.arange(len(table)), _PROBE_NODES)]
        distances = np.full((N_CYCLES, table.shape[1]), np.nan)
        for row, lag in zip(distances, period * np.arange(1, N_CYCLES + 1), strict=True):
            row[lag:] = measured_mean(np.abs(table[:, lag:] - table[:, :-lag]), axis=0)
        return otherwise((Trailing(distances).means(max(period // 4, 2)) + 1e-6) ** -4, 0)

    def expected(self, cases: Cases, period: int) -> Floats:
        """The usual value at each target."""
        return self._usual[period].at(cases.nodes, cases.last_cycle(period, _reach(period)))

    def own_terms(self, cases: Cases) -> Iterator[Floats]:
        """For forecasts of this series."""
        last, *means = self.values.mean(cases.nodes, cases.origins, 1, *_WIDTHS)
        yield from (mean - last for mean in means)
        for period in self.periods:
            yield from self._cycle_terms(cases, period, last)
        if self.periods:
            yield from (mean - last for mean in self._other_means(cases, self.periods[0]))

    def _other_means(self, cases: Cases, period: int) -> Iterator[Floats]:
        """Other averages of its cycles: of many, by their median, and of those like the present."""
        (nodes, origins, _), back = cases, period * np.arange(N_CYCLES)[:, None]
        yield self._long_means.at(nodes, cases.last_cycle(period))
        yield self._long_means.at(nodes, origins - period)
        yield _median(self.values.at(nodes, cases.last_cycle(period) - back))
        reach, likeness = min(_reach(period), 4), self._likeness[:, origins]
        for steps in (cases.last_cycle(period, reach), origins - period + reach):
            (means,) = self.values.mean(nodes, steps - back, 2 * reach + 1)
            weights = likeness * ~np.isnan(means)
            yield ratio((weights * otherwise(means, 0)).sum(axis=0), weights.sum(axis=0))

    def _cycle_terms(self, cases: Cases, period: int, last: Floats) -> Iterator[Floats]:
        """What the cycle expects at the target, and how far the last steps were from it."""
        (nodes, origins, _), widths = cases, (1, 3, 12, period)
        yield self.expected(cases, period) - last
        usual = self._usual[period].mean(nodes, origins - period + _reach(period), *widths)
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
        for period in self.periods[:1]:
            yield self.expected(cases, period) - self.values.at(nodes, origins)
            yield last

    def known_terms(self, cases: Cases) -> Iterator[Floats]:
        """The same, if this series is known up to the targets."""
        nodes, origins, _ = cases
        then, *before = self.values.mean(nodes, cases.targets, 1, 2, 4)
        yield from (then - mean for mean in before)
        yield from (then - mean for mean in self.values.mean(nodes, origins, 1, *_WIDTHS[::2]))
        for period in self.periods:
            yield then - self.expected(cases, period)
            yield then - self.values.at(nodes, cases.last_cycle(period))
            yield then - self.values.at(nodes, origins - period)


class Volatility:
    """What tells the size of a node's coming errors, from its readings and their `Series`."""

    def __init__(self, readings: Floats, series: Series) -> None:
        changes = np.abs(np.diff(series.values.table, axis=1, prepend=np.nan))
        self._changes = Trailing(np.where(np.isnan(readings), np.nan, changes))
        self._anomalies, self._period = series.anomalies, next(iter(series.periods), 0)
        if self._period:
            sizes = np.abs(series.anomalies.table)
            self._by_phase = Trailing(cycle_means(sizes, self._period, _MANY_CYCLES))

    def at(self, cases: Cases) -> tuple[Floats, list[Floats]]:
        """The size of a node's recent changes, and the logarithms of further predictors."""
        (nodes, origins, _), period = cases, self._period
        quick, recent, slow = self._changes.mean(nodes, origins, 4, min(max(period, 16), 288), 512)
        # The unit is the node's usual anomaly. One that stood still may move again.
        slow = otherwise(slow, 1) + 0.01
        scale = (otherwise(recent, slow) + slow) / 2
        last, level = self._anomalies.mean(nodes, origins, 1, LEVEL_STEPS)
        ratios = [scale / slow, otherwise(quick, scale) / scale + 0.2, slow]
        ratios.append(np.abs(otherwise(last - level, 0)) + 0.5)
        if period:
            reach = period // 24
            (then,) = self._by_phase.mean(nodes, cases.last_cycle(period, reach), 2 * reach + 1)
            (usual,) = self._by_phase.mean(nodes, origins, period)
            ratios.append(otherwise((then + 0.01) / (usual + 0.01), 1))
        return scale, [np.log(each) for each in ratios]


def plain_names(periods: Sequence[int]) -> list[str]:
    """Of the `plain_forecasts`."""
    kinds = "the last cycle of {} steps", f"the mean of {N_CYCLES} cycles of {{}} steps"
    cyclic = [kind.format(period) for period in periods for kind in kinds]
    return ["the last value", "the mean of the past", "the last value with its trend", *cyclic]


def plain_forecasts(values: Trailing, cases: Cases, periods: Sequence[int]) -> Floats:
    """(k, n), from a table whose gaps are filled. Before a first cycle they are the last value."""
    nodes, origins, leads = cases
    last, mean = values.mean(nodes, origins, 1, _WIDTHS[-1])
    # The trend is measured over whole cycles, which so do not disturb it.
    shortest = periods[0] if periods else 1
    width = shortest * np.clip(origins // shortest, 1, -(-LEVEL_STEPS // shortest))
    found = [last, mean, last + leads * (last - values.at(nodes, origins - width)) / width]
    for period in periods:
        cycles = values.at(nodes, cases.last_cycle(period) - period * np.arange(N_CYCLES)[:, None])
        found += [cycles[0], np.where(np.isnan(cycles[0]), np.nan, measured_mean(cycles, axis=0))]
    return otherwise(np.array(found), last)


def _median(rows: Floats) -> Floats:
    """Of each column with gaps. NumPy's nanmedian takes ten times as long."""
    ordered, counts = np.sort(rows, axis=0), np.count_nonzero(~np.isnan(rows), axis=0)
    columns = np.arange(rows.shape[1])
    return (ordered[(counts - 1) // 2, columns] + ordered[counts // 2, columns]) / 2
