"""The times of a table, as the recipe says to put them together and to choose among them."""

import re
from collections.abc import Callable, Sequence
from datetime import datetime
from typing import Any

import numpy as np
import pandas as pd

from nodewave.errors import InputError, advice, argument, warn
from nodewave.files.cells import words
from nodewave.files.cells.dates import (
    MONTHS,
    clarified,
    clock_start,
    evident_order,
    is_clock,
    is_date,
    name_times,
)
from nodewave.files.cells.numbers import is_missing, is_number
from nodewave.files.cells.text import quoted
from nodewave.files.cells.zones import (
    ZONE_NAMES,
    hours_east,
    named_zone,
    on_standard_time,
    zone_of_days,
)
from nodewave.files.recipe import DAY_SLOTS
from nodewave.files.tables.columns import holds_dates
from nodewave.files.tables.table import Table
from nodewave.runtime.arrays import Ints, Mask, Values


def stated_parts(table: Table) -> dict[str, int]:
    """The columns of `time_column`. Several with commas between go from the largest part down."""
    stated = table.recipe.time_column
    if not isinstance(stated, dict):
        columns = table.find_all(stated, "time_column")
        is_dated = not columns[1:] or holds_dates(table, columns[0])
        first = ["date"] if is_dated else ["year", "month", "day"]
        slot = day_slot(table, columns[-1]) if len(columns) == len(first) + 1 else None
        return dict(zip([*first, slot or "hour", "minute"], columns, strict=False))
    if "minute" in stated and "hour" not in stated:
        raise InputError(advice('{time_column} has the part "minute", and so needs "hour".'))
    if stated and ("date" in stated) == ("year" in stated):
        raise InputError(advice('{time_column} needs either the part "date" or "year".'))
    return {part: table.find(name, "time_column") for part, name in stated.items()}


def day_slot(table: Table, column: int) -> str | None:
    """The part of a time that a column gives, if it counts the half or quarter hours of a day."""
    texts = {text.lstrip("0") for text in pd.unique(table.texts(column))}
    for part, count in DAY_SLOTS.items():
        # The day on which the clock goes back has an hour more.
        if texts >= {*map(str, range(1, count + 1))} and len(texts) <= count + 4:
            return part
    return None


def time_texts(table: Table, parts: dict[str, int]) -> Values:
    """The time of each row, as one text."""
    table.sheet.require_calculated(table.rows[:, None], list(parts.values()))
    texts = {part: table.texts(k) for part, k in parts.items()}
    if table.recipe.date_format and "date" in parts:
        texts["date"] = _respelt(table, parts["date"])
    for part in DAY_SLOTS.keys() & parts:
        days = time_texts(table, {x: k for x, k in parts.items() if x not in DAY_SLOTS})
        return _slot_times(table, days, parts[part], DAY_SLOTS[part])
    if list(parts) == ["date"] and "week" in words.words_of(table.names[parts["date"]]):
        codes, weeks = pd.factorize(texts["date"])  # Else the week 2025-07 would be July.
        return np.array([re.sub(r"^(\d{4})-(\d\d)$", r"\1-W\2", x) for x in weeks], object)[codes]
    if len(parts) == 1:
        return texts.popitem()[1]
    cells, first = pd.DataFrame(texts, dtype=object), next(iter(parts))
    # A sheet may give a year or a date only on its first row, as merged cells do.
    is_given = (cells[first] != "") | (cells.iloc[:, 1] == "")
    cells[first] = texts[first][np.maximum.accumulate(np.where(is_given, cells.index, 0))]
    codes = cells.groupby(list(parts), sort=False).ngroup()
    found = {part: x.to_numpy() for part, x in cells[~codes.duplicated()].items()}
    text = found["date" if "date" in found else "year"]
    if "quarter" in found:
        text = text + "-Q" + _padded([x.lstrip("Q") for x in found["quarter"]], 1)
    elif "week" in found:
        text = text + "-W" + _padded([x.lstrip("W") for x in found["week"]], 2)
    elif "doy" in found:
        dates = pd.to_datetime(text := text + " " + found["doy"], format="%Y %j", errors="coerce")
        text = np.where(dates.isna(), text, dates.strftime("%Y-%m-%d"))
    elif "month" in found:
        months = [str(MONTHS.get(words.plain(x), x.lstrip("M"))) for x in found["month"]]
        text = text + "-" + _padded(months, 2)
    text = text + "-" + found["day"] if "day" in found else text
    text = text + " " + _clock(found["hour"], found.get("minute")) if "hour" in found else text
    return (text + " " + found["zone"] if "zone" in found else text)[codes]


def only_zone(table: Table, parts: dict[str, int]) -> float | None:
    """The hours east of UTC, if all times name one known zone. They are then read as local."""
    names = {text.rpartition(" ")[2].strip("()").lower() for text in time_texts(table, parts)}
    for k in table.columns:
        if words.mentions(table.names[k], words.ZONE) and not names <= ZONE_NAMES:
            names = {zone.lower() for zone in pd.unique(table.texts(k))}
    return hours_east(min(names), names) if len(names) == 1 and names <= ZONE_NAMES else None


def ordered_times(
    table: Table, texts: Sequence[str], place: Callable[[int], str], epoch: datetime | None
) -> tuple[list[str], Ints]:
    """The name of each time, and the order that sorts them."""
    recipe = table.recipe
    evident = evident_order(texts)
    recipe.date_order = recipe.date_order or evident
    names, keys = name_times(texts, place, recipe.date_order, epoch=epoch)
    if evident and evident != recipe.date_order and "." not in texts[0][:3]:
        warn(
            f"The dates of {table.name} leave long breaks in this order of day and month. "
            + advice("They would not with {date_order}.", date_order=evident)
        )
    return names, np.arange(len(names)) if keys is None else np.argsort(keys, kind="stable")


def row_times(
    table: Table, rows: Ints, texts: Values, column: int, series: Ints
) -> tuple[Ints, pd.Index]:
    """The number of each row's time, and the names of the times in order.

    Two spellings are one time. `series` has a code for the node and the variable of each row.
    """
    codes, distinct = pd.factorize(texts)

    def place(k: int) -> str:
        return table.place(rows[np.argmax(codes == k)], column)

    if lacking := [x for x in distinct if x == "" or (is_missing(x) and is_date(distinct[0]))]:
        raise table.missing_error(rows[np.argmax(texts == lacking[0])], column, "the time")
    epoch = table.sheet.epoch if words.mentions(table.names[column], words.DATE) else None
    # Where a clock is put back, the hour that comes again may be marked so.
    bare = clarified([text.removesuffix(" DST") for text in distinct])
    names, order = ordered_times(table, bare, place, epoch)
    ordered = pd.Index(names, object)[order].unique()
    codes, recipe = ordered.get_indexer(pd.Index(names, object))[codes], table.recipe
    if recipe.summer_time or (recipe.summer_time is None and not recipe.repeats):
        again = pd.Index(series * len(ordered) + codes).duplicated()
        if found := on_standard_time(ordered, codes, again, recipe.summer_time):
            recipe.summer_time, codes, ordered = found
            table.notes.append(
                f"The clock of {table.name} changes for summer as in {recipe.summer_time}, so all "
                "its times are given in standard time."
            )
    return codes, ordered


def step_of(name: str) -> int | None:
    """The hour, day or month that a column's name gives, as "H01" and "Feb" do."""
    if months := [MONTHS[word] for word in words.words_of(name) if word in MONTHS]:
        return months[0]
    found = re.fullmatch(r"(?a)\D*(\d\d?)(?::?00)?\D*", name)
    return int(found[1]) if found else None


def spread_times(table: Table, starts: pd.Index, moments: Ints, columns: list[int]) -> Any:
    """The times of rows that each hold several: their names in order, moments and columns."""
    across, names = table.recipe.across, [table.names[k] for k in columns]
    steps = [step_of(name) for name in names]
    form = {"hours": "{} {:02}:00", "days": "{}-{:02}", "months": "{}-{:02}"}[str(across)]
    if across == "hours" and all(map(is_clock, names)):
        form, steps = "{} {}", names  # type: ignore[assignment]
    shape = {"hours": r"\d{4}-\d\d-\d\d", "days": r"\d{4}-\d\d", "months": r"\d{4}"}[str(across)]
    if across == "days" and starts.str.fullmatch(r"\d{4}-\d\d-01").all():
        starts = starts.str[:-3]  # A month may be dated by its first day.
    if None in steps or len(set(steps)) < len(steps) or not starts.str.fullmatch(shape).all():
        raise InputError(
            f"{table.name} has no {across} across: its rows have times as {quoted(starts[0])}, "
            f"and its values are in {table.listed(columns)}. Check " + argument("time_column") + "."
        )
    texts = pd.Index([form.format(start, step) for start in starts for step in steps], object)
    moment, own = np.divmod(np.arange(len(texts)), len(steps))
    if across == "days":  # Each month has cells for 31 days.
        is_real = pd.to_datetime(texts, format="%Y-%m-%d", errors="coerce").notna()
        rows, steps_at = np.nonzero(~is_real.reshape(len(starts), -1)[moments])
        spare = table.sheet.cells[table.rows[rows], np.array(columns)[steps_at]]
        if lost := [x for x in pd.unique(spare) if is_number(x) and not table.numbers.is_gap(x)]:
            warn(
                f"{table.name} has values such as {quoted(lost[0])} on days that their "
                "month lacks. They were left out."
            )
        texts, moment, own = texts[is_real], moment[is_real], own[is_real]
    found, order = ordered_times(table, list(texts), lambda k: table.name, None)
    if not (times := pd.Index(found, object)[order]).is_unique:
        raise InputError(f"{table.name} has both hour 0 and hour 24. Ignore one of those columns.")
    return times, moment[order], np.array(columns)[own[order]]


def marks_ends(
    table: Table, parts: dict[str, int], texts: Values | None, values: list[int]
) -> bool:
    """Whether the times are the ends of their steps, as where a day has the hours 1 to 24."""
    if table.recipe.across == "hours":
        return 24 in {step_of(table.names[k]) for k in values}
    is_named_so = any("ending" in words.words_of(table.names[k]) for k in parts.values())
    clocks = "" if texts is None else "\n".join(pd.unique(texts))
    return bool(re.search(r"(?m)\d[ T]24(:?00)*$", clocks)) or (is_named_so and ":" in clocks)


def in_period(table: Table, times: pd.Index, are_ends: bool) -> Mask:
    """Which times lie from `start` to `end`. A day, a month or a year counts whole."""
    kept, recipe = np.ones(len(times), bool), table.recipe
    for option, side in (("start", 1), ("end", -1)):
        if (text := getattr(recipe, option)) is None:
            continue
        are_years = all(x.isdecimal() and len(x) <= 4 for x in (text, *times))
        if are_years and len(text) == 4 and any(len(x) == 4 for x in times):
            # As text, the year 730 would come after 1820.
            kept &= side * (times.astype(float) - int(text)) >= 0
            continue
        forms = {re.sub(r"\d", "0", x) for x in (text, *times[:1]) if not is_date(x)} - {"0000"}
        are_periods = not is_date(text) and any(re.match(r"\d{4}-[WQ]", x) for x in times[:1])
        if len(forms) > are_periods:
            raise InputError(
                argument(option) + f" is {text!r}, and the signals of {table.name} are named as "
                f"{quoted(next(iter(times), ''))} is. Both must be dates, weeks or quarters. "
                "For another spelling of the signals' dates, set date_format in a recipe."
            )
        limit = name_times([text], lambda k: "The period", recipe.date_order)[0][0].rstrip("Z")
        limit += "T00:00:00" * (len(limit) == 10 and ":" in text)
        names = times
        if are_ends and "T" not in limit:
            names = (pd.to_datetime(times, format="ISO8601") - pd.Timedelta("1s")).astype(str)
        cuts = [(name[: len(limit)], limit[: len(name)])[::side] for name in names]
        kept &= [later >= earlier for later, earlier in cuts]
    if len(times) and not kept.any():
        raise InputError(
            f"{table.name} has no time in that period. It runs from {times[0]} to {times[-1]}."
        )
    return kept


def _respelt(table: Table, column: int) -> Values:
    """A column's dates in ISO 8601. A cell without digits may name a row, and stays as it is."""
    codes, texts = pd.factorize(table.texts(column))
    dates = [table.date_in(x) if any(map(str.isdigit, x)) else x for x in texts]
    if None in dates:
        k = dates.index(None)
        raise InputError(
            f"{table.place(table.rows[np.argmax(codes == k)], column)}: {quoted(texts[k])} does "
            f"not fit the date_format {table.recipe.date_format!r}. Correct that in the recipe, "
            "and list months of another language in month_names."
        )
    return np.array(dates, object)[codes]


def _slot_times(table: Table, days: Values, column: int, n_slots: int) -> Values:
    """The time on the clock at which each of a day's equal slots begins."""
    codes, distinct = pd.factorize(days)
    names = ordered_times(table, list(distinct), lambda k: table.name, None)[0]
    midnights = pd.to_datetime(names, format="%Y-%m-%d", errors="coerce")[codes]
    slots, length = pd.to_numeric(table.texts(column), "coerce"), pd.Timedelta(days=1) / n_slots
    is_slot = np.isin(slots, np.arange(1, 2 * n_slots)) & midnights.notna()
    ends = pd.Series(np.where(is_slot, slots, 1) * length)
    # Markets count on through a change of clocks, so that a day has 46 or 50 half hours.
    if table.recipe.summer_time is None:
        table.recipe.summer_time = zone_of_days(ends.groupby(midnights).max())
    zone = named_zone(table.recipe.summer_time or "UTC")
    starts = midnights.tz_localize(zone, "NaT", "NaT") + pd.TimedeltaIndex(ends - length)
    times = starts.tz_localize(None)
    if not (fits := is_slot & (times.normalize() == midnights)).all():
        row = table.rows[np.argmin(fits)]
        raise InputError(
            f"{table.place(row, column)}: a day has the slots 1 to {n_slots}, and "
            f"{quoted(days[np.argmin(fits)])} has no {quoted(table.text(row, column))}."
        )
    return np.array(times.strftime("%Y-%m-%d %H:%M"), object)


def _clock(hours: Values, minutes: Values | None) -> Values:
    """From "7:30", from 730 or 73000, from the hour alone, or from the hour and the minute."""
    if ":" in clock_start(hours[0]):
        return np.array(list(map(clock_start, hours)), object)
    if minutes is not None:
        return hours + ":" + _padded(minutes, 2)
    width = max((len(text) for text in pd.unique(hours) if text.isdecimal()), default=0)
    return _padded(hours, width + width % 2) if width > 2 else hours


def _padded(texts: Values | list[str], width: int) -> Values:
    return np.array([text.zfill(width) for text in texts], object)
