"""A grid of cells, from whichever kind of file, that can say where each cell stood."""

from collections.abc import Iterator
from dataclasses import dataclass, field
from datetime import datetime
from functools import cached_property
from typing import Any

import numpy as np

from nodewave.errors import InputError
from nodewave.files.cells.dates import SPREADSHEET_EPOCH
from nodewave.files.cells.numbers import containing
from nodewave.files.cells.text import Cell, quoted
from nodewave.files.limits import require_cells
from nodewave.files.source import Source
from nodewave.runtime.arrays import Ints, Mask, Values


@dataclass(frozen=True)
class Dialect:
    """How a text file writes its rows. The separator " " stands for any run of blanks."""

    separator: str = ","
    quote_all: bool = False
    line_end: str = "\n"
    encoding: str = "utf-8"
    mark: bytes = b""
    preamble: str = ""


@dataclass(frozen=True, eq=False)
class Sheet:
    """All rows of a file, titles and empty ones included, padded with "" to one width.

    Attributes:
        name: The file's name, for messages.
        cells: Objects shaped (rows, columns), each a `Cell`, or `TextCells` in their place.
        lines: The number of each row's line, as an editor or a spreadsheet shows it.
        widths: How many cells each row had before the padding.
        dialect: Of a text file only.
        workbook: Of a workbook only: the file, and the title of this sheet.
        frame: Of a DataFrame or a Parquet file only. Its column names are the first row.
        notes: What was guessed in reading.
        origins: Of several files in one sheet only: the name of each row's file.
        uncalculated: Of a workbook only: which cells are formulas that have no saved result.
        epoch: The day from which the file counts, where a date is a number.
        single_precision: Whether numbers were stored as float32.
        text: The whole text, if it has fixed widths, or blanks were only guessed to part its cells.
        schema: Of a Parquet file only.
        units: By the names of the columns, what a row of units below the header says.
        unit: Of several files in one sheet only: the unit that they state above their headers.
    """

    name: str
    cells: Any
    lines: Ints
    widths: Ints
    dialect: Dialect | None = None
    workbook: tuple[Source, str] | None = None
    frame: Any = None
    notes: list[str] = field(default_factory=list)
    origins: Values | None = None
    uncalculated: Mask | None = None
    epoch: datetime = SPREADSHEET_EPOCH
    single_precision: bool = False
    text: str | None = None
    schema: Any = None
    units: dict[str, str] = field(default_factory=dict)
    unit: str | None = None

    @cached_property
    def filled(self) -> Mask:
        """Which cells are not empty."""
        return self.cells != "" if isinstance(self.cells, np.ndarray) else self.cells.filled

    @property
    def separator(self) -> str | None:
        return self.dialect.separator if self.dialect else None

    def containing(self, rows: Ints, character: str) -> Iterator[str]:
        """The cells of these rows that hold a character."""
        if isinstance(self.cells, np.ndarray):
            return containing(self.cells[rows], character)
        return self.cells.containing(character, rows)

    def line(self, row: Any) -> str:
        """Where a row stands, for a message that has named the sheet."""
        line = f"{'line' if self.dialect else 'row'} {self.lines[row]}"
        return line if self.origins is None else f"{line} of {self.origins[row]}"

    def place(self, row: Any, column: Any = None) -> str:
        """Where a row or a cell stands, for a message."""
        where = f"{self.name}, {self.line(row)}"
        return where if column is None else f"{where}, column {column + 1}"

    def require_calculated(self, rows: Any, columns: Any) -> None:
        """Refuse these cells if one is a formula whose result is not known."""
        if self.uncalculated is None or not (found := self.uncalculated[rows, columns]).any():
            return
        row, column = (np.broadcast_to(at, found.shape)[found][0] for at in (rows, columns))
        raise InputError(
            f"{self.place(row, column)}: the formula {quoted(self.cells[row, column])} has no "
            "saved result. Open the workbook in a spreadsheet program to recalculate it, and save."
        )


def padded(name: str, rows: list[list[Any]]) -> tuple[Values, Ints]:
    """Rows of any lengths as one array, and those lengths."""
    widths = np.fromiter(map(len, rows), np.int64, len(rows))
    width = int(widths.max(initial=1))
    require_cells(name, len(rows), width)
    cells = np.full((len(rows), width), "", object)
    flat: list[Cell] = [cell for row in rows for cell in row]
    cells[np.arange(width) < widths[:, None]] = np.fromiter(flat, object, len(flat))
    return cells, widths
