import numpy as np
import pandas as pd
import pytest
from hypothesis import given
from hypothesis import strategies as st
from numpy.testing import assert_allclose, assert_array_equal
from sklearn.linear_model import orthogonal_mp
from support import cycle, geometric, graphs, seeds

import nodewave as nw

GRAPH = geometric(60)
BUILDERS = {
    "wavelet": lambda g: nw.WaveletBasis(nw.LocalSetTree(g)),
    "transition": lambda g: nw.FourierBasis(g, "transition"),
    "constant": lambda g: nw.PiecewiseConstantDictionary(nw.LocalSetTree(g)),
    "forest": lambda g: nw.PiecewiseConstantDictionary(nw.LocalSetTree.forest(g, 3)),
    "polynomial": lambda g: nw.PiecewisePolynomialDictionary(nw.LocalSetTree(g)),
    "frame": lambda g: nw.SpectralWaveletFrame(g, n_scales=3),
}


@pytest.fixture(scope="module", params=BUILDERS)
def dictionary(request):
    return BUILDERS[request.param](GRAPH)


def noise(*shape, seed=0):
    return np.random.default_rng(seed).normal(size=shape)


def unit_atoms(dictionary):
    return dictionary.atoms(slice(None)) / dictionary.atom_norms


def reference_omp(dictionary, signals, n_terms):
    atoms = unit_atoms(dictionary)
    return atoms @ orthogonal_mp(atoms, signals, n_nonzero_coefs=n_terms)


def test_orthogonal_pursuit_matches_scikit_learn(dictionary):
    signals = noise(60, 70) + 3 * GRAPH.coords[:, :1]
    fit = nw.approximate(dictionary, signals, n_terms=15, method="omp")
    assert_allclose(fit.signal, reference_omp(dictionary, signals, 15), atol=1e-8)


@given(graphs(min_nodes=12, max_nodes=120), seeds, st.sampled_from([0, 1, 100]))
def test_the_nested_pursuit_matches_scikit_learn(graph, seed, offset):
    dictionary = BUILDERS["constant"](graph)
    signals, n_terms = noise(graph.n_nodes, 3, seed=seed) + offset, graph.n_nodes // 3
    fit = nw.approximate(dictionary, signals, n_terms=n_terms)
    assert_allclose(fit.signal, reference_omp(dictionary, signals, n_terms), atol=1e-8)
    assert_allclose(dictionary.synthesize(fit.coefficients), fit.signal, atol=1e-9)


def test_matching_pursuit_matches_the_textbook(dictionary):
    atoms, signal = unit_atoms(dictionary), noise(60)
    residual = signal.copy()
    for _ in range(25):
        best = atoms[:, np.abs(atoms.T @ residual).argmax()]
        residual -= best * (best @ residual)
    fit = nw.approximate(dictionary, signal, n_terms=25, method="mp")
    assert_allclose(fit.signal, signal - residual, atol=1e-9)
    assert_allclose(dictionary.synthesize(fit.coefficients)[:, 0], fit.signal, atol=1e-9)


@pytest.mark.parametrize("name", ["wavelet", "transition"])
def test_a_basis_keeps_its_largest_coefficients(name):
    basis, signal = BUILDERS[name](GRAPH), noise(60)
    atoms = unit_atoms(basis)
    coefficients = np.linalg.solve(atoms, signal)
    kept = np.argsort(-np.abs(coefficients))[:7]
    fit = nw.approximate(basis, signal, n_terms=7)
    assert_allclose(fit.signal, atoms[:, kept] @ coefficients[kept], atol=1e-10)
    assert_allclose(fit.error, np.sum((fit.signal - signal) ** 2) / np.sum(signal**2))


@pytest.mark.parametrize("method", ["auto", "omp"])
def test_max_error_stops_at_the_first_term_that_suffices(dictionary, method):
    signals = noise(60, 3)
    fit = nw.approximate(dictionary, signals, max_error=0.2, method=method)
    assert (fit.error <= 0.2).all()
    for signal, count in zip(signals.T, np.diff(fit.coefficients.indptr), strict=True):
        assert nw.approximate(dictionary, signal, n_terms=count - 1, method=method).error > 0.2


def test_too_many_terms_stop_at_an_exact_fit(dictionary):
    signals = np.column_stack([noise(60), dictionary.atoms(5), np.zeros(60), np.full(60, 7)])
    fit = nw.approximate(dictionary, signals, n_terms=10**9)
    assert_allclose(fit.error, 0, atol=1e-20)
    assert np.diff(fit.coefficients.indptr)[:3].tolist() == [60, 1, 0]


@pytest.mark.parametrize("method", ["auto", "omp", "mp"])
def test_an_all_zero_signal_alone(dictionary, method):
    fit = nw.approximate(dictionary, np.zeros(60), n_terms=3, method=method)
    assert (fit.error, fit.coefficients.nnz, fit.signal.any()) == (0, 0, False)


@pytest.mark.parametrize("scale", [1e-12, 1e12])
def test_the_unit_of_the_signal_changes_no_choice(dictionary, scale):
    signal = np.round(noise(60)) / 10
    plain, scaled = (nw.approximate(dictionary, unit * signal, n_terms=20) for unit in (1, scale))
    assert_array_equal(plain.coefficients.indices, scaled.coefficients.indices)


def test_the_number_of_threads_changes_nothing(dictionary, monkeypatch):
    fits = []
    for threads in "13":
        monkeypatch.setenv("NODEWAVE_THREADS", threads)
        fits.append(nw.approximate(dictionary, noise(60, 150), n_terms=4).signal)
    assert_array_equal(*fits)


@pytest.mark.parametrize("method", ["largest", "omp", "mp"])
def test_complex_atoms_of_a_directed_graph(method):
    arcs = nw.Graph(np.roll(np.diag(np.arange(1.0, 9)), 1, axis=1), directed=True)
    basis, signal = nw.FourierBasis(arcs, "adjacency"), noise(8)
    fit = nw.approximate(basis, signal, max_error=1e-3, method=method)
    assert np.linalg.norm(fit.signal - signal) ** 2 <= 1e-3 * signal @ signal
    assert_allclose(basis.synthesize(fit.coefficients)[:, 0], fit.signal, atol=1e-10)


def test_an_error_out_of_reach_is_said():
    with pytest.warns(nw.NodewaveWarning, match="did not reach max_error"):
        nw.approximate(nw.FourierBasis(cycle(20), n_atoms=3), noise(20), max_error=0.01)


def test_pandas_comes_back():
    frame = pd.DataFrame(noise(60, 2), columns=["a", "b"])
    fit = nw.approximate(BUILDERS["wavelet"](GRAPH), frame[::-1], n_terms=60)
    assert_allclose(fit.signal, frame, atol=1e-12)
    assert list(fit.error.index) == ["a", "b"]


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ({}, "n_terms, max_error"),
        ({"n_terms": 2.5}, "whole number"),
        ({"max_error": -1}, "max_error"),
        ({"n_terms": 1, "method": "largest"}, "needs a basis"),
    ],
)
def test_bad_options_are_named(options, message):
    with pytest.raises(nw.InputError, match=message):
        nw.approximate(BUILDERS["constant"](GRAPH), noise(60), **options)


@pytest.mark.parametrize("scale", [1e-60, 1, 1e60])
def test_screening_in_single_precision_changes_no_choice(scale):
    ring = nw.Graph.from_edges([(k, (k + 1) % 40) for k in range(40)])
    frame = nw.WindowedFourierFrame(ring)
    # Noise has clear winners. On a ring, a constant and a wave tie many atoms.
    noise = np.random.default_rng(0).normal(size=(40, 6))
    signals = scale * np.c_[noise, np.ones(40), np.cos(np.arange(40) * np.pi / 4), frame.atoms(7)]
    screened = nw.approximate(frame, signals, n_terms=12)
    assert frame._for_pursuit._screen is not None
    frame._for_pursuit._screen = None
    exact = nw.approximate(frame, signals, n_terms=12)
    assert (screened.coefficients != exact.coefficients).nnz == 0
