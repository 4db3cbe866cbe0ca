"""Text with a separator between its cells: reading it, and writing it in the same dialect."""

import csv
import io
import re
from collections import Counter
from collections.abc import Iterable
from pathlib import Path
from statistics import mode
from typing import Any

import numpy as np

from nodewave.errors import InputError, argument
from nodewave.files.decoding import Text
from nodewave.files.limits import require_cells
from nodewave.files.sheets.sheet import Dialect, Sheet, padded
from nodewave.files.sheets.text_cells import split_cells
from nodewave.files.source import COMPRESSORS

_SEPARATORS = "\t;|,"
_SEPARATOR_NAMES = {"tab": "\t", "\\t": "\t", "space": " "}
_SAMPLE_LINES = 200  # More than any title or block of comments is long.
_SAMPLE_CHARACTERS = 2**18  # Some hundred lines of even a wide table.
_QUOTED = re.compile(r'"[^"]*"')
LAZY_CELLS = 50_000  # Below this, Python's strings cost no time that anyone would notice.


def read_delimited(
    name: str, text: Text, separator: str | None = None, *, lazy: bool = False
) -> Sheet:
    """Split text into cells, by the separator that gives its lines the most even widths."""
    lines, preamble = _lines(_start(text.content)), ""
    if hint := re.fullmatch(r'"?sep=(.)"?[,;\t]*', lines[0], re.IGNORECASE):
        separator, preamble = separator or hint[1], lines.pop(0) + text.line_end
    separator = _SEPARATOR_NAMES.get(separator or "", separator) or find_separator(lines)
    if len(separator) != 1 or separator in '"\r\n':
        raise InputError(
            argument("separator") + f' must be one character, "tab" or "space", not {separator!r}.'
        )
    split = _split_lazily(name, text, lines, separator) if lazy and not preamble else None
    if split:
        (cells, widths), starts = split, np.arange(len(split[1])) + 1
    else:
        lines = _lines(text.content)[bool(preamble) :]
        require_cells(name, len(lines), 1 + text.content.count(separator) // max(len(lines), 1))
        rows, first_lines = _split(name, lines, separator, bool(preamble))
        (cells, widths), starts = padded(name, rows), np.array(first_lines, np.int64)
    full = [line for line in lines[:_SAMPLE_LINES] if separator in line]
    quote_all = bool(full) and all(line[0] == line[-1] == '"' for line in full)
    dialect = Dialect(separator, quote_all, text.line_end, text.encoding, text.mark, preamble)
    return Sheet(name, cells, starts, widths, dialect, notes=list(text.notes))


def find_separator(lines: list[str]) -> str:
    """The separator of these lines, " " standing for runs of blanks."""
    start = [line for line in lines[: 10 * _SAMPLE_LINES] if line.strip()]
    sample = ([line for line in start if line[0] != "#"] or start)[:_SAMPLE_LINES]
    sample = [_QUOTED.sub("q", line) for line in sample]

    def evenness(widths: Iterable[int]) -> int:
        return max(Counter(width for width in widths if width > 1).values(), default=0)

    scores = {mark: evenness(line.count(mark) + 1 for line in sample) for mark in _SEPARATORS}
    best = max(scores, key=scores.__getitem__)
    blanks = evenness(len(line.split()) for line in sample)
    if best == "\t" and any(len(line.split()) > 1 for line in sample if best not in line):
        return " " if blanks > scores[best] else best
    if best == "," and scores[";"] and all(";" in line for line in sample if "," in line):
        return ";"  # Decimal commas may be more even than the semicolons of a short table.
    # In "a b 1,5" the comma is a decimal mark.
    if best == "," and blanks == len(sample):
        spaced = all(len(line.split()) > 2 for line in sample)
        if spaced and not any(re.search(r"\D,|,\D|,\d+[,.]|,$", line) for line in sample):
            return " "
    return " " if blanks > 2 * scores[best] else best if scores[best] else ","


def write_delimited(path: Path, rows: Iterable[list[str]], dialect: Dialect) -> None:
    """Write rows of text, compressed if the path's suffix asks for it."""
    buffer = io.StringIO()
    buffer.write(dialect.preamble)
    csv.writer(
        buffer,
        delimiter=dialect.separator,
        lineterminator=dialect.line_end,
        quoting=csv.QUOTE_ALL if dialect.quote_all else csv.QUOTE_MINIMAL,
    ).writerows(rows)
    try:
        data = dialect.mark + buffer.getvalue().encode(dialect.encoding)
    except UnicodeEncodeError:  # A label from another file lies outside this one's code page.
        data = buffer.getvalue().encode("utf-8-sig")
    compressor = COMPRESSORS.get(path.suffix.lower())
    path.write_bytes(compressor.compress(data) if compressor else data)


def _start(content: str) -> str:
    """The first lines, whole."""
    end = content.find("\n", _SAMPLE_CHARACTERS)
    return content if end < 0 else content[:end]


def _lines(content: str) -> list[str]:
    lines = content.split("\n")
    return lines[:-1] if len(lines) > 1 and not lines[-1] else lines


def _split_lazily(name: str, text: Text, first_lines: list[str], separator: str) -> Any:
    """`TextCells` and the widths of the rows, or None for a text that is small or unusual."""
    content = text.content
    counts = [_QUOTED.sub("", line).count(separator) + 1 for line in first_lines]
    width, n_lines = mode(counts), len(counts) * len(content) // max(len(_start(content)), 1)
    if width * n_lines < LAZY_CELLS or separator == " " or width == 1:
        return None
    require_cells(name, n_lines, width)
    return split_cells(name, content, separator, width, text.data)


def _split(
    name: str, lines: list[str], separator: str, offset: int
) -> tuple[list[list[str]], list[int]]:
    if separator == " ":
        lines = [line.replace("\t", " ").strip() for line in lines]
    rows: list[list[str]] = []
    starts: list[int] = []
    done = 0
    ended = (line + "\n" for line in lines)
    reader = csv.reader(ended, delimiter=separator, skipinitialspace=True, strict=True)
    while True:
        try:
            row = next(reader)
        except StopIteration:
            return rows, starts
        except csv.Error as error:
            if reader.line_num > done + 1 or "expected after" not in str(error):
                raise InputError(
                    f"{name}, line {done + 1 + offset}: a quotation mark is never closed, or a "
                    f"cell is too long ({error})."
                ) from None
            # Text after a closing quote is harmless while the row keeps to one line.
            row = next(csv.reader([lines[done]], delimiter=separator, skipinitialspace=True))
        rows.append(row if len(row) != 1 or row[0].strip() else [])
        starts.append(done + 1 + offset)
        done = reader.line_num
