"""All variables at some places: each from its own stations, and then corrected by its guide."""

from collections.abc import Hashable, Sequence
from functools import cache
from typing import NamedTuple

import numpy as np
import pandas as pd
from scipy.spatial import KDTree

from nodewave.graph import Graph
from nodewave.models.spatial.conditioning import Scores
from nodewave.models.surface.guide import Guide
from nodewave.models.surface.interpolator import Interpolator, fitted_signals
from nodewave.models.surface.model import Stations
from nodewave.models.validation.persistence import Persistence
from nodewave.panel.quantity import Quantity
from nodewave.runtime.arrays import Floats, Mask


class Measured(NamedTuple):
    """The readings of one variable, and the values that it can take."""

    stations: Stations
    quantity: Quantity


class Answer(NamedTuple):
    """A variable at some places. `correlation` is that of its errors with its guide's."""

    center: Floats
    std: Floats
    observed: Mask
    correlation: Floats | float = 0.0


def fit_guides(
    names: Sequence[Hashable], models: list[Interpolator | None], variables: list[Measured]
) -> tuple[Guide | None, ...]:
    """For each variable, the one that tells most among those with more values. Angles have none."""
    counts = [np.count_nonzero(~np.isnan(each.stations.values)) for each in variables]
    usable = {k: each for k, each in enumerate(models) if each and not each.quantity.turn}
    order = sorted(usable, key=lambda k: (-counts[k], str(names[k])))
    guides: list[Guide | None] = [None] * len(models)
    for rank, k in enumerate(order[1:], 1):
        columns, found = fitted_signals(variables[k].stations.values), []
        own = variables[k].stations.columns(columns)
        for j in order[:rank]:
            other = Measured(variables[j].stations.columns(columns), variables[j].quantity)
            if guide := Guide.fit(usable[k], own, j, _at_stations(usable[j], other, own)):
                # The share of the variance that it explains counts where only it has a value.
                explained = guide.correlation**2
                found.append(((explained * (1 - counts[k] / counts[j]), explained), guide))
        guides[k] = max(found, key=lambda pair: pair[0])[1] if found else None
    return tuple(guides)


def answers_at(
    models: Sequence[Interpolator | None],
    guides: Sequence[Guide | None],
    variables: list[Measured],
    places: Floats,
    covariates: Floats,
) -> list[Answer]:
    """One for each variable."""
    alone = [_alone(*each, places, covariates) for each in zip(models, variables, strict=True)]
    answers = alone.copy()
    for k, guide in enumerate(guides):
        if not (guide and (model := models[k])):
            continue
        (own, quantity), other, known = variables[k], variables[guide.source], alone[guide.source]
        center, std, observed = alone[k].center.copy(), alone[k].std.copy(), alone[k].observed
        correlation = np.full(center.shape, guide.correlation)
        # At the same stations, the other variable knows nothing more.
        lacking = np.isnan(own.values)
        wider = (lacking & ~np.isnan(other.stations.values)).any(axis=0) & ~lacking.all(axis=0)
        if len(columns := np.flatnonzero(wider)):
            own, other = (
                own.columns(columns),
                other._replace(stations=other.stations.columns(columns)),
            )
            nearby = _at_stations(models[guide.source], other, own)
            there = Stations(places, covariates, known.center[:, columns])
            shift, spread, correlation[:, columns] = guide.corrections(
                model, own, nearby, there, known.std[:, columns]
            )
            center[:, columns] += std[:, columns] * shift
            std[:, columns] *= spread
            center = np.where(observed, alone[k].center, quantity.confine(center))
        answers[k] = Answer(center, std, observed, np.nan_to_num(correlation))
    return answers


def _alone(
    model: Interpolator | None, variable: Measured, places: Floats, covariates: Floats
) -> Answer:
    stations, shape = variable.stations, (len(places), variable.stations.values.shape[1])
    if model is None:
        center, std = np.full((2, *shape), np.nan)
    else:
        center, std = model.predict(stations, places, covariates, variable.quantity)
    observed = np.zeros(shape, bool)
    known, asked = np.hstack(stations[:2]), np.hstack([places, covariates])
    # A place gets the value of the one measured station with its position and its covariates.
    rows = np.flatnonzero(pd.Index(asked[:, 0]).isin(known[:, 0]))
    for row, same in zip(rows, KDTree(known).query_ball_point(asked[rows], 0), strict=True):
        values = stations.values[same]
        observed[row] = single = np.count_nonzero(~np.isnan(values), axis=0) == 1
        center[row, single], std[row, single] = np.nansum(values, axis=0)[single], 0
    return Answer(center, std, observed)


def _at_stations(model: Interpolator | None, other: Measured, own: Stations) -> Floats:
    """The `other` variable's values, with estimates where only `own` has one."""
    values = other.stations.values.copy()
    if len(rows := np.flatnonzero((np.isnan(values) & ~np.isnan(own.values)).any(axis=1))):
        found = _alone(model, other, own.points[rows], own.covariates[rows]).center
        values[rows] = np.where(np.isnan(values[rows]), found, values[rows])
    return values


def joint_scores(
    models: Sequence[Interpolator | None],
    guides: Sequence[Guide | None],
    graph: Graph,
    variables: list[Measured],
    places: Floats,
    covariates: Floats,
    correlations: Sequence[Floats | float],
) -> Scores:
    """Errors last as those at held-out stations do, and go together with those of their guide."""
    draws, lasting = {}, {}
    for k, (model, (stations, _)) in enumerate(zip(models, variables, strict=True)):
        if model:
            draws[k] = model.scores(stations, places, covariates)
            lasting[k] = Persistence.of_places(model.held_out, graph, stations.values)
    nothing = np.zeros((len(places), variables[0].stations.values.shape[1]))

    def draw(rng: np.random.Generator) -> Floats:
        @cache
        def scores(k: int) -> Floats:
            own = lasting[k].added_to(draws[k](rng), rng, draws[k]) if k in draws else nothing
            if guide := guides[k]:
                shared = correlations[k]
                return np.sqrt(np.maximum(1 - shared**2, 0)) * own + shared * scores(guide.source)
            return own

        found = np.hstack([scores(k) for k in range(len(variables))])
        scores.cache_clear()  # It refers to itself, so only the garbage collector would free it.
        return found

    return draw
