"""What the two piecewise-smooth dictionaries share: a dense block of atoms on every local set."""

from abc import abstractmethod
from collections.abc import Iterator
from typing import NamedTuple

import numpy as np

from nodewave.dictionaries.base import Dictionary
from nodewave.localsets import LocalSetTree
from nodewave.localsets.batch import bounds_of, consecutive
from nodewave.localsets.tree import built_from
from nodewave.runtime.arguments import one_of, whole_number
from nodewave.runtime.arrays import Floats, Ints, Mask, Values
from nodewave.runtime.jit import kernel, vector_kernel
from nodewave.runtime.memory import require_memory
from nodewave.runtime.progress import stage
from nodewave.runtime.threads import thread_map

# "auto" is the paper's full form while that has no more numbers than this, near 1000 nodes.
_AUTO_NUMBERS = 2**21
# Each origin or vector costs N log N numbers, and past this many they add little.
_AUTO_MOST = 32


class Blocks(NamedTuple):
    """The atoms of one tree. Set i has a row-major block, an atom a row, in the tree's order."""

    starts: Ints
    sizes: Ints
    first_atom: Ints
    first_entry: Ints
    entries: Floats


class PiecewiseSmoothDictionary(Dictionary):
    """Atoms are ordered by tree, then by set.

    A single node has its indicator alone. So has a disconnected set: its components are sets of
    the tree too, and bring all the atoms that it would have.
    """

    def __init__(self, trees: tuple[LocalSetTree, ...], per_set: int, instead: str) -> None:
        """`per_set` caps the origins or the bandwidth, and `instead` says how to lower it."""
        counts = [
            np.where(_is_smooth(tree), self._count(np.minimum(tree._sizes, per_set)), 1)
            for tree in trees
        ]
        super().__init__(trees[0].graph, sum(int(count.sum()) for count in counts))
        require_memory(
            8
            * sum(
                count @ tree._sizes.astype(float) for count, tree in zip(counts, trees, strict=True)
            ),
            f"This {type(self).__name__}, with {self._n_atoms:,} atoms on {self.shape[0]:,} nodes,",
            instead,
        )
        self._trees, self._per_set = trees, per_set
        with stage(f"Building a {type(self).__name__}"):
            self._blocks = thread_map(
                lambda pair: self._build(*pair), zip(trees, counts, strict=True)
            )
        self._first_atoms = bounds_of(np.array([blocks.first_atom[-1] for blocks in self._blocks]))

    @abstractmethod
    def _count(self, capped_sizes: Ints) -> Ints:
        """The number of atoms on connected sets with this many origins or this bandwidth."""

    @abstractmethod
    def _fill(self, tree: LocalSetTree, sets: Ints, blocks: Blocks) -> None:
        """Write the unit atoms of connected sets. Each block's first row holds the indicator."""

    def _build(self, tree: LocalSetTree, counts: Ints) -> Blocks:
        first_entry = bounds_of(counts.astype(np.int64) * tree._sizes)
        entries = np.empty(first_entry[-1])
        blocks = Blocks(tree._starts, tree._sizes, bounds_of(counts), first_entry, entries)
        _write_indicators(tree._sizes, first_entry, entries)
        self._fill(tree, np.flatnonzero(_is_smooth(tree)), blocks)
        return blocks

    def _by_tree(self) -> Iterator[tuple[Ints, Blocks, int]]:
        orders = (tree._order for tree in self._trees)
        return zip(orders, self._blocks, self._first_atoms[:-1], strict=True)

    def _correlate(self, values: Values) -> Values:
        products = np.empty((values.shape[1], self._n_atoms))
        for order, blocks, first in self._by_tree():
            _dot_rows(blocks, first, np.ascontiguousarray(values[order].T), products)
        return products.T

    def _synthesize(self, coefficients: Values) -> Values:
        weights = np.ascontiguousarray(coefficients.T)
        signals = np.zeros((self._graph.n_nodes, len(weights)))
        for order, blocks, first in self._by_tree():
            ordered = np.zeros(signals.shape[::-1])
            _add_rows(blocks, first, weights, ordered)
            signals[order] += ordered.T
        return signals

    def _was_learned_from(self, values: Values) -> Mask:
        return built_from(self._trees, values)

    def _atoms(self, indices: Ints) -> Values:
        rows = np.zeros((len(indices), self._graph.n_nodes))
        numbers = np.searchsorted(self._first_atoms, indices, side="right") - 1
        for number, (order, blocks, first) in enumerate(self._by_tree()):
            chosen = np.flatnonzero(numbers == number)
            atoms = indices[chosen] - first
            sets = blocks.first_atom.searchsorted(atoms, side="right") - 1
            sizes = blocks.sizes[sets]
            begins = blocks.first_entry[sets] + (atoms - blocks.first_atom[sets]) * sizes
            nodes = order[consecutive(blocks.starts[sets], sizes)]
            rows[np.repeat(chosen, sizes), nodes] = blocks.entries[consecutive(begins, sizes)]
        return rows.T


def per_set_cap(name: str, value: int | str, trees: tuple[LocalSetTree, ...], least: int) -> int:
    """The number for an `origins` or `bandwidth` of "all", "auto" (`least` or more) or a number."""
    n_nodes = trees[0].graph.n_nodes
    if not isinstance(value, str):
        return min(whole_number(name, value), n_nodes)
    sizes = np.concatenate([tree._sizes[_is_smooth(tree)] for tree in trees]).astype(float)
    if one_of(name, value, ("auto", "all")) == "all" or sizes @ sizes <= _AUTO_NUMBERS:
        return n_nodes
    return int(np.clip(_AUTO_NUMBERS // sizes.sum(), least, _AUTO_MOST))


def _is_smooth(tree: LocalSetTree) -> Values:
    return tree._connected & (tree._sizes > 1)


@kernel
def _write_indicators(sizes: Ints, first_entry: Ints, entries: Floats) -> None:
    for i in range(len(sizes)):
        height = 1 / np.sqrt(sizes[i])
        for entry in range(first_entry[i], first_entry[i] + sizes[i]):
            entries[entry] = height


@vector_kernel
def _dot_rows(blocks: Blocks, offset: int, signals: Floats, products: Floats) -> None:
    starts, sizes, first_atom, first_entry, entries = blocks
    for i in range(len(starts)):
        start, size = np.uint64(starts[i]), np.uint64(sizes[i])
        for atom in range(first_atom[i], first_atom[i + 1]):
            begin = np.uint64(first_entry[i] + (atom - first_atom[i]) * sizes[i])
            for s in range(len(signals)):
                total = 0.0
                for k in range(size):
                    total += entries[begin + k] * signals[s, start + k]
                products[s, offset + atom] = total


@kernel
def _add_rows(blocks: Blocks, offset: int, weights: Floats, signals: Floats) -> None:
    starts, sizes, first_atom, first_entry, entries = blocks
    for i in range(len(starts)):
        start, size = np.uint64(starts[i]), np.uint64(sizes[i])
        for atom in range(first_atom[i], first_atom[i + 1]):
            begin = np.uint64(first_entry[i] + (atom - first_atom[i]) * sizes[i])
            for s in range(len(signals)):
                weight = weights[s, offset + atom]
                if weight != 0:
                    for k in range(size):
                        signals[s, start + k] += weight * entries[begin + k]
