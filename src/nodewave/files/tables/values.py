"""The values of a table, as an array of nodes × signals."""

import re
from typing import Any

import numpy as np
import pandas as pd

from nodewave.errors import InputError, advice, argument, warn
from nodewave.files.cells import words
from nodewave.files.cells.gap_codes import far_codes, far_outliers, lone_negative
from nodewave.files.cells.numbers import MISSING_CLASSES, is_below_limit, split_flag, stated_limit
from nodewave.files.cells.text import as_labels, as_text, as_texts, quoted
from nodewave.files.recipe import LIMIT_SHARES
from nodewave.files.tables.columns import series_columns
from nodewave.files.tables.layout import Layout
from nodewave.files.tables.repeats import (
    Repeats,
    advice_on_repeats,
    combined,
    differing_columns,
    misreading,
    rare_totals,
)
from nodewave.files.tables.table import Table
from nodewave.files.tables.variables import MOST_LISTED
from nodewave.graph.labels import listed
from nodewave.runtime.arrays import Floats, Ints, Mask, Values, evenly

_SCREENED_VALUES = 10_000  # Sorting so many is quick, and shows whether to look at them all.
_MOST_WARNINGS = 3  # A file has one or two codes for a gap.


def read_values(layout: Layout) -> Values:
    """The values as nodes × signals, NaN for a gap: numbers, or objects if they are classes."""
    table, repeats = layout.table, layout.repeats
    rows, columns = layout.addresses
    if repeats is None:
        return _read(layout, rows, columns)
    all_rows = np.concatenate([rows.ravel(), repeats.rows])
    all_columns = np.concatenate([columns.ravel(), columns[repeats.nodes, repeats.signals]])
    read = _read(layout, all_rows, all_columns)
    values = read[: rows.size].copy()
    again = repeats.nodes * rows.shape[1] + repeats.signals
    repeated = pd.unique(again)
    places, cells = np.append(repeated, again), np.append(values[repeated], read[rows.size :])
    rule = table.recipe.repeats if table.recipe._combines_repeats else None
    if rule:
        _check_repeats(layout, repeats, len(repeated))
    else:
        _require_agreement(layout, places, cells, np.append(all_rows[repeated], repeats.rows))
    # The variables come one after the other, and each may be a direction.
    names = layout.signals.unique(0) if layout.signals.nlevels > 1 else [layout.variable]
    variable_of = places % rows.shape[1] * len(names) // rows.shape[1]
    is_average = rule in ("mean", "median")
    for k, name in enumerate(names):
        own = read if len(names) == 1 else values.reshape(len(rows), len(names), -1)[:, k]
        are_degrees = is_average and are_directions([name] if name else layout.signals, own)
        if are_degrees:
            table.notes.append("Directions were combined around the circle: 350 and 20 give 5.")
        at = variable_of == k
        merged = combined(
            pd.Series(cells[at]), places[at], rule or "first", are_degrees=are_degrees
        )
        values[merged.index] = merged.to_numpy()
    return values.reshape(rows.shape)


def read_numbers(table: Table, rows: Ints, columns: Ints, *, by_column: bool = False) -> Floats:
    """The cells at these places as numbers. A row of −1 is a gap.

    With `by_column`, each column of the file may have a decimal mark of its own.
    """
    values = table.plain_numbers(rows, columns)
    if not (is_other := np.isinf(values)).any():
        return values
    rows, columns = rows[is_other], columns[is_other]
    others, is_below = np.empty(len(rows)), np.zeros(len(rows), bool)
    groups = pd.Series(columns).groupby(columns).indices.values() if by_column else [slice(None)]
    for group in groups:
        others[group], is_below[group] = _read_cells(table, rows[group], columns[group])
    if is_below.any() and table.recipe.below_limit is None:
        k = np.argmax(is_below)
        warn(_below_limit(table, rows[k], columns[k], is_below.sum(), " It was read as a gap."))
    values[is_other] = others
    return values


def are_directions(names: Any, values: Floats) -> bool:
    """Whether the names of the variables say so, and the values span more than half a circle."""
    low, high = np.fmin.reduce(values, axis=None), np.fmax.reduce(values, axis=None)
    is_named_so = all(words.mentions(name, words.DIRECTION) for name in names)
    return is_named_so and 0 <= low < low + 180 < high <= 360


def _read(layout: Layout, rows: Ints, columns: Ints) -> Values:
    table = layout.table
    if layout.flags is not None:
        rows = _unflagged(table, rows, layout.flags[columns])
    if table.recipe.categorical:
        table.sheet.require_calculated(np.maximum(rows, 0), columns)
        cells = np.where(rows >= 0, table.sheet.cells[rows, columns], "")
        return _classes(cells, MISSING_CLASSES | table.numbers.missing_words)
    (rejected := table.numbers.rejected).clear()
    values = read_numbers(table, rows, columns, by_column=layout.kind == "nodes")
    _note_flagged(table, sorted(rejected), rejected.total())
    _note_spelling(table)
    parts = [values]
    if layout.signals.nlevels > 1:  # Each variable has its own unit, and so its own range.
        shape = len(layout.ids), len(layout.signals.unique(0)), -1
        parts = list(values.ravel()[: shape[0] * len(layout.signals)].reshape(shape).swapaxes(0, 1))
    suspects = [x for part in parts for x in _suspects(part, codes=True) + lone_negative(part)]
    if not layout.is_series:  # So may each column.
        for column in layout.columns.flat:
            suspects += _suspects(values[columns == column], codes=False)
    for number in list(dict.fromkeys(suspects))[:_MOST_WARNINGS]:
        found = values == number
        if number == 0 and found.mean() > 0.5:  # A table of mostly zeros is just sparse.
            continue
        short = float(str(np.float32(number))) if table.sheet.single_precision else number
        short = int(short) if short.is_integer() and abs(short) < 2**53 else short
        warn(
            f"{table.place(rows[found][0], columns[found][0])}: {short} lies far from the other "
            f"values, and may stand for a gap ({found.sum():,} in all). It was read as a number. "
            "To read it as a gap, set " + argument("missing", short) + "."
        )
    return values


def _unflagged(table: Table, rows: Ints, flags: Ints) -> Ints:
    """The rows of the values, with −1 for each whose flag is not a good one."""
    found = pd.Index(as_texts(table.sheet.cells[rows.ravel(), flags.ravel()]), object)
    is_bad = ~found.isin(table.recipe.good_flags).reshape(rows.shape) & (rows >= 0)
    _note_flagged(table, found[is_bad.ravel()].unique(), is_bad.sum())
    return np.where(is_bad, -1, rows)


def _note_flagged(table: Table, flags: Any, count: int) -> None:
    if count:
        table.notes.append(
            f"Values that are flagged {listed(flags, 8)} are gaps ({count:,} in all)."
        )


def _note_spelling(table: Table) -> None:
    """Put into the recipe how the numbers were written."""
    numbers, recipe = table.numbers, table.recipe
    if table.sheet.dialect and len(marks := numbers.marks | numbers.used_marks) == 1:
        recipe.decimal = marks.pop()
    if numbers.negative is not None:
        recipe.accounting = True
        table.notes.append(
            f"Cells such as {quoted(numbers.negative)} were read as negative numbers, as in "
            "accounts. If they are not, set accounting = false in a recipe."
        )


def _suspects(values: Floats, *, codes: bool) -> list[float]:
    """The numbers that may stand for a gap."""

    def among(some: Floats) -> list[float]:
        distinct = np.unique(some[~np.isnan(some)])
        return [*(far_codes(distinct).tolist() if codes else []), *far_outliers(distinct).tolist()]

    flat = values.ravel("K")
    if len(flat) > _SCREENED_VALUES:
        extremes = [np.fmin.reduce(flat), np.fmax.reduce(flat)]
        sample: Any = flat
        if not among(np.append(evenly(sample, _SCREENED_VALUES), extremes)):
            return []
    return among(flat)


def _read_cells(table: Table, rows: Ints, columns: Ints) -> tuple[Floats, Mask]:
    """The numbers, and which of the cells were below a detection limit."""
    table.sheet.require_calculated(rows, columns)
    cells = table.sheet.cells[rows, columns]
    values, _ = table.numbers.read(cells, lambda k: table.place(rows[k], columns[k]))
    unread = np.flatnonzero(~np.isfinite(values) & (cells != ""))
    marks = [cell for cell in pd.unique(cells[unread]) if is_below_limit(cell) or _is_trace(cell)]
    marks = [mark for mark in marks if as_text(mark).casefold() not in table.numbers.missing_words]
    below = unread[pd.Index(cells[unread]).isin(marks)]
    if len(below):
        values[below] = _substitutes(table, *(x[below] for x in (cells, rows, columns, values)))
    if (bad := np.isinf(values)).any():
        k = np.argmax(bad)
        problem = f"{table.place(rows[k], columns[k])}: {quoted(cells[k])} is not a finite number. "
        raise InputError(problem + _advice_on_text(table, as_text(cells[k]), np.unique(columns)))
    return values, np.isin(np.arange(len(values)), below)


def _advice_on_text(table: Table, text: str, columns: Ints) -> str:
    if not split_flag(text)[1] or table.recipe.flag_columns:
        remedy = "Correct it, or if it stands for a gap, set {missing}. A column that is no signal "
        remedy += "goes in {ignore_columns}, and classes need {categorical}."
        return advice(
            remedy, missing=... if re.search(r"\d", text) else text[:60], categorical=True
        )
    alike = np.array([*series_columns(table, table.columns), *columns])
    every = pd.unique(table.sheet.cells[table.rows[:, None], alike].ravel())
    flags = sorted({split_flag(cell)[1] for cell in every} - {""})[:MOST_LISTED]
    remedy = "If a flag or a unit follows the number, name those to keep, as in {good_flags}."
    return advice(remedy + " Values with another become gaps.", good_flags=flags)


def _is_trace(cell: Any) -> bool:
    """Weather services write T for rain that was too little to measure."""
    return as_text(cell).casefold() in ("t", "tr", "trace")


def _substitutes(table: Table, cells: Values, rows: Ints, columns: Ints, read: Floats) -> Floats:
    """The numbers that stand for cells such as "<0.5" and "ND", by the rule of `below_limit`."""
    rule = table.recipe.below_limit
    if rule is None:
        if (refused := np.isinf(read)).any():  # ND alone may also mean "no data".
            k = np.argmax(refused)
            raise InputError(_below_limit(table, rows[k], columns[k], len(cells)))
        return read
    share = LIMIT_SHARES[rule] if isinstance(rule, str) else None
    if share is None or not share > 0:
        return np.full(len(cells), rule if share is None else share, float)
    stated = np.array([stated_limit(cell) for cell in cells], object)
    limits, _ = table.numbers.read(stated, lambda k: table.place(rows[k], columns[k]))
    if (lacking := np.isnan(limits)).any():
        if len(known := np.unique(limits[~lacking])) != 1:
            k = np.argmax(lacking)
            problem = f"{quoted(cells[k])} does not say what the detection limit is. "
            remedy = advice("Give the number to use, as in {below_limit}.", below_limit=0.25)
            raise InputError(f"{table.place(rows[k], columns[k])}: {problem}" + remedy)
        limits[lacking] = known[0]
    return share * limits


def _below_limit(table: Table, row: int, column: int, count: int, outcome: str = "") -> str:
    cell = table.text(row, column)
    return (
        f"{table.place(row, column)}: {quoted(cell)} marks a value below a detection limit "
        f"({count:,} in all).{outcome} Say what such values count as: "
        + argument("below_limit", "half" if stated_limit(cell) else "zero")
        + ', or another of "zero", "half" of the limit, "limit", "gap" and a number.'
    )


def _classes(cells: Values, missing: frozenset[str]) -> Values:
    texts = as_texts(cells.ravel())
    known = np.array([text.casefold() not in missing for text in texts], bool)
    classes = np.full(len(texts), np.nan, object)
    classes[known] = as_labels(texts[known]).tolist()
    return classes.reshape(cells.shape)


def _require_agreement(layout: Layout, places: Ints, values: Values, rows: Ints) -> None:
    given = pd.notna(values)
    places, values, rows = places[given], values[given], rows[given]
    _, first, group = np.unique(places, return_index=True, return_inverse=True)
    if len(other := np.flatnonzero(values != values[first[group]])) == 0:
        return
    table, earlier, later = layout.table, rows[first[group[other]]], rows[other]
    node, signal = divmod(places[other[0]], len(layout.signals))
    raise InputError(
        f"{table.name} has two values for node {quoted(layout.ids[node])} at "
        f"{layout.signals[signal]}, in {table.sheet.line(earlier[0])} and "
        f"{table.sheet.line(later[0])} ({len(other):,} such repeats in all). "
        + advice_on_repeats(table, earlier, later, set(layout.columns.ravel()))
    )


def _check_repeats(layout: Layout, repeats: Repeats, count: int) -> None:
    """Say what is about to be combined, and refuse to combine different quantities."""
    table, first = layout.table, layout.addresses[0][repeats.nodes, repeats.signals]
    differing = differing_columns(table, first, repeats.rows, set(layout.columns.ravel()))
    mixed = [k for k in differing if words.is_variable_name(table.names[k])]
    mixed = [k for k in mixed if k not in table.filtered]
    if mixed:
        name, cell = table.title(mixed[0]), table.text(first[0], mixed[0])
        raise InputError(
            f"Rows of {table.name} that repeat differ in {name!r}, so they measure different "
            "things. Choose one, as in " + argument("where", table.filters_with(name, cell)) + "."
        )
    how = f" The rows differ in {table.listed(differing)}." if differing else ""
    message = f"Took the {table.recipe.repeats} where rows repeat a value ({count:,} in all).{how}"
    table.notes.append(message)
    remedy = rare_totals(table, differing) or misreading(table, differing)
    if not remedy and differing and words.is_time_name(table.names[differing[0]]):
        remedy = advice(" If that is part of the time, add it to {time_column}.")
    if table.recipe.repeats == "sum":
        cells, columns = table.sheet.cells, layout.addresses[1][repeats.nodes, repeats.signals]
        if (cells[first, columns] == cells[repeats.rows, columns]).all():
            doubt = advice(" They all agree, so they may be copies. Then set {repeats:first}.")
            warn(message + doubt)
    if remedy or any(words.is_unit_name(table.names[k]) for k in differing):
        warn(f"{message} They may not measure one thing at one place and time." + remedy)
