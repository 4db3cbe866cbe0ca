"""Where each node, region and triangle is drawn. Static maps and the explorer share this."""

from dataclasses import dataclass

import numpy as np

from nodewave.graph import Graph
from nodewave.graph.access import (
    cached,
    crs_of,
    mesh_triangles,
    node_polygons,
    polygons_are_geographic,
    weight_matrix,
)
from nodewave.graph.extent import strays, stretch, unbroken, unbroken_ring
from nodewave.graph.matrices import edge_list
from nodewave.plot.globe import Globe, globe_of
from nodewave.plot.stress import stress_layout
from nodewave.runtime.arrays import Floats, Ints, Mask

Region = list[list[Floats]]
"""Polygons. Each is an outer ring that runs anticlockwise, then its holes, which run clockwise."""

# A surface that faces away from the lamp keeps this share of its brightness, so its colour reads.
_AMBIENT_LIGHT = 0.6
_TOWARD_LAMP = np.array([-1, 2, 3]) / np.sqrt(14)


@dataclass(frozen=True, eq=False)
class Placement:
    """A graph in the plane of the page.

    Attributes:
        points: (N, 2), where each node is drawn.
        frame: The lower left and the upper right corner of the map.
        geographic: Whether these are longitudes and latitudes.
        aspect: How much longer a unit is drawn upward than across.
        strays: The nodes that lie far outside the frame, or that lack the shape that the others
            have. They are drawn on its edge.
        regions: The shape of each node, if nodes are regions.
        triangles: (T, 3), those at the back first, if the graph is a mesh.
        light: The brightness of each vertex, if that mesh is not flat.
        globe: Where the plane lies on Earth, if that is known.
    """

    points: Floats
    frame: Floats
    geographic: bool
    aspect: float
    strays: Mask
    regions: list[Region] | None = None
    triangles: Ints | None = None
    light: Floats | None = None
    globe: Globe | None = None

    @property
    def has_surface(self) -> bool:
        """Whether values are drawn as areas, and not as dots."""
        return self.regions is not None or self.triangles is not None


def place(graph: Graph) -> Placement:
    """It is kept with the graph, so that all its plots agree and only the first one waits."""
    return cached(graph, "placement", lambda: _place(graph))


def edge_strokes(graph: Graph) -> Floats:
    """(E, 3, 2): the two ends of each edge that can be drawn, and NaN to lift the pen."""
    placement = place(graph)
    ends = np.column_stack(edge_list(weight_matrix(graph), graph.directed)[:2])
    ends = ends[~placement.strays[ends].any(axis=1)]
    strokes = np.full((len(ends), 3, 2), np.nan)
    strokes[:, :2] = placement.points[ends]
    if placement.geographic:  # An edge across the cut would run the long way round the globe.
        return strokes[abs(strokes[:, 0, 0] - strokes[:, 1, 0]) <= 180]
    return strokes


def frame_around(points: Floats, aspect: float) -> Floats:
    """Two corners, with a margin. Points on one line still get a frame with some height."""
    scales = np.array([1, aspect])
    low, high = points.min(axis=0), points.max(axis=0)
    extent = (high - low) * scales
    longest = extent.max() or 1.0
    reach = (np.maximum(extent, longest / 6) / 2 + longest / 30) / scales
    return np.array([(low + high) / 2 - reach, (low + high) / 2 + reach])


def _place(graph: Graph) -> Placement:
    shapes, triangles, light = node_polygons(graph), mesh_triangles(graph), None
    geographic = graph.geographic
    far = np.zeros(graph.n_nodes, bool)
    if graph.coords is None and shapes is not None and any(shapes):
        far = np.array([not rings for rings in shapes])
        points = np.zeros((graph.n_nodes, 2))
        points[~far] = [max(rings, key=len).mean(axis=0) for rings in shapes if rings]
        if geographic := polygons_are_geographic(graph):
            points[~far, 0] = unbroken(points[~far, 0])
        points[far] = points[~far].min(axis=0) - np.ptp(points[~far], axis=0) - 1
    elif graph.coords is None:
        points, shapes, triangles = stress_layout(graph), None, None
    elif triangles is not None and graph.coords.shape[1] == 3:
        points, triangles, light = _mesh_view(graph.coords, triangles)
    else:
        points = _flattened(graph.coords, graph.geographic)
        far = far if triangles is not None else strays(points, graph.geographic)
    regions = None
    if shapes is not None:
        regions = [
            [] if stray else _region(rings, east if geographic else None)
            for rings, east, stray in zip(shapes, points[:, 0], far, strict=True)
        ]
    outers = [polygon[0] for region in regions or [] for polygon in region]
    shown = np.vstack([points[~far], *outers])
    aspect = stretch(shown[:, 1]) if geographic else 1.0
    frame = frame_around(shown, aspect)
    middle, reach = frame.mean(axis=0), (frame[1] - frame[0]) / 2
    offsets = points[far] - middle
    # Just inside the frame, in the direction of the true position.
    points[far] = middle + 0.97 * offsets / abs(offsets / reach).max(axis=1, keepdims=True)
    is_flat = shapes is not None or (graph.coords is not None and graph.coords.shape[1] == 2)
    globe = Globe() if geographic else globe_of(crs_of(graph) if is_flat else None)
    return Placement(points, frame, geographic, aspect, far, regions, triangles, light, globe)


def _flattened(coords: Floats, geographic: bool) -> Floats:
    if geographic:
        return np.column_stack([unbroken(coords[:, 0]), coords[:, 1]])
    if coords.shape[1] > 2:
        centered = coords - coords.mean(axis=0)
        coords = centered @ np.linalg.svd(centered, full_matrices=False).Vh[:2].T
    return np.pad(coords, [(0, 0), (0, 2 - coords.shape[1])])


def _mesh_view(vertices: Floats, triangles: Ints) -> tuple[Floats, Ints, Floats | None]:
    """The mesh as seen along the axis that shows most of it, so that an upright model stays so."""
    first, second, third = vertices[triangles.T]
    normals = np.cross(second - first, third - first)
    axes = [[1, 2, 0], [0, 2, 1], [0, 1, 2]][abs(normals).sum(axis=0).argmax()]
    # Without the turned sign, the view along y would be a mirror image.
    signs = [1, 1, -1 if axes[2] == 1 else 1]
    vertices, normals = vertices[:, axes] * signs, normals[:, axes] * signs
    order = np.argsort(vertices[triangles, 2].sum(axis=1), kind="stable")
    if not np.ptp(vertices[:, 2]):
        return vertices[:, :2], triangles, None
    # Files differ in which way their triangles turn, so each normal is made to face the viewer.
    normals *= np.where(normals[:, 2:] < 0, -1, 1)
    sums = np.column_stack(
        [np.bincount(triangles.ravel(), part.repeat(3), len(vertices)) for part in normals.T]
    )
    lengths = np.linalg.norm(sums, axis=1)
    facing = np.maximum(sums @ _TOWARD_LAMP, 0) / np.where(lengths > 0, lengths, 1)
    return vertices[:, :2], triangles[order], _AMBIENT_LIGHT + (1 - _AMBIENT_LIGHT) * facing


def _region(rings: list[Floats], longitude: float | None) -> Region:
    """Each outer ring with the holes that follow it, on the same turn as `longitude`."""
    polygons: Region = []
    for ring in rings:
        ring = ring if longitude is None else unbroken_ring(ring, longitude)
        x, y = (ring - ring[0]).T
        if polygons and x[:-1] @ y[1:] < x[1:] @ y[:-1]:
            polygons[-1].append(ring)
        else:
            polygons.append([ring])
    return polygons
