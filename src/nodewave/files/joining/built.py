"""The graph of a table that comes without one: from its positions, or from its signals."""

from typing import Any

import numpy as np
import pandas as pd

from nodewave.errors import InputError, advice, argument, warn
from nodewave.files.cells import words
from nodewave.files.cells.text import as_labels
from nodewave.files.graphs.edge_columns import has_ends
from nodewave.files.joining.ids import layout_ids, require_match
from nodewave.files.recipe import Recipe
from nodewave.files.tables.columns import likely_angles
from nodewave.files.tables.layout import Layout
from nodewave.files.tables.positions import Positions, read_positions
from nodewave.graph import Graph
from nodewave.graph.access import with_isolated_nodes
from nodewave.graph.labels import listed
from nodewave.runtime.arrays import Mask, evenly

LEARN = "learn"
"""The value of `graph` that asks for a graph learned from the signals."""

_NEIGHBORS = 8  # The default of the constructors of `Graph`.
_FEW_NODES = 20  # So many more nodes than were measured cost no time, and may well be wanted.
_LEARNED_STEPS = 2000  # Of each variable. More steps take longer, and hardly change the graph.
_FEWEST_STEPS = 8  # Over fewer, nodes look alike by chance, so only the user may ask to learn.
_DROP = advice("leave such nodes out with {drop_unplaced}.", drop_unplaced=True)
_KEEP_MEASURED = advice("Nor has it values, so {measured_only} leaves it out. ", measured_only=True)
_WAYS_TO_A_GRAPH = advice(
    "a table of positions as {nodes:FILE}, or the edges as {graph:FILE}. Or learn a graph from the "
    "signals with {graph:learn}."
)


def neighbor_graph(
    tables: list[Layout], measured: pd.Index, recipe: Recipe, notes: list[str]
) -> Graph:
    """The graph that joins the places of the first table. `measured` has the ids with a value."""
    layout, name, ids = tables[0], tables[0].table.name, layout_ids(tables[0])
    positions = read_positions(layout)
    if positions is None and len(ids) == len(tables) == 1 and recipe.variables:
        if layout.table.sheet.origins is not None and layout.node_column is None:
            warn(
                f"The files of {name} were read as one site. If each is a site with its own name "
                "for a variable, give its number, as in " + argument("variables", "column 3") + "."
            )
        elif layout.node_column is not None:
            _warn_of_one_site(layout, ids[0])
        return Graph([[0]], labels=as_labels(ids))
    if positions is None:
        _require_no_edges(layout)
        raise InputError(_without_graph(layout, is_nodes_table=len(tables) > 1))
    drops, n_neighbors, radius = recipe.drop_unplaced, recipe.n_neighbors, recipe.radius
    is_empty = ~ids.isin(measured)
    is_unwanted = is_empty & recipe.measured_only
    unplaced = unplaced_nodes(layout, positions, drops=drops) & ~is_unwanted
    if unplaced.any() and not drops:
        k = np.argmax(unplaced)
        at = k if layout.owners is None else np.argmax(layout.owners == k)
        where = name if layout.kind == "times" else layout.table.sheet.place(layout.table.rows[at])
        raise InputError(
            f"{where}: node {layout.ids[k]!r} has no position ({unplaced.sum():,} in all). "
            + (_KEEP_MEASURED if len(tables) > 1 and is_empty[unplaced].all() else "")
            + "Give one, or "
            + _DROP
        )
    dropped = ids[unplaced]
    for other in tables[1:]:
        own = layout_ids(other)
        require_match(own, other.table.name, ids, name)
        unmatched = (measured if recipe.measured_only else own).difference(ids, sort=False)
        unused = ids.difference(own, sort=False)
        # Among columns that are named by a prefix and an id, another name is that of a group.
        if len(unmatched) and not (drops or (recipe.id_prefix and other.kind == "times")):
            _require_no_edges(other)
            raise InputError(
                f"{name} has no position for {listed(unmatched)} of {other.table.name}"
                + f", and has {listed(unused)} to spare" * bool(len(unused))
                + ". Add it there, or "
                + _DROP
            )
        warn_of_left_over(unmatched, other.table.name, unused, name, notes)
        dropped = dropped.append(unmatched)
        if is_empty.any() and len(measured) and not recipe.measured_only:
            tell = warn if is_empty.sum() > max(len(measured), _FEW_NODES) else notes.append
            tell(
                f"{is_empty.sum():,} of the {len(ids):,} nodes of {name} have no value: "
                f"{listed(ids[is_empty])}. "
                + advice("To work on the others alone, set {measured_only}.", measured_only=True)
            )
    note_dropped(dropped, int((~unplaced).sum()), notes)
    unplaced |= is_unwanted
    if n_neighbors is not None and radius is not None:
        raise InputError(advice("Give {n_neighbors} or {radius}, not both."))
    coords = positions.coords[~unplaced]
    options: Any = {"n_neighbors": n_neighbors, "labels": as_labels(layout.ids[~unplaced])}
    if positions.geographic:
        graph = Graph.from_latlon(lon=coords[:, 0], lat=coords[:, 1], radius_km=radius, **options)
    else:
        graph = Graph.from_points(coords, radius=radius, **options)
    unit = " km" if positions.geographic else ""
    nearest = min(n_neighbors or _NEIGHBORS, graph.n_nodes - 1)
    rule = f"its {nearest} nearest" if radius is None else f"all within {radius:g}{unit}"
    by = "great-circle" if positions.geographic else "straight-line"
    if graph.n_nodes > 1:
        notes.append(f"The graph joins each node to {rule}, by {by} distance.")
    elif layout.kind == "long":
        _warn_of_one_site(layout, graph.labels[0])
    return graph


def _warn_of_one_site(layout: Layout, site: object) -> None:
    if layout.signals.nlevels == 1:  # Several variables draw on each other.
        warn(
            f"{layout.table.name} has only one site, {site!r}, so there is no network, and no "
            "neighbour to draw on. Add the files of other sites nearby."
        )


def warn_if_learnable(tables: list[Layout], signals: pd.DataFrame) -> bool:
    """Whether there are no positions, but enough of a series to learn a graph from. Warns if so."""
    layout, table = tables[-1], tables[-1].table
    has_positions = any(words.axis_columns(table.names, axis) for axis in ("lat", "lon"))
    if has_positions or layout.axes or tables[1:] or _lists_edges(layout):
        return False
    is_series = layout.is_series and len(signals.columns.unique(-1)) >= _FEWEST_STEPS
    if not is_series or len(signals) < 2 or table.recipe.categorical or table.recipe.radius:
        return False
    warn(
        f"{table.name} has no positions, so the graph of its nodes, {listed(signals.index)}, was "
        + advice("learned from their values. If you have positions, give {nodes:FILE} or name ")
        + advice("them in {lat_column} and {lon_column}. To accept this, set {graph:learn}.")
    )
    return True


def learned_graph(signals: pd.DataFrame, n_neighbors: int | None, notes: list[str]) -> Graph:
    """The graph on which the signals are smooth."""
    ids, values = signals.index.to_numpy(), signals.to_numpy()
    if values.dtype == object:
        raise InputError("A graph is learned from numbers, and these are classes.")
    if signals.columns.nlevels > 1:  # Else the variable with the largest numbers would decide.
        parts = (signals[name].to_numpy() for name in signals.columns.unique(0))
        parts = (evenly(part.T, _LEARNED_STEPS).T for part in parts)
        values = np.hstack([part / (pd.Series(part.ravel()).std() or 1) for part in parts])
    has_values = ~np.isnan(values).all(axis=1)
    if has_values.sum() < 2:
        alone = f"Only {ids[has_values][0]!r}" if has_values.any() else "No node"
        raise InputError(f"{alone} has values, and a graph is learned from two nodes or more.")
    labels, count = as_labels(ids), _NEIGHBORS if n_neighbors is None else n_neighbors
    graph = Graph.from_signals(values[has_values], n_neighbors=count, labels=labels[has_values])
    notes.append(
        "The graph was learned from the signals: it joins each node to about "
        f"{min(count, graph.n_nodes - 1)} with similar values."
    )
    if has_values.all():
        return graph
    warn(f"Nodes that have no value get no edge in a learned graph: {listed(ids[~has_values])}.")
    return with_isolated_nodes(graph, graph.labels.append(labels[~has_values]))


def unplaced_nodes(layout: Layout, positions: Positions, *, drops: bool) -> Mask:
    """The nodes without a position. A code in its place counts if they are to be dropped."""
    suspect = positions.suspect()
    if suspect.any() and not drops:
        at = ", ".join(f"{x:g}" for x in positions.coords[np.argmax(suspect)])
        warn(
            f"In {layout.table.name}, a position such as ({at}) lies far from all others, and may "
            f"stand for none. It was taken as the position of {listed(layout.ids[suspect])}. You "
            "can " + _DROP
        )
    return positions.lacking | (suspect & drops)


def warn_of_left_over(
    unmatched: pd.Index, name: str, unused: pd.Index, other: str, notes: list[str]
) -> None:
    """Where ids are left over on both sides of a join, some may be one node, spelt in two ways."""
    if len(unmatched) and len(unused):
        # A number has only one spelling.
        tell = notes.append if all(map(str.isdecimal, unmatched)) else warn
        tell(
            f"Left out {listed(unmatched)} of {name}, which {other} does not have. It has "
            f"{listed(unused)} to spare. Check that none of them is the same node."
        )


def note_dropped(dropped: pd.Index, n_left: int, notes: list[str]) -> None:
    if n_left == 0:
        raise InputError(advice("No node has a position, so {drop_unplaced} leaves none."))
    if len(dropped):
        notes.append(f"Left out the nodes without a position: {listed(dropped)}.")


def _lists_edges(layout: Layout) -> bool:
    names = layout.table.names  # Beside its times, a long table may have a start and an end.
    return layout.kind != "times" and has_ends(names[:3] if layout.kind == "long" else names)


def _require_no_edges(layout: Layout) -> None:
    """Say so if a table that cannot be placed is itself the graph."""
    if _lists_edges(layout):
        raise InputError(
            layout.table.name + advice(" looks like a list of edges. Pass it as {graph:FILE}.")
        )


def _without_graph(layout: Layout, is_nodes_table: bool) -> str:
    table = layout.table
    found = [axis for axis in ("lat", "lon") if words.axis_columns(table.names, axis)]
    likely = likely_angles(table) if is_nodes_table else {}
    has = f"has a {found[0]} column alone" if found else "has no positions"
    return (
        f"{table.name} {has}, so there is no graph. It has "
        f"{listed(list(map(table.title, table.columns)), 25)}. "
        + advice("Give lat and lon or x and y columns ({lat_column} and {lon_column}", **likely)
        + (" may be those)" if likely else " name them)")
        + ("." if is_nodes_table else ", " + _WAYS_TO_A_GRAPH)
    )
