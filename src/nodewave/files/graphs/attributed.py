"""What GraphML, GEXF, GML and Pajek share: nodes and edges that carry named attributes."""

import math
from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field
from typing import NamedTuple

import numpy as np
import pandas as pd

from nodewave.errors import InputError, warn
from nodewave.files.cells.numbers import parse_number
from nodewave.files.cells.text import as_labels, as_text, quoted
from nodewave.files.cells.words import position_columns
from nodewave.files.graphs.listing import GraphFile, Listing
from nodewave.graph.builders.edges import PARALLEL
from nodewave.graph.points import fits_globe, names_degrees
from nodewave.runtime.arguments import one_of
from nodewave.runtime.arrays import Floats


class Edge(NamedTuple):
    source: str
    target: str
    directed: bool
    attributes: Mapping[str, str]
    line: int


@dataclass
class Collector:
    """Gathers a file's nodes and edges, in any order, and makes the listing of them."""

    file: GraphFile
    nodes: dict[str, Mapping[str, str]] = field(default_factory=dict)
    edges: list[Edge] = field(default_factory=list)

    def add_node(self, node: str | None, attributes: Mapping[str, str], line: int) -> None:
        if not (node := as_text(node or "")):
            raise self.file.error(line, "a node has no id.")
        if node in self.nodes:
            raise self.file.error(line, f"the node {quoted(node)} is declared again.")
        self.nodes[node] = attributes

    def add_edge(
        self, ends: Mapping[str, str], directed: bool, attributes: Mapping[str, str], line: int
    ) -> None:
        source, target = (as_text(ends.get(end, "")) for end in ("source", "target"))
        self.edges.append(Edge(source, target, directed, attributes, line))

    def listing(self, *, directed: bool, by_name: bool, crs: str | None = None) -> Listing:
        """`directed` serves where there are no edges. `by_name` prefers names to ids as labels."""
        labels, names = as_labels(list(self.nodes)), self._names()
        arcs = np.array([edge.directed for edge in self.edges], bool)
        keys = list(dict.fromkeys(key for edge in self.edges for key in edge.attributes))
        length = self.file.recipe.length and one_of("length", self.file.recipe.length, keys)
        if self.file.unweighted:
            weight = None
        elif self.file.recipe.weight is None:
            weight = _first_of([key for key in keys if key != length], "weight", "value")
        else:
            weight = one_of("weight, an attribute of the edges,", self.file.recipe.weight, keys)
        length = length or _first_of([key for key in keys if key != weight], "length", "distance")
        coords, geographic = self._coords()
        if coords is not None and names_degrees(crs):
            geographic = fits_globe(coords)
        other_ids = labels if by_name else names
        listing = Listing(
            names if by_name and names is not None else labels,
            self._ends(),
            lambda k: f"line {self.edges[k].line}",
            self._numbers(weight, 1.0),
            self._numbers(length, math.nan),
            bool(arcs.any()) if self.edges else directed,
            PARALLEL,
            coords,
            geographic,
            () if other_ids is None else (other_ids,),
            crs=crs,
            notes=tuple(
                f"Edge {what} are the attribute {key!r} of {self.file.name}."
                for what, key in (("weights", weight), ("lengths", length))
                if key
            ),
        )
        return listing.both_ways(~arcs) if listing.directed else listing

    def _ends(self) -> np.ndarray:
        position = {node: k for k, node in enumerate(self.nodes)}
        for edge in self.edges:
            for end in edge[:2]:
                if end not in position:
                    raise self.file.error(edge.line, f"there is no node {quoted(end)}.")
        ends = [(position[edge.source], position[edge.target]) for edge in self.edges]
        return np.array(ends, np.int64).reshape(-1, 2)

    def _names(self) -> pd.Index | None:
        """The names of the nodes, if each has one of its own."""
        for key in ("label", "name", "Label", "Name"):
            names = [as_text(attributes.get(key, "")) for attributes in self.nodes.values()]
            if all(names) and len(set(names)) == len(names):
                return as_labels(names)
        return None

    def _numbers(self, key: str | None, default: float) -> Floats | None:
        if key is None:
            return None
        numbers = np.full(len(self.edges), default)
        for k, edge in enumerate(self.edges):
            if key in edge.attributes:
                numbers[k] = _number(edge.attributes[key])
                if math.isnan(numbers[k]):
                    raise self.file.error(
                        edge.line, f"the {key} {quoted(edge.attributes[key])} is not a number."
                    )
        if np.isnan(numbers).any():
            warn(f"Only some edges of {self.file.name} have a {key}, so it was left out.")
            return None
        return numbers

    def _coords(self) -> tuple[Floats | None, bool]:
        keys = list(dict.fromkeys(key for node in self.nodes.values() for key in node))
        columns = position_columns(keys)
        axes = [keys[columns[axis]] for axis in ("lon", "lat", "x", "y", "z") if axis in columns]
        if not axes:
            return None, False
        coords = np.array(
            [[_number(node.get(key, "")) for key in axes] for node in self.nodes.values()]
        )
        if len(axes) == 3 and not np.ptp(coords[:, 2]) > 0:  # Drawing programs give a flat z.
            coords = coords[:, :2]
        if not np.isfinite(coords).all():
            warn(f"Only some nodes of {self.file.name} have a position, so none was kept.")
            return None, False
        return coords, "lat" in columns


def _first_of(keys: Sequence[str], *wanted: str) -> str | None:
    return next((key for name in wanted for key in keys if key.lower() == name), None)


def _number(text: str) -> float:
    """These formats have a decimal point; a comma is taken where it can be nothing else."""
    found = parse_number(text)
    return math.nan if "," in text and len(found) > 1 else next(iter(found.values()), math.nan)


def require_one_graph(file: GraphFile, count: int) -> None:
    if count != 1:
        raise InputError(f"{file.name} holds {count} graphs. Save one graph to a file.")
