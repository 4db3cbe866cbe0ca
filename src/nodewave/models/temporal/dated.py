"""The space-time model in its place on the graph and in time."""

from __future__ import annotations

from collections.abc import Callable, Sequence
from dataclasses import dataclass, replace

import numpy as np

from nodewave.errors import warn
from nodewave.graph import Graph
from nodewave.graph.access import cached
from nodewave.models.spatial.training import Spatial, train_on_table
from nodewave.models.temporal.periods import FEWEST_STEPS, clearly_unordered
from nodewave.models.temporal.summer_time import rechecked_calendar
from nodewave.models.temporal.system import System
from nodewave.models.validation.shape import ErrorShape
from nodewave.panel.calendar import Calendar, Steps
from nodewave.panel.core import Panel
from nodewave.runtime.arrays import Floats, Ints
from nodewave.runtime.memory import require_memory

# The peak memory of the space-time model, for each entry of a long table.
BYTES_TO_FIT, BYTES_TO_FILL = 290, 180


@dataclass(frozen=True, eq=False)
class Temporal:
    """A system, with all that it takes to apply it to new panels.

    Attributes:
        system: The model of some channels.
        channels: Which those are.
        calendar: Of the dates that it was fitted to, if there were any.
        samples: Some signals of each. Given signals that are no series, it fits kriging to these.
    """

    system: System
    channels: tuple[int, ...]
    calendar: Calendar | None
    samples: tuple[Floats, ...]

    def steps(self, panels: Sequence[Panel]) -> Steps | None:
        """Where the columns stand in the model's cycles, or None if they are no such series."""
        tables = [each.table[own] for each, own in zip(panels, self.system.nodes, strict=True)]
        given = [k for k, table in enumerate(tables) if not np.isnan(table).all()]
        axis = panels[0].axis
        if len(axis) < FEWEST_STEPS or not any(time_can_help(tables[k]) for k in given):
            return None
        if axis.numbered:
            return axis.steps
        k = max(given, key=lambda k: len(self.system.models[k].processes[0].trend.cycles))
        model = self.system.models[k]
        trend, roots = (
            model.processes[0].trend,
            model.root.within(panels[k].quantity).forward(tables[k]),
        )
        if axis.dates and self.calendar:
            if not self.calendar.suits(axis.dates):
                warn(
                    "The method was fitted to longer steps or another calendar, so it fills each "
                    "of these signals without its neighbours in time. Fit it again."
                )
                return None
            calendar = rechecked_calendar(
                self.calendar, axis.dates, roots, lambda roots, phases: roots - trend.usual(phases)
            )
            return calendar.steps(axis.dates)
        elapsed, phases = axis.steps
        if not trend.cycles and clearly_unordered(tables[k], elapsed):
            return None
        return Steps(elapsed, phases + trend.best_shift(roots, phases))

    def predict(self, panels: Sequence[Panel], steps: Steps) -> list[tuple[Floats, Floats]]:
        """Each channel's filled table and its `std`, with NaN at nodes that it does not know."""
        system, roots = self._suited_to(panels, steps)
        at_gaps = [(np.empty(0), np.empty(0))] * len(roots)
        if any(np.isnan(own).any() for own in roots):
            require_room(sum(own.size for own in roots), BYTES_TO_FILL)
            at_gaps = system.at_gaps(roots, steps)
        found = [(each.table.copy(), 0 * each.table) for each in panels]
        for tables, parts, nodes, own in zip(found, at_gaps, system.nodes, roots, strict=True):
            rows, columns = np.nonzero(np.isnan(own))
            for table, part in zip(tables, parts, strict=True):
                table[nodes[rows], columns] = part
        return found

    def scores(
        self, panels: Sequence[Panel], steps: Steps
    ) -> Callable[[np.random.Generator], list[Floats]]:
        """`System.scores`, with a row for every node."""
        system, roots = self._suited_to(panels, steps)
        draw = system.scores(roots, steps)

        def everywhere(rng: np.random.Generator) -> list[Floats]:
            tables = [rng.standard_normal(each.table.shape) for each in panels]
            for table, nodes, own in zip(tables, system.nodes, draw(rng), strict=True):
                table[nodes] = own
            return tables

        return everywhere

    def phases(self, k: int, steps: Steps) -> Ints | None:
        """Of the shortest cycle of one of its channels."""
        cycles = self.system.models[k].processes[0].trend.cycles
        return steps.phases % cycles[0].period if cycles else None

    def without_time(self, graph: Graph, k: int) -> tuple[Spatial, ErrorShape]:
        """Kriging for one of its channels, and the shape of that kriging's errors."""

        def fit() -> tuple[Spatial, ErrorShape]:
            sample, rng = self.samples[k], np.random.default_rng(0).spawn(1)[0]
            quantity = self.system.models[k].quantity
            kriging, _, held_out = train_on_table(graph, sample, sample.shape[1], quantity, rng)
            return kriging, ErrorShape.fit(held_out, quantity, kriging.calibration.quantiles)

        return cached(graph, (self, k), fit)

    def _suited_to(self, panels: Sequence[Panel], steps: Steps) -> tuple[System, list[Floats]]:
        tables = [each.table[own] for each, own in zip(panels, self.system.nodes, strict=True)]
        parts = zip(self.system.models, tables, panels, strict=True)
        models = [model.suited_to(table, steps, each.quantity) for model, table, each in parts]
        roots = [model.root.forward(table) for model, table in zip(models, tables, strict=True)]
        return replace(self.system, models=tuple(models)), roots


def time_can_help(values: Floats) -> bool:
    """It cannot where most gaps are at nodes with no value at any step, as with a few sensors."""
    gaps = np.isnan(values)
    return bool(2 * gaps[gaps.all(axis=1)].sum() <= gaps.sum())


def require_room(n_values: int, bytes_per_value: int) -> None:
    """Refuse a table that is too large for the space-time model."""
    require_memory(
        bytes_per_value * n_values,
        f"Filling {n_values:,} values from their neighbours in time",
        "Pass fewer steps at a time, or use nodewave.distributed.recover.",
    )
