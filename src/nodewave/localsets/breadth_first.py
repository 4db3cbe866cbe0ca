"""Cells and distances where all edges are one hop long, by breadth-first search.

A search leaves the rows in `visited` in the order in which they were reached, and a place in that
order is a step. The children of step s are the steps from `children[s]` to `children[s + 1]`. So
the children of a run of steps are a run too, and the tree is read without looking a row up.

A set is searched several times, so its rows are first copied to a table of one width. A short row
repeats its last neighbour there. No predictor can guess a degree, and this way none makes a branch.

Counters are unsigned, which spares the kernels numba's test for a negative index.
"""

import numpy as np

from nodewave.localsets.batch import Batch
from nodewave.runtime.arrays import Floats, Index, Ints, Values
from nodewave.runtime.intrinsics import LOOKAHEAD, prefetch
from nodewave.runtime.jit import inner_kernel, inplace_kernel

_ONE = np.uint64(1)
_WIDTH = np.uint64(4)  # Few nodes of a road graph or a grid have more neighbours.
_TOO_LONG = 2**32 - 1  # Stands first in the table for a row that does not fit.
_CACHED_ROWS = 2**14  # About so many rows fit in a core's own cache.
_LOOKAHEAD = np.uint64(LOOKAHEAD)
_TABLE_LOOKAHEAD = np.uint64(4 * LOOKAHEAD)  # A step by the table takes a fraction of the time.

_Room = tuple[Values, Values, Values, Values]
"""The table, `visited`, `children`, and which rows are still unseen."""


def cells(batch: Batch, sets: Ints, centers: Ints, cell: Values, n_moves: int) -> None:
    """`geodesics.cells` for a batch without lengths."""
    n_rows = len(batch.nodes)
    visited, children, totals = np.empty((3, n_rows + 1), np.uint32)
    table, unseen = np.empty(n_rows * int(_WIDTH), np.uint32), np.empty(n_rows, np.uint8)
    _cells(batch, (table, visited, children, unseen), totals, sets, centers, cell, n_moves)


def distances(batch: Batch, sets: Ints, sources: Ints, out: Floats) -> None:
    """`geodesics.distances` for a batch without lengths."""
    visited = np.empty(len(batch.nodes) + 1, np.uint32)
    _distances(batch, visited, sets, sources, out)


@inplace_kernel
def _cells(
    batch: Batch, room: _Room, totals: Values, sets: Ints, centers: Ints, cell: Values, n_moves: int
) -> None:
    indptr, indices, _, _, bounds = batch
    table, visited, children, _ = room
    for k in range(len(sets)):
        low, high = bounds[sets[k]], bounds[sets[k] + 1]
        for row in range(np.uint64(low), np.uint64(high)):
            entry, last = np.uint64(indptr[row]), indptr[row + _ONE] - _ONE
            for offset in range(_WIDTH):
                table[_WIDTH * row + offset] = indices[min(entry + offset, last)]
            if last >= entry + _WIDTH:
                table[_WIDTH * row] = _TOO_LONG
        n_cells = 1 + (centers[k, 1] >= 0)
        for move in range(n_moves + 1):
            first, second = centers[k, 0], centers[k, 1]
            _search(batch, room, low, high, first, second)
            if move == n_moves:
                break
            _total_subtrees(children, high - low, totals)
            for root in range(n_cells):
                centers[k, root] = visited[_median(children, totals, np.uint64(root))]
            if n_cells == 2 and 2 * _n_below(totals, np.uint64(0)) > high - low + 1:
                centers[k, 0], centers[k, 1] = centers[k, 1], centers[k, 0]
            elif centers[k, 0] == first and centers[k, 1] == second:
                break
        # At each depth the second cell is one run of steps, so the side flips at the run's ends.
        flips, size = totals, np.uint64(high - low)
        for step in range(size):
            flips[step] = 0
        begin, end = _ONE, np.uint64(n_cells)
        while begin < end:
            flips[begin] ^= 1
            flips[end] ^= 1
            begin, end = children[begin], children[end]
        side = 0
        for step in range(size):
            side ^= flips[step]
            cell[visited[step]] = side


@inplace_kernel
def _distances(batch: Batch, visited: Values, sets: Ints, sources: Ints, out: Floats) -> None:
    indptr, indices, _, _, bounds = batch
    for k in range(len(sets)):
        low, high = np.uint64(bounds[sets[k]]), np.uint64(bounds[sets[k] + 1])
        for row in range(low, high):
            out[row] = np.inf
        visited[0], out[sources[k]] = sources[k], 0
        step, n_seen = np.uint64(0), _ONE
        while n_seen < high - low:
            if high - low > _CACHED_ROWS and step + _LOOKAHEAD + _LOOKAHEAD < n_seen:
                prefetch(indptr, visited[step + _LOOKAHEAD + _LOOKAHEAD])
                prefetch(indices, indptr[visited[step + _LOOKAHEAD]])
            source = visited[step]
            further = out[source] + 1
            for entry in range(indptr[source], indptr[source + _ONE]):
                visited[n_seen] = neighbor = indices[entry]
                n_seen += np.uint64(out[neighbor] > further)
                out[neighbor] = min(out[neighbor], further)
            step += _ONE


@inner_kernel
def _search(batch: Batch, room: _Room, low: int, high: int, first: int, second: Index) -> None:
    indptr, indices = batch.indptr, batch.indices
    table, visited, children, unseen = room
    for row in range(np.uint64(low), np.uint64(high)):
        unseen[row] = 1
    visited[0], unseen[first], n_seen = first, 0, _ONE
    if second >= 0:
        visited[1], unseen[second] = second, 0
        n_seen += _ONE
    size, step = np.uint64(high - low), np.uint64(0)
    while n_seen < size:
        if size > _CACHED_ROWS and step + _TABLE_LOOKAHEAD < n_seen:
            prefetch(table, _WIDTH * visited[step + _TABLE_LOOKAHEAD])
        children[step], source = n_seen, visited[step]
        # Each neighbour is written, and only a new one advances the queue, which spares a branch.
        if table[_WIDTH * source] != _TOO_LONG:
            for offset in range(_WIDTH):
                visited[n_seen] = neighbor = table[_WIDTH * source + offset]
                n_seen += unseen[neighbor]
                unseen[neighbor] = 0
        else:
            if size > _CACHED_ROWS and step + _LOOKAHEAD + _LOOKAHEAD < n_seen:
                prefetch(indptr, visited[step + _LOOKAHEAD + _LOOKAHEAD])
                prefetch(indices, indptr[visited[step + _LOOKAHEAD]])
            for entry in range(indptr[source], indptr[source + _ONE]):
                visited[n_seen] = neighbor = indices[entry]
                n_seen += unseen[neighbor]
                unseen[neighbor] = 0
        step += _ONE
    for leaf in range(step, size + _ONE):
        children[leaf] = size


@inner_kernel
def _total_subtrees(children: Values, size: int, totals: Values) -> None:
    """`totals[s]` is the sum of the subtrees' sizes from step s on, modulo 2³²."""
    totals[size] = 0
    for n_steps in range(1, size + 1):
        step = np.uint64(size - n_steps)
        totals[step] = n_steps + totals[children[step]]


@inner_kernel
def _n_below(totals: Values, step: np.uint64) -> np.int64:
    return np.int64(np.uint32(totals[step] - totals[step + _ONE]))


@inner_kernel
def _median(children: Values, totals: Values, root: np.uint64) -> np.uint64:
    """The last step on the way down from `root` whose subtree holds over half of the root's."""
    half, step = _n_below(totals, root) // 2, root
    child = np.uint64(children[step])
    while child < children[step + _ONE]:
        if _n_below(totals, child) > half:
            step, child = child, np.uint64(children[child])
        else:
            child += _ONE
    return step
