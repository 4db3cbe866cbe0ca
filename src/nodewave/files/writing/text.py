"""An edited table as text, in the dialect of the file that it came from."""

from dataclasses import replace
from itertools import chain
from pathlib import Path
from typing import Any

import numpy as np

from nodewave.files.cells.text import guarded
from nodewave.files.sheets.delimited import write_delimited
from nodewave.files.sheets.sheet import Dialect
from nodewave.files.source import format_suffix
from nodewave.files.writing.editing import Edited


def dialect_for(own: Dialect | None, own_suffix: str, suffix: str) -> Dialect:
    """The input's dialect, with another separator only if the new suffix asks for one."""
    if own and (suffix == own_suffix or suffix not in (".csv", ".tsv")):
        return own
    separator = "\t" if suffix in (".tsv", ".tab", ".rdb") else ","
    return replace(own or Dialect(), separator=separator, preamble="")


def write_text(edited: Edited, path: Path, suffix: str) -> None:
    table = edited.layout.table
    dialect = dialect_for(table.sheet.dialect, format_suffix(table.name), suffix)
    mark, gap = _decimal_mark(edited), "NA" if dialect.separator == " " else ""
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
    cells[is_ours] = [guarded(x) if isinstance(x, str) else x for x in cells[is_ours]]
    rows = (
        [spelt(cell, mark) or gap for cell in cells[row, : widths[row]]] for row in edited.row_order
    )
    if table.recipe.widths and table.header is None:  # The columns no longer have their widths.
        rows = chain([table.names], rows)  # type: ignore[assignment]
    write_delimited(path, rows, dialect)


def _decimal_mark(edited: Edited) -> str:
    """That of the signals, which need not be that of the positions."""
    table = edited.layout.table
    if table.sheet.dialect is None or "," not in table.numbers.marks:
        return "."
    height, width = table.sheet.cells.shape
    old = table.sheet.cells[edited.is_value[:height, :width]]
    return "," if len(table.numbers.marks) == 1 or any("," in cell for cell in old) else "."


def spelt(cell: Any, mark: str) -> str:
    return repr(float(cell)).replace(".", mark) if isinstance(cell, float) else str(cell)
