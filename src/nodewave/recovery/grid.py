"""A regular grid of places over a network."""

from collections.abc import Iterator, Mapping
from typing import Any

import numpy as np
import pandas as pd
from scipy.spatial import ConvexHull, KDTree

from nodewave.errors import InputError, argument
from nodewave.graph import Graph
from nodewave.graph.access import crs_of, node_polygons
from nodewave.graph.extent import near_longitude, strays, stretch, unbroken, unbroken_ring
from nodewave.graph.points import cartesian
from nodewave.recovery.places import coordinate_names, node_coords
from nodewave.runtime.arguments import whole_number
from nodewave.runtime.arrays import Floats, Mask
from nodewave.runtime.memory import require_memory
from nodewave.runtime.threads import n_threads

Shape = list[Floats]
"""The rings of one region. A point is inside if an odd number of them enclose it."""

# The spacing at a node is the distance to its fourth neighbour: on a square lattice, one step.
_NEIGHBOR = 4
# How far the grid reaches, in spacings: beyond the nodes' convex hull, and from the nearest node.
_OUTWARD, _INWARD = 0.5, 1.5
# The margin around a few nodes is kept to this share of their extent.
_WIDEST_MARGIN = 0.04
# In a network of clusters or lines, such as roads, a gap narrower than twice this share is covered.
_LEAST_REACH = 0.05
_BYTES_PER_CELL = 250


def grid(graph: Graph, n: int = 200, *, within: Any = None) -> pd.DataFrame:
    """The centres of square cells that cover the network, as places for `interpolate`.

    Cells that are far from every node are left out, and so are the surroundings of a stray node.
    If the nodes are regions, the grid covers those. It may cross the date line.

    Args:
        graph: A graph whose nodes have one or two coordinates.
        n: The number of cells along the longer side.
        within: Cover this area instead. It is a shapely polygon, a GeoDataFrame, GeoJSON as a
            dict, or the corners of one polygon as rows of (x, y) or (longitude, latitude).

    Returns:
        A row for each cell, with the columns "lat" and "lon", or "x" and "y".

    Raises:
        InputError: If the nodes have no positions or all the same one, or `within` is no area.
        TooLargeError: If the grid does not fit in memory.

    Examples:
        >>> corners = Graph.from_points([[0, 0], [4, 0], [4, 2], [0, 2]])
        >>> grid(corners, 2, within=corners.coords)
             x    y
        0  1.0  1.0
        1  3.0  1.0
    """
    coords, n = node_coords(graph, "A grid"), whole_number("n", n)
    if coords.shape[1] > 2:
        raise InputError(
            f"A grid is flat, and the nodes have {coords.shape[1]} coordinates. "
            "Give interpolate a table of places with the columns x, y and z."
        )
    if coords.shape[1] == 1 and within is None:
        require_memory(n * _BYTES_PER_CELL, f"A grid of {n:,} cells", "Ask for fewer cells.")
        low, high = coords.min(), coords.max()
        return pd.DataFrame({"x": low + (np.arange(n) + 0.5) * (high - low) / n})
    if graph.geographic:
        coords[:, 0] = unbroken(coords[:, 0])
    near = ~strays(coords, graph.geographic)
    if within is not None:
        cells = _cells_inside(_shapes(graph, within), n, graph.geographic)
    elif (regions := node_polygons(graph)) is not None:
        shapes = [list(rings) for rings, kept in zip(regions, near, strict=True) if kept and rings]
        cells = _cells_inside(shapes, n, graph.geographic)
    else:
        cells = _cells_near(np.unique(coords[near], axis=0), n, graph.geographic)
    if not len(cells):
        raise InputError(
            f"No cell of a grid of {n} has its centre in the area. Ask for more cells."
        )
    if not graph.geographic:
        return pd.DataFrame(cells, columns=coordinate_names(graph))
    # Longitudes come back as the graph writes them: from −180 to 180, or from 0 to 360.
    middle = 180 if node_coords(graph, "A grid")[:, 0].max() > 180 else 0
    return pd.DataFrame({"lat": cells[:, 1], "lon": near_longitude(cells[:, 0], middle)})


def _axes(points: Floats, margin: float, n: int, geographic: bool) -> tuple[Floats, Floats]:
    """The centres of the columns and rows. `margin` is a share of the longer side."""
    scales = np.array([1, stretch(points[:, 1]) if geographic else 1])
    low, high = points.min(axis=0), points.max(axis=0)
    longer = ((high - low) * scales).max()
    if not longer:
        raise InputError("The area has no extent. Give a polygon as " + argument("within") + ".")
    low, high = low - margin * longer / scales, high + margin * longer / scales
    if geographic:
        excess = max(high[0] - low[0] - 360, 0) / 2
        low, high = (
            np.maximum(low, [low[0] + excess, -90]),
            np.minimum(high, [high[0] - excess, 90]),
        )
    steps = ((high - low) * scales).max() / n / scales
    counts = np.maximum(np.rint((high - low) / steps), 1)
    require_memory(
        counts.prod() * _BYTES_PER_CELL,
        f"A grid of {counts[0]:,.0f} by {counts[1]:,.0f} cells",
        "Ask for fewer cells.",
    )
    xs, ys = (
        middle + (np.arange(count) - (count - 1) / 2) * step
        for middle, count, step in zip((low + high) / 2, counts, steps, strict=True)
    )
    return xs, ys


def _centers(xs: Floats, ys: Floats) -> Floats:
    return np.column_stack([np.tile(xs, len(ys)), np.repeat(ys, len(xs))])


def _cells_near(points: Floats, n: int, geographic: bool) -> Floats:
    tree = KDTree(cartesian(points, geographic))
    extent = np.ptp(tree.data, axis=0).max() or 1.0
    spacings = tree.query(tree.data, [min(_NEIGHBOR + 1, tree.n)], workers=n_threads())[0][:, 0]
    # The spacing at a node on a far island says nothing about the sea around it.
    spacings = np.minimum(spacings, np.quantile(spacings, 0.95))
    margin = min(_OUTWARD * np.median(spacings) / extent, _WIDEST_MARGIN)
    xs, ys = _axes(points, margin, n, geographic)
    cells, kept = _centers(xs, ys), _covered([[_hull(points, margin, geographic)]], xs, ys)
    reaches = np.maximum(_INWARD * spacings, _LEAST_REACH * extent)
    # The nearest node may be one of a tight cluster, whose reach is short.
    ranks = range(1, min(_NEIGHBOR, tree.n) + 1)
    distances, nearest = tree.query(cartesian(cells[kept], geographic), ranks, workers=n_threads())
    kept[kept] = (distances <= reaches[nearest]).any(axis=1)
    # However coarse the grid is, the cell that holds a node is kept.
    columns = np.searchsorted((xs[1:] + xs[:-1]) / 2, points[:, 0])
    rows = np.searchsorted((ys[1:] + ys[:-1]) / 2, points[:, 1])
    kept[rows * len(xs) + columns] = True
    return cells[kept]


def _hull(points: Floats, margin: float, geographic: bool) -> Floats:
    """The convex hull with a margin around it, as a ring."""
    scales = np.array([1, stretch(points[:, 1]) if geographic else 1])
    radii = margin * (np.ptp(points, axis=0) * scales).max() / scales
    # Joggling lets Qhull take points that lie on one line.
    if len(points) > 3:
        points = points[ConvexHull(points - points[0], qhull_options="QJ").vertices]
    circle = np.exp(2j * np.pi * np.arange(16) / 16).view(float).reshape(-1, 2)
    padded = (points[:, None] + radii * circle).reshape(-1, 2)
    return padded[ConvexHull(padded - padded[0]).vertices]


def _cells_inside(shapes: list[Shape], n: int, geographic: bool) -> Floats:
    if geographic:
        shapes = _in_one_piece(shapes)
    xs, ys = _axes(np.vstack([ring for shape in shapes for ring in shape]), 0, n, geographic)
    return _centers(xs, ys)[_covered(shapes, xs, ys)]


def _in_one_piece(shapes: list[Shape]) -> list[Shape]:
    """The shapes with longitudes that do not jump at the date line."""
    rings = [unbroken_ring(ring) for shape in shapes for ring in shape]
    middles = unbroken(np.array([ring[:, 0].mean() for ring in rings]))
    moved = (unbroken_ring(ring, middle) for ring, middle in zip(rings, middles, strict=True))
    return [[next(moved) for _ in shape] for shape in shapes]


def _covered(shapes: list[Shape], xs: Floats, ys: Floats) -> Mask:
    """Which cells have their centre in some shape, by scanning each row for the edges it meets."""
    changes = np.zeros((len(ys), len(xs) + 1), np.int32)
    for shape in shapes:
        starts = np.vstack(shape)
        ends = np.vstack([np.roll(ring, -1, axis=0) for ring in shape])
        first, last = np.sort(np.searchsorted(ys, [starts[:, 1], ends[:, 1]]), axis=0)
        edges = np.repeat(np.arange(len(starts)), last - first)
        rows = last[edges] - (np.cumsum(last - first)[edges] - np.arange(len(edges)))
        (x0, y0), (x1, y1) = starts[edges].T, ends[edges].T
        columns = np.searchsorted(xs, x0 + (ys[rows] - y0) / (y1 - y0) * (x1 - x0))
        order = np.lexsort((columns, rows))
        # Along a row, the crossings enter and leave the shape in turn.
        np.add.at(changes, (rows[order], columns[order]), 1 - 2 * (np.arange(len(order)) % 2))
    return (changes.cumsum(axis=1)[:, :-1] > 0).ravel()


def _shapes(graph: Graph, within: Any) -> list[Shape]:
    if crs_of(graph) is not None and getattr(within, "crs", None) is not None:
        within = within.to_crs(crs_of(graph))
    within = getattr(within, "__geo_interface__", within)
    try:
        polygons = _polygons(within) if isinstance(within, Mapping) else [[within]]
        shapes = [[np.array(ring, float)[:, [0, 1]] for ring in rings] for rings in polygons]
    except (KeyError, IndexError, TypeError, ValueError):
        shapes = []
    rings = [ring for shape in shapes for ring in shape]
    if not rings or not all(len(ring) > 2 and np.isfinite(ring).all() for ring in rings):
        raise InputError(
            argument("within") + " must be an area: a polygon of shapely or GeoJSON, a "
            "GeoDataFrame of polygons, or at least three rows of (x, y) or (longitude, latitude)."
        )
    if len(coordinate_names(graph)) != 2:
        raise InputError("The nodes lie on a line, so " + argument("within") + " has no meaning.")
    if graph.geographic and any((abs(ring) > [360, 90]).any() for ring in rings):
        raise InputError(
            argument("within") + " is not on the globe. Give degrees, with the longitude first."
        )
    return [shape for shape in shapes if shape]


def _polygons(item: Mapping[str, Any]) -> Iterator[Any]:
    """The rings of each polygon in a GeoJSON object."""
    if item["type"] == "Polygon":
        yield item["coordinates"]
    elif item["type"] == "MultiPolygon":
        yield from item["coordinates"]
    for part in item.get("features") or item.get("geometries") or [item.get("geometry")]:
        if part is not None:
            yield from _polygons(part)
