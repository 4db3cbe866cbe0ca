"""From bytes to text: byte-order marks, UTF-16 and Windows code pages."""

import codecs
import re
from dataclasses import dataclass

from nodewave.errors import InputError, advice, argument, warn
from nodewave.files.source import Source

_MARKS = {
    codecs.BOM_UTF32_LE: "utf-32-le",
    codecs.BOM_UTF32_BE: "utf-32-be",
    codecs.BOM_UTF8: "utf-8",
    codecs.BOM_UTF16_LE: "utf-16-le",
    codecs.BOM_UTF16_BE: "utf-16-be",
}
_SAMPLE = 2**16  # Enough bytes to tell text from binary data.
_CONTROL = re.compile(r"[\x00-\x08\x0e-\x19]")
# The common letters beyond ASCII of each language, by code page. Of two that fit, the first wins.
_ALPHABETS = [
    *(("cp1252", letters) for letters in ("àâçéèêëîïôùûüœ", "äöüßé", "áéíóúüñ", "àèéìòù")),
    *(("cp1252", letters) for letters in ("áâãàçéêíóôõú", "àçéèíïóòúü", "åäöæøéü")),
    *(("cp1250", letters) for letters in ("áčďéěíňóřšťúůýž", "áäčďéíľňóôšťúýž", "ąćęłńóśźż")),
    *(("cp1250", letters) for letters in ("áéíóöőúüű", "ăâîşţ", "čćđšž")),
    ("cp1254", "âçğıİöşü"),
    *(("cp1257", letters) for letters in ("čęėšųūž", "āčēīšūž", "äöõüšž")),
    ("cp1252", "áðéíóúýþæöø"),
]
# These count only if none above fits. Else the Slovak ŕ would cast doubt on every French à.
_WITH_RARE_LETTERS = [
    ("cp1250", "".join(letters for page, letters in _ALPHABETS if page == "cp1250") + "ĺŕ"),
    ("cp1257", "ąčęėįšųūž"),
    ("cp1257", "āčēģīķļņšūž"),
]
WINDOWS_PAGES = [f"cp{page}" for page in (*range(1250, 1258), 874, 932, 949, 950)] + ["gbk"]
# Read as Windows-1252, other scripts turn into runs of accents, and symbols inside words.
_NOT_WESTERN = re.compile(
    r"[À-ÿ]{3}|[^\x00-\x7f]{4}|[a-z][³¹¿£¥¯±¼½¾][a-z]|[\ufffd¤¦¨¬¸ƒ†‡ˆ‰˜]", re.IGNORECASE
)
# Signs of Windows-1252 that are letters in other code pages, where they stand as signs: m³, £, nº.
_SIGNS = re.compile(
    rb"\xb5(?![\x80-\xff])|m\xb3(?![a-z])|\b[Nn]\xba|(?<![A-Za-z\x80-\xff])[\xa1-\xbf](?![a-z\x80-\xff])"
)
# Western letters in their usual places, where the letters of other pages are rare: Polish has no
# ń between vowels, as in Logroño, and Czech hardly a č between consonants, as in Genève.
_C = "[b-df-hj-np-tv-xz]"
_WESTERN_SPELLINGS = re.compile(
    rf"(?<=\w)è(?={_C}{{1,2}}e|s\b)|(?<={_C})[èìòù]\b|ñ(?=[aeiouáéíó])|ç(?=[aouãõ])|ã(?=[oe])"
    rf"|õ(?=e)|(?<={_C})[øæ](?={_C}|y|\b)|[âêîû](?=t)|â(?=l[oe])|î(?=me|le)|(?<=[aeo])ë",
    re.IGNORECASE,
)
_MOST_LINES = _MOST_BYTES_OF_A_LINE = 2000  # Enough words to tell a language by.


@dataclass(frozen=True)
class Text:
    """A file's text with "\\n" for every line end, and what it takes to write the like again.

    `data` has the file's bytes if they are just that text in ASCII, which saves a copy.
    """

    content: str
    encoding: str = "utf-8"
    mark: bytes = b""
    line_end: str = "\n"
    notes: tuple[str, ...] = ()
    data: bytes | None = None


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
    decoded = content
    content = content.replace("\0", "") if "\0" in content else content
    content = content.rstrip("\x1a").lstrip("\ufeff")
    if "\r" in content:
        content = content.replace("\r\n", "\n").replace("\r", "\n")
    if content.lstrip().startswith("```"):  # The table was copied with its Markdown fence.
        content = re.sub(r"(?m)^```.*$", "", content)
    is_same = content is decoded and content.isascii() and len(content) == len(data)
    return Text(content, encoding, mark, line_end, tuple(notes), data if is_same else None)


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
    is_mostly_valid = n_wide >= 2 * n_broken and re.search("[a-z][À-ÿ]|[À-ÿ][a-z]", text)
    return "utf-8" if n_broken == 0 or is_mostly_valid else None


def _is_wide_utf8(data: bytes) -> bool:
    return not data.isascii() and data.decode("utf-8", "ignore").encode() == data


def _require_text(content: str, name: str) -> None:
    start = content[:_SAMPLE]
    # Random bytes have 8% of these characters. A few turn up in real text.
    if len(_CONTROL.findall(start)) > 3 + 0.05 * len(start):
        raise InputError(f"{name} is neither text nor in a known format. Save it as CSV.")


def code_page(data: bytes, name: str) -> str:
    """The code page of a text that is not UTF-8. Any doubt is warned of."""
    sample = _words_with_accents(data)
    bare = _SIGNS.sub(b" ", sample)
    fitting = _fitting_pages(bare)
    western = bare.decode("cp1252", "replace")
    texts = {page: bare.decode(page, "replace") for page in fitting}
    usual = {found.start() for found in _WESTERN_SPELLINGS.finditer(western)}
    is_in_doubt = any(
        text[k] != letter and k not in usual
        for text in texts.values()
        for k, letter in enumerate(western)
    )
    if not (is_in_doubt or _NOT_WESTERN.search(western)):
        return "cp1252"
    page = fitting[0] if fitting else _page_of_another_script(sample, name)
    rivals = [rival for rival, text in texts.items() if text != texts[page]]
    rival = rivals[0] if rivals else "cp1250" if page == "cp1252" else "cp1252"
    word = next((w for w in sample.split() if _shown(w, page) != _shown(w, rival)), sample)
    warn(
        f"{name} is not UTF-8. Its encoding was guessed to be {page}, which gives "
        f"{_shown(word, page)}. If that is wrong, name it: "
        + argument("encoding", rival)
        + f" gives {_shown(word, rival)}."
    )
    return page


def _words_with_accents(data: bytes) -> bytes:
    """Digits say nothing of the language, and would drown the few words that do."""
    lines = [line[:_MOST_BYTES_OF_A_LINE] for line in data.splitlines() if not line.isascii()]
    words = re.split(rb"[\x00-\x2f;]+", b"\n".join(lines[:_MOST_LINES]))
    return b" ".join(dict.fromkeys(word for word in words if not word.isascii()))


def _fitting_pages(sample: bytes) -> list[str]:
    """The code pages in which the words are those of one language in Latin letters."""
    if re.search(rb"[\x80-\xff]{4}", sample):
        return []
    common, rare = (
        [page for page, letters in alphabets if _is_written_in(sample, page, letters)]
        for alphabets in (_ALPHABETS, _WITH_RARE_LETTERS)
    )
    # A list of places in several Western countries fits no one language either.
    is_western = not _NOT_WESTERN.search(sample.decode("cp1252", "replace"))
    return common or ["cp1252"] * is_western + rare


def _is_written_in(sample: bytes, page: str, letters: str) -> bool:
    allowed = set(letters + letters.upper() + "°²«»‘’“”–—…€\xa0")
    used = set(sample.decode(page, "replace"))
    return all(character.isascii() for character in used - allowed)


def _page_of_another_script(sample: bytes, name: str) -> str:
    from charset_normalizer import from_bytes

    best = from_bytes(sample, cp_isolation=WINDOWS_PAGES).best()
    if best is None:
        raise InputError(
            f"{name} is not UTF-8, and its code page is unclear. Save it as UTF-8, or name the "
            "encoding, as in " + argument("encoding", "cp1251") + "."
        )
    return best.encoding


def _shown(word: bytes, page: str) -> str:
    return repr(word.decode(page, "replace")[:30])
