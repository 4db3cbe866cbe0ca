"""Condition a Gaussian vector with a dense covariance on the entries that were measured."""

from collections.abc import Callable, Iterator
from functools import cached_property
from typing import NamedTuple

import numpy as np
from scipy.linalg import lapack

from nodewave.graph.extension.gaps import gap_patterns
from nodewave.models.spatial.blocks import cholesky, inverse, solve_blocks
from nodewave.runtime.arrays import Floats, Ints

Scores = Callable[[np.random.Generator], Floats]
"""Gives a table of standard normal numbers, each column correlated as a model's errors are."""

# Factors with more entries than this in all are computed again for each draw, and not kept.
_MOST_KEPT_ENTRIES = 2**25


class Factored(NamedTuple):
    """The Cholesky factor of the smaller of a pattern's two blocks.

    Attributes:
        of_gaps: Whether the block is Q_UU. Otherwise it is K_MM.
        nodes: U or M.
        columns: The signals that have this pattern.
        factor: Lower triangular.
    """

    of_gaps: bool
    nodes: Ints
    columns: Ints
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
        order = np.lexsort(np.packbits(gaps, axis=0))
        filled, lengths = np.empty(values.shape[::-1]), np.empty(values.shape[1])
        invert = scatter is not None
        if len(columns := order[few_gaps[order]]):
            given = known.T[columns]
            sides = given @ self.precision
            solved = solve_blocks(self.precision, gaps.T[columns], sides, invert=invert)
            filled[columns] = -solved.rows
            lengths[columns] = np.einsum("sn,sn->s", sides, given - solved.rows)
            if scatter is not None:
                scatter += solved.inverses
        if len(columns := order[~few_gaps[order]]):
            given = known.T[columns]
            solved = solve_blocks(self.matrix, ~gaps.T[columns], given, invert=invert)
            filled[columns] = solved.rows @ self.matrix
            lengths[columns] = np.einsum("sn,sn->s", given, solved.rows)
            if scatter is not None:
                scatter += len(columns) * self.matrix - self.matrix @ solved.inverses @ self.matrix
        if variance is not None:
            for block in self._blocks(values):
                variance[:, block.columns] = self._variance(block)[:, None]
            variance[:, gaps.all(axis=0)] = self.matrix.diagonal()[:, None]
            variance *= gaps
        return np.where(gaps, filled.T, known), np.maximum(lengths, 0)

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
        kept = list(self._blocks(values)) if n_entries <= _MOST_KEPT_ENTRIES else []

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
                yield Factored(bool(of_gaps), nodes, columns, cholesky(block))

    def _variance(self, block: Factored) -> Floats:
        root = lapack.dtrtri(block.factor, lower=True)[0]
        if block.of_gaps:
            variance = np.zeros(len(self.matrix))
            variance[block.nodes] = np.einsum("ij,ij->j", root, root)
            return variance
        whitened = root @ self.matrix[block.nodes]
        return np.maximum(self.matrix.diagonal() - np.einsum("ij,ij->j", whitened, whitened), 0)
