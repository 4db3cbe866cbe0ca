"""What is fitted to the stations: a covariance, the damping of the slopes, and a transform."""

from __future__ import annotations

from collections.abc import Iterator
from dataclasses import dataclass, replace
from typing import NamedTuple

import numpy as np
from scipy import sparse

from nodewave.graph import Graph
from nodewave.graph.access import component_numbers, weight_matrix
from nodewave.graph.extension.gaps import gap_patterns
from nodewave.models.root import Root, long_tail
from nodewave.models.spatial.conditioning import Scores
from nodewave.models.spatial.likelihood import fit_kernel
from nodewave.models.spatial.matern import Kernel
from nodewave.models.spatial.model import Moments, blend_at_new_nodes
from nodewave.models.spatial.neighborhood import CovarianceTable
from nodewave.models.spatial.simulation import radial_field
from nodewave.models.surface.patches import ONE_PATCH
from nodewave.models.surface.patchwork import Patchwork
from nodewave.panel.quantity import Quantity
from nodewave.runtime.arrays import Floats, Ints, Mask

# Covariates have a variance of 1. The first damping leaves a slope free, and the second makes it 0.
_FREE, DROPPED = 1e-9, 1e9
# More kriging weights than this take too much memory, and each draw is then kriged anew.
_MOST_KEPT_WEIGHTS = 2**24


class Stations(NamedTuple):
    """Rows of positions in which lines are straight, standardized covariates, and values or NaN."""

    points: Floats
    covariates: Floats
    values: Floats

    def take(self, rows: Ints | Mask) -> Stations:
        """Some of the stations."""
        return Stations(*(part[rows] for part in self))

    def columns(self, kept: Ints) -> Stations:
        """Some of the signals."""
        return self._replace(values=self.values[:, kept])


@dataclass(frozen=True, eq=False)
class Field:
    """A Gaussian field with a drift.

    Skewed amounts are kriged twice with one covariance: as they are, and as square roots. Those
    answers and that of inverse distances are blended, as in `recover`.

    Attributes:
        kernel: The mixture of Matérn covariances, with weights that sum to 1.
        table: The same, for quick reading.
        root: The transform, which may be none.
        scales: The variance of a typical signal about its drift, and that of its root.
        damping: For each covariate, how firmly its slope is held at zero.
        root_share: The weight of the answer from the roots, among the two of kriging.
        distance_share: The weight of inverse distances.
    """

    kernel: Kernel
    table: CovarianceTable
    root: Root
    scales: Floats
    damping: Floats
    root_share: float = 0.0
    distance_share: float = 0.0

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
            columns = np.add.outer(stations.values.shape[1] * np.arange(n_forms), columns).ravel()
            residuals[:, columns] -= stations.covariates @ kriging.slopes
        kernel, _ = fit_kernel(graph, residuals, start, rng, roughly=roughly)
        field = replace(field, kernel=kernel, table=CovarianceTable.of(kernel))
        fitted = list(field._krigings(stations))
        krigings = [kriging for *_, kriging in fitted]
        scales = np.hstack([each.scales.reshape(n_forms, -1) for each in krigings]).mean(axis=1)
        field = replace(field, scales=scales, damping=_damping(krigings))
        return field._with_shares(stations, fitted)

    def predict(self, stations: Stations, places: Floats, covariates: Floats) -> Moments:
        """The mean and the variance at each place. A signal without any value is NaN."""
        mean, variance = np.full((2, len(places), stations.values.shape[1]), np.nan)
        places = self.kernel.stretched(places)
        for _, columns, kriging in self._krigings(stations):
            mean[:, columns], variance[:, columns] = self._blend(kriging, places, covariates)
        return Moments(mean, variance)

    def leave_one_out(self, stations: Stations) -> Moments:
        """What the other stations predict for each measured value."""
        mean, variance = np.full((2, *stations.values.shape), np.nan)
        for rows, columns, kriging in self._krigings(stations):
            at = np.ix_(rows, columns)
            mean[at], variance[at] = self._blend(kriging, None, stations.covariates[rows])
        return Moments(mean, variance)

    def scores(self, stations: Stations, places: Floats, covariates: Floats) -> Scores:
        """Draws of the errors at the places over their standard deviations.

        Such an error is what kriging misses of a draw from the field itself (Matheron's rule).
        """
        n_stations, n_signals = stations.values.shape
        points, places = self.kernel.stretched(stations.points), self.kernel.stretched(places)
        prior = radial_field(self.kernel, np.vstack([points, places]))
        drifts = np.vstack([stations.covariates, covariates]) / np.sqrt(self.damping)
        patterns = [pattern for pattern in gap_patterns(stations.values) if pattern[0].any()]

        def solve(rows: Mask, values: Floats) -> Moments:
            known = points[rows], stations.covariates[rows], values
            kriging = Patchwork(self.table, *known, 1.0, self.damping)
            return kriging.at_unit_scale(places, covariates)

        kept = []
        if len(patterns) * n_stations * (len(places) + n_stations) <= _MOST_KEPT_WEIGHTS:
            kept = [solve(rows, np.eye(rows.sum())) for rows, _ in patterns]

        def scores(rng: np.random.Generator) -> Floats:
            draws = prior(rng, n_signals) + drifts @ rng.standard_normal((len(drifts.T), n_signals))
            known, table = np.vsplit(draws, [n_stations])
            for k, (rows, columns) in enumerate(patterns):
                values = known[np.ix_(rows, columns)]
                found, variance = kept[k] if kept else solve(rows, values)
                mean = found @ values if kept else found
                table[:, columns] = (table[:, columns] - mean) / np.sqrt(variance)
            return table

        return scores

    def mean_slopes(self, stations: Stations) -> Floats:
        """The slope of the values in each standardized covariate, as a mean over the signals."""
        own = (np.hsplit(each.slopes, len(self.scales))[0] for *_, each in self._krigings(stations))
        return np.hstack(list(own)).mean(axis=1)

    def half_range(self) -> float:
        """The distance at which the covariance, without the nugget, has fallen by half."""
        distances = self.table.reach * np.geomspace(1e-6, 10, 500)
        covariances = self.kernel.radial(distances)
        return float(distances[np.argmax(covariances < covariances[0] / 2)])

    def _forms(self, values: Floats) -> Floats:
        """A new array of the values, and to their right their roots if those are used."""
        return np.hstack([values, self.root.forward(values)] if self.root.side else [values])

    def _krigings(self, stations: Stations) -> Iterator[tuple[Mask, Ints, Patchwork]]:
        """One for each pattern of gaps, with its stations and its columns."""
        for rows, columns in gap_patterns(stations.values):
            if rows.any():
                points = self.kernel.stretched(stations.points[rows])
                covariates = stations.covariates[rows]
                forms = self._forms(stations.values[np.ix_(rows, columns)])
                scales = self.scales.repeat(len(columns))
                kriging = Patchwork(self.table, points, covariates, forms, scales, self.damping)
                yield rows, columns, kriging

    def _kriged(
        self, kriging: Patchwork, places: Floats | None, covariates: Floats
    ) -> list[Moments]:
        """The answer from the values, and any from their roots. No places means `leave_one_out`."""
        found = kriging.leave_one_out() if places is None else kriging.predict(places, covariates)
        if not self.root.side:
            return [found]
        (mean, roots), (variance, spread) = (np.hsplit(part, 2) for part in found)
        return [Moments(mean, variance), Moments(*self.root.moments(roots, spread))]

    def _blend(self, kriging: Patchwork, places: Floats | None, covariates: Floats) -> Moments:
        (mean, variance), *rooted = self._kriged(kriging, places, covariates)
        for roots in rooted:
            mean = mean + self.root_share * (roots.mean - mean)
            variance = variance + self.root_share * (roots.variance - variance)
        if self.distance_share:
            plain = kriging.by_distance(places, covariates)[:, : mean.shape[1]]
            mean = mean + self.distance_share * (plain - mean)
        return Moments(mean, variance)

    def _with_shares(self, stations: Stations, fitted: list[tuple[Mask, Ints, Patchwork]]) -> Field:
        """Those that do best when each station is predicted from the others."""
        errors, nodes = [], []
        for rows, columns, kriging in fitted:
            if rows.sum() > 1:
                _, covariates, truth = stations.columns(columns).take(rows)
                means = [kriging.by_distance(None, covariates)[:, : len(columns)]]
                means += [each.mean for each in self._kriged(kriging, None, covariates)]
                errors.append(np.column_stack([(mean - truth).ravel() for mean in means]))
                nodes.append(np.flatnonzero(rows).repeat(len(columns)))
        if not errors:
            return self
        # Many stations fix the covariance well, and inverse distances then add little but time.
        skipped = int(len(stations.points) > ONE_PATCH)
        weights = blend_at_new_nodes(np.vstack(errors)[:, skipped:], np.concatenate(nodes))
        plain, *kriged = [0.0] * skipped + weights.tolist()
        return replace(self, distance_share=plain, root_share=sum(kriged[1:]) / (sum(kriged) or 1))


def _damping(krigings: list[Patchwork]) -> Floats:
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
