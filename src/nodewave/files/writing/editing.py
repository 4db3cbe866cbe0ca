"""The user's table with new values in the places of the old ones, as text or with types."""

from contextlib import suppress
from dataclasses import dataclass

import numpy as np
import pandas as pd

from nodewave.errors import InputError
from nodewave.files.cells.numbers import is_missing
from nodewave.files.cells.text import INTEGER, as_cell, as_text, as_texts
from nodewave.files.sheets.frames import frame_columns
from nodewave.files.tables.columns import is_numeric
from nodewave.files.tables.layout import Layout
from nodewave.files.tables.table import is_constant_within
from nodewave.runtime.arrays import Ints, Mask, Values

_NODE, _VARIABLE, _TIME = range(3)  # What a column may describe.
_EXACT_DIGITS = 15  # A spreadsheet rounds a longer number, and so would change an id.


@dataclass(frozen=True, eq=False)
class Edited:
    """A sheet's cells after the edit. New rows stand at the end, and belong below `last_row`.

    Attributes:
        cells: The cells. One that is unchanged is as the file had it.
        changed: Which cells have changed, or are new.
        values: As `cells`, with a number or "" in the place of every value of a signal.
        is_value: Which cells those are.
    """

    layout: Layout
    cells: Values
    changed: Mask
    values: Values
    is_value: Mask

    @property
    def last_row(self) -> int:
        return int(self.layout.table.all_rows[-1])

    @property
    def new_rows(self) -> Ints:
        return np.arange(len(self.layout.table.sheet.cells), len(self.cells))

    @property
    def data_rows(self) -> Ints:
        return np.concatenate([self.layout.table.all_rows, self.new_rows])

    @property
    def row_order(self) -> Ints:
        old = np.arange(len(self.layout.table.sheet.cells))
        return np.insert(old, self.last_row + 1, self.new_rows)


def edit(layout: Layout, ids: pd.Index, old: Values, new: Values) -> Edited:
    """Put `new` for `old`. Both have a row for each of `ids`.

    The table may lack some of `ids`, and may have other nodes, which stay as they are.
    """
    own = ids.get_indexer(layout.ids)
    rest = np.setdiff1d(np.arange(len(ids)), own)
    rest = rest[pd.notna(new[rest]).any(axis=1)]
    order = np.concatenate([own, rest])
    old, new = old[order], new[order]
    old[order < 0] = new[order < 0] = np.nan
    cells, rows, columns = _grown(layout, ids[rest].to_numpy(object), pd.notna(new))
    rows, columns = (np.broadcast_to(at, new.shape) for at in (rows, columns))
    changed = cells != ""
    height, width = layout.table.sheet.cells.shape
    changed[:height, :width] = False
    as_cells = new.astype(object)
    as_cells[pd.isna(new)] = ""
    placed = (rows >= 0) & (order >= 0)[:, None]
    differs = placed & (new != old) & ~(pd.isna(new) & pd.isna(old))
    cells[rows[differs], columns[differs]] = as_cells[differs]
    changed[rows[differs], columns[differs]] = True
    if layout.flags is not None:  # A new value gets a good flag, so that it is read back.
        flags = np.append(layout.flags, np.full(len(rest), -1))[columns[differs]]
        at = rows[differs][flags >= 0], flags[flags >= 0]
        cells[at], changed[at] = layout.table.recipe.good_flags[0], True
        placed &= differs | pd.notna(new)
    if repeats := layout.repeats:
        # Every row of a changed value gets it, so that the same rule reads it back.
        at = repeats.nodes, repeats.signals
        again = repeats.rows[differs[at]], columns[at][differs[at]]
        is_sum = layout.table.recipe.repeats == "sum"
        cells[again], changed[again] = 0.0 if is_sum else as_cells[at][differs[at]], True
        placed[at] = differs[at]
    values, is_value = cells.copy(), np.zeros(cells.shape, bool)
    values[rows[placed], columns[placed]] = as_cells[placed]
    is_value[rows[placed], columns[placed]] = True
    return Edited(layout, cells, changed, values, is_value)


def _grown(layout: Layout, ids: Values, known: Mask) -> tuple[Values, Ints, Ints]:
    """The cells with room for further nodes and for each `known` value, and where those stand."""
    table, cells, columns = layout.table, np.asarray(layout.table.sheet.cells), layout.columns
    rows = np.broadcast_to(layout.rows, (len(layout.rows), len(layout.signals)))
    if layout.kind == "times":
        cells = np.pad(cells, ((0, 0), (0, len(ids))), constant_values="")
        added, width = np.arange(len(table.names), cells.shape[1]), len(table.names)
        is_shifted = list(as_texts(cells[table.header, 1:width])) != table.names[1:]
        if len(ids) and is_shifted and not (table.recipe.header_lines or table.recipe.rename):
            cells[table.header, :width] = table.names  # R's header is one cell short.
        prefix = table.recipe.id_prefix or ""
        cells[table.header, added] = prefix * table.names[columns[0, 0]].startswith(prefix) + ids
        columns, known = np.vstack([columns, added[:, None]]), np.atleast_2d(known.any(axis=0))
    else:
        rows = np.pad(rows, ((0, len(ids)), (0, 0)), constant_values=-1)
    # Signals of one group share their rows.
    keys, first, group = np.unique(layout.groups, True, True, axis=1)
    grid, is_wanted = rows[:, first], np.zeros((len(rows), len(first)), bool)
    nodes, signals = np.nonzero(known & (rows < 0))
    is_wanted[nodes, group.ravel()[signals]] = True
    (nodes, groups), (old_nodes, old_groups) = np.nonzero(is_wanted), np.nonzero(grid >= 0)
    old, added = grid[old_nodes, old_groups], len(cells) + np.arange(len(nodes))
    cells = np.pad(cells, ((0, len(added)), (0, 0)), constant_values="")
    # A new row takes what describes its node, its variable and its time from other rows.
    codes = [(old_nodes, nodes), *((key[old_groups], key[groups]) for key in keys)]
    roles: dict[int | None, int] = dict.fromkeys([*table.filtered, *layout.time_columns], _TIME)
    roles |= {layout.variable_column: _VARIABLE, layout.node_column: _NODE}
    flags = () if layout.flags is None else layout.flags
    for column in set(range(cells.shape[1])) - {*columns.flat, *flags} if len(added) else ():
        content = cells[old, column]
        constant = (
            k for k in (_NODE, _TIME, _VARIABLE) if is_constant_within(codes[k][0], content)
        )
        if (role := roles[column] if column in roles else next(constant, None)) is not None:
            by_code = pd.Series(content, codes[role][0], object).groupby(level=0).last()
            cells[added, column] = by_code.reindex(codes[role][1], fill_value="")
    if (is_new := nodes >= len(layout.ids)).any():
        cells[added[is_new], layout.node_column or 0] = ids[nodes[is_new] - len(layout.ids)]
    grid[nodes, groups] = added
    return cells, grid[:, group.ravel()], columns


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
