"""Excel workbooks, through openpyxl, and those of Excel 97 to 2003 through xlrd."""

import io
import re
import warnings
from dataclasses import replace
from pathlib import Path
from typing import Any

import numpy as np

from nodewave.errors import InputError, TooLargeError
from nodewave.files.cells.text import as_cell, fits
from nodewave.files.limits import require_cells
from nodewave.files.markup import refuse_entities
from nodewave.files.sheets.sheet import Sheet, padded
from nodewave.files.source import Source, naming, parsing
from nodewave.runtime.arguments import one_of
from nodewave.runtime.arrays import Mask, Values
from nodewave.runtime.extras import optional_module

_MAX_ROWS, _MAX_COLUMNS = 2**20, 2**14  # Excel's own limits.
_NOT_IN_XML = re.compile(r"[\x00-\x08\x0b\x0c\x0e-\x1f]")


def read_workbook(source: Source, title: str | None) -> Sheet:
    """The sheet with this title, or else the visible one that holds the most cells."""
    _require_workbook(source)
    with parsing(source.name, "an xlsx workbook"):
        book = open_workbook(source, read_only=True)
        titles = [sheet.title for sheet in book.worksheets if sheet.sheet_state == "visible"]
        if title is not None:
            titles = [_titled(source.name, title, book.sheetnames)]
        contents = {title: _rows(source.name, book[title]) for title in titles}
        title = max(contents, key=lambda title: sum(map(len, contents[title])))
        cells, widths = padded(source.name, contents[title])
        uncalculated = _put_results(source, title, cells)
    sheet = Sheet(source.name, cells, np.arange(len(cells)) + 1, widths, workbook=(source, title))
    sheet = replace(sheet, uncalculated=uncalculated, epoch=book.epoch)
    if sum(any(rows) for rows in contents.values()) > 1:
        sheet.notes.append(f"Read the sheet {title!r}, the largest in {source.name}.")
    return sheet


def read_old_workbook(source: Source, title: str | None) -> Sheet:
    """Likewise for an xls file. Its cells alone are kept, so results go into a new workbook."""
    xlrd = optional_module("xlrd", "An xls file", "files")
    book = _open_old_workbook(source)

    def content(cell: Any) -> Any:
        if cell.ctype == xlrd.XL_CELL_DATE:
            moment = xlrd.xldate_as_datetime(cell.value, book.datemode)
            return as_cell(moment.time() if cell.value < 1 else moment)
        return "#N/A" if cell.ctype == xlrd.XL_CELL_ERROR else as_cell(cell.value)

    with parsing(source.name, "an Excel workbook"):
        shown = [x for x in book.sheets() if x.nrows and not x.visibility]
        if title is not None:
            shown = [book.sheet_by_name(_titled(source.name, title, book.sheet_names()))]
        own = max(shown, key=lambda x: x.nrows * x.ncols)
        cells, widths = padded(source.name, [list(map(content, row)) for row in own.get_rows()])
    notes = [f"Read the sheet {own.name!r}, the largest in {source.name}."] * (len(shown) > 1)
    return Sheet(source.name, cells, np.arange(len(cells)) + 1, widths, notes=notes)


def _open_old_workbook(source: Source) -> Any:
    xlrd = optional_module("xlrd", "An xls file", "files")
    with parsing(source.name, "an Excel workbook without a password"):
        return xlrd.open_workbook(None, io.StringIO(), file_contents=source.data, ragged_rows=True)


def titles_like(source: Source, pattern: str) -> list[str]:
    """Of the sheets that fit a pattern, if the file is a workbook."""
    if source.is_old_workbook:
        return [x for x in _open_old_workbook(source).sheet_names() if fits(x, pattern)]
    if not source.is_zip:
        return []
    _require_workbook(source)
    with parsing(source.name, "an xlsx workbook"):
        return [x for x in open_workbook(source, read_only=True).sheetnames if fits(x, pattern)]


def _require_workbook(source: Source) -> None:
    with source.archive() as archive, parsing(source.name, "an xlsx workbook"):
        if not any(name.startswith("xl/") for name in archive.namelist()):
            raise InputError(
                f"{source.name} is a zip archive, but no xlsx workbook. Unpack it, or save it "
                "as xlsx or CSV."
            )
        for name in archive.namelist():
            with archive.open(name) as member:
                refuse_entities(member, source.name)


def _titled(name: str, wanted: str, titles: list[str]) -> str:
    """The sheet with a title, or the one that fits a pattern, or that with a number from 1."""
    found = [x for x in titles if x == wanted] or [x for x in titles if fits(x, wanted)]
    found = found or [x for k, x in enumerate(titles, 1) if str(k) == wanted]
    with naming(name):
        return found[0] if len(found) == 1 else one_of("sheet", wanted, titles)


def open_workbook(source: Source, **options: bool) -> Any:
    openpyxl = optional_module("openpyxl", "An xlsx file", "files")
    # openpyxl warns of every style and extension that it does not know.
    with warnings.catch_warnings(action="ignore", category=UserWarning):
        return openpyxl.load_workbook(io.BytesIO(source.data), **options)


def write_workbook(path: Path, rows: list[list[Any]]) -> None:
    """Write a new workbook of one sheet."""
    require_fit((len(rows), len(rows[0])))
    openpyxl = optional_module("openpyxl", "An xlsx file", "files")
    book = openpyxl.Workbook(write_only=True)
    sheet = book.create_sheet("nodewave")
    for row in rows:
        sheet.append([fill(openpyxl.cell.WriteOnlyCell(sheet), value) for value in row])
    book.save(path)


def require_fit(shape: tuple[int, ...]) -> None:
    if shape[0] > _MAX_ROWS or shape[1] > _MAX_COLUMNS:
        raise TooLargeError(
            f"A sheet holds {_MAX_ROWS:,} rows and {_MAX_COLUMNS:,} columns, and this table has "
            f"{shape[0]:,} and {shape[1]:,}. Write CSV or Parquet."
        )


def fill(cell: Any, value: Any) -> Any:
    """Set a cell, so that text stays text even if it looks like a formula."""
    if isinstance(value, str):
        cell.value = _NOT_IN_XML.sub("", value) or None
        cell.data_type = "s" if value else "n"
    else:
        cell.value = value
    return cell


def _put_results(source: Source, title: str, cells: Values) -> Mask:
    """Put the saved result in the place of each formula, and return the mask of those without."""
    formulas = np.array([str(cell).startswith("=") for cell in cells.flat], bool)
    formulas = formulas.reshape(cells.shape)
    if formulas.any():
        book = open_workbook(source, read_only=True, data_only=True)
        results = _rows(source.name, book[title], keep_blank=True)
        for row, column in np.argwhere(formulas):
            if column < len(results[row]) and results[row][column] is not None:
                cells[row, column], formulas[row, column] = results[row][column], False
    return formulas


def _rows(name: str, sheet: Any, *, keep_blank: bool = False) -> list[list[Any]]:
    sheet.reset_dimensions()  # The declared size is often wrong.
    rows: list[list[Any]] = []
    width = 1
    with warnings.catch_warnings(action="ignore", category=UserWarning):
        for cells in sheet.iter_rows():
            row = [_content(cell) for cell in cells]
            while row and row[-1] is None:
                row.pop()
            rows.append(row if keep_blank else ["" if cell is None else cell for cell in row])
            width = max(width, len(row))
            if len(rows) > _MAX_ROWS:
                raise TooLargeError(f"{name} has more rows than a sheet can hold, {_MAX_ROWS:,}.")
            if row:
                require_cells(name, len(rows), width)
    while rows and not rows[-1] and not keep_blank:
        rows.pop()
    return rows


def _content(cell: Any) -> Any:
    value = cell.value
    if value is None:
        return "" if cell.data_type == "str" else None  # A formula may give empty text.
    if type(value) is int and re.fullmatch("00+", cell.number_format or ""):
        return str(value).zfill(len(cell.number_format))  # The sheet shows this id as 007.
    return as_cell(getattr(value, "text", value))  # An array formula is an object with text.
