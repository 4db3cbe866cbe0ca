"""Covariances that the graph alone gives: mixtures of smooth kernels at many scales.

Three families take part: Matérn kernels of the Laplacian (Borovitskiy et al., 2021), Matérn kernels
of the distance between coordinates, and white noise. Each is positive semidefinite, so any mixture
with positive weights is a covariance, and the weights say which kind of nearness matters.
"""

from __future__ import annotations

from dataclasses import dataclass

import numpy as np
import scipy.linalg
from scipy.spatial import KDTree
from scipy.spatial.distance import cdist
from scipy.special import betainc, gammainc

from nodewave.graph import Graph
from nodewave.graph.access import cached, weight_matrix
from nodewave.graph.extension.harmonic import laplacian
from nodewave.graph.points import cartesian
from nodewave.runtime.arrays import Floats, Ints, evenly
from nodewave.runtime.progress import stage
from nodewave.runtime.threads import blocks, thread_map

# (smoothness, scale), the scale running from 0 at the nearest neighbours to 1 at the whole graph.
_SPECTRAL = [(1, 0.5), (1, 1), *((p, s) for p in (2, 8) for s in (0, 0.25, 0.5, 0.75, 1))]
_RADIAL = [
    *((0.5, s) for s in (0.3, 1)),
    *((1.5, s) for s in (0.3, 0.65, 1)),
    *((np.inf, s) for s in (0, 0.2, 0.4, 0.6, 0.8, 1)),
]
# Blocks of so many distances stay in the processor's cache while all terms pass over them.
_CACHED_ENTRIES = 2**15
# As a share of the variance. With less, round-off makes the smoothest terms indefinite.
_LEAST_NOISE = 1e-8
_NEGLIGIBLE = 1e-12
# Past so many nodes, the eigenvectors of the Laplacian cost more than all the rest of a fit.
_CHEAP_SPECTRUM_NODES = 1000
# The share of a node's neighbours that are also its nearest nodes is above this on grids and on
# graphs of nearest neighbours, and far below it on roads.
_PROXIMITY_SHARE = 0.85
_PROBES = 1000


@dataclass(frozen=True, eq=False)
class Kernel:
    """A mixture: white noise, then the radial terms, the spectral ones, and two of covariates.

    Attributes:
        ranges: The distance at which each radial term has fallen off. Empty without coordinates.
        spectral: Whether the terms of the Laplacian take part. They need all its eigenvectors.
        weights: The mean variance that each term contributes.
        metric: What positions are multiplied by, if the range differs with the direction.
        covariates: (N, k), standardized. Nodes that are alike in these are alike in their values,
            however far apart, which lets a drift bend.
    """

    ranges: Floats
    spectral: bool
    weights: Floats
    metric: Floats | None = None
    covariates: Floats | None = None

    @classmethod
    def even(
        cls,
        graph: Graph,
        *,
        spectral: bool = True,
        jumps: bool = False,
        covariates: Floats | None = None,
    ) -> Kernel:
        """Every term that this graph allows, with equal weights.

        For signals with `jumps` the smoothest terms get next to none, since they would overshoot.
        For others, a large graph that only repeats what its coordinates say gets no spectral terms.
        """
        ranges = _ranges(graph)
        if spectral and graph.n_nodes > _CHEAP_SPECTRUM_NODES and not jumps:
            spectral = not joins_nearest_nodes(graph)
        smooth = [False, *(nu > 0.5 for nu, _ in _RADIAL[: len(ranges)])]
        smooth += [p > 2 for p, _ in _SPECTRAL] * spectral
        smooth += [False, True] * (covariates is not None)
        weights = np.where(np.array(smooth) & jumps, _NEGLIGIBLE, 1)
        return cls(ranges, spectral, weights / weights.sum(), None, covariates)

    @property
    def noise(self) -> float:
        """The variance of the white noise."""
        return float(self.weights[0])

    def stretched(self, points: Floats) -> Floats:
        """Positions between which the radial terms depend on the distance alone."""
        return points if self.metric is None else points @ self.metric

    def terms(self, graph: Graph, nodes: Ints) -> Floats:
        """Each term's matrix on these nodes, stacked."""
        terms = [np.eye(len(nodes))]
        if len(self.ranges):
            points = self.stretched(positions(graph)[nodes])
            distances = cdist(points, points)
            terms += [self._radial_term(k, distances) for k in range(len(self.ranges))]
        if self.spectral:
            responses, vectors = _spectrum(graph)
            terms += [_gram(vectors[nodes] * np.sqrt(response)) for response in responses]
        return np.array(terms + self._covariate_terms(nodes, nodes))

    def radial(self, distances: Floats) -> Floats:
        """The mixture of the radial terms at these distances."""
        total = np.zeros_like(distances)
        for k in range(len(self.ranges)):
            total += self.weights[1 + k] * self._radial_term(k, distances)
        return total

    def variance_below(self, frequencies: Floats, dimension: int) -> Floats:
        """The variance of the radial terms that lies in waves of at most these frequencies."""
        total = np.zeros_like(frequencies)
        for (nu, _), reach, weight in zip(_RADIAL, self.ranges, self.weights[1:], strict=False):
            squares = (frequencies * reach) ** 2
            if nu == np.inf:
                total += weight * gammainc(dimension / 2, squares / 4)
            else:
                total += weight * betainc(dimension / 2, nu, squares / (1 + squares))
        return total

    def matrix(self, graph: Graph, nodes: Ints | None = None) -> Floats:
        """The (N, N) covariance, or the rows of these nodes."""
        roots = self._spectral_roots(graph)
        matrix = _gram(roots) if nodes is None else roots[nodes] @ roots.T
        symmetric = nodes is None
        nodes = np.arange(graph.n_nodes) if nodes is None else nodes
        if len(self.ranges):
            points = self.stretched(positions(graph))

            def add_radial(rows: slice) -> None:
                columns = slice(rows.stop if symmetric else None)
                matrix[rows, columns] += self.radial(cdist(points[nodes[rows]], points[columns]))
                if symmetric:
                    matrix[: rows.start, rows] = matrix[rows, : rows.start].T

            thread_map(add_radial, blocks(len(nodes), _CACHED_ENTRIES // len(points)))
        for weight, term in zip(self.weights[-2:], self._covariate_terms(nodes), strict=False):
            matrix += weight * term
        matrix[np.arange(len(nodes)), nodes] += self.noise
        return matrix

    def diagonal(self, graph: Graph) -> Floats:
        """The variance of each node."""
        roots = self._spectral_roots(graph)
        return np.einsum("ij,ij->i", roots, roots) + self.weights.sum() - self._spectral.sum()

    @property
    def _spectral(self) -> Floats:
        return self.weights[1 + len(self.ranges) :][: len(_SPECTRAL) * self.spectral]

    def _covariate_terms(self, rows: Ints, columns: Ints | slice = slice(None)) -> list[Floats]:
        if self.covariates is None:
            return []
        distances = cdist(self.covariates[rows], self.covariates[columns])
        return [np.exp(-np.minimum(distances**power, 60)) for power in (1, 2)]

    def _spectral_roots(self, graph: Graph) -> Floats:
        if not self.spectral:
            return np.empty((graph.n_nodes, 0))
        responses, vectors = _spectrum(graph)
        return vectors * np.sqrt(self._spectral @ responses)

    def _radial_term(self, k: int, distances: Floats) -> Floats:
        smoothness = _RADIAL[k][0]
        scaled = distances / self.ranges[k]
        # Stopping short of underflow keeps slow subnormal numbers out of the factorizations.
        decay = np.exp(-np.minimum(scaled**2 if smoothness == np.inf else scaled, 60))
        return (1 + scaled) * decay if smoothness == 1.5 else decay


def shares(weights: Floats) -> Floats:
    """A kernel's weights scaled to sum to 1, with enough noise for a Cholesky factorization."""
    weights = weights / weights.sum()
    weights[0] = max(weights[0], _LEAST_NOISE)
    return weights


def positions(graph: Graph) -> Floats:
    """Coordinates in which straight lines measure distance."""
    assert graph.coords is not None
    return cached(graph, "positions", lambda: cartesian(np.array(graph.coords), graph.geographic))


def _ranges(graph: Graph) -> Floats:
    if graph.coords is None or graph.n_nodes < 2:
        return np.empty(0)
    points = positions(graph)
    probes = points[:: max(len(points) // _PROBES, 1)]
    nearest = KDTree(points, balanced_tree=False).query(probes, 2)[0][:, 1]
    extent = np.linalg.norm(np.ptp(points, axis=0))
    if not extent:
        return np.empty(0)
    spacing = np.median(nearest[nearest > 0]) if nearest.any() else extent / np.sqrt(len(points))
    return np.array([2 * spacing * (extent / (2 * spacing)) ** scale for _, scale in _RADIAL])


def joins_nearest_nodes(graph: Graph) -> bool:
    """Whether the d neighbours of a node are, for the most part, the d nodes nearest to it."""
    if graph.coords is None or not np.ptp(graph.coords, axis=0).any():
        return False
    points, probes = positions(graph), evenly(np.arange(graph.n_nodes), _PROBES)
    links = weight_matrix(graph.undirected())[probes]
    degrees = np.diff(links.indptr)
    owners = np.repeat(np.arange(len(probes)), degrees)
    if not len(owners):
        return True
    ranks = range(1, degrees.max() + 2)
    distances = KDTree(points, balanced_tree=False).query(points[probes], ranks)[0]
    lengths = np.linalg.norm(points[probes[owners]] - points[links.indices], axis=1)
    near = lengths <= (1 + 1e-9) * distances[owners, degrees[owners]]
    return bool(near.mean() > _PROXIMITY_SHARE)


def _spectrum(graph: Graph) -> tuple[Floats, Floats]:
    """Each spectral term's variance along each eigenvector, and the eigenvectors."""

    def build() -> tuple[Floats, Floats]:
        matrix = laplacian(graph).toarray()
        matrix /= matrix.diagonal().mean() or 1
        with stage("Decomposing the Laplacian"):
            values, vectors = scipy.linalg.eigh(matrix.T, driver="evd", overwrite_a=True)
        values[values < _NEGLIGIBLE] = 0
        lowest = max(values[values > 0].min(initial=1), 0.1 / len(values) ** 2)
        responses = np.array(
            [(1 + values / (p * min(lowest, 0.1) ** scale)) ** -p for p, scale in _SPECTRAL]
        )
        return responses / responses.mean(axis=1, keepdims=True), np.ascontiguousarray(vectors)

    return cached(graph, "kernel spectrum", build)


def _gram(rows: Floats) -> Floats:
    return rows @ rows.T
