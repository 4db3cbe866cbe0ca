"""What the report and the explorer find out about each variable, each thing once."""

import warnings
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from dataclasses import replace
from functools import cached_property
from typing import Any

import numpy as np
import pandas as pd

import nodewave as nw
from nodewave.detection.faults import Faults
from nodewave.errors import NodewaveError, NodewaveWarning, message_of
from nodewave.files import Dataset
from nodewave.graph.signals import align
from nodewave.panel.core import Panel
from nodewave.panel.dates import read_dates
from nodewave.panel.quantity import Quantity
from nodewave.panel.variables import names_variables
from nodewave.plot.style import as_text
from nodewave.recovery.advice import is_direction
from nodewave.recovery.estimate import Estimate
from nodewave.runtime.arrays import Ints, Mask
from nodewave.runtime.progress import stage
from nodewave.workflows.names import Words, years
from nodewave.workflows.wording import DOUBTS

# Checking and filling so many values takes about half a minute: for one variable, and for all.
_MOST_VALUES, _MOST_IN_ALL = 1_000_000, 5_000_000
# The variables share the first of those for their fits, but each gets a year of days at least.
_LEAST_FITTED = 400
# How far ahead a page looks. The past must be several times as long, to test the forecast on.
_HORIZONS = {"hour": 24, "day": 7, "week": 8, "quarter": 4, "year": 5}
_OTHER_HORIZON, _PAST_PER_STEP, _LEAST_PAST = 12, 8, 20
# Up to this ratio of their errors, the gaps and the values hidden for a test may be alike.
_SAME_DIFFICULTY = 1.25


class Survey:
    """One variable of a data set. Each task runs when its result is first needed.

    A task that cannot be done gives None, and its reason joins the notes.

    Attributes:
        whole: All signals of the variable, named by text.
        given: Those that are analyzed: the latest, if they are too many.
        n_fitted: On so many steps at most a model is fitted.
        options: Of `recover`: covariates, bounds and circular.
        notes: By task, what it warned of.
    """

    def __init__(
        self,
        dataset: Dataset,
        words: Words,
        kept: slice,
        n_fitted: int,
        seed: int,
        options: dict[str, Any],
    ) -> None:
        self.dataset, self.words, self.seed, self.options = dataset, words, seed, options
        self.graph, self.whole = dataset.graph, dataset.signals
        self.given, self.n_fitted = self.whole.iloc[:, kept], n_fitted
        self.circular: float | None = options["circular"]
        self.notes: dict[str, list[str]] = {"faults": [], "gaps": [], "forecast": []}

    @cached_property
    def times(self) -> pd.Index | None:
        """The date or the year of each analyzed signal, if they are a series in time."""
        return times_of(self.given.columns)

    @cached_property
    def faults(self) -> Faults | None:
        """What `check` finds."""
        if not (self.graph.n_edges and self.given.max().max() > self.given.min().min()):
            return None
        options = self.options | ({"bounds": None} if self.options["bounds"] == "auto" else {})
        return self._run("faults", "Checking the readings", nw.check, self.given, **options)

    @cached_property
    def suspect(self) -> Mask:
        """True at the analyzed readings that look wrong."""
        nowhere = np.zeros(self.given.shape, bool)
        return nowhere if self.faults is None else self.faults.flags.to_numpy(bool)

    @cached_property
    def episodes(self) -> pd.DataFrame:
        """Those of `faults` by rank, with their positions: "row", "first" and "last"."""
        assert self.faults is not None
        score, episodes = self.faults.score, self.faults.episodes
        rows = score.index.get_indexer(episodes["node"])
        first, last = (score.columns.get_indexer(episodes[end]) for end in ("start", "end"))
        return episodes.assign(row=rows, first=first, last=last).sort_values("rank")

    @property
    def doubts(self) -> list[str]:
        """A sentence for each kind of doubt about whole records. Those readings stay in use."""
        if self.faults is None:
            return []
        return [
            f"The whole record {DOUBTS[kind]}: {self.words.first_few(pd.Index(nodes))}. A "
            f"{self.words.node} may simply differ, so such a record is used as it is."
            for kind, nodes in self.faults.remarks.groupby("kind")["node"]
        ]

    @cached_property
    def trusted(self) -> pd.DataFrame:
        """The analyzed signals, with gaps in place of the suspect readings."""
        return self.given.mask(self.suspect)

    @cached_property
    def recent(self) -> pd.DataFrame:
        """The trusted signals to fit on: all, or as many as allowed up to the last reading."""
        if self.trusted.shape[1] <= self.n_fitted:
            return self.trusted
        end = max(np.flatnonzero(self.trusted.count()).max(initial=0) + 1, self.n_fitted)
        return self.trusted.iloc[:, end - self.n_fitted : end]

    @cached_property
    def fitted(self) -> Estimate | None:
        """What `recover` makes of the recent signals, if any trusted one has gaps."""
        if not 0 < self.trusted.count().sum() < self.trusted.size:
            return None
        return self._run("gaps", "Filling the gaps", nw.recover, self.recent, **self.options)

    @cached_property
    def estimate(self) -> Estimate | None:
        """What that model makes of all trusted signals."""
        if self.fitted is None or self.recent is self.trusted:
            return self.fitted
        span = self.words.span(*self.recent.columns[[0, -1]])
        self.notes["gaps"] = [f"To save time, the model was fitted and tested on {span}."]
        options = self.options | {"method": self.fitted.method}
        return self._run("gaps", "Filling the gaps", nw.recover, self.trusted, **options)

    @cached_property
    def error_of_filling(self) -> float | None:
        """The root mean square error to expect over all gaps, if there was a test.

        A test can hide only what was measured, so it says little about a node with hardly any
        readings. Where such gaps prevail, the standard deviations of the estimates tell more.
        """
        if self.fitted is None or self.estimate is None:
            return None
        tested, std = self.fitted.validation_error, self.estimate.std.where(self.given.isna())
        expected = float((std**2).mean(axis=None)) ** 0.5
        return expected if tested is not None and expected > _SAME_DIFFICULTY * tested else tested

    @cached_property
    def horizon(self) -> int:
        """The number of steps to forecast."""
        if self.times is None or len(self.times) < _LEAST_PAST:
            return 0
        most = len(self.times) // _PAST_PER_STEP
        return min(_HORIZONS.get(self.words.step, _OTHER_HORIZON), most)

    @cached_property
    def forecast(self) -> Estimate | None:
        """What `forecast` makes of the trusted readings."""
        if not (self.horizon and self.trusted.count().sum()):
            return None
        arguments = self.trusted.iloc[:, -self.n_fitted :], self.horizon
        found = self._run("forecast", "Forecasting", nw.forecast, *arguments, **self.options)
        if found is not None:  # Its warnings are for programs, or repeat those of `recover`.
            silent = self.graph.labels[found.signal.isna().all(axis=1)]
            sentence = (
                f"There is no forecast without recent readings: {self.words.first_few(silent)}."
            )
            self.notes["forecast"] = [sentence] if len(silent) else []
        return found

    @property
    def coming(self) -> pd.Index:
        """The names of the steps of the forecast."""
        if self.forecast is None:
            return pd.Index([], dtype=str)
        if (past := years(self.given.columns)) is not None:
            return pd.Index(past[-1] + 1 + np.arange(self.horizon)).astype(str)
        labels, last = self.forecast.signal.columns, self.given.columns[-1]
        if not isinstance(labels, pd.DatetimeIndex):
            return labels
        texts = (each.isoformat() for each in labels)
        # They are spelt as the past is, with its zone or with no more digits than it has.
        if last.endswith("Z"):
            return pd.Index(text.replace("+00:00", "Z") for text in texts)
        return pd.Index(text[: len(last)] for text in texts)

    def sites(self, count: int, history: Any) -> pd.Index:
        """Where to measure. Only a history can tell whether the covariates matter."""
        covariates = None if history is None else self.options["covariates"]
        return nw.sample(self.graph, count, history=history, covariates=covariates, seed=self.seed)

    def _run(
        self, name: str, doing: str, task: Callable[..., Any], *given: Any, **more: Any
    ) -> Any:
        result = None
        with warnings.catch_warnings(record=True) as caught:
            warnings.simplefilter("always", NodewaveWarning)
            with skippable(doing, self.notes[name].append):
                result = task(self.graph, *given, seed=self.seed, **more)
        ours = (each.message for each in caught if issubclass(each.category, NodewaveWarning))
        self.notes[name] += map(message_of, ours)
        return result


@contextmanager
def skippable(doing: str, note: Callable[[str], None]) -> Iterator[None]:
    """A stage that a page can do without. If it is refused, `note` is told why."""
    try:
        with stage(doing):
            yield
    except NodewaveError as error:
        note(f"{doing} was skipped. " + message_of(error))


def surveys(
    dataset: Dataset, seed: int, options: dict[str, Any], note: Callable[[str], None]
) -> list[Survey]:
    """A survey of each variable, all over the same steps. The one to open a page on comes first.

    `options` are covariates, bounds and circular. The last two may be dicts by variable.

    Raises:
        InputError: If the signals are no numbers, or an option is wrong.
    """
    options = options | {
        name: getattr(dataset.recipe, name)
        for name, default in (("bounds", "auto"), ("circular", None))
        if getattr(dataset.recipe, name) and options[name] == default
    }
    dataset = replace(dataset, signals=_as_numbers(dataset))
    words, found = Words.of(dataset), list(_variables(dataset, options))
    kept = _analyzed([table for _, table, _ in found], words, note)
    n_fitted = max(_MOST_VALUES // (len(found) * dataset.graph.n_nodes), _LEAST_FITTED)
    result, recipe = [], replace(dataset.recipe, bounds=None, circular=None)
    for name, table, own in found:
        called = words if name is None else words.of_variable(dataset, name)
        if guessed := own["circular"] is None and is_direction(called.variable, table.to_numpy()):
            own |= {"circular": 360.0, "bounds": "auto"}
        # The cells of the files are of no use here, and slow to send to another process.
        one = replace(dataset, signals=table, recipe=recipe, _tables=(), _layer=None)
        result.append(Survey(one, called, kept, n_fitted, seed, own))
        if guessed:
            result[-1].notes["data"] = ["By its name and range, this is taken for a direction."]
    counts = [0 if each.circular else each.given.count().sum() for each in result]
    result.insert(0, result.pop(int(np.argmax(2 * np.array(counts) >= max(counts)))))
    return result


def times_of(labels: pd.Index) -> pd.Index | None:
    """The dates or the years that the labels stand for, if they rise."""
    dates = read_dates(labels)
    if dates is None or len(labels) < 2:
        return years(labels)
    return dates.index() if (np.diff(dates.times) >= 0).all() and np.ptp(dates.times) else None


def well_covered(counts: Ints) -> Ints:
    """The signals that have nine tenths of the usual number of readings, and so suit a map."""
    return np.flatnonzero(counts >= 0.9 * np.median(counts[counts > 0] if counts.any() else 0))


def _as_numbers(dataset: Dataset) -> pd.DataFrame:
    """The signals in the graph's order, and in that of time, with distinct names that are text."""
    labels = dataset.graph.labels
    if not np.size(dataset.signals):
        return pd.DataFrame(np.empty((len(labels), 0)), labels, pd.Index([], dtype=str))
    given = align(dataset.graph, dataset.signals, gaps=True)
    names = pd.RangeIndex(given.values.shape[1]) if given.names is None else given.names
    if names_variables(names):
        names = names.set_levels(_as_texts(names.levels[1]), level=1)
    elif not (names := _as_texts(names)).is_unique:
        names = pd.Index(f"{name} ({k + 1})" for k, name in enumerate(names))
    table, dates = pd.DataFrame(given.values, labels, names), read_dates(names)
    return table if dates is None else table.iloc[:, np.argsort(dates.times, kind="stable")]


def _as_texts(names: pd.Index) -> pd.Index:
    names = names.to_timestamp() if isinstance(names, pd.PeriodIndex) else names
    if isinstance(names, pd.DatetimeIndex) and (names != names.normalize()).any():
        return names.map(pd.Timestamp.isoformat)
    return pd.Index(map(as_text, names))


def _variables(
    dataset: Dataset, options: dict[str, Any]
) -> Iterator[tuple[str | None, pd.DataFrame, dict[str, Any]]]:
    """The name, the signals and the options of each variable."""
    signals, stated = dataset.signals, {name: options[name] for name in ("bounds", "circular")}
    # A reading outside the bounds is for `check` to flag, so they are not enforced here.
    free = dict.fromkeys(stated["bounds"]) if isinstance(stated["bounds"], dict) else None
    names: list[Any] = [None]
    if signals.size:
        names = Panel.of(dataset.graph, signals, bounds=free, circular=stated["circular"]).names
    times = signals.columns.unique(signals.columns.nlevels - 1)
    for name in names:
        own = {
            key: value.get(name or next(iter(value)), default) if isinstance(value, dict) else value
            for (key, value), default in zip(stated.items(), ("auto", None), strict=True)
        }
        Quantity.of(own["bounds"], own["circular"])
        if signals.columns.nlevels > 1:
            yield str(name), signals[name].reindex(columns=times), options | own
        elif name is None:
            yield None, signals, options | own
        else:
            yield str(name), signals[[name]], options | own


def _analyzed(tables: list[pd.DataFrame], words: Words, note: Callable[[str], None]) -> slice:
    """From the first step with a reading to the last, or the latest that there is time for."""
    (n_nodes, n_steps), names = tables[0].shape, tables[0].columns
    used = np.flatnonzero(np.any([table.notna().any() for table in tables], axis=0))
    if not len(used):
        return slice(None)
    most = max(min(_MOST_VALUES, _MOST_IN_ALL // len(tables)) // n_nodes, 1)
    first, last = max(used[0], used[-1] + 1 - most), used[-1]
    span = words.span(names[first], names[last])
    if first > used[0]:
        count = words.steps(last + 1 - first)
        note(f"To save time, the analysis covers only the last {count} of {n_steps:,}: {span}.")
    elif last + 1 - first < n_steps:
        note(f"The analysis covers {span}, since the other {words.steps()} have no value at all.")
    return slice(first, last + 1)
