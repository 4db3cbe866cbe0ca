"""Cells and distances where edges differ in length, by Dijkstra's search.

A search leaves the rows in `visited` in the order in which they were reached, and in `parent` the
row before each on its shortest path. A source is its own parent.
"""

from typing import NamedTuple

import numpy as np

from nodewave.localsets.batch import Batch
from nodewave.runtime.arrays import Floats, Index, Ints, Values
from nodewave.runtime.jit import inner_kernel, inplace_kernel


class _Room(NamedTuple):
    """Working memory for the searches of one batch."""

    visited: Values
    parent: Values
    heap_keys: Floats
    heap_rows: Values

    @classmethod
    def of(cls, batch: Batch) -> "_Room":
        visited, parent = np.empty((2, len(batch.nodes)), np.uint32)
        # An edge pushes at most once, as it is followed from the end that is reached first.
        n_pushes = len(batch.data) // 2 + 3
        return cls(visited, parent, np.empty(n_pushes), np.empty(n_pushes, np.uint32))


def cells(batch: Batch, sets: Ints, centers: Ints, cell: Values, n_moves: int) -> None:
    """`geodesics.cells` for a batch with lengths."""
    distance, n_below = np.empty(len(batch.nodes)), np.empty(len(batch.nodes), np.uint32)
    _cells(batch, _Room.of(batch), distance, n_below, sets, centers, cell, n_moves)


def distances(batch: Batch, sets: Ints, sources: Ints, out: Floats) -> None:
    """`geodesics.distances` for a batch with lengths."""
    _distances(batch, _Room.of(batch), sets, sources, out)


@inplace_kernel
def _cells(
    batch: Batch,
    room: _Room,
    distance: Floats,
    n_below: Values,
    sets: Ints,
    centers: Ints,
    cell: Values,
    n_moves: int,
) -> None:
    bounds, visited, parent = batch.bounds, room.visited, room.parent
    for k in range(len(sets)):
        low, high = bounds[sets[k]], bounds[sets[k] + 1]
        for move in range(n_moves + 1):
            first, second = centers[k, 0], centers[k, 1]
            _search(batch, room, sets[k], first, second, distance)
            cell[first] = 0
            if second >= 0:
                cell[second] = 1
            in_second = 0
            for step in range(high - low):
                row = visited[step]
                cell[row] = cell[parent[row]]
                in_second += cell[row]
                n_below[row] = 1
            if move == n_moves:
                break
            in_first = high - low - in_second
            # From the leaves inward, the first subtree to hold over half a cell is its median's.
            half_first, half_second = in_first // 2, in_second // 2
            for step in range(high - low - 1, -1, -1):
                row = visited[step]
                if n_below[row] > (half_second if cell[row] else half_first):
                    centers[k, cell[row]] = row
                    if cell[row]:
                        half_second = 2 * (high - low)
                    else:
                        half_first = 2 * (high - low)
                    if min(half_first, half_second) == 2 * (high - low):
                        break
                n_below[parent[row]] += n_below[row]
            if second >= 0 and in_first > in_second + 1:
                centers[k, 0], centers[k, 1] = centers[k, 1], centers[k, 0]
            elif centers[k, 0] == first and centers[k, 1] == second:
                break


@inplace_kernel
def _distances(batch: Batch, room: _Room, sets: Ints, sources: Ints, out: Floats) -> None:
    for k in range(len(sets)):
        _search(batch, room, sets[k], sources[k], np.int64(-1), out)


@inner_kernel
def _search(batch: Batch, room: _Room, k: int, first: int, second: Index, distance: Floats) -> None:
    indptr, indices, lengths, _, bounds = batch
    visited, parent, heap_keys, heap_rows = room
    low, high = bounds[k], bounds[k + 1]
    for row in range(low, high):
        distance[row] = np.inf
    n_queued = 0
    for center in (first, second):
        if center >= 0:
            parent[center] = heap_rows[n_queued] = center
            distance[center] = heap_keys[n_queued] = 0
            n_queued += 1
    n_visited = 0
    while n_visited < high - low:
        reach, source = heap_keys[0], heap_rows[0]
        n_queued -= 1
        last, hole = heap_keys[n_queued], 0
        while 2 * hole + 1 < n_queued:
            child = 2 * hole + 1
            child += heap_keys[child + 1] < heap_keys[child]
            if heap_keys[child] >= last:
                break
            heap_keys[hole], heap_rows[hole], hole = heap_keys[child], heap_rows[child], child
        heap_keys[hole], heap_rows[hole] = last, heap_rows[n_queued]
        if reach > distance[source]:
            continue
        visited[n_visited] = source
        n_visited += 1
        for entry in range(indptr[source], indptr[source + 1]):
            neighbor, through = indices[entry], reach + lengths[entry]
            if through < distance[neighbor]:
                distance[neighbor], parent[neighbor] = through, source
                hole = n_queued
                n_queued += 1
                while hole > 0 and heap_keys[(hole - 1) // 2] > through:
                    above = (hole - 1) // 2
                    heap_keys[hole], heap_rows[hole] = heap_keys[above], heap_rows[above]
                    hole = above
                heap_keys[hole], heap_rows[hole] = through, neighbor
