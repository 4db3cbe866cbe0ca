"""Measured values that are set aside, to tune a model on or to judge it."""

from dataclasses import dataclass
from functools import cached_property

import numpy as np
from scipy.sparse.csgraph import dijkstra

from nodewave.graph import Graph
from nodewave.graph.access import weight_matrix
from nodewave.graph.extension.gaps import gap_patterns
from nodewave.models.validation.imitation import patch_size
from nodewave.runtime.arrays import Floats, Ints, Mask, evenly

# Each fold's model sees nine tenths of the values, so it is nearly as good as the final one.
_FOLDS = 10
# So many hidden values give an error to within 2%, and a sample of more to within 1%.
_ENOUGH_VALUES, _SAMPLE_VALUES = 2000, 6000
# Limits on the size of the tables that are filled to get them.
_MOST_FOLD_ENTRIES, _SAMPLE_ENTRIES = 100_000, 10**6
# In a year of history, one stretch falls in each season.
_HISTORY_STRETCHES = 4


@dataclass(frozen=True, eq=False)
class Holdout:
    """Signals, some of whose measured values are set aside.

    Attributes:
        values: (N, S), with NaN at the real gaps.
        hidden: (N, S), True at the values that a model must not see.
        origins: If these are some columns of a table, which.
    """

    values: Floats
    hidden: Mask
    origins: Ints | None = None

    @property
    def columns_in_table(self) -> Ints:
        """Where each column stands in the table that these were taken from."""
        return np.arange(self.hidden.shape[1]) if self.origins is None else self.origins

    @cached_property
    def train(self) -> Floats:
        """What a model may see."""
        return np.where(self.hidden, np.nan, self.values)

    @cached_property
    def truth(self) -> Floats:
        """The hidden values, in the order of `array[hidden]`."""
        return self.values[self.hidden]

    @property
    def n_nodes(self) -> int:
        """How many nodes have a hidden value."""
        return int(self.hidden.any(axis=1).sum())

    def error(self, estimate: Floats) -> float:
        """The root-mean-square error at the hidden values that got an estimate, or infinity."""
        errors = estimate[self.hidden] - self.truth
        errors = errors[~np.isnan(errors)]
        return float(np.sqrt(np.mean(errors**2))) if errors.size else np.inf

    def scored_columns(self, n_values: int) -> Ints:
        """Evenly spread columns that hold about so many hidden values, or all that hold any."""
        columns = np.flatnonzero(self.hidden.any(axis=0))
        return evenly(columns, -(-n_values * len(columns) // max(self.truth.size, 1)))

    def columns(self, kept: Ints) -> "Holdout":
        """The same on some of the signals."""
        return Holdout(self.values[:, kept], self.hidden[:, kept], self.columns_in_table[kept])

    def sample(self) -> "Holdout":
        """Enough of the columns for a steady error."""
        columns = self.scored_columns(_SAMPLE_VALUES)
        most = max(_SAMPLE_ENTRIES // len(self.values), 1)
        return self.columns(evenly(columns, most) if len(columns) else np.arange(1))

    def halves(self) -> tuple["Holdout", "Holdout"]:
        """One to tune on and one to judge on, each with the hidden values of every other column.

        The other half's hidden values are plain gaps in it, so a model sees the same in both.
        """
        columns = np.flatnonzero(self.hidden.any(axis=0))
        if len(columns) < 2:
            return self, self
        tuning = self.hidden.copy()
        tuning[:, columns[::2]] = False
        first, second = (
            Holdout(np.where(self.hidden & ~half, np.nan, self.values), half)
            for half in (tuning, self.hidden & ~tuning)
        )
        return first, second


def some_signals(values: Floats, most: int, most_patterns: int) -> Ints:
    """Evenly spaced signals that hold a value. Each pattern of gaps costs a factorization."""
    columns = evenly(np.flatnonzero(~np.isnan(values).all(axis=0)), most)
    groups = [group for _, group in gap_patterns(values[:, columns])]
    # The common patterns come first, and of the others those that span the whole period.
    groups.sort(key=lambda group: (-len(group), group[0]))
    chosen = evenly(np.arange(len(groups)), most_patterns)
    return np.sort(columns[np.concatenate([groups[k] for k in chosen])])


def stretches(length: int, most: int, n_stretches: int) -> Ints:
    """At most so many of `range(length)`, in a few unbroken runs, one in each equal part."""
    if length <= most:
        return np.arange(length)
    n_stretches = min(n_stretches, most)
    size = most // n_stretches
    ends = np.arange(1, n_stretches + 1) * length // n_stretches
    return (ends[:, None] - np.arange(size, 0, -1)).ravel()


def node_folds(values: Floats, rng: np.random.Generator, graph: Graph | None = None) -> Holdout:
    """Cross-validation over the measured nodes, for models that treat each signal on its own.

    The signals stand side by side once for each fold; there are only as many of the ten folds as
    a steady error needs. Signals that shared their gaps still do. Given the graph, nodes are hidden
    in patches if the real gaps come in patches.
    """
    measured = ~np.isnan(values)
    nodes = rng.permutation(np.flatnonzero(measured.any(axis=1)))
    fold = np.full(len(values), -1)
    fold[nodes] = np.arange(len(nodes)) % _FOLDS
    if graph is not None and (size := patch_size(graph, ~measured)) > 1:
        centers = nodes[: max(len(nodes) // size, _FOLDS)]
        nearest = dijkstra(
            abs(weight_matrix(graph)), False, centers, True, unweighted=True, min_only=True
        )[2]
        fold = np.where(nearest < 0, fold, fold[np.maximum(nearest, 0)])
    wanted = np.ceil(_ENOUGH_VALUES * _FOLDS / max(len(nodes), 1))
    n_folds = int(max(min(wanted, _FOLDS, len(nodes), _MOST_FOLD_ENTRIES // len(values)), 1))
    hidden = np.hstack([measured & (fold == k)[:, None] for k in range(n_folds)])
    return Holdout(np.tile(values, n_folds), hidden)


def like_signals(history: Floats, gaps: Mask) -> Mask:
    """The gaps of other signals, laid over a few stretches of the history.

    Neighbours in time resemble each other, so single columns would make the task look too easy.
    """
    n_past = history.shape[1]
    columns = stretches(n_past, max(n_past // 5, 1), _HISTORY_STRETCHES)
    hidden = np.zeros(history.shape, bool)
    donors = evenly(np.flatnonzero(gaps.any(axis=0)), len(columns))
    hidden[:, columns] = gaps[:, np.resize(donors, len(columns))]
    return hidden & ~np.isnan(history)
