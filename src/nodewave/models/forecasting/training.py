"""Fit, weigh and calibrate forecasts by rolling origins (Tashman, 2000).

The origins are cut into five stretches. Each is forecast by a regression that was fitted only to
targets before it. Those errors train the trees, weigh the candidates and calibrate the intervals.
The errors that are quoted come from the last stretch, with all choices made before it. Then the
regression, the trees and the weights are fitted once more, to everything.
"""

from __future__ import annotations

from collections.abc import Hashable, Sequence
from itertools import pairwise
from typing import NamedTuple

import numpy as np
from scipy.optimize import nnls

from nodewave.models.forecasting.features import plain_names
from nodewave.models.forecasting.inputs import Features, Inputs
from nodewave.models.forecasting.model import (
    Forecasts,
    Predictor,
    Skill,
    Target,
    candidates,
    combined,
    correction,
    forecasts,
)
from nodewave.models.forecasting.network import rolling_fit
from nodewave.models.forecasting.trailing import Cases
from nodewave.models.validation.calibration import Calibration
from nodewave.models.validation.scores import HeldOut
from nodewave.models.validation.shape import ErrorShape
from nodewave.numerics.boosting import BoostedTrees, Rows
from nodewave.panel.quantity import Quantity
from nodewave.runtime.arrays import Floats, Ints, Mask

# Where each stretch but the first begins, as a share of the origins.
_STRETCHES = 0.25, 0.45, 0.65, 0.82
# Of the regression, in independent origins.
_PENALTIES = 0.03, 0.3, 3, 30
# More cases than this change the errors by less than 1%, and the time grows with them.
_MOST_CASES, _MOST_IN_A_BAND, _MOST_FOR_TREES = 150_000, 30_000, 60_000
_MOST_TREES = 150
# The loss is squared up to so many mean errors, and absolute beyond.
_ROBUSTNESS = {"mean": 2.0, "median": 0.3}
_IMPORTANCE = 0.5


class Backtest(NamedTuple):
    """The cases of one band, in the order of their nodes and origins.

    Attributes:
        cases: They have a reading at their target.
        stretches: The number of the stretch that each origin lies in.
        seen_from: The first stretch that begins after each target.
    """

    cases: Cases
    stretches: Ints
    seen_from: Ints

    @property
    def tested(self) -> Mask:
        return self.stretches > 0

    @property
    def last(self) -> Mask:
        return self.stretches == self.stretches.max()


def band_ends(longest: int) -> Ints:
    """The last lead of each band. A band reaches half as far again as the one before."""
    ends = [1]
    while ends[-1] < longest:
        ends.append(min(-(-3 * ends[-1] // 2), longest))
    return np.array(ends)


def backtests(table: Floats, ends: Ints, first: int, rng: np.random.Generator) -> list[Backtest]:
    """Cases drawn evenly from the origins after `first`, for each band."""
    (n_nodes, n_steps), found = table.shape, []
    measured = ~np.isnan(table)
    begins = measured.argmax(axis=1)
    most = min(_MOST_IN_A_BAND, _MOST_CASES // len(ends))
    for shortest, longest in pairwise([0, *ends]):
        shape = n_nodes, n_steps - first - shortest - 1, longest - shortest
        size = int(np.prod(shape))
        count = min(size, round(min(most * table.size / measured.sum(), 2 * table.size)))
        nodes, origins, leads = np.unravel_index(np.sort(rng.choice(size, count, False)), shape)
        cases = Cases(nodes, origins + first, leads + shortest + 1)
        cases = cases.take(
            np.flatnonzero((cases.targets < n_steps) & (cases.origins >= begins[nodes]))
        )
        cases = cases.take(np.flatnonzero(measured[cases.nodes, cases.targets]))
        if not len(cases.nodes):
            break
        starts = np.quantile(cases.origins, _STRETCHES, method="lower")
        stretches = np.searchsorted(starts, cases.origins, "right")
        found.append(Backtest(cases, stretches, np.searchsorted(starts, cases.targets) + 1))
    return found


def fit_target(
    inputs: Inputs,
    name: Hashable,
    quantity: Quantity,
    channels: Sequence[int],
    table: Floats,
    tests: list[Backtest],
    point: str,
    rng: np.random.Generator,
) -> Target:
    """The model of one variable, whose (N, T) readings are `table`."""
    robustness = _ROBUSTNESS[point]
    fits = [_fit_channel(inputs, k, tests, robustness, rng) for k in channels]
    names = plain_names(list(inputs.channels[channels[0]].scaling.cycles))
    calibrations, shapes, skills = [], [], []
    for band, test in enumerate(tests):
        truth = table[test.cases.nodes, test.cases.targets]
        found = combined([fit.forecasts[band] for fit in fits], quantity)
        calibration, shape = _calibrated(test, truth, found, quantity)
        judged = quantity.from_components(*(fit.judged[band] for fit in fits))
        skills.append(_skill(test, truth, judged, quantity, names))
        calibrations.append(calibration)
        shapes.append(shape)
    predictors = {k: fit.predictor for k, fit in zip(channels, fits, strict=True)}
    return Target(name, quantity, predictors, tuple(calibrations), tuple(shapes), tuple(skills))


class _Fit(NamedTuple):
    """A predictor, and for each band its rolling forecasts and those to judge, before the plain."""

    predictor: Predictor
    forecasts: list[Forecasts]
    judged: list[Floats]


class _Band(NamedTuple):
    """A band's regression, with its rolling forecasts of the `changes` and the weight of each."""

    test: Backtest
    features: Features
    changes: Floats
    importance: Floats
    slopes: Floats
    linear: Floats


def _fit_channel(
    inputs: Inputs, k: int, tests: list[Backtest], robustness: float, rng: np.random.Generator
) -> _Fit:
    channel, bands, network = inputs.channels[k], [], []
    for test in tests:
        cases = test.cases
        lead = round(cases.leads.mean())
        slopes, terms = rolling_fit(inputs.scores, inputs.anomalies[k].targets(lead), lead, cases)
        features = inputs.features(k, cases, terms)
        changes = channel.past.own.values.at(cases.nodes, cases.targets) - features.last
        changes /= features.scale
        importance = channel.stretch(features.plain[1], features.scale, cases.nodes) ** _IMPORTANCE
        importance /= importance.mean()
        network.append(slopes)
        fitted = _regression(test, features, changes, importance, robustness)
        bands.append(_Band(test, features, changes, importance, *fitted))
    trial, trees = _boosted(bands, robustness, rng)
    weights, found, judged = [], [], []
    for test, features, _, importance, _, linear in bands:
        # The trees have seen the earlier errors, so there the regression stands in for them.
        late = np.flatnonzero(test.stretches >= len(_STRETCHES) - 1)
        boosted = linear.copy()
        boosted[late] += correction(trial, features.table[:, late], linear[late])
        options = candidates(channel, test.cases, features, (linear, boosted))
        truth = channel.values.at(test.cases.nodes, test.cases.targets)
        unit = channel.stretch(features.plain[1], features.scale, test.cases.nodes)
        errors = (options - truth) / unit
        importance = importance * test.stretches
        early = _weights(errors, importance * ~test.last, robustness)
        weights.append(_weights(errors, importance, robustness))
        found.append(forecasts(channel, test.cases, weights[-1] @ options, features))
        judged.append(np.vstack([early @ options, features.plain])[:, test.last])
    slopes = np.array([each.slopes for each in bands])
    return _Fit(Predictor(tuple(network), slopes, trees, np.array(weights)), found, judged)


def _loss_weights(errors: Floats, robustness: float) -> Floats:
    """Least squares with these weights minimizes Σ √(s² + error²), which is Charbonnier's loss."""
    scale = robustness * np.abs(errors).mean() + 1e-9
    return scale / np.hypot(scale, errors)


def _regression(
    test: Backtest, features: Features, changes: Floats, importance: Floats, robustness: float
) -> tuple[Floats, Floats]:
    """The slopes from all cases, and for each case the forecast of a fit that ended before it."""
    order = np.argsort(test.seen_from, kind="stable")
    terms = features.table[: features.n_terms].T[order].astype(float)
    changes, importance, stretches = changes[order], importance[order], test.stretches[order]
    counts = np.searchsorted(test.seen_from[order], np.arange(1, len(_STRETCHES) + 2), "right")
    found = np.zeros((len(_PENALTIES), len(changes)))
    # Overlapping errors hold less evidence than their number suggests.
    evidence = np.ptp(test.cases.origins) / test.cases.leads.mean() + 1
    slopes, best = np.zeros((len(_PENALTIES), terms.shape[1])), len(_PENALTIES) // 2
    for stretch, count in enumerate(counts, 1):
        x, y = terms[:count], changes[:count]
        for _ in range(2 if count else 0):
            weights = importance[:count] * _loss_weights(y - x @ slopes[best], robustness)
            weighted = x * np.sqrt(weights)[:, None]
            gram, sides = weighted.T @ weighted, (weights * y) @ x
            ridge = np.diag(gram.diagonal() + 1e-9) * len(changes) / count / evidence
            slopes = np.array([np.linalg.solve(gram + p * ridge, sides) for p in _PENALTIES])
        own = stretches == stretch if stretch > 1 else stretches <= 1
        found[:, own] = slopes @ terms[own].T
        if stretch < len(_STRETCHES) and (seen := (stretches > 0) & (stretches <= stretch)).any():
            errors = found[:, seen] - changes[seen]
            losses = np.hypot(robustness * np.abs(errors).mean(), errors)
            best = int(np.argmin(losses @ (importance * stretches)[seen]))
    linear = np.empty(len(changes))
    linear[order] = found[best]
    return slopes[best], linear


def _boosted(
    bands: list[_Band], robustness: float, rng: np.random.Generator
) -> tuple[BoostedTrees | None, BoostedTrees | None]:
    """Trees that have not seen the last two stretches, and as many that have seen everything."""

    def rows(masks: list[Mask], most: int) -> Rows:
        parts = []
        for band, mask in zip(bands, masks, strict=True):
            own = np.flatnonzero(mask)
            own = np.sort(rng.choice(own, min(len(own), most // len(bands)), False))
            errors = band.changes - band.linear
            table = np.vstack([band.features.table[:, own], band.linear[own].astype(np.float32)])
            parts.append(
                (table, errors[own], band.importance[own] / (np.abs(errors).mean() + 1e-9))
            )
        return Rows._make(np.concatenate(each, axis=-1) for each in zip(*parts, strict=True))

    stretch = len(_STRETCHES) - 1
    training = rows([each.test.seen_from <= stretch for each in bands], _MOST_FOR_TREES // 2)
    validation = rows([each.test.stretches == stretch for each in bands], _MOST_FOR_TREES // 2)
    if min(len(training.targets), len(validation.targets)) < 600 or not training.targets.any():
        return None, None
    names = [str(k) for k in range(len(training.features))]
    scale = robustness * float(np.abs(training.targets).mean())
    trial = BoostedTrees.fit(names, training, validation, scale, _MOST_TREES, rng)
    if not len(trial.leaves):
        return None, None
    everything = rows([each.test.stretches >= 0 for each in bands], _MOST_FOR_TREES)
    return trial, BoostedTrees.fit(names, everything, validation, scale, len(trial.leaves), rng)


def _weights(errors: Floats, importance: Floats, robustness: float) -> Floats:
    """From (k, n) errors, the weights that are at least 0, add up to 1, and leave the least."""
    found = np.full(len(errors), 1 / len(errors))
    if not importance.any() or not errors.any():
        return np.eye(len(errors))[2]
    for _ in range(4):
        weighted = errors * np.sqrt(importance * _loss_weights(found @ errors, robustness))
        gram = weighted @ weighted.T
        gram += 1e-3 * np.diag(gram.diagonal() + 1e-9 * gram.max())
        root = np.linalg.cholesky(gram / gram.diagonal().min()).T
        found = nnls(np.vstack([root, np.ones(len(root))]), np.eye(len(root) + 1)[-1])[0]
        found /= found.sum()
    return found


def _calibrated(
    test: Backtest, truth: Floats, found: Forecasts, quantity: Quantity
) -> tuple[Calibration, ErrorShape]:
    own = np.flatnonzero(test.tested)
    own = own[np.argsort(test.cases.origins[own], kind="stable")]
    cases, (center, variance, predictors) = test.cases.take(own), (x[own] for x in found)
    center = quantity.confine(center)
    errors = quantity.difference(truth[own], center)
    n_times = len(np.unique(cases.origins)) / np.sqrt(cases.leads.mean())
    count = max(round(n_times * len(np.unique(cases.nodes)) ** 0.5), 2)
    calibration = Calibration.fit(errors, variance, predictors, count).for_new_nodes(count, 1)
    std = calibration.std(variance, predictors)
    held_out = HeldOut(cases.nodes, cases.origins - cases.origins[0], truth[own], center, std)
    return calibration, ErrorShape.fit(held_out, quantity, calibration.quantiles)


def _skill(
    test: Backtest, truth: Floats, judged: Floats, quantity: Quantity, names: list[str]
) -> Skill:
    """`judged` has the model's forecasts of the last stretch, and then the plain ones."""
    cases, errors = (
        test.cases.take(np.flatnonzero(test.last)),
        quantity.difference(judged, truth[test.last]),
    )
    held_out = HeldOut(cases.nodes, cases.origins - cases.origins.min(), *errors[:3])
    plain = np.sqrt(np.mean(errors[1:] ** 2, axis=1))
    _, _, error, spread = held_out.part("", "", errors[0])
    return Skill(error or 0.0, spread or 0.0, names[plain.argmin()], float(plain.min()))
