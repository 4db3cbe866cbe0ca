"""From whatever matrix the caller holds to the canonical one: float64 CSR, sorted, no zeros."""

from typing import Any

import numpy as np
import pandas as pd
from scipy import sparse

from nodewave.errors import InputError, TooLargeError, argument, warn
from nodewave.graph.inputs import require_valid_indices, unmasked
from nodewave.graph.labels import edge_name, listed
from nodewave.runtime.arrays import Floats, Ints

MAX_ENTRIES = 2**31 - 1
"""Kernels are compiled for 32-bit indices alone."""

# Two coincident points get this share of the median length, since a stored zero is no edge.
_TINY_LENGTH = 1e-9


def round_off(dtype: Any) -> float:
    """The relative difference up to which two results, computed in this type, count as equal."""
    return 1e-5 if dtype == np.float32 else 1e-9


def square_matrix(matrix: Any, name: str) -> sparse.csr_array:
    """A float64 CSR copy of a dense or sparse square matrix of real numbers."""
    if not sparse.issparse(matrix):
        try:
            matrix = np.asarray(unmasked(matrix))
            matrix = matrix.astype(float) if matrix.dtype in (object, np.float16) else matrix
        except (TypeError, ValueError):
            raise InputError(
                f"{name} must be a square matrix of numbers. "
                "For other input, see Graph.from_edges and Graph.from_networkx."
            ) from None
    if matrix.ndim != 2 or matrix.shape[0] != matrix.shape[1] or matrix.shape[0] == 0:
        raise InputError(
            f"{name} must be a square matrix with at least one node, not shaped {matrix.shape}. "
            "For a list of edges use Graph.from_edges, and for a file read_graph."
        )
    if matrix.dtype.kind not in "biuf":
        raise InputError(f"{name} must hold real numbers, not {matrix.dtype}.")
    if max(matrix.shape[0], matrix.nnz if sparse.issparse(matrix) else 0) > MAX_ENTRIES:
        raise TooLargeError(f"{name} has over {MAX_ENTRIES:,} rows or entries. Use a subgraph.")
    require_valid_indices(matrix, name)
    # Widening comes first, so that repeated entries of a narrow type cannot overflow.
    wide = matrix.astype(np.float64, copy=True) if sparse.issparse(matrix) else matrix
    return canonical(sparse.csr_array(wide, dtype=np.float64))


def canonical(matrix: sparse.csr_array) -> sparse.csr_array:
    """Sort, drop zeros and narrow the indices, in place."""
    matrix.sum_duplicates()
    matrix.eliminate_zeros()
    return narrowed(matrix)


def narrowed(matrix: sparse.csr_array) -> sparse.csr_array:
    """Give it 32-bit indices, in place. The graph routines of scipy 1.14 take no others."""
    matrix.indices = matrix.indices.astype(np.int32, copy=False)
    matrix.indptr = matrix.indptr.astype(np.int32, copy=False)
    return matrix


def entry_rows(matrix: sparse.csr_array) -> Ints:
    """The row of each stored entry."""
    return np.repeat(np.arange(matrix.shape[0], dtype=np.int32), np.diff(matrix.indptr))


def with_data(matrix: sparse.csr_array, data: Any) -> sparse.csr_array:
    """Other values on the same pattern, which is shared and not copied."""
    return sparse.csr_array((data, matrix.indices, matrix.indptr), shape=matrix.shape)


def values_on(pattern: sparse.csr_array, matrix: sparse.csr_array) -> Floats:
    """What `matrix` holds at each stored entry of `pattern`."""
    if _same_pattern(pattern, matrix):
        return matrix.data
    if pattern.nnz == 0:
        return np.empty(0)
    return np.asarray(matrix[entry_rows(pattern), pattern.indices]).ravel()


def entry_name(matrix: sparse.csr_array, labels: pd.Index, entry: Any) -> str:
    """The edge of one stored entry, for a message."""
    row = np.searchsorted(matrix.indptr, entry, side="right") - 1
    return edge_name(labels, row, matrix.indices[entry])


def require_positive(matrix: sparse.csr_array, labels: pd.Index, what: str) -> None:
    """Refuse negative weights on behalf of `what`, which begins the message."""
    if matrix.data.min(initial=0) < 0:
        entry = np.argmax(matrix.data < 0)
        raise InputError(
            f"{what} needs positive weights, and edge {entry_name(matrix, labels, entry)} has the "
            f"negative weight {matrix.data[entry]:g}. Drop it, or use abs(graph.adjacency)."
        )


def clean_weights(
    matrix: sparse.csr_array, labels: pd.Index, directed: bool, dtype: Any
) -> sparse.csr_array:
    """Refuse weights that are not finite, drop self-loops, and even out round-off asymmetry.

    `dtype` is the type that the caller computed the weights in, which says what round-off is.
    """
    if not (finite := np.isfinite(matrix.data)).all():
        entry = np.argmin(finite)
        raise InputError(
            f"Edge {entry_name(matrix, labels, entry)} has the weight {matrix.data[entry]}. "
            "Weights must be finite; 0 means no edge."
        )
    if (loops := entry_rows(matrix) == matrix.indices).any():
        nodes = labels[matrix.indices[loops]]
        noun = "self-loop" if len(nodes) == 1 else "self-loops"
        warn(f"Dropped {len(nodes):,} {noun}, at {listed(nodes)}.")
        matrix.data[loops] = 0
        matrix.eliminate_zeros()
    if directed:
        return matrix
    return _symmetric(matrix, labels, round_off(dtype))


def edge_lengths(
    lengths: Any, adjacency: sparse.csr_array, labels: pd.Index, directed: bool
) -> Floats:
    """A positive length for each stored entry of `adjacency`, from a matrix of the same shape."""
    matrix = square_matrix(lengths, "lengths")
    if matrix.shape != adjacency.shape:
        raise InputError(f"lengths is shaped {matrix.shape}; the adjacency is {adjacency.shape}.")
    values = values_on(adjacency, matrix)
    if (bad := ~np.isfinite(values) | (values < 0)).any():
        entry = np.argmax(bad)
        raise InputError(
            f"Edge {entry_name(adjacency, labels, entry)} has the length {values[entry]}. "
            "Lengths must be finite and not negative."
        )
    if not directed:
        back = with_data(adjacency, values).T.tocsr().data
        allowed = round_off(np.float32) * np.maximum(values, back)
        if (uneven := np.abs(values - back) > allowed).any():
            entry = np.argmax(uneven)
            raise InputError(
                f"Edge {entry_name(adjacency, labels, entry)} has the length {values[entry]:g} one "
                f"way and {back[entry]:g} the other. Make lengths symmetric, or pass "
                + argument("directed", True)
                + "."
            )
        values = values / 2 + back / 2  # Their sum could overflow.
    if values.all():
        return values
    # Coincident points keep their edge.
    typical = np.median(values[values > 0]) if values.any() else 1.0
    return np.where(values > 0, values, _TINY_LENGTH * typical)


def _symmetric(matrix: sparse.csr_array, labels: pd.Index, rtol: float) -> sparse.csr_array:
    transposed = matrix.T.tocsr()
    if _same_pattern(matrix, transposed) and np.array_equal(matrix.data, transposed.data):
        return matrix
    forth, back = matrix.data, values_on(matrix, transposed)
    # A tiny weight may be all round-off, from a sum with the large ones.
    allowed = rtol * np.abs(forth) + 1e-14 * np.abs(forth).max()
    if (uneven := np.abs(forth - back) > allowed).any():
        entry = np.argmax(uneven)
        raise InputError(
            f"The adjacency is not symmetric: edge {entry_name(matrix, labels, entry)} weighs "
            f"{forth[entry]:.10g} one way and {back[entry]:.10g} the other. "
            "Pass "
            + argument("directed", True)
            + ", and call .undirected() on that graph to merge the two ways."
        )
    return canonical((matrix + transposed) / 2)


def _same_pattern(a: sparse.csr_array, b: sparse.csr_array) -> bool:
    return np.array_equal(a.indptr, b.indptr) and np.array_equal(a.indices, b.indices)
