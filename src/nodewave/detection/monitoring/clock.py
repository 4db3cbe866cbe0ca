"""Where each new signal lies in time: by its date if it has one, and else next after the last."""

from __future__ import annotations

from collections.abc import Callable
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from nodewave.errors import InputError
from nodewave.graph.labels import shown
from nodewave.models.temporal.summer_time import fitted_calendar, least_gain, misfits_of
from nodewave.panel.axis import CLOSE, TimeAxis
from nodewave.panel.calendar import Calendar, Steps
from nodewave.panel.core import Panel
from nodewave.panel.dates import Dates
from nodewave.runtime.arrays import Floats, Ints

# Steps with no signal are stored too, so a history that is mostly such steps counts as undated.
_MOST_STEPS_PER_SIGNAL = 20
# Uneven dates may push a signal a few steps past its own. More would put the seasons out of phase.
_MOST_STEPS_AHEAD = 8


class Planned(NamedTuple):
    """A new signal's position on its own axis, its step on the clock, and its date."""

    position: int
    step: int
    date: Dates | None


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

    def schedule(self, axis: TimeAxis) -> list[Planned]:
        """The new signals in order. Dates that the clock has passed are left out."""
        if axis.dates is None:
            return [Planned(k, self.step + 1 + k, self.date) for k in range(len(axis))]
        if self.date and self.date.year != axis.dates.year:
            raise InputError("The signals are of another calendar than the history. Convert them.")
        passed = self.date.times[0] + CLOSE * (self.spacing or 0) if self.date else -np.inf
        planned, step = [], self.step
        for k in np.flatnonzero(axis.dates.times > passed).tolist():
            date = axis.dates.take(slice(k, k + 1))
            own = int(self.calendar.steps(date).elapsed[0]) if self.calendar else step + 1
            step = max(own, step + 1)
            if step > own + _MOST_STEPS_AHEAD:
                raise InputError(
                    f"The signals up to {shown(date.index()[0])} lie closer together in time than "
                    "those of the history. Resample them, or learn from a history like them."
                )
            planned.append(Planned(k, step, date))
        return planned

    def advance(
        self,
        new: Planned,
        pair: Floats,
        anomalies: Callable[[Floats, Ints], Floats],
        variance: float,
    ) -> Ints:
        """Move on to a signal, and give its phase.

        The cycles follow a change of clocks as soon as the signals clearly do. `pair` is the last
        signal beside this one, `anomalies(values, phases)` takes the cycles out, and `variance` is
        the usual mean square of a change in those.
        """
        before, self.step, self.date = self.date, new.step, new.date
        if not (self.calendar and before and new.date) or new.date is before:
            return np.array([new.step])
        rivals = self.calendar.rivals(new.date.zone, self.calendar.summer_time)
        misfits = misfits_of(rivals, before.joined(new.date), pair, anomalies)
        if misfits.any():
            if self.misfits is not None and len(self.misfits) == len(rivals):
                misfits += self.misfits
            # The cap lets a rival that has long been wrong win soon after the next change.
            gain = least_gain(self.calendar, variance)
            self.misfits = np.minimum(misfits - misfits.min(), 2 * gain)
            if self.misfits[rivals.index(self.calendar)] > gain:
                self.calendar = rivals[misfits.argmin()]
        return self.calendar.steps(new.date).phases
