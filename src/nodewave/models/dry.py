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


def dry_factor(graph: Graph, values: Floats, limit: float, held_out: HeldOut) -> float:
    """What a `surrounded` estimate's height above the limit should be multiplied by, at most 1.

    A Gaussian model cannot put weight on the limit itself, so it leaves a drizzle there.
    """
    if not (values == limit).any():
        return 1.0
    at = surrounded(graph, values, limit)[held_out.rows, held_out.columns]
    truth, estimate = (np.sum(part[at] - limit) for part in (held_out.truth, held_out.estimate))
    return float(np.clip(truth / estimate, 0, 1)) if estimate > 0 else 1.0


def dried(graph: Graph, values: Floats, limit: float, center: Floats, factor: float) -> Floats:
    """The estimates of (N, S) values, with the `dry_factor` applied."""
    if factor == 1:
        return center
    at = np.isnan(values) & surrounded(graph, values, limit)
    return np.where(at, limit + factor * (center - limit), center)


def dried_estimates(
    graph: Graph, values: Floats, limit: float, factor: float, held_out: HeldOut
) -> HeldOut:
    """The same for held-out values."""
    if factor == 1:
        return held_out
    at, center = (
        surrounded(graph, values, limit)[held_out.rows, held_out.columns],
        held_out.estimate,
    )
    return held_out._replace(estimate=np.where(at, limit + factor * (center - limit), center))
