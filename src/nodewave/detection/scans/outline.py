"""From the best set of a scan to the outline of a region.

A set's border is an accident of its tree. So every tree names its own best set at that place, and
the share of them that holds a node gives its prior odds. The node's own value and its neighbours
decide the rest: little where the change is faint, and all where it is plain.
"""

import numpy as np
from scipy import sparse

from nodewave.detection.scans.set_scores import Scanned
from nodewave.graph import Graph
from nodewave.graph.access import cached, weight_matrix
from nodewave.numerics.solvers.minimum_cut import minimum_cut
from nodewave.runtime.arrays import Floats, Ints, Mask, evenly
from nodewave.runtime.jit import kernel

# Log odds of a unanimous vote. The trees' borders are partly accidents, so neighbours count more.
_TREE_VOTE = 1.0
_NEIGHBOR_VOTE = 4.0
# The median of this many values is within 1% of that of all.
_MEDIAN_SAMPLE = 50_000
# A cut's time grows faster than its size. Beyond this it settles only a band around the border,
# which shows once so many steps of diffusion have averaged each node with about twenty others.
_MOST_NODES_CUT, _SMOOTHING_STEPS = 30_000, 8


def outline(graph: Graph, scanned: Scanned, contrast: Floats) -> Mask:
    """The observed nodes of the best region of a scan. There is at least one.

    `contrast` is the signal on a scale where 0 is no change.
    """
    agreement = scanned.agreement()
    core = scanned.observed & (agreement >= min(0.5, agreement[scanned.best].max()))
    region = scanned.observed & _settled(graph, core, agreement, _evidence(scanned, contrast, core))
    return region if region.any() else core


def _settled(graph: Graph, core: Mask, agreement: Floats, evidence: Floats) -> Mask:
    """The most likely region around `core`, from the trees' votes and each node's own log odds."""
    adjacency = weight_matrix(graph.undirected())
    degrees = cached(graph, "undirected degrees", lambda: adjacency.sum(axis=1))
    # Neighbours only tell as far as the region holds together. Else the trees count for more.
    trust = ((adjacency[core] @ core).sum() / (degrees[core].sum() or 1.0)) ** 2
    log_odds = evidence + (_TREE_VOTE + (1 - trust) * _NEIGHBOR_VOTE / 2) * (2 * agreement - 1)
    nearby = attached(adjacency, (agreement > 0) | (log_odds >= 0), core)
    nearby[adjacency[nearby].indices] = True
    likely = _most_likely(adjacency, degrees, nearby, log_odds, trust * _NEIGHBOR_VOTE)
    return attached(adjacency, likely, core)


def _evidence(scanned: Scanned, contrast: Floats, core: Mask) -> Floats:
    """Each node's log-likelihood ratio for lying at the level of the core rather than at 0."""
    level = np.median(contrast[core])
    if scanned.sign * level <= 0:
        return np.zeros(len(core))
    sample = evenly(np.flatnonzero(scanned.observed), _MEDIAN_SAMPLE)
    misses = np.abs(contrast[sample] / level - core[sample])
    # The median is blind to other regions; the floor is for signals without noise.
    variance = max(1.4826 * np.median(misses), 0.01) ** 2
    return np.where(scanned.observed, (contrast / level - 0.5) / variance, 0.0)


def _most_likely(
    adjacency: sparse.csr_array, degrees: Floats, nearby: Mask, log_odds: Floats, vote: float
) -> Mask:
    """The set of nearby nodes with the most log odds, less a price on its border."""
    # A node's edges cost at most `vote` in all, so larger log odds decide by themselves.
    chosen = nearby & (log_odds > vote)
    undecided = nearby & (np.abs(log_odds) <= vote)
    if np.count_nonzero(undecided) > _MOST_NODES_CUT:
        inside, outside = _far_from_the_border(
            adjacency, degrees, nearby, log_odds.clip(-vote, vote)
        )
        chosen |= undecided & inside
        undecided &= ~(inside | outside)
    nodes = np.flatnonzero(undecided)
    if len(nodes):
        prices = adjacency[nodes]
        own = np.repeat(degrees[nodes], np.diff(prices.indptr))
        prices.data *= vote / np.maximum(own, degrees[prices.indices])
        gains = log_odds[nodes] + prices @ np.where(undecided, 0.0, 2.0 * chosen - 1)
        chosen[nodes] = minimum_cut(prices[:, nodes], gains)
    return chosen


def _far_from_the_border(
    adjacency: sparse.csr_array, degrees: Floats, nearby: Mask, log_odds: Floats
) -> tuple[Mask, Mask]:
    """The nodes whose surroundings are all plainly in favour, and those where they are against."""
    nodes = np.flatnonzero(nearby)
    links = adjacency[nodes][:, nodes]
    reach, smooth = degrees[nodes] + links.sum(axis=1) + np.finfo(float).tiny, log_odds[nodes]
    for _ in range(_SMOOTHING_STEPS):
        smooth = (degrees[nodes] * smooth + links @ smooth) / reach
    sides = np.zeros((2, len(nearby)), bool)
    for side, sign in zip(sides, (1, -1), strict=True):
        doubtful = sign * smooth < _TREE_VOTE / 2
        side[nodes] = links @ (links @ doubtful + doubtful) + doubtful == 0
    return sides[0], sides[1]


def attached(adjacency: sparse.csr_array, likely: Mask, core: Mask) -> Mask:
    """The likely nodes that are joined to the core through other likely ones."""
    reached, queue = likely & core, np.empty(np.count_nonzero(likely), np.int64)
    seeds = np.flatnonzero(reached)
    queue[: len(seeds)] = seeds
    _flood(adjacency.indptr, adjacency.indices, likely, reached, queue, len(seeds))
    return reached


@kernel
def _flood(
    indptr: Ints, indices: Ints, allowed: Mask, reached: Mask, queue: Ints, end: int
) -> None:
    step = 0
    while step < end:
        for entry in range(indptr[queue[step]], indptr[queue[step] + 1]):
            neighbor = indices[entry]
            if allowed[neighbor] and not reached[neighbor]:
                reached[neighbor], queue[end] = True, neighbor
                end += 1
        step += 1
