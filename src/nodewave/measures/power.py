"""The power spectrum of signals on a graph."""

import numpy as np
import pandas as pd
from scipy import sparse, special

from nodewave.dictionaries.fourier import FourierBasis
from nodewave.dictionaries.spectrum import HERMITIAN_KINDS, oriented_for, series_of
from nodewave.graph import Graph
from nodewave.graph.matrices import checked_charge
from nodewave.graph.signals import SignalLike, align
from nodewave.numerics.chebyshev import column_blocks
from nodewave.numerics.hermitian import real_form, stacked
from nodewave.numerics.quadrature import spectral_measures
from nodewave.runtime.arguments import one_of, whole_number
from nodewave.runtime.arrays import Floats
from nodewave.runtime.threads import serial_blas, thread_map

# Up to this size the eigenvectors take under a second.
_MAX_EXACT_NODES = 1000
# With so many quadrature points for each band, its energy errs by under 1e-5 of the total.
_POINTS_PER_BAND = 5
# Random signs count c eigenvalues to a relative error of at most √(2/(c · probes)).
_PROBED_NUMBERS, _FEWEST_PROBES, _MOST_PROBES = 2**20, 4, 128
# A band with less than this share of one eigenvalue only sees the edge of its neighbours.
_EMPTY = 0.01


def power_spectrum(
    graph: Graph,
    signals: SignalLike,
    *,
    n_bands: int = 30,
    matrix: str = "laplacian",
    charge: float | None = None,
) -> pd.DataFrame:
    """How the signals' energy is spread over the frequencies (Perraudin and Vandergheynst, 2017).

    The bands are the Gaussian windows of `WindowedFourierFrame`. Past 1,000 nodes no eigenvectors
    are used: a signal costs 5 · n_bands sparse products, and random signals count the eigenvalues.

    Args:
        graph: The graph. Direction is ignored, except by the magnetic Laplacian.
        signals: One signal or several, with no gaps. Their mean is not removed.
        n_bands: The number of bands, evenly spaced over the range of the eigenvalues.
        matrix: One of the matrices that `FilterBank` takes.
        charge: For the magnetic Laplacian, as in `Graph.matrix`.

    Returns:
        A row for each band, indexed by the eigenvalue at its centre. "energy" is the mean over the
        signals, and adds up to their mean ‖x‖². "count" is the number of eigenvalues, and adds up
        to N. "power" is their ratio, which for white noise is its variance. It is NaN in a band
        with no eigenvalue.

    Raises:
        InputError: If the signals have gaps, or the matrix is unknown or not Hermitian.

    Examples:
        >>> power_spectrum(Graph.from_edges([(0, 1)]), [3, 1], n_bands=3)["power"].round(1).tolist()
        [8.0, 5.0, 2.0]
    """
    values = align(graph, signals, allow_complex=True).values
    n_bands = whole_number("n_bands", n_bands, 2, 200)
    charge = checked_charge(one_of("matrix", matrix, HERMITIAN_KINDS), charge)
    graph, series = oriented_for(graph, matrix), series_of(graph, matrix, charge)
    width = series.high - series.low

    def in_bands(places: Floats, energies: Floats) -> Floats:
        offsets = (n_bands - 1) * places.ravel() - np.arange(n_bands)[:, None]
        return special.softmax(-2 * offsets**2, axis=0) @ energies.ravel()

    if graph.n_nodes <= _MAX_EXACT_NODES:
        basis = FourierBasis(graph, matrix, charge=charge)
        places = (basis.eigenvalues - series.low) / width
        energy = in_bands(places, np.mean(np.abs(basis.analyze(values)) ** 2, axis=1))
        count = in_bands(places, np.ones(graph.n_nodes))
    else:
        operator = graph.matrix(matrix, charge=charge)
        operator = (operator - series.low * sparse.eye_array(graph.n_nodes, format="csr")) / width
        if np.iscomplexobj(operator) or np.iscomplexobj(values):
            operator, values = real_form(operator), stacked(values)

        def mean_energy(columns: Floats) -> Floats:
            def measure(part: slice) -> Floats:
                n_points = _POINTS_PER_BAND * n_bands
                return in_bands(*spectral_measures(operator, columns[:, part], n_points))

            with serial_blas():
                parts = thread_map(measure, column_blocks(*columns.shape))
            return np.sum(parts, axis=0) / columns.shape[1]

        n_probes = np.clip(_PROBED_NUMBERS // graph.n_nodes, _FEWEST_PROBES, _MOST_PROBES)
        signs = np.random.default_rng(0).choice([-1.0, 1.0], (len(values), n_probes))
        energy, count = mean_energy(values), mean_energy(signs) * graph.n_nodes / len(values)
    power = energy / np.where(count > _EMPTY, count, np.nan)
    centers = pd.Index(np.linspace(series.low, series.high, n_bands), name="eigenvalue")
    return pd.DataFrame({"power": power, "energy": energy, "count": count}, centers)
