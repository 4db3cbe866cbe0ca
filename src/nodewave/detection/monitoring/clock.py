"""Where each new signal lies in time: by its date if it has one, and else next after the last."""

from __future__ import annotations

from collections.abc import Callable
from dataclasses import dataclass
from datetime import timedelta

import numpy as np
import pandas as pd

from nodewave.errors import InputError, argument
from nodewave.graph.labels import shown
from nodewave.models.temporal.summer_time import fitted_calendar, least_gain, misfits_of
from nodewave.panel.calendar import Calendar, Steps
from nodewave.panel.core import Panel
from nodewave.panel.dates import DAY, Dates
from nodewave.runtime.arguments import whole_number
from nodewave.runtime.arrays import Floats, Ints

# Dates that leave nearly all of their steps empty are no grid.
_MOST_STEPS_PER_SIGNAL = 20
# Uneven dates may push a signal a few steps past its own. More would put the seasons out of phase.
_MOST_STEPS_AHEAD = 8


@dataclass
class Clock:
    """The history's grid of steps, and where the latest signal stands on it.

    Attributes:
        calendar: The grid, if the history was dated.
        step: Of the latest signal.
        date: Of the latest dated one.
        misfits: How much worse than the best each rival of the calendar has suited the new signals.
    """

    calendar: Calendar | None
    step: int
    date: Dates | None
    misfits: Floats | None = None

    @classmethod
    def of(cls, history: Panel) -> tuple[Clock, Steps]:
        """The clock at the end of a history, and the step of each of its times, from 0."""
        axis, count = history.axis, len(history.axis)
        last = axis.dates and axis.dates.take(slice(-1, None))
        is_sparse = axis.steps.elapsed[-1] > _MOST_STEPS_PER_SIGNAL * count
        if is_sparse or not (axis.calendar and axis.dates):
            return cls(None, count - 1, last), Steps.of(np.arange(count))
        calendar = fitted_calendar(axis.calendar, axis.dates, history.table)
        return cls(calendar, int(axis.steps.elapsed[-1]), last), calendar.steps(axis.dates)

    @property
    def spacing(self) -> int | None:
        """The time from one step to the next, if it is fixed."""
        return self.calendar.step if self.calendar and not self.calendar.monthly else None

    @property
    def duration(self) -> float:
        """About how long a step lasts. NaN without dates."""
        if not self.calendar:
            return np.nan
        return self.calendar.step * (self.calendar.year * DAY / 12 if self.calendar.monthly else 1)

    def n_steps(self, name: str, span: int | str | timedelta, least: int) -> int:
        """The steps in an argument that is a count of them, or a time."""
        if isinstance(span, str | timedelta) and not str(span).isdecimal():
            try:
                length = pd.Timedelta(span) // pd.Timedelta(1, "us")
                return whole_number(name, int(np.ceil(length / self.duration)), least)
            except (ValueError, TypeError, InputError):
                raise InputError(
                    argument(name) + f" is {span!r}. Give at least {least} steps, or if the history"
                    " has dates, a time such as '3D' or '12h'."
                ) from None
        return whole_number(name, int(span) if isinstance(span, str) else span, least)

    def step_of(self, date: Dates | None) -> int:
        """The step of the next signal."""
        if not (self.calendar and date):
            return self.step + 1
        own = int(self.calendar.steps(date).elapsed[0])
        if self.step >= own + _MOST_STEPS_AHEAD:
            raise InputError(
                f"The signals up to {shown(date.index()[0])} lie closer together in time than "
                "those of the history. Resample them, or learn from a history like them."
            )
        return max(own, self.step + 1)

    def advance(
        self,
        step: int,
        date: Dates | None,
        pair: Floats,
        anomalies: Callable[[Floats, Ints], Floats],
        variance: float,
    ) -> Ints:
        """Move on to a signal, and give its phase.

        The cycles follow a change of clocks as soon as the signals clearly do. `pair` is the last
        signal beside this one, `anomalies(values, phases)` takes the cycles out, and `variance` is
        the usual mean square of a change in those.
        """
        before, self.step, self.date = self.date, step, date or self.date
        if not (self.calendar and before and date):
            return np.array([step])
        rivals = self.calendar.rivals(date.zone, self.calendar.summer_time)
        misfits = misfits_of(rivals, before.joined(date), pair, anomalies)
        if misfits.any():
            if self.misfits is not None and len(self.misfits) == len(rivals):
                misfits += self.misfits
            # The cap lets a rival that has long been wrong win soon after the next change.
            gain = least_gain(self.calendar, variance)
            self.misfits = np.minimum(misfits - misfits.min(), 2 * gain)
            if self.misfits[rivals.index(self.calendar)] > gain:
                self.calendar = rivals[misfits.argmin()]
        return self.calendar.steps(date).phases
