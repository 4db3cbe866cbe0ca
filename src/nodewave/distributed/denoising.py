"""`denoise` over a dask array: one choice of method, and then block after block."""

from __future__ import annotations

from typing import Any

import pandas as pd

from nodewave.distributed.columns import Columns, Place, require_dask, shared, table
from nodewave.distributed.output import Output
from nodewave.distributed.recovery import measured_pilot
from nodewave.errors import InputError
from nodewave.graph import Graph
from nodewave.panel.quantity import Bounds, Quantity
from nodewave.recovery.base import Method
from nodewave.recovery.catalog import METHODS
from nodewave.recovery.denoising import task as local
from nodewave.runtime.arguments import (
    Seed,
    integer_seed,
    method_object,
    positive_number,
    probability,
)
from nodewave.runtime.arrays import Floats, Values


def denoise(
    graph: Graph,
    signals: Any,
    *,
    method: str | Method = "auto",
    sigma: float | None = None,
    bounds: Bounds = "auto",
    circular: float | None = None,
    interval: float | None = None,
    seed: Seed = 0,
) -> Any:
    """The `.signal` of `nodewave.denoise`, computed lazily. The options are as there.

    The method is settled once, on a worker: on all signals up to 2²² values, and past that on
    evenly spaced ones that hold no more.

    Returns:
        A lazy array in the form of `signals`. With `interval`, a probability such as 0.95, a named
        tuple of three such arrays: `signal`, `lower` and `upper`. Only "auto" gives intervals.

    Raises:
        InputError: If the signals are not lazy or do not fit the graph, or an option is wrong.
            Faults in the values show when you compute.
    """
    columns, named = Columns(graph, signals), method_object(method, METHODS)
    if named is not None and not named._smooths:
        raise InputError(f"{type(named).__name__} removes no noise. Use a method that smooths.")
    level = None if interval is None else probability("interval", interval)
    output = Output(Quantity.of(bounds, circular), level)
    options = {
        "method": named or "auto",
        "sigma": None if sigma is None else positive_number("sigma", sigma, or_zero=True),
        "bounds": bounds,
        "circular": circular,
        "seed": integer_seed(seed),
    }
    sent, settle = shared(graph), require_dask().delayed(_settle)
    settled = settle(columns.pilot(), sent, shared(columns.pilot_labels()), shared(options))
    results = columns.map(
        _denoise, sent, shared(columns.labels()), settled, output,
        widths=columns.widths(), after=settled,
    )  # fmt: skip
    return output.gather(columns, results)


def _settle(
    pilot: Values, graph: Graph, names: pd.Index, options: dict[str, Any]
) -> dict[str, Any]:
    """The options for each block. The settled method carries the bounds."""
    estimate = local.denoise(graph, measured_pilot(graph, pilot, names), **options)
    return options | {"method": estimate.method, "bounds": "auto"}


def _denoise(
    block: Values,
    place: Place,
    graph: Graph,
    names: pd.Index,
    options: dict[str, Any],
    output: Output,
) -> tuple[Floats, ...]:
    signals = table(graph, block, names, place.columns)
    if signals.isna().all(axis=None):
        return output.empty(*block.shape)
    return output.parts(local.denoise(graph, signals, **options), place)
