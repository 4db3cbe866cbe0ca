"""A GeoDataFrame as a layer. Polygons and points are nodes, and lines are edges."""

import re
from collections.abc import Iterable
from dataclasses import dataclass, replace
from typing import Any

import numpy as np
import pandas as pd
from scipy import sparse
from scipy.sparse import csgraph
from scipy.spatial import KDTree

from nodewave.errors import InputError, argument, warn
from nodewave.files.cells import words
from nodewave.files.cells.text import as_cell, as_labels, as_text, texts_of
from nodewave.files.recipe import Recipe
from nodewave.files.source import naming
from nodewave.files.spatial.layer import Layer, free_name
from nodewave.files.tables.columns import SOME_ID, as_other_ids, id_rank
from nodewave.graph import Graph
from nodewave.graph.builders.edges import edge_matrices
from nodewave.graph.builders.polygons import CONTIGUITIES, SAME_PLACE, in_degrees, is_geographic
from nodewave.graph.labels import checked_labels, listed
from nodewave.graph.points import distances_between
from nodewave.runtime.arguments import one_of
from nodewave.runtime.arrays import Floats, Ints, Values

_KINDS = ("points", "lines", "polygons")
# A shapefile has ten letters for a name, and so runs words together: POLYID, GEOID20, CNTYFIPS.
_RUN_TOGETHER = re.compile(r"(?i)((poly|geo|area|zone|region|tract)id|\w*fips)\d*")


@dataclass(eq=False, kw_only=True)
class Features(Layer):
    """A layer of points, lines or polygons.

    Attributes:
        features: The GeoDataFrame as it was read.
        owners: The node of each feature, or −1 if it is none: a line, or a row without a shape.
        shapes: A GeoSeries with the shape of each node.
        contiguity: The rule by which polygons are joined.
        document: The parsed JSON, if it came from GeoJSON.
        package: If it came from a GeoPackage: its bytes, the table, and the key of each feature.
    """

    features: Any
    owners: Ints
    shapes: Any
    contiguity: str = "queen"
    document: Any = None
    package: tuple[bytes, str, pd.Index] | None = None

    def other_ids(self) -> tuple[pd.Index, ...]:
        nodes = self.frame.drop_duplicates(self.frame.columns[0]).iloc[:, 1 + len(self.axes) :]
        names = [x for x in nodes if nodes[x].dtype.kind == "O" or _are_ids(nodes[x])]
        found = ((name, as_other_ids(texts_of(nodes[name]), texts_of(self.ids))) for name in names)
        return tuple(as_labels(ids).rename(name) for name, ids in found if ids is not None)

    def table_recipe(self, recipe: Recipe) -> Recipe:
        known = super().table_recipe(recipe)
        return known if len(self.frame) == len(self.shapes) else replace(known, layout="long")

    def whole_graph(self) -> Graph:
        if self.axes or self.network is not None:
            return super().whole_graph()
        shared = "a point" if self.contiguity == "queen" else "a line"
        self.notes.append(
            f"The graph joins the regions of {self.name} that share {shared}. "
            "Their centroids are the positions."
        )
        with naming(self.name):
            return Graph.from_polygons(self.shapes, contiguity=self.contiguity, labels=self.ids)


def feature_layer(name: str, features: Any, recipe: Recipe, notes: Iterable[str] = ()) -> Features:
    """The layer of a GeoDataFrame. Features that share an id are parts of one node."""
    if features.active_geometry_name is None:
        raise InputError(f"{name} has no geometry column. Set one with set_geometry.")
    geographic = is_geographic(features.crs)
    shapes = in_degrees(features.geometry) if geographic else features.geometry
    has_shape = ~(shapes.isna() | shapes.is_empty).to_numpy()
    kind = _kind(name, shapes[has_shape], recipe)
    common = {"name": name, "features": features, "crs": shapes.crs, "notes": [*notes]}
    if features.crs is not None and not geographic:
        unit = features.crs.axis_info[0].unit_name
        common["notes"].append(f"{name} is in {features.crs.name}, whose unit is the {unit}.")
    if kind == "lines":
        return _line_layer(common, shapes[has_shape], geographic)
    fields, numbered = _with_ids_first(name, features, recipe.node_column)
    if fields.columns[0] in features:  # The ids are a field, and no count or index.
        recipe.node_column = fields.columns[0]
    ids = as_labels(texts_of(fields.iloc[:, 0]))
    if len(lacking := ids.difference(ids[has_shape], sort=False)):
        warn(f"Features of {name} that have no shape were left out: {listed(lacking)}.")
    nodes = ids[ids.isin(ids[has_shape])].unique()
    owners = nodes.get_indexer(ids)
    fields.isetitem(0, ids)
    fields = fields[owners >= 0]
    fields = fields[~_repeated_rows(fields)].reset_index(drop=True)
    shapes = _merged(shapes[has_shape], owners[has_shape])
    axes = () if kind == "polygons" else ("lon", "lat") if geographic else ("x", "y")
    if axes:
        places = shapes.set_crs(None, allow_override=True).centroid.get_coordinates().to_numpy()
        rows = nodes.get_indexer(fields.iloc[:, 0])
        for k, axis in enumerate(axes):
            fields.insert(1 + k, free_name(axis, fields, "coordinate"), places[rows, k])
    rule = one_of("contiguity", recipe.contiguity or "queen", CONTIGUITIES)
    common |= {"numbered": numbered, "axes": axes, "contiguity": rule}
    return Features(**common, frame=fields, owners=owners, shapes=shapes)


def _kind(name: str, shapes: Any, recipe: Recipe) -> str:
    import shapely

    kinds = [_KINDS[k] for k in np.unique(shapely.get_dimensions(shapes.to_numpy()))]
    if len(kinds) != 1:
        found = f"mixes {' and '.join(kinds)}" if kinds else "has no shapes"
        raise InputError(f"{name} {found}. Save points, lines or polygons as a layer of their own.")
    if recipe.contiguity is not None and kinds != ["polygons"]:
        raise InputError(argument("contiguity") + f" joins polygons, and {name} has {kinds[0]}.")
    return kinds[0]


def _line_layer(common: dict[str, Any], lines: Any, geographic: bool) -> Features:
    import geopandas

    roads = line_graph(common["name"], lines.to_numpy(), geographic)
    common["notes"].append(
        f"The lines of {common['name']} are edges. Their ends, and the corners that they share, "
        "are the nodes."
    )
    return Features(
        **common,
        frame=pd.DataFrame({"node": roads.labels}),
        numbered=True,
        owners=np.full(len(common["features"]), -1),
        shapes=geopandas.GeoSeries.from_xy(*np.asarray(roads.coords).T, crs=lines.crs),
        network=roads,
    )


def _with_ids_first(name: str, features: Any, chosen: str | None) -> tuple[pd.DataFrame, bool]:
    """The fields without the shapes, and whether the ids had to be made by counting."""
    is_shape = (features.dtypes == "geometry").to_numpy()
    fields = pd.DataFrame(features.loc[:, ~is_shape]).rename(columns=lambda x: as_text(as_cell(x)))
    if not fields.columns.is_unique:
        twice = listed(fields.columns[fields.columns.duplicated()])
        raise InputError(f"{name} has the field {twice} twice. Rename one.")
    index = features.index.to_flat_index()
    if chosen is None and index.name is None and index.dtype.kind == "i":
        chosen = _id_field(fields)
    elif chosen is None or chosen == index.name:
        chosen = None
    if chosen is None:
        fields.insert(0, free_name(str(index.name or "node"), fields, "id"), index)
    else:
        alike = (field for field in fields if field.casefold() == chosen.casefold())
        chosen = chosen if chosen in fields else next(alike, chosen)
        chosen = one_of("node_column", chosen, fields.columns)
        fields.insert(0, chosen, fields.pop(chosen))
    if "" in (texts := texts_of(fields.iloc[:, 0])):
        raise InputError(
            f"Feature {texts.index('') + 1} of {name} has no {fields.columns[0]!r}. Fill it in, "
            "or name another field with " + argument("node_column") + "."
        )
    return fields.reset_index(drop=True), chosen is None and index.equals(pd.RangeIndex(len(index)))


def _id_field(fields: pd.DataFrame) -> str | None:
    """The field that names the nodes: one that is called so if there is one, else one of text."""
    ranks = {name: SOME_ID if _RUN_TOGETHER.fullmatch(name) else id_rank(name) for name in fields}
    named = sorted((x for x in fields if ranks[x] is not None), key=lambda x: ranks[x] or 0)
    times = [name for name in fields if words.is_time_name(name)]
    texts = [name for name in fields if fields[name].dtype.kind == "O" and name not in times]
    if unique := next((name for name in named if _identifies(fields[name])), None):
        return unique
    # An id may stand on each part of a region, or on each time of a long table.
    distinct = fields[~_repeated_rows(fields)]
    for name in named:
        if _are_ids(fields[name]) and not _repeated_rows(distinct[[name, *times]]).any():
            return name
    return next((name for name in texts if _identifies(fields[name])), None)


def _identifies(column: pd.Series) -> bool:
    return _are_ids(column) and len(set(texts_of(column))) == len(column)


def _are_ids(column: pd.Series) -> bool:
    """Whether a field has text or a whole number for every feature."""
    if column.dtype.kind == "f":
        return bool((column % 1 == 0).all())
    return column.dtype.kind in "iuO" and "" not in texts_of(column)


def _repeated_rows(fields: pd.DataFrame) -> Any:
    """Which rows stood before. A property of GeoJSON may be a list, which has no hash."""
    if fields.shape[1] == 0 or _identifies(fields.iloc[:, 0]):
        return np.zeros(len(fields), bool)
    return fields.astype(str).duplicated().to_numpy()


def _merged(shapes: Any, owners: Ints) -> Any:
    """One shape for each node, from those of its features."""
    import shapely

    _, first, counts = np.unique(owners, return_index=True, return_counts=True)
    given = shapes.to_numpy()
    merged = given[first]
    for node in np.flatnonzero(counts > 1):
        merged[node] = shapely.union_all(shapely.make_valid(given[owners == node]))
    return type(shapes)(merged, crs=shapes.crs)


def line_graph(name: str, lines: Values, geographic: bool) -> Graph:
    """The graph whose nodes are the ends of the shapely lines, and the corners that they share.

    Lines that cross without a shared corner are not joined, as a bridge is not to the road below.
    An edge weighs 1, and is as long as the shortest line between its ends.
    """
    import shapely

    corners, line_of = shapely.get_coordinates(shapely.get_parts(lines), return_index=True)
    if not np.isfinite(corners).all():
        raise InputError(f"A line of {name} has a corner that is not finite. Correct or drop it.")
    place_of = _same_places(corners)
    is_new = np.diff(line_of, prepend=-1) > 0
    is_moved = is_new | (np.diff(place_of, prepend=-1) != 0)  # Digitizing repeats a corner.
    corners, line_of, place_of = corners[is_moved], line_of[is_moved], place_of[is_moved]
    is_end = (np.diff(line_of, prepend=-1) > 0) | (np.diff(line_of, append=line_of[-1] + 1) > 0)
    stops = np.flatnonzero(is_end | (np.bincount(place_of)[place_of] > 1))
    _, first, node_of = np.unique(place_of[stops], return_index=True, return_inverse=True)
    steps = distances_between(corners[:-1], corners[1:], geographic)
    spans = np.add.reduceat(steps[: stops[-1]], stops[:-1]) if len(stops) > 1 else steps
    is_edge = (np.diff(line_of[stops]) == 0) & (np.diff(node_of) != 0)
    ends = np.column_stack([node_of[:-1], node_of[1:]])[is_edge]
    labels = checked_labels(None, len(first))
    adjacency, lengths = edge_matrices(
        labels, ends, np.ones(len(ends)), spans[is_edge], directed=False, duplicates="max"
    )
    with naming(name):
        return Graph(
            adjacency, coords=corners[stops[first]], lengths=lengths, geographic=geographic
        )


def _same_places(corners: Floats) -> Ints:
    """Number the corners in order of appearance. Those that differ by round-off share one."""
    distinct, exact = np.unique(corners, axis=0, return_inverse=True)
    pairs = KDTree(distinct).query_pairs(SAME_PLACE * np.abs(corners).max(), output_type="ndarray")
    close = sparse.coo_array((np.ones(len(pairs)), tuple(pairs.T)), (len(distinct),) * 2)
    places = csgraph.connected_components(close, directed=False)[1][exact.ravel()]
    return np.argsort(np.argsort(np.unique(places, return_index=True)[1]))[places]
