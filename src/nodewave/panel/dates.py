"""The one place where the labels of columns are read as dates."""

from __future__ import annotations

import datetime
import re
from dataclasses import dataclass, replace
from typing import Any

import numpy as np
import pandas as pd

from nodewave.runtime.arrays import Floats, Ints
from nodewave.runtime.extras import optional_module

DAY = 86_400 * 10**6
"""Times are counted in microseconds."""
YEAR = 365.25

_YEAR_FIRST = re.compile(r"\d{4}[-/]\d\d?([-/]\d\d?([T ].+)?)?")
_YEAR_LAST = re.compile(r"\d\d?([-/.])\d\d?\1\d\d(\d\d)?([T ].+)?")
# How `load` names a date that the real calendar may lack, such as 30 February.
_WITH_CALENDAR = re.compile(r"(\d{4})-(\d\d)-(\d\d)(?:T(\d\d):(\d\d):(\d\d)\S*)? \((\w+)\)")
# The calendars of climate models, by their names in the CF conventions.
_MODEL_YEARS = {"360_day": 360, "noleap": 365, "365_day": 365, "all_leap": 366, "366_day": 366}
_JULIAN_DAY_OF_1970 = 2_440_588


@dataclass(frozen=True, eq=False)
class Dates:
    """Moments in time.

    Attributes:
        times: Since 1970. They are in UTC if the labels had a zone.
        zone: The name of that zone, if it has one.
        year: The days in a year. A whole number marks the calendar of a climate model.
    """

    times: Ints
    zone: str | None = None
    year: float = YEAR

    def take(self, positions: Ints | slice) -> Dates:
        """Some of them."""
        return replace(self, times=self.times[positions])

    def joined(self, later: Dates) -> Dates:
        """These and then others of the same calendar."""
        return replace(later, times=np.r_[self.times, later.times])

    def months(self) -> Floats:
        """12 × year + month, plus the share of that month that has passed."""
        if self.year != YEAR:
            return 12 * (1970 + self.times / (self.year * DAY)) + 1
        month = self.times.astype("M8[us]").astype("M8[M]")
        start, end = (
            (month + np.timedelta64(k, "M")).astype("M8[us]").astype(np.int64) for k in (0, 1)
        )
        return 12 * 1970 + 1 + month.astype(np.int64) + (self.times - start) / (end - start)

    def index(self) -> pd.DatetimeIndex:
        """Without a zone. A model's calendar is stretched to real years, which suits a chart."""
        times = self.times if self.year == YEAR else self.times * (365.2425 / self.year)
        return pd.DatetimeIndex(times.astype(np.int64).astype("M8[us]"))


def read_dates(labels: pd.Index | None) -> Dates | None:
    """The labels as dates, or None if any of them is no date.

    Timestamps, periods, durations, cftime's dates and text that begins with the year count.
    """
    if labels is None or len(labels) == 0:
        return None
    if isinstance(labels, pd.DatetimeIndex):
        return _from_index(labels)
    if isinstance(labels, pd.PeriodIndex):
        labels = labels.to_timestamp()
    elif isinstance(labels, pd.TimedeltaIndex):
        labels = pd.Timestamp(0) + labels
    elif all(isinstance(label, str) for label in labels):
        return _from_text(list(labels))
    elif all(hasattr(label, "calendar") and hasattr(label, "toordinal") for label in labels):
        return _from_cftime(list(labels))
    else:
        if not all(isinstance(label, datetime.date | np.datetime64) for label in labels):
            return None
        labels = pd.to_datetime(list(labels), utc=True, errors="coerce")
    return _from_index(labels)


def real_dates(labels: pd.Index | None) -> pd.DatetimeIndex | None:
    """The labels as timestamps without a zone, if they are dates of the real calendar."""
    dates = read_dates(labels)
    return dates.index() if dates and dates.year == YEAR else None


def ends_with_the_year(labels: pd.Index) -> bool:
    """Whether they are several, and text such as "31/01/2012", which `read_dates` does not read."""
    return len(labels) > 1 and all(isinstance(x, str) and _YEAR_LAST.fullmatch(x) for x in labels)


def model_date(label: str) -> Any:
    """Text that names the calendar of a climate model, as one of cftime's dates."""
    cftime = optional_module("cftime", "Continuing such dates", "xarray")
    match = _WITH_CALENDAR.fullmatch(label)
    assert match
    *fields, calendar = match.groups("0")
    return cftime.datetime(*map(int, fields), calendar=calendar)


def _from_index(stamps: pd.DatetimeIndex) -> Dates | None:
    if stamps.hasnans:
        return None
    # zoneinfo and pytz have no common way to tell a zone's name.
    zone = getattr(stamps.tz, "key", None) or getattr(stamps.tz, "zone", None)
    return Dates(stamps.as_unit("us").asi8, zone)


def _from_text(labels: list[str]) -> Dates | None:
    if all(map(_YEAR_FIRST.fullmatch, labels)) and not _WITH_CALENDAR.fullmatch(labels[0]):
        text = [label.replace("/", "-") for label in labels]
        return _from_index(pd.to_datetime(text, format="ISO8601", utc=True, errors="coerce"))
    found = [match.groups("0") for label in labels if (match := _WITH_CALENDAR.fullmatch(label))]
    if len(found) < len(labels) or found[0][-1] not in _MODEL_YEARS:
        return None
    return _in_model_calendar(np.array([each[:-1] for each in found], int), found[0][-1])


def _from_cftime(labels: list[Any]) -> Dates:
    fields = np.array([(t.year, t.month, t.day, t.hour, t.minute, t.second) for t in labels])
    if labels[0].calendar in _MODEL_YEARS:
        return _in_model_calendar(fields, labels[0].calendar)
    days = np.array([t.toordinal() for t in labels]) - _JULIAN_DAY_OF_1970
    return Dates(days * DAY + _time_of_day(fields))


def _in_model_calendar(fields: Ints, calendar: str) -> Dates:
    """`fields` has a row for each date, from its year to its second."""
    year = _MODEL_YEARS[calendar]
    lengths = [30] * 12 if year == 360 else [31, year - 337, 31, 30, 31, 30, 31, 31, 30, 31, 30, 31]
    before = np.cumsum([0, 0, *lengths])[fields[:, 1].clip(1, 12)]
    days = (fields[:, 0] - 1970) * year + before + fields[:, 2] - 1
    return Dates(days * DAY + _time_of_day(fields), year=year)


def _time_of_day(fields: Ints) -> Ints:
    return fields[:, 3:] @ np.array([3600, 60, 1]) * 10**6
