"""The local-set wavelet basis: Haar wavelets on a tree of local sets."""

from functools import cached_property
from typing import NamedTuple

import numpy as np

from nodewave.dictionaries.base import Basis
from nodewave.errors import InputError
from nodewave.localsets import LocalSetTree, as_trees
from nodewave.numerics.arrays import Floats, Ints, Values
from nodewave.numerics.kernels import kernel


class WaveletBasis(Basis):
    """The orthonormal basis of the paper's Algorithm 1, applied in O(N) without a matrix.

    Atom 0 is constant. Atom k belongs to the k-th split in preorder, of a set into A and B:
    √(|A||B|/(|A|+|B|)) (1_A/|A| − 1_B/|B|). A signal that is constant on a set has coefficients
    of exactly 0 inside it.

    Examples:
        >>> import nodewave as nw
        >>> tree = nw.LocalSetTree(nw.Graph.from_edges([(0, 1), (1, 2), (2, 3)]))
        >>> nw.WaveletBasis(tree).analyze([3, 3, 1, 1])
        array([4., 2., 0., 0.])
    """

    def __init__(self, tree: LocalSetTree) -> None:
        self._tree, *others = as_trees(tree)
        if others:
            raise InputError(
                "WaveletBasis takes one tree. For a forest use PiecewiseConstantDictionary."
            )
        super().__init__(self._tree.graph, self._tree.graph.n_nodes)

    @cached_property
    def _steps(self) -> "_Steps":
        tree = self._tree
        parents, seconds, _ = tree._splits
        share = tree._sizes[seconds] / tree._sizes[parents]
        firsts, others = (tree._order[tree._starts[sets]] for sets in (parents, seconds))
        scale = np.sqrt(share * tree._sizes[parents + 1])
        return _Steps(firsts.view(np.uint32), others.view(np.uint32), share, scale)

    def _correlate(self, values: Values) -> Values:
        means, coefficients = values.copy(), np.empty(values.shape)
        _merge(*self._steps, means, coefficients)
        coefficients[0] = means[self._tree._order[0]] * np.sqrt(len(values))
        return coefficients

    def _synthesize(self, coefficients: Values) -> Values:
        means = np.empty(coefficients.shape)
        means[self._tree._order[0]] = coefficients[0] / np.sqrt(len(means))
        _unmerge(*self._steps, np.ascontiguousarray(coefficients), means)
        return means

    def _atoms(self, indices: Ints) -> Values:
        units = np.zeros((self._n_atoms, len(indices)))
        units[indices, np.arange(len(indices))] = 1
        return self._synthesize(units)


class _Steps(NamedTuple):
    """The splits in preorder. A set's mean is kept in place, at the first of its nodes."""

    firsts: Values
    seconds: Values
    share: Floats
    """|B| / (|A| + |B|)."""
    scale: Floats
    """√(|A||B| / (|A| + |B|))."""


@kernel
def _merge(
    firsts: Values, seconds: Values, share: Floats, scale: Floats, means: Floats, out: Floats
) -> None:
    if means.shape[1] == 1:  # Entering a vectorized inner loop would cost more than the step.
        for k in range(len(firsts) - 1, -1, -1):
            difference = means[firsts[k], 0] - means[seconds[k], 0]
            means[firsts[k], 0] -= share[k] * difference
            out[k + 1, 0] = scale[k] * difference
        return
    for k in range(len(firsts) - 1, -1, -1):
        first, second, detail = means[firsts[k]], means[seconds[k]], out[k + 1]
        share_k, scale_k = share[k], scale[k]
        for s in range(len(detail)):
            difference = first[s] - second[s]
            first[s] -= share_k * difference
            detail[s] = scale_k * difference


@kernel
def _unmerge(
    firsts: Values, seconds: Values, share: Floats, scale: Floats, details: Floats, means: Floats
) -> None:
    if means.shape[1] == 1:
        for k in range(len(firsts)):
            difference = details[k + 1, 0] / scale[k]
            means[firsts[k], 0] += share[k] * difference
            means[seconds[k], 0] = means[firsts[k], 0] - difference
        return
    for k in range(len(firsts)):
        first, second, detail = means[firsts[k]], means[seconds[k]], details[k + 1]
        share_k, scale_k = share[k], scale[k]
        for s in range(len(detail)):
            difference = detail[s] / scale_k
            first[s] += share_k * difference
            second[s] = first[s] - difference
