"""Totals, means and extremes over periods and groups of nodes, for `Estimate.aggregate`."""

from __future__ import annotations

import inspect
from collections.abc import Callable, Iterator
from dataclasses import dataclass
from typing import Any

import numpy as np
import pandas as pd
from scipy.special import ndtr

from nodewave.errors import InputError, argument, warn
from nodewave.graph.signals import Signals, join
from nodewave.panel.axis import TimeAxis
from nodewave.panel.dates import YEAR, Dates, read_dates
from nodewave.recovery.form import Form
from nodewave.runtime.arrays import Floats, Ints, Mask, Values

_REDUCTIONS = {"sum": np.add, "mean": np.add, "min": np.minimum, "max": np.maximum}


@dataclass(frozen=True, eq=False)
class Samples:
    """The distribution of a table of totals, as (n, G, P) draws of it."""

    draws: Floats

    def point(self, which: str) -> Floats:
        """The "mean" or the "median" of each total."""
        return self.draws.mean(axis=0) if which == "mean" else np.median(self.draws, axis=0)

    def is_certain(self) -> Mask:
        """True at totals that no gap can change."""
        return np.ptp(self.draws, axis=0) == 0

    def extremes(self) -> tuple[Floats, Floats]:
        """The lowest and the highest draw of each."""
        return self.draws.min(axis=0), self.draws.max(axis=0)

    def end(self, score: float) -> Floats:
        """The quantile at this normal score, placed so that a new draw passes it that often."""
        return np.quantile(self.draws, ndtr(score), axis=0, method="weibull")

    def share_up_to(self, limit: Floats, strictly: bool) -> Floats:
        """As in `Marginals`."""
        below = self.draws < limit if strictly else self.draws <= limit
        return np.where(np.isnan(self.draws[0]) | np.isnan(limit), np.nan, below.mean(axis=0))

    def values(self, rng: np.random.Generator) -> Iterator[Floats]:
        """The draws in a random order, again and again."""
        while True:
            yield from self.draws[rng.permutation(len(self.draws))]


class Blocks:
    """A table cut into groups of rows and periods of columns.

    Attributes:
        form: That of a table with one number for each block.
    """

    def __init__(self, form: Form, every: Any, groups: Any) -> None:
        n_times = form.cells[1].max() + 1
        if every is None and groups is None and n_times == 1:
            groups = ["all"] * len(form.labels)
        self._rows, self._row_starts, labels = _groups(form.labels, groups)
        # Stamps that share a time hold the same values, so only one of them counts.
        columns = np.unique(form.cells[0] * n_times + form.cells[1], return_index=True)[1]
        variables, times = form.cells[:, columns]
        names, periods = form.given.names, None
        self._partial: list[str] = []
        if every is not None:
            times, periods, self._partial = _periods(_time_labels(form, columns), every)
        elif groups is None:
            times = 0 * times
        keys, starts = np.unique(variables * n_times + times, return_index=True)
        self._columns, self._column_starts, self._form = columns, starts, form
        cells, single = np.array(np.divmod(keys, n_times)), form.given.single
        if periods is not None:
            names = periods[cells[1]]
            if form.variables is not None:
                names = pd.MultiIndex.from_arrays([form.variables[cells[0]], names])
        elif groups is None:
            names, single = (
                pd.Index([None]) if form.variables is None else form.variables,
                form.variables is None,
            )
        else:
            names = pd.RangeIndex(len(columns)) if names is None else names[columns]
        transposed = form.given.transposed and not single
        given = Signals(np.empty((0, 0)), labels, single, names, transposed)
        self.form = Form(given, None, form.variables, cells, _dims(form, groups))

    def reduced(self, how: Any, table: Values) -> Floats:
        """One number for each block."""
        table = np.asarray(table, float)[np.ix_(self._rows, self._columns)]
        if callable(how):
            return self._applied(how, table)
        reduce = _REDUCTIONS[how].reduceat
        found = reduce(reduce(table, self._column_starts, axis=1), self._row_starts, axis=0)
        if how != "mean":
            return found
        starts = zip((self._row_starts, self._column_starts), table.shape, strict=True)
        return found / np.outer(*(np.diff(each, append=end) for each, end in starts))

    def warn_of_skipped_steps(self) -> None:
        """A step that has no column was not estimated, so a sum over time lacks it."""
        if len(self._column_starts) == len(self._columns):
            return
        if self._partial:
            periods = " and of ".join(self._partial)
            warn(f"The signals cover only a part of the period of {periods}, and so does its sum.")
        dates = read_dates(_time_labels(self._form, self._columns))
        if dates is not None:
            steps = TimeAxis.dated(Dates(np.unique(dates.times), year=dates.year)).steps.elapsed
            if n_skipped := steps[-1] + 1 - len(steps):
                warn(
                    f"The dates skip {n_skipped:,} steps, which the sums leave out. To have them "
                    "estimated, add them as empty columns first, as load does with "
                    + argument("every")
                    + "."
                )

    def _applied(self, function: Callable[..., Any], table: Floats) -> Floats:
        periods = np.split(table, self._column_starts[1:], axis=1)
        if len(self._row_starts) == len(table) and _takes_axis(function):
            return np.column_stack([function(each, axis=1) for each in periods]).astype(float)
        options = {"axis": 0} if _takes_axis(function) else {}
        blocks = (np.split(each, self._row_starts[1:]) for each in periods)
        found = [[function(block.ravel(), **options) for block in own] for own in blocks]
        if np.ndim(found) != 2:
            raise InputError("The function must turn an array of values into one number.")
        return np.array(found, float).T


def require_how(how: Any) -> None:
    """Refuse what is neither a known name nor a function."""
    if not callable(how) and not (isinstance(how, str) and how in _REDUCTIONS):
        raise InputError(f"how must be 'mean', 'sum', 'min', 'max' or a function, not {how!r}.")


def _groups(labels: pd.Index, groups: Any) -> tuple[Ints, Ints, pd.Index]:
    """The rows in the order of their groups, where each group starts, and its label."""
    if groups is None:
        return np.arange(len(labels)), np.arange(len(labels)), labels
    joined = join(labels, groups, "groups").values
    if joined.shape[1] > 1:
        raise InputError(argument("groups") + " must hold one label for each node.")
    codes, names = pd.Series(joined[:, 0]).infer_objects().factorize(sort=True)
    if not len(names):
        raise InputError(argument("groups") + " gives no node a label.")
    if n_left := np.count_nonzero(codes < 0):
        warn(f"{n_left:,} nodes have no label in " + argument("groups") + ", and are left out.")
    if names.dtype.kind == "f" and (names % 1 == 0).all():
        names = names.astype(np.int64)
    rows = np.argsort(codes, kind="stable")[n_left:]
    starts = np.searchsorted(codes[rows], np.arange(len(names)))
    return rows, starts, names.rename(getattr(groups, "name", None))


def _time_labels(form: Form, columns: Ints) -> pd.Index | None:
    names = form.given.names
    return None if names is None else names.get_level_values(-1)[columns]


def _periods(labels: pd.Index | None, every: Any) -> tuple[Ints, pd.Index, list[str]]:
    """Each label's period, pandas' labels of the periods, and those that are covered in part."""
    dates = read_dates(labels)
    if dates is None or dates.year != YEAR:
        raise InputError(
            argument("every") + " needs dates of the real calendar as the labels of the columns. "
            "Label them so, or add up draws yourself."
        )
    stamps = dates.index()
    if zone := getattr(labels, "tz", None):
        stamps = stamps.tz_localize("UTC").tz_convert(zone)
    if isinstance(labels, pd.DatetimeIndex):  # pandas 2 compares dates only of the same unit.
        stamps = stamps.as_unit(labels.unit)
    distinct = stamps.unique().sort_values()
    try:
        counts = pd.Series(0, distinct).resample(every).size()
    except (ValueError, TypeError):
        raise InputError(
            argument("every")
            + f" must be a pandas frequency, such as 'D', 'MS' or 'YS', not {every!r}."
        ) from None
    counts = counts[counts > 0]
    numbers = np.repeat(np.arange(len(counts)), counts)[distinct.get_indexer(stamps)]
    return (
        numbers,
        counts.index,
        _partial(distinct, every, counts.index) if len(distinct) > 1 else [],
    )


def _partial(stamps: pd.DatetimeIndex, every: Any, periods: pd.Index) -> list[str]:
    """The periods that would also hold the step before the first stamp, or that after the last."""
    step, found = stamps.diff().median(), []
    before, after = (stamps[:1] - step).append(stamps[:1]), stamps.append(stamps[-1:] + step)
    for longer, period in ((before, periods[0]), (after, periods[-1])):
        counts = pd.Series(0, longer).resample(every).size()
        if counts.index[-1] == period and counts.iloc[-1] > 1:
            found.append(str(period).removesuffix(" 00:00:00"))
    return list(dict.fromkeys(found))


def _dims(form: Form, groups: Any) -> tuple[str, str] | None:
    if form.dims is None and form.given.form is None:
        return None
    rows = (
        form.dims[0]
        if form.dims
        else form.labels.name or getattr(form.given.form, "node_dim", "node")
    )
    return "group" if groups is not None else str(rows), "time"


def _takes_axis(function: Callable[..., Any]) -> bool:
    try:
        return "axis" in inspect.signature(function).parameters
    except ValueError:  # Some built-in functions do not tell.
        return False
