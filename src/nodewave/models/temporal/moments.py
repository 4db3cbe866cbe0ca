"""The weighted products of shifted rows of a table, which are each node's normal equations."""

import numpy as np

from nodewave.models.temporal.autoregression import Singles
from nodewave.runtime.arrays import Floats, Ints
from nodewave.runtime.jit import vector_kernel
from nodewave.runtime.threads import row_blocks, thread_map

# Nine sums and their six factors fit in the vector registers. On so few rows, that is three times
# faster than BLAS.
_TILE = 3


def shifted_moments(table: Singles, rows: Ints, starts: Ints, weights: Singles) -> Floats:
    """(N, k, k), the sums over t of w[n, t] x[n, i, t] x[n, j, t].

    x[n, i, t] is `table[rows[n, i], starts[i] + t]`, and w are the (N, T) `weights`.
    """
    count = rows.shape[1]
    offsets = np.pad(rows * table.shape[1] + starts, ((0, 0), (0, -count % _TILE)))
    flat, lower = table.ravel(), np.zeros((len(rows), *2 * offsets.shape[1:]))

    def add(nodes: slice) -> None:
        terms = np.empty((offsets.shape[1], weights.shape[1]), np.float32)
        _lower_products(
            flat, offsets[nodes], np.sqrt(weights[nodes], order="C"), terms, lower[nodes]
        )

    thread_map(add, row_blocks(weights))
    lower = lower[:, :count, :count]
    return np.where(np.tri(count, dtype=bool), lower, lower.swapaxes(1, 2))


@vector_kernel
def _lower_products(
    flat: Singles, offsets: Ints, factors: Singles, terms: Singles, out: Floats
) -> None:
    for node in range(len(offsets)):
        for i in range(len(terms)):
            source = flat[offsets[node, i] :]
            for t in range(terms.shape[1]):
                terms[i, t] = source[t] * factors[node, t]
        for i in range(0, len(terms), _TILE):
            for j in range(0, i + 1, _TILE):
                ax = ay = az = bx = by = bz = cx = cy = cz = np.float32(0)
                for t in range(terms.shape[1]):
                    a, b, c = terms[i, t], terms[i + 1, t], terms[i + 2, t]
                    x, y, z = terms[j, t], terms[j + 1, t], terms[j + 2, t]
                    ax, ay, az = ax + a * x, ay + a * y, az + a * z
                    bx, by, bz = bx + b * x, by + b * y, bz + b * z
                    cx, cy, cz = cx + c * x, cy + c * y, cz + c * z
                for k, total in enumerate((ax, ay, az, bx, by, bz, cx, cy, cz)):
                    out[node, i + k // _TILE, j + k % _TILE] = total
