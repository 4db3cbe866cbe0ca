"""Decoding a file, and keeping what it takes to write another like it."""

import codecs
import re
from dataclasses import dataclass

from nodewave.errors import InputError, advice, argument, warn
from nodewave.files.decoding.code_pages import code_page
from nodewave.files.source import Source

_MARKS = {
    codecs.BOM_UTF32_LE: "utf-32-le",
    codecs.BOM_UTF32_BE: "utf-32-be",
    codecs.BOM_UTF8: "utf-8",
    codecs.BOM_UTF16_LE: "utf-16-le",
    codecs.BOM_UTF16_BE: "utf-16-be",
}
_SAMPLE = 2**16  # So many bytes show whether a file is text.
_CONTROL = re.compile(r"[\x00-\x08\x0e-\x19]")


@dataclass(frozen=True)
class Text:
    """A file's text with "\\n" for every line end, and what it takes to write the like again."""

    content: str
    encoding: str = "utf-8"
    mark: bytes = b""
    line_end: str = "\n"
    notes: tuple[str, ...] = ()


def decode(source: Source, encoding: str | None = None) -> Text:
    """Decode as the byte-order mark says, else as `encoding` does, else as the bytes suggest."""
    mark = next((mark for mark in _MARKS if source.data.startswith(mark)), b"")
    data = source.data[len(mark) :]
    encoding = _MARKS.get(mark) or encoding or _unicode_encoding(data)
    notes = []
    if encoding is None:
        _require_text(data[:_SAMPLE].decode("latin-1"), source.name)
        encoding = code_page(data, source.name)
        notes.append(f"{source.name} is not UTF-8, and was read in the code page {encoding}.")
    example = argument("encoding", "cp1252")
    try:
        content = data.decode(encoding)
    except LookupError:
        raise InputError(f"There is no encoding {encoding!r}. Try " + example + ".") from None
    except UnicodeDecodeError as error:
        line = data.count(b"\n", 0, error.start) + 1
        raise InputError(
            f"{source.name}, line {line}: the byte {data[error.start]:#x} is not {encoding}. "
            "Save the file as UTF-8, or name its encoding, as in " + example + "."
        ) from None
    _require_text(content, source.name)
    if "utf" not in codecs.lookup(encoding).name and not notes and _is_wide_utf8(data):
        warn(
            f"{source.name} looks like UTF-8, and was read as {encoding}. "
            + advice("Check {encoding}.")
        )
    line_end = found[0] if (found := re.search(r"\r\n|\r|\n", content)) else "\n"
    content = content.replace("\0", "").rstrip("\x1a").lstrip("\ufeff")
    if "\r" in content:
        content = content.replace("\r\n", "\n").replace("\r", "\n")
    if content.lstrip().startswith("```"):  # The table was copied with its Markdown fence.
        content = re.sub(r"(?m)^```.*$", "", content)
    return Text(content, encoding, mark, line_end, tuple(notes))


def _unicode_encoding(data: bytes) -> str | None:
    start = data[:_SAMPLE]
    # In UTF-16, most characters of a table have a zero as their high byte, and few as their low.
    for encoding, high_bytes in (("utf-16-le", start[1::2]), ("utf-16-be", start[::2])):
        if high_bytes.count(0) > 0.6 * len(high_bytes) > start.count(0) / 2:
            return encoding
    if data.isascii():
        return "utf-8"
    text = data.decode("utf-8", "replace")
    n_broken = text.count("\ufffd") - data.count("\ufffd".encode())
    n_wide = len(text) - len(text.encode("ascii", "ignore"))
    # UTF-8 with a stray byte is reported as that: any code page would garble all the rest.
    is_mostly_sound = n_wide >= 2 * n_broken and re.search("[a-z][À-ÿ]|[À-ÿ][a-z]", text)
    return "utf-8" if n_broken == 0 or is_mostly_sound else None


def _is_wide_utf8(data: bytes) -> bool:
    return not data.isascii() and _unicode_encoding(data) == "utf-8"


def _require_text(content: str, name: str) -> None:
    start = content[:_SAMPLE]
    # Random bytes have 8% of these characters. A few turn up in real text.
    if len(_CONTROL.findall(start)) > 3 + 0.05 * len(start):
        raise InputError(f"{name} is neither text nor in a known format. Save it as CSV.")
