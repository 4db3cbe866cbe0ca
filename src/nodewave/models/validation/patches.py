"""Patches from all over a very large graph, which stand in for it while a model is fitted."""

from typing import NamedTuple

import numpy as np
from scipy import sparse

from nodewave.graph import Graph
from nodewave.graph.access import subgraph_at, weight_matrix
from nodewave.runtime.arrays import Floats, Ints, evenly

# On a mesh or on roads, a patch of this size keeps 97% of its nodes' edges.
_PATCH_NODES = 4000
_LEAST_WEIGHT_KEPT = 0.9
_FEWEST_MEASURED = 50_000


class Patches(NamedTuple):
    """The positions of some nodes, a number for the patch of each, and the subgraph on them."""

    nodes: Ints
    numbers: Ints
    graph: Graph


def draw_patches(
    graph: Graph, values: Floats, count: int, rng: np.random.Generator
) -> Patches | None:
    """So many patches, or None if they would not resemble the graph or hold too few of the values.

    An error is a sum over nodes, and on meshes and roads each feels only its surroundings.
    """
    if weight_matrix(graph).data.min(initial=0) < 0:
        return None
    n_cells = graph.n_nodes // _PATCH_NODES
    centers = rng.choice(graph.n_nodes, n_cells, replace=False)
    cells = _nearest_centers(weight_matrix(graph.undirected()), np.sort(centers))
    nodes = np.flatnonzero(np.isin(cells, evenly(np.arange(n_cells), count)))
    part = subgraph_at(graph, nodes)
    intact = weight_matrix(part).sum() >= _LEAST_WEIGHT_KEPT * weight_matrix(graph)[nodes].sum()
    n_measured = np.count_nonzero(~np.isnan(values[nodes]).all(axis=1))
    return Patches(nodes, cells[nodes], part) if intact and n_measured >= _FEWEST_MEASURED else None


def _nearest_centers(adjacency: sparse.csr_array, centers: Ints) -> Ints:
    """For each node the number of the centre that is the fewest hops away, or −1."""
    cells = np.full(adjacency.shape[0], -1, np.int32)
    cells[centers] = np.arange(len(centers))
    frontier = centers
    for _ in range(_PATCH_NODES):
        if not len(frontier):
            break
        reached = adjacency[frontier]
        theirs, fresh = (
            np.repeat(cells[frontier], np.diff(reached.indptr)),
            cells[reached.indices] < 0,
        )
        frontier, first = np.unique(reached.indices[fresh], return_index=True)
        cells[frontier] = theirs[fresh][first]
    return cells
