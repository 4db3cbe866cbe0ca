"""The statistics that a monitor watches, and the p-value of the highest.

Each is the best score of any set for the mean anomaly over the last few steps. They are put on one
scale, and their maximum is ranked among the maxima at the steps of the history.
"""

from __future__ import annotations

from dataclasses import dataclass

import numpy as np
from numpy.lib.stride_tricks import sliding_window_view

from nodewave.detection.monitoring.scorers import MedianScore, Scorer, learn_scorer
from nodewave.detection.nulls import rank_p_value
from nodewave.detection.scan import scan_forest
from nodewave.graph import Graph
from nodewave.graph.access import weight_matrix
from nodewave.runtime.arrays import Floats

# Lengths between these would add little, since a window of half or twice the right length keeps
# 70% of the signal-to-noise ratio.
_LENGTHS = (1, 3, 7)
# A longer window is used only if the history holds this many of them.
_FEWEST_WINDOWS = 15
# Allowing for a weaker persistence gains under 15% in spread, and loses the nodes with a gap.
_LEAST_PERSISTENCE = 0.5
# The best of many normal scores follows Gumbel's law, whose mean excess is this share of the way
# from its median to its 95th percentile. A short history may show a lighter tail only by chance.
_GUMBEL_EXCESS = 0.385


@dataclass(frozen=True, eq=False)
class Window:
    """One statistic.

    Attributes:
        length: The number of steps that it averages.
        persistence: The share of the anomaly just before those steps that is expected to remain.
        given_the_others: Whether the scorer discounts what the other nodes predict.
        median, spread: Of its scores in the history. The spread reaches the 95th percentile.
    """

    length: int
    persistence: float
    given_the_others: bool
    scorer: Scorer
    median: float
    spread: float

    def signal(self, anomalies: Floats, around: Floats) -> Floats:
        """What to score, from the (N, S) latest anomalies and their `neighbor_means`."""
        last = np.s_[:, -self.length - 1 :]
        return window_means(anomalies[last], around[last], self.length, self.persistence)[:, -1]

    def height(self, anomalies: Floats, around: Floats) -> float:
        """The best score at the latest step, on the scale that all windows share."""
        signal = self.signal(anomalies, around)
        if np.isnan(signal).all():
            return -np.inf
        return (self.scorer.best(signal) - self.median) / self.spread


def learn_windows(
    graph: Graph, anomalies: Floats, seed: int
) -> tuple[list[Window], Floats, Window | None]:
    """The statistics for (N, H) anomalies, their greatest height at each step, and the median.

    The median of all nodes discounts nothing that persists, so it sees a slow rise everywhere.
    """
    trees, windows = scan_forest(graph, seed), []
    heights = np.full(anomalies.shape[1], -np.inf)
    around = neighbor_means(graph, anomalies)
    for given_the_others in (False, True):
        # Weather lasts for days, but what sets a node apart from its neighbours may not.
        watched = anomalies - np.nan_to_num(around) if given_the_others else anomalies
        for length in _LENGTHS:
            persistence = _persistence(watched, length)
            means = window_means(anomalies, around, length, persistence)
            steps = np.flatnonzero(~np.isnan(means).all(axis=0))
            if len(steps) < _FEWEST_WINDOWS * length:
                continue
            scorer, scores = learn_scorer(
                graph, trees, means[:, steps], seed, length, given_the_others
            )
            if not np.isfinite(scores).any():
                continue
            median, high = np.quantile(scores[np.isfinite(scores)], [0.5, 0.95]).tolist()
            # The best score of pure noise has a spread of about 1. Less is a history that is flat.
            spread = max(high - median, 0.5)
            windows.append(Window(length, persistence, given_the_others, scorer, median, spread))
            heights[steps] = np.maximum(heights[steps], (scores - median) / spread)
    middle = MedianScore.of(window_means(anomalies, around, _LENGTHS[1]))
    overall = Window(_LENGTHS[1], 0.0, False, middle, 0.0, 1.0) if middle else None
    return windows, np.sort(heights[np.isfinite(heights)]), overall


def p_value_of(height: float, reference: Floats) -> float:
    """The rank among the history's sorted heights, and beyond them an exponential tail."""
    if height <= reference[-1]:
        return rank_p_value(height, reference)
    tail = reference[-max(len(reference) // 10, 10) :]
    excess = max(float(tail.mean() - tail[0]), _GUMBEL_EXCESS)
    chance = float(np.exp((reference[-1] - height) / excess)) / (len(reference) + 1)
    return max(chance, np.finfo(float).tiny)


def neighbor_means(graph: Graph, anomalies: Floats) -> Floats:
    """The weighted mean of the measured values around each node, or NaN if there are none."""
    weights = weight_matrix(graph.undirected())
    reach = weights @ ~np.isnan(anomalies)
    return weights @ np.nan_to_num(anomalies) / np.where(reach > 0, reach, np.nan)


def window_means(
    anomalies: Floats, stand_ins: Floats, length: int, persistence: float = 0.0
) -> Floats:
    """At each step, the mean over the last `length`, less what persists from the step before those.

    It is NaN at a node that lacks more than half of the steps. At other gaps the `stand_ins` count,
    or a node that missed one cold day would seem warmer than all around it.
    """
    before = np.full((len(anomalies), length), np.nan)
    padded = np.hstack([before, anomalies])
    filled = np.hstack([before, np.where(np.isnan(anomalies), stand_ins, anomalies)])
    known = ~np.isnan(filled)
    tables = np.stack([~np.isnan(padded), known, np.where(known, filled, 0)])
    n_own, n_known, total = sliding_window_view(tables[..., 1:], length, axis=2).sum(axis=3)
    means = total / np.where(2 * n_own >= length, n_known, np.nan)
    return means - persistence * padded[:, :-length] if persistence else means


def _persistence(anomalies: Floats, length: int) -> float:
    """The median node's slope of a window's mean on the step before it, or 0 if that is weak."""
    means, before = window_means(anomalies, anomalies, length)[:, length:], anomalies[:, :-length]
    both = ~np.isnan(means + before)
    # With many gaps, too few nodes would have both.
    if 2 * both.sum() < np.count_nonzero(~np.isnan(means)):
        return 0.0
    products, squares = (np.where(both, each * before, 0).sum(axis=1) for each in (means, before))
    slope = float(np.median(products[squares > 0] / squares[squares > 0])) if squares.any() else 0
    return min(slope, 1.0) if slope >= _LEAST_PERSISTENCE else 0.0
