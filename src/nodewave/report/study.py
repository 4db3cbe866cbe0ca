"""One variable as the sections look at it, and the commands that repeat their results."""

from collections.abc import Iterable, Sequence
from functools import cached_property
from typing import Any

import numpy as np
import pandas as pd
from matplotlib.axes import Axes

from nodewave import plot
from nodewave.files.cells.words import mentions
from nodewave.graph.access import node_polygons
from nodewave.plot.colors import Scale
from nodewave.workflows.shell import command_line
from nodewave.workflows.survey import Survey, well_covered

# Counts add up over time and over nodes, and rain over time only. All else gets means.
_COUNTS = frozenset({"count", "counts", "cases", "deaths", "passengers", "pedestrians", "trips"})
_RAIN = frozenset({"rain", "rainfall", "precip", "precipitation", "prcp"})


class Study:
    """A survey, with what only the report needs.

    Attributes:
        source: The words of a command that read this variable.
        is_monitored: Whether this is a table of stations or regions. If it is not, it is a signal
            on a mesh or another graph, whose odd values are more likely features than faults.
        has_map: Whether maps help. A layout says little about stations that have no positions.
        over_time: "sum" or "mean", whichever makes sense of the values of a period.
        over_nodes: The same for those of a region.
    """

    def __init__(self, survey: Survey, source: Sequence[str]) -> None:
        self.survey, self.source, self.words = survey, source, survey.words
        self.dataset, self.graph, self.seed = survey.dataset, survey.graph, survey.seed
        self.times, self.circular = survey.times, survey.circular
        is_series = self.times is not None
        self.is_monitored = (
            is_series or self.graph.geographic or self.words.node not in ("node", "vertex")
        )
        is_placed = self.graph.coords is not None or node_polygons(self.graph) is not None
        self.has_map = is_placed or not is_series
        name, recipe = self.words.variable or "", self.dataset.recipe
        adds_up = recipe.increments or recipe.resample == "sum" or mentions(name, _COUNTS | _RAIN)
        self.over_time = "sum" if adds_up else "mean"
        self.over_nodes = "mean" if mentions(name, _RAIN) else self.over_time

    @property
    def table(self) -> pd.DataFrame:
        """The signals that conclusions may rest on."""
        return self.survey.trusted if self.is_monitored else self.survey.given

    @cached_property
    def varying(self) -> list[str]:
        """The names of the signals that differ between nodes."""
        return list(self.table.columns[self.table.max() > self.table.min()])

    @cached_property
    def example(self) -> str:
        """The signal for maps: of the well covered ones, the latest or that of median spread."""
        table = self.table[self.varying or self.table.columns]
        table = table.iloc[:, well_covered(table.count().to_numpy())]
        if self.times is not None:
            return str(table.columns[-1])
        return str(table.std(ddof=0).sort_values(kind="stable").index[table.shape[1] // 2])

    @cached_property
    def precision(self) -> float:
        """A difference worth showing. A well at 504.57 m moves by centimetres."""
        return float(self.table.std(axis=int(self.times is not None)).fillna(0).median()) / 10

    @property
    def quantity_options(self) -> list[str]:
        """The words of a command that state this variable's bounds and turn."""
        return quantity_flags(self.survey.options["bounds"], self.circular)

    def share_of_nodes(self, count: int) -> str:
        """As in "all 16 stations" and "15 of the 16 stations"."""
        lead = "all" if count == self.graph.n_nodes else f"{count:,} of the"
        return f"{lead} {self.words.nodes(self.graph.n_nodes)}"

    def title(self, name: str) -> str:
        """Of the map of one signal."""
        variable, when = self.words.variable, self.words.when(name)
        if variable is None or self.table.shape[1] == 1:
            return variable or when
        return f"{variable} {self.words.at(name)}"

    def paint(self, ax: Axes, values: Any, like: Any = None, **options: Any) -> None:
        """Draw a map of the values, on the colour scale of `like` or else on their own."""
        scale = Scale.of(values if like is None else like, self.circular)
        plot.signal(self.graph, self.on_graph(values), ax=ax, **scale.options, **options)

    def reword(self, ax: Axes) -> None:
        """Put the data's own word for "node" into the legend that a plot has drawn."""
        legend = ax.get_legend()
        for text in legend.get_texts() if legend else ():
            words = text.get_text().replace("nodes", self.words.nodes())
            text.set_text(words.replace("node", self.words.node))

    def command(self, verb: str, *options: Any, signals: Iterable[str] = ()) -> str:
        """The command line for this data, restricted to `signals` unless they are all of them."""
        names, words = list(signals), [str(option) for option in options]
        if len(names) < self.table.shape[1]:
            words = [word for name in names for word in ("--signal", name)] + words
        if self.seed and verb != "info":
            words += ["--seed", str(self.seed)]
        return command_line(["nodewave", verb, *self.source, *words])

    def level(self, value: float) -> str:
        """A value with its unit, and with the digits that tell it from others."""
        return self.words.amount(value, self.precision)

    def on_graph(self, values: Any) -> pd.Series:
        """Values in the graph's order, named so that a colour bar shows the unit."""
        return pd.Series(np.asarray(values), self.graph.labels, name=self.words.unit)


def quantity_flags(bounds: Any, circular: Any) -> list[str]:
    """The options that give these arguments, each of which may be a dict by variable."""
    words = []
    for flag, given, default in (("--bounds", bounds, "auto"), ("--circular", circular, None)):
        for name, value in (given if isinstance(given, dict) else {"": given}).items():
            if value != default:
                text = ",".join("" if x is None else f"{x:.12g}" for x in np.ravel(value))
                words += [flag, f"{name}={text or 'none'}".removeprefix("=")]
    return words


def root_mean_square(errors: Any) -> float:
    """Over the entries that are not NaN; NaN if there is none."""
    known = np.asarray(errors)[~np.isnan(np.asarray(errors))]
    return float(np.sqrt(np.mean(known**2))) if known.size else np.nan
