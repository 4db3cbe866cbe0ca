"""A linear drift in covariates, such as the fall of temperature with elevation.

Each signal has its own slopes. They are the generalized least-squares estimate under the Markov
field whose precision is the Laplacian, so they come from differences between nearby measured nodes,
and a smooth trend that happens to follow a covariate does not mislead them. That is one sparse
solve for each pattern of gaps, at any size. The slopes of all signals are shrunk toward their mean.
"""

from __future__ import annotations

from dataclasses import dataclass

import numpy as np

from nodewave.graph import Graph
from nodewave.graph.access import component_numbers
from nodewave.graph.extension.gaps import gap_patterns
from nodewave.graph.extension.harmonic import HarmonicExtension, laplacian
from nodewave.models.covariates import Covariates
from nodewave.models.spatial.model import Moments, Slopes, SpatialModel
from nodewave.runtime.arrays import Floats

# In standard errors. A covariate of pure noise passes about once in 100 tries.
_EVIDENCE = 2.6


@dataclass(frozen=True, eq=False)
class Drift:
    """The prior of a signal's slopes.

    Attributes:
        covariates: Those that take part.
        mean: (k,), the usual slopes, in the signal's unit for each unit of a covariate.
        variance: (k,), of the slopes from signal to signal.
    """

    covariates: Covariates
    mean: Floats
    variance: Floats

    @classmethod
    def fit(cls, graph: Graph, values: Floats, covariates: Covariates) -> Drift | None:
        """The drift of (N, S) values in the covariates whose slopes stand out, if any do."""
        covariates = covariates.take(np.flatnonzero(np.ptp(covariates.values, axis=0)))
        while covariates.names:
            units = covariates.values.std(axis=0)
            slopes, variances = _regress(graph, values, covariates.values / units)
            if not (usable := np.isfinite(variances).all(axis=1)).any():
                return None
            slopes, variances = slopes[usable], variances[usable]
            # Signals on the same nodes repeat each other's chance patterns, so they count as one.
            evidence = np.sqrt(np.mean(slopes**2 / variances, axis=0))
            if evidence.min() > _EVIDENCE:
                mean = np.average(slopes, axis=0, weights=1 / variances)
                # Few signals do not show how much the slopes can differ, so their size stands in.
                spread = np.mean((slopes - mean) ** 2, axis=0) + mean**2 / len(slopes)
                return cls(covariates, mean / units, spread / units**2)
            covariates = covariates.take(np.delete(np.arange(len(units)), evidence.argmin()))
        return None

    def slopes(self, graph: Graph, values: Floats) -> tuple[Floats, Floats]:
        """(S, k) slopes for (N, S) values with gaps, and their variances."""
        units = self.covariates.values.std(axis=0)
        slopes, variances = _regress(graph, values, self.covariates.values / units)
        trust = self.variance / (self.variance + variances / units**2)
        return self.mean + trust * (slopes / units - self.mean), (1 - trust) * self.variance

    def trend(self, graph: Graph, values: Floats) -> Moments:
        """The drift at every node, and the variance that the slopes' errors add to an estimate."""
        slopes, variances = self.slopes(graph, values)
        centered = self.covariates.values - self.covariates.values.mean(axis=0)
        # An error of the slope matters as far as a node's covariates differ from its neighbours'.
        matrix = laplacian(graph)
        contrasts = matrix @ centered / np.maximum(matrix.diagonal(), 1e-300)[:, None]
        return Moments(centered @ slopes.T, contrasts**2 @ variances.T)

    def describe(self) -> str:
        pairs = zip(self.covariates.names, self.mean, strict=True)
        return ", ".join(f"{slope:.3g} for each unit of {name}" for name, slope in pairs)


@dataclass(frozen=True, eq=False)
class Drifting(SpatialModel):
    """A drift, and a field for what it leaves."""

    drift: Drift
    field: SpatialModel

    def condition(self, graph: Graph, values: Floats) -> Moments:
        trend = self.drift.trend(graph, values)
        return added(trend, self.field.condition(graph, values - trend.mean))

    def inner(self) -> SpatialModel:
        return self.field

    def drifts(self) -> list[Slopes]:
        return [Slopes(self.drift.covariates.names, self.drift.describe())]

    def describe(self) -> str:
        return f"{self.field.describe()} with a drift in {', '.join(self.drift.covariates.names)}"


def added(trend: Moments, rest: Moments) -> Moments:
    """The posterior of the values, from that of their drift and that of the rest."""
    return Moments(trend.mean + rest.mean, trend.variance + rest.variance)


def _regress(graph: Graph, values: Floats, covariates: Floats) -> tuple[Floats, Floats]:
    """Each signal's own slopes and their variances, which are infinite with too few values."""
    count = covariates.shape[1]
    slopes, variances = np.zeros((2, values.shape[1], count))
    variances += np.inf
    for measured, columns in gap_patterns(values):
        n_levels = len(np.unique(component_numbers(graph)[measured]))
        if (freedom := np.count_nonzero(measured) - count - n_levels) < 2:
            continue
        known = np.hstack([covariates[measured], values[np.ix_(measured, columns)]])
        known -= known.mean(axis=0)
        # L times the extension is the Schur complement of L times the measured values.
        extended = np.nan_to_num(HarmonicExtension(graph, measured)(known))
        weighted = (laplacian(graph) @ extended)[measured]
        products = known[:, :count].T @ weighted
        # Covariates may repeat each other, or be constant on the measured nodes.
        ridge = 1e-9 * laplacian(graph).diagonal().sum() + 1e-300
        inverse = np.linalg.inv(products[:, :count] + ridge * np.eye(count))
        found = inverse @ products[:, count:]
        energy = np.einsum("ns,ns->s", known[:, count:], weighted[:, count:])
        left = np.maximum(
            energy - np.einsum("ks,ks->s", found, products[:, count:]), 1e-12 * energy
        )
        slopes[columns] = found.T
        variances[columns] = np.outer(
            np.where(left > 0, left, np.inf) / freedom, inverse.diagonal()
        )
    return slopes, variances
