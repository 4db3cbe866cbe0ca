"""The fitted state of the first release's `Gaussian`."""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import dataclass, replace
from typing import NoReturn

import numpy as np
import pandas as pd

from nodewave.compat.gaussian.time_correction import TimeCorrection, looks_ordered, time_predictors
from nodewave.errors import InputError
from nodewave.graph import Graph
from nodewave.models.spatial.model import SpatialModel
from nodewave.models.spatial.roughness import error_predictors
from nodewave.models.validation.calibration import Calibration
from nodewave.panel.calendar import Steps
from nodewave.panel.core import Panel
from nodewave.panel.quantity import Quantity
from nodewave.runtime.arrays import Floats


@dataclass(frozen=True, eq=False)
class Kriging:
    """A spatial model, with any `correction` from neighbouring columns.

    It answers as today's `Spatial` does. `center` has the node means that roughness is taken about.
    """

    quantity: Quantity
    model: SpatialModel
    correction: TimeCorrection | None
    center: Floats
    roughness: float
    calibration: Calibration
    labels: pd.Index
    positioned: bool

    def predict(self, graph: Graph, values: Floats) -> tuple[Floats, Floats]:
        if not graph.labels.equals(self.labels) or (self.positioned and graph.coords is None):
            raise InputError(
                "This Gaussian was settled on a graph with other nodes or coordinates. "
                "Pass Gaussian() or 'auto' to settle one on this graph."
            )
        mean, variance = self.model.condition(graph, values)
        np.copyto(mean, values, where=~np.isnan(values))
        mean = self.correction.apply(graph, values, mean) if self.correction else mean
        at, anomalies = np.isnan(values) & ~np.isnan(mean), mean - self.center
        predictors = [error_predictors(graph, values, anomalies, self.roughness, at)]
        if self.correction:
            predictors += time_predictors(values, anomalies / np.sqrt(self.roughness), at)
        std = np.where(np.isnan(mean), np.nan, 0)
        std[at] = self.calibration.std(variance[at], np.column_stack(predictors))
        return np.where(np.isnan(values), self.quantity.confine(mean), values), std

    def scores(self, *_: object) -> NoReturn:
        raise InputError("A method from nodewave 0.1.0 gives no draws. Fit it again.")


@dataclass(frozen=True, eq=False)
class Series:
    """A corrected `Kriging`, which answers as today's `Temporal` does."""

    kriging: Kriging
    channels: tuple[int, ...]

    def steps(self, panels: Sequence[Panel]) -> Steps | None:
        return panels[0].axis.steps if looks_ordered(panels[0].table) else None

    def predict(self, panels: Sequence[Panel], _: Steps) -> list[tuple[Floats, Floats]]:
        kriging = replace(self.kriging, quantity=panels[0].quantity)
        return [kriging.predict(panels[0].graph, panels[0].table)]

    def scores(self, *_: object) -> NoReturn:
        self.kriging.scores()

    def phases(self, *_: object) -> None:
        return None
