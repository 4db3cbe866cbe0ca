"""The one place where a file is opened, decompressed and held to the limits."""

import bz2
import gzip
import io
import lzma
import os
import re
import zipfile
from collections.abc import Iterator
from contextlib import contextmanager
from dataclasses import dataclass
from pathlib import Path
from typing import Any, TypeAlias

from nodewave.errors import InputError, NodewaveError, message_of
from nodewave.files.limits import require_bytes

PathLike: TypeAlias = str | os.PathLike[str]

COMPRESSORS: dict[str, Any] = {".gz": gzip, ".bz2": bz2, ".xz": lzma}

_SIGNATURES = {".gz": rb"\x1f\x8b", ".bz2": rb"BZh[1-9](1AY&SY|\x17rE8P)", ".xz": rb"\xfd7zXZ\x00"}
HEAD_BYTES = 2**16  # The signature of a format follows a title or comments at most.
_CHUNK = 2**24  # A file that expands past a limit is stopped within so many bytes.
_REFUSED = {
    rb"\x80[\x02-\x05]": "a pickle, which can run code and is never read",
    rb"\x93NUMPY": "a numpy array",
    rb"\x28\xb5\x2f\xfd": "compressed with Zstandard",
    rb"%PDF-": "a PDF",
}


@dataclass(frozen=True)
class Source:
    """A file's decompressed content, its name for messages, and its size on disk.

    A member of an archive has no `path`.
    """

    name: str
    data: bytes
    stored: int
    path: Path | None = None

    @property
    def suffix(self) -> str:
        return format_suffix(self.name)

    @property
    def start(self) -> bytes:
        """The first bytes, made so that a signature also shows in UTF-16 and in Markdown."""
        start = self.data[:HEAD_BYTES].replace(b"\0", b"").lstrip(b"\xef\xbb\xbf\xff\xfe")
        return re.sub(rb"^```.*\n", b"", start.replace(b"\r", b"\n"))

    @property
    def is_zip(self) -> bool:
        return self.data.startswith(b"PK\x03\x04")

    @property
    def is_old_workbook(self) -> bool:
        return self.data.startswith(b"\xd0\xcf\x11\xe0")

    @property
    def is_tar(self) -> bool:
        return self.data[257:263] in (b"ustar\0", b"ustar ")

    def archive(self) -> zipfile.ZipFile:
        """The content as a zip archive, whose members are within the limits."""
        with parsing(self.name, "a zip archive"):
            archive = zipfile.ZipFile(io.BytesIO(self.data))
        require_bytes(self.name, sum(entry.file_size for entry in archive.infolist()), self.stored)
        return archive


def format_suffix(path: PathLike) -> str:
    """The suffix that names the format: ".csv" for "A.CSV.gz"."""
    name = Path(os.fspath(path).lower())
    return (name.with_suffix("") if name.suffix in COMPRESSORS else name).suffix


def read_source(path: PathLike, *, archive: bool = False) -> Source:
    """Read a file. A tar archive is refused unless `archive` says that one is expected."""
    if not isinstance(path, str | os.PathLike):
        raise InputError(f"Expected the path of a file, not a {type(path).__name__}.")
    file = expanded(path)
    source = as_source(file.name, read_bytes(file), file)
    if source.is_tar and not archive:
        raise InputError(f"{file.name} is a tar archive. Unpack it, and name the file inside.")
    return source


def expanded(path: PathLike) -> Path:
    """The path with ~ as the home folder."""
    return Path(os.path.expanduser(path))  # noqa: PTH111  (Path's own raises on "~$book.xlsx")


def read_bytes(file: Path) -> bytes:
    try:
        require_bytes(file.name, size := file.stat().st_size, size)
        with file.open("rb") as stream:
            # A pipe has no size, so only its content can be held to the limits.
            return stream.read() if file.is_file() else _read_all(stream, file.name, None)
    except FileNotFoundError:
        raise InputError(f"There is no file {file}.") from None
    except (OSError, ValueError) as error:
        raise InputError(f"Cannot read {file}: {getattr(error, 'strerror', error)}.") from None


def as_source(name: str, data: bytes, path: Path | None = None) -> Source:
    """Decompress a file's bytes. Compression is told by the content, whatever the name is."""
    stored = len(data)
    for suffix, signature in _SIGNATURES.items():
        if re.match(signature, data):
            module = COMPRESSORS[suffix]
            with parsing(name, f"a {suffix} file"), module.open(io.BytesIO(data)) as stream:
                data = _read_all(stream, name, stored)
            break
    if not data or data.isspace():
        raise InputError(f"{name} is empty.")
    for signature, what in _REFUSED.items():
        if re.match(signature, data):
            raise InputError(f"{name} is {what}. Save the data as CSV instead.")
    return Source(name, data, stored, path)


@contextmanager
def parsing(name: str, what: str) -> Iterator[None]:
    """Turn whatever another library's parser raises on a damaged file into an `InputError`."""
    try:
        yield
    except (NodewaveError, Warning):
        raise
    except Exception as error:
        reason = " ".join(str(error).split()).rstrip(".") or type(error).__name__
        raise InputError(
            f"{name} cannot be read as {what}: {reason[:200]}. Is it damaged or cut short?"
        ) from error


@contextmanager
def naming(name: str) -> Iterator[None]:
    """Put a file's name before the complaints of code that does not know it."""
    try:
        yield
    except InputError as error:
        raise InputError(f"{name}: " + message_of(error)) from None


def _read_all(stream: Any, name: str, stored: int | None) -> bytes:
    chunks, total = [], 0
    while chunk := stream.read(_CHUNK):
        total += len(chunk)
        require_bytes(name, total, stored or total)
        chunks.append(chunk)
    return b"".join(chunks)
