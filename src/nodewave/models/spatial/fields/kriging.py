"""Kriging with a kernel mixture, on all measured nodes at once."""

from __future__ import annotations

from dataclasses import dataclass

import numpy as np

from nodewave.graph import Graph
from nodewave.graph.access import component_numbers
from nodewave.graph.extension.gaps import signal_levels
from nodewave.models.spatial.conditioning import Conditioner, Scores
from nodewave.models.spatial.likelihood import FREE_LEVEL
from nodewave.models.spatial.matern import Kernel
from nodewave.models.spatial.model import Moments, SpatialModel
from nodewave.runtime.arrays import Floats, Ints

# The fitted scale counts as so many values: it matters only for a signal with one or two.
_SCALE_PRIOR_COUNT = 0.1


@dataclass(frozen=True, eq=False)
class KernelField(SpatialModel):
    """Ordinary kriging: each signal has its own scale, and its own level in each component."""

    kernel: Kernel
    scale: float

    def condition(self, graph: Graph, values: Floats) -> Moments:
        levels = signal_levels(graph, values)
        variance = np.zeros(values.shape)
        matrix = self._matrix(graph, np.flatnonzero(~np.isnan(values).all(axis=1)))
        filled, lengths = Conditioner(matrix).fill(values - levels, variance)
        freedom = np.maximum(np.count_nonzero(~np.isnan(values), axis=0) - 1, 0)
        scales = (lengths + _SCALE_PRIOR_COUNT * self.scale) / (freedom + _SCALE_PRIOR_COUNT)
        return Moments(levels + filled, variance * scales)

    def scores(self, graph: Graph, values: Floats) -> Scores:
        return Conditioner(self._matrix(graph, np.arange(graph.n_nodes))).scores(values)

    def describe(self) -> str:
        return "graph and distance prior" if len(self.kernel.ranges) else "graph prior"

    def _matrix(self, graph: Graph, measured: Ints) -> Floats:
        """The covariance at scale 1, with the unknown levels. Rows that are not read stay 0."""
        components = component_numbers(graph)
        if 2 * len(measured) > graph.n_nodes:
            return self.kernel.matrix(graph) + FREE_LEVEL * (components[:, None] == components)
        matrix = np.diag(self.kernel.diagonal(graph) + FREE_LEVEL)
        levels = FREE_LEVEL * (components[measured, None] == components)
        matrix[measured] = self.kernel.matrix(graph, measured) + levels
        return matrix
