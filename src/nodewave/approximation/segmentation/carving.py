"""Many connected pieces of a least size, for when merging does not lead to enough of them."""

import numpy as np
from scipy import sparse
from scipy.sparse import csgraph

from nodewave.graph.adjacency import narrowed
from nodewave.localsets.merging import Clusters
from nodewave.runtime.arrays import Ints
from nodewave.runtime.jit import kernel


def carved(
    nodes: Clusters, guide: Ints, min_size: int, n_wanted: int, rng: np.random.Generator
) -> tuple[Ints, int]:
    """Cut off each subtree of a spanning tree as soon as it has `min_size` nodes.

    That gives the most pieces that the tree allows (Perl and Schach, 1981). The first tree is a
    random one that seldom crosses the boundaries of `guide`. If it gives fewer than `n_wanted`, a
    depth-first tree is tried: it has few branches, and so wastes few nodes.

    Returns:
        The piece of each node, and how many are large enough. Each component may have one more.
    """
    n = len(guide)
    crossing = np.repeat(guide, np.diff(nodes.indptr)) != guide[nodes.indices]
    lengths = 1 + crossing + rng.random(len(crossing))
    whole = narrowed(sparse.csr_array((lengths, nodes.indices, nodes.indptr), (n, n)))
    tree = csgraph.minimum_spanning_tree(whole)
    best = guide, 0
    for edges in sparse.csr_array(tree + tree.T), whole:
        pieces = _carve(edges.indptr, edges.indices, nodes.sizes.copy(), min_size)
        count = int(np.sum(np.bincount(pieces, nodes.sizes) >= min_size))
        if count > best[1]:
            best = pieces, count
        if count >= n_wanted:
            break
    return best


@kernel
def _carve(indptr: Ints, indices: Ints, sizes: Ints, min_size: int) -> Ints:
    """Search depth first. `sizes` grows to what is still attached under each node."""
    n = len(sizes)
    parents, finished, cursors = np.full(n, -1), np.empty(n, np.int64), indptr[:-1].copy()
    n_finished = 0
    for root in range(n):
        if parents[root] >= 0:
            continue
        node = parents[root] = root
        while True:
            if cursors[node] < indptr[node + 1]:
                child = indices[cursors[node]]
                cursors[node] += 1
                if parents[child] < 0:
                    parents[child], node = node, child
                continue
            finished[n_finished] = node
            n_finished += 1
            if node == root:
                break
            if sizes[node] < min_size:
                sizes[parents[node]] += sizes[node]
            node = parents[node]

    pieces, n_pieces = np.empty(n, np.int32), 0
    for node in finished[::-1]:
        if parents[node] == node or sizes[node] >= min_size:
            pieces[node] = n_pieces
            n_pieces += 1
        else:
            pieces[node] = pieces[parents[node]]
    return pieces
