"""The scan against earlier signals, which looks at each signal in two ways.

The first scales each node on its own, and finds large regions and soft borders. The second
discounts what the other nodes predict, and finds a small shift under ordinary weather. A signal
ranks by the better of its two ranks, so the p-value allows for looking twice.
"""

from collections.abc import Callable
from typing import NamedTuple

import numpy as np

from nodewave.detection.base import Finding
from nodewave.detection.nulls import (
    HistoryNull,
    against_the_others,
    digest,
    of_each_column,
    rank_p_value,
    round_off_of,
)
from nodewave.detection.scans.covariance import (
    CrossFit,
    can_learn_covariance,
    candidate_sets,
)
from nodewave.detection.scans.outline import outline
from nodewave.detection.scans.patterns import held_out_patterns
from nodewave.detection.scans.set_scores import Scanned, SetScores
from nodewave.graph import Graph
from nodewave.graph.access import cached
from nodewave.localsets import LocalSetTree
from nodewave.runtime.arrays import Floats, Mask


class _View(NamedTuple):
    """The best score of the signal and then of each earlier one, and the way to its region."""

    scores: Floats
    region: Callable[[], tuple[Mask, float | None]]


class HistoryScan:
    """Finds the strongest region among the kept nodes."""

    def __init__(
        self,
        graph: Graph,
        trees: tuple[LocalSetTree, ...],
        null: HistoryNull,
        seed: int,
        with_balls: bool,
    ) -> None:
        self._graph, self._trees, self._null, self._table = graph, trees, null, null.table
        history = null.history
        self._round_off = max(round_off_of(null.signal), round_off_of(history))
        if can_learn_covariance(graph, history.shape[1]):
            sets = candidate_sets(graph, trees, with_balls)
            self._key = "cross-fit", trees, with_balls, digest(history), seed
            self._fit = cached(
                graph, self._key, lambda: CrossFit.of(graph, sets, len(trees), history, seed)
            )
            # The covariance finds nearly all that the plain scan does, so it gets two thirds of α.
            self._given_the_others, self._handicap = self._by_covariance, 2
            if np.isnan(history).any():
                # A signal with fewer gaps than the history's would otherwise score higher.
                filled = np.column_stack([null.signal, self._fit.history])
                self._table = against_the_others(filled, self._round_off)
                self._table[~null.observed] = np.nan
        else:
            self._patterns, self._residuals = held_out_patterns(history, seed)
            self._given_the_others, self._handicap = self._by_patterns, 1

    def strongest(self, kept: Mask, alpha: float) -> tuple[float, Finding | None]:
        """The p-value of the kept nodes, and their best region if that is significant."""
        views = [self._scanned(self._table, kept), self._given_the_others(kept)]
        ranks = np.array([_ranks(views[0].scores, self._handicap), _ranks(views[1].scores, 1)])
        p_value = rank_p_value(ranks[:, 0].max(), ranks[:, 1:].max(axis=0))
        if p_value > alpha:
            return p_value, None
        view = views[int(ranks[:, 0].argmax())]
        region, change = view.region()
        return p_value, Finding(np.flatnonzero(region), float(view.scores[0]), p_value, change)

    def _scanned(self, table: Floats, kept: Mask) -> _View:
        """The plain scan of standardized signals."""
        # A region damps the history's scores at its nodes, so it is taken out of those too.
        table = np.where((self._null.observed & ~kept)[:, None], np.nan, table)
        scores, signal = SetScores.learned(self._trees, table), table[:, 0]
        return _View(
            of_each_column(self._graph, scores.largest, table),
            lambda: (outline(self._graph, Scanned(scores, signal), signal), None),
        )

    def _by_covariance(self, kept: Mask) -> _View:
        model, signal = self._fit.models[0], np.where(kept, self._null.signal, np.nan)
        if np.array_equal(kept, self._null.observed):  # The next signal may have the same gaps.
            key = self._key, digest(kept)
            reference = cached(self._graph, key, lambda: self._fit.reference(kept))
        else:
            reference = self._fit.reference(kept)
        scores = np.r_[model.best(signal), reference]
        return _View(scores, lambda: model.region(self._graph, signal))

    def _by_patterns(self, kept: Mask) -> _View:
        signal = np.where(kept, self._null.signal, np.nan)
        residuals = np.hstack([self._patterns.residuals(signal[:, None]), self._residuals])
        view = self._scanned(against_the_others(residuals, self._round_off), kept)

        def region() -> tuple[Mask, float]:
            found, _ = view.region()
            return found, self._patterns.shift(signal, found)

        return _View(view.scores, region)


def _ranks(scores: Floats, handicap: int) -> Floats:
    """A fraction that grows with each score, less `handicap` for each other score that is as high.

    The fraction settles ties between the views. Without it two signals could share the first place,
    and H signals would allow no p-value of 1/(H + 1).
    """
    finite = scores[np.isfinite(scores)]
    if not len(finite):
        return np.full(len(scores), -np.inf)
    scores = scores.round(9)  # Scores that differ by round-off alone are equal.
    median, high = np.quantile(finite, [0.5, 0.9])
    heights = np.maximum(scores - median, 0)
    n_ahead = len(scores) - 1 - np.searchsorted(np.sort(scores), scores)
    return heights / (heights + max(high - median, 1e-3)) - handicap * n_ahead
