"""The `Graph` class."""

from __future__ import annotations

from collections.abc import Hashable, Iterable
from functools import cached_property
from typing import Any

import numpy as np
import pandas as pd
from numpy.typing import ArrayLike
from scipy import sparse
from scipy.sparse import csgraph

from nodewave.errors import InputError, warn
from nodewave.graph import adjacency as csr
from nodewave.graph.builders.edges import DUPLICATE_RULES, edge_columns, edge_matrices, number_nodes
from nodewave.graph.builders.meshes import mesh_edges
from nodewave.graph.builders.neighbors import link_arguments, neighbor_arguments
from nodewave.graph.builders.networkx import networkx_arguments, networkx_graph
from nodewave.graph.builders.polygons import CONTIGUITIES, read_regions, touching_pairs
from nodewave.graph.labels import (
    checked_labels,
    distinct_positions,
    in_label_order,
    is_one_label,
    listed,
    positions,
)
from nodewave.graph.matrices import (
    checked_charge,
    edge_list,
    incidence_matrix,
    magnetic_laplacian,
    structure_matrix,
)
from nodewave.graph.memo import Memo
from nodewave.graph.points import check_coords, lonlat_array, point_array
from nodewave.graph.shapes import Polygons, triangles_among
from nodewave.runtime.arguments import one_of
from nodewave.runtime.arrays import Floats, Ints, read_only
from nodewave.runtime.memory import require_memory


class Graph:
    """Labelled nodes and weighted edges. Immutable, and shares no memory with its arguments.

    Args:
        adjacency: A square matrix, dense or sparse. Weights are affinities: larger is closer, and
            0 is no edge. Self-loops are dropped with a warning. A DataFrame brings its labels.
        labels: A unique label for each node; by default 0 to N−1.
        coords: A row of coordinates for each node. A DataFrame is joined by label.
        lengths: A matrix with the length of each edge, for geodesic distances. Without it an
            edge's length is 1/weight. A DataFrame is joined by label.
        directed: Whether entry (i, j) is an edge from i to j alone. Otherwise round-off asymmetry
            is evened out and real asymmetry refused.
        geographic: Whether `coords` are (longitude, latitude) in degrees.

    Raises:
        InputError: If a matrix is not square or is damaged, a weight, length or coordinate is not
            finite, a label is missing or repeated, or an undirected graph is not symmetric.

    Examples:
        >>> graph = Graph([[0, 2, 0], [2, 0, 1], [0, 1, 0]], labels=["a", "b", "c"])
        >>> graph
        Graph(3 nodes, 2 edges)
        >>> graph.distances("a")
        array([0. , 0.5, 1.5])
    """

    # Only graphs of regions and of meshes set these. Pickles of the first release have neither.
    _polygons: Polygons | None = None
    _triangles: Ints | None = None
    # The coordinate system of positions in the plane, if the graph was loaded from a file with one.
    _crs: Any = None

    def __init__(
        self,
        adjacency: Any,
        *,
        labels: Iterable[Hashable] | None = None,
        coords: ArrayLike | None = None,
        lengths: Any = None,
        directed: bool = False,
        geographic: bool = False,
    ) -> None:
        if isinstance(labels, pd.Series) and isinstance(coords, pd.DataFrame):
            # Columns of one table belong together row by row, whatever its index is.
            coords = coords.to_numpy() if coords.index.equals(labels.index) else coords
        if isinstance(adjacency, pd.DataFrame) and set(adjacency.index) == set(adjacency.columns):
            labels = adjacency.index if labels is None else labels
            adjacency = adjacency[adjacency.index].to_numpy()
        if geographic and coords is None:
            raise InputError("geographic=True describes coords, and there are none. Give coords.")
        matrix = csr.square_matrix(adjacency, "The adjacency")
        self._labels = checked_labels(labels, matrix.shape[0])
        self._directed = bool(directed)
        self._geographic = bool(geographic)
        self._adjacency = csr.clean_weights(
            matrix, self._labels, self._directed, getattr(adjacency, "dtype", None)
        )
        self._coords = None
        if coords is not None:
            self._coords = point_array(in_label_order(coords, self._labels, "coords"), "coords")
            check_coords(self._coords, self._labels, self._geographic)
        self._lengths = None
        if lengths is not None:
            lengths = in_label_order(lengths, self._labels, "lengths", square=True)
            values = csr.edge_lengths(lengths, self._adjacency, self._labels, self._directed)
            self._lengths = csr.with_data(self._adjacency, values)
        self._memo = Memo()

    @classmethod
    def from_edges(
        cls,
        edges: Any,
        *,
        nodes: Iterable[Hashable] | None = None,
        directed: bool = False,
        duplicates: str = "error",
    ) -> Graph:
        """Build a graph from rows of (source, target) or (source, target, weight).

        Args:
            edges: An iterable of rows, an array or a DataFrame.
            nodes: All labels in the order wanted, isolated nodes included. By default nodes are
                ordered by first appearance.
            directed: Whether an edge runs from source to target alone.
            duplicates: What becomes of an edge that is listed again. Under "error" it is one edge
                if the weights agree. "sum", "max", "min" and "mean" merge the weights.

        Returns:
            The graph, without coordinates.

        Raises:
            InputError: If a row lacks a node or a finite weight, or names one outside `nodes`.

        Examples:
            >>> Graph.from_edges([("a", "b", 2), ("b", "a", 3)], duplicates="sum").degrees
            array([5., 5.])
        """
        rule = one_of("duplicates", duplicates, DUPLICATE_RULES)
        ends, weights = edge_columns(edges)
        labels, numbered = number_nodes(ends, nodes)
        adjacency, _ = edge_matrices(labels, numbered, weights, directed=directed, duplicates=rule)
        return cls(adjacency, labels=labels, directed=directed)

    @classmethod
    def from_points(
        cls,
        points: ArrayLike,
        *,
        n_neighbors: int | None = None,
        radius: float | None = None,
        weighted: bool = True,
        labels: Iterable[Hashable] | None = None,
    ) -> Graph:
        """Join points to their neighbours, in O(N log N). Lengths are Euclidean.

        Args:
            points: A row of coordinates for each node. A DataFrame's index gives the labels.
            n_neighbors: Join two points if either is among the other's nearest so many. With no
                radius either, 8.
            radius: Join all points within this distance instead.
            weighted: Weigh an edge by exp(−d²/(σᵢσⱼ)), where σᵢ is the distance to i's farthest
                neighbour (Zelnik-Manor and Perona, 2004), and by at least 1e-6. Otherwise by 1.
            labels: A unique label for each point.

        Returns:
            An undirected graph whose `coords` are the points.

        Raises:
            InputError: If a coordinate is not finite, or both `n_neighbors` and `radius` are given.
            TooLargeError: If the edges would not fit in memory.
        """
        return cls(**neighbor_arguments(points, labels, False, n_neighbors, radius, weighted))

    @classmethod
    def from_latlon(
        cls,
        *,
        lat: ArrayLike,
        lon: ArrayLike,
        n_neighbors: int | None = None,
        radius_km: float | None = None,
        weighted: bool = True,
        labels: Iterable[Hashable] | None = None,
    ) -> Graph:
        """Join places to their great-circle neighbours, as `from_points` does in space.

        `lat` and `lon` are in degrees; the index of two Series gives the labels. Lengths are in
        kilometres, and `coords` are (longitude, latitude).

        Returns:
            An undirected, geographic graph.

        Raises:
            InputError: If a place is not on the globe, or as `from_points` does.

        Examples:
            >>> graph = Graph.from_latlon(lat=[60, 60], lon=[179.5, -179.5])
            >>> graph.distances(0).round(1)
            array([ 0. , 55.6])
        """
        coords, labels = lonlat_array(lat, lon, labels)
        return cls(**neighbor_arguments(coords, labels, True, n_neighbors, radius_km, weighted))

    @classmethod
    def from_polygons(
        cls, shapes: Any, *, contiguity: str = "queen", labels: Iterable[Hashable] | None = None
    ) -> Graph:
        """Join the regions that touch or overlap. Needs the `geo` extra.

        Args:
            shapes: A GeoDataFrame or GeoSeries, or a list or dict of polygons and multipolygons:
                from shapely, as GeoJSON mappings, or as arrays of corners.
            contiguity: "queen" joins regions that share a point, "rook" those that share a line.
            labels: A unique label for each region. By default the index, or the keys of a dict.

        Returns:
            A graph that keeps the outlines for plots. Edges weigh 1, `coords` are the centroids,
            and lengths are the distances between those. It is geographic if the coordinate system
            of `shapes` is. A warning names the islands, which have no edge.

        Raises:
            InputError: If a shape is missing, empty or no polygon.
        """
        one_of("contiguity", contiguity, CONTIGUITIES)
        regions = read_regions(shapes, labels)
        ends = touching_pairs(regions.geometries, contiguity)
        graph = cls(**link_arguments(ends, regions.labels, regions.centroids(), regions.geographic))
        graph._polygons = regions.outlines()
        if graph.n_nodes > 1 and len(islands := graph.labels[graph.degrees == 0]):
            warn(f"Islands touch no other region, and so have no edge: {listed(islands)}.")
        return graph

    @classmethod
    def from_mesh(cls, vertices: ArrayLike, cells: Any) -> Graph:
        """Join the vertices of a mesh along the edges of its cells.

        Args:
            vertices: A row of coordinates for each vertex. A DataFrame's index gives the labels.
            cells: For each cell its vertices, counted from 0 and in order around a face. Rows of
                four are tetrahedra if they enclose a volume. Other solids need their type, as
                meshio gives it: `{"hexahedron": rows}`, or `mesh.cells`.

        Returns:
            A graph that keeps the surface for plots. Edges weigh 1, and lengths are Euclidean.

        Raises:
            InputError: If a cell names a vertex that does not exist, or its type is unknown.

        Examples:
            >>> Graph.from_mesh([(0, 0), (1, 0), (1, 1), (0, 1)], [(0, 1, 2), (0, 2, 3)])
            Graph(4 nodes, 5 edges)
        """
        coords = point_array(vertices, "vertices")
        own = vertices.index if isinstance(vertices, pd.DataFrame) else None
        labels = checked_labels(own, len(coords))
        check_coords(coords, labels, geographic=False)
        ends, triangles = mesh_edges(coords, cells)
        graph = cls(**link_arguments(ends, labels, coords, geographic=False))
        graph._triangles = triangles
        return graph

    @classmethod
    def from_signals(
        cls, signals: Any, *, n_neighbors: int = 8, labels: Iterable[Hashable] | None = None
    ) -> Graph:
        """Learn a sparse graph on which the signals are smooth (Kalofolias and Perraudin, 2019).

        Args:
            signals: An (N, S) array or a DataFrame, with a row for each node. NaN is a gap.
            n_neighbors: About how many edges a node gets, on average.
            labels: A unique label for each node. By default a DataFrame's index.

        Returns:
            An undirected graph without coordinates.

        Raises:
            InputError: If there are fewer than two nodes, or a node has no value.
        """
        # Imported on use, as it loads the solvers, which most programs with a graph never need.
        from nodewave.graph.learning import learn_weights

        adjacency, index = learn_weights(signals, n_neighbors, labels)
        return Graph(adjacency, labels=index)

    @classmethod
    def from_networkx(cls, g: Any, *, weight: str | None = "weight") -> Graph:
        """Convert a networkx graph. `weight` names the edge attribute; where it lacks, 1.

        "pos" on every node becomes `coords`, and "length" on every edge becomes the lengths.
        So do the "x" and "y" of OSMnx. Parallel edges are summed, with a warning.

        Returns:
            A graph with the same nodes, in the same order, and directed if `g` is.

        Raises:
            InputError: If `g` is no networkx graph, or no edge has the attribute `weight`.
        """
        return cls(**networkx_arguments(g, weight))

    @property
    def n_nodes(self) -> int:
        """The number of nodes, N."""
        return len(self._labels)

    @property
    def n_edges(self) -> int:
        """The number of edges. An undirected edge counts once."""
        return int(self._adjacency.nnz) // (1 if self._directed else 2)

    @property
    def n_components(self) -> int:
        """The number of connected components, ignoring direction."""
        return int(self._components.max()) + 1

    @property
    def labels(self) -> pd.Index:
        """The node labels, in the order that arrays follow."""
        return self._labels.view()

    @property
    def coords(self) -> Floats | None:
        """A row of coordinates for each node, or None."""
        return None if self._coords is None else read_only(self._coords)

    @property
    def geographic(self) -> bool:
        """Whether `coords` are (longitude, latitude) in degrees."""
        return self._geographic

    @property
    def directed(self) -> bool:
        """Whether edges have a direction."""
        return self._directed

    @property
    def adjacency(self) -> sparse.csr_array:
        """A copy of the weight matrix W."""
        return self._adjacency.copy()

    @property
    def degrees(self) -> Floats:
        """The row sums of W."""
        return self._adjacency.sum(axis=1)

    def matrix(self, kind: str, *, charge: float | None = None) -> sparse.csr_array:
        """One of the six structure matrices, with D the diagonal matrix of degrees.

        | Shift | Formula | Laplacian | Formula |
        |---|---|---|---|
        | "adjacency" | W | "laplacian" | D − W |
        | "normalized-adjacency" | D^(−½) W D^(−½) | "normalized-laplacian" | I − the shift |
        | "transition" | D⁻¹ W | "transition-laplacian" | I − the shift |

        A node with no outgoing edge has 1 on the diagonal of the last two shifts. Only the
        adjacency takes negative weights.

        A seventh, "magnetic", is complex and Hermitian (Fanuel, Alaíz and Suykens, 2017). It is the
        Laplacian of (W + Wᵀ)/2, with entry (i, j) times exp(2πi · charge) if the edge runs from i
        to j alone. `charge` is from 0, which ignores direction, to 0.5. By default it is 0.25.

        Returns:
            A new sparse matrix, N × N.

        Raises:
            InputError: If the kind is unknown, or does not take the graph's negative weights.
        """
        charge = checked_charge(kind, charge)
        if kind != "adjacency":
            csr.require_positive(self._adjacency, self._labels, f"The {kind} matrix")
        if charge is not None:
            return magnetic_laplacian(self._adjacency, charge)
        return structure_matrix(self._adjacency, kind)

    def incidence(self) -> sparse.csr_array:
        """The difference operator Δ, edges × nodes: (Δx)ₑ = sgn(w) √|w| (x[target] − x[source]).

        Edges are ordered by source, then target. With positive undirected weights, ΔᵀΔ = D − W.
        """
        return incidence_matrix(self._adjacency, self._directed)

    def distances(self, sources: Hashable | Iterable[Hashable]) -> Floats:
        """Geodesic distances from one label, shaped (N,), or from S labels, shaped (N, S).

        Paths follow the direction of edges. A node that cannot be reached is at infinity.

        Raises:
            InputError: If a label is unknown, or a weight is negative.
            TooLargeError: If the result would not fit in memory.
        """
        single = is_one_label(self._labels, sources)
        nodes: Any = [sources] if single else sources
        starts = positions(self._labels, nodes, "sources")
        require_memory(
            8 * self.n_nodes * len(starts),
            f"The distances from {len(starts):,} sources to {self.n_nodes:,} nodes",
            "Ask for fewer sources at a time.",
        )
        found = csgraph.dijkstra(self._length_matrix(), indices=starts)
        return found[0] if single else found.T

    def components(self) -> Ints:
        """The component number of each node, ignoring direction. Larger components come first."""
        return self._components.copy()

    def subgraph(self, nodes: Iterable[Hashable]) -> Graph:
        """The graph on these labels, in the order given, with the edges among them.

        Raises:
            InputError: If `nodes` is empty, or a label is unknown or repeated.
        """
        return self._subgraph_at(distinct_positions(self._labels, nodes))

    def largest_component(self) -> Graph:
        """The subgraph on the component with the most nodes."""
        return self._subgraph_at(np.flatnonzero(self._components == 0))

    def reduce(self, nodes: Iterable[Hashable]) -> Graph:
        """The Kron reduction to these labels, in the order given.

        Its Laplacian is the Schur complement of the graph's, so the effective resistances between
        the nodes that are kept stay the same.

        Returns:
            A graph with the labels and the coordinates of these nodes.

        Raises:
            InputError: If the graph is directed or has negative weights, or a label is unknown or
                repeated.
            TooLargeError: If the result, which can be dense, would not fit in memory.
        """
        # Imported on use, as it loads the solvers, which most programs with a graph never need.
        from nodewave.graph.reduction import Elimination

        if self._directed:
            raise InputError("Kron reduction needs an undirected graph. Use graph.undirected().")
        csr.require_positive(self._adjacency, self._labels, "Kron reduction")
        kept = distinct_positions(self._labels, nodes)
        elimination = Elimination(self._adjacency, self._components, kept)
        return self._rejoined(kept, elimination.reduced_weights())

    def undirected(self) -> Graph:
        """The graph without direction.

        A one-way edge keeps its weight. Two opposite edges become one, with their mean weight and
        the shorter length.
        """
        return self._memo.get("undirected", self._merge_directions) if self._directed else self

    def to_networkx(self) -> Any:
        """A networkx graph with "weight" and "length" on its edges and "pos" on its nodes."""
        edges = {"weight": self._adjacency, "length": self._lengths}
        return networkx_graph(edges, self._labels, self._coords, self.directed, self.geographic)

    def __repr__(self) -> str:
        direction = ", directed" if self._directed else ""
        return f"Graph({self.n_nodes:,} nodes, {self.n_edges:,} edges{direction})"

    @cached_property
    def _components(self) -> Ints:
        _, found = csgraph.connected_components(self._adjacency, directed=False)
        largest_first = np.argsort(-np.bincount(found), kind="stable")
        return np.argsort(largest_first)[found]

    def _length_matrix(self) -> sparse.csr_array:
        csr.require_positive(self._adjacency, self._labels, "Geodesic distance")
        if self._lengths is not None:
            return self._lengths
        return csr.with_data(self._adjacency, 1 / self._adjacency.data)

    def _subgraph_at(self, kept: Ints) -> Graph:
        lengths = None if self._lengths is None else self._lengths[kept][:, kept]
        part = self._rejoined(kept, self._adjacency[kept][:, kept], lengths)
        if self._polygons is not None:
            part._polygons = self._polygons.take(kept)
        if self._triangles is not None:
            part._triangles = triangles_among(self._triangles, kept, self.n_nodes)
        return part

    def _rejoined(self, kept: Ints, weights: Any, lengths: Any = None) -> Graph:
        coords = None if self._coords is None else self._coords[kept]
        return self._with(weights, lengths, labels=self._labels[kept], coords=coords)

    def _with(self, weights: Any, lengths: Any, **changes: Any) -> Graph:
        """A graph with these edges, no shapes, and this one's other arguments but for `changes`."""
        same: dict[str, Any] = {"labels": self._labels, "coords": self._coords}
        same |= {"directed": self._directed, "geographic": self._geographic}
        return type(self)(weights, lengths=lengths, **same | changes)

    def _merge_directions(self) -> Graph:
        sources, targets, weights = edge_list(self._adjacency, directed=True)
        adjacency, lengths = edge_matrices(
            self._labels,
            np.column_stack([sources, targets]),
            weights,
            None if self._lengths is None else self._lengths.data,
            directed=False,
            duplicates="mean",
        )
        return self._with(adjacency, lengths, directed=False)


def require_graph(graph: Any) -> Graph:
    """`graph` itself, or an error that says how to get a `Graph` from what was passed."""
    if isinstance(graph, Graph):
        return graph
    if isinstance(getattr(graph, "graph", None), Graph):
        remedy = "Pass its .graph."
    else:
        remedy = "Build one with Graph(adjacency), Graph.from_edges or Graph.from_networkx."
    kind = f"{type(graph).__module__.partition('.')[0]}.{type(graph).__name__}"
    raise InputError(f"graph must be a nodewave Graph, not a {kind}. {remedy}")
