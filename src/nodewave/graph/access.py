"""What the other packages need from a `Graph` beyond its public interface.

The arrays and matrices that come back are the graph's own, not copies. Never write to them.
"""

from collections.abc import Callable, Hashable
from typing import Any, TypeVar

import numpy as np
import pandas as pd
from scipy import sparse

from nodewave.errors import InputError
from nodewave.graph.adjacency import require_positive
from nodewave.graph.core import Graph
from nodewave.graph.fingerprint import Fingerprint, take_fingerprint
from nodewave.runtime.arrays import Floats, Ints

Derived = TypeVar("Derived")


def weight_matrix(graph: Graph) -> sparse.csr_array:
    """The adjacency W, with sorted indices."""
    return graph._adjacency


def component_numbers(graph: Graph) -> Ints:
    """The component of each node, ignoring direction. Larger components come first."""
    return graph._components


def has_lengths(graph: Graph) -> bool:
    """Whether the edges were given lengths of their own, apart from their weights."""
    return graph._lengths is not None


def length_matrix(graph: Graph) -> sparse.csr_array:
    """The length of each edge, on the adjacency's own pattern. By default it is 1/weight."""
    return graph._length_matrix()


def cached(graph: Graph, key: Hashable, build: Callable[[], Derived]) -> Derived:
    """What `build()` gave for this graph and key before, or gives now."""
    return graph._memo.get(key, build)


def subgraph_at(graph: Graph, kept: Ints) -> Graph:
    """The subgraph on these positions, with their shapes."""
    return graph._subgraph_at(kept)


def graph_on(graph: Graph, kept: Ints, weights: sparse.csr_array) -> Graph:
    """A graph with these weights, and the labels and coordinates of the kept positions."""
    return graph._rejoined(kept, weights)


def relabelled(graph: Graph, labels: pd.Index, coords: Floats | None, geographic: bool) -> Graph:
    """The same edges between nodes with these labels and positions.

    Polygons stay unless the positions are in another kind of coordinates than theirs.
    """
    edges = graph._adjacency, graph._lengths
    other = graph._with(*edges, labels=labels, coords=coords, geographic=geographic)
    if coords is not None:
        other._triangles = graph._triangles
    if coords is None or geographic == polygons_are_geographic(graph):
        other._polygons = graph._polygons
    return other


def with_crs(graph: Graph, crs: Any) -> Graph:
    """The graph, knowing the coordinate system of its positions in the plane."""
    other = relabelled(graph, graph.labels, graph.coords, graph.geographic)
    other._crs = crs
    return other


def crs_of(graph: Graph) -> Any:
    """The coordinate system of the graph's positions as pyproj takes it, or None if unknown."""
    return 4326 if graph.geographic else graph._crs


def with_isolated_nodes(graph: Graph, labels: pd.Index) -> Graph:
    """The graph with further nodes, which have no edge. `labels` has the old ones first.

    The new nodes have no position, so the result has no `coords`. The old ones keep their polygons.
    """
    n_more = len(labels) - graph.n_nodes

    def grown(matrix: sparse.csr_array) -> sparse.csr_array:
        starts = np.pad(matrix.indptr, (0, n_more), "edge")
        return sparse.csr_array((matrix.data, matrix.indices, starts), (len(labels), len(labels)))

    edges = grown(graph._adjacency), None if graph._lengths is None else grown(graph._lengths)
    larger = graph._with(*edges, labels=labels, coords=None, geographic=False)
    if graph._polygons is not None:
        larger._polygons = graph._polygons.padded(n_more)
    return larger


def node_polygons(graph: Graph) -> list[list[Floats]] | None:
    """For each node its closed rings, each shaped (k, 2), or None if the nodes are no regions.

    Outer rings run anticlockwise and holes clockwise. A node that has no shape has no ring, and
    the graph then has no `coords`.
    """
    return None if graph._polygons is None else graph._polygons.rings()


def polygons_are_geographic(graph: Graph) -> bool:
    """Whether the rings are in degrees. `graph.geographic` cannot tell if there are no `coords`."""
    return graph._polygons is not None and graph._polygons.geographic


def mesh_triangles(graph: Graph) -> Ints | None:
    """The surface of a mesh as node positions, shaped (T, 3), or None if there is none."""
    return graph._triangles


def require_positive_weights(graph: Graph, what: str) -> None:
    """Refuse negative weights on behalf of `what`, which begins the message."""
    require_positive(graph._adjacency, graph._labels, what)


def fingerprint(graph: Graph) -> Fingerprint:
    """What a fitted model keeps to know its graph again, without holding the graph."""
    plain = graph.undirected()
    return cached(
        plain,
        "fingerprint",
        lambda: take_fingerprint(plain._labels, plain._adjacency, plain._coords, plain.geographic),
    )


def require_fingerprint(graph: Graph, fitted: Fingerprint | None, what: str) -> None:
    """Refuse a model, `what`, that was fitted on another graph. None, from old pickles, passes."""
    if fitted is not None and (difference := fitted.difference(fingerprint(graph))):
        raise InputError(
            f"{what} belongs to another graph than {graph!r}: {difference}. Build it on this graph."
        )


def require_same_graph(graph: Graph, other: Graph, what: str) -> None:
    """Refuse a dictionary, tree or fitted method, `what`, that was built on an `other` graph."""
    if other is not graph:
        require_fingerprint(graph, fingerprint(other), what)
