"""Water networks in EPANET's input format, through WNTR."""

import re
import warnings
from dataclasses import replace
from typing import Any

import numpy as np
import pandas as pd

from nodewave.errors import warn
from nodewave.files.cells.text import as_labels
from nodewave.files.decoding import decode
from nodewave.files.recipe import Recipe
from nodewave.files.source import Source, parsing
from nodewave.files.spatial.layer import Layer, on_disk
from nodewave.graph import Graph
from nodewave.graph.builders.edges import edge_matrices
from nodewave.graph.labels import listed
from nodewave.runtime.extras import optional_module


def read_epanet(source: Source, recipe: Recipe) -> Layer:
    """Every link is an undirected edge of weight 1. WNTR converts all numbers to SI units."""
    wntr = optional_module("wntr", f"Reading {source.name}", "water")
    text = decode(source, recipe.encoding).content
    if not re.search(r"(?im)^\s*units\s", text):  # EPANET has this default, and WNTR none.
        text = f"[OPTIONS]\nUNITS GPM\n{text}"
    with (
        parsing(source.name, "an EPANET network"),
        on_disk(replace(source, data=text.encode())) as path,
        warnings.catch_warnings(action="ignore"),  # They concern a simulation, as of unused curves.
    ):
        model = wntr.network.WaterNetworkModel(path)
        if not model.num_nodes:
            raise ValueError("it has no junctions")
    with parsing(source.name, "an EPANET network"):
        network = _network(model, source.name, text)
    nodes = [node for _, node in model.nodes()]
    frame = pd.DataFrame({"node": network.labels, "type": [node.node_type for node in nodes]})
    frame["elevation"] = [getattr(node, "elevation", np.nan) for node in nodes]
    demands = (getattr(node, "demand_timeseries_list", ()) for node in nodes)
    frame["demand"] = [sum(category.base_value for category in each) for each in demands]
    note = (
        f"The pipes, pumps and valves of {source.name} are the edges. Lengths and elevations are "
        "in metres, and base demands in m³/s."
    )
    return Layer(name=source.name, frame=frame, notes=[note], network=network)


def _network(model: Any, name: str, text: str) -> Graph:
    names, links = pd.Index(model.node_name_list), [link for _, link in model.links()]
    ends = names.get_indexer([end for k in links for end in (k.start_node_name, k.end_node_name)])
    spans = np.array([getattr(link, "length", 0.0) for link in links], float)
    # A pump or a valve has no length, and counts as the shortest pipe.
    spans[spans <= 0] = spans[spans > 0].min() if (spans > 0).any() else 1.0
    labels = as_labels(names)
    adjacency, lengths = edge_matrices(
        labels, ends.reshape(-1, 2), np.ones(len(links)), spans, directed=False, duplicates="max"
    )
    coords = np.array([node.coordinates for _, node in model.nodes()], float)
    # WNTR puts every node that has no position at (0, 0).
    section = "".join(re.findall(r"(?i)\[coordinates\]([^\[]*)", text))
    lacking = names.difference(re.findall(r"(?m)^\s*([^\s;]+)", section), sort=False)
    if 0 < len(lacking) < len(names):
        warn(f"{name} has no position for {listed(lacking)}, so all positions were left out.")
    is_placed = lacking.empty and (~coords.any(axis=1)).sum() <= 1 < len(coords)
    return Graph(adjacency, labels=labels, coords=coords if is_placed else None, lengths=lengths)
