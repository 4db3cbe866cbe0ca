"""Gradient boosting (Friedman, 2001) of oblivious trees (Kohavi and Li, 1995).

All nodes at one depth of such a tree share their split, so a tree is a few comparisons and a table
of leaves. That makes it quick to apply, hard to overfit, and plain arrays to store.
"""

from __future__ import annotations

from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from itertools import cycle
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
# A split that all leaves share is clear from so many rows. The leaves are still fitted to all.
_MOST_SPLIT_ROWS = 2**15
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
        # Once the rows are shuffled, each block of them is a sample that lies together in memory.
        order = rng.permutation(n_rows)
        bins, errors, sizes = bins.take(order, 1), training.targets[order], training.weights[order]
        n_samples = max(round(1 / row_share), -(-n_rows // _MOST_SPLIT_ROWS))
        samples = cycle(blocks(n_rows, -(-n_rows // n_samples)))
        keeps_all = validation is None
        validation = validation or Rows(training.features[:, :0], np.empty(0), np.empty(0))
        unseen = validation.targets.copy()
        trees, losses = [], [validation.weights @ np.sqrt(scale**2 + unseen**2)]
        squares = [np.sum((validation.weights * unseen) ** 2)]
        for _ in range(most_trees):
            # The loss is minimized by weighted least squares, with these weights.
            weights = sizes / np.sqrt(scale**2 + errors**2)
            weights /= weights.mean()
            tried = np.flatnonzero(rng.random(n_features) < _SHARE)
            features, cuts, leaves = _grow(bins, errors, weights, next(samples), tried, depth)
            thresholds = edges[features, cuts]
            trees.append((features, thresholds, leaves))
            unseen -= _apply(features[None], thresholds[None], leaves[None], validation.features)
            losses.append(validation.weights @ np.sqrt(scale**2 + unseen**2))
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
    bins: Values, errors: Floats, weights: Floats, rows: slice, tried: Ints, depth: int
) -> tuple[Ints, Ints, Floats]:
    """One tree, as the feature and the last left bin of each level. `errors` loses its output."""
    features, cuts = np.zeros((2, depth), np.int64)
    leaf, terms = np.zeros(len(errors), np.uint8), weights[rows] * (errors[rows] + 1j)
    for level in range(depth):
        sums, gains = np.empty(_N_BINS << level, complex), np.zeros((len(bins), _N_BINS - 1))
        _split_gains(bins, rows.start, leaf[rows], terms, tried, sums, gains)
        feature, cut = divmod(int(gains.argmax()), _N_BINS - 1)
        features[level], cuts[level] = feature, cut
        leaf += leaf + (bins[feature] > cut)
    leaves, totals = np.zeros((2, 1 << depth))
    _fit_leaves(leaf, weights, errors, totals, leaves)
    return features, cuts, leaves


@kernel
def _split_gains(
    bins: Values, start: int, leaf: Values, terms: Values, tried: Ints, sums: Values, gains: Floats
) -> None:
    """What each cut of each tried feature gains, on the rows from `start` on.

    A row's gradient and its weight are one complex term, so that one addition moves both.
    """
    for feature in tried:
        column, own = bins[feature, start:], gains[feature]
        for cell in range(len(sums)):
            sums[cell] = 0
        for row in range(len(leaf)):
            sums[np.uint64(leaf[row] * _N_BINS + column[row])] += terms[row]
        for first in range(0, len(sums), _N_BINS):
            for cell in range(first, first + _N_BINS - 1):
                sums[cell + 1] += sums[cell]
            for cut in range(_N_BINS - 1):
                left = sums[first + cut]
                right = sums[first + _N_BINS - 1] - left
                own[cut] += left.real**2 / (left.imag + _LEAF_PRIOR_COUNT)
                own[cut] += right.real**2 / (right.imag + _LEAF_PRIOR_COUNT)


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
