"""Which columns give the time of a row."""

import re

import numpy as np
import pandas as pd

from nodewave.errors import advice, warn
from nodewave.files.cells import words
from nodewave.files.cells.dates import MONTHS, are_packed_months, clock_start, is_clock, is_date
from nodewave.files.cells.numbers import is_missing
from nodewave.files.cells.zones import ZONE_NAMES
from nodewave.files.tables import columns as find
from nodewave.files.tables.table import Table
from nodewave.files.tables.times import day_slot, stated_parts, time_texts

# Each part of a time, with its largest value and its other names. Such a name counts only directly
# after the larger part, since mm and dd are also rain and wind.
_PARTS = {
    "year": (9999, "years yr yy yyyy jahr annee an ano anno"),
    "month": (12, "months mo mon mm monat mois mes mese"),
    "day": (31, "date dy dd tag jour dia giorno"),
    "hour": (24, "hr hh stunde heure hora ora"),
    "minute": (59, "mn min mm"),
    "doy": (366, "yday jday day_of_year dayofyear julian_day"),
    "week": (53, "wk epiweek epi_week woche kw semaine semana"),
    "quarter": (4, "qtr quartal trimestre"),
}
# A year, or a part of one as statistical offices write it: 2025-W07, 2025T4, 2025MM03, 2025m3.
_PERIOD = re.compile(r"(Q\d[- ])?(18|19|20)\d\d([- ]?([A-Z]{1,2}|[mqw])\d\d?)?")
# A day, a month in any language and a year; or a year and the number of a day or a week.
_DATE_LIKE = re.compile(r"\b\d\d?\W+[^\W\d]{3,}.*\b(19|20)\d\d\b|^(19|20)\d\d[0-3]?\d\d$")
_OF_THE_FILE = frozenset(["extract", "update", "updated", "modified", "created", "published"])
_LETTERS = {"month": "M", "quarter": "Q", "week": "W"}  # As in M01, whatever the column is called.
_AMBIGUOUS = words.words_of("years months an mo mon mm date dd dy hh mn min kw tag")
_SLOT_WORDS = frozenset(["period", "periodo", "interval", "sp", "tp"])
_CALENDAR = ("month", "day", "hour")
_IN_A_YEAR = ((*_CALENDAR, "minute"), ("doy",), ("week",), ("quarter",))


def time_parts(table: Table) -> dict[str, int]:
    """The one column of the times, or the several that spell them, by the part that each gives."""
    stated = table.recipe.time_column
    parts = _guessed(table) if stated is None else stated_parts(table)
    zones = [k for k in table.columns if words.mentions(table.names[k], words.ZONE)]
    for k in zones if parts and not isinstance(stated, dict) else ():
        names = {zone.lower() for zone in pd.unique(table.texts(k))}
        takes_zone = is_date(f"{time_texts(table, parts)[0]} EST")
        if takes_zone and len(names) > 1 and names <= ZONE_NAMES:
            return parts | {"zone": k}
    return parts


def _guessed(table: Table) -> dict[str, int]:
    named = [k for k in table.columns if words.is_time_name(table.names[k])]
    first = [k for k in table.columns[: find.FIRST_COLUMNS] if not is_date(table.names[k])]
    is_unnamed = all(_holds_clock(table, k) for k in named)
    fitting = (k for k in named + first if any(map(table.date_in, table.sample(k)[-1:])))
    dated = [k for k in (first if is_unnamed else named) if find.holds_dates(table, k)]
    # A "Read_Date" says more than the "Year" and the "Time" beside it.
    dated = dated or [k for k in first if _is_finer_date(table, k, named)]
    dated.sort(key=lambda k: words.mentions(table.names[k], _OF_THE_FILE))
    periods = [k for k in first if _holds_periods(table, k)]
    if periods:  # One date on all rows is that of the download.
        dated = [k for k in dated if table.n_distinct(k) > 1]
    if dated := [*(fitting if table.recipe.date_format else ()), *dated]:
        has_no_clock = is_date(f"{table.date_in(x := table.sample(dated[0])[0]) or x} 00:00")
        return {"date": dated[0]} | (_clock(table, dated[0], named) if has_no_clock else {})
    has_names = any(table.names)
    years = [k for k in first + named if _is_part(table, k, "year", has_names)]
    for year in (years or _mentioning(table, "year"))[:1]:
        for parts in _IN_A_YEAR if has_names else [_CALENDAR]:
            if found := _chain(table, year, parts, has_names):
                is_quarterly = list(found) == ["month"] and table.n_distinct(year) > 2
                if is_quarterly and not has_names and {*table.texts(found["month"])} == {*"1234"}:
                    found = {"quarter": found["month"]}
                return {"year": year} | found
    for year in [k for k in first if _is_part(table, k, "year", False)][:1] if has_names else ():
        found = _chain(table, year, _CALENDAR, False)  # The names may be in any language.
        if "day" in found:
            return {"year": year} | found
    steps = [k for k in table.columns if words.is_called(table.names[k], words.STEP)]
    named = [k for k in named if not periods or table.n_distinct(k) > 1]
    worded = (k for k in first[:1] if _looks_dated(table, k))
    return dict(zip(["date"], named or steps or periods or worded, strict=False))


def _looks_dated(table: Table, column: int) -> bool:
    """Whether a table that cannot be one of nodes has times, in a spelling that is not known."""
    sample, is_id = table.sample(column), find.id_rank(table.names[column]) is not None
    if table.known or words.position_columns(table.names) or table.recipe.layout or is_id:
        return False
    return len(sample) > len(table.columns) and all(map(_DATE_LIKE.search, sample))


def _is_finer_date(table: Table, column: int, named: list[int]) -> bool:
    """Whether a column has dates, one of whose parts the columns that are `named` give again."""
    if not (words.mentions(table.names[column], words.DATE) and find.holds_dates(table, column)):
        return False
    years = [k for k in named if _is_part(table, k, "year", False)]
    pairs = ((table.text(row, k), table.text(row, column)) for k in years for row in table.rows[:1])
    return bool(years) and all(year in date for year, date in pairs)


def warn_of_other_dates(table: Table, chosen: int) -> None:
    """Of days such as those of collecting and of weighing, only the user knows which counts."""
    if words.is_time_name(table.names[chosen]) or not table.sample(chosen):
        return
    others = [k for k in table.columns[: find.FIRST_COLUMNS] if k != chosen]
    others = [k for k in others if not words.mentions(table.names[k], _OF_THE_FILE)]
    others = [k for k in others if find.holds_dates(table, k) and table.n_distinct(k) > 1]
    if others := [k for k in others if table.sample(k)[0][:10] != table.sample(chosen)[0][:10]]:
        warn(
            f"The times of {table.name} were taken from {table.title(chosen)!r}, and it also has "
            f"dates in {table.listed(others)}. " + advice("For one of those, set {time_column}.")
        )


def spells_periods(table: Table, column: int) -> bool:
    """Whether a column that is not named for ids repeats parts of years, such as 2025M03."""
    are_periods = (_PERIOD.fullmatch(x) and not x.isdecimal() for x in table.sample(column) or [""])
    is_id = find.id_rank(table.names[column]) is not None
    return all(are_periods) and not is_id and find.has_repeats(table, column)


def _holds_periods(table: Table, column: int) -> bool:
    """Bare years count if they repeat. Beside positions, they may be when each site opened."""
    if are_packed_months(sample := table.sample(column) or [""]):
        return find.id_rank(table.names[column]) is None
    if not all(map(_PERIOD.fullmatch, sample)):
        return False
    fewest = 2 if words.mentions(table.names[column], words.TIME) else 3
    is_long = fewest <= table.n_distinct(column) <= len(table.rows) / 2
    return not sample[0].isdecimal() or (is_long and not words.position_columns(table.names))


def _clock(table: Table, date: int, named: list[int]) -> dict[str, int]:
    """The columns that give the time of day, beside one of dates."""
    if clocks := [k for k in named if _holds_clock(table, k)]:
        # A clock time that many rows lack only remarks on a daily value.
        lacking = [text for text in pd.unique(table.texts(clocks[0])) if is_missing(text)]
        is_whole = not any(lacking) and np.mean(table.texts(clocks[0]) == "") < 0.1
        return {"hour": clocks[0]} if is_whole else {}
    for k in table.columns[: find.FIRST_COLUMNS]:  # Under another name, 1 to 48 may be sites.
        is_named = words.mentions(table.names[k], _SLOT_WORDS) and table.texts(k).all()
        if is_named and (slot := day_slot(table, k)):
            return {slot: k}
    if any(table.names) and (hours := _chain(table, date, ("hour", "minute"), True)):
        return hours
    # A "time" of 730, or 7:30 under another name, may be a duration, unless a node's dates repeat.
    if _holds_clock(table, date + 1) or (date + 1 in named and _holds(table, date + 1, 0, 240_000)):
        candidates = find.node_candidates(table, [*named, date + 1])
        ids = [k for rank, k in candidates[:1] if rank < find.ROW_INDEX]
        if find.has_repeated_rows(table, (date, *ids)) and not table.determines(date, date + 1):
            return {"hour": date + 1}
    return {}


def _holds_clock(table: Table, column: int) -> bool:
    return column in table.columns and any(
        is_clock(clock_start(x)) for x in table.sample(column)[-1:]
    )


def _chain(table: Table, start: int, parts: tuple[str, ...], by_name: bool) -> dict[str, int]:
    """The columns of these parts, as far as the table has them, after the column `start`."""
    found, signals = {"": start}, find.chosen_signals(table)
    for part in parts:
        named = [k for k in table.columns if by_name and _name(table, k) in (part, part + "s")]
        following = [*found.values()][-1] + 1  # The last column is left for the values.
        columns = named + [following] * (following in table.columns[:-1])
        column = next((k for k in columns if _is_part(table, k, part, by_name)), None)
        is_guess = column is None or not by_name
        if column is None and by_name:
            column = next((k for k in _mentioning(table, part) if k not in found.values()), None)
        if column is None and part == "hour" and _counts_hours(table, following):
            column = following
        if column is None and part == "hour" and _holds_clock(table, following):
            column = following
        if column is None or column in signals:
            break
        # Without its name, a column is the next part only if the times repeat without it.
        later = [k for k in table.columns if k > column and by_name][: find.FIRST_COLUMNS]
        later = [k for k in later if not spells_periods(table, k)]
        keys = [*range(column), *(k for k in later if not find.is_numeric(table.sample(k)))]
        if is_guess and not find.has_repeated_rows(table, keys):
            break
        found[part] = column
    return {part: k for part, k in found.items() if part}


def _mentioning(table: Table, part: str) -> list[int]:
    """The columns that fit a part and have its name among others, in a table whose rows repeat."""
    names = frozenset(name for name in (part, *_PARTS[part][1].split()) if name not in _AMBIGUOUS)
    first = table.columns[: find.FIRST_COLUMNS]
    named = [k for k in first if words.mentions(table.names[k], names)]
    fitting = [k for k in named if _is_part(table, k, part, False) and table.n_distinct(k) > 1]
    return fitting if fitting and find.has_repeats(table, first[0]) else []


def _counts_hours(table: Table, column: int) -> bool:
    """Whether a column that is not named for ids has just the numbers of a day's hours."""
    if column not in table.columns[:-1] or find.id_rank(table.names[column]) is not None:
        return False
    is_named = bool(table.names[column]) and not words.mentions(table.names[column], words.PLACE)
    return is_named and table.n_distinct(column) in (24, 25) and _holds(table, column, 0, 25)


def _name(table: Table, column: int) -> str:
    """A column's name in plain words. A node has none, nor has a signal such as "day 7"."""
    name = table.names[column]
    found = words.words_of(name)
    is_plain = name not in table.known and words.is_called(name, frozenset(found))
    return "_".join(found) if is_plain else ""


def _is_part(table: Table, column: int, part: str, by_name: bool) -> bool:
    name, (largest, others) = _name(table, column), _PARTS[part]
    if not by_name:
        low, high = (1800, 2100) if part == "year" else (int(part != "hour"), largest)
        are_names = {*map(words.plain, table.sample(column) or [""])} <= MONTHS.keys()
        return _holds(table, column, low, high) or (part == "month" and are_names)
    if {text.rstrip("0123456789") for text in table.sample(column)} == {_LETTERS.get(part)}:
        return _holds(table, column, 1, largest + 1)  # M13 stands for the whole year.
    if name == part and part not in ("week", "quarter"):  # A wrong cell is reported later.
        return True
    is_year = name != "years" or _is_part(table, column, part, False)  # It may be an age.
    fits = _holds(table, column, 0, largest) or _is_part(table, column, part, False)
    return name in (part, *others.split()) and fits and is_year


def _holds(table: Table, column: int, low: int, high: int) -> bool:
    sample = [text.lstrip("QWM") for text in table.sample(column)]  # As in Q1 and W52.
    fits = (
        x.isdecimal() and len(x) <= max(len(str(high)), 4) and low <= int(x) <= high for x in sample
    )
    return bool(sample) and all(fits)
