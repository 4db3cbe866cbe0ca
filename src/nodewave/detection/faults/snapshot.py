"""Judge the readings of one signal by a local regression on their trusted neighbours."""

from collections.abc import Callable
from dataclasses import dataclass, replace
from functools import partial
from itertools import product

import numpy as np

from nodewave.detection.faults.neighbors import (
    Neighbors,
    median,
    neighbor_medians,
)
from nodewave.detection.faults.real_events import shared_with_neighbors
from nodewave.detection.faults.spread import (
    FRONT,
    MEAN_TO_SIGMA,
    UNUSUAL,
    Tail,
    error_sigma,
    least_sigma,
    typical_size,
)
from nodewave.graph import Graph
from nodewave.models.spatial.matern import positions
from nodewave.runtime.arrays import Floats, Ints, Mask, evenly
from nodewave.runtime.threads import blocks, thread_map

N_NEIGHBORS = 10
"""Enough for a plane, with a few to spare for faults."""

# Later rounds change hardly any flag.
_ROUNDS = 3
# A block's tables of neighbours stay in the cache.
_BLOCK_NODES = 20_000
# So many errors give their mean size within 2%, which is enough to choose a fit.
_TRIAL_NODES = 2000
# From almost even weights to the nearest few alone, and from no slope to an almost free one.
_DECAYS = (1.0, 3.0, 6.0)
_RIDGES = (np.inf, 0.1, 0.003)
# A plane through ten neighbours needs few dimensions.
_MOST_DIMENSIONS = 3


def judge_snapshot(
    graph: Graph, neighbors: Neighbors, values: Floats, covariates: Floats | None
) -> tuple[Floats, Floats, Mask]:
    """What was expected of (N,) values with gaps, their scores, and their flags."""
    floor = least_sigma(values)
    trend = covariate_trend(neighbors.nodes, values, covariates)
    values = values - trend
    middle = neighbor_medians(neighbors.nodes, values[:, None])[:, 0]
    predictors, unknown = [neighbors.distances[:, :2].mean(axis=1)], np.zeros(len(values))
    if covariates is not None:  # A slope is less sure the farther it is carried.
        carried = np.nan_to_num(trend - neighbor_medians(neighbors.nodes, trend[:, None])[:, 0])
        predictors.append(np.abs(carried))
        unknown[np.isnan(covariates).any(axis=1)] = carried.std()
    trusted = ~_unusual(values - middle, floor) & ~np.isnan(values)
    fit = _best_fit(graph, neighbors, values, trusted)
    found, rows = np.empty((4, len(values))), np.arange(len(values))
    expected, disagreement, lowest, highest = found
    for _ in range(_ROUNDS):
        found[:, rows] = _by_blocks(partial(fit.at, values, trusted), rows)
        errors = values - expected
        sigma = np.maximum(
            np.hypot(error_sigma(errors, [disagreement, *predictors]), unknown), floor
        )
        at_front = disagreement > FRONT * max(np.median(disagreement), floor)
        outside = np.maximum(np.maximum(values - highest, lowest - values), 0)
        score = np.where(at_front, np.minimum(outside, np.abs(errors)), np.abs(errors)) / sigma
        before, trusted = trusted, ~(score > UNUSUAL) & ~np.isnan(values)
        rows = np.flatnonzero((before != trusted)[neighbors.nodes].any(axis=1))
        if not len(rows):
            break
    flags = score >= Tail(score).threshold(score)
    flags &= ~shared_with_neighbors(
        neighbors.nodes, flags[:, None], errors[:, None], score[:, None]
    )[:, 0]
    return expected + trend, score, flags


@dataclass(frozen=True, eq=False)
class _LocalFit:
    """A weighted mean of the neighbours, or a plane through them.

    Attributes:
        neighbors: Whom each node is predicted from.
        points: The nodes' coordinates, or None.
        decay: A neighbour at the share d of the farthest one's distance weighs exp(−decay · d).
        ridge: The penalty on the plane's slope. With inf there is no slope.
    """

    neighbors: Neighbors
    points: Floats | None
    decay: float = 0.0
    ridge: float = np.inf

    def at(self, values: Floats, trusted: Mask, rows: Ints) -> Floats:
        """Four rows: the prediction, the neighbours' mean misfit, and their range."""
        nodes, distances = self.neighbors.nodes[rows], self.neighbors.distances[rows]
        used = trusted[nodes] & (nodes >= 0)
        # With no trusted neighbour, a suspect one is still better than none.
        used |= ~used.any(axis=1, keepdims=True) & (nodes >= 0)
        count = used.sum(axis=1)
        seen = np.where(used, values[nodes], 0.0)
        reach = np.maximum(distances.max(axis=1, keepdims=True), 1e-30)
        weights = used * np.exp(-self.decay * distances / reach).astype(float)
        weights /= np.maximum(weights.sum(axis=1, keepdims=True), 1e-30)
        expected = np.einsum("nk,nk->n", weights, seen)
        misfit = seen - expected[:, None]
        if self.points is not None and np.isfinite(self.ridge):
            offsets = (self.points[nodes] - self.points[rows, None]) * used[..., None]
            offsets /= np.maximum(np.abs(offsets).max(axis=(1, 2), keepdims=True), 1e-300)
            center = weights[:, None] @ offsets
            offsets -= center
            weighted = (weights[..., None] * offsets).transpose(0, 2, 1)
            gram = weighted @ offsets + self.ridge * np.eye(offsets.shape[2])
            slope = np.linalg.solve(gram, weighted @ misfit[..., None])
            expected -= (center @ slope)[:, 0, 0]
            misfit -= (offsets @ slope)[..., 0]
        return np.array(
            [
                np.where(count > 0, expected, np.nan),
                np.abs(misfit * used).sum(axis=1) / np.maximum(count, 1),
                np.where(used, seen, np.inf).min(axis=1),
                np.where(used, seen, -np.inf).max(axis=1),
            ]
        )


def _best_fit(graph: Graph, neighbors: Neighbors, values: Floats, trusted: Mask) -> _LocalFit:
    planar = graph.coords is not None and graph.coords.shape[1] <= _MOST_DIMENSIONS
    plain = _LocalFit(neighbors, positions(graph) if planar else None)
    options = product(_DECAYS, _RIDGES if planar else [np.inf])
    fits = [replace(plain, decay=decay, ridge=ridge) for decay, ridge in options]
    rows = evenly(np.flatnonzero(~np.isnan(values)), _TRIAL_NODES)
    errors = np.array([values[rows] - fit.at(values, trusted, rows)[0] for fit in fits])
    return fits[np.argmin(np.nan_to_num(typical_size(errors)))]


def covariate_trend(nodes: Ints, values: Floats, covariates: Floats | None) -> Floats:
    """Covariates times the slopes that best explain the differences between neighbours.

    The fit is by least absolute deviations, so that faults do not tilt it.
    """
    rows = evenly(np.flatnonzero(~np.isnan(values) & (nodes[:, 0] >= 0)), _TRIAL_NODES)
    if covariates is None or not len(rows):
        return np.zeros(len(values))
    # A node whose covariate is unknown is taken to be like its neighbours.
    for stand_in in (neighbor_medians(nodes, covariates), median(covariates, axis=0), 0):
        covariates = np.where(np.isnan(covariates), stand_in, covariates)
    covariates = (covariates - covariates.mean(axis=0)) / (covariates.std(axis=0) + 1e-300)
    first, place = np.nonzero((nodes[rows] >= 0) & ~np.isnan(values[nodes[rows]]))
    if not len(first):
        return np.zeros(len(values))
    tails, heads = rows[first], nodes[rows[first], place]
    design, target = covariates[tails] - covariates[heads], values[tails] - values[heads]
    slopes, floor = np.zeros(design.shape[1]), 0.1 * typical_size(target[None])[0] + 1e-300
    for _ in range(20):
        roots = np.sqrt(floor / np.maximum(np.abs(target - design @ slopes), floor))
        slopes = np.linalg.lstsq(design * roots[:, None], target * roots, rcond=None)[0]
    return covariates @ slopes


def _unusual(errors: Floats, floor: float) -> Mask:
    return np.abs(errors) > UNUSUAL * max(
        MEAN_TO_SIGMA * np.nan_to_num(typical_size(errors[None])[0]), floor
    )


def _by_blocks(function: Callable[[Ints], Floats], rows: Ints) -> Floats:
    return np.hstack(thread_map(function, [rows[part] for part in blocks(len(rows), _BLOCK_NODES)]))
