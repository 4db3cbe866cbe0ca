"""Score sets against a learned covariance, which discounts what the nodes do together every day.

With Q the inverse covariance of the observed nodes and 1 the indicator of a set, the shift of that
set is estimated by 1ᵀQ(x − μ) / 1ᵀQ1, and 1ᵀQ(x − μ) / √(1ᵀQ1) is standard normal.
"""

from __future__ import annotations

from dataclasses import dataclass
from functools import cached_property

import numpy as np
from scipy import linalg, sparse
from scipy.sparse import csgraph

from nodewave.detection.scans.folds import N_FOLDS, cross_fitted, folds_of
from nodewave.detection.scans.set_scores import Ranges, size_penalty
from nodewave.graph import Graph
from nodewave.graph.access import cached, length_matrix, weight_matrix
from nodewave.localsets import LocalSetTree
from nodewave.models import Covariance, learn_covariance
from nodewave.models.spatial.blocks import cholesky, inverse
from nodewave.models.spatial.conditioning import Conditioner
from nodewave.runtime.arrays import Floats, Mask, first_largest
from nodewave.runtime.threads import blocks, thread_map

# The cost of the fits grows with N³.
_MOST_NODES = 1000
# This score is sensitive to a set's exact border, and a forest lacks many small round sets.
_BALL_SIZES = (2, 3, 4, 5, 6, 8, 10, 13, 16, 20, 25, 32)
# The log-likelihood that a change of outline must gain, which chance gives to one in twenty.
_LEAST_GAIN = 2.0


def can_learn_covariance(graph: Graph, n_signals: int) -> bool:
    """Whether a covariance is worth learning from so many signals on this graph.

    A history under 50 signals adds little to the graph unless the nodes are few, and under 16 a
    fold is too small.
    """
    return 1 < graph.n_nodes <= _MOST_NODES and n_signals >= np.clip(graph.n_nodes / 4, 16, 50)


def candidate_sets(
    graph: Graph, trees: tuple[LocalSetTree, ...], with_balls: bool
) -> sparse.csr_array:
    """The distinct sets of the trees, and the nearest nodes around each node, as rows of ones."""

    def build() -> sparse.csr_array:
        rows = []
        for order, starts, sizes in map(Ranges.of, trees):
            place = np.argsort(order)
            rows.append((place >= starts[:, None]) & (place < (starts + sizes)[:, None]))
        if with_balls:
            distances = csgraph.dijkstra(length_matrix(graph.undirected()))
            # Rounded, so that ties stay ties in any unit.
            longest = distances[np.isfinite(distances)].max() or 1.0
            rank = np.argsort(np.argsort((distances / longest).round(12), kind="stable"))
            rows += [(rank < size) & np.isfinite(distances) for size in _BALL_SIZES]
        members = np.concatenate(rows)
        packed = np.packbits(members, axis=1)
        _, distinct = np.unique(packed.view(f"V{packed.shape[1]}"), return_index=True)
        return sparse.csr_array(members[np.sort(distinct)]).astype(float)

    return cached(graph, ("candidate sets", trees, with_balls), build)


@dataclass(frozen=True, eq=False)
class CovarianceScores:
    """Scores of candidate sets, with the same penalty for size as a forest of `n_trees` has."""

    sets: sparse.csr_array
    n_trees: int
    mean: Floats
    precision: Floats

    def largest(self, signals: Floats, kept: Mask) -> Floats:
        """The best score for each column of (N, B) signals, of which only `kept` rows are read."""
        precision, spreads, penalties = self._on(kept)
        whitened = precision @ self._anomalies(signals, kept)
        best = np.empty(signals.shape[1])
        for part in blocks(len(best), 2**18 // len(spreads)):  # What fits in the cache.
            sums = np.abs(self.sets @ whitened[:, part])
            sums /= spreads[:, None]
            sums -= penalties[:, None]
            best[part] = sums.max(axis=0)
        return best

    def best(self, signal: Floats) -> float:
        """The best score of a signal with gaps."""
        return float(self.largest(signal[:, None], ~np.isnan(signal))[0])

    def region(self, graph: Graph, signal: Floats) -> tuple[Mask, float]:
        """The best set of a signal with gaps, with its border refined, and its shift."""
        kept = ~np.isnan(signal)
        precision, spreads, penalties = self._on(kept)
        whitened = precision @ self._anomalies(signal[:, None], kept)[:, 0]
        best = first_largest(np.abs(self.sets @ whitened) / spreads - penalties)
        region = kept & (self.sets[[best]].toarray()[0] > 0)
        region = _refined(graph, region, kept, whitened, precision)
        # A plain change of any shape shows as the highest or lowest values. Such a set is chosen
        # from all 2ᴺ, so it must gain a unit more for each node.
        extreme = _best_level_set(signal - self.mean, whitened, precision)
        if _gain(extreme, whitened, precision) > _gain(region, whitened, precision) + len(kept):
            region = _refined(graph, extreme, kept, whitened, precision)
        # A rise of some nodes looks much like a fall of all others. In doubt it is the fewer.
        fewer, more = sorted((region, kept & ~region), key=np.count_nonzero)
        if fewer.any():
            gains = [_gain(each, whitened, precision) for each in (fewer, more)]
            region = more if gains[1] > gains[0] + _LEAST_GAIN else fewer
        return region, float(whitened[region].sum() / (region @ precision @ region))

    def shift(self, signal: Floats, region: Mask) -> tuple[float, float]:
        """The shift of a region that has an observed node, and that over its standard error."""
        kept = ~np.isnan(signal)
        weights = self._marginal(kept)[0] @ region
        information = weights @ region
        total = weights @ self._anomalies(signal[:, None], kept)[:, 0]
        return float(total / information), float(total / np.sqrt(information))

    @cached_property
    def _variances(self) -> Floats:
        """1ᵀQ1 for each set, without gaps."""
        return _squared_sums(self.sets, cholesky(self.precision))

    def _anomalies(self, signals: Floats, kept: Mask) -> Floats:
        return np.where(kept[:, None], signals - self.mean[:, None], 0.0)

    def _marginal(self, kept: Mask) -> tuple[Floats, Floats]:
        """The precision of the kept nodes alone, Q − BBᵀ, which is 0 at the others; and B."""
        if kept.all():
            return self.precision, np.empty((len(kept), 0))
        rows = self.precision[~kept]
        lost = linalg.solve_triangular(cholesky(rows[:, ~kept]), rows, lower=True).T
        return (self.precision - lost @ lost.T) * np.outer(kept, kept), lost

    def _on(self, kept: Mask) -> tuple[Floats, Floats, Floats]:
        """The precision of the kept nodes, and each set's spread and penalty."""
        precision, lost = self._marginal(kept)
        # The floor is for sets whose nodes are all gaps, where only round-off is left.
        variances = self._variances - _squared_sums(self.sets, lost)
        spreads = np.sqrt(np.maximum(variances, 1e-12 * self._variances))
        counts = self.sets @ kept
        penalties = size_penalty(self.n_trees, int(kept.sum()), np.maximum(counts, 1))
        return precision, spreads, np.where(counts > 0, penalties, np.inf)


@dataclass(frozen=True, eq=False)
class CrossFit:
    """A history whose every signal is scored by a covariance that was learned without it.

    Attributes:
        models: One for each fold. The first scores new signals.
        history: The signals, with their gaps filled by draws from their fold's model. Filling them
            with means would make the history look calmer than a new signal without gaps.
    """

    models: list[CovarianceScores]
    history: Floats

    @classmethod
    def of(
        cls,
        graph: Graph,
        sets: sparse.csr_array,
        n_trees: int,
        history: Floats,
        seed: int,
        window: int = 1,
    ) -> CrossFit:
        """Learn from (N, H) signals with gaps, none of which is empty. See `cross_fitted`."""

        def fit(
            training: Mask, held_out: Mask, rng: np.random.Generator
        ) -> tuple[CovarianceScores, Floats]:
            model = learn_covariance(graph, history[:, training])
            scores = CovarianceScores(sets, n_trees, model.mean, inverse(model.matrix))
            return scores, _drawn(model, history[:, held_out], rng)

        return cls(*cross_fitted(history, fit, seed, window))

    def reference(self, kept: Mask) -> Floats:
        """The best score of each signal on the kept nodes."""
        fold, scores = folds_of(self.history.shape[1]), np.empty(self.history.shape[1])

        def score(k: int) -> None:
            scores[fold == k] = self.models[k].largest(self.history[:, fold == k], kept)

        thread_map(score, range(N_FOLDS))
        return scores


def _drawn(model: Covariance, values: Floats, rng: np.random.Generator) -> Floats:
    """The values, with their gaps drawn given the rest, by Matheron's rule.

    A signal that the model fits badly where it was measured gets as much more noise in its gaps.
    """
    gaps = np.isnan(values)
    if not gaps.any():
        return values
    conditioner, mean = Conditioner(model.matrix), model.mean[:, None]
    _, lengths = conditioner.fill(values - mean)
    noise = cholesky(model.matrix) @ rng.standard_normal(values.shape)
    noise *= np.sqrt(lengths / np.count_nonzero(~gaps, axis=0))
    return np.where(gaps, mean + noise + conditioner.fill(values - mean - noise)[0], values)


def _squared_sums(sets: sparse.csr_array, columns: Floats) -> Floats:
    """For each set, the total over the columns of its squared sum."""
    total = np.zeros(sets.shape[0])
    for part in blocks(columns.shape[1], 64):
        sums = sets @ columns[:, part]
        total += np.einsum("ij,ij->i", sums, sums)
    return total


def _gain(region: Mask, whitened: Floats, precision: Floats) -> float:
    """The log-likelihood ratio for a shift of this region."""
    return float(whitened[region].sum() ** 2 / (2 * region @ precision @ region))


def _best_level_set(anomalies: Floats, whitened: Floats, precision: Floats) -> Mask:
    """Of the sets of the k lowest or the k highest anomalies, the one that gains most."""
    ascending = np.argsort(anomalies, kind="stable")[: np.count_nonzero(~np.isnan(anomalies))]
    candidates = []
    for order in (ascending, ascending[::-1]):
        variances = precision[np.ix_(order, order)].cumsum(axis=0).cumsum(axis=1).diagonal()
        size = first_largest(np.cumsum(whitened[order]) ** 2 / variances) + 1
        candidates.append(np.isin(np.arange(len(anomalies)), order[:size]))
    return max(candidates, key=lambda each: _gain(each, whitened, precision))


def _refined(graph: Graph, region: Mask, kept: Mask, whitened: Floats, precision: Floats) -> Mask:
    """Drop a member or add a neighbour, the best first, for as long as that gains enough."""
    region, adjacency = region.copy(), weight_matrix(graph.undirected())
    for _ in range(len(region)):
        movable = np.where(region, region.sum() > 1, kept & (adjacency @ region > 0))
        nodes = np.flatnonzero(movable)
        if not len(nodes):
            break
        step, pull = np.where(region[nodes], -1, 1), precision @ region
        total, variance = whitened[region].sum(), pull[region].sum()
        variances = variance + 2 * step * pull[nodes] + precision[nodes, nodes]
        gains = (total + step * whitened[nodes]) ** 2 / (2 * variances) - total**2 / (2 * variance)
        if gains.max() <= _LEAST_GAIN:
            break
        region[nodes[first_largest(gains)]] ^= True
    return region
