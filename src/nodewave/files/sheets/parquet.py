"""Parquet files, through pyarrow."""

from dataclasses import replace
from pathlib import Path
from typing import Any

import pandas as pd

from nodewave.errors import InputError
from nodewave.files.limits import MAX_BYTES, require_bytes, require_cells
from nodewave.files.sheets.frames import frame_sheet
from nodewave.files.sheets.sheet import Sheet
from nodewave.files.source import Source, parsing
from nodewave.runtime.extras import optional_module


def read_parquet(source: Source) -> Sheet:
    """The column names as the first row, with a saved pandas index as the first columns."""
    arrow = optional_module("pyarrow", "A Parquet file", "files")
    parquet = optional_module("pyarrow.parquet", "A Parquet file", "files")
    with parsing(source.name, "Parquet"):
        file = parquet.ParquetFile(arrow.BufferReader(source.data))
        about = file.metadata
        require_cells(source.name, about.num_rows, about.num_columns)
        n_bytes = sum(about.row_group(k).total_byte_size for k in range(about.num_row_groups))
        require_bytes(source.name, n_bytes, MAX_BYTES)  # Columns rightly shrink a thousandfold.
        sheet = frame_sheet(source.name, file.read().to_pandas(integer_object_nulls=True))
        return replace(sheet, schema=file.schema_arrow)


def write_parquet(path: Path, frame: pd.DataFrame, like: Any = None) -> None:
    """The metadata of the schema `like`, and those of its columns, are kept."""
    arrow = optional_module("pyarrow", "A Parquet file", "files")
    try:
        table = arrow.Table.from_pandas(frame)
        if like is not None:
            about = {each.name: each.metadata for each in like if each.metadata}
            columns = [each.with_metadata(about.get(each.name, {})) for each in table.schema]
            table = table.cast(arrow.schema(columns, (like.metadata or {}) | table.schema.metadata))
        optional_module("pyarrow.parquet", "A Parquet file", "files").write_table(table, path)
    except (arrow.ArrowException, ValueError) as error:
        raise InputError(f"Parquet cannot hold this table: {error}. Write CSV or xlsx.") from None
