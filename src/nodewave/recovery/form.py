"""How the tables of an estimate go back to the caller."""

from __future__ import annotations

from dataclasses import dataclass, replace
from typing import Any

import numpy as np
import pandas as pd

from nodewave.errors import InputError, argument
from nodewave.graph.labels import listed
from nodewave.graph.signals import Signals
from nodewave.panel.core import Panel
from nodewave.runtime.arrays import Floats, Ints, Values


@dataclass(frozen=True, eq=False)
class Form:
    """Of (M, S) tables, with a column for each of the caller's.

    Attributes:
        given: The caller's signals, without their values.
        rows: The labels of the rows, if they are not the nodes.
        variables: Their names, or None for one.
        cells: (2, S), the variable and the time of each column. Stamps of one time share theirs.
        dims: For a result that is to be made an xarray object, the names of its rows and times.
    """

    given: Signals
    rows: pd.Index | None
    variables: pd.Index | None
    cells: Ints
    dims: tuple[str, str] | None = None

    @classmethod
    def of(cls, panel: Panel, rows: pd.Index | None = None) -> Form:
        """For results on this panel."""
        cells = panel.columns(np.arange(panel.table.shape[1])[None])[0]
        given = replace(panel.given, values=np.empty((0, 0)))
        return cls(given, rows, panel.variables, np.array(np.divmod(cells, len(panel.axis))))

    @property
    def labels(self) -> pd.Index:
        """Of the rows."""
        return self.given.labels if self.rows is None else self.rows

    def restore(self, table: Values) -> Any:
        """The table in the caller's form."""
        result = self.given.restore(table, self.rows)
        if self.dims is None:
            return result
        import xarray

        def array(part: Any) -> Any:
            return xarray.DataArray(part, dims=self.dims[: part.ndim])  # type: ignore[index]

        if self.variables is None:
            return array(result)
        return xarray.Dataset({name: array(result[name]) for name in self.variables})

    def by_column(self, name: str, option: Any) -> Floats:
        """(1, S) numbers, from one for all variables or from a dict. One that it lacks is NaN."""
        names = [None] if self.variables is None else list(self.variables)
        if isinstance(option, dict) and not option.keys() <= set(names):
            known = "only one" if self.variables is None else listed(self.variables)
            raise InputError(argument(name) + f" names an unknown variable. There are {known}.")
        numbers = [
            option.get(each, np.nan) if isinstance(option, dict) else option for each in names
        ]
        if not all(
            isinstance(x, int | float | np.number) and not isinstance(x, bool) for x in numbers
        ):
            raise InputError(argument(name) + " must be a number, or a dict of them by variable.")
        return np.array(numbers, float)[None, self.cells[0]]
