"""Joint errors at places: what kriging misses of a draw from the field itself (Matheron's rule)."""

from collections.abc import Callable

import numpy as np

from nodewave.graph.extension.gaps import gap_patterns
from nodewave.models.spatial.conditioning import Scores
from nodewave.models.spatial.model import Moments
from nodewave.models.spatial.simulation import radial_field
from nodewave.models.surface.kriging import Kriging
from nodewave.models.surface.model import Field, Stations
from nodewave.runtime.arrays import Floats

# With more kriging weights than this in all, each draw is kriged anew.
_MOST_KEPT_WEIGHTS = 2**24


def kriging_scores(field: Field, stations: Stations, places: Floats, covariates: Floats) -> Scores:
    """Draws of the errors at the places over their standard deviations."""
    n_stations, n_signals = stations.values.shape
    stations = stations._replace(points=field.kernel.stretched(stations.points))
    places = field.kernel.stretched(places)
    prior = radial_field(field.kernel, np.vstack([stations.points, places]))
    drifts = np.vstack([stations.covariates, covariates]) / np.sqrt(field.damping)
    patterns = [pattern for pattern in gap_patterns(stations.values) if pattern[0].any()]
    keep = len(patterns) * n_stations * (len(places) + n_stations) <= _MOST_KEPT_WEIGHTS
    solvers = [
        _solver(field, stations.take(rows), places, covariates, keep) for rows, _ in patterns
    ]

    def scores(rng: np.random.Generator) -> Floats:
        draws = prior(rng, n_signals)
        known, table = np.vsplit(draws, [n_stations])
        slopes = rng.standard_normal((drifts.shape[1], n_signals))
        for (rows, columns), solve in zip(patterns, solvers, strict=True):
            drift = drifts @ slopes[:, columns]
            mean, variance = solve((known[:, columns] + drift[:n_stations])[rows])
            table[:, columns] = (table[:, columns] + drift[n_stations:] - mean) / np.sqrt(variance)
        return table

    return scores


def _solver(
    field: Field, stations: Stations, places: Floats, covariates: Floats, keep: bool
) -> Callable[[Floats], Moments]:
    """From values at the stations to the places. If it may `keep` its weights, it is a product."""

    def solve(values: Floats) -> Moments:
        kriging = Kriging(field.table, *stations[:2], values, 1.0, field.damping)
        return kriging.at_unit_scale(places, covariates)

    if not keep:
        return solve
    weights, variance = solve(np.eye(len(stations.points)))
    return lambda values: Moments(weights @ values, variance)
