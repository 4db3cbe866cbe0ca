"""What `load` returns."""

from dataclasses import dataclass, field
from typing import Any

import pandas as pd

from nodewave.files.recipe import Recipe
from nodewave.files.spatial.layer import Layer
from nodewave.files.tables.layout import Layout
from nodewave.graph import Graph


@dataclass(frozen=True, eq=False, repr=False)
class Dataset:
    """A graph and the signals on it.

    Attributes:
        graph: The graph.
        signals: A row for each node, in the graph's order, and a column for each signal. A gap is
            NaN. Dated signals are in order of time and named in ISO 8601, as in "2025-01-31".
            Several variables have columns (variable, time).
        name: The bundled name, or the name of the file.
        notes: Sentences that say how the files were read: which columns were taken as what, and
            where the graph came from.
        credit: Whom to credit for bundled data.
        unit: The unit of the values, if the data say it. For several variables, a dict.
        attributes: A row for each node, in the graph's order, and the columns of the tables that
            describe the nodes, such as a name or an elevation. Positions are in `graph.coords`.
        recipe: Every decision about how the files were read. Pass it to `load` to read others so.
    """

    graph: Graph
    signals: pd.DataFrame
    name: str = "data"
    notes: tuple[str, ...] = ()
    credit: str | None = None
    unit: Any = None
    _tables: tuple[Layout, ...] = ()
    attributes: pd.DataFrame = field(default_factory=pd.DataFrame, kw_only=True)
    recipe: Recipe = field(default_factory=Recipe, kw_only=True)
    _layer: Layer | None = field(default=None, kw_only=True)

    def __post_init__(self) -> None:
        if self.attributes.columns.empty:
            object.__setattr__(self, "attributes", pd.DataFrame(index=self.graph.labels))

    def __repr__(self) -> str:
        return f"Dataset({self.name!r}, {self.graph!r}, {self.signals.shape[1]:,} signals)"
