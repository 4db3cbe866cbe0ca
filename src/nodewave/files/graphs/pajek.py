"""Pajek's .net format."""

import re

from nodewave.files.cells.numbers import is_number
from nodewave.files.cells.text import quoted
from nodewave.files.graphs.attributed import Collector
from nodewave.files.graphs.listing import GraphFile, Listing
from nodewave.files.limits import require_graph_size
from nodewave.runtime.memory import require_memory

_FIELD = re.compile(r'"((?:[^"\\]|\\.)*)"|(\S+)')
_EDGE_SECTIONS = ("*arcs", "*edges", "*arcslist", "*edgeslist", "*matrix")
_OTHER_OBJECTS = ("*partition", "*vector", "*permutation", "*cluster", "*hierarchy")
_BYTES_PER_NODE = 400  # Each node is a string and a dict of its attributes.

_Lines = list[tuple[int, list[str]]]


def read_pajek(file: GraphFile) -> Listing:
    """Nodes go by their labels if each has its own. The graph is directed if it has an arc."""
    sections = _sections(file)
    if not sections or sections[0][0] != "*vertices":
        raise file.error(1, "expected the header '*Vertices count'.")
    found = Collector(file)
    _add_nodes(found, sections[0][1])
    for kind, lines in sections[1:]:
        if kind not in _EDGE_SECTIONS:
            raise file.error(lines[0][0], f"expected *Arcs or *Edges, and found {quoted(kind)}.")
        if kind == "*matrix":
            _add_matrix(found, lines[1:], sections[0][1][0])
            continue
        for number, (source, *rest) in lines[1:]:
            is_list = kind.endswith("list")
            if not rest and not is_list:
                raise file.error(number, "an edge needs two nodes.")
            # What follows the ends is a weight, unless it is a word that says how to draw.
            has_weight = not is_list and len(rest) > 1 and not rest[1].isalpha()
            for target in rest if is_list else rest[:1]:
                found.add_edge(
                    {"source": source.lstrip("0"), "target": target.lstrip("0") or target},
                    kind.startswith("*arcs"),
                    {"weight": rest[1]} if has_weight else {},
                    number,
                )
    return found.listing(directed=False, by_name=True)


def _sections(file: GraphFile) -> list[tuple[str, _Lines]]:
    """The lines under each heading, beginning with the heading itself."""
    sections: list[tuple[str, _Lines]] = []
    for number, line in enumerate(file.text().split("\n"), 1):
        fields = [inside.replace('\\"', '"') or bare for inside, bare in _FIELD.findall(line)]
        kind = fields[0].lower() if fields else "%"
        if kind in _OTHER_OBJECTS:
            break
        if kind.startswith("%") or kind == "*network":
            continue
        if kind.startswith("*") or not sections:
            sections.append((kind, []))
        sections[-1][1].append((number, fields))
    return sections


def _add_nodes(found: Collector, lines: _Lines) -> None:
    file, (start, heading) = found.file, lines[0]
    [n_nodes] = file.sizes(start, heading[1:2], 1, "*Vertices count")
    require_graph_size(file.name, n_nodes)
    require_memory(_BYTES_PER_NODE * n_nodes, f"Reading {file.name}", "Use an edge list.")
    described = Collector(file)
    for number, (node, *rest) in lines[1:]:
        if not (node.isdecimal() and len(node) < 20 and 1 <= int(node) <= n_nodes):
            raise file.error(number, f"there is no node {quoted(node)} in 1 to {n_nodes}.")
        attributes = {"label": rest[0]} if rest else {}
        for axis, value in zip("xyz", rest[1:], strict=False):
            if not is_number(value):
                break
            attributes[axis] = value
        described.add_node(str(int(node)), attributes, number)
    # networkx writes 0 0 for every node that has no position.
    placed = len({(node.get("x"), node.get("y")) for node in described.nodes.values()}) > 1
    for node in map(str, range(1, n_nodes + 1)):
        attributes = dict(described.nodes.get(node, {}))
        found.nodes[node] = attributes if placed else {"label": attributes.get("label", "")}


def _add_matrix(found: Collector, lines: _Lines, heading: tuple[int, list[str]]) -> None:
    """With two modes, "*Vertices all first", the rows are one mode and the columns the other."""
    n_nodes, (line, fields) = len(found.nodes), heading
    entries = [(number, entry) for number, row in lines for entry in row]
    n_first = 0
    if len(fields) > 2 and len(entries) != n_nodes**2:
        [n_first] = found.file.sizes(line, fields[2:3], 1, "*Vertices count first-mode-count")
    n_columns = max(n_nodes - n_first, 0)
    found.file.require_count((n_first or n_nodes) * n_columns, len(entries), "matrix entries")
    for k, (number, entry) in enumerate(entries):
        if entry.strip("0."):
            row, column = divmod(k, n_columns)
            ends = {"source": str(row + 1), "target": str(n_first + column + 1)}
            found.add_edge(ends, n_first == 0, {"weight": entry}, number)
