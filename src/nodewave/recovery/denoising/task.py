"""`denoise`."""

from dataclasses import replace
from functools import partial
from typing import Any, NamedTuple

import numpy as np
import pandas as pd

from nodewave.errors import InputError
from nodewave.graph import Graph
from nodewave.graph.signals import SignalLike
from nodewave.models.marginals import Marginals
from nodewave.panel.core import Panel
from nodewave.panel.quantity import Bounds, Quantity
from nodewave.recovery.advice import warn_of_directions, warn_of_wild
from nodewave.recovery.base import Method, NoisyProblem
from nodewave.recovery.catalog import METHODS
from nodewave.recovery.checks import require_values, warn_of_undetermined
from nodewave.recovery.denoising.setting import Setting
from nodewave.recovery.denoising.variables import ByVariable
from nodewave.recovery.estimate import Estimate
from nodewave.recovery.methods.blend import Blend
from nodewave.runtime.arguments import Seed, integer_seed, method_object, positive_number
from nodewave.runtime.arrays import Floats, Mask
from nodewave.runtime.threads import serial_blas


def denoise(
    graph: Graph,
    signals: SignalLike,
    *,
    method: str | Method = "auto",
    sigma: float | None = None,
    bounds: Bounds = "auto",
    circular: float | dict[Any, float] | None = None,
    seed: Seed = 0,
) -> Estimate:
    """Estimate what lies under the noise.

    Args:
        graph: The network.
        signals: One signal or many. Gaps (NaN) are filled along the way. Columns in different units
            are each tuned on their own.
        method: An object from `nodewave.recovery`, or its name in kebab case. "auto" chooses method
            and strength by an estimate of their risk, and treats wild values as gaps. What it picks
            may improve between releases.
        sigma: The standard deviation of the noise. By default it is estimated.
        bounds: The (low, high) to keep the estimate inside, with None on a side that has no limit,
            or None for no bounds. Under "auto", the automatic method keeps to a limit at which the
            values pile up, or to their side of 0, and other methods have no bounds.
        circular: For angles and phases the full turn, such as 360.
        seed: For random trees and for the risk estimate.

    Returns:
        An `Estimate`. Its `sigma` is the level that the method was tuned for, by column if the
        units differ, and None if nothing was tuned. Only "auto" gives a `std`. A node that nothing
        determines stays NaN, with a warning.

    Raises:
        InputError: If the signals do not fit the graph or hold no value, an option is wrong, the
            method does not smooth, or it was tuned on another graph.
        ConvergenceError: If a solver fails its check of the result.

    Examples:
        >>> from nodewave.recovery import Harmonic
        >>> pair = Graph.from_edges([(0, 1)])
        >>> denoise(pair, [0, 3], method=Harmonic(mu=1)).signal.round(6)
        array([1., 2.])
    """
    named = method_object(method, METHODS) or Blend()
    if not named._smooths:
        smoothing = ", ".join(repr(name) for name, kind in METHODS.items() if kind._smooths)
        raise InputError(
            f"{type(named).__name__} passes through the measured values, so it removes no noise. "
            f"Use 'auto' or one of {smoothing}."
        )
    kept, by_variable = _setting_of(named), _filters_by_variable(named)
    # An earlier estimate's sigma and bounds may come back with its method, which has them already.
    if by_variable and kept:
        sigma = None if isinstance(sigma, pd.Series | np.ndarray) else sigma
        bounds = "auto" if isinstance(bounds, dict) else bounds
    by_column = True if by_variable else False if kept else None
    panel = Panel.of(graph, signals, bounds=bounds, circular=circular, by_column=by_column)
    require_values(not np.isnan(panel.values).all())
    sigma = None if sigma is None else positive_number("sigma", sigma, or_zero=True)
    wild = np.zeros(panel.table.shape, bool)
    if circular is None and not (kept and kept.quantity.turn):
        warn_of_directions(panel)
        drops = kept.drops_wild if kept else _is_automatic(named)
        fate = "The estimate was made without" if drops else "The estimates around are spoiled by"
        wild = warn_of_wild(panel, fate)
    methods = [named] * len(panel.quantities)
    if by_variable:
        names = None if panel.given.names is None else panel.variables
        methods = by_variable.for_columns(names, len(methods))
    run = partial(_denoised, sigma=sigma, seed=integer_seed(seed))
    with serial_blas():
        parts = list(map(run, methods, panel.split(), np.hsplit(wild, len(methods))))
    return _estimate(panel, parts, named)


class _Denoised(NamedTuple):
    values: Floats
    std: Floats | None
    method: Method
    setting: Setting


def _denoised(
    method: Method, variable: Panel, wild: Mask, sigma: float | None, seed: int
) -> _Denoised:
    graph, kept, automatic = variable.graph, _setting_of(method), _is_automatic(method)
    tame = np.where(wild, np.nan, variable.table) if wild.any() else variable.table
    quantity = _quantity(variable.holding(tame), kept, automatic)
    # Each of the cosine and the sine has half of an angle's noise variance.
    unit = quantity.radian * np.sqrt(2) if quantity.turn else 1.0
    problem = NoisyProblem(graph, quantity.unfolded(tame), sigma and sigma / unit, seed)
    settled = method._tune(problem)
    setting = kept or _setting_of(settled) or Setting()
    if not kept:
        found = problem.noise_levels[-1] * unit if problem.noise_levels else setting.sigma
        setting = replace(setting, sigma=found if sigma is None else sigma, drops_wild=automatic)
    if automatic and setting.sigma == 0 and not quantity.stated and quantity.limits:
        # Without noise, a value past a limit is no outlier.
        exact = np.array_equal(quantity.confine(tame), tame, equal_nan=True)
        quantity = quantity if exact else Quantity()
    setting = replace(setting, quantity=quantity)
    used = tame if setting.drops_wild else variable.table
    estimate = quantity.folded(settled._estimate(graph, quantity.unfolded(used)))
    std = setting.std(~np.isnan(used))
    if automatic or kept or quantity.limits or quantity.turn:
        blend = settled if isinstance(settled, Blend) else Blend([(1, settled)])
        settled = replace(blend, _setting=setting)
    return _Denoised(estimate, None if std is None else std + 0 * estimate, settled, setting)


def _quantity(variable: Panel, kept: Setting | None, automatic: bool) -> Quantity:
    if kept and variable.quantity.turn in (None, kept.quantity.turn):
        return variable.rechecked([kept.quantity], in_time=False).quantity
    return (variable.inferred() if automatic else variable.as_stated()).quantity


def _is_automatic(method: Method) -> bool:
    return isinstance(method, Blend) and method.terms is None


def _setting_of(method: Method) -> Setting | None:
    return method._setting if isinstance(method, Blend) else None


def _filters_by_variable(method: Method) -> ByVariable | None:
    first = method.terms[0][1] if isinstance(method, Blend) and method.terms else None
    return first if isinstance(first, ByVariable) else None


def _estimate(panel: Panel, parts: list[_Denoised], named: Method) -> Estimate:
    values, stds, methods, settings = zip(*parts, strict=True)
    panel = replace(panel, quantities=tuple(each.quantity for each in settings))
    method, sigma, marginals = methods[0], settings[0].sigma, None
    if any(each is not None for each in stds):
        filled = [0 * x if each is None else each for each, x in zip(stds, values, strict=True)]
        marginals = Marginals.side_by_side(
            list(map(Marginals.of, values, filled, panel.quantities))
        )
        marginals = marginals if panel.cells is None else marginals.columns(panel.cells)
    if panel.variables is not None:
        method = named
        if not _setting_of(named) and any(each is not named and each != named for each in methods):
            filters = ByVariable(dict(zip(panel.names, methods, strict=True)))
            method = Blend([(1, filters)], _setting=Setting(drops_wild=_is_automatic(named)))
        sigmas = panel.for_columns([each.sigma for each in settings]).astype(float)
        sigma = None if np.isnan(sigmas).all() else panel.given.per_signal(sigmas)
    table = panel.columns(np.hstack(values))
    warn_of_undetermined(panel.given, np.isnan(table))
    observed = ~np.isnan(panel.given.values)
    estimate = Estimate._of(panel, method, table, observed, marginals=marginals, sigma=sigma)
    return (
        estimate
        if any(each.limits for each in panel.quantities)
        else replace(estimate, bounds=None)
    )
