"""Putting stations on the nearest nodes of a graph, such as the junctions of streets."""

from dataclasses import replace
from typing import Any

import numpy as np
import pandas as pd
from scipy.spatial import KDTree

from nodewave.errors import InputError, argument, warn
from nodewave.files.cells.text import loose
from nodewave.files.joining.given import GivenGraph
from nodewave.files.recipe import Recipe
from nodewave.files.spatial.features import Features
from nodewave.files.spatial.layer import reprojected
from nodewave.files.tables.layout import Layout, no_ids_error
from nodewave.files.tables.positions import read_positions
from nodewave.graph import Graph
from nodewave.graph.access import node_polygons, weight_matrix
from nodewave.graph.labels import listed
from nodewave.graph.points import cartesian, distances_between
from nodewave.runtime.arrays import Floats, Ints


def on_nearest_nodes(
    given: GivenGraph, tables: list[Layout], recipe: Recipe
) -> tuple[GivenGraph, list[Layout]]:
    """The tables with the ids of the nearest nodes, if only positions can join them."""
    first = tables[0]
    moved = first if recipe.join == "order" else _snapped(given, first, recipe.snap)
    if moved is first:
        known = first.table.known
        has_no_ids = first.kind == "nodes" and first.node_column is None
        if has_no_ids and known and (len(known) != len(first.ids) or first.ids[0] not in known):
            raise no_ids_error(first.table)
        return given, tables
    node_of = dict(zip(first.ids, moved.ids, strict=True))
    if unmatched := [text for text in tables[-1].ids if text not in node_of]:
        raise InputError(
            f"{first.table.name} has no position for {listed(unmatched)}. Add it there."
        )
    on_nodes = [replace(x, ids=np.array([*map(node_of.get, x.ids)], object)) for x in tables]
    return replace(given, has_stations=True), on_nodes


def _snapped(given: GivenGraph, layout: Layout, snap: bool | None) -> Layout:
    """The layout with the ids of the nearest nodes in the place of its own, if it is to be snapped.

    Without `snap`, it is if both have positions and the ids cannot join them. `given` gets a note.
    """
    graph, name = given.graph, layout.table.name
    if snap is False or (snap is None and not _ids_cannot_join(given, layout)):
        return layout
    places = _places(given, layout)
    if places is None and snap is None:
        return layout
    if places is None:
        raise InputError(
            argument("snap", True) + f" needs positions of one kind in {name} and in {given.name}: "
            "both longitude and latitude, or both x and y."
        )
    ids, nodes = pd.Index(layout.ids), np.asarray(graph.coords)[:, : places.shape[1]]
    if (lacking := np.isnan(places).any(axis=1)).any():
        raise InputError(f"{name} has no position for {listed(ids[lacking])}. Add it, or drop it.")
    if len(ids) > graph.n_nodes:
        raise InputError(f"{name} has more stations than {given.name} has nodes to put them on.")
    chosen, displaced = _nearest_free(*(cartesian(x, graph.geographic) for x in (nodes, places)))
    distances = distances_between(places, nodes[chosen], graph.geographic)
    unit = " km" if graph.geographic else ""
    _check_distances(graph, nodes, distances, ids, f"of {name} from {given.name}", unit)
    if displaced.any():
        warn(
            f"Stations of {name} share their nearest node, so these went to the next free one: "
            f"{listed(ids[displaced])}."
        )
    given.notes.append(
        f"Each station of {name} was put on its nearest node of {given.name}, at most "
        f"{distances.max():.3g}{unit} away."
    )
    return replace(layout, ids=np.array([str(label) for label in graph.labels[chosen]], object))


def _ids_cannot_join(given: GivenGraph, layout: Layout) -> bool:
    if given.graph.coords is None or not layout.axes or node_polygons(given.graph) is not None:
        return False
    if isinstance(given.layer, Features) and given.layer.network is not None:
        return True  # We numbered the junctions of lines ourselves.
    if layout.node_column is None and layout.kind == "nodes":
        return len(layout.ids) < given.graph.n_nodes
    if given.is_numbered and len(layout.ids) == given.graph.n_nodes:
        return False
    return set(map(loose, given.known_ids())).isdisjoint(map(loose, layout.ids))


def _places(given: GivenGraph, layout: Layout) -> Floats | None:
    """The stations in the graph's own coordinates, or None if they cannot be brought there."""
    graph, positions = given.graph, read_positions(layout)
    if positions is None or graph.coords is None or graph.coords.shape[1] < 2:
        return None
    coords = positions.coords[:, : graph.coords.shape[1]]
    source = 4326 if positions.geographic else layout.table.recipe.crs
    target = 4326 if graph.geographic else given.listing and given.listing.crs
    moved = None if source == target else reprojected(coords, source, target)
    return coords if moved is None and positions.geographic == graph.geographic else moved


def _nearest_free(nodes: Floats, stations: Floats) -> tuple[Ints, Any]:
    """A node of its own for each station, and which stations lost their nearest to a closer one."""
    tree = KDTree(nodes)
    distances, nearest = tree.query(stations)
    order = np.argsort(distances, kind="stable")
    displaced = np.empty(len(stations), bool)
    displaced[order] = pd.Index(nearest[order]).duplicated()
    taken = set(nearest.tolist())
    for station in order[displaced[order]]:
        count = 1
        while nearest[station] in taken:
            count = min(2 * count, len(nodes))
            found = tree.query(stations[station], count)[1].tolist()
            nearest[station] = next((node for node in found if node not in taken), found[0])
        taken.add(int(nearest[station]))
    return nearest, displaced


def _check_distances(
    graph: Graph, nodes: Floats, distances: Floats, ids: pd.Index, what: str, unit: str
) -> None:
    """A station beside an edge is nearer to a node than the longest edge is long."""
    sources, targets = weight_matrix(graph).nonzero()
    longest = distances_between(nodes[sources], nodes[targets], graph.geographic).max(initial=0)
    width = np.linalg.norm(np.ptp(cartesian(nodes, graph.geographic), axis=0))
    if distances.min() > width:
        raise InputError(
            f"The distance of the nearest station {what} is {distances.min():.3g}{unit}, and the "
            "two share no id. Are they in one place and one coordinate system?"
        )
    if (far := distances > longest).any():
        warn(
            f"The distance of the stations {listed(ids[far])} {what} is up to "
            f"{distances.max():.3g}{unit}. They were put on its nearest nodes all the same."
        )
