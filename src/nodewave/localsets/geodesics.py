"""Shortest paths inside the sets of a batch, whose data are edge lengths."""

from typing import NamedTuple

import numpy as np

from nodewave.localsets.batch import Batch
from nodewave.numerics.arrays import Floats, Index, Ints, Values
from nodewave.numerics.kernels import kernel

_UNSEEN = np.uint32(2**32 - 1)


class Search(NamedTuple):
    """Room for searches in a batch, which leave their result here."""

    visited: Values
    """Rows in the order in which they were reached."""
    parent: Values
    """The row before each on its shortest path. A source is its own parent."""
    distance: Floats
    n_below: Values
    """The size of each row's subtree, once `cells` has counted."""
    heap_keys: Floats
    heap_rows: Values

    @classmethod
    def on(cls, batch: Batch) -> "Search":
        """Room for any search in `batch`."""
        n_rows = len(batch.nodes) + 1
        # An edge pushes at most once, as it is followed from the end that is reached first.
        n_pushes = len(batch.data) // 2 + 3
        visited, parent, n_below = np.empty((3, n_rows), np.uint32)
        heap_rows = np.empty(n_pushes, np.uint32)
        return cls(visited, parent, np.empty(n_rows), n_below, np.empty(n_pushes), heap_rows)


def cells(
    batch: Batch, search: Search, sets: Ints, centers: Ints, cell: Values, n_moves: int
) -> None:
    """Give each row of connected sets to the nearer of the set's two `centers`.

    Both cells grow at once, so a tie follows the search (towards the first centre) and each cell
    stays connected. `cell` gets 0 or 1 for each row. A second centre of −1 stands for none.

    Up to `n_moves` times, `centers` move to the medians of their shortest-path trees, which stand
    in for the rows with the least total distance to the others, and the cells grow again.
    """
    _cells(*batch[:3], batch.bounds, *search, sets, centers, cell, n_moves)


def distances(batch: Batch, search: Search, sets: Ints, sources: Ints, out: Floats) -> None:
    """Write to `out` each row's distance from its own set's source, for these connected sets."""
    _distances(*batch[:3], batch.bounds, *search, sets, sources, out)


@kernel
def _cells(
    indptr: Values,
    indices: Values,
    lengths: Floats,
    bounds: Ints,
    visited: Values,
    parent: Values,
    distance: Floats,
    n_below: Values,
    heap_keys: Floats,
    heap_rows: Values,
    sets: Ints,
    centers: Ints,
    cell: Values,
    n_moves: int,
) -> None:
    for k in range(len(sets)):
        low, high = bounds[sets[k]], bounds[sets[k] + 1]
        for move in range(n_moves + 1):
            first, second = centers[k, 0], centers[k, 1]
            if len(lengths):
                _dijkstra(
                    indptr, indices, lengths, low, high, first, second,
                    visited, parent, distance, heap_keys, heap_rows,
                )  # fmt: skip
            else:
                _breadth_first(indptr, indices, low, high, first, second, visited, parent)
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
            # Ties go to the first centre, so the smaller cell's comes first.
            if second >= 0 and in_first > in_second + 1:
                centers[k, 0], centers[k, 1] = centers[k, 1], centers[k, 0]
            elif centers[k, 0] == first and centers[k, 1] == second:
                break


@kernel
def _distances(
    indptr: Values,
    indices: Values,
    lengths: Floats,
    bounds: Ints,
    visited: Values,
    parent: Values,
    distance: Floats,
    n_below: Values,
    heap_keys: Floats,
    heap_rows: Values,
    sets: Ints,
    sources: Ints,
    out: Floats,
) -> None:
    nobody = np.int64(-1)
    for k in range(len(sets)):
        low, high = bounds[sets[k]], bounds[sets[k] + 1]
        if len(lengths):
            _dijkstra(
                indptr, indices, lengths, low, high, sources[k], nobody,
                visited, parent, out, heap_keys, heap_rows,
            )  # fmt: skip
        else:
            _breadth_first(indptr, indices, low, high, sources[k], nobody, visited, parent)
            out[sources[k]] = 0
            for step in range(1, high - low):
                out[visited[step]] = out[parent[visited[step]]] + 1


@kernel
def _breadth_first(
    indptr: Values,
    indices: Values,
    low: int,
    high: int,
    first: int,
    second: Index,
    visited: Values,
    parent: Values,
) -> None:
    for row in range(low, high):
        parent[row] = _UNSEEN
    visited[0] = parent[first] = first
    n_seen = 1
    if second >= 0:
        visited[1] = parent[second] = second
        n_seen = 2
    for step in range(high - low):
        if n_seen == high - low:
            break
        source = visited[step]
        for entry in range(indptr[source], indptr[source + 1]):
            # No branch on whether the neighbour is new, which no predictor can guess.
            neighbor = indices[entry]
            known = parent[neighbor]
            visited[n_seen] = neighbor
            parent[neighbor] = source if known == _UNSEEN else known
            n_seen += known == _UNSEEN


@kernel
def _dijkstra(
    indptr: Values,
    indices: Values,
    lengths: Floats,
    low: int,
    high: int,
    first: int,
    second: Index,
    visited: Values,
    parent: Values,
    distance: Floats,
    heap_keys: Floats,
    heap_rows: Values,
) -> None:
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
