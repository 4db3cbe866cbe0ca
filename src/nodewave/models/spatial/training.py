"""Fit the model of signals that have no order: hold values out, blend models, calibrate."""

from __future__ import annotations

from dataclasses import dataclass, replace
from typing import NamedTuple

import numpy as np

from nodewave.graph import Graph
from nodewave.models.covariates import Covariates
from nodewave.models.root import Root
from nodewave.models.spatial.conditioning import Scores
from nodewave.models.spatial.ensemble import TrainingSet, train_ensemble
from nodewave.models.spatial.learned.node_means import WithNodeMeans
from nodewave.models.spatial.model import Moments, SpatialModel
from nodewave.models.spatial.roughness import error_predictors, roughness
from nodewave.models.summary import Part
from nodewave.models.validation.calibration import Calibration
from nodewave.models.validation.holdout import Holdout, like_signals, node_folds, some_signals
from nodewave.models.validation.imitation import Outages, patch_size, runs
from nodewave.models.validation.patches import Patches, draw_patches
from nodewave.models.validation.persistence import lasting_share
from nodewave.models.validation.scores import HeldOut
from nodewave.panel.quantity import Quantity
from nodewave.runtime.arrays import Floats, Ints, Mask
from nodewave.runtime.progress import stage

FEW_SIGNALS = 8
"""Fewer signals than this say little about a node, or about the shapes of gaps."""

# With more hidden, the model that is judged would be clearly worse than the final one.
_HIDDEN_SHARE = 0.1
# Cross-validation repeats each signal for each fold, so it takes only some of them.
_MOST_FOLD_SIGNALS, _MOST_FOLD_PATTERNS, _MOST_FOLD_ENTRIES = 200, 32, 10**6
# An error from n values is uncertain by 1/√(2n), which is 5% here. A small table is fitted several
# times, with other values hidden, to come near that.
_STEADY_COUNT, _MOST_REPEATS = 200, 10
# The long tail of rain's errors takes more to show. That is afforded up to so many entries in all.
_COUNT_FOR_A_TAIL, _MOST_REPEATED_ENTRIES = 2000, 200_000
# A field has a few dozen parameters, and patches of a million nodes in all are enough for them.
_MOST_NODES, _N_PATCHES = 2 * 10**6, 250


@dataclass(frozen=True, eq=False)
class Spatial:
    """A model that estimates each signal on its own.

    Attributes:
        quantity: The bounds that estimates are kept inside.
        model: The ensemble.
        roughness: The usual squared difference of a value from its neighbours.
        calibration: From the ensemble's variance to the standard deviation.
        counts: (N,), how many values each node's own parameters were learned from, if it has any.
    """

    quantity: Quantity
    model: SpatialModel
    roughness: float
    calibration: Calibration
    counts: Ints | None = None

    def predict(self, graph: Graph, values: Floats) -> tuple[Floats, Floats]:
        """The filled values and their standard deviations. Both are NaN without an estimate."""
        posterior = self.model.condition(graph, values)
        mean = np.where(np.isnan(values), self.quantity.confine(posterior.mean), values)
        at = np.isnan(values) & ~np.isnan(mean)
        std = np.where(np.isnan(mean), np.nan, 0)
        anomalies = mean - self.model.center()
        predictors = error_predictors(graph, values, anomalies, self.roughness, at, self.counts)
        std[at] = self.calibration.std(posterior.variance[at], predictors)
        return mean, std

    def scores(self, graph: Graph, values: Floats) -> Scores:
        """A source of (N, S) standard normal tables, correlated as the errors of `predict` are.

        Columns are independent, and the entries at measured values mean nothing.
        """
        return self.model.scores(graph, values)


class _Answer(NamedTuple):
    """A trial, a model that was blind to it, its answer, and its `Spatial.counts`."""

    trial: Holdout
    model: SpatialModel
    posterior: Moments
    counts: Ints | None = None


def train_on_each_signal(
    graph: Graph,
    values: Floats,
    quantity: Quantity,
    rng: np.random.Generator,
    *,
    covariates: Covariates | None = None,
    jumps: bool = False,
) -> tuple[Spatial, list[Part], HeldOut]:
    """Kriging, cross-validated over the nodes. It learns nothing about any one node."""
    most = np.clip(_MOST_FOLD_ENTRIES // graph.n_nodes, 1, _MOST_FOLD_SIGNALS)
    columns = some_signals(values, most, _MOST_FOLD_PATTERNS)
    values = values[:, columns]
    # A drift holds the covariates of every node, so it cannot be fitted on some.
    patches = None if covariates else _stand_in(graph, values, rng)
    if patches:
        graph, values = patches.graph, values[patches.nodes]
    trial = node_folds(values, rng, graph).sample()
    with stage("Fitting to held-out values"):
        fitted = train_ensemble(graph, TrainingSet(values, None, trial, jumps, covariates), rng)
    trial = replace(trial, origins=columns[trial.columns_in_table % len(columns)])
    answer = _Answer(trial, fitted.model, fitted.posterior)
    model, parts, held_out = _calibrated(graph, quantity, fitted.finish(), [answer])
    if not jumps:
        n_nodes = int(np.count_nonzero(_counts(values)))
        wider = model.calibration.for_new_nodes(n_nodes, lasting_share(held_out))
        model = replace(model, calibration=wider)
    rows = patches.nodes[held_out.rows] if patches else held_out.rows
    return model, parts, held_out._replace(rows=rows)


def _stand_in(graph: Graph, values: Floats, rng: np.random.Generator) -> Patches | None:
    """Patches of a very large graph, unless they would cut through holes in the measurements."""
    if graph.n_nodes <= _MOST_NODES:
        return None
    if not (found := draw_patches(graph, values, _N_PATCHES, rng.spawn(1)[0])):
        return None
    measured = ~np.isnan(values[found.nodes]).all(axis=1)
    return found if np.isin(found.numbers, found.numbers[measured]).all() else None


def train_on_table(
    graph: Graph, table: Floats, n_signals: int, quantity: Quantity, rng: np.random.Generator
) -> tuple[Spatial, list[Part], HeldOut]:
    """Kriging with each node's mean and covariance. All but the last `n_signals` are history."""
    history, values = np.hsplit(table, [table.shape[1] - n_signals])
    outages = Outages(graph, np.isnan(values))
    answers: list[_Answer] = []
    # Its own stream, so that fits to the cosines and the sines of angles hide the same values.
    hiding, is_skewed = rng.spawn(1)[0], quantity.limits and Root.of_skewed(table).side
    with stage("Fitting to held-out values"):
        for _ in range(_MOST_REPEATS):
            tuning, trial = Holdout(table, _hidden(history, values, outages, hiding)).halves()
            trial = trial.sample()
            fitted = train_ensemble(graph, TrainingSet(table, tuning, trial), rng)
            blind = WithNodeMeans.fit(fitted.model, graph, tuning.train)
            posterior = blind.completed(fitted.posterior)
            answers.append(_Answer(trial, blind, posterior, _counts(tuning.train)))
            wants_more = is_skewed and len(answers) * table.size < _MOST_REPEATED_ENTRIES
            count = sum(each.trial.truth.size for each in answers)
            if count >= (_COUNT_FOR_A_TAIL if wants_more else _STEADY_COUNT):
                break
        final = WithNodeMeans.fit(fitted.finish(), graph, table)
    return _calibrated(graph, quantity, final, answers, _counts(table))


def _counts(values: Floats) -> Ints:
    return np.count_nonzero(~np.isnan(values), axis=1)


def _hidden(history: Floats, values: Floats, outages: Outages, rng: np.random.Generator) -> Mask:
    """Entries of the whole table that are as hard as the gaps of `values`.

    Where most gaps are at nodes that only the history has measured, they are imitated there.
    """
    gaps, measured = np.isnan(values), ~np.isnan(np.hstack([history, values]))
    hidden = np.zeros(measured.shape, bool)
    if history.shape[1] > 1:
        remembered = ~np.isnan(history).all(axis=1)
        known_gaps = gaps[remembered].sum()
        if 2 * gaps[remembered & gaps.all(axis=1)].sum() > known_gaps or (
            values.shape[1] < FEW_SIGNALS and known_gaps
        ):
            hidden[:, : history.shape[1]] = like_signals(history, gaps)
    if not hidden.any():
        hidden = outages.copies(measured, _HIDDEN_SHARE, rng)
    return hidden if (measured & ~hidden).any() else ~np.ones_like(hidden)


def _calibrated(
    graph: Graph,
    quantity: Quantity,
    final: SpatialModel,
    answers: list[_Answer],
    counts: Ints | None = None,
) -> tuple[Spatial, list[Part], HeldOut]:
    """The `final` model, with the error and the calibration that the `answers` show."""
    pieces, unit, n_outages = [], 0.0, 0
    for trial, model, posterior, blind_counts in answers:
        mean = np.where(np.isnan(trial.train), quantity.confine(posterior.mean), trial.train)
        at, anomalies = trial.hidden & ~np.isnan(mean), mean - model.center()
        unit = unit or float(roughness(graph, trial.train, anomalies).mean()) or 1.0
        rows, columns = np.nonzero(at)
        predictors = error_predictors(graph, trial.train, anomalies, unit, at, blind_counts)
        place = rows, trial.columns_in_table[columns]
        pieces.append((*place, trial.values[at], mean[at], posterior.variance[at], predictors))
        n_outages += -(-len(runs(at)[0]) // patch_size(graph, at))
    rows, columns, truth, estimate, variance, predictors = map(
        np.concatenate, zip(*pieces, strict=True)
    )
    calibration = Calibration.fit(truth - estimate, variance, predictors, n_outages)
    held_out = HeldOut(rows, columns, truth, estimate, calibration.std(variance, predictors))
    parts = [Part("drift", drift.text) for drift in final.drifts()[:1]]
    parts.append(held_out.part("kriging", final.describe()))
    return Spatial(quantity, final, unit, calibration, counts), parts, held_out
