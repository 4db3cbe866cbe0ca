"""From the checked arguments of `load` to a `Dataset`: read the tables, then join their graph."""

import os
from dataclasses import replace
from difflib import get_close_matches
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd

from nodewave.errors import InputError, argument, message_of
from nodewave.files.bundled import BUNDLED
from nodewave.files.dataset import Dataset
from nodewave.files.graphs.reading import built, graph_file, read_listing
from nodewave.files.joining.built import LEARN, WAYS_TO_A_GRAPH, learned_graph, neighbor_graph
from nodewave.files.joining.given import GivenGraph, joined_graph, on_nearest_nodes
from nodewave.files.joining.ids import ids_of
from nodewave.files.joining.tables import open_tables, read_tables
from nodewave.files.recipe import Recipe
from nodewave.files.source import expanded, parsing
from nodewave.files.spatial.layer import free_name
from nodewave.files.tables.layout import Layout
from nodewave.files.tables.positions import read_attributes
from nodewave.files.tables.sources.opening import Sheets, open_sheets
from nodewave.files.tables.steps import read_signals
from nodewave.files.tables.table import Known
from nodewave.files.tables.variables import plain_unit
from nodewave.graph import Graph
from nodewave.graph.access import subgraph_at, with_crs
from nodewave.graph.core import require_graph
from nodewave.runtime.extras import optional_module

_FILE_OPTIONS = ("weight", "length", "source_column", "target_column")


def assemble(source: Any, graph: Any, nodes: Any, recipe: Recipe) -> Dataset:
    """`load`, which fills in the recipe as it goes. Without a source, the graph alone."""
    if isinstance(source, str) and source in BUNDLED:
        return _bundled(source, graph, nodes, recipe)
    given = _open_graph(graph, recipe)
    _require_fitting_options(given, source, recipe)
    data, listed = open_tables(_existing(source), nodes, recipe)
    try:
        tables = read_tables(data, listed, given, recipe)
    except InputError as error:
        if given or listed or recipe._axes or recipe.layout != "long" or (data and data.layer):
            raise
        raise type(error)(
            message_of(error) + " It has no positions either, so give " + WAYS_TO_A_GRAPH
        ) from None
    as_read = tables
    if isinstance(given, GivenGraph) and tables:
        given, tables = on_nearest_nodes(given, tables, recipe)
    signals = read_signals(tables[-1]) if data else pd.DataFrame()
    measured = signals.index[signals.notna().any(axis=1)]
    if recipe.measured_only and measured.empty:
        raise InputError(
            "No node has a value, so " + argument("measured_only", True) + " leaves none."
        )
    signals = signals.loc[measured] if recipe.measured_only else signals
    if not isinstance(given, GivenGraph):
        given = _own_graph(listed or data, signals if given == LEARN else None, recipe)
    notes = given.notes if given else []
    if given is None:
        graph = neighbor_graph(tables, measured, recipe, notes)
    else:
        graph = (
            joined_graph(given, tables, recipe, reorder=listed is not None)
            if tables
            else given.graph
        )
        if recipe.measured_only:
            graph = subgraph_at(graph, np.flatnonzero(ids_of(graph.labels).isin(measured)))
    layers = [sheets.layer for sheets in (data, listed) if sheets and sheets.layer]
    told = [note for layout in tables for note in layout.table.notes]
    told += [note for layer in layers for note in layer.notes]
    attributes = _attributes(graph, tables)
    if tables is not as_read:  # The stations were put on their nearest nodes.
        stations = _in_graph_order(graph, pd.DataFrame({"id": as_read[0].ids}, tables[0].ids))
        attributes[free_name("station", attributes, "id")] = stations["id"]
    name = given.name if given and not data else tables[-1].table.name
    layer = layers[0] if layers else given.listing.layer if given and given.listing else None
    crs = _crs(recipe, graph, layer.crs if layer else given and given.listing and given.listing.crs)
    return Dataset(
        graph if crs is None else with_crs(graph, crs),
        _in_graph_order(graph, signals),
        name,
        tuple(dict.fromkeys([*told, *notes])),
        unit=_unit(recipe, (data.layer or tables[-1]).unit if data else None, name),
        recipe=recipe,
        _tables=tuple(tables),
        attributes=attributes,
        _layer=layer,
    )


def _open_graph(graph: Any, recipe: Recipe) -> GivenGraph | str | None:
    is_learned = isinstance(graph, str) and graph == LEARN and not os.path.lexists(graph)
    is_file = isinstance(graph, str | os.PathLike) or hasattr(graph, "geom_type")
    if isinstance(graph, GivenGraph):
        return graph
    if is_learned or not is_file:
        if used := [
            name
            for name in ("directed", "duplicates", "graph_format", *_FILE_OPTIONS)
            if getattr(recipe, name)
        ]:
            remedy = "Give " + argument("graph", placeholder="FILE") + "."
            raise InputError(argument(used[0]) + " concerns a graph file. " + remedy)
        return graph if graph is None or is_learned else GivenGraph(require_graph(graph))
    if isinstance(graph, str) and graph in BUNDLED:
        return GivenGraph(assemble(graph, None, None, Recipe()).graph, graph)
    options = {name: getattr(recipe, name) for name in (*_FILE_OPTIONS, "layer", "contiguity")}
    if recipe.layout is None:  # A settled recipe has what was found for the table, not the graph.
        options |= {"encoding": recipe.encoding, "decimal": recipe.decimal}
    file = graph_file(graph, header=recipe.graph_header, **options)
    listing = read_listing(file, recipe.graph_format)
    notes = list(listing.notes) or [f"The graph is that of {file.name}."]
    return GivenGraph(
        built(file, listing, recipe.directed, recipe.duplicates), file.name, listing, notes
    )


def _unit(recipe: Recipe, found: Any, name: str) -> Any:
    """The stated units and those of the file, which must agree."""
    stated: Any
    own: Any
    stated, own = (
        x if isinstance(x, dict) else {None: x} if x else {} for x in (recipe.unit, found)
    )
    for key, unit in own.items():
        if plain_unit(wanted := stated.get(key, stated.get(None, unit))) != plain_unit(unit):
            raise InputError(
                f"{name} has values in {unit!r}, and " + argument("unit") + f" says {wanted!r}. "
                "Values are never converted, so correct it or leave it out."
            )
    recipe.unit = (own | stated).get(None, own | stated or None)
    return recipe.unit


def _crs(recipe: Recipe, graph: Graph, found: Any) -> Any:
    """The coordinate system of positions in the plane: the stated one, or else the file's."""
    if recipe.crs is None:
        return None if graph.geographic else found
    with parsing(f"The crs {recipe.crs!r}", "a coordinate system"):
        crs = optional_module("pyproj", "A coordinate system", "geo").CRS(recipe.crs)
    if graph.coords is None or crs.is_geographic != graph.geographic:
        raise InputError(
            argument("crs")
            + f" is {crs.name}, and the nodes have no such positions. Degrees go in "
            + argument("lat_column")
            + " and "
            + argument("lon_column")
            + ", and metres in x and y."
        )
    return None if graph.geographic else crs


def _bundled(name: str, graph: Any, nodes: Any, recipe: Recipe) -> Dataset:
    bundled = BUNDLED[name]
    dataset = assemble(bundled.source(), bundled.graph if graph is None else graph, nodes, recipe)
    attributes = dataset.attributes
    if bundled.attributes:
        further = open_sheets(bundled.attributes, Recipe(layout="nodes")).layout(
            Known(()), signals=False
        )
        attributes = _attributes(dataset.graph, [*dataset._tables, further])
    notes = (*dataset.notes, bundled.note) if bundled.note else dataset.notes
    return replace(
        dataset,
        name=name,
        notes=notes,
        credit=bundled.credit,
        unit=dataset.unit or bundled.unit,
        attributes=attributes,
    )


def _own_graph(
    sheets: Sheets | None, signals: pd.DataFrame | None, recipe: Recipe
) -> GivenGraph | None:
    """The graph learned from `signals`, or else that of shapes or a mesh. None for mere points."""
    if signals is not None:
        notes: list[str] = []
        graph = learned_graph(signals, recipe.n_neighbors, notes)
        return GivenGraph(graph, "the learned graph", notes=notes)
    shaped = (
        sheets.layer.graph(recipe.n_neighbors, recipe.radius) if sheets and sheets.layer else None
    )
    return GivenGraph(shaped, sheets.name) if sheets and shaped is not None else None


def _require_fitting_options(given: GivenGraph | str | None, source: Any, recipe: Recipe) -> None:
    n_neighbors, radius = recipe.n_neighbors, recipe.radius
    if given == LEARN and source is None:
        raise InputError(argument("graph", LEARN) + " needs a table of signals to learn from.")
    if given and (radius is not None or (n_neighbors is not None and given != LEARN)):
        name = "n_neighbors" if radius is None else "radius"
        raise InputError(
            argument(name)
            + " builds a graph from positions, and "
            + argument("graph")
            + " is given."
        )


def _attributes(graph: Graph, tables: list[Layout]) -> pd.DataFrame:
    """The attributes of all tables. Of two columns with one name, the first counts."""
    parts = [_in_graph_order(graph, read_attributes(each).set_axis(each.ids)) for each in tables]
    joined = pd.concat([pd.DataFrame(index=graph.labels), *parts], axis=1)
    return joined.loc[:, ~joined.columns.duplicated()]


def _in_graph_order(graph: Graph, frame: pd.DataFrame) -> pd.DataFrame:
    return frame.reindex(ids_of(graph.labels), fill_value=np.nan).set_axis(graph.labels)


def _existing(source: Any) -> Any:
    if (
        isinstance(source, str)
        and not Path(source).suffix
        and not os.path.lexists(expanded(source))
    ):
        close = get_close_matches(source.lower(), BUNDLED, 1)
        hint = f"Did you mean {close[0]!r}?" if close else f"They are {', '.join(BUNDLED)}."
        raise InputError(f"There is no file {source}, and no bundled data of that name. {hint}")
    return source
