"""All variables at some places: each from its own stations, and then corrected by its guide."""

from __future__ import annotations

from collections.abc import Hashable, Mapping
from dataclasses import replace
from typing import NamedTuple

import numpy as np
import pandas as pd
from scipy.spatial import KDTree

from nodewave.graph import Graph
from nodewave.models.marginals import Marginals, Sampler
from nodewave.models.surface.guide import Guide
from nodewave.models.surface.interpolator import Interpolator, fitted_signals
from nodewave.models.surface.model import Stations
from nodewave.models.validation.persistence import Persistence
from nodewave.panel.quantity import Quantity
from nodewave.runtime.arrays import Floats, Ints, Mask


class Surface(NamedTuple):
    """One variable: its model if it has one, its readings, and the values that it can take."""

    model: Interpolator | None
    stations: Stations
    quantity: Quantity

    def at(self, places: Floats, covariates: Floats) -> tuple[Marginals, Mask]:
        """The distributions without a guide, and which of them are readings."""
        model, stations, quantity = self
        center, std = np.full((2, len(places), stations.values.shape[1]), np.nan)
        if model:
            center, std = model.predict(stations, places, covariates, quantity)
        observed = np.zeros(center.shape, bool)
        known, asked = np.hstack(stations[:2]), np.hstack([places, covariates])
        # A place gets the value of the one measured station with its position and its covariates.
        rows = np.flatnonzero(pd.Index(asked[:, 0]).isin(known[:, 0]))
        for row, same in zip(rows, KDTree(known).query_ball_point(asked[rows], 0), strict=True):
            values = stations.values[same]
            observed[row] = single = np.count_nonzero(~np.isnan(values), axis=0) == 1
            center[row, single], std[row, single] = np.nansum(values, axis=0)[single], 0
        shape = model.shape.beside(model.quantity, quantity) if model else None
        return Marginals.of(center, std, quantity, shape), observed

    def beside(self, other: Stations, columns: Ints) -> Floats:
        """These columns of its values, with estimates where only `other` has them measured."""
        own = self._replace(stations=self.stations.columns(columns))
        values = own.stations.values
        if len(rows := np.flatnonzero((np.isnan(values) & ~np.isnan(other.values)).any(axis=1))):
            found, _ = own.at(other.points[rows], other.covariates[rows])
            values[rows] = np.where(np.isnan(values[rows]), found.center, values[rows])
        return values


class Posterior:
    """What `models.posterior.Posterior` is for the nodes. Tables have a row for each place.

    Attributes:
        marginals: The distribution of each value.
        observed: True where a place has the reading of a station.
    """

    def __init__(
        self, graph: Graph, surfaces: Mapping[Hashable, Surface], places: Floats, covariates: Floats
    ) -> None:
        self._graph, self._surfaces, self._places = graph, surfaces, (places, covariates)
        self._correlations: dict[Hashable, tuple[Hashable, Floats]] = {}
        alone, observed = zip(*(s.at(*self._places) for s in surfaces.values()), strict=True)
        self.observed, by_name = np.hstack(observed), dict(zip(surfaces, alone, strict=True))
        self.marginals = Marginals.side_by_side([self._guided(name, by_name) for name in surfaces])

    def sampler(self) -> Sampler:
        """Errors last as those at held-out stations do, and go together with their guide's."""
        sources = {
            name: (
                model.field.scores(stations, *self._places),
                Persistence.of_places(model.held_out, self._graph, stations.values),
            )
            for name, (model, stations, _) in self._surfaces.items()
            if model
        }

        def with_guide(name: Hashable, own: dict[Hashable, Floats]) -> Floats:
            if name not in self._correlations:
                return own[name]
            source, shared = self._correlations[name]
            rest = np.sqrt(np.maximum(1 - shared**2, 0))
            return rest * own[name] + shared * with_guide(source, own)

        def draw(rng: np.random.Generator) -> Floats:
            n_signals = self.observed.shape[1] // len(self._surfaces)
            own = dict.fromkeys(self._surfaces, np.zeros((len(self.observed), n_signals)))
            for name, (scores, persistence) in sources.items():
                own[name] = persistence.added_to(scores(rng), rng, scores)
            return np.hstack([with_guide(name, own) for name in own])

        return draw

    def _guided(self, name: Hashable, alone: dict[Hashable, Marginals]) -> Marginals:
        (model, own, quantity), found = self._surfaces[name], alone[name]
        if not (model and (guide := model.guide) and guide.source in alone):
            return found
        other, known = self._surfaces[guide.source], alone[guide.source]
        center, std = found.center.copy(), found.std.copy()
        correlation, lacking = np.full(center.shape, guide.correlation), np.isnan(own.values)
        # At the same stations, the other variable knows nothing more.
        wider = (lacking & ~np.isnan(other.stations.values)).any(axis=0) & ~lacking.all(axis=0)
        if len(columns := np.flatnonzero(wider)):
            own, there = own.columns(columns), Stations(*self._places, known.center[:, columns])
            shift, spread, correlation[:, columns] = guide.corrections(
                model.field, own, other.beside(own, columns), there, known.std[:, columns]
            )
            center[:, columns] += std[:, columns] * shift
            std[:, columns] *= spread
            center = np.where(found.is_certain(), found.center, quantity.confine(center))
        self._correlations[name] = guide.source, np.nan_to_num(correlation)
        return replace(found, center=center, std=std)


def best_guide(name: Hashable, surfaces: Mapping[Hashable, Surface]) -> Guide | None:
    """From the variable that tells most, among those with more values. Angles take no part."""
    counts = {
        key: np.count_nonzero(~np.isnan(each.stations.values))
        for key, each in surfaces.items()
        if each.model and not each.quantity.turn
    }
    model, stations, _ = surfaces[name]
    if not model or name not in counts:
        return None
    order = sorted(counts, key=lambda key: (-counts[key], str(key)))
    columns, found = fitted_signals(stations.values), []
    own = stations.columns(columns)
    for key in order[: order.index(name)]:
        if guide := Guide.fit(model.field, model.std, own, key, surfaces[key].beside(own, columns)):
            # The share of the variance that it explains counts where only it has a value.
            explained = guide.correlation**2
            found.append(((explained * (1 - counts[name] / counts[key]), explained), guide))
    return max(found, key=lambda pair: pair[0])[1] if found else None
