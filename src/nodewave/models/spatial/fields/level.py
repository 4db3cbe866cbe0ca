"""The plainest field, for nodes that resemble their neighbours no more than any others."""

from dataclasses import dataclass

import numpy as np

from nodewave.graph import Graph
from nodewave.graph.extension.gaps import measured_mean, signal_levels
from nodewave.models.spatial.conditioning import Scores
from nodewave.models.spatial.model import Moments, SpatialModel
from nodewave.runtime.arrays import Floats


@dataclass(frozen=True, eq=False)
class Level(SpatialModel):
    """The mean of a signal's measured values in each component."""

    def condition(self, graph: Graph, values: Floats) -> Moments:
        levels, gaps = signal_levels(graph, values), np.isnan(values)
        variance = measured_mean((values - levels) ** 2, axis=0)
        return Moments(np.where(gaps, levels, values), gaps * variance)

    def scores(self, graph: Graph, values: Floats) -> Scores:
        return lambda rng: rng.standard_normal(values.shape)

    def describe(self) -> str:
        return "mean of the signal"
