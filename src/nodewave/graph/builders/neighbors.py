"""Neighbour graphs of points in space or on the globe."""

from typing import Any

import numpy as np
import pandas as pd
from scipy.spatial import KDTree

from nodewave.errors import InputError, advice, argument
from nodewave.graph.builders.edges import edge_matrices
from nodewave.graph.labels import checked_labels
from nodewave.graph.points import (
    EARTH_RADIUS_KM,
    arc_length,
    cartesian,
    check_coords,
    distances_between,
    point_array,
)
from nodewave.runtime.arguments import positive_number, whole_number
from nodewave.runtime.arrays import Floats, Ints
from nodewave.runtime.memory import require_memory
from nodewave.runtime.threads import n_threads

# As many as surround a cell of a square grid.
_DEFAULT_NEIGHBORS = 8
# A pair's ends, length and weight are copied several times on the way into the sparse matrices.
_BYTES_PER_PAIR = 150
# An outlier's Gaussian weight would underflow, and its edge with it.
_LEAST_WEIGHT = 1e-6


def neighbor_arguments(
    given: Any, labels: Any, geographic: bool, n_neighbors: int | None, radius: Any, weighted: bool
) -> dict[str, Any]:
    """The arguments of `Graph` that join each point to its nearest, or to all within a radius."""
    if labels is None and isinstance(given, pd.DataFrame | pd.Series):
        labels = given.index
    coords = point_array(given, "points")
    labels = checked_labels(labels, len(coords))
    check_coords(coords, labels, geographic)
    radius_name = "radius_km" if geographic else "radius"
    if n_neighbors is not None and radius is not None:
        raise InputError(advice("Give {n_neighbors} or ") + argument(radius_name) + ", not both.")
    points = cartesian(coords, geographic)
    tree = KDTree(points, balanced_tree=False)
    if radius is None:
        count = _DEFAULT_NEIGHBORS if n_neighbors is None else n_neighbors
        ends, lengths = _nearest(tree, min(whole_number("n_neighbors", count), len(points) - 1))
    else:
        radius = positive_number(radius_name, radius)
        ends, lengths = _within(tree, _chord(radius) if geographic else radius, radius_name)
    if geographic:
        lengths = arc_length(lengths)
    weights = _self_tuning(ends, lengths, len(points)) if weighted else np.ones(len(ends))
    return _arguments(labels, coords, geographic, ends, weights, lengths)


def link_arguments(
    ends: Ints, labels: pd.Index, coords: Floats, geographic: bool
) -> dict[str, Any]:
    """Those for given edges of weight 1, each as long as its two ends are apart."""
    check_coords(coords, labels, geographic)
    lengths = distances_between(coords[ends[:, 0]], coords[ends[:, 1]], geographic)
    return _arguments(labels, coords, geographic, ends, np.ones(len(ends)), lengths)


def _arguments(labels: pd.Index, coords: Floats, geographic: bool, *edges: Any) -> dict[str, Any]:
    adjacency, lengths = edge_matrices(labels, *edges, directed=False, duplicates="max")
    nodes = {"labels": labels, "coords": coords, "geographic": geographic}
    return nodes | {"adjacency": adjacency, "lengths": lengths}


def _chord(arc_km: float) -> float:
    return 2 * EARTH_RADIUS_KM * np.sin(min(arc_km / (2 * EARTH_RADIUS_KM), np.pi / 2))


def _nearest(tree: KDTree, count: int) -> tuple[Ints, Floats]:
    require_memory(
        tree.n * count * _BYTES_PER_PAIR,
        f"Joining {tree.n:,} points to {count:,} neighbours each",
        "Lower " + argument("n_neighbors") + ".",
    )
    nodes = tree.indices  # Asking in the tree's own order keeps its pages in the cache.
    distances, found = tree.query(tree.data[nodes], range(1, count + 2), workers=n_threads())
    # Among coincident points, a point need not be its own first answer, nor an answer at all.
    others = found != nodes[:, None]
    others[others.all(axis=1), -1] = False
    return np.column_stack([np.repeat(nodes, count), found[others]]), distances[others]


def _within(tree: KDTree, radius: float, name: str) -> tuple[Ints, Floats]:
    # A point at exactly the radius is inside, whatever the round-off. That of a distance grows
    # with the coordinates, which on a national grid are millions of times the radius.
    radius += 1e-12 * radius + 4 * np.spacing(np.abs(tree.data).max())
    n_pairs = int(tree.count_neighbors(tree, radius)) - tree.n
    require_memory(
        n_pairs * _BYTES_PER_PAIR,
        f"A graph with the {n_pairs // 2:,} edges inside this radius",
        "Lower " + argument(name) + ", or give " + argument("n_neighbors") + ".",
    )
    pairs = tree.query_pairs(radius, output_type="ndarray")
    lengths = np.linalg.norm(tree.data[pairs[:, 0]] - tree.data[pairs[:, 1]], axis=1)
    return np.vstack([pairs, pairs[:, ::-1]]), np.tile(lengths, 2)


def _self_tuning(ends: Ints, lengths: Floats, n_points: int) -> Floats:
    """exp(−d² / (σᵢσⱼ)), σᵢ being the distance to i's farthest neighbour (Zelnik-Manor, Perona)."""
    if not lengths.any():
        return np.ones(len(lengths))
    reach = np.zeros(n_points)
    np.maximum.at(reach, ends[:, 0], lengths)
    reach[reach == 0] = np.median(reach[reach > 0])
    exponent = (lengths / reach[ends[:, 0]]) * (lengths / reach[ends[:, 1]])
    return np.exp(-np.minimum(exponent, -np.log(_LEAST_WEIGHT)))
