"""The best basis in the generalized Haar-Walsh dictionary of a tree.

The atoms of a set have tags. Atoms with tag l on the two children give the set their sum, with tag
2l, and their difference, with tag 2l + 1; an atom with no partner just takes the tag 2l. So the
dictionary is a network of plane rotations on N numbers, and a basis is a first part of it.

A tile is the span of a set's atoms whose tags share a prefix. It splits in frequency, by the next
bit, or in space, into the tiles with that prefix on the two children. The search keeps the cheaper
split of each tile. The tiles of a set form a trie, which is stored compressed, so no tag is ever
written out. A set shares with a child every branch that the other child lacks, which keeps the
count of tiles at O(N log N) on an uneven tree too.
"""

from typing import Any, NamedTuple

import numpy as np

from nodewave.localsets import LocalSetTree
from nodewave.runtime.arrays import Floats, Ints
from nodewave.runtime.jit import inner_kernel, kernel
from nodewave.runtime.memory import require_memory

# The columns of the table of tiles. LOW and HIGH are its halves in frequency. BIT is the level of
# the set at which they part; a deeper level is an earlier bit. FIRST and SECOND are its best split.
_LOW, _HIGH, _BIT, _FIRST, _SECOND = range(5)
# A tile of one atom has this BIT. Its LOW is the atom's place among the N numbers, and its HIGH
# the last rotation that wrote there.
_ATOM = -1
# A split in frequency must win by more than round-off, since it needs more rotations.
_TIE = 1e-12


class Rotations(NamedTuple):
    """Step t turns (a, b) at two places into (c a + s b, s a − c b), with s = √(1 − c²)."""

    firsts: Ints
    seconds: Ints
    cosines: Floats

    def apply(self, values: Floats, backward: bool = False) -> Floats:
        """Transform (N, S) values in place. Each step is its own inverse."""
        _rotate_all(self, backward, values)
        return values


def best_walsh(tree: LocalSetTree, values: Floats) -> Rotations:
    """The rotations that lead to the best basis. `values` are in the tree's order, and used up."""
    n_nodes, sizes = len(values), tree._sizes.astype(np.int64)
    parents, seconds, _ = tree._splits
    smaller = np.minimum(sizes[parents + 1], sizes[seconds])
    # New tiles lie on the paths to the smaller child's atoms, and are fewer than the set's atoms.
    paths = np.minimum(smaller * (tree.depth - tree._levels[parents]), sizes[parents])
    n_steps, n_tiles = int(smaller.sum()), int(n_nodes + 2 * smaller.sum() + paths.sum())
    require_memory(
        28 * n_tiles + 16 * n_steps if n_tiles < 2**31 else np.inf,
        f"The best-basis search on {n_nodes:,} nodes and {tree.depth:,} levels",
        "Use WaveletBasis, or a tree with balance=True.",
    )
    tiles, costs = np.empty((n_tiles, 5), np.int32), np.empty(n_tiles)
    tiles[:n_nodes, _LOW] = np.arange(n_nodes)
    tiles[:n_nodes, _HIGH], tiles[:n_nodes, _BIT] = -1, _ATOM
    costs[:n_nodes] = np.abs(values).sum(axis=1)
    steps = Rotations(np.empty(n_steps, np.int32), np.empty(n_steps, np.int32), np.empty(n_steps))
    last_steps = np.empty(n_nodes, np.int32)
    sets = parents, tree._starts, tree._sizes, tree._levels
    n_steps = _search(sets, values, tiles, costs, steps, last_steps)
    needed = np.flatnonzero(np.arange(n_steps) <= last_steps[steps.firsts[:n_steps]])
    return Rotations._make(array[needed] for array in steps)


@kernel
def _search(
    sets: Any, values: Floats, tiles: Ints, costs: Floats, steps: Rotations, last_steps: Ints
) -> int:
    """Run all rotations, and note for each place the one that gives its best atom."""
    parents, starts, sizes, levels = sets
    firsts, seconds, cosines = steps
    roots = np.arange(len(values))  # The whole tile of the last set that began at each place.
    n_tiles, n_steps = len(values), 0
    for k in range(len(parents) - 1, -1, -1):
        parent = parents[k]
        start, size, begin = starts[parent], sizes[parent + 1], n_tiles
        tiles[begin, _FIRST], tiles[begin, _SECOND] = roots[start], roots[start + size]
        tiles[begin, _BIT], roots[start] = 0, begin
        n_tiles += 1
        # Merge the children's tries, breadth first. A new tile starts as its split in space.
        tile = begin - 1
        while (tile := tile + 1) < n_tiles:
            if tiles[tile, _BIT] == _ATOM:
                continue
            a, b = tiles[tile, _FIRST], tiles[tile, _SECOND]
            bit = max(tiles[a, _BIT], tiles[b, _BIT])
            if bit == _ATOM:
                i, j = tiles[a, _LOW], tiles[b, _LOW]
                # The two constant atoms are weighed so that their sum is constant again.
                cosine = np.sqrt(size / sizes[parent] if i == start else 0.5)
                _rotate(i, j, cosine, values)
                firsts[n_steps], seconds[n_steps], cosines[n_steps] = i, j, cosine
                for half, place in ((_LOW, i), (_HIGH, j)):
                    tiles[n_tiles, _LOW], tiles[n_tiles, _HIGH] = place, n_steps
                    tiles[n_tiles, _BIT], costs[n_tiles] = _ATOM, 0.0
                    for s in range(values.shape[1]):
                        costs[n_tiles] += abs(values[place, s])
                    tiles[tile, half] = n_tiles
                    n_tiles += 1
                tiles[tile, _BIT] = levels[parent]
                n_steps += 1
                continue
            tiles[tile, _BIT] = bit
            for half in (_LOW, _HIGH):
                # Where a trie does not branch, its tags all go on with a 0.
                x = tiles[a, half] if tiles[a, _BIT] == bit else a if half == _LOW else -1
                y = tiles[b, half] if tiles[b, _BIT] == bit else b if half == _LOW else -1
                if min(x, y) < 0:
                    tiles[tile, half] = max(x, y)
                else:
                    tiles[n_tiles, _FIRST], tiles[n_tiles, _SECOND] = x, y
                    tiles[n_tiles, _BIT], tiles[tile, half] = 0, n_tiles
                    n_tiles += 1
        for tile in range(n_tiles - 1, begin - 1, -1):
            if tiles[tile, _BIT] != _ATOM:
                low, high = tiles[tile, _LOW], tiles[tile, _HIGH]
                costs[tile] = costs[tiles[tile, _FIRST]] + costs[tiles[tile, _SECOND]]
                if costs[low] + costs[high] < costs[tile] * (1 - _TIE):
                    costs[tile] = costs[low] + costs[high]
                    tiles[tile, _FIRST], tiles[tile, _SECOND] = low, high

    stack, height = roots, 1
    while height:
        height -= 1
        tile = stack[height]
        if tiles[tile, _BIT] == _ATOM:
            last_steps[tiles[tile, _LOW]] = tiles[tile, _HIGH]
        else:
            stack[height], stack[height + 1] = tiles[tile, _FIRST], tiles[tile, _SECOND]
            height += 2
    return n_steps


@inner_kernel
def _rotate(i: int, j: int, cosine: float, values: Floats) -> None:
    sine = np.sqrt((1 - cosine) * (1 + cosine))
    for s in range(values.shape[1]):
        a, b = values[i, s], values[j, s]
        values[i, s], values[j, s] = cosine * a + sine * b, sine * a - cosine * b


@kernel
def _rotate_all(steps: Rotations, backward: bool, values: Floats) -> None:
    firsts, seconds, cosines = steps
    for count in range(len(firsts)):
        step = len(firsts) - 1 - count if backward else count
        _rotate(firsts[step], seconds[step], cosines[step], values)
