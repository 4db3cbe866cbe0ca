"""`forecast` over a dask array: only the last steps are read, and a large graph is cut in parts."""

from collections.abc import Hashable
from typing import Any

import numpy as np
import pandas as pd

from nodewave.distributed.columns import Columns, require_dask, shared, table
from nodewave.distributed.job import WithInterval
from nodewave.errors import InputError
from nodewave.graph import Graph
from nodewave.graph.access import subgraph_at
from nodewave.graph.dataarray import is_dataset
from nodewave.localsets import LocalSetTree
from nodewave.models.covariates import Covariates
from nodewave.panel.coming import coming_labels
from nodewave.panel.core import Panel
from nodewave.panel.dates import read_dates
from nodewave.panel.quantity import Bounds
from nodewave.recovery import forecasting as local
from nodewave.recovery.base import Method
from nodewave.recovery.known import known_variables
from nodewave.runtime.arguments import Seed, integer_seed, probability, whole_number
from nodewave.runtime.arrays import Floats, Ints, Values
from nodewave.runtime.threads import on_one_thread

# A fit to so many values takes about 2 GB.
_TASK_VALUES = 2**22


def forecast(
    graph: Graph,
    signals: Any,
    steps: int,
    *,
    method: str | Method = "auto",
    known: Any = None,
    covariates: Any = None,
    bounds: Bounds = "auto",
    circular: float | dict[Any, float] | None = None,
    times: Any = None,
    interval: float | None = None,
    point: str = "mean",
    seed: Seed = 0,
) -> Any:
    """The `.signal` of `nodewave.forecast`, computed lazily.

    Only the last steps are read, as many as `nodewave.forecast` uses. Up to 2²² such values
    are one task, which gives the local result. Past that, the graph is cut into compact parts, and
    each gets a model of its own.

    Args:
        graph: The network.
        signals: A dask array shaped (N, S), a DataArray that holds one, or for several variables a
            Dataset of such arrays.
        steps: As in `nodewave.forecast`.
        method: As there. A fitted one runs as one task.
        known: As there. It is held in memory.
        covariates: As there.
        bounds: As there.
        circular: As there.
        times: The date of each column. An xarray object brings its own.
        interval: A probability, such as 0.95, to get intervals too.
        point: As there.
        seed: As there.

    Returns:
        A lazy array in the form of `signals`, with a column for each coming step. With `interval`,
        a named tuple of three such arrays: `signal`, `lower` and `upper`.

    Raises:
        InputError: If the signals are not lazy or do not fit the graph, or an option is wrong.
            Faults in the values show when you compute.
    """
    dask, steps = require_dask(), whole_number("steps", steps)
    level = None if interval is None else probability("interval", interval)
    arrays = (
        {k: v for k, v in signals.items() if v.ndim > 1} if is_dataset(signals) else {None: signals}
    )
    if not arrays:
        raise InputError("signals holds no variable by node and time.")
    variables = {name: Columns(graph, each, times=times) for name, each in arrays.items()}
    labels = next(iter(variables.values())).labels()
    local.require_forecastable(len(labels), method, point)
    n_series = graph.n_nodes * len(variables)
    length = (
        method._memory() if isinstance(method, local.Forecaster) else local.steps_to_fit(n_series)
    )
    dates = read_dates(labels)
    kept = (np.argsort(dates.times, kind="stable") if dates else np.arange(len(labels)))[-length:]
    ahead = {
        name: pd.DataFrame(each.table, graph.labels, each.time_labels()).iloc[
            :, 0 if each.axis.dates else kept[0] :
        ]
        for name, each in known_variables(graph, known)
    }
    described = None if covariates is None else Covariates.of(graph, covariates).values
    options = {"steps": steps, "method": method, "bounds": bounds, "circular": circular}
    options |= {"point": point, "seed": integer_seed(seed)}
    n_parts = (
        1 if isinstance(method, local.Forecaster) else -(-n_series * len(kept) // _TASK_VALUES)
    )
    parts, results = _parts(graph, n_parts), []
    for rows in parts:
        own = options | {
            "known": {name: each.iloc[rows] for name, each in ahead.items()},
            "covariates": None if described is None else described[rows],
        }
        blocks = {name: each.array[:, kept][rows] for name, each in variables.items()}
        part = subgraph_at(graph, rows) if n_parts > 1 else graph
        task = dask.delayed(on_one_thread)(
            _forecast, shared(part), blocks, shared(labels[kept]), shared(own), level
        )
        shape = 1 if level is None else 3, len(rows), len(variables) * steps
        results.append(dask.array.from_delayed(task, shape, float))
    whole = dask.array.concatenate(results, axis=1)[:, np.argsort(np.concatenate(parts))]
    coming = _coming(labels[kept], steps)
    found = [_restored(graph, signals, variables, each, coming) for each in whole]
    return found[0] if level is None else WithInterval(*found)


def _parts(graph: Graph, count: int) -> list[Ints]:
    """Nodes that follow each other in a tree of local sets lie close together."""
    order = np.arange(graph.n_nodes) if count == 1 else LocalSetTree(graph)._order
    return [np.sort(each) for each in np.array_split(order, min(count, graph.n_nodes))]


def _forecast(
    graph: Graph,
    blocks: dict[Hashable, Values],
    labels: pd.Index,
    options: dict[str, Any],
    level: float | None,
) -> Floats:
    tables = {name: table(graph, block, labels) for name, block in blocks.items()}
    signals = tables[None] if None in tables else pd.concat(tables, axis=1)
    estimate = local.forecast(graph, signals, **options)
    return np.array([estimate.signal, *(() if level is None else estimate.interval(level))])


def _coming(labels: pd.Index, steps: int) -> pd.Index:
    """The labels need no values, so they are known before anything is read."""
    stand_in = pd.DataFrame(np.zeros((1, len(labels))), columns=labels)
    panel = Panel.of(Graph(np.zeros((1, 1))), stand_in, by_column=False)
    return coming_labels(panel, panel.axis.calendar, steps)


def _restored(
    graph: Graph, signals: Any, variables: dict[Any, Columns], values: Any, coming: pd.Index
) -> Any:
    """Lazy (N, variables × steps) values, in the form of the signals."""
    found = {}
    for k, (name, each) in enumerate(variables.items()):
        found[name] = values[:, k * len(coming) : (k + 1) * len(coming)]
        if each._form is not None:
            found[name] = each._form.at_times(coming).restore(found[name], graph.labels, None)
            found[name].name = each._form.array.name
    return type(signals)(found, attrs=signals.attrs) if is_dataset(signals) else found[None]
