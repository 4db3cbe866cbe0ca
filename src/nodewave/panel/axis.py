"""When the columns were measured."""

from __future__ import annotations

from dataclasses import dataclass

import numpy as np
import pandas as pd
from scipy.ndimage import percentile_filter

from nodewave.errors import warn
from nodewave.panel.calendar import Calendar, Steps
from nodewave.panel.dates import Dates, ends_with_the_year, read_dates
from nodewave.runtime.arrays import Ints, Mask, evenly

CLOSE = 1 / 8
"""Stamps count as one time if they lie within this share of a logger's own step."""

# A logger's step is a spacing that only this share of its readings undercut, as repeats do.
_MOST_REPEATS = 0.02
# The end of summer time repeats one hour of a day. More repeats are no series.
_MOST_REPEATED_DATES = 0.1
# So many nodes show a logger's step.
_PROBE_NODES = 64


@dataclass(frozen=True, eq=False)
class TimeAxis:
    """T times in rising order. Columns without dates are taken in the order given.

    Attributes:
        steps: Of each time.
        dates: Of each time, if the labels were dates.
        calendar: The grid of the steps, if there are two dates or more.
        numbered: Whether the labels gave the steps themselves.
    """

    steps: Steps
    dates: Dates | None = None
    calendar: Calendar | None = None
    numbered: bool = False

    @classmethod
    def plain(cls, count: int) -> TimeAxis:
        """One step after the other."""
        return cls(Steps.of(np.arange(count)))

    @classmethod
    def of(
        cls, labels: pd.Index | None, measured: Mask, step: int | None = None
    ) -> tuple[TimeAxis, Ints]:
        """The axis for these labels, and the position on it of each.

        Stamps that are a little apart share a position. That is judged by the `step` of the
        loggers, or else by which of the (N, S) values were `measured`.
        """
        if labels is not None and _is_numbered(labels):
            numbers, positions = np.unique(np.asarray(labels, np.int64), return_inverse=True)
            return cls(Steps.of(numbers), numbered=True), positions
        dates = read_dates(labels)
        if dates is None and labels is not None and ends_with_the_year(labels):
            warn(
                f"The columns look like dates, such as {labels[0]!r}, but the day or the month may "
                "come first. So they are taken as even steps in the order given. Write the year "
                "first, or convert them with pandas.to_datetime."
            )
        if dates is None or not _is_series(dates):
            return cls.plain(measured.shape[1]), np.arange(measured.shape[1])
        order = np.argsort(dates.times, kind="stable")
        probe = measured[evenly(np.flatnonzero(measured.any(axis=1)), _PROBE_NODES)][:, order]
        times = dates.times[order]
        begins = _begins_a_time(times, step or _own_step(times, probe))
        positions = np.empty_like(order)
        positions[order] = np.cumsum(begins) - 1
        return cls.dated(dates.take(order[begins])), positions

    @classmethod
    def dated(cls, dates: Dates) -> TimeAxis:
        """The axis of rising dates."""
        if dates.times[0] == dates.times[-1]:
            return cls(Steps.of(np.arange(len(dates.times))), dates)
        calendar = Calendar.of(dates)
        return cls(calendar.steps(dates), dates, calendar)

    def __len__(self) -> int:
        return len(self.steps.elapsed)

    def take(self, positions: Ints | slice) -> TimeAxis:
        """Some of the times, on the same grid."""
        dates = self.dates and self.dates.take(positions)
        return TimeAxis(self.steps.take(positions), dates, self.calendar, self.numbered)

    def merged(self, past: TimeAxis) -> tuple[TimeAxis, Ints] | None:
        """The axis of the `past` times and these together, and the position on it of each.

        It is None unless both have dates, and none in common.
        """
        if not (self.dates and past.dates) or self.dates.year != past.dates.year:
            return None
        if np.isin(past.dates.times, self.dates.times).any():
            return None
        dates = past.dates.joined(self.dates)
        order = np.argsort(dates.times, kind="stable")
        return TimeAxis.dated(dates.take(order)), np.argsort(order)

    def compact(self, longest_pause: int) -> Ints:
        """Steps from 0 for a method that stores every step, and so needs few empty ones.

        If most would be empty, spacings count in the rate of their own stretch, and pauses are cut.
        """
        steps = self.steps.elapsed - self.steps.elapsed[0]
        if steps[-1] < 2 * len(steps):
            return steps
        spacings = np.diff(steps)
        local = np.rint(spacings / percentile_filter(spacings, 25, 9))
        return np.r_[0, np.cumsum(local.clip(1, longest_pause))].astype(np.int64)


def _is_numbered(labels: pd.Index) -> bool:
    """Whether the labels are integers named "step". Those such as 0, 10, 20 are not steps."""
    if labels.name != "step" or labels.dtype.kind not in "iu" or len(labels) < 2:
        return False
    return bool(np.diff(np.sort(labels)).min() == 1)


def _is_series(dates: Dates) -> bool:
    n_dates = len(np.unique(dates.times))
    n_repeats = len(dates.times) - n_dates
    if n_repeats <= _MOST_REPEATED_DATES * len(dates.times):
        return True
    if n_dates > 1:
        warn(
            f"{n_repeats:,} columns repeat the date of another, so the dates are ignored and the "
            "columns are taken in the order given. Keep one column for each date."
        )
    return False


def _own_step(times: Ints, measured: Mask) -> float:
    """The time from one reading of a node to its next."""
    rows, columns = np.nonzero(measured)
    spacings = np.diff(times[columns])[rows[1:] == rows[:-1]]
    return float(np.quantile(spacings, _MOST_REPEATS, method="lower")) if len(spacings) else 0.0


def _begins_a_time(times: Ints, step: float) -> Mask:
    """True at each of the rising stamps that does not belong to the one before it."""
    apart = np.r_[True, np.diff(times) >= CLOSE * step]
    # A date that comes twice is the repeated hour of autumn, which is a time of its own.
    apart[1:] |= np.diff(times) == 0
    firsts = np.flatnonzero(apart)
    widths = times[np.r_[firsts[1:], len(times)] - 1] - times[firsts]
    return apart | (widths > CLOSE * step)[np.cumsum(apart) - 1]
