"""The readings that look wrong. They come first, since every other answer rests on the readings."""

import numpy as np
import pandas as pd
from matplotlib.axes import Axes

from nodewave.plot import style
from nodewave.plot.canvas import Canvas
from nodewave.report import charts
from nodewave.report.section import Section, Table
from nodewave.report.study import Study
from nodewave.runtime.arrays import Ints
from nodewave.workflows.wording import counted, joined, number, percent, the

_MOST_LISTED = 8
_MEANINGS = {
    "spike": "a spike is a short jump",
    "flicker": "a flicker is a fault that comes and goes",
    "stuck": "a stuck sensor repeats one value",
    "offset": "an offset is a lasting shift",
    "drift": "a drift is a shift that grows",
    "unit": '"unit" means that the values seem to be in another unit',
    "clock": '"clock" means that the values seem to have the wrong times',
    "range": '"range" means that they lie outside the stated bounds',
    "position": '"position" means that the values would suit another place',
}


def find_faults(study: Study) -> Section | None:
    """List the suspect readings, and show the most suspect ones."""
    survey, words = study.survey, study.words
    if not (n_flagged := int(survey.suspect.sum())):
        return None
    share, episodes = percent(n_flagged / survey.given.count().sum()), survey.episodes
    sentences = [
        "Each reading was compared with what the other readings predict for it. A suspect reading "
        f"is not always a fault: a real event {words.near} a single {words.node} looks the same."
    ]
    if (episodes["first"] < episodes["last"]).any():
        sentences.append(f"An episode is a run of suspect readings {words.near} one {words.node}.")
        listed = set(episodes["kind"][:_MOST_LISTED])
        if meanings := [text for kind, text in _MEANINGS.items() if kind in listed]:
            sentences.append(f"In the table, {joined(meanings)}.")
    which = "The other sections" if study.is_monitored else "The sections on gaps and on change"
    section = Section(
        f"{counted(n_flagged, 'reading')} ({share}) {words.near} "
        f"{words.nodes(survey.suspect.any(axis=1).sum())} look{'s' * (n_flagged == 1)} wrong.",
        [
            " ".join(sentences),
            f"{which} leave these readings out. Their commands do not: for the same figures, run "
            "them on the table that this command writes.",
        ],
        tables=[_episode_table(study, episodes)],
        commands=[study.command("check", *study.quantity_options, "--blank", "clean.csv")],
    )
    _draw(study, section, episodes)
    return section


def _episode_table(study: Study, episodes: pd.DataFrame) -> Table:
    listed, words = episodes.iloc[:_MOST_LISTED], study.words
    is_single = study.table.shape[1] == 1
    rows = [
        (
            node,
            *([] if is_single else [words.span(each.start, each.end)]),
            each.kind,
            "" if np.isnan(each.size) else "+" * (each.size > 0) + number(each.size),
        )
        for node, each in zip(words.called(listed["node"]), listed.itertuples(), strict=True)
    ]
    noun = "episode" if (episodes["first"] < episodes["last"]).any() else "suspect reading"
    title = the(len(rows), noun)
    if len(listed) < len(episodes):
        title = f"The clearest {len(listed)} of {len(episodes):,} {noun}s"
    when = [] if is_single else ["Signal" if study.times is None else "When"]
    header = words.node.capitalize(), *when, "Kind", words.labeled("Off by")
    return Table(title, header, rows, n_text_columns=len(header) - 1, folded=False)


def _draw(study: Study, section: Section, episodes: pd.DataFrame) -> None:
    survey, words, worst = study.survey, study.words, episodes.iloc[0]
    if study.has_map:
        section.draw(
            "Where they are",
            f"The {words.nodes()} of the table below.",
            lambda ax: _suspects_map(ax, study, episodes["row"][:_MOST_LISTED].unique()),
        )
    if study.times is None or survey.faults is None:
        return
    row, shown = worst["row"], charts.around(worst["first"], worst["last"], len(study.times))
    measured, expected, flags = (
        np.asarray(each)[row, shown]
        for each in (survey.given, survey.faults.expected, survey.suspect)
    )
    times = study.times[shown]
    section.draw(
        words.called([worst["node"]])[0],
        f"The clearest case, {words.at(worst['start'])}.",
        lambda ax: charts.suspects(ax, times, measured, expected, flags, words.labeled()),
    )


def _suspects_map(ax: Axes, study: Study, nodes: Ints) -> None:
    canvas, area = Canvas(study.graph, ax, None), 40
    canvas.plain(style.SILVER)
    canvas.dots(nodes, s=area, color=style.RED, edgecolors="white", linewidths=0.6)
    texts = study.graph.labels.map(str) if study.words.names is None else study.words.names
    canvas.names(nodes, list(texts.to_numpy()[nodes]), area)
    canvas.key("suspect", color=style.RED)
