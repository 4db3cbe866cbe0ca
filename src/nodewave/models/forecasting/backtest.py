"""Rolling origins (Tashman, 2000): which forecasts of the past are made, and what each may know."""

from __future__ import annotations

from itertools import pairwise
from typing import NamedTuple

import numpy as np

from nodewave.models.forecasting.trailing import Cases
from nodewave.runtime.arrays import Floats, Ints

# The starts of the stretches, as shares of the origins. The first is longest, to fit on.
_STARTS = 0.25, 0.45, 0.65, 0.82
LAST_STRETCH = len(_STARTS)
JUDGED_FROM = LAST_STRETCH - 1
"""The errors that are quoted come from this stretch and the last."""
# A fit takes as many cases as there are values, within these limits. More add under 1%.
_FEWEST_CASES, _MOST_CASES = 30_000, 160_000


class Backtest(NamedTuple):
    """The cases of one band, in the order of their origins.

    Attributes:
        cases: They have a reading at their target.
        stretches: The number of the stretch that each origin lies in, from 0.
        seen_from: The first stretch that begins at or after each target.
    """

    cases: Cases
    stretches: Ints
    seen_from: Ints

    @property
    def n_independent(self) -> float:
        """The origins whose forecasts do not overlap."""
        return float(np.ptp(self.cases.origins) / self.cases.leads.mean() + 1)


def band_ends(longest: int) -> Ints:
    """The last lead of each band. A band reaches half as far again as the one before."""
    ends = [1]
    while ends[-1] < longest:
        ends.append(min(-(-3 * ends[-1] // 2), longest))
    return np.array(ends)


def backtests(table: Floats, ends: Ints, first: int, rng: np.random.Generator) -> list[Backtest]:
    """Cases drawn evenly from the origins from `first` on, for the first bands that have any."""
    (n_nodes, n_steps), measured, found = table.shape, ~np.isnan(table), []
    begins, n_values = measured.argmax(axis=1), max(measured.sum(), 1)
    wanted = np.clip(n_values, _FEWEST_CASES, _MOST_CASES) / max(len(ends), 3)
    for before, last in pairwise([0, *ends]):
        shape = n_steps - first - before - 1, n_nodes, last - before
        size = int(np.prod(shape))
        drawn = np.sort(rng.choice(size, min(size, int(wanted * table.size / n_values)), False))
        origins, nodes, leads = np.unravel_index(drawn, shape)
        cases = Cases(nodes, first + origins, before + 1 + leads)
        cases = cases.take((cases.targets < n_steps) & (cases.origins >= begins[nodes]))
        cases = cases.take(measured[cases.nodes, cases.targets])
        if not len(cases.nodes):
            break
        starts = np.quantile(cases.origins, _STARTS, method="lower")
        stretches = np.searchsorted(starts, cases.origins, "right")
        found.append(Backtest(cases, stretches, np.searchsorted(starts, cases.targets) + 1))
    return found
