"""The labels of the steps that follow a panel's last, in the caller's own kind of label."""

from __future__ import annotations

import datetime
import re
from dataclasses import replace
from typing import Any

import numpy as np
import pandas as pd

from nodewave.panel.calendar import Calendar
from nodewave.panel.core import Panel
from nodewave.panel.dates import DAY, YEAR, model_date, read_dates

# So many of the last dates show a rule such as "working days" or "the first Monday of a month".
_PROBE_DATES = 30
# Months and days that are written as one number, by its length.
_DIGITS = {6: "%Y%m", 8: "%Y%m%d"}
_TEXT = re.compile(r"\d+([-/])\d+([-/]\d+)?(?:([T ])\d+(:\d+)?(:[\d.]+)?)?(.*)")


def coming_labels(panel: Panel, calendar: Calendar | None, count: int) -> pd.Index:
    """Dates and evenly spaced whole numbers go on. After other labels come 1, 2, and so on."""
    labels = panel.given.names
    if labels is not None and panel.variables is not None:
        labels = labels.unique(1)
    if labels is not None and calendar and (dates := read_dates(labels)):
        return _later_dates(labels[np.argsort(dates.times)], calendar, count).rename(labels.name)
    if labels is not None and all(str(each).isdecimal() for each in labels[-_PROBE_DATES:]):
        last = (labels.sort_values() if panel.axis.numbered else labels)[-_PROBE_DATES:]
        if pattern := _DIGITS.get(len(str(last[0]))):
            stamps = pd.to_datetime(last.astype(str), format=pattern, errors="coerce")
            if (dates := read_dates(stamps)) and (np.diff(dates.times) > 0).all():
                later = _later_stamps(stamps, Calendar.of(dates), count)
                return later.strftime(pattern).astype(labels.dtype).rename(labels.name)
        numbers = np.array([int(each) for each in last], object)
        if (step := np.diff(numbers).min()) > 0 and not (np.diff(numbers) % step).any():
            found = [numbers[-1] + step * k for k in range(1, count + 1)]
            return pd.Index(map(type(labels[-1]), found), name=labels.name).astype(labels.dtype)
    return pd.RangeIndex(1, count + 1, name="ahead")


def coming_panel(panel: Panel, labels: pd.Index) -> Panel:
    """An empty panel with these times, which hands results back in the form of `panel`."""
    given, names = panel.given, labels
    if panel.variables is not None:
        levels = None if given.names is None else given.names.names
        names = pd.MultiIndex.from_product([panel.variables, labels], names=levels)
    values = np.full((len(panel.values), len(panel.names), len(labels)), np.nan)
    given = replace(
        given,
        values=values.reshape(len(values), -1),
        names=None if given.names is None else names,
        single=False,
        form=given.form and given.form.at_times(labels),
    )
    return replace(
        panel, values=values, axis=panel.axis.plain(len(labels)), given=given, cells=None
    )


def _later_dates(labels: pd.Index, calendar: Calendar, count: int) -> pd.Index:
    """After rising dates."""
    last = labels[-1]
    if hasattr(last, "calendar"):
        return type(labels)(_later_in_model(last, calendar, count))
    if calendar.year != YEAR:
        found = _later_in_model(model_date(last), calendar, count)
        return pd.Index([f"{each.isoformat()} ({each.calendar})" for each in found])
    if isinstance(labels, pd.TimedeltaIndex):
        return last + pd.to_timedelta(calendar.step * np.arange(1, count + 1), "us")
    if isinstance(labels, pd.PeriodIndex):
        return _later_stamps(labels.to_timestamp(), calendar, count).to_period(labels.freq)
    if isinstance(labels, pd.DatetimeIndex):
        return _later_stamps(labels, calendar, count)
    dates = read_dates(labels)
    assert dates
    found = _later_stamps(dates.index(), calendar, count)
    if type(last) is datetime.date:
        return pd.Index(found.date)
    if zone := pd.Timestamp(last).tz:
        found = found.tz_localize("UTC").tz_convert(zone)
    return _written_like(last, found) if isinstance(last, str) else found


def _written_like(label: str, stamps: pd.DatetimeIndex) -> pd.Index:
    """As text with the parts, the separators and the zone of this label."""
    match = _TEXT.fullmatch(label)
    assert match
    dash, day, space, minutes, seconds, rest = match.groups("")
    if not space and (stamps != stamps.normalize()).any():
        space, minutes = "T", ":00"
    pattern = f"%Y{dash}%m" + f"{dash}%d" * bool(day) + f"{space}%H" * bool(space)
    pattern += ":%M" * bool(minutes) + ":%S" * bool(seconds) + ".%f" * ("." in seconds)
    return pd.Index([each + rest for each in stamps.strftime(pattern)])


def _later_stamps(stamps: pd.DatetimeIndex, calendar: Calendar, count: int) -> pd.DatetimeIndex:
    last, rule = stamps[-1], pd.Timedelta(microseconds=calendar.step)
    if not calendar.monthly and calendar.step % DAY:
        return pd.date_range(last, periods=count + 1, freq=rule)[1:]
    # Whole days and months keep the time on the clock, also where that is changed in between.
    local = stamps[-_PROBE_DATES:].tz_localize(None)
    if len(local) > 2 and (named := pd.DatetimeIndex(local, freq="infer").freq):
        found = pd.date_range(local[-1], periods=count + 1, freq=named)[1:]
    elif calendar.monthly:
        months = pd.offsets.MonthEnd if local.is_month_end.all() else _months
        found = pd.DatetimeIndex(
            [local[-1] + months(calendar.step * k) for k in range(1, count + 1)]
        )
    else:
        found = pd.date_range(local[-1], periods=count + 1, freq=rule)[1:]
    return found.tz_localize(last.tz, np.ones(count, bool), "shift_forward")


def _months(count: int) -> pd.DateOffset:
    return pd.DateOffset(months=count)


def _later_in_model(last: Any, calendar: Calendar, count: int) -> list[Any]:
    """After one of cftime's dates."""
    ahead = [calendar.step * k for k in range(1, count + 1)]
    if not calendar.monthly:
        return [last + datetime.timedelta(microseconds=each) for each in ahead]
    months = (divmod(12 * last.year + last.month - 1 + each, 12) for each in ahead)
    return [last.replace(year=y, month=m + 1, day=min(last.day, 28)) for y, m in months]
