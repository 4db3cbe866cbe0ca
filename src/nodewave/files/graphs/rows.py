"""Long runs of lines that hold nothing but numbers."""

import io
import re
from dataclasses import dataclass
from itertools import islice

import numpy as np

from nodewave.errors import InputError
from nodewave.files.cells.text import quoted
from nodewave.files.graphs.listing import GraphFile
from nodewave.runtime.arrays import Floats


@dataclass(frozen=True)
class NumberRows:
    """Lines of numbers between blanks, from `first_line` of a file on. Empty ones are skipped."""

    file: GraphFile
    text: str
    first_line: int = 1

    def line(self, row: int) -> int:
        """The line of a row. It is counted only when a message needs it."""
        numbered = enumerate(self.text.split("\n"), self.first_line)
        return next(islice((number for number, line in numbered if line.strip()), int(row), None))

    def place(self, row: int) -> str:
        return f"line {self.line(row)}"

    def read(self, *widths: int) -> Floats:
        """The numbers. All rows must have one and the same of these widths."""
        if not self.text.strip():
            return np.empty((0, widths[0]))
        try:
            numbers = np.loadtxt(io.StringIO(self.text), ndmin=2, comments=None)
        except ValueError:
            raise self._first_fault(widths) from None
        if numbers.shape[1] not in widths:
            raise self._first_fault(widths)
        return numbers

    def _first_fault(self, widths: tuple[int, ...]) -> InputError:
        for number, line in enumerate(self.text.split("\n"), self.first_line):
            if not (fields := line.split()):
                continue
            if len(fields) not in widths or not all(map(_NUMBER.fullmatch, fields)):
                return self.file.error(
                    number, f"expected {widths[0]} numbers, and found {quoted(line)}."
                )
            widths = (len(fields),)
        return InputError(f"{self.file.name} holds something other than rows of numbers.")


_NUMBER = re.compile(r"[-+]?([0-9]+\.?[0-9]*|\.[0-9]+)([eE][-+]?[0-9]+)?")


def without_lines(text: str, starts: str) -> str:
    """The text with the lines emptied that begin with one of these characters."""
    if not any(character in text for character in starts):
        return text
    return re.sub(rf"(?m)^[ \t]*[{re.escape(starts)}].*", "", text)


def first_line(text: str) -> tuple[int, list[str], str]:
    """The number and the fields of the first line that is not empty, and the text after it."""
    rest = text.lstrip()
    line, _, after = rest.partition("\n")
    return text.count("\n", 0, len(text) - len(rest)) + 1, line.split(), after
