"""`forecast`, and the fitted method that it hands back."""

from __future__ import annotations

from collections.abc import Hashable
from dataclasses import dataclass, replace
from typing import Any, NamedTuple

import numpy as np

from nodewave.errors import InputError, argument, warn
from nodewave.graph import Graph
from nodewave.graph.access import fingerprint, require_fingerprint
from nodewave.graph.core import require_graph
from nodewave.graph.fingerprint import Fingerprint
from nodewave.graph.labels import listed
from nodewave.graph.signals import SignalLike, Signals, align
from nodewave.models.covariates import Covariates
from nodewave.models.forecasting.features import memory
from nodewave.models.forecasting.fitting import FEWEST_STEPS, fit_forecasts, model_inputs
from nodewave.models.forecasting.model import ForecastModel
from nodewave.models.forecasting.outlook import Outlook
from nodewave.models.forecasting.timeline import Timeline
from nodewave.models.forecasting.training import SHORT_PAST
from nodewave.models.marginals import Marginals
from nodewave.panel.calendar import Calendar
from nodewave.panel.coming import coming_panel
from nodewave.panel.core import Panel
from nodewave.panel.dates import read_dates
from nodewave.panel.quantity import Bounds
from nodewave.recovery.advice import warn_of_directions, without_wild
from nodewave.recovery.base import Method
from nodewave.recovery.checks import require_values
from nodewave.recovery.estimate import POINTS, Estimate
from nodewave.recovery.known import known_tables
from nodewave.recovery.methods.gaussian import Gaussian
from nodewave.recovery.task import recover
from nodewave.runtime.arguments import Seed, integer_seed, one_of, whole_number
from nodewave.runtime.arrays import Floats
from nodewave.runtime.memory import require_memory
from nodewave.runtime.threads import serial_blas

# A fit samples its cases, so it gains little from more values than this, or more steps than that.
_VALUES_TO_FIT, _STEPS_TO_FIT = 4 * 10**6, 2500
# Each value is held in about sixty tables of trailing sums and features.
_BYTES_PER_VALUE = 520
# A test error of so many times the best plain forecast's is seldom chance.
_POOR, _EXACT = 1.5, 1e-3


class Lead(NamedTuple):
    """A row of a forecast's summary."""

    part: str
    parameters: str
    error: float
    spread: float
    variable: Hashable
    step: int
    plain: str
    plain_error: float


@dataclass(frozen=True, repr=False, eq=False)
class Forecaster(Method):
    """What `forecast` learned. Pass it back as `method`, to forecast from a later origin."""

    _fit: ForecastModel
    _fingerprint: Fingerprint
    _calendar: Calendar | None
    _steps: int

    _task = "forecast"

    def __repr__(self) -> str:
        periods = self._periods()
        cycles = f", cycles of {' and '.join(map(str, periods))} steps" if periods else ""
        return f"Forecaster(<{self._steps:,} steps ahead{cycles}>)"

    def _estimate(self, graph: Graph, values: Floats) -> Floats:
        raise InputError("This method is for forecast. Leave it out here.")

    def _summary(self) -> list[Any]:
        rows, model = [], self._fit
        for target in model.targets:
            for step in range(1, self._steps + 1):
                band = int(model.bands(np.array(step)))
                error, spread, plain, plain_error, _ = target.skills[band]
                first, last = model.ends[band - 1] + 1 if band else 1, model.ends[band]
                about = f"tested on steps {first} to {last}" if last > first else "tested"
                if step > last:
                    about, error, spread, plain_error = "not tested", np.nan, np.nan, np.nan
                part = f"step {step}" if target.name is None else f"{target.name}: step {step}"
                rows.append(Lead(part, about, error, spread, target.name, step, plain, plain_error))
        return rows

    def _errors(self) -> dict[Hashable, float | None]:
        """Over all steps that were tested."""
        counts = np.diff(self._fit.ends, prepend=0)
        return {
            each.name: float(np.sqrt(np.average([s.error**2 for s in each.skills], weights=counts)))
            for each in self._fit.targets
        }

    def _recent(self, given: Signals) -> Signals:
        """Without dates that are too old to matter, since laying out many dates takes time."""
        names, calendar = given.names, self._calendar
        dates = None if names is None else read_dates(names.get_level_values(-1))
        if names is None or not dates or not calendar or calendar.monthly:
            return given
        kept = np.flatnonzero(dates.times >= dates.times.max() - self._memory() * calendar.step)
        return replace(given, values=given.values.take(kept, axis=1), names=names[kept])

    def _periods(self) -> list[int]:
        return sorted({period for each in self._fit.scalings for period in each.periods})

    def _memory(self) -> int:
        """The last steps that a forecast depends on."""
        return max(memory(each.periods) for each in self._fit.scalings)


def forecast(
    graph: Graph,
    signals: SignalLike,
    steps: int,
    *,
    method: str | Method = "auto",
    known: Any = None,
    covariates: Any = None,
    bounds: Bounds = "auto",
    circular: float | dict[Any, float] | None = None,
    point: str = "mean",
    seed: Seed = 0,
) -> Estimate:
    """Forecast the steps that follow the last column.

    The model is fitted, weighed against the plain forecasts and calibrated on forecasts from
    earlier origins. The result's `summary` shows how far ahead it does better than they do.

    Args:
        graph: The network.
        signals: The past, with a column for each step and NaN at gaps. Dates as column labels give
            their order and spacing. Several variables come as columns (variable, time) or as an
            xarray Dataset, and each helps to forecast the others.
        steps: How many steps to forecast.
        method: "auto", or the `method` of an earlier forecast on this graph. That needs no new fit,
            and reads only the last cycles of the signals.
        known: Other variables with values for the past and for the coming steps, such as a weather
            forecast: a table like `signals`, one series for all nodes, or a dict of those by name.
            Without dates, their columns are the past steps followed by the coming ones.
        covariates: Numbers that describe each node, as in `recover`.
        bounds: As in `recover`.
        circular: As in `recover`.
        point: The "mean" has the least squared error, and adds up to right totals. The "median"
            has the least absolute error.
        seed: For the choice of the origins that are tested, and for the trees.

    Returns:
        An `Estimate` with a column for each coming step, in the form of `signals`. Dates and
        numbered columns go on. A node without readings is estimated from the others, with a
        warning.

    Raises:
        InputError: If the past has fewer than four steps, an option is wrong, `known` lacks coming
            values, or a fitted method belongs to another graph or to other variables.
        TooLargeError: If the work cannot fit in memory.

    Examples:
        >>> pair = Graph.from_edges([(0, 1)])
        >>> past = np.tile([[1, 2, 3, 2], [5, 5, 8, 5]], 30)
        >>> forecast(pair, past, 3).signal.round(1)
        array([[1., 2., 3.],
               [5., 5., 8.]])
    """
    graph, steps = require_graph(graph), whole_number("steps", steps, 1)
    given = align(graph, signals, gaps=True)
    if isinstance(method, Forecaster) and known is None:
        given = method._recent(given)
    panel = Panel.of(graph, given, bounds=bounds, circular=circular, by_column=False)
    require_forecastable(len(panel.axis), method, point)
    n_series = graph.n_nodes * len(panel.names)
    require_memory(200 * n_series * steps, f"A forecast of {steps:,} steps", "Ask for fewer.")
    # The model takes variables in the order of their names, so that the caller's does not matter.
    order = sorted(range(len(panel.names)), key=lambda k: str(panel.names[k]))
    with serial_blas():
        if isinstance(method, Forecaster):
            timeline = _timeline(panel, order, steps, method._memory(), method._calendar)
            outlook = _reused(method, panel, timeline, known)
            if covariates is not None and not method._fit.covariates.size:
                warn("The method ignores " + argument("covariates") + ", since its fit had none.")
        else:
            timeline = _timeline(panel, order, steps, steps_to_fit(n_series), None)
            method, outlook = _fitted(panel, timeline, known, covariates, point, seed)
        timeline = outlook.timeline
        _warn_of_untested(outlook, method._periods())
        marginals = _with_unmeasured(outlook.marginals(), timeline.panel, method._fit.covariates)
    cells = np.add.outer(np.argsort(order) * steps, np.arange(steps)).ravel()
    marginals = marginals.columns(cells)
    quantities = [timeline.panel.quantities[k] for k in np.argsort(order)]

    def sampler() -> Any:
        draw = outlook.sampler()
        return lambda rng: draw(rng)[:, cells]

    return Estimate._of(
        coming_panel(panel, timeline.labels).with_quantities(quantities),
        method,
        marginals.point(point),
        np.zeros(marginals.center.shape, bool),
        marginals=marginals,
        validation_error=method._validation_error(),
        _sampler=sampler,
    )


def require_forecastable(n_steps: int, method: object, point: str) -> None:
    """Refuse wrong options, and a past of too few steps."""
    one_of("point", point, POINTS)
    if not isinstance(method, Forecaster) and not (isinstance(method, str) and method == "auto"):
        raise InputError(
            argument("method") + f" must be 'auto' or that of an earlier forecast, not {method!r}."
        )
    if n_steps < FEWEST_STEPS:
        raise InputError(
            f"A forecast needs a past of at least {FEWEST_STEPS} steps, and signals has "
            f"{n_steps}. Give a column for each step."
        )


def steps_to_fit(n_series: int) -> int:
    """How many of the last steps a fit uses, for so many pairs of a node and a variable."""
    return max(_VALUES_TO_FIT // n_series, _STEPS_TO_FIT)


def _timeline(
    panel: Panel, order: list[int], steps: int, length: int, calendar: Calendar | None
) -> Timeline:
    """The last steps, without wild values and with the variables in this order."""
    n_values = len(panel.values) * len(order) * min(len(panel.axis), length)
    require_memory(
        _BYTES_PER_VALUE * n_values,
        f"A forecast from {n_values:,} values",
        "Pass fewer steps, or use nodewave.distributed.forecast.",
    )
    timeline = Timeline.of(panel, steps, length, calendar)
    recent = timeline.panel
    require_values(not np.isnan(recent.values).all())
    n_times, columns = len(panel.axis), np.arange(panel.table.shape[1])
    variable, time = np.divmod(columns if panel.cells is None else panel.cells, n_times)
    time -= n_times - len(recent.axis)
    used = np.flatnonzero(time >= 0)
    names = columns if panel.given.names is None else panel.given.names
    given = replace(panel.given, values=panel.given.values[:, used], names=names[used])
    recent = replace(recent, given=given, cells=(variable * len(recent.axis) + time)[used])
    recent = without_wild(recent, "The forecast was made without")
    warn_of_directions(recent)
    if panel.variables is not None:
        quantities = tuple(recent.quantities[k] for k in order)
        values, variables = recent.values[:, order], panel.variables[order]
        recent = replace(recent, values=values, quantities=quantities, variables=variables)
    return replace(timeline, panel=recent)


def _fitted(
    panel: Panel, timeline: Timeline, known: Any, covariates: Any, point: str, seed: Seed
) -> tuple[Forecaster, Outlook]:
    graph, timeline = panel.graph, replace(timeline, panel=timeline.panel.inferred())
    described = np.empty((graph.n_nodes, 0))
    if covariates is not None:
        described = Covariates.of(graph, covariates).values
    ahead = known_tables(known, panel, timeline)
    model, inputs = fit_forecasts(timeline, ahead, described, point, integer_seed(seed))
    method = Forecaster(model, fingerprint(graph), timeline.calendar, len(timeline.leads))
    if timeline.length < SHORT_PAST:
        warn(
            f"A past of {timeline.length} steps is too short to learn from, so this is a plain "
            f"forecast with rough intervals. Give at least {SHORT_PAST} steps, and better hundreds."
        )
    elif model.ends[-1] < timeline.leads.max():
        warn(
            f"The past is long enough to test only {model.ends[-1]:,} steps ahead, so intervals "
            "of later ones are rough. Give a past three times as long as the forecast."
        )
    for target in model.targets if timeline.length >= SHORT_PAST else ():
        # Where a plain forecast was exact, it gets all the weight, and nothing is in doubt.
        tested = [each for each in target.skills if each.plain_error > _EXACT * each.error]
        ratio, plain = max(((s.error / s.plain_error, s.plain) for s in tested), default=(0, ""))
        if ratio > _POOR:
            warn(
                f"In tests on the recent past{_of(target.name)}, the model's error was up to "
                f"{ratio:.1f} times that of {plain}. At such steps the forecast is mostly the "
                "plain one. See summary()."
            )
    return method, Outlook(model, timeline, inputs)


def _reused(method: Forecaster, panel: Panel, timeline: Timeline, known: Any) -> Outlook:
    model, ahead = method._fit, known_tables(known, panel, timeline)
    require_fingerprint(panel.graph, method._fingerprint, "This fitted forecast")
    for what, given, fitted in (
        ("signals", timeline.panel.names, [each.name for each in model.targets]),
        (argument("known"), list(ahead), list(model.known)),
    ):
        if given != fitted:
            raise InputError(
                f"The method was fitted to {_variables(fitted)} in {what}, and now gets "
                f"{_variables(given)}. Give the same ones, or fit it again."
            )
    earlier = [each.quantity for each in model.targets]
    timeline = replace(timeline, panel=timeline.panel.rechecked(earlier, True))
    outlook = Outlook(model, timeline, model_inputs(model, timeline, ahead))
    if len(timeline.leads) > model.ends[-1]:
        warn(
            f"The method was tested only {model.ends[-1]:,} steps ahead, so the intervals of later "
            "ones are rough. Fit it again with these " + argument("steps") + ", to a long past."
        )
    if timeline.length <= (period := max(method._periods(), default=0)):
        warn(
            f"The method uses a cycle of {period:,} steps, which is longer than these signals, so "
            f"the forecast is rough. Give it the last {method._memory():,} steps."
        )
    elif (held := outlook.poor_coverage()) is not None:
        warn(
            "These signals are unlike those that the method was fitted to: its 95% intervals held "
            f"only {held:.0%} of their last values. Fit it again."
        )
    return outlook


def _warn_of_untested(outlook: Outlook, periods: list[int]) -> None:
    """Of last readings that the model does not suit, and of coming times never measured."""
    timeline, length = outlook.timeline, outlook.timeline.length
    for target, table in zip(outlook.model.targets, timeline.tables(), strict=True):
        if (away := outlook.out_of_range(target) > 0).any():
            warn(
                f"The last readings{_of(target.name)} lie far outside all earlier ones at "
                f"{listed(timeline.panel.graph.labels[away])}. The past cannot tell what follows, "
                "so the forecast there is the last value, and its interval is a guess."
            )
        elif length >= SHORT_PAST and (ratio := outlook.latest_loss(target, table)):
            warn(
                f"The model forecast the last readings{_of(target.name)} with {ratio:.1f} times "
                "the error of the last value. The signals may have changed, as after the peak of "
                "an epidemic, and the last value may be the better forecast."
            )
    measured = timeline.slots[~np.isnan(timeline.panel.values).all(axis=(0, 1))]
    unseen = np.zeros(len(timeline.leads), bool)
    for period in timeline.calendar.periods() if timeline.calendar else periods:
        if length > period:
            unseen |= ~np.isin((length - 1 + timeline.leads) % period, measured % period)
    if unseen.any():
        warn(
            "The past has no reading at the same time of the day, week or year as these steps, so "
            f"do not rely on their forecasts: {listed(timeline.labels[unseen].astype(str))}."
        )


def _of(name: Hashable) -> str:
    return "" if name is None else f" of {name!r}"


def _variables(names: list[Hashable]) -> str:
    return "nothing" if not names else "one variable" if names == [None] else listed(names)


def _with_unmeasured(marginals: Marginals, panel: Panel, covariates: Floats) -> Marginals:
    """A node with no readings has no past to go by, so the others' forecasts are kriged to it."""
    if not (open_ := np.isnan(marginals.center)).any():
        return marginals
    center, std = marginals.center.copy(), marginals.std.copy()
    parts = (np.hsplit(each, len(panel.names)) for each in (center, std, open_))
    for name, quantity, values, spreads, at in zip(
        panel.names, panel.quantities, *parts, strict=True
    ):
        if at.any():
            warn(
                f"These nodes have no readings{_of(name)} to go by, so their forecasts are "
                f"estimated from those of the others: {listed(panel.graph.labels[at.any(axis=1)])}."
            )
        if at.any() and not at.all():
            kriged = recover(
                panel.graph,
                values.copy(),
                method=Gaussian(temporal=False),
                covariates=covariates if covariates.size else None,
                bounds=quantity.limits,
                circular=quantity.turn,
            )
            values[at] = kriged.signal[at]
            spreads[at] = np.sqrt(kriged.std**2 + np.nanmean(spreads**2, axis=0))[at]
    return replace(marginals, center=center, std=std)
