"""A frame whose atoms are the impulse responses of a bank of spectral filters."""

from collections.abc import Callable
from copy import copy
from functools import cached_property, partial
from typing import Any, Self

import numpy as np
from numpy.typing import ArrayLike
from scipy.sparse.linalg import cg

from nodewave.dictionaries.base import Dictionary
from nodewave.dictionaries.fourier import FourierBasis
from nodewave.dictionaries.spectrum import oriented_for, series_of
from nodewave.errors import ConvergenceError, InputError, warn
from nodewave.graph import Graph
from nodewave.numerics.chebyshev import MAX_ORDER, Response, column_blocks
from nodewave.numerics.dense import matmul
from nodewave.runtime.arguments import whole_number
from nodewave.runtime.arrays import Floats, Ints, Values, read_only
from nodewave.runtime.progress import stage
from nodewave.runtime.threads import blocks, n_threads, thread_map

# Each filter is sampled on a grid of 32,769 points, and has N atoms.
MAX_FILTERS = 200
# Exact norms filter N impulses, which takes about a minute at this size.
MAX_EXACT_NORM_NODES = 10_000
# Up to this size the norms, and the many transforms of a pursuit, come sooner by eigenvectors.
_MAX_EIGENVECTOR_NODES = 3000
# The relative standard error of a norm is 1/√(2 · probes).
_N_PROBES = 64
_SERIES_ERROR = 1e-10
# In a weaker atom the error of the series would show from the fourth digit on.
_MIN_USABLE_NORM = 1e-6
# The inverse errs by the series' error times B/A, so this leaves it four digits at the worst.
_MAX_BOUND_RATIO = 1e6


class FilterFrame(Dictionary):
    """Atom j · N + i is gⱼ(L) δᵢ, filter j centred on node i.

    Args:
        graph: The graph.
        responses: From M places in the spectrum, 0 at its lower end and 1 at its upper, to the
            gains of the J filters, shaped (J, M).
        order: The degree of their Chebyshev series, or None for an accurate one.
    """

    _matrix = "laplacian"
    _charge: float | None = None
    _spectrum: tuple[Values, Floats] | None = None

    def __init__(
        self, graph: Graph, responses: Callable[[Floats], Floats], order: int | None
    ) -> None:
        order = None if order is None else whole_number("order", order, 0, MAX_ORDER)
        self._series = series = series_of(graph, self._matrix, self._charge)

        def gains(values: Floats) -> Floats:
            return responses((values - series.low) / (series.high - series.low))

        coefficients = self._expansion(gains) if order is None else series.interpolate(gains, order)
        if coefficients is None:
            raise ConvergenceError(
                f"No polynomial of degree up to {MAX_ORDER:,} matches these filters: they are too "
                "narrow, or they jump. Ask for fewer, or give order= to accept an approximation."
            )
        self._coefficients = coefficients
        super().__init__(graph, len(coefficients) * graph.n_nodes)

    @property
    def order(self) -> int:
        """The degree of the filters' polynomials. A transform takes that many sparse products."""
        return int(self._coefficients.shape[1]) - 1

    @property
    def frame_bounds(self) -> tuple[float, float]:
        """(A, B) with A ‖x‖² ≤ ‖correlate(x)‖² ≤ B ‖x‖². They are equal if the frame is tight.

        They are the extremes of Σ gⱼ² over the range of the eigenvalues, on a fine grid.
        """
        energies = self._energies()
        return float(energies.min()), float(energies.max())

    def gains(self, eigenvalues: ArrayLike) -> Floats:
        """The response of each filter as it is applied, at M eigenvalues.

        Returns:
            An array shaped (n_filters, M). It is NaN outside the range of the graph's eigenvalues.
        """
        series, points = self._series, np.atleast_1d(np.asarray(eigenvalues, float))
        inside = np.clip(points, series.low, series.high)
        near = np.abs(points - inside) <= 1e-8 * (series.high - series.low)
        return np.where(near, series.evaluate(self._coefficients, inside), np.nan)

    def inverse(self, coefficients: Any) -> Any:
        """Undo `correlate`, by the canonical dual frame: (Σ gⱼ(L)²)⁻¹ D a.

        For coefficients that were changed, it gives the signal whose own are nearest to them.

        Returns:
            The signals, in the form that `synthesize` gives.

        Raises:
            InputError: If the filters all but miss some frequency, so that there is no inverse.
        """
        given = self._checked_coefficients(coefficients)
        low, high = self.frame_bounds
        if not high < _MAX_BOUND_RATIO * low:
            raise InputError(
                f"These filters have no stable inverse: their frame bounds are {low:.3g} and "
                f"{high:.3g}. Add a filter for the frequencies that they miss."
            )
        return given.restore(self._apply(self._invert, given.values))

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
        return read_only(self._measured_norms)

    def _expansion(self, response: Response) -> Floats | None:
        """The coefficients when no order is given."""
        return self._series.fit(response)

    def _energies(self) -> Floats:
        return np.square(self._series.on_grid(self._coefficients)).sum(axis=0)

    @cached_property
    def _dual(self) -> Floats | None:
        """The series of 1/Σ gⱼ², which for a tight frame is about a constant, if it has one."""
        return self._series.fit_grid(1 / self._energies()[None])

    def _invert(self, coefficients: Values) -> Values:
        summed = self._synthesize(coefficients)
        if self._dual is not None:
            return self._series.synthesize(self._dual, summed[None])
        # The ripple of very long filters is too fine for a series. Conjugate gradients need none.
        frame = self.as_operator()
        solved = [cg(frame @ frame.H, column, rtol=_SERIES_ERROR) for column in summed.T]
        if any(unfinished for _, unfinished in solved):
            raise ConvergenceError("The inverse did not converge. Use smoother filters.")
        return np.column_stack([signal for signal, _ in solved])

    def _synthesize(self, coefficients: Values) -> Values:
        by_filter = coefficients.reshape(len(self._coefficients), self.shape[0], -1)
        return self._series.synthesize(self._coefficients, by_filter)

    def _correlate(self, values: Values) -> Values:
        if self._spectrum is None:
            return self._series.analyze(self._coefficients, values).reshape(self._n_atoms, -1)
        return _filtered(*self._spectrum, values)

    def _atoms(self, indices: Ints) -> Values:
        filters, nodes = np.divmod(indices, self.shape[0])
        if self._spectrum is None:
            return self._series.impulse_responses(self._coefficients[filters], nodes)
        vectors, gains = self._spectrum
        return matmul(gains[filters] * vectors[nodes].conj(), vectors.T).T

    @cached_property
    def _for_pursuit(self) -> Self:
        """On a small graph, a copy that holds the eigenvectors. One transform would not pay."""
        twin = copy(self)
        twin._norms = self._norms
        if self.shape[0] <= _MAX_EIGENVECTOR_NODES:
            twin._spectrum = vectors, gains = self._eigenvectors_and_gains()
            if np.isrealobj(vectors) and 1e-9 < np.abs(gains).max() < 1e9:  # It fits float32.
                twin._screen = partial(_filtered, *(x.astype(np.float32) for x in twin._spectrum))
        return twin

    def _eigenvectors_and_gains(self) -> tuple[Values, Floats]:
        graph = oriented_for(self._graph, self._matrix)
        basis = FourierBasis(graph, self._matrix, charge=self._charge)
        return basis._vectors, self._series.evaluate(self._coefficients, basis.eigenvalues)

    @cached_property
    def _norms(self) -> Floats:
        """A pursuit sees 0 for an atom so faint that the error of its series shows in it."""
        usable = self._measured_norms > _MIN_USABLE_NORM * self._scale
        return np.where(usable, self._measured_norms, 0.0)

    @property
    def _scale(self) -> float:
        """About the largest gain where that is small, as a user's own may be; otherwise 1."""
        return min(float(np.abs(self._coefficients).sum(axis=1).max()) * 4, 1.0)

    @cached_property
    def _measured_norms(self) -> Floats:
        if self.shape[0] <= _MAX_EIGENVECTOR_NODES:
            vectors, gains = self._eigenvectors_and_gains()
            energies = matmul(np.abs(vectors) ** 2, gains.T**2).T.ravel()
        else:
            energies = self._probed_energies()
        return np.where(energies > (_SERIES_ERROR * self._scale) ** 2, np.sqrt(energies), 0.0)

    def _probed_energies(self) -> Floats:
        """Σ (Dᵀz)² over signals z with Σ z zᵀ = I: all impulses, or on average random signs."""
        n_nodes = self.shape[0]
        exact = n_nodes <= MAX_EXACT_NORM_NODES

        def energies(part: slice) -> Floats:
            shape = n_nodes, part.stop - part.start
            if exact:
                signals = np.eye(*shape, -part.start)
            else:
                signals = np.random.default_rng(part.start).choice([-1.0, 1.0], shape)
            correlations = self._correlate(signals)
            return np.vecdot(correlations, correlations).real

        parts = column_blocks(n_nodes, n_nodes if exact else _N_PROBES)
        total = np.zeros(self._n_atoms)
        with stage("Measuring atoms", len(parts)) as advance:
            for batch in blocks(len(parts), n_threads()):
                for energy in thread_map(energies, parts[batch]):
                    total += energy
                    advance(1)
        return total if exact else total / _N_PROBES


def _filtered(vectors: Values, gains: Values, values: Values) -> Values:
    """All filters of all signals, as one wide product that runs at BLAS's full speed."""
    spectra = matmul(values.T.conj(), vectors).conj()[:, None] * gains
    return matmul(spectra.reshape(-1, len(vectors)), vectors.T).reshape(len(spectra), -1).T
