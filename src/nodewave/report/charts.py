"""The charts that only the report draws."""

from typing import Any

import numpy as np
import pandas as pd
from matplotlib import dates
from matplotlib.artist import Artist
from matplotlib.axes import Axes
from matplotlib.patches import Patch
from matplotlib.ticker import MaxNLocator

from nodewave.plot import style
from nodewave.plot.basemap import can_write
from nodewave.plot.charts import budget_ticks
from nodewave.plot.states import COLORS, state_pixels
from nodewave.report.study import Study
from nodewave.runtime.arrays import Floats, Ints, Mask, evenly

# More dots, bins or steps than these cannot be told apart in a picture five inches wide.
_MOST_DOTS, _MOST_BINS, _MOST_STEPS = 4000, 60, 400
_STEPS_AT_EACH_SIDE = 24
# So many labels fit along the picture of the states.
_MOST_TIMES, _MOST_ROWS = 6, 28


def histogram(ax: Axes, values: Floats, label: str, what: str) -> None:
    """How often each value occurs. Whole numbers get whole bins."""
    known = values[~np.isnan(values)]
    low, high = known.min(), known.max()
    if (known == known.round()).all() and abs(known).max() < 2**40:
        width = (high - low) // _MOST_BINS + 1
        bins = np.arange(low - 0.5, high + width, width)
    elif high - low < 1e-12 * abs(known).max():
        bins = low + abs(low) * np.array([-0.01, 0.01])
    else:
        bins = np.linspace(low, high, int(np.clip(np.sqrt(len(known)), 6, _MOST_BINS)))
    counts = np.asarray(ax.hist(known, list(bins), color=style.BLUE, rwidth=0.9)[0])
    if counts.max() > 100 * np.median(counts[counts > 0]):
        ax.set_yscale("log")
    else:
        ax.yaxis.set_major_locator(MaxNLocator(5, integer=True))
    style.label_chart(ax, label, what)


def states(ax: Axes, study: Study, missing: Mask, suspect: Mask) -> None:
    """A row for each node and a column for each signal, coloured by the state of its value."""
    (n_nodes, n_steps), names = missing.shape, study.survey.whole.columns
    pixels = state_pixels(missing, suspect, int(ax.bbox.height), int(ax.bbox.width))
    box = -0.5, n_steps - 0.5, n_nodes - 0.5, -0.5
    ax.imshow(pixels, aspect="auto", interpolation="nearest", extent=box)
    style.label_chart(ax, "", "")
    ax.grid(False)
    # Each column gets the same width, also where the dates skip some.
    columns = evenly(np.arange(n_steps), _MOST_TIMES)
    ax.set_xticks(
        columns,
        [_shortened(study.words.when(name)) for name in names[columns]],
        size="small",
        parse_math=False,
    )
    rows, named = _telling_rows((missing | suspect).sum(axis=1)), study.words.names
    texts = [(named is not None and named.iloc[k]) or study.graph.labels[k] for k in rows]
    ax.set_yticks(
        rows, [_shortened(str(text)) for text in texts], size="xx-small", parse_math=False
    )
    ax.tick_params(axis="y", length=2)
    _legend_below(ax, {name: Patch(color=color) for name, color in COLORS.items()})


def _telling_rows(troubles: Ints) -> list[int]:
    """All rows if their names have room, and else those with the most trouble that do."""
    rows: list[int] = []
    for row in np.argsort(-troubles, kind="stable")[: 10 * _MOST_ROWS].tolist():
        has_room = all(_MOST_ROWS * abs(row - other) >= len(troubles) for other in rows)
        if len(troubles) <= _MOST_ROWS or (troubles[row] and has_room):
            rows.append(row)
    return rows


def _shortened(name: str) -> str:
    """A name that fits beside an axis. Letters that the font lacks would be empty boxes."""
    return (name if len(name) <= 22 else f"{name[:21]}…") if can_write(name) else ""


def totals(ax: Axes, found: pd.DataFrame, label: str) -> None:
    """The "value" of each period, between its "low" and "high"."""
    across = _signal_axis(ax, pd.to_datetime(found.index), len(found), label)
    ax.vlines(across, found["low"], found["high"], color=style.ORANGE, linewidth=4)
    ax.plot(across, found["value"], ".-", color=style.BLUE, linewidth=1)


def course(ax: Axes, table: pd.DataFrame, times: pd.Index | None, label: str) -> None:
    """The median of each signal, in a band that holds four nodes in five."""
    low, middle, high = _quantiles(table.to_numpy(), [0.1, 0.5, 0.9])
    across = _signal_axis(ax, times, table.shape[1], label)
    ax.fill_between(across, low, high, color=style.BLUE, alpha=0.2, linewidth=0)
    ax.plot(across, middle, color=style.BLUE, linewidth=1)


def scores(ax: Axes, values: Floats, times: pd.Index | None) -> None:
    """How unusual each candidate is, with the most unusual marked."""
    across, best = _signal_axis(ax, times, len(values), "Score"), values.argmax()
    ax.plot(across, np.where(np.isfinite(values), values, np.nan), color=style.BLUE, linewidth=0.8)
    ax.plot(across[best], values[best], "o", color=style.RED)


def estimates(ax: Axes, tests: pd.DataFrame, labels: tuple[str, str]) -> None:
    """Estimates against the values that were hidden."""
    drawn = tests.iloc[evenly(np.arange(len(tests)), _MOST_DOTS)]
    truth, estimate = drawn["truth"], drawn["estimate"]
    area, opacity = np.clip(4000 / len(truth), 4, 25), np.clip(400 / len(truth), 0.3, 0.85)
    ax.scatter(truth, estimate, s=area, color=style.BLUE, alpha=opacity, linewidths=0)
    ends = [truth.min(), truth.max()]
    ax.plot(ends, ends, color=style.INK, linewidth=0.7)
    style.label_chart(ax, *labels)


def around(first: int, last: int, length: int) -> slice:
    """The steps from `first` to `last`, and enough at each side to compare them with."""
    margin = max(min(last - first, _MOST_STEPS // 4), _STEPS_AT_EACH_SIDE)
    return slice(max(first - margin, 0), min(last + margin + 1, first + _MOST_STEPS, length))


def filled_series(
    ax: Axes,
    times: pd.Index,
    values: Floats,
    gaps: Mask,
    ends: list[Floats],
    label: str,
    names: tuple[str, str] = ("measured", "estimated"),
) -> None:
    """One node over time, with its filled values and the two `ends` of their intervals."""
    across = _signal_axis(ax, times, len(values), label)
    # A filled stretch starts and ends at a measured value, so that the line is unbroken.
    reach = np.convolve(gaps, np.ones(3))[1:-1] > 0
    keys: dict[str, Artist] = {
        names[0]: _line(ax, across, np.where(gaps, np.nan, values), style.BLUE),
        names[1]: _line(ax, across, np.where(reach, values, np.nan), style.RED, marked=gaps),
    }
    keys["95% interval"] = ax.fill_between(
        across, ends[0], ends[1], where=reach.tolist(), color=style.RED, alpha=0.18, linewidth=0
    )
    _legend_below(ax, keys)


def suspects(
    ax: Axes, times: pd.Index, measured: Floats, expected: Floats, flags: Mask, label: str
) -> None:
    """One node over time beside what was expected of it, with the suspect readings marked."""
    across = _signal_axis(ax, times, len(measured), label)
    keys: dict[str, Artist] = {
        "expected": ax.plot(across, expected, color=style.SILVER, linewidth=1.6)[0],
        "measured": _line(ax, across, measured, style.BLUE),
        "suspect": ax.plot(across[flags], measured[flags], "o", color=style.RED, markersize=3.5)[0],
    }
    _legend_below(ax, keys)


def sensor_errors(ax: Axes, budgets: Ints, chosen: Floats, random: Floats, label: str) -> None:
    """What the chosen sites leave, beside random draws, a column each."""
    ax.fill_between(
        budgets, random.min(axis=1), random.max(axis=1), color=style.BLUE, alpha=0.15, linewidth=0
    )
    curves = {
        "chosen sites": ax.plot(budgets, chosen, "o-", color=style.RED, zorder=3)[0],
        "random sites": ax.plot(budgets, random.mean(axis=1), "s-", color=style.BLUE)[0],
    }
    budget_ticks(ax, budgets)
    ax.set_ylim(bottom=0)
    style.label_chart(ax, "Number of sensors", label)
    style.legend(ax, list(curves.values()), curves, loc="best")


def _line(ax: Axes, across: Any, values: Floats, color: str, marked: Mask | None = None) -> Artist:
    """A line with small dots, so that a value between two gaps shows."""
    every = None if marked is None else marked.tolist()
    return ax.plot(
        across, values, ".-", color=color, linewidth=0.9, markersize=2.5, markevery=every
    )[0]


def _legend_below(ax: Axes, keys: dict[str, Artist]) -> None:
    place = {"loc": "upper center", "bbox_to_anchor": (0.5, -0.2 if ax.get_xlabel() else -0.1)}
    style.legend(ax, list(keys.values()), keys, ncols=len(keys), **place)


def _quantiles(values: Floats, levels: list[float]) -> Floats:
    """For each column its known values nearest to these quantiles. numpy would loop over them."""
    ranks = np.outer(levels, np.maximum(np.count_nonzero(~np.isnan(values), axis=0) - 1, 0))
    return np.take_along_axis(np.sort(values, axis=0), ranks.round().astype(int), axis=0)


def _signal_axis(ax: Axes, times: pd.Index | None, count: int, label: str) -> np.ndarray:
    """Where each signal stands across the chart: at its date, its step or its column."""
    is_dated = isinstance(times, pd.DatetimeIndex)
    style.label_chart(ax, "Signal" if times is None else "", label)
    ax.margins(x=0.015)
    ax.ticklabel_format(axis="y", scilimits=(-4, 7), useOffset=False)
    if times is None or not is_dated:
        ax.xaxis.set_major_locator(MaxNLocator(6, integer=True))
        return np.arange(1, count + 1) if times is None else times.to_numpy()
    locator = dates.AutoDateLocator(minticks=3, maxticks=8)
    ax.xaxis.set_major_locator(locator)
    ax.xaxis.set_major_formatter(dates.ConciseDateFormatter(locator, show_offset=False))
    return times.to_numpy()
