"""Which layout a table has, and which of its columns hold the ids, the times and the positions."""

import numpy as np
import pandas as pd

from nodewave.errors import InputError, advice, argument, warn
from nodewave.files.cells import words
from nodewave.files.cells.dates import is_date
from nodewave.files.cells.numbers import is_number
from nodewave.files.cells.text import loose
from nodewave.files.tables import columns as find
from nodewave.files.tables.repeats import may_repeat
from nodewave.files.tables.sniffing import signals
from nodewave.files.tables.sniffing.times import spells_periods, time_parts, warn_of_other_dates
from nodewave.files.tables.table import Table
from nodewave.files.tables.times import time_texts
from nodewave.graph.labels import listed

_MANY_TIMES = 8  # With fewer, the rows may fit a layout by chance.
_NO_PLACES = words.VARIABLE | words.INSTRUMENT | words.QUALITY
_Candidates = list[tuple[int, int]]


def guess_roles(table: Table, has_signals: bool) -> None:
    """Fill in the roles that the table's recipe leaves open. Without signals, ids and positions."""
    recipe, name = table.recipe, table.reference
    chosen = signals.choose_variables(table)
    axes, times = find.axis_columns(table), time_parts(table)
    find.warn_if_degrees(table, axes)
    for axis, k in axes.items():
        setattr(recipe, f"{axis}_column", name(k))
    taken = {*axes.values(), *times.values(), *find.chosen_signals(table), *chosen}
    for k in table.columns[: find.FIRST_COLUMNS] if times else ():
        if spells_periods(table, k) and table.determines(k, *times.values()):
            taken.add(k)  # It gives the time once more, and so is no node.
    candidates = find.node_candidates(table, taken)
    if not (candidates or recipe.layout or recipe.repeats or recipe.node_column is not None):
        free = [k for k in table.columns[:-1][: find.FIRST_COLUMNS] if k not in taken]
        # Numbers that count from 0 or 1 may as well be the hours or the slots of a day.
        whole = (k for k in free if all(map(str.isdecimal, table.sample(k))))
        whole = (k for k in whole if not table.matches(k, "1").any())
        candidates = [(find.SOME_INTEGERS, k) for k in whole if _is_panel(table, k, times)]
    kind = recipe.layout or _kind(table, axes, times, candidates)
    names_nodes = any(name in table.known for name in table.names) or find.axis_rows(table)
    if kind == "times" and recipe.variables and not (recipe.layout or chosen or names_nodes):
        kind, candidates = "long", []  # The columns are the variables of one site.
    if kind == "times" and not times and table.names[table.columns[0]] not in table.known:
        times = {} if recipe.time_column == "" else {"date": table.columns[0]}
    if kind != "nodes" and times:
        if recipe.time_column is None and "date" in times:
            warn_of_other_dates(table, times["date"])
        named = {part: name(k) for part, k in times.items()}
        recipe.time_column = named["date"] if list(named) == ["date"] else named
    node, areas = None, list[int]()
    if kind == "long":
        node = _repeating(table, candidates, times)
        if node is None and candidates and (recipe.layout or candidates[0][0] <= find.NAME_WORD):
            node = candidates[0][1]
        if node is not None and recipe.node_column is None and not table.known and times:
            node = _finest(table, candidates, node, times)
            *areas, node = _place_columns(table, candidates, node, list(axes.values()), times)
        if not times or (node is None and (table.known or not axes) and not recipe.variables):
            lacking = "node" if times else "time"
            first = ... if times else name(table.columns[0])
            raise InputError(
                f"{table.name} has a row for each node and time, and no column for the {lacking}. "
                "Add one, or name it, as in " + argument(f"{lacking}_column", first) + "."
            )
    elif kind == "nodes" and candidates:
        node = _node_column(table, candidates, bool(axes), has_signals)
    if kind == "long" and node is not None and recipe.join is None:
        _join_spellings(table, node, times)
    recipe.layout = kind
    if kind != "times" and recipe.node_column is None:
        recipe.node_column = "" if node is None else name(*areas, node)
    if has_signals:
        # The parts of the one time at which each node was measured are no signals.
        used = [*times.values()] if kind != "nodes" or len(times) > 2 else []
        used += [] if kind == "times" else [*axes.values()]
        signals.choose_columns(table, [k for k in table.columns if k not in (node, *used, *chosen)])


def _kind(
    table: Table, axes: dict[str, int], times: dict[str, int], candidates: _Candidates
) -> str:
    if any(is_date(name) and name not in table.known for name in table.names):
        return "nodes"
    if find.axis_rows(table):
        return "times"
    rank, column = candidates[0] if candidates else (find.ROW_INDEX + 1, -1)
    in_header = sum(table.names[k] in table.known for k in table.columns if k not in axes.values())
    in_column = find.count_known(table, column) if table.known and candidates else 0
    time_name = table.names[next(iter(times.values()), 0)]
    # Steps numbered from 0 may look like some of the nodes, where the rows are all of them.
    has_row_a_node = len(table.rows) == len(table.known) != len(table.columns) - 1 and not times
    if in_header and not ((in_column or has_row_a_node) and rank <= find.NAME_WORD):
        has_times = bool(times) and time_name not in table.known
        if in_header > in_column or (has_times and rank >= find.SOME_INTEGERS):
            return "times"
    if not times:
        return "nodes"
    if table.recipe.time_column and table.recipe.variables and rank <= find.NAME_WORD:
        return "long"
    if len(times) > 1 and len(signals.step_families(table, table.columns)) > 1:
        return "long"  # The values of each row have flags beside them.
    # With one time in all, a table is a snapshot, and a repeated id is a mistake.
    has_value = any(words.is_called(table.names[k], frozenset(["value"])) for k in table.columns)
    has_value &= rank <= find.NAME_WORD
    is_unnamed = rank in (find.SOME_TEXT, find.SOME_INTEGERS)
    if is_unnamed and not (axes or in_column) and _is_wide(table, column, times):
        return "times"
    n_places = 0 if has_value else len(set(zip(*map(table.texts, axes.values()), strict=True)))
    if n_places > 0.9 * len(table.rows) > _MANY_TIMES:
        return "nodes"  # Its dates say when each site opened, or when it last reported.
    if has_value or _repeating(table, candidates, times) is not None:
        is_snapshot = len(pd.unique(time_texts(table, times))) == 1 and not table.recipe.variables
        return "nodes" if is_snapshot else "long"
    if rank < find.SOME_INTEGERS or in_column:
        return "nodes"
    if axes:
        return "long" if 2 * n_places <= len(table.rows) else "nodes"
    return "times" if words.is_time_name(time_name) or rank > find.ROW_INDEX else "nodes"


def _is_wide(table: Table, column: int, times: dict[str, int]) -> bool:
    """Whether each time has one row of many numbers. Then a weekday or a count is no id."""
    if table.recipe.signal_columns or table.recipe.variables or len(table.rows) < _MANY_TIMES:
        return False
    numeric = [k for k in table.columns[: find.FIRST_COLUMNS] if find.is_numeric(table.sample(k))]
    has_values = any(words.is_called(table.names[k], words.VALUE) for k in numeric)
    others = {*numeric} - {column, *times.values()}
    is_many = len(others) > 2 and not has_values
    if column in numeric:  # Readings recur at the other nodes, and the numbers of loggers do not.
        theirs = {text for k in others for text in table.sample(k)}
        is_many &= bool(np.mean([text in theirs for text in table.sample(column)]) > 0.5)
    return (
        is_many
        and find.has_repeats(table, column)
        and not find.has_repeated_rows(table, times.values())
    )


def _repeating(table: Table, candidates: _Candidates, times: dict[str, int]) -> int | None:
    """The column of a long table's ids. One that only numbers the records is passed over."""
    for k, (rank, column) in enumerate(candidates):
        if find.has_repeats(table, column):
            is_known = not table.known or find.count_known(table, column)
            is_likely = rank < find.NAME_WORD and is_known
            return column if k == 0 or is_likely or _is_panel(table, column, times) else None
        if rank == find.NODE_WORD:
            break
    return None


def _is_panel(table: Table, column: int, times: dict[str, int]) -> bool:
    """Whether most pairs of a column's values and of many times have a row, and none has two."""
    if table.known or not times or find.has_repeated_rows(table, [column, *times.values()]):
        return False
    n_ids, n_times = table.n_distinct(column), len(pd.unique(time_texts(table, times)))
    is_dense = 2 * len(table.rows) > n_ids * n_times
    return n_ids > 1 and is_dense and _MANY_TIMES <= n_times < len(table.rows)


def _finest(table: Table, candidates: _Candidates, node: int, times: dict[str, int]) -> int:
    """A column that divides the groups of `node`, if those have several rows for one time.

    One that is named for places is preferred, since another may as well divide by sex or by age.
    """
    moments = time_texts(table, times)
    for k in table.find_all(table.recipe.variable_column, "variable_column"):
        moments = moments + "@" + table.texts(k)

    def is_unique(column: int) -> bool:
        return pd.Index(table.texts(column) + "@" + moments).is_unique

    name, size = table.names[node], table.n_distinct(node)
    is_sure = find.id_rank(name) in (find.NODE_WORD, find.ID_WORD, find.NAME_WORD)
    if table.recipe.repeats or is_sure or words.mentions(name, words.NODE) or is_unique(node):
        return node
    finer = [k for _, k in candidates if not words.mentions(table.names[k], _NO_PLACES)]
    finer = [k for k in finer if max(size, 2) < table.n_distinct(k) < len(table.rows)]
    finer = [k for k in finer if table.texts(k).all() and table.determines(k, node)]
    places = [k for k in finer if words.mentions(table.names[k], words.PLACE)]
    if not places and size > 1 and (find.id_rank(name) or words.mentions(name, words.PLACE)):
        return node
    return max(places, key=table.n_distinct) if places else next(filter(is_unique, finer), node)


def _place_columns(
    table: Table, candidates: _Candidates, node: int, axes: list[int], times: dict[str, int]
) -> list[int]:
    """The columns that tell a long table's places apart, where `node` alone may not."""
    if table.determines(node, *axes):
        return [node]
    # An agency may number its sites anew in each county.
    areas = [k for k in table.columns if k != node and words.is_area_name(table.names[k])]
    areas = [k for k in areas if find.id_rank(table.names[k]) is not None] or areas
    if not table.determines(node, *areas):
        return [*areas, node]
    # An id that is in several places at one time names a group, such as a region.
    is_group = pd.Index(table.texts(node) + "@" + time_texts(table, times)).has_duplicates
    repeating = (k for _, k in candidates if find.has_repeats(table, k))
    finer = (k for k in repeating if table.determines(k, node, *axes))
    return [next(finer, node) if is_group else node]


def _join_spellings(table: Table, node: int, times: dict[str, int]) -> None:
    """Names such as "Bedok" and "BEDOK" are one node, if no time has them both."""
    codes, names = pd.factorize(table.texts(node))
    same = pd.factorize(np.array(list(map(loose, names)), object))[0]
    alike = names[pd.Index(same).duplicated(keep=False)]
    if not len(alike) or any(map(is_number, alike)) or all(x in table.known for x in alike):
        return
    rows = pd.DataFrame({"node": same[codes], "time": time_texts(table, times), "name": codes})
    if rows.drop_duplicates().duplicated(["node", "time"]).any():
        warn(
            f"{table.name} has ids that differ only in case or punctuation: {listed(alike)}. "
            + advice("They were read as different nodes. To join them, set {join:number}.")
        )
    else:
        table.recipe.join = "number"


def _node_column(
    table: Table, candidates: _Candidates, has_positions: bool, has_signals: bool
) -> int | None:
    if not has_signals:  # A list of stations may have further ids for some of them only.
        candidates = [x for x in candidates if (table.texts(x[1]) != "").all()] or candidates
    rank, column = candidates[0]
    if rank == find.SOME_INTEGERS and has_signals and not table.known and len(table.columns) == 3:
        return None  # Beside two coordinates, the only other column is the signal.
    is_sure = may_repeat(table) and rank <= find.SOME_ID
    if is_sure or not find.has_repeats(table, column):
        return column
    # Names may repeat, and then any text that does not is the better id.
    worst = max(rank, find.SOME_TEXT) if rank > find.SOME_ID else find.SOME_ID
    worst = worst if any(table.names) or has_signals else find.SOME_INTEGERS
    for other_rank, other in candidates[1:]:
        matches = not table.known or find.count_known(table, other)
        is_complete = (table.texts(other) != "").all()
        if other_rank <= worst and matches and is_complete and not find.has_repeats(table, other):
            return other
    # A code, such as that of the statistic, may be mistaken for the ids, but has fewer values.
    is_code = rank == find.SOME_ID and not words.mentions(table.names[column], words.NODE)
    if is_code and has_signals and not table.known:
        return max((k for rank, k in candidates if rank <= find.SOME_TEXT), key=table.n_distinct)
    # A list of stations may have a row for each thing that one measures.
    if not has_signals and has_positions:
        places = find.joined_texts(table, list(find.axis_columns(table).values()))
        for _, other in candidates:
            if np.array_equal(pd.factorize(table.texts(other))[0], pd.factorize(places)[0]):
                return other
    # If a column was only a guess and repeats, it says which group a node is in.
    is_group = 4 * table.n_distinct(column) <= 3 * len(table.rows)
    return None if rank >= find.SOME_TEXT and is_group and has_positions else column
