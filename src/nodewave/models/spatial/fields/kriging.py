"""Kriging of the gaps with a kernel mixture: from all measured nodes, or from the nearest."""

from __future__ import annotations

from dataclasses import dataclass

import numpy as np
from scipy.spatial import KDTree

from nodewave.graph import Graph
from nodewave.graph.access import component_numbers
from nodewave.graph.extension.gaps import gap_patterns, reached, signal_levels
from nodewave.models.spatial.conditioning import Conditioner, Scores
from nodewave.models.spatial.likelihood import FREE_LEVEL, fit_kernel
from nodewave.models.spatial.matern import Kernel, positions
from nodewave.models.spatial.model import Moments, SpatialModel
from nodewave.models.spatial.neighborhood import CovarianceTable, Neighborhood
from nodewave.runtime.arrays import Floats, Ints, Mask
from nodewave.runtime.progress import stage
from nodewave.runtime.threads import blocks, thread_map

# The fitted scale counts as so many values: it matters only for a signal with one or two.
_SCALE_PRIOR_COUNT = 0.1
# Nearer nodes screen off farther ones, so more neighbours add little but their cubic cost.
_NEIGHBORS = 24
# The matrices of so many gaps stay in the processor's cache.
_BLOCK_GAPS = 128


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


@dataclass(frozen=True, eq=False)
class LocalField(SpatialModel):
    """Ordinary kriging in a moving neighbourhood, for large graphs with coordinates."""

    kernel: Kernel
    scale: float

    @classmethod
    def fit(cls, graph: Graph, values: Floats, rng: np.random.Generator) -> LocalField:
        return cls(*fit_kernel(graph, values, Kernel.even(graph, spectral=False), rng))

    def condition(self, graph: Graph, values: Floats) -> Moments:
        posterior, table = Moments(values.copy(), 0 * values), CovarianceTable.of(self.kernel)
        patterns = [pattern for pattern in gap_patterns(values) if pattern[0].any()]
        with stage("Kriging", len(patterns)) as advance:
            for measured, columns in patterns:
                self._fill_pattern(graph, table, measured, columns, posterior)
                advance(1)
        return posterior

    def describe(self) -> str:
        return "local kriging"

    def _fill_pattern(
        self, graph: Graph, table: CovarianceTable, measured: Mask, columns: Ints, out: Moments
    ) -> None:
        points = self.kernel.stretched(positions(graph))
        tree = KDTree(points[measured], balanced_tree=False)
        known = out.mean[np.ix_(measured, columns)]
        level = known.mean(axis=0)

        def fill(gaps: Ints) -> None:
            near = tree.query(points[gaps], range(1, min(_NEIGHBORS, tree.n) + 1))[1]
            around = Neighborhood(table, tree.data[near], FREE_LEVEL)
            mean, variance = around.predict(known[near] - level, points[gaps, None])
            out.mean[np.ix_(gaps, columns)] = level + mean[:, 0]
            out.variance[np.ix_(gaps, columns)] = self.scale * variance[:, 0]

        gaps = np.flatnonzero(reached(graph, measured) & ~measured)
        thread_map(fill, [gaps[block] for block in blocks(len(gaps), _BLOCK_GAPS)])
