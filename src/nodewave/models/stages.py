"""From the fitted stages of a channel to the `Channel`, with its errors and its summary."""

from __future__ import annotations

from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field, replace
from typing import NamedTuple

import numpy as np

from nodewave.models.dry import dried_estimates, dry_factor, were_surrounded
from nodewave.models.model import Channel
from nodewave.models.refinement import Refinement
from nodewave.models.root import Root
from nodewave.models.spatial.training import Spatial
from nodewave.models.summary import Part
from nodewave.models.validation.persistence import Persistence
from nodewave.models.validation.scores import HeldOut
from nodewave.models.validation.shape import ErrorShape, at_the_mean
from nodewave.panel.core import Panel
from nodewave.runtime.arrays import Floats, Mask


@dataclass(frozen=True, eq=False)
class Stage:
    """A fitted fill, and what held-out values showed.

    Attributes:
        kriging: None for the space-time model.
        parts: Its rows of the summary.
        test: Its estimates of values that had no part in its fit.
        pooled: Those, and perhaps estimates of other held-out values.
        tails: The `Calibration.quantiles`.
        unmeasured: Whether it serves the nodes that were never measured, or else the others.
        slopes: The weight of each other channel in its drift.
        persistence, has_trees, root: Those of a space-time model.
    """

    kriging: Spatial | None
    parts: list[Part]
    test: HeldOut
    pooled: HeldOut
    tails: Floats | None
    unmeasured: bool = False
    slopes: Mapping[int, float] = field(default_factory=dict)
    persistence: Persistence = field(default_factory=Persistence)
    has_trees: bool = False
    root: Root | None = None

    @classmethod
    def of(cls, kriging: Spatial, parts: list[Part], test: HeldOut) -> Stage:
        """For kriging."""
        return cls(kriging, parts, test, test, kriging.calibration.quantiles)

    def named(self, part: str, parameters: str = "") -> Stage:
        """With another name for its last row, and some words before its parameters."""
        *before, last = self.parts
        last = last._replace(part=part, parameters=parameters + last.parameters)
        return replace(self, parts=[*before, last])


class Fitted(NamedTuple):
    """A channel, its summary, its error over all gaps, and its estimates of held-out values."""

    channel: Channel
    parts: list[Part]
    error: float | None
    held_out: HeldOut


def assembled(panel: Panel, stages: Sequence[Stage], never: Mask, classes: bool) -> Fitted:
    """The first stage fills the table, and the others refine it. `never` marks unmeasured nodes."""
    first, seen = stages[0], panel.seen
    n_gaps = [np.count_nonzero(np.isnan(panel.table[at])) for at in (seen, never)]
    # The held-out values that users see are those of the stage that fills most gaps.
    main = [each for each in stages if each.unmeasured == (n_gaps[1] > n_gaps[0])][-1]
    # The trees of the space-time model learn about dry days for themselves.
    factor = 1.0 if first.has_trees and not never.any() else _dry_factor(panel, main)
    channel, parts, errors, shown = None, [], {}, main.test
    for stage in stages:
        shape, own, test = _with_the_mean(panel, stage, factor, classes)
        parts += own
        errors[stage.unmeasured] = own[-1].error
        shown = test if stage is main else shown
        if channel is None:
            channel = Channel(stage.kriging, shape, stage.persistence, (), factor)
            continue
        trusts_fills = (errors[False] or 0) <= (own[-1].error or np.inf)
        step = _refinement(panel, stage, never, shape, trusts_fills)
        channel = replace(channel, refinements=(*channel.refinements, step))
    assert channel
    error = errors[False]
    if error is not None and (unmeasured := errors.get(True)) is not None:
        error = float(np.sqrt(np.average([error**2, unmeasured**2], weights=n_gaps)))
    n_past = panel.together.shape[1] - len(panel.axis)
    return Fitted(channel, parts, error, shown._replace(columns=shown.columns - n_past))


def _with_the_mean(
    panel: Panel, stage: Stage, factor: float, classes: bool
) -> tuple[ErrorShape, list[Part], HeldOut]:
    """The shape of its errors, and its summary and its test once estimates are means."""
    if classes:
        return ErrorShape(stage.tails), stage.parts, stage.test
    pooled = _dried(panel, stage, stage.pooled, factor)
    shape = ErrorShape.fit(pooled, panel.quantity, stage.tails, stage.root)
    if not shape.means.any():
        return shape, stage.parts, stage.test
    test = at_the_mean(_dried(panel, stage, stage.test, factor), pooled, panel.quantity, stage.root)
    last = test.part("conditional mean", "from the skew of the held-out errors")
    return shape, [*stage.parts, last], test


def _refinement(
    panel: Panel, stage: Stage, never: Mask, shape: ErrorShape, trusts_fills: bool
) -> Refinement:
    assert stage.kriging
    nodes, lasting = ~never, Persistence()
    if stage.unmeasured:
        nodes, lasting = never, Persistence.of_places(stage.test, panel.graph, panel.together)
    sources, slopes = tuple(stage.slopes), np.array(list(stage.slopes.values()))
    return Refinement(nodes, stage.kriging, sources, slopes, shape, lasting, trusts_fills)


def _dry_factor(panel: Panel, stage: Stage) -> float:
    if not (panel.together == panel.quantity.low).any():
        return 1.0
    return dry_factor(panel.quantity.low, stage.test, _surrounded(panel, stage, stage.test))


def _dried(panel: Panel, stage: Stage, found: HeldOut, factor: float) -> HeldOut:
    if factor == 1:
        return found
    return dried_estimates(panel.quantity.low, factor, found, _surrounded(panel, stage, found))


def _surrounded(panel: Panel, stage: Stage, found: HeldOut) -> Mask:
    at_once = stage.kriging is None
    return were_surrounded(panel.graph, panel.together, panel.quantity.low, found, at_once)
