"""Functions of a matrix that need not have eigenvectors, as Taylor series with an error bound.

The result is a polynomial in A times x, so it lies in the Krylov space of x. Unlike Arnoldi's
method, this stores no basis of that space, and its error is bounded and not only estimated. For
diffusion it is the uniformization of Jensen (1953).
"""

from collections.abc import Callable, Iterator
from typing import NamedTuple

import numpy as np
from numpy.polynomial import Polynomial
from scipy import fft, sparse

from nodewave.numerics.eigen.ties import probes
from nodewave.runtime.arrays import Values
from nodewave.runtime.progress import stage

MAX_TERMS = 2**17
_RTOL = 1e-9
_EPS = np.finfo(float).eps
# Coefficients below this share of the largest gain are the round-off of evaluating the function.
_NOISE = 1e-14
# By this power, ‖Aᵐ‖^(1/m) is within about 1% of the spectral radius.
_MOST_POWERS = 1024


class Series(NamedTuple):
    """Σₖ cₖ ((A − center)/radius)ᵏ, which differs from f(A) by at most `error` in the ∞-norm."""

    coefficients: Values
    center: float
    radius: float
    error: float


def taylor_series(matrix: sparse.csr_array, gains: Callable[[Values], Values]) -> Iterator[Series]:
    """A series for each of ever smaller discs around the spectrum on which `gains` is analytic."""
    # About this centre a Laplacian's entries have one sign, so its powers do not cancel.
    center = float(matrix.diagonal().max()) if matrix.data.min(initial=0) < 0 else 0.0
    for radius, growth in _discs(abs(_shifted(matrix, center))):
        if found := _expand(gains, center, radius):
            yield Series(found[0], center, radius, growth * found[1])


def checked_product(
    matrix: sparse.csr_array, series: Series, values: Values, transpose: bool
) -> Values | None:
    """f(A) x or f(A)ᵀ x for each column, or None if the error may pass 1e-9 ‖f(A)‖ ‖x‖."""
    step = _shifted(matrix, series.center)
    step.data /= series.radius
    step, norm = (step.T, 1) if transpose else (step, np.inf)

    def product(columns: Values) -> tuple[Values, float]:
        """The image, and the lower bound on ‖f(A)‖ that it gives."""
        total = series.coefficients[-1] * columns
        with stage("Filtering", len(series.coefficients) - 1) as advance:
            for coefficient in series.coefficients[-2::-1]:
                total = step @ total
                total += coefficient * columns
                advance(1)
        before, after = (np.linalg.norm(each, norm, axis=0) for each in (columns, total))
        return total, float(np.max(after / np.where(before > 0, before, 1)))

    filtered, gain = product(values)
    if series.error > _RTOL * gain:
        # The filter may rightly remove these signals, so a random one measures it.
        gain = product(1 + probes(1, len(values)).T)[1]
    return filtered if series.error <= _RTOL * gain < np.inf else None


def _shifted(matrix: sparse.csr_array, center: float) -> sparse.csr_array:
    return matrix - center * sparse.eye_array(matrix.shape[0], format="csr")


def _discs(magnitudes: sparse.csr_array) -> Iterator[tuple[float, float]]:
    """Falling radii r, each with a bound on ‖(B/r)ᵏ‖ over all k, for a B of these magnitudes.

    The radii are ‖Bᵐ‖^(1/m), which tend to the spectral radius (Gelfand, 1941). At such a radius
    no power exceeds the largest of the first m.
    """
    sums, log_norms, last = np.ones(magnitudes.shape[0]), [0.0], np.inf
    for power in range(1, _MOST_POWERS + 1):
        sums = magnitudes @ sums
        if (largest := sums.max()) > 0:
            sums /= largest
            log_norms.append(log_norms[-1] + np.log(largest))
            radius = np.exp(log_norms[-1] / power)
        elif power < len(log_norms) + 64:
            radius = min(last / 1.5, np.exp(log_norms[-1] / power))  # With no cycle, any will do.
        else:
            return
        if radius < last * (0.999 if power.bit_count() == 1 else 0.8):
            last = radius
            yield radius, np.exp(np.max(log_norms - np.log(radius) * np.arange(len(log_norms))))
        if sums.min() > 1 - _RTOL:  # Equal row sums are the spectral radius.
            return


def _expand(
    function: Callable[[Values], Values], center: float, radius: float
) -> tuple[Values, float] | None:
    """Taylor coefficients on this disc and the sum of their errors, or None if there are none.

    They are the Fourier coefficients on the circle (Lyness and Moler, 1967). Those of negative
    frequency vanish for an analytic function, and so show the error of the others.
    """
    # A step or a narrow band may not show on the circle, so the series is tested inside it too.
    near = np.geomspace(_EPS, 1, 105)
    inside = np.outer(np.r_[near, 1 - near], [1, -1, np.exp(1j)]).ravel()
    expected = function(center + radius * inside)
    for count in 2 ** np.arange(6, MAX_TERMS.bit_length() + 1, 2):
        gains = function(center + radius * np.exp(2j * np.pi * np.arange(count) / count))
        if not np.isfinite(largest := np.abs(np.r_[gains, expected]).max()):
            return None
        coefficients, negative = np.split(fft.fft(gains, norm="forward"), 2)
        if (noise := np.abs(negative).max()) > _NOISE * largest:
            continue
        floor = max(4 * noise, _EPS * largest)
        length = 1 + np.flatnonzero(np.abs(coefficients) > floor).max(initial=0)
        kept = coefficients[:length]
        kept = kept.real if np.abs(kept.imag).max() <= floor else kept
        if np.abs(Polynomial(kept)(inside) - expected).max() <= _RTOL * largest:
            return kept, np.abs(coefficients[length:]).sum() + length * floor
    return None
