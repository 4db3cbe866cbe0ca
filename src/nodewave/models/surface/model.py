"""What is fitted to the stations: a covariance, the damping of the slopes, and a transform."""

from __future__ import annotations

from collections.abc import Iterable, Iterator
from dataclasses import dataclass, replace
from typing import NamedTuple

import numpy as np
from scipy import sparse

from nodewave.graph import Graph
from nodewave.graph.access import component_numbers, weight_matrix
from nodewave.graph.extension.gaps import gap_patterns
from nodewave.models.spatial.likelihood import fit_kernel
from nodewave.models.spatial.matern import Kernel
from nodewave.models.spatial.model import Moments
from nodewave.models.spatial.roots import SignedRoot, long_tail
from nodewave.models.surface.kriging import Kriging
from nodewave.models.surface.table import CovarianceTable
from nodewave.models.temporal.scaling import Root
from nodewave.panel.quantity import Quantity
from nodewave.runtime.arrays import Floats, Ints, Mask

# Covariates have a variance of 1. The first damping leaves a slope free, and the second makes it 0.
_FREE, DROPPED = 1e-9, 1e9


class Stations(NamedTuple):
    """Rows of positions in which lines are straight, standardized covariates, and values or NaN."""

    points: Floats
    covariates: Floats
    values: Floats

    def take(self, rows: Ints | Mask) -> Stations:
        """Some of the stations."""
        return Stations(*(part[rows] for part in self))


@dataclass(frozen=True, eq=False)
class Field:
    """A Gaussian field with a drift.

    Skewed amounts are kriged twice with one covariance: as they are, and as square roots. The two
    answers are mixed.

    Attributes:
        kernel: The mixture of Matérn covariances, with weights that sum to 1.
        table: The same, for quick reading.
        root: The transform, which may be none.
        scales: The variance of a typical signal about its drift, and that of its root.
        damping: For each covariate, how firmly its slope is held at zero.
        root_share: The weight of the answer from the roots.
    """

    kernel: Kernel
    table: CovarianceTable
    root: Root
    scales: Floats
    damping: Floats
    root_share: float = 0.0

    @classmethod
    def fit(
        cls,
        stations: Stations,
        quantity: Quantity,
        rng: np.random.Generator,
        *,
        roughly: bool = False,
    ) -> Field:
        """The covariance comes first, by restricted maximum likelihood about a rough drift."""
        graph, k = _connected_graph(stations.points), stations.covariates.shape[1]
        start, root = Kernel.even(graph, spectral=False), _root_for(stations.values, quantity)
        n_forms = 2 if root.side else 1
        field = cls(start, CovarianceTable.of(start), root, np.zeros(n_forms), np.full(k, _FREE))
        residuals = field._forms(stations.values)
        for _, columns, kriging in field._krigings(stations) if k else ():
            residuals[:, columns] -= stations.covariates @ kriging.slopes
        kernel, _ = fit_kernel(graph, residuals, start, rng, roughly=roughly)
        field = replace(field, kernel=kernel, table=CovarianceTable.of(kernel))
        fitted = list(field._krigings(stations))
        krigings = [kriging for *_, kriging in fitted]
        scales = np.hstack([each.scales.reshape(n_forms, -1) for each in krigings]).mean(axis=1)
        field = replace(field, scales=scales, damping=_damping(krigings))
        if not root.side:
            return field
        # The share makes the error least when each station is predicted from the others.
        plain, rooted = field._answers(_left_out(fitted, residuals.shape))
        step = rooted.mean - plain.mean
        share = np.nansum((stations.values - plain.mean) * step) / (np.nansum(step**2) or 1)
        return replace(field, root_share=float(np.clip(share, 0, 1)))

    def predict(self, stations: Stations, places: Floats, covariates: Floats) -> Moments:
        """The mean and the variance at each place. A signal without any value is NaN."""
        mean, variance = np.full((2, len(places), self._width(stations)), np.nan)
        places = self.kernel.stretched(places)
        for _, columns, kriging in self._krigings(stations):
            mean[:, columns], variance[:, columns] = kriging.predict(places, covariates)
        return self._mixed(Moments(mean, variance))

    def leave_one_out(self, stations: Stations) -> Moments:
        """What the other stations predict for each measured value."""
        shape = len(stations.points), self._width(stations)
        return self._mixed(_left_out(self._krigings(stations), shape))

    def mean_slopes(self, stations: Stations) -> Floats:
        """The slope of the values in each standardized covariate, as a mean over the signals."""
        own = (np.hsplit(each.slopes, len(self.scales))[0] for *_, each in self._krigings(stations))
        return np.hstack(list(own)).mean(axis=1)

    def half_range(self) -> float:
        """The distance at which the covariance, without the nugget, has fallen by half."""
        distances = self.table.reach * np.geomspace(1e-6, 10, 500)
        covariances = self.kernel.radial(distances)
        return float(distances[np.argmax(covariances < covariances[0] / 2)])

    def _width(self, stations: Stations) -> int:
        return len(self.scales) * stations.values.shape[1]

    def _forms(self, values: Floats) -> Floats:
        """A new array of the values, and to their right their roots if those are used."""
        return np.hstack([values, self.root.forward(values)] if self.root.side else [values])

    def _krigings(self, stations: Stations) -> Iterator[tuple[Mask, Ints, Kriging]]:
        """One for each pattern of gaps, with its stations and its columns among the forms."""
        for rows, columns in gap_patterns(stations.values):
            if rows.any():
                points = self.kernel.stretched(stations.points[rows])
                covariates = stations.covariates[rows]
                forms = self._forms(stations.values[np.ix_(rows, columns)])
                scales = self.scales.repeat(len(columns))
                starts = np.arange(0, self._width(stations), stations.values.shape[1])
                kriging = Kriging(self.table, points, covariates, forms, scales, self.damping)
                yield rows, np.add.outer(starts, columns).ravel(), kriging

    def _answers(self, forms: Moments) -> tuple[Moments, Moments]:
        """The posterior of the values by the values themselves, and that by their roots."""
        (mean, roots), (variance, spread) = (np.hsplit(part, 2) for part in forms)
        root = SignedRoot(self.root.anchor, self.root.side)
        return Moments(mean, variance), root.squared(np.maximum(roots, 0), spread)

    def _mixed(self, forms: Moments) -> Moments:
        if not self.root.side:
            return forms
        pairs = zip(*self._answers(forms), strict=True)
        return Moments(*(plain + self.root_share * (rooted - plain) for plain, rooted in pairs))


def _left_out(krigings: Iterable[tuple[Mask, Ints, Kriging]], shape: tuple[int, ...]) -> Moments:
    mean, variance = np.full((2, *shape), np.nan)
    for rows, columns, kriging in krigings:
        mean[np.ix_(rows, columns)], variance[np.ix_(rows, columns)] = kriging.leave_one_out()
    return Moments(mean, variance)


def _damping(krigings: list[Kriging]) -> Floats:
    """By empirical Bayes: a slope's prior variance is its mean square less that of its error.

    A covariate whose slopes are no larger than chance would make them is dropped.
    """
    excess, total = np.zeros((2, len(krigings[0].slopes)))
    for kriging in krigings:
        varies, errors = kriging.scales > 0, kriging.slope_covariance.diagonal()
        # A signal with few stations has wild slopes, so each is weighed by its precision.
        scores = kriging.slopes[:, varies] ** 2 / np.outer(errors, kriging.scales[varies])
        excess += (scores - 1).sum(axis=1)
        total += varies.sum() / errors
    return np.divide(total, excess, out=np.full(len(total), DROPPED), where=excess > 0)


def _root_for(values: Floats, quantity: Quantity) -> Root:
    """The root of the distance from a bound, if the values have a long tail away from it."""
    side = long_tail(values[~np.isnan(values)]) if quantity.limits else 0
    anchor = quantity.low if side > 0 else quantity.high
    return Root(anchor, side) if side and np.isfinite(anchor) else Root()


def _connected_graph(points: Floats) -> Graph:
    """The graph along which the likelihood finds clusters of stations.

    It gives each component a level of its own, and a field has one level, so they are joined.
    """
    graph = Graph.from_points(points)
    _, firsts = np.unique(component_numbers(graph), return_index=True)
    if len(firsts) == 1:
        return graph
    shape = (len(points), len(points))
    links = sparse.csr_array((np.ones(len(firsts) - 1), (firsts[:-1], firsts[1:])), shape)
    return Graph(weight_matrix(graph) + links + links.T, coords=points)
