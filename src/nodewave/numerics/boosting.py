"""Gradient boosting (Friedman, 2001) of oblivious trees (Kohavi and Li, 1995).

All nodes at one depth of such a tree share their split, so a tree is a few comparisons and a table
of leaves. That makes it quick to apply, hard to overfit, and plain arrays to store.
"""

from __future__ import annotations

from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from nodewave.runtime.arrays import Floats, Ints, Values, evenly
from nodewave.runtime.jit import kernel
from nodewave.runtime.threads import blocks, thread_map

_N_BINS = 32
_MOST_DEPTH = 6
_RATE = 0.3
# A leaf is shrunk toward 0 as if by so many rows of mean weight.
_LEAF_PRIOR_COUNT = 30
# Each tree is chosen on this share of the rows and of the features, which halves the time twice.
_SHARE = 0.5
# Growth stops when so many trees have lowered the validation loss by less than this share.
_PATIENCE, _LEAST_GAIN = 40, 0.001
_BLOCK_ROWS = 2**14


class Rows(NamedTuple):
    """(k, n) features, and n targets with their weights."""

    features: Values
    targets: Floats
    weights: Floats


@dataclass(frozen=True, eq=False)
class BoostedTrees:
    """A sum of trees.

    Attributes:
        names: Of the features.
        features: (trees, depth), the position among `names` of the one that each level compares.
        thresholds: (trees, depth), a row goes right if its feature is greater.
        leaves: (trees, 2^depth).
    """

    names: tuple[str, ...]
    features: Ints
    thresholds: Values
    leaves: Floats

    @classmethod
    def fit(
        cls,
        names: Sequence[str],
        training: Rows,
        validation: Rows | None,
        scale: float,
        most_trees: int,
        rng: np.random.Generator,
        row_share: float = _SHARE,
    ) -> BoostedTrees:
        """Minimize Σ w √(scale² + error²), which is squared below `scale` and absolute above.

        As many trees are kept as do best on `validation`, without raising Σ (w error)² there. That
        may be none. Without it, all are kept. Splits are chosen on a `row_share` of the rows.
        """
        n_features, n_rows = training.features.shape
        # A leaf should hold a few hundred rows.
        depth = int(np.clip(np.log2(n_rows / 300), 2, _MOST_DEPTH))
        sample = training.features[:, evenly(np.arange(n_rows), 4000)]
        edges = np.quantile(sample, np.arange(1, _N_BINS) / _N_BINS, axis=1).T.astype(np.float32)
        # Counting the edges below each value is several times faster than a binary search.
        pairs = zip(edges, training.features, strict=True)
        bins = np.array([(values > own[:, None]).view("u1").sum(0, "u1") for own, values in pairs])
        keeps_all = validation is None
        validation = validation or Rows(training.features[:, :0], np.empty(0), np.empty(0))
        errors, unseen = training.targets.copy(), validation.targets.copy()
        trees, losses = [], [validation.weights @ np.hypot(scale, unseen)]
        squares = [np.sum((validation.weights * unseen) ** 2)]
        for _ in range(most_trees):
            # The loss is minimized by weighted least squares, with these weights.
            weights = training.weights / np.sqrt(scale**2 + errors**2)
            weights /= weights.mean()
            rows = np.flatnonzero(rng.random(n_rows) < row_share)
            tried = np.flatnonzero(rng.random(n_features) < _SHARE)
            features, cuts, leaves = _grow(bins, errors, weights, rows, tried, depth)
            thresholds = edges[features, cuts]
            trees.append((features, thresholds, leaves))
            unseen -= _apply(features[None], thresholds[None], leaves[None], validation.features)
            losses.append(validation.weights @ np.hypot(scale, unseen))
            squares.append(np.sum((validation.weights * unseen) ** 2))
            if len(trees) > _PATIENCE and losses[-1] > (1 - _LEAST_GAIN) * losses[-_PATIENCE]:
                break
        best = int(np.argmin(np.where(np.array(squares) <= squares[0], losses, np.inf)))
        best = len(trees) if keeps_all else best
        return cls(tuple(names), *(np.array(part)[:best] for part in zip(*trees, strict=True)))

    def predict(self, named: Mapping[str, Values]) -> Floats:
        """For n values of each feature, by its name."""
        features = np.array([named[name] for name in self.names], np.float32)

        def apply(rows: slice) -> Floats:
            part = np.ascontiguousarray(features[:, rows])
            return _apply(self.features, self.thresholds, self.leaves, part)

        return np.concatenate([[], *thread_map(apply, blocks(features.shape[1], _BLOCK_ROWS))])


def _grow(
    bins: Values, errors: Floats, weights: Floats, rows: Ints, tried: Ints, depth: int
) -> tuple[Ints, Ints, Floats]:
    """One tree, as the feature and the last left bin of each level. `errors` loses its output."""
    features, cuts = np.zeros((2, depth), np.int64)
    leaf = np.zeros(len(errors), np.uint32)
    room = np.empty(len(rows)), np.empty(len(rows)), np.empty(len(rows), np.uint32)
    sums, gains = np.empty((_N_BINS << depth, 2)), np.empty(_N_BINS - 1)
    _split(bins, errors, weights, rows, tried, *room, sums, gains, features, cuts, leaf)
    leaves, totals = np.zeros((2, 1 << depth))
    _fit_leaves(leaf, weights, errors, totals, leaves)
    return features, cuts, leaves


@kernel
def _split(
    bins: Values,
    errors: Floats,
    weights: Floats,
    rows: Ints,
    tried: Ints,
    gradients: Floats,
    hessians: Floats,
    cells: Values,
    sums: Floats,
    gains: Floats,
    features: Ints,
    cuts: Ints,
    leaf: Values,
) -> None:
    for level in range(len(features)):
        n_cells = _N_BINS << level
        for k, row in enumerate(rows):
            gradients[k], hessians[k] = weights[row] * errors[row], weights[row]
            cells[k] = leaf[row] * _N_BINS
        best = -1.0
        for feature in tried:
            column = bins[feature]
            for cell in range(n_cells):
                sums[cell, 0] = sums[cell, 1] = 0
            for k in range(len(rows)):
                cell = cells[k] + column[np.uint64(rows[k])]
                sums[cell, 0] += gradients[k]
                sums[cell, 1] += hessians[k]
            for cut in range(_N_BINS - 1):
                gains[cut] = 0
            for first in range(0, n_cells, _N_BINS):
                last = first + _N_BINS - 1
                for cell in range(first, last):
                    sums[cell + 1, 0] += sums[cell, 0]
                    sums[cell + 1, 1] += sums[cell, 1]
                for cut in range(_N_BINS - 1):
                    gradient, hessian = sums[first + cut, 0], sums[first + cut, 1]
                    rest, other = sums[last, 0] - gradient, sums[last, 1] - hessian
                    gains[cut] += gradient**2 / (hessian + _LEAF_PRIOR_COUNT)
                    gains[cut] += rest**2 / (other + _LEAF_PRIOR_COUNT)
            for cut in range(_N_BINS - 1):
                if gains[cut] > best:
                    best, features[level], cuts[level] = gains[cut], feature, cut
        column, cut = bins[features[level]], cuts[level]
        for row in range(len(leaf)):
            leaf[row] = 2 * leaf[row] + (column[row] > cut)


@kernel
def _fit_leaves(
    leaf: Values, weights: Floats, errors: Floats, totals: Floats, leaves: Floats
) -> None:
    for row in range(len(leaf)):
        leaves[leaf[row]] += weights[row] * errors[row]
        totals[leaf[row]] += weights[row]
    for k in range(len(leaves)):
        leaves[k] *= _RATE / (totals[k] + _LEAF_PRIOR_COUNT)
    for row in range(len(leaf)):
        errors[row] -= leaves[leaf[row]]


def _apply(features: Ints, thresholds: Values, leaves: Floats, table: Values) -> Floats:
    total = np.zeros(table.shape[1])
    _add_trees(features, thresholds, leaves, table, np.zeros(len(total), np.uint32), total)
    return total


@kernel
def _add_trees(
    features: Ints, thresholds: Values, leaves: Floats, table: Values, leaf: Values, total: Floats
) -> None:
    for tree in range(len(leaves)):
        for level in range(features.shape[1]):
            column, threshold = table[features[tree, level]], thresholds[tree, level]
            for row in range(len(leaf)):
                leaf[row] = 2 * leaf[row] + (column[row] > threshold)
        for row in range(len(leaf)):
            total[row] += leaves[tree, leaf[row]]
            leaf[row] = 0
