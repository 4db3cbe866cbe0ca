"""How the first release used neighbouring columns. The constants are part of its stored models.

Each node's series gives complete stand-ins ℓ for a column: the interpolation from the columns on
either side, means over a few spans of time, and the mean at the same time of other days. The
spatial model is shown ℓ with the column's own gaps. What it gets wrong there it likely gets wrong
on the column too, so that error is a control variate. Held-out values give the weights.
"""

from __future__ import annotations

from dataclasses import dataclass

import numpy as np

from nodewave.graph import Graph
from nodewave.graph.extension.gaps import measured_mean
from nodewave.models.spatial.model import SpatialModel
from nodewave.models.temporal.features import measured_neighbors
from nodewave.runtime.arrays import Floats, Mask, evenly
from nodewave.runtime.memory import require_memory
from nodewave.runtime.threads import blocks

_FEWEST_COLUMNS = 8
_PROBE_NODES = 300
_LEAST_CORRELATION = 0.15
_MEMORIES = (0.2, 0.75, 0.97)
_SEASONAL_MEMORY = 0.9
# Upper bounds on the harmonic mean of the steps back and ahead to a measured value.
_GROUP_BOUNDS = (1.1, 1.6, 2.5, 5, 15)
_BLOCK_ENTRIES = 2**22


@dataclass(frozen=True, eq=False)
class TimeCorrection:
    """Weights for the stand-ins, by how far in time a gap is from a measured value.

    Attributes:
        model: The spatial model that the stand-ins are shown to.
        period: The columns in a cycle, such as a day, or None.
        weights: A row for each group of gaps.
    """

    model: SpatialModel
    period: int | None
    weights: Floats

    def apply(self, graph: Graph, values: Floats, filled: Floats) -> Floats:
        """`filled`, corrected at the gaps of `values`."""
        at = np.isnan(values) & ~np.isnan(filled)
        features = self._features(graph, values, filled, at)
        corrected = filled.copy()
        groups = 2 * np.searchsorted(_GROUP_BOUNDS, _time_distances(values))
        groups += np.isnan(values).all(axis=0)
        corrected[at] += np.einsum("nk,nk->n", features, self.weights[groups[at]])
        return corrected

    def _features(self, graph: Graph, values: Floats, filled: Floats, at: Mask) -> Floats:
        require_memory(
            160 * values.size,
            f"Filling {values.size:,} values from their neighbours in time",
            "Pass fewer signals at a time, or use Gaussian(temporal=False).",
        )
        gaps = np.isnan(values)
        series = np.where(np.isnan(filled), measured_mean(filled, axis=1)[:, None], filled)
        stand_ins = [_decayed_mean(series, 1, memory) for memory in _MEMORIES]
        stand_ins.append(_interpolated(values, stand_ins[0]))
        if self.period and 2 * self.period <= values.shape[1]:
            stand_ins.append(_decayed_mean(series, self.period, _SEASONAL_MEMORY))
        features = np.zeros((np.count_nonzero(at), 2, len(_MEMORIES) + 2))
        rows = np.cumsum(at).reshape(at.shape) - 1
        count = len(stand_ins)
        for part in blocks(values.shape[1], _BLOCK_ENTRIES // (count * len(values))):
            truth = np.stack([stand_in[:, part] for stand_in in stand_ins], axis=2)
            shown = np.where(gaps[:, part, None], np.nan, truth).reshape(len(values), -1)
            guess = self.model.condition(graph, shown).mean.reshape(truth.shape)
            here = at[:, part]
            features[rows[:, part][here], 0, :count] = np.nan_to_num(truth[here] - guess[here])
            features[rows[:, part][here], 1, :count] = truth[here] - filled[:, part][here][:, None]
        return features.reshape(len(features), 2 * features.shape[2])


def looks_ordered(values: Floats) -> bool:
    """Whether consecutive columns resemble each other: a quick test before the costly one."""
    if values.shape[1] < _FEWEST_COLUMNS:
        return False
    anomalies = values[evenly(np.flatnonzero(~np.isnan(values).all(axis=1)), _PROBE_NODES)]
    anomalies -= measured_mean(anomalies, axis=1)[:, None]
    spread = np.sqrt(measured_mean(anomalies**2, axis=1))
    anomalies /= np.where(spread > 0, spread, 1)[:, None]
    products = measured_mean(anomalies[:, 1:] * anomalies[:, :-1])
    return bool(products > _LEAST_CORRELATION * measured_mean(anomalies**2))


def time_predictors(values: Floats, anomalies: Floats, at: Mask) -> list[Floats]:
    """Of the errors at these gaps: how far a measured value is, and how the estimate jumps."""
    distances, steps = _time_distances(values)[at], np.abs(np.diff(np.nan_to_num(anomalies)))
    jumps = np.pad(steps, ((0, 0), (1, 0))) + np.pad(steps, ((0, 0), (0, 1)))
    return [np.log(distances), 3 / distances, np.log1p(jumps[at])]


def _time_distances(values: Floats) -> Floats:
    """The harmonic mean of the steps back and ahead to a measured value at the same node."""
    n_columns = values.shape[1]
    columns = np.arange(n_columns)
    before, after = measured_neighbors(~np.isnan(values))
    back = np.where(before < 0, 2 * n_columns, columns - before)
    ahead = np.where(after == n_columns, 2 * n_columns, after - columns)
    return 2 / (1 / back + 1 / ahead)


def _interpolated(values: Floats, fallback: Floats) -> Floats:
    """Each value from the measured ones on either side, leaving itself out."""
    padded = np.pad(values, ((0, 0), (0, 1)), constant_values=np.nan)
    before, after = measured_neighbors(~np.isnan(values))
    earlier, later = (np.take_along_axis(padded, side, axis=1) for side in (before, after))
    line = earlier + (later - earlier) * (np.arange(values.shape[1]) - before) / (after - before)
    for substitute in (earlier, later, fallback):
        np.copyto(line, substitute, where=np.isnan(line))
    return line


def _decayed_mean(series: Floats, lag: int, memory: float) -> Floats:
    """The mean of the values at t ± lag, t ± 2 lag and so on, with weights 1, `memory`...."""

    def earlier(table: Floats) -> Floats:
        sums = np.zeros(table.shape)
        for t in range(lag, table.shape[1]):
            sums[:, t] = table[:, t - lag] + memory * sums[:, t - lag]
        return sums

    weights = earlier(np.ones((1, series.shape[1])))
    return (earlier(series) + earlier(series[:, ::-1])[:, ::-1]) / (weights + weights[:, ::-1])
