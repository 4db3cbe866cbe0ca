"""Results as NetCDF: in the file that they came from, or as new CF time series."""

from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd

from nodewave.errors import InputError
from nodewave.files.spatial.layer import flat_names, free_name
from nodewave.files.spatial.stations import Stations, netcdf_module
from nodewave.graph import Graph
from nodewave.graph.access import crs_of
from nodewave.panel.dates import real_dates
from nodewave.runtime.arrays import Floats
from nodewave.runtime.extras import optional_module

# These describe the stored numbers of a packed variable, and not what they stand for.
_PACKING = ("_FillValue", "missing_value", "scale_factor", "add_offset", "_Unsigned")
_RANGES = ("valid_min", "valid_max", "valid_range", "actual_range")
_PROBE_BYTES = 2**20  # More than the blocks that a failed write leaves free.
AXES = {
    "lon": {"standard_name": "longitude", "units": "degrees_east"},
    "lat": {"standard_name": "latitude", "units": "degrees_north"},
    **{axis: {"standard_name": f"projection_{axis}_coordinate"} for axis in "xy"},
}


def edit_netcdf(layer: Stations, results: dict[str, pd.DataFrame], path: Path, kind: str) -> None:
    """Copy the layer's file, with results in the place of its values.

    `results` has for each variable some of its stations and signals, and `kind` says what they are.
    Increments become a variable NAME_increment. Integers could not hold a result, so such a
    variable is kept under the name NAME_original, and one of floats takes its place.
    """
    netcdf = netcdf_module(f"Writing {path.name}")
    assert layer.data is not None
    path.write_bytes(layer.data)
    with writing_netcdf(path), netcdf.Dataset(path, "r+") as file:
        for key, table in results.items():
            variable = file[key]
            places = layer.cells[key].reindex_like(table).fillna(-1).to_numpy(int)
            old = np.ma.filled(variable[...].astype(float), np.nan)
            new = np.full_like(old, np.nan) if kind == "increment" else old.copy()
            new.flat[places[places >= 0]] = numbers_of(table)[places >= 0]
            if not (changed := ~np.isclose(new, old, 0, 0, equal_nan=True)).any():
                continue
            if kind == "increment" or variable.dtype.kind != "f":
                variable, changed = _as_floats(file, variable, kind), np.ones_like(changed)
            for name in set(_RANGES) & set(variable.ncattrs()) if kind != "estimate" else ():
                variable.delncattr(name)  # It is no longer the range of what the variable holds.
            if kind == "probability":
                variable.units = "1"
            # What stays is copied as it is stored, be it packed or outside the valid range.
            variable.set_auto_maskandscale(False)
            stored = variable[...]
            variable.set_auto_maskandscale(True)
            has_fill = {"_FillValue", "missing_value"} & set(variable.ncattrs())
            variable[...] = np.ma.masked_invalid(new) if has_fill else new
            variable.set_auto_maskandscale(False)
            variable[...] = np.where(changed, variable[...], stored)


def write_netcdf(
    graph: Graph, signals: pd.DataFrame, unit: Any, path: Path, name: str = "value"
) -> None:
    """Write a new file of CF time series, or of points if the signals have no dates."""
    ids = graph.labels if graph.labels.dtype.kind in "iu" else graph.labels.map(str)
    coords = {"station": ("station", ids.to_numpy(), {"cf_role": "timeseries_id"})}
    if graph.coords is not None:
        axes = ("lon", "lat") if graph.geographic else "xyz"
        for axis, column in zip(axes, graph.coords.T, strict=False):
            coords[axis] = ("station", column, AXES.get(axis, {}))
    variables = as_variables(numbers_of(signals), signals.columns, ["station"], coords, unit, name)
    kind = "timeSeries" if "time" in coords else "point"
    save_netcdf(variables, coords, path, graph, featureType=kind)


def as_variables(
    values: Floats, signals: pd.Index, dims: list[str], coords: Any, unit: Any, name: str = "value"
) -> dict[str, Any]:
    """xarray's variables, for values with a last axis of signals. `coords` may gain the time.

    Dated signals make one for each variable, and an only one is called `name`. Others get one each.
    """
    times = real_dates(pd.Index(list(map(str, signals.unique(signals.nlevels - 1)))))
    kinds = signals.get_level_values(0) if signals.nlevels > 1 else pd.Index([name] * len(signals))
    parts: list[tuple[str, Any, Any]]
    if times is None:
        parts = list(zip(flat_names(signals), kinds, range(len(signals)), strict=True))
    else:
        coords["time"] = ("time", times, {"standard_name": "time"})
        dims, parts = [*dims, "time"], [(kind, kind, kinds == kind) for kind in kinds.unique()]
    variables: dict[str, Any] = {}
    for title, kind, columns in parts:
        own = unit.get(kind, unit.get(title)) if isinstance(unit, dict) else unit
        key = free_name(title.replace("/", "_"), [*coords, *variables], "value")
        variables[key] = (dims, values[..., columns], {"units": own} if own else {})
    return variables


def save_netcdf(
    variables: dict[str, Any], coords: dict[str, Any], path: Path, graph: Graph, **about: str
) -> None:
    """Write a new file, which names its coordinate system if it is a projected one."""
    xarray = optional_module("xarray", "Writing NetCDF", "xarray")
    netcdf_module("Writing NetCDF")
    with writing_netcdf(path):
        file = xarray.Dataset(variables, coords, {"Conventions": "CF-1.8"} | about)
        if not graph.geographic and (crs := crs_of(graph)) is not None:
            for variable in file.values():
                variable.attrs["grid_mapping"] = "crs"
            file["crs"] = ((), 0, optional_module("pyproj", "A projection", "geo").CRS(crs).to_cf())
        file.to_netcdf(path, engine="netcdf4")


@contextmanager
def writing_netcdf(path: Path) -> Iterator[None]:
    """Name the cause of a failure. HDF5 reports a full disk only as "HDF error"."""
    try:
        yield
    except (RuntimeError, ValueError, OSError) as error:
        with path.open("ab") as file:  # If the disk is the cause, the system now says so.
            file.write(bytes(_PROBE_BYTES))
        raise InputError(f"NetCDF cannot hold these signals: {error}. Write a table.") from None


def numbers_of(signals: pd.DataFrame) -> Floats:
    """The values, which must be numbers."""
    try:
        return signals.to_numpy(float, na_value=np.nan)
    except (TypeError, ValueError):
        raise InputError("Text cannot be written to NetCDF. Write a table instead.") from None


def _as_floats(file: Any, old: Any, kind: str) -> Any:
    name = old.name
    kept = {k: old.getncattr(k) for k in old.ncattrs() if k not in (*_PACKING, *_RANGES)}
    if kind == "increment":
        name = free_name(name, file.variables, kind)
        kept = {key: kept[key] for key in kept.keys() & {"units", "coordinates", "grid_mapping"}}
    else:
        file.renameVariable(name, free_name(name, file.variables, "original"))
        file.sync()
        # CF's way to say that the old variable only accompanies the new one.
        kept["ancillary_variables"] = f"{kept.get('ancillary_variables', '')} {old.name}".strip()
    variable = file.createVariable(name, "f8", old.dimensions, fill_value=np.nan)
    variable.setncatts(kept)
    return variable
