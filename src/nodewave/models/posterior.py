"""`Posterior`: a model, given some values.

1. Each channel is filled by its space-time model, or else by kriging.
2. Refinements estimate the nodes that were never measured, and use the other variables.
3. The calibrated errors give each value its distribution, and the Gaussian parts tie the values
   together, as a copula.
"""

from __future__ import annotations

from collections.abc import Callable, Iterator, Sequence
from dataclasses import replace
from typing import TypeAlias

import numpy as np

from nodewave.models.dry import dried
from nodewave.models.limits import gap_limits, rising
from nodewave.models.marginals import Marginals, Sampler
from nodewave.models.model import Channel, Model, Variable, channels_of
from nodewave.models.spatial.islands import fill_islands
from nodewave.models.spatial.training import Spatial
from nodewave.models.temporal.dated import Temporal
from nodewave.models.validation.shape import ErrorShape
from nodewave.panel.calendar import Steps
from nodewave.panel.core import Panel
from nodewave.panel.inference import contradictions, lifted
from nodewave.panel.quantity import Quantity
from nodewave.runtime.arrays import Floats, Ints

_Fill: TypeAlias = tuple[Floats, Floats]


class Posterior:
    """What a model makes of a panel. Tables are shaped like the panel's `table`.

    Args:
        model: The fitted model.
        panel: Its quantities are those that estimates keep to.
        temporal: Whether neighbouring columns may be used. If not, no column depends on another.
    """

    def __init__(self, model: Model, panel: Panel, temporal: bool) -> None:
        self._model, self._panel, self._temporal = model, panel, temporal

    def marginals(self) -> Marginals:
        """The distribution of each value."""
        parts, cells = [], []
        for times, panel in self._by_bounds():
            parts += [each for view in self._views(panel) for each in view.marginals()]
            cells.append(np.add.outer(np.arange(len(panel.names)) * len(self._panel.axis), times))
        whole = Marginals.side_by_side(parts)
        return whole.columns(np.argsort(np.concatenate(cells, axis=None))) if cells[1:] else whole

    def sampler(self) -> Sampler:
        """For joint draws, through `Marginals.values`."""
        samplers = [view.sampler() for view in self._views(self._panel)]
        return lambda rng: np.hstack([each(rng) for each in samplers])

    def _views(self, panel: Panel) -> list[_View]:
        panels = [panel] if self._model.named else panel.split()
        return [_View(self._model, each, self._temporal) for each in panels]

    def _by_bounds(self) -> Iterator[tuple[Ints, Panel]]:
        """Without time, an inferred bound gives way only in the columns that disprove it."""
        panel, variables = self._panel, self._model.variables_for(self._panel)
        before = [
            now if not each or "bounds" in now.stated or now.turn else each.quantity
            for each, now in zip(variables, panel.quantities, strict=True)
        ]
        if self._temporal or [q.limits for q in before] == [q.limits for q in panel.quantities]:
            yield np.arange(len(panel.axis)), panel
            return
        sides = np.array(
            [contradictions(q, panel.values[:, k], False) for k, q in enumerate(before)]
        )
        patterns, which = np.unique(sides, axis=2, return_inverse=True)
        for k, pattern in enumerate(np.moveaxis(patterns, 2, 0)):
            times = np.flatnonzero(which == k)
            yield times, panel.take(times).with_quantities(map(lifted, before, *pattern.T))


class _View:
    """A panel as the model's channels. A variable that the panel lacks is all gaps."""

    def __init__(self, model: Model, panel: Panel, temporal: bool) -> None:
        self._model, self._graph = model, panel.graph
        self._asked = list(zip(model.variables_for(panel), panel.split(), strict=True))
        empty = self._asked[0][1].holding(np.full((len(panel.values), len(panel.axis)), np.nan))
        given = {id(variable): one for variable, one in self._asked}
        self._panels: dict[int, Panel] = {}
        for each in model.variables:
            one = given.get(id(each), empty.with_quantities([each.quantity]))
            self._panels.update(zip(each.channels, channels_of(one), strict=True))
        self._needed = {k for each, _ in self._asked if each for k in each.channels}
        self._series: list[tuple[Temporal, list[Panel], Steps]] = []
        for series in model.series if temporal else ():
            panels = [self._panels[k] for k in series.channels]
            if (steps := series.steps(panels)) is not None:
                self._series.append((series, panels, steps))

    def marginals(self) -> list[Marginals]:
        """For each variable of the panel."""
        first: dict[int, _Fill] = {}
        for series, panels, steps in self._series:
            first.update(zip(series.channels, series.predict(panels, steps), strict=True))
        for k in self._needed - first.keys():
            first[k] = self._kriging(k).predict(self._graph, self._panels[k].table)
        found = []
        for variable, one in self._asked:
            if variable is None:
                found.append(Marginals.of(one.table, one.table, one.quantity))
                continue
            parts = [self._channel(k, variable, first) for k in variable.channels]
            found.append(_angle(variable, one, *parts) if one.quantity.turn else parts[0])
        return found

    def sampler(self) -> Sampler:
        """An angle's errors go together as those of its cosine do."""
        joint = [
            (each.channels, each.scores(panels, steps)) for each, panels, steps in self._series
        ]
        asked = [variable.channels[0] if variable else None for variable, _ in self._asked]
        alone = {k for k in asked if k is not None} - {k for own, _ in joint for k in own}
        krigings = {
            k: self._kriging(k).scores(self._graph, self._panels[k].table) for k in sorted(alone)
        }
        finishers = {k: self._finisher(k) for k in asked if k is not None}

        def draw(rng: np.random.Generator) -> Floats:
            first = {k: each(rng) for k, each in krigings.items()}
            for channels, each in joint:
                first.update(zip(channels, each(rng), strict=True))
            nothing = np.zeros(self._asked[0][1].table.shape)
            return np.hstack([nothing if k is None else finishers[k](first[k], rng) for k in asked])

        return draw

    def _kriging(self, k: int) -> Spatial:
        kriging = self._model.channels[k].spatial or self._stand_in(k)[0]
        return replace(kriging, quantity=self._panels[k].quantity)

    def _stand_in(self, k: int) -> tuple[Spatial, ErrorShape]:
        """For a channel of a space-time model, when its signals are no series."""
        series = next(each for each in self._model.series if k in each.channels)
        return series.without_time(self._graph, series.channels.index(k))

    def _channel(self, k: int, variable: Variable, first: dict[int, _Fill]) -> Marginals:
        channel, panel = self._model.channels[k], self._panels[k]
        values, quantity = panel.table, panel.quantity
        center, std = first[k]
        stands_in = channel.spatial is None and all(k not in s.channels for s, *_ in self._series)
        shapes = [self._stand_in(k)[1] if stands_in else channel.shape]
        kinds = np.zeros((1, 1), np.int16)
        for step in channel.refinements:
            if first.keys() >= set(step.sources):
                at, found, spread = step.predict(self._graph, values, quantity, first[k], first)
                center, std = np.where(at, found, center), np.where(at, spread, std)
                kinds = np.where(at, np.int16(len(shapes)), kinds)
                shapes.append(step.shape)
        shapes = [each.beside(variable.quantity, quantity) for each in shapes]
        if quantity.low == variable.quantity.low:
            center = dried(self._graph, values, quantity.low, center, channel.dry_factor)
        fill_islands(self._graph, quantity.confine(values), center, std)
        # The skew that held-out errors had beside a bound says nothing of values beyond it.
        if (beyond := (center < variable.quantity.low) | (center > variable.quantity.high)).any():
            kinds = np.where(beyond, np.int16(len(shapes)), kinds)
            shapes.append(ErrorShape(shapes[0].tails))
        marginals = Marginals(center, std, kinds, tuple(shapes), (quantity,) * len(shapes))
        return self._limited(k, marginals)

    def _limited(self, k: int, marginals: Marginals) -> Marginals:
        for series, _, steps in self._series:
            if k in series.channels:
                panel, phases = self._panels[k], series.phases(series.channels.index(k), steps)
                if limits := gap_limits(panel, phases):
                    inside = (
                        rising if panel.quantity.cumulative else lambda x, sides: x.clip(*sides)
                    )
                    center = np.where(
                        np.isnan(panel.table), inside(marginals.center, limits), panel.table
                    )
                    std = np.minimum(marginals.std, (limits[1] - limits[0]) / 2)
                    return replace(marginals, center=center, std=std, limits=limits)
        return marginals

    def _finisher(self, k: int) -> Callable[[Floats, np.random.Generator], Floats]:
        """What adds a channel's persistence and its refinements to the scores of its first fill."""
        channel: Channel = self._model.channels[k]
        gaps, steps = np.isnan(self._panels[k].table), []
        for step in channel.refinements:
            if (at := step.nodes[:, None] & gaps).any() and self._needed >= set(step.sources):
                steps.append((step, at, step.kriging.scores(self._graph, np.where(at, np.nan, 0))))

        def finish(scores: Floats, rng: np.random.Generator) -> Floats:
            scores = channel.persistence.added_to(scores, rng)
            for step, at, draw in steps:
                own = step.persistence.added_to(draw(rng), rng, draw)
                scores = np.where(at, own, scores)
            return scores

        return finish


def direction(quantity: Quantity, x: _Fill, y: _Fill) -> tuple[Floats, Floats]:
    """The angle of an uncertain vector, and its variance. A short vector points anywhere."""
    spread = quantity.angle(np.hypot(x[0], y[0]), np.hypot(x[1], y[1]))
    return quantity.from_components(x[0], y[0]), spread**2


def _angle(variable: Variable, one: Panel, x: Marginals, y: Marginals) -> Marginals:
    assert variable.calibration
    center, variance = direction(one.quantity, (x.center, x.std), (y.center, y.std))
    std = variable.calibration.std(variance.ravel(), np.empty((variance.size, 0)))
    return Marginals.of(center, std.reshape(center.shape), one.quantity).given(one.table)


def newcomers(model: Model, panel: Panel) -> Sequence[Ints]:
    """For each variable, the nodes that had no value in the fit, and now have values and gaps."""
    found = []
    for k, variable in enumerate(model.variables_for(panel)):
        steps = model.channels[variable.channels[0]].refinements if variable else ()
        gaps = np.isnan(panel.values[:, k])
        # One or two readings say little about a node's own level.
        joined = gaps.any(axis=1) & (np.count_nonzero(~gaps, axis=1) > 2)
        never = [step.nodes for step in steps if not step.sources]
        found.append(np.flatnonzero(joined & never[0]) if never else np.empty(0, int))
    return found
