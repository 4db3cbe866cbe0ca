"""How one variable informs another between the nodes.

Krige a second variable from the stations of the first, with the same weights. Where the second is
known better, as a weather model is everywhere, that shows what those stations miss. The first
variable's error is regressed on this one. It is cokriging for variables with a common covariance.
"""

from __future__ import annotations

from collections.abc import Callable, Hashable
from dataclasses import dataclass, replace

import numpy as np

from nodewave.graph.extension.gaps import measured_mean
from nodewave.models.root import Root
from nodewave.models.surface.model import Field, Stations
from nodewave.runtime.arrays import Floats

# In standard errors. Chance passes that too seldom to matter, even among many variables.
_EVIDENCE = 3


@dataclass(frozen=True)
class Guide:
    """The regression of a variable's errors on those of another, each over its standard deviation.

    So a correction is small where the variable is nearly certain, as rain is on a dry day.

    Attributes:
        source: The name of the other variable.
        scale: The variance of a typical signal of it.
        slope: Of the regression.
        correlation: Of the errors.
    """

    source: Hashable
    scale: float
    slope: float = 0.0
    correlation: float = 0.0

    @classmethod
    def fit(
        cls,
        field: Field,
        std: Callable[[Floats, Floats], Floats],
        stations: Stations,
        source: Hashable,
        other: Floats,
    ) -> Guide | None:
        """From the values of the `other` variable at the stations, if they clearly help.

        `std` gives the calibrated standard deviation for a mean and a variance of the field.
        """
        scale = float(measured_mean((other - measured_mean(other, axis=0)) ** 2))
        guide, (mean, variance) = cls(source, scale), field.leave_one_out(stations)
        linear, others = guide._as_other(field, stations, other)
        expected, other_variance = linear.leave_one_out(others)
        known = ~np.isnan(mean + expected)
        missed, y = (other - expected)[known], (stations.values - mean)[known]
        # A variable that the drift explains, such as the elevation itself, misses only round-off.
        if not (scale and y.any()) or np.abs(missed).max() <= 1e-6 * np.abs(other[known]).max():
            return None
        x = missed * std(mean[known], variance[known]) / np.sqrt(other_variance[known])
        correlation = float(np.clip(x @ y / (np.linalg.norm(x) * np.linalg.norm(y) or 1), -1, 1))
        # A station's values count as more than one case and fewer than all.
        count = np.sqrt(known.sum() * known.any(axis=1).sum())
        if not correlation**2 * (count - 2) > _EVIDENCE**2 * (1 - correlation**2):
            return None
        return replace(guide, slope=float(x @ y / (x @ x)), correlation=correlation)

    def corrections(
        self, field: Field, stations: Stations, other: Floats, at: Stations, std: Floats
    ) -> tuple[Floats, Floats, Floats]:
        """For the places `at`, whose values are estimates of the `other` with this `std`.

        Returns:
            What to add to the variable's estimates and their new standard deviation, both in units
            of the old one; and the correlation of the new errors with the other's.
        """
        linear, others = self._as_other(field, stations, other)
        expected, variance = linear.predict(others, at.points, at.covariates)
        gain = self.slope / np.sqrt(variance)
        spread = np.sqrt(1 - self.correlation**2 + (gain * std) ** 2)
        return gain * (at.values - expected), spread, gain * std / (spread + 1e-300)

    def _as_other(self, field: Field, stations: Stations, other: Floats) -> tuple[Field, Stations]:
        """The field without its root, and the other variable where this one is measured."""
        linear = replace(field, root=Root(), root_share=0.0, scales=np.array([self.scale]))
        return linear, stations._replace(values=np.where(np.isnan(stations.values), np.nan, other))
