"""`interpolate` over a dask array: one fit, and then block after block."""

from __future__ import annotations

from typing import Any

import pandas as pd

from nodewave.distributed.columns import Columns, Place, require_dask, shared, table
from nodewave.distributed.output import Output
from nodewave.distributed.recovery import measured_pilot
from nodewave.graph import Graph
from nodewave.panel.quantity import Bounds, Quantity
from nodewave.recovery import interpolation as local
from nodewave.recovery.base import Method
from nodewave.recovery.estimate import POINTS
from nodewave.recovery.places import place_coords, place_table
from nodewave.runtime.arguments import Seed, integer_seed, one_of, probability
from nodewave.runtime.arrays import Floats, Values


def interpolate(
    graph: Graph,
    signals: Any,
    at: Any,
    *,
    method: str | Method = "auto",
    covariates: Any = None,
    bounds: Bounds = "auto",
    circular: float | None = None,
    interval: float | None = None,
    point: str = "mean",
    seed: Seed = 0,
) -> Any:
    """The `.signal` of `nodewave.interpolate`, computed lazily. The options are as there.

    The model is fitted once, on a worker: to all signals up to 2²² values, and past that to evenly
    spaced ones that hold no more. So the result may be far larger than the signals.

    Returns:
        A lazy array with a row for each place. With `interval`, a probability such as 0.95, a named
        tuple of three such arrays: `signal`, `lower` and `upper`.

    Raises:
        InputError: If the signals are not lazy or do not fit the graph, `at` lacks a position, or
            an option is wrong. Faults in the values show when you compute.
    """
    columns, at = Columns(graph, signals), place_table(at)
    place_coords(graph, at)
    level = None if interval is None else probability("interval", interval)
    output = Output(Quantity.of(bounds, circular), level)
    options = {
        "method": method,
        "covariates": covariates,
        "circular": circular,
        "point": one_of("point", point, POINTS),
        "seed": integer_seed(seed),
    }
    sent, names, settled = shared(graph), columns.labels(), shared(options)
    if not isinstance(method, local.Interpolation):
        one_of("method", method, ["auto"])
        settled = require_dask().delayed(_settle)(
            columns.pilot(), sent, shared(columns.pilot_labels()), shared(at[:1]), settled, bounds
        )
    results = columns.map(
        _interpolate, sent, shared(names), shared(at), settled, output,
        widths=columns.widths(len(at)), after=settled,
    )  # fmt: skip
    return output.gather(columns, results, at.index)


def _settle(
    pilot: Values,
    graph: Graph,
    names: pd.Index,
    at: pd.DataFrame,
    options: dict[str, Any],
    bounds: Bounds,
) -> dict[str, Any]:
    """The options for each block. The fitted method carries the bounds."""
    signals = measured_pilot(graph, pilot, names)
    return options | {
        "method": local.interpolate(graph, signals, at, bounds=bounds, **options).method
    }


def _interpolate(
    block: Values,
    place: Place,
    graph: Graph,
    names: pd.Index,
    at: pd.DataFrame,
    options: dict[str, Any],
    output: Output,
) -> tuple[Floats, ...]:
    signals, method = table(graph, block, names, place.columns), options["method"]
    if signals.isna().all(axis=None):
        return output.empty(len(at), block.shape[1])
    if len(method.models) == len(names) > 1:  # Variables in different units have a model each.
        options = options | {"method": method._of_variables(range(len(names))[place.columns])}
    return output.parts(local.interpolate(graph, signals, at, **options), place)
