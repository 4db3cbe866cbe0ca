"""A basis learned from past signals."""

import numpy as np
import scipy.linalg

from nodewave.dictionaries.base import Basis
from nodewave.graph import Graph
from nodewave.graph.signals import SignalLike, align
from nodewave.models import learn_covariance
from nodewave.numerics.fingerprints import Fingerprints
from nodewave.runtime.arguments import whole_number
from nodewave.runtime.arrays import Floats, Ints, Mask, Values, first_largest
from nodewave.runtime.threads import serial_blas


class LearnedBasis(Basis):
    """The principal directions of past signals: the paper's "active" design.

    The atoms are the eigenvectors of Σ + m mᵀ, the strongest first, where m is the signals' mean
    and Σ their covariance. Σ is shrunk toward a smooth covariance of the graph, as far as predicts
    hidden values best, so a few signals suffice and the atoms beyond their number are smooth. Each
    atom's largest entry is positive. It takes O(N³) time, and is refused above 5,000 nodes.

    Args:
        graph: The network.
        signals: The past signals. They may have gaps (NaN).
        n_atoms: How many directions to keep. By default all N.

    Raises:
        InputError: If the signals do not fit the graph.
        TooLargeError: If the graph has more than 5,000 nodes.

    Examples:
        >>> graph = Graph.from_edges([(0, 1), (1, 2)])
        >>> past = np.outer([2, -1, 2], np.arange(1, 21))
        >>> (3 * LearnedBasis(graph, past, n_atoms=1).atoms(0)).round(1)
        array([ 2., -1.,  2.])
    """

    def __init__(self, graph: Graph, signals: SignalLike, *, n_atoms: int | None = None) -> None:
        values = align(graph, signals, gaps=True).values
        n_nodes = graph.n_nodes
        count = n_nodes if n_atoms is None else whole_number("n_atoms", n_atoms, 1, n_nodes)
        super().__init__(graph, count)
        model = learn_covariance(graph, values)
        moments = model.matrix + np.outer(model.mean, model.mean)
        with serial_blas():
            # The transpose is in LAPACK's order, so no copy is made.
            vectors = scipy.linalg.eigh(moments.T, overwrite_a=True, driver="evd")[1]
        vectors = vectors[:, ::-1][:, :count]
        signs = [np.sign(vector[first_largest(np.abs(vector))]) for vector in vectors.T]
        self._vectors: Floats = np.ascontiguousarray(vectors * signs)
        self._measured, self._fingerprints = Fingerprints.of(values)

    def _synthesize(self, coefficients: Values) -> Values:
        return self._vectors @ coefficients

    def _correlate(self, values: Values) -> Values:
        return self._vectors.T @ values

    def _atoms(self, indices: Ints) -> Values:
        return self._vectors[:, indices]

    def _was_learned_from(self, values: Values) -> Mask:
        return Fingerprints(self._measured, self._fingerprints).matches(values)
