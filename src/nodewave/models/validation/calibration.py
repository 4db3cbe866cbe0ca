"""From a model's own standard deviation to one that held-out errors bear out."""

from __future__ import annotations

from dataclasses import dataclass, replace

import numpy as np
from scipy.special import ndtr, ndtri, stdtrit

from nodewave.runtime.arrays import Floats

_COVERAGE = 0.95
# The model's own variance counts as so many held-out outages.
_MODEL_COUNT = 10
# The ridge on the slopes, for predictors of about unit size, in outages.
_RIDGE = 15.0
_ROUNDS, _PARTS = 12, 4
# Errors and variances of exactly 0 have no logarithm, so they count as this share of the usual.
_FLOOR = 1e-3


@dataclass(frozen=True, eq=False)
class Calibration:
    """std = √variance × exp(a linear function of some predictors).

    A Gaussian variance knows only where the gaps are. Real errors also grow where the signal is
    rough or large, which the predictors tell. The slopes come from a gamma regression of the
    absolute held-out errors, and the intercept makes ±1.96 std hold 95% of them, as in split
    conformal prediction.

    Attributes:
        floor: A small variance that is added to the model's.
        limits: The lowest and the highest value of each predictor that was seen.
        slopes: The weight of each predictor. The first is the logarithm of the variance.
        intercept: The rest of the exponent.
        quantiles: Two rows: normal scores, and (truth − estimate) / std at the same quantiles.
    """

    floor: float = 0.0
    limits: Floats | None = None
    slopes: Floats | None = None
    intercept: float = 0.0
    quantiles: Floats | None = None

    @classmethod
    def fit(cls, errors: Floats, variance: Floats, predictors: Floats, count: int) -> Calibration:
        """From n errors (truth − estimate) with (n, k) predictors, which come from `count` outages.

        The values of one outage err together. With few outages the correction shrinks toward 1.
        """
        if not errors.any():
            return cls()
        size = np.sqrt(np.mean(errors**2))
        floor = _FLOOR**2 * (variance.mean() or size**2)
        plain = np.sqrt(variance + floor)
        predictors = np.column_stack([np.log(variance + floor), predictors])
        middle = predictors.mean(axis=0)
        sizes = np.maximum(np.abs(errors), _FLOOR * size) / plain
        slopes = _gamma_slopes(predictors - middle, sizes, _RIDGE / count)
        # Each part of the errors is sized by the slopes of the other parts, as new errors will be.
        growth, part = np.ones(len(errors)), np.arange(len(errors)) * _PARTS // len(errors)
        for own in (part == k for k in range(_PARTS if len(errors) > _PARTS else 0)):
            others = _gamma_slopes(predictors[~own] - middle, sizes[~own], _RIDGE / count)
            growth[own] = np.exp((predictors[own] - middle) @ others)
        # For a quantile, the values of an outage count as more than one and fewer than all.
        independent = np.sqrt(count * len(errors))
        level = min(_COVERAGE * (1 + 1 / independent), 0.99)
        factor = np.quantile(sizes / growth, level) / ndtri((1 + _COVERAGE) / 2)
        factor **= 1 if factor > 1 else count / (count + _MODEL_COUNT)
        limits = np.array([predictors.min(axis=0), predictors.max(axis=0)])
        quantiles = _quantiles(errors / (plain * growth * factor), independent)
        return cls(floor, limits, slopes, np.log(factor) - middle @ slopes, quantiles)

    def for_new_nodes(self, n_nodes: int, lasting: float) -> Calibration:
        """Widened for what so few nodes cannot show: how far another's own level may lie.

        The `lasting` share of the variance is known from n − 1 differences, however many signals
        there are, so its part of an interval follows Student's t. It is at least one node's share.
        """
        freedom, level = max(n_nodes - 1, 1), (1 + _COVERAGE) / 2
        excess = max(lasting, 1 / freedom) * ((stdtrit(freedom, level) / ndtri(level)) ** 2 - 1)
        return replace(self, intercept=self.intercept + float(np.log1p(excess)) / 2)

    def std(self, variance: Floats, predictors: Floats) -> Floats:
        """The standard deviation of n estimates. Predictors count only within their limits."""
        plain = np.sqrt(variance + self.floor)
        if self.slopes is None or self.limits is None:
            return plain * np.exp(self.intercept)
        predictors = np.column_stack([np.log(variance + self.floor), predictors])
        return plain * np.exp(np.clip(predictors, *self.limits) @ self.slopes + self.intercept)


def _gamma_slopes(predictors: Floats, sizes: Floats, penalty: float) -> Floats:
    """The slopes of log E[size] in centred predictors, by Fisher scoring with a ridge."""
    count, width = predictors.shape
    information = predictors.T @ predictors / count + penalty * np.eye(width)
    slopes = np.zeros(width)
    for _ in range(_ROUNDS):
        ratios = sizes / np.exp(predictors @ slopes)
        # Clipping keeps one wild error from steering the step.
        surprise = np.minimum(ratios / ratios.mean(), 20) - 1
        score = predictors.T @ surprise / count - penalty * slopes
        slopes += 0.5 * np.linalg.solve(information, score)
    return slopes


def _quantiles(standardized: Floats, independent: float) -> Floats | None:
    """As far into the tails as ten independent values lie beyond, if that passes 95%."""
    reach = -ndtri(min(10 / independent, 0.5))
    if reach < 2:
        return None
    scores = np.linspace(-reach, reach, 41)
    found = np.quantile(standardized, ndtr(scores))
    # An interval always holds the estimate itself.
    return np.array([scores, np.sign(scores) * np.maximum(np.sign(scores) * found, 0)])
