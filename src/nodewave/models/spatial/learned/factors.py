"""A factor model for large graphs: each node's mean, and a few common patterns."""

from __future__ import annotations

from dataclasses import dataclass

import numpy as np

from nodewave.graph import Graph
from nodewave.graph.extension.gaps import gap_patterns, two_way_effects
from nodewave.graph.extension.harmonic import HarmonicExtension, harmonic_fill, lazy_walk
from nodewave.models.spatial.model import Moments, SpatialModel
from nodewave.models.validation.holdout import Holdout
from nodewave.runtime.arrays import Floats, Mask
from nodewave.runtime.progress import stage

_RANKS = (0, 2, 4, 8, 16, 32, 64)
# A higher rank must bring the error below this share of the best. One failure may be chance.
_STOPPING_RATIO, _MOST_FAILURES = 0.995, 2
# A round closes about the measured share of the remaining error, so sparse tables get more.
_ROUNDS_RANGE = (6, 30)
# Steps of diffusion in a round. They go on from the last round's, so a few suffice.
_SWEEPS = 3


@dataclass(frozen=True, eq=False)
class Factors:
    """x = mean + loadings z + a residual, with z standard normal.

    Attributes:
        mean: (N, 1).
        loadings: (N, rank).
        noise: The mean variance of the residual.
        informed: (N, 1), whether a node's component was ever measured.
    """

    mean: Floats
    loadings: Floats
    noise: float
    informed: Mask

    def trend(self, values: Floats) -> Floats:
        """mean + loadings E[z], for each signal from its own measured values."""
        scores = np.zeros((self.loadings.shape[1], values.shape[1]))
        for measured, columns in gap_patterns(values) if len(scores) else ():
            rows = self.loadings[measured]
            gram = rows.T @ rows + self.noise * np.eye(len(scores))
            anomalies = values[np.ix_(measured, columns)] - self.mean[measured]
            scores[:, columns] = np.linalg.lstsq(gram, rows.T @ anomalies, rcond=1e-12)[0]
        return self.mean + self.loadings @ scores

    def restored(self, trend: Floats, residual: Moments) -> Moments:
        """The posterior of the signals. Where the residual has no estimate, it counts as 0."""
        alone = np.isnan(residual.mean) & self.informed
        prior = self.noise + np.sum(self.loadings**2, axis=1, keepdims=True)
        mean = trend + np.where(alone, 0, residual.mean)
        return Moments(mean, np.where(alone, prior, residual.variance))


@dataclass(frozen=True, eq=False)
class Detrended(SpatialModel):
    """Factors, and a field for what they leave."""

    factors: Factors
    field: SpatialModel

    def condition(self, graph: Graph, values: Floats) -> Moments:
        trend = self.factors.trend(values)
        return self.factors.restored(trend, self.field.condition(graph, values - trend))

    def inner(self) -> SpatialModel:
        return self.field

    def center(self) -> Floats:
        return self.factors.mean

    def describe(self) -> str:
        rank = self.factors.loadings.shape[1]
        return f"{self.field.describe()} about node means" + f" and {rank} factors" * (rank > 0)


class FactorLearner:
    """Alternates between a low-rank fit of the filled signals and a diffusion of its residual.

    A round costs O((edges + N rank) S), and factors nothing.
    """

    def __init__(self, graph: Graph, values: Floats, rng: np.random.Generator) -> None:
        counts = np.count_nonzero(~np.isnan(values), axis=0)
        self._graph, self._rng = graph, rng
        # Nearly empty signals would consist of their own fill, and so only repeat the model.
        self._columns = np.flatnonzero(4 * counts >= counts.max())
        self._filled = values[:, self._columns]
        self._gaps = np.isnan(self._filled)
        self._directions = np.zeros((len(self._columns), 0))
        rounds = 3 / max(1 - self._gaps.mean(), 1e-3) if self._gaps.any() else 0
        self._n_rounds = int(np.clip(rounds, *_ROUNDS_RANGE))
        offsets, levels = two_way_effects(self._filled)
        trend = np.nan_to_num(self._extended(offsets[:, None])) + levels
        np.copyto(self._filled, trend, where=self._gaps)
        self._diffuse(trend, _SWEEPS * self._n_rounds)

    def best(self, trial: Holdout) -> Factors:
        """Raise the rank for as long as the error of `trial` falls."""
        least, failures = np.inf, 0
        ranks = [rank for rank in _RANKS if 2 * rank <= min(self._filled.shape)]
        with stage("Learning common patterns"):
            for rank in ranks:
                factors = self._learn(rank)
                trend = factors.trend(trial.train)
                left = np.nan_to_num(harmonic_fill(self._graph, trial.train - trend))
                error = trial.error(trend + left)
                if rank == 0 or error < _STOPPING_RATIO * least:
                    least, failures = error, 0
                    best, kept = factors, (self._filled.copy(), self._directions)
                elif (failures := failures + 1) == _MOST_FAILURES:
                    break
        self._filled, self._directions = kept
        return best

    def finish(self, values: Floats) -> Factors:
        """The factors of the same rank, once the held-out values are back."""
        given = values[:, self._columns]
        self._gaps = np.isnan(given)
        np.copyto(self._filled, given, where=~self._gaps)
        return self._learn(self._directions.shape[1])

    def _learn(self, rank: int) -> Factors:
        n_signals, known_rank = self._directions.shape
        directions = np.hstack(
            [self._directions, self._rng.normal(size=(n_signals, rank - known_rank))]
        )
        for _ in range(self._n_rounds):
            mean = self._filled.mean(axis=1, keepdims=True)
            anomalies = self._filled - mean
            directions = np.linalg.qr(anomalies.T @ (anomalies @ directions))[0]
            loadings = anomalies @ directions
            trend = mean + loadings @ directions.T
            self._diffuse(trend, _SWEEPS)
        self._directions = directions
        noise = float(np.mean((self._filled - trend)[~self._gaps] ** 2))
        rows = self._extended(np.hstack([mean, loadings / np.sqrt(n_signals)]))
        informed = ~np.isnan(rows[:, :1])
        rows = np.nan_to_num(rows)
        return Factors(rows[:, :1], rows[:, 1:], noise, informed)

    def _extended(self, rows: Floats) -> Floats:
        """The rows, with those of nodes that were never measured taken from their neighbours."""
        seen = np.count_nonzero(~self._gaps, axis=1) > 0
        return HarmonicExtension(self._graph, seen)(rows[seen])

    def _diffuse(self, trend: Floats, n_sweeps: int) -> None:
        if self._gaps.any():
            walk, residual = lazy_walk(self._graph), self._filled - trend
            for _ in range(n_sweeps):
                np.copyto(residual, walk @ residual, where=self._gaps)
            np.add(trend, residual, out=self._filled, where=self._gaps)
