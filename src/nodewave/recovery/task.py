"""`recover`."""

from dataclasses import replace
from typing import Any

import numpy as np

from nodewave.errors import InputError
from nodewave.graph import Graph
from nodewave.graph.core import require_graph
from nodewave.graph.dataarray import require_loadable
from nodewave.graph.signals import SignalLike, join
from nodewave.models.covariates import Covariates
from nodewave.models.temporal.dated import BYTES_TO_FILL
from nodewave.panel.core import Panel
from nodewave.panel.quantity import Bounds
from nodewave.recovery.advice import (
    warn_of_directions,
    warn_of_remote,
    warn_of_unused,
    warn_of_wild,
    without_wild,
)
from nodewave.recovery.auto import choose_classifier, choose_method
from nodewave.recovery.base import Method, Problem
from nodewave.recovery.catalog import METHODS
from nodewave.recovery.checks import require_values, warn_of_undetermined
from nodewave.recovery.classes import Classes
from nodewave.recovery.estimate import POINTS, Estimate
from nodewave.recovery.methods.gaussian import Gaussian
from nodewave.runtime.arguments import Seed, integer_seed, method_object, one_of
from nodewave.runtime.arrays import Floats
from nodewave.runtime.threads import serial_blas


def recover(
    graph: Graph,
    signals: SignalLike,
    *,
    method: str | Method = "auto",
    history: SignalLike | None = None,
    categorical: bool = False,
    covariates: Any = None,
    bounds: Bounds = "auto",
    circular: float | dict[Any, float] | None = None,
    point: str = "mean",
    seed: Seed = 0,
) -> Estimate:
    """Estimate the values that were not measured.

    Args:
        graph: The network.
        signals: One signal or many, with NaN where a value was not measured. Each has its own gaps.
            Dates as column labels give their order and spacing. Several variables come as columns
            (variable, time) or as an xarray Dataset, and each helps to fill the others.
        method: An object from `nodewave.recovery`, or its name in kebab case. "auto" is `Gaussian`,
            whose models may improve between releases. Measured values are kept, unless a method
            that smooths them is named.
        history: Other signals of the same kind, with gaps or without, for `Gaussian` to learn from.
        categorical: Whether the values are classes, numbers or strings. One indicator for each
            class is recovered, and each node takes the class with the highest.
        covariates: Numbers that describe each node, such as its elevation, as a Series, a DataFrame
            or an (N, k) array. `Gaussian` uses those that the values clearly follow, at nodes whose
            own mean it cannot learn.
        bounds: The (low, high) to keep estimates inside, with None on a side that has no limit, or
            None for no bounds. Under "auto", `Gaussian` keeps to a limit at which the values pile
            up, or to their side of 0, and other methods have no bounds.
        circular: For angles and phases the full turn, such as 360. It and `bounds` may be dicts by
            variable.
        point: Which single value `Gaussian` gives for a gap. The "mean" has the least squared
            error, and adds up to right totals. The "median" has the least absolute error.
        seed: For the choice of the held-out values, and for the draws while fitting.

    Returns:
        An `Estimate`. A node that nothing determines stays NaN, with a warning.

    Raises:
        InputError: If the signals do not fit the graph or hold no value, an option is wrong, or a
            fitted method belongs to another graph.
        TooLargeError: If the work cannot fit in memory.

    Examples:
        >>> path = Graph.from_edges([("a", "b"), ("b", "c"), ("c", "d")])
        >>> recover(path, {"a": 0, "d": 3}, method="harmonic").signal.round(6).tolist()
        [0.0, 1.0, 2.0, 3.0]
        >>> recover(path, {"a": "wet", "d": "dry"}, categorical=True).signal.tolist()
        ['wet', 'wet', 'dry', 'dry']
    """
    named, graph = method_object(method, METHODS), require_graph(graph)
    described = None if covariates is None else Covariates.of(graph, covariates)
    one_of("point", point, POINTS)
    median = None if point == "mean" else point
    warn_of_unused(named, history=history, covariates=covariates, point=median)
    if categorical:
        if history is not None or circular is not None or not (bounds is None or _is_auto(bounds)):
            raise InputError(
                "Classes are recovered without history, bounds or circular. Leave it out."
            )
        return _recover_classes(graph, signals, named, described, integer_seed(seed))
    if named is None or isinstance(named, Gaussian):
        require_loadable(signals, BYTES_TO_FILL)
    learns = named is None or (isinstance(named, Gaussian) and named._fit is None)
    by_column = named._by_column() if isinstance(named, Gaussian) else None
    panel = Panel.of(
        graph,
        signals,
        history=history if learns else None,
        bounds=bounds,
        circular=circular,
        by_column=by_column,
    )
    require_values(
        by_column is not None or panel.past is not None or not np.isnan(panel.values).all()
    )
    problem = Problem(panel, integer_seed(seed), covariates=described)
    chosen = named or choose_method(problem)
    with serial_blas():
        if isinstance(chosen, Gaussian):
            return _recover_by_model(chosen, problem, point)
        return _recover_by_formula(chosen, problem)


def _recover_by_model(method: Gaussian, problem: Problem, point: str) -> Estimate:
    panel = without_wild(problem.panel, "The other values were estimated without")
    settled, held_out = method._fitted(replace(problem, panel=panel))
    panel, marginals, posterior = settled._condition(panel, is_new=settled is method)
    warn_of_directions(panel)
    if settled is not method:
        warn_of_remote(panel)
    if panel.cells is not None:
        marginals = marginals.columns(panel.cells)
    marginals = marginals.given(panel.given.values)
    warn_of_undetermined(panel.given, np.isnan(marginals.center))
    if held_out is not None and (own := held_out.columns >= 0).any():
        held_out.columns[own] = panel.column_of(held_out.rows[own], held_out.columns[own])
    return Estimate._of(
        panel,
        settled,
        marginals.point(point),
        ~np.isnan(panel.given.values),
        marginals=marginals,
        validation_error=settled._validation_error(),
        _sampler=posterior.sampler,
        _held_out=held_out,
    )


def _recover_by_formula(method: Method, problem: Problem) -> Estimate:
    panel = problem.panel.as_stated()
    warn_of_wild(panel, "The estimates around are spoiled by")
    warn_of_directions(panel)
    variables = list(panel.split())
    tables = [each.quantity.unfolded(each.table) for each in variables]
    problem = replace(problem, panel=Panel.plain(panel.graph, np.hstack(tables)))
    settled = method._settle(problem)
    found = settled._estimate(panel.graph, problem.values)
    parts = np.hsplit(found, np.cumsum([table.shape[1] for table in tables[:-1]], dtype=int))
    values = np.hstack(list(map(_possible, variables, tables, parts)))
    # Where the method kept a reading that shares its step with another, each stays as it was.
    given, observed = panel.given, ~np.isnan(panel.given.values)
    kept = observed & panel.columns(values == panel.table)
    values = np.where(kept, given.values, panel.columns(values))
    warn_of_undetermined(given, np.isnan(values))
    error = settled._validation_error()
    return Estimate._of(panel, settled, values, observed, validation_error=error)


def _possible(variable: Panel, unfolded: Floats, estimate: Floats) -> Floats:
    """The nearest possible values for an estimate, and the readings where it kept them."""
    kept = np.all(np.hsplit(estimate == unfolded, unfolded.shape[1] // len(variable.axis)), axis=0)
    return np.where(kept, variable.table, variable.quantity.folded(estimate))


def _recover_classes(
    graph: Graph,
    signals: SignalLike,
    named: Method | None,
    covariates: Covariates | None,
    seed: int,
) -> Estimate:
    given = join(graph.labels, signals, "signals")
    classes = Classes.of(given.values)
    observed = classes.codes >= 0
    require_values(observed.any())
    problem = Problem(Panel.plain(graph, classes.indicators()), seed, True, covariates)
    with serial_blas():
        settled, error = (
            (named._settle(problem), None) if named else choose_classifier(problem, classes)
        )
        codes = classes.winners(settled._estimate(graph, problem.values))
    warn_of_undetermined(given, codes < 0)
    decoded = given.restore(classes.decode(codes))
    return Estimate(decoded, given.restore(observed), None, settled, error)


def _is_auto(bounds: Bounds) -> bool:
    return isinstance(bounds, str) and bounds == "auto"
