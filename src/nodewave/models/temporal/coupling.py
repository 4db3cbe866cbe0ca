"""How the variables of one node move together.

Each variable has its own autoregression, as if it were alone. Their innovations at one node and
step are correlated, as in Zellner's (1962) seemingly unrelated regressions. So a variable that is
unrelated to the others keeps the model that it would have alone.
"""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from nodewave.runtime.arrays import Floats, Ints, Mask, Values

# A node's correlations are shrunk toward those of all nodes as if by so many steps.
_POOLED_STEPS = 200
# Correlations from different steps need not fit together, so they may not come nearer to singular.
_LEAST_EIGENVALUE, _LEAST_IF_PAIRWISE = 1e-3, 0.03
# Each related variable adds three slopes to the autoregression, and four features to the trees.
_MOST_RELATED, _VALUES_PER_RELATED = 8, 100


@dataclass(frozen=True, eq=False)
class Coupling:
    """For n nodes and V variables, whose autoregressions are stacked one after the other.

    Attributes:
        rows: (n, V), the row of each variable of a node, or −1 if the node lacks it.
        whiteners: (n, V, V), the inverse of the Cholesky factor of each node's correlations.
    """

    rows: Ints
    whiteners: Floats

    @classmethod
    def fit(cls, rows: Ints, innovations: Values, usable: Mask | None = None) -> Coupling:
        """From (R, T) innovations. With `usable`, a pair counts at the steps where both are."""
        present, eye = rows >= 0, np.eye(rows.shape[1])
        weights = present[..., None] & (True if usable is None else usable[rows])
        weights = np.broadcast_to(weights, (*rows.shape, innovations.shape[1])).astype(np.float32)
        own = innovations[rows] * weights
        counts = (weights @ weights.swapaxes(1, 2)).astype(float)
        squares = own**2 @ weights.swapaxes(1, 2)
        found = own @ own.swapaxes(1, 2) / np.sqrt(squares * squares.swapaxes(1, 2) + 1e-30)
        # Chance gives each of V correlations a variance of 1 / count.
        pooled = (np.sum(found * counts, axis=0)) / (counts.sum(axis=0) + 2 * len(eye))
        shrunk = (found * counts + pooled * _POOLED_STEPS) / (counts + _POOLED_STEPS + len(eye))
        shrunk = np.where(present[:, None] & present[..., None] & (eye == 0), shrunk, eye)
        values, vectors = np.linalg.eigh(shrunk)
        values = values.clip(_LEAST_EIGENVALUE if usable is None else _LEAST_IF_PAIRWISE)
        factors = np.linalg.cholesky(vectors * values[:, None] @ vectors.swapaxes(1, 2))
        return cls(rows, np.tril(np.linalg.inv(factors)))

    def entries(self) -> tuple[Ints, Ints, Floats]:
        """The rows, the columns and the values of the (R, R) matrix that decorrelates."""
        present = self.rows >= 0
        node, row, column = np.nonzero(self.whiteners * present[:, None] * present[..., None])
        return self.rows[node, row], self.rows[node, column], self.whiteners[node, row, column]


def rows_by_node(nodes: Sequence[Ints]) -> Ints:
    """`Coupling.rows` for variables that are measured at these nodes."""
    everywhere = np.unique(np.concatenate(nodes))
    rows, first = np.full((len(everywhere), len(nodes)), -1), 0
    for k, own in enumerate(nodes):
        rows[np.searchsorted(everywhere, own), k] = first + np.arange(len(own))
        first += len(own)
    return rows


def most_related(nodes: Sequence[Ints], tables: Sequence[Floats]) -> tuple[tuple[int, ...], ...]:
    """For each variable, the others whose changes go most with its own, as many as it can learn."""
    if len(tables) == 1:
        return ((),)
    rows, changes = rows_by_node(nodes), np.diff(np.vstack(tables), axis=1)
    factors = np.linalg.inv(
        Coupling.fit(rows, np.nan_to_num(changes), ~np.isnan(changes)).whiteners
    )
    strengths = np.abs(factors @ factors.swapaxes(1, 2)).mean(axis=0)
    np.fill_diagonal(strengths, -1)
    counts = [np.count_nonzero(~np.isnan(each)) // _VALUES_PER_RELATED for each in tables]
    return tuple(
        tuple(np.argsort(-row, kind="stable")[: min(count, len(row) - 1, _MOST_RELATED)].tolist())
        for row, count in zip(strengths, counts, strict=True)
    )
