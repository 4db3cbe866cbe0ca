"""The level of white noise in a signal.

Noise shows where a signal has no energy of its own: a smooth one has none at the top of the
spectrum, and a piecewise one none on the edges inside its pieces. Whatever leaks in can only raise
an estimate, so the one with the lowest upper confidence bound is taken.
"""

from typing import NamedTuple

import numpy as np
from scipy import sparse
from scipy.sparse import csgraph

from nodewave.graph import Graph
from nodewave.graph.access import require_positive_weights, weight_matrix
from nodewave.graph.extension.gaps import gap_patterns
from nodewave.graph.matrices import edge_list
from nodewave.numerics.quadrature import spectral_measures
from nodewave.recovery.denoising.small_world import extrapolated_variances
from nodewave.runtime.arrays import Floats, evenly
from nodewave.runtime.threads import blocks, serial_blas

# The upper bounds lie so far up, so that a noisy estimate does not win by luck.
_STANDARD_ERRORS = 2.0
# The shares of the spectrum that are tried. A wide band is precise, and a narrow one is clean.
_TOP_SHARES = (0.8, 0.5, 0.25, 0.1)
# A band's edge is a rational function of this degree, which these few points integrate closely.
_STEEPNESS, _QUADRATURE_POINTS = 12, 48
# So many quantiles show the shape of a peak, at a cost that does not grow with the graph.
_QUANTILES = 256
# The singular values of fewer signals are too few to show a floor, and more add little.
_FEWEST_SHARED, _MOST_SHARED = 12, 256
# Only one normal value in 15,000 lies this many standard deviations out.
_CLIP = 4.0
# Few jumps are near 0, so a fit that takes them to be normal finds the peak too narrow by this.
_WIDENING = 1.1
# An extrapolation is uncertain, so it lowers a level at most to this share.
_LOWEST = 0.75


class _Level(NamedTuple):
    upper_bound: float
    sigma: float

    @classmethod
    def of(cls, sigma: float, n_values: float) -> "_Level":
        """An estimate as precise as the root mean square of so many normal values."""
        return cls(sigma * np.exp(_STANDARD_ERRORS / np.sqrt(2 * n_values)), sigma)


def noise_level(graph: Graph, values: Floats) -> Floats:
    """The standard deviation of the noise in each column of (N, S) values, with NaN at gaps.

    It is 0 where no two neighbours are measured.
    """
    require_positive_weights(graph, "Estimating the noise")
    whole = weight_matrix(graph.undirected())
    sigma = np.zeros(values.shape[1])
    with serial_blas():
        for measured, columns in gap_patterns(values):
            adjacency = whole if measured.all() else whole[measured][:, measured]
            if adjacency.nnz == 0:
                continue
            spectrum, edges = _Spectrum(adjacency), _Edges(adjacency)
            for part in blocks(len(columns), min(256, 2**21 // graph.n_nodes)):
                known = values[np.ix_(measured, columns[part])]
                known -= np.median(known, axis=0)
                scale = np.abs(known).max(axis=0)
                known /= np.where(scale > 0, scale, 1)
                bands = spectrum.levels(known)
                best = [min(high + edges.levels(y)) for high, y in zip(bands, known.T, strict=True)]
                widest = [high[0] for high in bands]
                sigma[columns[part]] = scale * spectrum.lowered(known, best, widest)
    return _capped_by_singular_values(values, sigma)


def _capped_by_singular_values(values: Floats, sigma: Floats) -> Floats:
    """Roughness that recurs from signal to signal, such as a station's altitude, is not noise.

    Noise alone gives the table the singular values of a random one, and a signal raises them.
    """
    columns = evenly(np.flatnonzero(sigma > 0), _MOST_SHARED)
    rows = evenly(np.arange(len(values)), 4 * _MOST_SHARED)
    table = values[np.ix_(rows, columns)]
    table = table[(table != table[:, :1]).any(axis=1) & ~np.isnan(table).any(axis=1)]
    if min(table.shape) < _FEWEST_SHARED:
        return sigma
    # The first suits signals of one noise level, and the second those of many.
    common, share = _noise_floor(table), _noise_floor(table / sigma[columns])
    return np.minimum(sigma, np.maximum(common, share * sigma))


def _noise_floor(table: Floats) -> float:
    """An upper bound on the noise, from the lowest third of the singular values."""
    random = np.random.default_rng(0).standard_normal(table.shape)
    found, expected = (
        np.linalg.svd(each - each.mean(axis=0), compute_uv=False)[2 * min(table.shape) // 3 : -1]
        for each in (table, random)
    )
    if found[-1] <= 1e-12 * np.linalg.norm(table):  # Some signals are made from others.
        return np.inf
    standard_error = 2 / np.sqrt(table.size)
    return float((1 + _STANDARD_ERRORS * standard_error) * found.sum() / expected.sum())


class _Spectrum:
    """Bands at the top of the Laplacian's spectrum, whose sizes random probes count."""

    def __init__(self, adjacency: sparse.csr_array) -> None:
        degrees = adjacency.sum(axis=1)
        self._laplacian = (sparse.diags_array(degrees, format="csr") - adjacency) / degrees.max()
        n_probes = int(np.clip(20_000 // len(degrees), 1, 16))
        probes = np.random.default_rng(0).choice([-1.0, 1.0], (len(degrees), n_probes))
        self._adjacency, self._probes = adjacency, probes
        points, energies = self._measures(probes)
        counts = energies.ravel() / n_probes
        cutoffs = 2.0 ** np.arange(-24, 1.1, 0.25)
        passed = _high_pass(points.ravel(), cutoffs[:, None])
        sizes, squares = passed @ counts, passed**2 @ counts
        bands = [np.argmax(sizes <= share * sizes[0]) for share in _TOP_SHARES]
        self._bands = [(cutoffs[k], sizes[k], sizes[k] ** 2 / squares[k]) for k in bands]

    def levels(self, known: Floats) -> list[list[_Level]]:
        """For each column, from the mean energy of a frequency in each band."""
        return [
            [
                _Level.of(np.sqrt(_high_pass(points, cutoff) @ energies / size), n_values)
                for cutoff, size, n_values in self._bands
            ]
            for points, energies in zip(*self._measures(known), strict=True)
        ]

    def lowered(self, known: Floats, best: list[_Level], widest: list[_Level]) -> Floats:
        """The best levels, less what jumps add to the whole spectrum of a small world."""
        variances, errors = extrapolated_variances(self._adjacency, known, self._probes)
        bound, sigma = np.array(best).T
        # Where the best is far below the widest band, it has told the noise from the jumps already.
        doubted = (variances + errors < bound**2) & (sigma > _LOWEST * np.array(widest)[:, 1])
        return np.where(doubted, np.clip(np.sqrt(variances), _LOWEST * sigma, sigma), sigma)

    def _measures(self, vectors: Floats) -> tuple[Floats, Floats]:
        return spectral_measures(self._laplacian, vectors, min(_QUADRATURE_POINTS, len(vectors)))


class _Edges:
    """Differences along edges. A hub's edges all share its noise, so together they count once."""

    def __init__(self, adjacency: sparse.csr_array) -> None:
        self._tails, self._heads, _ = edge_list(adjacency, directed=False)
        self._degrees = np.diff(adjacency.indptr)
        self._weights = 1 / np.maximum(self._degrees[self._tails], self._degrees[self._heads])
        self._n_values = 2 * self._weights.sum()

    def levels(self, signal: Floats) -> list[_Level]:
        """From the width of the peak of small differences, however many jumps surround it."""
        differences = signal[self._tails] - signal[self._heads]
        ties = differences == 0
        if ties.mean() > 0.05:
            # Rounded values tie by chance, and that peak says nothing about their noise.
            return [_Level(0.0, 0.0)] if self._is_exact(signal, differences) else []
        peak = _central(_quantiles(differences / np.sqrt(2), self._weights))
        n_values = self._n_values * len(peak) / _QUANTILES
        found = [_Level.of(np.sqrt(np.mean(peak**2)), n_values)]
        # Where most edges cross between pieces, the peak sits on a broad hump of jumps. Noise with
        # heavy tails looks the same, but even more so at the nodes than on the edges.
        at_nodes = _peakedness(_central(self._node_residuals(differences)))
        if _peakedness(peak) > 1.5 * max(at_nodes, 0) + 1 / np.sqrt(n_values):
            found.append(_narrow_component(peak, n_values))
        return found

    def _is_exact(self, signal: Floats, differences: Floats) -> bool:
        """Whether the signal is piecewise constant as it is, and not rounded noise.

        Then next to no node is on its own. Among many neighbours that holds for rounded noise too,
        but its jumps are nearly all one step, and many nodes differ from most of their neighbours.
        """
        ties, n_nodes = differences == 0, len(signal)
        tied = sum(np.bincount(end[ties], minlength=n_nodes) for end in (self._tails, self._heads))
        if np.count_nonzero(tied) < 0.995 * np.count_nonzero(self._degrees):
            return False
        jumps = np.abs(differences[~ties])
        stepwise = len(jumps) and np.mean(jumps < 1.5 * jumps.min()) > 0.9
        if not stepwise or np.mean(2 * tied < self._degrees) < 0.03:
            return True
        links = sparse.coo_array(
            (ties[ties], (self._tails[ties], self._heads[ties])), (n_nodes,) * 2
        )
        return bool(
            csgraph.connected_components(links, directed=False)[0] == len(np.unique(signal))
        )

    def _node_residuals(self, differences: Floats) -> Floats:
        """Quantiles of each value less the mean of its neighbours, at unit gain for noise."""
        n_nodes, linked = len(self._degrees), self._degrees > 0
        outward, inward = (np.bincount(e, differences, n_nodes) for e in (self._tails, self._heads))
        degrees = self._degrees[linked].astype(float)
        residuals = (outward - inward)[linked] / np.sqrt(degrees * (degrees + 1))
        return _quantiles(residuals, np.ones(len(residuals)))


def _high_pass(frequencies: Floats, cutoff: Floats | float) -> Floats:
    rising = (frequencies / cutoff) ** _STEEPNESS
    return rising / (1 + rising)


def _quantiles(values: Floats, weights: Floats) -> Floats:
    """The root mean square in each of some slices of equal weight, from small values to large."""
    order = np.argsort(np.abs(values))
    mass, energy = (np.cumsum(np.r_[0, each[order]]) for each in (weights, weights * values**2))
    slices = np.diff(np.interp(np.linspace(0, mass[-1], _QUANTILES + 1), mass, energy))
    return np.sqrt(np.maximum(slices, 0) * _QUANTILES / mass[-1])


def _central(sizes: Floats) -> Floats:
    """The smallest sizes, at least a fifth, up to the first that is far out among those before."""
    spread = np.sqrt(np.cumsum(sizes**2) / np.arange(1, len(sizes) + 1))
    far = np.r_[sizes[1:] > _CLIP * spread[:-1], True]
    far[: len(sizes) // 5] = False
    return sizes[: 1 + np.argmax(far)]


def _peakedness(sizes: Floats) -> float:
    """Geary's ratio less that of normal values, for n of which it varies by about 1/(3√n)."""
    if not sizes.any():
        return np.inf
    return float(np.sqrt(np.mean(sizes**2)) / sizes.mean() - np.sqrt(np.pi / 2))


def _narrow_component(sizes: Floats, n_values: float) -> _Level:
    """The narrower of two centered normals that together fit these sizes, by profile likelihood."""
    spread = np.sqrt(np.mean(sizes**2))
    narrow = 2.0 ** np.arange(0, -5, -0.125)[:, None, None]
    share = np.arange(0.1, 0.95, 0.1)[:, None]
    wide = np.sqrt((1 - share * narrow**2) / (1 - share))
    exponent = -((sizes / spread) ** 2) / 2
    density = share / narrow * np.exp(exponent / narrow**2)
    density += (1 - share) / wide * np.exp(exponent / wide**2)
    likelihood = n_values * np.log(density + 1e-300).mean(axis=2).max(axis=1)
    # The share was fitted too, so this bound is one standard error wider than the others.
    plausible = likelihood >= likelihood.max() - (_STANDARD_ERRORS + 1) ** 2 / 2
    widths = _WIDENING * spread * narrow.ravel()
    return _Level(widths[np.argmax(plausible)], widths[np.argmax(likelihood)])
