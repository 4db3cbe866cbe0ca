"""Loading a table of signals with its graph."""

from pathlib import Path
from typing import Any

import pandas as pd

from nodewave.files.dataset import Dataset
from nodewave.files.graphs import read_graph
from nodewave.graph import Graph

_DATA = Path(__file__).parent / "data"


def load(source: Any, *, graph: Any = None, nodes: Any = None) -> Dataset:
    """Load a bundled data set or a table."""
    if source == "minnesota":
        places = pd.read_csv(_DATA / "minnesota-nodes.csv")
        roads = Graph.from_edges(pd.read_csv(_DATA / "minnesota-edges.csv"), nodes=places["node"])
        roads = Graph(roads.adjacency, coords=places[["lon", "lat"]], geographic=True)
        return Dataset(roads, pd.DataFrame(index=roads.labels), source)
    path = _DATA / f"{source}.csv" if source in ("us-temperature", "us-wind") else Path(source)
    table = pd.read_csv(path, index_col=0, converters={0: str})
    if graph is None:
        graph = Graph.from_latlon(lat=table["lat"], lon=table["lon"])
    elif not isinstance(graph, Graph):
        edges = read_graph(graph)
        links = edges.adjacency.tocoo()
        ends = zip(edges.labels[links.row], edges.labels[links.col], strict=True)
        graph = Graph.from_edges(ends, nodes=table.index)
    signals = table.drop(columns=["lat", "lon"], errors="ignore").select_dtypes("number")
    return Dataset(graph, signals.astype(float).reindex(graph.labels), Path(source).name)
