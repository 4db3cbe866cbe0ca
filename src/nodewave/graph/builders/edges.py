"""From a list of edges to matrices: numbering the nodes, and merging edges that stand twice."""

from collections.abc import Callable, Hashable, Iterable
from typing import Any

import numpy as np
import pandas as pd
from scipy import sparse

from nodewave.errors import InputError, advice, warn
from nodewave.graph.inputs import unmasked
from nodewave.graph.labels import as_index, checked_labels, edge_name, positions, shown
from nodewave.runtime.arrays import Floats, Ints, Values

DUPLICATE_RULES = ("error", "sum", "max", "min", "mean")
PARALLEL = "parallel"
"""The rule of formats that allow parallel edges: "sum", with a warning."""

_REDUCERS = {"sum": np.add, "mean": np.add, PARALLEL: np.add, "max": np.maximum, "min": np.minimum}


def edge_columns(edges: Any) -> tuple[Values, Floats]:
    """The two ends, shaped (E, 2), and the weight of each edge of a list, array or frame."""
    edges = unmasked(edges)
    if isinstance(edges, pd.DataFrame):
        named = [name for name in ("source", "target", "weight") if name in edges.columns]
        frame = edges[named] if named[:2] == ["source", "target"] else edges
        _require_two_or_three(frame.shape[1], "edges")
        ends = frame.iloc[:, :2].to_numpy()
        weights = frame.iloc[:, 2].to_numpy() if frame.shape[1] == 3 else None
    elif isinstance(edges, np.ndarray) and edges.ndim == 2:
        _require_two_or_three(edges.shape[1], "edges")
        ends, weights = edges[:, :2], edges[:, 2] if edges.shape[1] == 3 else None
    else:
        ends, weights = _columns_of_rows(edges)
    if (missing := pd.isna(ends).any(axis=1)).any():
        raise InputError(f"Row {np.argmax(missing)} of edges lacks a node. Fill it in or drop it.")
    if ends.dtype.kind == "f" and np.isfinite(ends).all() and (ends == ends.round()).all():
        ends = ends.astype(np.int64)  # An array with a weight column holds its ids as floats.
    return ends, np.ones(len(ends)) if weights is None else _numeric_weights(weights)


def number_nodes(ends: Values, nodes: Iterable[Hashable] | None) -> tuple[pd.Index, Ints]:
    """The labels, as in `nodes` or by first appearance, and the position of each end."""
    codes, seen = pd.factorize(ends.ravel())
    labels = as_index(seen.tolist() if seen.dtype.kind in "OU" else seen, "edges")
    if nodes is not None:
        given = as_index(nodes, "nodes")
        given = checked_labels(given, len(given))
        labels, codes = given, positions(given, labels, "edges")[codes]
    if len(labels) == 0:
        raise InputError("There are no edges and no nodes. A graph needs at least one node.")
    return labels, codes.reshape(-1, 2)


def edge_matrices(
    labels: pd.Index,
    ends: Ints,
    weights: Floats,
    lengths: Floats | None = None,
    *,
    directed: bool,
    duplicates: str,
    place: Callable[[int], str] = "row {}".format,
) -> tuple[sparse.csr_array, sparse.csr_array | None]:
    """The adjacency and length matrices of edges between positions.

    Of an edge's several lengths the shortest is kept. `place` says where the k-th edge came from,
    such as a line of a file.
    """
    n_nodes = len(labels)
    if not (finite := np.isfinite(weights)).all():
        row = int(np.argmin(finite))
        raise InputError(
            f"Edge {edge_name(labels, *ends[row])} in {place(row)} has the weight {weights[row]}. "
            "Give it a finite weight, or drop it."
        )
    sources, targets = ends[:, 0].astype(np.int64), ends[:, 1].astype(np.int64)
    if not directed:
        sources, targets = np.minimum(sources, targets), np.maximum(sources, targets)
    keys = sources * n_nodes + targets
    order = np.argsort(keys, kind="stable")
    starts = np.flatnonzero(np.diff(keys[order], prepend=-1))
    counts = np.diff(starts, append=len(keys))
    first = order[starts]

    merged = weights[first]
    if len(starts) < len(keys):
        if duplicates == "error":
            _require_agreement(labels, ends, weights, order, np.repeat(first, counts), place)
        else:
            merged = _REDUCERS[duplicates].reduceat(weights[order], starts)
            merged = merged / counts if duplicates == "mean" else merged
        extra = (counts - 1) * (sources[first] != targets[first])  # Self-loops are dropped anyway.
        if duplicates == PARALLEL and extra.any():
            example = edge_name(labels, *ends[first[np.argmax(extra > 0)]])
            kept = "" if lengths is None else " and keeping the shortest length"
            warn(
                f"Merged parallel edges, such as {example}, by summing their weights{kept} "
                f"({extra.sum():,} in all)."
            )

    def matrix(values: Floats) -> sparse.csr_array:
        half = sparse.csr_array((values, (sources[first], targets[first])), (n_nodes, n_nodes))
        return half if directed else half + half.T

    if lengths is None or len(keys) == 0:
        return matrix(merged), None
    return matrix(merged), matrix(np.minimum.reduceat(lengths[order], starts))


def _require_agreement(
    labels: pd.Index,
    ends: Ints,
    weights: Floats,
    rows: Ints,
    first_rows: Ints,
    place: Callable[[int], str],
) -> None:
    differs = ~np.isclose(weights[rows], weights[first_rows], rtol=1e-9, atol=0)
    differs &= ends[rows, 0] != ends[rows, 1]  # Self-loops are dropped whatever they weigh.
    if differs.any():
        k = np.argmax(differs)
        earlier, later = (
            f"{place(int(row))} gives {edge_name(labels, *ends[row])} weight {weights[row]:.10g}"
            for row in (first_rows[k], rows[k])
        )
        raise InputError(
            f"An edge has two weights: {earlier}, and {later}. "
            + advice("Set {duplicates} to 'sum', 'max', 'min' or 'mean', ")
            + advice("or set {directed} if direction matters.", directed=True)
        )


def _columns_of_rows(edges: Any) -> tuple[Values, Values]:
    if isinstance(edges, str | bytes) or not isinstance(edges, Iterable):
        raise InputError(
            "edges must be rows of (source, target[, weight]). For a file: read_graph."
        )
    ends: list[Hashable] = []
    weights = []
    for k, edge in enumerate(edges):
        row = (edge,) if isinstance(edge, str) or not isinstance(edge, Iterable) else tuple(edge)
        _require_two_or_three(len(row), f"Row {k} of edges")
        ends += row[:2]
        weights.append(row[2] if len(row) == 3 else 1.0)
    return np.fromiter(ends, object, len(ends)).reshape(-1, 2), np.fromiter(weights, object)


def _numeric_weights(weights: Values) -> Floats:
    numbers = pd.to_numeric(weights, errors="coerce")
    if (bad := pd.isna(numbers)).any() or numbers.dtype.kind == "c":
        row = np.argmax(bad)
        raise InputError(
            f"Row {row} of edges has the weight {shown(weights[row])}. Give a real number."
        )
    return numbers.astype(np.float64)


def _require_two_or_three(n_fields: int, what: str) -> None:
    if n_fields not in (2, 3):
        raise InputError(
            f"{what} must have 2 or 3 fields, (source, target[, weight]), and has {n_fields}."
        )
