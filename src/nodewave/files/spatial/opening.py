"""Telling whether a source is spatial, and of which kind."""

import os
import re
import sys
import zipfile
from collections.abc import Callable
from pathlib import Path
from typing import Any

from nodewave.errors import InputError, advice
from nodewave.files.recipe import Recipe
from nodewave.files.source import HEAD_BYTES, Source, expanded, format_suffix, parsing, read_source
from nodewave.files.spatial import vector_files
from nodewave.files.spatial.features import feature_layer
from nodewave.files.spatial.layer import Layer
from nodewave.files.spatial.meshes import MESH_SUFFIXES, read_mesh
from nodewave.files.spatial.pipes import read_epanet
from nodewave.files.spatial.stations import read_netcdf, station_layer
from nodewave.graph.dataarray import is_dataarray
from nodewave.graph.labels import listed

_SIGNATURES = {
    "geopackage": rb"(?s)SQLite format 3\0.{52}GP",
    "netcdf": rb"CDF[\x01\x02\x05]",
    "topojson": rb'(?s)\s*\{.*"type"\s*:\s*"Topology"',
    "geojson": rb'(?s)\s*\{.*"type"\s*:\s*"Feature(Collection)?"',
    "epanet": rb"(?is)(\s*;[^\n]*)*+\s*\[[a-z]+\].*\[(junctions|pipes|reservoirs)\]",
}
_SUFFIXES = {
    **dict.fromkeys(MESH_SUFFIXES, "mesh"),
    **dict.fromkeys((".nc", ".nc4", ".cdf"), "netcdf"),
    **dict.fromkeys((".shp", ".shx", ".dbf"), "shapefile"),
    ".geojson": "geojson",
    ".topojson": "topojson",
    ".gpkg": "geopackage",
}
# The content alone tells these apart: JSON of two kinds, and the inputs of EPANET and of Abaqus.
_SHARED_SUFFIXES = (".json", ".inp")
_ARCHIVED = (".shp", ".gpkg", ".geojson")


def open_layer(source: Any, recipe: Recipe) -> Layer | None:
    """The layer of a path, a `Source`, a GeoDataFrame or an xarray object. None for a table."""
    geopandas = sys.modules.get("geopandas")  # Whoever has its objects has imported it.
    if geopandas and isinstance(source, geopandas.GeoSeries):
        source = source.to_frame("geometry")
    if geopandas and isinstance(source, geopandas.GeoDataFrame):
        return feature_layer("the GeoDataFrame", source, recipe)
    if is_dataarray(source) or hasattr(type(source), "data_vars"):
        return station_layer(f"the {type(source).__name__}", source, recipe)
    file = source if isinstance(source, Source) else _file_if_spatial(source)
    return None if file is None else _read_layer(file, recipe)


def spatial_format(source: Source) -> str | None:
    """The spatial format that a file's content shows, or else its suffix. None if neither does."""
    if source.is_zip:
        with source.archive() as archive:
            return "archive" if _layer_files(archive.namelist()) else None
    start, text = source.data[:HEAD_BYTES], source.start
    for name, signature in _SIGNATURES.items():
        if re.match(signature, start) or re.match(signature, text):
            return name
    if source.suffix == ".inp" and re.search(rb"(?im)^\*node\b", text):
        return "mesh"
    if source.suffix == ".json" and re.search(rb'"(Topology|FeatureCollection)"', source.data):
        return "topojson" if b'"Topology"' in source.data else "geojson"
    return _SUFFIXES.get(source.suffix)


def _file_if_spatial(path: Any) -> Source | None:
    """Read a file only if it may be spatial. A large table is not read twice, nor a pipe at all."""
    if isinstance(path, list | tuple) and all(isinstance(x, str | os.PathLike) for x in path):
        # A shell spells columbus.* as all the parts of a shapefile.
        is_one = len({Path(part).name.partition(".")[0] for part in path}) == 1
        main = [part for part in path if len(path) == 1 or format_suffix(part) == ".shp"]
        path = main[0] if is_one and main else None
    if not isinstance(path, str | os.PathLike):
        return None
    file = expanded(path)
    try:
        if file.is_dir():
            found = [part for part in file.iterdir() if part.suffix.lower() == ".shp"]
            return read_source(found[0]) if len(found) == 1 else None
        if format_suffix(file) in (*_SUFFIXES, *_SHARED_SUFFIXES):
            return read_source(path)
        if not file.is_file():
            return None
        if zipfile.is_zipfile(file):
            with parsing(file.name, "a zip archive"), zipfile.ZipFile(file) as archive:
                return read_source(path) if _layer_files(archive.namelist()) else None
        with file.open("rb") as stream:
            start = stream.read(HEAD_BYTES)
    except (OSError, ValueError) as error:
        if isinstance(error, InputError):
            raise
        return None  # The reader of tables says what is wrong with the path.
    return read_source(path) if any(re.match(x, start) for x in _SIGNATURES.values()) else None


def _read_layer(source: Source, recipe: Recipe) -> Layer | None:
    readers: dict[str | None, Callable[[Source, Recipe], Layer | None]] = {
        "archive": _read_archive,
        "geojson": vector_files.read_geojson,
        "topojson": vector_files.read_topojson,
        "geopackage": vector_files.read_geopackage,
        "shapefile": _read_shapefile,
        "netcdf": read_netcdf,
        "epanet": read_epanet,
        "mesh": read_mesh,
    }
    reader = readers.get(spatial_format(source))
    return reader(source, recipe) if reader else None


def _layer_files(names: list[str]) -> list[str]:
    """The members of an archive that hold features, without the shadows that macOS adds."""
    return [n for n in names if Path(n).suffix.lower() in _ARCHIVED and Path(n).name[0] != "."]


def _read_archive(source: Source, recipe: Recipe) -> Layer | None:
    with source.archive() as archive, parsing(source.name, "a zip archive"):
        names = _layer_files(archive.namelist())
        if len(names) > 1:
            stems = [Path(name).stem for name in names]
            if recipe.layer not in stems:
                remedy = advice("Choose one, as in {layer}.", layer=stems[0])
                raise InputError(f"{source.name} holds the layers {listed(stems, 8)}. " + remedy)
            names = [names[stems.index(recipe.layer)]]
        main = Path(names[0])
        parts = {
            Path(name).suffix.lower(): archive.read(name)
            for name in archive.namelist()
            if Path(name).with_suffix("") == main.with_suffix("")
        }
    if main.suffix.lower() == ".shp":
        return vector_files.read_shapefile(main.name, parts, recipe)
    return _read_layer(Source(main.name, parts[main.suffix.lower()], source.stored), recipe)


def _read_shapefile(source: Source, recipe: Recipe) -> Layer:
    """Read it with the files beside it. An empty .prj or .cpg says nothing."""
    parts = {source.suffix: source.data}
    if source.path is not None:
        for suffix in vector_files.SHAPEFILE_PARTS:
            for path in (source.path.with_suffix(suffix), source.path.with_suffix(suffix.upper())):
                if suffix not in parts and path.is_file() and path.stat().st_size:
                    parts[suffix] = read_source(path).data
    return vector_files.read_shapefile(source.name, parts, recipe)
