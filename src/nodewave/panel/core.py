"""`Panel`: values by node, variable and time."""

from __future__ import annotations

from collections.abc import Hashable, Iterable, Iterator, Sequence
from dataclasses import dataclass, replace
from typing import Any

import numpy as np
import pandas as pd

from nodewave.errors import InputError, argument, warn
from nodewave.graph import Graph
from nodewave.graph.labels import listed, shown
from nodewave.graph.signals import SignalLike, Signals, align
from nodewave.panel import inference
from nodewave.panel.axis import TimeAxis
from nodewave.panel.quantity import Bounds, Quantity
from nodewave.panel.variables import in_different_units, names_variables
from nodewave.runtime.arrays import Floats, Ints, Mask, Values


@dataclass(frozen=True, eq=False)
class Panel:
    """A task's input.

    Attributes:
        graph: The network.
        values: (N, V, T), with NaN at gaps. It may be the caller's own memory: never write to it.
        axis: The T times.
        quantities: One for each of the V variables. At first they hold only what the user stated.
        variables: Their names, or None if all columns are one variable.
        past: Other signals of the same variables, to learn from.
        given: The signals as the caller gave them.
        cells: For each of their columns, its place among the V × T. None if each keeps its place.
    """

    graph: Graph
    values: Floats
    axis: TimeAxis
    quantities: tuple[Quantity, ...]
    variables: pd.Index | None
    past: Panel | None
    given: Signals
    cells: Ints | None = None

    @classmethod
    def of(
        cls,
        graph: Graph,
        signals: SignalLike,
        name: str = "signals",
        *,
        history: SignalLike | None = None,
        bounds: Bounds = "auto",
        circular: Any = None,
        by_column: bool | None = None,
        step: int | None = None,
    ) -> Panel:
        """Describe what a user gave.

        Args:
            graph: The network.
            signals: In any form that `align` takes, or its result.
            name: Of the argument, for messages.
            history: The past signals.
            bounds: As in `recover`.
            circular: As in `recover`.
            by_column: Whether each column is a variable of its own, if that is known already.
            step: As in `TimeAxis.of`.
        """
        given = signals if isinstance(signals, Signals) else align(graph, signals, name, gaps=True)
        if by_column is None:
            by_column = _is_by_column(given, history, bounds, circular)
        variables, axis, cells = _layout(given, by_column, step)
        count = 1 if variables is None else len(variables)
        in_place = np.array_equal(cells, np.arange(count * len(axis)))
        table = given.values if in_place else _placed(given.values, cells, count * len(axis))
        values = table.reshape(len(table), count, len(axis))
        options = _by_variable(bounds, "bounds", "auto", variables, given)
        turns = _by_variable(circular, "circular", None, variables, given)
        if isinstance(circular, dict) and not isinstance(bounds, dict):
            options = ["auto" if turn else bounds for turn in turns]
        quantities = tuple(map(Quantity.of, options, turns))
        for k, quantity in enumerate(quantities):
            quantity.require_inside(values[:, k])
        panel = cls(
            graph, values, axis, quantities, variables, None, given, None if in_place else cells
        )
        return panel if history is None else panel.with_past(history)

    @classmethod
    def single(cls, graph: Graph, signals: SignalLike, name: str, step: int | None = None) -> Panel:
        """For a task that takes one variable. Several are pooled, with a warning."""
        panel = cls.of(graph, signals, name, by_column=False, step=step)
        if len(panel.quantities) == 1:
            return panel
        warn(f"{name} holds the variables {listed(panel.names)}, which are taken as one. Pick one.")
        return replace(cls.plain(graph, panel.given.values), given=panel.given)

    @classmethod
    def plain(cls, graph: Graph, table: Floats) -> Panel:
        """(N, S) numbers of one variable, with no dates and nothing stated."""
        given, axis = Signals(table, graph.labels, False), TimeAxis.plain(table.shape[1])
        return cls(graph, table[:, None], axis, (Quantity(),), None, None, given)

    @property
    def table(self) -> Floats:
        """(N, V × T), one variable after the other."""
        return self.values.reshape(len(self.values), -1)

    @property
    def seen(self) -> Mask:
        """(N,), True at the nodes that have a value here or in the past."""
        return np.asarray(~np.isnan(self.together).all(axis=1))

    @property
    def together(self) -> Floats:
        """The `table` of one variable, after that of its past."""
        return self.table if self.past is None else np.hstack([self.past.table, self.table])

    @property
    def quantity(self) -> Quantity:
        """That of the only variable."""
        (quantity,) = self.quantities
        return quantity

    @property
    def names(self) -> list[Hashable]:
        """The name of each variable. An only one may have None."""
        return [None] if self.variables is None else list(self.variables)

    def split(self) -> Iterator[Panel]:
        """A panel for each variable. They are for computing, and cannot `restore`."""
        pasts = [None] * len(self.quantities) if self.past is None else self.past.split()
        for k, (quantity, past) in enumerate(zip(self.quantities, pasts, strict=True)):
            values = np.ascontiguousarray(self.values[:, k : k + 1])
            yield replace(self, values=values, quantities=(quantity,), variables=None, past=past)

    def holding(self, table: Floats, past: Floats | None = None) -> Panel:
        """The same panel with another `table`, and another one in its past if that is given."""
        earlier = self.past if past is None or self.past is None else self.past.holding(past)
        return replace(self, values=table.reshape(self.values.shape), past=earlier)

    def with_quantities(self, quantities: Iterable[Quantity]) -> Panel:
        """The same values, as those of other quantities."""
        return replace(self, quantities=tuple(quantities))

    def take(self, times: Ints | slice) -> Panel:
        """Some of the times. The result is for computing, and cannot `restore`."""
        values = np.ascontiguousarray(self.values[:, :, times])
        return replace(self, values=values, axis=self.axis.take(times))

    def inferred(self) -> Panel:
        """With all that the user left open about the quantities read from the values."""
        found = (inference.inferred(self.graph, one.together, one.quantity) for one in self.split())
        return self.with_quantities(found)

    def as_stated(self) -> Panel:
        """With no bounds but the user's, for a method that the user named."""
        found = (
            inference.inferred(self.graph, each.table, each.quantity)
            if each.quantity.turn
            else each.quantity.as_stated()
            for each in self.split()
        )
        return self.with_quantities(found)

    def rechecked(self, earlier: Sequence[Quantity], in_time: bool) -> Panel:
        """With the quantities of an earlier fit, as far as these values and options allow them."""
        found = []
        for name, each, old in zip(self.names, self.split(), earlier, strict=True):
            if each.quantity.turn and each.quantity.turn != old.turn:
                raise InputError(
                    "This method was not fitted to angles with that turn. Leave out "
                    + argument("circular")
                    + ", or fit it again."
                )
            found.append(new := inference.rechecked(old, each.table, each.quantity, in_time))
            if new.limits != old.limits and "bounds" not in new.stated:
                _warn_of_lifted(name, old, new, each.table)
        return self.with_quantities(found)

    def columns(self, table: Values) -> Values:
        """A result shaped like `table`, with the columns that the caller gave."""
        return table if self.cells is None else table.take(self.cells, axis=1)

    def restore(self, table: Values) -> Any:
        """A result shaped like `table`, in the caller's form."""
        return self.given.restore(self.columns(table))

    def for_columns(self, by_variable: Sequence[Any]) -> Values:
        """One item for each variable, as one for each of the caller's columns."""
        return self.columns(np.repeat(np.array([by_variable]), len(self.axis), axis=1))[0]

    def time_labels(self) -> pd.Index | None:
        """The caller's label for each time of one variable: that of its first column."""
        if self.given.names is None or self.cells is None:
            return self.given.names
        return self.given.names[np.unique(self.cells, return_index=True)[1]]

    def place(self, node: Any, cell: Any) -> str:
        """Where an entry of `table` is in the caller's signals, for a message."""
        return self.given.place(node, self.column_of(np.array([node]), np.array([cell]))[0])

    def column_of(self, nodes: Ints, cells: Ints) -> Ints:
        """The caller's column for these entries of `table`: that of the reading, if any."""
        if self.cells is None:
            return cells
        found = np.zeros(self.table.shape, np.int64)
        found[:, self.cells] = np.arange(len(self.cells))
        rows, columns = np.nonzero(~np.isnan(self.given.values))
        found[rows, self.cells[columns]] = columns
        return found[nodes, cells]

    def with_past(self, history: SignalLike) -> Panel:
        """With other signals of the same variables to learn from."""
        past = Panel.of(self.graph, history, "history", by_column=False)
        if set(past.names) != set(self.names):
            raise InputError(
                "The signals are in different units, or "
                + argument("history")
                + " holds other variables than they do. Give the columns of both as pairs "
                "(variable, time), or take one variable at a time."
            )
        if self.variables is not None and past.variables is not None:
            order = past.variables.get_indexer(self.variables)
            cells = np.arange(past.table.shape[1]) if past.cells is None else past.cells
            variable, time = np.divmod(cells, len(past.axis))
            cells = np.argsort(order)[variable] * len(past.axis) + time
            past = replace(
                past, values=past.values[:, order], variables=self.variables, cells=cells
            )
        return replace(self, past=past)


def _is_by_column(given: Signals, history: Any, bounds: Bounds, circular: Any) -> bool:
    """Options by name say so. One turn or one history says that all columns are one variable."""
    if isinstance(bounds, dict) or isinstance(circular, dict):
        return given.values.shape[1] > 1
    return circular is None and history is None and in_different_units(given.values, given.names)


def _layout(
    given: Signals, by_column: bool, step: int | None
) -> tuple[pd.Index | None, TimeAxis, Ints]:
    """The names of the variables, the axis, and the cell of each column."""
    labels, measured = given.names, ~np.isnan(given.values)
    if labels is not None and names_variables(labels):
        (variable, names), (time, times) = (labels.get_level_values(k).factorize() for k in (0, 1))
        # Each variable of a node has its own logger, as far as the times are concerned.
        series = np.zeros((len(measured), len(names), len(times)), bool)
        series[:, variable, time] = measured
        times = times.rename(labels.names[1])
        axis, positions = TimeAxis.of(times, series.reshape(-1, len(times)), step)
        return names, axis, variable * len(axis) + positions[time]
    if not by_column:
        return None, *TimeAxis.of(labels, measured, step)
    if labels is not None and labels.has_duplicates:
        raise InputError("The signals are in different units, and two have one name. Rename one.")
    cells = np.arange(measured.shape[1])
    return pd.RangeIndex(len(cells)) if labels is None else labels, TimeAxis.plain(1), cells


def _placed(values: Floats, cells: Ints, width: int) -> Floats:
    """The columns in their cells. Readings of one node that share a cell are averaged."""
    table = np.full((len(values), width), np.nan)
    if len(np.unique(cells)) == len(cells):
        table[:, cells] = values
        return table
    rows, columns = np.nonzero(~np.isnan(values))
    places, first, which, counts = np.unique(
        rows * width + cells[columns], return_index=True, return_inverse=True, return_counts=True
    )
    readings = values[rows, columns]
    # About the first reading, so that a lone one keeps all its digits.
    table.flat[places] = (
        readings[first] + np.bincount(which, readings - readings[first][which]) / counts
    )
    return table


def _by_variable(
    option: Any, name: str, default: Any, variables: pd.Index | None, given: Signals
) -> list[Any]:
    """An option for each variable, from one for all or from a dict by name."""
    if not isinstance(option, dict):
        return [option] * (1 if variables is None else len(variables))
    names = pd.Index([0]) if given.names is None else given.names
    names = names if variables is None else variables
    if unknown := [key for key in option if key not in names]:
        raise InputError(
            argument(name) + f" names {shown(unknown[0])}, which is no variable of the signals. "
            f"They have {listed(names)}."
        )
    return [option.get(key, default) for key in (names[:1] if variables is None else names)]


def _warn_of_lifted(name: Hashable, old: Quantity, new: Quantity, values: Floats) -> None:
    low = new.low != old.low
    side, limit = ("below", old.low) if low else ("above", old.high)
    reached = np.nanmin(values) if low else np.nanmax(values)
    readings = "readings" if name is None else f"readings of {shown(name)}"
    warn(
        f"The method was fitted to {readings} that did not go {side} {limit:g}, and these reach "
        f"{reached:g}. So the estimates may go {side} it too. If {limit:g} is a real limit, set "
        + argument("bounds", old.limits)
        + "."
    )
