"""Which parts of the model a channel gets.

| Its signals | Its first fill |
|---|---|
| one, a few, or classes | kriging of each signal, with a drift in any covariates |
| many, in time order | the space-time model, together with all other such channels |
| many, in no order | kriging with each node's mean and the learned covariance |

| A refinement follows | For |
|---|---|
| if there are many signals | nodes that were never measured |
| if it lowers the held-out error | those nodes, or all that kriging filled, from other variables |
"""

from __future__ import annotations

from collections.abc import Callable, Hashable, Sequence
from dataclasses import replace
from functools import partial
from typing import Literal, NamedTuple

import numpy as np

from nodewave.errors import InputError
from nodewave.graph.extension.gaps import reached
from nodewave.models.covariates import Covariates
from nodewave.models.dry import dried_estimates, dry_factor, were_surrounded
from nodewave.models.model import Channel, Model, Variable, channels_of
from nodewave.models.posterior import direction
from nodewave.models.refinement import Refinement, roughly_filled, slopes_in
from nodewave.models.root import Root
from nodewave.models.spatial.training import (
    FEW_SIGNALS,
    Spatial,
    train_on_each_signal,
    train_on_table,
)
from nodewave.models.summary import Part
from nodewave.models.temporal.dated import (
    BYTES_TO_FILL,
    BYTES_TO_FIT,
    Temporal,
    require_room,
    time_can_help,
)
from nodewave.models.temporal.timeline import Timeline
from nodewave.models.temporal.training import Series, stretches, train
from nodewave.models.validation.calibration import Calibration
from nodewave.models.validation.imitation import Outages
from nodewave.models.validation.persistence import Persistence
from nodewave.models.validation.scores import HeldOut
from nodewave.models.validation.shape import ErrorShape, at_the_mean
from nodewave.panel.core import Panel
from nodewave.panel.quantity import Quantity
from nodewave.runtime.arrays import Floats, Mask, evenly

# Repeated measurements, beyond each node's first, from which a node's own mean is worth learning.
_FEWEST_REPEATS = 24
# The sample that the space-time model keeps, for when it is given signals that are no series.
_MOST_KEPT_SIGNALS, _MOST_KEPT_ENTRIES = 1000, 4 * 10**6
# The same held-out values choose between two models and judge the winner, so it must win clearly.
_CLEAR_GAIN = 0.9

_Training = Callable[[Floats, Quantity], tuple[Spatial, list[Part], HeldOut]]


class _Stage(NamedTuple):
    """A fitted fill, and what held-out values showed. `pooled` may hold more of them."""

    kriging: Spatial | None
    parts: list[Part]
    test: HeldOut
    pooled: HeldOut
    tails: Floats | None
    persistence: Persistence = Persistence()
    has_trees: bool = False
    root: Root | None = None

    @classmethod
    def of(cls, kriging: Spatial, parts: list[Part], test: HeldOut) -> _Stage:
        return cls(kriging, parts, test, test, kriging.calibration.quantiles)


class _Fitted(NamedTuple):
    channel: Channel
    parts: list[Part]
    error: float | None
    held_out: HeldOut


def fit_model(
    panel: Panel,
    seed: int,
    *,
    covariates: Covariates | None = None,
    temporal: bool = True,
    classes: bool = False,
) -> tuple[Model, HeldOut | None]:
    """The model of an `inferred` panel, and for one variable its estimates of held-out values.

    Those count the columns of a history below 0. Indicators of `classes` teach each other nothing.
    """
    named = zip(panel.names, panel.split(), strict=True)
    # In the order of their names, so that the order of the columns changes nothing.
    given = dict(
        sorted((each for each in named if _n_values(each[1])), key=lambda each: str(each[0]))
    )
    if not given:
        raise InputError("There is no measured value to fit to: all are NaN. Give at least one.")
    fit = _Fit(given, seed, covariates, classes)
    series = fit.in_time() if temporal and not classes else ()
    fitted = [fit.channel(k) for k in range(len(fit.panels))]
    variables, held_out = {}, None
    for name, one in given.items():
        own = tuple(k for k, owner in enumerate(fit.owners) if owner is name)
        variables[name], held_out = _variable(name, one.quantity, own, [fitted[k] for k in own])
    ordered = tuple(variables[name] for name in panel.names if name in variables)
    if panel.variables is not None:
        jointly = len({fit.owners[k] for each in series for k in each.channels}) > 1
        description = f"{len(ordered)} variables" + ", in one space-time model" * jointly
        held_out = None
    else:
        description = "space-time model" if series else fit.description
        description += ", of angles" * bool(panel.quantity.turn)
    return Model(description, ordered, tuple(each.channel for each in fitted), series), held_out


class _Fit:
    """The channels while they are fitted. Only the gaps and the seed say what is held out."""

    def __init__(
        self, given: dict[Hashable, Panel], seed: int, covariates: Covariates | None, classes: bool
    ) -> None:
        pairs = [(name, each) for name, one in given.items() for each in channels_of(one)]
        self.owners, self.panels = [name for name, _ in pairs], [each for _, each in pairs]
        self._graph, self._seed = self.panels[0].graph, seed
        self._covariates, self._classes = covariates, classes
        self._stages: dict[int, _Stage] = {}
        self.description = ""

    def in_time(self) -> tuple[Temporal, ...]:
        """Fit one space-time model to all channels that are series, if there are any."""
        found = [self._timeline(each) for each in self.panels]
        # The two channels of an angle go together.
        by_owner = {name: line for name, line in zip(self.owners, found, strict=True) if line}
        lines = {
            k: found[k] or by_owner[name] for k, name in enumerate(self.owners) if name in by_owner
        }
        if not lines:
            return ()
        timeline = max(lines.values(), key=lambda each: len(each.periods))
        order, panels = np.argsort(timeline.steps.elapsed), [self.panels[k] for k in lines]
        require_room(sum(each.together.size for each in panels), BYTES_TO_FILL)
        series = []
        for k, each in zip(lines, panels, strict=True):
            nodes, follows = (
                np.flatnonzero(_seen(each)),
                k > 0 and self.owners[k] is self.owners[k - 1],
            )
            values = each.together[np.ix_(nodes, order)]
            series.append(Series(nodes, values, each.quantity, lines[k].periods, follows))
        gaps = np.vstack([np.isnan(p.table[s.nodes]) for p, s in zip(panels, series, strict=True)])
        period, steps = min(timeline.periods, default=1), timeline.steps.take(order)
        kept = slice(None) if panels[0].past else stretches(series, period)
        require_room(sum(each.values[:, kept].size for each in series), BYTES_TO_FIT)
        outages = Outages(
            self._graph, gaps[:, kept], [each.nodes for each in series], period, in_time=True
        )
        system, assessments = train(self._graph, series, steps, kept, outages, self._rng(0))
        for k, assessment, model in zip(lines, assessments, system.models, strict=True):
            test, pooled = (
                x._replace(columns=order[kept][x.columns])
                for x in (assessment.test, assessment.pooled)
            )
            tails, has_trees = assessment.calibration.quantiles, model.trees is not None
            self._stages[k] = _Stage(
                None,
                assessment.parts,
                test,
                pooled,
                tails,
                assessment.persistence,
                has_trees,
                model.root,
            )
        return (Temporal(system, tuple(lines), timeline.calendar, tuple(map(_sample, panels))),)

    def channel(self, k: int) -> _Fitted:
        """Fit all that a channel still lacks."""
        panel, graph = self.panels[k], self._graph
        together, quantity, seen = panel.together, panel.quantity, _seen(panel)
        each_signal = self._kind(panel) == "each"
        training = self._training("each" if each_signal else "table", 0, len(panel.axis))
        first = self._stages.get(k) or _Stage.of(*training(together, quantity))
        self.description = self.description or first.parts[-1].parameters
        never = ~seen & reached(graph, seen) & (not each_signal)
        stages: list[tuple[Mask, _Stage, dict[int, float]]] = [(~never, first, {})]
        if first.kriging and (
            found := self._from_others(k, ~never, first, training, not each_signal)
        ):
            stages.append((~never, *found))
        if never.any():
            training = self._training("each", 1, len(panel.axis))
            plain = _Stage.of(*training(together, quantity))
            stages.append((never, plain, {}))
            if found := self._from_others(k, never, plain, training, False):
                stages.append((never, *found))
        return self._assembled(panel, stages, never)

    def _assembled(
        self, panel: Panel, stages: list[tuple[Mask, _Stage, dict[int, float]]], never: Mask
    ) -> _Fitted:
        graph, together, quantity = self._graph, panel.together, panel.quantity
        n_gaps = [np.count_nonzero(np.isnan(panel.table[at])) for at in (_seen(panel), never)]
        last = [
            [stage for at, stage, _ in stages if (at is never) == own][-1:] for own in (False, True)
        ]
        judge = last[int(n_gaps[1] > n_gaps[0])][0]
        # The trees of the space-time model learn this for themselves.
        learned = stages[0][1].has_trees and not never.any()
        factor, where = 1.0, partial(were_surrounded, graph, together, quantity.low)
        if not learned and (together == quantity.low).any():
            factor = dry_factor(quantity.low, judge.test, where(judge.test, not judge.kriging))

        def dry(stage: _Stage, found: HeldOut) -> HeldOut:
            if factor == 1:
                return found
            return dried_estimates(quantity.low, factor, found, where(found, not stage.kriging))

        parts, steps, errors, shapes, judged = [], [], {}, [], judge.test
        for at, stage, slopes in stages:
            pooled = dry(stage, stage.pooled)
            shapes.append(
                ErrorShape(stage.tails)
                if self._classes
                else ErrorShape.fit(pooled, quantity, stage.tails, stage.root)
            )
            own = self._named(stage.parts, at is never, slopes)
            if shapes[-1].means.any():
                test = at_the_mean(dry(stage, stage.test), pooled, quantity, stage.root)
                own.append(test.part("conditional mean", "from the skew of the held-out errors"))
                judged = test if stage is judge else judged
            parts += own
            errors[at is never] = own[-1].error
            if stage is not stages[0][1]:
                assert stage.kriging
                lasting = (
                    Persistence.of_places(stage.test, graph, together)
                    if at is never
                    else Persistence()
                )
                weights = np.array(list(slopes.values()))
                trusts = (errors[False] or 0) <= (own[-1].error or np.inf)
                step = Refinement(at, stage.kriging, tuple(slopes), weights, shapes[-1], lasting)
                steps.append(replace(step, trusts_fills=trusts))
        error = errors[False]
        if error is not None and (unmeasured := errors.get(True)) is not None:
            error = float(np.sqrt(np.average([error**2, unmeasured**2], weights=n_gaps)))
        first = stages[0][1]
        channel = Channel(first.kriging, shapes[0], first.persistence, tuple(steps), factor)
        n_past = together.shape[1] - len(panel.axis)
        return _Fitted(channel, parts, error, judged._replace(columns=judged.columns - n_past))

    def _named(self, parts: list[Part], never: bool, slopes: dict[int, float]) -> list[Part]:
        *before, last = parts
        if slopes:
            names = ", ".join(dict.fromkeys(str(self.owners[k]) for k in slopes))
            last = last._replace(
                part="other variables", parameters=f"{names}; then {last.parameters}"
            )
        return [*before, last._replace(part="nodes never measured") if never else last]

    def _from_others(
        self, k: int, nodes: Mask, plain: _Stage, training: _Training, own_means: bool
    ) -> tuple[_Stage, dict[int, float]] | None:
        """Kriging of what the other variables leave, if that is clearly better than the `plain`."""
        panel, wanted = self.panels[k], nodes[:, None] & np.isnan(self.panels[k].table)
        wanted = wanted if wanted.any() else nodes[:, None] & ~wanted
        others = {
            j: each.together
            for j, each in enumerate(self.panels)
            if self.owners[j] is not self.owners[k] and np.isnan(each.table[wanted]).mean() < 0.5
        }
        # An angle's two channels must be judged on the same values, and so by the same stages.
        if not others or self.owners.count(self.owners[k]) > 1 or not plain.parts[-1].error:
            return None
        if not (slopes := slopes_in(self._graph, panel.together, others, own_means)):
            return None
        trend = sum(slope * roughly_filled(self._graph, others[j]) for j, slope in slopes.items())
        kriging, parts, left = training(panel.together - trend, Quantity())
        known = np.asarray(trend)[left.rows, left.columns]
        test = left._replace(
            truth=left.truth + known, estimate=panel.quantity.confine(left.estimate + known)
        )
        if (parts[-1].error or 0) < _CLEAR_GAIN * plain.parts[-1].error:
            return _Stage.of(kriging, parts, test), slopes
        return None

    def _training(self, kind: str, stream: int, n_signals: int) -> _Training:
        def fit(values: Floats, quantity: Quantity) -> tuple[Spatial, list[Part], HeldOut]:
            graph, rng = self._graph, self._rng(stream)
            if kind == "table":
                return train_on_table(graph, values, n_signals, quantity, rng)
            return train_on_each_signal(
                graph, values, quantity, rng, covariates=self._covariates, jumps=self._classes
            )

        return fit

    def _kind(self, panel: Panel) -> Literal["each", "table"]:
        """Whether the signals are too few to learn anything about single nodes."""
        seen, gaps = _seen(panel), np.isnan(panel.table)
        n_never = np.sum(~seen & reached(self._graph, seen)) * len(panel.axis)
        few = panel.together.shape[1] < FEW_SIGNALS and n_never > gaps[seen].sum()
        return (
            "each"
            if self._classes or few or _n_values(panel) - seen.sum() < _FEWEST_REPEATS
            else "table"
        )

    def _timeline(self, panel: Panel) -> Timeline | None:
        suits = self._kind(panel) == "table" and time_can_help(panel.table[_seen(panel)])
        return Timeline.of(panel) if suits else None

    def _rng(self, stream: int) -> np.random.Generator:
        return np.random.default_rng(self._seed).spawn(2)[stream]


def _variable(
    name: Hashable, quantity: Quantity, channels: tuple[int, ...], fitted: Sequence[_Fitted]
) -> tuple[Variable, HeldOut]:
    if not quantity.turn:
        (only,) = fitted
        return Variable(name, quantity, channels, tuple(only.parts), only.error), only.held_out
    x, y = (each.held_out for each in fitted)
    estimate, variance = direction(quantity, (x.estimate, x.std), (y.estimate, y.std))
    truth = quantity.from_components(x.truth, y.truth)
    errors, nothing = quantity.difference(truth, estimate), np.empty((len(truth), 0))
    calibration = Calibration.fit(errors, variance, nothing, len(errors))
    held_out = x._replace(truth=truth, estimate=estimate, std=calibration.std(variance, nothing))
    parts = [
        part._replace(part=f"{component}: {part.part}")
        for component, each in zip(("cosine", "sine"), fitted, strict=True)
        for part in each.parts
    ]
    parts.append(held_out.part("angle", f"a full turn is {quantity.turn:g}", errors))
    return Variable(name, quantity, channels, tuple(parts), parts[-1].error, calibration), held_out


def _seen(panel: Panel) -> Mask:
    return np.asarray(~np.isnan(panel.together).all(axis=1))


def _n_values(panel: Panel) -> int:
    return int(np.count_nonzero(~np.isnan(panel.together)))


def _sample(panel: Panel) -> Floats:
    most = int(np.clip(_MOST_KEPT_ENTRIES // len(panel.values), FEW_SIGNALS, _MOST_KEPT_SIGNALS))
    together = panel.together
    return together[:, evenly(np.flatnonzero(~np.isnan(together).all(axis=0)), most)]
