"""Functions of a Hermitian matrix as Chebyshev series, which need only sparse products."""

from collections.abc import Callable
from typing import TypeAlias

import numpy as np
from scipy import fft, sparse

from nodewave.numerics.dense import matmul
from nodewave.numerics.hermitian import stacked, unstacked
from nodewave.numerics.products import SparseProduct, renumbered
from nodewave.runtime.arrays import Floats, Ints, Values
from nodewave.runtime.threads import blocks, thread_map

Response: TypeAlias = Callable[[Floats], Floats]
"""From M eigenvalues to the gains of J filters, shaped (J, M)."""

# A response that needs a higher order is not smooth, and would take minutes on a large graph.
MAX_ORDER = 2**14
_GRID_POINTS = 2 * MAX_ORDER + 1
# Round-off in the tail of so many coefficients is about 1e-12, and the goal must stay clear of it.
_RTOL = 1e-10
# Terms are weighed in batches, so that the output passes through memory once for each batch.
_TERMS_AT_ONCE = 16
# Two arrays of this many numbers fit a core's own cache.
_BLOCK_ENTRIES = 2**15


class ChebyshevSeries:
    """Evaluates Σₖ cₖ Tₖ(A) for a matrix whose eigenvalues lie between `low` and `high`.

    Coefficients are shaped (J, order + 1), a row for each of J functions.
    """

    def __init__(self, matrix: sparse.csr_array, low: float, high: float) -> None:
        self.low, self.high = low, high
        center = (low + high) / 2 * sparse.eye_array(matrix.shape[0], format="csr")
        doubled = (matrix - center) * (4 / (high - low) if high > low else 0)
        doubled, self._order, self._places = renumbered(doubled)
        self._doubled = SparseProduct(doubled)

    def interpolate(self, response: Response, order: int) -> Floats:
        """The polynomials that match the response at order + 1 Chebyshev nodes."""
        angles = np.pi * (np.arange(order + 1) + 0.5) / (order + 1)
        coefficients = fft.dct(response(self._points(angles)), 2) / (order + 1)
        coefficients[:, 0] /= 2
        return coefficients

    def fit(self, response: Response, rtol: float = _RTOL) -> Floats | None:
        """The shortest series that errs by `rtol` of the largest gain, if one is short enough."""
        # These nodes include both ends, so a response that singles out the eigenvalue 0 is seen.
        gains = response(self._points(np.linspace(0, np.pi, _GRID_POINTS)))
        if (coefficients := self.fit_grid(gains, rtol)) is None or self.low == self.high:
            return coefficients
        # With weights of many sizes, a whole band can lie between 0 and the next of those nodes.
        points = np.outer([self.low, self.high], np.geomspace(1e-16, 1, 200)).ravel()
        misses = np.abs(self.evaluate(coefficients, points) - response(points))
        return coefficients if misses.max() <= (2 * rtol + 1e-8) * np.abs(gains).max() else None

    def on_grid(self, coefficients: Floats) -> Floats:
        """The gain of each polynomial on a fine grid from `high` down to `low`."""
        halved = coefficients / 2
        halved[:, 0] *= 2
        return fft.dct(halved, 1, n=_GRID_POINTS)

    def fit_grid(self, gains: Floats, rtol: float = _RTOL) -> Floats | None:
        """`fit`, for gains on the grid of `on_grid`."""
        if not np.isfinite(gains).all():
            return None
        coefficients = fft.dct(gains, 1) / (2 * MAX_ORDER)
        coefficients[:, 0] /= 2
        tails = np.cumsum(np.abs(coefficients[:, ::-1]), axis=1).max(axis=0)
        length = max(int(np.sum(tails > rtol * np.abs(gains).max())), 1)
        return coefficients[:, :length].copy() if length <= MAX_ORDER + 1 else None

    def evaluate(self, coefficients: Floats, eigenvalues: Floats) -> Floats:
        """The gain of each polynomial at M eigenvalues, shaped (J, M)."""
        points = 2 * (eigenvalues - self.low) / (self.high - self.low) - 1
        return np.asarray(np.polynomial.chebyshev.chebval(points, coefficients.T), float)

    def analyze(self, coefficients: Floats, signals: Floats) -> Floats:
        """Each function applied to (n, S) signals, shaped (J, n, S)."""
        out = np.empty((len(coefficients), *signals.shape))

        def fill(part: slice) -> None:
            out[:, :, part] = self._forward(coefficients, signals[:, part])

        thread_map(fill, column_blocks(*signals.shape))
        return out

    def synthesize(self, coefficients: Floats, signals: Floats) -> Floats:
        """The sum over j of function j applied to signals[j], which are shaped (J, n, S)."""
        parts = column_blocks(*signals.shape[1:])
        sums = thread_map(lambda part: self._clenshaw(coefficients, signals[:, :, part]), parts)
        return sums[0] if len(sums) == 1 else np.hstack(sums)

    def impulse_responses(self, coefficients: Floats, rows: Ints) -> Floats:
        """Column rows[j] of function j of the matrix, for each j, shaped (n, J)."""

        def respond(part: slice) -> Floats:
            impulses = self._places[rows[part]], np.arange(part.stop - part.start)
            current, previous = np.zeros((2, len(self._order), len(impulses[0])))
            for k in range(coefficients.shape[1] - 1, -1, -1):
                self._doubled.recur(current if k else current / 2, previous)
                previous[impulses] += coefficients[part, k]
                current, previous = previous, current
            return current.take(self._places, axis=0)

        return np.hstack(thread_map(respond, column_blocks(len(self._order), len(rows))))

    def _points(self, angles: Floats) -> Floats:
        return self.low + (self.high - self.low) * (1 + np.cos(angles)) / 2

    def _forward(self, coefficients: Floats, signals: Floats) -> Floats:
        """The three-term recurrence. Its terms are weighed in batches, by one dense product."""
        previous = signals.take(self._order, axis=0)
        current = self._doubled(previous) / 2
        terms = np.empty((_TERMS_AT_ONCE, signals.size))
        total = np.zeros((signals.size, len(coefficients)))
        for batch in blocks(coefficients.shape[1], _TERMS_AT_ONCE):
            count = batch.stop - batch.start
            for term in terms[:count]:
                term[:] = previous.ravel()
                self._doubled.recur(current, previous)
                current, previous = previous, current
            total += matmul(terms[:count].T, coefficients[:, batch].T)
        return total.reshape(*signals.shape, -1).take(self._places, axis=0).transpose(2, 0, 1)

    def _clenshaw(self, coefficients: Floats, signals: Floats) -> Floats:
        """Clenshaw's recurrence (1955), which runs once however many functions there are."""
        signals = signals.take(self._order, axis=1)
        current, previous = np.zeros_like(signals[0]), np.zeros_like(signals[0])
        for k in range(coefficients.shape[1] - 1, -1, -1):
            if len(signals) == 1:
                weight, source = coefficients[0, k], signals[0]
            else:
                weight, source = 1.0, np.tensordot(coefficients[:, k], signals, 1)
            self._doubled.recur(current if k else current / 2, previous, weight, source)
            current, previous = previous, current
        return current.take(self._places, axis=0)


class HermitianSeries(ChebyshevSeries):
    """The same for complex signals and a complex matrix, which is given in its `real_form`."""

    def analyze(self, coefficients: Floats, signals: Values) -> Values:
        """Each function applied to (n, S) signals, shaped (J, n, S)."""
        return unstacked(super().analyze(coefficients, stacked(signals)))

    def synthesize(self, coefficients: Floats, signals: Values) -> Values:
        """The sum over j of function j applied to signals[j]."""
        return unstacked(super().synthesize(coefficients, stacked(signals)))

    def impulse_responses(self, coefficients: Floats, rows: Ints) -> Values:
        """Column rows[j] of function j of the matrix, for each j."""
        return unstacked(super().impulse_responses(coefficients, rows))


def column_blocks(n_rows: int, n_columns: int) -> list[slice]:
    """Groups of columns that stay in the cache on a small graph, in panels of four."""
    return blocks(n_columns, 4 * max(_BLOCK_ENTRIES // (4 * n_rows), 1))
