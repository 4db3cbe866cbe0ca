"""A frame whose atoms are the impulse responses of a bank of Laplacian filters."""

from collections.abc import Callable
from functools import cached_property

import numpy as np

from nodewave.dictionaries.base import Dictionary
from nodewave.errors import ConvergenceError, warn
from nodewave.graph import Graph
from nodewave.numerics.arguments import whole_number
from nodewave.numerics.arrays import Floats, Ints, Values
from nodewave.numerics.bounds import close_upper_bound
from nodewave.numerics.chebyshev import MAX_ORDER, ChebyshevSeries, column_blocks
from nodewave.numerics.progress import stage
from nodewave.numerics.threads import blocks, n_threads, thread_map

MAX_FILTERS = 200
MAX_EXACT_NORM_NODES = 10_000
_N_PROBES = 64
_NEGLIGIBLE_NORM = 1e-8


class FilterFrame(Dictionary):
    """Atom j · N + i is gⱼ(L) δᵢ, filter j centred on node i.

    Args:
        graph: The graph. Direction is ignored.
        responses: From M values of λ/λ_max to the gains of the J filters, shaped (J, M).
        order: The degree of their Chebyshev series, or None for an accurate one.
    """

    def __init__(
        self, graph: Graph, responses: Callable[[Floats], Floats], order: int | None
    ) -> None:
        order = None if order is None else whole_number("order", order, 0, MAX_ORDER)
        self._series = graph._memo.get("laplacian series", lambda: _laplacian_series(graph))

        def gains(values: Floats) -> Floats:
            return responses(values / self._series.high)

        series = self._series
        coefficients = series.fit(gains) if order is None else series.interpolate(gains, order)
        if coefficients is None:
            raise ConvergenceError("These filters are too narrow to expand. Ask for fewer.")
        self._coefficients = coefficients
        super().__init__(graph, len(coefficients) * graph.n_nodes)

    @property
    def atom_norms(self) -> Floats:
        """The Euclidean norm of each atom, computed on first use.

        Exact norms take quadratic time. Past 10,000 nodes they are estimated, with a warning.
        """
        if self.shape[0] > MAX_EXACT_NORM_NODES:
            warn(
                f"Past {MAX_EXACT_NORM_NODES:,} nodes atom_norms is an estimate, with a standard "
                "error of 9%. For exact norms of some atoms, take them with atoms(indices)."
            )
        return super().atom_norms

    def _synthesize(self, coefficients: Values) -> Values:
        by_filter = coefficients.reshape(len(self._coefficients), self.shape[0], -1)
        return self._series.synthesize(self._coefficients, by_filter)

    def _correlate(self, values: Values) -> Values:
        return self._series.analyze(self._coefficients, values).reshape(self._n_atoms, -1)

    def _atoms(self, indices: Ints) -> Values:
        filters, nodes = np.divmod(indices, self.shape[0])
        return self._series.impulse_responses(self._coefficients[filters], nodes)

    @cached_property
    def _norms(self) -> Floats:
        """Σ (Dᵀz)² over a set of signals z with Σ z zᵀ = I: all impulses, or random signs."""
        n_nodes = self.shape[0]
        exact = n_nodes <= MAX_EXACT_NORM_NODES

        def energies(part: slice) -> Floats:
            shape = n_nodes, part.stop - part.start
            if exact:
                signals = np.eye(*shape, -part.start)
            else:
                signals = np.random.default_rng(part.start).choice([-1.0, 1.0], shape)
            correlations = self._correlate(signals)
            return np.einsum("ij,ij->i", correlations, correlations)

        parts = column_blocks(n_nodes, n_nodes if exact else _N_PROBES)
        total = np.zeros(self._n_atoms)
        with stage("Measuring atoms", len(parts)) as advance:
            for batch in blocks(len(parts), n_threads()):
                for energy in thread_map(energies, parts[batch]):
                    total += energy
                    advance(1)
        norms = np.sqrt(total if exact else total / _N_PROBES)
        # Such an atom is only the error of its series, and a pursuit must not take it.
        return np.where(norms > _NEGLIGIBLE_NORM * norms.max(), norms, 0.0)


def _laplacian_series(graph: Graph) -> ChebyshevSeries:
    laplacian = graph.undirected().matrix("laplacian")
    return ChebyshevSeries(laplacian, 0.0, close_upper_bound(laplacian) or 1.0)
