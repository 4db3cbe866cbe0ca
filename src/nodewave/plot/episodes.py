"""A plot of the episodes that `check` found."""

from collections.abc import Hashable, Mapping
from typing import Any

import numpy as np
import pandas as pd
from matplotlib.axes import Axes
from matplotlib.ticker import FuncFormatter, MaxNLocator

from nodewave.errors import InputError
from nodewave.plot import style
from nodewave.runtime.arguments import whole_number

# The fewest steps that are shown on each side of an episode.
_MARGIN = 15


def episodes(
    signals: Any,
    faults: Any,
    *,
    most: int = 6,
    names: Mapping[Hashable, str] | pd.Series | None = None,
    labels: Any = None,
    ax: Axes | None = None,
) -> list[Axes]:
    """Draw the readings around each of the largest episodes, beside what was expected.

    Args:
        signals: What was given to `check`.
        faults: What it returned.
        most: How many episodes to draw. They are ranked by the sum of their squared scores.
        names: A name for each node, by label, to show in the titles.
        labels: `graph.labels`. It is needed only for an array on a graph with labels of its own.
        ax: Axes on which to draw the largest episode alone; by default a new figure.

    Returns:
        The axes, one for each episode. With no episode there is one that says so.

    Raises:
        InputError: If `signals` is not what was checked, or is a single signal.
    """
    most = whole_number("most", most) if ax is None else 1
    listed = faults.episodes
    readings, expected, score, flags = _tables(signals, faults, labels)
    rows = readings.index.get_indexer(listed["node"])
    starts, ends = (readings.columns.get_indexer(listed[end]) for end in ("start", "end"))
    evidence = np.nancumsum(score.to_numpy() ** 2, axis=1)
    totals = evidence[rows, ends] - np.where(starts > 0, evidence[rows, starts - 1], 0)
    chosen = np.argsort(-totals, kind="stable")[:most]
    count = max(len(chosen), 1)
    panels = (
        style.new_axes(count, min(count, 2), (5, 2.4)) if ax is None else [style.axes_or_new(ax)]
    )
    if not len(chosen):
        panels[0].text(0.5, 0.5, "No suspect reading", ha="center", transform=panels[0].transAxes)
        panels[0].set_axis_off()
    for panel, k in zip(panels, chosen, strict=False):
        node, kind, size = (listed[column].iloc[k] for column in ("node", "kind", "size"))
        margin = max(_MARGIN, (ends[k] - starts[k]) // 2)
        shown = slice(max(starts[k] - margin, 0), ends[k] + margin + 1)
        _draw(panel, *(each.iloc[rows[k], shown] for each in (readings, expected, flags)))
        name = (None if names is None else names.get(node)) or style.as_text(node)
        panel.set_title(f"{name}: {kind}, {size:+.3g}", fontsize="medium", parse_math=False)
    if len(chosen):
        style.legend(panels[0], panels[0].get_lines(), ["expected", "reading", "flagged"])
    return panels


def _tables(signals: Any, faults: Any, labels: Any) -> list[pd.DataFrame]:
    """The readings and the three tables of `faults`, with a row for each node."""
    parts = signals, faults.expected, faults.score, faults.flags
    readings, *tables = (pd.DataFrame(getattr(x, "to_pandas", lambda x=x: x)()) for x in parts)
    if min(tables[0].shape) == 1:
        raise InputError("One signal has no course in time. Draw its scores with plot.signal.")
    if isinstance(faults.flags, np.ndarray) and readings.shape != tables[0].shape:
        raise InputError("signals is shaped otherwise than what was checked. Pass the same table.")
    tables.insert(0, readings.reindex_like(tables[0]).astype(float))
    nodes, starts = faults.episodes["node"], faults.episodes["start"]
    if isinstance(faults.flags, np.ndarray):
        tables = tables if labels is None else [each.set_axis(labels) for each in tables]
    elif not (nodes.isin(tables[0].index).all() and starts.isin(tables[0].columns).all()):
        tables = [each.T for each in tables]
    if not nodes.isin(tables[0].index).all():
        raise InputError("An array does not say which row is which node. Add labels=graph.labels.")
    return tables


def _draw(ax: Axes, readings: pd.Series, expected: pd.Series, flags: pd.Series) -> None:
    steps, flagged = np.arange(len(readings)), flags.to_numpy(bool)
    ax.plot(steps, expected, color=style.SILVER, linewidth=2)
    ax.plot(steps, readings, color=style.BLUE, linewidth=1)
    ax.plot(steps[flagged], readings[flagged], "o", color=style.RED, markersize=3)

    def label(step: float, _: int) -> str:
        return style.as_text(readings.index[int(step)])[:16] if 0 <= step < len(steps) else ""

    ax.xaxis.set_major_locator(MaxNLocator(4, integer=True))
    ax.xaxis.set_major_formatter(FuncFormatter(lambda *at: label(*at).replace("$", r"\$")))
    ax.tick_params(labelsize="small")
    style.label_chart(ax, "", "")
