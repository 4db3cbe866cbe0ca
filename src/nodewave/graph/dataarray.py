"""An xarray DataArray or Dataset as signals, and results as such an object again."""

import sys
from collections.abc import Hashable
from dataclasses import dataclass, replace
from math import prod
from typing import Any

import numpy as np
import pandas as pd

from nodewave.errors import InputError, warn
from nodewave.graph.labels import as_index, listed, positions
from nodewave.runtime.arrays import Ints, Values
from nodewave.runtime.memory import require_memory

_TIME_NAMES = ("time", "times", "t", "date", "step", "year", "month", "day", "hour")
_NODE_NAMES = ("node", "nodes", "station", "stations", "site", "sensor", "location", "vertex")
_VARIABLE = "nodewave_variable"  # The dimension along which a Dataset's variables are stacked.


@dataclass(frozen=True, eq=False)
class ArrayForm:
    """How a DataArray held its signals.

    Attributes:
        array: The array as it was given.
        node_dim: The dimension of the nodes.
        signal_dims: The other dimensions, with time last.
        id_coord: The coordinate that names the nodes, or None if they go by position.
        rows: The position in the graph of each of the array's nodes.
        dataset: The Dataset whose variables were stacked to make the array, if it was one.
    """

    array: Any
    node_dim: Hashable
    signal_dims: tuple[Hashable, ...]
    id_coord: Hashable | None
    rows: Ints
    dataset: Any = None

    def restore(self, values: Values, labels: pd.Index, index: pd.Index | None) -> Any:
        """Results shaped (N, S) as an array like the one given, in its own order of nodes.

        Nodes that it lacked follow its own. With `index`, the rows are not nodes, and their
        dimension takes the index's name.
        """
        if index is None:
            lacking = np.setdiff1d(np.arange(len(labels)), self.rows)
            dim, values = self.node_dim, values[np.concatenate([self.rows, lacking])]
            coords = self._coords_with(labels[lacking])
        else:
            dim = index.name or "place"
            coords = self._signal_coords() | {dim: (dim, as_index(index, "index"))}
        result = type(self.array)(
            values.reshape(len(values), *self._signal_shape()),
            coords,
            (dim, *self.signal_dims),
            self.array.name,
        )

        def like(found: Any, given: Any) -> Any:
            found = found.transpose(*(dim if d == self.node_dim else d for d in given.dims))
            return found.assign_attrs({} if values.dtype == bool else given.attrs)  # No unit.

        if self.dataset is None:
            return like(result, self.array)
        parts = result.to_dataset(_VARIABLE)
        parts = parts.assign({key: like(parts[key], self.dataset[key]) for key in parts})
        return parts.assign_attrs(self.dataset.attrs)

    def per_node(self, results: Values, labels: pd.Index, name: str) -> Any:
        """One result for each node, along the dimension of the nodes."""
        one = self.array.isel(dict.fromkeys(self.signal_dims, 0), drop=True)
        one = type(one)(one.data, one.coords, one.dims, name, {})
        return replace(self, array=one, signal_dims=(), dataset=None).restore(results, labels, None)

    def per_signal(self, results: Values) -> Any:
        """One result for each signal, along the dimensions that are not the nodes'."""
        shaped = np.asarray(results).reshape(self._signal_shape())
        result = type(self.array)(shaped, self._signal_coords(), self.signal_dims)
        return result if self.dataset is None else result.to_dataset(_VARIABLE)

    def at_times(self, times: pd.Index) -> "ArrayForm":
        """The form of results at other times. Coordinates along the old ones are dropped."""
        dim = self.signal_dims[-1]
        stale = [name for name, coord in self.array.coords.items() if dim in coord.dims]
        array = self.array.drop_vars(stale).isel({dim: np.zeros(len(times), int)})
        return replace(self, array=array.assign_coords({dim: times.rename(dim)}))

    def _signal_shape(self) -> list[int]:
        return [self.array.sizes[dim] for dim in self.signal_dims]

    def _signal_coords(self) -> dict[Hashable, Any]:
        coords = self.array.coords.items()
        return {name: coord.variable for name, coord in coords if self.node_dim not in coord.dims}

    def _coords_with(self, more: pd.Index) -> Any:
        """The array's coordinates, with further nodes of which only the ids are known."""
        if len(more) == 0:
            return self.array.coords
        ids = self.array.coords[self.id_coord]
        added = more.to_numpy()
        if ids.dtype.kind in "SU":
            added = (
                np.char.encode(added.astype(str)) if ids.dtype.kind == "S" else added.astype(str)
            )
        coords = self.array.coords.to_dataset().drop_vars(self.id_coord)
        if self.node_dim in coords.dims:
            coords = coords.pad({self.node_dim: (0, len(more))})
        longer = (self.node_dim, np.concatenate([ids.to_numpy(), added]), ids.attrs)
        return coords.assign_coords({self.id_coord: longer}).coords


def is_dataarray(thing: Any) -> bool:
    """Whether it is a DataArray. Whoever has one has imported xarray, so we need not."""
    return isinstance(thing, getattr(sys.modules.get("xarray"), "DataArray", ()))


def is_dataset(thing: Any) -> bool:
    """Whether it is an xarray Dataset."""
    return isinstance(thing, getattr(sys.modules.get("xarray"), "Dataset", ()))


def is_time_dimension(array: Any, dim: Hashable) -> bool:
    """Whether a dimension of a DataArray or Dataset is time, by its name, type or attributes."""
    if str(dim).lower() in _TIME_NAMES:
        return True
    if dim not in array.coords:
        return False
    coord = array.coords[dim]
    says_so = coord.attrs.get("axis") == "T" or " since " in str(coord.attrs.get("units"))
    return coord.dtype.kind in "mM" or says_so or "calendar" in coord.encoding


def node_ids(coord: Any) -> pd.Index:
    """The values of a coordinate as labels. NetCDF's character arrays come as padded bytes."""
    values = coord.to_numpy().tolist() if coord.dtype.kind in "SUO" else coord.to_numpy()
    if len(values) and isinstance(values[0], bytes):
        values = [x.decode(errors="replace").strip() if isinstance(x, bytes) else x for x in values]
    return as_index(values, str(coord.name))


def require_loadable(signals: Any, bytes_per_value: int) -> None:
    """Refuse an array of Dask's, bare or inside xarray, before it is computed to no avail."""
    if getattr(signals, "__dask_graph__", lambda: None)() is not None:
        count = sum(each.size for each in (signals.values() if is_dataset(signals) else [signals]))
        require_memory(
            bytes_per_value * count,
            f"Working on {count:,} values of a Dask array at once",
            "Use the function of the same name in nodewave.distributed.",
        )


def split_dataarray(array: Any, labels: pd.Index, name: str) -> tuple[pd.DataFrame, ArrayForm]:
    """The array as a frame with a row for each of its nodes, by label, and the form that it had."""
    if array.size == 0 or array.ndim == 0:
        raise InputError(f"{name} holds no signal: its sizes are {dict(array.sizes)}.")
    node_dim, id_coord, rows = _find_nodes(array, labels, name)
    others = [dim for dim in array.dims if dim != node_dim]
    others.sort(key=lambda dim: is_time_dimension(array, dim))
    axes = [array.get_index(dim) for dim in others] or [_name_of_one(array)]
    columns = axes[0] if len(axes) == 1 else pd.MultiIndex.from_product(axes)
    values = array.transpose(node_dim, *others).to_numpy().reshape(-1, prod(map(len, axes)))
    frame = pd.DataFrame(values, labels[rows], columns, copy=False)
    return frame, ArrayForm(array, node_dim, tuple(others), id_coord, rows)


def split_dataset(dataset: Any, labels: pd.Index, name: str) -> tuple[pd.DataFrame, ArrayForm]:
    """As `split_dataarray`, with columns (variable, time).

    The signals are the variables of numbers over nodes and times, or else those over the nodes.
    What only describes the nodes or the times stays beside the results as a coordinate.
    """
    edges = {each.attrs.get("bounds") for each in dataset.variables.values()}
    numbers = {k: v for k, v in dataset.items() if v.dtype.kind in "biuf" and k not in edges}
    if not numbers:
        raise InputError(f"{name} holds no variable of numbers.")
    dims = set(max(numbers.values(), key=lambda each: each.ndim).dims)
    if len(dims) > 2:
        raise InputError(
            f"{name} has the dimensions {listed(sorted(map(str, dims)))}. Select one value of each "
            "but the nodes and the times, as xarray's sel does."
        )
    keys = [key for key, each in numbers.items() if set(each.dims) == dims]
    others = [key for key in dataset if key not in keys]
    if unused := [k for k in others if dataset[k].ndim > 1 and k not in edges]:
        warn(f"Not used in {name}, as they are no numbers by node and time: {listed(unused)}.")
    stacked = dataset.set_coords(others)[keys].to_dataarray(_VARIABLE).drop_attrs(deep=False)
    frame, form = split_dataarray(stacked, labels, name)
    times = stacked.get_index(form.signal_dims[-1]) if len(dims) == 2 else [0]
    frame.columns = pd.MultiIndex.from_product([list(map(str, keys)), times])
    return frame, replace(form, dataset=dataset)


def _name_of_one(array: Any) -> pd.Index:
    """One step of a series, as `array.isel(time=0)` gives it, is named for its date."""
    dates = [c for c in array.coords.values() if c.ndim == 0 and c.dtype.kind == "M"]
    return pd.Index(np.atleast_1d(dates[0])) if dates else pd.Index([array.name], object)


def _find_nodes(array: Any, labels: pd.Index, name: str) -> tuple[Hashable, Hashable | None, Ints]:
    """The dimension of the nodes, the coordinate that names them, and their positions."""
    dims = [dim for dim in array.dims if dim != _VARIABLE]
    dims = [dim for dim in dims if not is_time_dimension(array, dim)] or dims
    dims = [dim for dim in dims if str(dim).lower() in _NODE_NAMES] or dims
    # An index is tried before the other coordinates, whose numbers may match by chance.
    coords = [coord for coord in array.coords.values() if coord.ndim == 1 and coord.dims[0] in dims]
    coords.sort(key=lambda coord: (coord.name not in dims, coord.size != len(labels)))
    for coord in coords:
        rows = _rows(labels, node_ids(coord))
        may_be_ids = coord.name in dims or coord.dtype.kind != "f"
        if may_be_ids and (rows >= 0).all() and len(np.unique(rows)) == len(rows):
            return coord.dims[0], coord.name, rows
    for coord in coords:
        is_id = coord.name in dims or "cf_role" in coord.attrs or coord.dtype.kind in "SUO"
        ids = node_ids(coord)
        if is_id and ((_rows(labels, ids) >= 0).any() or dims == [coord.name]):
            # This names the ids that the graph lacks. Repeats are refused when they are joined.
            return coord.dims[0], coord.name, positions(labels, ids, name)
    for dim in dims:
        if dim not in array.coords and array.sizes[dim] == len(labels):
            return dim, None, np.arange(len(labels))
    raise InputError(
        f"No coordinate of {name} holds the graph's labels, {listed(labels)}, and no dimension "
        f"without one has its {len(labels):,} nodes: the sizes are {dict(array.sizes)}. "
        "Give it the labels with assign_coords."
    )


def _rows(labels: pd.Index, ids: pd.Index) -> Ints:
    """Where the ids stand among the labels, or −1. `load` reads the id "7" as the label 7."""
    if labels.dtype.kind in "iu" and ids.dtype.kind not in "iuf":
        labels = labels.astype(str)
    return labels.get_indexer(ids)
