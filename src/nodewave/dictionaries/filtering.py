"""Filter signals by a function of the eigenvalue, with no eigenvectors."""

from collections.abc import Callable
from functools import partial
from typing import Any, NamedTuple

import numpy as np

from nodewave.dictionaries.fourier import FourierBasis
from nodewave.dictionaries.spectrum import series_of, symmetric_form
from nodewave.errors import ConvergenceError, InputError, NodewaveError, message_of
from nodewave.graph import Graph
from nodewave.graph.access import cached, require_positive_weights, weight_matrix
from nodewave.graph.matrices import LAPLACIANS, MAGNETIC, checked_charge
from nodewave.graph.signals import SignalLike, align
from nodewave.numerics.chebyshev import MAX_ORDER, ChebyshevSeries, HermitianSeries
from nodewave.numerics.dense import matmul
from nodewave.numerics.eigen.bounds import close_upper_bound, upper_bound
from nodewave.numerics.polynomial import polynomial_product
from nodewave.numerics.taylor import MAX_TERMS, checked_product, taylor_series
from nodewave.runtime.arguments import whole_number
from nodewave.runtime.arrays import Floats, Values
from nodewave.runtime.memory import require_memory

# Up to this size the full Fourier basis takes seconds, and can stand in for a series.
MAX_EXACT_NODES = 3000
# Past this size the Lanczos steps for a close bound cost more than the lower order saves.
_MAX_CLOSE_BOUND_NODES = 50_000


class _Operator(NamedTuple):
    """The series of a symmetric S, and r if the matrix asked for is diag(1/r) S diag(r)."""

    series: ChebyshevSeries
    similarity: Floats | None


def apply_filter(
    graph: Graph,
    signals: SignalLike,
    response: Callable[[Any], Any],
    *,
    matrix: str = "laplacian",
    order: int | None = None,
    charge: float | None = None,
    transpose: bool = False,
) -> Any:
    """h(A) x: scale each frequency of the signals by the response h at its eigenvalue.

    The response is expanded in Chebyshev polynomials (Hammond, Vandergheynst and Gribonval, 2011),
    so a signal costs O(order · edges) and no eigenvectors. On a directed graph a polynomial is
    applied as it stands. Any other response is called with complex numbers there, and expanded in
    a Taylor series that errs by at most 1e-9 ‖h(A)‖ ‖x‖.

    A response with a jump, a kink or a pole has no accurate expansion. On up to 3,000 nodes the
    full Fourier basis then serves, and on a directed graph wherever that basis exists.

    Args:
        graph: The graph.
        signals: One signal or several, with no gaps.
        response: A function from an array of eigenvalues, or from one, to the gain at each.
        matrix: One of the kinds of `Graph.matrix`.
        order: The degree of the polynomial, which is then taken unchecked. By default it is the
            lowest that errs by 1e-10 of the largest gain.
        charge: For the magnetic Laplacian, as in `Graph.matrix`.
        transpose: Apply h(A)ᵀ. With A a node gathers from the nodes that it points to. With Aᵀ
            values flow along the edges, as in PageRank.

    Returns:
        The filtered signals, in the form that they came in.

    Raises:
        InputError: If the signals have gaps, or the response is not finite.
        ConvergenceError: If neither a series nor a Fourier basis can apply the response.

    Examples:
        >>> graph = Graph.from_edges([(0, 1), (1, 2)])
        >>> apply_filter(graph, [3, 0, 0], lambda value: 1 / (1 + value)).round(3)
        array([1.875, 0.75 , 0.375])
    """
    given = align(graph, signals, allow_complex=True)
    charge = checked_charge(matrix, charge)
    order = None if order is None else whole_number("order", order, 0, 64 * MAX_ORDER)
    if not callable(response):
        raise InputError(
            "response must be a function of the eigenvalue, such as lambda value: np.exp(-value), "
            f"not a {type(response).__name__}."
        )
    require_memory(3 * given.values.nbytes, "Filtering these signals", "Pass fewer at a time.")
    values = given.values
    if not graph.directed or matrix == MAGNETIC:
        operator = cached(
            graph, ("filter", matrix, charge), lambda: _operator(graph, matrix, charge)
        )
        coefficients = _expansion(operator.series, response, order, graph.n_nodes)
        if coefficients is not None:
            return given.restore(_by_series(operator, coefficients, values, transpose))
        basis = FourierBasis(graph, matrix, charge=charge)
        return given.restore(_by_basis(basis, response, values, transpose))
    if order is not None:
        raise InputError(
            "A directed graph has complex eigenvalues, which a Chebyshev series does not cover. "
            "Leave out order, or use graph.undirected()."
        )
    return given.restore(_along_edges(graph, matrix, response, values, transpose))


def _along_edges(
    graph: Graph, kind: str, response: Callable[[Any], Any], values: Values, transpose: bool
) -> Values:
    """As a polynomial, by the first series that is accurate, or else by the Fourier basis."""
    matrix, constant = cached(graph, ("matrix", kind), lambda: graph.matrix(kind)), 0.0
    with np.errstate(all="ignore"):
        filtered = polynomial_product(matrix.T if transpose else matrix, response, values)
        if filtered is not None and np.isfinite(filtered).all():
            return filtered.copy()  # The power 0 gives the caller's own array.
        for series in taylor_series(matrix, partial(_gains, response)):
            if len(series.coefficients) == 1:  # It may have a band between the points tried.
                constant = series.coefficients[0]
            elif (filtered := checked_product(matrix, series, values, transpose)) is not None:
                return filtered
    if constant and graph.n_nodes > MAX_EXACT_NODES:
        return constant * values
    try:
        basis = FourierBasis(graph, kind)
    except NodewaveError as error:
        if constant:
            return constant * values
        raise ConvergenceError(
            f"No series of up to {MAX_TERMS:,} terms applies response accurately: on a disc around "
            "the eigenvalues it has a pole or a jump, or grows too fast. A normalized matrix has a "
            f"smaller disc. Eigenvectors cannot stand in. {message_of(error)}"
        ) from None
    return _by_basis(basis, response, values, transpose)


def _operator(graph: Graph, kind: str, charge: float | None) -> _Operator:
    if kind == MAGNETIC:
        return _Operator(series_of(graph, kind, charge), None)
    if kind != "adjacency":
        require_positive_weights(graph, f"The {kind} matrix")
    matrix, similarity = symmetric_form(weight_matrix(graph), kind)
    # A close bound costs as much as a filter, and pays where the plain one can be far off.
    close = graph.n_nodes <= _MAX_CLOSE_BOUND_NODES or kind == "adjacency"
    bound = close_upper_bound if close else upper_bound
    low = 0.0 if kind in LAPLACIANS else -bound(-matrix)
    high = bound(matrix) if kind in LAPLACIANS or kind == "adjacency" else 1.0
    if kind not in ("adjacency", "laplacian"):
        low, high = max(low, -1.0), min(high, 2.0)
    return _Operator(ChebyshevSeries(matrix, low, high), similarity)


def _expansion(
    series: ChebyshevSeries, response: Callable[[Any], Any], order: int | None, n_nodes: int
) -> Floats | None:
    """The coefficients, or None if the response needs the eigenvalues themselves."""

    def sampled(points: Floats) -> Floats:
        has_fallback = order is None and n_nodes <= MAX_EXACT_NODES
        return real_gains(response, points, finite=not has_fallback)[None]

    if order is not None:
        return series.interpolate(sampled, order)
    coefficients = series.fit(sampled)
    # A response that looks constant may have a band between the points that were tried.
    if n_nodes <= MAX_EXACT_NODES:
        return None if coefficients is None or coefficients.size == 1 else coefficients
    if coefficients is None or not coefficients.any():
        raise ConvergenceError(
            f"No polynomial of degree up to {MAX_ORDER:,} matches response from {series.low:.3g} "
            f"to {series.high:.3g}: it jumps, bends, or is 0 at every point tried. Smooth it, give "
            "order= to accept an approximation, or project on a FourierBasis with n_atoms."
        )
    return coefficients


def _by_series(
    operator: _Operator, coefficients: Floats, values: Values, transpose: bool
) -> Values:
    series, similarity = operator
    if isinstance(series, HermitianSeries):
        filtered = series.synthesize(coefficients, (values.conj() if transpose else values)[None])
        return filtered.conj() if transpose else filtered
    if values.dtype.kind == "c":
        parts = _by_series(operator, coefficients, values.view(float), transpose)
        return np.ascontiguousarray(parts).view(complex)
    if similarity is None:
        return series.synthesize(coefficients, values[None])
    scale = (1 / similarity if transpose else similarity)[:, None]
    return series.synthesize(coefficients, (scale * values)[None]) / scale


def _by_basis(
    basis: FourierBasis, response: Callable[[Any], Any], values: Values, transpose: bool
) -> Values:
    gains = _gains(response, basis.eigenvalues.copy())
    _require_finite(gains, basis.eigenvalues)
    vectors = basis._vectors
    duals = vectors.conj().T if basis._duals is None else basis._duals
    vectors, duals = (duals.T, vectors.T) if transpose else (vectors, duals)
    filtered = matmul(vectors, gains[:, None] * matmul(duals, values))
    if basis._matrix == MAGNETIC:
        return filtered
    # Conjugate pairs of a real signal cancel, unless the response treats them differently.
    round_off = 1e-9 * np.abs(gains).max() * np.abs(values).max()
    if values.dtype.kind != "c" and np.abs(filtered.imag).max() <= round_off:
        return filtered.real.copy()
    return filtered


def real_gains(response: Callable[[Any], Any], points: Floats, *, finite: bool = True) -> Floats:
    """The checked gains of a user's response at these eigenvalues."""
    gains = _gains(response, points)
    if gains.dtype.kind == "c":
        raise InputError("response is complex. Filter by its real and imaginary parts in turn.")
    if finite:
        _require_finite(gains, points)
    return gains


def _gains(response: Callable[[Any], Any], points: Values) -> Values:
    with np.errstate(all="ignore"):
        try:
            gains = np.asarray(response(points.copy()))
        except (TypeError, ValueError):  # It is written for one number, with `if` or `math`.
            gains = np.array([response(point) for point in points])
    if gains.dtype.kind not in "biufc" or gains.shape not in ((), points.shape):
        raise InputError(
            f"response must give one number for each eigenvalue. For {len(points):,} of them it "
            f"gave {gains.dtype} shaped {gains.shape}."
        )
    return np.broadcast_to(gains, points.shape).astype(np.result_type(gains, float))


def _require_finite(gains: Values, points: Values) -> None:
    if not np.isfinite(gains).all():
        where = np.argmin(np.isfinite(gains))
        raise InputError(
            f"response is {gains[where]} at {points[where]:.6g}. Make it finite over the whole "
            "range of the eigenvalues."
        )
