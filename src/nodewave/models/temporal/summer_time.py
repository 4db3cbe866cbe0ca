"""Whether a daily cycle follows the clock or the sun. The values decide, and not the labels.

Each rival calendar gives the columns their phases. The one under which the daily cycle explains the
changes from step to step best is taken, if it does clearly better than the one in use.
"""

from collections.abc import Callable

import numpy as np
from scipy.ndimage import label, maximum_filter1d

from nodewave.graph.extension.gaps import measured_mean
from nodewave.panel.calendar import Calendar
from nodewave.panel.dates import DAY, Dates
from nodewave.runtime.arrays import Floats, Ints, evenly
from nodewave.runtime.threads import by_rows

# Farther from a change of clocks, the seasons move a cycle as much as the change does.
_DAYS_AROUND = 14
# In standard deviations of what chance gains, if all nodes move as one.
_EVIDENCE = 3
_PROBE_NODES = 100


def fitted_calendar(calendar: Calendar, dates: Dates, values: Floats) -> Calendar:
    """The calendar that suits (N, T) values, by the days around each change of clocks."""
    rivals = calendar.rivals(dates.zone)
    if len(rivals) == 1:
        return calendar
    phases = np.array([each.steps(dates).phases for each in rivals])
    jumps = np.diff(phases - phases[0], prepend=(phases - phases[0])[:, :1]).any(axis=0)
    if not jumps.any():
        return calendar
    period = round(DAY / calendar.step)
    windows = label(maximum_filter1d(jumps, 2 * _DAYS_AROUND * period))[0]
    near = np.flatnonzero(windows)
    changes = np.diff(_probe(values), axis=1, prepend=np.nan)[:, near]
    changes /= np.sqrt(measured_mean(changes**2, axis=1))[:, None] + 1e-300
    groups = windows[near] * period + phases[:, near] % period
    misfits = np.array([_mean_squares(changes - _group_means(changes, each)) for each in groups])
    return _clearly_best(calendar, rivals, misfits.sum(axis=1), misfits.mean(axis=1).min())


def rechecked_calendar(
    calendar: Calendar, dates: Dates, values: Floats, anomalies: Callable[[Floats, Ints], Floats]
) -> Calendar:
    """The calendar under which a fitted cycle suits new values.

    `anomalies(values, phases)` takes that cycle out.
    """
    rivals = calendar.rivals(dates.zone, calendar.summer_time)
    misfits = misfits_of(rivals, dates, values, anomalies)
    return _clearly_best(calendar, rivals, misfits, misfits.min() / len(dates.times))


def misfits_of(
    rivals: list[Calendar],
    dates: Dates,
    values: Floats,
    anomalies: Callable[[Floats, Ints], Floats],
) -> Floats:
    """For each calendar, the mean square of the change in the anomalies, summed over the steps."""
    phases = np.array([each.steps(dates).phases for each in rivals])
    _, firsts, which = np.unique([each.tobytes() for each in phases], True, True)
    if len(firsts) == 1:
        return np.zeros(len(rivals))
    left = (by_rows(np.diff, anomalies(values, each)) for each in phases[firsts])
    return np.array([_mean_squares(each).sum() for each in left])[which]


def least_gain(calendar: Calendar, variance: float) -> float:
    """How far a rival's misfit must lie below another's, where one step usually adds `variance`."""
    return _EVIDENCE * 2 * np.sqrt(DAY / calendar.step) * variance


def _clearly_best(
    calendar: Calendar, rivals: list[Calendar], misfits: Floats, variance: float
) -> Calendar:
    gain = misfits[rivals.index(calendar)] - misfits.min()
    return rivals[misfits.argmin()] if gain > least_gain(calendar, variance) else calendar


def _probe(values: Floats) -> Floats:
    return values[evenly(np.flatnonzero(~np.isnan(values).all(axis=1)), _PROBE_NODES)]


def _mean_squares(table: Floats) -> Floats:
    return measured_mean(table**2, axis=0)


def _group_means(table: Floats, groups: Ints) -> Floats:
    """At each entry, the mean of its row over the columns of its group."""
    cells = np.arange(len(table))[:, None] * (groups.max() + 1) + groups
    sums, counts = (
        np.bincount(cells.ravel(), part.ravel())
        for part in (np.nan_to_num(table), ~np.isnan(table))
    )
    return (sums / np.maximum(counts, 1))[cells]
