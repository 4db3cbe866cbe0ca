"""The models that suit a graph's size and the data at hand, blended by their held-out errors."""

from collections.abc import Callable
from dataclasses import replace
from functools import cache

import numpy as np

from nodewave.graph import Graph
from nodewave.numerics.arrays import Floats
from nodewave.priors.covariance import train_covariance
from nodewave.priors.factors import Detrended, FactorLearner
from nodewave.priors.field import KernelField
from nodewave.priors.gaps import gap_patterns
from nodewave.priors.holdout import Holdout, evenly
from nodewave.priors.local import LocalField
from nodewave.priors.markov import MarkovField
from nodewave.priors.model import Blend, Model, Trained
from nodewave.priors.regression import blend_weights
from nodewave.priors.warping import Warp, Warped

DENSE_NODES = 3000
"""Up to here a model may hold an N × N matrix."""

_DENSE_WORK = 4e10
_MOST_SIGNALS = 4000
_FEWEST_SIGNALS = 300
_MOST_FACTOR_ENTRIES = 2e7
_TRIAL_VALUES = 4000
_MARKOV_VALUES = 500


def train_blend(
    graph: Graph, values: Floats, holdout: Holdout, learning: bool, rng: np.random.Generator
) -> tuple[Blend, Callable[[], Blend]]:
    """The blend that has not seen the held-out values, and the way to the one that has.

    Args:
        graph: The network.
        values: The signals. `holdout` has the same, or for cross-validation several copies.
        holdout: Gives the weights.
        learning: Whether the columns are signals of one kind, which can teach each other.
        rng: For the choice of nodes to fit on.
    """
    experts = _experts(graph, values, holdout, learning, rng)
    if warp := Warp.of(values):
        warped = warp.holdout(holdout)
        for expert in _experts(graph, warp(values), warped, learning, rng):
            experts.append(_unwarped(expert, Warped.fit(warp, expert.model, graph, _trial(warped))))
    weights = _weights(graph, [expert.model for expert in experts], _trial(holdout))
    order = [k for k in np.argsort(-weights, kind="stable") if weights[k]]
    blend = Blend(weights[order], tuple(experts[k].model for k in order))
    return blend, lambda: replace(blend, models=tuple(experts[k].finish() for k in order))


def _experts(
    graph: Graph, values: Floats, holdout: Holdout, learning: bool, rng: np.random.Generator
) -> list[Trained]:
    trial = _trial(holdout)
    affordable = _affordable_signals(holdout.train)
    dense = affordable >= min(holdout.train.shape[1], _FEWEST_SIGNALS)
    fields: list[Model] = []
    if dense:
        fields.append(KernelField.fit(graph, values, rng))
        if not learning and trial.truth.size >= _MARKOV_VALUES:
            fields.append(MarkovField.fit(graph, trial))
    else:
        fields += _sparse_fields(graph, trial, rng)
    experts = [Trained.final(field) for field in fields]
    if learning and dense:
        experts.append(train_covariance(graph, _teachers(holdout, affordable), rng))
    elif learning:
        most = int(np.clip(_MOST_FACTOR_ENTRIES // graph.n_nodes, 8, _MOST_SIGNALS))
        experts += _detrended_fields(graph, _teachers(holdout, most), trial, rng)
    return experts


def _affordable_signals(values: Floats) -> int:
    """How many of the signals a dense model can go over again and again."""
    n_nodes, n_signals = values.shape
    if n_nodes > DENSE_NODES:
        return 0
    counts = np.array([np.count_nonzero(measured) for measured, _ in gap_patterns(values)], float)
    work = np.sum(np.minimum(counts, n_nodes - counts) ** 3) + 1
    return int(min(n_signals * _DENSE_WORK / work, _MOST_SIGNALS))


def _sparse_fields(graph: Graph, trial: Holdout, rng: np.random.Generator) -> list[Model]:
    fields: list[Model] = [MarkovField.fit(graph, trial)]
    if graph.coords is not None:
        fields.append(LocalField.fit(graph, trial.train, rng))
    return fields


def _detrended_fields(
    graph: Graph, holdout: Holdout, trial: Holdout, rng: np.random.Generator
) -> list[Trained]:
    learner = FactorLearner(graph, holdout.train, rng)
    factors = learner.best(trial)
    residual = Holdout(trial.values - factors.trend(trial.train), trial.hidden)
    finished = cache(lambda: learner.finish(holdout.values))

    def trained(field: Model) -> Trained:
        return Trained(Detrended(factors, field), lambda: Detrended(finished(), field))

    return [trained(field) for field in _sparse_fields(graph, residual, rng)]


def _unwarped(expert: Trained, model: Warped) -> Trained:
    return Trained(model, lambda: replace(model, model=expert.finish()))


def _teachers(holdout: Holdout, most: int) -> Holdout:
    return holdout.columns(evenly(np.flatnonzero(~np.isnan(holdout.train).all(axis=0)), most))


def _trial(holdout: Holdout) -> Holdout:
    return holdout.columns(holdout.scored_columns(_TRIAL_VALUES))


def _weights(graph: Graph, models: list[Model], trial: Holdout) -> Floats:
    if len(models) > 1 and trial.truth.size:
        fills = [model.fill(graph, trial.train)[trial.hidden] for model in models]
        errors = np.column_stack(fills) - trial.truth[:, None]
        errors = errors[~np.isnan(errors).any(axis=1)]
        if len(errors):
            return blend_weights(errors)
    return np.eye(len(models))[-1]
