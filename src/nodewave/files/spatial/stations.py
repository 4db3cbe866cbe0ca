"""Stations or a grid, in an xarray object or a NetCDF file with the CF conventions."""

import re
import warnings
from collections.abc import Hashable
from dataclasses import dataclass, replace
from typing import Any

import numpy as np
import pandas as pd
from scipy import sparse

from nodewave.errors import InputError, advice
from nodewave.files.cells import words
from nodewave.files.cells.text import as_labels, texts_of
from nodewave.files.limits import require_bytes, require_cells
from nodewave.files.recipe import Recipe
from nodewave.files.source import Source, parsing
from nodewave.files.spatial.layer import Layer, free_name
from nodewave.files.tables.columns import id_rank
from nodewave.files.tables.variables import choice
from nodewave.graph import Graph
from nodewave.graph.dataarray import is_dataarray, is_time_dimension, node_ids
from nodewave.graph.labels import listed
from nodewave.graph.points import distances_between
from nodewave.runtime.arguments import one_of
from nodewave.runtime.arrays import Ints, Mask
from nodewave.runtime.extras import optional_module

# The spellings that CF allows, such as degrees_north and degreeE.
_DEGREES = re.compile(r"degrees?_?([neNE])(orth|ast)?")
_MONTHS_SINCE = re.compile(r"(month|year)s? since (\d{1,4})(?:-(\d\d?)(?:-(\d\d?))?)?")
# Climate models use these. They have days such as 30 February, which must not pass for real dates.
_OTHER_CALENDARS = ("360_day", "all_leap")
_VARIABLE = "variable of the row"


@dataclass(eq=False, kw_only=True)
class Stations(Layer):
    """A row for each station and variable: its id, its position, what describes it, its signals.

    Attributes:
        signals: The columns of the signals.
        cells: For each variable that they came from, stations × its signals: the place of each
            value in the flattened variable, or −1 if there is none.
        is_kept: Of a grid only: which of its cells are nodes.
        data: The bytes of the file, if there was one.
    """

    signals: list[str]
    cells: dict[str, pd.DataFrame]
    is_kept: Mask | None = None
    data: bytes | None = None

    def table_recipe(self, recipe: Recipe) -> Recipe:
        chosen = [x for x in recipe.signal_columns or recipe.variables if x in self.frame]
        own = chosen or [x for x in self.signals if x not in recipe.ignore_columns]
        column = _VARIABLE if _VARIABLE in self.frame else None
        known = super().table_recipe(recipe)
        return replace(known, signal_columns=tuple(own), variables=(), variable_column=column)

    def graph(self, recipe: Recipe) -> Graph | None:
        is_grid = self.is_kept is not None and (recipe.n_neighbors, recipe.radius) == (None, None)
        return self.whole_graph() if is_grid else super().graph(recipe)

    def whole_graph(self) -> Graph:
        if not self.axes:
            raise InputError(
                f"{self.name} holds {'NetCDF ' if self.data else ''}values of {len(self.ids):,} "
                "stations, but no latitude and longitude, so there is no graph. "
                + advice("Give {nodes:FILE} or {graph:FILE}.")
            )
        if self.is_kept is None:
            return super().whole_graph()
        self.notes.append(
            f"The graph joins each cell of {self.name} with a value to those beside it."
        )
        geographic = "lat" in self.axes
        coords = self.frame.iloc[: len(self.ids), 1:3].to_numpy(float)
        nodes, pairs = _numbered(self.is_kept), []
        for lines in (nodes, nodes.T):
            ends = np.stack([lines, np.roll(lines, -1, axis=0)], axis=-1)
            inner, seam = (x[(x >= 0).all(axis=-1)] for x in (ends[:-1], ends[-1]))
            steps, across = (
                distances_between(coords[x[:, 0]], coords[x[:, 1]], geographic)
                for x in (inner, seam)
            )
            # A grid that goes around the globe has no wider step at its seam than elsewhere.
            is_closed = (across < 1.5 * steps.max(initial=0)) & geographic & (len(lines) > 3)
            pairs += [inner, seam[is_closed]]
        ends = np.concatenate(pairs).T
        edges = sparse.coo_array((np.ones(ends.shape[1]), tuple(ends)), (len(coords),) * 2)
        return Graph(edges + edges.T, labels=self.ids, coords=coords, geographic=geographic)


def read_netcdf(source: Source, recipe: Recipe) -> Stations:
    """Fill values become gaps, and packed numbers are unpacked."""
    xarray = optional_module("xarray", f"Reading the NetCDF file {source.name}", "xarray")
    netcdf = netcdf_module(f"Reading the NetCDF file {source.name}")
    with parsing(source.name, "NetCDF"), warnings.catch_warnings():
        warnings.simplefilter("ignore", xarray.SerializationWarning)
        warnings.filterwarnings("ignore", "WARNING: .* not used")  # A range of another type.
        file = netcdf.Dataset("memory", memory=source.data)
        with xarray.open_dataset(xarray.backends.NetCDF4DataStore(file), decode_cf=False) as raw:
            require_bytes(source.name, raw.nbytes, source.stored)
            dataset = xarray.decode_cf(_with_months_as_days(raw), decode_timedelta=False)
            require_bytes(source.name, dataset.nbytes, source.stored)
            # netCDF4 also masks what was never written, and what lies outside the valid range.
            for name, variable in dataset.load().variables.items():
                if variable.dtype.kind in ("iuf" if name in dataset.data_vars else "f"):
                    file[name].set_auto_mask(True)
                    if (unset := np.ma.getmaskarray(file[name][...])).any():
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
            bounds = (first + np.array([whole, whole + 1])).astype("M8[D]")
            start, end = (bounds - first).astype(float)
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
    """The layer of a Dataset or a DataArray, whose nodes are stations or the cells of a grid."""
    if is_dataarray(dataset):
        dataset = dataset.to_dataset(name="value" if dataset.name is None else dataset.name)
    positions = _positions(dataset, recipe)
    space = _space(name, dataset, positions)
    single = [dim for dim, n in dataset.sizes.items() if n == 1 and dim not in space]
    dataset = dataset.squeeze([dim for dim in single if not _is_time(dataset, dim)])
    sizes = {dim: dataset.sizes[dim] for dim in space}
    described = {
        k: dataset[k] for k, x in dataset.variables.items() if {*x.dims} <= {*space} and x.dims
    }
    id_key = None if space[1:] else _id_variable(name, described, space[0], recipe.node_column)
    keys = series = _series_variables(name, dataset, space, recipe)
    if not series:
        whole = [k for k, x in described.items() if _holds_values(x) and x.ndim == len(space)]
        keys = [k for k in whole if k in dataset.data_vars]
        keys = [k for k in keys if k not in (id_key, *positions.values())]
        keys = [key for key in keys if not words.mentions(str(key), words.HEIGHT)] or keys
    is_kept = np.full(tuple(sizes.values()), not (space[1:] and keys))
    for key in keys if space[1:] else ():
        has_value = dataset[key].notnull().transpose(*space, ...).to_numpy()
        is_kept |= has_value.reshape(*is_kept.shape, -1).any(axis=-1)
    nodes = type(dataset[space[0]].variable.to_base_variable())(space, _numbered(is_kept))
    cells = {str(key): _places(name, dataset, key, nodes) for key in keys}
    tables = [_values(dataset[key], at) for key, at in zip(keys, cells.values(), strict=True)]

    ids = (
        range(is_kept.sum()) if id_key is None else as_labels(texts_of(node_ids(described[id_key])))
    )
    columns = {str(id_key or free_name("node", described, "id")): ids}
    for key in dict.fromkeys([*positions.values(), *described]):
        if key not in (id_key, *keys):
            cell_values = described[key].variable.set_dims(sizes).to_numpy()
            columns[str(key)] = cell_values[is_kept] if space[1:] else node_ids(described[key])
    frame, units = pd.DataFrame(columns), {str(k): dataset[k].attrs.get("units") for k in keys}
    if series[1:]:
        parts = zip(cells, tables, strict=True)
        blocks = [frame.assign(**{_VARIABLE: key}).join(table) for key, table in parts]
        frame = pd.concat(blocks, ignore_index=True)
    else:
        frame = pd.concat([frame, *tables], axis=1)
    unit: Any = {key: text for key, text in units.items() if text and series} or None
    systems = (x.attrs["crs_wkt"] for x in dataset.variables.values() if "crs_wkt" in x.attrs)
    return Stations(
        name=name,
        frame=frame,
        notes=[f"The signals of {name} are those of {listed(series, 12)}."] if series else [],
        unit=units[str(keys[0])] if len(set(units.values())) == 1 and not series[1:] else unit,
        crs=next(systems, None),
        numbered=id_key is None,
        axes=tuple(positions),
        signals=list(dict.fromkeys(name for table in tables for name in table)),  # type: ignore[misc]
        cells=cells,
        is_kept=is_kept if space[1:] else None,
    )


def _numbered(is_kept: Mask) -> Ints:
    return np.where(is_kept, np.cumsum(is_kept).reshape(is_kept.shape) - 1, -1)


def _values(item: Any, places: pd.DataFrame) -> pd.DataFrame:
    values = item.to_numpy().astype(np.result_type(item.dtype, np.float32)).ravel()
    return pd.DataFrame(values[places], columns=places.columns).where(places >= 0)


def _positions(dataset: Any, recipe: Recipe) -> dict[str, Hashable]:
    """The variables of longitude and latitude, or else those of x and y, by their axis."""
    # The corners of a CF geometry have the same units as the stations.
    corners = " ".join(str(v.attrs.get("node_coordinates", "")) for v in dataset.variables.values())
    flat = {
        key: variable.attrs
        for key, variable in dataset.variables.items()
        if variable.ndim in (1, 2) and variable.dtype.kind in "iuf" and key not in corners.split()
    }
    # Two dimensions are those of a curved grid, unless they are of edges or of a track in time.
    keys = [k for k in flat if dataset[k].ndim == 1]
    planes = [k for k in flat if k in dataset.coords and dataset[k].ndim == 2]
    planes = [k for k in planes if min(dataset[k].shape) > 2]
    keys += [k for k in planes if not any(_is_time(dataset, dim) for dim in dataset[k].dims)]
    names = list(map(str, keys))
    found = {a: keys[k] for a in ("lon", "lat", "x", "y") for k in words.axis_columns(names, a)[:1]}
    for key in reversed(keys):
        if unit := _DEGREES.fullmatch(str(flat[key].get("units"))):
            found["lon" if unit[1] in "eE" else "lat"] = key
    if recipe._axes and set(recipe._axes.values()) <= set(keys):
        found = dict(recipe._axes)
    axes = next((pair for pair in (("lon", "lat"), ("x", "y")) if set(pair) <= set(found)), ())
    return {axis: found[axis] for axis in axes}


def _space(name: str, dataset: Any, positions: dict[str, Hashable]) -> list[Hashable]:
    """The dimension of the stations, or the two of a grid."""
    dims = list(dict.fromkeys(d for key in reversed(positions.values()) for d in dataset[key].dims))
    if len(dims) == 2:
        return dims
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
    return dims


def _id_variable(
    name: str, described: dict[Hashable, Any], dim: Hashable, chosen: str | None
) -> Hashable | None:
    if chosen is not None:
        return one_of(f"node_column, a variable of {name},", chosen, list(map(str, described)))
    candidates = [
        *(key for key, item in described.items() if "cf_role" in item.attrs),
        *described.keys() & {dim},
        *(key for key in described if id_rank(str(key)) is not None),
        *(key for key, item in described.items() if item.dtype.kind in "SUO"),
    ]
    distinct = (
        k
        for k in candidates
        if len(set(texts_of(node_ids(described[k]))) - {""}) == described[k].size
    )
    return next(distinct, None)


def _series_variables(
    name: str, dataset: Any, space: list[Hashable], recipe: Recipe
) -> list[Hashable]:
    """The chosen variables, of those that have several values for a node."""
    ragged, chosen = _ragged_stations(dataset, space[0]), recipe.variables or recipe.signal_columns
    keys = [
        key
        for key, item in dataset.data_vars.items()
        if _holds_values(item)
        and (set(space) < set(item.dims) or (item.ndim == 1 and item.dims[0] in ragged))
    ]
    if unknown := [x for x in recipe.variables if x not in dataset and x != "all"]:
        has = listed(keys or list(dataset), 12)
        raise InputError(f"{name} has no variable {unknown[0]!r}. It has {has}.")
    if any(key in dataset.variables for key in chosen):
        return [key for key in dict.fromkeys(chosen) if key in keys]
    flags = " ".join(str(dataset[key].attrs.get("ancillary_variables", "")) for key in keys)
    keys = [key for key in keys if key not in flags.split()]
    if len(keys) > 1 and not recipe.variables:
        raise InputError(
            f"{name} has the variables {listed(keys, 12)}. " + choice(recipe, str(keys[0]), "")
        )
    recipe.variables = tuple(map(str, keys))
    return keys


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


def _places(name: str, dataset: Any, key: Hashable, nodes: Any) -> pd.DataFrame:
    """Nodes × times: the place of each value in a variable. `nodes` numbers the nodes."""
    item, n_stations = dataset[key], int(nodes.max()) + 1
    others = [dim for dim in item.dims if dim not in nodes.dims]
    if others[1:]:
        raise InputError(
            f"{key!r} of {name} has the dimensions {item.dims}. Select one value of each but the "
            "stations and the times, as xarray's sel does."
        )
    times = type(nodes)((), str(key))
    for along in others:
        # The variable's own coordinates go first, since others may hold times too.
        named = (dataset[k].variable for k in (along, *item.coords, *dataset.variables))
        dated = (x for x in named if along in x.dims and set(x.dims) <= set(item.dims))
        times = next(filter(_holds_times, dated), dataset[along].variable)
        if item.ndim == 1:
            nodes = type(nodes)(along, _ragged_stations(dataset, nodes.dims[0])[along])
    codes, distinct = pd.factorize(times.to_numpy().ravel(), sort=_holds_times(times))
    rows, columns = (
        part.set_dims(dict(item.sizes)).transpose(*item.dims).to_numpy()
        for part in (nodes, type(nodes)(times.dims, codes.reshape(times.shape)))
    )
    require_cells(name, n_stations, len(distinct))
    given = (rows >= 0) & (columns >= 0)
    places = rows[given] * len(distinct) + columns[given]
    if len(places) and (counts := np.bincount(places)).max() > 1:
        station, time = divmod(int(np.argmax(counts)), len(distinct))
        raise InputError(
            f"Station {station + 1} of {name} has two values for {distinct[time]}. Drop one."
        )
    found = np.full((n_stations, len(distinct)), -1)
    found.flat[places] = np.flatnonzero(given)
    names = texts_of(pd.Index(distinct))
    if (calendar := getattr(next(iter(distinct), None), "calendar", None)) in _OTHER_CALENDARS:
        names = [f"{time} ({calendar})" for time in names]
    return pd.DataFrame(found, columns=names)


def _is_time(dataset: Any, dim: Hashable) -> bool:
    return is_time_dimension(dataset, dim) or words.is_time_name(str(dim))


def _holds_times(variable: Any) -> bool:
    return variable.dtype.kind == "M" or " since " in str(variable.encoding.get("units"))


def _holds_values(item: Any) -> bool:
    """Whether a variable holds values, rather than flags or the structure of the file."""
    structure = {"sample_dimension", "instance_dimension", "flag_values", "flag_masks", "cf_role"}
    return item.dtype.kind in "biuf" and structure.isdisjoint(item.attrs)
