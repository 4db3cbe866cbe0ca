"""Writing estimates at places that are no nodes: as a table, as points, or as NetCDF."""

from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd

from nodewave.errors import InputError
from nodewave.files.atomic import replacing
from nodewave.files.dataset import Dataset
from nodewave.files.spatial.stations import netcdf_module
from nodewave.files.spatial.vector_writing import write_geodataframe
from nodewave.panel.dates import real_dates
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
}
_AXES = {
    "lon": {"standard_name": "longitude", "units": "degrees_east"},
    "lat": {"standard_name": "latitude", "units": "degrees_north"},
}


def field_table(at: pd.DataFrame, estimate: Estimate) -> pd.DataFrame:
    """The places' own columns, and for each signal its estimate, its std and its 95% interval."""
    own = at if at.index.name is None or at.index.name in at else at.reset_index()
    names = [f"{signal}{suffix}" for signal in estimate.signal.columns for suffix in _PARTS]
    # The places may have measurements of their own, such as those to test the estimates against.
    own = own.rename(columns={name: f"{name}_given" for name in names})
    values = np.stack(_parts(estimate), axis=2).reshape(len(at), -1)
    return pd.concat([own, pd.DataFrame(values, own.index, names)], axis=1)


def write_field_points(dataset: Dataset, table: pd.DataFrame, path: Path) -> None:
    """Write a `field_table` as GeoJSON or a GeoPackage, with a point for each place."""
    geopandas = optional_module("geopandas", f"Writing {path.name}", "geo")
    graph, layer = dataset.graph, dataset._layer
    coords = place_coords(graph, table)
    if coords.shape[1] < 2:
        raise InputError("The places lie on a line, and cannot be written as points. Use .csv.")
    crs = 4326 if graph.geographic else layer and layer.crs
    points = geopandas.GeoDataFrame(table, geometry=geopandas.points_from_xy(*coords.T), crs=crs)
    with replacing(path) as temporary:
        write_geodataframe(points, temporary, "places")


def write_field_netcdf(dataset: Dataset, at: pd.DataFrame, estimate: Estimate, path: Path) -> None:
    """Write rasters if the places are cells of a grid, and otherwise lists of places.

    Dated signals are the variable "value" over time. Others are a variable each.
    """
    xarray = optional_module("xarray", f"Writing {path.name}", "xarray")
    netcdf_module(f"Writing {path.name}")
    graph, parts = dataset.graph, _parts(estimate)
    positions, axes = place_coords(graph, at), coordinate_names(graph)
    # A list of places with ids stays a list, even if they happen to be regular.
    cells = lattice(positions, graph.geographic) if at.index.name is None else None
    coords: dict[str, Any]
    if cells is None:
        dims, columns = ["place"], zip(axes, positions.T, strict=True)
        coords = {axis: ("place", column, _AXES.get(axis, {})) for axis, column in columns}
        coords["place"] = np.array(at.index if at.index.dtype.kind in "iu" else at.index.map(str))
    else:
        dims, parts = axes[::-1], [cells.raster(part) for part in parts]
        columns = zip(axes, (cells.xs, cells.ys), strict=True)
        coords = {axis: (axis, column, _AXES.get(axis, {})) for axis, column in columns}
    names, variables = list(map(str, estimate.signal.columns)), {}
    if dated := (times := real_dates(pd.Index(names))) is not None:
        coords["time"] = times
    for (suffix, meaning), part in zip(_PARTS.items(), parts, strict=True):
        about = {"long_name": meaning} | ({"units": dataset.unit} if dataset.unit else {})
        layers = np.moveaxis(part, -1, 0)
        if dated:
            variables[f"value{suffix}"] = (["time", *dims], layers, about)
        else:
            for name, layer in zip(names, layers, strict=True):
                variables[name.replace("/", "_") + suffix] = (dims, layer, about)
    with replacing(path) as temporary:
        try:
            file = xarray.Dataset(variables, coords, {"Conventions": "CF-1.8"})
            file.to_netcdf(temporary, engine="netcdf4")
        except (RuntimeError, ValueError) as error:
            raise InputError(f"NetCDF cannot hold these signals: {error}. Write a table.") from None


def _parts(estimate: Estimate) -> list[Floats]:
    return [np.asarray(part) for part in (estimate.signal, estimate.std, *estimate.interval())]
