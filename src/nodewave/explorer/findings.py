"""The page's list of events and faults, and its notes on how the estimates were made."""

from collections.abc import Callable, Iterator
from dataclasses import replace
from typing import NamedTuple

import numpy as np

from nodewave.runtime.arrays import Ints
from nodewave.workflows.estimates import about_the_range
from nodewave.workflows.events import Candidates
from nodewave.workflows.history import history_for_sampling, usual_number_of_sites
from nodewave.workflows.names import AREAS
from nodewave.workflows.survey import Survey, skippable

# Nobody reads a longer list, and the marks on the map and in the chart show the rest.
_MOST_FAULTS = 200
# Outlining an event takes as long as a call of `detect`.
_MOST_EVENTS = 5
# So many steps at each side of an event are history enough for that.
_NEARBY = 500
_KINDS = {
    "stuck": "Stuck value",
    "unit": "Wrong unit",
    "position": "Wrong position",
    "clock": "Wrong clock",
    "range": "Out of range",
}


class Entry(NamedTuple):
    """A fault or an event at these nodes, from the first to the last step. All are positions."""

    kind: str
    title: str
    nodes: Ints
    first: int
    last: int


def entries(survey: Survey, note: Callable[[str], None]) -> list[Entry]:
    """The most unusual changes, and then the clearest faults. `note` is told what is left out."""
    found = list(_faults(survey, note))
    with skippable("Looking for events", note):
        found[:0] = list(_events(survey))
    return found


def sensors(survey: Survey, note: Callable[[str], None]) -> Ints:
    """The nodes that tell most about the others, the most useful first."""
    if not (survey.words.node in AREAS and survey.given.size):  # All regions keep statistics.
        with skippable("Choosing sensors", note):
            history = None if survey.circular else history_for_sampling(survey.trusted)
            sites = survey.sites(usual_number_of_sites(survey.graph), history)
            return survey.graph.labels.get_indexer(sites)
    return np.empty(0, int)


def about_the_estimates(survey: Survey) -> Iterator[str]:
    """Sentences on how good the fills are, and all that the tasks warned of."""
    if (estimate := survey.estimate) is not None:
        if (error := survey.error_of_filling) is not None:
            yield f"The typical error of a filled gap is {survey.words.amount(error)}."
        yield from about_the_range(estimate)
    yield from survey.doubts
    for sentences in survey.notes.values():
        yield from sentences


def _faults(survey: Survey, note: Callable[[str], None]) -> Iterator[Entry]:
    if not survey.suspect.any():
        return
    words = survey.words
    for each in survey.episodes[:_MOST_FAULTS].itertuples():
        kind = _KINDS.get(each.kind, each.kind.capitalize())
        title = f"{kind} {words.near} {words.called([each.node])[0]}"
        if np.isfinite(each.size) and each.size:
            side = "higher" if each.size > 0 else "lower"
            title += f": {words.amount(abs(each.size))} {side} than expected"
        yield Entry("fault", title, np.array([each.row]), each.first, each.last)
    if len(survey.episodes) > _MOST_FAULTS:
        note(f"Of {len(survey.episodes):,} faults, the list has the {_MOST_FAULTS} clearest.")


def _events(survey: Survey) -> Iterator[Entry]:
    """Suspect readings are left out, so that none is listed twice."""
    graph, words, dated = survey.graph, survey.words, survey.times is not None
    candidates = Candidates(graph, survey.trusted, dated, survey.seed)
    if survey.circular or candidates.scores is None:
        return
    scores = candidates.scores.copy()
    for _ in range(_MOST_EVENTS):
        if not np.isfinite(scores[k := int(scores.argmax())]):
            break
        # The steps beside an event are mostly its beginning or its end.
        scores[max(k - 2, 0) : k + 3] = -np.inf
        first = max(k - _NEARBY, 0)
        nearby = replace(candidates, signals=candidates.signals.iloc[:, first : k + _NEARBY])
        for region in nearby.test(k - first, against_the_others=True).regions[:1]:
            forms = ("Rise by {}", "Fall by {}") if dated else ("{} above usual", "{} below usual")
            what = forms[int(region.change < 0)].format(words.amount(abs(region.change)))
            title = f"{what} {words.near} {words.first_few(region.nodes, 1)}"
            yield Entry(
                "event", title, graph.labels.get_indexer(region.nodes), k + dated, k + dated
            )
