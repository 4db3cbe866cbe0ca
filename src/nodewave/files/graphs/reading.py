"""`read_graph`: telling a file's format, and building the graph from what it lists."""

from collections.abc import Callable
from dataclasses import replace
from functools import partial
from typing import Any

import numpy as np

from nodewave.errors import InputError, advice, argument
from nodewave.files.graphs.dimacs import read_dimacs
from nodewave.files.graphs.edge_list import read_edge_list
from nodewave.files.graphs.formats import SUFFIXES, graph_format, unread_format
from nodewave.files.graphs.gml import read_gml
from nodewave.files.graphs.listing import GraphFile, Listing
from nodewave.files.graphs.matlab import read_matlab
from nodewave.files.graphs.matrices import read_matrix_market, read_npz
from nodewave.files.graphs.metis import read_metis
from nodewave.files.graphs.pajek import read_pajek
from nodewave.files.graphs.regions import read_census_adjacency, read_gal, read_gwt
from nodewave.files.graphs.xml import read_gexf, read_graphml
from nodewave.files.recipe import Recipe, as_recipe
from nodewave.files.source import PathLike, naming, read_source
from nodewave.files.spatial import Layer, open_layer
from nodewave.graph import Graph
from nodewave.graph.builders.edges import DUPLICATE_RULES
from nodewave.runtime.arguments import one_of
from nodewave.runtime.progress import stage

_READERS: dict[str, Callable[[GraphFile], Listing]] = {
    "edge-list": read_edge_list,
    "adjacency": partial(read_edge_list, matrix=True),
    "matrix-market": read_matrix_market,
    "npz": read_npz,
    "matlab": read_matlab,
    "graphml": read_graphml,
    "gml": read_gml,
    "gexf": read_gexf,
    "pajek": read_pajek,
    "metis": read_metis,
    "dimacs": read_dimacs,
    "pace": read_dimacs,
    "gal": read_gal,
    "gwt": read_gwt,
    "census": read_census_adjacency,
}


def read_graph(
    path: PathLike,
    *,
    format: str | None = None,
    directed: bool | None = None,
    duplicates: str | None = None,
    weight: str | None = None,
    header: bool | None = None,
    encoding: str | None = None,
    decimal: str | None = None,
    length: str | int | None = None,
    source_column: str | int | None = None,
    target_column: str | int | None = None,
    layer: str | None = None,
    contiguity: str | None = None,
) -> Graph:
    """Read a graph file, plain or compressed with gzip, bzip2 or xz.

    Ids are text, unless all are plainly written integers. Coordinates and edge lengths in the file
    are kept. An option left at None is as the file says.

    Args:
        path: The file.
        format: "edge-list", "adjacency" (a square table), "matrix-market", "npz", "matlab",
            "graphml", "gml", "gexf", "pajek", "metis", "dimacs", "pace", "gal", "gwt" or "census".
            Files of shapes, meshes and EPANET networks are always told by themselves.
        directed: Whether edges have a direction. An edge list has none unless a KONECT header
            says "asym", and a matrix has one if it is not symmetric.
        duplicates: "error", "sum", "max", "min" or "mean", for an edge that is listed again.
            Formats that allow parallel edges sum them, with a warning.
        weight: The column, attribute or MATLAB variable that holds the weights, or "none".
        header: Whether the first row of an edge list names its columns.
        encoding: The encoding of a text file that has no byte-order mark.
        decimal: The decimal mark of an edge list or adjacency table, "." or ",".
        length: The column or attribute that holds the lengths of the edges, or "entries" if a
            matrix holds distances. Edges that have no weight then weigh median length / length.
        source_column: The column of an edge list that holds one end, by name or by number from 1.
        target_column: The column that holds the other end.
        layer: The layer of a GeoPackage or TopoJSON file; by default the largest.
        contiguity: "queen" or "rook", for polygons. See `Graph.from_polygons`.

    Returns:
        The graph.

    Raises:
        InputError: If the file is damaged, is in a format that is not read, or leaves something
            open that an option must settle. The message names the line or the option.
        TooLargeError: If the file is past a limit on its size, or would not fit in memory.

    Examples:
        >>> import pathlib, tempfile
        >>> with tempfile.TemporaryDirectory() as folder:
        ...     path = pathlib.Path(folder, "pipes.csv")
        ...     _ = path.write_text("from;to;weight\\na;b;0,5\\nb;c;2\\n")
        ...     read_graph(path).degrees
        array([0.5, 2.5, 2. ])
    """
    renamed = {"graph_format": format, "graph_header": header}
    return open_graph(path, as_recipe(None, locals() | renamed))[0]


def open_graph(
    source: Any, recipe: Recipe, id_field: str | None = None
) -> tuple[Graph, Listing, str]:
    """The graph of a path or a GeoDataFrame, what its file lists, and the name of that."""
    if (recipe.source_column is None) != (recipe.target_column is None):
        raise InputError(advice("Give both {source_column} and {target_column}."))
    if recipe.duplicates is not None:
        one_of("duplicates", recipe.duplicates, DUPLICATE_RULES)
    own = {name: getattr(recipe, name) for name in ("encoding", "layer", "contiguity")}
    if (layer := open_layer(source, Recipe(**own, node_column=id_field))) is not None:
        return *_of_layer(layer, recipe), layer.name
    file = GraphFile(read_source(source), recipe)
    listing = _read_listing(file, recipe.graph_format or graph_format(file.source))
    with naming(file.name):
        return listing.graph(recipe.directed, recipe.duplicates), listing, file.name


def _read_listing(file: GraphFile, format: str | None) -> Listing:
    length, has_ends = file.recipe.length, file.recipe.source_column is not None
    format = format and one_of("format", SUFFIXES.get(format, format), _READERS)
    if has_ends and format not in (None, "edge-list"):
        raise InputError(
            argument("source_column") + f" concerns edge lists, and {file.name} is {format}."
        )
    if not format and (kind := unread_format(file.source)):
        raise InputError(
            f"{file.name} is {kind}, which is none of the graph formats that can be read. "
            "Export it as GraphML or as an edge list, and shapes as GeoJSON."
        )
    with stage(f"Reading {file.name}"):
        if format:
            listing = _READERS[format](file)
        else:
            listing = read_edge_list(file, matrix=False if has_ends else None)
    if length is not None and listing.lengths is None and len(listing.ends):
        raise InputError(argument("length", length) + f" names nothing in {file.name}.")
    if length is not None and listing.weights is None:
        listing = listing.weighted_by_closeness()
    return replace(listing, weights=None) if file.unweighted else listing


def _of_layer(layer: Layer, recipe: Recipe) -> tuple[Graph, Listing]:
    for name in ("graph_format", "length", "source_column", "weight", "directed"):
        if getattr(recipe, name) not in (None, "none", False):
            raise InputError(argument(name) + f" has no use for {layer.name}. Leave it out.")
    graph, no_edges = layer.whole_graph(), np.empty((0, 2), np.int64)
    listing = Listing(
        graph.labels, no_edges, str, numbered=layer.numbered, crs=layer.crs, layer=layer
    )
    return graph, replace(listing, other_ids=layer.other_ids(), notes=tuple(layer.notes))
