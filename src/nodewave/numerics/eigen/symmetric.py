"""The lowest eigenpairs of a Hermitian matrix: component by component, dense or sparse."""

from collections.abc import Iterator

import numpy as np
from scipy import linalg, sparse

from nodewave.errors import ConvergenceError, TooLargeError
from nodewave.numerics.components import Components
from nodewave.numerics.dense import eigh
from nodewave.numerics.eigen.radius import spectral_radius
from nodewave.numerics.eigen.sparse import sparse_eigenpairs
from nodewave.numerics.eigen.ties import TIE, fix_signs, ranking, standard_rotation, tied_runs
from nodewave.numerics.hermitian import real_form, unstacked
from nodewave.runtime.arrays import Floats, Ints, Values
from nodewave.runtime.memory import require_memory
from nodewave.runtime.threads import blocks, serial_blas

__all__ = ["extreme_eigenpairs", "lowest_eigenpairs", "spectral_radius"]

MAX_DENSE_NODES = 16_000  # The dense solver needs 10 GB and many minutes at this size.
_ALWAYS_DENSE = 256  # Up to here the dense solver takes milliseconds.
_MAX_RESCUE_NODES = 5000  # If Lanczos fails, the dense solver takes over up to here.
_FEWER = "Give n_atoms to get only the first vectors, or use apply_filter, which needs none."


def lowest_eigenpairs(matrix: sparse.csr_array, k: int) -> tuple[Floats, Floats]:
    """The k lowest eigenvalues of a symmetric matrix, rising, and their (n, k) unit vectors."""
    return extreme_eigenpairs(sparse.csr_array(matrix), k)


def extreme_eigenpairs(
    matrix: sparse.csr_array, k: int, *, highest: bool = False, null: Floats | None = None
) -> tuple[Floats, Floats]:
    """The k lowest or highest eigenpairs, with eigenvalues rising either way.

    Each vector lives on one component of the matrix's graph. Among tied vectors, that of the
    larger component is chosen first and stands first.

    Args:
        matrix: Symmetric, or complex and Hermitian.
        k: From 1 to n.
        highest: Which end to take.
        null: For a Laplacian, positive entries that span its null space on each component. They
            are returned exactly, and never confused with the vector of a tiny eigenvalue.
    """
    n = matrix.shape[0]
    require_memory(
        3 * matrix.dtype.itemsize * n * k, f"A basis of {k:,} eigenvectors on {n:,} nodes", _FEWER
    )
    parts = Components(matrix)
    with serial_blas():
        solved = list(_solve_components(parts, k, highest, null))
    owners = np.concatenate([np.full(len(values), part) for part, values, _, _ in solved])
    values = np.concatenate([values for _, values, _, _ in solved])
    reach = np.concatenate([reach for _, _, reach, _ in solved])
    chosen = ranking(-values if highest else values, reach, owners)[:k]
    chosen = chosen[ranking(values[chosen], reach[chosen], owners[chosen])]

    columns = np.full(len(values), -1)
    columns[chosen] = np.arange(k)
    vectors, first = np.zeros((n, k), np.result_type(matrix.dtype, float)), 0
    for part, _, _, found in solved:
        places = columns[first : first + found.shape[1]]
        vectors[np.ix_(parts.nodes(part), places[places >= 0])] = found.compress(places >= 0, 1)
        first += found.shape[1]
    fix_signs(vectors)
    return np.sort(values[chosen]) + 0.0, vectors


def _solve_components(
    parts: Components, k: int, highest: bool, null: Floats | None
) -> Iterator[tuple[int, Floats, Floats, Floats]]:
    """For each component that may contribute: its number, values, their round-off, and vectors."""
    quotas = _quotas(parts, k, highest, null is not None)
    for part in np.flatnonzero(quotas).tolist():
        size, quota = int(parts.sizes[part]), int(quotas[part])
        scale = parts.norms[part] or 1.0
        flat = None if null is None else null[parts.nodes(part)]
        flat = None if flat is None else flat / linalg.norm(flat)
        if flat is not None and (not highest or quota == size):
            yield part, np.zeros(1), np.zeros(1), flat[:, None]
            quota -= 1
        if quota:
            values, vectors = _solve_connected(parts, part, quota, highest, flat)
            values = values if null is None else np.maximum(values, 0)
            yield part, scale * values, scale * _tie_widths(values, null), vectors


def _quotas(parts: Components, k: int, highest: bool, laplacian: bool) -> Ints:
    """The most vectors that each component can have among the k wanted."""
    sizes = parts.sizes
    if len(sizes) == 1 or k == sizes.sum():
        return np.minimum(sizes, k)
    if laplacian and not highest and k <= len(sizes):
        return (np.arange(len(sizes)) < k).astype(int)
    # Small components, which may be very many, compete by their eigenvalues alone.
    quotas = np.minimum(sizes, k - len(sizes) + 1 if laplacian and not highest else k)
    small = np.flatnonzero(sizes <= _ALWAYS_DENSE)
    if len(small):
        values = np.concatenate([spectra.ravel() for spectra in _small_spectra(parts)])
        owners = np.repeat(small, sizes[small])
        reach = TIE * parts.norms[owners]
        if laplacian:
            firsts = np.cumsum(sizes[small]) - sizes[small]
            values[firsts] = reach[firsts] = 0
        winners = owners[ranking(-values if highest else values, reach, owners)[:k]]
        quotas[small] = np.bincount(winners, minlength=len(sizes))[small]
    return quotas


def _small_spectra(parts: Components) -> Iterator[Values]:
    for size in np.unique(parts.sizes[parts.sizes <= _ALWAYS_DENSE])[::-1]:
        alike = np.flatnonzero(parts.sizes == size)
        for batch in blocks(len(alike), 2**22 // size**2):
            yield np.linalg.eigvalsh(parts.dense(alike[batch][0], len(alike[batch])))


def _solve_connected(
    parts: Components, part: int, k: int, highest: bool, null: Floats | None
) -> tuple[Floats, Floats]:
    """k eigenpairs of one component over its norm, from the wanted end inward, `null` aside."""
    size = int(parts.sizes[part])
    factor = (-1 if highest else 1) / (parts.norms[part] or 1.0)
    found = None
    if size > max(_ALWAYS_DENSE, 6 * k):
        try:
            block = parts.block(part) * factor
            if np.iscomplexobj(block):
                found = _complex_eigenpairs(block, k)
            else:
                found = sparse_eigenpairs(block, k, None if highest else null)
        except ConvergenceError:
            if size > _MAX_RESCUE_NODES:
                raise
    if found:
        values, vectors = found[0], found[1].T
    else:
        _require_dense(size, k, parts.block(part).dtype.itemsize)
        values, vectors = _dense_eigenpairs(parts.dense(part)[0], factor, null)
    for run in tied_runs(values, _tie_widths(values, null)):
        if (count := min(run.stop, k) - run.start) > 0:
            vectors[:, run.start : run.start + count] = standard_rotation(vectors[:, run], count)
    return (-values[:k] if highest else values[:k]), np.ascontiguousarray(vectors[:, :k])


def _complex_eigenpairs(matrix: sparse.csr_array, k: int) -> tuple[Floats, Values] | None:
    """`sparse_eigenpairs`, for a complex matrix."""
    found = sparse_eigenpairs(real_form(matrix), 2 * k, None)
    if found is None:
        return None
    # The real form finds both v and i v. Their complex span has half as many dimensions.
    doubled = unstacked(found[1].T)
    squares, mixes = eigh(doubled.conj().T @ doubled)
    span = doubled @ (mixes[:, squares > 0.5] / np.sqrt(squares[squares > 0.5]))
    values, rotation = eigh(span.conj().T @ (matrix @ span))
    return values, (span @ rotation).T


def _tie_widths(values: Floats, null: Floats | None) -> Floats:
    """Beside one very heavy edge a Laplacian's other eigenvalues are all tiny, yet no copies."""
    return np.full(len(values), TIE) if null is None else np.minimum(TIE, 1e-3 * np.abs(values))


def _dense_eigenpairs(matrix: Floats, factor: float, null: Floats | None) -> tuple[Floats, Floats]:
    matrix *= factor
    if null is not None:  # This moves the known vector past the far end of the spectrum.
        matrix += np.outer(2 * null, null)
    values, vectors = eigh(matrix)
    kept = slice(None if null is None else -1)
    return values[kept], vectors[:, kept]


def _require_dense(size: int, k: int, itemsize: int) -> None:
    what = f"Finding {k:,} eigenvectors of a component of {size:,} nodes"
    require_memory(5 * itemsize * size**2, what, _FEWER)
    if size > MAX_DENSE_NODES:
        raise TooLargeError(
            f"{what} takes cubic time, and the limit for so large a share of the spectrum is "
            f"{MAX_DENSE_NODES:,} nodes. {_FEWER}"
        )
