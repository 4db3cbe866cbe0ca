"""From a model's own variance to a standard deviation that held-out errors bear out."""

from __future__ import annotations

from dataclasses import dataclass

import numpy as np

from nodewave.compat.gaussian.time_correction import time_distances
from nodewave.graph import Graph
from nodewave.graph.extension.gaps import measured_mean
from nodewave.graph.extension.harmonic import lazy_walk, relative_degrees
from nodewave.models.spatial.model import Moments
from nodewave.runtime.arrays import Floats, Mask

_FLOOR = 1e-3


@dataclass(frozen=True, eq=False)
class Calibration:
    """std = √variance × exp(a linear function of some predictors).

    Attributes:
        center: (N, 1), the node means that roughness is measured about, or 0.
        temporal: Whether the distance in time to a measured value is a predictor.
        units: A typical variance and roughness, small shares of which are added to each.
        bounds: The lowest and the highest value of each predictor.
        slopes: The weight of each predictor.
        intercept: The rest of the exponent.
    """

    center: Floats
    temporal: bool
    units: tuple[float, float] = (0.0, 1.0)
    bounds: Floats | None = None
    slopes: Floats | None = None
    intercept: float = 0.0

    def std(self, graph: Graph, values: Floats, posterior: Moments) -> Floats:
        """0 at measured values, and NaN where the posterior is."""
        at = np.isnan(values) & ~np.isnan(posterior.mean)
        std = np.where(np.isnan(posterior.mean), np.nan, 0)
        std[at] = self._plain_std(posterior.variance[at])
        if self.slopes is not None and self.bounds is not None:
            predictors = np.clip(self._predictors(graph, values, posterior, at), *self.bounds)
            std[at] *= np.exp(predictors @ self.slopes + self.intercept)
        return std

    def _plain_std(self, variance: Floats) -> Floats:
        return np.sqrt(variance + _FLOOR**2 * self.units[0])

    def _predictors(self, graph: Graph, values: Floats, posterior: Moments, at: Mask) -> Floats:
        anomalies, unit = posterior.mean - self.center, self.units[1]
        found = [
            np.log(self._plain_std(posterior.variance[at]) ** 2 / self.units[0]),
            *_roughness(graph, values, anomalies, unit, at),
        ]
        if self.temporal:
            distances = time_distances(values)[at]
            steps = np.abs(np.diff(np.nan_to_num(anomalies), axis=1))
            jumps = (np.pad(steps, ((0, 0), (1, 0))) + np.pad(steps, ((0, 0), (0, 1))))[at]
            found += [np.log(distances), 3 / distances, np.log1p(jumps / np.sqrt(unit))]
        return np.column_stack(found)


def _roughness(
    graph: Graph, values: Floats, anomalies: Floats, unit: float, at: Mask
) -> list[Floats]:
    """The degree, the roughness overall and within two and four hops, and how far it stands out."""
    walk, weight, known = lazy_walk(graph), 1.0 * ~np.isnan(values), np.nan_to_num(anomalies)
    nearby = weight * (known - walk @ known) ** 2 / unit
    overall = (nearby.sum(axis=0) + 1) / (weight.sum(axis=0) + 1)
    nodes, columns = np.nonzero(at)
    found = [np.log(relative_degrees(graph))[nodes], np.log(overall + _FLOOR)[columns]]
    for _ in range(2):
        nearby, weight = walk @ (walk @ nearby), walk @ (walk @ weight)
        local = (nearby[at] + _FLOOR * overall[columns]) / (weight[at] + _FLOOR)
        found.append(np.log(local + _FLOOR**2) / 2)
    swing = (anomalies[at] - measured_mean(anomalies, axis=0)[columns]) / np.sqrt(unit) / 4
    return [*found, np.arcsinh(swing), np.log1p(swing**2) / 2]
