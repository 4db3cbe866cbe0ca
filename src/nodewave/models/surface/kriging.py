"""Kriging with an external drift, from one set of stations to any places.

Each signal is y = m + Xβ + σe, where e has the covariance of the table, and the level m, the slopes
β and the scale σ are the signal's own. Each patch has its own level, and all share β and σ. With
one patch the answers are exactly those of universal kriging.
"""

from __future__ import annotations

from typing import NamedTuple

import numpy as np
from scipy.linalg import blas, lapack

from nodewave.models.spatial.conditioning import cholesky
from nodewave.models.spatial.fields.plain import distance_weights
from nodewave.models.spatial.model import Moments
from nodewave.models.surface.patches import Patch, Patches
from nodewave.models.surface.table import CovarianceTable
from nodewave.runtime.arrays import Floats, Ints
from nodewave.runtime.threads import blocks, thread_map

# The covariances of so many places with a patch stay in the processor's cache.
_PLACES_A_BLOCK = 512
# Patches are handed to the threads in groups, so that few of their answers wait in memory.
_PATCHES_A_GROUP = 32
# The scale of all signals counts as so many stations in that of each. It keeps a signal that is
# constant at the stations, such as a dry day, from being certain everywhere.
_SCALE_PRIOR_COUNT = 1.0


class _Whitener(NamedTuple):
    """For a patch with the covariance C = LLᵀ: L⁻¹, and L⁻¹1 as a unit vector with its length."""

    root: Floats
    level: Floats
    length: float

    def contrasts(self) -> Floats:
        """R with RᵀR = Q, the precision matrix of values whose level is unknown."""
        return self.root - np.outer(self.level, self.level @ self.root)


class Kriging:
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
            contrasts, core = self._whitener(stations).contrasts(), stations[:n_core]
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
        means, variances = np.zeros((len(places), known.shape[1])), np.zeros(len(places))
        spans = [slice(a, b) for a, b in zip(shares.indptr, shares.indptr[1:], strict=False)]
        work = [
            pair
            for pair in zip(self._layout.patches, spans, strict=True)
            if pair[1].stop > pair[1].start
        ]

        def answer(item: tuple[Patch, slice]) -> Moments:
            (stations, _), span = item
            return self._from_patch(stations, known[stations], places[shares.indices[span]])

        for group in blocks(len(work), _PATCHES_A_GROUP):
            for (_, span), found in zip(work[group], thread_map(answer, work[group]), strict=True):
                rows, weights = shares.indices[span], shares.data[span]
                means[rows] += weights[:, None] * found.mean
                variances[rows] += weights * found.variance
        # The slopes' error matters as far as a place's covariates differ from those around it.
        unusual = covariates - means[:, :k]
        variances += np.einsum("mk,mk->m", unusual @ self.slope_covariance, unusual)
        mean = means[:, k:] + self._levels + covariates @ self.slopes
        return Moments(mean, variances[:, None])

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

    def _whitener(self, stations: Ints) -> _Whitener:
        points = self._points[stations]
        covariance = self._table.between(points, points)
        covariance.flat[:: len(points) + 1] += self._table.nugget
        root = lapack.dtrtri(cholesky(covariance), lower=True, overwrite_c=True)[0]
        level = root.sum(axis=1)
        length = float(np.linalg.norm(level))
        return _Whitener(root, level / length, length)

    def _from_patch(self, stations: Ints, known: Floats, places: Floats) -> Moments:
        """Ordinary kriging of the columns of `known`, with the variance at the scale 1."""
        root, level, length = self._whitener(stations)
        points, white = self._points[stations], root @ known
        mean, variance = np.empty((len(places), known.shape[1])), np.empty(len(places))
        for block in blocks(len(places), _PLACES_A_BLOCK):
            covariances = self._table.between(places[block], points)
            toward = blas.dtrmm(1.0, root, covariances.T, lower=True, overwrite_b=True).T
            # What the weights of simple kriging lack to sum to 1 goes to the estimate of the level.
            lack = 1 / length - toward @ level
            mean[block] = toward @ white + np.outer(lack, level @ white)
            variance[block] = self._table.sill - np.einsum("mk,mk->m", toward, toward) + lack**2
        return Moments(mean, np.maximum(variance, self._table.nugget))
