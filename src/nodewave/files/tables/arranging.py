"""From a table whose recipe is settled to its `Layout`. Nothing is guessed here.

Each value has a node, a variable and a time. Its row gives some of them, and its column the rest.
"""

import re
from itertools import pairwise
from typing import Any

import numpy as np
import pandas as pd

from nodewave.errors import InputError, advice, warn
from nodewave.files.cells import words
from nodewave.files.cells.dates import is_date
from nodewave.files.cells.numbers import is_number
from nodewave.files.cells.text import fits, loose, quoted, stands_for_none
from nodewave.files.graphs.edge_columns import has_ends
from nodewave.files.limits import require_cells
from nodewave.files.tables import columns as find
from nodewave.files.tables import times as timing
from nodewave.files.tables.extent import LEVEL_MARK
from nodewave.files.tables.layout import Layout, no_ids_error, note_columns, require_distinct
from nodewave.files.tables.repeats import Repeats, may_repeat
from nodewave.files.tables.table import Table
from nodewave.files.tables.variables import quantity, unit_above, unit_of_nodes
from nodewave.graph.labels import listed
from nodewave.runtime.arrays import Ints, Values


def arrange(table: Table, has_signals: bool) -> Layout:
    """Where each value stands. Without signals, only where the ids and the positions do."""
    recipe, kind = table.recipe, str(table.recipe.layout)
    parts = {} if kind == "nodes" else timing.stated_parts(table)
    axes = find.stated_axes(table)
    keys = [] if kind == "times" else table.find_all(recipe.node_column, "node_column")
    variable = table.find_all(recipe.variable_column, "variable_column")[:1]
    flags = table.find_each(recipe.flag_columns, "flag_columns")
    taken = {*parts.values(), *keys, *variable, *flags, *(() if kind == "times" else axes.values())}
    free = [k for k in table.columns if k not in taken]
    values = _value_columns(table, free) if has_signals else []
    flag_of = _flags(table, values, flags)

    texts = timing.time_texts(table, parts) if parts else None
    if kind == "times":
        texts = np.arange(len(table.rows)).astype(str).astype(object) if texts is None else texts
        kept, about = _time_rows(table, texts, values)
        rows, texts, owners = table.rows[kept], texts[kept], np.zeros(len(kept), int)
        ids = _header_ids(table, values)
        require_distinct(ids, "node", table, (table.header or 0, np.array(values)))
    else:
        rows, kept = table.rows, np.arange(len(table.rows))
        owners, ids = pd.factorize(_ids(table, keys, list(axes.values())))
        about = {"axes": {axis: (rows, k) for axis, k in axes.items()}}
        about["owners"] = owners if kind == "long" or len(ids) < len(rows) else None
    kinds, variables = _row_variables(table, *variable) if variable else (0 * table.rows, [])
    kinds, n_kinds = kinds[kept], max(len(variables), 1)

    # For each time: its name, the time of the rows that hold it, and its column.
    if texts is None:
        moments, n_moments, (times, column) = 0 * rows, 1, _header_times(table, values)
        moment = 0 * column
    else:
        first = next(iter(parts.values()), table.columns[0])
        moments, times = timing.row_times(table, rows, texts, first, owners * n_kinds + kinds)
        n_moments, moment = len(times), np.arange(len(times))
        column = np.full(len(times), values[0] if values else 0)
        if recipe.across in ("hours", "days", "months"):
            times, moment, column = timing.spread_times(table, times, moments, values)
    about["marks_ends"] = timing.marks_ends(table, parts, texts, values)
    if about["marks_ends"]:
        table.notes.append("Each time is the end of its step, as 24:00 is of a day's last hour.")
    within = timing.in_period(table, times, about["marks_ends"])
    times, moment, column = times[within], moment[within], column[within]

    by_column = kind == "long" and len(values) > 1 and recipe.across is None
    if by_column and variable:
        problem = advice(" has a variable in each row, so {signal_columns} must name one column.")
        raise InputError(table.name + problem)
    variables = list(map(table.reference, values)) if by_column else variables
    count = max(len(variables), 1)
    require_cells(f"{table.name} as nodes × times", len(ids), count * len(times))
    groups = (np.arange(count)[:, None] * (not by_column) * n_moments + moment).ravel()
    columns = np.repeat(values, len(times)) if by_column else np.tile(column, count)
    places = kinds * n_moments + moments
    again = pd.Index(owners * n_kinds * n_moments + places).duplicated()
    if again.any() and not may_repeat(table) and kind != "long" and (has_signals or not axes):
        at = rows, (keys or list(parts.values()) or [0])[-1]
        _require_single(table, ids[owners] if kind == "nodes" else texts, at, values, bool(axes))
    grid = np.full((owners.max() + 1, n_kinds * n_moments), -1)
    grid[owners[~again], places[~again]] = rows[~again]
    nodes = np.arange(len(ids))[:, None] if kind == "times" else owners[again]

    signals = pd.Index(times, str)
    if count > 1:
        signals = pd.MultiIndex.from_product([pd.Index(variables, str), signals])
    series = find.series_columns(table, free) if kind == "nodes" else values
    is_series = bool(series) and set(values) <= set(series)
    if values:
        subsets = {x: rows if by_column else rows[kinds == k] for k, x in enumerate(variables)}
        found = _quantities(table, subsets, values, {*keys, *parts.values()}, ids)
        about["variable"], about["unit"] = found
    roles = {"ids": keys, "times": list(parts.values()), "variables": variable}
    roles |= {"values" if kind == "long" else "": values if has_signals else free, "flags": flags}
    roles["positions"] = [] if kind == "times" else list(axes.values())
    note_columns(table, len(ids), roles, variables, list(times))
    return Layout(
        table,
        kind,
        ids,
        signals,
        grid if grid.shape[1] == 1 else grid[:, groups],
        np.array(values)[:, None] if kind == "times" else columns[None].astype(np.int64),
        np.array(np.divmod(groups, n_moments)),
        keys[-1] if keys else None,
        time_columns=tuple(parts.values()),
        variable_column=next(iter(variable), None),
        flags=flag_of,
        repeats=Repeats.of(nodes, places[again], rows[again], groups),
        is_series=is_series,
        **about,
    )


def _value_columns(table: Table, free: list[int]) -> list[int]:
    recipe = table.recipe
    if recipe.signal_columns or recipe.across not in ("nodes", "times"):
        found = find.chosen_signals(table)
    elif recipe.across == "nodes":
        found = [k for k in free if k not in table.filtered]
    else:
        found = find.series_columns(table, free, 1)
        for k in sorted(set(free) - set(found)) if found and is_date(table.names[found[0]]) else ():
            if re.match(r"\d+[-/.]\d+[-/.]", table.names[k]):
                raise InputError(
                    f"{table.place(table.header, k)}: {table.names[k]!r} stands among dates and is "
                    + advice("not one. Write it as 2025-01-31, or name it in {ignore_columns}.")
                )
    if recipe.layout == "times" and not any(table.names):
        raise InputError(f"{table.name} needs a header that names the node of each column.")
    if not found and (recipe.across or recipe.layout != "nodes"):
        what = "a node" if recipe.layout == "times" else "a time"
        problem = f"No column of {table.name} is named for {what}."
        raise InputError(problem + advice(" Set {layout}."))
    return found


def _flags(table: Table, values: list[int], flags: list[int]) -> Ints | None:
    """For each column of the sheet, that of its flags."""
    if not flags:
        return None
    if len(flags) not in (1, len(values)) or not table.recipe.good_flags:
        raise InputError(
            advice("{flag_columns} must name one column, or one for each column of values, and ")
            + advice("{good_flags} the flags of the values to keep. ")
            + f"{table.title(flags[0])!r} has {listed(pd.unique(table.texts(flags[0])), 12)}."
        )
    found = np.full(len(table.names), -1)
    found[values] = flags
    return found


def _ids(table: Table, keys: list[int], axes: list[int]) -> Values:
    """The node of each row."""
    n_rows, known = len(table.rows), table.known
    if keys:
        ids = find.ids_in(table, keys[-1])
        for k in keys:
            _warn_of_lacking_ids(table, k)
        if len(keys) > 1:
            ids = find.joined_texts(table, keys)
            table.notes.append(f"The ids join {table.listed(keys)}, as in {quoted(ids[0])}.")
        return _in_one_spelling(table, ids) if table.recipe.layout == "long" else ids
    if table.recipe.layout == "long" and not axes:
        site = next(iter(known)) if len(known) == 1 else table.name.partition(".")[0]
        return np.full(n_rows, site, object)
    if table.recipe.layout == "long":
        table.notes.append(f"{table.name} has no ids, so its positions are numbered from 0.")
        return pd.factorize(find.joined_texts(table, axes))[0].astype(str).astype(object)
    numbered = [np.arange(k, k + n_rows).astype(str).astype(object) for k in (0, 1)]
    for ids in numbered if len(known) == n_rows else ():
        if all(text in known for text in ids):
            warn(f"{table.name} has no ids, so its rows were taken as nodes {ids[0]} to {ids[-1]}.")
            return ids
    if not known:
        table.notes.append(f"{table.name} has no ids, so its rows are numbered from 0.")
    elif not axes:  # Positions may yet put the rows on nodes.
        raise no_ids_error(table)
    return numbered[0]


def _warn_of_lacking_ids(table: Table, column: int) -> None:
    names = pd.unique(table.texts(column))
    if found := [x for x in names if stands_for_none(x, names) and x not in table.known]:
        others = table.filters_with(f"{table.reference(column)}!", found)
        warn(
            f"{table.name} has {listed(found)} in {table.title(column)!r}, which was read as an "
            + advice("id. If it means that there is none, set {where}.", where=others)
        )


def _in_one_spelling(table: Table, ids: Values) -> Values:
    """After `rename`. Where ids are joined in any case, each has its commonest spelling."""
    rules = [(old, new) for old, new in (table.recipe.rename or {}).items() if old != new]
    if not (rules or table.recipe.join == "number"):
        return ids
    (codes, given), first = pd.factorize(ids), dict[str, str]()
    names = [next((new for old, new in rules if fits(x, old)), x) for x in given]
    if table.recipe.join == "number":
        for k in np.argsort(-np.bincount(codes), kind="stable"):
            names[k] = first.setdefault(loose(names[k]), names[k])
    if changed := [(old, new) for old, new in zip(given, names, strict=True) if old != new]:
        old, new = changed[0]
        table.notes.append(f"The id {old!r} was read as {new!r} ({len(changed):,} such in all).")
    return np.array(names, object)[codes]


def _header_ids(table: Table, columns: list[int]) -> Values:
    """The node of each column. Of a header of several rows, what they all share is left off."""
    names = [table.names[k] for k in columns]
    if table.recipe.header_lines and names:
        levels = [name.split(LEVEL_MARK) for name in names]
        shared = set.intersection(*map(set, levels))
        names = [LEVEL_MARK.join(x for x in own if x not in shared) or own[0] for own in levels]
    return np.array(names, object)


def _row_variables(table: Table, column: int) -> tuple[Ints, list[str]]:
    """The number of each row's variable, and their names as the user spelt them."""
    kinds, names = 0 * table.rows, list(dict.fromkeys(table.recipe.variables))
    if names in ([], ["all"]):
        kinds, found = pd.factorize(table.texts(column))
        if "" in (names := found.tolist()):
            row = table.rows[np.argmax(kinds == names.index(""))]
            raise table.missing_error(row, column, "the variable")
        return kinds, names
    for k, name in enumerate(names):
        kinds[table.matches(column, name)] = k
    return kinds, names


def _header_times(table: Table, columns: list[int]) -> tuple[pd.Index, Ints]:
    """The names of the signals and their columns, in order of time if they are dated."""
    names, at = [table.title(k) for k in columns], table.header or 0
    order = np.arange(len(names))
    if names and (all(map(is_date, names)) or (len(names) > 1 and all(map(is_number, names)))):
        names, dated = timing.ordered_times(
            table, names, lambda k: table.place(at, columns[k]), table.sheet.epoch
        )
        order = dated if is_date(names[0]) else order
    if table.recipe.across == "times" and _are_newest_first(names):
        order = np.arange(len(names))[::-1]
    ordered = pd.Index(names, object)[order], np.array(columns, int)[order]
    require_distinct(list(ordered[0]), "signal", table, (at, ordered[1]))
    return ordered


def _are_newest_first(names: list[str]) -> bool:
    """Whether names begin with a year, as "2024", "Y2024" and "2024 Q1" do, and fall throughout."""
    if not all(re.match(r"\D*(18|19|20)\d\d(\d\d)?(?!\d)", name) for name in names):
        return False
    numbers = [[float(run) for run in re.findall(r"\d+", name)] for name in names]
    return all(first > second for first, second in pairwise(numbers))


def _time_rows(table: Table, texts: Values, nodes: list[int]) -> tuple[Ints, dict[str, Any]]:
    """The rows but those at the top that describe the nodes, and what a layout keeps of those."""
    axes, start = find.axis_rows(table), 0
    if any(map(is_date, texts[: find.TOP_ROWS])):
        while not any(map(str.isdigit, texts[start])):
            has_values = any(map(is_number, table.sheet.cells[table.rows[start], nodes]))
            if has_values and not texts[start] and start >= max(axes.values(), default=0):
                break
            start += 1
    if described := [texts[k] for k in range(start) if k not in axes.values()]:
        warn(f"The rows {listed(described)} of {table.name} have no date, and were left out.")
    if not len(kept := np.setdiff1d(np.arange(start, len(texts)), list(axes.values()))):
        raise InputError(table.name + advice(" has no row for a time. Try {layout:nodes}."))
    positions = {axis: (table.rows[k], np.array(nodes)) for axis, k in axes.items()}
    others = {texts[k]: table.rows[k] for k in range(kept[0]) if k not in axes.values()}
    return kept, {"axes": positions, "attribute_rows": others}


def _require_single(table: Table, names: Any, at: Any, values: list[int], is_placed: bool) -> None:
    """Refuse a wide table that has two rows for one node or one time."""
    if table.recipe.layout == "times":
        names = timing.ordered_times(table, names, lambda k: table.sheet.place(at[0][k]), None)[0]
    elif not (table.known or is_placed or table.recipe.across) and (
        len(table.columns) < 4 or has_ends(table.names)
    ):
        raise InputError(
            f"{table.name} repeats its ids and has no positions. If it is a list of edges, pass it "
            + advice("as {graph:FILE}. If it holds signals, add {nodes:FILE} or {graph:FILE}.")
        )
    require_distinct(names, str(table.recipe.layout)[:-1], table, at, values)


def _quantities(
    table: Table, rows: dict[str, Ints], values: list[int], keys: set[int], ids: Values
) -> tuple[str | None, Any]:
    """The name of the variable and its unit. `rows` has the rows of each, if there are several."""
    recipe, is_long = table.recipe, table.recipe.layout == "long"
    units = [table.sheet.units.get(table.names[k]) for k in values]
    unit = units[0] if len(set(units)) == 1 else None
    unit = unit or (None if recipe.variables or any(units) else unit_above(table))
    if recipe.layout == "times":
        unit = unit_of_nodes(table, values) or unit
        for row in table.rows[: find.TOP_ROWS]:  # One of the rows that describe the nodes.
            if words.is_unit_name(table.text(row, table.columns[0])):
                first, *others = {table.text(row, k) for k in values}
                unit = unit or (None if others else first or None)
        return None, unit
    if not (is_long or recipe.variable_column or recipe.across or is_date(table.names[values[0]])):
        named = [k for k in values if words.is_called(table.names[k], words.VALUE)]
        found: tuple[str | None, str | None] = table.title(values[0]), None
        found = quantity(table, table.rows, named, keys) if len(named) == 1 else found
        return (None, unit) if values[1:] else (found[0], found[1] or unit)
    alone = f" Note that it has only one site, {quoted(ids[0])}." * (is_long and len(ids) == 1)
    if len(rows) < 2:
        variable, stated = quantity(table, table.rows, values, keys, alone)
        return variable, stated or unit
    each = {}
    for k, (name, own) in enumerate(rows.items()):
        columns = values if recipe.variable_column else [values[k]]
        stated = quantity(table, own, columns, keys, alone)[1]
        each[name] = stated or (unit if recipe.variable_column else units[k])
    return None, {name: unit for name, unit in each.items() if unit} or None
