"""Disjoint sets with their own subgraphs, laid side by side as one block-diagonal matrix."""

from __future__ import annotations

from typing import NamedTuple

import numpy as np
from scipy import sparse

from nodewave.runtime.arrays import Floats, Ints, Values
from nodewave.runtime.intrinsics import LOOKAHEAD, prefetch
from nodewave.runtime.jit import inplace_kernel

_ONE = np.uint64(1)
_STRIDE = np.uint64(4)  # Few nodes of a road graph or a grid have more neighbours.


class Batch(NamedTuple):
    """Set k is rows `bounds[k]` to `bounds[k + 1]`, and no edge leaves its set.

    Indices are unsigned, which spares the kernels numba's test for a negative index.

    Attributes:
        indptr, indices: The CSR pattern.
        data: A number for each entry, or empty where all edges are alike.
        nodes: The position in the graph of each row.
        bounds: Where each set begins, and where the last one ends.
    """

    indptr: Values
    indices: Values
    data: Floats
    nodes: Ints
    bounds: Ints

    @classmethod
    def whole(cls, matrix: sparse.csr_array, data: Floats) -> Batch:
        """All nodes as one set, with `data` on the pattern of `matrix`."""
        n_nodes = matrix.shape[0]
        indptr, indices = matrix.indptr.view(np.uint32), matrix.indices.view(np.uint32)
        return cls(
            indptr, indices, data, np.arange(n_nodes, dtype=np.int32), np.array([0, n_nodes])
        )

    @property
    def sizes(self) -> Ints:
        """The number of nodes in each set."""
        return self.bounds[1:] - self.bounds[:-1]

    def restrict(self, rows: Ints, bounds: Ints) -> Batch:
        """The batch whose set k is `rows[bounds[k]:bounds[k + 1]]`, in that order."""
        indptr = np.zeros(len(rows) + 1, np.uint32)
        indices, n_kept = (np.empty(len(self.indices) + int(_STRIDE), np.uint32) for _ in range(2))
        data, nodes = np.empty(len(self.data) + 1), np.empty(len(rows), np.int32)
        renumbered = np.full(len(self.nodes), -1, np.int32)
        rows = rows.astype(np.int32, copy=False).view(np.uint32)
        _restrict(self, rows, renumbered, n_kept, Batch(indptr, indices, data, nodes, bounds))
        n_entries = indptr[-1]
        kept = data[: n_entries if len(self.data) else 0]
        return Batch(indptr, indices[:n_entries], kept, nodes, bounds)

    def in_search_order(self) -> Batch:
        """A batch of one set with its rows in breadth-first order, where neighbours sit close."""
        indptr, indices, data = (np.empty_like(each) for each in self[:3])
        rows = np.empty(len(self.nodes) + 1, np.uint32)
        renumbered = np.full(len(self.nodes), -1, np.int32)
        _renumber(self, renumbered, rows, (indptr, indices, data))
        return Batch(indptr, indices, data, self.nodes.take(rows[:-1]), self.bounds)

    def part(self, sets: slice) -> Batch:
        """Some consecutive sets."""
        bounds = self.bounds[sets.start : sets.stop + 1]
        low, high = int(bounds[0]), int(bounds[-1])
        indptr = self.indptr[low : high + 1]
        entries = slice(indptr[0], indptr[-1])
        indices = self.indices[entries] - low
        return Batch(
            indptr - indptr[0], indices, self.data[entries], self.nodes[low:high], bounds - low
        )

    def matrix(self, k: int) -> sparse.csr_array:
        """A copy of the subgraph of set k."""
        indptr, indices, data, nodes, _ = self.part(slice(k, k + 1))
        data = data.copy() if len(data) else np.ones(len(indices))
        pattern = indices.view(np.int32), indptr.view(np.int32)
        matrix = sparse.csr_array((data, *pattern), shape=(len(nodes), len(nodes)))
        matrix.sort_indices()
        return matrix

    def dense(self, sets: Ints) -> Floats:
        """The subgraphs of sets that have one size, stacked as (len(sets), size, size)."""
        size = self.sizes[sets[0]]
        rows = consecutive(self.bounds[sets], np.full(len(sets), size))
        degrees = (self.indptr[rows + 1] - self.indptr[rows]).astype(np.int64)
        entries = consecutive(self.indptr[rows].astype(np.int64), degrees)
        stacked_rows = np.repeat(np.arange(len(rows)), degrees)
        columns = self.indices[entries] - self.bounds[sets][stacked_rows // size]
        stack = np.zeros((len(rows), size))
        stack[stacked_rows, columns] = self.data[entries] if len(self.data) else 1
        return stack.reshape(len(sets), size, size)


def unless_uniform(values: Floats) -> Floats:
    """Weights or lengths as batch data: none if they are all alike."""
    largest = values.max(initial=0)
    return np.empty(0) if values.min(initial=largest) >= largest * (1 - 1e-12) else values


def scale_free(values: Floats) -> Floats:
    """Weights or lengths as batch data that is bit for bit the same in any unit.

    Rounding to single precision removes what a change of unit does to the last digits, so that
    ties stay ties.
    """
    shares = unless_uniform(values) / values.max(initial=0)
    return np.maximum(shares, 1e-37).astype(np.float32).astype(np.float64)


def bounds_of(sizes: Ints) -> Ints:
    """Where ranges of these sizes begin when laid end to end, and where the last one ends."""
    bounds = np.zeros(len(sizes) + 1, np.int64)
    np.cumsum(sizes, out=bounds[1:])
    return bounds


def consecutive(starts: Ints, sizes: Ints) -> Ints:
    """The ranges with these starts and sizes, one after another."""
    bounds = bounds_of(sizes)
    return np.arange(bounds[-1]) + np.repeat(starts - bounds[:-1], sizes)


@inplace_kernel
def _restrict(batch: Batch, rows: Values, renumbered: Ints, n_kept: Values, out: Batch) -> None:
    """First list the rows' entries, then sift the list, so that no loop is as long as a degree.

    No predictor can guess a degree or a keeper. So more is written than counts, and written over.
    """
    indptr, indices, data, nodes, _ = batch
    new_indptr, new_indices, new_data, new_nodes, bounds = out
    entries, n_listed = new_indices, np.uint64(0)
    for new in range(len(rows)):
        row = rows[new]
        renumbered[row], new_nodes[new] = new, nodes[row]
        entry, stop = np.uint64(indptr[row]), np.uint64(indptr[row + _ONE])
        place, n_listed = n_listed, n_listed + stop - entry
        while place < n_listed:
            for offset in range(_STRIDE):
                entries[place + offset] = entry + offset
            place, entry = place + _STRIDE, entry + _STRIDE
        new_indptr[new + 1] = n_listed
    n_kept[0] = n_entries = np.uint64(0)
    for k in range(len(bounds) - 1):
        low, high = np.uint64(bounds[k]), np.uint64(bounds[k + 1])
        for listed in range(new_indptr[low], new_indptr[high]):
            entry = entries[listed]
            new_indices[n_entries] = neighbor = np.uint64(renumbered[indices[entry]])
            if len(data):
                new_data[n_entries] = data[entry]
            n_entries += np.uint64(neighbor - low < high - low)  # Below `low`, it wraps round.
            n_kept[listed + _ONE] = n_entries
    for new in range(len(new_indptr)):
        new_indptr[new] = n_kept[new_indptr[new]]


@inplace_kernel
def _renumber(batch: Batch, renumbered: Ints, rows: Values, out: tuple[Values, ...]) -> None:
    """Search and copy in one go, since each row is a read from anywhere in memory."""
    indptr, indices, data, _, _ = batch
    new_indptr, new_indices, new_data = out
    new_indptr[0] = n_seen = n_entries = seed = 0
    for new in range(len(renumbered)):
        if new == n_seen:
            while renumbered[seed] >= 0:
                seed += 1
            rows[new], renumbered[seed] = seed, new
            n_seen += 1
        if new + 2 * LOOKAHEAD < n_seen:
            prefetch(indptr, rows[new + 2 * LOOKAHEAD])
            prefetch(indices, indptr[rows[new + LOOKAHEAD]])
        for entry in range(indptr[rows[new]], indptr[rows[new] + _ONE]):
            rows[np.uint64(n_seen)] = neighbor = indices[entry]
            is_new = renumbered[neighbor] < 0
            renumbered[neighbor] += is_new * (n_seen + 1)
            n_seen += is_new
            new_indices[np.uint64(n_entries)] = renumbered[neighbor]
            if len(data):
                new_data[np.uint64(n_entries)] = data[entry]
            n_entries += 1
        new_indptr[new + 1] = n_entries
