"""The two XML formats: GraphML, and GEXF of Gephi."""

import math
from xml.etree.ElementTree import Element

from nodewave.files.cells.numbers import parse_number
from nodewave.files.graphs.attributed import Collector, require_one_graph
from nodewave.files.graphs.listing import GraphFile, Listing
from nodewave.files.markup import LINE, parse_xml


def read_graphml(file: GraphFile) -> Listing:
    """Nodes go by their ids, and nested graphs are flattened."""
    root = parse_xml(file.source, file.recipe.encoding)
    require_one_graph(file, len(root.findall("graph")))
    if (hyperedge := root.find(".//hyperedge")) is not None:
        raise file.error(hyperedge.attrib[LINE], "a hyperedge has no place in a graph.")
    keys = root.findall("key")
    names = {key.get("id", ""): key.get("attr.name", key.get("id", "")) for key in keys}
    node_defaults, edge_defaults = (
        {
            names[key.get("id", "")]: default
            for key in keys
            if key.get("for", "all") in (kind, "all") and (default := key.findtext("default"))
        }
        for kind in ("node", "edge")
    )
    found = Collector(file)
    for node in root.iter("node"):
        attributes = node_defaults | _drawn(node) | _data(node, names)
        found.add_node(node.get("id"), attributes, int(node.attrib[LINE]))
    for graph in root.iter("graph"):
        default = str(graph.get("edgedefault") == "directed")
        for edge in graph.findall("edge"):
            directed = edge.get("directed", default).lower() in ("true", "1")
            attributes = edge_defaults | _data(edge, names)
            found.add_edge(edge.attrib, directed, attributes, int(edge.attrib[LINE]))
    directed = root.find("graph[@edgedefault='directed']") is not None
    crs = _data(root.findall("graph")[0], names).get("crs")  # OSMnx names its coordinate system.
    return found.listing(directed=directed, by_name=False, crs=crs)


def _data(element: Element, names: dict[str, str]) -> dict[str, str]:
    return {
        names.get(data.get("key", ""), data.get("key", "")): data.text
        for data in element.findall("data")
        if data.text and data.text.strip()
    }


def _drawn(node: Element) -> dict[str, str]:
    """The position and label that yEd keeps inside a node's shape."""
    shape = node.find("data/*/Geometry")
    drawn = {} if shape is None else {axis: shape.get(axis, "") for axis in "xy"}
    return drawn | {"label": node.findtext("data/*/NodeLabel") or ""}


def read_gexf(file: GraphFile) -> Listing:
    """Nodes go by their ids. A dynamic graph is read as the union over time.

    A weight that changes over time takes the place of the static one, and its largest value counts.
    """
    graphs = parse_xml(file.source, file.recipe.encoding).findall("graph")
    require_one_graph(file, len(graphs))
    graph, found = graphs[0], Collector(file)
    titles, defaults = _declared(graph, "node")
    for node in graph.iter("node"):
        attributes = defaults | {"label": node.get("label", "")} | _values(node, titles)
        if (position := node.find("position")) is not None:
            attributes |= {axis: position.get(axis, "0") for axis in "xyz"}
        found.add_node(node.get("id"), attributes, int(node.attrib[LINE]))
    titles, defaults = _declared(graph, "edge")
    default = graph.get("defaultedgetype", "undirected")
    for edge in graph.iter("edge"):
        static = {"weight": edge.attrib["weight"]} if "weight" in edge.attrib else {}
        attributes = defaults | static | _values(edge, titles, spans=True)
        directed = edge.get("type", default) == "directed"
        found.add_edge(edge.attrib, directed, attributes, int(edge.attrib[LINE]))
    return found.listing(directed=default == "directed", by_name=False)


def _declared(graph: Element, kind: str) -> tuple[dict[str, str], dict[str, str]]:
    """The title of each attribute by its id, and the default of each by its title."""
    titles, defaults = {}, {}
    for attribute in graph.findall(f"attributes[@class='{kind}']/attribute"):
        key, title = attribute.get("id", ""), attribute.get("title", "")
        # Gephi gives the dynamic weight the id "weight" and the title "Weight".
        title = titles[key] = "weight" if "weight" in (key, title.lower()) else title
        if default := attribute.findtext("default"):
            defaults[title] = default
    return titles, defaults


def _values(element: Element, titles: dict[str, str], *, spans: bool = False) -> dict[str, str]:
    """Of an attribute's values over time the last, or with `spans` the farthest from zero."""
    found: dict[str, list[str]] = {}
    for value in element.findall("attvalues/attvalue"):
        key = value.get("for", value.get("id", ""))
        found.setdefault(titles.get(key, key), []).append(value.get("value", ""))
    return {key: max(texts, key=_size) if spans else texts[-1] for key, texts in found.items()}


def _size(text: str) -> float:
    """What is no number comes first, so that it is reported."""
    return abs(next(iter(parse_number(text).values()), math.inf))
