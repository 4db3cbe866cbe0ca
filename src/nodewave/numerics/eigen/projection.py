"""Gram-Schmidt for a few long vectors against many, which is most of the work of Lanczos.

BLAS copies both factors of a product into blocks first. With only four vectors on one side, that
costs more than the arithmetic, so the kernels here read the basis in place.
"""

import numpy as np

from nodewave.runtime.arrays import Floats, Ints
from nodewave.runtime.jit import vector_kernel
from nodewave.runtime.threads import blocks, thread_map

_SLAB_ENTRIES = 2**23  # Some milliseconds of work. On less, a second thread only slows it.
_CACHED_COLUMNS = 2048  # Four rows of this length stay in a core's own cache.
_LONG_ROWS = 2**13  # On shorter rows BLAS is quick enough, and nothing needs compiling.


def inner_products(rows: Floats, block: Floats) -> Floats:
    """rows · blockᵀ."""
    if _suits_the_kernels(rows, block):
        parts = thread_map(lambda s: _dots(rows, block, s.start, s.stop), slabs(rows))
    else:
        parts = thread_map(lambda s: rows[:, s] @ block[:, s].T, slabs(rows))
    return np.sum(parts, axis=0)


def project_out(basis: Floats, block: Floats, negligible: float = 0.0) -> Floats:
    """Remove from `block`, in place, its part along orthonormal rows. Returns basis · blockᵀ.

    A row whose overlaps are all `negligible` may be passed over.
    """
    overlaps = inner_products(basis, block)
    rows = np.flatnonzero(np.abs(overlaps).max(axis=1) > negligible)

    def subtract(slab: slice) -> None:
        if _suits_the_kernels(basis, block):
            _subtract(basis, rows, block, overlaps, slab.start, slab.stop)
        else:
            block[:, slab] -= overlaps.T @ basis[:, slab]

    thread_map(subtract, slabs(basis))
    return overlaps


def slabs(basis: Floats) -> list[slice]:
    """Equal ranges of columns, cut by size alone so that sums do not depend on the threads."""
    n_slabs = 2 * (basis.size // _SLAB_ENTRIES) or 1
    return blocks(basis.shape[1], -(-basis.shape[1] // n_slabs))


def _suits_the_kernels(rows: Floats, block: Floats) -> bool:
    in_order = rows.flags.c_contiguous and block.flags.c_contiguous
    return len(block) == 4 and in_order and rows.shape[1] >= _LONG_ROWS


@vector_kernel
def _dots(basis: Floats, block: Floats, start: int, stop: int) -> Floats:
    """basis · blockᵀ over some columns, two rows of the basis at a time."""
    out = np.zeros((len(basis) + 1, 4))
    for low in range(start, stop, _CACHED_COLUMNS):
        for i in range(0, len(basis), 2):
            j = min(i + 1, len(basis) - 1)
            a = b = c = d = e = f = g = h = 0.0
            for k in range(np.uint64(low), np.uint64(min(low + _CACHED_COLUMNS, stop))):
                x, y = basis[i, k], basis[j, k]
                p, q, r, s = block[0, k], block[1, k], block[2, k], block[3, k]
                a, b, c, d = a + x * p, b + x * q, c + x * r, d + x * s
                e, f, g, h = e + y * p, f + y * q, g + y * r, h + y * s
            for place, total in enumerate((a, b, c, d, e, f, g, h)):
                out[i + place // 4, place % 4] += total
    return out[:-1]


@vector_kernel
def _subtract(
    basis: Floats, rows: Ints, block: Floats, overlaps: Floats, start: int, stop: int
) -> None:
    """block −= overlapsᵀ · basis over some rows and columns, four rows of the basis at a time."""
    last = len(rows) - 1
    for low in range(start, stop, _CACHED_COLUMNS):
        for at in range(0, len(rows), 4):
            i, j = rows[at], rows[min(at + 1, last)]
            m, n = rows[min(at + 2, last)], rows[min(at + 3, last)]
            for row in range(4):
                a, b = overlaps[i, row], overlaps[j, row] * (at + 1 <= last)
                c, d = overlaps[m, row] * (at + 2 <= last), overlaps[n, row] * (at + 3 <= last)
                for k in range(np.uint64(low), np.uint64(min(low + _CACHED_COLUMNS, stop))):
                    total = a * basis[i, k] + b * basis[j, k] + c * basis[m, k] + d * basis[n, k]
                    block[row, k] -= total
