"""Numbers with either decimal mark, angles, and the ways of writing that one is missing."""

import math
import re
from collections import Counter
from collections.abc import Callable, Iterable, Iterator
from contextlib import suppress
from functools import cached_property, partial

import numpy as np
import pandas as pd

from nodewave.errors import InputError, advice, warn
from nodewave.files.cells.text import Cell, as_text, quoted
from nodewave.runtime.arrays import Floats, Mask, Values

MISSING_CLASSES = frozenset(["", "na", "n/a", "#n/a", "<na>", "nan", "null", "?", "-"])
MISSING = MISSING_CLASSES | {
    *("none", "nil", "missing", "m", "unknown", "no data", "nodata", "not available", "nat"),
    *("n.a.", "n.a", "n/d", "nd", "n.d.", "k.a.", "mq", "undefined", "\\n"),
    *("--", "---", "–", "—", ":", ".", "..", "...", "…"),
    *("#na", "#div/0!", "#value!", "#ref!", "#num!", "#name?", "#null!", "#nv"),
}

_NOT_DETECTED = re.compile(
    r"(?i)n\.?d\.?|bdl|bld|bql|non-?detect|not detected|<\s*(lod|loq|dl|mdl|ql|rl|ld|lq|bg|ng)"
)

_FLAGGED = re.compile(r"(:|[-+]?[\d.,]*\d) *([^\d.,\s:<-][^\d\s]{0,3})")
_FULL_WIDTH = {0xFF01 + k: 0x21 + k for k in range(94)}
PLAIN_SIGNS = _FULL_WIDTH | str.maketrans("−–’\xa0\u2009\u202f", "--'   ")
"""A table for `str.translate`. NFKC would do too much: it turns 10² into 102."""
HEMISPHERES = {"lat": ("NS", 90), "lon": ("EW", 360)}
"""The letters of each axis, and how far it reaches."""

_LAT_LON = re.compile(r"\(?(-?\d+\.\d+), ?(-?\d+\.\d+)\)?")
_WKT_POINT = re.compile(r"POINT ?\((-?\d+\.?\d*) (-?\d+\.?\d*)\)")
_PART = r"(\d+(?:\.\d*)?)"
_ANGLE = re.compile(
    rf"([NSEWO]?)\s*([-+]?){_PART}(?:[°º˚D:\s-]+(?:{_PART}(?:['′M:\s-]+(?:{_PART}[\"″”'′]*)?)?)?)?"
    r"\s*([NSEWO]?)"
)


def _pattern(mark: str, group: str) -> re.Pattern[str]:
    whole = rf"\d+|[1-9]\d{{0,2}}(?:[{group} ']\d{{3}})+"
    return re.compile(rf"[-+]?(?:(?:{whole})(?:[{mark}]\d*)?|[{mark}]\d+)(?:[eE][-+]?\d+)?")


_PATTERNS = {".": _pattern(".", ","), ",": _pattern(",", ".")}
_WITHOUT_GROUPS = {".": str.maketrans("", "", ", '"), ",": str.maketrans(",", ".", ". '")}


def parse_number(cell: Cell) -> dict[str, float]:
    """The number under each decimal mark with which the cell is one: "1,234" has two readings."""
    if not isinstance(cell, str):
        return dict.fromkeys(".,", cell) if math.isfinite(cell) else {}
    text = cell.strip() if cell.isascii() else as_text(cell).translate(PLAIN_SIGNS)
    if text.endswith("-") or (text.startswith("(") and text.endswith(")")):  # As in accounts.
        text = "-" + (text[:-1] if text.endswith("-") else text[1:-1])
    return {
        mark: float(text.translate(_WITHOUT_GROUPS[mark]))
        for mark, pattern in _PATTERNS.items()
        if pattern.fullmatch(text)
    }


def is_number(cell: Cell) -> bool:
    return bool(parse_number(cell))


def is_missing(cell: Cell) -> bool:
    return isinstance(cell, str) and (as_text(cell).casefold() in MISSING or cell == "MM")


def is_below_limit(cell: Cell) -> bool:
    """Whether a laboratory found less than it can detect, as in "<0.5" or "ND"."""
    if not isinstance(cell, str):
        return False
    return is_number(stated_limit(cell)) or bool(_NOT_DETECTED.fullmatch(as_text(cell)))


def stated_limit(cell: str) -> str:
    """What follows the sign in "<0.5", or "" if the cell has no such sign."""
    match = re.fullmatch(r"(?:<=?|≤)\s*([\d.,].*)", as_text(cell))
    return match[1] if match else ""


def split_flag(cell: Cell) -> tuple[str, str]:
    """The number and the flag of a cell such as "13.2 e" or "$5". Else both are ""."""
    match = _FLAGGED.fullmatch(re.sub(r"^([$£€]) ?(.*)", r"\2\1", as_text(cell)))
    return (match[1], match[2]) if match else ("", "")


def containing(cells: Values, character: str) -> Iterator[str]:
    return (x for x in pd.unique(cells.ravel()) if isinstance(x, str) and character in x)


class NumberReader:
    """Reads the numbers of one table, whose cells taken together tell the decimal mark.

    Args:
        name: The file's name, for messages.
        cells: The table's cells, or a function that gives those that hold a character.
        semicolons: Whether these separate the cells, which suggests a decimal comma.
        decimal: The decimal mark, if the user has named it.
        missing: Further words and numbers that stand for a gap.
        accounting: Whether (2) and 2- are numbers.
        good_flags: If given, a number may have a flag after it, and is a gap with any other.
        single_precision: Whether the file stores numbers as float32, where 999.9 is 999.90002.
    """

    def __init__(
        self,
        name: str,
        cells: Values | Callable[[str], Iterator[str]],
        *,
        semicolons: bool = False,
        decimal: str | None = None,
        missing: Iterable[str | float] = (),
        accounting: bool = True,
        good_flags: tuple[str, ...] = (),
        single_precision: bool = False,
    ) -> None:
        self._name = name
        self._containing = cells if callable(cells) else partial(containing, cells)
        self._semicolons, self._good_flags = semicolons, good_flags
        self._decimal, self._accounting = decimal, accounting
        # What `read` has met: the marks that cells needed, and a cell written as in accounts.
        self.used_marks: set[str] = set()
        self.negative: str | None = None
        self.rejected: Counter[str] = Counter()  # By flag, the values that it made gaps.
        self.missing_words = {str(word).strip().casefold() for word in missing}
        numbers = filter(None, map(parse_number, self.missing_words))
        self.missing_numbers = [next(iter(found.values())) for found in numbers]
        if single_precision:
            with np.errstate(over="ignore"):
                self.missing_numbers += np.array(self.missing_numbers, np.float32).tolist()

    @cached_property
    def marks(self) -> set[str]:
        """The decimal marks that are in use. Points are looked for only where in doubt."""
        if self._decimal:
            return {self._decimal}
        commas = _evidence(self._containing(","))
        if commas != {","} and not self._semicolons:
            return commas or {"."}
        found = commas | _evidence(cell for cell in self._containing(".") if "," not in cell)
        if not found and (unclear := min(filter(is_number, self._containing(".")), default="")):
            warn(
                f"{self._name} has semicolons, and numbers such as {quoted(unclear)} were read "
                + advice("with a decimal point. If the point marks thousands, set {decimal:,}.")
            )
            return {"."}
        return found

    def is_gap(self, cell: Cell) -> bool:
        return not set(parse_number(cell).values()).isdisjoint(self.missing_numbers)

    def read(self, cells: Values, place: Callable[[int], str]) -> tuple[Floats, Mask]:
        """A flat array of cells as numbers, and a mask of those that hold something else."""
        values = self._read_plain(cells)
        if values is None:
            values = self._read_each(cells, place)
        values[np.isin(values, self.missing_numbers)] = np.nan
        return values, np.isinf(values)

    def _read_plain(self, cells: Values) -> Floats | None:
        # Python would take the code "12_34" for a number.
        if "," not in self.marks and not any("_" in str(cell) for cell in cells[:20]):
            with suppress(ValueError):
                return np.where(cells == "", np.nan, cells).astype(np.float64)
        return None

    def _read_each(self, cells: Values, place: Callable[[int], str]) -> Floats:
        codes, distinct = pd.factorize(cells)
        counts = np.bincount(codes)
        for k, (number, flag) in enumerate(map(split_flag, distinct) if self._good_flags else ()):
            if flag:
                distinct[k] = number if flag in self._good_flags else ""
            if flag and flag not in self._good_flags and number != ":":
                self.rejected[flag] += int(counts[k])
        found = [parse_number(cell) for cell in distinct]
        own = {mark for reading in found if len(reading) == 1 for mark in reading}
        values = np.full(len(distinct), np.inf)
        for k, (cell, reading) in enumerate(zip(distinct, found, strict=True)):
            if reading and str(cell).rstrip().endswith((")", "-")):
                self.negative, reading = cell, reading if self._accounting else {}
            if self._decimal:
                reading = {mark: x for mark, x in reading.items() if mark == self._decimal}
            if len(set(reading.values())) == 1:
                values[k] = next(iter(reading.values()))
                self.used_marks |= set(reading) if len(reading) == 1 else set()
            elif reading:
                mark = self._mark_for(cell, own)
                if mark is None:
                    raise InputError(
                        f"{place(int(np.argmax(codes == k)))}: {quoted(cell)} may mean "
                        f"{reading['.']:g} or {reading[',']:g}. "
                        + advice("Set {decimal:.} or {decimal:,}.")
                    )
                values[k] = reading[mark]
                self.used_marks.add(mark)
            elif is_missing(cell) or as_text(cell).casefold() in self.missing_words:
                values[k] = np.nan
        return values[codes]

    def _mark_for(self, cell: str, own: set[str]) -> str | None:
        """The mark for a cell with two readings: that of its own column, else of the table."""
        if len(own) == 1:
            return next(iter(own))
        if not self.marks:
            return ","
        if len(self.marks) > 1 or (self.marks == {"."} and "," in cell and not self._has_points):
            return None
        return next(iter(self.marks))

    @cached_property
    def _has_points(self) -> bool:
        return "." in _evidence(self._containing("."))


def _evidence(cells: Iterable[str]) -> set[str]:
    """The mark of the first cell that can be read in one way only."""
    numbers = (parse_number(stated_limit(cell) or cell) for cell in cells)
    return next((set(found) for found in numbers if len(found) == 1), set())


def degrees(cell: Cell, hemispheres: str, name: str = "") -> float:
    """The angle in a cell, or NaN. `hemispheres` is "NS" or "EW", the positive one first.

    "O" is west in French and Spanish and east in German, so the column's `name` must tell which.
    """
    if found := parse_number(cell):
        return min(found.values(), key=abs)  # No angle has thousands.
    if pair := _LAT_LON.fullmatch(as_text(cell)):
        return float(pair[1 if hemispheres == "NS" else 2])
    if pair := _WKT_POINT.fullmatch(as_text(cell)):
        return float(pair[2 if hemispheres == "NS" else 1])
    text = as_text(cell).translate(PLAIN_SIGNS).replace(",", ".").upper()
    text = re.sub(r"^(\d{2,3})(\d\d)(\d\d)(?=[NSEW]$)", r"\1 \2 \3", text)  # As in 412530N.
    if not (match := _ANGLE.fullmatch(text)):
        return math.nan
    before, sign, whole, minutes, seconds, after = match.groups()
    meaning = "E" if re.search("(?i)l(ä|ae?)nge", name) else "O"
    meaning = "W" if "longitud" in name.lower() else meaning
    letter = (before + after).replace("O", meaning)
    if letter not in ("", *hemispheres) or (sign == "-" and letter == hemispheres[0]):
        return math.nan
    minutes, seconds = float(minutes or 0), float(seconds or 0)
    if minutes >= 60 or seconds > 60:
        return math.nan
    angle = float(whole) + minutes / 60 + seconds / 3600
    return -angle if sign == "-" or letter == hemispheres[1] else angle


def counts_backward(name: str, axis: str) -> bool:
    """Whether a column counts to the south or west, as one named "Longitude (°W)" does."""
    letters = set(re.findall("[a-z]+", name.lower()))
    forward, backward = ("north", "south") if axis == "lat" else ("east", "west")
    return bool(letters & {backward, backward[0]}) and not letters & {forward, forward[0]}
