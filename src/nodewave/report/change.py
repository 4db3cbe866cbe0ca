"""The most unusual change, and how far it counts as evidence."""

from dataclasses import replace
from typing import Any

import numpy as np

from nodewave import plot
from nodewave.detection.result import Detection, Region
from nodewave.detection.scan import scan_forest
from nodewave.plot.colors import Scale
from nodewave.report import charts
from nodewave.report.section import Section, Table
from nodewave.report.study import Study
from nodewave.runtime.arrays import Floats
from nodewave.workflows.events import ALPHA, LEAST_TO_RANK, Candidates
from nodewave.workflows.wording import number, p_value, the

# Each test without history shuffles the values hundreds of times, so only a few are made.
_MOST_SHUFFLED, _MOST_SHUFFLED_VALUES = 5, 100_000
_MOST_DRAWN = 3


def find_change(study: Study) -> Section | None:
    """Rank the changes against each other if they are many, and else ask whether one clusters."""
    if (dated := study.times is not None) and not study.circular:
        # The trees come first. On a first run, another process compiles `check` in the meantime.
        scan_forest(study.graph, study.seed)
    signals = study.survey.trusted
    # Neighbouring stations always agree, so that one map of them clusters is no news.
    if study.circular or not study.varying or (study.is_monitored and signals.shape[1] == 1):
        return None
    candidates = Candidates(study.graph, signals, dated, study.seed)
    if len(testable := candidates.testable) == 0:
        return None
    if candidates.scores is not None:
        return _most_unusual(study, candidates, candidates.scores)
    n_tested = np.clip(_MOST_SHUFFLED_VALUES // study.graph.n_nodes, 1, _MOST_SHUFFLED)
    section = _most_clustered(study, candidates, testable[-n_tested:].tolist())
    if n_tested < len(testable):
        last = "one was" if n_tested == 1 else f"{n_tested} were"
        section.cautions.append(
            f"Of the {len(testable):,} {_noun(candidates)}s, only the last {last} tested."
        )
    return section


def _noun(candidates: Candidates) -> str:
    return "change" if candidates.dated else "signal"


def _name(study: Study, candidates: Candidates, k: int) -> str:
    name, before = candidates.names(k)
    return study.words.when(name) if before is None else f"from {study.words.span(before, name)}"


def _command(study: Study, candidates: Candidates, k: int, *options: Any) -> str:
    name, before = candidates.names(k)
    baseline = [] if before is None else ["--baseline", before]
    return study.command("detect", "--signal", name, *baseline, *options)


def _most_unusual(study: Study, candidates: Candidates, scores: Floats) -> Section | None:
    noun, count, best = _noun(candidates), len(candidates.testable), int(scores.argmax())
    found = candidates.test(best, against_the_others=True)
    if not found.regions:
        return None
    region, words = found.regions[0], study.words
    amount, rose = words.amount(abs(region.change)), region.change > 0
    event = f"lay {amount} {'above' if rose else 'below'} its usual level"
    if candidates.dated:
        event = f"{'rose' if rose else 'fell'} by {amount}"
    among = f" from one {words.step} to the next" * candidates.dated
    section = Section(
        f"The most unusual {noun} is {_name(study, candidates, best)}, when "
        f"{_place(study, region)} {event}."
    )
    _show_regions(study, candidates, section, best, found)
    median = np.median(scores[np.isfinite(scores)])
    second = int(np.argsort(-scores, kind="stable")[1])
    section.paragraphs.append(
        f"Each of the {count:,} {noun}s{among} was scored by how unlike the others it is. So a "
        f"small step at a steady {words.node} can score more than a large step at a variable one. "
        f"This one scores {number(scores[best])}. The next, {_name(study, candidates, second)}, "
        f"scores {number(scores[second])}, and the median is {number(median)}. This is a ranking "
        f"and not a proof, since one {noun} comes first in any data."
    )
    times = None if study.times is None else study.times[int(candidates.dated) :]
    section.draw(
        f"How unusual each {noun} is",
        "The dot marks the highest.",
        lambda ax: charts.scores(ax, scores, times),
    )
    section.commands = [_command(study, candidates, best)]
    return section


def _most_clustered(study: Study, candidates: Candidates, tested: list[int]) -> Section:
    noun = _noun(candidates)
    results = {k: candidates.test(k, against_the_others=False) for k in tested}
    best = min(results, key=lambda k: results[k].p_value)
    found = results[best]
    corrected = min(found.p_value * len(tested), 1)  # Bonferroni's correction.
    subject = (
        f"the change {_name(study, candidates, best)}"
        if candidates.dated
        else _name(study, candidates, best)
    )
    if corrected <= ALPHA and found.regions:
        region = found.regions[0]
        amount, side = (
            study.words.amount(abs(region.change)),
            "above" if region.change > 0 else "below",
        )
        finding = f"{_place(study, region)} lies {amount} {side} the rest"
    else:
        found = replace(found, regions=[])
        finding = "no group stands out by more than chance"
    lead = "In" if candidates.dated else "There are no dates to compare. Within"
    section = Section(f"{lead} {subject}, {finding} ({p_value(corrected)}).")
    text = (
        "The test asks whether high or low values lie closer together on the network than they do "
        "after shuffling. In smooth fields such as weather they always do. So this says where the "
        f"{noun} is extreme, and not that it is unusual. To say that, the table would need at "
        f"least {LEAST_TO_RANK - 1} other {noun}s."
    )
    if len(tested) > 1:
        text += (
            f" This is the strongest of {len(tested)} {noun}s, so the p-value that the command "
            f"prints was multiplied by {len(tested)}."
        )
    section.paragraphs.append(text)
    _show_regions(study, candidates, section, best, found)
    options = ["--no-history"] if candidates.signals.shape[1] >= LEAST_TO_RANK - 1 else []
    section.commands = [_command(study, candidates, best, *options)]
    return section


def _place(study: Study, region: Region) -> str:
    if len(region.nodes) == 1:
        return study.words.called(region.nodes)[0]
    return f"a group of {len(region.nodes):,} neighbouring {study.words.nodes()}"


def _show_regions(
    study: Study, candidates: Candidates, section: Section, k: int, found: Detection
) -> None:
    values = candidates.values[:, k]
    drawn = replace(found, regions=found.regions[:_MOST_DRAWN])
    scale = Scale.of(values, diverging=candidates.dated).options
    name, shown = _name(study, candidates, k), study.on_graph(values)
    if study.has_map:
        section.draw(
            f"The change {name}" if candidates.dated else name,
            "The groups that stand out most are marked, and the legend says by how much."
            if found.regions
            else "No group stands out.",
            lambda ax: study.reword(plot.regions(study.graph, drawn, signal=shown, ax=ax, **scale)),
        )
    rows = [
        (
            study.words.first_few(region.nodes, 4),
            f"{len(region.nodes):,}",
            "+" * (region.change > 0) + number(region.change),
            number(region.score),
        )
        for region in found.regions
    ]
    if rows:
        header = (
            study.words.nodes().capitalize(),
            "Count",
            study.words.labeled("Stands out by"),
            "Score of the group alone",
        )
        section.tables.append(Table(the(len(rows), "strongest group"), header, rows))
