"""Ordinary kriging from the stations around a place, at a cost that does not grow with the network.

`recover` gives each gap its nearest nodes, and `interpolate` gives many places one patch of them.
"""

from __future__ import annotations

from dataclasses import dataclass

import numpy as np
from scipy.interpolate import CubicSpline
from scipy.linalg import lapack

from nodewave.models.spatial.blocks import cholesky
from nodewave.models.spatial.matern import Kernel
from nodewave.models.spatial.model import Moments
from nodewave.runtime.arrays import Floats
from nodewave.runtime.jit import kernel

# The error of a cubic spline with so many pieces is far below the least nugget, so a covariance
# matrix that is read from it stays positive definite.
_PIECES = 4096


class Neighborhood:
    """Some stations whose values have a common, unknown level. The scale of the covariance is 1.

    Args:
        table: Their covariance C.
        points: (k, d) positions, or (n, k, d) for n neighbourhoods that are solved together.
        level_variance: The prior variance of the level.
    """

    def __init__(
        self, table: CovarianceTable, points: Floats, level_variance: float = np.inf
    ) -> None:
        self._table, self._points = table, points
        covariance = table.between(points, points) + table.nugget * np.eye(points.shape[-2])
        # With C = LLᵀ, the whitener L⁻¹ makes the values independent.
        if points.ndim == 2:
            self._whitener = lapack.dtrtri(cholesky(covariance), lower=True, overwrite_c=True)[0]
        else:
            self._whitener = np.linalg.inv(np.linalg.cholesky(covariance))
        self._ones = self._whitener.sum(axis=-1, keepdims=True)
        self._level_precision = self._ones.mT @ self._ones + 1 / level_variance

    def contrasts(self) -> Floats:
        """R with RᵀR the precision matrix of the values, if nothing is known of their level."""
        level = self._ones.mT @ self._whitener / self._level_precision
        return self._whitener - self._ones @ level

    def predict(self, values: Floats, places: Floats) -> Moments:
        """From (k, S) values to the (M, S) means and the (M, 1) variances at (M, d) places."""
        weights = self._table.between(places, self._points) @ self._whitener.mT
        variance = self._table.sill - np.einsum("...k,...k->...", weights, weights)[..., None]
        # What the weights of simple kriging lack to sum to 1 goes to the estimate of the level.
        lack = 1 - weights @ self._ones
        variance = np.maximum(variance + lack**2 / self._level_precision, self._table.nugget)
        white = self._whitener @ values
        level = self._ones.mT @ white / self._level_precision
        return Moments(weights @ white + lack * level, variance)


@dataclass(frozen=True, eq=False)
class CovarianceTable:
    """A covariance of the distance d as a cubic spline, which is much quicker than its terms.

    Its variable √(d / (d + reach)) lies in [0, 1), and gives short distances most of the pieces.

    Attributes:
        pieces: Four coefficients for each piece, the highest power first.
        reach: The longest range of the kernel.
        nugget: The variance that no two places share.
    """

    pieces: Floats
    reach: float
    nugget: float

    @classmethod
    def of(cls, mixture: Kernel) -> CovarianceTable:
        """The table of the radial terms of a mixture."""
        reach, u = float(mixture.ranges.max(initial=0)) or 1.0, np.arange(_PIECES) / _PIECES
        covariances = np.append(mixture.radial(reach * u**2 / (1 - u**2)), 0)
        spline = CubicSpline(np.arange(_PIECES + 1), covariances, bc_type="clamped")
        return cls(np.ascontiguousarray(spline.c.T), reach, mixture.noise)

    @property
    def sill(self) -> float:
        """The variance of a measurement."""
        return float(self.pieces[0, -1]) + self.nugget

    def between(self, places: Floats, stations: Floats) -> Floats:
        """(..., M, k) covariances without the nugget, for (..., M, d) and (..., k, d) positions."""
        rows = np.ascontiguousarray(places.reshape(-1, places.shape[-1]))
        axes = np.ascontiguousarray(stations.reshape(-1, *stations.shape[-2:]).mT)
        return _look_up(rows, axes, self.pieces, self.reach).reshape(*places.shape[:-1], -1)


@kernel
def _look_up(places: Floats, groups: Floats, pieces: Floats, reach: float) -> Floats:
    """Each of the (groups, d, k) stations serves an equal share of the places."""
    out = np.zeros((len(places), groups.shape[2]))
    for place in range(len(places)):
        row, axes = out[place], groups[place * len(groups) // len(places)]
        # Separate loops let the compiler vectorize the first two.
        for axis in range(len(axes)):
            position, others = places[place, axis], axes[axis]
            for k in range(len(row)):
                row[k] += (others[k] - position) ** 2
        for k in range(len(row)):
            distance = np.sqrt(row[k])
            row[k] = len(pieces) * np.sqrt(1 - reach / (distance + reach))
        for k in range(len(row)):
            piece = min(np.uint32(row[k]), np.uint32(len(pieces) - 1))
            t = row[k] - piece
            cubic = (pieces[piece, 0] * t + pieces[piece, 1]) * t + pieces[piece, 2]
            row[k] = cubic * t + pieces[piece, 3]
    return out
