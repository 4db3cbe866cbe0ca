"""Text whose columns have fixed widths."""

import re
from itertools import accumulate, pairwise
from typing import Any

import numpy as np

from nodewave.files.limits import require_cells
from nodewave.files.sheets.sheet import Dialect, Sheet
from nodewave.runtime.arrays import Ints

_HEADER_LINES = 1000  # More than any preamble is long.
# NOAA's daily files have no blanks between their columns, so no guess could find them.
_GHCN_ROW = re.compile(r"[A-Z]{2}\w{9}\d{6}[A-Z\d]{4}([ \d-]{4}\d...){30}[ \d-]{4}\d")
_GHCN_DAYS = [f"{x}{day}" for day in range(1, 32) for x in ("VALUE", "MFLAG", "QFLAG", "SFLAG")]
_GHCN = {
    "widths": (11, 4, 2, 4, *(5, 1, 1, 1) * 31),
    "header_row": 0,
    "names": ("ID", "YEAR", "MONTH", "ELEMENT", *_GHCN_DAYS),
    "layout": "long",
    "across": "days",
    "signal_columns": ("VALUE*",),
    "flag_columns": ("QFLAG*",),
    "ignore_columns": ("MFLAG*", "SFLAG*"),
    "good_flags": ("",),
    "missing": ("-9999",),
}


def known_format(content: str) -> dict[str, Any]:
    """The fields of a recipe, if the text is in a format that its publisher has documented."""
    return _GHCN if _GHCN_ROW.match(content) else {}


def read_fixed(name: str, content: str, widths: tuple[int, ...], header_row: Any) -> Sheet:
    """The last column takes the rest of its line. A header with a word for each needs no widths."""
    lines = content.rstrip("\n").split("\n")
    require_cells(name, len(lines), len(widths))
    spans = [slice(*span) for span in pairwise([0, *accumulate(widths[:-1]), None])]
    cells = np.array([[line[span].strip() for span in spans] for line in lines], object)
    for k, names in enumerate(map(str.split, lines[:_HEADER_LINES])):
        if len(names) == len(widths) and header_row in (k + 1, *names):
            cells[k] = names
    numbers, counts = np.arange(len(lines)) + 1, np.full(len(lines), len(widths))
    return Sheet(name, cells, numbers, counts, Dialect(), text=content)


def aligned_widths(header: str | None, lines: list[str]) -> tuple[int, ...]:
    """The widths of the columns that blanks part in all these lines, or () if they do not."""
    longest = max(map(len, lines))
    if longest > 10_000 or not any("  " in line.strip() for line in lines) or "\t" in lines[0]:
        return ()
    is_used = np.array([np.array(list(line.ljust(longest))) != " " for line in lines])
    runs = np.flatnonzero(np.diff(is_used.any(axis=0), prepend=False, append=False)).reshape(-1, 2)
    ends, starts = runs[:-1, 1], runs[1:, 0]
    # A column grows to the right if its cells begin together, and else to the left.
    shares = is_used[:, starts].mean(axis=0)
    cuts = np.where(shares == 1, starts - 1, ends)
    n_names = len(runs) if header is None else len(header.split())
    # A blank inside some long names may look like a border. Few lines go on beyond it.
    inside = [k for k in np.argsort(shares) if starts[k] - ends[k] == 1 and shares[k] < 1]
    cuts = np.delete(cuts, inside[: max(len(runs) - n_names, 0)])
    # Padded names stand over their columns, so two in one column show that a cut is wrong.
    names = _spans(r"\S+( \S+)*", header)
    if len(set(np.searchsorted(cuts, names.mean(axis=1)))) < len(names):
        cuts = _cuts_between(names, is_used.sum(axis=0))
    elif len(cuts) + 1 != n_names and any(
        start < cut < end for cut in cuts for start, end in _spans(r"\S+", header)
    ):
        return ()
    return tuple(np.diff([0, *cuts, max(longest, *cuts + 1)]).tolist()) if len(cuts) else ()


def _spans(pattern: str, line: str | None) -> Ints:
    return np.array([found.span() for found in re.finditer(pattern, line or "")]).reshape(-1, 2)


def _cuts_between(names: Ints, n_used: Ints) -> Ints:
    """Between each two names, after the last place at which fewest lines have a character."""
    n_used = np.pad(n_used, (0, names.max()))
    gaps = zip(names[:-1, 1], names[1:, 0], strict=True)
    return np.array([end - np.argmin(n_used[start:end][::-1]) for start, end in gaps])
