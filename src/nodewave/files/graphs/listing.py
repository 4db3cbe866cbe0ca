"""What a graph file lists, in the one form from which the `Graph` is built."""

import re
from collections.abc import Callable
from dataclasses import dataclass, replace
from typing import Any

import numpy as np
import pandas as pd
from scipy import sparse

from nodewave.errors import InputError, advice
from nodewave.files.decoding import decode
from nodewave.files.recipe import Recipe
from nodewave.files.source import Source
from nodewave.files.spatial import Layer
from nodewave.graph import Graph
from nodewave.graph.adjacency import round_off
from nodewave.graph.builders.edges import PARALLEL, edge_matrices
from nodewave.runtime.arguments import one_of
from nodewave.runtime.arrays import Floats, Ints, Mask


@dataclass(frozen=True)
class GraphFile:
    """A file, and what the user has said about it."""

    source: Source
    recipe: Recipe

    @property
    def name(self) -> str:
        return self.source.name

    @property
    def unweighted(self) -> bool:
        return self.recipe.weight == "none"

    def text(self) -> str:
        return decode(self.source, self.recipe.encoding).content

    def error(self, line: Any, problem: str) -> InputError:
        return InputError(f"{self.name}, line {line}: " + problem)

    def sizes(self, line: int, fields: list[str], count: int, form: str) -> list[int]:
        """The whole numbers of a header, which should look like `form`."""
        if len(fields) != count or not all(re.fullmatch("[0-9]{1,30}", x) for x in fields):
            raise self.error(line, f"expected the header {form!r}.")
        return [int(field) for field in fields]

    def require_count(self, declared: int, found: int, what: str) -> None:
        if declared != found:
            raise InputError(
                f"{self.name} declares {declared:,} {what} and holds {found:,}. "
                "Is it cut short? If not, correct its header."
            )

    def positions(self, nodes: Floats, n_nodes: int, line_of: Callable[[int], Any]) -> Ints:
        """Numbers of nodes, which count from 1, as positions. `line_of` finds a row of them."""
        if (bad := ~((nodes >= 1) & (nodes <= n_nodes) & (nodes == np.floor(nodes)))).any():
            problem = f"there is no node {nodes[bad][0]:.15g}. Nodes count from 1 to {n_nodes}."
            raise self.error(line_of(np.argwhere(bad)[0, 0]), problem)
        return nodes.astype(np.int64) - 1

    def with_numbers(self, listing: "Listing", name: str = "entries", what: str = "") -> "Listing":
        """A listing whose only numbers, `what`, are weights unless `length` is their `name`."""
        what = what or f"the {name}"
        if self.recipe.length is not None:
            one_of("length", str(self.recipe.length), [name])
            note = f"Edge lengths are {what} of {self.name}."
            return replace(listing, weights=None, lengths=listing.weights, notes=(note,))
        if listing.weights is None or self.unweighted or np.isin(listing.weights, (0, 1)).all():
            return listing
        return replace(listing, notes=(*listing.notes, self.note_on_weights(name, what)))

    def note_on_weights(self, name: str, what: str) -> str:
        """What was assumed of numbers that the file does not explain."""
        remedy = advice("For distances, set {length}.", length=name)
        return f"The weights are {what} of {self.name}, so larger means closer. " + remedy


@dataclass(frozen=True, eq=False)
class Listing:
    """Nodes and edges as a file gives them.

    Attributes:
        labels: The nodes.
        ends: The positions of each edge's two ends, shaped (E, 2).
        place: Says where in the file the k-th edge stands.
        directed: What the file says, or None if it says nothing.
        duplicates: The format's own rule for an edge that is listed again.
        other_ids: Other names that the file has for the nodes, which a table may use instead.
        numbered: Whether the labels are only the positions of the nodes.
        ordered: Whether the order of the nodes is the file's own choice, as an edge list's is not.
        crs: The coordinate system of `coords`, as pyproj takes it, if the file names one.
        layer: The shapes, mesh or pipes, if it is a spatial file. Its edges are then not listed.
    """

    labels: pd.Index
    ends: Ints
    place: Callable[[int], str]
    weights: Floats | None = None
    lengths: Floats | None = None
    directed: bool | None = None
    duplicates: str = "error"
    coords: Floats | None = None
    geographic: bool = False
    other_ids: tuple[pd.Index, ...] = ()
    numbered: bool = False
    ordered: bool = True
    notes: tuple[str, ...] = ()
    crs: Any = None
    layer: Layer | None = None

    def graph(self, directed: bool | None, duplicates: str | None) -> Graph:
        """The graph, where the user's options for direction and duplicates override the file."""
        if len(self.labels) == 0:
            raise InputError("There are no nodes. A graph needs at least one.")
        if directed and self.directed is False:
            return self.both_ways(np.ones(len(self.ends), bool)).graph(True, duplicates)
        rule = duplicates or self.duplicates
        if directed is False and self.directed and rule == PARALLEL:
            return self.graph(True, None).undirected()  # Opposite arcs are not parallel ones.
        directed = bool(self.directed if directed is None else directed)
        weights = np.ones(len(self.ends)) if self.weights is None else self.weights
        adjacency, lengths = edge_matrices(
            self.labels,
            self.ends,
            weights,
            self.lengths,
            directed=directed,
            duplicates=rule,
            place=self.place,
        )
        return Graph(
            adjacency,
            labels=self.labels,
            coords=self.coords,
            lengths=lengths,
            directed=directed,
            geographic=self.geographic,
        )

    def weighted_by_closeness(self) -> "Listing":
        """The same with the weights median length / length. A length of 0 counts as the least."""
        if self.lengths is None or len(positive := self.lengths[self.lengths > 0]) == 0:
            return self
        weights = np.median(positive) / np.maximum(self.lengths, positive.min())
        note = "Each edge weighs the median length divided by its own."
        return replace(self, weights=weights, notes=(*self.notes, note))

    def both_ways(self, undirected: Mask) -> "Listing":
        """A directed listing, in which each of the `undirected` edges is two arcs."""
        back = np.flatnonzero(undirected & (self.ends[:, 0] != self.ends[:, 1]))
        edges = np.concatenate([np.arange(len(self.ends)), back])
        return replace(
            self,
            ends=np.vstack([self.ends, self.ends[back, ::-1]]),
            place=lambda k: self.place(edges[k]),
            weights=None if self.weights is None else self.weights[edges],
            lengths=None if self.lengths is None else self.lengths[edges],
            directed=True,
        )


def matrix_listing(matrix: Any, labels: pd.Index | None = None, first: int = 0) -> Listing:
    """The listing of a square matrix, which is directed unless it is symmetric up to round-off."""
    if matrix.dtype.kind not in "biuf":
        raise InputError(f"The matrix must hold real numbers, not {matrix.dtype}.")
    rtol = round_off(matrix.dtype)
    weights = sparse.csr_array(matrix.astype(np.float64))
    weights.eliminate_zeros()
    is_symmetric = np.isfinite(weights.data).all() and (
        (abs(weights - weights.T) > rtol * abs(weights)).nnz == 0
    )
    entries = (sparse.triu((weights + weights.T) / 2) if is_symmetric else weights).tocoo()
    ends = np.column_stack([entries.row, entries.col])
    return Listing(
        pd.RangeIndex(first, first + matrix.shape[0]) if labels is None else labels,
        ends,
        lambda k: "entry ({}, {})".format(*ends[k] + 1),
        entries.data,
        directed=not is_symmetric,
        numbered=labels is None,
    )


def require_square(shape: tuple[int, ...], name: str) -> None:
    if len(shape) != 2 or shape[0] != shape[1]:
        size = " × ".join(map(str, shape))
        raise InputError(f"{name} holds a {size} matrix, and an adjacency matrix is square.")
