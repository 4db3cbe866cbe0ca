"""Which columns give the time of a row, and that time as one text."""

from datetime import datetime

import numpy as np
import pandas as pd

from nodewave.files.cells import words
from nodewave.files.cells.dates import MONTHS, is_clock, is_date
from nodewave.files.cells.zones import ZONE_NAMES, hours_east
from nodewave.files.tables import columns as find
from nodewave.files.tables.table import Table
from nodewave.runtime.arrays import Values

# Each part of a time, with its largest value and its other names. Such a name counts only directly
# after the larger part, since mm and dd are also rain and wind.
_PARTS = {
    "year": (9999, "yr yy yyyy jahr annee an ano anno"),
    "month": (12, "mo mon mm monat mois mes mese"),
    "day": (31, "dy dd tag jour dia giorno"),
    "hour": (24, "hr hh stunde heure hora ora"),
    "minute": (59, "mn min mm"),
    "doy": (366, "yday jday day_of_year dayofyear julian_day"),
    "week": (53, "wk epiweek epi_week woche kw semaine semana"),
    "quarter": (4, "qtr quartal trimestre"),
}
_IN_A_YEAR = ("month", "doy", "week", "quarter")
_IN_A_MONTH = ("day", "hour", "minute")


def time_columns(table: Table) -> list[int]:
    """The one column of the times, or the several that spell them: date and hour, or y, m, d."""
    if table.options.time_column is not None:
        return [table.find(table.options.time_column, "time_column")]
    named = [k for k in table.columns if words.is_time_name(table.names[k])]
    first = [k for k in table.columns[: find.FIRST_COLUMNS] if not is_date(table.names[k])]
    if dated := [k for k in named or first if find.holds_dates(table, k)]:
        has_no_clock = is_date(f"{table.sample(dated[0])[0]} 00:00")
        return [dated[0], *(_clock_columns(table, dated[0], named) if has_no_clock else [])]
    years = [k for k in first + named if _is_part(table, k, "year")]
    for part in _IN_A_YEAR if years else ():
        if found := _chain(table, years[0], (part, *(_IN_A_MONTH if part == "month" else ()))):
            return [years[0], *found]
    steps = [k for k in table.columns if words.is_called(table.names[k], words.STEP)]
    return (named or steps)[:1]


def time_texts(table: Table, columns: list[int]) -> Values:
    """The time of each row, as one text. A column of zone names, such as EDT, is part of it."""
    table.sheet.require_calculated(table.rows[:, None], columns)
    texts = _joined_parts(table, columns)
    for k in table.columns:
        if words.mentions(table.names[k], words.ZONE) and is_date(f"{texts[0]} EST"):
            zones = {zone.lower() for zone in pd.unique(table.texts(k))}
            if len(zones) > 1 and zones <= ZONE_NAMES:
                return texts + " " + table.texts(k)
    return texts


def only_zone(table: Table, columns: list[int]) -> float | None:
    """The hours east of UTC, if all times name one known zone. They are then read as local."""
    names = {text.rpartition(" ")[2].strip("()").lower() for text in time_texts(table, columns)}
    for k in table.columns:
        if words.mentions(table.names[k], words.ZONE) and not names <= ZONE_NAMES:
            names = {zone.lower() for zone in pd.unique(table.texts(k))}
    return hours_east(min(names), names) if len(names) == 1 and names <= ZONE_NAMES else None


def epoch_of(table: Table, column: int) -> datetime | None:
    """The day from which a column of plain numbers may count, if it is named for dates."""
    return table.sheet.epoch if words.mentions(table.names[column], words.DATE) else None


def _clock_columns(table: Table, date: int, named: list[int]) -> list[int]:
    """The columns that give the time of day, beside one of dates."""
    if clocks := [k for k in named if (cells := table.sample(k)) and is_clock(cells[0])]:
        return clocks[:2]
    if hours := _chain(table, date, ("hour", "minute")):
        return hours
    # A "time" of 730 may as well be a duration. It is 07:30 only if a node has a date again.
    if date + 1 in named and _holds_up_to(table, date + 1, 2400):
        ids = [k for rank, k in find.node_candidates(table, named)[:1] if rank < find.ROW_INDEX]
        if pd.DataFrame({k: table.texts(k) for k in (date, *ids)}).duplicated().any():
            return [date + 1]
    return []


def _chain(table: Table, start: int, parts: tuple[str, ...]) -> list[int]:
    """The columns of these parts, as far as the table has them, after the column `start`."""
    found, signals = [start], find.chosen_signals(table)
    for part in parts:
        columns = [k for k in table.columns if _name(table, k) == part and _is_part(table, k, part)]
        following = found[-1] + 1  # The last column is left for the values.
        if following in table.columns[:-1] and _is_part(table, following, part):
            columns.append(following)
        if not columns or columns[0] in signals:
            break
        found.append(columns[0])
    return found[1:]


def _name(table: Table, column: int) -> str:
    """A column's name in plain words. A node has none, nor has a signal such as "day 7"."""
    name = table.names[column]
    found = words.words_of(name)
    is_plain = name not in table.known and words.is_called(name, frozenset(found))
    return "_".join(found) if is_plain else ""


def _is_part(table: Table, column: int, part: str) -> bool:
    name, (largest, others) = _name(table, column), _PARTS[part]
    if name == part and part not in ("week", "quarter"):  # A wrong cell is reported later.
        return True
    return name in (part, *others.split()) and _holds_up_to(table, column, largest)


def _holds_up_to(table: Table, column: int, largest: int) -> bool:
    sample = [text.lstrip("QW") for text in table.sample(column)]  # As in Q1 and W52.
    return bool(sample) and all(x.isdecimal() and len(x) < 5 and int(x) <= largest for x in sample)


def _joined_parts(table: Table, columns: list[int]) -> Values:
    first, *rest = (table.texts(k) for k in columns)
    if not rest:
        return first
    if find.holds_dates(table, columns[0]):
        return first + " " + _clock(rest)
    match next(part for part in _IN_A_YEAR if _is_part(table, columns[1], part)):
        case "quarter":
            return first + "-Q" + _padded([text.lstrip("Q") for text in rest[0]], 1)
        case "week":
            return first + "-W" + _padded([text.lstrip("W") for text in rest[0]], 2)
        case "doy":
            days = pd.to_datetime(first + " " + rest[0], format="%Y %j", errors="coerce")
            return np.where(days.isna(), first + " " + rest[0], days.strftime("%Y-%m-%d"))
    dates = first + "-" + _padded([str(MONTHS.get(words.plain(x), x)) for x in rest[0]], 2)
    dates = dates + "-" + rest[1] if len(rest) > 1 else dates
    return dates + " " + _clock(rest[2:]) if len(rest) > 2 else dates


def _clock(parts: list[Values]) -> Values:
    """From "7:30", from 730, from the hour alone, or from the hour and the minute."""
    hours = parts[0]
    if ":" in hours[0]:
        return hours
    if len(parts) > 1:
        return hours + ":" + _padded(parts[1], 2)
    has_minutes = any(len(text) > 2 and text.isdecimal() for text in pd.unique(hours))
    return _padded(hours, 4) if has_minutes else hours


def _padded(texts: Values | list[str], width: int) -> Values:
    return np.array([text.zfill(width) for text in texts], object)
