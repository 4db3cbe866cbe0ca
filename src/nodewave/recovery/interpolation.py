"""`interpolate`."""

from collections.abc import Hashable, Sequence
from dataclasses import dataclass, replace
from typing import Any

import numpy as np

from nodewave.errors import InputError, warn
from nodewave.graph import Graph
from nodewave.graph.labels import listed, shown
from nodewave.graph.points import cartesian
from nodewave.graph.signals import SignalLike
from nodewave.models.summary import Part
from nodewave.models.surface.interpolator import Interpolator
from nodewave.models.surface.model import Stations
from nodewave.models.surface.posterior import Posterior, Surface, best_guide
from nodewave.panel.core import Panel
from nodewave.panel.quantity import Bounds, Quantity
from nodewave.recovery.advice import warn_of_directions, without_wild
from nodewave.recovery.base import Method
from nodewave.recovery.checks import require_values
from nodewave.recovery.estimate import POINTS, Estimate
from nodewave.recovery.places import covariates_of, node_coords, place_coords, place_table
from nodewave.runtime.arguments import Seed, integer_seed, one_of
from nodewave.runtime.arrays import Floats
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
        variables: The name of each model's variable, if they are several and their names known.
    """

    models: tuple[Interpolator | None, ...]
    parts: tuple[Part, ...]
    covariates: tuple[tuple[str, float], ...]
    geographic: bool
    variables: tuple[Hashable, ...] | None

    _task = "interpolate"

    def _of_variables(self, kept: Sequence[int]) -> "Interpolation":
        variables = self.variables and tuple(self.variables[k] for k in kept)
        return replace(self, models=tuple(self.models[k] for k in kept), variables=variables)

    def _errors(self) -> dict[Hashable, float | None]:
        if self.variables is None and len(self.models) == 1:
            return {None: self.parts[0].error}
        by_name = {part.part: part.error for part in self.parts}
        return {name: by_name.get(str(name)) for name in self.variables or by_name}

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
    point: str = "mean",
    seed: Seed = 0,
) -> Estimate:
    """Estimate the values at any places, by kriging from the nodes that were measured.

    It uses the positions of the nodes, and not the edges. The answer for a place does not depend on
    which other places are asked for.

    Args:
        graph: A graph whose nodes have positions.
        signals: One signal or many, with NaN where a value was not measured. Of several variables,
            one that is known at more nodes, such as a weather model, informs the others.
        at: A DataFrame with a row for each place, such as `grid` makes. Its columns are lat and
            lon, or x and y, and one for each covariate. It may also be a GeoDataFrame of points.
        method: "auto" fits a model. The `method` of an earlier estimate uses that one again, with
            its turn, and its bounds unless readings pass them. It needs the same covariates.
        covariates: Numbers that describe each node, such as its elevation, as a Series, a DataFrame
            or an (N, k) array. `at` has them under the same names, or if they have none, in its
            other columns.
        bounds: As in `recover`.
        circular: For angles and phases the full turn, such as 360.
        point: "mean" or "median", as in `recover`.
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
    by_column = (
        bool(method.variables or method.models[1:]) if isinstance(method, Interpolation) else None
    )
    panel = Panel.of(graph, signals, bounds=bounds, circular=circular, by_column=by_column)
    at, seed, point = place_table(at), integer_seed(seed), one_of("point", point, POINTS)
    places = cartesian(place_coords(graph, at), graph.geographic)
    names, at_nodes, at_places = covariates_of(graph, covariates, at)
    n_signals = panel.given.values.shape[1]
    require_memory(
        len(at) * (n_signals * _BYTES_PER_VALUE * (2 if circular else 1) + _BYTES_PER_PLACE),
        f"Interpolating {n_signals:,} signals at {len(at):,} places",
        "Ask for fewer places, or for fewer signals at a time.",
    )
    panel = without_wild(panel, "The places were estimated without")
    with stage("Kriging"), serial_blas():
        if isinstance(method, Interpolation):
            method = _suited(method, panel, names)
            spreads = np.array([spread for _, spread in method.covariates])
        else:
            one_of("method", method, ["auto"])
            spreads = np.where(np.ptp(at_nodes, axis=0), at_nodes.std(axis=0), np.inf)
        at_nodes, at_places = ((x - at_nodes.mean(axis=0)) / spreads for x in (at_nodes, at_places))
        stations = [Stations(points, at_nodes, each.table) for each in panel.split()]
        if not isinstance(method, Interpolation):
            described = tuple(zip(names, spreads.tolist(), strict=True))
            method = _fit(panel.inferred(), stations, described, seed)
        earlier = [Quantity() if model is None else model.quantity for model in method.models]
        panel = panel.rechecked(earlier, in_time=False)
        surfaces = map(Surface, method.models, stations, panel.quantities)
        posterior = Posterior(
            graph, dict(zip(panel.names, surfaces, strict=True)), places, at_places
        )
    if (empty := np.isnan(panel.columns(panel.table)).all(axis=0)).any():
        first = empty.argmax() if panel.given.names is None else panel.given.names[empty.argmax()]
        warn(
            f"{empty.sum():,} of the signals hold no value and stay NaN; the first is "
            f"{shown(first)}. To fill them from other times, use recover first."
        )
    marginals = posterior.marginals
    marginals = marginals if panel.cells is None else marginals.columns(panel.cells)
    return Estimate._of(
        panel,
        method,
        marginals.point(point),
        panel.columns(posterior.observed),
        marginals=marginals,
        rows=at.index,
        validation_error=method._validation_error(),
        _sampler=posterior.sampler,
    )


def _fit(
    panel: Panel, stations: list[Stations], covariates: tuple[tuple[str, float], ...], seed: int
) -> Interpolation:
    require_values(not np.isnan(panel.values).all())
    warn_of_directions(panel)
    surfaces = {}
    for name, own, quantity in zip(panel.names, stations, panel.quantities, strict=True):
        model = None
        if not np.isnan(own.values).all():
            _require_two_positions(own, name)
            model = Interpolator.fit(own, quantity, np.random.default_rng(seed))
        surfaces[name] = Surface(model, own, quantity)
    models, parts = [], []
    for name, (model, own, _) in surfaces.items():
        if model:
            model = replace(model, guide=best_guide(name, surfaces))
            parts.append(model.part("kriging" if name is None else str(name), own, covariates))
        models.append(model)
    names = None if panel.variables is None else tuple(panel.names)
    return Interpolation(tuple(models), tuple(parts), covariates, panel.graph.geographic, names)


def _suited(method: Interpolation, panel: Panel, covariates: tuple[str, ...]) -> Interpolation:
    """The method, with its variables in the order of the panel's."""
    fitted = tuple(name for name, _ in method.covariates)
    if covariates != fitted:
        raise InputError(f"The method was fitted with the covariates {list(fitted)}. Give those.")
    if method.geographic != panel.graph.geographic:
        raise InputError("The method was fitted to another kind of coordinates. Fit it again.")
    if method.variables is not None and set(panel.names) <= set(method.variables):
        return method._of_variables([method.variables.index(name) for name in panel.names])
    if method.variables is not None:
        raise InputError(
            f"The method was fitted to the variables {listed(method.variables)}. Give those."
        )
    if len(method.models) != len(panel.quantities):
        raise InputError(f"The method was fitted to {len(method.models)} variables. Give those.")
    return method


def _require_two_positions(stations: Stations, name: Hashable | None) -> None:
    if not np.ptp(stations.points[~np.isnan(stations.values).all(axis=1)], axis=0).any():
        what = "The values were" if name is None else f"{shown(name)} was"
        raise InputError(
            f"{what} measured in one place only, which cannot show how they change with distance. "
            "Interpolation needs at least two."
        )
