"""Edge lists with any separator, as text or in a workbook or Parquet file."""

import re
import unicodedata
from dataclasses import replace

import numpy as np
import pandas as pd

from nodewave.errors import InputError, warn
from nodewave.files.cells.numbers import NumberReader, is_number
from nodewave.files.cells.text import as_labels, as_texts, quoted
from nodewave.files.decoding import Text, decode
from nodewave.files.graphs.edge_columns import edge_columns, named_ends
from nodewave.files.graphs.listing import GraphFile, Listing
from nodewave.files.graphs.matrices import adjacency_listing, is_adjacency_table
from nodewave.files.graphs.rows import NumberRows
from nodewave.files.recipe import Recipe
from nodewave.files.sheets import Sheet, is_binary_sheet, read_sheet
from nodewave.files.sheets.delimited import find_separator, read_delimited
from nodewave.graph.builders.edges import PARALLEL
from nodewave.runtime.arrays import Floats, Ints, Values

_COMMENT = re.compile(r"(?m)^[ \t]*(?:[#%]|//).*|[ \t][#%] [^\n,;\t\"]*$")
_KONECT = re.compile(r"\s*% *(sym|asym|bip)\b *(\w*)")
_NETWORKX_DATA = re.compile(r"(?m)[ \t,]\{('.*)?\}[ \t]*$")
_HEAD_LINES = 200  # Enough to show the separator and the header, below any comments.


def read_edge_list(file: GraphFile, *, matrix: bool | None = False) -> Listing:
    """`matrix` says whether the table is an adjacency matrix instead; None, that it may be."""
    if is_binary_sheet(file.source):
        return _sheet_listing(file, read_sheet(file.source, Recipe()), matrix)
    text = decode(file.source, file.recipe.encoding)
    konect = _KONECT.match(text.content)
    text = replace(text, content=_bare_rows(file, text.content), data=None)
    listing = None if matrix else _integer_listing(file, text)
    if listing is None:
        sheet = read_delimited(file.name, text)
        listing = _sheet_listing(file, sheet, False if konect else matrix)
    return _as_konect_says(listing, *konect.groups()) if konect else listing


def _bare_rows(file: GraphFile, content: str) -> str:
    """The text without its comments, and with networkx's attribute dicts reduced to a weight."""
    if any(mark in content for mark in ("#", "%", "//")):
        if hashtags := re.search(r"(?m)^#\w+[ \t,;]#\w+([ \t,;][\d.]+)?$", content):
            warn(
                f"{file.name} has lines such as {quoted(hashtags[0])}, which were skipped as "
                "comments. If they are edges, put the ids in quotation marks."
            )
        content = _COMMENT.sub("", content)
    if "{" not in content:
        return content
    weight = re.compile(rf"'{re.escape(file.recipe.weight or 'weight')}': (?:np\.\w+\()?([^,)]+)")

    def weight_of(data: re.Match[str]) -> str:
        found = weight.search(data[1] or "")
        return data[0][0] + (found[1] if found else "1")

    return _NETWORKX_DATA.sub(weight_of, content)


def _integer_listing(file: GraphFile, text: Text) -> Listing | None:
    """The fast way for a long list of plain integer ids, which never makes a string of a cell."""
    *head, rest = text.content.split("\n", _HEAD_LINES)
    if len(head) < _HEAD_LINES or file.recipe.decimal == ",":
        return None
    separator = find_separator(head)
    gap = r"[ \t]+" if separator in " \t" else rf" *{re.escape(separator)} *"
    node, number = "(?:0|[1-9][0-9]{0,14})", r"-?[0-9]+(?:\.[0-9]+)?(?:[eE][-+]?[0-9]+)?"
    width = len(re.split(gap, head[-1].strip()))
    if not 2 <= width <= 4 or (width > 2 and separator == ";"):
        return None
    other_line = re.compile(
        rf"\n(?![ \t]*(?:{node}{gap}{node}(?:{gap}{number}){{{width - 2}}})?[ \t]*$)", re.M
    )
    start = next((k for k, line in enumerate(head) if line.strip()), 0)
    start += bool(other_line.match(f"\n{head[start]}"))
    body = "\n".join(["", *head[start:], rest])
    if other_line.search(body):
        return None
    sample = read_delimited(file.name, Text("\n".join(head)), separator)
    filled = np.flatnonzero(sample.widths)
    if len(filled) < 2 or sample.cells.shape[1] != width:
        return None
    columns = edge_columns(file, sample.cells[filled], file.recipe.graph_header)
    if set(columns.ends) != {0, 1} or bool(columns.names) != (start > filled[0]):
        return None
    rows = NumberRows(file, body.replace(separator, " "), start)
    numbers = rows.read(width)
    codes, ids = pd.factorize(numbers[:, list(columns.ends)].astype(np.int64).ravel())
    weights, lengths = (
        None if k is None else numbers[:, k] for k in (columns.weight, columns.length)
    )
    listing = Listing(pd.Index(ids), codes.reshape(-1, 2), rows.place, weights, lengths)
    return replace(listing, ordered=False, notes=columns.notes(file))


def _sheet_listing(file: GraphFile, sheet: Sheet, matrix: bool | None) -> Listing:
    rows, cells = _filled_part(sheet)
    numbers = NumberReader(
        file.name, cells, semicolons=sheet.separator == ";", decimal=file.recipe.decimal
    )
    may_be_matrix = matrix is None and not named_ends(list(as_texts(cells[0])))
    if matrix or (may_be_matrix and is_adjacency_table(cells)):
        listing = adjacency_listing(sheet, rows, cells, numbers)
        return file.with_numbers(listing)
    if cells.shape[1] < 2:
        raise InputError(
            f"{sheet.place(rows[0])}: expected two nodes, and found {quoted(cells[0, 0])}. "
            "Separate them by blanks, tabs, commas or semicolons."
        )
    columns = edge_columns(
        file, cells, True if sheet.frame is not None else file.recipe.graph_header
    )
    _require_even(sheet, rows)
    if columns.names:
        is_edge = (cells != cells[0]).any(axis=1)  # Files that were joined repeat the header.
        if len(cells) > 2 and _is_row_of_units(list(as_texts(cells[1])), columns.ends):
            is_edge[1] = False
            sheet.notes.append(f"Skipped {sheet.place(rows[1])}, as a row of units.")
        rows, cells = rows[is_edge], cells[is_edge]
    ids = as_texts(cells[:, list(columns.ends)].flat)
    if (empty := ids == "").any():
        raise InputError(f"{sheet.place(rows[empty.argmax() // 2])}: an edge needs two nodes.")
    codes, distinct = pd.factorize(ids)
    _warn_of_near_twins(file, distinct)
    weights, lengths = (
        None if k is None else _column(sheet, rows, cells[:, k], numbers, what)
        for k, what in ((columns.weight, "weight"), (columns.length, "length"))
    )
    labels, ends = as_labels(distinct), codes.reshape(-1, 2)
    listing = Listing(labels, ends, lambda k: sheet.line(rows[k]), weights, lengths)
    return replace(listing, ordered=False, notes=(*sheet.notes, *columns.notes(file)))


def _filled_part(sheet: Sheet) -> tuple[Ints, Values]:
    """The rows and the cells of the table, without what is empty and without a title above."""
    filled = sheet.cells != ""
    rows = np.flatnonzero(filled.any(axis=1))
    if len(rows) == 0:
        raise InputError(f"{sheet.name} holds no edges.")
    headers = [row for row in rows[:20] if named_ends(list(as_texts(sheet.cells[row])))]
    # What stands above a header is no edge if it is narrower.
    if headers and (filled[rows[0] : headers[0]].sum(axis=1) < filled[headers[0]].sum()).any():
        rows = rows[rows >= headers[0]]
    elif len(rows) > 1 and rows[1] > rows[0] + 1 and filled[rows[0]].sum() == 1:
        rows = rows[1:]
    used = np.flatnonzero(filled[rows].any(axis=0))
    return rows, sheet.cells[rows, used[0] : used[-1] + 1]


def _is_row_of_units(cells: list[str], ends: tuple[int, int]) -> bool:
    """Whether a row has no number, and in the place of both ends the same "-", "(id)" or gap."""
    first, second = (cells[k] for k in ends)
    is_no_id = re.fullmatch(r"-*|[(\[].*[)\]]", first) is not None
    return first == second and is_no_id and not any(map(is_number, cells))


def _require_even(sheet: Sheet, rows: Ints) -> None:
    """A row with more cells than the first has a separator inside an id, or a list of nodes."""
    width = sheet.widths[rows[0]]
    longer = (sheet.cells[rows, width:] != "").any(axis=1)
    if sheet.dialect and longer.any():
        row = rows[np.argmax(longer)]
        raise InputError(
            f"{sheet.place(row)} has {sheet.widths[row]} fields, and {sheet.line(rows[0])} has "
            f"{width}. Give each edge the same fields, quote ids that hold the separator, and "
            "begin a title with #."
        )


def _warn_of_near_twins(file: GraphFile, ids: Values) -> None:
    """Short ids may well differ in case alone. Longer ones are likely slips of the pen."""
    seen: dict[str, str] = {}
    for text in ids:
        loose = unicodedata.normalize("NFKC", text).casefold().rstrip(".")
        if len(loose) > 2 and seen.setdefault(loose, text) != text:
            warn(
                f"{file.name} has the ids {quoted(seen[loose])} and {quoted(text)}, which were "
                "read as two nodes. If they are one, spell them alike."
            )
            return


def _column(sheet: Sheet, rows: Ints, cells: Values, numbers: NumberReader, what: str) -> Floats:
    values, _ = numbers.read(cells, lambda k: sheet.place(rows[k]))
    if (bad := ~np.isfinite(values)).any():
        k = np.argmax(bad)
        found = f"{quoted(cells[k])} is not a number" if cells[k] else "is missing"
        raise InputError(f"{sheet.place(rows[k])}: the {what} {found}. Give each edge a {what}.")
    return values


def _as_konect_says(listing: Listing, kind: str, weighting: str) -> Listing:
    if weighting == "positive" or weighting.startswith("multi"):
        listing = replace(listing, duplicates=PARALLEL)
    if kind != "bip":
        return replace(listing, directed=True if kind == "asym" else None)
    # The two sides of a bipartite graph each count their nodes from 1.
    sides, keys = pd.factorize((2 * listing.ends + [0, 1]).ravel())
    labels = [f"{('left', 'right')[key % 2]}-{listing.labels[key // 2]}" for key in keys]
    return replace(listing, labels=pd.Index(labels), ends=sides.reshape(-1, 2))
