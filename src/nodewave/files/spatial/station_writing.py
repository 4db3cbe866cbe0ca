"""Results as NetCDF: in the file that they came from, or as new CF time series."""

from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd

from nodewave.errors import InputError
from nodewave.files.spatial.layer import free_name
from nodewave.files.spatial.stations import Stations, netcdf_module
from nodewave.graph import Graph
from nodewave.panel.dates import real_dates
from nodewave.runtime.arrays import Floats
from nodewave.runtime.extras import optional_module

# These describe the stored numbers of a packed variable, and not what they stand for.
_PACKING = ("_FillValue", "missing_value", "scale_factor", "add_offset", "_Unsigned")
_RANGES = ("valid_min", "valid_max", "valid_range")
_AXES = {
    "lon": {"standard_name": "longitude", "units": "degrees_east"},
    "lat": {"standard_name": "latitude", "units": "degrees_north"},
}


def has_room(layer: Stations, values: Floats) -> bool:
    """Whether the file has a place for each value. CF's ragged forms have none for a gap."""
    is_left = ~np.isnan(values)
    for rows, columns in layer.cells.values():
        given = (rows >= 0) & (columns >= 0)
        is_left[rows[given], columns[given]] = False
    return not is_left.any()


def edit_netcdf(layer: Stations, values: Floats, path: Path) -> None:
    """Copy the layer's file, with these values, stations × signals, in the place of its own.

    Integers could not hold the results. Such a variable is kept under the name NAME_original, and
    one of floats takes its place.
    """
    netcdf = netcdf_module(f"Writing {path.name}")
    assert layer.data is not None
    path.write_bytes(layer.data)
    with netcdf.Dataset(path, "r+") as file:
        for key, (rows, columns) in layer.cells.items():
            variable = file[key]
            if variable.dtype.kind != "f":
                variable = _as_floats(file, variable)
            new = np.where((rows >= 0) & (columns >= 0), values[rows, columns], np.nan)
            has_fill = {"_FillValue", "missing_value"} & set(variable.ncattrs())
            variable[...] = (np.ma.masked_invalid(new) if has_fill else new).reshape(variable.shape)


def write_netcdf(
    graph: Graph, signals: pd.DataFrame, unit: str | None, path: Path, name: str = "value"
) -> None:
    """Dated signals become the variable `name` over station and time. Others get one each."""
    xarray = optional_module("xarray", f"Writing {path.name}", "xarray")
    netcdf_module(f"Writing {path.name}")
    ids = graph.labels if graph.labels.dtype.kind in "iu" else graph.labels.map(str)
    coords = {"station": ("station", ids.to_numpy(), {"cf_role": "timeseries_id"})}
    if graph.coords is not None:
        axes = _AXES if graph.geographic else "xyz"
        for axis, column in zip(axes, graph.coords.T, strict=False):
            coords[axis] = ("station", column, _AXES.get(axis, {}))
    names, values = list(map(str, signals.columns)), numbers_of(signals)
    about, variables = {"units": unit} if unit else {}, dict[str, Any]()
    if (times := real_dates(pd.Index(names))) is not None:
        coords["time"] = ("time", times, {"standard_name": "time"})
        variables[name] = (("station", "time"), values, about)
    else:
        for title, column in zip(names, values.T, strict=True):
            key = free_name(title.replace("/", "_"), [*coords, *variables], "value")
            variables[key] = ("station", column, about)
    kind = {"Conventions": "CF-1.8", "featureType": "timeSeries" if "time" in coords else "point"}
    try:
        xarray.Dataset(variables, coords, kind).to_netcdf(path, engine="netcdf4")
    except (RuntimeError, ValueError) as error:
        raise InputError(f"NetCDF cannot hold these signals: {error}. Write a table.") from None


def numbers_of(signals: pd.DataFrame) -> Floats:
    """The values, which must be numbers."""
    try:
        return signals.to_numpy(float, na_value=np.nan)
    except (TypeError, ValueError):
        raise InputError("Text cannot be written to NetCDF. Write a table instead.") from None


def _as_floats(file: Any, packed: Any) -> Any:
    name, dims = packed.name, packed.dimensions
    kept = {k: packed.getncattr(k) for k in packed.ncattrs() if k not in (*_PACKING, *_RANGES)}
    file.renameVariable(name, free_name(name, file.variables, "original"))
    file.sync()
    variable = file.createVariable(name, "f8", dims, fill_value=np.nan)
    variable.setncatts(kept)
    # CF's way to say that the old variable only accompanies the new one.
    variable.ancillary_variables = f"{kept.get('ancillary_variables', '')} {packed.name}".strip()
    return variable
