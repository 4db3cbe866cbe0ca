"""Reading a graph file."""

from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd

from nodewave.graph import Graph


def read_graph(
    path: Any, *, format: str | None = None, directed: bool | None = None, duplicates: Any = None
) -> Graph:
    """Read an edge list or a PACE file."""
    name, nodes = Path(path).name, None
    if ".gr" in name:
        edges = pd.read_csv(path, sep=" ", comment="p", header=None)
        edges = edges[edges[0] != "c"].astype(np.int64)
        nodes = range(1, int(edges.to_numpy().max()) + 1)
    elif ".csv" in name:
        edges = pd.read_csv(path)
    else:
        edges = pd.read_csv(path, sep=r"\s+", comment="#", header=None)
    return Graph.from_edges(
        edges, nodes=nodes, directed=bool(directed), duplicates=duplicates or "error"
    )
