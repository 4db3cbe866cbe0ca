"""Reading the table of signals and that of the nodes, each in the light of the ids known so far."""

from collections.abc import Collection
from dataclasses import replace
from typing import Any

from nodewave.files.joining.built import LEARN
from nodewave.files.joining.given import GivenGraph
from nodewave.files.joining.ids import NumberIds
from nodewave.files.joining.order import ids_in_header, require_same_count
from nodewave.files.recipe import Recipe
from nodewave.files.tables.layout import Layout
from nodewave.files.tables.sources.opening import Sheets, open_sheets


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
    if data and sheet:
        data.notes.append(f"Passed over {sheet.name}, since {listed.name} lists the nodes.")
    return data, listed


def read_tables(
    data: Sheets | None, listed: Sheets | None, given: GivenGraph | str | None, join: str | None
) -> list[Layout]:
    """The table of nodes, if there is one, and then the table of signals."""
    known = _known_ids(data, given, join)
    if listed is None:
        return [_read(data, known, join)] if data else []
    nodes = _read(listed, known, join, signals=False)
    if data is None:
        return [nodes]
    if join != "order" or isinstance(given, GivenGraph):
        return [nodes, _read(data, dict.fromkeys([*nodes.ids, *known]), join)]
    layout = data.layout(ids_in_header(data.sheets[0], len(nodes.ids), ()))
    require_same_count(layout, len(nodes.ids), listed.name)
    return [replace(nodes, ids=layout.ids), layout]


def _known_ids(
    data: Sheets | None, given: GivenGraph | str | None, join: str | None
) -> Collection[str]:
    """The ids to look for in the tables: the graph's, unless it is joined by order."""
    graph = given if isinstance(given, GivenGraph) else None
    known = graph.known_ids() if graph and join != "order" else {}
    may_be_by_order = graph is not None and (join == "order" or (graph.is_numbered and not join))
    if data and data.recipe.layout in (None, "times") and (may_be_by_order or given == LEARN):
        n_nodes = graph.graph.n_nodes if graph else None
        return dict.fromkeys(ids_in_header(data.sheets[0], n_nodes, known)) or known
    return known


def _read(sheets: Sheets, known: Collection[str], join: str | None, signals: bool = True) -> Layout:
    if join != "number":
        return sheets.layout(known, signals=signals)
    numbers = NumberIds(known)
    return numbers.respelt(sheets.layout(numbers, signals=signals))
