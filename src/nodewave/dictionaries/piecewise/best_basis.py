"""The orthonormal basis on a tree in which given signals are sparsest."""

import numpy as np

from nodewave.dictionaries.base import Basis
from nodewave.dictionaries.piecewise.best_fourier import best_local_fourier
from nodewave.dictionaries.piecewise.best_walsh import Rotations, best_walsh
from nodewave.errors import InputError
from nodewave.graph.signals import SignalLike, align
from nodewave.localsets import LocalSetTree, as_trees
from nodewave.localsets.tree import built_from
from nodewave.numerics.fingerprints import Fingerprints
from nodewave.runtime.arguments import one_of
from nodewave.runtime.arrays import Mask, Values
from nodewave.runtime.progress import stage


class BestBasis(Basis):
    """Of a large family of orthonormal bases, the one with the least Σ |coefficient|.

    The sum runs over all the signals, which share the basis. Atoms are ordered along the tree, so
    the atoms of a set stand together. `compare` judges the basis only on other signals.

    Args:
        tree: The tree whose sets the atoms live on.
        signals: One signal or many, without gaps.
        family: Where the atoms come from.

            - "walsh": the generalized Haar-Walsh dictionary (Irion and Saito, 2014), whose atoms
              are piecewise constant and oscillate at every rate. The search is the extended one of
              Saito and Shao (2022). It covers `WaveletBasis`, so it never costs more, and it takes
              O(S N log N) time, as does a transform.
            - "fourier": the Laplacian eigenvectors of each connected set, which is the HGLET
              dictionary of the same authors. The search picks the best partition into sets
              (Coifman and Wickerhauser, 1992). On more than 3,000 nodes it leaves out the sets
              of more than √(3000³/N) nodes, which is 520 at N = 100,000.

    Raises:
        InputError: If the signals have gaps, or `tree` is not one `LocalSetTree`.
        TooLargeError: If the search would not fit in memory.

    Examples:
        >>> import nodewave as nw
        >>> tree = nw.LocalSetTree(nw.Graph.from_edges([(0, 1), (1, 2), (2, 3)]))
        >>> basis = nw.BestBasis(tree, [1, -1, 1, -1])
        >>> abs(basis.analyze([1, -1, 1, -1])).round(9), round(basis.cost, 9)
        (array([0., 2., 0., 0.]), 2.0)
    """

    def __init__(self, tree: LocalSetTree, signals: SignalLike, *, family: str = "walsh") -> None:
        self._tree, *others = as_trees(tree)
        if others:
            raise InputError("BestBasis takes one tree. Pass one of the forest's.")
        graph = self._tree.graph
        super().__init__(graph, graph.n_nodes)
        self._family = one_of("family", family, ("walsh", "fourier"))
        values = align(graph, signals).values
        search = best_walsh if family == "walsh" else best_local_fourier
        with stage("Searching for the best basis"):
            # Rotations or a sparse matrix, from values in the tree's order to coefficients.
            self._transform = search(self._tree, values[self._tree._order])
        self._cost = float(np.abs(self._correlate(values)).sum())
        self._fingerprints = Fingerprints.of(values)

    @property
    def cost(self) -> float:
        """Σ |coefficient| over the signals that the basis was chosen for."""
        return self._cost

    def __repr__(self) -> str:
        return f"{super().__repr__()[:-1]}, {self._family})"

    def _correlate(self, values: Values) -> Values:
        ordered = values[self._tree._order]
        if isinstance(self._transform, Rotations):
            return self._transform.apply(ordered)
        return self._transform @ ordered

    def _synthesize(self, coefficients: Values) -> Values:
        values = np.empty(coefficients.shape)
        if isinstance(self._transform, Rotations):
            values[self._tree._order] = self._transform.apply(coefficients.copy(), backward=True)
        else:
            values[self._tree._order] = self._transform.T @ coefficients
        return values

    def _was_learned_from(self, values: Values) -> Mask:
        return self._fingerprints.matches(values) | built_from([self._tree], values)
