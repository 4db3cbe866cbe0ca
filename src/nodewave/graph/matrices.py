"""The paper's six structure matrices, its difference operator, and the magnetic Laplacian."""

import numpy as np
from scipy import sparse

from nodewave.errors import InputError
from nodewave.graph.adjacency import canonical, entry_rows, with_data
from nodewave.runtime.arguments import one_of, positive_number
from nodewave.runtime.arrays import Floats, Ints

SHIFTS = ("adjacency", "normalized-adjacency", "transition")
LAPLACIANS = ("laplacian", "normalized-laplacian", "transition-laplacian")
MATRIX_KINDS = SHIFTS + LAPLACIANS
MAGNETIC = "magnetic"


def checked_charge(kind: str, charge: float | None) -> float | None:
    """The charge of the magnetic Laplacian, or None for one of the `MATRIX_KINDS`."""
    if one_of("matrix", kind, (*MATRIX_KINDS, MAGNETIC)) != MAGNETIC:
        if charge is not None:
            raise InputError(f'The {kind} matrix has no charge. Leave it out, or use "magnetic".')
        return None
    charge = 0.25 if charge is None else positive_number("charge", charge, or_zero=True)
    if charge > 0.5:
        raise InputError(f"charge is a share of a full turn from 0 to 0.5, not {charge:g}.")
    return charge


def magnetic_laplacian(adjacency: sparse.csr_array, charge: float) -> sparse.csr_array:
    """The Laplacian of (W + Wᵀ)/2, with a phase of ±2π · charge on each one-way edge."""
    mutual = adjacency.multiply(adjacency.T != 0)
    half = (mutual + (adjacency - mutual) * np.exp(2j * np.pi * charge)) / 2
    degrees = (adjacency.sum(axis=0) + adjacency.sum(axis=1)) / 2
    return canonical(_diagonal(degrees) - half - half.conj().T)


def structure_matrix(adjacency: sparse.csr_array, kind: str) -> sparse.csr_array:
    """A new matrix of one of the `MATRIX_KINDS`."""
    if kind == "adjacency":
        return adjacency.copy()
    degrees = adjacency.sum(axis=1)
    if kind == "laplacian":
        return canonical(_diagonal(degrees) - adjacency)
    sinks = degrees == 0
    rows = entry_rows(adjacency)
    if kind.startswith("transition"):
        scaled = adjacency.data / degrees[rows]
    else:
        scale = np.divide(1, np.sqrt(degrees), out=np.zeros_like(degrees), where=~sinks)
        scaled = adjacency.data * (scale[rows] * scale[adjacency.indices])
    # A walk that cannot leave a node stays there.
    shift = with_data(adjacency, scaled) + _diagonal(sinks.astype(float))
    return canonical(shift if kind in SHIFTS else _diagonal(np.ones_like(degrees)) - shift)


def edge_list(adjacency: sparse.csr_array, directed: bool) -> tuple[Ints, Ints, Floats]:
    """Source, target and weight of each edge; an undirected one once, from its earlier node."""
    rows = entry_rows(adjacency)
    kept = slice(None) if directed else rows < adjacency.indices
    return rows[kept], adjacency.indices[kept], adjacency.data[kept]


def incidence_matrix(adjacency: sparse.csr_array, directed: bool) -> sparse.csr_array:
    """Δ, with (Δx)ₑ = sgn(w) √|w| (x[target] − x[source]), in the order of `edge_list`."""
    sources, targets, weights = edge_list(adjacency, directed)
    scale = np.sign(weights) * np.sqrt(np.abs(weights))
    entries = np.column_stack([-scale, scale]).ravel()
    columns = np.column_stack([sources, targets]).ravel()
    starts = np.arange(0, len(entries) + 1, 2)
    return canonical(sparse.csr_array((entries, columns, starts), (len(scale), adjacency.shape[0])))


def _diagonal(values: Floats) -> sparse.csr_array:
    return sparse.diags_array(values, format="csr")
