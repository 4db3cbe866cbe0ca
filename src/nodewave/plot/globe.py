"""Where the plane of a map lies on the globe, so that coasts can be drawn in it."""

from typing import Any

import numpy as np
from matplotlib.path import Path

from nodewave.plot import earth
from nodewave.runtime.arrays import Floats

# A line that is straight in degrees bends in a projection, so it is cut into steps this fine.
_STEPS_ACROSS = 50
# In degrees, about 10 km. Nearer to the coast, the map cannot tell a pier from a buoy.
_SHORE = 0.1


class Globe:
    """The layers of `earth`, in the coordinates of a map.

    Args:
        crs: The projection of the map, as pyproj takes it. Without one the map is in degrees.
    """

    def __init__(self, crs: Any = None) -> None:
        self._projection = None
        if crs is not None:
            import pyproj

            self._projection = pyproj.Transformer.from_crs(4326, crs, always_xy=True)

    def window(self, box: Floats) -> earth.Window | None:
        """The degrees that two corners span, or None if the layers cannot serve at this scale."""
        west, south, east, north = box.ravel().tolist()
        if self._projection is not None:
            west, south, east, north = self._projection.transform_bounds(
                west, south, east, north, direction="INVERSE"
            )
            east += 360 * (east < west)
        window = earth.Window(west, south, east, north)
        is_finite = np.isfinite(window).all()
        return window if is_finite and earth.NARROWEST_VIEW <= window.size <= 3 * 360 else None

    def place(self, degrees: Floats) -> Floats:
        """Longitudes and latitudes as points of the map."""
        if self._projection is None:
            return degrees
        east, north = degrees.T
        return np.column_stack(self._projection.transform(east.tolist(), north.clip(-90, 90)))

    def land(self, window: earth.Window, resolution: float) -> list[Floats]:
        """The rings of the land, cut to the window. The ring of a lake runs clockwise."""
        rings = earth.outlines("land", window, resolution)
        return [self._ring(np.clip(ring, window[:2], window[2:]), window) for ring in rings]

    def rim(self, window: earth.Window) -> Floats:
        """The ring around the window, clockwise."""
        west, south, east, north = window
        corners = np.array([[west, south], [west, north], [east, north], [east, south]])
        return self._ring(corners, window)

    def lines(self, layer: str, window: earth.Window, resolution: float) -> Floats:
        """The "borders", the "provinces" or the coasts of the "land", as `earth.joined` lines."""
        lines = earth.outlines(layer, window, resolution)
        points = earth.coasts(lines) if layer == "land" else earth.joined(lines)
        points[((points < window[:2]) | (points > window[2:])).any(axis=1)] = np.nan
        points = self.place(points)
        return np.where(np.isfinite(points), points, np.nan)

    def sides(self, points: Floats) -> tuple[int, int]:
        """How many points of the map lie well inland, and how many well out on the water."""
        if self._projection is not None:
            x, y = points.T
            points = np.column_stack(self._projection.transform(x, y, direction="INVERSE"))
        window = earth.Window(*points.min(axis=0), *points.max(axis=0)).widened(2 * _SHORE)
        around = points[:, None] + _SHORE * np.array([[1, 0], [-1, 0], [0, 1], [0, -1]])
        on_land = np.zeros(around.shape[:2], bool)
        for ring in earth.outlines("land", window, _SHORE):
            on_land ^= Path(ring).contains_points(around.reshape(-1, 2)).reshape(on_land.shape)
        return int(np.sum(on_land.all(axis=1))), int(np.sum(~on_land.any(axis=1)))

    def _ring(self, ring: Floats, window: earth.Window) -> Floats:
        if self._projection is None:
            return ring
        ring = np.vstack([ring, ring[:1]])
        along = np.r_[0, np.cumsum(np.hypot(*np.diff(ring, axis=0).T))]
        stops = np.union1d(along, np.arange(0, along[-1], window.size / _STEPS_ACROSS))
        points = self.place(np.column_stack([np.interp(stops, along, each) for each in ring.T]))
        return points[np.isfinite(points).all(axis=1)]


def globe_of(crs: Any) -> Globe | None:
    """For a map in this projection. None if there is none, or pyproj cannot place it on Earth."""
    try:
        return None if crs is None else Globe(crs)
    except (ImportError, RuntimeError):
        return None
