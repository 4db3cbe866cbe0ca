"""What `recover` and `denoise` are told unasked, and what is said about their results."""

from collections.abc import Iterator
from typing import Any

import numpy as np
import pandas as pd

import nodewave as nw
from nodewave.files import Dataset
from nodewave.files.descriptions import elevation_column, variable_name
from nodewave.panel.core import Panel
from nodewave.panel.quantity import Limits, Quantity
from nodewave.recovery.advice import warn_of_directions
from nodewave.recovery.estimate import Estimate
from nodewave.workflows.wording import joined


def default_covariates(dataset: Dataset) -> pd.DataFrame | None:
    """The elevation of the nodes, if the tables have it. The models keep it only if it helps."""
    name = elevation_column(dataset)
    return None if name is None else dataset.attributes[[name]].astype(float)


def recover(dataset: Dataset, signals: pd.DataFrame, **options: Any) -> Estimate:
    """`nw.recover` on the data set's graph, with the default covariates unless others are given."""
    options.setdefault("covariates", default_covariates(dataset))
    if options.get("categorical"):
        return nw.recover(dataset.graph, signals, **options)
    return nw.recover(dataset.graph, signals, **with_whole_bounds(dataset, signals, options))


def with_whole_bounds(dataset: Dataset, signals: Any, options: dict[str, Any]) -> dict[str, Any]:
    """The options of a task on some of the signals, with bounds that are inferred from all.

    One summer day would suggest that temperatures stay above 0.
    """
    for name in ("bounds", "circular"):  # What the recipe says gives way to the options.
        if (stated := getattr(dataset.recipe, name)) and name not in options:
            options = options | {name: stated}
    whole = pd.DataFrame(signals).shape[1] == dataset.signals.shape[1]
    if whole or options.get("bounds", "auto") != "auto" or options.get("circular"):
        return options
    panel = Panel.of(dataset.graph, dataset.signals)
    if dataset.signals.columns.nlevels > 1:
        return options | {
            "bounds": dict(zip(panel.names, panel.inferred().quantities, strict=True))
        }
    return (
        options if panel.variables is not None else options | {"bounds": panel.inferred().quantity}
    )


def warn_of_a_direction(dataset: Dataset) -> None:
    """Warn if a long table holds directions. Its signals are named by time, so no task can tell."""
    name, signals = variable_name(dataset), dataset.signals
    if name is not None and name not in signals and signals.notna().any(axis=None):
        widest = signals[[(signals.max() - signals.min()).idxmax()]].set_axis([name], axis=1)
        warn_of_directions(Panel.of(dataset.graph, widest))


def kept_covariates(estimate: Estimate, offered: pd.DataFrame | None) -> list[str]:
    """The names of the covariates that the fitted model uses."""
    if offered is None:
        return []
    return [str(name) for name in offered.columns if name in estimate.method._covariates()]


def errors_by_variable(estimate: Estimate) -> dict[str, float]:
    """The held-out error of each column, if the columns are in different units."""
    if estimate.validation_error is not None or not isinstance(estimate.signal, pd.DataFrame):
        return {}
    errors = estimate.summary().dropna(subset="error").groupby("part")["error"].last()
    return {str(name): errors[name] for name in estimate.signal.columns.unique(0) if name in errors}


def error_spread(estimate: Estimate) -> float | None:
    """The standard error of `validation_error`, if the method gives one."""
    parts = estimate.summary().dropna()
    spreads = parts.loc[parts["error"] == estimate.validation_error, "spread"]
    return float(spreads.iloc[-1]) if len(spreads) else None


def noise_levels(estimate: Estimate) -> pd.Series | None:
    """The standard deviation of the noise that `denoise` assumed in each signal."""
    if estimate.sigma is None:
        return None
    columns = pd.DataFrame(estimate.signal).columns
    sigma: Any = estimate.sigma
    if isinstance(sigma, dict | pd.Series):
        return pd.Series(sigma, dtype=float).reindex(columns)
    return pd.Series(np.broadcast_to(sigma, len(columns)), columns, dtype=float)


def removed_noise(signals: Any, estimate: Estimate) -> Any:
    """The measured values less the denoised ones, the short way round for angles."""
    return Quantity(turn=estimate.circular).difference(signals, estimate.signal)


def about_the_range(estimate: Estimate) -> Iterator[str]:
    """Sentences on the bounds that the estimates were kept inside."""
    if isinstance(estimate.circular, dict):
        yield f"The values of {joined(map(str, estimate.circular))} were treated as angles."
    if estimate.circular and not isinstance(estimate.circular, dict):
        yield f"The values were treated as angles, with a full turn of {estimate.circular:g}."
    elif isinstance(estimate.bounds, dict):
        for limits in dict.fromkeys(filter(None, estimate.bounds.values())):
            names = [str(name) for name, each in estimate.bounds.items() if each == limits]
            yield f"Estimates of {joined(names)} were kept {_inside(limits)}."
    elif estimate.bounds:
        yield f"Estimates were kept {_inside(estimate.bounds)}."


def _inside(limits: Limits) -> str:
    low, high = (None if side is None else f"{side:.10g}" for side in limits)
    if low and high:
        return f"between {low} and {high}"
    return f"at or above {low}" if low else f"at or below {high}"
