"""The Gaussian part of the space-time model: a mean, and an autoregression about it."""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import dataclass, replace

import numpy as np

from nodewave.graph.extension.gaps import measured_mean, two_way_effects
from nodewave.models.temporal.autoregression import Autoregression
from nodewave.models.temporal.cycles import Cycle
from nodewave.models.temporal.estimation import LEAD
from nodewave.panel.calendar import Steps
from nodewave.runtime.arrays import Floats, Ints, Values
from nodewave.runtime.threads import by_rows

# Steps without a column are solved for like gaps. Beyond so many in a row, more change little.
_LONGEST_BREAK = 32
# In spreads. The autoregression follows nearer levels by itself, and pulls farther ones back.
_FAR_LEVEL = 1.5


@dataclass(frozen=True, eq=False)
class Trend:
    """Each node's level, (N, 1), and the cycles about it."""

    levels: Floats
    cycles: tuple[Cycle, ...]

    @classmethod
    def fit(cls, values: Floats, phases: Ints, periods: Sequence[int], rank: int) -> Trend:
        """Each cycle is fitted to what the shorter ones leave. The shortest gets the `rank`."""
        levels = _levels(values)
        left = values - levels
        cycles: list[Cycle] = []
        for period in periods:
            cycles.append(Cycle.fit(left, phases, period, 0 if cycles else rank))
            left = left - cycles[-1].mean(left, phases)
        return cls(levels, tuple(cycles))

    def refitted(self, values: Floats, phases: Ints) -> Trend:
        """The same form, fitted to other values at the same phases."""
        levels = _levels(values)
        left, cycles = values - levels, []
        for cycle in self.cycles:
            cycles.append(cycle.refitted(left, phases))
            left = left - cycles[-1].mean(left, phases)
        return Trend(levels, tuple(cycles))

    def mean(self, values: Floats, phases: Ints) -> Floats:
        """(N, S), the mean of each entry."""
        mean = np.broadcast_to(self.levels, values.shape)
        for cycle in self.cycles:
            mean = mean + cycle.mean(values - mean, phases)
        return mean

    def usual(self, phases: Ints) -> Floats:
        """(N, S), the mean in ordinary cycles, which needs no values."""
        return self.levels + sum(c.patterns[0].take(phases % c.period, 1) for c in self.cycles)

    def best_shift(self, values: Floats, phases: Ints) -> int:
        """What to add to the phases of undated values, so that the cycles fit them best."""
        if not self.cycles:
            return 0
        longest = self.cycles[-1]
        total = (self.usual(np.arange(longest.period)) - self.levels)[None]
        return replace(longest, patterns=total).best_shift(values - self.levels, phases)


@dataclass(frozen=True, eq=False)
class Process:
    """values = trend + spreads × a table that follows the autoregression."""

    trend: Trend
    spreads: Floats
    autoregression: Autoregression

    def at_level_of(self, values: Floats, steps: Steps) -> Process:
        """The process, moved to the level of values that lie far from its own, as in a new season.

        All nodes move or none does, since the autoregression ties them to each other.
        """
        residuals = values - self.trend.usual(steps.phases)
        offsets = (measured_mean(residuals, axis=1) / self.spreads[:, 0])[~np.isnan(values).all(1)]
        if not len(offsets) or np.mean(np.abs(offsets)) < _FAR_LEVEL:
            return self
        levels = self.trend.levels + _levels(residuals)
        return replace(self, trend=replace(self.trend, levels=levels))

    def variance_factors(self, steps: Steps) -> Floats:
        """What turns the autoregression's variance into that of the values."""
        factors = self.spreads**2
        for cycle in self.trend.cycles[:1]:
            # A mean of n values adds 1/n of their variance. With none, nearby phases count as half.
            factors = factors * (1 + 1 / np.maximum(cycle.counts, 0.5)[steps.phases % cycle.period])
        return factors


def _levels(values: Floats) -> Floats:
    """Each node's mean, allowing for the steps at which it was measured."""
    levels, unseen = two_way_effects(values)[0][:, None], np.isnan(values).all(axis=1)
    levels[unseen] = levels[~unseen].mean() if not unseen.all() else 0
    return levels


def slots(steps: Steps) -> Ints:
    """The column of the autoregression's table that each of these rising steps takes."""
    return LEAD + np.r_[0, np.cumsum(np.minimum(np.diff(steps.elapsed), _LONGEST_BREAK))]


def on_grid(values: Values, steps: Steps) -> Floats:
    """The values in the autoregression's table, with NaN in the columns between them."""
    columns = slots(steps)

    def place(rows: Values) -> Values:
        table = np.full((len(rows), columns[-1] + 1), np.nan, np.float32)
        table[:, columns] = rows
        return table

    return by_rows(place, values)
