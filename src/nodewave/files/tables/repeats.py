"""Several rows for one value: finding them, combining them, and saying how they differ."""

from dataclasses import dataclass
from itertools import permutations
from typing import Any

import numpy as np
import pandas as pd

from nodewave.errors import advice, argument
from nodewave.files.cells import words
from nodewave.files.cells.dates import is_clock, is_date
from nodewave.files.cells.numbers import is_missing
from nodewave.files.cells.text import stands_for_none
from nodewave.files.tables.columns import (
    FIRST_COLUMNS,
    has_fractions,
    has_repeated_rows,
    holds_dates,
    id_rank,
    is_numeric,
)
from nodewave.files.tables.table import Table
from nodewave.files.tables.times import day_slot, stated_parts
from nodewave.files.tables.variables import MOST_LISTED, choice
from nodewave.runtime.arrays import Ints, evenly

_COMPARED_PAIRS = 200  # Enough to see which columns tell the rows apart.
_RARE = 0.1  # A column that splits each value into kinds would repeat half the rows or more.
_FEW_ROWS = 20  # Among fewer, a column may tell the rows apart by chance.
_TOTALS = words.WHOLE | {"t", "tot", "both", "ambos"}
_INSTRUMENT_WORDS = words.INSTRUMENT | {"method", "sensor", "device", "channel", "source", "sample"}


@dataclass(frozen=True, eq=False)
class Repeats:
    """The cells that give a value again: for each, its node, its signal and its row."""

    nodes: Ints
    signals: Ints
    rows: Ints

    @classmethod
    def of(cls, nodes: Ints, places: Ints, rows: Ints, groups: Ints) -> "Repeats | None":
        """From repeated rows. Each holds the signals whose entry in `groups` is its `places`."""
        if len(rows) == 0:
            return None
        again, wanted = (pd.DataFrame({"at": x}).reset_index() for x in (places, groups))
        k, signals = again.merge(wanted, on="at")[["index_x", "index_y"]].to_numpy().T
        at = np.broadcast_arrays(nodes[k] if nodes.ndim == 1 else nodes, signals, rows[k])
        return cls(*(each.T.ravel() for each in at)) if len(k) else None


def may_repeat(table: Table) -> bool:
    """Whether a node or a time of a wide table may have several rows, as in a file a year."""
    recipe = table.recipe
    is_one = len(recipe.variables) == 1 and "all" not in recipe.variables
    has_variables = recipe.variable_column is not None and not is_one
    return recipe._combines_repeats or table.sheet.origins is not None or has_variables


def combined(values: Any, groups: Any, rule: str, *, are_degrees: bool = False) -> Any:
    """One row of a Series or a DataFrame for each group, by a rule of `repeats`."""
    if are_degrees:  # Counted from the first of their group, 350 and 10 are 350 and 370.
        values = values - 360 * ((values - values.groupby(groups).transform("first")) / 360).round()
    merged = values.groupby(groups).agg(rule).where(values.groupby(groups).count() > 0)
    return merged.where(merged == 360, merged % 360) if are_degrees else merged


def differing_columns(table: Table, first: Ints, second: Ints, values: set[int]) -> list[int]:
    """The columns, but those of `values`, that tell rows apart in pairs. The best comes first."""
    some = evenly(np.arange(len(first)), _COMPARED_PAIRS)
    differs = table.sheet.cells[first[some]] != table.sheet.cells[second[some]]
    counts = differs.sum(axis=0)
    values = values - {k for k in sorted(values)[:1] if day_slot(table, k)}  # Slots are no node.
    is_index = [table.header is not None and words.is_row_index(x) for x in table.names]
    columns = [k for k in table.columns if counts[k] and k not in values and not is_index[k]]
    return sorted(columns, key=lambda k: (-counts[k], len(set(table.sample(k)))))


def misreading(table: Table, differing: list[int]) -> str:
    """Advice, if rows repeat only because the wrong column was taken for the ids or the times."""
    nodes, times = table.find_all(table.recipe.node_column, "node_column"), stated_parts(table)
    for k in differing if len(nodes) == 1 else ():  # Places may have the same id in two groups.
        is_place = table.n_distinct(k) > MOST_LISTED and not is_numeric(table.sample(k))
        is_place = (is_place and not holds_dates(table, k)) or words.is_area_name(table.names[k])
        if not is_place or table.determines(k, *nodes):
            continue
        keys = pd.DataFrame({j: table.texts(j) for j in (k, *nodes, *times.values())})
        if keys.duplicated().mean() < _RARE / 10:
            both = table.reference(k, *nodes)
            return advice(" If they are different places, set {node_column}.", node_column=both)
    for k in differing:
        for date, clock in permutations([k, *times.values()]) if list(times) == ["date"] else ():
            day, hour = table.texts(date)[0], table.texts(clock)[0]
            both = advice("set {time_column}.", time_column=table.reference(date, clock))
            is_time = is_clock(hour) or words.is_time_name(table.names[clock])
            is_time &= not any(x and is_missing(x) for x in pd.unique(table.texts(clock)))
            if is_time and is_date(f"{day} {hour}"):
                return " For both, " + both
            is_month = table.n_distinct(clock) <= 12 and is_date(f"{day}-{hour.zfill(2)}")
            if is_time and is_month:
                return " If that counts the months, " + both
            if clock == k and id_rank(table.names[k]) is None and day_slot(table, k):
                return " If that counts the half or quarter hours of a day, " + both
        is_better = words.mentions(table.names[k], words.PLACE) and not any(
            words.mentions(table.names[j], words.PLACE | words.NODE | words.ID) for j in nodes
        )
        # Sexes and ages recur in all places. What lies within just one is a place itself.
        if len(nodes) == 1 < table.n_distinct(nodes[0]) and table.determines(k, *nodes):
            is_amount = is_numeric(table.sample(k)) and id_rank(table.names[k]) is None
            is_better |= not (is_amount or words.mentions(table.names[k], _INSTRUMENT_WORDS))
        # A first column with one row for each time has the ids, even if some changed their group.
        if k == table.columns[0] and times and nodes and table.n_distinct(nodes[0]) > 1:
            is_better |= not has_repeated_rows(table, [k, *times.values()])
        if len(nodes) != 1 or not (is_better or table.determines(k, *nodes)):
            continue
        name, n_ids = table.reference(k), table.n_distinct(k)
        is_id = k == table.columns[0] or words.mentions(name, words.NODE - _INSTRUMENT_WORDS)
        is_id |= id_rank(table.names[nodes[0]]) is None and table.n_distinct(nodes[0]) == 1
        if (is_id or is_better) and 2 * (n_ids - 1) < len(table.rows):
            return advice(" If they are different places, set {node_column}.", node_column=name)
    return ""


def rare_totals(table: Table, differing: list[int]) -> str:
    """Advice, if rows repeat because a few of them are totals, as over all years."""
    for k in differing:
        counts = pd.Series(table.texts(k)).value_counts()
        rare = counts.index[counts < _RARE * len(table.rows)]
        found = [x for x in rare if words.is_called(x, words.SUMMARY)]
        if found and len(counts) > 1 / _RARE:
            others = table.filters_with(f"{table.reference(k)}!", found[0])
            return advice(" To leave out the rows of totals, set {where}.", where=others)
    return ""


def _other_ids(table: Table) -> str:
    """Advice, if some other column has a value of its own for each row of one time."""
    times, nodes = stated_parts(table), table.find_all(table.recipe.node_column, "node_column")
    if table.recipe.layout == "times" or len(table.rows) < _FEW_ROWS:
        return ""
    times = times if table.recipe.layout == "long" else {}
    has_steps = any(table.n_distinct(k) > 1 for k in times.values())
    for k in table.columns[:FIRST_COLUMNS]:
        name = table.names[k]
        is_id = id_rank(name) is not None or words.is_row_index(name) or words.is_area_name(name)
        if not is_id or k in nodes or words.mentions(name, _INSTRUMENT_WORDS | words.VARIABLE):
            continue
        is_finer = table.n_distinct(k) > max([2, *map(table.n_distinct, nodes)])
        is_of_rows = has_steps and 2 * table.n_distinct(k) > len(table.rows)
        if is_finer and not (is_of_rows or has_repeated_rows(table, [k, *times.values()])):
            remedy = " If they are different places, set {node_column}."
            return advice(remedy, node_column=table.reference(k))
    return ""


def advice_on_repeats(table: Table, first: Ints, second: Ints, values: set[int]) -> str:
    """What to do about pairs of rows that claim the same place. The likelier remedy comes first."""
    rule = "If they measure the same thing, set "
    rule += advice("{repeats:first}." if table.recipe.categorical else "{repeats:mean}, or sum.")
    for k in table.find_all(table.recipe.node_column, "node_column"):
        if stands_for_none(name := table.text(first[0], k), table.sample(k)):
            others = table.filters_with(f"{table.reference(k)}!", name)
            return advice("If such rows have no node, set {where}. ", where=others) + rule
    columns = differing_columns(table, first, second, values)
    if not columns:
        origins = table.sheet.origins
        if origins is None or origins[first[0]] == origins[second[0]]:
            return rule
        return "If the files hold different quantities, name only those of one. " + rule
    lead = f"The rows differ in {table.listed(columns[:3])}. "
    if remedy := rare_totals(table, columns) or misreading(table, columns) or _other_ids(table):
        return lead.rstrip() + remedy + " " + rule
    names = [table.names[k] for k in columns]
    if words.position_columns(names):
        return lead + advice("They are different places. Name their ids in {node_column}.")
    name, cells = table.title(columns[0]), pd.unique(table.texts(columns[0]))
    whole = (cell for cell in cells if words.mentions(cell, _TOTALS))  # Of all ages, say.
    cell = next(whole, table.text(first[0], columns[0]))
    where = argument("where", table.filters_with(name, cell))
    if words.is_variable_name(name):
        return lead + choice(table.recipe, cell, where)
    is_rare = len(set(second)) < _RARE * len(table.rows) and not words.is_unit_name(name)
    is_rare &= table.recipe.layout == "long"  # Of other tables, only the first pair is given.
    # Kinds that are equally common split every value, even if most pairs agree, as zeros do.
    sizes = pd.Series(table.texts(columns[0])).value_counts()
    is_rare &= not (sizes.min() == sizes.max() > _RARE * len(table.rows))
    if any(words.mentions(name, _INSTRUMENT_WORDS) for name in names):
        return lead + rule + " If not, choose rows, as in " + where + "."
    if holds_dates(table, columns[0]) or words.is_time_name(name):
        stated = stated_parts(table)
        if "year" in stated and is_numeric(table.sample(columns[0])):  # It is one more part.
            name = table.reference(*stated.values(), columns[0])
        return lead + "If those are the times, set " + argument("time_column", name) + ". " + rule
    # With fractions or many numbers it is another variable, by which nobody chooses rows.
    sample = table.sample(columns[0])
    if is_rare or has_fractions(sample) or (is_numeric(sample) and len(cells) > MOST_LISTED):
        return lead + rule
    return lead + "If they are different things, choose rows, as in " + where + ". " + rule
