"""The distribution of an error over its standard deviation, as held-out values show it.

Near a bound errors are skewed, and the truth is often the bound itself. So there is a distribution
for each of a few classes of nearness. Its mean turns a model's central value into the conditional
mean, as Duan's (1983) smearing does, whatever transform or loss the model used.
"""

from __future__ import annotations

from dataclasses import dataclass, field, replace

import numpy as np
from scipy.special import ndtr, ndtri

from nodewave.models.root import Root
from nodewave.models.validation.scores import HeldOut
from nodewave.panel.quantity import Quantity
from nodewave.runtime.arrays import Floats, Ints

SCORES = np.linspace(-4, 4, 65)
"""The normal scores at which the quantiles are kept."""

# A class needs about so many independent errors, and more classes than this add nothing.
_COUNT_PER_CLASS, _MOST_CLASSES = 150, 12
# The normal distribution counts as so many errors.
_NORMAL_COUNT = 15
# The quantiles are read as far out as so many independent errors lie beyond.
_COUNT_BEYOND = 2
# Errors below this share of the values' spread come from the solver, and not from the data.
_ROUND_OFF = 1e-5


@dataclass(frozen=True, eq=False)
class ErrorShape:
    """Of (truth − centre) / std, in k classes. By default it is standard normal.

    Attributes:
        tails: For intervals, the `Calibration.quantiles` of all classes together.
        edges: (k − 1,), the `nearness` at which each class ends.
        quantiles: (k, len(SCORES)).
        at_bound: (k,), the share of the truths that are the nearer bound.
        means, medians: (k,), each shrunk toward 0 as far as chance could explain it.
        doubt: The standard error of those means, which all errors share.
        unit: What `nearness` is measured in, or 0 for each estimate's own standard deviation.
    """

    tails: Floats | None = None
    edges: Floats = field(default_factory=lambda: np.empty(0))
    quantiles: Floats = field(default_factory=lambda: SCORES[None])
    at_bound: Floats = field(default_factory=lambda: np.zeros(1))
    means: Floats = field(default_factory=lambda: np.zeros(1))
    medians: Floats = field(default_factory=lambda: np.zeros(1))
    doubt: float = 0.0
    unit: float = 0.0

    @classmethod
    def fit(
        cls,
        held_out: HeldOut | None,
        quantity: Quantity,
        tails: Floats | None,
        root: Root | None = None,
    ) -> ErrorShape:
        """From estimates of values of this quantity, which may be the squares of a `root`."""
        if held_out is None:
            return cls(tails)
        held_out = held_out.take(np.flatnonzero((held_out.std > 0) & ~np.isnan(held_out.estimate)))
        errors = quantity.difference(held_out.truth, held_out.estimate)
        if not errors.size or np.abs(errors).mean() <= _ROUND_OFF * held_out.truth.std():
            return cls(tails)
        scores = errors / held_out.std
        # On a dry day the estimate and its std are both tiny, and their ratio may be that of a
        # storm. A stray shower there is hundreds of std, which no draw of a storm may inherit.
        unit = float(held_out.std.mean()) * bool(np.any(held_out.truth == quantity.low))
        near = nearness(held_out.estimate, unit or held_out.std, quantity.low, quantity.high)
        doubt = held_out.error_of_sum(scores - scores.mean()) / len(scores)
        count = min(scores.var() / (doubt**2 + 1e-300), len(scores))
        # Classes cut across outages, so each holds more independent errors than its share.
        n_classes = np.sqrt(count * len(scores)) // _COUNT_PER_CLASS if quantity.limits else 1
        edges = _edges(near, held_out.std, int(np.clip(n_classes, 1, _MOST_CLASSES)))
        classes = [np.flatnonzero(np.searchsorted(edges, near) == k) for k in range(len(edges) + 1)]
        bound = np.where(near > 0, held_out.truth <= quantity.low, held_out.truth >= quantity.high)
        # A square falls short of the mean by the variance of its root. That much is certain, and
        # only the rest of the mean error may be chance.
        certain = root.shortfall(held_out.truth, held_out.estimate) if root else 0 * errors
        errors = errors - certain
        means, shortfalls = (
            np.array([part[own].sum() / held_out.std[own].sum() for own in classes])
            for part in (errors, certain)
        )
        medians = np.array([_weighted(scores[own], 0.5, held_out.std[own]) for own in classes])
        standard_errors = np.array(
            [
                held_out.take(own).error_of_sum(errors[own] - mean * held_out.std[own])
                / held_out.std[own].sum()
                for own, mean in zip(classes, means, strict=True)
            ]
        )
        counts = [np.sqrt(len(own) * min(count, len(own))) for own in classes]
        return cls(
            tails,
            edges,
            np.array([_quantiles(scores[own], n) for own, n in zip(classes, counts, strict=True)]),
            # One more value lies inside, so that none is ever certain to be the bound.
            np.array([bound[own].sum() / (len(own) + 1) for own in classes])
            * bool(quantity.limits),
            shortfalls + _shrunk(means, standard_errors),
            _shrunk(medians, standard_errors),
            float(min(doubt / (scores.std() or 1), 0.5)),
            unit,
        )

    def beside(self, fitted: Quantity, now: Quantity) -> ErrorShape:
        """For values whose bounds may differ from those of the fit. None piles up at a new one."""
        return self if fitted.limits == now.limits else replace(self, at_bound=0 * self.at_bound)

    def classes(self, near: Floats) -> Ints:
        """For these values of `nearness`."""
        return np.searchsorted(self.edges, near)

    def errors(self, classes: Ints, scores: Floats) -> Floats:
        """The quantiles of these classes at these normal scores."""
        place = (scores.clip(SCORES[0], SCORES[-1]) - SCORES[0]) / (SCORES[1] - SCORES[0])
        cell = np.minimum(place.astype(np.intp), len(SCORES) - 2)
        low, high = self.quantiles[classes, cell], self.quantiles[classes, cell + 1]
        return low + (place - cell) * (high - low)

    def share_below(self, classes: Ints, errors: Floats) -> Floats:
        """The inverse of `errors`, as a probability. No finite error is impossible."""
        scores = np.empty(len(errors))
        for k, quantiles in enumerate(self.quantiles):
            own = classes == k
            scores[own] = np.interp(errors[own], quantiles, SCORES)
        return ndtr(np.where(np.isinf(errors), errors, scores))

    def tail(self, score: float) -> float:
        """Where an interval ends at this normal score."""
        if self.tails is None:
            return score
        # Beyond the last quantile that the held-out values support, the tail is normal.
        inside = np.clip(score, self.tails[0, 0], self.tails[0, -1])
        return float(np.interp(inside, *self.tails) * (score / inside if inside else 1))


def at_the_mean(test: HeldOut, pooled: HeldOut, quantity: Quantity, root: Root | None) -> HeldOut:
    """The test with means for estimates, each by a shape that has not seen its part."""
    by_time = pooled.columns.max() >= 8

    def half(values: HeldOut) -> Ints:
        return (values.columns * 8 // (pooled.columns.max() + 1) if by_time else values.rows) % 2

    found = test.estimate.copy()
    for k in (0, 1):
        shape, own = (
            ErrorShape.fit(pooled.take(np.flatnonzero(half(pooled) != k)), quantity, None, root),
            half(test) == k,
        )
        near = nearness(test.estimate, shape.unit or test.std + 1e-300, quantity.low, quantity.high)
        found[own] += test.std[own] * shape.means[shape.classes(near[own])]
    return test._replace(estimate=quantity.confine(found))


def nearness(
    center: Floats, std: Floats | float, low: Floats | float, high: Floats | float
) -> Floats:
    """1 at the lower bound, −1 at the upper, and near 0 many standard deviations from both."""
    above, below = np.maximum(center - low, 0), np.maximum(high - center, 0)
    return np.where(above <= below, 1, -1) * std / (np.minimum(above, below) + std)


def _weighted(values: Floats, shares: Floats | float, weights: Floats) -> Floats:
    return np.asarray(np.quantile(values, shares, weights=weights, method="inverted_cdf"))


def _edges(near: Floats, std: Floats, count: int) -> Floats:
    """Classes are smaller where errors are large, or a dry climate would have one for all its rain.

    Many estimates may lie exactly at a bound, and share a class.
    """
    edges = np.unique(_weighted(near, np.arange(1, count) / count, np.sqrt(std)))
    edges = np.where(edges == 1, np.nextafter(1, 0), edges)
    sizes = np.bincount(np.searchsorted(edges, near), minlength=len(edges) + 1)
    return edges[(sizes[:-1] > 0) & (np.cumsum(sizes[::-1])[-2::-1] > 0)]


def _quantiles(scores: Floats, count: float) -> Floats:
    reach = max(-ndtri(min(_COUNT_BEYOND / count, 0.5)), 0.5)
    inside = SCORES.clip(-reach, reach)
    found = np.quantile(scores, ndtr(inside))
    # Past the last quantile, a tail goes on as steeply as it has risen from the median.
    middle = np.median(scores)
    found = middle + (found - middle) * np.maximum(np.abs(SCORES) / reach, 1)
    return found + _NORMAL_COUNT / (count + _NORMAL_COUNT) * (SCORES - found)


def _shrunk(means: Floats, standard_errors: Floats) -> Floats:
    """0 if chance can explain their χ², within three standard deviations. Clear ones stay whole."""
    evidence = np.sum(means**2 / (standard_errors**2 + 1e-12))
    by_chance = len(means) + 3 * np.sqrt(2 * len(means))
    return means * (1 - (by_chance / max(evidence, by_chance)) ** 2)
