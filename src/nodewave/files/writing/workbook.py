"""Changing cells in the user's own workbook, so that its other sheets, styles and formulas stay.

openpyxl moves only the cells when it inserts rows, so the references to them are moved here.
"""

import html
import io
import re
import zipfile
from collections.abc import Iterator
from dataclasses import dataclass
from datetime import date, time, timedelta
from pathlib import Path
from typing import Any

import numpy as np

from nodewave.files.sheets.workbook import fill, open_workbook, require_fit
from nodewave.files.writing.editing import Edited
from nodewave.runtime.arrays import Mask, Values

_FORMULA_CELL = re.compile(r'<c r="(\w+)"([^>]*)>(<f[^>]*?(?:/>|>[^<]*</f>))<v ?(?:/>|></v>)')
# Text and the columns of a table come first, so that nothing in them is taken for a reference.
_PARTS = re.compile(
    r"""
    "[^"]*" | \[[^\]]*\](?:[\w.]+![\w$:]+)?
    | (?<![\w.$])(?P<sheet>(?:'(?:[^']|'')+'|[\w.]+)!)?
      (?P<area>\$?[A-Z]{1,3}\$?\d+(?::\$?[A-Z]{1,3}\$?\d+)?|\$?\d+:\$?\d+)(?![\w.(!\[])
    | '(?:[^']|'')+'!
    """,
    re.VERBOSE,
)
_LAST_ROW = 2**20  # Excel's limit. A range that ends there means the whole column.


def edit_workbook(edited: Edited, typed: Values, path: Path) -> None:
    """Save the workbook that a table came from, with the changed cells taken from `typed`."""
    require_fit(edited.cells.shape)
    assert edited.layout.table.sheet.workbook
    source, title = edited.layout.table.sheet.workbook
    book = open_workbook(source, rich_text=True)
    sheet = book[title]
    if len(edited.new_rows):
        insert_rows(book, sheet, edited.last_row + 1, len(edited.new_rows))
    number_of = (np.argsort(edited.row_order) + 1).tolist()
    _unmerge(sheet, edited.changed[edited.row_order])
    for row, column in np.argwhere(edited.changed).tolist():
        fill(sheet.cell(number_of[row], column + 1), typed[row, column])
    formulas = [
        (row, column, cell.coordinate)
        for row, column in np.argwhere(_read_cells(edited)).tolist()
        if (cell := sheet.cell(number_of[row], column + 1)).data_type == "f"
    ]
    book.calculation.fullCalcOnLoad = True
    book.save(path)
    if formulas:
        old = open_workbook(source, data_only=True)[title]
        results = {at: old.cell(row + 1, column + 1).value for row, column, at in formulas}
        _restore_results(path, sheet.path.lstrip("/"), results, book.epoch)


def _unmerge(sheet: Any, changed: Mask) -> None:
    """Part the merged cells in which a value changes. Only the first of them could hold one."""
    for area in list(sheet.merged_cells.ranges):
        if changed[area.min_row - 1 : area.max_row, area.min_col - 1 : area.max_col].any():
            sheet.unmerge_cells(area.coord)


def _read_cells(edited: Edited) -> Mask:
    """The cells that it takes to read the table again."""
    layout, table = edited.layout, edited.layout.table
    needed = edited.is_value.copy()
    columns = [layout.node_column or 0, *layout.time_columns, *table.filtered, *layout.columns.flat]
    needed[table.all_rows[:, None], columns] = True
    needed[table.header or 0] = True
    for at in layout.axes.values():
        needed[at] = True
    return needed


def _restore_results(path: Path, part: str, results: dict[str, Any], epoch: Any) -> None:
    """Give formulas their last results again.

    openpyxl saves none, and without them only a spreadsheet program could read the table. Formulas
    outside the table get none, since a sum would be out of date.
    """
    from openpyxl.utils.datetime import to_excel

    def restored(cell: re.Match[str]) -> str:
        if cell[1] not in results:
            return cell[0]
        result = results[cell[1]]
        if isinstance(result, date | time | timedelta):
            result = to_excel(result, epoch)
        is_number = type(result) in (int, float)
        attributes = re.sub(r' t="\w+"', "", cell[2]) + ("" if is_number else ' t="str"')
        text = html.escape("" if result is None else str(result), quote=False)
        return f'<c r="{cell[1]}"{attributes}>{cell[3]}<v>{text}</v>'

    with (
        zipfile.ZipFile(io.BytesIO(path.read_bytes())) as old,
        zipfile.ZipFile(path, "w", zipfile.ZIP_DEFLATED) as new,
    ):
        for name in old.namelist():
            content = old.read(name)
            new.writestr(
                name, _FORMULA_CELL.sub(restored, content.decode()) if name == part else content
            )


@dataclass(frozen=True)
class _Shift:
    """`count` new rows below the row `after` of the sheet with this title."""

    title: str
    after: int
    count: int

    def row(self, row: int) -> int:
        return row if row <= self.after else min(row + self.count, _LAST_ROW)

    def area(self, text: Any) -> str:
        """One or more areas of the sheet, such as "A1:B9 D4"."""
        return re.sub(r"\d+", lambda row: str(self.row(int(row[0]))), str(text))

    def table_area(self, text: str) -> str:
        """The area of a table or a filter, which takes in rows that are added at its end."""
        start, _, end = self.area(text).rpartition(":")
        grown = re.sub(rf"(?<!\d){self.after}$", str(self.after + self.count), end)
        return f"{start}:{grown}" if start else end

    def formula(self, text: str, home: str | None) -> str:
        """A formula that stands on the sheet `home`."""

        def shifted(part: re.Match[str]) -> str:
            named = part["sheet"] or ""
            title = named[1:-2].replace("''", "'") if named.startswith("'") else named[:-1]
            if part["area"] and (title or home or "").casefold() == self.title.casefold():
                return named + self.area(part["area"])
            return part[0]

        return _PARTS.sub(shifted, text)


def insert_rows(book: Any, sheet: Any, after: int, count: int) -> None:
    """Insert rows below the row `after`. Every reference keeps pointing at the same cells."""
    shift = _Shift(sheet.title, after, count)
    merged = [area for area in sheet.merged_cells.ranges if area.max_row > after]
    for area in merged:
        sheet.unmerge_cells(area.coord)
    sheet.insert_rows(after + 1, count)
    for area in merged:
        # An area that began above would swallow the new rows, so it ends before them.
        sheet.merge_cells(
            start_row=shift.row(area.min_row),
            end_row=after if area.min_row <= after else shift.row(area.max_row),
            start_column=area.min_col,
            end_column=area.max_col,
        )
    _move_areas(sheet, shift)
    for each in book.worksheets:
        _rewrite_formulas(each, shift)
    for name in book.defined_names.values():
        name.attr_text = shift.formula(name.attr_text, None)


def _move_areas(sheet: Any, shift: _Shift) -> None:
    for table in sheet.tables.values():
        table.ref = shift.table_area(table.ref)
    for holder in (sheet.auto_filter, *(table.autoFilter for table in sheet.tables.values())):
        if holder is not None and holder.ref:
            holder.ref = shift.table_area(holder.ref)
    for check in sheet.data_validations.dataValidation:
        check.sqref = shift.area(check.sqref)
    formats = sheet.conditional_formatting
    sheet.conditional_formatting = type(formats)()
    for each in formats:
        for rule in each.rules:
            sheet.conditional_formatting.add(shift.area(each.sqref), rule)
    if sheet.print_area:
        sheet.print_area = shift.formula(sheet.print_area, sheet.title)
    for row in sorted((row for row in sheet.row_dimensions if row > shift.after), reverse=True):
        sheet.row_dimensions[shift.row(row)] = dimension = sheet.row_dimensions.pop(row)
        dimension.index = shift.row(row)
    for cell in sheet._cells.values():
        if cell.hyperlink:
            cell.hyperlink.ref = cell.coordinate
        if cell.data_type == "f" and not isinstance(cell.value, str):  # An array formula.
            cell.value.ref = shift.area(cell.value.ref)


def _rewrite_formulas(sheet: Any, shift: _Shift) -> None:
    def rewrite(holder: Any, name: str) -> None:
        if isinstance(text := getattr(holder, name, None), str):
            setattr(holder, name, shift.formula(text, sheet.title))

    for cell in sheet._cells.values():  # `iter_rows` would create every empty cell.
        if cell.data_type == "f":
            rewrite(*((cell, "value") if isinstance(cell.value, str) else (cell.value, "text")))
        rewrite(cell.hyperlink, "location")
    for name in sheet.defined_names.values():
        rewrite(name, "attr_text")
    for check in sheet.data_validations.dataValidation:
        rewrite(check, "formula1")
        rewrite(check, "formula2")
    for each in sheet.conditional_formatting:
        for rule in each.rules:
            rule.formula = [shift.formula(text, sheet.title) for text in rule.formula]
    for reference in _chart_references(sheet):
        rewrite(reference, "f")


def _chart_references(sheet: Any) -> Iterator[Any]:
    for series in (s for chart in sheet._charts for plot in chart._charts for s in plot.series):
        for data in (series.tx, series.cat, series.val, series.xVal, series.yVal):
            yield from (getattr(data, kind, None) for kind in ("numRef", "strRef"))
