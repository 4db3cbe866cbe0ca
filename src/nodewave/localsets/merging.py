"""Merge neighbouring clusters of nodes whose signals are alike, many at a time.

This is Ward's (1963) agglomeration on a graph, without its heap. In a round each cluster names its
cheapest neighbour, the cheapest of those merges are made, and the graph is contracted. The graph
shrinks geometrically, so all rounds together take O(S (N + edges)), apart from sorting.
"""

from typing import Any, NamedTuple

import numpy as np
from scipy import sparse

from nodewave.errors import InputError
from nodewave.graph import Graph
from nodewave.graph.access import require_positive_weights, weight_matrix
from nodewave.graph.adjacency import entry_rows, with_data
from nodewave.numerics.products import renumbered
from nodewave.runtime.arrays import Floats, Index, Ints, Values
from nodewave.runtime.jit import inplace_kernel, kernel, vector_kernel
from nodewave.runtime.memory import require_memory

# Added to each squared difference, far below any real one and far above round-off. Among clusters
# with equal values the small then merge first, which keeps the hierarchy shallow.
_TIE_BREAK = 1e-22


class Clusters(NamedTuple):
    """Connected sets of nodes, and the graph between them in CSR form.

    Attributes:
        indptr: Where each cluster's entries begin.
        indices: The neighbouring clusters.
        weights: The boundary with each: the sum of wᵢⱼ/√(dᵢdⱼ) over the edges between them.
        means: (n, S), the mean of each signal's measured values, or 0 if there are none.
        counts: (n, S), how many values were measured.
        sizes: The number of nodes.
    """

    indptr: Values
    indices: Values
    weights: Values
    means: Floats
    counts: Floats
    sizes: Ints


class Penalty(NamedTuple):
    """What a piece and a unit of boundary cost, in units of squared error."""

    piece: float
    boundary: float


WARD = Penalty(piece=1.0, boundary=1e-13)
"""Merges go by squared error alone. The boundary only breaks ties, as at unmeasured nodes."""


class Round(NamedTuple):
    """The merges of one round: cluster `joined[t]` went into the group of `hosts[t]`, in order.

    `parents` gives each old cluster's place in `coarse`. No host is among the joined.
    """

    coarse: Clusters
    parents: Ints
    joined: Ints
    hosts: Ints


def single_nodes(graph: Graph, values: Floats) -> tuple[Clusters, Ints, float]:
    """Each node as a cluster, in an order that keeps neighbours close in memory.

    Returns:
        The clusters, the node that each one is, and the unit of their means: the signals are
        centred, and divided by one number that gives them a mean square of 1.
    """
    require_positive_weights(graph, "Merging nodes into pieces")
    require_memory(
        80 * values.size,
        f"Merging {len(values):,} nodes by {values.shape[1]:,} signals",
        "Pass fewer signals, such as every tenth or their principal components.",
    )
    adjacency = weight_matrix(graph.undirected())
    roots = np.sqrt(adjacency.sum(axis=1))
    shares = adjacency.data / roots[entry_rows(adjacency)] / roots[adjacency.indices]
    matrix, nodes, _ = renumbered(sparse.csr_array(with_data(adjacency, shares)))
    means = values[nodes]
    counts = (~np.isnan(means)).astype(float)
    if not counts.any():
        raise InputError("signals has no value: all are NaN. Give at least one.")
    means -= np.nansum(means, axis=0) / np.maximum(counts.sum(axis=0), 1)
    np.nan_to_num(means, copy=False)
    largest = np.abs(means).max()
    unit = largest * np.sqrt(np.square(means / largest).sum() / counts.sum()) if largest else 1.0
    means /= unit
    edges = (
        matrix.indptr.astype(np.uint32),
        matrix.indices.astype(np.uint32),
        matrix.data.astype(np.float32),
    )
    return Clusters(*edges, means, counts, np.ones(len(nodes), np.int32)), nodes, float(unit)


def merge_round(
    clusters: Clusters,
    penalty: Penalty,
    n_offers: int,
    *,
    ceiling: float = np.inf,
    within: Ints | None = None,
    smaller_than: int | None = None,
) -> Round | None:
    """Make up to `n_offers` of the cheapest merges. None if there is none to make.

    A merge costs the squared error that it adds, over the penalty that it saves (Koepfler, Lopez
    and Morel, 1994), so one that costs less than 1 lowers their sum.

    Args:
        clusters: What to merge.
        penalty: The costs of a piece and of the boundary.
        n_offers: How many clusters offer their cheapest merge.
        ceiling: The highest cost to accept.
        within: A number for each cluster. Only clusters with the same number merge.
        smaller_than: Only clusters with fewer nodes make offers.
    """
    n = len(clusters.sizes)
    within = np.zeros(n, np.int32) if within is None else within
    partners, costs, savings = np.empty(n, np.int32), np.empty(n), np.empty(n)
    _cheapest_neighbors(clusters, within, *penalty, (partners, costs, savings))
    willing = (partners >= 0) & (costs <= ceiling)
    if smaller_than is not None:
        willing &= clusters.sizes < smaller_than
    offers = np.flatnonzero(willing)
    if len(offers) == 0:
        return None
    n_offers = min(n_offers, len(offers))
    dearest = np.partition(costs[offers], n_offers - 1)[n_offers - 1]
    offers = offers[costs[offers] <= dearest]
    # One integer holds both keys, which sorts several times faster than a stable argsort.
    keys = costs[offers].astype(np.float32).view(np.int32).astype(np.int64) << 32
    offers = (np.sort(keys + offers) & (2**32 - 1))[:n_offers]

    means, counts, sizes = clusters.means.copy(), clusters.counts.copy(), clusters.sizes.copy()
    hosts = np.arange(n, dtype=np.int32)
    # Growth alone at most doubles what a host charges a newcomer, so a hub is never held up.
    limit = min(2 * dearest, ceiling)
    n_joined = _accept(offers, partners, savings, limit, (means, counts, sizes), hosts)
    kept = hosts == np.arange(n)
    parents = (np.cumsum(kept, dtype=np.int32) - 1)[hosts]
    edges = contracted(clusters, parents, n - n_joined)
    coarse = Clusters(*edges, *(array.compress(kept, axis=0) for array in (means, counts, sizes)))
    return Round(coarse, parents, offers[:n_joined], hosts[offers[:n_joined]])


def contracted(clusters: Clusters, parents: Ints, n_coarse: int) -> tuple[Values, Values, Values]:
    """The graph between groups of clusters, as the first three fields of `Clusters`."""
    indptr = np.zeros(n_coarse + 1, np.uint32)
    indices, weights = np.empty_like(clusters.indices), np.empty_like(clusters.weights)
    first, following = np.full(n_coarse, -1, np.int32), np.empty(len(parents), np.int32)
    places = np.full(n_coarse, -1, np.int64)
    _contract(clusters, parents, first, following, places, (indptr, indices, weights))
    return indptr, indices[: indptr[-1]], weights[: indptr[-1]]


@vector_kernel
def _added_error(a: Index, b: Index, means: Floats, counts: Floats, sizes: Ints) -> float:
    total = _TIE_BREAK * min(sizes[a], sizes[b])
    for s in range(means.shape[1]):
        share = counts[a, s] * counts[b, s] / max(counts[a, s] + counts[b, s], 1.0)
        total += share * (means[a, s] - means[b, s]) ** 2
    return total


@inplace_kernel
def _cheapest_neighbors(
    clusters: Clusters, within: Ints, piece_cost: float, boundary_cost: float, out: Any
) -> None:
    indptr, indices, weights, means, counts, sizes = clusters
    partners, costs, savings = out
    for a in range(len(sizes)):
        partner, least, saved = np.int64(-1), np.inf, 0.0
        for entry in range(indptr[a], indptr[a + 1]):
            b = np.int64(indices[entry])
            if within[a] == within[b]:
                saving = piece_cost + boundary_cost * weights[entry]
                cost = _added_error(a, b, means, counts, sizes) / saving
                if cost < least:
                    partner, least, saved = b, cost, saving
        partners[a], costs[a], savings[a] = partner, least, saved


@kernel
def _accept(
    offers: Ints, partners: Ints, savings: Floats, limit: float, totals: Any, hosts: Ints
) -> int:
    """Merge in turn, at the cost of the moment. The accepted offers move to the front.

    A group grows only around its first two clusters. Otherwise it could run down a whole path.
    """
    means, counts, sizes = totals
    alone, founder, newcomer = 0, 1, 2
    roles = np.zeros(len(hosts), np.uint8)
    n_joined = 0
    for a in offers:
        partner = partners[a]
        if roles[a] != alone or roles[partner] == newcomer:
            continue
        host = np.int64(hosts[partner])
        if roles[partner] == alone:
            roles[a] = roles[partner] = founder
        elif _added_error(a, host, means, counts, sizes) <= limit * savings[a]:
            roles[a] = newcomer
        else:
            continue
        for s in range(means.shape[1]):
            counts[host, s] += counts[a, s]
            share = counts[a, s] / max(counts[host, s], 1.0)
            means[host, s] += share * (means[a, s] - means[host, s])
        sizes[host] += sizes[a]
        hosts[a], offers[n_joined] = host, a
        n_joined += 1
    return n_joined


@inplace_kernel
def _contract(
    clusters: Clusters, parents: Ints, first: Ints, following: Ints, places: Ints, out: Any
) -> None:
    """Add up the rows and columns of each group. `first` and `following` list its members."""
    indptr, indices, weights = clusters.indptr, clusters.indices, clusters.weights
    new_indptr, new_indices, new_weights = out
    for a in range(len(parents) - 1, -1, -1):
        following[a], first[parents[a]] = first[parents[a]], a
    end = 0
    for group in range(len(first)):
        begin, a = end, first[group]
        while a >= 0:
            for entry in range(indptr[a], indptr[a + 1]):
                other = np.uint32(parents[indices[entry]])
                if places[other] >= begin:
                    new_weights[places[other]] += weights[entry]
                elif other != group:
                    places[other], new_indices[end], new_weights[end] = end, other, weights[entry]
                    end += 1
            a = following[a]
        new_indptr[group + 1] = end
