"""A graph that the user gave, with the nodes and the positions that the tables add to it."""

from dataclasses import dataclass, field, replace

import numpy as np
import pandas as pd

from nodewave.errors import InputError, advice, warn
from nodewave.files.cells.text import as_labels
from nodewave.files.graphs.listing import Listing
from nodewave.files.joining.built import note_dropped, unplaced_nodes, warn_of_left_over
from nodewave.files.joining.ids import ids_of, layout_ids, require_match, require_same_count
from nodewave.files.recipe import Recipe
from nodewave.files.spatial import Layer
from nodewave.files.tables.layout import Layout
from nodewave.files.tables.positions import read_positions
from nodewave.graph import Graph
from nodewave.graph.access import (
    mesh_triangles,
    node_polygons,
    relabelled,
    subgraph_at,
    with_isolated_nodes,
)
from nodewave.graph.labels import listed


@dataclass
class GivenGraph:
    """A graph that the user gave, with the listing of its file if it came from one.

    `has_stations` says that the rows of the tables were put on its nearest nodes, and
    `may_grow` that the caller will place and join the nodes that it lacks.
    """

    graph: Graph
    name: str = "the graph"
    listing: Listing | None = None
    notes: list[str] = field(default_factory=list)
    has_stations: bool = False
    may_grow: bool = False

    @property
    def is_numbered(self) -> bool:
        """Whether its file has no names for the nodes, and only counts them."""
        return self.listing is not None and self.listing.numbered

    @property
    def layer(self) -> Layer | None:
        return self.listing.layer if self.listing else None

    @property
    def id_lists(self) -> list[pd.Index]:
        """The labels, and any other ids that the file has for the nodes."""
        return [self.graph.labels, *(self.listing.other_ids if self.listing else ())]

    def known_ids(self) -> dict[str, None]:
        """Every text by which a table may name a node."""
        return dict.fromkeys(text for labels in self.id_lists for text in ids_of(labels))


def joined_graph(
    given: GivenGraph, tables: list[Layout], recipe: Recipe, *, reorder: bool
) -> Graph:
    """The given graph, with a node for each row of the tables, and with their positions.

    The nodes take the order of the first table if `reorder` says so, or the graph has none.
    """
    if not tables:
        return given.graph
    given = _as_the_table_names_it(given, tables[0], recipe.join)
    graph = given.graph
    own = known = ids_of(graph.labels)
    if not own.is_unique:
        raise InputError(f"Labels of the graph are alike as text: {listed(own[own.duplicated()])}.")
    has_shapes = node_polygons(graph) is not None or mesh_triangles(graph) is not None
    may_move = given.listing is not None and not given.has_stations
    takes_positions = not has_shapes and (graph.coords is None or may_move)
    takes_positions &= any(layout.axes for layout in tables)
    # A node that the graph lacks could get a position only from a table.
    drops_extra = recipe.drop_unplaced and graph.coords is not None and not takes_positions
    for layout in tables:
        ids = layout_ids(layout)
        require_match(ids, layout.table.name, known, given.name)
        extra, unused = ids.difference(known, sort=False), own.difference(ids, sort=False)
        if drops_extra:
            note_dropped(extra, len(own), given.notes)
            warn_of_left_over(extra, layout.table.name, unused, given.name, given.notes)
        elif len(extra):
            if not given.may_grow:
                _tell_of_isolated(given, layout, extra, len(unused))
            known = known.append(extra)
    if given.layer and len(unused) and not (recipe.measured_only or given.has_stations):
        note = f"Nodes of {given.name} that {layout.table.name} lacks have gaps: {listed(unused)}."
        given.notes.append(note + advice(" To drop them, set {measured_only}.", measured_only=True))
    if len(known) > len(own):
        are_integers = graph.labels.dtype.kind in "iu"
        more = graph.labels.append(pd.Index(known[len(own) :].tolist()))
        graph = with_isolated_nodes(graph, as_labels(known) if are_integers else more)
    if given.listing and (reorder or not given.listing.ordered):
        first = known.get_indexer(layout_ids(tables[0]))
        graph = subgraph_at(graph, pd.unique(np.append(first[first >= 0], np.arange(len(known)))))
    if takes_positions:
        graph = _placed(graph, tables, recipe.drop_unplaced, given.notes)
    if given.graph.coords is not None and graph.coords is None and not given.may_grow:
        warn(
            f"The nodes that {given.name} lacks have no position, so the graph has no coordinates. "
            + advice("To keep those of the others, set {drop_unplaced}.", drop_unplaced=True)
        )
    return graph


def _as_the_table_names_it(given: GivenGraph, layout: Layout, join: str | None) -> GivenGraph:
    """The graph under the ids that fit the table best, or under the table's own, in their order."""
    graph, ids = given.graph, layout_ids(layout)
    id_lists = given.id_lists
    # Two fields of a shapefile may hold the same numbers in another order. The name then decides.
    title = "" if layout.node_column is None else layout.table.names[layout.node_column].casefold()
    labels = max(
        id_lists, key=lambda x: (ids.isin(ids_of(x)).sum(), str(x.name).casefold() == title)
    )
    listing = given.listing
    # A table may have as many nodes as a graph that only numbers its own, under other ids.
    has_other_ids = len(ids) == len(labels) and 2 * ids.isin(ids_of(labels)).sum() < len(ids)
    if join == "order" or (not join and given.is_numbered and has_other_ids):
        require_same_count(layout, graph.n_nodes, given.name)
        labels = as_labels(ids)
        given.notes.append(
            f"The nodes of {layout.table.name} were joined to those of {given.name} by their "
            f"order, beginning with {ids[0]!r}."
        )
    if labels is id_lists[0]:
        return given
    if given.layer:
        given.layer.joined_ids = labels
    graph = relabelled(graph, labels.rename(None), graph.coords, graph.geographic)
    return replace(given, graph=graph, listing=listing and replace(listing, numbered=False))


def _tell_of_isolated(given: GivenGraph, layout: Layout, extra: pd.Index, n_unused: int) -> None:
    name = layout.table.name
    if given.is_numbered:
        first, last = given.graph.labels[[0, -1]]
        is_off_by_one = "0" in extra or (str(last + 1) in extra and str(first) not in layout.ids)
        if is_off_by_one:
            raise InputError(
                f"{name} has the node {listed(extra)}, and the nodes of {given.name} count from "
                f"{first} to {last}. Renumber the table."
            )
    message = f"Nodes of {name} that have no edge in {given.name} are isolated: {listed(extra)}."
    if n_unused:
        warn(f"{message} Check their spelling, since {n_unused:,} of its own are not in the table.")
    else:
        given.notes.append(message)


def _placed(graph: Graph, tables: list[Layout], drops: bool, notes: list[str]) -> Graph:
    """The graph with the positions of the first table that has them for all nodes."""
    known = ids_of(graph.labels)
    for layout in tables:
        if (positions := read_positions(layout)) is None:
            continue
        placed = ~unplaced_nodes(layout, positions, drops=drops)
        coords = np.full((len(known), positions.coords.shape[1]), np.nan)
        coords[known.get_indexer(layout_ids(layout)[placed])] = positions.coords[placed]
        lacking = np.isnan(coords).any(axis=1)
        if lacking.any() and drops and graph.coords is None:
            note_dropped(known[lacking], int((~lacking).sum()), notes)
            graph, coords = subgraph_at(graph, np.flatnonzero(~lacking)), coords[~lacking]
        if not np.isnan(coords).any():
            return relabelled(graph, graph.labels, coords, positions.geographic)
        if graph.coords is None:
            warn(
                f"{layout.table.name} has no position for {listed(graph.labels[lacking])}, "
                "so its positions were left out."
            )
    return graph
