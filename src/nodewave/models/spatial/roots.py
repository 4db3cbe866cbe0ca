"""Skewed values are nearer to Gaussian as square roots.

Logarithms predict the mean worse, since that of a lognormal value grows exponentially with a
variance that is itself an estimate.
"""

from __future__ import annotations

from dataclasses import dataclass

import numpy as np

from nodewave.graph import Graph
from nodewave.models.spatial.model import Moments, Slopes, SpatialModel
from nodewave.models.validation.holdout import Holdout
from nodewave.runtime.arrays import Floats, evenly

# Gaussian values have a skewness within √(6/n) of 0, so from 50 on, 1 is three standard errors.
_SKEWED, _FEWEST_VALUES = 1.0, 50
# A sample of this size gives the skewness and the quantiles closely enough.
_MOST_VALUES = 10**6


def long_tail(known: Floats) -> int:
    """1 if these values are skewed upward, −1 if downward, and otherwise 0."""
    skew = np.mean(((known - known.mean()) / known.std()) ** 3) if np.ptp(known) else 0
    return int(np.sign(skew)) if abs(skew) > _SKEWED else 0


@dataclass(frozen=True)
class SignedRoot:
    """The root of the distance from `anchor` toward `side`, and negative beyond the anchor."""

    anchor: float
    side: int

    @classmethod
    def of(cls, values: Floats) -> SignedRoot | None:
        """From the end of the short tail, or None if the values are not skewed."""
        known = values[~np.isnan(values)]
        known = known[evenly(np.arange(len(known)), _MOST_VALUES)]
        if len(known) < _FEWEST_VALUES or not (side := long_tail(known)):
            return None
        return cls(float(np.quantile(known, 0.01 if side > 0 else 0.99)), side)

    def forward(self, values: Floats) -> Floats:
        heights = self.side * (values - self.anchor)
        return np.copysign(np.sqrt(np.abs(heights)), heights)

    def squared(self, mean: Floats, variance: Floats | float, most: float = np.inf) -> Moments:
        """The moments of values with normal roots. The variance adds at `most` this to the mean."""
        heights = mean * np.abs(mean) + np.minimum(variance, most)
        return Moments(self.anchor + self.side * heights, variance * (4 * mean**2 + 2 * variance))


@dataclass(frozen=True, eq=False)
class Rooted(SpatialModel):
    """A model of the roots of the values.

    Attributes:
        root: From the values to what `model` sees.
        model: Of the roots.
        scale: Corrects its variance, which enters the mean.
        most_variance: The largest variance that held-out errors have confirmed. A larger one, as
            at gaps far more remote than those, does not raise the mean further.
    """

    root: SignedRoot
    model: SpatialModel
    scale: float = 1.0
    most_variance: float = 0.0

    @classmethod
    def fit(
        cls, root: SignedRoot, model: SpatialModel, posterior: Moments, trial: Holdout
    ) -> Rooted:
        """`posterior` is the model's answer on the roots of `trial`."""
        mean, variance = posterior
        if not (at := trial.hidden & (variance > 0) & ~np.isnan(mean)).any():
            return cls(root, model)
        # A ratio of sums keeps totals right, where a mean of ratios follows the calmest signals.
        scale = float(np.sum((mean[at] - root.forward(trial.values[at])) ** 2) / variance[at].sum())
        return cls(root, model, scale, scale * float(variance[at].max()))

    def condition(self, graph: Graph, values: Floats) -> Moments:
        return self.restored(values, self.model.condition(graph, self.root.forward(values)))

    def restored(self, values: Floats, posterior: Moments) -> Moments:
        """From the posterior of the roots to that of the values."""
        roots, spread = posterior
        mean, variance = self.root.squared(roots, self.scale * spread, self.most_variance)
        return Moments(np.where(np.isnan(values), mean, values), variance)

    def inner(self) -> SpatialModel:
        return self.model

    def center(self) -> Floats:
        return self.root.squared(self.model.center(), 0).mean

    def drifts(self) -> list[Slopes]:
        return [Slopes(names, f"{text}, in the root") for names, text in self.model.drifts()]

    def describe(self) -> str:
        return f"{self.model.describe()} of square roots"
