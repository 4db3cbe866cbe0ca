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
from typing import Literal

import numpy as np

from nodewave.errors import InputError
from nodewave.graph.extension.gaps import reached
from nodewave.models.covariates import Covariates
from nodewave.models.model import Model, Variable, channels_of
from nodewave.models.posterior import direction
from nodewave.models.refinement import roughly_filled, slopes_in
from nodewave.models.spatial.training import (
    FEW_SIGNALS,
    Spatial,
    train_on_each_signal,
    train_on_table,
)
from nodewave.models.stages import Fitted, Stage, assembled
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
from nodewave.models.validation.scores import HeldOut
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
        self._stages: dict[int, Stage] = {}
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
            nodes = np.flatnonzero(each.seen)
            follows = k > 0 and self.owners[k] is self.owners[k - 1]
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
            stage = Stage(None, assessment.parts, test, pooled, assessment.calibration.quantiles)
            self._stages[k] = replace(
                stage,
                persistence=assessment.persistence,
                has_trees=bool(model.trees),
                root=model.root,
            )
        return (Temporal(system, tuple(lines), timeline.calendar, tuple(map(_sample, panels))),)

    def channel(self, k: int) -> Fitted:
        """Fit all that a channel still lacks."""
        panel, graph = self.panels[k], self._graph
        together, quantity, seen = panel.together, panel.quantity, panel.seen
        each_signal = self._kind(panel) == "each"
        training = self._training("each" if each_signal else "table", 0, len(panel.axis))
        first = self._stages.get(k) or Stage.of(*training(together, quantity))
        self.description = self.description or first.parts[-1].parameters
        never = ~seen & reached(graph, seen) & (not each_signal)
        stages = [first]
        if first.kriging and (
            found := self._from_others(k, ~never, first, training, not each_signal)
        ):
            stages.append(found)
        if never.any():
            training = self._training("each", 1, len(panel.axis))
            plain = Stage.of(*training(together, quantity))
            for each in filter(None, (plain, self._from_others(k, never, plain, training, False))):
                stages.append(replace(each, unmeasured=True).named("nodes never measured"))
        return assembled(panel, stages, never, self._classes)

    def _from_others(
        self, k: int, nodes: Mask, plain: Stage, training: _Training, own_means: bool
    ) -> Stage | None:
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
            names = ", ".join(dict.fromkeys(str(self.owners[j]) for j in slopes))
            found = replace(Stage.of(kriging, parts, test), slopes=slopes)
            return found.named("other variables", f"{names}; then ")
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
        seen, gaps = panel.seen, np.isnan(panel.table)
        n_never = np.sum(~seen & reached(self._graph, seen)) * len(panel.axis)
        few = panel.together.shape[1] < FEW_SIGNALS and n_never > gaps[seen].sum()
        return (
            "each"
            if self._classes or few or _n_values(panel) - seen.sum() < _FEWEST_REPEATS
            else "table"
        )

    def _timeline(self, panel: Panel) -> Timeline | None:
        suits = self._kind(panel) == "table" and time_can_help(panel.table[panel.seen])
        return Timeline.of(panel) if suits else None

    def _rng(self, stream: int) -> np.random.Generator:
        return np.random.default_rng(self._seed).spawn(2)[stream]


def _variable(
    name: Hashable, quantity: Quantity, channels: tuple[int, ...], fitted: Sequence[Fitted]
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


def _n_values(panel: Panel) -> int:
    return int(np.count_nonzero(~np.isnan(panel.together)))


def _sample(panel: Panel) -> Floats:
    most = int(np.clip(_MOST_KEPT_ENTRIES // len(panel.values), FEW_SIGNALS, _MOST_KEPT_SIGNALS))
    together = panel.together
    return together[:, evenly(np.flatnonzero(~np.isnan(together).all(axis=0)), most)]
