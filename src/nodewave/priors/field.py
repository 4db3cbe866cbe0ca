"""Kriging with a kernel mixture, on all measured nodes at once."""

from __future__ import annotations

from dataclasses import dataclass

import numpy as np

from nodewave.graph import Graph
from nodewave.numerics.arrays import Floats
from nodewave.priors.conditioning import Conditioner
from nodewave.priors.gaps import signal_levels
from nodewave.priors.kernels import Kernel
from nodewave.priors.likelihood import FREE_LEVEL, fit_kernel
from nodewave.priors.model import Model, Posterior

_SCALE_PRIOR_COUNT = 0.1


@dataclass(frozen=True, eq=False)
class KernelField(Model):
    """Ordinary kriging: each signal has its own scale, and its own level in each component."""

    kernel: Kernel
    scale: float

    @classmethod
    def fit(
        cls, graph: Graph, values: Floats, rng: np.random.Generator, *, roughly: bool = False
    ) -> KernelField:
        return cls(*fit_kernel(graph, values, Kernel.even(graph), rng, roughly=roughly))

    def matrix(self, graph: Graph) -> Floats:
        """The covariance of a signal of scale 1, its unknown levels included."""
        matrix = self.kernel.matrix(graph)
        components = graph._components
        np.add(matrix, FREE_LEVEL, out=matrix, where=components[:, None] == components)
        return matrix

    def condition(self, graph: Graph, values: Floats) -> Posterior:
        levels = signal_levels(graph, values)
        variance = np.zeros(values.shape)
        filled, lengths = Conditioner(self.matrix(graph)).fill(values - levels, variance)
        freedom = np.maximum(np.count_nonzero(~np.isnan(values), axis=0) - 1, 0)
        scales = (lengths + _SCALE_PRIOR_COUNT * self.scale) / (freedom + _SCALE_PRIOR_COUNT)
        return Posterior(levels + filled, variance * scales)

    def describe(self) -> str:
        return "graph and distance prior" if len(self.kernel.ranges) else "graph prior"
