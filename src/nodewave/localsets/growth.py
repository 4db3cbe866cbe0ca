"""Grow a tree: split all open sets of a batch, cut the edges between the sides, and repeat.

Sets are numbered in preorder. The first child of set i is i + 1, and the second follows the
2|first| − 1 sets under the first. So a split knows its children's numbers at once, and threads can
fill in different subtrees without a word to each other.
"""

from collections.abc import Callable
from dataclasses import dataclass
from functools import partial
from itertools import pairwise
from typing import Any, NamedTuple

import numpy as np

from nodewave.graph import Graph
from nodewave.graph.access import (
    has_lengths,
    length_matrix,
    require_positive_weights,
    weight_matrix,
)
from nodewave.graph.adjacency import entry_rows
from nodewave.localsets.batch import Batch, scale_free, unless_uniform
from nodewave.localsets.components import split_components
from nodewave.localsets.custom import SplitFunction, custom
from nodewave.localsets.spanning_tree import LEAST_SHARE, rebalance, spanning_tree
from nodewave.localsets.spectral import spectral
from nodewave.localsets.two_means import two_means
from nodewave.runtime.arguments import one_of
from nodewave.runtime.arrays import Floats, Ints, Mask, Values
from nodewave.runtime.jit import inplace_kernel
from nodewave.runtime.progress import stage
from nodewave.runtime.threads import thread_unfold

# A batch of about this many nodes is finished by one thread, inside its core's cache.
_TASK_NODES = 2**16


class Bisector(NamedTuple):
    """A way to split connected sets of three nodes or more.

    Attributes:
        split: `split(batch, sets, rng, side)` writes 0 or 1 into `side` for each row of `sets`.
        reads: What it finds on the edges of the batch: "lengths", "weights" or "exact weights".
        keeps_connected: Whether both sides are always connected.
    """

    split: Callable[[Batch, Ints, np.random.Generator, Values], None]
    reads: str
    keeps_connected: bool


BISECTORS = {
    "two-means": Bisector(two_means, "lengths", keeps_connected=True),
    "spanning-tree": Bisector(spanning_tree, "weights", keeps_connected=True),
    "spectral": Bisector(spectral, "weights", keeps_connected=False),
}


class Layout(NamedTuple):
    """A tree in flat arrays: set i is `order[starts[i] : starts[i] + sizes[i]]`."""

    order: Ints
    starts: Ints
    sizes: Ints
    levels: Ints
    connected: Mask


def bisector_for(method: str | SplitFunction) -> Bisector:
    """The bisector for the `method` of a tree."""
    if callable(method):
        return Bisector(partial(custom, method), "exact weights", keeps_connected=False)
    return BISECTORS[one_of("method", method, BISECTORS)]


def grow(graph: Graph, bisector: Bisector, balance: bool, seed: int, number: int) -> Layout:
    """Tree `number` of the forest with this seed."""
    require_positive_weights(graph, "A tree of local sets")
    graph = graph.undirected()
    n_nodes = graph.n_nodes
    starts, sizes, levels = np.zeros((3, 2 * n_nodes - 1), np.int32)
    layout = Layout(
        np.arange(n_nodes, dtype=np.int32), starts, sizes, levels, np.ones(len(sizes), bool)
    )
    sizes[0] = n_nodes
    if n_nodes == 1:
        return layout
    batch = Batch.whole(weight_matrix(graph), _edge_data(graph, bisector.reads, seed, number))
    grower = _Grower(layout, bisector, balance, (seed, number))
    if n_nodes > _TASK_NODES and bisector.reads != "exact weights":
        batch = batch.in_search_order()
    tasks = [_Open(batch, np.zeros(1, np.int64), np.array([graph.n_components > 1]))]
    del batch
    with stage("Building a tree of local sets"):
        thread_unfold(grower.advance, tasks)
    return layout


class _Open(NamedTuple):
    """Sets that wait to be split: their subgraphs, their numbers, which may be disconnected."""

    batch: Batch
    numbers: Ints
    doubtful: Mask

    def parts(self) -> list["_Open"]:
        """Each large set alone, and the small ones in groups."""
        large = self.batch.sizes > _TASK_NODES
        group = self.batch.bounds[:-1] // _TASK_NODES
        cuts = 1 + np.flatnonzero(large[1:] | large[:-1] | (group[1:] != group[:-1]))
        slices = (slice(*ends) for ends in pairwise([0, *cuts, len(large)]) if ends[0] < ends[1])
        return [_Open(self.batch.part(s), self.numbers[s], self.doubtful[s]) for s in slices]


@dataclass(frozen=True)
class _Grower:
    layout: Layout
    bisector: Bisector
    balance: bool
    entropy: tuple[int, int]

    def advance(self, task: _Open) -> list[_Open]:
        """Split a large set once, or finish a group of small ones. Returns what is left to do."""
        rng = np.random.default_rng([*self.entropy, task.numbers[0]])
        if task.batch.sizes.max() > _TASK_NODES:
            return self._split(task, rng).parts()
        while len(task.numbers):
            task = self._split(task, rng)
        return []

    def _split(self, task: _Open, rng: np.random.Generator) -> _Open:
        batch, sizes = task.batch, task.batch.sizes
        side = np.empty(len(batch.nodes), np.uint8)
        connected = ~task.doubtful
        if task.doubtful.any():
            connected[task.doubtful] = split_components(batch, np.flatnonzero(task.doubtful), side)
            self.layout.connected[task.numbers] = connected
        pairs = batch.bounds[:-1][sizes == 2]
        side[pairs], side[pairs + 1] = 0, 1
        sets = np.flatnonzero(connected & (sizes > 2))
        self.bisector.split(batch, sets, rng, side)
        doubtful = ~connected | (not self.bisector.keeps_connected)
        if self.balance:
            ones = np.add.reduceat(side, batch.bounds[:-1], dtype=np.int32)
            lopsided = np.minimum(ones, sizes - ones) * LEAST_SHARE < sizes
            if len(redone := np.flatnonzero(lopsided & connected)):
                doubtful[redone] = rebalance(batch, redone, rng, side)
        return self._children(task, side, doubtful)

    def _children(self, task: _Open, side: Values, doubtful: Mask) -> _Open:
        batch, n_sets = task.batch, len(task.numbers)
        rows, bounds = np.empty(len(side) + 1, np.int32), np.zeros(2 * n_sets + 1, np.int64)
        numbers, inherited = np.empty(2 * n_sets, np.int64), np.empty(2 * n_sets, bool)
        n_open = _record(
            batch, task.numbers, doubtful, side, self.layout, (rows, bounds, numbers, inherited)
        )
        children = batch.restrict(rows[: bounds[n_open]], bounds[: n_open + 1])
        return _Open(children, numbers[:n_open], inherited[:n_open])


def _edge_data(graph: Graph, reads: str, seed: int, number: int) -> Floats:
    adjacency = weight_matrix(graph)
    if reads == "exact weights":
        return adjacency.data
    if reads == "lengths":
        all_alike = not has_lengths(graph) and not len(unless_uniform(adjacency.data))
        return np.empty(0) if all_alike else scale_free(length_matrix(graph).data)
    if number == 0:
        return scale_free(adjacency.data)
    # Distinct weights leave these splits no choice, so a forest's further trees see them shaken.
    phases = np.random.default_rng([seed, number]).random(graph.n_nodes)
    noise = (phases[entry_rows(adjacency)] + phases[adjacency.indices]) % 1
    return scale_free(adjacency.data * 10**noise)


@inplace_kernel
def _record(
    batch: Batch, numbers: Ints, doubtful: Mask, side: Values, layout: Layout, out: Any
) -> int:
    """Write the children of each set into the layout, and list those that need splitting."""
    nodes, bounds = batch.nodes, batch.bounds
    order, starts, sizes, levels, _ = layout
    open_rows, open_bounds, open_numbers, open_doubtful = out
    n_open = 0
    for k in range(len(numbers)):
        low, high, number = bounds[k], bounds[k + 1], numbers[k]
        child, start = number + 1, starts[number]
        # The side with the set's first row comes first, which fixes each wavelet's sign.
        for wanted in (side[low] != 0, side[low] == 0):
            begin = end = open_bounds[n_open]
            for row in range(np.uint64(low), np.uint64(high)):
                open_rows[np.uint64(end)] = row  # Always written, which spares a branch.
                end += (side[row] != 0) == wanted
            size = end - begin
            starts[child], sizes[child], levels[child] = start, size, levels[number] + 1
            if size == 1:
                order[start] = nodes[open_rows[begin]]
            elif size == 2 and not doubtful[k]:
                for leaf in range(2):
                    order[start + leaf] = nodes[open_rows[begin + leaf]]
                    starts[child + 1 + leaf], sizes[child + 1 + leaf] = start + leaf, 1
                    levels[child + 1 + leaf] = levels[child] + 1
            else:
                open_numbers[n_open], open_doubtful[n_open] = child, doubtful[k]
                n_open += 1
                open_bounds[n_open] = end
            child, start = child + 2 * size - 1, start + size
    return n_open
