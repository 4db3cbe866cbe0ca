"""Recovery with the least variation under the graph shift."""

from dataclasses import dataclass
from functools import partial

import numpy as np
from scipy import sparse

from nodewave.graph import Graph
from nodewave.graph.access import cached, weight_matrix
from nodewave.graph.extension.gaps import reached
from nodewave.graph.extension.patterns import by_pattern
from nodewave.graph.extension.spline import least_variation
from nodewave.numerics.eigen.symmetric import spectral_radius
from nodewave.recovery.base import Method, Problem
from nodewave.recovery.selection import best_of
from nodewave.runtime.arguments import positive_number
from nodewave.runtime.arrays import Floats, Mask


@dataclass(frozen=True)
class ShiftVariation(Method):
    """Total variation minimization (Chen, Sandryhaila, Moura and Kovačević, 2015), the paper's TVM.

    Minimizes ‖y_M − t_M‖² + μ ‖t − At/|λ_max|‖² over the measured nodes M. It follows the direction
    of edges, and takes negative weights. What has no variation is the leading eigenvector of A and
    not a constant, and where degrees are uneven that vector is large only in the densest part. So
    estimates can overshoot there many times over, and fall toward 0 elsewhere. Each pattern of gaps
    costs a sparse factorization, or an iteration where that would fill in.

    Args:
        mu: The weight of the variation. By default it is chosen by cross-validation.

    Raises:
        InputError: If `mu` is not a positive number.

    Examples:
        >>> import nodewave as nw
        >>> ring = nw.Graph.from_edges([(0, 1), (1, 2), (2, 0)], directed=True)
        >>> nw.recover(ring, [4, None, None], method=ShiftVariation(1.0)).signal.round(6)
        array([4., 4., 4.])
    """

    mu: float | None = None

    def __post_init__(self) -> None:
        if self.mu is not None:
            object.__setattr__(self, "mu", positive_number("mu", self.mu))

    def _settle(self, problem: Problem) -> Method:
        if self.mu is not None:
            return self
        return best_of([ShiftVariation(10.0**power) for power in range(-3, 3)], problem)

    def _estimate(self, graph: Graph, values: Floats) -> Floats:
        difference = cached(graph, "shift difference", lambda: _difference(graph))
        return by_pattern(values, partial(self._minimize, graph, difference))

    def _minimize(
        self, graph: Graph, difference: sparse.csr_array, measured: Mask, known: Floats
    ) -> Floats:
        assert self.mu is not None
        nodes = np.flatnonzero(reached(graph, measured))
        estimate = np.zeros((graph.n_nodes, known.shape[1]))
        estimate[measured] = known
        # The unknown is the change from that first guess, which the measured nodes hold near 0.
        fidelity = sparse.eye_array(graph.n_nodes, format="csr")[measured] / np.sqrt(self.mu)
        stacked = sparse.vstack([difference, fidelity], format="csr")[:, nodes]
        targets = np.vstack([difference @ estimate, np.zeros_like(known)])
        estimate[nodes] -= least_variation([stacked], targets, "Use a smaller mu.")
        estimate[~reached(graph, measured)] = np.nan
        return estimate


def _difference(graph: Graph) -> sparse.csr_array:
    """I − A/|λ_max|. Without cycles every eigenvalue is 0, and the largest weight stands in."""
    adjacency = weight_matrix(graph)
    radius = spectral_radius(adjacency) or np.abs(adjacency.data).max(initial=0) or 1
    return sparse.eye_array(graph.n_nodes, format="csr") - adjacency / radius
