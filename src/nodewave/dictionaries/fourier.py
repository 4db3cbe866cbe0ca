"""The graph Fourier basis."""

import numpy as np

from nodewave.dictionaries.base import Basis
from nodewave.dictionaries.spectrum import Spectrum, graph_spectrum
from nodewave.graph import Graph
from nodewave.graph.access import cached
from nodewave.graph.core import require_graph
from nodewave.graph.matrices import MAGNETIC, checked_charge
from nodewave.numerics.dense import matmul
from nodewave.runtime.arguments import one_of, whole_number
from nodewave.runtime.arrays import Ints, Values, read_only

# A basis of up to 64 MB stays with its graph, for the next task that needs it.
_MAX_KEPT_ENTRIES = 2**23


class FourierBasis(Basis):
    """The unit eigenvectors of a structure matrix, from the smoothest to the roughest.

    The order is that of variation: rising eigenvalues for a Laplacian, falling ones for a shift.
    Each vector lives on one component; among tied vectors the larger component comes first. The
    entry of largest magnitude is positive, the first one if there are several. A partial basis
    skips no copy of a repeated eigenvalue.

    On an undirected graph the basis is orthonormal, but for the two transition matrices, where
    `analyze` is the true inverse and not the transpose. On a directed graph it is complex, and is
    ordered by |λ| for a Laplacian and by |1 − λ/|λ_max|| for a shift. The magnetic Laplacian
    gives every graph a complex basis that is orthonormal.

    A full basis takes O(N³) time and O(N²) memory, and is refused past 16,000 nodes in a component
    (5,000 if directed). A partial one takes about O(N · n_atoms²) and one sparse factorization, or
    only sparse products where that would fill in.

    Args:
        graph: The graph.
        matrix: One of the kinds of `Graph.matrix`.
        n_atoms: How many vectors; by default all N.
        band: Whether they are the smoothest, "low", or the roughest, "high".
        charge: For the magnetic Laplacian, as in `Graph.matrix`.

    Raises:
        InputError: If a directed graph's matrix is too near defective to have these vectors.
        TooLargeError: If the basis is past the limit, or does not fit in memory.

    Examples:
        >>> basis = FourierBasis(Graph.from_edges([(0, 1), (1, 2)]))
        >>> basis.eigenvalues.round(6)
        array([0., 1., 3.])
        >>> basis.atoms(2).round(3)
        array([-0.408,  0.816, -0.408])
    """

    def __init__(
        self,
        graph: Graph,
        matrix: str = "laplacian",
        *,
        n_atoms: int | None = None,
        band: str = "low",
        charge: float | None = None,
    ) -> None:
        n_nodes = require_graph(graph).n_nodes
        count = n_nodes if n_atoms is None else whole_number("n_atoms", n_atoms, 1, n_nodes)
        super().__init__(graph, count)
        self._matrix, charge = matrix, checked_charge(matrix, charge)
        self._high = one_of("band", band, ("low", "high")) == "high" and count < n_nodes

        def solve() -> Spectrum:
            return graph_spectrum(graph, matrix, count, self._high, charge)

        small = n_nodes * count <= _MAX_KEPT_ENTRIES
        spectrum = (
            cached(graph, ("fourier", matrix, count, self._high, charge), solve)
            if small
            else solve()
        )
        self._values, self._vectors, self._duals = spectrum
        self._orthonormal = self._duals is None
        self._dtype = np.complex128 if graph.directed or matrix == MAGNETIC else np.float64

    @property
    def eigenvalues(self) -> Values:
        """The eigenvalue of each atom."""
        return read_only(self._values)

    def __repr__(self) -> str:
        band = ", high band" if self._high else ""
        return f"{super().__repr__()[:-1]}, {self._matrix}{band})"

    def _synthesize(self, coefficients: Values) -> Values:
        return matmul(self._vectors, coefficients)

    def _correlate(self, values: Values) -> Values:
        return matmul(self._vectors.T, values.conj()).conj()

    def _analyze(self, values: Values) -> Values:
        return self._correlate(values) if self._duals is None else matmul(self._duals, values)

    def _atoms(self, indices: Ints) -> Values:
        return self._vectors.take(indices, axis=1)
