"""`interpolate`."""

from collections.abc import Hashable
from dataclasses import dataclass
from typing import Any

import numpy as np
import pandas as pd
from scipy.spatial import KDTree

from nodewave.errors import InputError, warn
from nodewave.graph import Graph
from nodewave.graph.labels import shown
from nodewave.graph.points import cartesian
from nodewave.graph.signals import SignalLike, align
from nodewave.models.covariates import Covariates
from nodewave.models.summary import Part
from nodewave.models.surface.interpolator import Interpolator
from nodewave.models.surface.model import Stations
from nodewave.panel.core import Panel
from nodewave.panel.quantity import Bounds, Quantity
from nodewave.recovery.advice import warn_of_directions, without_wild
from nodewave.recovery.base import Method
from nodewave.recovery.checks import require_values
from nodewave.recovery.estimate import Estimate
from nodewave.recovery.places import node_coords, place_coords, place_covariates, place_table
from nodewave.runtime.arguments import Seed, integer_seed, one_of
from nodewave.runtime.arrays import Floats, Mask
from nodewave.runtime.memory import require_memory
from nodewave.runtime.progress import stage
from nodewave.runtime.threads import serial_blas

# The results and the copies that are alive beside them, and the weights of the patches.
_BYTES_PER_VALUE, _BYTES_PER_PLACE = 100, 250


@dataclass(frozen=True, eq=False, repr=False)
class Interpolation(Method):
    """What `interpolate` fitted. Pass it back as `method` to use it on other signals or places.

    Attributes:
        models: One for all signals, or one for each if they are in different units. A variable
            that held no value has None.
        parts: The rows of the summary.
        covariates: The name and the standard deviation of each covariate.
        geographic: Whether its distances are kilometres on the globe.
    """

    models: tuple[Interpolator | None, ...]
    parts: tuple[Part, ...]
    covariates: tuple[tuple[str, float], ...]
    geographic: bool

    def _estimate(self, graph: Graph, values: Floats) -> Floats:
        raise InputError("This method is for interpolate. Leave it out here.")

    def _summary(self) -> list[Part]:
        return list(self.parts)

    def __repr__(self) -> str:
        first, *others = self.parts
        return f"Interpolation({f'{len(self.parts)} variables' if others else first.parameters})"


def interpolate(
    graph: Graph,
    signals: SignalLike,
    at: Any,
    *,
    method: str | Method = "auto",
    covariates: Any = None,
    bounds: Bounds = "auto",
    circular: float | dict[Any, float] | None = None,
    seed: Seed = 0,
) -> Estimate:
    """Estimate the values at any places, by kriging from the nodes that were measured.

    It uses the positions of the nodes, and not the edges. The answer for a place does not depend on
    which other places are asked for.

    Args:
        graph: A graph whose nodes have positions.
        signals: One signal or many, with NaN where a value was not measured.
        at: A DataFrame with a row for each place, such as `grid` makes. Its columns are lat and
            lon, or x and y, and one for each covariate. It may also be a GeoDataFrame of points.
        method: "auto" fits a model. The `method` of an earlier estimate uses that one again, with
            its turn, and its bounds unless readings pass them. It needs the same covariates.
        covariates: Numbers that describe each node, such as its elevation, as a Series, a DataFrame
            or an (N, k) array. `at` has them under the same names, or if they have none, in its
            other columns.
        bounds: As in `recover`.
        circular: For angles and phases the full turn, such as 360.
        seed: For the choice of the held-out stations, and for the draws while fitting.

    Returns:
        An `Estimate` with a row for each place. Its `std` and its intervals are for what a new
        station would measure there. A place at a measured node gets that node's value.

    Raises:
        InputError: If the nodes have no positions, fewer than two of them were measured, or `at`
            lacks a position or a covariate, or `method` was fitted to other variables.
        TooLargeError: If the result cannot fit in memory.

    Examples:
        >>> line = Graph.from_points([0, 1, 2, 3])
        >>> interpolate(line, [10, 12, 14, 16], {"x": [1.5]}).signal.round(3).tolist()
        [13.0]
    """
    points = cartesian(node_coords(graph, "Interpolation"), graph.geographic)
    by_column = len(method.models) > 1 if isinstance(method, Interpolation) else None
    panel = Panel.of(graph, signals, bounds=bounds, circular=circular, by_column=by_column)
    at, seed = place_table(at), integer_seed(seed)
    places = np.ascontiguousarray(cartesian(place_coords(graph, at), graph.geographic))
    names, at_nodes, at_places = _covariates(graph, covariates, at)
    n_signals = panel.given.values.shape[1]
    require_memory(
        len(at) * (n_signals * _BYTES_PER_VALUE * (2 if circular else 1) + _BYTES_PER_PLACE),
        f"Interpolating {n_signals:,} signals at {len(at):,} places",
        "Ask for fewer places, or for fewer signals at a time.",
    )
    panel = without_wild(panel, "The places were estimated without")
    stations = Stations(np.ascontiguousarray(points), at_nodes, panel.table)
    with stage("Kriging"), serial_blas():
        if isinstance(method, Interpolation):
            _require_suited(method, panel, names)
        else:
            one_of("method", method, ["auto"])
            method = _fit(panel.inferred(), stations, names, seed)
        earlier = [Quantity() if model is None else model.quantity for model in method.models]
        panel = panel.rechecked(earlier, in_time=False)
        signal, observed, std = map(
            panel.columns, _predict(method, panel, stations, places, at_places)
        )
    if (empty := np.isnan(panel.columns(panel.table)).all(axis=0)).any():
        first = empty.argmax() if panel.given.names is None else panel.given.names[empty.argmax()]
        warn(
            f"{empty.sum():,} of the signals hold no value and stay NaN; the first is "
            f"{shown(first)}. To fill them from other times, use recover first."
        )
    more = {}
    if panel.variables is None and (model := method.models[0]):
        more = {
            "validation_error": method.parts[0].error,
            "_quantiles": model.calibration.quantiles,
        }
    return Estimate._of(panel, method, signal, std, observed, at.index, **more)


def _covariates(
    graph: Graph, covariates: Any, at: pd.DataFrame
) -> tuple[tuple[str, ...], Floats, Floats]:
    """The names of the covariates, and their values at the nodes and at the places."""
    if covariates is None:
        return (), np.empty((graph.n_nodes, 0)), np.empty((len(at), 0))
    known = Covariates.of(graph, covariates)
    labels = align(graph, covariates, "covariates", gaps=True).names
    names = None if labels is None or labels[0] is None else list(labels)
    at_places = place_covariates(at, names, len(known.names))
    middle = known.values.mean(axis=0)
    return known.names, known.values - middle, at_places - middle


def _fit(panel: Panel, stations: Stations, covariates: tuple[str, ...], seed: int) -> Interpolation:
    require_values(not np.isnan(stations.values).all())
    warn_of_directions(panel)
    spreads = np.where(np.ptp(stations.covariates, axis=0), stations.covariates.std(axis=0), np.inf)
    described = tuple(zip(covariates, spreads.tolist(), strict=True))
    stations = stations._replace(covariates=stations.covariates / spreads)
    models: list[Interpolator | None] = []
    parts = []
    for name, variable in zip(panel.names, panel.split(), strict=True):
        if np.isnan(variable.values).all():
            models.append(None)
            continue
        own = stations._replace(values=variable.table)
        _require_two_positions(own, name)
        model = Interpolator.fit(own, variable.quantity, np.random.default_rng(seed))
        models.append(model)
        parts.append(model.part("kriging" if name is None else str(name), own, described))
    return Interpolation(tuple(models), tuple(parts), described, panel.graph.geographic)


def _predict(
    method: Interpolation, panel: Panel, stations: Stations, places: Floats, covariates: Floats
) -> tuple[Floats, Mask, Floats]:
    """The estimates, where they are measured values, and their standard deviations."""
    spreads = np.array([spread for _, spread in method.covariates])
    stations = stations._replace(covariates=stations.covariates / spreads)
    covariates, shape = covariates / spreads, (len(places), stations.values.shape[1])
    signal, std = np.full((2, *shape), np.nan)
    for k, (model, variable) in enumerate(zip(method.models, panel.split(), strict=True)):
        if model is not None:
            own = slice(k * len(panel.axis), (k + 1) * len(panel.axis))
            some = stations._replace(values=variable.table)
            signal[:, own], std[:, own] = model.predict(some, places, covariates, variable.quantity)
    observed = np.zeros(shape, bool)
    known, asked = np.hstack(stations[:2]), np.hstack([places, covariates])
    # A place gets the value of the one measured station with its position and its covariates.
    rows = np.flatnonzero(pd.Index(asked[:, 0]).isin(known[:, 0]))
    for row, same in zip(rows, KDTree(known).query_ball_point(asked[rows], 0), strict=True):
        values = stations.values[same]
        observed[row] = single = np.count_nonzero(~np.isnan(values), axis=0) == 1
        signal[row, single], std[row, single] = np.nansum(values, axis=0)[single], 0
    return signal, observed, std


def _require_suited(method: Interpolation, panel: Panel, covariates: tuple[str, ...]) -> None:
    fitted = tuple(name for name, _ in method.covariates)
    if covariates != fitted:
        raise InputError(f"The method was fitted with the covariates {list(fitted)}. Give those.")
    if method.geographic != panel.graph.geographic:
        raise InputError("The method was fitted to another kind of coordinates. Fit it again.")
    if len(method.models) != len(panel.quantities):
        raise InputError(f"The method was fitted to {len(method.models)} variables. Give those.")


def _require_two_positions(stations: Stations, name: Hashable | None) -> None:
    if not np.ptp(stations.points[~np.isnan(stations.values).all(axis=1)], axis=0).any():
        what = "The values were" if name is None else f"{shown(name)} was"
        raise InputError(
            f"{what} measured in one place only, which cannot show how they change with distance. "
            "Interpolation needs at least two."
        )
