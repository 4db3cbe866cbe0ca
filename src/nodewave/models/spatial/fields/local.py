"""Kriging from the nearest measured nodes, for large graphs with coordinates."""

from __future__ import annotations

from dataclasses import dataclass
from functools import partial

import numpy as np
from scipy.spatial import KDTree
from scipy.spatial.distance import cdist

from nodewave.graph import Graph
from nodewave.graph.extension.gaps import gap_patterns, reached
from nodewave.models.spatial.likelihood import FREE_LEVEL, fit_kernel
from nodewave.models.spatial.matern import Kernel, positions
from nodewave.models.spatial.model import Moments, SpatialModel
from nodewave.runtime.arrays import Floats, Ints, Mask
from nodewave.runtime.progress import stage
from nodewave.runtime.threads import blocks, thread_map

# Nearer nodes screen off farther ones, so more neighbours add little but their cubic cost.
_NEIGHBORS = 24
# These limit the memory: gaps that are solved together, and entries of a shared covariance.
_BLOCK_NODES, _MOST_SHARED_PAIRS = 256, 2**22


@dataclass(frozen=True, eq=False)
class LocalField(SpatialModel):
    """Ordinary kriging in a moving neighbourhood, at a fixed cost for each gap."""

    kernel: Kernel
    scale: float

    @classmethod
    def fit(cls, graph: Graph, values: Floats, rng: np.random.Generator) -> LocalField:
        return cls(*fit_kernel(graph, values, Kernel.even(graph, spectral=False), rng))

    def condition(self, graph: Graph, values: Floats) -> Moments:
        posterior = Moments(values.copy(), 0 * values)
        patterns = [pattern for pattern in gap_patterns(values) if pattern[0].any()]
        with stage("Kriging", len(patterns)) as advance:
            for measured, columns in patterns:
                self._fill_pattern(graph, measured, columns, posterior)
                advance(1)
        return posterior

    def describe(self) -> str:
        return "local kriging"

    def _fill_pattern(self, graph: Graph, measured: Mask, columns: Ints, out: Moments) -> None:
        points = self.kernel.stretched(positions(graph))
        tree = KDTree(points[measured], balanced_tree=False)
        known = out.mean[np.ix_(measured, columns)]
        level = known.mean(axis=0)
        known -= level
        gaps = np.flatnonzero(reached(graph, measured) & ~measured)
        parts = [gaps[block] for block in blocks(len(gaps), _BLOCK_NODES)]
        # Where few nodes serve many gaps, the same pairs of them come up again and again.
        shared = tree.n**2 < min(len(gaps) * _NEIGHBORS**2 // 2, _MOST_SHARED_PAIRS)
        among = self.kernel.radial(cdist(tree.data, tree.data)) if shared else None
        krige = partial(self._krige, tree, among, known)
        for nodes, found in zip(
            parts, thread_map(krige, [points[at] for at in parts]), strict=True
        ):
            out.mean[np.ix_(nodes, columns)] = level + found.mean
            out.variance[np.ix_(nodes, columns)] = found.variance

    def _krige(self, tree: KDTree, among: Floats | None, known: Floats, targets: Floats) -> Moments:
        """`among` is the covariance of the measured nodes, if it was worth computing whole."""
        count = min(_NEIGHBORS, tree.n)
        distances, near = tree.query(targets, range(1, count + 1))
        first, second = np.triu_indices(count, 1)
        if among is None:
            squares = sum((axis[:, first] - axis[:, second]) ** 2 for axis in tree.data.T[:, near])
            between = self.kernel.radial(np.sqrt(squares))
        else:
            between = among[near[:, first], near[:, second]]
        sill = self.kernel.weights.sum() + FREE_LEVEL
        system = np.full((len(targets), count, count), sill)
        system[:, first, second] = system[:, second, first] = between + FREE_LEVEL
        toward = self.kernel.radial(distances) + FREE_LEVEL
        weights = np.linalg.solve(system, toward[..., None])[..., 0]
        variance = np.maximum(sill - np.einsum("nk,nk->n", weights, toward), 0)
        mean = np.einsum("nk,nks->ns", weights, known[near])
        return Moments(mean, self.scale * variance[:, None])
