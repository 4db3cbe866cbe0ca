"""`read_graph`: telling a file's format, and building the graph from what it lists."""

from collections.abc import Callable
from dataclasses import replace
from typing import Any

import numpy as np

from nodewave.errors import InputError, argument
from nodewave.files.graphs.dimacs import read_dimacs
from nodewave.files.graphs.edge_list import read_adjacency_table, read_edge_list
from nodewave.files.graphs.formats import SUFFIXES, graph_format, unread_format
from nodewave.files.graphs.gexf import read_gexf
from nodewave.files.graphs.gml import read_gml
from nodewave.files.graphs.graphml import read_graphml
from nodewave.files.graphs.listing import GraphFile, Listing
from nodewave.files.graphs.matrices.matlab import read_matlab
from nodewave.files.graphs.matrices.matrix_market import read_matrix_market
from nodewave.files.graphs.matrices.npz import read_npz
from nodewave.files.graphs.metis import read_metis
from nodewave.files.graphs.pajek import read_pajek
from nodewave.files.graphs.regions import read_census_adjacency, read_gal, read_gwt
from nodewave.files.recipe import Recipe
from nodewave.files.source import PathLike, Source, naming, read_source
from nodewave.files.spatial import Layer, open_layer
from nodewave.graph import Graph
from nodewave.graph.builders.edges import DUPLICATE_RULES
from nodewave.runtime.arguments import one_of
from nodewave.runtime.progress import stage

_READERS: dict[str, Callable[[GraphFile], Listing]] = {
    "edge-list": read_edge_list,
    "adjacency": read_adjacency_table,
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
    file = graph_file(
        path,
        weight=weight,
        header=header,
        encoding=encoding,
        decimal=decimal,
        length=length,
        source_column=source_column,
        target_column=target_column,
        layer=layer,
        contiguity=contiguity,
    )
    return built(file, read_listing(file, format), directed, duplicates)


def graph_file(graph: Any, **options: Any) -> GraphFile:
    """A path or a GeoDataFrame, with the options of `read_graph` that concern its reading."""
    spatial = {key: value for key in ("layer", "contiguity") if (value := options.pop(key, None))}
    layer = open_layer(graph, Recipe(encoding=options.get("encoding"), **spatial))
    source = read_source(graph) if layer is None else Source(layer.name, b"", 0)
    return GraphFile(source, layer=layer, **options)


def read_listing(file: GraphFile, format: str | None) -> Listing:
    """What a file lists, in the format named, or else in the one that its content shows."""
    if file.decimal is not None:
        one_of("decimal", file.decimal, (".", ","))
    if format is not None:
        format = one_of("format", SUFFIXES.get(str(format), format), _READERS)
    if file.layer is not None:
        return _layer_listing(file, file.layer, format)
    format = format or graph_format(file.source)
    if file.ends_are_named and format not in (None, "edge-list"):
        raise InputError(
            argument("source_column") + f" concerns edge lists, and {file.name} is {format}."
        )
    with stage(f"Reading {file.name}"):
        listing = _READERS[format](file) if format else _read_table(file)
    if file.length is not None and listing.lengths is None and len(listing.ends):
        raise InputError(argument("length", file.length) + f" names nothing in {file.name}.")
    if file.length is not None and listing.weights is None:
        listing = listing.weighted_by_closeness()
    return replace(listing, weights=None) if file.unweighted else listing


def built(
    file: GraphFile, listing: Listing, directed: bool | None, duplicates: str | None
) -> Graph:
    """The listing's graph. A complaint about it names the file."""
    if duplicates is not None:
        one_of("duplicates", duplicates, DUPLICATE_RULES)
    with naming(file.name):
        return listing.graph(directed, duplicates)


def _layer_listing(file: GraphFile, layer: Layer, format: str | None) -> Listing:
    unused = {"format": format, "length": file.length, "source_column": file.source_column}
    for name, value in (unused | {"weight": None if file.unweighted else file.weight}).items():
        if value is not None:
            raise InputError(argument(name) + f" has no use for {layer.name}. Leave it out.")
    graph = layer.whole_graph()
    return Listing(
        graph.labels,
        np.empty((0, 2), np.int64),
        str,
        other_ids=layer.other_ids(),
        numbered=layer.numbered,
        notes=tuple(layer.notes),
        crs=layer.crs,
        layer=layer,
        ready=graph,
    )


def _read_table(file: GraphFile) -> Listing:
    if kind := unread_format(file.source):
        raise InputError(
            f"{file.name} is {kind}, which is none of the graph formats that can be read. "
            "Export it as GraphML or as an edge list, and shapes as GeoJSON."
        )
    return read_edge_list(file, matrix=False if file.ends_are_named else None)
