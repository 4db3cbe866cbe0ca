"""Fit a `ForecastModel` to a timeline, or show it a later one."""

from __future__ import annotations

from collections.abc import Hashable, Iterator, Mapping

import numpy as np

from nodewave.errors import InputError
from nodewave.models.forecasting.backtest import Backtest, backtests, band_ends
from nodewave.models.forecasting.features import plain_names
from nodewave.models.forecasting.inputs import Channel, Inputs
from nodewave.models.forecasting.judging import calibrated, skill
from nodewave.models.forecasting.model import ForecastModel, Target, combined
from nodewave.models.forecasting.timeline import Timeline
from nodewave.models.forecasting.training import train
from nodewave.models.root import Root
from nodewave.models.temporal.periods import find_periods
from nodewave.panel.core import Panel
from nodewave.panel.quantity import Quantity
from nodewave.runtime.arrays import Floats
from nodewave.runtime.progress import stage

FEWEST_STEPS = 4
"""With fewer steps, not even the error of the last value can be told."""

# Without dates, these need less evidence than a period that a search found. One that is wrong
# costs little, since the regression gives it no weight.
_COMMON_PERIODS = 7, 12, 24, 52, 96, 144, 288, 365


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
    ends = band_ends(min(int(timeline.leads.max()), max(timeline.length // 3, 1)))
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
            own = np.flatnonzero(variables == v).tolist()
            targets.append(
                _target(inputs, name, quantity, own, tables[v], tests[v][:n_bands], point, seed)
            )
            advance(1)
    scalings = tuple(each.scaling for each in channels)
    scaled = {name: each.scaling for name, each in ahead.items()}
    model = ForecastModel(ends[:n_bands], tuple(targets), scalings, scaled, covariates, inputs.axes)
    return model, inputs


def _target(
    inputs: Inputs,
    name: Hashable,
    quantity: Quantity,
    channels: list[int],
    table: Floats,
    tests: list[Backtest],
    point: str,
    seed: int,
) -> Target:
    """The model of one variable, whose (N, T) readings are `table`."""
    fits = [train(inputs, k, tests, point, np.random.default_rng(seed)) for k in channels]
    scaling, bands = inputs.channels[channels[0]].scaling, []
    names = plain_names(scaling.periods)
    for band, test in enumerate(tests):
        truth = table[test.cases.nodes, test.cases.targets]
        found = combined([each.forecasts[band] for each in fits], quantity)
        judged = quantity.from_components(*(each.judged[band] for each in fits))
        # The square of a mean root lies below the mean, by as much as the past errors show.
        errors = calibrated(test, truth, found, quantity, shifted=bool(scaling.root.side))
        bands.append((*errors, skill(test, truth, found, judged, quantity, names)))
    predictors = {k: each.predictor for k, each in zip(channels, fits, strict=True)}
    return Target(name, quantity, predictors, *zip(*bands, strict=True))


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


def _channels(panel: Panel, tables: list[Floats]) -> Iterator[tuple[int, Floats, Quantity]]:
    """The number of its variable, the table and the quantity of each channel."""
    for v, (table, quantity) in enumerate(zip(tables, panel.quantities, strict=True)):
        for each in quantity.components(table):
            yield v, each, Quantity() if quantity.turn else quantity


def _periods(timeline: Timeline, table: Floats) -> tuple[int, ...]:
    """The two shortest that the values bear out, or else the calendar's shortest."""
    offered = timeline.calendar.periods() if timeline.calendar else None
    steps, table = np.arange(timeline.length), Root.of_skewed(table).forward(table)
    found = find_periods(table, steps, offered)
    if offered is None:
        return (found or find_periods(table, steps, _COMMON_PERIODS))[:2]
    return found[:2] or tuple(each for each in offered[:1] if 2 * each <= timeline.length)


def _first_origin(timeline: Timeline, periods: tuple[int, ...]) -> int:
    """Before a first cycle is complete, forecasts are of another kind than all later ones."""
    return min(periods[0], timeline.length // 2) if periods else min(8, timeline.length // 8)
