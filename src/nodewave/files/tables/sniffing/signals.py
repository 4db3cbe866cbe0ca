"""Which columns hold the values, of which variables, and which hold their quality flags."""

import re
from collections import Counter, defaultdict
from contextlib import suppress

import numpy as np
import pandas as pd

from nodewave.errors import InputError, advice, argument, warn
from nodewave.files.cells import words
from nodewave.files.cells.dates import MONTHS, is_clock, is_date
from nodewave.files.cells.numbers import is_missing, is_number
from nodewave.files.cells.text import INTEGER, as_text, fits
from nodewave.files.tables import columns as find
from nodewave.files.tables.extent import LEVEL_MARK
from nodewave.files.tables.sniffing.times import time_parts
from nodewave.files.tables.table import Table, is_constant_within
from nodewave.files.tables.times import step_of
from nodewave.files.tables.totals import summed_steps, totals
from nodewave.files.tables.variables import MOST_LISTED, choice, variable_columns
from nodewave.graph.labels import listed
from nodewave.runtime.arrays import evenly

# What so many numbered columns stand for. A day may be cut into halves or quarters of hours.
_STEPS = {12: "months", 24: "hours", 48: "hours", 96: "hours", 31: "days"}
_GOOD_FLAGS = frozenset(["v", "valid", "validated", "ok", "good", "true", "t", "y", "yes", "pass"])
_BAD_FLAG = re.compile(r"(?i)n|no|invalid|bad|false|f|fail|rejected|suspect|doubtful|poor|<|-\d")
_MOST_FLAGS = 10  # A column with more distinct cells holds values or counts.


def choose_variables(table: Table) -> list[int]:
    """Find `variables` among the columns' names or in one column's cells, and return that one."""
    recipe, wanted = table.recipe, table.recipe.variables
    if wanted and recipe.variable_column is None:
        named = sorted(variable_columns(table), key=lambda k: all(map(is_number, table.sample(k))))
        if wanted == ("all",) and not named:  # Its name may have words of another language.
            named = [k for k in table.columns if words.mentions(table.names[k], words.VARIABLE)]
            named = [k for k in named if not find.is_numeric(table.sample(k))]
        if wanted != ("all",) and all(map(table.has, wanted)):
            recipe.signal_columns, named = wanted, []
            for name in (name for name in wanted if table.names.count(name) > 1):
                last = table.reference(len(table.names) - 1 - table.names[::-1].index(name))
                warn(
                    f"{table.name} has several columns {name!r}, and the first was read. "
                    + advice("Name another by its number, as in {variables}.", variables=last)
                )
        elif len(wanted) == 1 and (years := _family(table, wanted[0])):
            recipe.signal_columns, recipe.across, named = years, "times", []
            recipe.layout = recipe.layout or "nodes"
        elif len(wanted) == 1 and any(x.endswith(LEVEL_MARK + wanted[0]) for x in table.names):
            recipe.signal_columns, named = (f"*{LEVEL_MARK}{wanted[0]}",), []
            recipe.layout = recipe.layout or ("times" if time_parts(table) else None)
        elif all("*" in x and any(fits(name, x) for name in table.names) for x in wanted):
            recipe.signal_columns, recipe.variables, named = wanted, (), []
        elif wanted != ("all",):
            named = [_column_with(table, wanted, named)]
        recipe.variable_column = table.reference(named[0]) if named else None
    if recipe.variable_column is None:
        return []
    if wanted not in ((), ("all",)):
        table.keep_rows(recipe.variable_column, wanted, "variables")
    return [table.find(recipe.variable_column, "variable_column")]


def choose_columns(table: Table, free: list[int]) -> None:
    """Say which of the `free` columns hold values, and what those columns stand for."""
    recipe = table.recipe
    free = sorted({*free} - {*table.find_each(recipe.flag_columns, "flag_columns")})
    if recipe.across in ("nodes", "times"):
        return
    if recipe.layout == "times":
        others = [] if recipe.signal_columns else _not_nodes(table, free)
        recipe.ignore_columns += tuple(map(table.reference, others))
        recipe.across, table.unused = "nodes", others
        if recipe.header_lines and not recipe.signal_columns:
            _require_one_variable(table, [k for k in free if k not in others])
    elif recipe.signal_columns:
        pass
    elif recipe.layout == "nodes" and (series := find.series_columns(table, free)):
        recipe.across = "times"
        kinds = Counter(find.stem_of(table.names[k]) for k in series)
        stems = [x for x, count in kinds.items() if count > 2 and re.search(r"[^\W\d]{3}", x)]
        are_dates = any(is_date(x) or words.mentions(x, frozenset(MONTHS)) for x in table.names)
        if stems[1:] and not are_dates:
            warn(
                f"{table.name} may mix several variables in one series: {listed(stems)}. "
                + advice("For one of them, set {variables}.", variables=stems[0])
            )
    else:
        found = _measured(table, free) if recipe.layout == "nodes" else _long_values(table, free)
        recipe.signal_columns = tuple(map(table.reference, found))
    if not recipe.flag_columns:
        _warn_of_flags(table, free)


def _family(table: Table, stem: str) -> tuple[str, ...]:
    """The columns of one variable at several times, as POP2020 and POP2021 are of "POP"."""
    series = find.series_columns(table, table.columns)
    own = (k for k in series if find.stem_of(table.names[k]).casefold() == stem.casefold())
    return tuple(map(table.reference, own))


def _column_with(table: Table, wanted: tuple[str, ...], named: list[int]) -> int:
    """The column that has a variable among its cells."""
    for columns in (named, table.columns[: find.FIRST_COLUMNS]):
        found = [k for k in columns if any(table.matches(k, name).any() for name in wanted)]
        if found and (columns is named or not found[1:]):
            return found[0]
        if found:
            raise InputError(
                f"{table.name} has {wanted[0]!r} in {table.listed(found)}. Say which column names "
                "the variables, as in " + argument("variable_column", table.title(found[0])) + "."
            )
    lacking = next(name for name in wanted if not table.has(name))
    has = pd.unique(table.texts(named[0])) if named else [table.title(k) for k in table.columns]
    raise InputError(
        f"{table.name} has no variable {lacking!r}. It has {listed(has, MOST_LISTED)}."
    )


def _long_values(table: Table, free: list[int]) -> list[int]:
    """The one column of values, those of all variables, or those of a row's hours or days."""
    recipe, measured = table.recipe, _measured(table, free)
    if steps := _steps_across(table, free):
        return steps
    takes_all = recipe.variables == ("all",) and recipe.variable_column is None
    columns = [k for k in free if words.is_called(table.names[k], words.VALUE) and not takes_all]
    codes = [k for k in measured if _counts_steps(table, k)] + variable_columns(table)
    columns = columns or [k for k in measured if k not in codes] or measured
    columns = columns or [k for k in free if find.has_signs(table.sample(k))]
    keys = table.find_all(recipe.node_column, "node_column")
    keys = keys or list(find.axis_columns(table).values())
    if len(columns) > 1:
        owners = pd.factorize(find.joined_texts(table, keys))[0] if keys else 0 * table.rows
        cells = {k: table.sheet.cells[table.rows, k] for k in columns}
        columns = [k for k in columns if not is_constant_within(owners, cells[k])] or columns
    units = [k for k in table.columns if words.is_unit_name(table.names[k])]
    if len(before_unit := [k for k in columns if k + 1 in units]) == 1 and not takes_all:
        return before_unit
    if not columns:
        raise InputError(
            table.name + advice(" has no column of values. Name one in {signal_columns}.")
        )
    if takes_all:
        columns = [k for k in columns if not _is_flag(table, k)] or columns
        is_empty = {k: all(map(is_missing, pd.unique(table.texts(k)))) for k in columns}
        return [k for k in columns if not is_empty[k]] or columns
    kinds = [k for k in keys if k in variable_columns(table) or table.names[k].lower() == "type"]
    if columns[1:] and kinds:
        found = pd.unique(table.texts(kinds[0]))  # The nodes are the columns, and not these.
        raise InputError(
            f"{table.name} has the variables {listed(found, MOST_LISTED)}. "
            + choice(recipe, found[0], argument("layout", "times"))
        )
    if len(columns) > 1:
        richest = max(columns, key=lambda k: len(set(table.sample(k))))
        names, name = listed(list(map(table.title, columns)), MOST_LISTED), table.title(richest)
        remedy = choice(recipe, name, argument("signal_columns", name))
        remedy += _advice_on_names(table, columns)
        raise InputError(f"{table.name} has several columns of values: {names}. " + remedy)
    return columns


def _advice_on_names(table: Table, columns: list[int]) -> str:
    if len({table.names[k] for k in columns}) < len(columns) and any(table.names):
        return " If the header has several rows, set header_row and header_lines in a recipe."
    are_apart = table.sheet.filled[table.rows][:, columns].sum(axis=1).max() == 1
    remedy = ' If they are one variable, set rename in a recipe, as in { "*_60" = "flow" }.'
    return remedy if are_apart and table.sheet.origins is not None else ""


def step_families(table: Table, columns: list[int]) -> list[list[int]]:
    """The sets of columns that are named alike, and count through a day, month or year."""
    families = defaultdict(list)
    for k in columns:
        if step_of(name := table.names[k]) is not None or is_clock(name):
            families[find.kind_of_name(name) or re.sub(r"\d+", "0", name)].append(k)
    return [ks for ks in families.values() if len(ks) in _STEPS or table.recipe.across]


def _steps_across(table: Table, free: list[int]) -> list[int]:
    """The columns of the hours, days or months of each row. Others like them hold their flags."""
    recipe, whole = table.recipe, step_families(table, free)
    # A family of numbers has values, and one of letters or of few distinct numbers has flags.
    cells = [{text for k in ks for text in table.sample(k)} for ks in whole]
    ranks = [len(texts) * find.is_numeric(list(texts)) for texts in cells]
    if not any(ranks) or (sum(rank > _MOST_FLAGS for rank in ranks) > 1 and not recipe.across):
        return []
    values = whole.pop(int(np.argmax(ranks)))
    recipe.across = recipe.across or _STEPS[len(values)]
    for columns in whole if not recipe.flag_columns else ():
        flags = {text for k in columns for text in pd.unique(table.texts(k))} - {""}
        good = sorted(flag for flag in flags if flag.casefold() in _GOOD_FLAGS)
        is_clear = good and all(map(_BAD_FLAG.fullmatch, flags - {*good}))
        if len(columns) == len(values) and is_clear:
            recipe.flag_columns = tuple(map(table.reference, columns))
            recipe.good_flags = recipe.good_flags or tuple(good)
        elif flags and recipe.good_flags and len(whole) == 1:
            recipe.flag_columns = tuple(map(table.reference, columns))
        elif flags:
            _warn_of_unused(table, columns, flags, argument("good_flags"))
    return values


def _is_flag(table: Table, column: int) -> bool:
    """Whether a column is named for quality, as "A1_status" is, and has a few codes."""
    sample = table.sample(column) if words.mentions(table.names[column], words.QUALITY) else None
    return sample is not None and len(set(sample)) <= _MOST_FLAGS and not find.has_fractions(sample)


def _warn_of_flags(table: Table, free: list[int]) -> None:
    """A column that says that some values are bad is not passed over in silence."""
    if table.recipe.layout == "times":
        columns = [k for k in table.unused if _is_flag(table, k)]
        if len(flags := {x for k in columns for x in pd.unique(table.texts(k))} - {""}) > 1:
            remedy = advice("{good_flags}, and the columns in {flag_columns}")
            _warn_of_unused(table, columns, flags, remedy)
        return
    values = find.chosen_signals(table)
    for k in sorted({*free} - {*values, *table.filtered}):
        is_named_so = words.mentions(name := table.names[k], words.QUALITY)
        others = (j for j in table.columns if j != k and len(table.names[j]) > 1)
        flagged = {j for j in others if table.names[j] in name} if is_named_so else set()
        if flagged and flagged.isdisjoint(values):
            continue  # It is named for another variable.
        if _counts_steps(table, k):
            single = sorted({"", "1"} & {*table.texts(k)})
            warn(
                f"The column {table.title(k)!r} of {table.name} is mostly 1, so where it is more, "
                "a value may cover several steps. It was read as one step's. To make those gaps, "
                + advice("set {flag_columns} and ", flag_columns=table.title(k))
                + advice("{good_flags}.", good_flags=single)
            )
        if not (is_named_so or (k - 1 in values and not table.sheet.filled[table.rows, k].all())):
            continue
        if len(texts := set(table.texts(k))) > _MOST_FLAGS:
            continue
        counts = pd.Series(table.texts(k)).value_counts()
        rare = counts.index[2 * counts <= len(table.rows)]
        bad = {x for x in rare if is_named_so and _BAD_FLAG.fullmatch(x)}
        if not any(x.casefold() in _GOOD_FLAGS or len(x) < 2 for x in texts - {"F"}):
            bad -= {"F"}  # Beside other words, it need not stand for "false" or "failed".
        bad |= {x for x in texts if x and k - 1 in values and _marks_filler(table, k, x)}
        if bad:
            good = advice("{good_flags}.", good_flags=sorted(texts - bad))
            warn(
                f"The column {table.title(k)!r} of {table.name} has {listed(sorted(bad))} in "
                f"{counts[list(bad)].sum():,} rows, which may mark bad values. They were "
                "read like the others. To make them gaps, set "
                + advice("{flag_columns} and ", flag_columns=table.title(k))
                + good
            )


def _counts_steps(table: Table, column: int) -> bool:
    """Whether a column says over how many steps a value was gathered, as for rain on a Monday."""
    if not words.mentions(table.names[column], words.DURATION):
        return False
    counts = pd.Series(table.texts(column)).value_counts().drop("", errors="ignore")
    return len(counts) > 1 and counts.get("1", 0) > 0.8 * counts.sum()


def _marks_filler(table: Table, column: int, flag: str) -> bool:
    """Whether a flag always stands after one and the same number, as a 0 for "not measured"."""
    values = table.texts(column - 1)
    flagged = values[table.texts(column) == flag]
    is_constant = len(flagged) > _MOST_FLAGS < len(set(values)) and len(set(flagged)) == 1
    return is_constant and is_number(flagged[0]) and not table.numbers.is_gap(flagged[0])


def _warn_of_unused(table: Table, columns: list[int], flags: set[str], remedy: str) -> None:
    message = f"{table.listed(columns)} of {table.name} may be quality flags, and were not used: "
    message += f"{listed(sorted(flags), 8)}. To keep only values with some of them, name those in "
    warn(message + remedy + ".")


def _not_nodes(table: Table, free: list[int]) -> list[int]:
    """The columns that describe a time or add up the others. Other ids are judged in the join."""
    unknown = [k for k in free if table.names[k] not in table.known and k not in table.filtered]
    others = [k for k in unknown if _describes_time(table, k)]
    nodes = [k for k in free if k not in (*others, *table.filtered)]
    if (total := _total_column(table, nodes)) not in unknown:
        return others
    table.notes.append(f"{table.title(total)!r} is the sum of the other columns, and no node.")
    return [*others, total]


def _require_one_variable(table: Table, columns: list[int]) -> None:
    """Refuse a header of several rows that has the same few names below each node's."""
    below = Counter(table.names[k].partition(LEVEL_MARK)[2] for k in columns)
    if len(below) > 1 and (found := [name for name, count in below.items() if name and count > 1]):
        raise InputError(
            f"{table.name} has the variables {listed(found, MOST_LISTED)} for each node. "
            + advice("Choose one, as in {signal_columns}.", signal_columns=f"* | {found[0]}")
        )


def _total_column(table: Table, columns: list[int]) -> int:
    """The one column that is the sum of the others, or −1."""
    if columns and not table.recipe.categorical:
        cells = table.sheet.cells[
            evenly(table.rows, summed_steps(len(columns)))[:, None], np.array(columns)
        ]
        with suppress(InputError):
            values = table.numbers.read(cells.ravel(), str)[0].reshape(cells.shape)
            return next((columns[k] for k in totals(values)), -1)
    return -1


def _describes_time(table: Table, column: int) -> bool:
    name, sample = table.names[column], table.sample(column)
    is_text = bool(sample) and not any(map(is_number, sample))
    is_text &= bool(table.known) or not find.has_signs(sample)
    # Notes in the margin of a sheet fill a few rows, and may have a number among them.
    if len(table.rows) > 10 * np.count_nonzero(filled := table.sheet.filled[table.rows, column]):
        notes = map(as_text, table.sheet.cells[table.rows[filled], column])
        is_text |= any(note.count(" ") > 3 for note in notes)
    return (
        (is_text and not table.recipe.categorical)
        or words.is_row_index(name)
        or words.is_time_name(name)
        or (words.mentions(name, words.REMARK) and bool(table.known))  # As in "A1_note".
        or _is_flag(table, column)
        or words.is_called(name, words.TIME | words.SUMMARY | words.REMARK | {"week"})
        # Among states, ID is Idaho.
        or (words.is_called(name, frozenset(["id"])) and not {"IL", "IN"} <= {*table.names})
    )


def _measured(table: Table, free: list[int]) -> list[int]:
    """The columns that hold values, rather than describe a node. A height counts if alone."""
    free = [k for k in free if k not in table.filtered]
    if any(table.names):
        xs, ys = (words.axis_columns(table.names, axis) for axis in "xy")
        free = [k for k in free if not _describes_node(table, k, xs + ys if xs and ys else [])]
    if not table.recipe.categorical:
        free = [k for k in free if _may_hold_numbers(table, k)]
    return [k for k in free if not words.mentions(table.names[k], words.HEIGHT)] or free


def _describes_node(table: Table, column: int, planar: list[int]) -> bool:
    name = table.names[column]
    if words.is_row_index(name):
        return _counts_rows(table, column)
    if column in planar or any(words.axis_columns([name], axis) for axis in ("lat", "lon")):
        return True
    # Among people who classify, "label" names what was observed.
    is_class = table.recipe.categorical and words.is_called(name, frozenset(["label"]))
    is_id = find.id_rank(name) is not None and not is_class
    if words.mentions(name, words.TIME) and all(map(is_date, table.sample(column) or [""])):
        return True  # Such as the time at which a record was entered.
    is_code = words.is_called(name, words.ADDRESS | words.INSTRUMENT) or name.endswith("_cd")
    is_named_so = is_id or is_code or words.is_time_name(name)
    return is_named_so and not find.has_fractions(table.sample(column))


def _counts_rows(table: Table, column: int) -> bool:
    """Whether a column is a saved row index, rather than an index that someone measured."""
    texts = table.texts(column)
    if not all(map(INTEGER.fullmatch, texts)) or find.has_repeats(table, column):
        return False
    return column in table.columns[:2] or np.ptp(texts.astype(np.int64)) == len(texts) - 1


def _may_hold_numbers(table: Table, column: int) -> bool:
    sample = [x for x in table.sample(column) if x.casefold() not in table.numbers.missing_words]
    if table.sheet.uncalculated is not None and table.sheet.uncalculated[table.rows, column].any():
        return True  # Reading it will say that the workbook must be recalculated.
    if sample:
        return find.is_numeric(sample)
    return not words.mentions(table.names[column], words.REMARK)
