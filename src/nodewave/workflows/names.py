"""The user's own words for the nodes, the steps and the values of a data set."""

from __future__ import annotations

import re
from collections.abc import Hashable, Iterable
from dataclasses import dataclass, replace
from typing import SupportsInt

import numpy as np
import pandas as pd

from nodewave.files import Dataset
from nodewave.files.cells.words import words_of
from nodewave.files.descriptions import node_names, unit_of, variable_title
from nodewave.graph.access import mesh_triangles, node_polygons
from nodewave.panel.calendar import Calendar
from nodewave.panel.dates import DAY, Dates, read_dates
from nodewave.workflows.wording import counted, number, plural

AREAS = {
    "country": "country countries",
    "county": "county counties",
    "province": "province provinces provincia",
    "state": "state states",
    "district": "district districts",
    "borough": "borough boroughs",
    "region": "region regions regione",
}
"""Each noun, with the words that stand for it in the name of a column or a file."""
_NODES = {
    "station": "station stations stn sta estacion stazione poste messstelle",
    "well": "well wells",
    "buoy": "buoy buoys",
    "gauge": "gauge gauges",
    "sensor": "sensor sensors detector",
    "site": "site sites",
} | AREAS
_MONTHS = {1: "month", 3: "quarter", 12: "year"}
_SPANS = {DAY // 1440: "minute", DAY // 24: "hour", DAY: "day", 7 * DAY: "week"}
# How much of an ISO date names such a step.
_DIGITS = {"day": 10, "week": 10, "month": 7, "quarter": 7, "year": 4}


@dataclass(frozen=True, eq=False)
class Words:
    """What pages and commands call things.

    Attributes:
        node: Such as "station" or "country", or "node" if the data do not tell.
        step: Such as "day" or "year", or "signal" if the columns are no times.
        variable: What is measured, if the data say it and it is one thing.
        unit: Its unit, likewise.
        names: The name of each node, if they have any.
        source: What an axis says where the variable has no name.
    """

    node: str
    step: str
    variable: str | None
    unit: str | None
    names: pd.Series | None
    source: str

    @classmethod
    def of(cls, dataset: Dataset) -> Words:
        """Read them from the names of the files and their columns, and from the dates."""
        step = _step(dataset.signals.columns.unique(dataset.signals.columns.nlevels - 1))
        variable, unit = variable_title(dataset)
        source = re.sub(r"(\.[a-z]\w{1,6})+$", "", dataset.name)
        source = "Value" if source == Dataset.name else f"Value in {source}"
        return cls(_node(dataset, step), step, variable, unit, node_names(dataset), source)

    def of_variable(self, dataset: Dataset, name: str) -> Words:
        """For one of several variables."""
        return replace(self, variable=name, unit=unit_of(dataset, name))

    @property
    def near(self) -> str:
        """The word before the name of a node: "in" France, but "at" a station."""
        return "in" if self.node in AREAS else "at"

    def nodes(self, count: SupportsInt | None = None) -> str:
        """As in "stations", or with a count "1 station"."""
        return plural(self.node) if count is None else counted(count, self.node)

    def steps(self, count: SupportsInt | None = None) -> str:
        """As in "days", or with a count "365 days"."""
        return plural(self.step) if count is None else counted(count, self.step)

    def amount(self, value: float, precision: float | None = None) -> str:
        """A `number` with its unit."""
        unit = f" {self.unit}" if self.unit else ""
        return number(value, precision) + unit

    def labeled(self, quantity: str | None = None) -> str:
        """The title of an axis or a column, with the unit. By default that of the values."""
        quantity = quantity or self.variable or self.source
        return f"{quantity} ({self.unit})" if self.unit else quantity

    def when(self, label: str) -> str:
        """The name of a column, with no more of a date than tells it from the next."""
        if found := re.fullmatch(r"(\d{4}-\d\d-\d\d)(T[\d:.]+)?(Z|[+-]\d\d:\d\d)?", label):
            # In UTC, local midnight may lie in the day or the month before.
            if self.step in _DIGITS and (found[3] != "Z" or found[2] == "T00:00:00"):
                return label[: _DIGITS[self.step]]
            clock = re.sub(r"(?<=:\d\d):00$", "", found[2] or "").replace("T", " ")
            return found[1] + clock + (f" UTC{found[3].strip('Z')}" if found[3] else "")
        return f"signal {label}" if label.isdecimal() and self.step == "signal" else label

    def at(self, label: str) -> str:
        """As in "on 2023-02-22" and "in 2014"."""
        word = {"day": "on", "hour": "at", "minute": "at", "time step": "at"}.get(self.step, "in")
        return f"{word} {'the week of ' * (self.step == 'week')}{self.when(label)}"

    def span(self, first: str, last: str) -> str:
        """The steps from one to another, which may be the same."""
        return self.when(first) if first == last else f"{self.when(first)} to {self.when(last)}"

    def called(self, nodes: Iterable[Hashable]) -> list[str]:
        """Each as "Zugspitze (58)" or by its id, and "station 58" where that is a bare number."""
        nodes = list(nodes)
        names = [""] * len(nodes) if self.names is None else self.names.loc[nodes]
        return list(map(self._called, map(str, nodes), map(str, names)))

    def first_few(self, nodes: pd.Index, most: int = 3) -> str:
        """The first few nodes, and how many more there are. Names may hold commas."""
        most += len(nodes) == most + 1  # One more name is no longer than "and 1 more".
        first = (", " if self.names is None else "; ").join(self.called(nodes[:most]))
        return first if len(nodes) <= most else f"{first} and {len(nodes) - most:,} more"

    def _called(self, node: str, name: str) -> str:
        if name not in ("", node):
            return f"{name} ({node})"
        return f"{self.node} {node}" if re.fullmatch(r"-?[\d.]+", node) else node


def with_names(dataset: Dataset, table: pd.DataFrame) -> pd.DataFrame:
    """The table with a column "name" after its column "node", if the nodes have names."""
    names = node_names(dataset)
    if names is None or "name" in table:
        return table
    table = table.copy()
    found = names.to_numpy()[dataset.graph.labels.get_indexer(table["node"])]
    table.insert(table.columns.get_loc("node") + 1, "name", found)
    return table


def first_few(dataset: Dataset, nodes: pd.Index) -> str:
    """`Words.first_few`, for a caller that needs no other words."""
    return Words.of(dataset).first_few(nodes)


def noun_in(title: str, nouns: dict[str, str]) -> str | None:
    """The first of the nouns that the name of a column or a file mentions."""
    found = set(words_of(title))
    return next((noun for noun, words in nouns.items() if found & set(words.split())), None)


def years(labels: pd.Index) -> pd.Index | None:
    """The labels as numbers, if they are years that follow each other."""
    if len(labels) < 2 or not all(re.fullmatch(r"(1[789]|2[01])\d\d", str(x)) for x in labels):
        return None
    return numbers if (np.diff(numbers := labels.astype(int)) == 1).all() else None


def _node(dataset: Dataset, step: str) -> str:
    graph, recipe = dataset.graph, dataset.recipe
    if mesh_triangles(graph) is not None:
        return "vertex"
    titles = [recipe.node_column, recipe.nodes and recipe.nodes.node_column, graph.labels.name]
    nouns = [noun_in(str(title or ""), _NODES) for title in titles]
    if node_polygons(graph) is not None:
        nouns.append("region")
    for layout in dataset._tables:  # The name of a file such as "united-states" names no area.
        nouns.append(noun_in(layout.table.name, {k: _NODES[k] for k in _NODES if k not in AREAS}))
    return next(filter(None, nouns), "station" if graph.geographic and step != "signal" else "node")


def _step(labels: pd.Index) -> str:
    dates = read_dates(labels)
    if dates is None or len(times := np.unique(dates.times)) < 2:
        return "signal" if years(labels) is None else "year"
    calendar = Calendar.of(Dates(times, year=dates.year))
    return (_MONTHS if calendar.monthly else _SPANS).get(calendar.step, "time step")
