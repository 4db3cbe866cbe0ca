"""Writing tables, in the format that the path's suffix names, and never in part."""

from pathlib import Path

import numpy as np
import pandas as pd

from nodewave.errors import InputError
from nodewave.files import spatial
from nodewave.files.atomic import replacing
from nodewave.files.cells.text import guarded
from nodewave.files.dataset import Dataset
from nodewave.files.joining import ids_of
from nodewave.files.sheets.delimited import write_delimited
from nodewave.files.sheets.frames import write_parquet
from nodewave.files.sheets.workbook import write_workbook
from nodewave.files.source import format_suffix
from nodewave.files.writing.editing import edit
from nodewave.files.writing.text import dialect_for, spelt, write_text
from nodewave.files.writing.typed import typed_cells, typed_frame
from nodewave.files.writing.workbook import edit_workbook
from nodewave.runtime.extras import optional_module

_TEXT = ("", ".csv", ".tsv", ".tab", ".txt", ".dat", ".rdb")
_PARQUET = (".parquet", ".pq")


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
            write_workbook(temporary, rows, (len(rows), frame.shape[1]))
        elif suffix in _PARQUET:
            write_parquet(temporary, frame.reset_index(drop=True))
        else:
            texts = ([guarded(spelt(cell, ".")) for cell in row] for row in rows)
            write_delimited(temporary, texts, dialect_for(None, suffix, suffix))


def write_signals(
    dataset: Dataset, signals: pd.DataFrame, path: Path, kind: str | None = None
) -> None:
    """Write the table that `dataset` came from, with `signals` in the place of their namesakes.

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
            frame = pd.concat(
                {name: frame[name] for name in frame.columns.unique(0)}, names=["variable"]
            ).swaplevel()
        write_frame(frame.reset_index(), path)
        return
    require_table_format(path)
    edited = edit(layout, ids_of(dataset.graph.labels), old, new)
    suffix, sheet = format_suffix(path), edited.layout.table.sheet
    with replacing(path) as temporary:
        if suffix == ".xlsx" and sheet.workbook:
            edit_workbook(edited, typed_cells(edited), temporary)
        elif suffix == ".xlsx":
            write_workbook(
                temporary, typed_cells(edited)[edited.row_order].tolist(), edited.cells.shape
            )
        elif suffix in _PARQUET:
            write_parquet(temporary, typed_frame(edited), sheet.schema)
        else:
            write_text(edited, temporary, suffix)
