"""Tables of places: those that `interpolate` is asked about, and that `grid` makes."""

from collections.abc import Hashable, Mapping, Sequence
from typing import Any, NamedTuple

import numpy as np
import pandas as pd

from nodewave.errors import InputError
from nodewave.graph import Graph
from nodewave.graph.access import crs_of
from nodewave.graph.core import require_graph
from nodewave.graph.extent import unbroken
from nodewave.graph.labels import shown
from nodewave.graph.signals import align
from nodewave.models.covariates import Covariates
from nodewave.runtime.arrays import Floats, Ints, Values

_GEOGRAPHIC = [("lon", "longitude", "long", "lng"), ("lat", "latitude")]
_PLANAR = [("x", "easting"), ("y", "northing"), ("z",)]
# Positions that went through a text file are rounded, by less than this share of a cell.
_ROUNDING = 0.05
# Any points lie on a lattice that is fine enough. One that they leave this empty is no grid.
_MOST_CELLS_A_PLACE = 200


class Lattice(NamedTuple):
    """Places as cells of a regular grid.

    Attributes:
        xs: The centres of its columns, rising. Longitudes may run on past 180.
        ys: The centres of its rows, rising.
        columns: The column of each place.
        rows: The row of each place.
    """

    xs: Floats
    ys: Floats
    columns: Ints
    rows: Ints

    def raster(self, values: Values) -> Floats:
        """Values with a row for each place as an array (y, x, ...). Other cells are NaN."""
        image = np.full((len(self.ys), len(self.xs), *values.shape[1:]), np.nan)
        image[self.rows, self.columns] = values
        return image


def node_coords(graph: Graph, purpose: str) -> Floats:
    """The graph's coordinates. `purpose` begins the message if it has none."""
    if require_graph(graph).coords is None:
        raise InputError(
            f"{purpose} needs the positions of the nodes, and this graph has none. Build it with "
            "Graph.from_latlon or Graph.from_points. To fill gaps at its nodes, use recover."
        )
    return np.array(graph.coords)


def coordinate_names(graph: Graph) -> list[str]:
    """What the columns of `graph.coords` are called in a table of places."""
    return [names[0] for names in _spellings(graph)]


def place_table(at: Any) -> pd.DataFrame:
    """`at` as a DataFrame with at least one row."""
    if isinstance(at, Mapping):
        try:
            at = pd.DataFrame({name: np.atleast_1d(column) for name, column in at.items()})
        except ValueError:
            raise InputError("The columns of at differ in length. Give one row a place.") from None
    if not isinstance(at, pd.DataFrame):
        raise InputError(
            f"at must be a DataFrame with the columns lat and lon, or x and y, not a "
            f"{type(at).__name__}. nw.grid(graph) makes one."
        )
    if not len(at):
        raise InputError("at holds no place. Give at least one row.")
    return at


def place_coords(graph: Graph, at: pd.DataFrame) -> Floats:
    """The positions in a table of places, with the columns in the order of `graph.coords`."""
    spellings = _spellings(graph)
    found = {str(name).strip().lower(): k for k, name in reversed(list(enumerate(at.columns)))}
    columns = [next((found[name] for name in names if name in found), None) for names in spellings]
    if None not in columns:
        coords = np.column_stack([numbers(at.iloc[:, column]) for column in columns])
    elif (points := _geometry_points(graph, at)) is not None:
        coords = points
    else:
        wanted = "lat and lon" if graph.geographic else " and ".join(coordinate_names(graph))
        present = ", ".join(map(shown, at.columns[:8]))
        raise InputError(
            f"The places need the columns {wanted}, as the nodes have. Their columns are {present}."
        )
    if graph.geographic and (outside := (abs(coords) > [360, 90]).any(axis=1)).any():
        lon, lat = coords[row := outside.argmax()]
        raise InputError(
            f"Place {shown(at.index[row])} has the latitude {lat:g} and the longitude {lon:g}, "
            "which is not on the globe. Are lat and lon swapped?"
        )
    return coords


def covariates_of(
    graph: Graph, covariates: Any, at: pd.DataFrame
) -> tuple[tuple[str, ...], Floats, Floats]:
    """The names of any covariates, and their values at the nodes and at the places."""
    if covariates is None:
        return (), np.empty((graph.n_nodes, 0)), np.empty((len(at), 0))
    known = Covariates.of(graph, covariates)
    labels = align(graph, covariates, "covariates", gaps=True).names
    names = None if labels is None or labels[0] is None else list(labels)
    return known.names, known.values, place_covariates(at, names, len(known.names))


def place_covariates(at: pd.DataFrame, names: Sequence[Hashable] | None, count: int) -> Floats:
    """(M, count), the places' columns of these names.

    Covariates without names, from an array, take the columns that are no position, in order.
    """
    if names is None:
        spellings = {name for names in (*_GEOGRAPHIC, *_PLANAR[:2]) for name in names}
        names = [name for name in at.columns if str(name).lower() not in {*spellings, "geometry"}]
        if len(names) != count:
            raise InputError(
                f"There are {count} covariates without a name, and at has {len(names)} columns "
                "beside the position. Give the covariates as a DataFrame, and at the same columns."
            )
    for name in names:
        if list(at.columns).count(name) != 1:
            raise InputError(
                f"The places need one column {shown(name)}, since that is a covariate. "
                "Add its value at each place, or leave the covariate out."
            )
    return np.column_stack([np.empty((len(at), 0)), *(numbers(at[name]) for name in names)])


def numbers(column: pd.Series) -> Floats:
    """A column of the places as finite numbers."""
    values = pd.to_numeric(column, errors="coerce").to_numpy(float, na_value=np.nan)
    if (bad := ~np.isfinite(values)).any():
        row = bad.argmax()
        held = "no value" if pd.isna(column.iloc[row]) else shown(column.iloc[row])
        raise InputError(
            f"Place {shown(column.index[row])} has {held} in the column {shown(column.name)}. "
            "Give it a number, or leave the place out."
        )
    return values


def lattice(coords: Floats, geographic: bool) -> Lattice | None:
    """The regular grid whose cells these places are, or None if there is none."""
    if coords.shape[1] != 2:
        return None
    across = _steps(unbroken(coords[:, 0]) if geographic else coords[:, 0], len(coords))
    upward = _steps(coords[:, 1], len(coords))
    if across is None or upward is None:
        return None
    (xs, columns), (ys, rows) = across, upward
    sparse = len(xs) * len(ys) > _MOST_CELLS_A_PLACE * len(coords)
    # Places that are scattered over whole numbers share few rows and columns, and cells share many.
    scattered = len(np.unique(columns)) + len(np.unique(rows)) > len(coords) + 1
    return None if sparse or scattered else Lattice(xs, ys, columns, rows)


def _steps(values: Floats, n_places: int) -> tuple[Floats, Ints] | None:
    """Evenly spaced positions, and which of them each value is."""
    distinct, inverse = np.unique(values, return_inverse=True)
    if len(distinct) == 1:
        return distinct, inverse
    gaps = np.diff(distinct)
    counts = np.r_[0, np.cumsum(np.rint(gaps / np.median(gaps[gaps < 1.5 * gaps.min()])))]
    if counts[-1] > _MOST_CELLS_A_PLACE * n_places:
        return None
    centers, step = np.linspace(distinct[0], distinct[-1], int(counts[-1]) + 1, retstep=True)
    cells = counts.astype(int)
    regular = abs(centers[cells] - distinct).max() <= _ROUNDING * step
    return (centers, cells[inverse]) if regular else None


def _spellings(graph: Graph) -> list[tuple[str, ...]]:
    n_dimensions = node_coords(graph, "A table of places").shape[1]
    if n_dimensions > len(_PLANAR):
        raise InputError(
            f"The nodes have {n_dimensions} coordinates, and places have x, y and z at most. "
            "Add the places to the graph as nodes, and use recover."
        )
    return list(_GEOGRAPHIC if graph.geographic else _PLANAR[:n_dimensions])


def _geometry_points(graph: Graph, at: Any) -> Floats | None:
    """The points of a GeoDataFrame."""
    if not hasattr(at, "get_coordinates") or len(_spellings(graph)) != 2:
        return None
    if not ((at.geom_type == "Point") & ~at.is_empty).all():
        raise InputError("The geometry of at must be one point in each row. Use at.centroid.")
    if at.crs is not None and crs_of(graph) is not None:
        at = at.to_crs(crs_of(graph))
    elif at.crs is not None and at.crs.is_geographic:
        raise InputError("at is in degrees, and the nodes have x and y. Convert it with to_crs.")
    return at.get_coordinates().to_numpy()
