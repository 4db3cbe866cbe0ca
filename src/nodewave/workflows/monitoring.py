"""Make each file of a scheduled job fit the monitor: its times, and its nodes."""

from dataclasses import replace

import numpy as np
import pandas as pd
from scipy import sparse

from nodewave.errors import InputError, warn
from nodewave.files import Dataset, Recipe
from nodewave.files.cells.dates import name_times
from nodewave.files.joining.ids import ids_of
from nodewave.files.tables.positions import read_positions
from nodewave.files.tables.sniffing.times import time_parts
from nodewave.files.tables.times import only_zone, time_texts
from nodewave.graph import Graph
from nodewave.graph.access import length_matrix
from nodewave.graph.labels import listed
from nodewave.panel.dates import real_dates
from nodewave.runtime.arrays import Floats


def with_full_times(dataset: Dataset, in_utc: bool) -> pd.DataFrame:
    """The signals, with what their labels leave out because it is the same in the whole file.

    That is the date of a file of one step, and the zone of one that has no change of clocks.
    """
    signals = dataset.signals
    if not dataset._tables or signals.empty:
        return signals
    layout = dataset._tables[-1]
    table = layout.table
    is_one_step = (
        not layout.time_columns and real_dates(signals.columns.get_level_values(-1)) is None
    )
    if not (columns := time_parts(table)) or not (is_one_step or layout.time_columns):
        return signals
    if is_one_step:
        if len(texts := pd.unique(time_texts(table, columns))) > 1:
            return signals
        name = name_times(list(texts), lambda _: table.name, table.recipe.date_order)[0]
        pairs = pd.MultiIndex.from_product([signals.columns, name])
        signals = signals.set_axis(name if signals.shape[1] == 1 else pairs, axis=1)
    labels = signals.columns.get_level_values(-1).unique()
    hours, dates = only_zone(table, columns) if in_utc else None, real_dates(labels)
    if hours is None or dates is None or labels[0].endswith("Z"):
        return signals
    moved = (dates - pd.Timedelta(hours=hours)).strftime("%Y-%m-%dT%H:%M:%SZ")
    return signals.rename(columns=dict(zip(labels, moved, strict=True)))


def require_same_variable(dataset: Dataset, learned: Recipe) -> None:
    """Refuse dated rows whose values have another name than those of the first, long table."""
    old, new = learned.signal_columns, dataset.recipe.signal_columns
    renamed = learned.layout == "long" and old and new and not set(old) & set(new)
    if renamed and time_parts(dataset._tables[-1].table):
        raise InputError(
            f"{dataset.name} holds {listed(new)}, and the monitor has learned {listed(old)}. Name "
            "a new --state for another variable, or give --recipe FILE if it was only renamed."
        )


def on_graph(dataset: Dataset, graph: Graph) -> Dataset:
    """The data on a monitor's graph, with any further nodes added to that."""
    # Ids are joined as text, since one may be a number in one file and text in the next.
    given, known = ids_of(dataset.graph.labels), ids_of(graph.labels)
    if not given.isin(known).any():
        raise InputError(
            f"{dataset.name} has none of the monitor's nodes, {listed(known)}. "
            "Name a new --state for another network."
        )
    if len(new := given.difference(known, sort=False)):
        graph, known = _with_nodes(graph, new, dataset), known.append(new)
        joined = "They are joined to their nearest."
        if not graph.degrees[-len(new) :].all():
            joined = "Without a position or an edge, each stands alone. Check their spelling."
        warn(f"New nodes are not watched until they have 30 readings: {listed(new)}. {joined}")
    signals, attributes = (
        table.set_axis(given).reindex(known).set_axis(graph.labels)
        for table in (dataset.signals, dataset.attributes)
    )
    return replace(dataset, graph=graph, signals=signals, attributes=attributes)


def _with_nodes(graph: Graph, new: pd.Index, dataset: Dataset) -> Graph:
    """New nodes take their edges from the data's graph, or else join their nearest by position."""
    ids, n_old = ids_of(graph.labels).append(new), graph.n_nodes
    source, coords = dataset.graph, _positions(graph, new, dataset)
    rows = ids.get_indexer(ids_of(source.labels))
    if coords is not None and not source.degrees[rows >= n_old].any():
        rows = np.arange(len(ids))
        if graph.geographic:
            source = Graph.from_latlon(lat=coords[:, 1], lon=coords[:, 0])
        else:
            source = Graph.from_points(coords)

    def joined(old: sparse.csr_array, other: sparse.csr_array) -> sparse.csr_array:
        own, more = sparse.coo_array(old), sparse.coo_array(other)
        at = np.maximum(rows[more.row], rows[more.col]) >= n_old
        ends = np.r_[own.row, rows[more.row[at]]], np.r_[own.col, rows[more.col[at]]]
        return sparse.csr_array((np.r_[own.data, more.data[at]], ends), shape=(len(ids),) * 2)

    graph, source = graph.undirected(), source.undirected()
    are_numbers = graph.labels.dtype.kind in "iu" and new.str.fullmatch(r"0|[1-9]\d{0,17}").all()
    return Graph(
        joined(graph.adjacency, source.adjacency),
        labels=graph.labels.append(new.astype(int) if are_numbers else new),
        coords=coords,
        lengths=joined(length_matrix(graph), length_matrix(source)),
        geographic=graph.geographic and coords is not None,
    )


def _positions(graph: Graph, new: pd.Index, dataset: Dataset) -> Floats | None:
    """Of the graph's nodes and the new ones, if all are known."""
    for layout in dataset._tables if graph.coords is not None else ():
        found = read_positions(layout)
        if found and found.geographic == graph.geographic and graph.coords is not None:
            coords = pd.DataFrame(found.coords, layout.ids).reindex(new).to_numpy()
            if coords.shape[1] == graph.coords.shape[1] and not np.isnan(coords).any():
                return np.vstack([graph.coords, coords])
    return None
