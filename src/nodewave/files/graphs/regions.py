"""Lists of neighbouring regions: GAL and GWT of GeoDa and PySAL, and the US Census's own file."""

import re
from dataclasses import replace

import numpy as np
import pandas as pd

from nodewave.errors import InputError, warn
from nodewave.files.cells.numbers import parse_number
from nodewave.files.cells.text import as_labels, as_text, quoted
from nodewave.files.graphs.listing import GraphFile, Listing
from nodewave.files.graphs.rows import first_line
from nodewave.files.limits import require_graph_size
from nodewave.graph.labels import is_numbering

_Link = tuple[str, str, int]
"""The ids of two neighbours, and the line that names them."""


def read_gal(file: GraphFile) -> Listing:
    """After the header, each region has a line "id count" and a line of its neighbours."""
    n_nodes, lines = _header_and_lines(file)
    nodes: dict[str, None] = {}
    links: list[_Link] = []
    rest = iter(lines)
    for number, fields in rest:
        if len(fields) != 2 or not re.fullmatch("[0-9]{1,9}", fields[1]):
            found = quoted(" ".join(fields))
            raise file.error(number, f"expected an id and its count of neighbours, not {found}.")
        node, count = fields[0], int(fields[1])
        if node in nodes:
            raise file.error(number, f"the region {quoted(node)} is declared again.")
        nodes[node] = None
        number, neighbors = next(rest, (number, [])) if count else (number, [])
        if len(neighbors) != count:
            raise file.error(number, f"expected {count} neighbours, and found {len(neighbors)}.")
        links += [(node, neighbor, number) for neighbor in neighbors]
    file.require_count(n_nodes, len(nodes), "regions")
    return _listing(file, list(nodes), links, np.ones(len(links)))


def read_gwt(file: GraphFile) -> Listing:
    """After the header, each line is "id id weight". A region without neighbours has no line."""
    n_nodes, lines = _header_and_lines(file)
    links, values = [], []
    for number, fields in lines:
        value = parse_number(fields[2]).get(".") if len(fields) == 3 else None
        if value is None:
            found = quoted(" ".join(fields))
            raise file.error(number, f"expected two ids and a weight, and found {found}.")
        links.append((fields[0], fields[1], number))
        values.append(value)
    nodes = list(dict.fromkeys([link[0] for link in links] + [link[1] for link in links]))
    if len(nodes) > n_nodes:
        file.require_count(n_nodes, len(nodes), "regions")
    if len(nodes) < n_nodes:
        first = 0 if "0" in nodes else 1
        if all(re.fullmatch("0|[1-9][0-9]{0,9}", x) and int(x) < first + n_nodes for x in nodes):
            nodes = list(map(str, range(first, first + n_nodes)))
        else:
            warn(f"{file.name} names only {len(nodes):,} of its {n_nodes:,} regions.")
    return file.with_numbers(_listing(file, nodes, links, np.array(values)), "3", "column 3")


def read_census_adjacency(file: GraphFile) -> Listing:
    """A county's name and code, then a neighbour's. The file of 2010 leaves out repeated ones."""
    names: dict[str, str] = {}
    links: list[_Link] = []
    county = ""
    # The file of 2010 is in Latin-1, and UTF-8 has no such run of bytes.
    if file.recipe.encoding is None and re.search(rb"[A-Za-z][\xe0-\xff][ -~]", file.source.data):
        file = replace(file, recipe=replace(file.recipe, encoding="latin-1"))
    for number, line in enumerate(file.text().split("\n"), 1):
        cells = [as_text(cell).strip('" ') for cell in re.split(r"[\t|]", line)]
        if not any(cells) or "GEOID" in line:
            continue
        name, code, other_name, other = (cells + [""] * 3)[:4]
        county = code or county
        if not county.isdecimal() or not (other or code).isdecimal():
            raise file.error(number, f"expected two counties with their codes, not {quoted(line)}.")
        names[county] = names.get(county) or name
        if other:
            names[other] = names.get(other) or other_name
        if other not in ("", county):  # Each county is listed as its own neighbour.
            links.append((county, other, number))
    codes = sorted(names)
    listing = _listing(file, codes, links, np.ones(len(links)))
    # Many tables hold these codes as numbers, without the zero in front.
    others = (as_labels([code.lstrip("0") for code in codes]), pd.Index(map(names.get, codes)))
    return replace(listing, directed=None, other_ids=tuple(x for x in others if x.is_unique))


def _header_and_lines(file: GraphFile) -> tuple[int, list[tuple[int, list[str]]]]:
    """The number of regions, and the number and the fields of each line that is not empty."""
    line, fields, body = first_line(file.text())
    count = fields[1:2] if len(fields) > 1 else fields
    [n_nodes] = file.sizes(line, count, 1, "0 regions file id-field")
    require_graph_size(file.name, n_nodes)
    lines = enumerate(map(str.split, body.split("\n")), line + 1)
    return n_nodes, [(number, fields) for number, fields in lines if fields]


def _listing(file: GraphFile, nodes: list[str], links: list[_Link], weights: np.ndarray) -> Listing:
    """Directed unless each link is returned with the same weight, as for a matrix."""
    if not nodes:
        raise InputError(f"{file.name} holds no regions.")
    labels = as_labels(nodes)
    if numbered := is_numbering(labels):  # These are the rows of the shapefile, in any order.
        labels = labels.sort_values()
    position = {str(label): k for k, label in enumerate(labels)}
    for _, neighbor, number in links:
        if neighbor not in position:
            raise file.error(number, f"there is no region {quoted(neighbor)}.")
    ends = [(position[node], position[neighbor]) for node, neighbor, _ in links]
    weight_of = dict(zip(ends, weights.tolist(), strict=True))
    directed = any(weight_of.get(pair[::-1]) != weight for pair, weight in weight_of.items())
    listing = Listing(
        labels, np.array(ends, np.int64).reshape(-1, 2), lambda k: f"line {links[k][2]}"
    )
    return replace(listing, weights=weights, directed=directed or None, numbered=numbered)
