"""The cells of a large text file, kept as offsets into its bytes.

A Python string for each cell would take ten times as long as reading the numbers does. So only the
cells that are asked for become strings, and plain numbers go from the bytes straight into an array.
"""

from collections.abc import Iterator
from dataclasses import dataclass
from typing import Any

import numpy as np

from nodewave.runtime.arrays import Floats, Ints, Mask, Values
from nodewave.runtime.jit import kernel
from nodewave.runtime.threads import thread_map

_QUOTE, _NEWLINE, _BLANK, _PLUS, _MINUS, _ZERO, _NINE, _E, _CAPITAL_E = b'"\n +-09eE'
_PART = 2**17  # Work on so many items at a time, so that its temporary arrays stay in the cache.
_LONG_COLUMN = 2000
_POWERS_OF_TEN = np.array([float(10**k) for k in range(23)])  # The ones that a float holds exactly.


@dataclass(frozen=True, eq=False)
class TextCells:
    """Can be indexed as an array of strings would be, and `np.asarray` makes that array.

    Attributes:
        data: The text in UTF-8.
        separator: What stands between the cells.
        starts: Where each cell begins, after any quotation mark, shaped (rows, columns).
        ends: Where each cell ends.
    """

    data: bytes
    separator: str
    starts: Ints
    ends: Ints

    @property
    def shape(self) -> tuple[int, ...]:
        return self.starts.shape

    @property
    def filled(self) -> Mask:
        return self.ends > self.starts

    def __len__(self) -> int:
        return len(self.starts)

    def __getitem__(self, index: Any) -> Any:
        starts, ends = self.starts[index], self.ends[index]
        if starts.ndim == 1 and len(starts) > _LONG_COLUMN:  # A long column has many repeats.
            codes, first = _distinct(self._bytes, starts, ends)
            return self._texts(starts[first], ends[first])[codes]
        texts = self._texts(starts.ravel(), ends.ravel())
        return texts.reshape(starts.shape) if starts.ndim else texts[0]

    def __array__(self, dtype: Any = None, copy: Any = None) -> Values:
        return self[:]

    def containing(self, character: str, rows: Ints) -> Iterator[str]:
        """The cells of these rows that hold an ASCII character."""
        needs_quotes = character == self.separator
        if (_QUOTE if needs_quotes else ord(character)) not in self.data:
            return
        holds = _holds(self._bytes, self.starts, self.ends, ord(character))
        for row in rows[holds[rows].any(axis=1)]:
            yield from self[row, holds[row]]

    def plain_numbers(self, rows: Ints, columns: Ints, mark: str) -> Floats:
        """Cells such as -1.5 or 2e3 as numbers. An empty cell gives NaN, and any other inf."""
        rows, columns = np.broadcast_arrays(rows, columns)
        values, spans = np.empty(rows.shape), (self.starts.ravel(), self.ends.ravel())

        def read(part: slice) -> None:
            at = rows[part] * self.shape[1] + columns[part]
            values[part] = _numbers(self._bytes, *spans, at.ravel(), ord(mark)).reshape(at.shape)

        step = 1 + _PART * len(rows) // max(rows.size, 1)
        thread_map(read, (slice(k, k + step) for k in range(0, len(rows), step)))
        return values

    def _texts(self, starts: Ints, ends: Ints) -> Values:
        data, spans = self.data, zip(starts.tolist(), ends.tolist(), strict=True)
        texts = np.fromiter([data[start:end].decode() for start, end in spans], object, len(starts))
        quoted = np.flatnonzero(self._bytes[starts.astype(np.int64) - 1] == _QUOTE)
        texts[quoted] = [text.replace('""', '"') for text in texts[quoted]]
        return texts

    @property
    def _bytes(self) -> Any:
        return np.frombuffer(self.data, np.uint8)


def count_lines(data: bytes) -> int:
    """As `data.count(b"\\n")`, and several times as fast."""
    text = np.frombuffer(data, np.uint8)
    parts = (text[k : k + _PART] for k in range(0, len(text), _PART))
    return sum(int(np.count_nonzero(part == _NEWLINE)) for part in parts)


def split_cells(
    data: bytes, separator: str, shape: tuple[int, int]
) -> tuple[TextCells, Ints] | None:
    """The cells and the width of each row, or None if they need the `csv` module or more room.

    Each line ends in "\\n". `shape` is the number of lines and the most cells that one may have.
    """
    if len(data) >= 2**32 or not separator.isascii():
        return None
    starts, ends = np.zeros(shape, np.uint32), np.zeros(shape, np.uint32)
    widths = np.zeros(shape[0], np.int64)
    if not _split(np.frombuffer(data, np.uint8), ord(separator), starts, ends, widths):
        return None
    used = np.s_[:, : max(widths.max(), 1)]
    spans: list[Any] = [np.ascontiguousarray(at[used]) for at in (starts, ends)]
    return TextCells(data, separator, *spans), widths


@kernel
def _split(data: Any, separator: int, starts: Any, ends: Any, widths: Ints) -> bool:
    at = row = column = 0
    while at < len(data):
        if column == starts.shape[1]:
            return False
        while data[at] == _BLANK:
            at += 1
        is_quoted = data[at] == _QUOTE
        at += is_quoted
        starts[row, column] = at
        if is_quoted:
            while data[at] != _QUOTE or data[at + 1] == _QUOTE:
                if data[at] == _NEWLINE:
                    return False
                at += 2 if data[at] == _QUOTE else 1
        else:
            while data[np.uint64(at)] != separator and data[np.uint64(at)] != _NEWLINE:
                at += 1
        ends[row, column] = at
        at += is_quoted
        column += 1
        if data[at] == _NEWLINE:
            if column == 1:  # A line of nothing but white space has no cell.
                first = np.int64(starts[row, 0])
                while first < ends[row, 0] and data[first] <= _BLANK:
                    first += 1
                if first == ends[row, 0]:
                    starts[row, 0], column = first, 0
            widths[row] = column
            row, column = row + 1, 0
        elif data[at] != separator:
            return False
        at += 1
    return True


@kernel
def _distinct(data: Any, starts: Any, ends: Any) -> tuple[Ints, Ints]:
    """A code for each cell, and a cell for each code. Cells with one code have the same text.

    The last cell with each hash is remembered. Two texts that collide only cost further codes.
    """
    codes, first = np.empty(len(starts), np.int64), np.empty(len(starts), np.int64)
    code_of, count = np.full(_PART, -1), 0
    for k in range(len(starts)):
        start, size = np.int64(starts[k]), np.int64(ends[k] - starts[k])
        slot = 0
        for at in range(start - 1, start + size):  # The byte before says whether it is quoted.
            slot = (131 * slot + data[at]) & (_PART - 1)
        code, same = code_of[slot], -1
        if code >= 0 and ends[first[code]] - starts[first[code]] == size:
            other = np.int64(starts[first[code]])
            while same < size and data[start + same] == data[other + same]:
                same += 1
        if same < size:
            code, first[count] = count, k
            code_of[slot], count = code, count + 1
        codes[k] = code
    return codes, first[:count]


@kernel
def _holds(data: Any, starts: Any, ends: Any, byte: int) -> Mask:
    holds = np.zeros(starts.shape, np.bool_)
    for row in range(starts.shape[0]):
        for column in range(starts.shape[1]):
            for at in range(starts[row, column], ends[row, column]):
                if data[at] == byte:
                    holds[row, column] = True
    return holds


@kernel
def _numbers(data: Any, starts: Any, ends: Any, cells: Ints, mark: int) -> Floats:
    values = np.empty(len(cells))
    for k, cell in enumerate(cells):
        at, end = np.int64(starts[cell]), np.int64(ends[cell])
        if at == end:
            values[k] = np.nan
            continue
        sign = -1.0 if data[at] == _MINUS else 1.0
        at += data[at] == _MINUS
        first, point, digits = at, -1, 0
        while at < end and digits < 10**17:  # One more digit still fits in an int64.
            byte = data[np.uint64(at)]  # An unsigned index saves the test for a negative one.
            if _ZERO <= byte <= _NINE:
                digits = 10 * digits + (byte - _ZERO)
            elif byte == mark and point < 0:
                point = at
            else:
                break
            at += 1
        has_digits = at - first > (point >= 0)
        exponent = point + 1 - at if point >= 0 else 0
        if at + 1 < end and (data[at] == _E or data[at] == _CAPITAL_E):
            is_negative, power = data[at + 1] == _MINUS, 0
            at += 2 if at + 2 < end and (is_negative or data[at + 1] == _PLUS) else 1
            while at < end and _ZERO <= data[at] <= _NINE and power < 1000:
                power, at = 10 * power + (data[at] - _ZERO), at + 1
            exponent += -power if is_negative else power
        values[k] = sign * _nearest_float(digits, exponent) if has_digits and at == end else np.inf
    return values


@kernel
def _nearest_float(digits: int, exponent: int) -> float:
    """digits × 10^exponent, rounded as `float` rounds it, or inf where that is not certain."""
    if abs(exponent) >= len(_POWERS_OF_TEN):
        return np.inf
    high, scale = float(digits), _POWERS_OF_TEN[abs(exponent)]
    if digits <= 2**53:  # Both numbers are exact, so there is one rounding (Clinger 1990).
        return high / scale if exponent < 0 else high * scale
    if exponent > 0:
        return np.inf
    # Correct the quotient by its remainder, for which the product is made exact (Dekker 1971).
    quotient = high / scale
    (a, b), (c, d) = _halves(quotient), _halves(scale)
    product = quotient * scale
    product_error = ((a * c - product) + a * d + b * c) + b * d
    correction = ((high - product) - product_error + (digits - np.int64(high))) / scale
    # The correction is good to about 1e-15 of itself. If 1e-9 changes the result, it is near a tie.
    one, other = quotient + correction * (1 - 1e-9), quotient + correction * (1 + 1e-9)
    return one if one == other else np.inf


@kernel
def _halves(x: float) -> tuple[float, float]:
    """Two floats of 26 bits each that sum to x, so that their products are exact."""
    scaled = x * (2.0**27 + 1)
    high = scaled - (scaled - x)
    return high, x - high
