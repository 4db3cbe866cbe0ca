"""Fit and weigh the forecasts of one channel.

Each stretch of origins is forecast by a regression that was fitted only to targets before it, and
the last two stretches also by trees that were. Those errors give the weights of the candidates.
Then the regression and the trees are fitted once more, to everything.
"""

from __future__ import annotations

from typing import NamedTuple

import numpy as np

from nodewave.graph.extension.gaps import measured_mean
from nodewave.models.forecasting.backtest import JUDGED_FROM, LAST_STRETCH, Backtest
from nodewave.models.forecasting.inputs import Features, Inputs
from nodewave.models.forecasting.model import (
    Forecasts,
    Predictor,
    candidates,
    correction,
    forecasts,
)
from nodewave.models.forecasting.network import closest_neighbors, rolling_fit
from nodewave.models.spatial.blocks import cholesky
from nodewave.models.validation.regression import blend_weights
from nodewave.numerics.boosting import BoostedTrees, Rows
from nodewave.runtime.arrays import Floats, evenly

SHORT_PAST = 16
"""With fewer steps, a regression cannot be told from chance, and only plain forecasts are used."""

# A ridge counts as so many independent origins. Weekly cases need a strong one, and traffic not.
_PENALTIES = np.array([0.2, 1, 5, 30])
# The first two terms bear this share of it, so that the regression shrinks toward a mix of plain
# forecasts. The last value alone would be a poor guess for half a cycle ahead.
_PLAIN_PENALTY = 0.01
# The loss turns from squared to absolute at so many mean errors, so that spikes do not set slopes.
_ROBUSTNESS = {"mean": 2.0, "median": 0.4}
# Errors count in the unit of the readings to this power, so that small nodes keep some weight.
_IMPORTANCE = 0.75
# The number of trees is fixed, and their weight says how far they are trusted. That is steadier
# than stopping early, which one odd stretch of origins can decide. The trial is only weighed, so
# it has fewer trees and a share of the cases.
_N_TREES, _N_TRIAL_TREES, _TRIAL_SHARE = 48, 20, 0.4
# Trees overfit fewer rows, and are not worth their time at a lower weight.
_FEWEST_ROWS, _LEAST_WEIGHT = 600, 0.1
# A tree has six splits, which this share of the cases settles. Its leaves are fitted to all.
_SPLIT_SHARE = 0.12
# Trees have one round of reweighting each, and would learn too slowly under the regression's loss.
_TREE_ROBUSTNESS = 3
# The final fit sees more than those that were tested, and errs about this much as they did.
_FINAL_ERROR_SHARE = 0.95
# Long leads have few independent origins, so the weights of the band before count as so many more.
_PRIOR_ORIGINS = 15


class Trained(NamedTuple):
    """The result for one channel. The lists have an item for each band.

    Attributes:
        predictor: Fitted to everything.
        forecasts: Of all cases, each from fits that ended before it.
        judged: For the last two stretches, forecasts whose weights were chosen before them too,
            and in the further rows the plain forecasts.
    """

    predictor: Predictor
    forecasts: list[Forecasts]
    judged: list[Floats]


class _Band(NamedTuple):
    """The cases of a band, with the true `changes` and the regression's `linear` forecasts."""

    test: Backtest
    features: Features
    changes: Floats
    importance: Floats
    slopes: Floats
    linear: Floats


def train(
    inputs: Inputs, k: int, tests: list[Backtest], point: str, rng: np.random.Generator
) -> Trained:
    """For channel k, with the loss that suits the `point`."""
    channel, robustness, bands, network = inputs.channels[k], _ROBUSTNESS[point], [], []
    neighbors = closest_neighbors(channel.links, inputs.anomalies[k])
    designs = inputs.designs(k, neighbors, slice(None))
    for test in tests:
        cases, lead = test.cases, round(test.cases.leads.mean())
        targets = inputs.anomalies[k].targets(lead)
        slopes, terms = zip(*(rolling_fit(x, targets, lead, cases) for x in designs), strict=True)
        network.append(slopes)
        features = inputs.features(k, cases, np.vstack(terms))
        changes = channel.own.values.at(cases.nodes, cases.targets) - features.last
        changes /= features.scale
        importance = (features.unit / features.unit.mean()) ** _IMPORTANCE
        fitted = _regression(test, features, changes, importance, robustness)
        bands.append(_Band(test, features, changes, importance, *fitted))
    trial, found, judged = _trees(bands, JUDGED_FROM, robustness, rng), [], []
    weights: list[Floats] = []
    final = []
    for test, features, _, importance, _, linear in bands:
        # Where the trees have seen the errors, the regression stands in for them.
        late, boosted = slice(np.searchsorted(test.stretches, JUDGED_FROM), None), linear.copy()
        boosted[late] += correction(trial, features.table[:, late], linear[late])
        options = candidates(channel, test.cases, features, (linear, boosted))
        truth = channel.values.at(test.cases.nodes, test.cases.targets)
        errors = (options - truth) / features.unit
        chosen = _rolling_weights(test, errors, importance, robustness, len(inputs.scores))
        if weights:
            chosen += (weights[-1] - chosen) / (1 + test.n_independent / _PRIOR_ORIGINS)
        weights.append(chosen)
        rolling = np.einsum("nk,kn->n", chosen[test.stretches[late]], options[:, late])
        judged.append(np.vstack([rolling, features.plain[:, late]]))
        final.append(_toward_plain(chosen[-1], judged[-1] - truth[late], point))
        found.append(forecasts(channel, test.cases, final[-1] @ options, features))
    helped = trial and np.mean(final, axis=0)[1] > _LEAST_WEIGHT
    trees = _trees(bands, LAST_STRETCH + 1, robustness, rng) if helped else None
    last_slopes = np.array([each.slopes[-1] for each in bands])
    predictor = Predictor(neighbors, tuple(network), last_slopes, trees, np.array(final))
    return Trained(predictor, found, judged)


def _toward_plain(weights: Floats, errors: Floats, point: str) -> Floats:
    """The weights, moved to the best plain forecast as far as the first row of errors lost to it.

    A tenth more error moves a third of the weight, and twice the error nearly all.
    """
    sizes = np.abs(errors).mean(axis=1) if point == "median" else np.linalg.norm(errors, axis=1)
    own, plain = sizes[0], sizes[1:]
    kept = (plain.min() / own) ** 4 if own > plain.min() else 1
    return kept * weights + (1 - kept) * np.eye(len(weights))[2 + plain.argmin()]


def _loss_weights(errors: Floats, robustness: float) -> Floats:
    """Least squares with these weights minimizes Σ √(s² + error²), which is Charbonnier's loss."""
    scale = robustness * np.abs(errors).mean() + 1e-9
    return 1 / np.sqrt(1 + (errors / scale) ** 2)


def _regression(
    test: Backtest, features: Features, changes: Floats, importance: Floats, robustness: float
) -> tuple[Floats, Floats]:
    """The slopes before each stretch and after the last, and each case's forecast by its own.

    The first stretch has no such fit, and gets that of the second. The penalty is the one that did
    best in the stretches before.
    """
    terms = features.table[: features.n_terms].astype(float)
    slopes, best = np.zeros((len(_PENALTIES), len(terms))), len(_PENALTIES) // 2
    found, losses = np.zeros((len(_PENALTIES), len(changes))), np.zeros(len(_PENALTIES))
    ends, fits = np.searchsorted(test.stretches, np.arange(LAST_STRETCH + 2), "right"), [slopes]
    for stretch in range(1, LAST_STRETCH + 2):
        end = ends[stretch - 1]
        x, y, seen = terms[:, :end], changes[:end], test.seen_from[:end] <= stretch
        # Each fit starts from the one before, so one round of reweighting is enough in between.
        for _ in range(seen.any() * (1 if 1 < stretch <= LAST_STRETCH else 2)):
            weights = importance[:end] * seen * _loss_weights(y - slopes[best] @ x, robustness)
            weighted = x * np.sqrt(weights)
            gram = weighted @ weighted.T
            ridge = np.diag(gram.diagonal() + 1e-9) * len(changes) / seen.sum() / test.n_independent
            ridge[:2] *= _PLAIN_PENALTY
            slopes = np.linalg.solve(gram + _PENALTIES[:, None, None] * ridge, x @ (weights * y))
        fits.append(slopes)
        own = slice(end if stretch > 1 else 0, ends[stretch])
        found[:, own] = slopes @ terms[:, own]
        if stretch < LAST_STRETCH and (new := slice(end, ends[stretch])).stop > end:
            errors = found[:, new] - changes[new]
            scale = robustness * np.abs(errors[best]).mean()
            losses += stretch**2 * np.sqrt(scale**2 + errors**2) @ importance[new]
            best = int(np.argmin(losses))
    return np.array(fits)[:, best], found[best]


def _trees(
    bands: list[_Band], stretch: int, robustness: float, rng: np.random.Generator
) -> BoostedTrees | None:
    """For the errors that the regression leaves before a stretch. Each band has the same weight."""
    share, count = (1, _N_TREES) if stretch > LAST_STRETCH else (_TRIAL_SHARE, _N_TRIAL_TREES)
    parts = []
    for test, features, changes, _, slopes, _ in bands:
        own = np.flatnonzero(test.seen_from <= stretch)
        own = evenly(own, int(share * len(own)))
        table = features.table.take(own, axis=1)
        linear = slopes[stretch].astype(np.float32) @ table[: features.n_terms]
        errors = changes[own] - linear
        weights = features.unit[own] / features.unit.mean() / (measured_mean(np.abs(errors)) + 1e-9)
        parts.append((np.vstack([table, linear]), errors, weights))
    rows = Rows._make(np.concatenate(each, axis=-1) for each in zip(*parts, strict=True))
    if len(rows.targets) < _FEWEST_ROWS or not rows.targets.any():
        return None
    names = [str(k) for k in range(len(rows.features))]
    scale = _TREE_ROBUSTNESS * robustness * float(np.abs(rows.targets).mean())
    return BoostedTrees.fit(names, rows, None, scale, count, rng, _SPLIT_SHARE)


def _rolling_weights(
    test: Backtest, errors: Floats, importance: Floats, robustness: float, n_steps: int
) -> Floats:
    """(stretches + 1, candidates), as chosen before each judged stretch and after the last."""
    errors[:2] *= _FINAL_ERROR_SHARE
    usable = slice(0 if n_steps >= SHORT_PAST else 2, None)
    found = np.zeros((LAST_STRETCH + 2, len(errors)))
    for stretch in range(JUDGED_FROM, LAST_STRETCH + 2):
        # Later stretches were forecast from more of the past, as the coming steps will be.
        counted = importance * test.stretches**2 * (test.seen_from <= stretch)
        found[stretch, usable] = _weights(errors[usable], counted, robustness, test.n_independent)
    return found


def _weights(errors: Floats, importance: Floats, robustness: float, count: float) -> Floats:
    """From (k, n) errors, the weights that are at least 0, add up to 1, and leave the least loss.

    With a small `count` of independent origins they shrink toward each candidate's precision.
    """
    used = evenly(np.flatnonzero(importance), 6000)
    errors, importance = errors[:, used], importance[used]
    found = np.full(len(errors), 1 / len(errors))
    for _ in range(3 if errors.any() else 0):
        weighted = errors * np.sqrt(importance * _loss_weights(found @ errors, robustness))
        gram = weighted @ weighted.T
        gram += np.diag(gram.diagonal() * (1e-3 + 0.3 / count) + 1e-12 * gram.max() + 1e-300)
        found = blend_weights(cholesky(gram).T, prune=False)
    return found
