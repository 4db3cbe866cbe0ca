"""Fit a `ForecastModel` to a panel, and give the distributions of the coming values."""

from __future__ import annotations

from collections.abc import Hashable, Iterator, Mapping
from dataclasses import replace

import numpy as np

from nodewave.errors import InputError
from nodewave.models.forecasting.draws import error_sampler
from nodewave.models.forecasting.inputs import Channel, Inputs
from nodewave.models.forecasting.model import ForecastModel, Target
from nodewave.models.forecasting.timeline import Timeline
from nodewave.models.forecasting.trailing import Cases
from nodewave.models.forecasting.training import backtests, band_ends, fit_target
from nodewave.models.limits import gap_limits
from nodewave.models.marginals import Marginals, Sampler
from nodewave.models.temporal.periods import find_periods
from nodewave.panel.core import Panel
from nodewave.panel.quantity import Quantity
from nodewave.runtime.arrays import Floats
from nodewave.runtime.progress import stage

FEWEST_STEPS = 4
"""With fewer steps, not even the error of the last value can be told."""


def fit_forecasts(
    timeline: Timeline,
    known: Mapping[Hashable, Floats],
    covariates: Floats,
    point: str,
    seed: int,
) -> tuple[ForecastModel, Inputs]:
    """The model, and the timeline as it sees it. `known` has tables on the timeline's grid."""
    panel, tables = timeline.panel, timeline.tables()
    periods = [
        _periods(timeline, q.components(x)[0])
        for q, x in zip(panel.quantities, tables, strict=True)
    ]
    channels = [
        Channel(panel.graph, table, quantity, periods[v])
        for v, table, quantity in _channels(panel, tables)
    ]
    ahead = {
        name: Channel(panel.graph, x, Quantity(), max(periods, key=len))
        for name, x in known.items()
    }
    inputs = Inputs(channels, list(ahead.values()), covariates)
    # A lead is tested from origins that leave room for it, which takes a few times its length.
    ends = band_ends(min(int(timeline.leads.max()), max(timeline.length // 4, 1)))
    tests = [
        backtests(table, ends, _first_origin(timeline, own), np.random.default_rng(seed))
        for table, own in zip(tables, periods, strict=True)
    ]
    if not (n_bands := min(map(len, tests))):
        name = panel.names[[len(each) for each in tests].index(0)]
        raise InputError(
            f"No node has enough readings{'' if name is None else f' of {name!r}'} in a row to "
            "test a forecast on. Give a longer past, or longer steps."
        )
    variables, targets = np.array([v for v, _, _ in _channels(panel, tables)]), []
    with stage("Testing forecasts on the past", len(tables)) as advance:
        for v, (name, quantity) in enumerate(zip(panel.names, panel.quantities, strict=True)):
            own, rng = np.flatnonzero(variables == v).tolist(), np.random.default_rng(seed)
            fitted = fit_target(
                inputs, name, quantity, own, tables[v], tests[v][:n_bands], point, rng
            )
            targets.append(fitted)
            advance(1)
    scalings = tuple(each.scaling for each in channels)
    scaled = {name: each.scaling for name, each in ahead.items()}
    model = ForecastModel(ends[:n_bands], tuple(targets), scalings, scaled, covariates, inputs.axes)
    return model, inputs


def model_inputs(
    model: ForecastModel, timeline: Timeline, known: Mapping[Hashable, Floats]
) -> Inputs:
    """A timeline as a fitted model sees it. It has the model's variables, in their order."""
    panel = timeline.panel
    parts = zip(_channels(panel, timeline.tables()), model.scalings, strict=True)
    channels = [Channel(panel.graph, table, quantity, own) for (_, table, quantity), own in parts]
    ahead = [
        Channel(panel.graph, known[name], Quantity(), own) for name, own in model.known.items()
    ]
    return Inputs(channels, ahead, model.covariates, model.axes)


class Outlook:
    """What a model expects after a timeline. Tables are (N, variables × coming steps)."""

    def __init__(self, model: ForecastModel, timeline: Timeline, inputs: Inputs) -> None:
        self._model, self._timeline, self._inputs = model, timeline, inputs

    def marginals(self) -> Marginals:
        """The distribution of each value. It is NaN at a node without readings."""
        parts = zip(
            self._model.targets, self._timeline.panel.split(), self._timeline.tables(), strict=True
        )
        return Marginals.side_by_side([self._variable(*each) for each in parts])

    def sampler(self) -> Sampler:
        """For joint draws, through `Marginals.values`."""
        return error_sampler(
            self._model, self._inputs, self._timeline.tables(), self._timeline.leads
        )

    def _variable(self, target: Target, panel: Panel, table: Floats) -> Marginals:
        (n_nodes, n_steps), leads, quantity = table.shape, self._timeline.leads, panel.quantity
        cases = Cases.grid(np.arange(n_nodes), np.array([n_steps - 1]), leads)
        found = self._model.predict(self._inputs, replace(target, quantity=quantity), cases)
        center, std = (each.reshape(n_nodes, -1) for each in found)
        center, limits = quantity.confine(center), None
        padded = np.pad(table, ((0, 0), (0, leads.max())), constant_values=np.nan)
        period = next(iter(self._model.scalings[next(iter(target.predictors))].cycles), None)
        phases = np.arange(padded.shape[1]) % period if period else None
        if sides := gap_limits(replace(panel, values=padded[:, None]), phases):
            limits = sides[0][:, n_steps - 1 + leads], sides[1][:, n_steps - 1 + leads]
            center = center.clip(*limits)
            std = np.minimum(std, limits[1] - quantity.low) if not quantity.cumulative else std
        if quantity.cumulative:
            center = np.maximum.accumulate(center, axis=1)
        shapes = tuple(each.beside(target.quantity, quantity) for each in target.shapes)
        kinds = self._model.bands(leads).astype(np.int16)[None]
        return Marginals(center, std, kinds, shapes, (quantity,) * len(shapes), limits)


def _channels(panel: Panel, tables: list[Floats]) -> Iterator[tuple[int, Floats, Quantity]]:
    """The number of its variable, the table and the quantity of each channel."""
    for v, (table, quantity) in enumerate(zip(tables, panel.quantities, strict=True)):
        for each in quantity.components(table):
            yield v, each, Quantity() if quantity.turn else quantity


def _periods(timeline: Timeline, table: Floats) -> tuple[int, ...]:
    """The two shortest that the values bear out, or else the calendar's shortest."""
    offered = timeline.calendar.periods() if timeline.calendar else None
    found = find_periods(table, np.arange(timeline.length), offered)
    return found[:2] or tuple(each for each in (offered or [])[:1] if 2 * each <= timeline.length)


def _first_origin(timeline: Timeline, periods: tuple[int, ...]) -> int:
    """Before a first cycle is complete, forecasts are of another kind than all later ones."""
    return min(periods[0], timeline.length // 2) if periods else min(8, timeline.length // 8)
