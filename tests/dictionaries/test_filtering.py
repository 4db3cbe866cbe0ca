import math

import numpy as np
import pandas as pd
import pygsp
import pytest
from hypothesis import given
from hypothesis import strategies as st
from numpy.testing import assert_allclose, assert_array_equal
from scipy import linalg, sparse
from support import geometric, graphs, path, star

import nodewave as nw
from nodewave.dictionaries.frames import base as filter_frame
from nodewave.graph.matrices import MATRIX_KINDS


def noise(*shape):
    return np.random.default_rng(0).normal(size=shape)


def heat(value):
    return np.exp(-value)


@pytest.fixture(scope="module")
def twins():
    graph = geometric(150)
    peer = pygsp.graphs.Graph(sparse.csr_matrix(graph.adjacency))
    peer.compute_fourier_basis()
    return graph, peer


@given(graphs(min_nodes=1), st.sampled_from(MATRIX_KINDS), st.booleans())
def test_the_heat_filter_is_the_matrix_exponential(graph, kind, transpose):
    signals = noise(graph.n_nodes, 6)
    kernel = linalg.expm(-graph.matrix(kind).toarray())
    expected = (kernel.T if transpose else kernel) @ signals
    found = nw.apply_filter(graph, signals, heat, matrix=kind, transpose=transpose)
    assert_allclose(found, expected, atol=1e-8 * np.abs(expected).max())


@pytest.mark.parametrize("order", [1, 5, 30])
def test_a_given_order_is_pygsps_polynomial(twins, order):
    graph, peer = twins
    expected = pygsp.filters.Filter(peer, heat).filter(noise(150), order=order)
    assert_allclose(nw.apply_filter(graph, noise(150), heat, order=order), expected, atol=1e-8)


def test_a_steep_response_round_a_hub_is_still_accurate():
    graph = star(5000)
    found = nw.apply_filter(graph, noise(5001), lambda value: 1 / (1 + value))
    assert_allclose(found + graph.matrix("laplacian") @ found, noise(5001), atol=1e-5)


@pytest.mark.parametrize(
    "response",
    [np.sqrt, lambda x: x == 0, lambda x: 1 if x < 1 else 0, lambda x: math.exp(-x), lambda x: 2],
)
def test_responses_of_every_kind(response):
    basis = nw.FourierBasis(path(20))
    gains = np.array([response(value) for value in basis.eigenvalues])
    expected = basis.synthesize(gains * basis.analyze(noise(20)))
    assert_allclose(nw.apply_filter(path(20), noise(20), response), expected, atol=1e-9)


def test_a_jump_on_a_large_graph_needs_an_order():
    graph, signal = path(4000), np.ones(4000)
    with pytest.raises(nw.ConvergenceError, match="order="):
        nw.apply_filter(graph, signal, lambda x: x < 1)
    assert_allclose(nw.apply_filter(graph, signal, lambda x: x < 1, order=200), 1, atol=0.02)


@pytest.mark.parametrize(
    ("response", "message"),
    [([1, 2], "function"), (lambda x: 1 / x, "inf at 0"), (lambda x: x[:2], "one number")],
)
def test_bad_responses(response, message):
    with pytest.raises(nw.InputError, match=message):
        nw.apply_filter(path(5), noise(5), response)


@pytest.mark.parametrize("outside", [0, 1])
def test_a_band_or_notch_between_the_points_tried_is_found(outside):
    basis, signal = nw.FourierBasis(path(20)), noise(20)
    band = basis.analyze(signal)[1] * basis.atoms(1)
    found = nw.apply_filter(
        path(20), signal, lambda x: np.isclose(x, basis.eigenvalues[1]) != outside
    )
    assert_allclose(found, signal - band if outside else band, atol=1e-12)


def test_on_a_large_graph_such_a_band_is_refused():
    with pytest.raises(nw.ConvergenceError, match="0 at every point"):
        nw.apply_filter(path(4000), np.ones(4000), lambda x: np.isclose(x, 1.2345, rtol=1e-9))


@pytest.mark.parametrize("floor", [0, 1e-13])
def test_a_band_far_below_the_heaviest_edge(floor):
    def response(value):
        return value * np.exp(-value) + floor * value

    graph = nw.Graph.from_edges([(0, 1, 1e12)] + [(i, i + 1, 1.0) for i in range(1, 20)])
    values, vectors = np.linalg.eigh(graph.matrix("laplacian").toarray())
    expected = vectors * response(values) @ vectors.T @ noise(21)
    assert_allclose(nw.apply_filter(graph, noise(21), response), expected, atol=1e-2)


def test_complex_and_labelled_signals():
    found = nw.apply_filter(path(3), pd.Series({2: 3j, 0: 1, 1: 0}), lambda x: x)
    assert_allclose(found.loc[[0, 1, 2]], [1, -1 - 3j, 3j], atol=1e-12)


def test_threads_play_no_part(monkeypatch):
    graph, signals, found = path(120_000), noise(120_000, 4), []
    for count in "1", "3":
        monkeypatch.setenv("NODEWAVE_THREADS", count)
        found.append(nw.apply_filter(graph, signals, heat))
    assert_array_equal(*found)


def test_wavelets_are_pygsps_mexican_hats(twins):
    graph, peer = twins
    expected = pygsp.filters.MexicanHat(peer, Nf=7).filter(noise(150), method="exact")
    found = nw.SpectralWaveletFrame(graph, n_scales=6).correlate(noise(150))
    assert_allclose(found, expected.T.ravel(), atol=1e-8)


@given(graphs(min_nodes=1), st.integers(1, 20))
def test_the_windowed_frame_is_tight(graph, n_filters):
    frame, signal = nw.WindowedFourierFrame(graph, n_filters=n_filters), noise(graph.n_nodes)
    assert_allclose(frame.synthesize(frame.correlate(signal)), signal, atol=1e-8)


def test_an_isolated_node_has_only_its_scaling_function():
    frame = nw.SpectralWaveletFrame(nw.Graph.from_edges([(0, 1)], nodes=range(3)))
    assert_allclose(frame.atom_norms[2::3], [1.2 / np.e, 0, 0, 0, 0])


@pytest.mark.parametrize("build", [nw.SpectralWaveletFrame, nw.WindowedFourierFrame])
@pytest.mark.parametrize("eigenvector_nodes", [0, 1000])
def test_frames_that_store_nothing_are_the_same(twins, build, eigenvector_nodes, monkeypatch):
    matrix = build(twins[0])._for_pursuit.atoms(slice(None))
    monkeypatch.setattr(filter_frame, "_MAX_EIGENVECTOR_NODES", eigenvector_nodes)
    frame, signals, coefficients = build(twins[0]), noise(150, 7), noise(matrix.shape[1], 7)
    assert_allclose(frame.correlate(signals), matrix.T @ signals, atol=1e-12)
    assert_allclose(frame.synthesize(coefficients), matrix @ coefficients, atol=1e-12)
    assert_allclose(frame.atoms(slice(0, None, 3)), matrix[:, ::3], atol=1e-12)
    assert_allclose(frame.atom_norms, np.linalg.norm(matrix, axis=0), atol=1e-10)


def test_norms_on_a_large_graph_are_a_stated_estimate(twins, monkeypatch):
    exact = nw.SpectralWaveletFrame(twins[0]).atom_norms
    monkeypatch.setattr(filter_frame, "MAX_EXACT_NORM_NODES", 100)
    monkeypatch.setattr(filter_frame, "_MAX_EIGENVECTOR_NODES", 0)
    with pytest.warns(nw.NodewaveWarning, match="estimate"):
        estimate = nw.SpectralWaveletFrame(twins[0]).atom_norms
    assert np.sqrt(np.mean((estimate / exact - 1) ** 2)) < 0.1
