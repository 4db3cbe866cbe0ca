"""`Timeline`: the last part of a panel on an even grid, and where the coming steps lie on it."""

from __future__ import annotations

from dataclasses import dataclass, replace

import numpy as np
import pandas as pd

from nodewave.errors import InputError
from nodewave.models.temporal.summer_time import fitted_calendar
from nodewave.panel.calendar import Calendar
from nodewave.panel.coming import coming_labels
from nodewave.panel.core import Panel
from nodewave.panel.dates import read_dates
from nodewave.runtime.arrays import Floats, Ints

# Steps without a column are stored too, so a pause that is far longer than the table cuts it.
_MOST_STEPS_PER_COLUMN = 20


@dataclass(frozen=True, eq=False)
class Timeline:
    """The grid follows the daily cycle: a change of clocks leaves a gap in it, or repeats a step.

    Attributes:
        panel: The columns that are used.
        calendar: Of their dates, if they have any.
        slots: The step of each on the grid, from 0.
        labels: Of the coming steps.
        leads: How far each of those lies after the last column.
        first: The calendar's number for the step 0 of the grid.
    """

    panel: Panel
    calendar: Calendar | None
    slots: Ints
    labels: pd.Index
    leads: Ints
    first: int

    @classmethod
    def of(cls, panel: Panel, steps: int, length: int, fitted: Calendar | None = None) -> Timeline:
        """At most `length` steps, and so many coming ones, on the calendar of a fit if any."""
        calendar = panel.axis.calendar
        if fitted and calendar:
            if (fitted.monthly, fitted.step) != (calendar.monthly, calendar.step):
                raise InputError(
                    "The method was fitted to steps of another length than these. Fit it again."
                )
            calendar = replace(calendar, summer_time=fitted.summer_time)
        labels = coming_labels(panel, calendar, steps)
        elapsed = panel.axis.steps.elapsed
        length = min(length, _MOST_STEPS_PER_COLUMN * len(elapsed))
        panel = panel.take(slice(np.searchsorted(elapsed, elapsed[-1] - length + 1), None))
        past, leads = panel.axis.steps.phases, np.arange(1, steps + 1)
        if calendar and (dates := panel.axis.dates) and (coming := read_dates(labels)):
            if not calendar.summer_time:
                calendar = fitted_calendar(
                    calendar, dates, panel.values.reshape(-1, len(dates.times))
                )
            placed = calendar.steps(dates.joined(coming))
            phases = placed.phases if calendar.summer_time else placed.elapsed
            past, leads = phases[:-steps], np.maximum(phases[-steps:] - phases[:-steps].max(), 1)
        return cls(panel, calendar, past - past.min(), labels, leads, int(past.min()))

    def tables(self) -> list[Floats]:
        """For each variable, its (N, steps) readings on the grid."""
        return [placed(each, self.slots, self.length) for each in self.panel.values.swapaxes(0, 1)]

    @property
    def length(self) -> int:
        """The steps of the grid up to the last column."""
        return int(self.slots.max()) + 1


def placed(values: Floats, slots: Ints, length: int) -> Floats:
    """(N, length), with each column in its slot, if that is inside. The later of two is kept."""
    table, inside = np.full((len(values), length), np.nan), (slots >= 0) & (slots < length)
    table[:, slots[inside]] = values[:, inside]
    return table
