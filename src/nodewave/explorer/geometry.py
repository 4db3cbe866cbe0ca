"""The network and the land under it, in the coordinates of the page's map.

Those have their origin in the middle of the frame, which keeps single precision exact enough. They
also have equal scales across and upward, so the scripts need know nothing about the globe.
"""

from collections.abc import Callable
from typing import Any

import numpy as np

from nodewave.explorer.packing import packed
from nodewave.graph import Graph
from nodewave.plot import earth
from nodewave.plot.canvas import MOST_EDGES
from nodewave.plot.globe import Globe
from nodewave.plot.placement import Placement, Region, edge_strokes, place
from nodewave.runtime.arrays import Floats, Ints

# A browser fills so many shapes, with so many corners in all, in about a tenth of a second.
_MOST_TRIANGLES, _MOST_CORNERS = 60_000, 150_000
# Coasts are sent with the detail for a map that is so many pixels wide, to leave room for zooming.
_PIXELS = 2_500
_MOST_CITIES = 40


class _Projection:
    def __init__(self, placement: Placement) -> None:
        self._middle, self._scales = placement.frame.mean(axis=0), np.array([1, placement.aspect])
        self._scales /= (np.ptp(placement.frame, axis=0) * self._scales).max()

    def __call__(self, points: Floats) -> dict[str, Any]:
        x, y = ((points - self._middle) * self._scales).reshape(-1, 2).T
        return {"x": packed(x, "<f4"), "y": packed(y, "<f4")}


def geometry(graph: Graph, nodes: Ints, note: Callable[[str], None]) -> dict[str, Any]:
    """What the map draws of these nodes. `note` is told what was left out."""
    placement = place(graph)
    project, whole = _Projection(placement), len(nodes) == graph.n_nodes
    drawn: dict[str, Any] = {
        "frame": project(placement.frame),
        "nodes": project(placement.points[nodes]),
        "strays": np.flatnonzero(placement.strays[nodes]).tolist(),
    }
    if drawn["strays"]:
        note("What lies far from all the rest, or has no shape, is drawn on the map's edge.")
    if graph.coords is None and placement.regions is None:
        note("There are no positions, so the map only places neighbours close together.")
    window = placement.globe and placement.globe.window(placement.frame)
    if placement.globe and window:
        drawn |= _basemaps(placement.globe, window, placement.geographic, project)
    # Where no coast or border tells where a few nodes are, their own names must.
    is_bare = not window or window.size < 1
    drawn["named"] = is_bare and len(nodes) <= _MOST_CITIES and not placement.has_surface
    if whole and graph.n_edges <= MOST_EDGES:
        drawn["edges"] = project(edge_strokes(graph))
    else:
        note(f"The {graph.n_edges:,} links are not drawn.")
    if whole and placement.regions is not None:
        drawn["regions"] = _regions(placement, project, note)
    elif whole and placement.triangles is not None and len(placement.triangles) <= _MOST_TRIANGLES:
        light = np.ones(len(nodes)) if placement.light is None else placement.light
        drawn["mesh"] = {
            "corners": packed(placement.triangles, "<i4"),
            "light": packed(light, "<f4"),
        }
    elif placement.has_surface:
        note("The shapes are too many to draw, so the map has dots.")
    return drawn


def _regions(
    placement: Placement, project: _Projection, note: Callable[[str], None]
) -> dict[str, Any]:
    """All rings as joined lines, and for each node the number of rings in each of its polygons."""
    regions: list[Region] = placement.regions or []
    rings = [ring for region in regions for polygon in region for ring in polygon]
    # Snapping to a lattice moves a shared border alike on both sides, so no gap opens.
    step, simple = np.ptp(placement.frame, axis=0).max() / _PIXELS / 4, rings
    while sum(map(len, simple)) > _MOST_CORNERS + 4 * len(rings):
        simple, step = [_snapped(ring, step) for ring in rings], 2 * step
    if simple is not rings:
        note("The outlines of the regions are simplified.")
    counts = [[len(polygon) for polygon in region] for region in regions]
    return {"rings": project(earth.joined(simple)), "counts": counts}


def _snapped(ring: Floats, step: float) -> Floats:
    points = np.round(ring / step) * step
    return points[np.r_[True, np.diff(points, axis=0).any(axis=1)]]


def _basemaps(
    globe: Globe, frame: earth.Window, geographic: bool, project: _Projection
) -> dict[str, Any]:
    """A fine map around the network. In degrees, a coarse one of the world lies under it."""
    middle = (frame.west + frame.east) / 2
    world = earth.Window(middle - 180, -90, middle + 180, 90)
    near = frame.widened(max(frame.size / (2 if geographic else 4), 2))
    views = [(world, earth.STEPS[0])] if geographic else []
    if near.size < 180 or not geographic:
        views.append((near, frame.size / _PIXELS))
    points, names = earth.cities(frame.widened(frame.size / 4), _MOST_CITIES)
    return {
        "basemaps": [_basemap(globe, *view, project) for view in views],
        "cities": project(globe.place(points)) | {"name": names},
    }


def _basemap(
    globe: Globe, window: earth.Window, resolution: float, project: _Projection
) -> dict[str, Any]:
    layers = "land", "borders", "provinces"
    return {
        "rim": project(globe.rim(window)),
        "fill": project(earth.joined(globe.land(window, resolution))),
        "lines": {layer: project(globe.lines(layer, window, resolution)) for layer in layers},
    }
