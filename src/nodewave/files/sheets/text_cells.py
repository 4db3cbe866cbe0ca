"""The cells of a large text file, split and held by Arrow.

A Python string for each cell would take ten times as long as reading the numbers does. So only the
cells that are asked for become strings, and plain numbers go straight into an array.
"""

import csv
from collections.abc import Iterator
from dataclasses import dataclass
from typing import Any

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc
from pyarrow.csv import ConvertOptions, ParseOptions, ReadOptions, read_csv

from nodewave.files.limits import require_cells
from nodewave.runtime.arrays import Floats, Ints, Mask, Values

_BLOCK_BYTES = 2**24  # Each block makes an array for every column, so wide tables need large ones.
_PARTS = 500  # A search goes part by part, so that what it copies stays in the cache.
_PLAIN_NUMBER = r"^-?(\d+\.?\d*|\.\d+)([eE][-+]?\d+)?$"


@dataclass(frozen=True, eq=False)
class TextCells:
    """Can be indexed as an array of strings would be, and `np.asarray` makes that array.

    Attributes:
        texts: An Arrow array of all cells, with null for an empty one.
        places: Where each cell is in `texts`, shaped (rows, columns).
    """

    texts: Any
    places: Any

    @property
    def shape(self) -> tuple[int, ...]:
        return self.places.shape

    @property
    def filled(self) -> Mask:
        return np.asarray(self.texts.is_valid()).take(self.places.T).T

    def __len__(self) -> int:
        return len(self.places)

    def __getitem__(self, index: Any) -> Any:
        places = self.places[index]
        found = self.texts.take(np.ravel(places)).fill_null("").dictionary_encode()
        return np.asarray(found.dictionary)[np.asarray(found.indices).reshape(np.shape(places))]

    def __array__(self, dtype: Any = None, copy: Any = None) -> Values:
        return self[:]

    def containing(self, character: str, rows: Ints) -> Iterator[str]:
        """The cells of these rows that hold an ASCII character."""
        stored = np.frombuffer(self.texts.buffers()[2], np.uint8)
        if any(character.encode() in part.tobytes() for part in np.array_split(stored, _PARTS)):
            holds = np.asarray(pc.match_substring(self.texts, character).fill_null(False))
            for row in rows[holds[self.places[rows]].any(axis=1)]:
                yield from self[row, holds[self.places[row]]]

    def plain_numbers(self, rows: Ints, columns: Ints, mark: str) -> Floats:
        """Cells such as -1.5 or 2e3 as numbers. An empty cell gives NaN, and any other inf."""
        rows, columns = np.broadcast_arrays(rows, columns)
        # Arrow holds column after column, so the same run of rows in each needs no copy.
        is_block = rows.ndim == 2 and len(rows) > rows.shape[1] > 0
        is_block = is_block and rows.strides[1] == columns.strides[0] == 0
        if is_block and (np.diff(self.places[rows[:, 0], columns[0].max()]) == 1).all():
            starts = self.places[rows[0], columns[0]]
            texts = pa.chunked_array([self.texts.slice(start, len(rows)) for start in starts])
        else:
            texts = self.texts.take(self.places.T[columns.T, rows.T].ravel())
        if mark == ",":  # A point then groups thousands, so such a cell must not pass as plain.
            texts = pc.replace_substring(pc.replace_substring(texts, ".", "_"), ",", ".")
        try:
            numbers = texts.cast(pa.float64())
        except pa.ArrowInvalid:
            is_plain = pc.match_substring_regex(texts, _PLAIN_NUMBER)
            numbers = pc.if_else(is_plain, texts, "inf").cast(pa.float64())
        return np.require(np.asarray(numbers), requirements="W").reshape(rows.T.shape).T


def split_cells(
    name: str, content: str, separator: str, width: int, data: bytes | None = None
) -> tuple[TextCells, Ints] | None:
    """The cells and the width of each row, or None if the text needs the `csv` module.

    Most rows have `width` cells. The others, such as titles, are split one by one. `data` is
    the content in UTF-8, if that is at hand.
    """
    data = data or content.encode()
    names, odd = list(map(str, range(width))), list[Any]()

    def set_aside(row: Any) -> str:
        odd.append(row)
        return "skip"

    kind = pa.string() if len(data) < 2**31 else pa.large_string()
    cells = {"column_types": dict.fromkeys(names, kind), "check_utf8": False}
    cells |= {"null_values": [""], "strings_can_be_null": True}
    try:
        table = read_csv(
            pa.BufferReader(data),
            ReadOptions(use_threads=False, block_size=_BLOCK_BYTES, column_names=names),
            ParseOptions(
                delimiter=separator, ignore_empty_lines=False, invalid_row_handler=set_aside
            ),
            ConvertOptions(**cells),
        )
        dialect: Any = {"delimiter": separator, "skipinitialspace": True, "strict": True}
        # An open quotation mark swallows lines, which their count shows, except in the last one.
        last = content[content.rfind("\n", 0, -1) + 1 :]
        *rows, _ = (next(csv.reader([line], **dialect)) for line in (*(x.text for x in odd), last))
    except (ValueError, csv.Error):
        return None
    rows = [row if row[1:] or row[0].strip() else [] for row in rows]
    others = pa.array([cell or None for row in [*rows, [""]] for cell in row], kind)
    texts = pa.concat_arrays([*(chunk for column in table for chunk in column.chunks), others])
    is_padded = b" " in data and pc.any(pc.starts_with(texts, " ")).as_py()
    if b'"' in data and (is_padded or len(table) + len(odd) != data.count(b"\n", 0, -1) + 1):
        return None
    if is_padded:
        texts = pc.utf8_ltrim(texts, " ")
        texts = pc.if_else(pc.equal(texts, ""), None, texts)
    widths, at = np.full(len(table) + len(odd), width), np.array([x.number - 1 for x in odd], int)
    widths[at] = list(map(len, rows))
    if table[0].null_count:  # Arrow gives an empty line as a row of empty cells.
        widths[[not line for line in content.split("\n")[: len(widths)]]] = 0
    require_cells(name, len(widths), int(widths.max()))
    places = np.full((len(widths), max(widths.max(), width)), len(texts) - 1, np.int32, "F")
    is_regular = np.isin(np.arange(len(widths)), at, invert=True)
    starts = np.arange(width, dtype=np.int32)[:, None] * np.int32(len(table))
    np.add(starts, is_regular.cumsum(dtype=np.int32) - 1, places.T[:width], where=is_regular)
    own, columns = np.nonzero(np.arange(places.shape[1]) < widths[at, None])
    places[at[own], columns] = len(table) * width + np.arange(len(own))
    return TextCells(texts, places), widths
