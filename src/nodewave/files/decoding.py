"""From bytes to text: byte-order marks, UTF-16 and Windows code pages."""

import codecs
import re
from dataclasses import dataclass

from nodewave.errors import InputError, warn
from nodewave.files.source import Source

_MARKS = {
    codecs.BOM_UTF32_LE: "utf-32-le",
    codecs.BOM_UTF32_BE: "utf-32-be",
    codecs.BOM_UTF8: "utf-8",
    codecs.BOM_UTF16_LE: "utf-16-le",
    codecs.BOM_UTF16_BE: "utf-16-be",
}
_CODE_PAGES = [f"cp{page}" for page in (*range(1250, 1258), 874, 932, 949, 950)] + ["gbk"]
_SAMPLE = 2**16
_CONTROL = re.compile(r"[\x00-\x08\x0e-\x19]")
# Read as Windows-1252, other scripts turn into runs of accents, and symbols inside words.
_NOT_WESTERN = re.compile(
    r"[À-ÿ]{3}|[^\x00-\x7f]{4}|[a-z][³¹¿£¥¯±¼½¾][a-z]|[\ufffd¤¦¨¬¸ƒ†‡ˆ‰˜]", re.IGNORECASE
)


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
        encoding = _code_page(data, source.name)
        notes.append(f"{source.name} is not UTF-8, and was read in the code page {encoding}.")
    try:
        content = data.decode(encoding)
    except LookupError:
        raise InputError(f'There is no encoding {encoding!r}. Try encoding="cp1252".') from None
    except UnicodeDecodeError as error:
        line = data.count(b"\n", 0, error.start) + 1
        raise InputError(
            f"{source.name}, line {line}: the byte {data[error.start]:#x} is not {encoding}. "
            'Save the file as UTF-8, or name its encoding, as in encoding="cp1252".'
        ) from None
    _require_text(content, source.name)
    line_end = found[0] if (found := re.search(r"\r\n|\r|\n", content)) else "\n"
    content = content.replace("\0", "").rstrip("\x1a").lstrip("\ufeff")
    content = content.replace("\r\n", "\n").replace("\r", "\n")
    if content.lstrip().startswith("```"):  # The table was copied with its Markdown fence.
        content = re.sub(r"(?m)^```.*$", "", content)
    return Text(content, encoding, mark, line_end, tuple(notes))


def _unicode_encoding(data: bytes) -> str | None:
    start = data[:_SAMPLE]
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


def _code_page(data: bytes, name: str) -> str:
    _require_text(data[:_SAMPLE].decode("latin-1"), name)
    # Digits say nothing of the language, and would drown the few words that do.
    words = re.findall(rb"[^\x00-\x2f;]*[\x80-\xff][^\x00-\x2f;]*", _around_accents(data))
    sample = b" ".join(dict.fromkeys(words))
    if not _NOT_WESTERN.search(sample.decode("cp1252", "replace")):
        return "cp1252"
    from charset_normalizer import from_bytes

    best = from_bytes(sample, cp_isolation=_CODE_PAGES).best()
    if best is None:
        raise InputError(
            f"{name} is not UTF-8, and its code page is unclear. Save it as UTF-8, or name the "
            'encoding, as in encoding="cp1251".'
        )
    warn(
        f"{name} is not UTF-8. Its encoding was guessed to be {best.encoding}, which gives "
        f'{str(best)[:30]!r}. If that is wrong, name it, as in encoding="cp1250".'
    )
    return best.encoding


def _around_accents(data: bytes) -> bytes:
    lines = [line[:2000] for line in data.splitlines() if not line.isascii()]
    return b"\n".join(lines[:2000])


def _require_text(content: str, name: str) -> None:
    start = content[:_SAMPLE]
    if len(_CONTROL.findall(start)) > 3 + 0.05 * len(start):
        raise InputError(f"{name} is neither text nor in a known format. Save it as CSV.")
