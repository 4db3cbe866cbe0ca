"""MATLAB files. Version 7.3 is HDF5, read through h5py.

Version 5 is read here, since scipy's reader can crash Python on a damaged file.
"""

import io
import re
import struct
import zlib
from collections.abc import Iterator
from dataclasses import replace
from typing import Any

import numpy as np
from scipy import sparse

from nodewave.errors import InputError, advice, argument, warn
from nodewave.files.graphs.listing import GraphFile, Listing, matrix_listing
from nodewave.files.limits import require_bytes, require_graph_size
from nodewave.files.source import Source, parsing
from nodewave.graph.inputs import require_valid_indices
from nodewave.graph.labels import listed
from nodewave.runtime.arguments import one_of
from nodewave.runtime.arrays import Floats, Values
from nodewave.runtime.extras import optional_module

_ADJACENCY_NAMES = ("w", "a", "adjacency", "adj", "weights", "network")
_COORDS_NAMES = ("coords", "coord", "coordinates", "xy", "xyz", "pos", "positions", "x")
# The sizes and the codes are those of MathWorks's "MAT-File Format".
_HEADER_BYTES = 128
_DTYPES = {1: "i1", 2: "u1", 3: "i2", 4: "u2", 5: "i4", 6: "u4", 12: "i8", 13: "u8"}
_DTYPES |= {7: "f4", 9: "f8"}
_MATRIX, _COMPRESSED = 14, 15
_CELL, _STRUCT, _SPARSE, _DENSE = 1, 2, 5, range(6, 16)
_IS_LOGICAL, _IS_COMPLEX = 0x200, 0x800

_Element = tuple[int, memoryview]


def read_matlab(file: GraphFile) -> Listing:
    """The square matrix of the file, or of a struct or cell array in it. Nodes count from 0."""
    with parsing(file.name, "a MATLAB file"):
        variables = dict(_variables(file))
        name = _adjacency_name(file, variables)
        matrix = variables.pop(name)
        require_graph_size(file.name, matrix.shape[0])
        require_valid_indices(matrix, f"{name!r} of {file.name}")
        listing = matrix_listing(matrix)
    owner = name.rpartition(".")[0]
    siblings = {key: item for key, item in variables.items() if key.rpartition(".")[0] == owner}
    note = f"The adjacency is the variable {name!r} of {file.name}."
    listing = replace(listing, coords=_coords(siblings | variables, matrix.shape[0]), notes=(note,))
    return file.with_numbers(listing)


def _adjacency_name(file: GraphFile, variables: dict[str, Any]) -> str:
    square = [name for name, array in variables.items() if array.shape[0] == array.shape[1] > 0]
    if file.recipe.weight and not file.unweighted:
        return one_of(f"weight, a square matrix of {file.name},", file.recipe.weight, square)
    # A single number is a graph of one node only if it stands by itself, and nothing else is.
    larger = [name for name in square if variables[name].shape[0] > 1]
    square = larger or [name for name in square if name.isidentifier()]
    usual = [name for known in _ADJACENCY_NAMES for name in square if _bare(name) == known]
    if usual or len(square) == 1:
        chosen, *others = usual or square
        if twins := [name for name in others if _bare(name) == _bare(chosen)]:
            remedy = advice("For another, set {weight}.", weight=twins[0])
            warn(f"{file.name} holds several graphs, and {chosen!r} was read. " + remedy)
        return chosen
    if not square:
        raise InputError(f"{file.name} holds no real square matrix to serve as the adjacency.")
    raise InputError(
        f"{file.name} holds several square matrices: {listed(square, 8)}. "
        "Name the adjacency, as in " + argument("weight", square[0]) + "."
    )


def _coords(variables: dict[str, Any], n_nodes: int) -> Floats | None:
    for known in _COORDS_NAMES:
        for name, array in variables.items():
            if _bare(name) == known and not sparse.issparse(array):
                for points in (array, array.T):
                    if points.shape in ((n_nodes, 2), (n_nodes, 3)) and np.isfinite(points).all():
                        return points
    return None


def _bare(name: str) -> str:
    return name.rpartition(".")[2].lower()


def _variables(file: GraphFile) -> Iterator[tuple[str, Any]]:
    data = file.source.data
    if b"\x89HDF" in (data[:4], data[512:516]):
        return _hdf5_variables(file)
    if data[126:128] in (b"IM", b"MI"):
        return version_5_variables(file.source)
    raise InputError(f"{file.name} is no MATLAB file of version 5 or 7.3. Save it with -v7.")


def _hdf5_variables(file: GraphFile) -> Iterator[tuple[str, Any]]:
    h5py = optional_module("h5py", "A MATLAB 7.3 file", "files")
    with h5py.File(io.BytesIO(file.source.data)) as root:
        items: dict[str, Any] = {}
        root.visititems(items.__setitem__)  # This follows no link to another file.
        arrays = {
            name: item
            for name, item in items.items()
            if isinstance(item, h5py.Dataset) and not (item.external or item.is_virtual)
        }
        require_bytes(file.name, sum(item.nbytes for item in arrays.values()), file.source.stored)
        # The contents of cell arrays are kept under "#refs#", and get their names from the cells.
        titles = {name: name.replace("/", ".") for name in items if not name.startswith("#")}
        for name in [name for name in titles if name in arrays and arrays[name].dtype == object]:
            for k, reference in enumerate(arrays[name][()].flat, 1):
                if isinstance(reference, h5py.Reference) and reference:
                    place = root[reference].name[1:]
                    for inner in (key for key in items if f"{key}/".startswith(f"{place}/")):
                        field = inner[len(place) :].replace("/", ".")
                        titles[inner] = f"{titles[name]}{{{k}}}{field}"
        for name, title in titles.items():
            item = items[name]
            if "MATLAB_sparse" in item.attrs:
                starts = arrays[f"{name}/jc"][()].astype(np.int64)
                rows, values = (arrays.get(f"{name}/{x}", np.empty(0))[()] for x in ("ir", "data"))
                shape = (int(item.attrs["MATLAB_sparse"]), len(starts) - 1)
                yield title, sparse.csc_array((values, rows.astype(np.int64), starts), shape)
            elif name in arrays and _holds_numbers(item):
                yield title, item[()].T  # MATLAB stores by column.


def _holds_numbers(item: Any) -> bool:
    """Text and objects are stored as integers too, and only their class tells."""
    kind = item.attrs.get("MATLAB_class", "double")
    kind = kind.decode() if isinstance(kind, bytes) else kind
    is_numeric = re.fullmatch(r"double|single|logical|u?int\d+", kind) is not None
    return is_numeric and item.ndim == 2 and item.dtype.kind in "biuf"


def version_5_variables(source: Source) -> Iterator[tuple[str, Any]]:
    """Each real matrix with its name. One in a struct or a cell is named as in "G.W" or "G{2}"."""
    order = "<" if source.data[_HEADER_BYTES - 2 : _HEADER_BYTES] == b"IM" else ">"
    n_bytes = 0
    for kind, content in _elements(memoryview(source.data)[_HEADER_BYTES:], order):
        if kind == _COMPRESSED:
            stream = zlib.decompressobj()
            kind, size = struct.unpack(f"{order}II", stream.decompress(content, 8))
            n_bytes += size
            require_bytes(source.name, n_bytes, source.stored)
            content = memoryview(stream.decompress(stream.unconsumed_tail, size + 8))
            if not stream.eof:  # Only at its end is the checksum compared.
                raise ValueError("a compressed variable has another size than it declares")
        if kind == _MATRIX:
            yield from _matrices(content, order)


def _elements(data: memoryview, order: str) -> Iterator[_Element]:
    """The type and the content of each element. A small one shares 8 bytes with its tag."""
    offset = 0
    while offset < len(data):
        kind, size = struct.unpack_from(f"{order}II", data, offset)
        if kind >> 16:
            yield kind & 0xFFFF, data[offset + 4 : offset + 4 + (kind >> 16)]
            offset += 8
            continue
        if offset + 8 + size > len(data):
            raise ValueError("a variable is longer than the file")
        yield kind, data[offset + 8 : offset + 8 + size]
        offset += 8 + size + (0 if kind == _COMPRESSED else -size % 8)


def _matrices(content: memoryview, order: str, name: str = "") -> Iterator[tuple[str, Any]]:
    def numbers(element: _Element) -> Values:
        dtype = _DTYPES[element[0]]
        return np.frombuffer(element[1], order + dtype).astype(dtype)

    parts = list(_elements(content, order))
    flags = int(numbers(parts[0])[0]) if parts else 0
    kind = flags & 0xFF
    if flags & _IS_COMPLEX or kind not in (_CELL, _STRUCT, _SPARSE, *_DENSE):
        return
    shape, name = tuple(numbers(parts[1]).tolist()), name or _text(parts[2][1])
    if len(shape) != 2 or not name:
        return
    if kind == _CELL:
        for k, (_, cell) in enumerate(parts[3:], 1):
            yield from _matrices(cell, order, f"{name}{{{k}}}")
    elif kind == _STRUCT:
        width, keys = int(numbers(parts[3])[0]), parts[4][1]
        for k, (_, field) in enumerate(parts[5:]):
            item, key = divmod(k, len(keys) // width)
            owner = name if shape == (1, 1) else f"{name}({item + 1})"
            yield from _matrices(field, order, f"{owner}.{_text(keys[key * width :][:width])}")
    elif kind == _SPARSE:
        starts = numbers(parts[4])
        rows = numbers(parts[3])[: starts[-1]]
        values = np.ones(len(rows)) if flags & _IS_LOGICAL else numbers(parts[5])[: starts[-1]]
        yield name, sparse.csc_array((values, rows, starts), shape)
    elif kind in _DENSE:
        yield name, numbers(parts[3]).reshape(shape, order="F")


def _text(data: memoryview) -> str:
    return bytes(data).partition(b"\0")[0].decode("latin-1")
