"""Where each node, each signal and each value stands in a table."""

from collections.abc import Collection
from dataclasses import dataclass, field
from typing import Any, TypeAlias

import numpy as np
import pandas as pd

from nodewave.errors import InputError, advice
from nodewave.files.cells.text import quoted
from nodewave.files.tables.repeats import Repeats, advice_on_repeats
from nodewave.files.tables.table import Table
from nodewave.graph.labels import listed
from nodewave.runtime.arrays import Ints, Values

Address: TypeAlias = tuple[Ints | int, Ints | int]
"""Rows and columns of the sheet, which broadcast together."""


@dataclass(frozen=True, eq=False)
class Layout:
    """A table as nodes × signals.

    Attributes:
        kind: "nodes" or "times", for what each row is, or "long".
        ids: The nodes, as text.
        signals: The names of the signals, in their final order. Pairs, for several variables.
        rows: The row of each value, broadcasting to (nodes, signals); −1 where there is none.
        columns: The column of each value, likewise.
        groups: (2, signals), a code for the variable and one for the time of each signal's rows.
        node_column: The column of the ids, if they stand in one.
        axes: By axis, the cells that give positions: one a node, or in a long table one a row.
        owners: The node of each row, if a node may have several.
        time_columns: The columns of the times, if they stand in any.
        variable_column: The column that names the variable of each row, if one does.
        flags: For each column of the sheet, the column of its quality flags, if there are any.
        attribute_rows: By their names, the rows that describe the nodes of a table of times.
        repeats: The cells that give a value again, beside the first in `rows` and `columns`.
        marks_ends: Whether a time is the end of its step, as "24:00" is of a day's last hour.
        is_series: Whether the signals are one quantity at several times.
        variable: The name of that quantity, if the table gives one.
        unit: Its unit, likewise. A dict for several variables.
    """

    table: Table
    kind: str
    ids: Values
    signals: pd.Index
    rows: Ints
    columns: Ints
    groups: Ints
    node_column: int | None = None
    axes: dict[str, Address] = field(default_factory=dict)
    owners: Ints | None = None
    time_columns: tuple[int, ...] = ()
    variable_column: int | None = None
    flags: Ints | None = None
    attribute_rows: dict[str, int] = field(default_factory=dict)
    repeats: Repeats | None = None
    marks_ends: bool = False
    is_series: bool = True
    variable: str | None = None
    unit: Any = None

    @property
    def addresses(self) -> tuple[Ints, Ints]:
        """The row and the column of each value, both shaped (nodes, signals)."""
        shape = len(self.ids), len(self.signals)
        return np.broadcast_to(self.rows, shape), np.broadcast_to(self.columns, shape)


def no_ids_error(table: Table) -> InputError:
    return InputError(
        f"No column of {table.name} holds the ids of the nodes, such as "
        f"{next(iter(table.known))!r}. Add one, or set "
        + advice("{node_column}. If its rows are in the order of the nodes, set {join:order}.")
    )


def require_distinct(
    names: list[str] | Values, what: str, table: Table, at: Address, values: Collection[int] = ()
) -> None:
    """Refuse a node or a signal that occurs twice, and name both places.

    `values` are the columns in which two rows for one node or time would be expected to differ.
    """
    if len(set(names)) == len(names):
        return
    rows, columns = np.broadcast_arrays(*at)
    first: dict[str, int] = {}
    k = next(k for k, name in enumerate(names) if first.setdefault(name, k) != k)
    earlier = first[names[k]]
    if rows[earlier] == rows[k]:
        places = f"columns {columns[earlier] + 1} and {columns[k] + 1}"
        remedy = "Rename or drop one. If the header has several rows, set header_lines in a recipe."
    else:
        places = f"{table.sheet.line(rows[earlier])} and {table.sheet.line(rows[k])}"
        remedy = advice_on_repeats(table, rows[[earlier]], rows[[k]], set(values))
        remedy += advice(f" If the table was misread, set {{layout}} or {{{what}_column}}.")
    raise InputError(
        f"{table.name} has the {what} {quoted(names[k])} twice, in {places}. " + remedy
    )


def note_columns(
    table: Table, n_nodes: int, roles: dict[str, list[int]], variables: list[str], times: list[str]
) -> None:
    """Tell the user what was taken as what. `roles` may have an entry "" that is not spelt out."""
    lead = {
        "nodes": "a row for each node",
        "times": f"a row for each time and a column for each of {n_nodes:,} nodes",
        "long": "a row for each node and time",
    }[str(table.recipe.layout)]
    taken = [f"{role} in {table.listed(ks)}" for role, ks in roles.items() if ks and role]
    each = f", for each of {listed(variables, 20)}" * (len(variables) > 1)
    table.notes.append(f"{table.name} has {lead}: {'; '.join([*taken, _span(times) + each])}.")
    used = {k for ks in roles.values() for k in ks}
    if left := sorted({*table.columns, *table.unused} - used):
        table.notes.append(f"Not taken as signals: {table.listed(left)}.")


def _span(names: list[str]) -> str:
    """Signals in a few words."""
    if len(names) <= 4:
        count = {0: "no signal", 1: "the signal "}.get(len(names), "the signals ")
        return count + ", ".join(map(repr, names))
    return f"{len(names):,} signals, from {names[0]!r} to {names[-1]!r}"
