"""The fitted state of the first release's `Gaussian`."""

from __future__ import annotations

from dataclasses import dataclass
from typing import NamedTuple

import numpy as np
import pandas as pd

from nodewave.compat.gaussian.calibration import Calibration
from nodewave.compat.gaussian.time_correction import TimeCorrection, looks_ordered
from nodewave.errors import InputError
from nodewave.models import fitting
from nodewave.models.spatial.model import Moments, SpatialModel
from nodewave.panel.core import Panel
from nodewave.runtime.arrays import Floats


class Timing(NamedTuple):
    """The correction from neighbours in time, with the calibration and held-out error after it."""

    correction: TimeCorrection
    calibration: Calibration
    error: float


@dataclass(frozen=True, eq=False)
class Fit(fitting.Fit):
    """A spatial model, and perhaps a correction from neighbouring columns."""

    description: str
    error: float | None
    model: SpatialModel
    calibration: Calibration
    timing: Timing | None
    labels: pd.Index
    positioned: bool

    def predict(self, panel: Panel, temporal: bool) -> tuple[Floats, Floats]:
        graph, values = panel.graph, panel.table
        if not graph.labels.equals(self.labels) or (self.positioned and graph.coords is None):
            raise InputError(
                "This Gaussian was settled on a graph with other nodes or coordinates. "
                "Pass Gaussian() or 'auto' to settle one on this graph."
            )
        mean, variance = self.model.condition(graph, values)
        np.copyto(mean, values, where=~np.isnan(values))
        calibration = self.calibration
        if temporal and self.timing and looks_ordered(values):
            mean = self.timing.correction.apply(graph, values, mean)
            calibration = self.timing.calibration
        std = calibration.std(graph, values, Moments(mean, variance))
        return panel.quantity.confine(mean), std

    def held_out_error(self, temporal: bool) -> float | None:
        return self.timing.error if temporal and self.timing else self.error
