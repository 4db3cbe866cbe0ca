"""The cells of a DataFrame, and Parquet files, which hold one."""

from dataclasses import replace
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd
import pyarrow as pa
from pyarrow import parquet

from nodewave.errors import InputError
from nodewave.files.cells.text import as_cell
from nodewave.files.limits import MAX_BYTES, require_bytes, require_cells
from nodewave.files.sheets.sheet import Sheet
from nodewave.files.source import Source, parsing
from nodewave.runtime.arrays import Values


def frame_sheet(name: str, frame: pd.DataFrame) -> Sheet:
    """The column names as the first row, and the index as the first columns."""
    require_cells(name, *frame.shape)
    if len(frame) == 0 or (frame.empty and isinstance(frame.index, pd.RangeIndex)):
        raise InputError(f"There is no data in {name}.")
    if isinstance(frame.columns, pd.MultiIndex):
        frame = frame.set_axis(_flat_names(frame.columns), axis=1)
    columns = frame_columns(frame)
    cells = np.empty((len(frame) + 1, len(columns)), object)
    for k, column in enumerate(columns):
        cells[0, k], cells[1:, k] = as_cell(column.name), _cells(column)
    widths = np.full(len(cells), len(columns))
    narrow = any(column.dtype.kind == "f" and column.dtype.itemsize < 8 for column in columns)
    return Sheet(name, cells, np.arange(len(cells)), widths, frame=frame, single_precision=narrow)


def frame_columns(frame: pd.DataFrame) -> list[pd.Series]:
    """The levels of the index, unless it merely counts the rows, and then the columns."""
    index = frame.index
    counts = index.name is None and index.equals(pd.RangeIndex(len(frame)))
    levels = [] if counts else [index.get_level_values(k) for k in range(index.nlevels)]
    return [
        *map(pd.Series, levels),
        *(column.reset_index(drop=True) for _, column in frame.items()),
    ]


def _flat_names(columns: pd.MultiIndex) -> list[str]:
    """The names without the levels that never change, such as "value" after a pivot."""
    levels = [k for k in range(columns.nlevels) if len(columns.unique(k)) > 1] or [-1]
    return [" ".join(str(as_cell(name[k])) for k in levels).strip() for name in columns]


def _cells(column: pd.Series) -> Values:
    if column.dtype.kind == "f":
        numbers = column.to_numpy(float, na_value=np.nan)
        cells: Any = numbers.astype(object)
        cells[np.isnan(numbers)] = ""
        return cells
    if column.dtype.kind in "iuM":  # A long table repeats its ids and its times.
        codes, distinct = pd.factorize(column)
        return np.array([*map(as_cell, distinct), ""], object)[codes]
    return np.fromiter(map(as_cell, column), object, len(column))


def read_parquet(source: Source) -> Sheet:
    """The column names as the first row, with a saved pandas index as the first columns."""
    with parsing(source.name, "Parquet"):
        file = parquet.ParquetFile(pa.BufferReader(source.data))
        about = file.metadata
        require_cells(source.name, about.num_rows, about.num_columns)
        n_bytes = sum(about.row_group(k).total_byte_size for k in range(about.num_row_groups))
        require_bytes(source.name, n_bytes, MAX_BYTES)  # Columns rightly shrink a thousandfold.
        sheet = frame_sheet(source.name, file.read().to_pandas(integer_object_nulls=True))
        return replace(sheet, schema=file.schema_arrow)


def write_parquet(path: Path, frame: pd.DataFrame, like: Any = None) -> None:
    """The metadata of the schema `like`, and those of its columns, are kept."""
    try:
        table = pa.Table.from_pandas(frame)
        if like is not None:
            about = {each.name: each.metadata for each in like if each.metadata}
            columns = [each.with_metadata(about.get(each.name, {})) for each in table.schema]
            table = table.cast(pa.schema(columns, (like.metadata or {}) | table.schema.metadata))
        parquet.write_table(table, path)
    except (pa.ArrowException, ValueError) as error:
        raise InputError(f"Parquet cannot hold this table: {error}. Write CSV or xlsx.") from None
