"""Signals in a Zarr array, which may be larger than memory."""

import base64
import os
from collections.abc import Iterable
from dataclasses import dataclass
from pathlib import Path
from typing import Any

import numpy as np

from nodewave.errors import InputError
from nodewave.files.atomic import replacing
from nodewave.files.cells.gap_codes import is_gap_code
from nodewave.files.cells.numbers import parse_number
from nodewave.files.source import parsing
from nodewave.graph.labels import listed
from nodewave.runtime.arrays import Floats
from nodewave.runtime.extras import optional_module
from nodewave.runtime.memory import require_memory

_METADATA = ("zarr.json", ".zarray", ".zgroup")


@dataclass(frozen=True)
class Store:
    """A Zarr array, opened lazily.

    Attributes:
        signals: A dask array of floats, nodes × signals, with NaN for gaps.
        shape: The shape on disk, which may be signals × nodes, or one signal.
    """

    signals: Any
    shape: tuple[int, ...]

    def in_memory(self, name: str) -> Floats:
        require_memory(
            24 * self.signals.size,  # The chunks, the whole array, and the result.
            f"Holding {name}",
            "approximate, denoise and recover work in parts if the output is Zarr too.",
        )
        return self.signals.compute()

    def count_gaps(self) -> int:
        return int(np.isnan(self.signals).sum().compute())

    def like_input(self, signals: Any) -> Any:
        """Results, nodes × signals, in the shape that the array has on disk."""
        if len(self.shape) == 1:
            return signals[:, 0]
        return signals if signals.shape == self.shape else signals.T


class _Chunks:
    """A Zarr array for Dask to read. A damaged chunk is an `InputError`, on any worker."""

    def __init__(self, array: Any, name: str) -> None:
        self._array, self._name = array, name
        self.shape, self.dtype, self.ndim = array.shape, array.dtype, array.ndim

    def __getitem__(self, part: Any) -> Any:
        with parsing(self._name, "a Zarr array"):
            return self._array[part]


def is_store(path: str | Path) -> bool:
    """Whether a path names a Zarr store, or is one."""
    return Path(path).suffix.lower() == ".zarr" or has_metadata(path)


def has_metadata(path: str | Path) -> bool:
    return any(os.path.lexists(Path(path, name)) for name in _METADATA)


def open_store(path: Path, n_nodes: int, missing: Iterable[str] = ()) -> Store:
    """The array at `path`, or the only one of a group there that has two axes."""
    zarr = optional_module("zarr", "A Zarr array", "dask")
    lazy = optional_module("dask.array", "A Zarr array", "dask")
    if not has_metadata(path):
        raise InputError(f"There is no Zarr array at {path}.")
    with parsing(path.name, "a Zarr array"):
        array = zarr.open(path.resolve(), mode="r")
        array = _only_array(array, path) if isinstance(array, zarr.Group) else array
    if "pickle" in str(array.metadata.to_dict() | {"attributes": None}).lower():
        raise InputError(f"{path.name} holds pickles, which can run code and are never read.")
    if array.dtype.kind not in "biuf" or array.ndim > 2 or n_nodes not in array.shape:
        raise InputError(
            f"{path.name} holds {array.dtype}, shaped {array.shape}. It must hold real numbers, "
            f"shaped ({n_nodes}, S): a row for each node."
        )
    meta = np.empty((0,) * array.ndim, array.dtype)
    chunks = lazy.from_array(
        _Chunks(array, path.name), array.chunks, name=False, meta=meta, inline_array=True
    )
    signals = _unpacked(chunks, dict(array.attrs), _gap_values(array, path.name, missing))
    signals = signals[:, None] if array.ndim == 1 else signals
    return Store(signals if len(signals) == n_nodes else signals.T, array.shape)


def write_store(signals: Any, path: Path) -> None:
    """Write an array, which may be lazy. Workers must see the folder under the same path."""
    optional_module("zarr", "A Zarr array", "dask")
    array = optional_module("dask.array", "A Zarr array", "dask").asarray(signals)
    with replacing(path) as temporary:
        array.rechunk(array.chunksize).to_zarr(str(temporary))


def _only_array(group: Any, path: Path) -> Any:
    arrays = dict(group.arrays())
    tables = [array for array in arrays.values() if array.ndim == 2]
    if len(tables) != 1:
        raise InputError(
            f"{path.name} is a group with the arrays {listed(sorted(arrays), 8) or 'none'}. "
            f"Name one, as in {path.name}/NAME."
        )
    return tables[0]


def _gap_values(array: Any, name: str, missing: Iterable[str]) -> list[float]:
    """The numbers that stand for a gap: those of the user, and those that the array declares."""
    attributes = dict(array.attrs)
    gaps = [found["."] for found in map(parse_number, missing) if "." in found]
    # In format 2, xarray keeps _FillValue as the array's fill value. Other writers mean by it
    # only what an unwritten chunk holds, which is 0 unless they chose a code for a gap.
    is_from_xarray = "_ARRAY_DIMENSIONS" in attributes
    if array.fill_value is not None and (is_from_xarray or is_gap_code(float(array.fill_value))):
        gaps.append(array.fill_value)
    with parsing(name, "a Zarr array"):
        for declared in (attributes.get(key) for key in ("_FillValue", "missing_value")):
            # In format 3, xarray writes a float's bytes in Base64.
            if isinstance(declared, str) and declared.endswith("="):
                declared = np.frombuffer(base64.b64decode(declared), "<f8")
            gaps += [] if declared is None else np.ravel(declared).astype(float).tolist()
    return [float(gap) for gap in gaps]


def _unpacked(array: Any, attributes: dict[str, Any], gaps: list[float]) -> Any:
    """Floats, with NaN for the gaps, and scaled as the conventions of netCDF declare."""
    values = array.astype(np.float64)
    for gap in gaps:
        with np.errstate(over="ignore"):  # A float32 array holds 999.9 as 999.90002.
            stored = float(array.dtype.type(gap)) if array.dtype.kind == "f" else gap
        values = np.where(values == stored, np.nan, values)
    if {"scale_factor", "add_offset"} & attributes.keys():
        values = values * attributes.get("scale_factor", 1) + attributes.get("add_offset", 0)
    return values
