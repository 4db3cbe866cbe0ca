"""A graph laid out for flows: its nodes in breadth-first order, and two arcs for each edge."""

from __future__ import annotations

from typing import NamedTuple

import numpy as np
from scipy import sparse

from nodewave.numerics.solvers.level_cuts import Indices, Network, ways_of
from nodewave.runtime.arrays import Floats
from nodewave.runtime.intrinsics import LOOKAHEAD, prefetch
from nodewave.runtime.jit import kernel

_UNSEEN = 2**32 - 1


class Wiring(NamedTuple):
    """A graph whose nodes are numbered breadth-first, so that neighbours sit close in memory.

    Arc 2e runs along edge e from `ends[2e]` to `ends[2e + 1]`, and arc 2e + 1 runs back.

    Attributes:
        order: The caller's number of each node.
        starts, heads, arcs: In CSR form, each node's neighbours and the arcs that lead to them.
        ends: The node that each arc leaves.
        costs: A number for each edge.
    """

    order: Indices
    starts: Indices
    heads: Indices
    arcs: Indices
    ends: Indices
    costs: Floats

    @classmethod
    def of(cls, costs: sparse.csr_array) -> Wiring:
        """From a symmetric matrix with nothing on its diagonal."""
        order, rank, filled = np.full((3, costs.shape[0]), _UNSEEN, np.uint32)
        starts = np.zeros(len(order) + 1, np.uint32)
        heads, arcs, ends = np.empty((3, costs.nnz), np.uint32)
        wiring = cls(order, starts, heads, arcs, ends, np.empty(costs.nnz // 2))
        indptr, indices = costs.indptr.astype(np.uint32), costs.indices.astype(np.uint32)
        _wire(indptr, indices, costs.data, rank, filled, *wiring)
        return wiring

    def network(self, capacity: Floats, flow: Floats) -> Network:
        """With this capacity and this flow on each edge."""
        return Network(self.starts, self.heads, self.arcs, capacity, flow, ways_of(capacity, flow))


@kernel
def _wire(
    indptr: Indices,
    indices: Indices,
    data: Floats,
    rank: Indices,
    filled: Indices,
    order: Indices,
    starts: Indices,
    heads: Indices,
    arcs: Indices,
    ends: Indices,
    costs: Floats,
) -> None:
    n_found = seed = n_edges = 0
    for node in range(len(order)):
        if node == n_found:
            while rank[seed] != _UNSEEN:
                seed += 1
            order[node], rank[seed] = seed, node
            n_found += 1
        if node + LOOKAHEAD < n_found:
            prefetch(indices, indptr[order[node + LOOKAHEAD]])
            prefetch(data, indptr[order[node + LOOKAHEAD]])
        for entry in range(indptr[order[node]], indptr[order[node] + 1]):
            neighbor = indices[entry]
            if rank[neighbor] == _UNSEEN:
                order[n_found], rank[neighbor] = neighbor, n_found
                n_found += 1
            if rank[neighbor] > node:
                edge, n_edges = n_edges, n_edges + 1
                # Each 1024 edges are dealt out as 16 hands of 64. Then an edge seldom shares a
                # node with the one before, whose update `relax` would have to wait for.
                if edge | 1023 < len(costs):
                    edge = edge & ~1023 | (edge & 15) << 6 | edge >> 4 & 63
                ends[2 * edge], ends[2 * edge + 1], costs[edge] = node, rank[neighbor], data[entry]
        filled[node] = starts[node]
        starts[node + 1] = starts[node] + indptr[order[node] + 1] - indptr[order[node]]
    for arc in range(len(ends)):
        place = filled[ends[arc]]
        heads[place], arcs[place], filled[ends[arc]] = ends[arc ^ 1], arc, place + 1
