"""Whether a panel is a series, which cycles it has, and where its past stands in time."""

from __future__ import annotations

from dataclasses import dataclass

import numpy as np

from nodewave.models.temporal.periods import FEWEST_STEPS, find_periods, in_time_order
from nodewave.models.temporal.process import Trend
from nodewave.models.temporal.summer_time import fitted_calendar
from nodewave.panel.calendar import Calendar, Steps
from nodewave.panel.core import Panel
from nodewave.runtime.arrays import Ints

# An undated history may end at any time before the signals begin, so this many steps part them.
_BREAK = 32


@dataclass(frozen=True, eq=False)
class Timeline:
    """The steps of the columns of `Panel.together`, their calendar if dated, and their periods."""

    calendar: Calendar | None
    steps: Steps
    periods: tuple[int, ...]

    @classmethod
    def of(cls, panel: Panel) -> Timeline | None:
        """None if nothing shows that the columns are a series."""
        axis, values = panel.axis, panel.table
        if len(axis) < FEWEST_STEPS:
            return None
        positions = np.arange(len(axis))
        merged = panel.past and axis.merged(panel.past.axis)
        if merged:
            (axis, positions), values = merged, panel.together[:, np.argsort(merged[1])]
        calendar, steps = axis.calendar, axis.steps.take(positions)
        if calendar and axis.dates:
            calendar = fitted_calendar(calendar, axis.dates, values)
            steps = calendar.steps(axis.dates).take(positions)
        candidates = calendar.periods() if calendar else None
        if panel.past and not merged:
            past = _steps_of_history(panel, panel.past, steps, candidates)
            steps = Steps(np.r_[past, steps.elapsed], np.r_[past, steps.phases])
        periods = find_periods(panel.together, steps.phases, candidates)
        ordered = periods or in_time_order(
            panel.table, steps.elapsed[-len(panel.axis) :], bool(calendar)
        )
        return cls(calendar, steps, periods) if ordered else None


def _steps_of_history(
    panel: Panel, history: Panel, steps: Steps, candidates: list[int] | None
) -> Ints:
    """Some time before the signals, in the phase of the history's cycles that suits them."""
    past = np.arange(len(history.axis))
    shift, whole = 0, 1
    if periods := find_periods(history.table, past, candidates):
        trend = Trend.fit(history.table, past, periods, 0)
        shift, whole = trend.best_shift(panel.table, steps.phases), periods[-1]
    overlap = len(past) - shift + _BREAK - steps.elapsed.min()
    return past - shift - whole * -(-overlap // whole)
