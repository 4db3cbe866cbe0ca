"""Choosing how results go into a spatial file."""

from pathlib import Path
from typing import TYPE_CHECKING

import pandas as pd

from nodewave.errors import InputError, warn
from nodewave.files.atomic import replacing
from nodewave.files.cells.text import texts_of
from nodewave.files.source import COMPRESSORS, format_suffix
from nodewave.files.spatial.features import Features
from nodewave.files.spatial.layer import Layer, flat_names
from nodewave.files.spatial.meshes import MESH_SUFFIXES, WRITTEN_SUFFIXES, MeshLayer, write_mesh
from nodewave.files.spatial.station_writing import edit_netcdf, write_netcdf
from nodewave.files.spatial.stations import Stations
from nodewave.files.spatial.vector_writing import write_features, write_points
from nodewave.graph.labels import listed
from nodewave.runtime.extras import optional_module

if TYPE_CHECKING:
    from nodewave.files.dataset import Dataset

_LIBRARIES = {
    **dict.fromkeys((".geojson", ".gpkg"), ("geopandas", "geo")),
    **dict.fromkeys(WRITTEN_SUFFIXES, ("meshio", "mesh")),
    ".nc": ("xarray", "xarray"),
}
_READ_ONLY = {
    **dict.fromkeys(MESH_SUFFIXES, ".vtu, .vtk or .ply, which hold values on the vertices"),
    **dict.fromkeys((".shp", ".topojson", ".inp"), ".gpkg or .geojson"),
}


def is_spatial_output(path: Path) -> bool:
    """Whether the suffix is that of a spatial format, be it one that can be written or not."""
    return format_suffix(path) in (*_LIBRARIES, *_READ_ONLY)


def require_writable_format(path: Path) -> None:
    """Refuse, before any work is done, a spatial format that cannot be written here."""
    suffix = format_suffix(path)
    if suffix not in _LIBRARIES:
        raise InputError(f"Cannot write results as {path.name}. Use {_READ_ONLY[suffix]}.")
    if path.suffix.lower() in COMPRESSORS:
        raise InputError(f"Cannot compress {path.name}. Leave out {path.suffix}.")
    library, extra = _LIBRARIES[suffix]
    optional_module(library, f"Writing {path.name}", extra)


def write_layer(
    dataset: "Dataset", results: pd.DataFrame, path: Path, suffix: str = "estimate"
) -> None:
    """Write results, indexed by node, into the shapes, mesh or stations that the data came with.

    Args:
        dataset: What was loaded.
        results: A column for each new field. Nodes that it lacks get no value.
        path: The new file. Its suffix names the format.
        suffix: What is added to the name of a field that exists already.
    """
    require_writable_format(path)
    layer, graph, kind = dataset._layer, dataset.graph, format_suffix(path)
    results = results.reindex(graph.labels)
    if kind != ".nc":
        results.columns = pd.Index(flat_names(results.columns))
    with replacing(path) as temporary:
        if kind in WRITTEN_SUFFIXES:
            if not isinstance(layer, MeshLayer):
                raise InputError(f"{path.name} would be a mesh, and none was read. Write a table.")
            write_mesh(layer, _by_node_of(layer, dataset, results), temporary, suffix)
        elif kind != ".nc" and isinstance(layer, Features):
            write_features(layer, _by_node_of(layer, dataset, results), temporary, suffix)
        elif kind != ".nc":
            write_points(graph, results, temporary, suffix)
        elif isinstance(layer, Stations) and (own := _by_variable(layer, dataset, results)):
            edit_netcdf(layer, own, temporary, "increment" if dataset.recipe.increments else suffix)
        else:
            is_source = isinstance(layer, Stations) and dataset.name == layer.name
            names = list(getattr(layer, "cells", ())) if is_source else []
            unit = None if suffix == "probability" else dataset.unit
            write_netcdf(graph, results, unit, temporary, names[0] if len(names) == 1 else "value")


def _by_variable(
    layer: Stations, dataset: "Dataset", results: pd.DataFrame
) -> dict[str, pd.DataFrame]:
    """The results as `edit_netcdf` takes them. Empty unless the layer's own file can hold them."""
    is_as_read = results.columns.isin(dataset.signals.columns).all() and not dataset.recipe.every
    if not (layer.data and dataset.name == layer.name and is_as_read):
        return {}
    layout = dataset._tables[-1]
    columns = layout.columns[0, layout.signals.get_indexer(results.columns)]
    table = _by_node_of(layer, dataset, results).reset_index(drop=True)
    table = table[_layer_labels(layer, dataset).isin(_text_index(results.index))]
    table.columns = pd.Index(layout.table.names)[columns]
    found: dict[str, pd.DataFrame] = {}
    for key, places in layer.cells.items():
        is_own = table.columns.isin(places.columns)
        is_own = results.columns.isin([key], 0) if results.columns.nlevels > 1 else is_own
        part = table.loc[:, is_own]
        if (part.notna() & ~places.reindex_like(part).ge(0)).any(axis=None):
            warn(
                f"{layer.name} has no place for the times that a station lacks. So the output is a "
                "new table of stations and times, without the other variables."
            )
            return {}
        found |= {key: part} if is_own.any() else {}
    return found


def _by_node_of(layer: Layer, dataset: "Dataset", results: pd.DataFrame) -> pd.DataFrame:
    """The results with a row for each node of the layer."""
    labels, ids = _text_index(results.index), _layer_labels(layer, dataset)
    has_value = results.notna().any(axis=1).to_numpy()
    if len(unmatched := results.index[has_value & ~labels.isin(ids)]):
        warn(
            f"{layer.name} has no place for the results of {listed(unmatched)}. A table would have."
        )
    return results.set_axis(labels).reindex(ids)


def _layer_labels(layer: Layer, dataset: "Dataset") -> pd.Index:
    """The label in the data set of each node of the layer. Joining may have changed them."""
    if layer.joined_ids is not None:
        return _text_index(layer.joined_ids)
    for layout in dataset._tables:
        is_whole = layout.kind == "nodes" and len(layout.ids) == len(layer.frame)
        if is_whole and layout.table.name == layer.name:
            return _text_index(pd.Index(layout.ids))
    return _text_index(layer.ids)


def _text_index(ids: pd.Index) -> pd.Index:
    """Ids as text, without zeros in front if that confuses none: they may be joined as numbers."""
    texts = pd.Index(texts_of(ids))
    bare = texts.str.replace(r"^0+(?=\d+$)", "", regex=True)
    return bare if bare.is_unique else texts
