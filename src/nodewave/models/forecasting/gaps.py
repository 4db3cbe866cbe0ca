"""Fill the gaps of the past from earlier steps and from the neighbours at the same step.

`recover` fills better, since it also looks ahead. A forecast cannot do that at its origin, so it
must not learn from fills that did. Here the change since a node's last reading is a regression on
its cycle, its trend, its distance from its mean, and how its neighbours have moved.
"""

from __future__ import annotations

from dataclasses import dataclass

import numpy as np
from scipy import sparse

from nodewave.models.forecasting.trailing import (
    Cases,
    Trailing,
    cycle_means,
    delayed,
    otherwise,
    ratio,
)
from nodewave.runtime.arrays import Floats, Ints, Mask

LEVEL_STEPS = 64
"""A node's usual level is the mean of so many steps, which is steady and can still move."""
N_CYCLES = 7
"""The cycles in "the mean of recent cycles". Seven days hold each day of the week once."""

# A regression with six terms is settled by this many pairs.
_N_PAIRS = 1500
# It counts as so many steps with no change, so that a short past keeps to the last reading.
_RIDGE = 10


@dataclass(frozen=True, eq=False)
class GapFiller:
    """Regressions for gaps that have lasted 1, 2, 4, ... steps.

    Attributes:
        slopes: (2, ages, terms). The first are for steps at which no neighbour was measured.
        variances: (2, ages), of their errors.
    """

    slopes: Floats
    variances: Floats

    @classmethod
    def fit(cls, gappy: Gappy) -> GapFiller:
        """From pairs of readings."""
        end, rng = gappy.last.shape[1], np.random.default_rng(0)
        n_ages = max(int(np.log2(max(end // 2, 1))) + 1, 1)
        ages = np.repeat(2 ** np.arange(n_ages), _N_PAIRS)
        nodes = rng.integers(len(gappy.values.table), size=len(ages))
        pairs = Cases(nodes, rng.integers(np.maximum(end - ages, 1)), ages)
        changes = gappy.values.at(nodes, pairs.targets) - gappy.values.at(nodes, pairs.origins)
        terms, has_neighbors = gappy.terms(pairs)
        slopes, variances = np.zeros((2, n_ages, len(terms))), np.zeros((2, n_ages))
        for kind, k in np.ndindex(2, n_ages):
            rows = (ages == 2**k) & ~np.isnan(changes) & (has_neighbors | (kind == 0))
            x, y = terms[: None if kind else -2, rows], changes[rows]
            gram = x @ x.T
            gram += np.diag(_RIDGE * gram.diagonal() / max(len(y), 1) / end + 1e-9)
            slopes[kind, k, : len(x)] = found = np.linalg.solve(gram, x @ y)
            variances[kind, k] = np.mean((y - found @ x) ** 2) if len(y) else 2**k
        return cls(slopes, np.maximum.accumulate(variances + 1e-6, axis=1))

    def filled(self, gappy: Gappy) -> Floats:
        """The table, with gaps only before each node's first reading."""
        table = gappy.values.table.copy()
        nodes, steps = np.nonzero(np.isnan(table) & (gappy.last >= 0))
        origins = gappy.last[nodes, steps]
        terms, has_neighbors = gappy.terms(Cases(nodes, origins, steps - origins))
        # The slopes are linear in the age between those that were fitted, as a trend's are.
        ages, knots = steps - origins, 2 ** np.arange(self.slopes.shape[1])
        changes = np.zeros(len(ages))
        for term, (alone, helped) in zip(terms, self.slopes.transpose(2, 0, 1), strict=True):
            slopes = np.interp(ages, knots, helped), np.interp(ages, knots, alone)
            changes += term * np.where(has_neighbors, *slopes)
        table[nodes, steps] = table[nodes, origins] + changes
        return table

    def widening(self, gappy: Gappy, cases: Cases) -> Floats:
        """The factor on each forecast's standard deviation, if its origin has no reading."""
        factors, ages = np.ones(len(cases.nodes)), cases.origins - gappy.last[cases[:2]]
        (nodes, origins, leads), ages = cases.take(stale := ages > 0), ages[stale]
        knots = np.arange(self.variances.shape[1])

        def variances(steps: Ints) -> Floats:
            # Beyond what the past shows, they grow as in a random walk.
            known = [np.interp(np.log2(steps), knots, each) for each in self.variances]
            return known * np.maximum(steps / 2 ** knots[-1], 1)

        fresh = variances(leads)
        lost = np.where(np.isnan(gappy.around[nodes, origins]), *(variances(ages + leads) - fresh))
        factors[stale] = np.sqrt(1 + lost / fresh[0])
        return factors


class Gappy:
    """Standardized (N, T) readings, with what their gaps are filled from.

    Attributes:
        values: The readings.
        last: The latest step up to each entry at which its node was measured, or −1.
        around: The mean anomaly of each node's measured neighbours, or NaN.
    """

    def __init__(self, table: Floats, links: sparse.csr_array, periods: tuple[int, ...]) -> None:
        self.values, self._period = Trailing(table), periods[0] if periods else 1
        steps = np.where(np.isnan(table), -1, np.arange(table.shape[1]))
        self.last = np.maximum.accumulate(steps, axis=1)
        usual = cycle_means(table, self._period, N_CYCLES if periods else LEVEL_STEPS)
        self._usual = Trailing(usual)
        self.around = neighbor_means(links, table - delayed(usual, self._period))

    def terms(self, cases: Cases) -> tuple[Floats, Mask]:
        """(terms, n), with the neighbours' last, and whether any was measured at the target."""
        nodes, origins, leads = cases
        last, period = self.values.at(nodes, origins), self._period
        width = max(period, 8)
        level, recent = self.values.mean(nodes, origins, LEVEL_STEPS, width)
        (earlier,) = self.values.mean(nodes, origins - width, width)
        now, then = self.around[nodes, cases.targets], self.around[nodes, origins]
        usual = self._usual.at(nodes, cases.last_cycle(period)) - last
        terms = [
            level - last,
            usual,
            otherwise(self._usual.at(nodes, origins - period) - last, level - last),
            leads * (recent - earlier) / width,
            now,
            then,
        ]
        return otherwise(np.array(terms), 0), ~np.isnan(now)


def neighbor_means(links: sparse.csr_array, table: Floats) -> Floats:
    """The weighted mean of each node's measured neighbours, or NaN if it has none."""
    return ratio(links @ otherwise(table, 0), links @ (1.0 * ~np.isnan(table)))
