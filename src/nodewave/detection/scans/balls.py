"""Round sets of nodes, which a forest mostly lacks. They help to outline a compact cluster."""

import numpy as np
from scipy import sparse

from nodewave.graph import Graph
from nodewave.graph.access import cached, weight_matrix
from nodewave.runtime.arrays import Ints
from nodewave.runtime.threads import blocks

# A larger cluster is mostly inside, so its exact border matters little.
_MOST_NODES = 64
# Half of the steps stay in place. On a map of regions the others spread over about 64 nodes.
_N_STEPS = 12
# The walks from so many centres fit in the cache together.
_CENTERS_A_BLOCK = 256


def nearest_by_walk(graph: Graph) -> Ints:
    """A row for each node: the nodes where a short random walk from it most likely ends.

    Chances are divided by the degrees, lest hubs come first. Counting hops would leave whole rings
    tied. A row ends in −1 where the walk reaches too few nodes.
    """

    def build() -> Ints:
        weights, n = weight_matrix(graph.undirected()), graph.n_nodes
        degrees = weights.sum(axis=1)
        per_degree = sparse.diags_array(1 / np.where(degrees > 0, degrees, 1))
        identity = sparse.eye_array(n, format="csr")
        step, rows = (per_degree @ weights + identity) / 2, []
        for centers in blocks(n, _CENTERS_A_BLOCK):
            walks = identity[centers]
            for _ in range(_N_STEPS):
                walks = walks @ step
            nearness = (walks @ per_degree).toarray()
            # Rounded, so that ties stay ties in any unit.
            ranked = (nearness / nearness.max(axis=1, keepdims=True)).round(12)
            order = np.argsort(-ranked, kind="stable")[:, :_MOST_NODES]
            rows.append(np.where(np.take_along_axis(ranked, order, 1) > 0, order, -1))
        return np.vstack(rows)

    return cached(graph, "nearest by walk", build)
