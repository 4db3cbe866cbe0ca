"""Ways to score a signal, fixed once from a history: the two of `detect`, and its middle."""

from __future__ import annotations

from dataclasses import dataclass
from functools import partial
from typing import TypeAlias

import numpy as np
from scipy.special import ndtri

from nodewave.detection.nulls import of_each_column
from nodewave.detection.scans.covariance import (
    CovarianceScores,
    CrossFit,
    can_learn_covariance,
    candidate_sets,
)
from nodewave.detection.scans.folds import cross_fitted
from nodewave.detection.scans.outline import outline
from nodewave.detection.scans.patterns import MOST_PATTERNS, Patterns
from nodewave.detection.scans.set_scores import Scanned, SetScores
from nodewave.graph import Graph
from nodewave.graph.extension.gaps import measured_mean
from nodewave.localsets import LocalSetTree
from nodewave.runtime.arrays import Floats, Mask


@dataclass(frozen=True, eq=False)
class SumScores:
    """The plain scan of what some patterns, or none, leave. `spread` is that of each node."""

    patterns: Patterns
    spread: Floats
    scores: SetScores

    def best(self, signal: Floats) -> float:
        """The best score of a signal with gaps."""
        return float(self.scores.largest(self._standardized(signal)[:, None])[0])

    def region(self, graph: Graph, signal: Floats) -> tuple[Mask, float]:
        """The best region of a signal with gaps, and its shift."""
        standard = self._standardized(signal)
        region = outline(graph, Scanned(self.scores, standard), standard)
        return region, self.patterns.shift(signal, region)

    def shift(self, signal: Floats, region: Mask) -> tuple[float, float]:
        """The shift of a region that has an observed node, and that over its standard error."""
        standard = self._standardized(signal)[region]
        if not (count := np.count_nonzero(~np.isnan(standard))):
            return 0.0, 0.0
        height = float(np.nansum(standard) / self.scores.spread[count])
        return self.patterns.shift(signal, region), height

    def _standardized(self, signal: Floats) -> Floats:
        return (self.patterns.residuals(signal[:, None]) / self.spread)[:, 0]


@dataclass(frozen=True, eq=False)
class MedianScore:
    """The median of all nodes, each in units of its own `spreads`. `spread` is the median's."""

    spreads: Floats
    spread: float

    @classmethod
    def of(cls, history: Floats) -> MedianScore | None:
        """None if the history is flat."""
        spreads = np.sqrt(measured_mean(history**2, axis=1))
        plain = cls(np.where(spreads > 1e-12 * spreads.max(), spreads, np.nan), 1.0)
        if not len(means := np.array([score for s in history.T if (score := plain.best(s)) > 0])):
            return None
        # With a heavy tail, the most extreme step of the history is as rare as one among so many.
        by_tail = means.max() / -ndtri(0.5 / (len(means) + 1))
        return cls(plain.spreads, float(max(np.sqrt(np.mean(means**2)), by_tail)))

    def best(self, signal: Floats) -> float:
        """The median's size in standard deviations, or 0 unless most nodes have a value."""
        known = ~np.isnan(signal / self.spreads)
        is_wide = 2 * known.sum() > np.count_nonzero(~np.isnan(self.spreads))
        return abs(self.shift(signal, known)[1]) if is_wide else 0.0

    def region(self, graph: Graph, signal: Floats) -> tuple[Mask, float]:
        """All nodes with a value, and their shift."""
        return ~np.isnan(signal), self.shift(signal, ~np.isnan(signal))[0]

    def shift(self, signal: Floats, region: Mask) -> tuple[float, float]:
        """The median shift of a region, which a local event hardly moves, and its score."""
        known = region & ~np.isnan(signal / self.spreads)
        if not known.any():
            return 0.0, 0.0
        score = np.median(signal[known] / self.spreads[known]) / self.spread
        return float(np.median(signal[known])), float(score)


Scorer: TypeAlias = SumScores | CovarianceScores | MedianScore


def learn_scorer(
    graph: Graph,
    trees: tuple[LocalSetTree, ...],
    history: Floats,
    seed: int,
    window: int,
    given_the_others: bool,
) -> tuple[Scorer, Floats]:
    """A scorer for new signals, and each old signal's best score by one that has not seen it.

    The history's columns are means over a `window` of steps, and none is empty.
    """
    if given_the_others and can_learn_covariance(graph, history.shape[1]):
        sets = candidate_sets(graph, trees, with_balls=True)
        fit = CrossFit.of(graph, sets, len(trees), history, seed, window)
        return fit.models[0], fit.reference(np.count_nonzero(~np.isnan(history), axis=1) > 0)
    fit_patterns = partial(_fit_patterns, history, MOST_PATTERNS if given_the_others else 0)
    models, standard = cross_fitted(history, fit_patterns, seed, window)
    scores = SetScores.learned(trees, standard)
    return SumScores(*models[0], scores), of_each_column(graph, scores.largest, standard)


def _fit_patterns(
    history: Floats, most: int, training: Mask, held_out: Mask, rng: np.random.Generator
) -> tuple[tuple[Patterns, Floats], Floats]:
    patterns = Patterns.of(history[:, training], rng, most)
    variances = measured_mean(patterns.residuals(history[:, training]) ** 2, axis=1)
    # A node that never moved has no spread of its own, and gets the typical one.
    moved = variances > 1e-24 * variances.max()
    typical = np.median(variances[moved]) if moved.any() else 1e-18
    spread = np.sqrt(np.where(moved, variances, typical))[:, None]
    return (patterns, spread), patterns.residuals(history[:, held_out]) / spread
