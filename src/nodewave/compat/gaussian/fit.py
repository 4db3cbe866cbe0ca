"""The fitted state of the first release's `Gaussian`."""

from __future__ import annotations

from collections.abc import Callable, Sequence
from dataclasses import dataclass, replace
from typing import NoReturn

import numpy as np
import pandas as pd

from nodewave.compat.gaussian.calibration import Calibration
from nodewave.compat.gaussian.time_correction import TimeCorrection, looks_ordered
from nodewave.errors import InputError
from nodewave.graph import Graph
from nodewave.models.spatial.model import Moments, SpatialModel
from nodewave.panel.calendar import Steps
from nodewave.panel.core import Panel
from nodewave.panel.quantity import Quantity
from nodewave.runtime.arrays import Floats


@dataclass(frozen=True, eq=False)
class Kriging:
    """A spatial model. It answers as today's `Spatial` does."""

    quantity: Quantity
    model: SpatialModel
    calibration: Calibration
    labels: pd.Index
    positioned: bool

    def predict(
        self, graph: Graph, values: Floats, correct: Callable[[Floats], Floats] | None = None
    ) -> tuple[Floats, Floats]:
        if not graph.labels.equals(self.labels) or (self.positioned and graph.coords is None):
            raise InputError(
                "This Gaussian was settled on a graph with other nodes or coordinates. "
                "Pass Gaussian() or 'auto' to settle one on this graph."
            )
        mean, variance = self.model.condition(graph, values)
        np.copyto(mean, values, where=~np.isnan(values))
        mean = correct(mean) if correct else mean
        std = self.calibration.std(graph, values, Moments(mean, variance))
        return np.where(np.isnan(values), self.quantity.confine(mean), values), std

    def scores(self, *_: object) -> NoReturn:
        raise InputError("A method from nodewave 0.1.0 gives no draws. Fit it again.")


@dataclass(frozen=True, eq=False)
class Series:
    """The same, corrected from neighbouring columns. It answers as today's `Temporal` does."""

    kriging: Kriging
    correction: TimeCorrection
    calibration: Calibration
    channels: tuple[int, ...]

    def steps(self, panels: Sequence[Panel]) -> Steps | None:
        return panels[0].axis.steps if looks_ordered(panels[0].table) else None

    def predict(self, panels: Sequence[Panel], _: Steps) -> list[tuple[Floats, Floats]]:
        graph, values = panels[0].graph, panels[0].table
        kriging = replace(self.kriging, quantity=panels[0].quantity, calibration=self.calibration)
        return [kriging.predict(graph, values, lambda x: self.correction.apply(graph, values, x))]

    def scores(self, *_: object) -> NoReturn:
        self.kriging.scores()

    def phases(self, *_: object) -> None:
        return None
