"""A low-rank fit of a table with uneven weights, by variational Bayesian PCA (Bishop, 1999)."""

import numpy as np

from nodewave.runtime.arrays import Floats
from nodewave.runtime.jit import inplace_kernel

# The start is already usable, so the iteration stops at a count.
_ROUNDS = 10


def low_rank(table: Floats, precisions: Floats, rank: int) -> tuple[Floats, Floats]:
    """U (m, k) and V (n, k) such that UVᵀ fits the (m, n) table. V has about unit variance.

    `precisions` are the inverse variances of the entries, and 0 at gaps. Components that do not
    stand out from that noise shrink to 0, so `rank` is only an upper limit.
    """
    if not precisions.any():
        return np.zeros((len(table), 0)), np.zeros((table.shape[1], 0))
    start = table * precisions / (precisions + np.median(precisions[precisions > 0]))
    rank = min(rank, *table.shape)
    # A few steps of subspace iteration, from the largest rows.
    right = start[np.argsort(-np.einsum("ij,ij->i", start, start), kind="stable")[: 2 * rank]].T
    for _ in range(3):
        right = np.linalg.qr(start.T @ (start @ right))[0]
    _, sizes, turn = np.linalg.svd(start @ right, full_matrices=False)
    right = right @ turn[:rank].T * np.sqrt(table.shape[1])
    moments = right[:, :, None] * right[:, None]
    least = 1e-12 / precisions.max()
    variances = 4 * sizes[:rank] ** 2 / table.size + least
    for _ in range(_ROUNDS):
        left, squares = _regress(table, precisions, right, moments, variances)
        variances = np.einsum("nii->i", squares) / len(left) + least
        right, moments = _regress(table.T, precisions.T, left, squares, np.ones(rank))
    return left, right


def _regress(
    table: Floats, precisions: Floats, on: Floats, moments: Floats, prior: Floats
) -> tuple[Floats, Floats]:
    """The posterior mean and second moments of each row's coefficients."""
    grams = (precisions @ moments.reshape(len(on), -1)).reshape(-1, len(prior), len(prior))
    found = np.zeros(grams.shape[:2])
    _posteriors(grams, np.ascontiguousarray((precisions * table) @ on), prior, found)
    return found, grams


@inplace_kernel
def _posteriors(grams: Floats, sides: Floats, prior: Floats, means: Floats) -> None:
    """Adds to `means`, and turns `grams` into second moments. LAPACK is slow on tiny matrices."""
    rank = len(prior)
    for n in range(len(grams)):
        a = grams[n]
        # Gauss and Jordan's inversion in place. A positive definite matrix needs no pivoting.
        for k in range(rank):
            scale, a[k, k] = 1 / (a[k, k] + 1 / prior[k]), 1
            for j in range(rank):
                a[k, j] *= scale
            for i in range(rank):
                if i != k:
                    factor, a[i, k] = a[i, k], 0
                    for j in range(rank):
                        a[i, j] -= factor * a[k, j]
        for i in range(rank):
            for j in range(rank):
                means[n, i] += a[i, j] * sides[n, j]
        for i in range(rank):
            for j in range(rank):
                a[i, j] += means[n, i] * means[n, j]
