"""Writing tables, in the format that the path's suffix names, and never in part."""

from dataclasses import replace
from itertools import chain
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd

from nodewave.errors import InputError
from nodewave.files import spatial
from nodewave.files.atomic import replacing
from nodewave.files.cells.text import escape_formula
from nodewave.files.dataset import Dataset
from nodewave.files.joining import ids_of
from nodewave.files.sheets.delimited import write_delimited
from nodewave.files.sheets.frames import write_parquet
from nodewave.files.sheets.sheet import Dialect
from nodewave.files.sheets.workbook import write_workbook
from nodewave.files.source import format_suffix
from nodewave.files.writing.editing import Edited, edit, typed_cells, typed_frame
from nodewave.files.writing.workbook import edit_workbook
from nodewave.runtime.arrays import Values, evenly
from nodewave.runtime.extras import optional_module

_TEXT = ("", ".csv", ".tsv", ".tab", ".txt", ".dat", ".rdb")
_PARQUET = (".parquet", ".pq")
_JUDGED_READINGS = 2000  # Enough to meet a reading that has all the digits of its instrument.
_ALL_DIGITS = 17  # So many give back the same float.
_FEWEST_DIGITS = 8  # Programs compare a written table with the library's result, to 1e-7.
_SPARE_DIGITS = 3  # So rounding adds nothing that matters to the error of an estimate.


def require_table_format(path: Path) -> None:
    """Refuse, before any work is done, a path whose format cannot be written."""
    if spatial.is_spatial_output(path):
        spatial.require_writable_format(path)
    elif path.suffix.lower() == ".xlsx":
        optional_module("openpyxl", f"Writing {path.name}", "files")
    elif format_suffix(path) not in _TEXT and path.suffix.lower() not in _PARQUET:
        raise InputError(f"Cannot write a table as {path.name}. Use .csv, .tsv, .xlsx or .parquet.")


def write_frame(frame: pd.DataFrame, path: Path) -> None:
    """Write a new table, without its index."""
    if spatial.is_spatial_output(path):
        raise InputError(
            f"This table has no row for each node, so {path.name} cannot hold it. Use .csv."
        )
    require_table_format(path)
    suffix = format_suffix(path)
    cells = np.where(frame.isna(), "", frame.astype(object).to_numpy())
    rows = [list(map(str, frame.columns)), *cells.tolist()]
    with replacing(path) as temporary:
        if suffix == ".xlsx":
            write_workbook(temporary, rows)
        elif suffix in _PARQUET:
            write_parquet(temporary, frame.reset_index(drop=True))
        else:
            texts = ([escape_formula(_as_written(cell, ".")) for cell in row] for row in rows)
            write_delimited(temporary, texts, dialect_for(None, suffix, suffix))


def write_signals(
    dataset: Dataset, signals: pd.DataFrame, path: Path, kind: str | None = None
) -> None:
    """Write the table that `dataset` came from, with `signals` for those of the same names.

    Everything else stays as it was. A node or a time that had no row gets one. Increments and
    resampled values go into a new table. `kind` names what the numbers are, as
    "std", if they are not values of the signals themselves.
    """
    if spatial.is_spatial_output(path):
        spatial.write_layer(dataset, signals, path, kind or "estimate")
        return
    old = dataset.signals.to_numpy()
    new = old.copy()
    new[:, dataset.signals.columns.get_indexer(signals.columns)] = signals.to_numpy()
    layout = dataset._tables[-1] if dataset._tables else None
    if layout is None or layout.signals.empty or dataset.recipe.increments or dataset.recipe.every:
        frame = pd.DataFrame(new, dataset.graph.labels.rename("node"), dataset.signals.columns)
        if frame.columns.nlevels > 1:
            parts = {name: frame[name] for name in frame.columns.unique(0)}
            frame = pd.concat(parts, names=["variable"]).swaplevel()
        write_frame(frame.reset_index(), path)
        return
    require_table_format(path)
    edited = edit(layout, ids_of(dataset.graph.labels), old, new)
    suffix, sheet = format_suffix(path), edited.layout.table.sheet
    with replacing(path) as temporary:
        if suffix == ".xlsx" and sheet.workbook:
            edit_workbook(edited, typed_cells(edited), temporary)
        elif suffix == ".xlsx":
            write_workbook(temporary, typed_cells(edited)[edited.row_order].tolist())
        elif suffix in _PARQUET:
            write_parquet(temporary, typed_frame(edited), sheet.schema)
        else:
            write_text(edited, temporary, suffix, _digits(old))


def dialect_for(own: Dialect | None, own_suffix: str, suffix: str) -> Dialect:
    """The input's dialect, with another separator only if the new suffix asks for one."""
    if own and (suffix == own_suffix or suffix not in (".csv", ".tsv")):
        return own
    separator = "\t" if suffix in (".tsv", ".tab", ".rdb") else ","
    return replace(own or Dialect(), separator=separator, preamble="")


def write_text(edited: Edited, path: Path, suffix: str, digits: int) -> None:
    table = edited.layout.table
    dialect = dialect_for(table.sheet.dialect, format_suffix(table.name), suffix)
    mark = _decimal_mark(edited)
    widths = np.full(len(edited.cells), edited.cells.shape[1])
    if table.sheet.dialect:  # Titles, empty rows and R's short header keep their own widths.
        is_kept = np.count_nonzero(edited.changed, axis=1) == 0
        is_kept[edited.data_rows] = False
        widths[is_kept] = table.sheet.widths[is_kept[: len(table.sheet.widths)]]
        if not edited.changed[:, len(table.names) :].any():
            last_value = edited.layout.columns.max()
            widths[~is_kept] = max(table.sheet.widths[table.all_rows].max(), last_value + 1)
    # The user's own text stays as it was. Any other must not be run as a formula.
    cells, is_ours = edited.cells.copy(), edited.changed | (table.sheet.dialect is None)
    is_new = edited.changed & edited.is_value
    cells[is_new] = [float(f"{x:.{digits}g}") if isinstance(x, float) else x for x in cells[is_new]]
    cells[is_ours] = [
        escape_formula(x) if isinstance(x, str) else _as_written(x, mark) for x in cells[is_ours]
    ]
    if dialect.separator == " ":
        cells[cells == ""] = "NA"
    rows = (cells[row, : widths[row]].tolist() for row in edited.row_order)
    if table.recipe.widths and table.header is None:  # The columns no longer have their widths.
        rows = chain([table.names], rows)  # type: ignore[assignment]
    write_delimited(path, rows, dialect)


def _digits(readings: Values) -> int:
    """How many significant digits new values get: a few more than the longest readings have."""
    if readings.dtype == object or not len(known := readings[np.abs(readings) > 0]):
        return _ALL_DIGITS
    texts = map(np.format_float_positional, np.abs(evenly(known, _JUDGED_READINGS)))
    longest = max(len(text.replace(".", "").lstrip("0")) for text in texts)
    return max(longest + _SPARE_DIGITS, _FEWEST_DIGITS)


def _decimal_mark(edited: Edited) -> str:
    """That of the signals, which need not be that of the positions."""
    table = edited.layout.table
    if table.sheet.dialect is None or "," not in table.numbers.marks:
        return "."
    height, width = table.sheet.cells.shape
    old = table.sheet.cells[edited.is_value[:height, :width]]
    return "," if len(table.numbers.marks) == 1 or any("," in cell for cell in old) else "."


def _as_written(cell: Any, mark: str) -> str:
    return repr(float(cell)).replace(".", mark) if isinstance(cell, float) else str(cell)
