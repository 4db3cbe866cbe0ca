"""Skewed values are nearer to Gaussian on a logarithmic scale."""

from __future__ import annotations

from dataclasses import dataclass, replace

import numpy as np

from nodewave.graph import Graph
from nodewave.models.spatial.conditioning import Scores
from nodewave.models.spatial.model import Moments, Slopes, SpatialModel
from nodewave.models.validation.holdout import Holdout
from nodewave.runtime.arrays import Floats, evenly

# Gaussian values have a skewness within √(6/n) of 0, so from 50 on, 1 is three standard errors.
_SKEWED, _FEWEST_VALUES = 1.0, 50
# A sample of this size gives the skewness and the quantiles closely enough.
_MOST_VALUES = 10**6
# The mean grows as exp(variance / 2). This limits that factor to e at remote gaps.
_MOST_VARIANCE = 2.0


@dataclass(frozen=True)
class Warp:
    """asinh((x − anchor) / unit): a logarithm far from the anchor, and defined on both sides.

    Attributes:
        anchor: The end of the short tail.
        unit: Where the logarithm sets in.
        reach: The largest magnitude that came out, beyond which the inverse is not trusted
            unless readings reach farther.
    """

    anchor: float
    unit: float
    reach: float

    @classmethod
    def of(cls, values: Floats) -> Warp | None:
        """The warp for these values, or None if they are not skewed."""
        known = values[~np.isnan(values)]
        known = known[evenly(np.arange(len(known)), _MOST_VALUES)]
        if len(known) < _FEWEST_VALUES or known.min() == known.max():
            return None
        skew = np.mean(((known - known.mean()) / known.std()) ** 3)
        if abs(skew) < _SKEWED:
            return None
        anchor = np.quantile(known, 0.01 if skew > 0 else 0.99)
        distances = np.abs(known - anchor)
        unit = np.median(distances[distances > 0]) / 3
        return cls(anchor, unit, np.arcsinh(distances.max() / unit))

    def __call__(self, values: Floats) -> Floats:
        return np.arcsinh((values - self.anchor) / self.unit)

    def holdout(self, holdout: Holdout) -> Holdout:
        return replace(holdout, values=self(holdout.values))


@dataclass(frozen=True, eq=False)
class Warped(SpatialModel):
    """A model of the warped values.

    Attributes:
        warp: From the values to what `model` sees.
        model: Of the warped values.
        scale: Corrects its variance, which enters the mean.
        most_variance: The largest variance that held-out errors have confirmed. A larger one, as
            at gaps far more remote than those, does not raise the mean further.
    """

    warp: Warp
    model: SpatialModel
    scale: float
    most_variance: float = _MOST_VARIANCE

    @classmethod
    def fit(cls, warp: Warp, model: SpatialModel, posterior: Moments, trial: Holdout) -> Warped:
        """`posterior` is the model's answer on the warped `trial`."""
        mean, variance = posterior
        at = trial.hidden & (variance > 0) & ~np.isnan(mean)
        ratios = (mean[at] - warp(trial.values[at])) ** 2 / variance[at]
        if not ratios.size:
            return cls(warp, model, 1.0)
        scale = float(ratios.mean())
        return cls(warp, model, scale, min(scale * float(variance[at].max()), _MOST_VARIANCE))

    def condition(self, graph: Graph, values: Floats) -> Moments:
        return self.restored(values, self.model.condition(graph, self.warp(values)))

    def restored(self, values: Floats, posterior: Moments) -> Moments:
        """From the posterior of the warped values to that of the values."""
        mean, variance = posterior
        # A signal's own readings vouch for values as large as they are.
        reach = np.fmax.reduce(np.abs(self.warp(values)), axis=0, initial=self.warp.reach)
        mean = np.clip(mean, -reach, reach)
        variance = self.scale * variance
        # For a Gaussian z, E sinh z = sinh(E z) exp(var z / 2).
        growth = self.warp.unit * np.exp(np.minimum(variance, self.most_variance) / 2)
        farthest = self.warp.unit * np.sinh(reach)
        expected = self.warp.anchor + np.clip(growth * np.sinh(mean), -farthest, farthest)
        filled = np.where(np.isnan(values), expected, values)
        return Moments(filled, (growth * np.cosh(mean)) ** 2 * variance)

    def scores(self, graph: Graph, values: Floats) -> Scores:
        return self.model.scores(graph, values)

    def center(self) -> Floats:
        return self.warp.anchor + self.warp.unit * np.sinh(self.model.center())

    def drifts(self) -> list[Slopes]:
        return [Slopes(names, f"{text}, in the logarithm") for names, text in self.model.drifts()]

    def describe(self) -> str:
        return f"{self.model.describe()} of logarithms"
