"""Gaps whose measured neighbours all stand at a limit, as on a dry day."""

import numpy as np

from nodewave.graph import Graph
from nodewave.graph.access import weight_matrix
from nodewave.models.validation.scores import HeldOut
from nodewave.runtime.arrays import Floats, Mask


def surrounded(graph: Graph, values: Floats, limit: float) -> Mask:
    """(N, S), True where a node has measured neighbours and none of them is above the limit."""
    links = abs(weight_matrix(graph.undirected()))
    return (links @ (values <= limit) > 0) & (links @ (values > limit) == 0)


def were_surrounded(
    graph: Graph, values: Floats, limit: float, held_out: HeldOut, at_once: bool
) -> Mask:
    """Which held-out values were `surrounded` when they were estimated.

    With `at_once`, the values of a trial were hidden together, and so were no neighbours then. The
    trials follow each other in `held_out`.
    """
    rows, columns = held_out.rows, held_out.columns
    if not at_once:
        return surrounded(graph, values, limit)[rows, columns]
    found = np.empty(len(rows), bool)
    for own in np.split(np.arange(len(rows)), np.flatnonzero(np.diff(rows) < 0) + 1):
        visible = values.copy()
        visible[rows[own], columns[own]] = np.nan
        found[own] = surrounded(graph, visible, limit)[rows[own], columns[own]]
    return found


def dry_factor(limit: float, held_out: HeldOut, at: Mask) -> float:
    """What a `surrounded` estimate's height above the limit should be multiplied by, at most 1.

    A Gaussian model cannot put weight on the limit itself, so it leaves a drizzle there.
    """
    truth, estimate = (np.sum(part[at] - limit) for part in (held_out.truth, held_out.estimate))
    return float(np.clip(truth / estimate, 0, 1)) if estimate > 0 else 1.0


def dried(graph: Graph, values: Floats, limit: float, center: Floats, factor: float) -> Floats:
    """The estimates of (N, S) values, with the `dry_factor` applied."""
    if factor == 1:
        return center
    at = np.isnan(values) & surrounded(graph, values, limit)
    return np.where(at, limit + factor * (center - limit), center)


def dried_estimates(limit: float, factor: float, held_out: HeldOut, at: Mask) -> HeldOut:
    """The same for held-out values."""
    center = held_out.estimate
    return held_out._replace(estimate=np.where(at, limit + factor * (center - limit), center))
