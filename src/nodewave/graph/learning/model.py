"""The log-degree model of Kalofolias (2016), with its sparsity set by a number of neighbours.

With zᵢⱼ the squared distance between the values of two nodes, the weights minimize

    Σᵢ<ⱼ (2θ zᵢⱼ wᵢⱼ + wᵢⱼ²) − Σᵢ log dᵢ,   w ≥ 0.

As in Kalofolias and Perraudin (2019), only near pairs may get an edge, and θ is the one parameter.
Here θ is searched for, and pairs that would lower the objective are added until none is found.
"""

from collections.abc import Hashable, Iterable
from typing import Any

import numpy as np
import pandas as pd
from scipy import sparse

from nodewave.errors import InputError, warn
from nodewave.graph.adjacency import entry_rows
from nodewave.graph.dataarray import is_dataarray, is_time_dimension
from nodewave.graph.joining import join, numeric
from nodewave.graph.labels import checked_labels, listed
from nodewave.graph.learning.distances import RowDistances
from nodewave.graph.learning.weights import solve_weights
from nodewave.runtime.arguments import whole_number
from nodewave.runtime.arrays import Floats, Ints
from nodewave.runtime.memory import require_memory
from nodewave.runtime.progress import stage
from nodewave.runtime.threads import blocks, thread_map

# Up to this size a look at all N² pairs takes under a second.
_EXHAUSTIVE_NODES = 5000
_PAIRS_PER_TASK = 2**20
_MOST_ROUNDS = 12
# Past that size, the search ends when a round adds fewer than this share of the edges.
_FEW_NEW_PAIRS = 0.01
_DEGREE_TOLERANCE = 0.02
# Some mean degrees are out of reach, such as 1, so θ stays within this factor of its first guess.
_THETA_RANGE = 1e12
_MOST_THETA_STEPS = 20
# Enough to count the edges, and enough for the objective to be within about 1e-6 for each node.
_ROUGH, _FINE = 3e-3, 1e-5


def learn_weights(
    signals: Any, n_neighbors: int, labels: Iterable[Hashable] | None
) -> tuple[sparse.csr_array, pd.Index]:
    """The adjacency and the labels for `Graph.from_signals`."""
    count = whole_number("n_neighbors", n_neighbors)
    index, values = _rows(signals, labels)
    require_memory(
        40 * values.size + 16 * len(values) * min(count, len(values)) ** 2,
        f"Learning a graph on {len(values):,} nodes from {values.shape[1]:,} signals",
        "Pass fewer signals, or ask for fewer neighbours.",
    )
    kept, chains = _without_many_copies(values, count + 1)
    with stage("Learning a graph"):
        learned = _Model(values[kept], min(count, len(kept) - 1)).solved().tocoo()
    # The mean degree moves in steps of 2/N, and the last solve shifts it a little.
    degree, asked = learned.nnz / len(kept), min(count, len(kept) - 1)
    if abs(degree - asked) > 5 * _DEGREE_TOLERANCE * asked + 2 / len(kept):
        warn(
            f"The learned graph has {degree:.3g} edges at a node on average, and not {asked}. Try "
            "another n_neighbors. If the nodes' values differ by orders of magnitude, standardize "
            "each node."
        )
    ends = np.hstack([kept[np.array(learned.coords)], chains, chains[::-1]])
    weights = np.r_[learned.data, np.full(chains.size, learned.data.max(initial=0) or 1.0)]
    return sparse.csr_array((weights, tuple(ends)), (len(index), len(index))), index


def _rows(signals: Any, labels: Iterable[Hashable] | None) -> tuple[pd.Index, Floats]:
    if is_dataarray(signals) and signals.ndim == 2:
        dims = sorted(signals.dims, key=lambda dim: is_time_dimension(signals, dim))
        signals = signals.transpose(*dims).to_pandas()
    if isinstance(signals, pd.DataFrame | pd.Series):
        labels = signals.index if labels is None else labels
    shape = (len(signals),) if isinstance(signals, list | tuple) else getattr(signals, "shape", ())
    n_nodes = shape[0] if shape else 0
    if n_nodes < 2:
        raise InputError("signals must be an array or a DataFrame with rows for two nodes or more.")
    index = checked_labels(labels, n_nodes)
    if isinstance(signals, pd.DataFrame | pd.Series):
        signals = signals.set_axis(index)
    values = numeric(join(index, signals, "signals"), "signals", gaps=True).values
    gaps = np.isnan(values)
    if (empty := gaps.all(axis=1)).any():
        raise InputError(
            f"There is no value at node {listed(index[empty])}, so nothing shows what it is near. "
            "Drop such nodes, or give a graph."
        )
    return index, values[:, ~gaps.all(axis=0)]


def _without_many_copies(values: Floats, most: int) -> tuple[Ints, Ints]:
    """Equal rows form a clique whatever θ is, so each copy past `most` just hangs on the last.

    Returns:
        The rows that stay in the model, and the (2, k) ends of those edges.
    """
    hashes = pd.util.hash_pandas_object(pd.DataFrame(values), index=False).to_numpy()
    order = np.argsort(hashes, kind="stable")
    spare = most + np.flatnonzero(hashes[order[most:]] == hashes[order[:-most]])
    return np.sort(np.delete(order, spare)), order[np.array([spare - 1, spare])]


class _Model:
    """The allowed pairs, as a symmetric matrix of their distances, and the solution on them."""

    def __init__(self, values: Floats, n_neighbors: int) -> None:
        self.n_nodes, self.n_neighbors = len(values), n_neighbors
        self.distances = RowDistances(values)
        self.pairs = sparse.csr_array((self.n_nodes, self.n_nodes))
        self.weights, self.prices = np.empty(0), np.ones(self.n_nodes)
        near = self.distances.likely_neighbors(min(2 * n_neighbors, self.n_nodes - 1))
        self._allow(np.repeat(np.arange(self.n_nodes), near.shape[1]), near.ravel())
        positive = self.pairs.data[self.pairs.data > 0]
        # A pair at the median distance is about the last with an edge, and prices are about 1/√k.
        typical = np.median(positive) if len(positive) else 1.0
        self.theta = self.first_theta = 1 / (typical * np.sqrt(n_neighbors))

    def solved(self) -> sparse.csr_array:
        """The weight matrix."""
        exhaustive = self.n_nodes <= _EXHAUSTIVE_NODES
        for _ in range(_MOST_ROUNDS):
            self._tune_theta()
            self._solve(_FINE if exhaustive else _ROUGH)
            n_new = self._allow(*(self._wanted_of_all() if exhaustive else self._wanted_nearby()))
            if n_new <= (0 if exhaustive else _FEW_NEW_PAIRS * np.count_nonzero(self.weights)):
                break
        self._solve(_FINE)
        return self._edges()

    def _edges(self) -> sparse.csr_array:
        edges = self.pairs.copy()
        edges.data[:] = self.weights
        edges.eliminate_zeros()
        return edges

    def _solve(self, tolerance: float) -> None:
        costs = 2 * self.theta * self.pairs.data
        solve_weights(self.pairs, costs, self.weights, self.prices, tolerance)

    def _tune_theta(self) -> None:
        """The mean degree falls about like 1/√θ. A step that leaves the bracket bisects it."""
        low, high = self.first_theta / _THETA_RANGE, self.first_theta * _THETA_RANGE
        for _ in range(_MOST_THETA_STEPS):
            self._solve(_ROUGH)
            ratio = np.count_nonzero(self.weights) / (self.n_nodes * self.n_neighbors)
            low, high = (self.theta, high) if ratio > 1 else (low, self.theta)
            if abs(ratio - 1) <= _DEGREE_TOLERANCE or high <= low * (1 + _DEGREE_TOLERANCE):
                return
            guess = self.theta * ratio**2
            self.theta = guess if low < guess < high else np.sqrt(low * high)

    def _allow(self, first: Ints, second: Ints) -> int:
        """Add pairs in both orders, and return how many entries are new."""
        n = self.n_nodes
        old = entry_rows(self.pairs).astype(np.int64) * n + self.pairs.indices
        lower, upper = np.minimum(first, second).astype(np.int64), np.maximum(first, second)
        keys = np.sort((lower * n + upper)[lower != upper])
        keys = keys[np.diff(keys, prepend=-1) > 0]
        lower, upper = np.divmod(keys[~np.isin(keys, old, assume_unique=True)], n)
        found = self.distances.between(lower, upper)
        finite = np.isfinite(found)
        lower, upper, found = lower[finite], upper[finite], found[finite]
        keys = np.r_[old, lower * n + upper, upper * n + lower]
        order = np.argsort(keys)
        rows, columns = np.divmod(keys[order], n)
        starts = np.searchsorted(rows, np.arange(n + 1))
        data = np.r_[self.pairs.data, found, found][order]
        self.pairs = sparse.csr_array((data, columns, starts), (n, n))
        self.weights = np.r_[self.weights, np.zeros(2 * len(found))][order]
        # A node with no pair has an infinite price, which must not reach its first neighbours.
        self.prices[np.isinf(self.prices)] = 1
        return 2 * len(found)

    def _wanted_of_all(self) -> tuple[Ints, Ints]:
        """Each node's best few pairs among those that its price and the other's would pay for."""
        count = min(4 * self.n_neighbors, self.n_nodes - 1)
        prices = np.minimum(self.prices, 1e100)

        def search(rows: slice) -> Ints:
            losses = 2 * self.theta * self.distances.from_rows(rows) - prices
            best = np.argpartition(losses, count, axis=1)[:, : count + 1]
            row, place = np.nonzero(np.take_along_axis(losses, best, 1) < prices[rows, None])
            return np.array([rows.start + row, best[row, place]])

        parts = blocks(self.n_nodes, _PAIRS_PER_TASK // self.n_nodes)
        first, second = np.hstack(thread_map(search, parts))
        return first, second

    def _wanted_nearby(self) -> tuple[Ints, Ints]:
        """Those pairs among the neighbours of neighbours, as in NN-descent (Dong et al., 2011)."""
        edges = self._edges()

        def search(rows: slice) -> Ints:
            first, second = (edges[rows] @ edges).tocoo().coords
            ends = np.array([first + rows.start, second])[:, first + rows.start < second]
            costs = 2 * self.theta * self.distances.between(*ends)
            return ends[:, costs < self.prices[ends].sum(axis=0)]

        parts = blocks(self.n_nodes, _PAIRS_PER_TASK // self.n_neighbors**2)
        first, second = np.hstack(thread_map(search, parts))
        return first, second
