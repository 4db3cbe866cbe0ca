"""`ForecastModel`: what was learned about the coming steps, as plain data.

Leads are grouped in bands: 1, 2, 3, 4 to 5, 6 to 8, and so on. In each band, a forecast is a
weighted mean of a regression that all nodes share, of that regression with boosted trees on its
errors, and of the plain forecasts.
"""

from __future__ import annotations

from collections.abc import Hashable, Sequence
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from nodewave.models.forecasting.inputs import Channel, Features, Inputs, Scaling
from nodewave.models.forecasting.network import network_terms
from nodewave.models.forecasting.trailing import Cases
from nodewave.models.posterior import direction
from nodewave.models.validation.calibration import Calibration
from nodewave.models.validation.shape import ErrorShape
from nodewave.numerics.boosting import BoostedTrees
from nodewave.panel.quantity import Quantity
from nodewave.runtime.arrays import Floats, Ints, Values
from nodewave.runtime.threads import blocks

# The features of so many cases fit in the processor's cache.
_BLOCK_CASES = 2**14


@dataclass(frozen=True, eq=False)
class Predictor:
    """The forecasts of one channel.

    Attributes:
        neighbors: The `closest_neighbors`.
        network: For each band, the slopes on all nodes and those on the neighbours.
        slopes: (bands, terms), of the regression.
        trees: For its errors, if they helped.
        weights: (bands, candidates).
    """

    neighbors: Ints
    network: tuple[tuple[Values, ...], ...]
    slopes: Floats
    trees: BoostedTrees | None
    weights: Floats

    def predict(self, inputs: Inputs, k: int, cases: Cases, band: int) -> Forecasts:
        """For channel k."""
        origins, steps = np.unique(cases.origins, return_inverse=True)
        fits = zip(inputs.designs(k, self.neighbors, origins), self.network[band], strict=True)
        terms = np.vstack([network_terms(*each, steps, cases.nodes) for each in fits])
        found, channel = inputs.features(k, cases, terms), inputs.channels[k]
        linear = self.slopes[band] @ found.table[: found.n_terms]
        both = linear, linear + correction(self.trees, found.table, linear)
        center = self.weights[band] @ candidates(channel, cases, found, both)
        return forecasts(channel, cases, center, found)


class Skill(NamedTuple):
    """How well one band was forecast from the last origins, which had no part in any choice.

    Attributes:
        error: The root-mean-square error.
        spread: Its standard error.
        plain: The name of the best plain forecast.
        plain_error: Its error on the same values.
        worst: The largest error from any origin.
    """

    error: float
    spread: float
    plain: str
    plain_error: float
    worst: float


@dataclass(frozen=True, eq=False)
class Target:
    """One variable. Its last three attributes have an item for each band.

    Attributes:
        name: None if it is the only one.
        quantity: What was stated or inferred about it.
        predictors: By the place of their channels.
        calibrations: From `Forecasts` to standard deviations.
        shapes: Of the errors.
        skills: For the summary.
    """

    name: Hashable
    quantity: Quantity
    predictors: dict[int, Predictor]
    calibrations: tuple[Calibration, ...]
    shapes: tuple[ErrorShape, ...]
    skills: tuple[Skill, ...]


@dataclass(frozen=True, eq=False)
class ForecastModel:
    """A fitted model of one variable or of several.

    Attributes:
        ends: The last lead of each band. Longer leads were not tested, and use the last band.
        targets: The variables.
        scalings: Of their channels.
        known: The scalings of the variables that are known ahead, by name.
        covariates: (N, k), numbers that describe the nodes.
        axes: Of `network.py`.
    """

    ends: Ints
    targets: tuple[Target, ...]
    scalings: tuple[Scaling, ...]
    known: dict[Hashable, Scaling]
    covariates: Floats
    axes: Values

    def bands(self, leads: Ints) -> Ints:
        """The band of each lead."""
        return np.minimum(np.searchsorted(self.ends, leads), len(self.ends) - 1)

    def predict(self, inputs: Inputs, target: Target, cases: Cases) -> tuple[Floats, Floats]:
        """The central forecast of each case, and its standard deviation."""
        center, std = np.empty((2, len(cases.nodes)))
        bands = self.bands(cases.leads)
        for band in np.unique(bands):
            own = np.flatnonzero(bands == band)
            for rows in (own[block] for block in blocks(len(own), _BLOCK_CASES)):
                some = cases.take(rows)
                parts = [p.predict(inputs, k, some, band) for k, p in target.predictors.items()]
                center[rows], variance, predictors, widening = combined(parts, target.quantity)
                # Each predictor is kept to the range that was seen, but together they can leave it.
                most = np.maximum(target.skills[band].worst, np.sqrt(variance))
                spread = target.calibrations[band].std(variance, predictors)
                std[rows] = widening * np.minimum(spread, most)
        return center, std


class Forecasts(NamedTuple):
    """Of n cases.

    Attributes:
        center: The central values.
        variance, predictors: As `Calibration` takes them, if the origin had a reading.
        widening: What the standard deviation is multiplied by, since it had none.
    """

    center: Floats
    variance: Floats
    predictors: Floats
    widening: Floats


def correction(trees: BoostedTrees | None, table: Values, linear: Floats) -> Floats:
    """What the trees add to the regression's forecasts."""
    if trees is None:
        return np.zeros(len(linear))
    return trees.predict(dict(zip(trees.names, [*table, linear], strict=True)))


def candidates(
    channel: Channel, cases: Cases, features: Features, changes: Sequence[Floats]
) -> Floats:
    """(k, n) forecasts: those with these changes from the last value, and the plain ones."""
    fitted = channel.restored(features.last + features.scale * np.array(changes), cases.nodes)
    return np.vstack([fitted, features.plain])


def forecasts(channel: Channel, cases: Cases, center: Floats, features: Features) -> Forecasts:
    """The variance is that of a random walk, until it is calibrated."""
    variance = channel.unscaled(center, features.scale, cases.nodes) ** 2 * cases.leads
    unusual = np.log1p(np.abs(center - features.plain[0]) / (np.sqrt(variance) + 1e-300))
    widening = channel.scaling.filler.widening(channel.gappy, cases)
    return Forecasts(center, variance, np.column_stack([features.volatility, unusual]), widening)


def combined(channels: Sequence[Forecasts], quantity: Quantity) -> Forecasts:
    """The forecasts of a variable, from those of its one channel or of an angle's two."""
    if not quantity.turn:
        return channels[0]
    x, y = ((each.center, np.sqrt(each.variance)) for each in channels)
    return Forecasts(*direction(quantity, x, y), *channels[0][2:])
