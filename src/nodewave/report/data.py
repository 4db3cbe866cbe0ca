"""What was loaded, and what of it is measured, missing and suspect."""

import numpy as np
import pandas as pd

from nodewave import plot
from nodewave.graph.access import node_polygons, weight_matrix
from nodewave.localsets import default_forest
from nodewave.panel.axis import TimeAxis
from nodewave.report import charts
from nodewave.report.section import Section, Table
from nodewave.report.study import Study
from nodewave.runtime.arrays import Mask
from nodewave.workflows.wording import counted, number, percent

# Fewer signals than this make no curve, and fewer equal or missing values may be chance.
_FEW = 10
_MOST_NAMED = 30
# As many as the palette tells apart well.
_N_PIECES = 8
# Where the nodes' levels differ by so many times their own movements, those would not show.
_FAR_APART = 10


def describe(study: Study) -> Section:
    """The section on the data itself."""
    graph, words, whole = study.graph, study.words, study.survey.whole
    links = counted(graph.n_edges, "directed link" if graph.directed else "link")
    if graph.n_components > 1:
        links += f", in {graph.n_components:,} separate groups"
    section = Section(
        f"{words.nodes(graph.n_nodes)} joined by {links}, with no values on them.",
        commands=[study.command("info")],
    )
    sentences = []
    if study.has_map and graph.coords is None and node_polygons(graph) is None:
        sentences.append("There are no positions, so the maps place neighbours close together.")
    if study.table.isna().all(axis=None):
        section.paragraphs += sentences
        _draw_network(study, section)
        return section

    flags = pd.DataFrame(study.survey.suspect, columns=study.table.columns)
    missing = whole.isna().to_numpy()
    suspect = flags.reindex(columns=whole.columns, fill_value=False).to_numpy(bool)
    section.answer = f"{_extent(study)} {_state(study, missing, suspect)}"
    section.paragraphs.append(" ".join([*_extremes(study), *_oddities(study), *sentences]))
    section.cautions += study.survey.doubts
    section.figures = {"Unit": words.unit or ""} if words.unit else {}
    section.figures["Missing"] = percent(missing.mean())
    section.figures["Suspect"] = f"{suspect.sum():,}"
    if not study.circular:
        ranked = np.nanquantile(study.table, [0, 0.5, 1])
        for name, value in zip(("Lowest", "Median", "Highest"), ranked, strict=True):
            section.figures[name] = number(value, study.precision)
    if whole.shape[1] > 1:
        section.draw(
            f"All {words.nodes()} and {words.steps()}",
            f"A row for each {words.node}. A pale mark stands for some of the values there.",
            lambda ax: charts.states(ax, study, missing, suspect),
            wide=True,
        )
        if missing.any():
            section.tables.append(_sparsest_nodes(study))
    _draw_signals(study, section)
    return section


def _extent(study: Study) -> str:
    words, (n_nodes, n_steps) = study.words, study.survey.whole.shape
    what = f"{words.variable or 'Readings'} {'on' if words.node in ('node', 'vertex') else 'for'}"
    text = f"{what} {words.nodes(n_nodes)}"
    if study.times is not None:
        span = words.span(*study.survey.whole.columns[[0, -1]])
        return f"{text} over {words.steps(n_steps)}, from {span}."
    return f"{text}, in {words.steps(n_steps)}." if n_steps > 1 else f"{text}."


def _state(study: Study, missing: Mask, suspect: Mask) -> str:
    text = "Nothing is missing"
    if missing.any():
        text = f"Of the {missing.size:,} values, {missing.sum():,} ({percent(missing.mean())}) "
        text += f"{'is' if missing.sum() == 1 else 'are'} missing"
    if study.survey.faults is None:
        return f"{text}."
    count = suspect.sum()
    wrong = f"{counted(count, 'reading')} look{'s' * int(count == 1)}"
    return f"{text}, and {wrong if count else 'no reading looks'} wrong."


def _extremes(study: Study) -> list[str]:
    table, words = study.table, study.words
    values = table.to_numpy()

    def described(entry: np.intp) -> str:
        node, signal = np.unravel_index(entry, values.shape)
        when = f" {words.at(table.columns[signal])}" * (values.shape[1] > 1)
        [name] = words.called([table.index[node]])
        return f"{study.level(values[node, signal])}, {words.near} {name}{when}"

    if study.circular:
        return [f"The values are angles, with a full turn of {study.circular:g}."]
    lowest, highest = described(np.nanargmin(values)), described(np.nanargmax(values))
    aside = "Leaving the suspect readings aside, the"
    lead = aside if study.is_monitored and study.survey.suspect.any() else "The"
    return [f"{lead} lowest value is {lowest}. The highest is {highest}."]


def _oddities(study: Study) -> list[str]:
    """A sentence for each thing that the owner of the data would want to check."""
    table, words = study.survey.given, study.words
    counts = study.survey.whole.count(axis=1)
    nodes = {"with no value at all": (counts == 0) & (table.shape[1] > 1)}
    nodes["whose value never changes"] = (table.count(axis=1) >= _FEW) & (
        table.max(axis=1) == table.min(axis=1)
    )
    sentences = []
    if study.times is not None:
        silence = table.iloc[:, ::-1].isna().cummin(axis=1).sum(axis=1)
        if (silent := (silence >= _FEW) & (counts > 0)).any():
            longer = " or more" * (silence[silent].nunique() > 1)
            nodes[f"silent for the last {words.steps(silence[silent].min())}{longer}"] = silent
        steps = TimeAxis.of(table.columns, table.notna().to_numpy())[0].steps.elapsed
        if (skipped := np.ptp(steps) + 1 - len(steps)) > 0:
            sentences.append(f"The dates skip {words.steps(skipped)}, which are not counted here.")
    return sentences + [
        f"{words.nodes().capitalize()} {what}: {words.first_few(table.index[mask])}."
        for what, mask in nodes.items()
        if mask.any()
    ]


def _sparsest_nodes(study: Study) -> Table:
    table, words = study.survey.whole, study.words
    gaps = table.isna().sum(axis=1)
    rows = [
        (*words.called([node]), f"{count:,}", percent(count / table.shape[1]))
        for node, count in gaps[gaps > 0].nlargest(_FEW).items()
    ]
    header = words.node.capitalize(), f"{words.steps().capitalize()} missing", "Share"
    count = int(np.count_nonzero(gaps))
    more = f": {len(rows)} of the {count:,} that have any" * (count > len(rows))
    return Table(f"The {words.nodes()} with the most gaps{more}", header, rows)


def _draw_signals(study: Study, section: Section) -> None:
    table, words, example = study.table, study.words, study.on_graph(study.table[study.example])
    if study.has_map:
        which = "" if table.shape[1] == 1 else f" This {words.step} is a typical one."
        if study.times is not None:
            which = f" This is the last {words.step} with few gaps."
        section.draw(
            study.title(study.example),
            f"The value of each {words.node}.{which}",
            lambda ax: study.paint(ax, example, names=_names_of_extremes(study, example)),
            ticks=study.graph.geographic,
        )
    if table.shape[1] < _FEW or study.circular:
        section.draw(
            "How often each value occurs",
            f"The number of {'readings' if table.shape[1] > 1 else words.nodes()} in each range.",
            lambda ax: charts.histogram(ax, table.to_numpy().ravel(), words.labeled(), "Count"),
        )
        return
    what, label, levels = f"the {words.nodes()} with a reading", words.labeled(), table.mean(axis=1)
    if levels.std() > _FAR_APART * table.std(axis=1).median():
        what = f"how far each {words.node} is from its own mean"
        table, label = table.sub(levels, axis=0), words.labeled("Departure from the mean")
    section.draw(
        f"All {words.steps()}",
        f"The median of {what}, and the band that holds the middle 80%.",
        lambda ax: charts.course(ax, table, study.times, label),
    )


def _names_of_extremes(study: Study, values: pd.Series) -> pd.Series | None:
    """Of many nodes only the lowest and the highest are named, or names would hide the values."""
    if (names := study.words.names) is None or len(names) <= _MOST_NAMED:
        return names
    return names.where(values.index.isin([values.idxmin(), values.idxmax()]), "")


def _draw_network(study: Study, section: Section) -> None:
    graph, nodes = study.graph, study.words.nodes()
    neighbors = np.diff(weight_matrix(graph).indptr).astype(float)
    n_pieces = min(_N_PIECES, graph.n_nodes)
    section.draw(
        "The network",
        f"Cut into {counted(n_pieces, 'connected piece')}, by its links alone.",
        lambda ax: plot.local_sets(default_forest(graph, 1, study.seed)[0], n_pieces, ax=ax),
    )
    section.draw(
        "Neighbours",
        f"How many {nodes} have each number of neighbours.",
        lambda ax: charts.histogram(ax, neighbors, "Neighbours", nodes.capitalize()),
    )
