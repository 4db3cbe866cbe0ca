"""Sparse LDLᵀ: qdldl factors, and kernels solve, from any thread and for many columns at once."""

from typing import Self

import numpy as np
import qdldl
from scipy import sparse

from nodewave.runtime.arrays import Floats, Ints, Values, kernel_ready
from nodewave.runtime.intrinsics import N_LANES, load_lanes, minus_multiple, store_lanes
from nodewave.runtime.jit import kernel
from nodewave.runtime.threads import blocks, thread_map

_WORK_FOR_A_THREAD = 4_000_000  # Multiplications that pay for starting a thread.


class Ldl:
    """A symmetric matrix as P (I + L) D (I + L)ᵀ Pᵀ, by QDLDL (Stellato et al., 2020).

    There is no pivoting, so the solves are stable only if the matrix is definite.
    """

    def __init__(self, lower: sparse.csc_array, pivots: Floats, order: Ints) -> None:
        # Unsigned indices spare the kernels a test for a negative one at every access.
        self._lower = lower.indptr.astype(np.uint32), lower.indices.astype(np.uint32), lower.data
        self._pivots = pivots
        self._order: Values = order.astype(np.uint32)

    @classmethod
    def of(cls, matrix: sparse.csr_array) -> Self | None:
        """The factorization, or None if it meets a pivot of zero."""
        # By symmetry, the rows of the lower triangle are the columns of the upper one.
        kept = matrix.indices <= np.repeat(np.arange(matrix.shape[0]), np.diff(matrix.indptr))
        starts = np.r_[0, np.cumsum(kept)][matrix.indptr]
        upper = sparse.csc_matrix((matrix.data[kept], matrix.indices[kept], starts), matrix.shape)
        upper.sum_duplicates()
        try:
            lower, pivots, order = qdldl.Solver(upper, upper=True).factors()
        except (RuntimeError, ValueError):
            return None
        return cls(lower, pivots, order) if np.isfinite(pivots).all() else None

    @property
    def n_negative(self) -> int:
        """The number of negative eigenvalues, by Sylvester's law of inertia."""
        return int(np.count_nonzero(self._pivots < 0))

    def solve(self, rhs: Floats) -> Floats:
        """The solution for each column of an (n, k) array."""
        rhs = kernel_ready(rhs)
        solution = np.empty_like(rhs)
        arguments = (*self._lower, self._pivots, self._order, rhs, solution)
        if rhs.shape[1] == 1:
            _solve_column(*arguments)
            return solution
        work = N_LANES * (len(self._lower[2]) + len(rhs))
        parts = blocks(rhs.shape[1], N_LANES * (1 + _WORK_FOR_A_THREAD // work))
        thread_map(lambda part: _solve_panels(*arguments, part.start, part.stop), parts)
        return solution


@kernel
def _solve_column(
    indptr: Ints, rows: Ints, data: Floats, pivots: Floats, order: Ints, rhs: Floats, out: Floats
) -> None:
    n = len(order)
    x = np.empty(n)
    for j in range(n):
        x[j] = rhs[order[j], 0]
    for j in range(n):
        known = x[j]
        for entry in range(indptr[j], indptr[j + 1]):
            x[rows[entry]] -= data[entry] * known
    for j in range(n - 1, -1, -1):
        total = x[j] / pivots[j]
        for entry in range(indptr[j], indptr[j + 1]):
            total -= data[entry] * x[rows[entry]]
        x[j] = out[order[j], 0] = total


@kernel
def _solve_panels(
    indptr: Ints,
    rows: Ints,
    data: Floats,
    pivots: Floats,
    order: Ints,
    rhs: Floats,
    out: Floats,
    start: int,
    stop: int,
) -> None:
    """Four columns share each pass over the factor, whose reading is most of the cost."""
    n, lanes = len(order), np.uint64(N_LANES)
    x = np.empty(n * N_LANES)
    for first in range(start, stop, N_LANES):
        width = min(N_LANES, stop - first)
        for j in range(n):
            for lane in range(N_LANES):
                x[N_LANES * j + lane] = rhs[order[j], first + lane] if lane < width else 0.0
        for j in range(n):
            known = load_lanes(x, N_LANES * j)
            for entry in range(indptr[j], indptr[j + 1]):
                i = lanes * rows[entry]
                store_lanes(x, i, minus_multiple(load_lanes(x, i), data[entry], known))
            for lane in range(N_LANES):
                x[N_LANES * j + lane] /= pivots[j]
        for j in range(n - 1, -1, -1):
            total = load_lanes(x, N_LANES * j)
            for entry in range(indptr[j], indptr[j + 1]):
                total = minus_multiple(total, data[entry], load_lanes(x, lanes * rows[entry]))
            store_lanes(x, N_LANES * j, total)
            for lane in range(width):
                out[order[j], first + lane] = x[N_LANES * j + lane]
