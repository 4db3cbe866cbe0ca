"""The covariance of signals with gaps, shrunk toward what the graph suggests."""

from __future__ import annotations

from collections.abc import Callable
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from nodewave.errors import InputError, TooLargeError
from nodewave.graph import Graph
from nodewave.graph.extension.gaps import two_way_effects
from nodewave.models.spatial.conditioning import Conditioner, Scores
from nodewave.models.spatial.learned.baseline import JITTER, Baseline, fit_baseline
from nodewave.models.spatial.likelihood import nearest_first
from nodewave.models.spatial.model import Moments, SpatialModel
from nodewave.models.validation.holdout import Holdout, like_signals
from nodewave.runtime.arrays import Floats, Ints
from nodewave.runtime.memory import require_memory
from nodewave.runtime.progress import stage
from nodewave.runtime.threads import serial_blas

MAX_NODES = 5000
"""A covariance takes N² numbers and N³ steps, so `learn_covariance` stops here."""

# About so many N × N arrays exist at once.
_WORKING_MATRICES = 12
# Tuning repeats the rounds many times, so it takes only so many nodes and hidden values.
_WINDOW_NODES, _TRIAL_VALUES = 500, 2000
# The strength ν counts signals. The error is flat near the best one, so coarse steps suffice.
_FIRST_STRENGTH, _STRENGTH_STEP, _STRENGTH_RANGE = 20.0, 3.0, (1e-3, 1e5)
# A step of the strength must gain this share of the squared error, beyond its standard error.
_LEAST_GAIN = 0.002
# Rounds stop once the held-out error is above this share of the last one.
_STOPPING_RATIO, _MOST_ROUNDS = 0.995, 30
# Returning the hidden values changes a tenth of the table, so the fit starts near its end.
_FINAL_ROUNDS = 2
# All columns move at once, each as if the others stood still, so a full step can overshoot.
_DAMPING = 0.8
# In standard deviations. Most nodes lie this far out together only in another season or regime.
_FAR_LEVEL = 4


@dataclass(frozen=True, eq=False)
class Covariance(SpatialModel):
    """A Gaussian model of signals.

    Attributes:
        mean: (N,), each node's mean.
        matrix: (N, N), positive definite, with the noise on its diagonal.
    """

    mean: Floats
    matrix: Floats

    def condition(self, graph: Graph, values: Floats) -> Moments:
        variance = np.zeros(values.shape)
        mean = self.mean[:, None] + self._excess(values)
        return Moments(mean + Conditioner(self.matrix).fill(values - mean, variance)[0], variance)

    def scores(self, graph: Graph, values: Floats) -> Scores:
        return Conditioner(self.matrix).scores(values)

    def center(self) -> Floats:
        return self.mean[:, None]

    def describe(self) -> str:
        return "learned covariance"

    def _excess(self, values: Floats) -> Floats:
        """How far the level of each signal lies beyond any that the model thinks possible.

        Conditioning would pull such a signal back toward those that the model was fitted to.
        """
        spreads, anomalies = np.sqrt(self.matrix.diagonal())[:, None], values - self.mean[:, None]
        beyond = anomalies - np.clip(anomalies, -_FAR_LEVEL * spreads, _FAR_LEVEL * spreads)
        far = 2 * np.count_nonzero(np.abs(beyond) > 0, axis=0) > np.sum(~np.isnan(values), axis=0)
        excess = np.zeros(values.shape[1])
        if far.any():
            excess[far] = np.nanmedian(beyond[:, far], axis=0)
        return excess


def learn_covariance(graph: Graph, values: Floats) -> Covariance:
    """The mean and covariance of (N, S) values with gaps, on at most `MAX_NODES` nodes.

    The covariance is (Σ xxᵀ + νT) / (S − 1 + ν), with the gaps filled by expectation maximization.
    T is a kernel of the graph and its coordinates, fitted to the same signals, and ν is the
    strength that predicts hidden values best.

    Returns:
        The model. Its matrix is positive definite, even from one signal.

    Raises:
        InputError: If all values are NaN.
        TooLargeError: If the graph has too many nodes, or the matrices do not fit in memory.
    """
    _require_room(graph)
    values = values[:, ~np.isnan(values).all(axis=0)]
    if not values.size:
        raise InputError("There is no measured value to learn from: all are NaN.")
    rng = np.random.default_rng(0)
    with serial_blas(), stage("Learning the covariance"):
        baseline = fit_baseline(graph, values, rng)
        holdout = Holdout(values, like_signals(values, rng.random((len(values), 8)) < 0.5))
        # Anomalies about a mean of all signals sum to 0, which would give the hidden ones away.
        unseen = np.isnan(holdout.train).all(axis=1)
        train_mean = np.where(unseen, baseline.mean, two_way_effects(holdout.train)[0])
        window = _window(graph, holdout, rng)
        _, n_rounds, strength = _tune_on(window, baseline._replace(mean=train_mean), holdout)
        # The hidden values were harder to fill. Rarer gaps need fewer rounds, in proportion.
        ease = np.isnan(values).mean() / (np.isnan(holdout.train).mean() or 1)
        n_rounds = int(np.ceil(ease * n_rounds))
        return _State.first(baseline, values).advanced(values, strength, n_rounds).model(strength)


def train_covariance(
    graph: Graph, holdout: Holdout, values: Floats, rng: np.random.Generator
) -> tuple[Covariance, Callable[[], Covariance]]:
    """`learn_covariance`, tuned on the caller's hidden values.

    Returns:
        The model without the hidden values, and a function that refits it to all `values`.

    Raises:
        TooLargeError: As `learn_covariance`.
    """
    _require_room(graph)
    with stage("Learning the covariance"):
        baseline = fit_baseline(graph, holdout.train, rng)
        window = _window(graph, holdout, rng)
        state, n_rounds, strength = _tune_on(window, baseline, holdout)
        if len(window) < graph.n_nodes:
            state = _State.first(baseline, holdout.train)
            state = state.advanced(holdout.train, strength, n_rounds)

    def finish() -> Covariance:
        return state.with_measured(values).advanced(values, strength, _FINAL_ROUNDS).model(strength)

    return state.model(strength), finish


class _State(NamedTuple):
    """One round of expectation maximization.

    Attributes:
        baseline: The covariance to shrink toward.
        mean: (N, 1).
        anomalies: (N, S), the filled signals less the mean.
        unexplained: The sum of the signals' conditional covariances.
    """

    baseline: Baseline
    mean: Floats
    anomalies: Floats
    unexplained: Floats

    @classmethod
    def first(cls, baseline: Baseline, values: Floats) -> _State:
        mean = baseline.mean[:, None]
        if not np.isnan(values).any():
            return cls(baseline, mean, values - mean, np.zeros(1))
        unexplained = np.zeros_like(baseline.matrix)
        anomalies, _ = Conditioner(baseline.matrix).fill(values - mean, scatter=unexplained)
        return cls(baseline, mean, anomalies, unexplained)

    @property
    def filled(self) -> Floats:
        return self.mean + self.anomalies

    def matrix(self, strength: float) -> Floats:
        total = self.anomalies @ self.anomalies.T
        total += self.unexplained + strength * self.baseline.matrix
        total[np.diag_indices_from(total)] *= 1 + JITTER
        return total / self._count(strength)

    def model(self, strength: float) -> Covariance:
        matrix = self.matrix(strength)
        matrix[np.diag_indices_from(matrix)] += self.baseline.mean_variance
        return Covariance(self.mean[:, 0], matrix)

    def with_measured(self, values: Floats) -> _State:
        return self._replace(
            anomalies=np.where(np.isnan(values), self.anomalies, values - self.mean)
        )

    def step(
        self, values: Floats, columns: Ints | slice, strength: float, scatter: Floats | None = None
    ) -> Floats:
        """How these columns' anomalies change when each is predicted by all the other columns.

        A column's own last fill is part of the covariance, and holds the next one back: with more
        nodes than signals, plain EM all but stalls. Taking it out is a rank-one downdate, which
        only stretches the step by 1 / (1 − leverage), and leaves the fixed point where it is.
        """
        given = values[:, columns] - self.mean
        fresh, lengths = Conditioner(self.matrix(strength)).fill(given, scatter=scatter)
        leverage = np.minimum(lengths / self._count(strength), 0.999)
        return (fresh - self.anomalies[:, columns]) / (1 - leverage)

    def advanced(self, values: Floats, strength: float, n_rounds: int = 1) -> _State:
        state = self
        for _ in range(n_rounds if np.isnan(values).any() else 0):
            unexplained = np.zeros_like(self.baseline.matrix)
            step = state.step(values, slice(None), strength, unexplained)
            anomalies = state.anomalies + _DAMPING * step
            shift = anomalies.mean(axis=1, keepdims=True)
            state = _State(self.baseline, state.mean + shift, anomalies - shift, unexplained)
        return state

    def _count(self, strength: float) -> float:
        return self.anomalies.shape[1] - 1 + strength


def _tune_on(nodes: Ints, baseline: Baseline, holdout: Holdout) -> tuple[_State, int, float]:
    """Rounds on these nodes for as long as the held-out error falls: state, count and strength."""
    baseline = Baseline(
        baseline.mean[nodes], baseline.matrix[np.ix_(nodes, nodes)], baseline.mean_variance[nodes]
    )
    holdout = Holdout(holdout.values[nodes], holdout.hidden[nodes])
    state, strength = _State.first(baseline, holdout.train), _FIRST_STRENGTH
    if holdout.values.shape[1] < 2 or not holdout.hidden.any():
        return state, 1, strength
    error = np.inf
    for n_rounds in range(1, _MOST_ROUNDS + 1):
        if n_rounds in (1, 2, 4, 8, 16):
            strength = _best_strength(state, holdout, strength)
        state = state.advanced(holdout.train, strength)
        last, error = error, holdout.error(state.filled)
        if error >= _STOPPING_RATIO * last:
            break
    return state, n_rounds, strength


def _best_strength(state: _State, holdout: Holdout, strength: float) -> float:
    """Walk from `strength` in equal ratios, while each step gains more than its standard error."""
    columns = holdout.scored_columns(_TRIAL_VALUES)
    before = state.filled[:, columns] - holdout.values[:, columns]

    def losses(candidate: float) -> Floats:
        errors = before + state.step(holdout.train, columns, candidate)
        return errors[holdout.hidden[:, columns]] ** 2

    least, start = losses(strength), strength
    for ratio in (_STRENGTH_STEP, 1 / _STRENGTH_STEP):
        while _STRENGTH_RANGE[0] <= strength * ratio <= _STRENGTH_RANGE[1]:
            gains = least - losses(strength * ratio)
            if gains.mean() <= gains.std() / np.sqrt(len(gains)) + _LEAST_GAIN * least.mean():
                break
            least, strength = least - gains, strength * ratio
        if strength != start:
            break
    return strength


def _window(graph: Graph, holdout: Holdout, rng: np.random.Generator) -> Ints:
    """Nodes to tune on: a cluster, and some from everywhere.

    The strength carries over to all nodes, since a block of an inverse Wishart matrix is one too.
    """
    if graph.n_nodes <= _WINDOW_NODES:
        return np.arange(graph.n_nodes)
    ordered = nearest_first(graph, np.flatnonzero(~np.isnan(holdout.train).all(axis=1)), rng)
    near, far = np.split(ordered, [2 * _WINDOW_NODES // 3])
    return np.sort(np.concatenate([near, rng.permutation(far)[: _WINDOW_NODES // 3]]))


def _require_room(graph: Graph) -> None:
    instead = "Learn on a subgraph, or use what the graph alone gives, such as FourierBasis."
    what = f"Learning the covariance of {graph.n_nodes:,} nodes"
    if graph.n_nodes > MAX_NODES:
        raise TooLargeError(f"{what} is refused: the limit is {MAX_NODES:,}. {instead}")
    require_memory(8 * _WORKING_MATRICES * graph.n_nodes**2, what, instead)
