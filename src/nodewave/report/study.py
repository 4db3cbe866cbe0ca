"""The data that the sections share, and the commands that repeat their results."""

import warnings
from collections.abc import Iterable
from dataclasses import replace
from functools import cached_property
from typing import Any

import numpy as np
import pandas as pd
from matplotlib.axes import Axes

from nodewave import plot
from nodewave.errors import NodewaveWarning, message_of
from nodewave.files import Dataset
from nodewave.files.descriptions import node_names
from nodewave.panel.dates import read_dates
from nodewave.plot.colors import straddles_zero
from nodewave.recovery.estimate import Estimate
from nodewave.runtime.arrays import Floats, evenly
from nodewave.workflows.estimates import recover
from nodewave.workflows.history import is_one_quantity
from nodewave.workflows.shell import command_line
from nodewave.workflows.wording import number

# A command names each signal of a subset, so a subset has to be short.
_MOST_NAMED = 12
# The share of the values at each end that may lie beyond a colour bar. They are cut off only if
# the others would get less than the second share of the bar.
_TAIL, _FAIR_SHARE = 0.01, 0.7


class Study:
    """A data set, as the page looks at it.

    Attributes:
        table: The signals as they were loaded.
        usable: The names of those that hold a value.
        mixed: Whether the columns are variables in different units. No figure may then pool them.
        circular: The full turn, if the values are angles.
        warnings: What `recover` warned of.
    """

    def __init__(self, dataset: Dataset, source: str, seed: int, circular: float | None) -> None:
        # The cells of the files are of no use here, and slow to send to another process.
        self.dataset = replace(dataset, _tables=())
        self.graph, self.seed, self.circular = dataset.graph, seed, circular
        self.table = dataset.signals.reindex(self.graph.labels).rename(columns=str)
        self.usable: list[str] = list(self.table.columns[self.table.notna().any()])
        self.mixed = not is_one_quantity(self.table)
        self.names = node_names(dataset)
        self.warnings: list[str] = []
        self._source = source
        self._estimates: dict[tuple[str, ...], Estimate] = {}

    @cached_property
    def times(self) -> pd.DatetimeIndex | None:
        """When each signal was taken, if their names are dates."""
        dates = read_dates(self.table.columns)
        return dates.index() if dates and len(dates.times) > 1 else None

    @cached_property
    def steps(self) -> pd.Index | None:
        """Where the signals stand in time: their dates, or their names if these are numbers."""
        names = self.table.columns
        if self.times is None and len(names) > 1 and names.str.fullmatch(r"[0-9]{1,9}").all():
            return names.astype(int)
        return self.times

    @cached_property
    def varying(self) -> list[str]:
        """The names of the signals that differ between nodes."""
        return list(self.table.columns[self.table.max() > self.table.min()])

    @cached_property
    def example(self) -> str:
        """The signal that the maps show: of the better covered half, that of median spread."""
        table = self.table[self.varying or self.usable]
        counts = table.count()
        spreads = table.loc[:, counts >= counts.median()].std(ddof=0).sort_values(kind="stable")
        return str(spreads.index[len(spreads) // 2])

    @property
    def angle_options(self) -> list[str]:
        return ["--circular", f"{self.circular:.12g}"] if self.circular else []

    def subset(self, most_values: int, *, pooled: bool = True) -> list[str]:
        """All signals if they hold no more values than this, else a few evenly spaced ones.

        Variables in different units cannot be `pooled`, so the example then stands alone.
        """
        if self.mixed and pooled:
            return [self.example]
        if self.table.size <= most_values:
            return list(self.table.columns)
        count = int(np.clip(most_values // self.graph.n_nodes, 1, _MOST_NAMED))
        names = self.varying or self.usable
        return (
            [names[k] for k in evenly(np.arange(len(names)), count)]
            if count > 1
            else [self.example]
        )

    def shortened(self, names: list[str]) -> list[str]:
        """The sentence that says that a `subset` was used, if it was."""
        if len(names) >= len(self.usable):
            return []
        if self.mixed and len(names) == 1:
            return [
                f"The columns seem to have different units, so this section uses only {names[0]}."
            ]
        which = names[0] if len(names) == 1 else f"{len(names):,}, evenly spaced"
        return [f"Of the {len(self.usable):,} signals, this used only {which}."]

    def estimate(self, signals: pd.DataFrame) -> Estimate:
        """What `nodewave recover` makes of these columns of the table. It is computed once."""
        if (key := tuple(signals.columns)) not in self._estimates:
            with warnings.catch_warnings(record=True) as caught:
                warnings.simplefilter("always", NodewaveWarning)
                self._estimates[key] = recover(self.dataset, signals, seed=self.seed, **self.angles)
            ours = (each.message for each in caught if each.category is NodewaveWarning)
            self.warnings += map(message_of, ours)
        return self._estimates[key]

    @property
    def angles(self) -> dict[str, Any]:
        """The argument that tells a task or a plot that the values are angles, if they are."""
        return {"circular": self.circular} if self.circular else {}

    def paint(self, ax: Axes, values: Any, like: Any = None, **options: Any) -> None:
        """Draw a map of the values, on the colour scale of `like` or else on their own."""
        scale = self.angles or color_scale(values if like is None else like)
        plot.signal(self.graph, self.on_graph(values), ax=ax, **scale, **options)

    def command(self, verb: str, *options: Any, signals: Iterable[str] = ()) -> str:
        """The command line for this data, restricted to `signals` unless they are all of them."""
        names = list(signals)
        words = [str(option) for option in options]
        if len(names) < self.table.shape[1]:
            words = [word for name in names for word in ("--signal", name)] + words
        if self.seed and verb != "info":
            words += ["--seed", str(self.seed)]
        return f"nodewave {verb} {self._source} {command_line(words)}".rstrip()

    def amount(self, value: float) -> str:
        """A value with its unit, if that is known."""
        return number(value) + (f"\N{NO-BREAK SPACE}{unit}" if (unit := self.dataset.unit) else "")

    def labeled(self, quantity: str) -> str:
        """An axis label with the unit."""
        return f"{quantity} ({self.dataset.unit})" if self.dataset.unit else quantity

    def on_graph(self, values: Any) -> pd.Series:
        """Values in the graph's order, named so that a colour bar shows the unit."""
        return pd.Series(np.asarray(values), self.graph.labels, name=self.dataset.unit)


def titled(name: str) -> str:
    """A signal's name in a sentence, where a bare number would read as a figure."""
    return f"signal {name}" if name.isdecimal() else name


def root_mean_square(errors: Any) -> float:
    """Over the entries that are not NaN; NaN if there is none."""
    known = np.asarray(errors)[~np.isnan(np.asarray(errors))]
    return float(np.sqrt(np.mean(known**2))) if known.size else np.nan


def color_scale(values: Floats | pd.Series, *, diverging: bool = False) -> dict[str, Any]:
    """Options for `plot.signal` under which a few outliers do not take all the colours."""
    known = np.asarray(values)[~np.isnan(np.asarray(values))]
    low, high = np.quantile(known, [_TAIL, 1 - _TAIL])
    if high - low > _FAIR_SHARE * np.ptp(known) or low == high:
        low, high = known.min(), known.max()
    if diverging or straddles_zero(np.array([low, high])):
        return {"diverging": True, "vmax": max(-low, high)}
    return {"diverging": False, "vmin": low, "vmax": high}
