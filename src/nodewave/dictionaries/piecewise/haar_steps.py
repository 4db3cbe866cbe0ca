"""The Haar transform on a tree, as N − 1 steps on an array of means in the tree's order.

A set's mean is kept in place, at its first position. The transform is bound by memory, so a step
stores only that position and a number in a short table of shapes. The array is cut into blocks that
threads finish inside their caches, and the few steps that span blocks run by themselves.
"""

from collections.abc import Callable
from typing import NamedTuple

import numpy as np
import pandas as pd

from nodewave.localsets import LocalSetTree
from nodewave.runtime.arrays import Floats, Values
from nodewave.runtime.jit import kernel
from nodewave.runtime.threads import blocks, thread_map

# A block of one signal is 0.5 MB, which fits a core's own cache.
_BLOCK_NODES = 2**16


class _Shapes(NamedTuple):
    """The distinct sizes of a split into A and B."""

    offset: Values
    """|A|, the distance from A's mean to B's."""
    size: Values
    """|A| + |B|."""
    share: Floats
    """|B| / (|A| + |B|)."""
    scale: Floats
    """√(|A||B| / (|A| + |B|))."""


class HaarSteps:
    """Step k is the tree's k-th split in preorder, and gives coefficient k + 1."""

    def __init__(self, tree: LocalSetTree) -> None:
        parents, n_nodes = tree._splits.parents, len(tree._order)
        starts, sizes = tree._starts[parents], tree._sizes[parents]
        kinds, pairs = pd.factorize(sizes.astype(np.int64) * n_nodes + tree._sizes[parents + 1] - 1)
        size, offset = pairs // n_nodes, pairs % n_nodes + 1
        share = (size - offset) / size
        self._shapes = _Shapes(
            offset.astype(np.uint32), size.astype(np.uint32), share, np.sqrt(share * offset)
        )
        self._order = tree._order.view(np.uint32)
        self._starts, self._kinds = starts.view(np.uint32), kinds.astype(np.uint32)
        parts = blocks(n_nodes, _BLOCK_NODES)
        ends = np.searchsorted(starts, [0, *(nodes.stop for nodes in parts)])
        self._blocks = list(zip(parts, map(slice, ends, ends[1:]), strict=True))
        last = starts + sizes - 1
        self._spanning = np.flatnonzero(starts // _BLOCK_NODES != last // _BLOCK_NODES)

    def analyze(self, values: Floats) -> Floats:
        """(N, S) signals to (N, S) coefficients."""
        means, coefficients = np.empty(values.shape), np.empty(values.shape)
        details = coefficients[1:]

        def finish(block: tuple[slice, slice]) -> None:
            nodes, steps = block
            _gather(self._order[nodes], values, means[nodes])
            _merge(*self._steps(steps), nodes.stop, means, details[steps])

        self._each_block(finish)
        upper = np.empty((len(self._spanning), values.shape[1]))
        _merge(*self._steps(self._spanning), len(means), means, upper)
        details[self._spanning] = upper
        coefficients[0] = means[0] * np.sqrt(len(means))
        return coefficients

    def synthesize(self, coefficients: Floats) -> Floats:
        """The inverse of `analyze`."""
        means, values = np.empty(coefficients.shape), np.empty(coefficients.shape)
        details = np.ascontiguousarray(coefficients[1:])
        means[0] = coefficients[0] / np.sqrt(len(means))
        _unmerge(*self._steps(self._spanning), len(means), means, details[self._spanning])

        def finish(block: tuple[slice, slice]) -> None:
            nodes, steps = block
            _unmerge(*self._steps(steps), nodes.stop, means, details[steps])
            _scatter(self._order[nodes], means[nodes], values)

        self._each_block(finish)
        return values

    def _each_block(self, finish: Callable[[tuple[slice, slice]], None]) -> None:
        if len(self._blocks) == 1:  # Holding BLAS would take longer than a small transform.
            finish(self._blocks[0])
        else:
            thread_map(finish, self._blocks)

    def _steps(self, which: slice | Values) -> tuple[Values, Values, _Shapes]:
        return self._starts[which], self._kinds[which], self._shapes


# Each kernel treats one signal apart: entering a vectorized inner loop would cost more than a step.


@kernel
def _gather(rows: Values, values: Floats, out: Floats) -> None:
    for i in range(len(rows)):
        if values.shape[1] == 1:
            out[i, 0] = values[rows[i], 0]
        else:
            for s in range(values.shape[1]):
                out[i, s] = values[rows[i], s]


@kernel
def _scatter(rows: Values, values: Floats, out: Floats) -> None:
    for i in range(len(rows)):
        if values.shape[1] == 1:
            out[rows[i], 0] = values[i, 0]
        else:
            for s in range(values.shape[1]):
                out[rows[i], s] = values[i, s]


@kernel
def _merge(
    starts: Values, kinds: Values, shapes: _Shapes, stop: int, means: Floats, details: Floats
) -> None:
    """The steps that end by position `stop`, from the last to the first."""
    offsets, sizes, shares, scales = shapes
    for k in range(len(starts) - 1, -1, -1):
        a, kind = starts[k], kinds[k]
        if a + sizes[kind] > np.uint64(stop):
            continue
        b, share, scale = a + offsets[kind], shares[kind], scales[kind]
        if means.shape[1] == 1:
            difference = means[a, 0] - means[b, 0]
            means[a, 0] -= share * difference
            details[k, 0] = scale * difference
        else:
            for s in range(means.shape[1]):
                difference = means[a, s] - means[b, s]
                means[a, s] -= share * difference
                details[k, s] = scale * difference


@kernel
def _unmerge(
    starts: Values, kinds: Values, shapes: _Shapes, stop: int, means: Floats, details: Floats
) -> None:
    offsets, sizes, shares, scales = shapes
    for k in range(len(starts)):
        a, kind = starts[k], kinds[k]
        if a + sizes[kind] > np.uint64(stop):
            continue
        b, share, scale = a + offsets[kind], shares[kind], scales[kind]
        if means.shape[1] == 1:
            difference = details[k, 0] / scale
            means[a, 0] += share * difference
            means[b, 0] = means[a, 0] - difference
        else:
            for s in range(means.shape[1]):
                difference = details[k, s] / scale
                means[a, s] += share * difference
                means[b, s] = means[a, s] - difference
