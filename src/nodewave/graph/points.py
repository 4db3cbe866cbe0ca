"""Positions in space or on the globe: their checks, and the distances between them."""

import re
from typing import Any

import numpy as np
import pandas as pd

from nodewave.errors import InputError
from nodewave.graph.inputs import unmasked
from nodewave.graph.labels import shown
from nodewave.runtime.arrays import Floats

# The mean radius of the WGS 84 ellipsoid.
EARTH_RADIUS_KM = 6371.0088


def point_array(points: Any, name: str) -> Floats:
    """A float64 copy with a row for each point. A flat list is points on a line."""
    try:
        array = np.array(unmasked(points), dtype=np.float64, order="C")
    except (TypeError, ValueError) as error:
        raise InputError(f"{name} must hold numbers only: {error}.") from None
    if array.ndim not in (1, 2) or array.size == 0:
        raise InputError(f"{name} must have a row for each node, not the shape {array.shape}.")
    return array.reshape(len(array), -1)


def lonlat_array(lat: Any, lon: Any, labels: Any) -> tuple[Floats, Any]:
    """Rows of (longitude, latitude), and `labels` or else the index of two Series."""
    if isinstance(lat, pd.Series) and isinstance(lon, pd.Series):
        if not lat.index.equals(lon.index):
            raise InputError("lat and lon have different indexes. Take them from one table.")
        labels = lat.index if labels is None else labels
    east, north = point_array(lon, "lon"), point_array(lat, "lat")
    if east.shape != north.shape or east.shape[1] != 1:
        raise InputError(
            f"lat has {north.size} values and lon {east.size}. Give flat lists of one length."
        )
    return np.hstack([east, north]), labels


def check_coords(coords: Floats, labels: pd.Index, geographic: bool) -> None:
    """Refuse positions that are missing, or that are not on the globe."""
    if len(coords) != len(labels):
        raise InputError(f"coords has {len(coords)} rows for {len(labels)} nodes. Give one each.")
    if not (finite := np.isfinite(coords).all(axis=1)).all():
        node = shown(labels[np.argmin(finite)])
        raise InputError(f"Node {node} has no finite position. Give it one, or leave it out.")
    if not geographic:
        return
    if coords.shape[1] != 2:
        raise InputError("Geographic coords must have two columns: longitude, then latitude.")
    for name, degrees, limit, remedy in (
        ("latitude", coords[:, 1], 90, "Are lat and lon swapped?"),
        ("longitude", coords[:, 0], 360, "Give degrees, or treat the positions as x and y."),
    ):
        if (outside := np.abs(degrees) > limit).any():
            k = np.argmax(outside)
            raise InputError(
                f"Node {shown(labels[k])} has the {name} {degrees[k]:g}, "
                f"outside -{limit} to {limit}. {remedy}"
            )


def cartesian(coords: Floats, geographic: bool) -> Floats:
    """Positions in which straight lines rank distances rightly: for the globe, 3-D kilometres."""
    if not geographic:
        return coords
    lon, lat = np.radians(coords.T)
    unit = np.column_stack([np.cos(lat) * np.cos(lon), np.cos(lat) * np.sin(lon), np.sin(lat)])
    return EARTH_RADIUS_KM * unit


def arc_length(chords: Floats) -> Floats:
    """The great-circle distances of places that are so far apart in a straight line, in km."""
    return 2 * EARTH_RADIUS_KM * np.arcsin(np.minimum(chords / (2 * EARTH_RADIUS_KM), 1))


def distances_between(starts: Floats, ends: Floats, geographic: bool) -> Floats:
    """The distance from each start to its own end: on the globe, the great circle in km."""
    chords = np.linalg.norm(cartesian(starts, geographic) - cartesian(ends, geographic), axis=1)
    return arc_length(chords) if geographic else chords


def names_degrees(crs: Any) -> bool:
    """Whether a coordinate system, as OSMnx writes it, is longitude and latitude.

    EPSG keeps the codes 4000 to 4999 for such systems. This needs no pyproj.
    """
    pattern = r"(?i)epsg:+4\d{3}\b|proj=(longlat|latlong)|crs:?84|^\s*(geog|wgs ?84\s*$)"
    return re.search(pattern, str(crs)) is not None


def fits_globe(coords: Floats) -> bool:
    """Whether the rows could be (longitude, latitude) in degrees."""
    return coords.shape[1] == 2 and not (np.abs(coords) > [360, 90]).any()
