"""`recover`, `denoise` and `interpolate` over a dask array."""

from typing import Any

import pandas as pd

import nodewave as nw
from nodewave.distributed.columns import Columns, lazy_history
from nodewave.distributed.job import Job
from nodewave.distributed.stretches import Stretches, rising_dates
from nodewave.errors import InputError, advice
from nodewave.graph import Graph
from nodewave.models.covariates import Covariates
from nodewave.panel.quantity import Bounds, Quantity
from nodewave.recovery.base import Method
from nodewave.recovery.catalog import METHODS
from nodewave.recovery.estimate import POINTS
from nodewave.recovery.interpolation import Interpolation
from nodewave.recovery.methods.gaussian import Gaussian
from nodewave.recovery.places import place_coords, place_table
from nodewave.runtime.arguments import Seed, integer_seed, method_object, one_of, positive_number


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
            + advice("{interval}. Use {method:auto}.")
        )
    if covariates is not None:
        Covariates.of(graph, covariates)
    options: dict[str, Any] = {"method": named, "circular": circular, "seed": integer_seed(seed)}
    options["point"] = one_of("point", point, POINTS)
    job = Job(nw.recover, graph, options, Quantity.of(bounds, circular), interval)
    past = lazy_history(graph, history, columns.most_columns // 2)
    fitting = {"bounds": bounds, "covariates": covariates, "history": past}
    if isinstance(named, Gaussian) and columns.fits_a_task:
        return job.lazily(columns, columns.names, [], (columns.array.shape[1],), **fitting)

    names = pd.RangeIndex(columns.array.shape[1])
    widths, margin, pilots = columns.widths(), 0, [columns.pilot()]
    is_fitted = isinstance(named, Gaussian) and named._fit is not None
    if isinstance(named, Gaussian) and named.temporal:
        stretches, dates = Stretches.of(columns), rising_dates(columns)
        widths, margin = stretches.widths, stretches.margin
        # Numbered steps tell a cycle's phase. A model from elsewhere counts from another step.
        names = names.rename(None if is_fitted else "step") if dates is None else dates
        pilots = [(columns.array[:, chosen], names[chosen]) for chosen in stretches.pilots()]
    if is_fitted:
        pilots, fitting = [], {}
    return job.lazily(columns, names, pilots, widths, margin, **fitting)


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
    sigma = None if sigma is None else positive_number("sigma", sigma, or_zero=True)
    options = {"method": method, "sigma": sigma, "circular": circular, "seed": integer_seed(seed)}
    job = Job(nw.denoise, graph, options, Quantity.of(bounds, circular), interval)
    return job.lazily(columns, columns.labels(), [columns.pilot()], columns.widths(), bounds=bounds)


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
    options = {"at": at, "method": method, "covariates": covariates, "circular": circular}
    options |= {"point": one_of("point", point, POINTS), "seed": integer_seed(seed)}
    job = Job(nw.interpolate, graph, options, Quantity.of(bounds, circular), interval)
    names, widths = columns.labels(), columns.widths(len(at))
    if isinstance(method, Interpolation):
        return job.lazily(columns, names, [], widths)
    one_of("method", method, ["auto"])
    return job.lazily(columns, names, [columns.pilot()], widths, at=at[:1], bounds=bounds)
