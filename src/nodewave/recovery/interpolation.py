"""`interpolate`."""

from collections.abc import Hashable, Sequence
from dataclasses import dataclass, replace
from functools import partial
from typing import Any

import numpy as np

from nodewave.errors import InputError, warn
from nodewave.graph import Graph
from nodewave.graph.labels import listed, shown
from nodewave.graph.points import cartesian
from nodewave.graph.signals import SignalLike
from nodewave.models.marginals import Marginals
from nodewave.models.summary import Part
from nodewave.models.surface.guide import Guide
from nodewave.models.surface.interpolator import Interpolator
from nodewave.models.surface.model import Stations
from nodewave.models.surface.variables import Measured, answers_at, fit_guides, joint_scores
from nodewave.models.validation.shape import ErrorShape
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
        shapes: Of each model's errors.
        variables: The name of each model's variable, if they are several and their names known.
        guides: For each model, what another variable tells of its errors.
    """

    models: tuple[Interpolator | None, ...]
    parts: tuple[Part, ...]
    covariates: tuple[tuple[str, float], ...]
    geographic: bool
    shapes: tuple[ErrorShape, ...]
    variables: tuple[Hashable, ...] | None
    guides: tuple[Guide | None, ...]

    def _of_variables(self, kept: Sequence[int]) -> "Interpolation":
        models, shapes = tuple(self.models[k] for k in kept), tuple(self.shapes[k] for k in kept)
        variables = self.variables and tuple(self.variables[k] for k in kept)
        guides = tuple(
            replace(each, source=kept.index(each.source)) if each and each.source in kept else None
            for each in (self.guides[k] for k in kept)
        )
        return replace(self, models=models, shapes=shapes, variables=variables, guides=guides)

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
    places = np.ascontiguousarray(cartesian(place_coords(graph, at), graph.geographic))
    names, at_nodes, at_places = covariates_of(graph, covariates, at)
    at_nodes, at_places = at_nodes - at_nodes.mean(axis=0), at_places - at_nodes.mean(axis=0)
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
            method = _suited(method, panel, names)
        else:
            one_of("method", method, ["auto"])
            method = _fit(panel.inferred(), stations, names, seed)
        earlier = [Quantity() if model is None else model.quantity for model in method.models]
        panel = panel.rechecked(earlier, in_time=False)
        spreads = np.array([spread for _, spread in method.covariates])
        variables = _by_variable(panel, stations, spreads)
        at_places = at_places / spreads
        answers = answers_at(method.models, method.guides, variables, places, at_places)
    if (empty := np.isnan(panel.columns(panel.table)).all(axis=0)).any():
        first = empty.argmax() if panel.given.names is None else panel.given.names[empty.argmax()]
        warn(
            f"{empty.sum():,} of the signals hold no value and stay NaN; the first is "
            f"{shown(first)}. To fill them from other times, use recover first."
        )
    centers, stds, observed, correlations = zip(*answers, strict=True)
    parts = map(
        Marginals.of,
        centers,
        stds,
        panel.quantities,
        map(ErrorShape.beside, method.shapes, earlier, panel.quantities),
    )
    marginals = Marginals.side_by_side(list(parts))
    marginals = marginals if panel.cells is None else marginals.columns(panel.cells)
    return Estimate._of(
        panel,
        method,
        marginals.point(point),
        panel.columns(np.hstack(observed)),
        marginals=marginals,
        rows=at.index,
        validation_error=method._errors().get(None),
        _sampler=partial(
            joint_scores,
            method.models,
            method.guides,
            panel.graph,
            variables,
            places,
            at_places,
            correlations,
        ),
    )


def _fit(panel: Panel, stations: Stations, covariates: tuple[str, ...], seed: int) -> Interpolation:
    require_values(not np.isnan(stations.values).all())
    warn_of_directions(panel)
    spreads = np.where(np.ptp(stations.covariates, axis=0), stations.covariates.std(axis=0), np.inf)
    described = tuple(zip(covariates, spreads.tolist(), strict=True))
    variables = _by_variable(panel, stations, spreads)
    models: list[Interpolator | None] = []
    for name, (own, quantity) in zip(panel.names, variables, strict=True):
        if np.isnan(own.values).all():
            models.append(None)
            continue
        _require_two_positions(own, name)
        models.append(Interpolator.fit(own, quantity, np.random.default_rng(seed)))
    guides, parts = fit_guides(panel.names, models, variables), []
    for name, model, guide, (own, _) in zip(panel.names, models, guides, variables, strict=True):
        if model:
            part = model.part("kriging" if name is None else str(name), own, described)
            if guide:
                text = f"correlation {guide.correlation:.2f} with {panel.names[guide.source]}"
                part = part._replace(parameters=f"{part.parameters}; errors have {text}")
            parts.append(part)
    shapes = tuple(
        ErrorShape.fit(each.held_out, each.quantity, each.calibration.quantiles)
        if each
        else ErrorShape()
        for each in models
    )
    names = None if panel.variables is None else tuple(panel.names)
    return Interpolation(
        tuple(models), tuple(parts), described, panel.graph.geographic, shapes, names, guides
    )


def _by_variable(panel: Panel, stations: Stations, spreads: Floats) -> list[Measured]:
    covariates = stations.covariates / spreads
    return [
        Measured(Stations(stations.points, covariates, each.table), each.quantity)
        for each in panel.split()
    ]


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
