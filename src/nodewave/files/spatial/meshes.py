"""Meshes, through meshio. The vertices are the nodes, and their point data are the signals."""

import io
import re
from collections.abc import Iterator
from contextlib import contextmanager, redirect_stderr
from dataclasses import dataclass, replace
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd

from nodewave.errors import InputError, warn
from nodewave.files.decoding import decode
from nodewave.files.recipe import Recipe
from nodewave.files.source import Source, naming, parsing
from nodewave.files.spatial.layer import Layer, free_name, on_disk
from nodewave.graph import Graph
from nodewave.graph.labels import listed
from nodewave.runtime.extras import optional_module

_MODULES = {
    **{f".{name}": name for name in ("obj", "off", "ply", "stl", "vtk", "vtu", "xdmf", "su2")},
    **{f".{name}": name for name in ("med", "mdpa", "ugrid", "h5m", "hmf")},
    **dict.fromkeys((".mesh", ".meshb"), "medit"),
    **dict.fromkeys((".bdf", ".nas", ".fem"), "nastran"),
    **dict.fromkeys((".exo", ".ex2"), "exodus"),
    ".msh": "gmsh",
    ".xmf": "xdmf",
    ".avs": "avsucd",
    ".f3grid": "flac3d",
    ".tec": "tecplot",
    ".vol": "netgen",
}
# These readers of meshio wait for ever for a line that a cut file lacks. Each has its file mode.
_HANG_ON_CUT_FILES = dict.fromkeys(("ply", "mdpa", "ansys"), "rb")
_HANG_ON_CUT_FILES |= dict.fromkeys(("off", "tecplot", "nastran"), "r")
_MOST_READS_PAST_END = 10  # A sound file is asked for a line past its end once or twice.
_PLY_CELLS = ("vertex", "line", "triangle", "quad", "polygon")
MESH_SUFFIXES = tuple(_MODULES)
WRITTEN_SUFFIXES = (".vtk", ".vtu", ".ply")
"""The formats that hold named values on the vertices, in one file."""


@dataclass(eq=False, kw_only=True)
class MeshLayer(Layer):
    """A mesh. The frame has a column for each component of its point data."""

    mesh: Any

    def table_recipe(self, recipe: Recipe) -> Recipe:
        ignored = {*recipe.ignore_columns, self.frame.columns[0]}
        # Gmsh tags each vertex with the entity that it lies on, which is no measurement.
        own = tuple(n for n in self.frame if n not in ignored and not n.startswith("gmsh:"))
        return replace(super().table_recipe(recipe), signal_columns=recipe.signal_columns or own)

    def whole_graph(self) -> Graph:
        with naming(self.name):
            if not self.mesh.cells:
                self.notes.append(f"{self.name} has no cells, so points join their nearest.")
                return Graph.from_points(self.mesh.points)
            self.notes.append(f"The graph joins the vertices of {self.name} along its edges.")
            return Graph.from_mesh(self.mesh.points, self.mesh.cells)


def read_mesh(source: Source, recipe: Recipe) -> MeshLayer:
    """The format is told by the suffix. Vertices count from 0."""
    meshio = optional_module("meshio", f"Reading {source.name}", "mesh")
    module = _MODULES.get(source.suffix, "abaqus")
    if module == "gmsh" and not source.data.lstrip().startswith(b"$"):
        module = "ansys"
    if module == "vtu" and len(re.findall(rb"<Piece\s", source.data)) > 1:
        raise InputError(
            f"{source.name} has several pieces, and meshio reads the cells of only one. Merge them."
        )
    with (
        parsing(source.name, f"a mesh ({module})"),
        _opened(source, module) as path,
        np.errstate(over="ignore"),  # The reader of STL tries text as a binary count.
    ):
        mesh = getattr(meshio, module).read(path)  # meshio.read would exit Python on a fault.
        if mesh.points.ndim != 2 or len(mesh.points) == 0:
            raise ValueError("it has no vertices")
        if module == "obj" and mesh.points.shape[1] == 6:
            colors = dict(zip(("red", "green", "blue"), mesh.points[:, 3:].T, strict=True))
            mesh.point_data |= colors
        if module == "ply":  # meshio takes the type uchar of a binary file for a signed one.
            header = source.start.partition(b"end_header")[0].decode("latin-1")
            for name in mesh.point_data.keys() & re.findall(r"property +uchar +(\S+)", header):
                mesh.point_data[name] = mesh.point_data[name].astype(np.uint8)
        mesh.points = mesh.points[:, :3]
        columns = {free_name("node", mesh.point_data, "id"): np.arange(len(mesh.points))}
        frame = pd.DataFrame(columns | _components(mesh.point_data))
    return MeshLayer(name=source.name, frame=frame, numbered=True, mesh=mesh)


def write_mesh(layer: MeshLayer, results: pd.DataFrame, path: Path, suffix: str) -> None:
    """Write the mesh with the results, which have a row for each vertex, as further point data."""
    import meshio

    mesh, kind = layer.mesh.copy(), path.suffix.lower()
    if kind == ".ply":
        mesh.point_data = _components(mesh.point_data)
        if odd := [block.type for block in mesh.cells if block.type not in _PLY_CELLS]:
            raise InputError(f"PLY holds flat surfaces, and no {odd[0]} cells. Write .vtu instead.")
        if lost := [name for name in mesh.cell_data if not name.startswith("obj:")]:
            warn(f"PLY was written without the cell data {listed(lost)}. Use .vtu.")
    if mesh.field_data:
        warn(f"{path.suffix} is written without the field data {listed(list(mesh.field_data))}.")
    for name, column in results.infer_objects().items():
        if column.dtype.kind not in "biuf":
            raise InputError(f"A mesh holds numbers, and {name!r} is text. Write a table instead.")
        mesh.point_data[free_name(str(name), mesh.point_data, suffix)] = column.to_numpy(float)
    if kind != ".vtu":  # A blank ends a name in these formats.
        mesh.point_data = {re.sub(r"\s", "_", k): v for k, v in mesh.point_data.items()}
    try:
        with redirect_stderr(io.StringIO()):  # meshio prints a line for each type that it narrows.
            getattr(meshio, kind[1:]).write(str(path), mesh)
    except (meshio.WriteError, KeyError, ValueError) as error:
        raise InputError(f"This mesh cannot be written as {kind}: {error}. Try .vtu.") from None


def _components(point_data: dict[str, Any]) -> dict[str, Any]:
    """A flat array for each scalar, and for each component of a vector or a tensor."""
    flat: dict[str, Any] = {}
    for name, data in point_data.items():
        data = np.asarray(data)
        columns = data.astype(data.dtype.newbyteorder("=")).reshape(len(data), -1).T
        names = [name] if len(columns) == 1 else [f"{name}_{k}" for k in range(len(columns))]
        flat |= dict(zip(names, columns, strict=True))
    return flat


def _plain_obj(source: Source) -> Source:
    """The vertices and the faces alone, with numbers that count back resolved.

    Normals and texture coordinates belong to the corners of faces, and meshio takes them for point
    data, of which it then finds too many or too few.
    """
    lines, n_vertices = [], 0
    is_wide = b"\0" in source.data[:4]  # Only UTF-16 matters, since the rest is ASCII.
    for line in decode(source, None if is_wide else "latin-1").content.split("\n"):
        kind, *fields = line.partition("#")[0].split() or [""]
        n_vertices += kind == "v"
        if kind == "f" and "-" in line:
            numbers = [int(field.partition("/")[0]) for field in fields]
            fields = [str(k if k >= 0 else n_vertices + 1 + k) for k in numbers]
        if kind in ("v", "f", "g"):
            lines.append(" ".join([kind, *fields]))
    return replace(source, data="\n".join(lines).encode("ascii", "replace"))


@contextmanager
def _opened(source: Source, module: str) -> Iterator[Any]:
    """What to hand to meshio's reader: a path, or a stream that ends an endless search."""
    if module == "xdmf" and source.path:  # Its arrays are in a file beside it.
        yield str(source.path)
        return
    with on_disk(_plain_obj(source) if module == "obj" else source) as path:
        if module not in _HANG_ON_CUT_FILES:
            yield path
            return
        binary = io.BufferedReader(_EndingFile(path))
        is_text = _HANG_ON_CUT_FILES[module] == "r"
        with io.TextIOWrapper(binary, "utf-8") if is_text else binary as stream:
            yield stream


class _EndingFile(io.FileIO):
    """A file that raises when it is read past its end again and again."""

    n_empty_reads = 0

    def readinto(self, buffer: Any) -> int | None:
        size = super().readinto(buffer)
        self.n_empty_reads += size == 0
        if self.n_empty_reads > _MOST_READS_PAST_END:
            raise EOFError("it ends too early")
        return size
