"""Changing cells in the user's own workbook, so that its other sheets, styles and formulas stay."""

import html
import io
import re
import zipfile
from datetime import date, time, timedelta
from pathlib import Path
from typing import Any

import numpy as np

from nodewave.files.sheets.workbook import fill, open_workbook, require_fit
from nodewave.files.writing.editing import Edited
from nodewave.files.writing.references import insert_rows
from nodewave.runtime.arrays import Mask, Values

_FORMULA_CELL = re.compile(r'<c r="(\w+)"([^>]*)>(<f[^>]*?(?:/>|>[^<]*</f>))<v ?(?:/>|></v>)')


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
