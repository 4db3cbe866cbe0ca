"""The connected parts of the network within which the nodes behave alike."""

import numpy as np
import pandas as pd

import nodewave as nw
from nodewave.report.section import Section, Table
from nodewave.report.study import Study, root_mean_square
from nodewave.runtime.arrays import evenly
from nodewave.workflows.wording import number, percent, the

# The time of `segment` grows with the number of values, and is a few seconds at this size.
_MOST_VALUES = 500_000
# As many as a reader can tell apart on a map, with a few nodes in each.
_MOST_PIECES, _LEAST_NODES_A_PIECE = 8, 4
_MOST_LISTED = 10
# A command names each signal of a subset, so a subset has to be short.
_MOST_NAMED = 12


def find_segments(study: Study) -> Section | None:
    """Cut the network into a few pieces, and say how much of the variation they explain."""
    graph, words = study.graph, study.words
    n_cuts = min(_MOST_PIECES, graph.n_nodes // _LEAST_NODES_A_PIECE) - 1
    n_pieces = graph.n_components + n_cuts
    if study.circular or not study.varying or n_cuts < 1 or n_pieces > graph.n_nodes // 2:
        return None
    names = list(study.table.columns)
    if study.table.size > _MOST_VALUES:
        count = int(np.clip(_MOST_VALUES // graph.n_nodes, 1, _MOST_NAMED))
        names = (
            list(evenly(np.array(study.varying, object), count)) if count > 1 else [study.example]
        )
    signals = study.table[names]
    found = nw.segment(graph, signals, n_pieces, sigma="auto", seed=study.seed)
    left, spread = (root_mean_square(signals - fit) for fit in (found.signal, signals.mean()))
    explained = percent(found.explained)

    text = (
        f"Within the parts, the values differ from their mean by {words.amount(left)} (root mean "
        f"square), and over the whole network by {words.amount(spread)}. The number of parts was "
        "fixed in advance. Any values can be cut into parts, so a border need not be a real jump."
    )
    if graph.n_components > 1:
        text += f" Each of the {graph.n_components:,} separate groups needs a part of its own."
    section = Section(
        f"{n_pieces:,} connected parts explain {explained} of the variation between "
        f"{words.nodes()}.",
        [text],
        tables=[_piece_table(study, signals, pd.Series(found.pieces))],
        commands=[study.command("segment", "--pieces", n_pieces, "--compact", signals=names)],
    )
    if len(names) < (n_steps := study.table.shape[1]):
        which = words.when(names[0]) if len(names) == 1 else f"{len(names):,}, evenly spaced"
        section.cautions.append(f"Of the {words.steps(n_steps)}, this used only {which}.")
    section.draw(
        "The parts",
        "The numbers are those of the table.",
        lambda ax: study.reword(nw.plot.segments(graph, found, ax=ax)),
    )
    return section


def _piece_table(study: Study, signals: pd.DataFrame, pieces: pd.Series) -> Table:
    sizes, rows = pieces.value_counts(), []
    for piece in sorted(sizes.index[:_MOST_LISTED]):
        members = signals[pieces.to_numpy() == piece]
        mean = "" if members.isna().all(axis=None) else number(np.nanmean(members))
        rows.append(
            (str(piece), study.words.first_few(members.index, 2), f"{len(members):,}", mean)
        )
    title = the(len(rows), "part" if len(rows) == len(sizes) else "largest part")
    header = "Part", study.words.nodes().capitalize(), "Count", study.words.labeled("Mean")
    return Table(title, header, rows, n_text_columns=2)
