"""Reading GeoJSON, TopoJSON, shapefiles and GeoPackages into GeoDataFrames.

GDAL is given bytes whose format we have checked, and never a path. It would follow a file that
names other files or addresses.
"""

import io
import json
import warnings
import zipfile
from pathlib import Path
from typing import Any

import pandas as pd

from nodewave.errors import InputError, advice, warn
from nodewave.files.decoding import decode
from nodewave.files.recipe import Recipe
from nodewave.files.source import Source, parsing
from nodewave.files.spatial.features import Features, feature_layer
from nodewave.graph.labels import listed
from nodewave.graph.points import fits_globe
from nodewave.runtime.arguments import one_of
from nodewave.runtime.extras import optional_module

SHAPEFILE_PARTS = (".shp", ".shx", ".dbf", ".prj", ".cpg")

_SHAPEFILE_START = b"\0\0\x27\x0a"


def read_geojson(source: Source, recipe: Recipe) -> Features:
    """The document is kept, so that results can be added to it without a loss."""
    geopandas = optional_module("geopandas", f"Reading {source.name}", "geo")
    with parsing(source.name, "GeoJSON"):
        document = json.loads(decode(source, recipe.encoding).content)
        if document["type"] == "Feature":
            document = {"type": "FeatureCollection", "features": [document]}
        features = document["features"]
        bare = [{"geometry": f.get("geometry"), "properties": {}} for f in features]
        shapes = geopandas.GeoDataFrame.from_features(bare, columns=["geometry"]).geometry
        properties = [feature.get("properties") or {} for feature in features]
        fields = pd.DataFrame(properties)
        if "id" not in fields and any("id" in feature for feature in features):
            fields.insert(0, "id", [feature.get("id") for feature in features])
        # Only GeoJSON from before RFC 7946 names a coordinate system.
        crs = ((document.get("crs") or {}).get("properties") or {}).get("name")
        frame = geopandas.GeoDataFrame(fields, geometry=shapes.array, crs=crs)
    if frame.crs is None and not _assume_degrees(frame):
        warn(
            f"The coordinates of {source.name} are no longitudes and latitudes, as GeoJSON asks. "
            "They were taken as x and y in a plane."
        )
    layer = feature_layer(source.name, frame, recipe)
    layer.document = document
    layer.features = frame.assign(**_whole_numbers(pd.DataFrame(properties, dtype=object)))
    return layer


def read_topojson(source: Source, recipe: Recipe) -> Features:
    """The object that `layer` names, or else the one with the most shapes."""
    with parsing(source.name, "TopoJSON"):
        document = json.loads(decode(source, recipe.encoding).content)
        objects = {
            name: item.get("geometries", [item]) for name, item in document["objects"].items()
        }
        name, notes = _choose_layer(source, {k: len(v) for k, v in objects.items()}, recipe)
        topology = {"type": "Topology", "arcs": document["arcs"]}
        topology |= {key: document[key] for key in document.keys() & {"transform"}}
        topology["objects"] = {name: {"type": "GeometryCollection", "geometries": objects[name]}}
        if lost := [x.get("id", k) for k, x in enumerate(objects[name]) if x.get("type") is None]:
            warn(f"Features of {source.name} that have no shape were left out: {listed(lost)}.")
        # With no "<" in it, the text cannot be taken for one of GDAL's XML formats.
        frame = _read(source.name, json.dumps(topology).replace("<", "\\u003c").encode())
    if "id" in frame and frame["id"].isna().all():
        frame = frame.drop(columns="id")
    if _assume_degrees(frame):
        notes.append(f"The coordinates of {source.name} were taken as longitude and latitude.")
    return feature_layer(source.name, frame, recipe, notes)


def read_geopackage(source: Source, recipe: Recipe) -> Features:
    """The layer that `layer` names, or else the one with the most features."""
    pyogrio = optional_module("pyogrio", f"Reading {source.name}", "geo")
    if not source.data.startswith(b"SQLite format 3\0"):
        raise InputError(f"{source.name} is no GeoPackage, which is an SQLite database.")
    if source.path and (log := Path(f"{source.path}-wal")).is_file() and log.stat().st_size:
        raise InputError(
            f"The latest changes to {source.name} are still in {log.name}. Close the program "
            "that edits it, or open and close it once."
        )
    with parsing(source.name, "a GeoPackage"), warnings.catch_warnings():
        warnings.simplefilter("ignore", RuntimeWarning)  # GDAL's remarks on all the other tables.
        sizes = {
            name: pyogrio.read_info(source.data, layer=name, force_feature_count=True)["features"]
            for name, kind in pyogrio.list_layers(source.data)
            if kind is not None
        }
        name, notes = _choose_layer(source, sizes, recipe)
        return _layer(source.name, source.data, recipe, notes, layer=name)


def read_shapefile(name: str, parts: dict[str, bytes], recipe: Recipe) -> Features:
    """`parts` has the content of each of its files, by suffix."""
    if lacking := [suffix for suffix in SHAPEFILE_PARTS[:3] if suffix not in parts]:
        raise InputError(
            f"A shapefile is several files, and {name} lacks its {' and '.join(lacking)}. "
            "Keep them in one folder or zip archive, and do not compress them one by one."
        )
    if not parts[".shp"].startswith(_SHAPEFILE_START):
        raise InputError(f"{name} does not begin as a shapefile does. Is it damaged?")
    packed = io.BytesIO()
    with zipfile.ZipFile(packed, "w") as archive:
        for suffix in parts.keys() & SHAPEFILE_PARTS:
            archive.writestr(f"layer{suffix}", parts[suffix])
    with parsing(name, "a shapefile"):
        return _layer(name, packed.getvalue(), recipe, [], encoding=recipe.encoding)


def _layer(name: str, data: bytes, recipe: Recipe, notes: list[str], **options: Any) -> Features:
    """Whole numbers and truths keep their types for writing, though gaps make floats of them."""
    import pyogrio

    frame = _read(name, data, fid_as_index=True, **options)
    layer = feature_layer(name, frame.reset_index(drop=True), recipe, notes)
    layer.package = (data, options["layer"], frame.index) if "layer" in options else None
    with warnings.catch_warnings(action="ignore"):
        fields = pyogrio.read_arrow(data, read_geometry=False, **options)[1]
    layer.features = layer.features.assign(
        **_whole_numbers(fields.to_pandas(integer_object_nulls=True))
    )
    return layer


def _whole_numbers(fields: pd.DataFrame) -> dict[str, pd.Series]:
    """The fields of objects that are whole numbers or truths, in types that allow gaps."""
    kinds = {"integer": "Int64", "boolean": "boolean"}
    found = {name: kinds.get(pd.api.types.infer_dtype(x)) for name, x in fields.items()}
    return {
        str(name): fields[name].astype(kind)
        for name, kind in found.items()
        if kind and fields[name].dropna().map(abs).max() < 2**63
    }


def _read(name: str, data: bytes, **options: Any) -> Any:
    optional_module("geopandas", f"Reading {name}", "geo")
    pyogrio = optional_module("pyogrio", f"Reading {name}", "geo")
    with warnings.catch_warnings(record=True) as remarks:
        warnings.simplefilter("always")
        warnings.filterwarnings("ignore", ".*non conformant file extension")  # Bytes have no name.
        frame = pyogrio.read_dataframe(data, **options)
    if remarks:
        warn(f"GDAL read {name} with a remark: {remarks[0].message}")
    return frame


def _choose_layer(source: Source, sizes: dict[str, int], recipe: Recipe) -> tuple[str, list[str]]:
    """The name of the layer to read, and a note if there was a choice."""
    if not sizes:
        raise InputError(f"{source.name} holds no layer of shapes.")
    if len(sizes) == 1 and recipe.layer in (None, source.name.partition(".")[0]):
        return next(iter(sizes)), []
    if recipe.layer is not None:
        return one_of("layer", recipe.layer, sizes), []
    name = max(sizes, key=sizes.__getitem__)
    others = listed([other for other in sizes if other != name], 8)
    note = f"The layer {name!r} is the largest of {source.name}. For {others}, set "
    return name, [note + advice("{layer}.")]


def _assume_degrees(frame: Any) -> bool:
    """Give the frame the coordinate system of GeoJSON, if its shapes fit on the globe."""
    fits = fits_globe(frame.total_bounds.reshape(2, 2))
    frame.set_crs(4326 if fits else None, allow_override=True, inplace=True)
    return fits
