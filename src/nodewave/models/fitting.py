"""Which model is fitted to which signals, and how the fitted parts answer together.

| The signals | The model |
|---|---|
| angles | one fit of their cosines and one of their sines |
| several variables | one fit for each |
| one signal, a few, or classes | kriging of each signal, with a drift in any covariates |
| many, in time order | the space-time model |
| many, in no order | kriging with each node's mean and the learned covariance |
| many, and some nodes never measured | one of the last two, and then kriging for those nodes |
"""

from __future__ import annotations

from abc import ABC, abstractmethod
from collections.abc import Hashable
from dataclasses import dataclass, replace

import numpy as np

from nodewave.errors import InputError, warn
from nodewave.graph import Graph
from nodewave.graph.access import cached
from nodewave.graph.extension.gaps import reached
from nodewave.models.covariates import Covariates
from nodewave.models.dry import dry_factor, surrounded
from nodewave.models.spatial.islands import fill_islands
from nodewave.models.spatial.training import (
    FEW_SIGNALS,
    Spatial,
    train_on_each_signal,
    train_on_table,
)
from nodewave.models.summary import Part
from nodewave.models.temporal.periods import FEWEST_STEPS, clearly_unordered
from nodewave.models.temporal.spacetime import SpaceTime
from nodewave.models.temporal.summer_time import rechecked_calendar
from nodewave.models.temporal.timeline import Timeline
from nodewave.models.temporal.training import Series, train
from nodewave.models.validation.imitation import Outages
from nodewave.models.validation.scores import HeldOut
from nodewave.panel.axis import TimeAxis
from nodewave.panel.calendar import Calendar, Steps
from nodewave.panel.core import Panel
from nodewave.panel.inference import contradictions, lifted
from nodewave.panel.quantity import Quantity
from nodewave.runtime.arrays import Floats, Ints, Mask, evenly
from nodewave.runtime.memory import require_memory

# Repeated measurements, beyond each node's first, from which a node's own mean is worth learning.
_FEWEST_REPEATS = 24
# The sample that the space-time model keeps, for when it is given signals that are no series.
_MOST_KEPT_SIGNALS, _MOST_KEPT_ENTRIES = 1000, 4 * 10**6
# The peak memory of the space-time model, for each entry of a long table.
_BYTES_TO_FIT, _BYTES_TO_FILL = 290, 180


class Fit(ABC):
    """All that was learned from some signals.

    Attributes:
        description: A few words for a repr.
        error: The root-mean-square error on held-out values, if there is one for all signals.
    """

    description: str
    error: float | None

    @abstractmethod
    def predict(self, panel: Panel, temporal: bool) -> tuple[Floats, Floats]:
        """The filled table of one variable, and its standard deviations.

        Estimates keep to the panel's quantity. Unless `temporal`, no column's answer depends on
        another.
        """

    def of_variable(self, name: Hashable, values: Floats) -> Fit | None:
        """The fit for the variable with this name and these values. None leaves it as it is."""
        return self

    def held_out_error(self, temporal: bool) -> float | None:
        """`error`, unless it is that of a model of time which is not to be used."""
        return self.error if temporal or not self.uses_time() else None

    def summary(self) -> list[Part]:
        """The rows of `Estimate.summary`."""
        return [Part("kriging", self.description, self.error)]

    def fitted_quantity(self) -> Quantity:
        """What was stated or inferred about the values that it was fitted to."""
        return Quantity()

    def covariates(self) -> set[str]:
        """The names of those that it uses."""
        return set()

    def quantiles(self) -> Floats | None:
        """The shape of the held-out errors, as `Calibration.quantiles`."""
        return None

    def uses_time(self) -> bool:
        """Whether neighbouring columns take part."""
        return False


@dataclass(frozen=True, eq=False)
class Temporal:
    """The space-time model in its place on the graph.

    Attributes:
        model: For the nodes that were measured at some time.
        nodes: Those nodes.
        calendar: Of the dates that it was fitted to, if there were any.
        sample: Some of those signals. Given signals that are no series, it fits kriging to these.
    """

    model: SpaceTime
    nodes: Ints
    calendar: Calendar | None
    sample: Floats

    def predict(self, panel: Panel, temporal: bool) -> tuple[Floats, Floats]:
        graph, values, quantity = panel.graph, panel.table, panel.quantity
        own = values[self.nodes]
        steps = self._steps(own, panel.axis, quantity) if temporal else None
        if steps is None:
            kriging = cached(graph, self, lambda: self._without_time(graph))
            return replace(kriging, quantity=quantity).predict(graph, values)
        mean, std = values.copy(), 0 * values
        _require_room(values, _BYTES_TO_FILL)
        model = self.model.suited_to(own, steps, quantity)
        mean[self.nodes], std[self.nodes] = model.predict(own, steps)
        return mean, std

    def _steps(self, values: Floats, axis: TimeAxis, quantity: Quantity) -> Steps | None:
        """Where the columns stand in the model's cycles, or None if they are no such series."""
        if len(axis) < FEWEST_STEPS or not _time_can_help(values):
            return None
        if axis.numbered:
            return axis.steps
        trend, roots = (
            self.model.processes[0].trend,
            self.model.root.within(quantity).forward(values),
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
        if not trend.cycles and clearly_unordered(values, elapsed):
            return None
        return Steps(elapsed, phases + trend.best_shift(roots, phases))

    def _without_time(self, graph: Graph) -> Spatial:
        rng, count = np.random.default_rng(0).spawn(1)[0], self.sample.shape[1]
        return train_on_table(graph, self.sample, count, self.model.quantity, rng)[0]


@dataclass(frozen=True, eq=False)
class Unmeasured:
    """Kriging for the nodes of this mask, from the other nodes once their gaps are filled."""

    nodes: Mask
    kriging: Spatial

    def fill(self, panel: Panel, mean: Floats, std: Floats) -> None:
        """Write into the `mean` and `std` of the model for the other nodes."""
        wanted = self.nodes[:, None] & np.isnan(panel.table)
        kriging = replace(self.kriging, quantity=panel.quantity)
        found, spread = kriging.predict(panel.graph, np.where(wanted, np.nan, mean))
        # The filled values that this leans on are uncertain too.
        inherited = np.mean(np.nan_to_num(std[~self.nodes]) ** 2, axis=0)
        np.copyto(mean, found, where=wanted)
        np.copyto(std, np.sqrt(spread**2 + inherited), where=wanted)


@dataclass(frozen=True, eq=False)
class QuantityFit(Fit):
    """The fit of one quantity."""

    description: str
    error: float | None
    parts: tuple[Part, ...]
    quantity: Quantity
    main: Spatial | Temporal
    unmeasured: Unmeasured | None = None
    dry_factor: float = 1.0

    def predict(self, panel: Panel, temporal: bool) -> tuple[Floats, Floats]:
        quantity = panel.quantity
        if temporal or "bounds" in quantity.stated or quantity.limits == self.quantity.limits:
            return self._predict(panel, temporal)
        # A bound gives way only in the columns that disprove it, so none depends on another.
        mean, std = np.empty((2, *panel.table.shape))
        sides = np.array(contradictions(self.quantity, panel.table, in_time=False)).T
        for low, high in np.unique(sides, axis=0):
            columns = np.flatnonzero((sides == (low, high)).all(axis=1))
            some = replace(panel.take(columns), quantities=(lifted(self.quantity, low, high),))
            mean[:, columns], std[:, columns] = self._predict(some, temporal)
        return mean, std

    def _predict(self, panel: Panel, temporal: bool) -> tuple[Floats, Floats]:
        graph, values, quantity = panel.graph, panel.table, panel.quantity
        if isinstance(self.main, Temporal):
            mean, std = self.main.predict(panel, temporal)
        else:
            mean, std = replace(self.main, quantity=quantity).predict(graph, values)
        if self.unmeasured:
            self.unmeasured.fill(panel, mean, std)
        if self.dry_factor < 1 and (low := quantity.low) == self.quantity.low:
            at = np.isnan(values) & surrounded(graph, values, low)
            mean[at] = low + self.dry_factor * (mean[at] - low)
        fill_islands(graph, quantity.confine(values), mean, std)
        return mean, std

    def summary(self) -> list[Part]:
        return list(self.parts)

    def fitted_quantity(self) -> Quantity:
        return self.quantity

    def covariates(self) -> set[str]:
        parts = self.main, self.unmeasured and self.unmeasured.kriging
        drifts = (
            each for part in parts if isinstance(part, Spatial) for each in part.model.drifts()
        )
        return {name for each in drifts for name in each.names}

    def quantiles(self) -> Floats | None:
        model = self.main.model if isinstance(self.main, Temporal) else self.main
        return None if self.unmeasured else model.calibration.quantiles

    def uses_time(self) -> bool:
        return isinstance(self.main, Temporal)


def fit_quantity(
    panel: Panel,
    timeline: Timeline | None,
    seed: int,
    *,
    covariates: Covariates | None = None,
    classes: bool = False,
) -> tuple[QuantityFit, HeldOut]:
    """The fit, and its estimates of held-out values, with the history's columns counted below 0.

    Indicators of `classes` teach each other nothing. Which values are held out depends only on the
    gaps and the seed.
    """
    graph, quantity = panel.graph, panel.quantity
    together, n_signals = panel.together, len(panel.axis)
    measured = ~np.isnan(together)
    if not measured.any():
        raise InputError("There is no measured value to fit to: all are NaN. Give at least one.")
    rng, later = np.random.default_rng(seed).spawn(2)
    seen = np.asarray(measured.any(axis=1))
    never = ~seen & reached(graph, seen)
    n_never = never.sum() * n_signals
    n_others = np.count_nonzero(np.isnan(panel.table[seen]))
    few = together.shape[1] < FEW_SIGNALS and n_never > n_others
    main: Spatial | Temporal
    if classes or few or measured.sum() - seen.sum() < _FEWEST_REPEATS:
        main, parts, held_out = train_on_each_signal(
            graph, together, quantity, rng, covariates=covariates, jumps=classes
        )
        n_never = 0
    elif timeline and _time_can_help(panel.table[seen]):
        main, parts, held_out = _train_in_time(panel, timeline, rng)
    else:
        main, parts, held_out = train_on_table(graph, together, n_signals, quantity, rng)
    description = "space-time model" if isinstance(main, Temporal) else parts[-1].parameters
    error, unmeasured = parts[-1].error, None
    if n_never:
        kriging, more, others = train_on_each_signal(
            graph, together, quantity, later, covariates=covariates
        )
        parts += [*more[:-1], more[-1]._replace(part="nodes never measured")]
        unmeasured = Unmeasured(never, kriging)
        held_out = others if n_never > n_others else held_out
        if error is not None and more[-1].error is not None:
            squares = n_others * error**2 + n_never * more[-1].error ** 2
            error = float(np.sqrt(squares / (n_others + n_never)))
    # The trees of the space-time model learn this for themselves.
    has_trees = isinstance(main, Temporal) and main.model.trees and not n_never
    factor = 1.0 if has_trees else dry_factor(graph, together, quantity.low, held_out)
    fit = QuantityFit(description, error, tuple(parts), quantity, main, unmeasured, factor)
    return fit, held_out._replace(columns=held_out.columns + n_signals - together.shape[1])


def _train_in_time(
    panel: Panel, timeline: Timeline, rng: np.random.Generator
) -> tuple[Temporal, list[Part], HeldOut]:
    graph, together, order = panel.graph, panel.together, np.argsort(timeline.steps.elapsed)
    _require_room(together, _BYTES_TO_FIT)
    nodes = np.flatnonzero(~np.isnan(together).all(axis=1))
    series = Series(
        nodes, together[np.ix_(nodes, order)], timeline.steps.take(order), timeline.periods
    )
    outages = Outages(graph, np.isnan(panel.table), nodes, min(timeline.periods, default=1))
    model, parts, held_out = train(graph, series, outages, panel.quantity, rng)
    most = int(np.clip(_MOST_KEPT_ENTRIES // graph.n_nodes, FEW_SIGNALS, _MOST_KEPT_SIGNALS))
    sample = together[:, evenly(np.flatnonzero(~np.isnan(together).all(axis=0)), most)]
    temporal = Temporal(model, nodes, timeline.calendar, sample)
    return temporal, parts, held_out._replace(columns=order[held_out.columns])


def _time_can_help(values: Floats) -> bool:
    """It cannot where most gaps are at nodes with no value at any step, as with a few sensors."""
    gaps = np.isnan(values)
    return bool(2 * gaps[gaps.all(axis=1)].sum() <= gaps.sum())


def _require_room(values: Floats, bytes_per_entry: int) -> None:
    require_memory(
        bytes_per_entry * values.size,
        f"Filling {values.size:,} values from their neighbours in time",
        "Pass fewer steps at a time, or use nodewave.distributed.recover.",
    )
