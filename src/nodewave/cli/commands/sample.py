"""`nodewave sample`."""

from __future__ import annotations

from typing import TYPE_CHECKING, Annotated

import nodewave as nw
from nodewave.cli.answer import Answer
from nodewave.cli.command import command
from nodewave.cli.options import option
from nodewave.cli.places import At, Grid, Within, check_places, places
from nodewave.cli.task_options import Covariates, History, NoHistory, method_option
from nodewave.errors import InputError
from nodewave.runtime.progress import stage
from nodewave.workflows.wording import counted

if TYPE_CHECKING:
    import pandas as pd

    from nodewave.cli.session import Session
    from nodewave.files import Dataset


@command("us-temperature-2023 -n 12 -o sites.csv", order=90)
def sample(
    session: Session,
    n_samples: Annotated[int, option("--samples", "-n", value="M", says="How many sites.")],
    method: Annotated[
        str, method_option("uniform, leverage, greedy, dual-set, convex, spectral-proxy or centers")
    ] = "auto",
    required: Annotated[
        list[str] | None, option(value="ID,ID", says="Nodes that must be chosen. Repeatable.")
    ] = None,
    excluded: Annotated[
        list[str] | None, option(value="ID,ID", says="Nodes that must not be. Repeatable.")
    ] = None,
    costs: Annotated[
        str | None, option(value="COLUMN", says="The cost of each node: a column, or a file.")
    ] = None,
    history: History = None,
    no_history: NoHistory = False,
    covariate: Covariates = None,
    at: At = None,
    grid: Grid = None,
    within: Within = None,
) -> Answer:
    """Choose where to measure. Positions or a graph alone will do.

    With --at or --grid, all nodes count as stations, and the sites are chosen among those places.
    """
    from nodewave.cli.naming import node_labels, node_table
    from nodewave.runtime.arguments import method_object
    from nodewave.sampling.task import METHODS
    from nodewave.workflows.history import history_for_sampling

    method_object(method, METHODS)
    check_places(at, grid, within)
    session.check_output(session.options.output, history, costs, at, within)
    dataset = session.load(one_variable=True)
    graph, signals, offered, prices = dataset.graph, dataset.signals, None, None
    covariates, words = session.covariates(dataset, covariate), session.words
    if at or grid:
        offered, covariates = places(session, dataset, at, grid, within, covariate)
        prices = None if costs is None else _costs_of_places(offered, costs)
    elif costs is not None:
        prices = session.numbers_by_node(dataset, costs, "--costs")
        signals = signals.drop(columns=prices.name, errors="ignore")
    past = session.other_signals(history, graph) if history else None
    if past is None and method == "auto" and not no_history:
        past = history_for_sampling(signals)
        if past is not None:
            session.note(
                f"Learning from {words.steps(past.shape[1])} how the {words.nodes()} vary together."
            )
    # Only a history can tell whether an elevation that nobody asked for matters.
    if not covariate and (past is None or method != "auto"):
        covariates = None
    labels = graph.labels if offered is None else offered.index
    with stage("Choosing sites"):
        chosen = nw.sample(
            graph,
            n_samples,
            method=method,
            history=past,
            required=node_labels(labels, required, "--required"),
            excluded=node_labels(labels, excluded, "--excluded"),
            costs=prices,
            at=offered,
            covariates=covariates,
            seed=session.seed,
        )
    facts = {"nodes": chosen, "n_samples": len(chosen), "method": method}
    if offered is None:
        table = node_table(dataset, chosen)
        if prices is not None:
            table["cost"] = prices.loc[chosen].to_numpy()
        sentence = f"Measure at {len(chosen):,} of the {words.nodes(len(labels))}."
        return Answer(facts, [sentence], table)
    table = offered.loc[chosen].rename_axis("id").reset_index()
    _write_as_points(session, dataset, table)
    sentence = f"Add {counted(len(chosen), 'station')} to the {graph.n_nodes:,} that there are."
    return Answer(facts | {"places": table.to_dict("records")}, [sentence], table)


def _costs_of_places(offered: pd.DataFrame, name: str) -> pd.Series:
    if name not in offered.select_dtypes("number"):
        raise InputError(f"The places have no column of numbers {name!r}, which --costs names.")
    return offered[name]


def _write_as_points(session: Session, dataset: Dataset, table: pd.DataFrame) -> None:
    """New sites are no nodes, so a map of them is a new one."""
    from nodewave.files.spatial import is_spatial_output
    from nodewave.files.spatial.fields import write_field_points

    path = session.options.output
    if path is None or not is_spatial_output(path):
        return
    if path.suffix.lower() not in (".geojson", ".gpkg"):
        raise InputError(f"Cannot write new sites as {path.name}. Use .csv, .geojson or .gpkg.")
    write_field_points(dataset, table, path)
    session.written.append(path)
