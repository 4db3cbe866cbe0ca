"""Where the table lies in a sheet: below titles and a header, above totals and footnotes."""

import re
from collections.abc import Collection, Iterable

import numpy as np

from nodewave.errors import InputError, argument, warn
from nodewave.files.cells import words
from nodewave.files.cells.dates import is_date
from nodewave.files.cells.numbers import is_missing, is_number
from nodewave.files.cells.text import INTEGER, as_text, as_texts, fits, quoted
from nodewave.files.recipe import Recipe
from nodewave.files.sheets import Sheet
from nodewave.runtime.arrays import Ints, Mask, Values

LEVEL_MARK = " | "
"""Stands between the parts of a name that comes from a header of several rows."""

# Preambles are shorter than this, and so many columns show whether a row is a header.
_SEARCHED_ROWS = 200
_SEARCHED_COLUMNS = 60
_UNIT = re.compile(r"(?i)[\[(]\D.*[\])]|°\w?|deg\w*|%|units?|[µμa-z]{1,2}/[a-z]{1,2}[²³23]?|utc")
_RDB_FORMAT = re.compile(r"\d*[sdn]")  # The USGS puts each column's width and type below its name.
_MONTH_NUMBER = re.compile(r"(19|20)\d\d\.?(0[1-9]|1[0-2])")
_TIME = re.compile(r"(18|19|20)\d\d($|\D)")
_RULED_LINE = re.compile(r"[-=_+: ]*[-=_]{3}[-=_+: ]*")
_BELOW_NAMES = re.compile(_RULED_LINE.pattern + r"|( *#[a-z][\w+]*){2,} *")  # Or tags of HXL.
_END_MARKER = re.compile(r"(?i)\W*(eof|eod|end|ende|fin|end[ _]of[ _]\w+)\W*")
_CODE_LENGTH = 8  # A shorter word among numbers is more likely a code for a gap than a description.
_WORDS_OF_A_NAME = 5  # Text with more blanks is a sentence.
_MOST_FOOTNOTES = 500  # A longer run of lone cells is more likely data with gaps.


def find_extent(sheet: Sheet, recipe: Recipe, known: Collection[str]) -> tuple[int | None, Ints]:
    """The row of the header, if there is one, and the rows of data."""
    filled, header_row = sheet.filled, recipe.header_row
    rows = _rows_with_content(sheet, filled)
    if len(rows) == 0:
        raise InputError(f"{sheet.name} holds no table.")
    header: int | None
    if sheet.frame is not None:
        return 0, rows[rows > 0]
    if header_row is None:
        top = _top_row(sheet, filled, rows[:_SEARCHED_ROWS], known)
        top = _later_header(sheet, rows[rows >= top], known)
        header = top if _is_header(sheet, top, rows[rows > top][:_SEARCHED_ROWS], known) else None
        if header is not None and (span := _header_span(sheet, rows, top, recipe)):
            header, top, recipe.header_lines = span.start, span.start, len(span)
        if header is not None and not known:
            _warn_of_numbering(sheet, rows[rows >= header])
        if above := int((rows < top).sum()):
            noun = "row" if above == 1 else "rows"
            sheet.notes.append(f"Skipped {above} {noun} above {sheet.place(top)}.")
        # Comments vary in length, and header_row=0 would take a title for data.
        has_comments = above < filled[:top].any(axis=1).sum()
        if not has_comments and (header is not None or not above):
            recipe.header_row = 0 if header is None else int(sheet.lines[header])
        rows = rows[rows >= top]
    elif header_row == 0:
        header = None
    else:
        first = (row for row in rows[:_SEARCHED_ROWS] if header_row in as_texts(sheet.cells[row]))
        numbered = iter(rows[sheet.lines[rows] == header_row])
        found = first if isinstance(header_row, str) else numbered
        if (header := next(found, None)) is None:
            problem = f" is {header_row!r}, and that row of {sheet.name} is empty or missing."
            raise InputError(argument("header_row") + problem)
    if header is not None:
        below = rows[rows >= header + (recipe.header_lines or 1)]
        rows = _below_header(sheet, header, below, recipe, known)
    return header, _above_totals(sheet, _above_footer(sheet, filled, rows, known), recipe, known)


def header_names(rows: Values) -> list[str]:
    """The names in a header of several rows. A cell also heads the empty ones to its right."""
    names, left = [], [""] * len(rows)
    for column in map(list, map(as_texts, rows.T)):
        first = next((k for k, x in enumerate(column) if x and x != left[k]), 0)
        left = left[:first] + column[first:]
        names.append(LEVEL_MARK.join(filter(None, left)))
    return names


def renamed(names: Iterable[str], recipe: Recipe) -> list[str]:
    rules = (recipe.rename or {}).items()
    return [
        next((new for old, new in rules if fits(name, old) or old == f"column {k}"), name)
        for k, name in enumerate(names, 1)
    ]


def _rows_with_content(sheet: Sheet, filled: Mask) -> Ints:
    """All but empty rows and comments. A full row is data even if its id begins with #."""
    rows = np.flatnonzero(filled.any(axis=1))
    usual = np.median(sheet.widths[rows]) if len(rows) else 0
    first = sheet.cells[rows, 0]
    marked = first.astype("U1") == "#"
    comments = [
        row
        for row, text in zip(rows[marked], first[marked], strict=True)
        if sheet.widths[row] != usual or (filled[row].sum() == 1 and " " in text)
    ]
    return np.setdiff1d(rows, comments, assume_unique=True)


def _top_row(sheet: Sheet, filled: Mask, rows: Ints, known: Collection[str]) -> int:
    """The row that reads most like a header, among the wide ones before the data begins."""
    counts = filled[rows].sum(axis=1)
    if counts.max() == 2 and counts[0] == 1 and not filled[rows[0], filled[rows].any(axis=0)][0]:
        return int(rows[0])  # One signal, and an empty corner above its ids.
    usual = np.median(counts)
    if usual <= 2 and min(counts.max(), np.sum(counts == counts.max())) > 4:
        usual = counts.max()  # The notes have more rows than the table.
    wide = (2 * counts > usual) & ((counts > 1) | (counts.max() == 1))
    wide |= [as_text(cell) in known for cell in sheet.cells[rows, 0]]
    candidates = rows[wide]
    best, most = candidates[0], _header_words(sheet.cells[candidates[0]])
    for row, following in zip(candidates[1:], [*candidates[2:], candidates[-1]], strict=False):
        count = _header_words(sheet.cells[row])
        has_numbers = any(map(is_number, sheet.cells[row, :_SEARCHED_COLUMNS]))
        has_gap = not filled[best:row].any(axis=1).all()
        is_apart = has_gap or filled[row].sum() > filled[best].sum() + 1
        heads_numbers = not has_numbers and any(map(is_number, sheet.cells[following]))
        has_more_names = count > most and (is_apart or not has_numbers)
        if has_more_names or (not most and is_apart and heads_numbers):
            best, most = row, count
        elif has_numbers and filled[row].sum() >= usual:
            break
    return int(best)


def _later_header(sheet: Sheet, rows: Ints, known: Collection[str]) -> int:
    """The first of these rows, unless a row of words below it is plainly the table's header.

    Such a row names more of the nodes, or it stands apart and heads more rows than come before it.
    """
    n_rows, rows, best = len(rows), rows[:_SEARCHED_ROWS], 0
    corner, counts = sheet.cells[rows, :_SEARCHED_COLUMNS], sheet.filled[rows].sum(axis=1)
    is_usual = sheet.widths[rows] == np.median(sheet.widths[rows])
    has_values = [any(is_number(x) or is_date(as_text(x)) for x in cells) for cells in corner]
    top = set(as_texts(corner[0]))
    n_named = sum(x in known for x in top if not is_number(x))
    for k in (k for k in range(1, len(rows)) if not has_values[k]):
        names = [x for x in as_texts(corner[k]) if not is_missing(x)]
        if len(names) < 2 or top >= set(names) or _RDB_FORMAT.fullmatch(names[0]):
            continue
        if sum(x in known for x in set(names)) > max(len(names) / 2, 2, n_named):
            return int(rows[k])
        is_apart = rows[k] > rows[k - 1] + 1 or counts[k] > 2 * counts[k - 1]
        is_apart |= is_usual[k] > is_usual[best]
        if is_apart and any(has_values[k + 1 : k + 3]) and names[0] not in known:
            best = k if n_rows > 2 * k else 0
    return int(rows[best])


def _warn_of_numbering(sheet: Sheet, rows: Ints) -> None:
    """A header of 1, 2, 3 may only count the columns, whose ids stand below it."""
    if len(rows) < 2:
        return
    numbers, names = (as_texts(sheet.cells[row, 1:_SEARCHED_COLUMNS]) for row in rows[:2])
    is_counting = list(numbers) == [str(k + 1) for k in range(len(numbers))]
    are_ids = len(set(names)) == len(names) > 2 and not any(map(is_number, names))
    if is_counting and are_ids:
        warn(
            f"The header of {sheet.name} only numbers its columns. For names such as "
            + f"{quoted(names[0])}, set "
            + argument("header_row", int(sheet.lines[rows[1]]))
            + "."
        )


def _header_span(sheet: Sheet, rows: Ints, header: int, recipe: Recipe) -> range | None:
    """The rows that together tell the columns apart, if the header alone repeats its names."""
    names = [name for name in as_texts(sheet.cells[header]) if name]
    is_settled = recipe.header_lines or set(names) & set(recipe.signal_columns)
    if is_settled or 4 * len(set(names)) > 3 * len(names):
        return None
    for first, count in ((header - 1, 2), (header, 2), (header - 2, 3), (header, 3)):
        if set(span := range(first, first + count)) <= set(rows[:_SEARCHED_ROWS]):
            joined = [name for name in header_names(sheet.cells[span]) if name]
            has_values = any(map(is_number, sheet.cells[span[-1]]))
            if len(set(joined)) == len(joined) >= len(names) and not has_values:
                return span
    return None


def _header_words(cells: Values) -> int:
    """How many kinds of column name a row has."""
    names = [name for name in as_texts(cells[:_SEARCHED_COLUMNS]) if not name.endswith(":")]
    if len(names) > 3 and len(set(names[1:])) == 1 and names[1]:
        return 0  # It describes the columns, as "Frequency, Month, Month, Month" does.
    kinds = (words.NODE | words.ID, words.NAME, words.VALUE)
    return (
        sum(any(words.is_called(name, kind) for name in names if len(name) > 1) for kind in kinds)
        + any(map(words.is_time_name, names))
        + 2 * bool(words.position_columns(names))
        + (sum(map(is_date, names)) > 2)
    )


def _is_header(sheet: Sheet, top: int, rows: Ints, known: Collection[str]) -> bool:
    used = np.flatnonzero(sheet.filled[top] | sheet.filled[rows].any(axis=0))
    names = as_texts(sheet.cells[top, used])
    below = sheet.cells[rows[:, None], used[:_SEARCHED_COLUMNS]]
    first, rest = names[0], names[1:]
    for name, column in zip(names[:_SEARCHED_COLUMNS], below.T, strict=False):
        is_word = not is_number(name) and not is_missing(name)
        n_values = sum(is_number(x) or (is_date(x) and not is_date(name)) for x in column)
        if is_word and 2 * n_values > len(column):
            return True
    if first == "" or (_header_words(names) and first not in known):
        return True
    if is_date(first):
        return False
    if first in known:
        all_nodes = len(set(names)) == len(names) > 2 and all(name in known for name in names)
        return all_nodes and not all(cell in known for cell in as_texts(below[:, 0]))
    if not any(map(is_number, names)):
        return True
    if _has_years(names) and len(rows) and not _has_years(as_texts(sheet.cells[rows[0], used])):
        return True
    numbered = len(set(rest)) == len(rest) and all(map(INTEGER.fullmatch, rest))
    shapes = {re.sub(r"\d+", "0", cell) for cell in as_texts(below[:, 0])}
    return numbered and re.sub(r"\d+", "0", first) not in shapes


def _has_years(cells: Values) -> bool:
    """Whether the only numbers of a row are months, or years in a row, beside some words."""
    numbers = [cell for cell in cells if is_number(cell)]
    if 12 < len(numbers) < len(cells) and all(map(_MONTH_NUMBER.fullmatch, numbers)):
        return True
    if not 1 < len(numbers) < len(cells) or not re.fullmatch(r"(18|19|20)\d\d", numbers[0]):
        return False
    steps = np.arange(len(numbers))
    return any(numbers == list(map(str, int(numbers[0]) + sign * steps)) for sign in (1, -1))


def _below_header(
    sheet: Sheet, header: int, rows: Ints, recipe: Recipe, known: Collection[str]
) -> Ints:
    """Without a row of units, and without the repeats of the header that joined files have."""
    same_start = rows[sheet.cells[rows, 0] == sheet.cells[header, 0]]
    names = renamed(as_texts(sheet.cells[header]), recipe)
    repeats = [row for row in same_start if renamed(as_texts(sheet.cells[row]), recipe) == names]
    rows = np.setdiff1d(rows, np.array(repeats, int), assume_unique=True)
    if len(rows) > 1 and _BELOW_NAMES.fullmatch(" ".join(as_texts(sheet.cells[rows[0]]))):
        rows = rows[1:]
    if len(rows) > 1 and sheet.filled[rows[0]].sum() == 1 and sheet.filled[rows[1]].sum() > 3:
        text = _first_text(sheet, sheet.filled, rows[0])
        if text.count(" ") > _WORDS_OF_A_NAME and text not in known:
            sheet.notes.append(f"Skipped the note in {sheet.place(rows[0])}: {quoted(text)}.")
            rows = rows[1:]
    if len(rows) > 1:
        cells = as_texts(sheet.cells[rows[0]])
        is_data = any(is_number(cell) or is_date(cell) for cell in cells) or cells[0] in known
        has_units = any(_UNIT.fullmatch(cell) and not is_missing(cell) for cell in cells)
        unnamed = cells[0] == "" and sheet.cells[rows[1], 0] != ""
        if all(_RDB_FORMAT.fullmatch(cell) for cell in cells if cell):
            return rows[sheet.cells[rows, 0] != sheet.cells[rows[0], 0]]
        above_numbers = cells[list(map(is_number, sheet.cells[rows[1]]))]
        explains = (
            len({x for x in above_numbers if len(x) > _CODE_LENGTH and not is_missing(x)}) > 1
        )
        is_clear = len(above_numbers) or (has_units and unnamed)  # A site may have no value.
        if not is_data and (has_units or unnamed or explains) and is_clear:
            what = "units" if has_units or unnamed else "descriptions"
            sheet.notes.append(f"Skipped {sheet.place(rows[0])}, as a row of {what}.")
            named = list(zip(names, cells, strict=True))
            if sheet.separator == " " and sheet.widths[rows[0]] != sheet.widths[header]:
                below = _words_below(sheet, header, rows[0])
                named = [(renamed([name], recipe)[0], x) for name, x in below]
            sheet.units.update(
                {k: x.strip("[]()") for k, x in named if has_units and not is_missing(x)}
            )
            return rows[1:]
    return rows


def _words_below(sheet: Sheet, header: int, row: int) -> list[tuple[str, str]]:
    """Each name with the word that stands below it, where blanks do not show an empty cell."""
    if sheet.text is None:
        return []
    lines = sheet.text.split("\n", sheet.lines[row])
    names, below = (list(re.finditer(r"\S+", lines[sheet.lines[k] - 1])) for k in (header, row))
    return [
        (a[0], b[0]) for a in names for b in below if a.start() < b.end() and b.start() < a.end()
    ]


def _above_footer(sheet: Sheet, filled: Mask, rows: Ints, known: Collection[str]) -> Ints:
    """Without the lone cells at the end that are notes, and not nodes or times without values."""
    end, is_prose = len(rows), True
    width = filled[rows[:_SEARCHED_ROWS]].sum(axis=1).max(initial=0)
    for k in range(len(rows) - 1, max(len(rows) - _MOST_FOOTNOTES, 0), -1) if width > 1 else ():
        text = _first_text(sheet, filled, rows[k])
        # A legend has two cells a row, where a row of data would have all its separators.
        is_short = sheet.dialect and 2 * sheet.widths[rows[k]] <= 4 < width
        is_short = is_short and not any(map(is_number, sheet.cells[rows[k], 1:2]))
        # Commas may cut a sentence into a few cells.
        if 2 * filled[rows[k]].sum() < width and text.count(" ") > _WORDS_OF_A_NAME:
            is_short = is_short or not any(map(is_number, sheet.cells[rows[k]]))
        if text in known or (filled[rows[k]].sum() > 1 and not is_short):
            break
        is_marker = k == len(rows) - 1 and _END_MARKER.fullmatch(text)
        is_prose = is_prose and bool(is_marker or is_short or re.search(" |:$|：", text))
        opens_notes = re.search(r":( |$)|：|( \S+){6}", text) or rows[k] > rows[k - 1] + 1
        if is_marker or _RULED_LINE.fullmatch(text) or (is_prose and opens_notes):
            end = k
    end = min(end, _end_of_times(sheet, rows), _end_of_numbers(sheet, rows, known))
    if end < len(rows):
        text = quoted(_first_text(sheet, filled, rows[end]))
        sheet.notes.append(f"Skipped the footnotes from {sheet.place(rows[end])}: {text}.")
    return rows[:end]


def _end_of_times(sheet: Sheet, rows: Ints) -> int:
    """How many rows there are up to the last time, if an empty row parts it from rows of none."""
    last = rows[-_SEARCHED_ROWS:]
    is_time = [bool(_TIME.match(x) or is_date(x)) for x in as_texts(sheet.cells[last, 0])]
    count = is_time.index(False) if False in is_time else 0
    is_apart = count > len(last) / 2 and last[count] > last[count - 1] + 1
    return len(rows) - (len(last) - count) * bool(is_apart and not any(is_time[count:]))


def _end_of_numbers(sheet: Sheet, rows: Ints, known: Collection[str]) -> int:
    """How many rows there are above an empty one, if only notes without numbers follow that."""
    end, has_prose = len(rows), False
    for k in range(len(rows) - 1, max(len(rows) - _MOST_FOOTNOTES, 0), -1):
        first, *others = as_texts(sheet.cells[rows[k], :_SEARCHED_COLUMNS])
        if first in known or is_date(first) or any(map(is_number, others)):
            return end
        has_prose |= any(text.count(" ") > _WORDS_OF_A_NAME for text in (first, *others))
        end = k if has_prose and rows[k] > rows[k - 1] + 1 else end
    return len(rows)


def _above_totals(sheet: Sheet, rows: Ints, recipe: Recipe, known: Collection[str]) -> Ints:
    end = len(rows)
    while end > 1 and recipe.skip_totals is not False:
        text = _first_text(sheet, sheet.filled, rows[end - 1])
        if text in known or not words.is_called(text, words.SUMMARY | {"grand"}):
            break
        end -= 1
        message = f"Skipped {sheet.place(rows[end])}, since {quoted(text)} marks a summary row."
        sheet.notes.append(message)
        if recipe.skip_totals is None:
            warn(f"{message} If it is a node, set skip_totals = false in a recipe.")
    recipe.skip_totals = True if end < len(rows) else recipe.skip_totals
    return rows[:end]


def _first_text(sheet: Sheet, filled: Mask, row: int) -> str:
    return as_text(sheet.cells[row, np.argmax(filled[row])])
