"""Cells as text, and text as node labels."""

import os
import re
import unicodedata
from collections.abc import Iterable
from fnmatch import fnmatchcase
from glob import escape
from typing import Any, TypeAlias

import numpy as np
import pandas as pd

from nodewave.files.cells.words import plain
from nodewave.runtime.arrays import Values

Cell: TypeAlias = str | float
"""Text as it stands in the file, or a number that a workbook or Parquet file stores as one."""

INTEGER = re.compile(r"0|-?[1-9][0-9]{0,17}")
"""An integer written plainly, so that printing it gives the same text."""

_BLANKS = " \t\n\r\x0b\x0c\xa0\u2009\u200b\u202f\u3000\ufeff"
_FORMULA = re.compile(
    r"\s*(=.|[-+@].*[(|!]|[-+@][\d.]+[-+*/^][\d.]+$|[-+](?!inf$)[A-Za-z$])", re.DOTALL
)


def as_text(cell: Cell) -> str:
    """A cell without the blanks around it, and with its accents composed."""
    if not isinstance(cell, str):
        return str(int(cell)) if cell.is_integer() else repr(float(cell))
    text = cell.strip(_BLANKS)
    if text.startswith("'") and _FORMULA.match(text, 1):
        text = text[1:]
    return text if text.isascii() else unicodedata.normalize("NFC", text.replace("\xa0", " "))


def as_texts(cells: Iterable[Cell]) -> Values:
    """`as_text` of each cell, as an array of objects."""
    if isinstance(cells, np.ndarray) and len(cells) > 1000:  # A long column has many repeats.
        codes, distinct = pd.factorize(cells)
        return np.fromiter(map(as_text, distinct), object)[codes]
    return np.fromiter(map(as_text, cells), object)


def as_cell(value: Any) -> Cell:
    """A typed value as a cell. Integers and dates become text, which loses nothing."""
    if isinstance(value, str):
        return value if value.strip(_BLANKS) else ""
    if value is None or value is pd.NA or value is pd.NaT:
        return ""
    if isinstance(value, float | np.floating):
        return "" if np.isnan(value) else float(value)
    if isinstance(value, bytes):
        return value.decode("utf-8", "backslashreplace")
    if hasattr(value, "isoformat"):
        return value.isoformat().removesuffix("T00:00:00")
    return str(value)


def texts_of(values: pd.Series | pd.Index) -> list[str]:
    """Typed values, such as the ids in a field, as a text file would have them."""
    return [as_text(as_cell(value)) for value in values.tolist()]


def escape_formula(text: str) -> str:
    """Text for a CSV file. An apostrophe keeps a spreadsheet from running it as a formula."""
    return f"'{text}" if _FORMULA.match(text) else text


def fits(text: str, pattern: str) -> bool:
    """Whether a text is the pattern, in which * stands for any text."""
    return fnmatchcase(text, escape(pattern).replace("[*]", "*"))


def stands_for_none(text: str, others: Iterable[str]) -> bool:
    """Whether an id is what programs write for a lacking one. Among short codes, NA is Namibia."""
    is_code = text == "NA" and all(len(other) < 4 for other in others)
    return bool(re.fullmatch(r"(?i)n/?a|nan|null|#[a-z/0]+[!?]|#n/a", text)) and not is_code


def loose(text: str) -> str:
    """One spelling for ids such as 1001, 01001 and 1001.0, or St. Jérôme and ST-JEROME."""
    if len(text) > 3 and not re.search(r"\d", text):
        return re.sub(r"(?<=\w)[-_.,'’ ]+", "", plain(text).replace("&", "and"))
    return re.sub(r"^0+(?=\d)|(?<=\d)\.0*$", "", text.casefold())


def without_common_ends(pieces: list[list[str]]) -> list[str] | None:
    """Each name without the pieces that all begin or end with. None if that leaves one empty."""
    head = len(os.path.commonprefix(pieces))  # noqa: RUF071
    tail = len(os.path.commonprefix([own[::-1] for own in pieces]))  # noqa: RUF071
    keys = ["".join(own[head : len(own) - tail]) for own in pieces]
    return keys if all(keys) else None


def as_labels(ids: Any) -> pd.Index:
    """Ids from a file as labels: text, unless all are plainly written integers."""
    if all(map(INTEGER.fullmatch, ids)):
        return pd.Index(np.fromiter(map(int, ids), np.int64, len(ids)))
    return pd.Index(list(ids))


def quoted(cell: Cell) -> str:
    """A cell as it is written in a message."""
    text = as_text(cell)
    return repr(text if len(text) <= 60 else f"{text[:57]}...")
