"""A plot of the past, the forecast and its interval."""

from collections.abc import Hashable
from typing import Any

import numpy as np
import pandas as pd
from matplotlib.axes import Axes
from matplotlib.dates import AutoDateLocator, ConciseDateFormatter

from nodewave.errors import InputError, argument
from nodewave.graph.joining import join
from nodewave.graph.labels import listed, positions
from nodewave.panel.dates import read_dates
from nodewave.plot import style
from nodewave.recovery.estimate import Estimate
from nodewave.runtime.arguments import whole_number
from nodewave.runtime.arrays import Floats


def forecast(
    signals: Any,
    estimate: Estimate,
    node: Hashable = None,
    *,
    variable: Hashable = None,
    past: int | None = None,
    level: float = 0.95,
    ax: Axes | None = None,
) -> Axes:
    """Draw the last readings of one node, followed by its forecast and the interval.

    Args:
        signals: What was given to `nodewave.forecast`. Later readings are drawn too, if it has
            dates and holds any.
        estimate: What it returned.
        node: Its label. By default it is the first node that has a forecast.
        variable: One of several variables. By default it is the first.
        past: How many steps of the past to show. By default four times the forecast's, and 30 more.
        level: The probability of the interval.
        ax: Axes to draw on; by default a new figure.

    Returns:
        The axes.

    Raises:
        InputError: If the estimate is no forecast, or has no such node or variable.
    """
    form = estimate._form if isinstance(estimate, Estimate) else None
    if form is None or "step" not in estimate.summary():
        raise InputError("estimate must be what nodewave.forecast returned.")
    names = [None] if form.variables is None else list(form.variables)
    if variable is not None and variable not in names:
        raise InputError(argument("variable") + f" must be one of {listed(names)}.")
    variable, labels = names[0] if variable is None else variable, form.labels
    (readings, before), (center, after), (lower, _), (upper, _) = (
        _table(labels, each, variable)
        for each in (signals, estimate.signal, *estimate.interval(level))
    )
    row = np.argmax(~np.isnan(center[:, 0]))
    row = row if node is None else positions(labels, pd.Index([node]), "node")[0]
    times, coming = _times(before, after, readings.shape[1], center.shape[1])
    order = np.argsort(times)
    first = np.searchsorted(times[order], coming[0])
    first -= 4 * len(coming) + 30 if past is None else whole_number("past", past)
    shown = order[max(first, 0) : np.searchsorted(times[order], coming[-1], "right")]

    ax = style.new_axes(1, 1, (8, 3.2))[0] if ax is None else style.axes_or_new(ax)
    dots: dict[str, Any] = {"marker": "o", "markersize": 3 if len(shown) < 100 else 0}
    drawn = [
        *ax.plot(times[shown], readings[row, shown], color=style.INK, linewidth=1, **dots),
        *ax.plot(coming, center[row], color=style.BLUE, linewidth=1.8, **dots),
        ax.fill_between(coming, lower[row], upper[row], color=style.BLUE, alpha=0.2, linewidth=1),
    ]
    if coming.dtype.kind == "M":
        ax.xaxis.set_major_locator(locator := AutoDateLocator())
        ax.xaxis.set_major_formatter(ConciseDateFormatter(locator))
    ax.set_title(style.as_text(labels[row]), fontsize="medium", parse_math=False)
    style.label_chart(ax, "" if coming.dtype.kind == "M" else "step", str(variable or ""))
    style.legend(ax, drawn, ["readings", "forecast", f"{100 * level:g}% interval"], ncols=3)
    return ax


def _table(labels: pd.Index, signals: Any, variable: Hashable) -> tuple[Floats, pd.Index | None]:
    """The (N, T) values of one variable, and the labels of their times."""
    joined = join(labels, signals, "signals")
    values, names = np.asarray(joined.values, float), joined.names
    if variable is None or names is None:
        return values, names
    own = names.get_level_values(0) == variable
    return values[:, own], names.get_level_values(-1)[own]


def _times(before: Any, after: Any, n_past: int, n_coming: int) -> tuple[Any, Any]:
    """Dates as the clocks of their zone show them, or else the steps from the last reading."""
    past, coming = read_dates(before), read_dates(after)
    if not (past and coming):
        return np.arange(1 - n_past, 1), np.arange(1, n_coming + 1)
    shift = pd.Timestamp(after[0]).utcoffset() if getattr(after, "tz", None) else pd.Timedelta(0)
    return (past.index() + shift).to_numpy(), (coming.index() + shift).to_numpy()
