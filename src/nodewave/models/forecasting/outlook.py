"""`Outlook`: what a fitted model expects after a timeline."""

from __future__ import annotations

from dataclasses import dataclass, replace

import numpy as np
from scipy.special import bdtrc

from nodewave.graph.extension.gaps import measured_mean
from nodewave.models.forecasting.draws import error_sampler
from nodewave.models.forecasting.inputs import Inputs
from nodewave.models.forecasting.model import ForecastModel, Target
from nodewave.models.forecasting.timeline import Timeline
from nodewave.models.forecasting.trailing import Cases
from nodewave.models.forecasting.training import SHORT_PAST
from nodewave.models.limits import gap_limits
from nodewave.models.marginals import Marginals, Sampler
from nodewave.models.validation.shape import ErrorShape
from nodewave.panel.core import Panel
from nodewave.runtime.arrays import Floats, evenly

# Two values at random phases of a cycle differ by about so many usual anomalies.
_UNSEEN_CYCLE = 1.8
# So many origins and nodes show a poor coverage, at a small share of the cost of a fit.
_TESTED_ORIGINS, _TESTED_NODES = 48, 32
# Intervals that should miss 5% miss this share once the errors are 1.5 times the quoted ones.
_MOST_MISSED, _BY_CHANCE = 0.2, 0.01
# An epidemic leaves the earlier range within so many steps, by so many times its width, and at this
# share of the nodes. At fewer it is a jam or the like, which the model knows from other nodes.
_LAST_STEPS, _RANGE_WIDTHS, _SHARE_OF_NODES = 8, 2, 0.25
# Over so many readings, twice the error of the last value is seldom chance.
_LATEST_READINGS, _CLEAR_LOSS = 20, 2


@dataclass(frozen=True, eq=False)
class Outlook:
    """A model, and a timeline with its inputs. Tables are (N, variables × coming steps)."""

    model: ForecastModel
    timeline: Timeline
    inputs: Inputs

    def marginals(self) -> Marginals:
        """The distribution of each value. It is NaN at a node without readings."""
        parts = self.model.targets, self.timeline.panel.split(), self.timeline.tables()
        return Marginals.side_by_side(list(map(self._variable, *parts)))

    def sampler(self) -> Sampler:
        """For joint draws, through `Marginals.values`."""
        return error_sampler(self.model, self.inputs, self.timeline.tables(), self.timeline.leads)

    def poor_coverage(self) -> float | None:
        """The share of a variable's last values that their intervals held, if it is far too low."""
        length = self.timeline.length
        lead = max(min(self.timeline.leads.max(), self.model.ends[-1], length // 4), 1)
        origins = np.arange(length // 4, length - lead)[-max(_TESTED_ORIGINS, 4 * lead) :]
        for target, table in zip(self.model.targets, self.timeline.tables(), strict=True):
            nodes = evenly(np.arange(len(table)), _TESTED_NODES)
            cases = Cases.grid(nodes, evenly(origins, _TESTED_ORIGINS), np.array([lead]))
            center, std = self.model.predict(self.inputs, target, cases)
            errors = np.abs(target.quantity.difference(table[cases.nodes, cases.targets], center))
            count = np.count_nonzero(~np.isnan(errors))
            n_missed = np.count_nonzero(errors > 1.96 * std + target.quantity.resolution / 2)
            # Forecasts that overlap miss together.
            overlap = min(lead, _TESTED_ORIGINS // 4)
            if bdtrc(n_missed // overlap - 1, count // overlap, _MOST_MISSED) < _BY_CHANCE:
                return 1 - n_missed / count
        return None

    def latest_loss(self, target: Target, table: Floats) -> float | None:
        """The error of its last one-step forecasts over that of the last value, if clearly more.

        After an epidemic's peak the model can expect a return to a mean that the peak has raised.
        Tests over the whole past hide that, since the model was right about the fall.
        """
        n_nodes, length = table.shape
        origins = np.arange(length - 1)[-_LATEST_READINGS // n_nodes :]
        cases = Cases.grid(np.arange(n_nodes), origins, np.array([1]))
        center, _ = self.model.predict(self.inputs, target, cases)
        errors = target.quantity.difference(table[cases.nodes, cases.targets], center)
        changes = target.quantity.difference(table[:, 1:], table[:, :-1])
        errors = errors + 0 * changes[cases.nodes, cases.origins]
        # The last value wins by luck where nothing moves, so it is given at least its usual error.
        squares = measured_mean(changes**2, axis=0)
        plain = max(squares[origins].mean(), np.median(squares))
        own = measured_mean(errors**2)
        return float(np.sqrt(own / plain)) if own > _CLEAR_LOSS**2 * plain > 0 else None

    def out_of_range(self, target: Target) -> Floats:
        """(N,), for a node that has just left its range, the distance to the far end. Else 0.

        No test shows what follows then. A single reading, such as a cloudburst, does not count.
        """
        channel = self.inputs.channels[next(iter(target.predictors))]
        earlier, last = np.hsplit(channel.values.table, [-_LAST_STEPS])
        needed = max([SHORT_PAST, *channel.scaling.periods])
        enough = np.count_nonzero(~np.isnan(earlier), axis=1) >= needed
        if target.quantity.turn or not enough.any():
            return np.zeros(len(last))
        low, high = np.fmin.reduce(earlier, axis=1), np.fmax.reduce(earlier, axis=1)
        before, now = np.maximum(last[:, -2:].T - high, low - last[:, -2:].T)
        far = now > _RANGE_WIDTHS * np.maximum(high - low, np.median((high - low)[enough]))
        left = enough & (np.minimum(before, now) > 0)
        return np.where(left & ((left & far)[enough].mean() > _SHARE_OF_NODES), now + high - low, 0)

    def _variable(self, target: Target, panel: Panel, table: Floats) -> Marginals:
        (n_nodes, n_steps), leads, quantity = table.shape, self.timeline.leads, panel.quantity
        cases = Cases.grid(np.arange(n_nodes), np.array([n_steps - 1]), leads)
        found = self.model.predict(self.inputs, replace(target, quantity=quantity), cases)
        center, std = (each.reshape(n_nodes, -1) for each in found)
        channel = self.inputs.channels[next(iter(target.predictors))]
        period = next(iter(channel.scaling.periods), 0)
        if not quantity.turn:
            new = np.flatnonzero(n_steps - np.isnan(table).argmin(axis=1) < period)[:, None]
            unseen = channel.unscaled(center[new[:, 0]], np.array(_UNSEEN_CYCLE), new)
            std[new[:, 0]] = np.hypot(std[new[:, 0]], unseen)
        away = self.out_of_range(target)[:, None]
        center = np.where(away, channel.values.table[:, -1:], center)
        std = np.where(away, away / 1.96, std)
        center, limits = quantity.confine(center), None
        if quantity.cumulative:
            center = np.maximum.accumulate(np.maximum(center, channel.values.table[:, -1:]), axis=1)
        padded = np.pad(table, ((0, 0), (0, leads.max())), constant_values=np.nan)
        phases = np.arange(padded.shape[1]) % period if period else None
        if sides := gap_limits(replace(panel, values=padded[:, None]), phases):
            limits = sides[0][:, n_steps - 1 + leads], sides[1][:, n_steps - 1 + leads]
            center, std = center.clip(*limits), np.minimum(std, limits[1] - quantity.low)
        shapes = tuple(each.beside(target.quantity, quantity) for each in target.shapes)
        kinds = self.model.bands(leads).astype(np.int16)[None]
        if away.any():
            kinds, shapes = np.where(away, len(shapes), kinds), (*shapes, ErrorShape())
        return Marginals(center, std, kinds, shapes, (quantity,) * len(shapes), limits)
