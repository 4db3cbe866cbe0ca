"""The formats of the DIMACS and PACE challenges: a line "p kind nodes edges", then the edges."""

import re

import numpy as np
import pandas as pd

from nodewave.files.graphs.listing import GraphFile, Listing
from nodewave.files.graphs.rows import NumberRows, first_line, without_lines
from nodewave.files.limits import require_graph_size
from nodewave.graph.builders.edges import PARALLEL
from nodewave.runtime.arrays import Floats

_OTHER_PROBLEMS = {
    "min": "format for minimum-cost flows, with three numbers for each arc,",
    "cnf": "format for logical formulas",
}


def read_dimacs(file: GraphFile) -> Listing:
    """Arcs "a u v length", edges "e u v [weight]", or PACE's bare "u v"."""
    line, fields, body = first_line(without_lines(file.text(), "c%#"))
    form = "p kind nodes edges"
    n_nodes, n_edges = file.sizes(line, fields[2:4] if fields[:1] == ["p"] else [], 2, form)
    require_graph_size(file.name, n_nodes, n_edges)
    if fields[1] in _OTHER_PROBLEMS:
        raise file.error(
            line, f"DIMACS's {_OTHER_PROBLEMS[fields[1]]} is not read. Export an edge list."
        )
    coords = _coords(file, body, line + 1, n_nodes)
    body = without_lines(body, "nvdx")  # Of nodes, positions, their dimension, and parameters.
    directed = body.lstrip().startswith("a")
    if (letter := body.lstrip()[:1]) in ("a", "e"):
        body = re.sub(rf"(?m)^[ \t]*{letter}(?=[ \t]+\S)", "", body)
    rows = NumberRows(file, body, line + 1)
    numbers = rows.read(3) if directed else rows.read(2, 3)
    file.require_count(n_edges, len(numbers), "edges")
    third = numbers[:, 2] if numbers.shape[1] == 3 else None
    are_lengths = fields[1] == "sp"
    listing = Listing(
        pd.RangeIndex(1, n_nodes + 1),
        file.positions(numbers[:, :2], n_nodes, rows.line),
        rows.place,
        weights=None if are_lengths else third,
        lengths=third if are_lengths else None,
        directed=directed,
        duplicates=PARALLEL if directed else "error",
        coords=coords,
        numbered=True,
    )
    return listing if are_lengths else file.with_numbers(listing, "3", "the third numbers")


def _coords(file: GraphFile, body: str, line: int, n_nodes: int) -> Floats | None:
    """The positions in the "v" lines, if each node has one.

    Road networks write "v node x y". Graphs for cliques and colouring write "v x y ..." in the
    order of the nodes, after a line "d dimensions metric".
    """
    rows = NumberRows(file, re.sub(r"(?m)^[ \t]*(?:v|.*)", "", body), line) if "v" in body else None
    if rows is None or not (width := len(first_line(rows.text)[1])):
        return None
    numbers = rows.read(width)
    if len(numbers) != n_nodes or not np.isfinite(numbers).all():
        return None
    declared = re.search(r"(?m)^[ \t]*d[ \t]+([0-9]{1,9})\b", body)
    has_ids = width > 2 and np.array_equal(np.sort(numbers[:, 0]), np.arange(1, n_nodes + 1))
    if (int(declared[1]) == width) if declared else not has_ids:
        return numbers
    coords = np.full((n_nodes, width - 1), np.nan)
    coords[file.positions(numbers[:, :1], n_nodes, rows.line)[:, 0]] = numbers[:, 1:]
    return coords if coords.size and np.isfinite(coords).all() else None
