"""Dates and times in their usual spellings, and the order of a table's signals."""

import re
from collections.abc import Callable, Collection, Sequence
from contextlib import suppress
from datetime import UTC, datetime, timedelta
from functools import lru_cache

import numpy as np

from nodewave.errors import InputError, advice, warn
from nodewave.files.cells.numbers import parse_number
from nodewave.files.cells.text import quoted
from nodewave.files.cells.words import plain
from nodewave.files.cells.zones import ZONE_NAMES, hours_east
from nodewave.runtime.arrays import Floats

DATE_ORDERS = ("dmy", "mdy")

_MONTH_NAMES = (
    "jan january januar janv janvier ene enero",
    "feb february februar fev fevr fevrier febrero",
    "mar march marz mrz mars marzo",
    "apr april avr avril abr abril",
    "may mai mayo",
    "jun june juni juin junio",
    "jul july juli juil juillet julio",
    "aug august aout ago agosto",
    "sep sept september septembre septiembre",
    "oct october okt oktober octobre octubre",
    "nov november novembre noviembre",
    "dec december dez dezember decembre dic diciembre",
)
MONTHS = {name: k for k, names in enumerate(_MONTH_NAMES, 1) for name in names.split()}
# These count only beside a year, since "out" and "set" are also the names of other columns.
_RARER_NAMES = (
    "gen gennaio janeiro januari, febbraio fevereiro februari, mrt maart marco, aprile, "
    "mag maggio maio mei maj, giu giugno junho, lug luglio julho, augustus augusti, "
    "set settembre setembro, ott ottobre out outubro, novembro, dicembre dezembro"
)
_ALL_MONTHS = MONTHS | {
    name: k for k, names in enumerate(_RARER_NAMES.split(","), 1) for name in names.split()
}

_MONTH = rf"(?P<month>{'|'.join(_ALL_MONTHS)})\.?"
_DAY, _YEAR = r"(?P<day>\d\d?)(?:st|nd|rd|th|\.)?", r"(?P<year>\d{4}|\d\d)"
_CLOCK = (
    r"(?:(?:t|_|,? +)(?P<hour>\d\d?)(?:[:.h]?(?P<minute>\d\d)(?:[:.]?(?P<second>\d\d(?:\.\d+)?))?)?"
    r" ?(?P<half>[ap]m)? ?(?P<zone>z|utc|gmt|(?:utc|gmt)?[-+]\d\d(?::?\d\d)?)?"
    rf"(?: ?\(?(?P<zone_name>[a-z]{{1,3}}[sde]t|{'|'.join(sorted(ZONE_NAMES))})\)?)?)?"
)
_WEEKDAY = r"(?:(?:mon|tue|wed|thu|fri|sat|sun)[a-z]*,? +)?"
_SPELLINGS = [
    re.compile(_WEEKDAY + date + _CLOCK)
    for date in (
        r"x?(?P<year>\d{4})[-/._年] ?(?P<month>\d\d?)[-/._月] ?(?P<day>\d\d?)日?",
        r"x?(?P<year>(?:18|19|20)\d\d)(?P<month>0[1-9]|1[0-2])(?P<day>[0-3]\d)",
        rf"(?P<first>\d\d?)(?P<mark>[-/.]) ?(?P<other>\d\d?)(?P=mark) ?{_YEAR}",
        rf"{_DAY}[-/ ]?{_MONTH}[-/, ]*{_YEAR}",
        rf"{_MONTH}[- ]{_DAY}[-, ]+{_YEAR}",
        rf"(?P<year>\d{{4}})[- ]{_MONTH}[- ]{_DAY}",
        r"(?P<year>(?:18|19|20)\d\d)(?:[-/]| / )(?P<month>0[1-9]|1[0-2])$",
        r"(?P<year>\d{4})年(?P<month>\d\d?)月$",
        r"(?P<month>0?[1-9]|1[0-2])/(?P<year>\d{4})$",
        rf"{_MONTH}[-/ ](?P<year>\d{{4}})$",
        rf"(?P<year>\d{{4}})[-/ ]{_MONTH}$",
    )
]
_SPELLINGS.append(  # Digits alone, down to the hour, the minute or the second.
    re.compile(
        r"(?P<year>(?:18|19|20)\d\d)(?P<month>0[1-9]|1[0-2])(?P<day>[0-3]\d)"
        r"(?P<hour>[01]\d|2[0-4])(?::?(?P<minute>[0-5]\d)(?P<second>[0-5]\d)?)?(?P<zone>z)?"
    )
)
_REMEDY = 'Write it as 2025-01-31, or set date_format in a recipe, as in "%d %b %Y".'

SPREADSHEET_EPOCH = datetime(1899, 12, 30)
"""The day from which spreadsheets count, unless a workbook says that it counts from 1904."""
_DAY_COUNTS = (25_000, 60_000)  # From 1968 to 2064. Other numbers are more likely plain steps.


def is_date(text: str) -> bool:
    """Whether the text is spelt like a date. It need not be one that the calendar has."""
    return _fields(text) is not None


def is_clock(text: str) -> bool:
    return bool(re.fullmatch(r"(?ia)\d\d?:\d\d(:\d\d(\.\d+)?)? ?([ap]m|z)?|\d\d:?\d\d ?utc", text))


def clock_start(text: str) -> str:
    """The start of a span of the day, as 07:00 is of "07:00 - 08:00" or "07-08". Else the text."""
    if span := re.fullmatch(r"(?a)(\d\d?)(:\d\d)? ?[-–] ?(\d\d?)(?(2):\d\d)", text):
        is_hour = int(span[1]) < 24 and (int(span[3]) - int(span[1])) % 24 == 1
        return span[1] + (span[2] or ":00") if span[2] or is_hour else text
    return text


def in_iso(text: str, form: str, month_names: Sequence[str] = ()) -> str | None:
    """A date that is spelt in the codes of `strptime`, in ISO 8601. None if it does not fit.

    The locale plays no part: months go by `month_names` if given, and a weekday is any word.
    """
    if form == "%s":
        return _unix_time(text)
    months = {plain(name): k for k, name in enumerate(month_names, 1)} or _ALL_MONTHS
    # The words are found first, since strptime knows only those of the locale.
    pieces = re.split("(%.)", form)
    wild = {"%a": r"([^\W\d]+)", "%b": f"({'|'.join(map(re.escape, months))})"}
    kinds = [piece.lower() for piece in pieces[1::2] if piece.lower() in wild]
    pattern = "".join(
        wild.get(piece.lower(), r"[-+:\w]{1,6}?") if k % 2 else re.escape(plain(piece))
        for k, piece in enumerate(pieces)
    )
    if kinds:
        if not (match := re.fullmatch(pattern.replace(r"\ ", " +"), text := plain(text)[:100])):
            return None
        for k, kind in reversed(list(enumerate(kinds, 1))):
            word = f"{months[match[k]]:02}" if kind == "%b" else ""
            text = text[: match.start(k)] + word + text[match.end(k) :]
        form = "".join(
            {"%a": "", "%b": "%m"}.get(x.lower(), x) if k % 2 else plain(x)
            for k, x in enumerate(pieces)
        )
    if "%V" in form and not re.search("%[uw]", form):  # A week goes by its Monday.
        text, form = f"{text} 1", f"{form} %u"
    codes = set(re.findall("%(.)", form))
    size = 32 if codes & set("HI") else 10 if codes & set("djuw") else 7 if "m" in codes else 4
    for hour in ("%H", "24"):  # strptime refuses the hour 24.
        with suppress(ValueError, re.error):
            found = datetime.strptime(text, form.replace("%H", hour)).isoformat()[:size]
            return found.replace("T00", "T24") if hour == "24" else found
    return None


def _unix_time(text: str) -> str | None:
    """From the seconds since 1970, or with three digits more, the milliseconds."""
    if not (found := re.fullmatch(r"(?a)(\d{9,10})(\d{3})?(\.0*)?", text)):
        return None
    return datetime.fromtimestamp(int(found[1]) + int(found[2] or 0) / 1000, UTC).isoformat()


def clarified(texts: Sequence[str]) -> list[str]:
    """The times of one column, respelt where only all of them together show what they are."""
    packed = re.compile(r"([0-3]?\d)([0-3]\d)((?:18|19|20)\d\d)")  # Elsewhere, these may be ids.
    if all(map(packed.fullmatch, texts)):
        return [packed.sub(r"\1/\2/\3", text) for text in texts]
    if are_packed_months(texts):
        return [f"{text[:4]}-{text[4:]}" for text in texts]
    if all(re.fullmatch(r"(?a)(19|20)\d\d(?!000)([0-2]\d\d|3[0-5]\d|36[0-6])", x) for x in texts):
        return [in_iso(text, "%Y%j") or text for text in texts]
    weeks = [re.fullmatch(r"(?a)((?:19|20)\d\d)-?(0[1-9]|[1-4]\d|5[0-3])", x) for x in texts]
    # A fiscal year comes once, and 200131 may be a day of January 2020.
    if all(weeks) and any(x and 31 < int(x[2]) != int(x[1][2:]) + 1 for x in weeks):
        return [f"{x[1]}-W{x[2]}" for x in weeks if x]
    return fiscal_years(texts)


def are_packed_months(texts: Collection[str]) -> bool:
    """Whether texts are as 202412 and 202501 are. Within one year, they may as well be weeks."""
    are_months = all(re.fullmatch(r"(?a)(18|19|20)\d\d(0[1-9]|1[0-2])", x) for x in texts)
    return are_months and len({text[:4] for text in texts}) > 1


def fiscal_years(texts: Sequence[str]) -> list[str]:
    """Years such as 2010/11 as 2010/2011, if some would otherwise pass for months."""
    years = {x: int(x[:4]) for x in texts if re.fullmatch(r"(?a)\d{4}[-/]\d\d", x)}
    are_fiscal = len(years) > 1 and all(int(x[5:]) == (year + 1) % 100 for x, year in years.items())
    if not (are_fiscal and any(map(is_date, years))):
        return list(texts)
    return [f"{years[x]}/{years[x] + 1}" if x in years else x for x in texts]


def evident_order(texts: Sequence[str]) -> str | None:
    """The one order of day and month, if any, that gives real dates, unbroken hours, or months."""
    if not len(texts) or "first" not in (_fields(texts[0]) or ()):
        return None
    dates = [found for text in texts if (found := _fields(text))]
    if all(date.get("mark", ".") == "." for date in dates):
        return "dmy"  # Nobody puts the month first with points between.
    tried = {order: [_moment(date, order) for date in dates] for order in DATE_ORDERS}
    valid = {order: _named(x)[1] for order, x in tried.items() if None not in x}  # type: ignore[arg-type]
    if len(valid) > 1 and len({date.get("hour") for date in dates}) > 1:
        valid = {k: x for k, x in valid.items() if np.diff(np.sort(x)).max() < 86400}
    elif len(valid) > 1 and len({date["year"] for date in dates}) > 1:
        # The other order would give the first days of each January.
        valid = {k: x for k, x in valid.items() if all(m and m.day == 1 for m in tried[k])}
    return next(iter(valid)) if len(valid) == 1 else None


def name_times(
    texts: Sequence[str],
    place: Callable[[int], str],
    date_order: str | None,
    *,
    epoch: datetime | None = None,
) -> tuple[list[str], Floats | None]:
    """The name of each time, and a number to sort it by, or None if the times have no order.

    Dates are named in ISO 8601, and in UTC if they have a zone. With an `epoch`, numbers in
    the right range are a spreadsheet's counts of days since then.
    """
    fields = [_fields(text) for text in texts]
    dates = [found for found in fields if found]
    if len(dates) == len(texts):
        moments = _moments(_with_offsets(dates, texts, place), texts, place, date_order)
        monthly = not any("day" in found or "first" in found for found in dates)
        return _named(moments, monthly)
    if 2 * len(dates) > len(texts):
        k = fields.index(None)
        raise InputError(f"{place(k)}: {quoted(texts[k])} is not a date. {_REMEDY}")
    counts = _counts(texts)
    low, high = _DAY_COUNTS
    if epoch and counts is not None and low < counts.min() and counts.max() < high:
        names, keys = _named([epoch + timedelta(0, round(86400 * n)) for n in counts])
        warn(f"{place(0)}: {quoted(texts[0])} was read as a spreadsheet's number for {names[0]}.")
        return names, keys
    if all(map(_unix_time, texts)):
        warn(
            f"{place(0)}: the time {quoted(texts[0])} was read as a plain number. If it counts "
            'the seconds since 1970, set date_format = "%s" in a recipe.'
        )
    # Steps have small numbers, and what sorts as 2025-W07 does is understood well enough.
    looks_dated = re.compile(
        r"\d\D+\d|\d{4}|^\w{3}-\d\d$" if counts is None else r"^\d{6,8}$"
    ).search
    if len(texts) > 1 and all(map(looks_dated, texts)):
        remedy = _REMEDY.replace("%d %b %Y", "%Y%m") if counts is not None else _REMEDY
        outcome = "keep the order of the file" if counts is None else "are plain numbers"
        warn(
            f"{place(0)}: {quoted(texts[0])} is no known spelling of a date, so the times "
            f"{outcome}. {remedy}"
        )
    return list(texts), counts


@lru_cache(4096)
def _fields(text: str) -> dict[str, str] | None:
    if not 6 <= len(text) <= 60:
        return None
    lowered = re.sub(r"(?<=:\d\d) - \d.*:\d\d$", "", plain(text))  # An interval goes by its start.
    for spelling in _SPELLINGS:
        if match := spelling.fullmatch(lowered):
            return {name: value for name, value in match.groupdict().items() if value}
    return None


def _with_offsets(
    dates: list[dict[str, str]], texts: Sequence[str], place: Callable[[int], str]
) -> list[dict[str, str]]:
    """Names of zones as offsets, if the times are in several zones. One zone leaves the clocks."""
    names = [date.get("zone_name") if "zone" not in date else None for date in dates]
    if not any(names) or len(set(names)) == 1:
        return dates
    used = {date.get("zone") or date.get("zone_name", "utc") for date in dates} - {"utc", "z"}
    offsets = {}
    for name in filter(None, dict.fromkeys(names)):
        if (hours := hours_east(name, used)) is None:
            k = names.index(name)
            raise InputError(
                f"{place(k)}: the time zone of {quoted(texts[k])} is ambiguous or unknown, and the "
                "other times are in other zones. Write its offset instead, as in 12:00+05:30."
            )
        offsets[name] = f"{int(hours):+03}{round(abs(hours) % 1 * 60):02}"
    return [
        date | {"zone": offsets[name]} if name else date
        for date, name in zip(dates, names, strict=True)
    ]


def _moments(
    dates: list[dict[str, str]],
    texts: Sequence[str],
    place: Callable[[int], str],
    date_order: str | None,
) -> list[datetime]:
    orders: Sequence[str] = [date_order] if date_order else DATE_ORDERS
    if not date_order and all(date.get("mark", ".") == "." for date in dates):
        orders = ["dmy"]
    tried = [[_moment(date, order) for date in dates] for order in orders]
    valid = [[m for m in moments if m] for moments in tried if None not in moments]
    if not valid:
        k = min(tried, key=lambda moments: moments.count(None)).index(None)
        raise InputError(
            f"{place(k)}: {quoted(texts[k])} is not a date of the calendar, or has day and month "
            "in another order than the rest. Write dates as 2025-01-31."
        )
    if valid[0] != valid[-1]:
        k = next(k for k, (a, b) in enumerate(zip(*valid, strict=True)) if a != b)
        ways = [f"{{date_order:{x}}} for {y[k]:%d %B}" for x, y in zip(orders, valid, strict=True)]
        are_months = all(moment.day == 1 for moment in valid[1])  # Then mdy is the likelier.
        raise InputError(
            f"{place(k)}: the date {quoted(texts[k])} is ambiguous. "
            + advice(f"Set {ways[are_months]} or {ways[not are_months]}.")
        )
    zoned = ["zone" in date for date in dates]
    if len(set(zoned)) > 1:
        k = zoned.index(not zoned[0])
        raise InputError(
            f"{place(k)}: of {quoted(texts[k])} and {quoted(texts[0])}, only one has a time zone. "
            "Give all times a zone, or none."
        )
    return valid[0]


def _moment(date: dict[str, str], order: str) -> datetime | None:
    day, month = date.get("day", "1"), date.get("month", "")
    if "first" in date:
        day, month = (date["first"], date["other"])[:: 1 if order == "dmy" else -1]
    year, hour = int(date["year"]), int(date.get("hour", 0))
    if len(date["year"]) == 2:
        year += 2000 if year < 69 else 1900  # The rule of POSIX.
    if "half" in date:
        hour = hour % 12 + 12 * (date["half"] == "pm")
    minute, second = int(date.get("minute", 0)), float(date.get("second", 0))
    if hour > 24 or minute > 59 or second >= 61:
        return None
    try:
        moment = datetime(year, _ALL_MONTHS.get(month) or int(month), int(day))
        moment += timedelta(hours=hour, minutes=minute, seconds=second)
        return (moment - _offset(date["zone"])).replace(tzinfo=UTC) if "zone" in date else moment
    except (ValueError, OverflowError):
        return None


def _offset(zone: str) -> timedelta:
    digits = re.sub(r"\D", "", zone).ljust(4, "0")
    return timedelta(hours=int(digits[:2]), minutes=int(digits[2:])) * (-1 if "-" in zone else 1)


def _named(moments: list[datetime], monthly: bool = False) -> tuple[list[str], Floats]:
    names = [moment.isoformat().replace("+00:00", "Z") for moment in moments]
    if all(name.endswith("T00:00:00") for name in names):
        names = [name[: 7 if monthly else 10] for name in names]
    return names, np.array([moment.replace(tzinfo=UTC).timestamp() for moment in moments])


def _counts(texts: Sequence[str]) -> Floats | None:
    """What orders times that are numbers, months, or alike but for their digits, as "day 7" is."""
    numbers = [parse_number(text) for text in texts]
    for mark in ".,":
        if all(mark in found for found in numbers):
            return np.array([found[mark] for found in numbers])
    if all(plain(text) in MONTHS for text in texts):
        return np.array([MONTHS[plain(text)] for text in texts], float)
    if all(map(is_clock, texts)):
        moments = [_moment(_fields(f"2000-01-01 {text}") or {}, "dmy") for text in texts]
        return _named([m for m in moments if m])[1] if None not in moments else None
    if len({re.sub(r"\d+", "0", text) for text in texts}) > 1:
        return None
    digits = [[float(run) for run in re.findall(r"\d+", text)] for text in texts]
    # Several numbers sort from the left only if the year leads, as in 2025-W07.
    if re.fullmatch(r"Q\d\W\d{4}", texts[0]):
        digits = [pair[::-1] for pair in digits]
    elif len(digits[0]) > 1 and not re.match(r"\D*\d{4}\D", texts[0]):
        return None
    ranks = np.empty(len(texts))
    ranks[sorted(range(len(texts)), key=digits.__getitem__)] = np.arange(len(texts))
    return ranks
