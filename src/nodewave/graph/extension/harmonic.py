"""The harmonic extension: the mean of a Markov field whose precision is the Laplacian."""

import numpy as np
from scipy import sparse

from nodewave.graph import Graph
from nodewave.graph.access import cached, require_positive_weights
from nodewave.graph.adjacency import with_data
from nodewave.graph.extension.gaps import component_means, reached
from nodewave.graph.extension.patterns import by_pattern
from nodewave.numerics.solvers.linear import SpdSolver
from nodewave.runtime.arrays import Floats, Mask


def laplacian(graph: Graph) -> sparse.csr_array:
    """D − W without direction, kept with the graph. Never write to it.

    Raises:
        InputError: If a weight is negative.
    """

    def build() -> sparse.csr_array:
        require_positive_weights(graph, "Recovery")
        return graph.undirected().matrix("laplacian")

    return cached(graph, "undirected laplacian", build)


class HarmonicExtension:
    """One factorization, for all signals that are measured at the same nodes.

    Attributes:
        free: The nodes that it estimates: the gaps whose component holds a measured node.
    """

    def __init__(self, graph: Graph, measured: Mask) -> None:
        self._graph, self._measured = graph, measured
        self.free = np.flatnonzero(reached(graph, measured) & ~measured)
        self._rows = laplacian(graph)[self.free]
        self._solver = SpdSolver(self._rows[:, self.free]) if len(self.free) else None

    def __call__(self, known: Floats) -> Floats:
        """From (M, k) to (N, k). A component without a measured node is NaN."""
        # Taking out the level makes the solver's tolerance relative to what varies.
        extended = component_means(self._graph, self._measured, known)
        extended[self._measured] = known
        if self._solver:
            extended[self.free] -= self._solver.solve(self._rows @ extended)
        return extended

    def missed(self, signals: Floats) -> Floats:
        """At the `free` nodes, how far complete (N, k) signals lie from their own extension."""
        curvature = self._rows @ signals
        return self._solver.solve(curvature) if self._solver else curvature

    def hitting_times(self) -> Floats:
        """The mean number of steps that a random walk from each node takes to a measured one."""
        steps = np.zeros(self._graph.n_nodes)
        if self._solver:
            steps[self.free] = self._solver.solve(laplacian(self._graph).diagonal()[self.free])
        return steps


def harmonic_fill(graph: Graph, values: Floats) -> Floats:
    """The extension of (N, S) values in which each signal has its own gaps."""
    return by_pattern(values, lambda measured, known: HarmonicExtension(graph, measured)(known))


def lazy_walk(graph: Graph) -> sparse.csr_array:
    """The matrix that moves each value halfway to the weighted mean of its neighbours."""

    def build() -> sparse.csr_array:
        matrix = laplacian(graph)
        degrees = matrix.diagonal()
        # I − L/2D, on the Laplacian's own pattern. Only its diagonal is positive.
        data = np.repeat(-0.5 / np.where(degrees > 0, degrees, 1), np.diff(matrix.indptr))
        data *= matrix.data
        data[matrix.data > 0] += 1
        walk = with_data(matrix, data)
        return walk if degrees.all() else walk + sparse.diags_array(1.0 * (degrees == 0))

    return cached(graph, "lazy walk", build)


def relative_degrees(graph: Graph) -> Floats:
    """Degrees in units of their mean, and never 0."""
    degrees = laplacian(graph).diagonal()
    return np.maximum(degrees / (degrees.mean() or 1), 1e-6)
