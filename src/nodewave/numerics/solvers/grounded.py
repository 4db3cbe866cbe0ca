"""Factor a grounded Laplacian without subtraction, as Grassmann, Taksar and Heyman (1985) do.

Ordinary elimination finds a pivot as a difference, which loses a light edge beside a heavy one.
Here it is the sum of the weights that remain at the node. A solve for currents of one sign only
adds, too, so every entry is accurate whatever the range of the weights.
"""

import numpy as np
import qdldl
from scipy import sparse

from nodewave.numerics.solvers.ldl import Ldl
from nodewave.runtime.arrays import Floats, Ints
from nodewave.runtime.jit import kernel


def grounded_factors(weights: sparse.csr_array, ground: Floats) -> Ldl:
    """The factors of D − W + diag(ground). Each component needs some weight to the ground."""
    # A harmless matrix of the same pattern gives the order and the fill-in.
    pattern = sparse.triu(weights != 0) + sparse.diags_array(np.diff(weights.indptr) + 1.0)
    lower, pivots, order = qdldl.Solver(sparse.csc_matrix(pattern), upper=True).factors()
    given, by_row = sparse.tril(weights[order][:, order], format="csc"), lower.tocsr()
    _eliminate(
        (given.indptr, given.indices, given.data),
        (by_row.indptr, by_row.indices),
        (lower.indptr, lower.indices, lower.data),
        ground[order],
        pivots,
    )
    return Ldl(-lower, pivots, order)


@kernel
def _eliminate(
    given: tuple[Ints, Ints, Floats],
    by_row: tuple[Ints, Ints],
    lower: tuple[Ints, Ints, Floats],
    ground: Floats,
    pivots: Floats,
) -> None:
    """Fill in the pivots, and each column of `lower` with its node's weights over its pivot."""
    starts, rows, shares = lower
    weights, reached = np.zeros(len(ground)), starts[:-1].copy()
    for node in range(len(ground)):
        for entry in range(given[0][node], given[0][node + 1]):
            weights[given[1][entry]] = given[2][entry]
        for earlier in by_row[1][by_row[0][node] : by_row[0][node + 1]]:
            share = shares[reached[earlier]]
            reached[earlier] += 1
            ground[node] += share * ground[earlier]
            link = share * pivots[earlier]
            for entry in range(reached[earlier], starts[earlier + 1]):
                weights[rows[entry]] += link * shares[entry]
        pivots[node] = ground[node]
        for entry in range(starts[node], starts[node + 1]):
            pivots[node] += weights[rows[entry]]
        for entry in range(starts[node], starts[node + 1]):
            shares[entry] = weights[rows[entry]] / pivots[node]
            weights[rows[entry]] = 0
