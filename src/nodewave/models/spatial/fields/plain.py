"""The plain methods, which have nothing to fit and so steady a blend where the nodes are few."""

from dataclasses import dataclass

import numpy as np
from scipy.spatial import KDTree

from nodewave.graph import Graph
from nodewave.graph.extension.gaps import gap_patterns, measured_mean, reached, signal_levels
from nodewave.models.spatial.conditioning import Scores
from nodewave.models.spatial.matern import positions
from nodewave.models.spatial.model import Moments, SpatialModel
from nodewave.runtime.arrays import Floats, Ints

# The weights fall to 0 at the next one, so about five of these count.
_NEIGHBORS = 8


@dataclass(frozen=True, eq=False)
class Level(SpatialModel):
    """The mean of a signal's measured values in each component."""

    def condition(self, graph: Graph, values: Floats) -> Moments:
        levels, gaps = signal_levels(graph, values), np.isnan(values)
        variance = measured_mean((values - levels) ** 2, axis=0)
        return Moments(np.where(gaps, levels, values), gaps * variance)

    def scores(self, graph: Graph, values: Floats) -> Scores:
        return lambda rng: rng.standard_normal(values.shape)

    def describe(self) -> str:
        return "mean of the signal"


@dataclass(frozen=True, eq=False)
class InverseDistances(SpatialModel):
    """The nearest measured values, by `distance_weights`. Its variance is their scatter."""

    def condition(self, graph: Graph, values: Floats) -> Moments:
        posterior, points = Moments(values.copy(), 0 * values), positions(graph)
        for measured, columns in gap_patterns(values):
            if len(gaps := np.flatnonzero(reached(graph, measured) & ~measured)):
                weights, near = distance_weights(KDTree(points[measured]), points[gaps])
                known, at = values[np.ix_(measured, columns)][near], np.ix_(gaps, columns)
                posterior.mean[at] = mean = np.einsum("nk,nks->ns", weights, known)
                posterior.variance[at] = np.mean((known - mean[:, None]) ** 2, axis=1)
        return posterior

    def describe(self) -> str:
        return "inverse distances"


def distance_weights(
    tree: KDTree, places: Floats | None, count: int = _NEIGHBORS
) -> tuple[Floats, Ints]:
    """The weights of each place's nearest points, which sum to 1, and those points.

    They are (1/d − 1/R)², where R is the distance of the next point (Franke and Nielson, 1980). So
    a surface does not jump where the nearest points change. Without `places`, each point of the
    tree is estimated from the others.
    """
    if places is None:
        distances, near = tree.query(tree.data, count + 2)
        others = np.argsort(near == np.arange(tree.n)[:, None], axis=1, kind="stable")[:, :-1]
        distances, near = (np.take_along_axis(each, others, 1) for each in (distances, near))
    else:
        distances, near = tree.query(places, count + 1)
    count = max(min(count, tree.n - (places is None)), 1)
    # The small numbers settle the cases of a place on a point, of no point, and of equal distances.
    distances = distances.clip(1e-100, 1e100)
    nearness = distances[:, :1] / distances
    weights = (nearness[:, :count] - nearness[:, -1:]) ** 2 + 1e-18 * nearness[:, :count]
    return weights / weights.sum(axis=1, keepdims=True), near[:, :count] % tree.n
