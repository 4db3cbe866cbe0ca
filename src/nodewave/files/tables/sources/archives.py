"""The files in a folder or in a zip or tar archive. Nothing is unpacked to disk."""

import io
import re
import tarfile
from collections.abc import Iterable, Iterator
from fnmatch import fnmatch
from pathlib import Path, PurePosixPath

from nodewave.errors import InputError
from nodewave.files.limits import require_bytes, require_files
from nodewave.files.source import Source, as_source, format_suffix, naming, parsing, read_bytes

_TABLES = ("", ".csv", ".tsv", ".tab", ".txt", ".dat", ".rdb", ".xlsx", ".parquet", ".pq")
_RARE_TABLES = (".dly", ".data", ".asc", ".out", ".psv", ".op")
_ABOUT = re.compile(
    r"(?i)read_?me|lisez_?moi|liesmich|licen[cs]e|copying|changelog|citation|disclaimer|"
    r"(description|documentation|notes|info)\.txt|^(?!(station|site|sensor).*\.csv).*metadat"
)
_LEFT_BY_PROGRAMS = (".", "__MACOSX", "~$")


def is_archive(source: Source) -> bool:
    """Whether a file is a tar or a zip archive, and no office document or npz file."""
    if source.is_zip:
        with source.archive() as archive:
            names = archive.namelist()
        is_document = not {"mimetype", "[Content_Types].xml"}.isdisjoint(names)
        return not (is_document or any(n.startswith("xl/") or n.endswith(".npy") for n in names))
    return source.is_tar


def tables_in_folder(folder: Path, pattern: str | None, notes: list[str]) -> list[Source]:
    """The tables in a folder and in those below it, in the order of their names."""
    files = (path for path in folder.rglob("*") if path.is_file())
    names = _table_names(
        folder.name, (p.relative_to(folder).as_posix() for p in files), pattern, notes
    )
    stored = sum((folder / name).stat().st_size for name in names)
    with naming(f"Cannot read the folder {folder.name}"):
        return _sources(folder.name, ((name, read_bytes(folder / name)) for name in names), stored)


def tables_in_archive(source: Source, pattern: str | None, notes: list[str]) -> list[Source]:
    """The tables in an archive, in the order of their names. Links are not followed."""
    with parsing(source.name, "an archive"):
        return _sources(source.name, _members(source, pattern, notes), source.stored)


def _members(source: Source, pattern: str | None, notes: list[str]) -> Iterator[tuple[str, bytes]]:
    if source.is_zip:
        with source.archive() as zipped:
            files = (entry.filename for entry in zipped.infolist() if not entry.is_dir())
            yield from (
                (n, zipped.read(n)) for n in _table_names(source.name, files, pattern, notes)
            )
        return
    with tarfile.open(fileobj=io.BytesIO(source.data), mode="r:") as tar:
        entries = {entry.name.removeprefix("./"): entry for entry in tar if entry.isfile()}
        # tarfile stops in silence at a damaged header, and the files after it would be lost.
        if set(source.data[tar.offset : tar.offset + tarfile.BLOCKSIZE]) != {0}:
            raise tarfile.ReadError("its list of files breaks off")
        require_bytes(source.name, sum(entry.size for entry in entries.values()), source.stored)
        for name in _table_names(source.name, entries, pattern, notes):
            yield name, tar.extractfile(entries[name]).read()  # type: ignore[union-attr]


def _table_names(
    container: str, names: Iterable[str], pattern: str | None, notes: list[str]
) -> list[str]:
    tables: list[str] = []
    others: list[str] = []
    for count, name in enumerate(names, 1):
        require_files(container, count)
        path = PurePosixPath(name)
        if not any(part.startswith(_LEFT_BY_PROGRAMS) for part in path.parts):
            is_table = format_suffix(name) in _TABLES and not _ABOUT.search(path.name)
            is_table = (
                fnmatch(path.name, pattern) or fnmatch(name, pattern) if pattern else is_table
            )
            (tables if is_table else others).append(name)
    if not tables and not pattern:  # Some agencies give their text files a suffix of their own.
        tables = [name for name in others if format_suffix(name) in _RARE_TABLES]
        others = [name for name in others if format_suffix(name) not in _RARE_TABLES]
    shown = ", ".join(sorted(others)[:5]) + (" and others" if len(others) > 5 else "")
    if not tables:
        holds = f" It has {shown}." if others else ""
        holds += " Name the archives themselves." * any(n.endswith(".zip") for n in others)
        wanted = f"file named {pattern}" if pattern else "CSV, xlsx or Parquet table"
        raise InputError(f"Cannot read {container}: it holds no {wanted}.{holds}")
    if others and not pattern:
        notes.append(f"Passed over what is no table in {container}: {shown}.")
    return sorted(tables)


def _sources(container: str, members: Iterable[tuple[str, bytes]], stored: int) -> list[Source]:
    """The limits hold for the members together, also if each is compressed by itself."""
    sources, total = [], 0
    for name, data in members:
        if data.strip():
            sources.append(as_source(name, data))
            total += len(sources[-1].data)
            require_bytes(container, total, stored)
    if not sources:
        raise InputError(f"The tables in {container} are empty.")
    return sources
