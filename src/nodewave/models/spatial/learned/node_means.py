"""Each node's own mean, for signals that have no measured value in its component."""

from __future__ import annotations

from dataclasses import dataclass

import numpy as np

from nodewave.graph import Graph
from nodewave.graph.extension.gaps import measured_mean, reached
from nodewave.graph.extension.harmonic import harmonic_fill
from nodewave.models.spatial.model import Moments, SpatialModel
from nodewave.runtime.arrays import Floats


@dataclass(frozen=True, eq=False)
class WithNodeMeans(SpatialModel):
    """A model, and each node's own mean for when its component has no measured value.

    Attributes:
        model: The primary model.
        typical: (N, 1) means and variances, NaN in components that were never measured.
    """

    model: SpatialModel
    typical: Moments

    @classmethod
    def fit(cls, model: SpatialModel, graph: Graph, values: Floats) -> WithNodeMeans:
        counts = np.count_nonzero(~np.isnan(values), axis=1)
        means = measured_mean(values, axis=1)
        squares = np.nansum((values - means[:, None]) ** 2, axis=1)
        pooled = squares.sum() / max(np.maximum(counts - 1, 0).sum(), 1)
        variances = (squares + pooled) * (counts + 1) / np.maximum(counts, 1) ** 2
        both = np.where(counts[:, None] > 0, np.column_stack([means, variances]), np.nan)
        return cls(model, Moments(*np.hsplit(harmonic_fill(graph, both), 2)))

    def condition(self, graph: Graph, values: Floats) -> Moments:
        posterior = self.completed(self.model.condition(graph, values))
        # A learned covariance guesses even at components that nothing has ever measured.
        if (unmeasured := np.isnan(self.typical.mean)).any():
            posterior.mean[unmeasured & ~reached(graph, ~np.isnan(values))] = np.nan
        return posterior

    def completed(self, posterior: Moments) -> Moments:
        """The same posterior, filled in place."""
        unknown = np.isnan(posterior.mean)
        np.copyto(posterior.mean, self.typical.mean, where=unknown)
        np.copyto(posterior.variance, self.typical.variance, where=unknown)
        return posterior

    def inner(self) -> SpatialModel:
        return self.model

    def describe(self) -> str:
        return self.model.describe()
