"""Random origins and the distances from them. Direction is ignored."""

import numpy as np
from scipy.sparse import csgraph

from nodewave.graph import Graph
from nodewave.numerics.arrays import Floats, Ints


def random_cells(graph: Graph, n_cells: int, rng: np.random.Generator) -> Ints:
    """The number of each node's nearest among `n_cells` random centers.

    A component that drew no center joins a random cell as a whole.
    """
    centers = rng.choice(graph.n_nodes, n_cells, replace=False)
    _, _, nearest = csgraph.dijkstra(
        graph.undirected()._length_matrix(),
        indices=centers,
        min_only=True,
        return_predecessors=True,
    )
    cells = rng.integers(n_cells, size=graph.n_components)[graph._components]
    cells[centers] = np.arange(n_cells)
    reached = nearest >= 0
    cells[reached] = cells[nearest[reached]]
    return cells


def random_distances(graph: Graph, rng: np.random.Generator) -> Floats:
    """The distance of each node from a random origin, of which each component has one."""
    shuffled = rng.permutation(graph.n_nodes)
    _, firsts = np.unique(graph._components[shuffled], return_index=True)
    lengths = graph.undirected()._length_matrix()
    return csgraph.dijkstra(lengths, indices=shuffled[firsts], min_only=True)
