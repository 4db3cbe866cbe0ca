"""Conversion from and to networkx, which is imported only when it is asked for."""

from typing import Any

import numpy as np
import pandas as pd

from nodewave.errors import InputError
from nodewave.graph.builders.edges import PARALLEL, edge_columns, edge_matrices, number_nodes
from nodewave.graph.matrices import edge_list
from nodewave.graph.points import fits_globe, names_degrees
from nodewave.runtime.arrays import Floats


def networkx_arguments(g: Any, weight: str | None) -> dict[str, Any]:
    """The arguments of `Graph` that describe a networkx graph."""
    import networkx as nx

    if not isinstance(g, nx.Graph):
        raise InputError(f"from_networkx takes a networkx graph, not a {type(g).__name__}.")
    edges = list(g.edges(data=True))
    if edges and weight not in (None, "weight") and not any(weight in data for *_, data in edges):
        raise InputError(f"No edge has the attribute {weight!r}. Name another, or weight=None.")
    ends, weights = edge_columns((u, v, data.get(weight, 1.0)) for u, v, data in edges)
    labels, numbered = number_nodes(ends, list(g))
    adjacency, lengths = edge_matrices(
        labels,
        numbered,
        weights,
        _numbers([data.get("length") for *_, data in edges]),
        directed=g.is_directed(),
        duplicates=PARALLEL,
    )
    coords = _numbers([position for _, position in g.nodes(data="pos")])
    geographic = coords is not None and g.graph.get("geographic") is True
    if coords is None and "crs" in g.graph:  # A street graph of OSMnx.
        coords = _numbers([(data.get("x"), data.get("y")) for _, data in g.nodes(data=True)])
        geographic = coords is not None and names_degrees(g.graph["crs"]) and fits_globe(coords)
    return {
        "adjacency": adjacency,
        "labels": labels,
        "coords": coords,
        "lengths": lengths,
        "directed": g.is_directed(),
        "geographic": geographic,
    }


def networkx_graph(
    edges: dict[str, Any], labels: pd.Index, coords: Floats | None, directed: bool, geographic: bool
) -> Any:
    """A networkx graph from which `networkx_arguments` gets the same arguments back."""
    import networkx as nx

    g = nx.DiGraph() if directed else nx.Graph()
    g.add_nodes_from(labels)
    if coords is not None:
        nx.set_node_attributes(
            g, dict(zip(labels, map(tuple, coords.tolist()), strict=True)), "pos"
        )
        g.graph["geographic"] = geographic
    for name, matrix in edges.items():
        if matrix is not None:
            sources, targets, values = edge_list(matrix, directed)
            rows = zip(labels[sources], labels[targets], values.tolist(), strict=True)
            g.add_weighted_edges_from(rows, weight=name)
    return g


def _numbers(attributes: list[Any]) -> Floats | None:
    """An optional attribute counts only where everything has it, as finite numbers."""
    try:
        numbers = np.array(attributes, dtype=np.float64)
    except (TypeError, ValueError):
        return None
    return numbers if numbers.size and np.isfinite(numbers).all() else None
