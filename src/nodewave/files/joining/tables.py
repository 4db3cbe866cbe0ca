"""Reading the table of signals and that of the nodes, each in the light of the ids known so far."""

from dataclasses import replace
from itertools import chain
from typing import Any

import numpy as np
import pandas as pd

from nodewave.files.cells.words import is_row_index
from nodewave.files.joining.built import LEARN
from nodewave.files.joining.given import GivenGraph
from nodewave.files.joining.ids import best_join, ids_of
from nodewave.files.joining.order import ids_in_header, require_same_count
from nodewave.files.recipe import Recipe
from nodewave.files.tables.columns import FIRST_COLUMNS, id_rank, is_measured, other_naming
from nodewave.files.tables.layout import Layout
from nodewave.files.tables.sources.opening import SEARCHED_ROWS, Sheets, open_sheets
from nodewave.files.tables.table import Known


def open_tables(source: Any, nodes: Any, recipe: Recipe) -> tuple[Sheets | None, Sheets | None]:
    """The table of signals, and that of the nodes, which may be one of the former's files."""
    is_new = recipe.nodes is None
    own = recipe.nodes or Recipe(
        encoding=recipe.encoding,
        decimal=recipe.decimal,
        layer=recipe.layer,
        contiguity=recipe.contiguity,
    )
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
    known = Known(graph.known_ids() if graph and join != "order" else (), (), join)
    may_be_by_order = graph is not None and (join == "order" or (graph.is_numbered and not join))
    if data and data.recipe.layout in (None, "times") and (may_be_by_order or given == LEARN):
        in_header = ids_in_header(data.sheets[0], graph.graph.n_nodes if graph else None, known)
        known = Known(in_header, (), join) or known
    if listed is None:
        return [_on_graph(data.layout(known), graph, recipe)] if data else []
    is_open = graph is None and listed.recipe.node_column is None
    nodes = _on_graph(listed.layout(known, signals=False), graph, recipe)
    if data is None:
        return [nodes]
    if join == "order" and graph is None:
        layout = data.layout(Known(ids_in_header(data.sheets[0], len(nodes.ids), ())))
        require_same_count(layout, len(nodes.ids), listed.name)
        return [replace(nodes, ids=layout.ids), layout]
    others = _other_ids(nodes) if is_open else {}
    layout = data.layout(Known([*nodes.ids, *known], chain(*others.values()), join))
    if join == "order":
        return [nodes, layout]
    k, layout = best_join(
        layout, [pd.Index([*nodes.ids, *known], object).unique(), *others.values()], recipe, True
    )
    if k:
        column = list(others)[k - 1]
        name = nodes.table.reference(column)
        is_whole = (others[column] == nodes.table.texts(column)).all()
        listed.recipe.node_column = name if is_whole else None
        nodes.table.notes.append(f"The ids of {data.name} are those in {name!r} of {listed.name}.")
        nodes = replace(nodes, ids=np.array(others[column]), node_column=column)
    return [nodes, layout]


def _on_graph(layout: Layout, given: GivenGraph | None, recipe: Recipe) -> Layout:
    """The layout with the graph's spelling of its ids, unless order or position may join them."""
    if given is None or recipe.join == "order":
        return layout
    if given.is_numbered and not recipe.join and len(layout.ids) == given.graph.n_nodes:
        return layout
    may_trim = not (given.is_numbered or (layout.axes and given.graph.coords is not None))
    return best_join(layout, list(map(ids_of, given.namings)), recipe, may_trim)[1]


def _other_ids(nodes: Layout) -> dict[int, pd.Index]:
    """The columns that tell the nodes apart as well as the one that was taken for the ids."""
    table = nodes.table
    columns = [
        k
        for k in table.columns[:FIRST_COLUMNS]
        if k != nodes.node_column and nodes.owners is None
        if id_rank(table.names[k]) is not None
        or not is_measured(table.sample(k))
        or (k == table.columns[0] and not is_row_index(table.names[k]))
    ]
    found = {k: other_naming(table.texts(k), nodes.ids) for k in columns}
    return {k: naming for k, naming in found.items() if naming is not None}
