"""Made-up graphs of any size."""

import numpy as np

import nodewave as nw


def road_like(n_nodes, seed=0):
    """A square grid that has lost three streets in ten: planar, with about 2.8 edges at a node."""
    side = round(np.sqrt(n_nodes))
    ids = np.arange(side * side).reshape(side, side)
    across = np.column_stack([ids[:, :-1].ravel(), ids[:, 1:].ravel()])
    down = np.column_stack([ids[:-1].ravel(), ids[1:].ravel()])
    edges = np.vstack([across, down])
    kept = edges[np.random.default_rng(seed).random(len(edges)) < 0.7]
    return nw.Graph.from_edges(kept, nodes=range(side * side)).largest_component()


def scale_free(n_nodes, edges_per_node=2, seed=0):
    """Preferential attachment: each new edge ends where a random earlier edge has an end."""
    ends = np.zeros(2 * edges_per_node * (n_nodes - 1), np.int64)
    sources = np.repeat(np.arange(1, n_nodes), edges_per_node)
    ends[::2] = sources
    earlier = 2 * edges_per_node * (sources - 1)
    copied = np.arange(len(ends))
    copied[1::2] = np.where(
        earlier > 0, np.random.default_rng(seed).random(len(sources)) * earlier, 1
    )
    while (copied != copied[copied]).any():
        copied = copied[copied]
    return nw.Graph.from_edges(ends[copied].reshape(-1, 2), nodes=range(n_nodes))


def star(n_leaves):
    return nw.Graph.from_edges(np.column_stack([np.zeros(n_leaves, int), 1 + np.arange(n_leaves)]))


def complete_bipartite(n_left, n_right):
    left, right = np.meshgrid(np.arange(n_left), n_left + np.arange(n_right))
    return nw.Graph.from_edges(np.column_stack([left.ravel(), right.ravel()]))
