"""`recover` over a dask array: a fit, and then overlapping stretches of time."""

from __future__ import annotations

from typing import Any

import pandas as pd

from nodewave.distributed.columns import Columns, Place, is_lazy, require_dask, shared, table
from nodewave.distributed.output import Output, averaged
from nodewave.distributed.stretches import Stretches, rising_dates
from nodewave.errors import InputError, argument
from nodewave.graph import Graph
from nodewave.graph.signals import align
from nodewave.models.covariates import Covariates
from nodewave.panel.quantity import Bounds, Quantity
from nodewave.recovery import task as local
from nodewave.recovery.base import Method
from nodewave.recovery.catalog import METHODS
from nodewave.recovery.estimate import POINTS
from nodewave.recovery.methods.gaussian import Gaussian
from nodewave.runtime.arguments import Seed, integer_seed, method_object, one_of, probability
from nodewave.runtime.arrays import Floats, Values


def recover(
    graph: Graph,
    signals: Any,
    *,
    method: str | Method = "auto",
    history: Any = None,
    covariates: Any = None,
    bounds: Bounds = "auto",
    circular: float | None = None,
    times: Any = None,
    interval: float | None = None,
    point: str = "mean",
    seed: Seed = 0,
) -> Any:
    """The `.signal` of `nodewave.recover`, computed lazily.

    Up to 2²² values, "auto" is one task and gives the local result. Past that, the model is fitted
    to long pieces from all over the array, and then fills stretches of time that overlap. On many
    nodes a task holds few steps, so up to four models are fitted, and their answers averaged.

    Args:
        graph: The network.
        signals: A dask array shaped (N, S) or (N,), or a DataArray that holds one.
        method: As in `nodewave.recover`. One that was fitted already is not fitted again.
        history: As there. Of a lazy one with over 2²² values, the last steps are used.
        covariates: As there.
        bounds: As there.
        circular: As there.
        times: The date of each column. A DataArray brings its own.
        interval: A probability, such as 0.95, to get intervals too.
        point: As there.
        seed: As there.

    Returns:
        A lazy array in the form of `signals`. With `interval`, a named tuple of three such arrays:
        `signal`, `lower` and `upper`.

    Raises:
        InputError: If the signals are not lazy or do not fit the graph, an option is wrong, or the
            dates of a long array are out of order. Faults in the values show when you compute.
    """
    columns = Columns(graph, signals, times=times)
    named = method_object(method, METHODS) or Gaussian()
    if interval is not None and not isinstance(named, Gaussian):
        raise InputError(
            f"{type(named).__name__} has no model of its error, so it gives no "
            + argument("interval")
            + ". Use "
            + argument("method", "auto")
            + "."
        )
    level = None if interval is None else probability("interval", interval)
    quantity = Quantity.of(bounds, circular)
    output = Output(quantity, level)
    if covariates is not None:
        Covariates.of(graph, covariates)
    options: dict[str, Any] = {"method": named, "circular": circular, "seed": integer_seed(seed)}
    options["point"] = one_of("point", point, POINTS)
    sent, past = shared(graph), lazy_history(graph, history, columns.most_columns // 2)
    to_fit = options | {"bounds": bounds, "covariates": covariates}
    if isinstance(named, Gaussian) and columns.fits_a_task:
        whole = (columns.array.shape[1],)
        results = columns.map(
            _recover, sent, shared(columns.names), shared([to_fit]), output, past, widths=whole
        )
        return output.gather(columns, results)

    names, margin = pd.RangeIndex(columns.array.shape[1]), 0
    is_fitted = isinstance(named, Gaussian) and named._fit is not None
    if isinstance(named, Gaussian) and named.temporal:
        stretches, dates = Stretches.of(columns), rising_dates(columns)
        widths, margin = stretches.widths, stretches.margin
        # Numbered steps tell a cycle's phase. A model from elsewhere counts from another step.
        names = names.rename(None if is_fitted else "step") if dates is None else dates
        pilots = [(columns.array[:, chosen], names[chosen]) for chosen in stretches.pilots()]
    else:
        widths, pilot = columns.widths(), columns.pilot()
        pilots = [(pilot, columns.pilot_labels())]
    delayed, settled = require_dask().delayed, shared([options])
    if not is_fitted:
        fits = [
            delayed(_settle)(pilot, sent, shared(when), shared(to_fit), past)
            for pilot, when in pilots
        ]
        settled = delayed(list)(fits)
    results = columns.map(
        _recover, sent, shared(names), settled, output, widths=widths, margin=margin, after=settled
    )
    return output.gather(columns, results)


def lazy_history(graph: Graph, history: Any, most: int) -> Any:
    """The history as a table that tasks can refer to. A long, lazy one is cut to its last steps."""
    if history is None:
        return None
    if not is_lazy(history):
        past = align(graph, history, "history", gaps=True)
        return shared(table(graph, past.values, past.names))
    lazy = Columns(graph, history, "history")
    kept = slice(None if lazy.fits_a_task else -most, None)
    return require_dask().delayed(table)(
        shared(graph), lazy.array[:, kept], shared(lazy.names), kept
    )


def measured_pilot(graph: Graph, pilot: Values, names: pd.Index | None) -> pd.DataFrame:
    """The pilot as a table, if there is anything in it to fit to."""
    signals = table(graph, pilot, names)
    if signals.isna().all(axis=None):
        raise InputError(
            "There is no measured value in the sample of signals that the method is settled on. "
            "Leave out the empty signals."
        )
    return signals


def _settle(
    pilot: Values, graph: Graph, names: pd.Index, options: dict[str, Any], history: Any
) -> dict[str, Any]:
    """The options for each block. The settled method carries what was learned from the rest."""
    signals = measured_pilot(graph, pilot, names) if history is None else table(graph, pilot, names)
    method = local.recover(graph, signals, history=history, **options).method
    return options | {"method": method, "bounds": "auto", "covariates": None}


def _recover(
    block: Values,
    place: Place,
    graph: Graph,
    names: pd.Index | None,
    models: list[dict[str, Any]],
    output: Output,
    history: Any = None,
) -> tuple[Floats, ...]:
    signals = table(graph, block, names, place.columns)
    if not isinstance(models[0]["method"], Gaussian) and signals.isna().all(axis=None):
        return output.empty(*block.shape)
    fills = [local.recover(graph, signals, history=history, **options) for options in models]
    return output.parts(averaged(fills), place, signals)
