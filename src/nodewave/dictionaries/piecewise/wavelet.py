"""The local-set wavelet basis: Haar wavelets on a tree of local sets."""

from functools import cached_property

from nodewave.dictionaries.base import Basis
from nodewave.dictionaries.piecewise.haar_steps import HaarSteps
from nodewave.errors import InputError
from nodewave.localsets import LocalSetTree, as_trees
from nodewave.localsets.tree import built_from
from nodewave.runtime.arrays import Mask, Values


class WaveletBasis(Basis):
    """The orthonormal basis of the paper's Algorithm 1, applied in O(N) without a matrix.

    Atom 0 is constant. Atom k belongs to the k-th split in preorder, of a set into A and B:
    √(|A||B|/(|A|+|B|)) (1_A/|A| − 1_B/|B|). A signal that is constant on a set has coefficients
    of exactly 0 inside it.

    Args:
        tree: One `LocalSetTree`.

    Raises:
        InputError: If `tree` is a forest.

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
    def _steps(self) -> HaarSteps:
        return HaarSteps(self._tree)

    def _correlate(self, values: Values) -> Values:
        return self._steps.analyze(values)

    def _synthesize(self, coefficients: Values) -> Values:
        return self._steps.synthesize(coefficients)

    def _was_learned_from(self, values: Values) -> Mask:
        return built_from([self._tree], values)
