"""The saved file: a ZIP archive of one JSON document and the arrays that it names."""

import json
import os
from functools import partial
from pathlib import Path
from typing import Any, BinaryIO
from zipfile import ZIP_DEFLATED, ZipFile, ZipInfo

from numpy.lib import format as npy

from nodewave import __version__
from nodewave.errors import InputError, NodewaveError
from nodewave.files.atomic import replacing
from nodewave.files.saved.encoding import Decoder, Encoder, NewerError
from nodewave.files.saved.kinds import UnsavableError
from nodewave.files.saved.parts import FieldError, part_of
from nodewave.runtime.arrays import Values
from nodewave.runtime.memory import require_memory

FORMAT = 2
"""Of the archive and the JSON. A change to one of nodewave's objects raises that part's version."""

_DOCUMENT = "nodewave.json"
# Python's objects take about this many times the room of the JSON that describes them.
_JSON_EXPANSION = 10
_SAVABLE = "nodewave saves its own graphs, trees, dictionaries, fitted methods and monitors."


def save(thing: Any, path: str | os.PathLike[str]) -> None:
    """Keep a graph, tree, dictionary, fitted method or monitor in one file, for `restore`.

    The file is written whole or not at all, and replaces one that is there.

    Args:
        thing: One of those, a result such as an `Estimate`, or a list or dict of them. A graph
            that several of them share is stored once.
        path: Where to write. Any suffix will do; the manual uses ".nodewave".

    Raises:
        InputError: If `thing` holds something that is not data, such as a function or a class of
            your own, or if the file cannot be written.
    """
    cls: type = type(thing)
    if not (part_of(thing) or isinstance(thing, list | tuple | dict)):
        swapped = isinstance(thing, str | os.PathLike)
        remedy = "Call save(thing, path), in that order." if swapped else _SAVABLE
        raise InputError(f"A {cls.__name__} cannot be saved. {remedy}")
    with replacing(_checked(path)) as temporary, temporary.open("wb") as file:
        with ZipFile(file, "w") as archive:
            content = _encoded(thing, archive)
            document = {"format": FORMAT, "nodewave": __version__, "content": content}
            text = json.dumps(document, allow_nan=False, separators=(",", ":"))
            archive.writestr(ZipInfo(_DOCUMENT), text, ZIP_DEFLATED)
        # On the disk before the rename, so that a power cut leaves the old file or the new one.
        file.flush()
        os.fsync(file.fileno())


def restore(path: str | os.PathLike[str]) -> Any:
    """Open a file that `save` wrote, with this version of nodewave or an earlier one.

    The file holds numbers, text and the tags of nodewave's own objects. No code in it is run.

    Args:
        path: The file.

    Returns:
        What was saved. It gives the same answers as it did then.

    Raises:
        InputError: If the file is missing, is damaged, was not written by `save`, or holds what
            only a newer nodewave can read.
        TooLargeError: If its content does not fit in memory.
    """
    try:
        file = _checked(path).open("rb")
    except OSError as error:
        raise InputError(f"Cannot read {path}: {error.strerror or error}.") from None
    with file:
        _require_archive(file, str(path))
        try:
            with ZipFile(file) as archive:
                return _decoded(_document(archive, str(path)), archive, str(path))
        except NodewaveError:
            raise
        except Exception as error:  # Each library has its own errors for bytes that make no sense.
            raise _damaged(str(path), _reason(error)) from error


def _checked(path: Any) -> Path:
    if not isinstance(path, str | os.PathLike):
        raise InputError(f"path must be the name of a file, not a {type(path).__name__}.")
    return Path(os.path.expanduser(path))  # noqa: PTH111  (Path.expanduser raises on "~nobody")


def _encoded(thing: Any, archive: ZipFile) -> Any:
    encoder = Encoder(partial(_store, archive))
    try:
        return encoder.encode(thing)
    except UnsavableError as error:
        place = ".".join([type(thing).__name__, *encoder.place])
        is_label = "label" in place
        remedy = "Use text, numbers, dates or tuples of them as labels." if is_label else _SAVABLE
        raise InputError(f"{place} holds {error}, which cannot be saved. {remedy}") from None
    except FieldError as error:
        place = ".".join([type(thing).__name__, *encoder.place])
        raise InputError(f"{place} cannot be saved: {error}.") from None


def _decoded(document: dict[str, Any], archive: ZipFile, name: str) -> Any:
    decoder = Decoder(partial(_fetch, archive), document["format"])
    try:
        return decoder.decode(document["content"])
    except NewerError as error:
        raise _newer(name, document, f"holds {error}") from None
    except Exception as error:
        place = ".".join(["content", *decoder.place])[:200]
        raise _damaged(name, f"in {place}, {_reason(error)}") from error


def _store(archive: ZipFile, array: Values) -> str:
    # Uncompressed, since measured numbers hardly shrink. A ZipInfo has a fixed date, so the same
    # object gives the same bytes.
    member = ZipInfo(f"{len(archive.filelist)}.npy")
    member.file_size = array.nbytes  # Tells the archive whether it needs 64-bit sizes.
    with archive.open(member, "w") as stream:
        npy.write_array(stream, array, allow_pickle=False)
    return member.filename


def _fetch(archive: ZipFile, name: str) -> Values:
    with archive.open(name) as stream:
        return npy.read_array(stream, allow_pickle=False)


def _require_archive(file: BinaryIO, name: str) -> None:
    start = file.read(2)
    if not start:
        raise _damaged(name, "it is empty")
    if start != b"PK":
        hint = " It looks like a pickle, which can run code." if start[0] == 0x80 else ""
        raise _foreign(name, hint)


def _document(archive: ZipFile, name: str) -> dict[str, Any]:
    """The JSON document, once the file is known to be ours, whole and not too new."""
    if _DOCUMENT not in archive.namelist():
        raise _foreign(name)
    n_bytes = sum(member.file_size for member in archive.filelist)
    n_bytes += _JSON_EXPANSION * archive.getinfo(_DOCUMENT).file_size
    require_memory(n_bytes, f"Restoring {name}", "Open it on a machine with more memory.")
    if member := archive.testzip():
        raise _damaged(name, f"the checksum of {member} is wrong")
    document: dict[str, Any] = json.loads(archive.read(_DOCUMENT))
    if document["format"] > FORMAT:
        raise _newer(name, document, f"has format {document['format']}")
    return document


def _newer(name: str, document: dict[str, Any], what: str) -> InputError:
    return InputError(
        f"{name} was saved by a newer nodewave, {document.get('nodewave')}. It {what}, which "
        f"nodewave {__version__} cannot read. Upgrade nodewave."
    )


def _reason(error: Exception) -> str:
    if isinstance(error, FieldError):
        return str(error)
    return f"{type(error).__name__}: {str(error)[:200]}"


def _foreign(name: str, hint: str = "") -> InputError:
    return InputError(
        f"{name} was not written by nodewave.save, or is damaged.{hint} "
        "To read a table or a graph file, use load or read_graph."
    )


def _damaged(name: str, reason: str) -> InputError:
    return InputError(f"{name} is damaged or cut short ({reason}). Use a copy, or save it again.")
