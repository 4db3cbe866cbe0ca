"""From an adjacency matrix to the eigenvectors of its structure matrices, or to their series."""

from typing import NamedTuple

import numpy as np
from scipy import sparse

from nodewave.errors import InputError
from nodewave.graph import Graph
from nodewave.graph.access import cached, require_positive_weights, weight_matrix
from nodewave.graph.matrices import MAGNETIC, SHIFTS, structure_matrix
from nodewave.numerics.chebyshev import ChebyshevSeries, HermitianSeries
from nodewave.numerics.eigen.bounds import close_upper_bound
from nodewave.numerics.eigen.general import Defective, general_eigenpairs
from nodewave.numerics.eigen.symmetric import extreme_eigenpairs, spectral_radius
from nodewave.numerics.eigen.ties import fix_signs
from nodewave.numerics.hermitian import real_form
from nodewave.runtime.arrays import Floats, Values

HERMITIAN_KINDS = (
    "laplacian",
    "normalized-laplacian",
    "adjacency",
    "normalized-adjacency",
    MAGNETIC,
)
_SYMMETRIC_TWIN = {
    "transition": "normalized-adjacency",
    "transition-laplacian": "normalized-laplacian",
}


class Spectrum(NamedTuple):
    """Eigenvalues by rising variation, their unit vectors, and what undoes those.

    Attributes:
        values: (K,).
        vectors: (N, K).
        duals: (K, N), the rows of the inverse; None where that is the transpose.
    """

    values: Values
    vectors: Values
    duals: Values | None


def fourier_vectors(
    adjacency: sparse.csr_array, kind: str, n_atoms: int, *, high: bool = False
) -> tuple[Floats, Floats]:
    """The eigenvalues and (n, n_atoms) unit vectors of an undirected graph, by rising variation."""
    if kind == "adjacency":
        values, vectors = extreme_eigenpairs(-adjacency, n_atoms, highest=high)
        return 0.0 - values, vectors
    if kind == "laplacian":
        matrix, null = structure_matrix(adjacency, kind), np.ones(adjacency.shape[0])
    else:
        matrix, null = structure_matrix(adjacency, "normalized-laplacian"), root_degrees(adjacency)
    values, vectors = extreme_eigenpairs(matrix, n_atoms, highest=high, null=null)
    if kind in _SYMMETRIC_TWIN:
        vectors /= null[:, None]
        vectors /= np.linalg.norm(vectors, axis=0)
        fix_signs(vectors)
    return (1 - values if kind in SHIFTS else values), vectors


def graph_spectrum(
    graph: Graph, kind: str, n_atoms: int, high: bool, charge: float | None
) -> Spectrum:
    """The low or high end of the spectrum of one of the matrices of `Graph.matrix`."""
    if kind == MAGNETIC:
        matrix = graph.matrix(kind, charge=charge)
        values, vectors = extreme_eigenpairs(matrix, n_atoms, highest=high)
        return Spectrum(np.maximum(values, 0), vectors, None)
    if kind != "adjacency":
        require_positive_weights(graph, f"The {kind} matrix")
    if graph.directed:
        return _directed_spectrum(graph, kind, n_atoms, high)
    values, vectors = fourier_vectors(weight_matrix(graph), kind, n_atoms, high=high)
    if kind not in _SYMMETRIC_TWIN:
        return Spectrum(values, vectors, None)
    # A transition matrix is symmetric in the inner product that is weighted by degree.
    weighted = vectors * root_degrees(weight_matrix(graph))[:, None] ** 2
    weighted /= np.einsum("ij,ij->j", weighted, vectors)
    return Spectrum(values, vectors, weighted.T)


def oriented_for(graph: Graph, kind: str) -> Graph:
    """The graph on which one of the `HERMITIAN_KINDS` is Hermitian."""
    return graph if kind == MAGNETIC else graph.undirected()


def series_of(graph: Graph, kind: str, charge: float | None) -> ChebyshevSeries:
    """The series of one of the `HERMITIAN_KINDS`, on an interval that just holds its spectrum."""

    def build() -> ChebyshevSeries:
        matrix = oriented_for(graph, kind).matrix(kind, charge=charge)
        matrix = real_form(matrix) if kind == MAGNETIC else matrix
        low = -close_upper_bound(-matrix) if kind in SHIFTS else 0.0
        high = close_upper_bound(matrix)
        series = HermitianSeries if kind == MAGNETIC else ChebyshevSeries
        return series(matrix, low, high if high > low else low + 1.0)

    return cached(graph, ("close series", kind, charge), build)


def symmetric_form(
    adjacency: sparse.csr_array, kind: str
) -> tuple[sparse.csr_array, Floats | None]:
    """A symmetric S, and for a transition matrix the r with which it is diag(1/r) S diag(r)."""
    if kind in _SYMMETRIC_TWIN:
        return structure_matrix(adjacency, _SYMMETRIC_TWIN[kind]), root_degrees(adjacency)
    return structure_matrix(adjacency, kind), None


def root_degrees(adjacency: sparse.csr_array) -> Floats:
    """√d, and 1 at an isolated node."""
    degrees = adjacency.sum(axis=1)
    return np.sqrt(np.where(degrees > 0, degrees, 1.0))


def largest_eigenvalue(graph: Graph, kind: str) -> float:
    """|λ_max| of one of the six matrices, kept with the graph."""
    return cached(graph, ("spectral radius", kind), lambda: spectral_radius(graph.matrix(kind)))


def _directed_spectrum(graph: Graph, kind: str, n_atoms: int, high: bool) -> Spectrum:
    """Variation grows with the distance from |λ_max| for a shift, and from 0 for a Laplacian."""
    sign, target = 1.0, 0.0
    if kind in SHIFTS:
        sign, target = -1.0, -1.0 if kind == "transition" else -largest_eigenvalue(graph, kind)
    try:
        values, vectors, duals = general_eigenpairs(
            sign * graph.matrix(kind), n_atoms, target, farthest=high
        )
    except Defective as error:
        value = np.real_if_close(sign * error.args[0] + 0.0)
        raise InputError(
            f"The {kind} matrix of this directed graph has no Fourier basis: it is defective, or "
            f"nearly so, at the eigenvalue {value:.3g}. Use the matrix 'magnetic', or "
            "graph.undirected()."
        ) from None
    return Spectrum(sign * values + 0.0, vectors, duals)
