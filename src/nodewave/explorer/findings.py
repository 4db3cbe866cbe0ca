"""What the page shows of the values: filled gaps, faults, events and where to measure."""

from collections.abc import Callable, Iterator
from contextlib import contextmanager
from dataclasses import dataclass, field
from typing import Any, NamedTuple

import numpy as np
import pandas as pd

import nodewave as nw
from nodewave.errors import NodewaveError
from nodewave.files import Dataset
from nodewave.panel.dates import read_dates
from nodewave.runtime.arrays import Floats, Ints, Mask
from nodewave.runtime.progress import stage
from nodewave.workflows import estimates
from nodewave.workflows.events import LEAST_TO_RANK, Candidates
from nodewave.workflows.history import history_for_sampling, is_one_quantity, usual_number_of_sites
from nodewave.workflows.names import first_few
from nodewave.workflows.wording import number

# Nobody reads a longer list, and the marks on the map and in the chart show the rest.
_MOST_FAULTS = 200
# Outlining an event takes as long as a call of `detect`.
_MOST_EVENTS = 5
_KINDS = {
    "spike": "Spike",
    "stuck": "Stuck value",
    "offset": "Offset",
    "drift": "Drift",
    "unit": "Wrong unit",
    "position": "Wrong position",
}


class Entry(NamedTuple):
    """A fault or an event at these nodes, from the first to the last step. All are positions."""

    kind: str
    title: str
    nodes: Ints
    first: int
    last: int


@dataclass
class Findings:
    """Arrays are (N, S), and NaN where they have nothing to say.

    Attributes:
        values: The measured values, and estimates in the gaps.
        filled: Where a value is an estimate.
        std: The standard deviation of each estimate's error.
        lower: The lower end of its 95% interval.
        upper: The upper end.
        suspect: Where a measured value is probably wrong.
        expected: What was expected in its place.
        entries: The list of events and faults.
        sensors: The recommended nodes, the most useful first.
    """

    values: Floats
    filled: Mask
    std: Floats
    lower: Floats
    upper: Floats
    suspect: Mask
    expected: Floats
    entries: list[Entry] = field(default_factory=list)
    sensors: Ints = field(default_factory=lambda: np.empty(0, int))


def find(
    dataset: Dataset, seed: int, options: dict[str, Any], note: Callable[[str], None]
) -> Findings:
    """Run each task. One that cannot be done is left out, and `note` is told why.

    `options` are those of `recover`.
    """
    graph, signals = dataset.graph, dataset.signals
    values = signals.to_numpy(float)
    nowhere, nothing = np.zeros(values.shape, bool), np.full(values.shape, np.nan)
    found = Findings(values, nowhere, nothing, nothing, nothing, nowhere, nothing)
    if not np.isnan(values).all():
        if np.isnan(values).any():
            with _attempt("Filling the gaps", note):
                _fill(found, dataset, seed, options, note)
        with _attempt("Looking for faults", note):
            _find_faults(found, dataset, seed, options, note)
        if options["circular"] is None:
            with _attempt("Looking for events", note):
                found.entries[:0] = _events(dataset, signals.mask(found.suspect), seed, note)
        else:
            note("Angles are not searched for events.")
    with _attempt("Choosing sensors", note):
        history = None if options["circular"] else history_for_sampling(signals)
        count = usual_number_of_sites(graph)
        found.sensors = graph.labels.get_indexer(
            nw.sample(graph, count, history=history, seed=seed)
        )
    return found


@contextmanager
def _attempt(task: str, note: Callable[[str], None]) -> Iterator[None]:
    try:
        with stage(task):
            yield
    except NodewaveError as error:
        note(f"{task} was skipped. {error}")


def _fill(
    found: Findings,
    dataset: Dataset,
    seed: int,
    options: dict[str, Any],
    note: Callable[[str], None],
) -> None:
    estimate = estimates.recover(dataset, dataset.signals, seed=seed, **options)
    found.filled = np.isnan(found.values) & estimate.signal.notna().to_numpy()
    found.values = np.where(found.filled, estimate.signal, found.values)
    if estimate.std is not None:
        parts = (estimate.std, *estimate.interval())
        found.std, found.lower, found.upper = (np.where(found.filled, p, np.nan) for p in parts)
    if estimate.validation_error is not None:
        error = f"{number(estimate.validation_error)} {dataset.unit or ''}".strip()
        note(f"On measured values that were held out, the RMS error of filling was {error}.")
    for sentence in estimates.about_the_range(estimate):
        note(sentence)


def _find_faults(
    found: Findings,
    dataset: Dataset,
    seed: int,
    options: dict[str, Any],
    note: Callable[[str], None],
) -> None:
    graph, signals = dataset.graph, dataset.signals
    told = {name: options[name] for name in ("covariates", "circular")}
    faults = nw.check(graph, signals, seed=seed, **told)
    found.suspect = faults.flags.to_numpy(bool)
    found.expected = np.where(found.suspect, faults.expected, np.nan)
    episodes, scores = faults.episodes, faults.score.to_numpy()
    nodes = graph.labels.get_indexer(episodes["node"])
    firsts, lasts = (signals.columns.get_indexer(episodes[end]) for end in ("start", "end"))
    evidence = [
        np.nansum(scores[n, a : b + 1] ** 2) for n, a, b in zip(nodes, firsts, lasts, strict=True)
    ]
    for k in np.argsort(evidence, kind="stable")[::-1][:_MOST_FAULTS]:
        kind, size = episodes["kind"].iloc[k], episodes["size"].iloc[k]
        title = f"{_KINDS.get(kind, kind)} at {first_few(dataset, graph.labels[nodes[k : k + 1]])}"
        if np.isfinite(size):
            title += f": {_amount(dataset, size)} too {'high' if size > 0 else 'low'}"
        found.entries.append(Entry("fault", title, nodes[k : k + 1], firsts[k], lasts[k]))
    if len(episodes) > _MOST_FAULTS:
        note(f"Of {len(episodes):,} faults, the list has the {_MOST_FAULTS} clearest.")


def _events(
    dataset: Dataset, signals: pd.DataFrame, seed: int, note: Callable[[str], None]
) -> list[Entry]:
    """The most unusual changes. Faults are left out of `signals`, so that none is listed twice."""
    graph, dated = dataset.graph, milliseconds(signals.columns) is not None
    candidates = Candidates(graph, signals, dated, seed)
    if not is_one_quantity(signals) or candidates.scores is None:
        note(f"Events are looked for only among more than {LEAST_TO_RANK} signals of one quantity.")
        return []
    scores, entries = candidates.scores.copy(), []
    for _ in range(_MOST_EVENTS):
        if not np.isfinite(scores[k := int(scores.argmax())]):
            break
        # The steps beside an event are mostly its beginning or its end.
        scores[max(k - 2, 0) : k + 3] = -np.inf
        for region in candidates.test(k, against_the_others=True).regions[:1]:
            words = ("Rise by {}", "Fall by {}") if dated else ("{} above usual", "{} below usual")
            what = words[int(region.change < 0)].format(_amount(dataset, region.change))
            title = f"{what} at {first_few(dataset, region.nodes, 1)}"
            nodes = graph.labels.get_indexer(region.nodes)
            entries.append(Entry("event", title, nodes, k + dated, k + dated))
    note("The events are the most unusual steps. That is a ranking: in any data, some come first.")
    return entries


def milliseconds(names: pd.Index) -> Floats | None:
    """The time of each signal since 1970, if their names are dates in rising order."""
    dates = read_dates(names)
    if dates is None or len(dates.times) < 2 or (np.diff(dates.times) <= 0).any():
        return None
    return dates.index().as_unit("ms").asi8.astype(float)


def _amount(dataset: Dataset, value: float) -> str:
    return f"{number(abs(value))} {dataset.unit or ''}".strip()
