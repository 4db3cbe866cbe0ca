"""From the checked arguments of `load` to a `Dataset`: read the tables, then join their graph."""

import os
from copy import deepcopy
from dataclasses import replace
from difflib import get_close_matches
from itertools import chain
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd

from nodewave.errors import InputError, advice, argument, warn
from nodewave.files.bundled import BUNDLED
from nodewave.files.cells.numbers import is_number
from nodewave.files.cells.text import as_texts
from nodewave.files.cells.words import is_row_index
from nodewave.files.dataset import Dataset
from nodewave.files.graphs.reading import open_graph
from nodewave.files.joining.advising import with_further_advice
from nodewave.files.joining.built import LEARN, learned_graph, neighbor_graph, warn_if_learnable
from nodewave.files.joining.given import GivenGraph, joined_graph
from nodewave.files.joining.ids import best_join, ids_in_header, ids_of, require_same_count
from nodewave.files.joining.snapping import on_nearest_nodes
from nodewave.files.recipe import Recipe
from nodewave.files.source import expanded, parsing
from nodewave.files.spatial.features import Features
from nodewave.files.spatial.layer import free_name
from nodewave.files.tables.columns import (
    FIRST_COLUMNS,
    as_other_ids,
    id_rank,
    is_numeric,
)
from nodewave.files.tables.layout import Layout
from nodewave.files.tables.positions import read_attributes
from nodewave.files.tables.sources.opening import SEARCHED_ROWS, Sheets, open_sheets
from nodewave.files.tables.steps import read_signals
from nodewave.files.tables.table import KnownIds, is_constant_within
from nodewave.files.tables.variables import plain_unit
from nodewave.graph import Graph
from nodewave.graph.access import subgraph_at, with_crs
from nodewave.graph.core import require_graph
from nodewave.runtime.extras import optional_module

_FILE_OPTIONS = ("directed", "duplicates", "graph_format", "weight", "length", "source_column")
_MOST_CELLS_TO_RETRY = 5 * 10**6  # More would keep an error waiting for many seconds.
_SHARED = ("encoding", "decimal", "layer", "contiguity")  # The options that hold for both tables.


def assemble(source: Any, graph: Any, nodes: Any, recipe: Recipe) -> Dataset:
    """`load`, which fills in the recipe as it goes. Without a source, the graph alone."""
    if isinstance(source, str) and source in BUNDLED:
        return _bundled(source, graph, nodes, recipe)
    stated = deepcopy(recipe)
    data, listed, given = _opened(source, graph, nodes, recipe)

    def read_again(other: Recipe) -> Dataset:
        return _joined(*_opened(source, graph, nodes, other), other)

    try:
        return _joined(data, listed, given, recipe)
    except InputError as error:
        paths = [*(source if isinstance(source, list | tuple) else [source]), graph, nodes]
        if not data or data.n_cells > _MOST_CELLS_TO_RETRY or any(map(_is_pipe, paths)):
            raise
        raise type(error)(with_further_advice(error, stated, read_again)) from None


def _is_pipe(path: Any) -> bool:
    is_there = isinstance(path, str | os.PathLike) and os.path.exists(path)  # noqa: PTH110
    return is_there and not (Path(path).is_file() or Path(path).is_dir())


def _opened(
    source: Any, graph: Any, nodes: Any, recipe: Recipe
) -> tuple[Sheets | None, Sheets | None, GivenGraph | str | None]:
    """The sheets of the signals, those of the nodes, and the graph."""
    given, encoding = _open_graph(graph, recipe), recipe.encoding
    _require_fitting_options(given, source, recipe)
    data, listed = open_tables(_existing(source), nodes, recipe)
    if listed and isinstance(listed.layer, Features) and listed.layer.numbered and not given:
        as_graph = _open_graph(nodes, replace(recipe, encoding=encoding))
        if _id_field(as_graph, data, recipe):  # Its features must be merged by a field of names.
            graph, given, listed = nodes, as_graph, None
    if not listed and (field := _id_field(given, data, recipe)):
        given = _open_graph(graph, replace(recipe, encoding=encoding), field)
    return data, listed, given


def _joined(
    data: Sheets | None, listed: Sheets | None, given: GivenGraph | str | None, recipe: Recipe
) -> Dataset:
    as_read = tables = read_tables(data, listed, given, recipe)
    # A layer's table has a copy of the recipe.
    if data and isinstance(data.layer, Features) and not recipe.variables:
        recipe.signal_columns = data.recipe.signal_columns
    if isinstance(given, GivenGraph) and tables:
        given, tables = on_nearest_nodes(given, tables, recipe)
    signals = read_signals(tables[-1]) if data else pd.DataFrame()
    measured = signals.index[signals.notna().any(axis=1)]
    if recipe.measured_only and measured.empty:
        raise InputError(advice("No node has a value, so {measured_only} leaves none."))
    signals = signals.loc[measured] if recipe.measured_only else signals
    if not isinstance(given, GivenGraph):
        given = _own_graph(listed or data, tables, signals, recipe, given == LEARN)
    notes = given.notes if given else []
    if given is None:
        graph = neighbor_graph(tables, measured, recipe, notes)
    else:
        graph = joined_graph(given, tables, recipe, reorder=listed is not None)
        if recipe.measured_only:
            graph = subgraph_at(graph, np.flatnonzero(ids_of(graph.labels).isin(measured)))
    layers = [sheets.layer for sheets in (data, listed) if sheets and sheets.layer]
    message = [note for layout in tables for note in layout.table.notes]
    message += [note for layer in layers for note in layer.notes]
    attributes = _attributes(graph, tables)
    if tables is not as_read:  # The stations were put on their nearest nodes.
        stations = _in_graph_order(graph, pd.DataFrame({"id": as_read[0].ids}, tables[0].ids))
        attributes[free_name("station", attributes, "id")] = stations["id"]
    name = given.name if given and not data else tables[-1].table.name
    layer = layers[0] if layers else given.layer if given else None
    crs = _crs(recipe, graph, layer.crs if layer else given and given.listing and given.listing.crs)
    return Dataset(
        graph if crs is None else with_crs(graph, crs),
        _in_graph_order(graph, signals),
        name,
        tuple(dict.fromkeys([*message, *notes])),
        unit=_unit(recipe, (data.layer or tables[-1]).unit if data else None, name),
        recipe=recipe,
        _tables=tuple(tables),
        attributes=attributes,
        _layer=layer,
    )


def _id_field(given: Any, data: Sheets | None, recipe: Recipe) -> str | None:
    """The field of a map by which its features are to be merged into the table's nodes, if any.

    That is the one that `node_column` names, or one of text that alone has the table's ids.
    """
    layer = given.layer if isinstance(given, GivenGraph) else None
    if not isinstance(layer, Features) or not data or data.layer:
        return None
    cells = set(as_texts(data.sheets[0].cells[:SEARCHED_ROWS].ravel()))
    if recipe.node_column in layer.features and recipe.node_column not in cells:
        recipe.nodes, recipe.node_column = Recipe(node_column=recipe.node_column), None
    if recipe.nodes and recipe.nodes.node_column in layer.features:
        return recipe.nodes.node_column
    names = {x for x in cells if x and not is_number(x)}
    if recipe.join or not names.isdisjoint(given.known_ids()):
        return None
    shared = {k: len(names & set(map(str, x))) for k, x in layer.frame.items()}
    return next(
        (str(k) for k, n in shared.items() if n > max(layer.frame[k].astype(str).nunique() / 2, 2)),
        None,
    )


def _open_graph(graph: Any, recipe: Recipe, id_field: str | None = None) -> GivenGraph | str | None:
    if isinstance(graph, GivenGraph):
        return graph
    is_learned = isinstance(graph, str) and graph == LEARN and not os.path.lexists(graph)
    if is_learned or not (isinstance(graph, str | os.PathLike) or hasattr(graph, "geom_type")):
        if used := [name for name in _FILE_OPTIONS if getattr(recipe, name)]:
            raise InputError(
                argument(used[0]) + advice(" concerns a graph file. Give {graph:FILE}.")
            )
        return graph if graph is None or is_learned else GivenGraph(require_graph(graph))
    if isinstance(graph, str) and graph in BUNDLED:
        return GivenGraph(assemble(graph, None, None, Recipe()).graph, graph)
    # A settled recipe has the spelling that was found for the table, which need not be the graph's.
    own = recipe if recipe.layout is None else replace(recipe, encoding=None, decimal=None)
    graph, listing, name = open_graph(graph, own, id_field)
    return GivenGraph(
        graph, name, listing, list(listing.notes) or [f"The graph is that of {name}."]
    )


def _unit(recipe: Recipe, found: Any, name: str) -> Any:
    """The stated units and those of the file, which must agree."""
    stated, own = (
        dict[Any, str](x if isinstance(x, dict) else {None: x} if x else {})
        for x in (recipe.unit, found)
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
            + f" is {crs.name}, and the nodes have no such positions. "
            + advice("Degrees go in {lat_column} and {lon_column}, and metres in x and y.")
        )
    return None if graph.geographic else crs


def _bundled(name: str, graph: Any, nodes: Any, recipe: Recipe) -> Dataset:
    bundled = BUNDLED[name]
    dataset = assemble(bundled.source(), bundled.graph if graph is None else graph, nodes, recipe)
    if bundled.attributes:
        sheets = open_sheets(bundled.attributes, Recipe(layout="nodes"))
        tables = [*dataset._tables, sheets.layout(KnownIds(()), signals=False)]
        dataset = replace(dataset, attributes=_attributes(dataset.graph, tables))
    notes = (*dataset.notes, bundled.note) if bundled.note else dataset.notes
    unit = dataset.unit or bundled.unit
    return replace(dataset, name=name, notes=notes, credit=bundled.credit, unit=unit)


def _own_graph(
    sheets: Sheets | None, tables: list[Layout], signals: pd.DataFrame, recipe: Recipe, learns: bool
) -> GivenGraph | None:
    """The graph of shapes or a mesh, or one learned from the signals. None for mere points."""
    layer = sheets.layer if sheets else None
    if learns or (not layer and warn_if_learnable(tables, signals)):
        notes: list[str] = []
        layout, is_tall = tables[-1], 1 < signals.shape[1] < len(signals) / 10
        if is_tall and layout.kind == "nodes" and not (layout.is_series or layout.axes):
            warn(
                f"Each of the {len(signals):,} rows of {layout.table.name} was taken as a node. "
                + advice("If the rows are times, set {layout:times}.")
            )
        graph = learned_graph(signals, recipe.n_neighbors, notes)
        return GivenGraph(graph, "the learned graph", notes=notes)
    shaped = layer.graph(recipe) if layer else None
    return None if shaped is None else GivenGraph(shaped, tables[0].table.name)


def _require_fitting_options(given: GivenGraph | str | None, source: Any, recipe: Recipe) -> None:
    n_neighbors, radius = recipe.n_neighbors, recipe.radius
    if given == LEARN and source is None:
        raise InputError(argument("graph", LEARN) + " needs a table of signals to learn from.")
    if given and (radius is not None or (n_neighbors is not None and given != LEARN)):
        option = argument("n_neighbors" if radius is None else "radius")
        raise InputError(option + advice(" builds a graph from positions, and {graph} is given."))


def _attributes(graph: Graph, tables: list[Layout]) -> pd.DataFrame:
    """The attributes of all tables. Of two columns with one name, the first counts."""
    parts = [_in_graph_order(graph, read_attributes(each).set_axis(each.ids)) for each in tables]
    joined = pd.concat([pd.DataFrame(index=graph.labels), *parts], axis=1)
    return joined.loc[:, ~joined.columns.duplicated()]


def _in_graph_order(graph: Graph, frame: pd.DataFrame) -> pd.DataFrame:
    return frame.reindex(ids_of(graph.labels), fill_value=np.nan).set_axis(graph.labels)


def _existing(source: Any) -> Any:
    is_word = isinstance(source, str) and not Path(source).suffix
    if is_word and not os.path.lexists(expanded(source)):
        close = get_close_matches(source.lower(), BUNDLED, 1)
        hint = f"Did you mean {close[0]!r}?" if close else f"They are {', '.join(BUNDLED)}."
        raise InputError(f"There is no file {source}, and no bundled data of that name. {hint}")
    return source


def open_tables(source: Any, nodes: Any, recipe: Recipe) -> tuple[Sheets | None, Sheets | None]:
    """The table of signals, and that of the nodes, which may be one of the former's files."""
    is_new = recipe.nodes is None
    own = recipe.nodes or Recipe(**{name: getattr(recipe, name) for name in _SHARED})
    own.layout = "nodes"
    data = None if source is None else open_sheets(source, recipe)
    data, sheet = data.without_list_of_nodes() if data else (None, None)
    if nodes is None and sheet is None:
        return data, None
    recipe.nodes = own
    for axis, name in recipe._axes.items() if is_new else ():  # They name columns of the nodes.
        setattr(own, f"{axis}_column", name)
        for each in (recipe, data.recipe if data else recipe):
            setattr(each, f"{axis}_column", None)
    if nodes is None:
        return data, Sheets(sheet.name, [sheet], own)  # type: ignore[union-attr, list-item]
    listed = open_sheets(nodes, own, "the DataFrame of nodes")
    if data and (ids := recipe.node_column):  # It may be meant for the table of nodes.
        is_theirs, is_own = (ids in x.sheets[0].cells[:SEARCHED_ROWS] for x in (listed, data))
        if is_theirs and not (is_own or ids.isdecimal() or data.layer):
            own.node_column, recipe.node_column = ids, None
    if data and sheet:
        data.notes.append(f"Passed over {sheet.name}, since {listed.name} lists the nodes.")
    return data, listed


def read_tables(
    data: Sheets | None, listed: Sheets | None, given: GivenGraph | str | None, recipe: Recipe
) -> list[Layout]:
    """The table of nodes, if there is one, and then the table of signals."""
    graph, join = given if isinstance(given, GivenGraph) else None, recipe.join
    known = KnownIds(graph.known_ids() if graph and join != "order" else (), (), join)
    may_be_by_order = graph is not None and (join == "order" or (graph.is_numbered and not join))
    if data and data.recipe.layout in (None, "times") and (may_be_by_order or given == LEARN):
        in_header = ids_in_header(data.sheets[0], graph.graph.n_nodes if graph else None, known)
        known = KnownIds(in_header, (), join) or known
    if listed is None:
        return [_on_graph(data.layout(known), graph, recipe)] if data else []
    is_unset = graph is None and listed.recipe.node_column is None
    nodes = _on_graph(listed.layout(known, signals=False), graph, recipe)
    if data is None:
        return [nodes]
    if join == "order" and graph is None:
        layout = data.layout(KnownIds(ids_in_header(data.sheets[0], len(nodes.ids), ())))
        require_same_count(layout, len(nodes.ids), listed.name)
        return [replace(nodes, ids=layout.ids), layout]
    others = _other_ids(nodes) if is_unset else {}
    layout = data.layout(KnownIds([*nodes.ids, *known], chain(*others.values()), join))
    if join == "order":
        return [nodes, layout]
    id_lists = [pd.Index([*nodes.ids, *known], object).unique(), *others.values()]
    k, layout = best_join(layout, id_lists, recipe, nodes.node_column is not None)
    own = "" if layout.node_column is None else layout.table.names[layout.node_column]
    is_joined = set(layout.ids) == set(nodes.ids)
    if nodes.node_column is not None:
        is_joined = not set(layout.ids).isdisjoint(nodes.ids)
    if is_unset and own and nodes.table.has(own) and not (k or is_joined):
        listed.recipe.node_column = own  # It was passed over since it repeats.
        return read_tables(data, listed, given, recipe)
    if k:
        column = list(others)[k - 1]
        name = nodes.table.reference(column)
        is_whole = set(others[column]) == set(nodes.table.texts(column))
        listed.recipe.node_column = name if is_whole else None
        nodes.table.notes.append(f"The ids of {data.name} are those in {name!r} of {listed.name}.")
        nodes = replace(nodes, ids=np.array(others[column]), node_column=column)
    elif nodes.node_column is None and not (known or is_joined):
        remedy = advice("If one of its columns has them, name that in {node_column}.")
        if is_unset and not set(layout.ids) <= set(nodes.ids) and not recipe.snap:
            raise InputError(f"{listed.name} has no ids to match those of {data.name}. " + remedy)
        warn(
            f"{listed.name} has no ids, so those of {data.name} were taken as its row numbers from "
            "0. " + remedy
        )
    return [nodes, layout]


def _on_graph(layout: Layout, given: GivenGraph | None, recipe: Recipe) -> Layout:
    """The layout with the graph's spelling of its ids, unless order or position may join them."""
    if given is None or recipe.join == "order":
        return layout
    if given.is_numbered and not recipe.join and len(layout.ids) == given.graph.n_nodes:
        return layout
    may_trim = not (given.is_numbered or (layout.axes and given.graph.coords is not None))
    return best_join(layout, list(map(ids_of, given.id_lists)), recipe, may_trim)[1]


def _other_ids(nodes: Layout) -> dict[int, pd.Index]:
    """The columns that tell the nodes apart as well as the one that was taken for the ids."""
    table = nodes.table
    row_nodes = np.arange(len(table.rows)) if nodes.owners is None else nodes.owners
    first_rows = np.unique(row_nodes, return_index=True)[1]
    columns = [
        k
        for k in table.columns[:FIRST_COLUMNS]
        if k != nodes.node_column and is_constant_within(row_nodes, table.texts(k))
        if id_rank(table.names[k]) is not None
        or not is_numeric(table.sample(k))
        or (k == table.columns[0] and not is_row_index(table.names[k]))
    ]
    found = {k: as_other_ids(table.texts(k)[first_rows], nodes.ids) for k in columns}
    return {k: names for k, names in found.items() if names is not None}
