"""Random fields with a model's covariance, from which the joint errors of its estimates come."""

from collections.abc import Callable

import numpy as np
from scipy import sparse
from scipy.spatial.distance import cdist

from nodewave.graph import Graph
from nodewave.graph.extension.gaps import gap_patterns, reached
from nodewave.graph.extension.harmonic import laplacian
from nodewave.models.spatial.blocks import cholesky
from nodewave.models.spatial.conditioning import Scores
from nodewave.models.spatial.matern import Kernel
from nodewave.numerics.solvers.linear import SpdSolver
from nodewave.runtime.arrays import Floats, Ints
from nodewave.runtime.threads import blocks, thread_map

Sampler = Callable[[np.random.Generator, int], Floats]
"""Gives so many independent draws, as columns."""

# Up to so many points, a Cholesky factor costs less than the waves of a hundred draws.
_EXACT_POINTS = 2000
_N_WAVES = 256
# The waves span the kernel's ranges and this factor beyond. Shorter ones are as good as noise.
_MARGIN = 50
# So many draws give a standard deviation to within 6%, and to far less beside measured nodes.
_N_PROBES = 128
_BLOCK_ENTRIES, _CACHED_POINTS = 2**22, 512


def radial_field(kernel: Kernel, points: Floats) -> Sampler:
    """Draws at these points with the kernel's radial terms and its noise."""
    if len(points) > _EXACT_POINTS:
        centered = points - points.mean(axis=0)
        return lambda rng, count: _waves(kernel, centered, rng, count)
    root = cholesky(kernel.radial(cdist(points, points)) + kernel.noise * np.eye(len(points)))
    return lambda rng, count: root @ rng.standard_normal((len(points), count))


def _waves(kernel: Kernel, points: Floats, rng: np.random.Generator, count: int) -> Floats:
    """Random Fourier features. Each draw has new ones, so their covariance is right on average.

    Kriging errors come from short waves, which hold little of the variance. So each octave gets as
    many waves as any other, with its share of the variance.
    """
    if not len(kernel.ranges):
        return rng.standard_normal((len(points), count))
    lowest, highest = 1 / (_MARGIN * kernel.ranges.max()), _MARGIN / kernel.ranges.min()
    edges = np.geomspace(lowest, highest, _N_WAVES + 1)
    below = kernel.variance_below(edges, points.shape[1])
    directions = rng.standard_normal((points.shape[1], _N_WAVES))
    frequencies = directions * np.sqrt(edges[1:] * edges[:-1]) / np.linalg.norm(directions, axis=0)
    sizes = np.sqrt(np.maximum(np.diff(below[1:], prepend=0), 0))[:, None]
    of_cosines, of_sines = (sizes * rng.standard_normal((2, _N_WAVES, count))).astype(np.float32)

    def total(rows: slice) -> Floats:
        phases = (points[rows] @ frequencies).astype(np.float32)
        return np.cos(phases) @ of_cosines + np.sin(phases) @ of_sines

    smooth = np.vstack(thread_map(total, blocks(len(points), _CACHED_POINTS)))
    rest = max(kernel.weights.sum() - below[-1], kernel.noise)
    return smooth + np.sqrt(rest) * rng.standard_normal(smooth.shape)


def markov_scores(graph: Graph, values: Floats) -> Scores:
    """The standardized errors of the harmonic extension, at one sparse solve for each signal."""
    patterns = []
    for measured, columns in gap_patterns(values):
        if len(free := np.flatnonzero(reached(graph, measured) & ~measured)):
            patterns.append((np.ix_(free, columns), _markov_errors(graph, free), len(columns)))

    def scores(rng: np.random.Generator) -> Floats:
        table = rng.standard_normal(values.shape)
        for where, errors, count in patterns:
            table[where] = errors(rng, count)
        return table

    return scores


def _markov_errors(graph: Graph, free: Ints) -> Sampler:
    """Draws with the precision Q = L[free, free], scaled to unit variance.

    A random flow along each edge gives b with the covariance Q, and Q⁻¹b is the draw (Papandreou
    and Yuille, 2010). Given its neighbours a node has the variance 1/Qᵢᵢ, so only the variance of
    their mean has to be estimated (Sidén et al., 2018).
    """
    precision = laplacian(graph)[free][:, free]
    solver, degrees = SpdSolver(precision), precision.diagonal()[:, None]
    edges = sparse.triu(precision, 1, format="coo")
    ends, numbers = np.r_[edges.row, edges.col], np.tile(np.arange(edges.nnz), 2)
    sizes = np.sqrt(-edges.data)
    flows = sparse.csr_array((np.r_[sizes, -sizes], (ends, numbers)), (len(free), edges.nnz))
    to_measured = np.sqrt(np.maximum(precision.sum(axis=1), 0))[:, None]

    def draw(rng: np.random.Generator, count: int) -> Floats:
        sources = to_measured * rng.standard_normal((len(free), count))
        return solver.solve(sources + flows @ rng.standard_normal((edges.nnz, count)))

    variance, probing = 1 / degrees, np.random.default_rng(0)
    for block in blocks(_N_PROBES, max(_BLOCK_ENTRIES // len(free), 1)):
        probes = draw(probing, block.stop - block.start)
        around = probes - precision @ probes / degrees
        variance += np.sum(around**2, axis=1, keepdims=True) / _N_PROBES
    return lambda rng, count: draw(rng, count) / np.sqrt(variance)
