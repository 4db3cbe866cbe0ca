"""The nearest nodes of every node, as one table."""

from typing import NamedTuple

import numpy as np
from scipy import sparse

from nodewave.graph import Graph
from nodewave.graph.access import length_matrix
from nodewave.runtime.arrays import Floats, Ints, Mask, Values
from nodewave.runtime.jit import kernel
from nodewave.runtime.threads import blocks, thread_map

N_NEAREST = 8
"""So many neighbours still have a sound majority when three of them are faulty."""

# For each neighbour wanted, the nodes that a search may hold. It bounds the cost at hubs and in
# regions where nothing was measured.
_SEARCH_ROOM = 8
# A smaller search ends before a second thread has started.
_BLOCK_NODES = 50_000


class Neighbors(NamedTuple):
    """For each node the nearest others by geodesic distance, nearest first.

    Attributes:
        nodes: (N, k) positions, and −1 where there are no more.
        distances: (N, k), in units of the longest edge.
    """

    nodes: Ints
    distances: Values

    @classmethod
    def among(cls, graph: Graph, measured: Mask, count: int) -> "Neighbors":
        """The nearest measured nodes. Direction is ignored."""
        lengths = length_matrix(graph.undirected())
        arcs = lengths.indptr, lengths.indices, lengths.data / (lengths.data.max(initial=0) or 1)
        shape = graph.n_nodes, count
        nodes, distances = np.full(shape, -1, np.int32), np.zeros(shape, np.float32)
        thread_map(
            lambda part: _search(*arcs, measured, part.start, nodes[part], distances[part]),
            blocks(graph.n_nodes, _BLOCK_NODES),
        )
        return cls(nodes, distances)


def median(values: Values, axis: int = 1) -> Values:
    """The median of what is not NaN, or NaN. For short rows it is far quicker than numpy's."""
    ordered = np.sort(values, axis=axis)
    count = np.count_nonzero(~np.isnan(ordered), axis=axis, keepdims=True)
    low, high = (np.take_along_axis(ordered, k, axis) for k in ((count - 1) // 2, count // 2))
    return np.squeeze(low + high, axis) / 2


def neighbor_medians(nodes: Ints, values: Values) -> Values:
    """For each row of `nodes`, the median of the nearest ones' (N, T) values at each step."""

    def of(near: Ints) -> Values:
        found = values[near]
        found[near < 0] = np.nan
        return median(found)

    parts = [nodes[part, :N_NEAREST] for part in blocks(len(nodes), 2**16 // values.shape[1])]
    return np.vstack(thread_map(of, parts))


def neighbor_mean(nodes: Ints) -> sparse.csr_array:
    """The matrix that averages each node's nearest neighbours."""
    rows, places = np.nonzero(nodes[:, :N_NEAREST] >= 0)
    entries = (1 / np.bincount(rows)[rows]).astype(np.float32), (rows, nodes[rows, places])
    return sparse.csr_array(entries, shape=(len(nodes),) * 2)


@kernel
def _search(
    starts: Ints,
    heads: Ints,
    lengths: Floats,
    measured: Mask,
    first: int,
    nodes: Ints,
    distances: Values,
) -> None:
    """Dijkstra's search from each node, in a short list: settled nodes, then the frontier."""
    count = nodes.shape[1]
    room = _SEARCH_ROOM * count
    held, far = np.empty(room, np.int64), np.empty(room)
    for row in range(len(nodes)):
        held[0], far[0] = first + row, 0.0
        n_held, n_settled, n_found = 1, 0, 0
        while n_settled < n_held and n_found < count:
            best = n_settled
            for k in range(n_settled + 1, n_held):
                if far[k] < far[best]:
                    best = k
            node, distance = held[best], far[best]
            held[best], far[best] = held[n_settled], far[n_settled]
            held[n_settled], far[n_settled] = node, distance
            if n_settled > 0 and measured[node]:
                nodes[row, n_found], distances[row, n_found] = node, distance
                n_found += 1
            stop = (
                starts[node + 1] if n_settled == 0 else min(starts[node + 1], starts[node] + room)
            )
            n_settled += 1
            for arc in range(starts[node], stop):
                head, reach = heads[arc], distance + lengths[arc]
                place, farthest = n_held, n_held - 1
                for k in range(n_held):
                    if held[k] == head:
                        place = k
                        break
                if place == room:  # The list is full, so the farthest gives way.
                    for k in range(n_settled, n_held):
                        if far[k] > far[farthest]:
                            farthest = k
                    place = farthest
                if place == n_held:
                    held[place], far[place] = head, reach
                    n_held += 1
                elif place >= n_settled and reach < far[place]:
                    held[place], far[place] = head, reach
