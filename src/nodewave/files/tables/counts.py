"""Cumulative counts: noticing them, and turning them into increments."""

import numpy as np

from nodewave.errors import InputError, argument, warn
from nodewave.files.tables.layout import Layout
from nodewave.panel.inference import is_cumulative, not_counts
from nodewave.runtime.arrays import Floats


def warn_if_cumulative(layout: Layout, values: Floats) -> None:
    """Warn of whole numbers that hardly ever fall. Yearly figures often just grow, and pass."""
    is_yearly = all(name.isdecimal() and len(name) == 4 for name in layout.signals)
    if (
        layout.is_series
        and not is_yearly
        and is_cumulative(values)
        and not not_counts(values).any()
    ):
        warn(
            f"The values of {layout.table.name} look like cumulative counts: they hardly ever "
            "fall. For the new counts of each step, set "
            + argument("increments", True)
            + ". To keep the totals, set "
            + argument("increments", False)
            + "."
        )


def increments(layout: Layout, values: Floats) -> Floats:
    """The rise from each time to the next. The first time has none, and is left out."""
    table = layout.table
    if values.shape[1] < 2:
        raise InputError(argument("increments") + f" needs two times or more in {table.name}.")
    steps = np.diff(values)
    table.notes.append(f"The signals are increments, from {layout.signals[1]!r} on.")
    if (falls := steps < 0).any():
        steps[falls] = np.nan
        table.notes.append(
            f"A total falls {falls.sum():,} times, by a correction or a reset. The increment is "
            "unknown there, and was left as a gap."
        )
    return steps
