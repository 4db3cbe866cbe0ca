"""The logarithm in which releases up to 0.2.0 modelled skewed values."""

from __future__ import annotations

from dataclasses import dataclass

import numpy as np

from nodewave.graph import Graph
from nodewave.models.spatial.model import Moments, Slopes, SpatialModel
from nodewave.runtime.arrays import Floats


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

    def __call__(self, values: Floats) -> Floats:
        return np.arcsinh((values - self.anchor) / self.unit)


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
    most_variance: float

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

    def inner(self) -> SpatialModel:
        return self.model

    def center(self) -> Floats:
        return self.warp.anchor + self.warp.unit * np.sinh(self.model.center())

    def drifts(self) -> list[Slopes]:
        return [Slopes(names, f"{text}, in the logarithm") for names, text in self.model.drifts()]

    def describe(self) -> str:
        return f"{self.model.describe()} of logarithms"
