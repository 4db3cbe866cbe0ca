"""Bookkeeping for signals with gaps: which share a pattern, and means of what was measured."""

import numpy as np
from scipy import sparse

from nodewave.graph import Graph
from nodewave.graph.access import component_numbers
from nodewave.runtime.arrays import Floats, Ints, Mask

# The effects are a starting point for other fits, so they need not converge.
_EFFECT_ROUNDS = 5


def gap_patterns(values: Floats) -> list[tuple[Mask, Ints]]:
    """Each distinct mask of measured nodes, with the columns that have it."""
    measured = np.ascontiguousarray(~np.isnan(values).T)
    columns: dict[bytes, list[int]] = {}
    for column, bits in enumerate(np.packbits(measured, axis=1)):
        columns.setdefault(bits.tobytes(), []).append(column)
    return [(measured[group[0]], np.array(group)) for group in columns.values()]


def reached(graph: Graph, measured: Mask) -> Mask:
    """Whether a node's component holds a measured node, for masks shaped (N,) or (N, S)."""
    if graph.n_components == 1:
        return np.repeat(measured.any(axis=0, keepdims=True), len(measured), axis=0)
    components = component_numbers(graph)
    found = np.zeros((graph.n_components, *measured.shape[1:]), bool)
    nodes, *columns = np.nonzero(measured)
    found[components[nodes], *columns] = True
    return found[components]


def measured_mean(values: Floats, axis: int | None = None) -> Floats:
    """The mean of what is not NaN, and 0 where there is nothing."""
    counts = np.count_nonzero(~np.isnan(values), axis=axis)
    return np.nansum(values, axis=axis) / np.maximum(counts, 1)


def component_means(graph: Graph, measured: Mask, known: Floats) -> Floats:
    """At every node, the mean of the (M, k) measured values of its component, or NaN."""
    if graph.n_components == 1 and len(known):
        return np.repeat(np.mean(known, axis=0, keepdims=True), graph.n_nodes, axis=0)
    components = component_numbers(graph)[measured]
    counts = np.bincount(components, minlength=graph.n_components)
    shares = sparse.csc_array(
        (1 / counts[components], components, np.arange(len(components) + 1)),
        shape=(len(counts), len(components)),
    )
    means = shares @ known
    means[counts == 0] = np.nan
    return means[component_numbers(graph)]


def signal_levels(graph: Graph, values: Floats) -> Floats:
    """`component_means` for (N, S) values in which each signal has its own gaps."""
    n_nodes = graph.n_nodes
    members = sparse.csc_array((np.ones(n_nodes), component_numbers(graph), np.arange(n_nodes + 1)))
    gaps = np.isnan(values)
    counts = members @ (~gaps).astype(float)
    counts[counts == 0] = np.nan
    return (members @ np.where(gaps, 0, values) / counts)[component_numbers(graph)]


def two_way_effects(values: Floats) -> tuple[Floats, Floats]:
    """An offset for each node and a level for each signal, whose sum fits the measured values."""
    measured = (~np.isnan(values)).astype(float)
    known = np.where(measured, values, 0)
    by_node, by_signal = known.sum(axis=1), known.sum(axis=0)
    n_by_node, n_by_signal = (np.maximum(measured.sum(axis=axis), 1) for axis in (1, 0))
    offsets = by_node / n_by_node
    for _ in range(_EFFECT_ROUNDS):
        levels = (by_signal - offsets @ measured) / n_by_signal
        levels -= levels.mean()
        offsets = (by_node - measured @ levels) / n_by_node
    return offsets, levels
