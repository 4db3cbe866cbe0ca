"""Time series at stations, in an xarray object or a NetCDF file that follows the CF conventions."""

import re
import warnings
from collections.abc import Hashable
from dataclasses import dataclass, replace
from typing import Any

import numpy as np
import pandas as pd

from nodewave.errors import InputError, argument
from nodewave.files.cells import words
from nodewave.files.cells.text import as_cell, as_labels, as_text
from nodewave.files.limits import require_bytes, require_cells
from nodewave.files.recipe import Recipe
from nodewave.files.source import Source, parsing
from nodewave.files.spatial.layer import Layer, free_name
from nodewave.files.tables.columns import id_rank
from nodewave.graph import Graph
from nodewave.graph.dataarray import is_dataarray, is_time_dimension, node_ids
from nodewave.graph.labels import listed
from nodewave.runtime.arrays import Ints
from nodewave.runtime.extras import optional_module

# The spellings that CF allows, such as degrees_north and degreeE.
_DEGREES = re.compile(r"degrees?_?([neNE])(orth|ast)?")
_MONTHS_SINCE = re.compile(r"(month|year)s? since (\d{1,4})(?:-(\d\d?)(?:-(\d\d?))?)?")
# Climate models use these. They have days such as 30 February, which must not pass for real dates.
_OTHER_CALENDARS = ("360_day", "all_leap")


@dataclass(eq=False, kw_only=True)
class Stations(Layer):
    """A row for each station: its id, its position, what else describes it, and its signals.

    Attributes:
        signals: The columns of the signals, in the order of the file.
        cells: For each variable that they came from, the station and the signal of each of its
            values, or −1 for padding.
        data: The bytes of the file, if there was one.
    """

    signals: list[str]
    cells: dict[Hashable, tuple[Ints, Ints]]
    data: bytes | None = None

    def table_recipe(self, recipe: Recipe) -> Recipe:
        chosen = [name for name in recipe.signal_columns if name not in self.cells]
        own = chosen or [name for name in self.signals if name not in recipe.ignore_columns]
        return replace(super().table_recipe(recipe), signal_columns=tuple(own))

    def whole_graph(self) -> Graph:
        if not self.axes:
            raise InputError(
                f"{self.name} holds {'NetCDF ' if self.data else ''}values of {len(self.frame):,} "
                "stations, but no latitude and longitude, so there is no graph. Give "
                + argument("nodes", placeholder="FILE")
                + " or "
                + argument("graph", placeholder="FILE")
                + "."
            )
        return super().whole_graph()


def read_netcdf(source: Source, recipe: Recipe) -> Stations:
    """Fill values become gaps, and packed numbers are unpacked."""
    xarray = optional_module("xarray", f"Reading the NetCDF file {source.name}", "xarray")
    netcdf = netcdf_module(f"Reading the NetCDF file {source.name}")
    with parsing(source.name, "NetCDF"), warnings.catch_warnings():
        warnings.simplefilter("ignore", xarray.SerializationWarning)
        store = xarray.backends.NetCDF4DataStore(netcdf.Dataset("memory", memory=source.data))
        with xarray.open_dataset(store, decode_cf=False) as raw:
            require_bytes(source.name, raw.nbytes, source.stored)
            dataset = xarray.decode_cf(_with_months_as_days(raw), decode_timedelta=False)
            require_bytes(source.name, dataset.nbytes, source.stored)
            dataset.load()
        for name, variable in dataset.variables.items():
            if variable.dtype.kind == "f" and "_FillValue" not in variable.encoding:
                # What was never written holds the format's own fill value.
                unset = variable.to_numpy() == variable.dtype.type(netcdf.default_fillvals["f4"])
                if unset.any():
                    dataset[name] = variable.copy(data=np.where(unset, np.nan, variable))
        layer = station_layer(source.name, dataset, recipe)
    layer.data = source.data
    return layer


def _with_months_as_days(raw: Any) -> Any:
    """Times in "months since" or "years since" as days, which is all that xarray decodes."""
    for name, variable in raw.variables.items():
        unit = _MONTHS_SINCE.match(str(variable.attrs.get("units")))
        if unit and not (unit[1] == "month" and variable.attrs.get("calendar") == "360_day"):
            months = variable.to_numpy() * (12.0 if unit[1] == "year" else 1.0)
            first = np.datetime64(f"{int(unit[2]):04}-{int(unit[3] or 1):02}")
            whole = np.floor(np.nan_to_num(months)).astype(np.int64)
            start, end = (
                ((first + whole + k).astype("M8[D]") - first).astype(float) for k in (0, 1)
            )
            since = f"days since {first}-{int(unit[4] or 1):02}"
            raw[name] = variable.copy(data=np.floor(start + (months - whole) * (end - start)))
            raw[name].attrs |= {"units": since, "calendar": "proleptic_gregorian"}
    return raw


def netcdf_module(purpose: str) -> Any:
    """netCDF4, without the harmless warning on numpy's version that some of its builds give."""
    with warnings.catch_warnings():
        warnings.filterwarnings("ignore", "numpy.ndarray size changed")
        return optional_module("netCDF4", purpose, "xarray")


def station_layer(name: str, dataset: Any, recipe: Recipe) -> Stations:
    """The layer of a Dataset or a DataArray. `signal_columns` may name one of its variables."""
    if is_dataarray(dataset):
        dataset = dataset.to_dataset(name="value" if dataset.name is None else dataset.name)
    positions = _positions(dataset, recipe)
    dim = _station_dimension(name, dataset, positions)
    dataset = dataset.squeeze(
        [d for d, n in dataset.sizes.items() if n == 1 and d != dim and not _is_time(dataset, d)]
    )
    described = {key: dataset[key] for key in dataset.variables if dataset[key].dims == (dim,)}
    id_key = _id_variable(name, described, dim, recipe.node_column)
    n_stations = dataset.sizes[dim]
    ids = range(n_stations) if id_key is None else as_labels(_texts(described.pop(id_key)))
    columns = {str(id_key or free_name("node", described, "id")): ids}
    columns |= {str(key): described.pop(key).to_numpy() for key in positions.values()}
    series = _series_variable(name, dataset, dim, recipe.signal_columns)
    if series is None:
        keys = [key for key in described if key in dataset.data_vars and _is_measured(dataset[key])]
        keys = [key for key in keys if not words.mentions(str(key), words.HEIGHT)] or keys
        cells = {key: (np.arange(n_stations), np.full(n_stations, k)) for k, key in enumerate(keys)}
        signals = pd.DataFrame({str(key): described.pop(key).to_numpy() for key in keys})
    else:
        signals, places = _spread(name, dataset, series, dim)
        cells = {series: places}
    columns |= {str(key): node_ids(item) for key, item in described.items()}
    units = {dataset[key].attrs.get("units") for key in cells}
    return Stations(
        name=name,
        frame=pd.concat([pd.DataFrame(columns), signals], axis=1),
        notes=[f"The signals of {name} are its variable {series!r}."] if series else [],
        unit=units.pop() if len(units) == 1 else None,
        numbered=id_key is None,
        axes=tuple(positions),
        signals=list(signals.columns),
        cells=cells,
    )


def _positions(dataset: Any, recipe: Recipe) -> dict[str, Hashable]:
    """The variables of longitude and latitude, or else those of x and y, by their axis."""
    # The corners of a CF geometry have the same units as the stations.
    corners = " ".join(str(v.attrs.get("node_coordinates", "")) for v in dataset.variables.values())
    flat = {
        key: variable.attrs
        for key, variable in dataset.variables.items()
        if variable.ndim == 1 and variable.dtype.kind in "iuf" and key not in corners.split()
    }
    keys = list(flat)
    names = list(map(str, keys))
    found = {a: keys[k] for a in ("lon", "lat", "x", "y") for k in words.axis_columns(names, a)[:1]}
    for key in reversed(keys):
        if unit := _DEGREES.fullmatch(str(flat[key].get("units"))):
            found["lon" if unit[1] in "eE" else "lat"] = key
    if recipe._axes and set(recipe._axes.values()) <= set(keys):
        found = dict(recipe._axes)
    axes = next((pair for pair in (("lon", "lat"), ("x", "y")) if set(pair) <= set(found)), ())
    return {axis: found[axis] for axis in axes}


def _station_dimension(name: str, dataset: Any, positions: dict[str, Hashable]) -> Hashable:
    dims = list(dict.fromkeys(dataset[key].dims[0] for key in positions.values()))
    if len(dims) == 2:
        raise InputError(
            f"{name} is a grid over {listed(dims)}, and only stations are read. In Python, make "
            f"its cells stations first: array.stack(node={dims}).reset_index('node')."
        )
    variables = dataset.variables.values()
    dims = dims or [v.dims[0] for v in variables if "cf_role" in v.attrs and v.ndim == 1]
    used = dict.fromkeys(dim for key in dataset.data_vars for dim in dataset[key].dims)
    others = [dim for dim in used if not _is_time(dataset, dim)]
    dims = dims or [dim for dim in others if words.mentions(str(dim), words.NODE)] or others
    if len(dims) != 1:
        raise InputError(
            f"No one dimension of {name} is that of the stations: it has {dict(dataset.sizes)}. "
            "Give them a latitude and a longitude, or call their dimension 'station'."
        )
    return dims[0]


def _id_variable(
    name: str, described: dict[Hashable, Any], dim: Hashable, chosen: str | None
) -> Hashable | None:
    if chosen is not None:
        if chosen not in described:
            raise InputError(
                f"{name} has no variable {chosen!r}. It has {listed([*described], 8)}."
            )
        return chosen
    candidates = [
        *(key for key, item in described.items() if "cf_role" in item.attrs),
        *described.keys() & {dim},
        *(key for key in described if id_rank(str(key)) is not None),
        *(key for key, item in described.items() if item.dtype.kind in "SUO"),
    ]
    distinct = (k for k in candidates if len(set(_texts(described[k])) - {""}) == described[k].size)
    return next(distinct, None)


def _series_variable(
    name: str, dataset: Any, dim: Hashable, chosen: tuple[str, ...]
) -> Hashable | None:
    """The one variable that has several values for a station, or None if there is none."""
    ragged = _ragged_stations(dataset, dim)
    keys = [
        key
        for key, item in dataset.data_vars.items()
        if _is_measured(item)
        and ((item.ndim > 1 and dim in item.dims) or (item.ndim == 1 and item.dims[0] in ragged))
    ]
    if named := [key for key in keys if key in chosen]:
        keys = named
    elif any(key in dataset.variables for key in chosen):
        return None
    else:
        flags = " ".join(str(dataset[key].attrs.get("ancillary_variables", "")) for key in keys)
        keys = [key for key in keys if key not in flags.split()]
    if len(keys) > 1:
        raise InputError(
            f"{name} has the variables {listed(keys, 12)}. Choose one, as in "
            + argument("signal_columns", keys[0])
            + "."
        )
    return next(iter(keys), None)


def _ragged_stations(dataset: Any, dim: Hashable) -> dict[Hashable, Ints]:
    """For each dimension of samples in CF's two ragged forms, the station of each sample."""
    found = {}
    for variable in dataset.variables.values():
        if variable.dims == (dim,) and "sample_dimension" in variable.attrs:
            samples = variable.attrs["sample_dimension"]
            starts = np.cumsum(variable.fillna(0).to_numpy())
            owners = np.searchsorted(starts, np.arange(dataset.sizes[samples]), "right")
            found[samples] = np.where(owners < len(starts), owners, -1)
        elif variable.ndim == 1 and variable.attrs.get("instance_dimension") == dim:
            found[variable.dims[0]] = variable.fillna(-1).to_numpy().astype(np.int64)
    return found


def _spread(
    name: str, dataset: Any, key: Hashable, dim: Hashable
) -> tuple[pd.DataFrame, tuple[Ints, Ints]]:
    """A variable as stations × times, and the row and column there of each of its values."""
    item, n_stations = dataset[key], dataset.sizes[dim]
    if item.ndim > 2:
        raise InputError(
            f"{key!r} of {name} has the dimensions {item.dims}. Select one value of each but the "
            "stations and the times, as xarray's sel does."
        )
    (along,) = (other for other in item.dims if other != dim)
    dated = (
        v for v in dataset.variables.values() if along in v.dims and set(v.dims) <= set(item.dims)
    )
    times = next((v for v in dated if _holds_times(v)), dataset[along].variable)
    codes, distinct = pd.factorize(times.to_numpy().ravel(), sort=_holds_times(times))
    if dim in item.dims:
        stations = type(times)(dim, np.arange(n_stations))
    else:
        stations = type(times)(along, _ragged_stations(dataset, dim)[along])
    rows, columns = (
        part.set_dims(dict(item.sizes)).transpose(*item.dims).to_numpy()
        for part in (stations, type(times)(times.dims, codes.reshape(times.shape)))
    )
    require_cells(name, n_stations, len(distinct))
    given = (rows >= 0) & (columns >= 0)
    places = rows[given] * len(distinct) + columns[given]
    if len(places) and (counts := np.bincount(places)).max() > 1:
        station, time = divmod(int(np.argmax(counts)), len(distinct))
        raise InputError(
            f"Station {station + 1} of {name} has two values for {distinct[time]}. Drop one."
        )
    values = np.full((n_stations, len(distinct)), np.nan, np.result_type(item.dtype, np.float32))
    values.flat[places] = item.to_numpy()[given]
    names = [as_text(as_cell(time)) for time in pd.Index(distinct).tolist()]
    if (calendar := getattr(next(iter(distinct), None), "calendar", None)) in _OTHER_CALENDARS:
        names = [f"{time} ({calendar})" for time in names]
    return pd.DataFrame(values, columns=names), (rows, columns)


def _is_time(dataset: Any, dim: Hashable) -> bool:
    return is_time_dimension(dataset, dim) or words.is_time_name(str(dim))


def _holds_times(variable: Any) -> bool:
    return variable.dtype.kind == "M" or " since " in str(variable.encoding.get("units"))


def _is_measured(item: Any) -> bool:
    """Whether a variable holds values, rather than flags or the structure of the file."""
    structure = {"sample_dimension", "instance_dimension", "flag_values", "flag_masks", "cf_role"}
    return item.dtype.kind in "biuf" and structure.isdisjoint(item.attrs)


def _texts(item: Any) -> list[str]:
    return [as_text(as_cell(value)) for value in node_ids(item).tolist()]
