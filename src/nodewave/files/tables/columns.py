"""Which columns hold the ids and the positions, and what kind of cells a column has."""

import re
from collections import Counter
from collections.abc import Collection, Iterable
from typing import Any

import numpy as np
import pandas as pd

from nodewave.errors import advice, warn
from nodewave.files.cells import words
from nodewave.files.cells.dates import MONTHS, is_clock, is_date
from nodewave.files.cells.numbers import (
    HEMISPHERES,
    degrees,
    is_below_limit,
    is_number,
    parse_number,
    split_flag,
)
from nodewave.files.cells.text import INTEGER, as_texts
from nodewave.files.tables.table import Table
from nodewave.runtime.arrays import Values

# How surely a column holds the ids, going by its name and its place.
NODE_WORD, ID_WORD, SOME_ID, NAME_WORD, SOME_TEXT, SOME_INTEGERS, ROW_INDEX = range(7)

FIRST_COLUMNS = 30  # Ids and times come first, and a wide table has thousands of columns.
TOP_ROWS = 20  # Publishers describe a node in a few rows at most.
EMBEDDED_DATE = re.compile(r"(?<!\d)(?:18|19|20)\d\d(?:[-_./]?\d\d){0,2}(?!\d)")
_MARKED_YEAR = re.compile(r"(19|20)\d\d ?([*¹²³⁴]+|\(\w\)|\d\))")  # With the sign of a footnote.
_GRID_WORDS = "easting", "northing"  # No other word beside these casts doubt on them.
_STEP_WORDS = words.TIME | words.STEP | {"d", "h", "wk", "doy", "jour", "tag", "dia"}


def axis_columns(table: Table) -> dict[str, int]:
    """The columns of the positions, by their axis. Empty if the table has none."""
    if table.recipe._axes:
        return stated_axes(table)
    usable = set(table.columns) - set(chosen_signals(table))
    names = [name if k in usable else "" for k, name in enumerate(table.names)]
    axes = words.position_columns(names)
    if "x" not in axes and not all(_holds_angles(table, axes.get(x), x) for x in ("lat", "lon")):
        # The names may have further words, as "Lat_GDA94" has. Then the cells must agree.
        found = {axis: _angle_columns(table, names, axis) for axis in ("lat", "lon")}
        if len(found["lat"]) == len(found["lon"]) == 1 or (axes and all(found.values())):
            axes = {axis: columns[0] for axis, columns in found.items()}
    elif "x" in axes and "z" not in axes and _says_degrees(table, axes):
        axes = {"lat": axes["y"], "lon": axes["x"]}
    planar = [[k for k, x in enumerate(names) if w in words.words_of(x)] for w in _GRID_WORDS]
    if not axes and len(planar[0]) == len(planar[1]) == 1:
        axes = {"x": planar[0][0], "y": planar[1][0]}
    for k in sorted(usable)[:FIRST_COLUMNS] if not axes and not table.known else ():
        sample = table.sample(k)  # One column may have both angles, as "(50.1, 8.7)" does.
        if sample and all(abs(degrees(x, "NS") - degrees(x, "EW")) > 0 for x in sample[:3]):
            return {"lat": k, "lon": k} if _holds_angles(table, k, "lat") else {}
    if "z" in axes and not any(is_numeric(table.sample(k)) for k in usable if k > axes["z"]):
        del axes["z"]  # In a table of x, y and z alone, z is what was measured.
    return axes


def stated_axes(table: Table) -> dict[str, int]:
    """The columns of the positions that the recipe names. Empty if it names rows."""
    named = table.recipe._axes
    if named and not any(map(table.has, named.values())) and axis_rows(table):
        return {}
    return {axis: table.find(name, f"{axis}_column") for axis, name in named.items()}


def likely_angles(table: Table) -> dict[str, str]:
    """As options, the first two columns side by side whose cells could be degrees."""
    precise = [k for k in table.columns[:FIRST_COLUMNS] if has_fractions(table.sample(k))]
    for pair in ((k, k + 1) for k in precise if k + 1 in precise):
        for lat, lon in (pair, pair[::-1]):
            if _holds_angles(table, lat, "lat") and _holds_angles(table, lon, "lon"):
                return {"lat_column": table.reference(lat), "lon_column": table.reference(lon)}
    return {}


def warn_if_degrees(table: Table, axes: dict[str, int]) -> None:
    """Mapping programs call longitude and latitude x and y. Those lie in a small, far patch."""
    if list(axes) != ["x", "y"] or table.recipe._axes or table.recipe.crs:
        return
    x, y = (_magnitudes(table, k) for k in axes.values())
    if x.max() <= 180 and 2 * np.ptp(y) < y.min() < y.max() <= 90 and (y % 1).all():
        named = {"lon_column": table.reference(axes["x"]), "lat_column": table.reference(axes["y"])}
        warn(
            f"{table.listed([*axes.values()])} of {table.name} were read as places in a plane. "
            + advice("If they are degrees, set {lon_column} and {lat_column}.", **named)
        )


def _says_degrees(table: Table, axes: dict[str, int]) -> bool:
    """Whether x and y are named for degrees, as "x_wgs84" is, and their cells agree."""
    if not words.mentions(table.names[axes["x"]], words.DEGREES):
        return False
    x, y = (_magnitudes(table, k) for k in axes.values())
    return not ((x > 180).any() or (y > 90).any())


def _magnitudes(table: Table, column: int) -> Values:
    """The absolute values of a column's sample, or 0 if it is empty."""
    return np.abs([degrees(cell, "") for cell in table.sample(column)] or 0)


def _angle_columns(table: Table, names: list[str], axis: str) -> list[int]:
    named = (k for k, name in enumerate(names) if words.mentions(name, words.AXES[axis]))
    angles = (k for k in named if _holds_angles(table, k, axis))
    return [k for k in angles if not all(map(INTEGER.fullmatch, table.sample(k)))]


def _holds_angles(table: Table, column: int | None, axis: str) -> bool:
    """Whether most cells of a column are latitudes, or longitudes."""
    if column is None:
        return False
    sides, limit = HEMISPHERES[axis]
    fits = [abs(degrees(x, sides, table.names[column])) <= limit for x in table.sample(column)]
    return 2 * sum(fits) > len(fits)


def axis_rows(table: Table) -> dict[str, int]:
    """The rows that give positions, as in a table of nodes turned on its side, by their axis."""
    first = as_texts(table.sheet.cells[table.rows[:TOP_ROWS], table.columns[0]])
    if (named := table.recipe._axes) and set(named.values()) <= set(first):
        return {axis: list(first).index(name) for axis, name in named.items()}
    found = words.position_columns(list(first))
    return found if "lat" in found or any(map(is_date, first)) else {}


def series_columns(table: Table, free: list[int], fewest: int = 2) -> list[int]:
    """The columns that are named for a time, if any are. Those beside them describe the nodes."""
    if dated := [k for k in free if is_date(table.names[k])]:
        return dated
    kinds = {k: kind_of_name(table.names[k]) for k in free}
    counts = Counter(kind for kind in kinds.values() if kind is not None)
    fewest = 2 if max(counts.values(), default=0) > 1 else fewest
    return [k for k, kind in kinds.items() if kind is not None and counts[kind] >= fewest]


def stem_of(name: str) -> str:
    """A name without its digits, which the columns of one variable's years share."""
    return re.sub(r"[\W_]*\d+[\W_]*", " ", name).strip()


def kind_of_name(name: str) -> str | None:
    """What the names of one series share, as "day0" for "day001"; None for any other name."""
    if is_number(name) or _MARKED_YEAR.fullmatch(name):
        return "0"
    found = set(words.words_of(name))
    if is_clock(name):
        return "clock"
    if len(found) == 1 and found <= MONTHS.keys():  # As in "Jan", "Jan-25" and "31-Jan".
        return "month"
    is_step = bool(found) and found <= _STEP_WORDS and any(map(str.isdigit, name))
    return re.sub(r"\d+", "0", name) if is_step or EMBEDDED_DATE.search(name) else None


def as_other_ids(texts: Any, ids: Any) -> pd.Index | None:
    """A column as further ids for the nodes, if it tells most apart. The others keep their own."""
    texts = pd.Index(texts, object)
    is_unclear = texts.duplicated(keep=False) | (texts == "")
    names = texts.where(~is_unclear, pd.Index(ids, object))
    return names if names.is_unique and is_unclear.mean() < 0.5 else None


def joined_texts(table: Table, columns: list[int]) -> Values:
    first, *others = map(table.texts, columns)
    return sum(("-" + texts for texts in others), first)


def chosen_signals(table: Table) -> list[int]:
    return table.find_each(table.recipe.signal_columns, "signal_columns")


def is_numeric(sample: list[str]) -> bool:
    """Whether cells are mostly numbers, and not codes such as 01234."""
    has_codes = any(re.fullmatch(r"0\d+", text) for text in sample)
    n_numbers = sum(is_number(text) or is_below_limit(text) for text in sample)
    return bool(sample) and 2 * n_numbers >= len(sample) and not has_codes


def has_signs(sample: list[str]) -> bool:
    """Whether cells are numbers with a sign for percent or a currency."""
    return bool(sample) and all(split_flag(text)[1] in ("%", "$", "£", "€") for text in sample)


def has_fractions(sample: list[str]) -> bool:
    """Whether cells are numbers and not all whole, as ids and parts of a date never are."""
    numbers = [max(found.values(), key=abs) for found in map(parse_number, sample) if found]
    return len(numbers) == len(sample) and not all(number.is_integer() for number in numbers)


def id_rank(name: str) -> int | None:
    """How surely a name is that of a column of ids: lower is surer."""
    found = set(words.words_of(name))
    if found & words.NODE and words.is_called(name, words.NODE | words.ID):
        return NODE_WORD
    is_nitric_oxide = re.fullmatch(r"NO( ?[(\[].*)?", name)
    if words.is_called(name, words.ID) and not is_nitric_oxide:
        return ID_WORD
    if found & {"id", "code", "uid", "codigo", "codice"} or _ends_as_node_id(name):
        return SOME_ID
    return NAME_WORD if words.is_called(name, words.NAME | words.NODE) else None


def node_candidates(table: Table, taken: Collection[int]) -> list[tuple[int, int]]:
    """The rank and the number of each column that may hold the ids, the likeliest first."""
    if table.recipe.node_column is not None:
        stated = table.find_all(table.recipe.node_column, "node_column")
        return [(NODE_WORD, k) for k in stated[-1:]]
    names = table.names
    free = [k for k in table.columns if k not in taken and not is_date(names[k])]
    ranked = []
    for place, k in enumerate(free):
        if (rank := id_rank(names[k])) is None and place < FIRST_COLUMNS:
            rank = _rank_by_content(table, k)
        elif place and rank is not None and not _may_be_ids(table.sample(k)):
            continue
        ranked += [] if rank is None else [(rank, k)]
    ranked.sort(key=lambda x: (x[0], _is_second_choice(table, *x), x[1]))
    if not table.known:
        return ranked
    matches = {k: count_known(table, k) for _, k in ranked}
    most = max((matches[k] for rank, k in ranked if rank < ROW_INDEX), default=0)
    # Of the columns of text or named for ids, the best match wins. Numbers may match by chance.
    best = max((matches[k] for rank, k in ranked if rank < SOME_INTEGERS), default=0)
    return sorted(
        ranked, key=lambda x: (not matches[x[1]] or 2 * matches[x[1]] < most, matches[x[1]] < best)
    )


def count_known(table: Table, column: int) -> int:
    return table.known.count(pd.unique(table.texts(column)))


def has_repeats(table: Table, column: int) -> bool:
    texts = table.texts(column)
    given = texts[texts != ""]
    return len(pd.unique(given)) < len(given)


def has_repeated_rows(table: Table, columns: Iterable[int]) -> bool:
    return bool(pd.DataFrame({k: table.texts(k) for k in columns}).duplicated().any())


def ids_in(table: Table, column: int) -> Values:
    table.sheet.require_calculated(table.rows, column)
    ids = table.texts(column)
    if (empty := ids == "").any():
        first = table.columns[:FIRST_COLUMNS]
        first = [k for k in first if not words.mentions(table.names[k], words.TIME)]
        others = (k for k in first if _rank_by_content(table, k) == SOME_TEXT)
        whole = (k for k in others if table.texts(k).all() and table.determines(k, column))
        other = next(map(table.reference, whole), ...)
        remedy = advice("If another column has the ids, set {node_column}. ", node_column=other)
        raise table.missing_error(table.rows[np.argmax(empty)], column, "the node's id", remedy)
    return ids


def holds_dates(table: Table, column: int) -> bool:
    name, sample = table.names[column], table.sample(column)
    dates = [text for text in sample if is_date(text)]
    if words.is_time_name(name) or not any(map(str.isdigit, dates)):
        return 2 * len(dates) > len(sample)
    # 20250131 may as well be an id. But ids that repeat are not all spelt like dates by chance.
    return id_rank(name) is None and len(dates) == len(sample) and has_repeats(table, column)


def _may_be_ids(sample: list[str]) -> bool:
    return bool(sample) and not has_fractions(sample)


def _is_second_choice(table: Table, rank: int, column: int) -> bool:
    """Text with empty cells is, and so is "Product code" beside "Weather station number"."""
    if rank == SOME_TEXT:
        return not table.sheet.filled[table.rows, column].all()
    return rank == SOME_ID and not _ends_as_node_id(table.names[column])


def _ends_as_node_id(name: str) -> bool:
    *_, node, last = "", "", *words.words_of(name)
    return node in words.NODE and last in words.ID


def _rank_by_content(table: Table, column: int) -> int | None:
    sample = table.sample(column)
    if not sample or holds_dates(table, column) or words.is_unit_name(table.names[column]):
        return None
    if all(map(is_clock, sample)):
        return None
    if words.mentions(table.names[column], words.QUALITY) and has_repeats(table, column):
        return None
    if not is_numeric(sample) and not has_signs(sample):
        return SOME_TEXT if 2 * len(sample) > min(len(table.rows), 100) else None
    if any(table.names) and words.is_row_index(table.names[column]):
        return ROW_INDEX if column in table.columns[:2] else None
    is_index = [table.header is not None and words.is_row_index(x) for x in table.names]
    leading = [k for k in table.columns[:2] if not is_index[k]]
    is_first = column in leading[:1] and len(table.columns) > 1
    return SOME_INTEGERS if is_first and all(map(INTEGER.fullmatch, sample)) else None
