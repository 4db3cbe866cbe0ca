"""Condition a Gaussian vector with a dense covariance on the entries that were measured."""

from collections.abc import Callable, Iterator
from functools import cached_property
from typing import NamedTuple

import numpy as np
from scipy.linalg import lapack

from nodewave.errors import ConvergenceError, argument
from nodewave.graph.extension.gaps import gap_patterns
from nodewave.runtime.arrays import Floats, Ints

Scores = Callable[[np.random.Generator], Floats]
"""Gives a table of standard normal numbers, each column correlated as a model's errors are."""

# Factors with more entries than this in all are computed again for each draw, and not kept.
_MOST_KEPT_ENTRIES = 2**25
# Shares of the diagonal, tried in turn. Beyond the last, the answer would change noticeably.
_ADDED_NOISE = (1e-7, 1e-5, 1e-3)


class Factored(NamedTuple):
    """The Cholesky factor of the smaller of a pattern's two blocks.

    Attributes:
        of_gaps: Whether the block is Q_UU. Otherwise it is K_MM.
        nodes: U or M.
        columns: The signals that have this pattern.
        entries: Where the block lies in the flattened N × N matrix.
        factor: Lower triangular.
    """

    of_gaps: bool
    nodes: Ints
    columns: Ints
    entries: Ints
    factor: Floats


class Conditioner:
    """Gives E[x | x_M] for x with mean 0 and covariance K, and on request its covariance.

    With M measured nodes and U gaps, x_U = K_UM K_MM⁻¹ x_M = −Q_UU⁻¹ Q_UM x_M for Q = K⁻¹. Each
    pattern of gaps takes the form with the smaller block, so it costs O(min(M, U)³). The first form
    reads only the diagonal of K and the rows of the measured nodes.
    """

    def __init__(self, matrix: Floats) -> None:
        self.matrix = matrix

    @cached_property
    def precision(self) -> Floats:
        return inverse(self.matrix)

    def fill(
        self, values: Floats, variance: Floats | None = None, scatter: Floats | None = None
    ) -> tuple[Floats, Floats]:
        """Condition each signal on its measured values.

        Args:
            values: (N, S), with NaN at gaps.
            variance: Zeros shaped (N, S), to receive the conditional variances.
            scatter: Zeros shaped (N, N), to receive the sum of the conditional covariances.

        Returns:
            The filled values, and the squared Mahalanobis length of each signal's measured part.

        Raises:
            ConvergenceError: If the covariance is singular to working precision.
        """
        gaps = np.isnan(values)
        known = np.where(gaps, 0, values)
        few_gaps = 2 * gaps.sum(axis=0) < len(values)
        sides = known.T.copy()
        if few_gaps.any():
            sides[few_gaps] = sides[few_gaps] @ self.precision
        solved = np.zeros_like(sides)
        inverses = None if scatter is None else np.zeros((2, self.matrix.size))
        for block in self._blocks(values):
            where = block.columns[:, None], block.nodes
            solved[where] = lapack.dpotrs(block.factor, sides[where].T, lower=True)[0].T
            if inverses is not None:
                half = lapack.dpotri(block.factor, lower=True)[0]
                inverses[int(block.of_gaps), block.entries] += len(block.columns) * half
            if variance is not None:
                variance[:, block.columns] = self._variance(block)[:, None]
        explained = np.einsum("sn,sn->s", solved, sides)
        lengths = np.where(few_gaps, np.einsum("sn,ns->s", sides, known) - explained, explained)
        solved[few_gaps] *= -1
        solved[~few_gaps] = solved[~few_gaps] @ self.matrix
        if variance is not None:
            variance[:, gaps.all(axis=0)] = self.matrix.diagonal()[:, None]
            variance *= gaps
        if scatter is not None and inverses is not None:
            scatter += self._summed_covariances(inverses, int(np.sum(~few_gaps)))
        return np.where(gaps, solved.T, known), np.maximum(lengths, 0)

    def scores(self, values: Floats) -> Scores:
        """Draws of the errors of `fill` over their standard deviations, and 0 where measured.

        The error of filling a draw from the prior is such a draw (Matheron's rule). Where the gaps
        are few, the factor of their own precision gives one directly.
        """
        gaps, variance = np.isnan(values), np.zeros(values.shape)
        self.fill(values, variance)
        units = np.divide(1, np.sqrt(variance), out=0 * variance, where=variance > 0)
        many = 2 * gaps.sum(axis=0) >= len(values)
        root = cholesky(self.matrix) if many.any() else self.matrix
        n_entries = sum(min(each.sum(), (~each).sum()) ** 2 for each, _ in gap_patterns(values))
        kept = []
        if n_entries <= _MOST_KEPT_ENTRIES:
            kept = [block._replace(entries=block.nodes) for block in self._blocks(values)]

        def draw(rng: np.random.Generator) -> Floats:
            errors, solved = rng.standard_normal(values.shape), np.zeros(values.shape)
            errors[:, many] = root @ errors[:, many]
            for block in kept or self._blocks(values):
                where = block.nodes[:, None], block.columns
                if block.of_gaps:
                    errors[where] = lapack.dtrtrs(block.factor, errors[where], True, 1)[0]
                else:
                    solved[where] = lapack.dpotrs(block.factor, errors[where], lower=True)[0]
            errors[:, many] -= self.matrix @ solved[:, many]
            return errors * units

        return draw

    def _blocks(self, values: Floats) -> Iterator[Factored]:
        for measured, columns in gap_patterns(values):
            of_gaps = 2 * np.count_nonzero(measured) > len(measured)
            nodes = (measured ^ of_gaps).nonzero()[0]
            if len(nodes):
                entries = nodes[:, None] * len(measured) + nodes
                block = (self.precision if of_gaps else self.matrix).take(entries)
                yield Factored(bool(of_gaps), nodes, columns, entries, cholesky(block))

    def _variance(self, block: Factored) -> Floats:
        root = lapack.dtrtri(block.factor, lower=True)[0]
        if block.of_gaps:
            variance = np.zeros(len(self.matrix))
            variance[block.nodes] = np.einsum("ij,ij->j", root, root)
            return variance
        whitened = root @ self.matrix[block.nodes]
        return np.maximum(self.matrix.diagonal() - np.einsum("ij,ij->j", whitened, whitened), 0)

    def _summed_covariances(self, inverses: Floats, n_sparse: int) -> Floats:
        of_measured, of_gaps = (mirrored(half.reshape(self.matrix.shape)) for half in inverses)
        if n_sparse:
            of_gaps += n_sparse * self.matrix - self.matrix @ of_measured @ self.matrix
        return of_gaps


def cholesky(matrix: Floats) -> Floats:
    """The lower factor of a covariance. If round-off has made it indefinite, noise is added.

    Raises:
        ConvergenceError: If a little noise does not make it positive definite.
    """
    factor, failed_at = lapack.dpotrf(matrix.T, lower=True)
    for share in _ADDED_NOISE if failed_at else ():
        factor, failed_at = lapack.dpotrf(matrix + share * np.diag(matrix.diagonal()), lower=True)
        if not failed_at:
            break
    if failed_at:
        raise ConvergenceError(
            "A covariance is singular to working precision. Look for values that are many orders "
            "of magnitude apart, or use " + argument("method", "harmonic") + "."
        )
    return factor


def inverse(matrix: Floats) -> Floats:
    """The inverse of a symmetric positive definite matrix."""
    return mirrored(lapack.dpotri(cholesky(matrix), lower=True, overwrite_c=True)[0])


def mirrored(triangle: Floats) -> Floats:
    """The symmetric matrix of which this is one triangle, with zeros in the other."""
    full = np.add(triangle, triangle.T, order="C")
    np.fill_diagonal(full, triangle.diagonal())
    return full
