"""An edited table for the formats whose cells have types: xlsx and Parquet."""

from contextlib import suppress

import numpy as np
import pandas as pd

from nodewave.errors import InputError
from nodewave.files.cells.numbers import is_missing
from nodewave.files.cells.text import INTEGER, as_cell, as_text, as_texts
from nodewave.files.sheets.frames import frame_columns
from nodewave.files.tables.columns import is_numeric
from nodewave.files.writing.editing import Edited
from nodewave.runtime.arrays import Mask, Values

_EXACT_DIGITS = 15  # A spreadsheet rounds a longer number, and so would change an id.


def typed_cells(edited: Edited) -> Values:
    """The cells for a format that has types: a column of nothing but numbers holds numbers."""
    table, cells, rows = edited.layout.table, edited.values.copy(), edited.data_rows
    has_values = _value_columns(edited)
    for column in np.flatnonzero(has_values & (not table.recipe.categorical)):
        unused = rows[~edited.is_value[rows, column]]  # Rows that were filtered, dropped or merged.
        with suppress(InputError):
            numbers, bad = table.numbers.read(cells[unused, column], str)
            cells[unused[~bad], column] = [as_cell(number) for number in numbers[~bad].tolist()]
    for column in np.flatnonzero(~has_values):
        texts = as_texts(cells[rows, column])
        given = [text for text in texts if text]
        cells[rows, column] = texts
        if any(len(text) > _EXACT_DIGITS and text.isdecimal() for text in given):
            continue
        if all(map(INTEGER.fullmatch, given)):
            cells[rows, column] = [int(text) if text else "" for text in texts]
        elif column != edited.layout.node_column and is_numeric(given):
            with suppress(InputError):  # A column whose decimal mark is unclear stays text.
                numbers, bad = table.numbers.read(edited.values[rows, column], str)
                if not bad.any():
                    cells[rows, column] = [as_cell(number) for number in numbers.tolist()]
    return cells


def typed_frame(edited: Edited) -> pd.DataFrame:
    """The header and the data alone, with the types and the index of a Parquet input."""
    table = edited.layout.table
    cells = typed_cells(edited)[edited.data_rows]
    originals = [] if table.sheet.frame is None else frame_columns(table.sheet.frame)
    columns, has_values = [], _value_columns(edited)
    for k in range(cells.shape[1]):
        if k < len(originals) and not has_values[k]:
            columns.append(_extended(originals[k], edited, k, cells[:, k]))
        else:
            name = table.title(k) if k < len(table.names) else edited.cells[table.header, k]
            columns.append(_series(cells[:, k]).rename(name))
    frame = pd.concat(columns, axis=1)
    if n_levels := len(originals) - len(getattr(table.sheet.frame, "columns", [])):
        index = pd.MultiIndex.from_arrays(columns[:n_levels]) if n_levels > 1 else columns[0]
        frame = frame.iloc[:, n_levels:].set_axis(pd.Index(index) if n_levels == 1 else index)
    return frame


def _value_columns(edited: Edited) -> Mask:
    has_values = np.ravel(edited.is_value.any(axis=0))
    has_values[edited.layout.columns] = True
    return has_values


def _series(cells: Values) -> pd.Series:
    if any(isinstance(cell, str) and not is_missing(cell) for cell in cells):
        return pd.Series([as_text(as_cell(cell)) or None for cell in cells])
    return pd.Series([np.nan if isinstance(cell, str) else cell for cell in cells])


def _extended(original: pd.Series, edited: Edited, column: int, cells: Values) -> pd.Series:
    """A Parquet column, and below it the cells of the new rows in the column's own type."""
    table = edited.layout.table
    kept = original.iloc[table.all_rows - 1].reset_index(drop=True)
    if len(edited.new_rows) == 0:
        return kept
    typed = dict(zip(cells[: len(kept)], kept, strict=True))
    is_text = any(isinstance(value, str) for value in typed.values())
    added = [
        typed.get(cell, None if cell == "" else str(cell) if is_text else cell)
        for cell in cells[len(kept) :]
    ]
    return pd.Series([*kept, *added], name=original.name)
