"""The noise level on a small-world graph, where a signal with jumps reaches every frequency.

Jumps on random edges give the frequency λ of the normalized Laplacian an energy in proportion to
1/λ. So σ² + a/λ is fitted to the bulk of the spectrum. A signal of a few low frequencies has a = 0.
"""

import numpy as np
from scipy import sparse
from scipy.special import expit

from nodewave.numerics.quadrature import spectral_measures
from nodewave.runtime.arrays import Floats

# Meshes, roads and nearest neighbours have 3% or more of their frequencies below 0.15.
_LOW, _FEW = 0.15, 0.015
# The share of the frequencies, the lowest, in which a smooth signal may have any energy.
_LEFT_OUT = 0.07
# Bands are narrow where 1/λ is steep, and have soft sides, which quadrature integrates well.
_BANDS, _SOFTNESS = np.array([0, 0.1, 0.25, 0.45, 0.7, 1.0]), 0.015
_QUADRATURE_POINTS = 64
# In standard errors. A smaller slope would lower the level by chance.
_EVIDENCE = 2.0
# The law 1/λ is only a model, so this share of what it takes away counts as a standard error.
_MISFIT = 0.1


def extrapolated_variances(
    adjacency: sparse.csr_array, signals: Floats, probes: Floats
) -> tuple[Floats, Floats]:
    """σ² for each column and its standard error, which is inf if the graph is no small world."""
    degrees = adjacency.sum(axis=1)
    roots = sparse.diags_array(np.where(degrees > 0, degrees, np.inf) ** -0.5, format="csr")
    laplacian = sparse.diags_array(1.0 * (degrees > 0), format="csr") - roots @ adjacency @ roots
    n_points = min(_QUADRATURE_POINTS, len(degrees))
    points, counts = spectral_measures(laplacian, probes, max(n_points // 4, 1))
    if counts[points < _LOW].sum() > _FEW * counts.sum():
        return np.zeros(signals.shape[1]), np.full(signals.shape[1], np.inf)
    points, counts = spectral_measures(laplacian, probes, n_points)
    order = np.argsort(points, axis=None)
    edge = points.flat[
        order[np.searchsorted(counts.flat[order].cumsum(), _LEFT_OUT * counts.sum())]
    ]
    sizes = np.maximum(_in_bands(points, counts, edge).mean(axis=0), 1e-9)
    inverse = _in_bands(points, counts / np.maximum(points, _LOW), edge).mean(axis=0) / sizes
    energies = _in_bands(*spectral_measures(laplacian, signals, n_points), edge) / sizes
    variance, removed, chance = _line(inverse, energies, sizes)
    # A smooth signal that just reaches the lowest band tilts the line too, but not the rest of it.
    higher, _, its_chance = _line(inverse[1:], energies[:, 1:], sizes[1:])
    variance = np.maximum(variance, higher - 2 * its_chance)
    # A slope that chance could give says nothing that the top of the spectrum does not.
    error = np.where(removed > _EVIDENCE * chance, np.hypot(chance, _MISFIT * removed), np.inf)
    return np.maximum(variance, 0), error


def _line(inverse: Floats, energies: Floats, sizes: Floats) -> tuple[Floats, Floats, Floats]:
    """For each row of energies the intercept, the mean less it, and its standard error."""
    mean, center = energies @ sizes / sizes.sum(), inverse @ sizes / sizes.sum()
    information = sizes @ (inverse - center) ** 2 + 1e-9
    removed = center * energies @ (sizes * (inverse - center)) / information
    return mean - removed, removed, mean * center * np.sqrt(2 / information)


def _in_bands(points: Floats, energies: Floats, edge: float) -> Floats:
    """(S, bands), the energy in each of some bands above the edge. Their sides are soft."""
    above = expit((points[..., None] - edge - _BANDS) / _SOFTNESS)
    return np.einsum("sp,spb->sb", energies, -np.diff(above, append=0))
