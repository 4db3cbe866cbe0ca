"""Several files as one table: their rows one below the other, their columns matched by name."""

import re
import warnings
from collections import Counter, defaultdict
from collections.abc import Iterable, Iterator, Sequence
from contextlib import contextmanager, suppress
from dataclasses import replace
from itertools import pairwise
from math import isnan

import numpy as np
import pandas as pd

from nodewave.errors import InputError, NodewaveWarning, advice, message_of, warn
from nodewave.files.cells import words
from nodewave.files.cells.dates import is_date
from nodewave.files.cells.numbers import degrees
from nodewave.files.cells.text import as_texts, without_common_ends
from nodewave.files.limits import require_cells
from nodewave.files.recipe import Recipe, agree
from nodewave.files.sheets import Sheet
from nodewave.files.source import COMPRESSORS
from nodewave.files.tables import columns as find
from nodewave.files.tables.columns import EMBEDDED_DATE
from nodewave.files.tables.sniffing.times import time_parts
from nodewave.files.tables.table import KnownIds, NoRowsError, NoSuchColumnError, Table
from nodewave.files.tables.times import time_texts
from nodewave.files.tables.variables import unit_above
from nodewave.graph.labels import listed
from nodewave.runtime.arrays import Values

_FILE_COLUMN = "file"
_FOUND_IN_EACH = ("header_row", "header_lines", "skip_totals", "widths")
_PREAMBLE_ROWS = 200  # As far as a header is looked for.


def one_table(name: str, sheets: list[Sheet], recipe: Recipe, known: KnownIds) -> Table:
    """The table of one sheet or of several."""
    is_plain = len(sheets) == 1 and _FILE_COLUMN not in (recipe.node_column, recipe.time_column)
    return Table(sheets[0], recipe, known) if is_plain else _stacked(name, sheets, recipe, known)


@contextmanager
def warning_once(names: list[str]) -> Iterator[None]:
    """Of the warnings that begin alike for several of these files, only the first is given."""
    if len(names) == 1:
        yield
        return
    with warnings.catch_warnings(action="always", record=True) as caught:
        yield
    kinds, any_name = defaultdict(list), "|".join(map(re.escape, sorted(names)[::-1]))
    for each in caught:
        if each.category is NodewaveWarning:
            kinds[re.sub(rf"{any_name}|\d", "", str(each.message))[:60]].append(each.message)
        else:
            warnings.warn_explicit(each.message, each.category, each.filename, each.lineno)
    for first, *others in kinds.values():
        warn(message_of(first) + f" There are {len(others):,} more like this." * bool(others))


def _stacked(name: str, sheets: list[Sheet], recipe: Recipe, known: KnownIds) -> Table:
    """The one table that the files make.

    If each file is one node or one time, and no column says which, a column "file" is added.
    """
    # Each file may have its own name for a variable, as "Main Street total" is.
    if patterns := {x: x for x in recipe.variables if re.search(r"\*|^column \d+$", x)}:
        recipe.rename = patterns | (recipe.rename or {})
    with warning_once([sheet.name for sheet in sheets]):
        parts = _parts(name, sheets, recipe, known)
    first = parts[0]
    recipe.separator = None if any(part.recipe.widths for part in parts) else recipe.separator
    if len(parts) == len(sheets):  # A file that was passed over would not fit these fields.
        agree(recipe, [part.recipe for part in parts], *_FOUND_IN_EACH)
    if odd := [part for part in parts if (part.header is None) != (first.header is None)]:
        raise InputError(
            f"Of {first.name} and {odd[0].name}, only one has a header. Leave out a file that is "
            + advice("not part of the table, or set {header_row}.")
        )
    names, cells = _cells(name, parts)
    origins = np.repeat(np.array([p.name for p in parts], object), [len(p.rows) for p in parts])
    lines = np.concatenate([part.sheet.lines[part.rows] for part in parts])
    notes = [f"Read {name} as one table, from {len(parts):,} files."] * (len(parts) > 1)
    notes += first.notes  # What is said of one file is mostly true of all.
    if len(units := {unit for part in parts if (unit := unit_above(part))}) > 1:
        warn(f"The files of {name} state different units: {listed(sorted(units))}.")
    if role := _role_of_files(parts):
        keys = _keys([part.name for part in parts], role, known)
        cells = np.column_stack([cells, np.repeat(keys, [len(part.rows) for part in parts])])
        names.append(_FILE_COLUMN)
        recipe.layout = "long"
        is_free = _FILE_COLUMN not in names[:-1] and any(first.names)
        setattr(recipe, f"{role}_column", _FILE_COLUMN if is_free else f"column {len(names)}")
        notes.append(f"Each file is one {role}, named after the file, as {keys[0]!r} is.")
    if any(first.names) and not words.position_columns(names) and (recipe._axes or not known):
        found = pd.DataFrame(list(map(_stated_above, parts)), dtype=object).fillna("")
        found = found.drop(columns=names, errors="ignore")
        if words.position_columns(list(found)) or set(recipe._axes.values()) & set(found):
            cells = np.hstack([cells, found.to_numpy().repeat([len(p.rows) for p in parts], 0)])
            names += list(found)
            notes.append(f"Took {listed(found.columns)} from the lines above each file's header.")
    if has_names := any(first.names):
        header_row = 1 if first.header is None else max(int(first.sheet.lines[first.header]), 1)
        cells = np.vstack([np.array(names, object), cells])
        origins, lines = np.append(origins[:1], origins), np.append(header_row, lines)
    sheet = Sheet(
        name,
        cells,
        lines,
        np.full(len(cells), cells.shape[1]),
        first.sheet.dialect and replace(first.sheet.dialect, preamble=""),
        notes=notes,
        origins=origins,
        epoch=first.sheet.epoch,
        units={k: x for part in parts[::-1] for k, x in part.sheet.units.items()},
        unit=units.pop() if len(units) == 1 else None,
        single_precision=any(sheet.single_precision for sheet in sheets),
    )
    rows = np.arange(len(cells))
    return Table(sheet, recipe, known, (0, rows[1:]) if has_names else (None, rows))


def _parts(name: str, sheets: list[Sheet], recipe: Recipe, known: KnownIds) -> list[Table]:
    """The table of each file. A station that measured nothing may have a header alone."""
    parts, empty, own = [], [], replace(recipe, where=None, ignore_columns=())
    for sheet in sheets:
        try:
            parts.append(Table(sheet, replace(own), known))
        except NoRowsError:
            empty.append(sheet.name)
    # In a file with few readings or none, a block above them may be mistaken for the table.
    lead = max(parts, key=lambda part: len(part.rows), default=None)
    for k, part in reversed(list(enumerate(parts))):
        if not lead or not lead.header or part.names == lead.names:
            continue
        rows = [list(filter(None, as_texts(row))) for row in part.sheet.cells[:_PREAMBLE_ROWS]]
        names = list(filter(None, lead.names))
        if names in rows[:-1]:
            line = int(part.sheet.lines[rows.index(names)])
            parts[k] = Table(part.sheet, replace(own, header_row=line), known)
        elif names == rows[-1] or (len(rows) <= lead.header and {*names}.isdisjoint(part.names)):
            empty.append(parts.pop(k).name)
    if not parts:
        raise InputError(f"The files of {name} have no rows of data.")
    if lead and 2 * sum(part.names == lead.names for part in parts) > len(parts):
        usual = _column_keys(lead).keys()
        if odd := [part for part in parts if usual.isdisjoint(_column_keys(part))]:
            shown = listed([part.name for part in odd])
            warn(f"Files of {name} that share no column with the rest were passed over: {shown}.")
            parts = [part for part in parts if part not in odd]
    if empty:
        warn(f"Files of {name} that have no rows of data were passed over: {listed(empty)}.")
    return parts


def _stated_above(part: Table) -> dict[str, str]:
    """The position and the height in the lines above a header, each after or below its name."""
    rows = [list(as_texts(row)) for row in part.sheet.cells[: part.header or 0][:_PREAMBLE_ROWS]]
    if part.recipe.widths and part.sheet.text:  # The widths would cut through words and numbers.
        lines = part.sheet.text.split("\n", len(rows))[: len(rows)]
        rows = [re.split(r"\s{2,}", line.strip()) for line in lines]
    found: dict[str, str] = {}
    for row, below in pairwise([*rows, []]):
        # Prose, as "Lat 51.7 Lon -1.2", is cut before each name and after it.
        if not any(row[1:]):
            row = re.split(r"(?i)\b(lat[a-z]*|lon[a-z]*) +(?=[-\d])", row[0])
        for k, cell in enumerate(map(str.strip, row)):
            name, *after = re.split(r"\s*[:=]\s*", cell.lstrip("# "), maxsplit=1)
            kinds = [x for x in ("lat", "lon") if words.AXES[x] & {*words.words_of(name)[:1]}]
            kinds += [x for x in "xy" if words.axis_columns([name], x)]
            kinds = [name] if name in part.recipe._axes.values() else kinds
            kinds += ["elevation"] * words.is_called(name, words.HEIGHT)
            near = (*after, *row[k + 1 : k + 2], *below[k : k + 1])
            texts = (re.sub(r",( .*)?$", "", text.strip()) for text in near)
            numbers = [x for x in texts if not isnan(degrees(x, "EW" if "lon" in kinds else "NS"))]
            found = dict(zip(kinds[:1], numbers, strict=False)) | found
    return found


def _cells(name: str, parts: list[Table]) -> tuple[list[str], Values]:
    """The names of all columns, and the rows of data of all parts."""
    keys = [_column_keys(part) for part in parts]
    for part, own in zip(parts, keys, strict=True):
        widths = {int(each.sheet.widths[each.rows].max()) for each in (part, parts[0])}
        if own.keys().isdisjoint(keys[0]) or (not any(part.names) and len(widths) > 1):
            problem = "no column in common with" if any(part.names) else "other columns than"
            raise InputError(
                f"{part.name} has {problem} {parts[0].name}. Name only the files that make one "
                + advice("table, or choose them with {files:PATTERN}.")
            )
    names: dict[tuple[str, int], str] = {}
    for part, own in zip(parts, keys, strict=True):
        names |= {key: part.names[k] for key, k in own.items() if key not in names}
    number_of = {key: k for k, key in enumerate(names)}
    require_cells(name, n_rows := sum(len(part.rows) for part in parts), len(names))
    cells, top = np.full((n_rows, len(names)), "", object), 0
    for part, own in zip(parts, keys, strict=True):
        for key, k in own.items():
            part.sheet.require_calculated(part.rows, k)
            cells[top : top + len(part.rows), number_of[key]] = part.sheet.cells[part.rows, k]
        top += len(part.rows)
    return list(names.values()), cells


def _column_keys(part: Table) -> dict[tuple[str, int], int]:
    """The columns by their name in any case, and by how often that name has come before."""
    seen: Counter[str] = Counter()
    keys = {}
    for k in part.columns if any(part.names) else range(len(part.names)):
        name = part.names[k] if part.names[k] in part.known else part.names[k].casefold()
        keys[name, seen[name]] = k
        seen[name] += 1
    return keys


def _role_of_files(parts: list[Table]) -> str | None:
    """What each file is, "node" or "time", if that tells them apart and no column gives it."""
    first = parts[0]
    for role in ("node", "time"):
        stated = getattr(first.recipe, f"{role}_column")
        if stated in (_FILE_COLUMN, f"column {len(first.names) + 1}") and not first.has(stated):
            return role
    keys = set(_keys([part.name for part in parts], "node", first.known)) if first.known else ()
    is_bare = not any(first.names) and first.recipe.node_column is None
    if is_bare and first.n_distinct(0) > 1 and 1 < len(parts) == first.known.count(keys):
        return "node"  # Where no column has a name, a flag or a year would be taken for the ids.
    if len(parts) == 1 or not (any(first.names) or time_parts(first)):
        return None
    names = {name for part in parts for name in part.names}
    is_wide = any(is_date(name) or name in first.known for name in names)
    if is_wide or first.recipe.layout in ("nodes", "times"):
        return None
    times = time_parts(first)
    taken = {*times.values(), *find.chosen_signals(first)}
    with suppress(NoSuchColumnError):  # The positions may stand above the header.
        taken |= set(find.axis_columns(first).values())
    candidates = find.node_candidates(first, taken)
    are_alike = all(part.names == first.names for part in parts)
    if times:
        worst = find.NAME_WORD if any(first.names) else find.ROW_INDEX
        if any(rank <= worst or find.count_known(first, k) for rank, k in candidates):
            return None
        if are_alike and any(_continue(parts, k, times) for _, k in candidates):
            return None
        counts = Counter(name for part in parts for name in set(part.names) - {""})
        shared = {name for name, count in counts.items() if count > 1}
        if counts and shared <= {first.names[k] for k in times.values()}:
            return None  # Each file has columns of its own, which are nodes.
        # Files that follow each other in time are parts of one wide table.
        may_follow = are_alike and not first.known
        return None if may_follow and not _overlap(time_texts(p, times) for p in parts) else "node"
    has_ids_again = candidates and are_alike and _overlap(p.texts(candidates[0][1]) for p in parts)
    return "time" if has_ids_again else None


def _continue(parts: list[Table], column: int, times: dict[str, int]) -> bool:
    """Whether a column names each file's node, of which each has several files, as one a month."""
    groups = defaultdict(list)
    for part in parts:
        if part.n_distinct(column) > 1:
            return False
        groups[part.texts(column)[0]].append(time_texts(part, times)[1:])  # Ends may touch.
    return 1 < len(groups) <= len(parts) / 2 and not any(map(_overlap, groups.values()))


def _overlap(columns: Iterable[Values]) -> bool:
    sets = list(map(set, columns))
    return sum(map(len, sets)) > len(set.union(*sets))


def _keys(files: list[str], role: str, known: KnownIds) -> Values:
    """The part of each file's name that tells it from the others."""
    suffixes = rf"(?i)(\.[a-z]+)?({'|'.join(map(re.escape, COMPRESSORS))})?$"
    stems = [re.sub(suffixes, "", file, count=1) for file in files]
    dates = [match[0] for stem in stems if (match := EMBEDDED_DATE.search(stem))]
    if role == "time" and len(set(dates)) == len(files):
        return np.array(dates, object)
    pieces = [re.split(r"([/_ =])", stem) for stem in stems]
    keys = without_common_ends(pieces) or stems
    if role == "time":
        return np.array(keys, object)
    # The id may be one word of the name, beside a place or a year.
    parts = [re.split(r"[/_ =.-]", stem) for stem in stems]
    options: list[Sequence[str]] = [[stem.rpartition("/")[2] for stem in stems], keys]
    options += [*zip(*parts, strict=False), *zip(*(own[::-1] for own in parts), strict=False)]
    if matching := [ids for ids in options if all(ids) and known.count(ids) == len(ids)]:
        return np.array(max(matching, key=lambda ids: len(set(ids))), object)
    undated = [[x for x in own if not EMBEDDED_DATE.fullmatch(x)] for own in pieces]
    keys = without_common_ends(undated) or keys
    # A year may follow the id without a mark between, as in 41002h2021.
    bare = [re.sub(r"(?<=\D)(19|20)\d\d$", "", key) for key in keys]
    return np.array(bare if 1 < len(set(bare)) <= len(set(keys)) / 2 else keys, object)
