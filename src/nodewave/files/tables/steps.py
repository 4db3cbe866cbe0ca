"""From the values of a table to its signals: the rises of running totals, and longer periods."""

import numpy as np
import pandas as pd

from nodewave.errors import InputError, advice, argument, warn
from nodewave.files.limits import require_cells
from nodewave.files.tables.identity import warn_of_split_nodes
from nodewave.files.tables.layout import Layout
from nodewave.files.tables.repeats import combined
from nodewave.files.tables.table import Table
from nodewave.files.tables.totals import warn_of_totals
from nodewave.files.tables.values import are_directions, read_values
from nodewave.panel.dates import real_dates
from nodewave.panel.inference import is_cumulative, not_counts

PERIODS = {"hour": "h", "day": "D", "week": "W", "month": "MS", "quarter": "QS", "year": "YS"}
_SECOND = pd.Timedelta(seconds=1)
_USUAL_COVERAGE = 0.75  # What air quality rules ask of the hours in a daily mean.


def read_signals(layout: Layout) -> pd.DataFrame:
    """The signals of a table, by the text of its ids."""
    values, recipe = read_values(layout), layout.table.recipe
    ids = pd.Index(layout.ids, object)
    frame = pd.DataFrame(values, ids, layout.signals, values.dtype, copy=False)
    _note_absent_times(layout)
    if layout.kind == "long":
        warn_of_split_nodes(layout)
    if recipe.categorical:
        warn_of_totals(layout, None)
        return frame
    if layout.signals.nlevels == 1:
        return _in_steps(layout, frame, layout.variable)
    parts = {name: _in_steps(layout, frame[name], name) for name in layout.signals.unique(0)}
    return pd.concat(parts, axis=1) if recipe.increments or recipe.every else frame


def _in_steps(layout: Layout, frame: pd.DataFrame, variable: str | None) -> pd.DataFrame:
    recipe, values = layout.table.recipe, frame.to_numpy()
    is_yearly = all(name.isdecimal() and len(name) == 4 for name in frame)  # Those often just grow.
    may_be_totals = recipe.increments is None and layout.is_series and not is_yearly
    warn_of_totals(layout, values if layout.is_series else None)
    if recipe.increments:
        frame = _increments(layout.table, frame)
    elif may_be_totals and is_cumulative(values) and not not_counts(values).any():
        warn(
            f"The values of {layout.table.name} look like cumulative counts: they seldom fall. "
            + advice("For the new counts of each step, set {increments}. ", increments=True)
            + advice("To keep the totals, set {increments}.", increments=False)
        )
    if recipe.every is None and (recipe.resample or recipe.coverage is not None):
        raise InputError(advice("Give the periods to resample to, as in {every:day}."))
    return _resampled(layout, frame, variable) if recipe.every else frame


def _note_absent_times(layout: Layout) -> None:
    """A time that no row has is no gap in the signals, so nothing else would show it."""
    names = layout.signals.unique(-1)
    if len(names) < 3 or (times := real_dates(names)) is None:
        return
    steps = np.diff(times)
    if (jumps := steps > 1.5 * np.median(steps)).any():
        k = np.argmax(steps)
        layout.table.notes.append(
            f"{layout.table.name} skips some times. Of its jumps ({jumps.sum():,} in all), the "
            f"longest is from {names[k]} to {names[k + 1]}."
        )


def _increments(table: Table, counts: pd.DataFrame) -> pd.DataFrame:
    """The rise from each time to the next. The first time has none, and is left out."""
    if counts.shape[1] < 2:
        raise InputError(argument("increments") + f" needs two times or more in {table.name}.")
    steps = pd.DataFrame(np.diff(counts.to_numpy()), counts.index, counts.columns[1:])
    table.notes.append(f"The signals are increments, from {counts.columns[1]!r} on.")
    if n_falls := np.count_nonzero(falls := steps < 0):
        # After a wrong total, such as a 0 for one day, the next rise mostly undoes the fall. That
        # matters where the fall is far larger than any true rise.
        fall = -steps.where(steps != 0).ffill(axis=1).shift(axis=1)
        undoes = (fall <= steps) & (steps < 2 * fall)
        steps = steps.mask(falls | (undoes & fall.gt(2 * steps.mask(undoes).max(axis=1), axis=0)))
        table.notes.append(
            f"Where a total falls, by a correction or a reset ({n_falls:,} in all), the increment "
            "is a gap. So it is where the total then jumps back."
        )
    return steps


def _resampled(layout: Layout, frame: pd.DataFrame, variable: str | None) -> pd.DataFrame:
    """One value for each period, or a gap if the period has too few."""
    table, recipe = layout.table, layout.table.recipe
    if (times := real_dates(frame.columns)) is None or len(times) < 2:
        raise InputError(argument("every") + f" needs dated signals, and {table.name} has none.")
    recipe.resample = rule = recipe.resample or ("sum" if recipe.increments else "mean")
    if recipe.coverage is None:
        recipe.coverage = 1.0 if rule == "sum" else _USUAL_COVERAGE
    step = pd.Timedelta(np.median(np.diff(times)))
    try:
        offset = pd.tseries.frequencies.to_offset(PERIODS.get(str(recipe.every), recipe.every))
        length = (times[0] + 2 * offset) - (times[0] + offset)
        if not (0 <= recipe.coverage <= 1 and length > step / 2):
            raise ValueError
    except (ValueError, OverflowError):
        raise InputError(
            argument("every") + f" must be a period no shorter than the step of {step}, such as "
            '"day", "month" or "6h", and ' + argument("coverage") + " a share from 0 to 1."
        ) from None
    require_cells(table.name, len(frame), int((times[-1] - times[0]) / length))
    # The hour that is stamped 24:00 belongs to the day before.
    values, periods = (
        frame.T.set_axis(times - _SECOND * int(layout.marks_ends)),
        pd.Grouper(freq=offset),
    )
    are_degrees = rule in ("mean", "median") and are_directions([variable or ""], frame.to_numpy())
    found = combined(values, periods, rule, are_degrees=are_degrees)
    counts, starts = values.groupby(periods).count().to_numpy().T, found.index
    # A period that is named for its end, as a week is, is as long as the time since the last one.
    is_named_for_end = (len(starts) and starts[0] > times[0]) or starts[-1] > times[-1]
    lengths = starts - (starts - offset) if is_named_for_end else (starts + offset) - starts
    is_short = counts < recipe.coverage * np.maximum(np.round(np.array(lengths / step)), 1)
    table.notes.append(
        f"Each signal is the {rule} over a period of {recipe.every!r}. Periods with under "
        f"{recipe.coverage:.0%} of their values are gaps."
    )
    clock = "T%H:%M:%S" + "Z" * frame.columns[0].endswith("Z")
    names = starts.strftime("%Y-%m-%d" + clock * bool((starts != starts.normalize()).any()))
    return pd.DataFrame(np.where(is_short, np.nan, found.T), frame.index, pd.Index(names, str))
