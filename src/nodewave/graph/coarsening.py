"""Halve a graph: choose the nodes to keep, reduce to them, and thin out the edges."""

import numpy as np
from scipy import sparse
from scipy.sparse import csgraph

from nodewave.graph.access import component_numbers, weight_matrix
from nodewave.graph.adjacency import narrowed
from nodewave.graph.core import Graph
from nodewave.graph.matrices import edge_list
from nodewave.graph.reduction import Elimination
from nodewave.numerics.solvers.linear import SpdSolver
from nodewave.runtime.arrays import Floats, Ints
from nodewave.runtime.threads import blocks

# This many random projections give each resistance to about 30%, which is enough to sample by.
_PROJECTIONS = 24
# At most about this many edges stay for each node.
_EDGES_PER_NODE = 12
# The reduction is exact while it has no more entries than this, or than the walks would give.
_EXACT_ENTRIES = 2**21
_WALKS_PER_EDGE = 8
# A walk meets a kept node at about every other step, so next to none lasts this long.
_MOST_STEPS = 1000
_EDGES_AT_ONCE = 2**17


def alternate_nodes(graph: Graph) -> Ints:
    """Every other node along a maximum spanning tree (Nguyen and Do, 2015), in rising order.

    Each removed node is joined to a kept one by its heaviest edge. On a bipartite graph this is one
    side, as with the signs of the roughest eigenvector; unlike those it is sound on any graph.
    """
    forest = _heaviest_forest(weight_matrix(graph))
    roots = np.unique(component_numbers(graph), return_index=True)[1]
    depths = csgraph.dijkstra(forest, False, roots, unweighted=True, min_only=True)
    return np.flatnonzero(depths % 2 == 0)


def resistance_points(graph: Graph, rng: np.random.Generator) -> Floats:
    """A point for each node, whose squared distances are about the effective resistances.

    These are the random projections of Spielman and Srivastava (2011). Kron reduction keeps the
    resistances, so the points serve every coarser graph too.
    """
    incidence = graph.incidence()
    signs = (rng.choice([-1.0, 1.0], incidence.shape[0]) for _ in range(_PROJECTIONS))
    currents = np.column_stack([incidence.T @ each for each in signs]) / np.sqrt(_PROJECTIONS)
    grounded = np.unique(component_numbers(graph), return_index=True)[1]
    free = np.delete(np.arange(graph.n_nodes), grounded)
    points = np.zeros(currents.shape)
    points[free] = SpdSolver(graph.matrix("laplacian")[free][:, free]).solve(currents[free])
    return points


def nearly_reduced(graph: Graph, kept: Ints, rng: np.random.Generator) -> sparse.csr_array:
    """The weights of the Kron reduction, or an unbiased estimate where it would be dense."""
    weights = weight_matrix(graph)
    elimination = Elimination(weights, component_numbers(graph), kept)
    if elimination.n_entries <= max(_EXACT_ENTRIES, _WALKS_PER_EDGE * weights.nnz):
        return elimination.reduced_weights()
    return _by_walks(weights, kept, rng)


def is_dense(weights: sparse.csr_array) -> bool:
    """Whether `sparsified` has anything to gain."""
    return bool(weights.nnz > 2 * _EDGES_PER_NODE * weights.shape[0])


def sparsified(
    weights: sparse.csr_array, points: Floats, rng: np.random.Generator
) -> sparse.csr_array:
    """Keep each edge with a chance that grows with weight × resistance, and divide by that chance.

    The Laplacian stays the same on average (Spielman and Srivastava, 2011). A maximum spanning
    forest is always kept, so that no component falls apart.
    """
    first, second, values = edge_list(weights, directed=False)
    resistances = np.concatenate(
        [
            np.square(points[first[part]] - points[second[part]]).sum(axis=1)
            for part in blocks(len(values), _EDGES_AT_ONCE)
        ]
    )
    # Weight × resistance adds up to N − 1 over the edges of a connected graph (Foster, 1949).
    chances = np.minimum(_EDGES_PER_NODE * values * resistances, 1)
    forest = _heaviest_forest(weights)
    chances[(forest + forest.T)[first, second] != 0] = 1
    taken = rng.random(len(values)) < chances
    ends = first[taken], second[taken]
    upper = sparse.csr_array((values[taken] / chances[taken], ends), weights.shape)
    return upper + upper.T


def _heaviest_forest(weights: sparse.csr_array) -> sparse.csr_array:
    return sparse.csr_array(csgraph.minimum_spanning_tree(narrowed(-weights)) != 0)


def _by_walks(weights: sparse.csr_array, kept: Ints, rng: np.random.Generator) -> sparse.csr_array:
    """Extend each edge by a random walk from either end, until both ends are kept nodes.

    The whole path as one resistor has the Kron reduction as its mean (Durfee, Gao, Goranci and
    Peng, 2019).
    """
    places = np.full(weights.shape[0], -1)
    places[kept] = np.arange(len(kept))
    degrees, starts = weights.sum(axis=1), weights.indptr
    # The chances of row i's entries fill the interval from i to i + 1, but for isolated nodes.
    thresholds = np.cumsum(weights.data / np.repeat(degrees, np.diff(starts)))
    offsets = np.r_[0, thresholds][starts[:-1]]
    first, second, values = edge_list(weights, directed=False)
    upper = sparse.csr_array((len(kept), len(kept)))
    for _ in range(_WALKS_PER_EDGE):
        ends, resistances = np.array([first, second]), 1 / values
        for nodes in ends:
            walking = np.flatnonzero(places[nodes] < 0)
            for _ in range(_MOST_STEPS):
                if len(walking) == 0:
                    break
                here = nodes[walking]
                entries = np.searchsorted(thresholds, offsets[here] + rng.random(len(here)))
                entries = np.clip(entries, starts[here], starts[here + 1] - 1)
                nodes[walking] = weights.indices[entries]
                resistances[walking] += 1 / weights.data[entries]
                walking = walking[places[nodes[walking]] < 0]
        ends = places[ends]
        real = (ends[0] != ends[1]) & (ends >= 0).all(axis=0)
        shares = 1 / (_WALKS_PER_EDGE * resistances[real])
        upper += sparse.csr_array((shares, tuple(ends[:, real])), upper.shape)
    return sparse.csr_array(upper + upper.T)
