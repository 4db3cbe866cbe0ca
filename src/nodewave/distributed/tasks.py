"""`analyze`, `approximate`, `denoise` and `recover` over a dask array."""

from __future__ import annotations

from collections.abc import Callable
from functools import partial
from typing import TYPE_CHECKING, Any

import numpy as np

from nodewave import approximation
from nodewave.dictionaries.base import Basis, Dictionary, require_dictionary
from nodewave.distributed.columns import Columns, checked_block, require_dask, shared
from nodewave.errors import InputError, warn
from nodewave.graph import Graph
from nodewave.graph.signals import align
from nodewave.numerics.arguments import Seed, integer_seed, method_object, positive_number
from nodewave.numerics.arrays import Floats, Values
from nodewave.recovery import tasks
from nodewave.recovery.base import Method
from nodewave.recovery.methods import METHODS

if TYPE_CHECKING:
    from dask.array import Array


def analyze(basis: Basis, signals: Array) -> Array:
    """`basis.analyze` of each signal, as a lazy array shaped (n_atoms, S).

    Examples:
        >>> import dask.array as da
        >>> import nodewave as nw
        >>> tree = nw.LocalSetTree(nw.Graph.from_edges([(0, 1), (1, 2), (2, 3)]))
        >>> analyze(nw.WaveletBasis(tree), da.ones((4, 3), chunks=2))[0].compute()
        array([2., 2., 2.])
    """
    if not isinstance(require_dictionary(basis, "basis"), Basis):
        raise InputError(f"{basis!r} is redundant, so it has no analyze. Use approximate.")
    columns = Columns(basis.graph, signals)
    dtype = np.result_type(basis._dtype, complex if signals.dtype.kind == "c" else float)
    return columns.map(_analyzed, shared(basis), name="analyze", n_rows=basis.shape[1], dtype=dtype)


def approximate(
    dictionary: Dictionary,
    signals: Array,
    *,
    n_terms: int | None = None,
    max_error: float | None = None,
    method: str = "auto",
) -> Array:
    """The `.signal` of `nodewave.approximate`, as a lazy array shaped like `signals`."""
    columns = Columns(require_dictionary(dictionary).graph, signals)
    # An all-zero signal takes no step, and bad options are refused now rather than on a worker.
    zero = np.zeros(dictionary.shape[0])
    approximation.approximate(dictionary, zero, n_terms=n_terms, max_error=max_error, method=method)
    fit = partial(_approximated, n_terms=n_terms, max_error=max_error, method=method)
    return columns.map(fit, shared(dictionary), name="approximate", dtype=dictionary._dtype)


def denoise(
    graph: Graph,
    signals: Array,
    *,
    method: str | Method = "auto",
    sigma: float | None = None,
    seed: Seed = 0,
) -> Array:
    """The `.signal` of `nodewave.denoise`, as a lazy array shaped like `signals`.

    The method is settled once, on a worker: on all signals up to 2²² values, and past that on
    evenly spaced ones that hold no more.
    """
    columns = Columns(graph, signals)
    method_object(method, METHODS)
    if sigma is not None:
        positive_number("sigma", sigma, or_zero=True)
    options = {"method": shared(method), "sigma": sigma, "seed": integer_seed(seed)}
    return _settle_and_map(graph, columns, tasks.denoise, options, _denoised)


def recover(
    graph: Graph,
    signals: Array,
    *,
    method: str | Method = "auto",
    history: Any = None,
    seed: Seed = 0,
) -> Array:
    """The `.signal` of `nodewave.recover`, as a lazy array shaped like `signals`.

    The method is settled once, on a worker: on all signals up to 2²² values, and past that on
    evenly spaced ones that hold no more. `history` may be a dask array too, and is thinned alike.
    """
    columns = Columns(graph, signals)
    method_object(method, METHODS)
    if isinstance(history, require_dask().array.Array):
        history = Columns(graph, history, "history").pilot()
    elif history is not None:
        history = shared(align(graph, history, "history", gaps=True).values)
    options = {"method": shared(method), "history": history, "seed": integer_seed(seed)}
    return _settle_and_map(graph, columns, tasks.recover, options, _recovered)


def _settle_and_map(
    graph: Graph,
    columns: Columns,
    task: Callable[..., Any],
    options: dict[str, Any],
    apply: Callable[..., Values],
) -> Array:
    sent = shared(graph)
    method = require_dask().delayed(_settle)(task, sent, columns.pilot(), **options)
    return columns.map(apply, sent, method, name=task.__name__, after=method)


def _settle(task: Callable[..., Any], graph: Graph, pilot: Values, **options: Any) -> Method:
    return task(graph, pilot, **options).method._columnwise()


def _analyzed(block: Values, first: int, basis: Basis) -> Values:
    return basis.analyze(checked_block(basis.graph, block, first, allow_complex=True))


def _approximated(block: Values, first: int, dictionary: Dictionary, **options: Any) -> Values:
    values = checked_block(dictionary.graph, block, first)
    return approximation.approximate(dictionary, values, **options).signal


def _denoised(block: Values, first: int, graph: Graph, method: Method) -> Floats:
    return _announced(method._denoise(graph, checked_block(graph, block, first, gaps=True)))


def _recovered(block: Values, first: int, graph: Graph, method: Method) -> Floats:
    return _announced(method._estimate(graph, checked_block(graph, block, first, gaps=True)))


def _announced(estimate: Floats) -> Floats:
    if np.isnan(estimate).any():
        warn(
            "The measured values do not determine some of the others, which stay NaN. Measure a "
            "node in each component of the graph, in each signal."
        )
    return estimate
