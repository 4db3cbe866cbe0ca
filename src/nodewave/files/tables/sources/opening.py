"""From what the user names as a table to its sheets: files, folders, archives and DataFrames.

Nothing is unpacked to disk.
"""

import io
import os
import re
import tarfile
from collections import Counter
from collections.abc import Callable, Iterable
from copy import copy
from dataclasses import dataclass, field, replace
from fnmatch import fnmatch
from itertools import chain
from pathlib import PurePosixPath
from typing import Any

import pandas as pd

from nodewave.errors import InputError, advice, warn
from nodewave.files.cells import words
from nodewave.files.cells.dates import is_date
from nodewave.files.cells.text import as_texts
from nodewave.files.graphs.formats import graph_format, unread_format
from nodewave.files.limits import require_bytes, require_files
from nodewave.files.recipe import FIELDS, Recipe, agree
from nodewave.files.sheets import Sheet, read_sheet
from nodewave.files.sheets.frames import frame_sheet
from nodewave.files.sheets.records import has_records, read_records
from nodewave.files.sheets.workbook import titles_like
from nodewave.files.source import (
    Source,
    as_source,
    expanded,
    format_suffix,
    naming,
    parsing,
    read_bytes,
    read_source,
)
from nodewave.files.spatial import Layer, open_layer
from nodewave.files.stores import has_metadata
from nodewave.files.tables.arranging import arrange
from nodewave.files.tables.layout import Layout
from nodewave.files.tables.sniffing.roles import guess_roles
from nodewave.files.tables.sources.stacking import one_table, warning_once
from nodewave.files.tables.table import KnownIds
from nodewave.graph.labels import listed
from nodewave.runtime.progress import stage

SEARCHED_ROWS = 50  # For a header, below titles and comments.
_TABLES = ("", ".csv", ".tsv", ".tab", ".txt", ".dat", ".rdb", ".xlsx", ".parquet", ".pq")
_RARE_TABLES = (".dly", ".data", ".asc", ".out", ".psv", ".op", ".xls", ".json")
_DOCUMENTATION = re.compile(
    r"(?i)read_?me|lisez_?moi|liesmich|licen[cs]e|copying|changelog|citation|disclaimer|"
    r"(description|documentation|notes|info)\.txt|^(?!(station|site|sensor).*\.csv).*metadat"
)
_LEFT_BY_PROGRAMS = (".", "__MACOSX", "~$")


@dataclass(frozen=True, eq=False)
class Sheets:
    """The sheets that make one table, under one name, with the options that hold for them.

    A spatial source has a `layer`, whose attribute table is the one sheet.
    """

    name: str
    sheets: list[Sheet]
    recipe: Recipe
    notes: list[str] = field(default_factory=list)
    layer: Layer | None = None

    @property
    def n_cells(self) -> int:
        return sum(sheet.filled.size for sheet in self.sheets)

    def layout(self, known: KnownIds, *, signals: bool = True) -> Layout:
        """Guess what the recipe leaves open, and arrange the table by it.

        `known` has the ids of the nodes, if another file has given them. Without `signals`, only
        ids and positions are wanted.
        """
        table = one_table(self.name, self.sheets, self.recipe, known)
        table.notes[:0] = self.notes
        guess_roles(table, signals)
        table.leave_out_ignored()
        return arrange(table, signals)

    def without_list_of_nodes(self) -> tuple["Sheets", Sheet | None]:
        """Take out the file of the nodes: one of the few with positions, unless it has readings."""
        sheets = self.sheets if self.sheets[1:] else []
        placed = {sheet: names for sheet in sheets if (names := _with_positions(sheet))}
        others = [sheet for sheet in sheets if sheet not in placed]
        if not placed or len(placed) > len(others):
            return self, None
        # A time of its own, such as the day on which a station opened, is no sign of readings.
        corners = (set(as_texts(x.cells[:SEARCHED_ROWS].ravel())) for x in (others[0], *placed))
        shared = next(corners) & set().union(*corners)
        if any(map(words.is_time_name, shared)) or any(map(is_date, chain(*placed.values()))):
            return self, None
        of_nodes = max(placed, key=lambda sheet: bool(re.search("(?i)sta|site", sheet.name)))
        if spare := [sheet.name for sheet in placed if sheet is not of_nodes]:
            warn(
                f"{of_nodes.name} was taken as the list of nodes, and {listed(spare)} passed over."
            )
        return replace(self, sheets=others), of_nodes


def open_sheets(source: Any, recipe: Recipe, name: str = "the DataFrame") -> Sheets:
    """The sheets of one or more paths, of a spatial object, or of a DataFrame called `name`."""
    if layer := open_layer(source, recipe):
        sheet = frame_sheet(layer.name, layer.frame)
        return Sheets(layer.name, [sheet], layer.table_recipe(recipe), layer=layer)
    if isinstance(source, pd.Series):
        source = source.to_frame("value" if source.name is None else source.name)
    if isinstance(source, pd.DataFrame):
        return Sheets(name, [frame_sheet(name, source)], recipe)
    is_one = isinstance(source, str | os.PathLike | Source) or not pd.api.types.is_list_like(source)
    paths = [source] if is_one else list(source)
    if not paths:
        raise InputError("The list of files is empty.")
    notes: list[str] = []
    sources: list[Source] = []
    n_bytes = stored = 0
    for path in paths:
        name, found = _sources(path, recipe.files, notes)
        sources += found
        n_bytes += sum(len(each.data) for each in found)
        stored += sum(each.stored for each in found)
        require_files(name, len(sources))
        require_bytes(name, n_bytes, stored)
    if len(paths) > 1:
        name = f"{sources[0].name} and {len(sources) - 1:,} more"
        if len({each.name for each in sources}) < len(sources):  # Their folders tell them apart.
            sources = [replace(s, name=s.path.as_posix()) if s.path else s for s in sources]
    sources, found_for = _by_sheet(sources, recipe)
    with warning_once([each.name for each in sources]):
        sheets = list(map(_sheet, sources, found_for))
    # A workbook has a note if it had several sheets to choose from.
    chosen = {each.workbook[1] for each in sheets if each.workbook and each.notes}
    if len(chosen) > 1:
        warn(
            f"The largest sheets of {name} have different titles: {listed(sorted(chosen))}. "
            + advice("To read the same one of each, give its number, as in {sheet:1}.")
        )
    agree(recipe, found_for, *FIELDS)
    return Sheets(name, sheets, recipe, notes)


def _by_sheet(sources: list[Source], recipe: Recipe) -> tuple[list[Source], list[Recipe]]:
    """With a recipe for each. Sheets that fit one pattern count as files of their own."""
    found = []
    for source in sources:
        titles = titles_like(source, recipe.sheet) if recipe.sheet and "*" in recipe.sheet else []
        each = [
            (replace(source, name=f"{source.name}/{x}"), replace(recipe, sheet=x)) for x in titles
        ]
        found += each if titles[1:] else [(source, copy(recipe))]
    return [source for source, _ in found], [own for _, own in found]


def _sources(path: Any, pattern: str | None, notes: list[str]) -> tuple[str, list[Source]]:
    """The name of a path, and its tables: itself, or those that a folder or an archive holds."""
    if isinstance(path, str | os.PathLike) and os.path.isdir(folder := expanded(path)):  # noqa: PTH112
        name = folder.resolve().name
        if has_metadata(folder):
            raise InputError(f"{name} is a Zarr store. Open it with xarray, and load that.")
        files = (x.relative_to(folder).as_posix() for x in folder.rglob("*") if x.is_file())
        tables = _table_names(name, files, pattern, notes)
        stored = sum((folder / table).stat().st_size for table in tables)
        with naming(f"Cannot read the folder {name}"):
            return name, _decompressed(name, tables, lambda x: read_bytes(folder / x), stored)
    source = path if isinstance(path, Source) else read_source(path, archive=True)
    if not is_archive(source):
        return source.name, [source]
    with parsing(source.name, "an archive"):
        members, read = _members(source)
        tables = _table_names(source.name, members, pattern, notes)
        return source.name, _decompressed(source.name, tables, read, source.stored)


def _members(source: Source) -> tuple[Iterable[str], Callable[[str], bytes]]:
    """The names of an archive's files, and the function that reads one. Links are left out."""
    if source.is_zip:
        zipped = source.archive()
        return [entry.filename for entry in zipped.infolist() if not entry.is_dir()], zipped.read
    tar: Any = tarfile.TarFile(fileobj=io.BytesIO(source.data))
    entries = {entry.name.removeprefix("./"): entry for entry in tar if entry.isfile()}
    # tarfile stops in silence at a damaged header, and the files after it would be lost.
    if set(source.data[tar.offset : tar.offset + tarfile.BLOCKSIZE]) != {0}:
        raise tarfile.ReadError("its list of files breaks off")
    require_bytes(source.name, sum(entry.size for entry in entries.values()), source.stored)
    return entries, lambda name: tar.extractfile(entries[name]).read()


def _decompressed(
    container: str, names: list[str], read: Callable[[str], bytes], stored: int
) -> list[Source]:
    """The limits hold for the members together, also if each is compressed by itself."""
    sources, total = [], 0
    for name in names:
        if (data := read(name)).strip():
            sources.append(as_source(name, data))
            total += len(sources[-1].data)
            require_bytes(container, total, stored)
    if not sources:
        raise InputError(f"The tables in {container} are empty.")
    return sources


def _sheet(source: Source, recipe: Recipe) -> Sheet:
    if kind := graph_format(source):
        remedy = advice("Pass it as {graph:FILE}.")
        raise InputError(f"{source.name} is a graph ({kind}) and no table. " + remedy)
    if has_records(source):
        return read_records(source)
    kind = unread_format(source)
    # A header may begin with a stray tag, such as <b>.
    if kind and not (kind.startswith("XML with") and source.suffix in (".csv", ".tsv")):
        raise InputError(
            f"The format of {source.name} is {kind}, which is not read. Save it as CSV."
        )
    with stage(f"Reading {source.name}"):
        return read_sheet(source, recipe)


def _with_positions(sheet: Sheet) -> list[str] | None:
    """The row that names columns of positions, if one does."""
    rows = (list(as_texts(row)) for row in sheet.cells[:SEARCHED_ROWS])
    return next((names for names in rows if words.position_columns(names)), None)


def is_archive(source: Source) -> bool:
    """Whether a file is a tar or a zip archive, and no office document or npz file."""
    if source.is_zip:
        with source.archive() as archive:
            names = archive.namelist()
        is_document = not {"mimetype", "[Content_Types].xml"}.isdisjoint(names)
        return not (is_document or any(n.startswith("xl/") or n.endswith(".npy") for n in names))
    return source.is_tar


def _table_names(
    container: str, names: Iterable[str], pattern: str | None, notes: list[str]
) -> list[str]:
    tables: list[str] = []
    others: list[str] = []
    for count, name in enumerate(names, 1):
        require_files(container, count)
        path = PurePosixPath(name)
        if not any(part.startswith(_LEFT_BY_PROGRAMS) for part in path.parts):
            is_table = format_suffix(name) in _TABLES and not _DOCUMENTATION.search(path.name)
            if pattern:
                is_table = fnmatch(path.name, pattern) or fnmatch(name, pattern)
            (tables if is_table else others).append(name)
    # Some agencies give their text files a suffix of their own.
    suffixes = Counter(format_suffix(x) for x in others if not _DOCUMENTATION.search(x))
    for suffix, count in [] if tables or pattern else suffixes.most_common(1):
        if suffix in _RARE_TABLES or (count > 1 and suffix != ".zip"):
            tables = [name for name in others if format_suffix(name) == suffix]
            others = [name for name in others if format_suffix(name) != suffix]
    shown = ", ".join(sorted(others)[:5]) + (" and others" if len(others) > 5 else "")
    if not tables:
        holds = f" It has {shown}." if others else ""
        holds += " Name the archives themselves." * any(n.endswith(".zip") for n in others)
        wanted = f"file named {pattern}" if pattern else "CSV, xlsx or Parquet table"
        raise InputError(f"Cannot read {container}: it holds no {wanted}.{holds}")
    if others and not pattern:
        notes.append(f"Passed over what is no table in {container}: {shown}.")
    return sorted(tables)
