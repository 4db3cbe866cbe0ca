import networkx as nx
import numpy as np
import pygsp
import pytest
from numpy.testing import assert_allclose
from scipy import sparse
from support import complete, from_nx, geometric, path, star

import nodewave as nw
from nodewave.dictionaries.frames.designs import DESIGNS

GRAPH = geometric(60)
SIGNAL = np.random.default_rng(0).normal(size=60)
PEERS = {
    "heat": lambda g: pygsp.filters.Heat(g, scale=[16, 8, 4, 2, 1]),
    "mexican-hat": lambda g: pygsp.filters.MexicanHat(g, Nf=5),
    "meyer": lambda g: pygsp.filters.Meyer(g, Nf=5),
    "itersine": lambda g: pygsp.filters.Itersine(g, Nf=5),
    "half-cosine": lambda g: pygsp.filters.HalfCosine(g, Nf=5),
}


@pytest.mark.filterwarnings("ignore::FutureWarning")
@pytest.mark.parametrize("design", DESIGNS)
@pytest.mark.parametrize("kind", ["combinatorial", "normalized"])
def test_the_designs_are_those_of_pygsp(design, kind):
    peer = pygsp.graphs.Graph(sparse.csr_matrix(GRAPH.adjacency), lap_type=kind)
    peer.compute_fourier_basis()
    matrix = "laplacian" if kind == "combinatorial" else "normalized-laplacian"
    bank = nw.FilterBank(GRAPH, design, n_filters=5, matrix=matrix)
    error = 1e-7 if DESIGNS[design].bound is None else 1e-4
    assert_allclose(bank.gains(peer.e), PEERS[design](peer).evaluate(peer.e), atol=error)
    expected = PEERS[design](peer).filter(SIGNAL, method="exact")
    assert_allclose(bank.correlate(SIGNAL).reshape(5, -1).T, expected, atol=2 * error)


@pytest.mark.parametrize("design", DESIGNS)
@pytest.mark.parametrize("adapted", [False, True])
def test_bounds_hold_and_the_inverse_is_exact(design, adapted):
    bank = nw.FilterBank(GRAPH, design, n_filters=4, adapted=adapted)
    coefficients, (low, high) = bank.correlate(SIGNAL), bank.frame_bounds
    assert low <= (coefficients @ coefficients) / (SIGNAL @ SIGNAL) <= high
    if DESIGNS[design].bound:
        assert_allclose([low, high], DESIGNS[design].bound, rtol=1e-9)
    assert_allclose(bank.inverse(coefficients), SIGNAL, atol=1e-7)


def test_the_inverse_is_least_squares_at_any_order():
    bank = nw.FilterBank(GRAPH, order=12)
    coefficients = np.random.default_rng(1).normal(size=bank.shape[1])
    expected = np.linalg.lstsq(bank.atoms(slice(None)).T, coefficients)[0]
    assert bank.order == 12
    assert_allclose(bank.inverse(coefficients), expected, atol=1e-8)


@pytest.mark.parametrize("matrix", ["laplacian", "adjacency"])
def test_adapted_bands_hold_about_equally_many_eigenvalues(matrix):
    graph = from_nx(nx.barabasi_albert_graph(400, 3, seed=0))
    eigenvalues = np.linalg.eigvalsh(graph.matrix(matrix).toarray())
    even = np.array([1, 2, 2, 2, 2, 1]) / 10

    def unevenness(adapted):
        bank = nw.FilterBank(graph, "itersine", adapted=adapted, matrix=matrix)
        return np.abs(np.mean(bank.gains(eigenvalues) ** 2, axis=1) - even).max()

    assert unevenness(True) < 0.03 < 0.1 < unevenness(False)


def test_the_lowest_band_of_a_shift_is_at_its_largest_eigenvalue():
    bank = nw.FilterBank(GRAPH, matrix="normalized-adjacency")
    assert_allclose(bank.gains([1, 2]).T, [np.eye(6)[0], np.full(6, np.nan)], atol=1e-4)


def test_own_responses_see_the_eigenvalues():
    responses = [lambda value: 1 / (1 + value), lambda value: min(value, 4)]
    bank = nw.FilterBank(GRAPH, responses)
    expected = [nw.apply_filter(GRAPH, SIGNAL, response) for response in responses]
    assert_allclose(bank.correlate(SIGNAL).reshape(2, -1), expected, atol=1e-3)


@pytest.mark.parametrize("graph", [path(1), path(2), star(20), complete(9)])
def test_degenerate_spectra_can_be_adapted_to(graph):
    bank = nw.FilterBank(graph, "half-cosine", n_filters=3, adapted=True)
    signal = SIGNAL[: graph.n_nodes]
    assert_allclose(bank.inverse(bank.correlate(signal)), signal, atol=1e-8)


def test_filters_too_long_for_a_dual_series_have_an_inverse():
    bank = nw.FilterBank(path(8), [lambda value: 0.05 + np.clip(value, 0.5, 1.5) - 0.5])
    assert bank._dual is None
    assert_allclose(bank.inverse(bank.correlate(SIGNAL[:8])), SIGNAL[:8], atol=1e-8)


def test_a_single_transform_stores_no_atoms():
    bank = nw.FilterBank(GRAPH, "heat")
    bank.synthesize(bank.correlate(SIGNAL))
    assert bank._spectrum is None


def test_a_filter_that_passes_nothing_is_warned_of():
    with pytest.warns(nw.NodewaveWarning, match="Filter 1 is 0"):
        nw.FilterBank(GRAPH, [np.cos, lambda value: value == 1.2345])


def test_bad_input_is_named():
    for options, message in [
        ({"design": "meier"}, "Did you mean 'meyer'"),
        ({"design": []}, "list of 1 to"),
        ({"design": [np.log]}, "finite"),
        ({"design": [np.exp], "n_filters": 3}, "Leave n_filters out"),
        ({"design": "half-cosine", "n_filters": 2}, "from 3"),
        ({"matrix": "transition"}, "matrix must be"),
    ]:
        with pytest.raises(nw.InputError, match=message):
            nw.FilterBank(GRAPH, **options)
    with pytest.raises(nw.ConvergenceError, match="order="):
        nw.FilterBank(GRAPH, [lambda value: value < 1])
    with pytest.raises(nw.InputError, match="no stable inverse"):
        nw.FilterBank(GRAPH, [lambda value: value]).inverse(SIGNAL)
