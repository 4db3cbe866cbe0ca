"""The columns of a table that describe its nodes, such as a name or an elevation."""

from contextlib import suppress

import numpy as np
import pandas as pd

from nodewave.errors import InputError
from nodewave.files.cells import words
from nodewave.files.cells.dates import is_date
from nodewave.files.cells.numbers import MISSING_CLASSES, is_missing, is_number
from nodewave.files.cells.text import INTEGER, as_texts
from nodewave.files.tables.columns import is_measured
from nodewave.files.tables.layout import Layout
from nodewave.files.tables.table import Table
from nodewave.runtime.arrays import Values


def read_attributes(layout: Layout) -> pd.DataFrame:
    """A row for each node of the layout, with all but its id, its position and its signals."""
    columns = {name: _typed(layout.table, cells) for name, cells in _cells_by_node(layout).items()}
    return pd.DataFrame(columns, pd.RangeIndex(len(layout.ids)))


def _cells_by_node(layout: Layout) -> dict[str, Values]:
    table = layout.table
    if layout.kind == "times":
        nodes = layout.columns[:, 0]
        return {name: table.sheet.cells[row, nodes] for name, row in layout.attribute_rows.items()}
    taken = {layout.node_column, *layout.time_columns, *layout.columns.flat}
    taken |= {column for _, column in layout.axes.values()}
    taken |= set() if layout.flags is None else set(layout.flags)
    found = {}
    for k in table.columns:
        if k in taken or is_date(table.names[k]) or words.is_row_index(table.names[k]):
            continue
        cells = table.sheet.cells[table.rows, k]
        if layout.owners is None:
            found[table.title(k)] = cells
            continue
        # A name or a height may stand on only one of a node's rows. Another column with so many
        # gaps is more likely a variable that is seldom measured.
        is_lenient = layout.kind == "nodes" or words.mentions(
            table.names[k], words.NAME | words.HEIGHT
        )
        given = cells != "" if is_lenient else np.ones(len(cells), bool)
        of_node = np.full(len(layout.ids), "", object)
        of_node[layout.owners[given]] = cells[given]
        if (of_node[layout.owners[given]] == cells[given]).all() and not all(
            map(is_missing, of_node)
        ):
            found[table.title(k)] = of_node
    return found


def _typed(table: Table, cells: Values) -> pd.Series:
    """Numbers if every cell is one or a gap, and text otherwise. A code such as 01234 is text."""
    texts = as_texts(cells)
    gaps = MISSING_CLASSES | table.numbers.missing_words
    given = np.array([text.casefold() not in gaps for text in texts], bool)
    if given.all() and not table.numbers.missing_words and all(map(INTEGER.fullmatch, texts)):
        return pd.Series(texts.astype(np.int64))
    distinct = pd.unique(texts[given]).tolist()
    if is_measured(distinct) and any(map(is_number, distinct)):
        with suppress(InputError):  # The decimal mark is unclear.
            numbers, bad = table.numbers.read(cells, str)
            if not bad.any():
                return pd.Series(numbers)
    return pd.Series(texts.tolist()).where(given)
