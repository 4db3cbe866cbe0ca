"""Kriging after the first fill: for nodes that were never measured, and from other variables."""

from __future__ import annotations

from collections.abc import Mapping
from dataclasses import dataclass, replace

import numpy as np

from nodewave.graph import Graph
from nodewave.graph.extension.gaps import measured_mean, reached
from nodewave.graph.extension.harmonic import lazy_walk
from nodewave.models.spatial.training import FEW_SIGNALS, Spatial
from nodewave.models.validation.persistence import Persistence
from nodewave.models.validation.shape import ErrorShape
from nodewave.panel.quantity import Quantity
from nodewave.runtime.arrays import Floats, Mask, evenly

# In standard errors, with the nodes counted as the independent cases.
_EVIDENCE = 3
_PROBE_VALUES = 200_000


@dataclass(frozen=True, eq=False)
class Refinement:
    """Kriging for the gaps of some nodes, from the other nodes once their own gaps are filled.

    Attributes:
        nodes: Those nodes.
        kriging: Of what the other variables leave.
        sources: The channels of those variables, which may be none.
        slopes: The weight of each.
        shape: Of its errors.
        persistence: Of its errors in time.
        trusts_fills: Whether those filled values err less than this kriging. If not, they are used
            only where nothing is measured.
    """

    nodes: Mask
    kriging: Spatial
    sources: tuple[int, ...]
    slopes: Floats
    shape: ErrorShape
    persistence: Persistence
    trusts_fills: bool = True

    def predict(
        self,
        graph: Graph,
        values: Floats,
        quantity: Quantity,
        first: tuple[Floats, Floats],
        others: Mapping[int, tuple[Floats, Floats]],
    ) -> tuple[Mask, Floats, Floats]:
        """Which entries it estimates, and their values and standard deviations.

        `first` is the fill so far with its `std`, and `others` those of the channels.
        """
        wanted, (filled, std) = self.nodes[:, None] & np.isnan(values), first
        if not self.trusts_fills:
            unused = np.isnan(values) & reached(graph, ~np.isnan(values))
            filled, std = np.where(unused, np.nan, filled), np.where(unused, 0, std)
        pairs = list(zip(self.slopes, (others[k] for k in self.sources), strict=True))
        trend = sum(slope * table for slope, (table, _) in pairs)
        kriging = self.kriging if pairs else replace(self.kriging, quantity=quantity)
        found, spread = kriging.predict(graph, np.where(wanted, np.nan, filled - trend))
        # The filled values that this leans on are uncertain too.
        variance = spread**2 + measured_mean(np.nan_to_num(std[~self.nodes]) ** 2, axis=0)
        variance += sum((slope * other_std) ** 2 for slope, (_, other_std) in pairs)
        found = quantity.confine(found + trend)
        return wanted & ~np.isnan(found) if pairs else wanted, found, np.sqrt(variance)


def roughly_filled(graph: Graph, values: Floats) -> Floats:
    """Each gap as its node's mean plus its neighbours' departure from theirs."""
    seen, walk = ~np.isnan(values), lazy_walk(graph)
    means = np.where(seen.any(axis=1), measured_mean(values, axis=1), measured_mean(values))[
        :, None
    ]
    around = walk @ np.nan_to_num(values - means) / np.maximum(walk @ seen, 1e-9)
    return np.where(seen, values, means + around)


def slopes_in(
    graph: Graph, values: Floats, others: dict[int, Floats], own_means: bool
) -> dict[int, float]:
    """The slopes of (N, S) values in those of the other tables that they clearly follow.

    They come from each node's departure from its neighbours, which is what kriging cannot know. If
    the kriging learns the nodes' `own_means`, those are left out too.
    """
    columns = evenly(np.arange(values.shape[1]), max(_PROBE_VALUES // len(values), 1))
    measured, walk = ~np.isnan(values[:, columns]), lazy_walk(graph)

    def departures(table: Floats) -> Floats:
        table = np.where(measured, table[:, columns], np.nan)
        if own_means and len(columns) >= FEW_SIGNALS:
            table = table - measured_mean(table, axis=1)[:, None]
        if graph.n_edges:
            table = table - walk @ np.nan_to_num(table) / np.maximum(walk @ ~np.isnan(table), 1e-9)
        return np.nan_to_num(table)[measured]

    target, terms = departures(values), {k: departures(table) for k, table in others.items()}
    terms = {k: each for k, each in terms.items() if each.any()}
    count = np.sqrt(measured.sum() * measured.any(axis=1).sum())
    while terms and count > len(terms) + 2:
        design = np.column_stack(list(terms.values()))
        units = np.linalg.norm(design, axis=0)
        design /= units
        inverse = np.linalg.inv(design.T @ design + 1e-6 * np.eye(len(terms)))
        slopes = inverse @ (design.T @ target)
        variance = np.sum((target - design @ slopes) ** 2) / (count - len(terms) - 1)
        evidence = np.abs(slopes) / np.sqrt(variance * inverse.diagonal() + 1e-300)
        if evidence.min() > _EVIDENCE:
            return dict(zip(terms, (slopes / units).tolist(), strict=True))
        del terms[list(terms)[evidence.argmin()]]
    return {}
