"""A spatial model of the square roots of skewed values."""

from __future__ import annotations

from dataclasses import dataclass

import numpy as np

from nodewave.graph import Graph
from nodewave.models.root import Root
from nodewave.models.spatial.model import Moments, Slopes, SpatialModel
from nodewave.models.validation.holdout import Holdout
from nodewave.runtime.arrays import Floats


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

    root: Root
    model: SpatialModel
    scale: float = 1.0
    most_variance: float = 0.0

    @classmethod
    def fit(cls, root: Root, model: SpatialModel, posterior: Moments, trial: Holdout) -> Rooted:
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
        mean, variance = self.root.moments(roots, self.scale * spread, self.most_variance)
        return Moments(np.where(np.isnan(values), mean, values), variance)

    def inner(self) -> SpatialModel:
        return self.model

    def center(self) -> Floats:
        return self.root.inverse(self.model.center())

    def drifts(self) -> list[Slopes]:
        return [Slopes(names, f"{text}, in the root") for names, text in self.model.drifts()]

    def describe(self) -> str:
        return f"{self.model.describe()} of square roots"
