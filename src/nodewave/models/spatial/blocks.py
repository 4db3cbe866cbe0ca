"""Solve with many principal blocks of one covariance, one for each pattern of gaps.

Most blocks are tiny, and a call from Python would cost ten times their arithmetic. So the loop is
compiled, and calls the LAPACK that SciPy exports.
"""

from typing import Any, NamedTuple

import numpy as np
from llvmlite.binding import add_symbol
from numba import types
from numba.extending import get_cython_function_address
from scipy.linalg import lapack

from nodewave.errors import ConvergenceError, argument
from nodewave.runtime.arrays import Floats, Ints, Mask
from nodewave.runtime.jit import inplace_kernel

# Shares of the diagonal, tried in turn. Beyond the last, the answer would change noticeably.
_ADDED_NOISE = (0.0, 1e-7, 1e-5, 1e-3)


class Solved(NamedTuple):
    """What `solve_blocks` finds.

    Attributes:
        rows: (S, N), each side times the inverse of its block, and 0 outside the block.
        log_determinant: Summed over the S sides.
        inverses: (N, N), the sum over the sides of their blocks' inverses. Empty unless asked for.
    """

    rows: Floats
    log_determinant: float
    inverses: Floats


def solve_blocks(matrix: Floats, members: Mask, sides: Floats, *, invert: bool = False) -> Solved:
    """Solve for each row of (S, N) `sides` with the block of `matrix` on its (S, N) `members`.

    Adjacent rows with the same members share a factorization.

    Raises:
        ConvergenceError: As `cholesky`.
    """
    rows, inverses = np.zeros(sides.shape), np.zeros(matrix.shape if invert else (0, 0))
    given = np.ascontiguousarray(matrix), np.ascontiguousarray(members), np.ascontiguousarray(sides)
    # Only the front of this, as long as the largest block, is ever touched.
    block = np.empty(matrix.size)
    nodes, integers = np.empty(len(matrix), np.intp), np.empty((4, 1), np.intc)
    log_determinant = _solve_runs(*given, rows, inverses, block, nodes, integers, _LOWER)
    if log_determinant is None:
        raise _singular()
    return Solved(rows, log_determinant, mirrored(inverses) if invert else inverses)


def cholesky(matrix: Floats) -> Floats:
    """The lower factor of a covariance. If round-off has made it indefinite, noise is added.

    Raises:
        ConvergenceError: If a little noise does not make it positive definite.
    """
    for share in _ADDED_NOISE:
        noisy = matrix + share * np.diag(matrix.diagonal()) if share else matrix.T
        factor, failed_at = lapack.dpotrf(noisy, lower=True)
        if not failed_at:
            return factor
    raise _singular()


def inverse(matrix: Floats) -> Floats:
    """The inverse of a symmetric positive definite matrix."""
    return mirrored(lapack.dpotri(cholesky(matrix), lower=True, overwrite_c=True)[0])


def mirrored(triangle: Floats) -> Floats:
    """The symmetric matrix of which this is one triangle, with zeros in the other."""
    full = np.add(triangle, triangle.T, order="C")
    full.ravel()[:: len(full) + 1] = triangle.diagonal()
    return full


def _singular() -> ConvergenceError:
    return ConvergenceError(
        "A covariance is singular to working precision. Look for values that are many orders "
        "of magnitude apart, or use " + argument("method", "harmonic") + "."
    )


def _routine(name: str, n_arguments: int) -> Any:
    """A LAPACK routine for kernels. It is linked by name, since an address could not be cached."""
    add_symbol(f"nodewave_{name}", get_cython_function_address("scipy.linalg.cython_lapack", name))
    return types.ExternalFunction(f"nodewave_{name}", types.void(*[types.voidptr] * n_arguments))


_potrf, _potrs, _potri = _routine("dpotrf", 5), _routine("dpotrs", 8), _routine("dpotri", 5)
_LOWER = np.array([ord("L")], np.uint8)


@inplace_kernel
def _solve_runs(
    matrix: Floats,
    members: Mask,
    sides: Floats,
    rows: Floats,
    inverses: Floats,
    block: Floats,
    nodes: Ints,
    integers: Any,
    lower: Any,
) -> float | None:
    """Fill `rows` and half of `inverses`. Returns the log-determinant, or None if singular."""
    n_sides, n_nodes = sides.shape
    # Fortran takes every argument by address.
    size, count, stride, failed = integers[0], integers[1], integers[2], integers[3]
    uplo, n, a, info = lower.ctypes, size.ctypes, block.ctypes, failed.ctypes
    stride[0], start, log_determinant = n_nodes, 0, 0.0
    for stop in range(1, n_sides + 1):
        m, differs = 0, stop == n_sides
        for i in range(0 if differs else n_nodes):
            differs |= members[stop, i] != members[start, i]
        if not differs:
            continue
        for i in range(n_nodes):
            nodes[m] = i
            m += members[start, i]
        first, start = start, stop
        if m == 0:
            continue
        size[0], count[0] = m, stop - first
        for share in _ADDED_NOISE:
            for i in range(m):
                for j in range(i, m):
                    block[i * m + j] = matrix[nodes[i], nodes[j]]
                block[i * m + i] *= 1 + share
            _potrf(uplo, n, a, n, info)
            if failed[0] == 0:
                break
        if failed[0] != 0:
            return None
        for i in range(m):
            log_determinant += 2 * count[0] * np.log(block[i * m + i])
        # Each side is solved at the front of its row, and then spread out from the back.
        for side in range(first, stop):
            for i in range(m):
                rows[side, i] = sides[side, nodes[i]]
        _potrs(uplo, n, count.ctypes, a, n, rows[first].ctypes, stride.ctypes, info)
        for side in range(first, stop):
            for i in range(m - 1, -1, -1):
                value, rows[side, i] = rows[side, i], 0.0
                rows[side, nodes[i]] = value
        if len(inverses):
            _potri(uplo, n, a, n, info)
            for i in range(m):
                for j in range(i, m):
                    inverses[nodes[i], nodes[j]] += count[0] * block[i * m + j]
    return log_determinant
