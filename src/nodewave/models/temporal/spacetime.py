"""The fitted space-time model of one variable, and how it fills a table.

1. `Root` evens out the size of the changes.
2. One or two `Process`es, each a periodic mean with an autoregression about it, fill the gaps.
3. Their fills are averaged with plainer ones, by weights that depend on the length of the gap.
4. Boosted trees correct that average from what surrounds each gap.
5. The autoregression's variance is calibrated.
"""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import dataclass, field, replace
from functools import reduce
from operator import iadd

import numpy as np

from nodewave.models.root import Root
from nodewave.models.temporal.features import Related, Surroundings, gap_classes
from nodewave.models.temporal.process import Process
from nodewave.models.temporal.simple_fills import neighbor_regression, straight_lines
from nodewave.models.validation.calibration import Calibration
from nodewave.numerics.boosting import BoostedTrees
from nodewave.panel.calendar import Steps
from nodewave.panel.quantity import Quantity
from nodewave.runtime.arrays import Floats, Ints, Mask, Values
from nodewave.runtime.threads import blocks, by_rows, thread_map

PROCESSES = "autoregression", "kinds of cycles"
"""The names of the candidates that come from processes."""

# The other candidates are far off, or are made from one of these.
_RIVALS = *PROCESSES, "neighbours", "straight lines"
_BLOCK_GAPS = 2**15


@dataclass(frozen=True, eq=False)
class SpaceTime:
    """A model of the (N, S) tables of nodes that were all measured at some time.

    Attributes:
        quantity: The bounds that estimates are kept inside.
        root: The transform of the values.
        spreads: (N, 1), each node's spread on that scale.
        nearest: (N, a few), the nodes that are most like each.
        processes: The Gaussian models.
        weights: (N or 1, `gap_classes`, `candidates`), of the average.
        trees: The correction, if it helps.
        calibration: From the first process's variance to the standard deviation.
    """

    quantity: Quantity
    root: Root
    spreads: Floats
    nearest: Ints
    processes: tuple[Process, ...]
    weights: Floats
    trees: BoostedTrees | None = None
    calibration: Calibration = field(default_factory=Calibration)

    def candidates(
        self,
        roots: Floats,
        steps: Steps,
        by_process: Sequence[tuple[Floats, Floats]],
        related: Sequence[Related],
    ) -> dict[str, Floats]:
        """The complete tables that `weights` average, from each process's fill and trend."""
        fills, trends = zip(*by_process[: len(self.processes)], strict=True)
        measured, mean = ~np.isnan(roots), trends[0]
        regression = neighbor_regression(fills[0], measured, self.nearest, self.spreads, related)

        def lines(own: Floats, fill: Floats) -> Floats:
            return straight_lines(own, steps.elapsed, fill)

        def and_lines(base: Floats, own: Floats, fill: Floats) -> Floats:
            return base + lines(own - base, fill - base)

        return {
            **dict(zip(PROCESSES, fills, strict=False)),
            "neighbours": by_rows(np.where, measured, roots, regression),
            "straight lines": by_rows(lines, roots, fills[0]),
            "mean": by_rows(np.where, measured, roots, mean),
            "mean and lines": by_rows(and_lines, mean, roots, fills[0]),
            "neighbours and lines": by_rows(and_lines, regression, roots, fills[0]),
        }

    def suited_to(self, values: Floats, steps: Steps, quantity: Quantity) -> SpaceTime:
        """The model for another table, which may have other bounds and another level."""
        root = self.root.within(quantity)
        processes = tuple(each.at_level_of(root.forward(values), steps) for each in self.processes)
        return replace(self, quantity=quantity, root=root, processes=processes)

    def averaged(self, tables: dict[str, Floats], measured: Mask) -> Floats:
        """The weighted mean of the `candidates`."""

        def average(classes: Ints, weights: Floats, *parts: Floats) -> Floats:
            cells = classes + weights.shape[1] * np.arange(len(weights))[:, None]
            pairs = zip(np.moveaxis(weights, 2, 0), parts, strict=True)
            return reduce(iadd, (own.take(cells) * part for own, part in pairs))

        weights = np.broadcast_to(self.weights, (len(measured), *self.weights.shape[1:]))
        return by_rows(average, gap_classes(measured), weights, *tables.values())


class Draft:
    """The weighted mean of the candidates for one table, and what is computed from it."""

    def __init__(
        self,
        model: SpaceTime,
        roots: Floats,
        steps: Steps,
        tables: dict[str, Floats],
        related: Sequence[Related],
    ) -> None:
        self._model, self._tables, self._related = model, tables, related
        measured = ~np.isnan(roots)
        self._filled = model.averaged(tables, measured)
        self._around = Surroundings(
            self._filled, measured, steps.phases, model.spreads, model.nearest
        )

    def estimate(self, at: tuple[Ints, Ints]) -> Floats:
        """The values at these entries, before the trees."""
        return self._model.quantity.confine(self._model.root.inverse(self._filled[at]))

    def unit(self, at: tuple[Ints, Ints]) -> Floats:
        """The node's spread, as a change of the value. Corrections are counted in it."""
        spreads = self._model.spreads[at[0], 0]
        return spreads * self._model.root.slope(self._filled[at], spreads / 2)

    def features(self, at: tuple[Ints, Ints]) -> dict[str, Values]:
        cycles = self._model.processes[0].trend.cycles
        found = self._around.features(*at, self._tables, cycles[0].period if cycles else None)
        for other in self._related:
            found |= self._around.of_related(*at, other)
        return found

    def corrected(self, at: tuple[Ints, Ints], trees: BoostedTrees | None) -> Floats:
        """The final values at these entries."""
        if trees is None:
            return self.estimate(at)
        correction = self.unit(at) * trees.predict(self.features(at))
        return self._model.quantity.confine(self.estimate(at) + correction)

    def filled(self, gaps: Mask, variance: Floats) -> tuple[Floats, Floats]:
        """The final values at the gaps, and their standard deviations."""
        places = np.flatnonzero(gaps)
        center, std = np.empty((2, len(places)))

        def fill(block: slice) -> None:
            at = np.divmod(places[block], gaps.shape[1])
            center[block] = self.corrected(at, self._model.trees)
            std[block] = self._model.calibration.std(*self.uncertainty(at, variance, center[block]))

        thread_map(fill, blocks(len(places), _BLOCK_GAPS))
        return center, std

    def uncertainty(
        self, at: tuple[Ints, Ints], variance: Floats, estimate: Floats
    ) -> tuple[Floats, Floats]:
        """What `Calibration` takes: the variance of the values, and the predictors."""
        root = self._model.root
        slopes = root.slope(root.forward(estimate), np.sqrt(variance[at]))
        # Where the candidates and the trees disagree, the error tends to be large.
        rivals = [table[at] for name, table in self._tables.items() if name in _RIVALS]
        rivals.append(root.forward(estimate))
        disagreement = np.log1p(np.ptp(rivals, axis=0) / np.sqrt(variance[at]))
        predictors = np.column_stack([self._around.predictors(*at), np.log(slopes), disagreement])
        return variance[at] * slopes**2, predictors
