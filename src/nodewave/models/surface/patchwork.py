"""A drift in covariates, and the `Neighborhood` of each patch for what the drift leaves.

Each signal is y = m + Xβ + σe, where e has the covariance of the table, and the level m, the slopes
β and the scale σ are the signal's own. Each patch has its own level, and all share β and σ. With
one patch the answers are exactly those of universal kriging.
"""

from itertools import pairwise

import numpy as np

from nodewave.models.spatial.fields.plain import distance_weights
from nodewave.models.spatial.model import Moments
from nodewave.models.spatial.neighborhood import CovarianceTable, Neighborhood
from nodewave.models.surface.patches import Patches
from nodewave.runtime.arrays import Floats, Ints
from nodewave.runtime.threads import blocks, thread_map

# The covariances of so many places with a patch stay in the processor's cache.
_PLACES_A_BLOCK = 512
# Patches are handed to the threads in groups, so that few of their answers wait in memory.
_PATCHES_A_GROUP = 32
# The scale of all signals counts as so many stations in that of each. It keeps a signal that is
# constant at the stations, such as a dry day, from being certain everywhere.
_SCALE_PRIOR_COUNT = 1.0


class Patchwork:
    """Signals that are measured at all of these stations.

    Args:
        table: The covariance.
        points: The positions of the N stations.
        covariates: (N, k), standardized.
        values: (N, S).
        usual_scale: σ² of a typical signal, or (S,) for signals of several kinds.
        damping: (k,), σ² over the prior variance of each slope. With 0 a slope is free.

    Attributes:
        slopes: (k, S), β by generalized least squares.
        slope_covariance: (k, k), the covariance of their errors over σ².
        scales: (S,), σ².
    """

    def __init__(
        self,
        table: CovarianceTable,
        points: Floats,
        covariates: Floats,
        values: Floats,
        usual_scale: Floats | float,
        damping: Floats,
    ) -> None:
        self._table, self._points, self._covariates = table, points, covariates
        self._levels = values.mean(axis=0)
        self._values = values - self._levels
        self._layout = Patches(points)
        k = covariates.shape[1]
        gram, moments = np.diag(damping), np.zeros((k, values.shape[1]))
        squares, freedom = np.zeros(values.shape[1]), 0.0
        # The rows of Qy and QX, and the diagonal of Q, each from the patch with it in its core.
        self._qy, self._qx = np.empty(values.shape), np.empty(covariates.shape)
        self._precision = np.empty(len(points))
        for stations, n_core in self._layout.patches:
            contrasts, core = Neighborhood(table, points[stations]).contrasts(), stations[:n_core]
            x, y = contrasts @ covariates[stations], contrasts @ self._values[stations]
            # Patches overlap, so each counts for its core only.
            share, own = n_core / len(stations), contrasts[:, :n_core].T
            gram += share * x.T @ x
            moments += share * x.T @ y
            squares += share * np.einsum("ns,ns->s", y, y)
            freedom += share * (len(stations) - 1)
            self._qy[core], self._qx[core] = own @ y, own @ x
            self._precision[core] = np.einsum("nk,nk->n", own, own)
        self.slope_covariance = np.linalg.inv(gram)
        self.slopes = self.slope_covariance @ moments
        squares = np.maximum(squares - np.einsum("ks,ks->s", moments, self.slopes), 0)
        # A damped slope takes less than a whole degree of freedom.
        freedom -= k - damping @ self.slope_covariance.diagonal()
        self._squares, self._freedom = squares, max(freedom, 0)
        self._prior = _SCALE_PRIOR_COUNT * usual_scale
        self.scales = (squares + self._prior) / (self._freedom + _SCALE_PRIOR_COUNT)

    def predict(self, places: Floats, covariates: Floats) -> Moments:
        """The mean and the variance of a measurement at each place, both (M, S)."""
        mean, variance = self.at_unit_scale(places, covariates)
        return Moments(mean, variance * self.scales)

    def at_unit_scale(self, places: Floats, covariates: Floats) -> Moments:
        """The same with the (M, 1) variance for σ = 1."""
        shares, k = self._layout.shares(places), covariates.shape[1]
        known = np.hstack([self._covariates, self._values - self._covariates @ self.slopes])
        spans = pairwise(shares.indptr)
        work = [
            (patch.stations, shares.indices[start:end], shares.data[start:end, None])
            for patch, (start, end) in zip(self._layout.patches, spans, strict=True)
            if end > start
        ]

        def answer(item: tuple[Ints, Ints, Floats]) -> tuple[Ints, Floats]:
            """The weighted means of one patch, with the variance in a last column."""
            stations, rows, weights = item
            around, own = Neighborhood(self._table, self._points[stations]), known[stations]
            parts = (places[rows[block]] for block in blocks(len(rows), _PLACES_A_BLOCK))
            answers = [np.hstack(around.predict(own, each)) for each in parts]
            return rows, weights * np.vstack(answers)

        found = np.zeros((len(places), known.shape[1] + 1))
        for group in blocks(len(work), _PATCHES_A_GROUP):
            for rows, part in thread_map(answer, work[group]):
                found[rows] += part
        drift, rest, variance = np.hsplit(found, [k, -1])
        # The slopes' error matters as far as a place's covariates differ from those around it.
        unusual = covariates - drift
        variance += np.sum(unusual @ self.slope_covariance * unusual, axis=1, keepdims=True)
        return Moments(rest + self._levels + covariates @ self.slopes, variance)

    def leave_one_out(self) -> Moments:
        """What the other stations predict for each, in closed form (Dubrule, 1983).

        The level, the slopes and the scale are found without that station too.
        """
        leverage = np.einsum("nk,nk->n", self._qx @ self.slope_covariance, self._qx)
        precision = np.maximum(self._precision - leverage, 1e-12)[:, None]
        errors = (self._qy - self._qx @ self.slopes) / precision
        squares = np.maximum(self._squares - errors**2 * precision, 0) + self._prior
        scales = squares / (max(self._freedom - 1, 0) + _SCALE_PRIOR_COUNT)
        return Moments(self._values + self._levels - errors, scales / precision)

    def by_distance(self, places: Floats | None, covariates: Floats) -> Floats:
        """Inverse distances about the same drift: at the places, or else at each station."""
        weights, near = distance_weights(self._layout.tree, places)
        rest = self._values - self._covariates @ self.slopes
        mean = self._levels + covariates @ self.slopes
        for weight, stations in zip(weights.T, near.T, strict=True):
            mean += weight[:, None] * rest[stations]
        return mean
