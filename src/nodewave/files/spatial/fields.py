"""Writing estimates at places that are no nodes: as a table, as points, or as NetCDF."""

from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd

from nodewave.errors import InputError
from nodewave.files.atomic import replacing
from nodewave.files.dataset import Dataset
from nodewave.files.spatial.layer import flat_names
from nodewave.files.spatial.station_writing import AXES, as_variables, save_netcdf
from nodewave.files.spatial.vector_writing import write_geodataframe
from nodewave.graph.access import crs_of
from nodewave.recovery.estimate import Estimate
from nodewave.recovery.places import coordinate_names, lattice, place_coords
from nodewave.runtime.arrays import Floats
from nodewave.runtime.extras import optional_module

# What follows a signal's name, and what the column then holds.
_PARTS = {
    "": "estimate",
    "_std": "standard deviation of the estimate's error",
    "_lower": "lower end of the 95% interval",
    "_upper": "upper end of the 95% interval",
    "_chance": "probability of a value within the limits that were given",
}


def field_table(at: pd.DataFrame, estimate: Estimate, chances: pd.DataFrame | None) -> pd.DataFrame:
    """The places' own columns, and for each signal its estimate, its std and its 95% interval."""
    own = at if at.index.name is None or at.index.name in at else at.reset_index()
    parts = _parts(estimate, chances)
    names = [signal + suffix for signal in flat_names(estimate.signal.columns) for suffix in parts]
    # The places may have measurements of their own, such as those to test the estimates against.
    own = own.rename(columns={name: f"{name}_given" for name in names})
    values = np.stack(list(parts.values()), axis=2).reshape(len(at), -1)
    return pd.concat([own, pd.DataFrame(values, own.index, names)], axis=1)


def write_field_points(dataset: Dataset, table: pd.DataFrame, path: Path) -> None:
    """Write a `field_table` as GeoJSON or a GeoPackage, with a point for each place."""
    geopandas = optional_module("geopandas", f"Writing {path.name}", "geo")
    graph = dataset.graph
    coords = place_coords(graph, table)
    if coords.shape[1] < 2:
        raise InputError("The places lie on a line, and cannot be written as points. Use .csv.")
    points = geopandas.GeoDataFrame(
        table, geometry=geopandas.points_from_xy(*coords.T), crs=crs_of(graph)
    )
    with replacing(path) as temporary:
        write_geodataframe(points, temporary, "places")


def write_field_netcdf(
    dataset: Dataset, at: pd.DataFrame, estimate: Estimate, chances: pd.DataFrame | None, path: Path
) -> None:
    """Write rasters if the places are cells of a grid, and otherwise lists of places.

    Dated signals are variables over time, and an only one is called "value".
    """
    graph, parts = dataset.graph, _parts(estimate, chances)
    positions, axes = place_coords(graph, at), coordinate_names(graph)
    # A list of places with ids stays a list, even if they happen to be regular.
    cells = lattice(positions, graph.geographic) if at.index.name is None else None
    coords: dict[str, Any]
    if cells is None:
        dims, columns = ["place"], zip(axes, positions.T, strict=True)
        coords = {axis: ("place", column, AXES.get(axis, {})) for axis, column in columns}
        coords["place"] = np.array(at.index if at.index.dtype.kind in "iu" else at.index.map(str))
    else:
        dims, parts = axes[::-1], {key: cells.raster(part) for key, part in parts.items()}
        columns = zip(axes, (cells.xs, cells.ys), strict=True)
        coords = {axis: (axis, column, AXES.get(axis, {})) for axis, column in columns}
    variables = {}
    for suffix, part in parts.items():
        unit = None if suffix == "_chance" else dataset.unit
        found = as_variables(part, estimate.signal.columns, dims, coords, unit)
        for name, (own, values, about) in found.items():
            if "time" in own:  # Programs that draw rasters expect the time first.
                own, values = ["time", *dims], np.moveaxis(values, -1, 0)
            variables[name + suffix] = (own, values, about | {"long_name": _PARTS[suffix]})
    with replacing(path) as temporary:
        save_netcdf(variables, coords, temporary, graph)


def _parts(estimate: Estimate, chances: pd.DataFrame | None) -> dict[str, Floats]:
    tables = zip(
        _PARTS, (estimate.signal, estimate.std, *estimate.interval(), chances), strict=True
    )
    return {suffix: np.asarray(part) for suffix, part in tables if part is not None}
