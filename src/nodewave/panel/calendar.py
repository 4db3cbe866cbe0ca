"""An even grid in time, on which each date has a step and a phase in the day, week and year."""

from __future__ import annotations

from dataclasses import dataclass, replace
from itertools import product
from typing import NamedTuple

import numpy as np
import pandas as pd
from numpy.lib.stride_tricks import sliding_window_view

from nodewave.panel.dates import DAY, YEAR, Dates
from nodewave.runtime.arrays import Ints

_HOUR = DAY // 24
# A logger is set to a whole number of one of these, and its stamps scatter about that.
_ROUND_UNITS, _ROUND_WITHIN = (DAY, _HOUR, _HOUR // 12, _HOUR // 60, 10**6), 0.01
# So many short spacings in a row are a new rate, and no accident.
_RUN = 8
# Steps without a column take memory and time too, so a finer rate may add only so many.
_MOST_STEPS_PER_DATE = 8
# Below the shortest month, with room for a sampling day that moves.
_SHORTEST_MONTH = 25 * DAY
# One zone for each of the rules by which most of the world changes its clocks.
_ZONES = ("Europe/Berlin", "America/Chicago", "Australia/Sydney", "Pacific/Auckland")


class Steps(NamedTuple):
    """Where some columns stand in time.

    Attributes:
        elapsed: Distinct steps, which give the order and the spacing.
        phases: Their place in a cycle is this, modulo its period. It differs from `elapsed` after a
            change of clocks, and where dates lie closer together than the steps.
    """

    elapsed: Ints
    phases: Ints

    @classmethod
    def of(cls, elapsed: Ints) -> Steps:
        """Steps that are their own phases."""
        return cls(elapsed, elapsed)

    def take(self, positions: Ints | slice) -> Steps:
        """Some of them."""
        return Steps(self.elapsed[positions], self.phases[positions])


class SummerTime(NamedTuple):
    """The daily cycle moves against the stamps when this zone changes its clocks.

    Attributes:
        zone: Its name.
        sign: 1 if the cycle follows the clock and the stamps do not, as for traffic in UTC. −1 if
            the stamps follow the clock and the cycle does not, as for temperature in local time.
    """

    zone: str
    sign: int

    def shift(self, times: Ints) -> Ints:
        """What to add to these times to get the time of the cycle, up to a constant."""
        # Earlier offsets are local mean times, and pandas has no later ones.
        stamps = pd.DatetimeIndex(times.clip(0, 200 * 365 * DAY).astype("M8[us]"), tz="UTC")
        return self.sign * (stamps.tz_convert(self.zone).tz_localize(None).asi8 - stamps.asi8)


@dataclass(frozen=True)
class Calendar:
    """An even grid of steps in time.

    Attributes:
        monthly: Whether time is counted in months, which differ in length. Else in microseconds.
        origin: The time of step 0.
        step: The time from one step to the next.
        year: As in `Dates`.
        summer_time: The changes of clocks that the phases follow, if any.
    """

    monthly: bool
    origin: int
    step: int
    year: float = YEAR
    summer_time: SummerTime | None = None

    @classmethod
    def of(cls, dates: Dates) -> Calendar:
        """The grid for rising dates, of which at least two differ."""
        spacings: Ints = np.diff(np.unique(dates.times)).astype(np.int64)
        if _is_monthly(dates, spacings):
            months = _month_numbers(dates)
            return cls(True, int(months[0]), max(_lower_quartile(np.diff(months)), 1), dates.year)
        return cls(False, int(dates.times[0]), _rate(spacings), dates.year)

    def steps(self, dates: Dates) -> Steps:
        """The nearest step of each rising date. Of two that would share one, the later moves on."""
        since = (_month_numbers(dates) if self.monthly else dates.times) - self.origin
        nearest = phases = np.rint(since / self.step).astype(np.int64)
        if self.summer_time:
            shifts = self.summer_time.shift(np.r_[self.origin, dates.times])
            phases = np.rint((since + shifts[1:] - shifts[0]) / self.step).astype(np.int64)
        rank = np.arange(len(nearest))
        return Steps(np.maximum.accumulate(nearest - rank) + rank, phases)

    def suits(self, dates: Dates) -> bool:
        """Whether these rising dates are of its calendar, and not much closer than its steps."""
        times = dates.months() if self.monthly else dates.times
        return dates.year == self.year and bool(np.median(np.diff(times)) > self.step / 2)

    def periods(self) -> list[int]:
        """The steps in a day, a week and a year, as far as those are whole numbers above 1."""
        if self.monthly:
            return [12 // self.step] if self.step < 12 and 12 % self.step == 0 else []
        exact = [days * DAY / self.step for days in (1, 7)]
        periods = [round(count) for count in exact if abs(count - round(count)) < 0.01]
        return [count for count in (*periods, round(self.year * DAY / self.step)) if count > 1]

    def rivals(self, zone: str | None, *others: SummerTime | None) -> list[Calendar]:
        """This grid with no summer time, and then with each one that a daily cycle may follow.

        The dates' own `zone` is not enough, since files often give local readings in UTC.
        """
        if self.monthly or self.year != YEAR or self.step > _HOUR:
            return [self]
        zones = dict.fromkeys(filter(None, (*_ZONES, zone)))
        clocks = [None, *(SummerTime(name, sign) for name in zones for sign in (1, -1))]
        return [replace(self, summer_time=clock) for clock in dict.fromkeys([*clocks, *others])]


def _is_monthly(dates: Dates, spacings: Ints) -> bool:
    """Not if the dates keep to a number of days, such as 28, and so drift through the months."""
    if np.median(spacings) < _SHORTEST_MONTH:
        return False
    days, months = np.rint(spacings / DAY), dates.months()
    drift = np.ptp((months - months[0] + 0.5) % 1)
    return bool(days.min() < 1 or (days % days.min()).any() or drift < 4 / 30)


def _month_numbers(dates: Dates) -> Ints:
    """Dates that scatter about the turn of a month all count for the month on one side of it."""
    months = dates.months()
    usual = np.angle(np.exp(2j * np.pi * months).sum()) / (2 * np.pi)
    # Local midnight on the first can be 14 hours before that in UTC.
    return np.rint(months - ((usual + 0.02) % 1 - 0.02)).astype(np.int64)


def _rate(spacings: Ints) -> int:
    """The usual short spacing, or a shorter one that a logger kept up for a while."""
    step = _lower_quartile(spacings)
    if len(spacings) > _RUN:
        finest = int(sliding_window_view(spacings, _RUN).max(axis=1).min())
        if 1.5 * finest < step and spacings.sum() < _MOST_STEPS_PER_DATE * len(spacings) * finest:
            step = finest
    near = spacings[np.abs(np.log(spacings / step)) < np.log(1.5)]
    # The median passes over a change of clocks, and the scatter of stamps cancels in the mean.
    for unit, usual in product(_ROUND_UNITS, (np.median(near), near.mean())):
        if abs((rounded := round(usual / unit) * unit) - usual) < _ROUND_WITHIN * usual:
            return int(rounded)
    return step


def _lower_quartile(spacings: Ints) -> int:
    return int(np.quantile(spacings, 0.25, method="lower"))
