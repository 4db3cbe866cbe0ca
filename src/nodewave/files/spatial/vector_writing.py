"""Results as new fields of a GeoJSON file or a GeoPackage."""

import json
import sqlite3
import warnings
from contextlib import closing
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd

from nodewave.errors import InputError
from nodewave.files.spatial.features import Features
from nodewave.files.spatial.layer import free_name
from nodewave.graph import Graph
from nodewave.graph.access import crs_of
from nodewave.runtime.extras import optional_module

_MOST_FIELDS = 2000  # SQLite's default limit on the columns of a table.
# The triggers of a GeoPackage's spatial index name these functions. They run only when a shape or a
# key changes, but SQLite asks for them before any update.
_TRIGGER_FUNCTIONS = ("ST_IsEmpty", "ST_MinX", "ST_MaxX", "ST_MinY", "ST_MaxY")


def write_features(layer: Features, results: pd.DataFrame, path: Path, suffix: str) -> None:
    """Write the layer's features with the results, which have a row for each of its nodes.

    A file that keeps its format is edited, so that all else in it stays. The nodes of lines are
    points, which a GeoPackage gets as a further layer.
    """
    is_package = path.suffix.lower() == ".gpkg"
    if layer.network is not None:
        if is_package and layer.package:
            path.write_bytes(layer.package[0])
        elif is_package:
            write_geodataframe(layer.features, path, "lines")
        write_geodataframe(_with_fields(layer.shapes, layer.ids, results, suffix), path, "nodes")
        return
    fields = results.reset_index(drop=True).reindex(layer.owners)
    fields.columns = _new_names(results.columns, [*layer.features.columns, "fid", "geom"], suffix)
    if layer.document and not is_package:
        _edit_geojson(layer.document, fields, path)
    elif layer.package and is_package:
        _edit_geopackage(*layer.package, fields, path)
    else:
        fields.index = layer.features.index
        features = pd.concat([layer.features, fields], axis=1)
        write_geodataframe(features, path, layer.name.partition(".")[0])


def write_points(graph: Graph, results: pd.DataFrame, path: Path, suffix: str) -> None:
    """Write a point for each node of the graph, with its id and its row of `results`."""
    geopandas = optional_module("geopandas", f"Writing {path.name}", "geo")
    if graph.coords is None or graph.coords.shape[1] not in (2, 3):
        raise InputError("The nodes have no positions to write as shapes. Write a table instead.")
    points = geopandas.GeoSeries.from_xy(*graph.coords.T, crs=crs_of(graph))
    write_geodataframe(_with_fields(points, graph.labels, results, suffix), path, "nodes")


def write_geodataframe(features: Any, path: Path, name: str) -> None:
    """Write a layer of a GeoPackage, or a GeoJSON file, which is in degrees where it can be."""
    features = features.rename(columns=str)
    if path.suffix.lower() != ".gpkg":
        features = features if features.crs is None else features.to_crs(4326)
        text = features.to_json(drop_id=True, default=str, ensure_ascii=False)
        path.write_text(text, "utf-8")
        return
    import pyogrio

    _require_room(features.shape[1])
    taken = pyogrio.list_layers(path)[:, 0] if path.exists() else ()
    with warnings.catch_warnings():
        warnings.filterwarnings("ignore", "'crs' was not provided")
        try:
            features.to_file(path, driver="GPKG", layer=free_name(name, taken, "new"))
        except (pyogrio.errors.DataSourceError, pyogrio.errors.DataLayerError) as error:
            raise InputError(f"A GeoPackage cannot hold these features: {error}") from None


def _with_fields(shapes: Any, ids: pd.Index, results: pd.DataFrame, suffix: str) -> Any:
    import geopandas

    fields = results.reset_index(drop=True)
    fields.columns = _new_names(results.columns, ["node", "geometry", "fid", "geom"], suffix)
    fields = pd.concat([pd.Series(ids, name="node"), fields], axis=1)
    return geopandas.GeoDataFrame(fields, geometry=shapes.array)


def _new_names(wanted: pd.Index, taken: list[Any], suffix: str) -> list[str]:
    names: list[str] = []
    for name in wanted:
        names.append(free_name(str(name), [*taken, *names], suffix))
    return names


def _plain_rows(fields: pd.DataFrame) -> list[list[Any]]:
    """Python's own numbers and text, with None for what is missing or infinite."""
    fields = fields.replace([np.inf, -np.inf], np.nan)
    cells = fields.to_numpy(object, copy=True)
    cells[fields.isna().to_numpy()] = None
    return cells.tolist()


def _edit_geojson(document: Any, fields: pd.DataFrame, path: Path) -> None:
    features = [
        old | {"properties": (old.get("properties") or {}) | dict(zip(fields, row, strict=True))}
        for old, row in zip(document["features"], _plain_rows(fields), strict=True)
    ]
    text = json.dumps(document | {"features": features}, ensure_ascii=False, default=str)
    path.write_text(text, "utf-8", "backslashreplace")


def _edit_geopackage(
    data: bytes, table: str, keys: pd.Index, fields: pd.DataFrame, path: Path
) -> None:
    path.write_bytes(data)
    try:
        with closing(sqlite3.connect(path)) as database, database:
            for function in _TRIGGER_FUNCTIONS:
                database.create_function(function, 1, lambda shape: None)
            n_old = len(database.execute(f"PRAGMA table_info({_quoted(table)})").fetchall())
            _require_room(n_old + fields.shape[1])
            for name, column in fields.infer_objects().items():
                kind = {"f": "REAL", "i": "INTEGER", "b": "BOOLEAN"}.get(column.dtype.kind, "TEXT")
                database.execute(f"ALTER TABLE {_quoted(table)} ADD COLUMN {_quoted(name)} {kind}")
            settings = ", ".join(f"{_quoted(name)} = ?" for name in fields)
            database.executemany(
                f"UPDATE {_quoted(table)} SET {settings} WHERE rowid = ?",
                ([*row, key] for row, key in zip(_plain_rows(fields), keys.tolist(), strict=True)),
            )
    except sqlite3.Error as error:
        raise InputError(f"Cannot add fields to the layer {table!r}: {error}.") from None


def _require_room(n_fields: int) -> None:
    if n_fields >= _MOST_FIELDS:
        raise InputError(
            f"A GeoPackage holds under {_MOST_FIELDS:,} fields, and this would have {n_fields:,}. "
            "Choose fewer signals, or write GeoJSON or a table."
        )


def _quoted(name: str) -> str:
    return '"{}"'.format(name.replace('"', '""'))
