"""The models that suit a graph's size and the data at hand, blended by their held-out errors."""

from collections.abc import Callable
from dataclasses import replace
from functools import cache, partial
from typing import NamedTuple

import numpy as np

from nodewave.graph import Graph
from nodewave.graph.extension.gaps import gap_patterns
from nodewave.graph.extension.spline import splines_are_cheap
from nodewave.models.covariates import Covariates
from nodewave.models.root import Root
from nodewave.models.spatial.drift import Drift, Drifting, added
from nodewave.models.spatial.fields.kriging import KernelField, LocalField
from nodewave.models.spatial.fields.markov import MarkovField
from nodewave.models.spatial.fields.plain import InverseDistances, Level
from nodewave.models.spatial.learned.covariance import train_covariance
from nodewave.models.spatial.learned.factors import Detrended, FactorLearner
from nodewave.models.spatial.likelihood import fit_kernel
from nodewave.models.spatial.matern import Kernel, joins_nearest_nodes
from nodewave.models.spatial.model import Ensemble, Moments, SpatialModel, blend_at_new_nodes
from nodewave.models.spatial.roots import Rooted
from nodewave.models.validation.holdout import Holdout
from nodewave.models.validation.regression import blend_weights
from nodewave.runtime.arrays import Floats, Mask, evenly

DENSE_NODES = 3000
"""Up to here a model may hold an N × N matrix."""

# The limits of cost: each keeps its model to some seconds. Dense work is Σ min(gaps, measured)³.
_SPLINE_NODES = 50_000
_DENSE_WORK = 4e10
_MOST_SIGNALS = 4000
_MOST_FACTOR_ENTRIES = 2e7
# A covariance from fewer of the signals than this does worse than factors from all of them.
_FEWEST_SIGNALS = 300
# Up to so many signals, the learned covariance is weak enough for other models to add to it. The
# Markov field then needs a few hidden values for each of its nine weights.
_FEW_SIGNALS, _FEWEST_VALUES = 32, 60
# With fewer nodes, a fold leaves too few to show a spread, and only a kernel has a variance then.
_FEWEST_NODES = 4


class TrainingSet(NamedTuple):
    """What models are fitted to.

    Attributes:
        values: The signals.
        holdout: The same with values hidden to tune on, if node means are to be learned. Else None.
        trial: A few signals with other hidden values, on which models are weighed and judged.
        jumps: Whether the signals are indicators of classes.
        covariates: What a drift may be fitted in.
    """

    values: Floats
    holdout: Holdout | None
    trial: Holdout
    jumps: bool = False
    covariates: Covariates | None = None

    def mapped(self, function: Callable[[Floats], Floats]) -> "TrainingSet":
        """The same with other values."""
        holdout = self.holdout and replace(self.holdout, values=function(self.holdout.values))
        trial = replace(self.trial, values=function(self.trial.values))
        return self._replace(values=function(self.values), holdout=holdout, trial=trial)


class Candidate(NamedTuple):
    """A model that has not seen the hidden values, its answer on the trial, and its final form."""

    model: SpatialModel
    posterior: Moments
    finish: Callable[[], SpatialModel]


def train_ensemble(graph: Graph, data: TrainingSet, rng: np.random.Generator) -> Candidate:
    """The best ensemble of all the models that fit."""
    candidates = _candidates(graph, data, rng)
    if not data.jumps and (root := Root.of_skewed(data.values)).side:
        roots = _candidates(graph, data.mapped(root.forward), rng)
        candidates += [_squared(each, root, data.trial) for each in roots]
    weights = _weights(candidates, data)
    order = [k for k in np.argsort(-weights, kind="stable") if weights[k]]
    models, posteriors, finishes = zip(*(candidates[k] for k in order), strict=True)
    ensemble = Ensemble(weights[order], models)
    return Candidate(
        ensemble,
        # The variance is the one that will be calibrated, so it has the final weights.
        Moments(_cross_fitted(candidates, data), ensemble.combine(posteriors).variance),
        lambda: replace(ensemble, models=tuple(finish() for finish in finishes)),
    )


def _candidates(graph: Graph, data: TrainingSet, rng: np.random.Generator) -> list[Candidate]:
    if data.covariates and (drift := Drift.fit(graph, data.values, data.covariates)):
        return _drifting(graph, data, drift, rng)
    return _fields(graph, data._replace(covariates=None), rng)


def _fields(graph: Graph, data: TrainingSet, rng: np.random.Generator) -> list[Candidate]:
    """The models without a drift. Any covariates are those of a drift that was taken out."""
    values, holdout, trial, jumps, covariates = data
    visible = holdout.train if holdout else values
    affordable = _affordable_signals(visible)
    dense = affordable >= min(values.shape[1], _FEWEST_SIGNALS)
    few = not holdout or values.shape[1] <= _FEW_SIGNALS
    # Where nodes have many values each, a field that ignores their means gains nothing.
    counts = np.count_nonzero(~np.isnan(visible), axis=1)
    plain = not holdout or np.median(counts) <= _FEW_SIGNALS
    judged = bool(holdout) or trial.n_nodes >= _FEWEST_NODES
    # Where the edges only repeat the coordinates, models of the edges add nothing but noise.
    geometric = dense and not jumps and joins_nearest_nodes(graph)
    candidates = []
    if dense and judged and not holdout and not jumps:
        models = [Level(), InverseDistances()] if geometric else [Level()]
        candidates += [_unchanged(each, each.condition(graph, trial.train)) for each in models]
    # Among many signals the learned covariance leaves the sparse models nothing to add.
    if not dense or (few and judged and trial.truth.size >= _FEWEST_VALUES):
        fields = partial(_sparse_fields, graph, rng, smooth=not (dense or jumps))
        if plain and not geometric:
            candidates += fields(trial)
        if holdout:
            candidates += _detrended(fields, graph, data, rng)
    if dense and plain:
        standard = None if covariates is None else covariates.values / covariates.values.std(axis=0)
        start = Kernel.even(graph, spectral=not geometric, jumps=jumps, covariates=standard)
        field = KernelField(*fit_kernel(graph, visible, start, rng, roughly=holdout is not None))
        candidates.append(_unchanged(field, field.condition(graph, trial.train)))
    if dense and holdout:
        thinned = _thinned(holdout, affordable)
        model, finish = train_covariance(graph, thinned, values[:, thinned.origins], rng)
        candidates.append(Candidate(model, model.condition(graph, trial.train), finish))
    return candidates


def _affordable_signals(values: Floats) -> int:
    """How many of the signals a dense model can go over again and again."""
    n_nodes, n_signals = values.shape
    if n_nodes > DENSE_NODES:
        return 0
    counts = np.array([np.count_nonzero(measured) for measured, _ in gap_patterns(values)], float)
    work = np.sum(np.minimum(counts, n_nodes - counts) ** 3) + 1
    return int(min(n_signals * _DENSE_WORK / work, _MOST_SIGNALS))


def _sparse_fields(
    graph: Graph, rng: np.random.Generator, trial: Holdout, *, smooth: bool
) -> list[Candidate]:
    """The Markov field; and if asked, the `smooth` fields that stand in for a dense kernel."""
    candidates = [_unchanged(*MarkovField.fit(graph, trial))]
    # Where the edges only repeat the coordinates, local kriging leaves the spline nothing to add.
    spline = smooth and graph.n_nodes <= _SPLINE_NODES and not joins_nearest_nodes(graph)
    if spline and splines_are_cheap(graph):
        candidates.append(_unchanged(*MarkovField.fit(graph, trial, spline=True)))
    if smooth and graph.coords is not None:
        field = LocalField.fit(graph, trial.train, rng)
        candidates.append(_unchanged(field, field.condition(graph, trial.train)))
    return candidates


def _detrended(
    fields: Callable[[Holdout], list[Candidate]],
    graph: Graph,
    data: TrainingSet,
    rng: np.random.Generator,
) -> list[Candidate]:
    """The fields again, on what node means and common factors leave."""
    assert data.holdout
    trial = data.trial
    holdout = _thinned(
        data.holdout, int(np.clip(_MOST_FACTOR_ENTRIES // graph.n_nodes, 8, _MOST_SIGNALS))
    )
    learner = FactorLearner(graph, holdout.train, rng)
    factors = learner.best(holdout.sample())
    trend = factors.trend(trial.train)
    finished = cache(lambda: learner.finish(data.values[:, holdout.origins]))

    def detrended(field: Candidate) -> Candidate:
        posterior = factors.restored(trend, field.posterior)
        model = Detrended(factors, field.model)
        return Candidate(model, posterior, lambda: Detrended(finished(), field.model))

    residual = Holdout(trial.values - trend, trial.hidden)
    return [detrended(field) for field in fields(residual)]


def _drifting(
    graph: Graph, data: TrainingSet, drift: Drift, rng: np.random.Generator
) -> list[Candidate]:
    """The fields, on what the drift leaves. Its slopes do not see the hidden values."""
    trend = drift.trend(graph, data.trial.train)
    trial = replace(data.trial, values=data.trial.values - trend.mean)
    left = data.values - drift.trend(graph, data.values).mean
    fields = _fields(graph, TrainingSet(left, None, trial, data.jumps, drift.covariates), rng)
    return [
        _unchanged(Drifting(drift, each.model), added(trend, each.posterior)) for each in fields
    ]


def _unchanged(model: SpatialModel, posterior: Moments) -> Candidate:
    """For a model with too few parameters to gain from the hidden values."""
    return Candidate(model, posterior, lambda: model)


def _squared(candidate: Candidate, root: Root, trial: Holdout) -> Candidate:
    model = Rooted.fit(root, candidate.model, candidate.posterior, trial)
    posterior = model.restored(trial.train, candidate.posterior)
    return Candidate(model, posterior, lambda: replace(model, model=candidate.finish()))


def _thinned(holdout: Holdout, most: int) -> Holdout:
    return holdout.columns(evenly(np.flatnonzero(~np.isnan(holdout.train).all(axis=0)), most))


def _weights(candidates: list[Candidate], data: TrainingSet, nodes: Mask | bool = True) -> Floats:
    """Models are compared where all have an answer. With no such value, the last is the richest."""
    trial = replace(data.trial, hidden=data.trial.hidden & nodes)
    errors = np.column_stack(
        [each.posterior.mean[trial.hidden] - trial.truth for each in candidates]
    )
    if not (known := ~np.isnan(errors).any(axis=1)).any():
        return np.eye(len(candidates))[-1]
    if data.holdout:
        return blend_weights(errors[known])
    return blend_at_new_nodes(errors[known], np.nonzero(trial.hidden)[0][known])


def _cross_fitted(candidates: list[Candidate], data: TrainingSet) -> Floats:
    """The ensemble's mean on the trial. Each half of the nodes gets the other half's weights."""
    models, posteriors, _ = zip(*candidates, strict=True)
    odd = (np.arange(len(data.values)) % 2 == 1)[:, None]
    answers = [
        Ensemble(_weights(candidates, data, half), models).combine(posteriors)
        for half in (~odd, odd)
    ]
    return np.where(odd, answers[0].mean, answers[1].mean)
