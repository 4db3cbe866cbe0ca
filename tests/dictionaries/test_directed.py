"""Filters on directed graphs, and the magnetic Laplacian."""

import networkx as nx
import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from numpy.testing import assert_allclose, assert_array_equal
from scipy import linalg, sparse
from support import seeds

import nodewave as nw
from nodewave.graph.matrices import MATRIX_KINDS


def noise(*shape):
    return np.random.default_rng(0).normal(size=shape)


def chain(n):
    """Its adjacency is one Jordan block."""
    return nw.Graph(sparse.eye_array(n, k=1), directed=True)


def ring(n):
    return nw.Graph(np.roll(np.eye(n), 1, axis=1), directed=True)


def random_digraph(seed, n=12, acyclic=False):
    weights = (np.random.default_rng(seed).random((n, n)) < 0.25) & ~np.eye(n, dtype=bool)
    return nw.Graph(np.triu(weights) if acyclic else weights, directed=True)


@given(seeds, st.booleans(), st.sampled_from([*MATRIX_KINDS, "magnetic"]), st.booleans())
def test_diffusion_is_the_matrix_exponential(seed, acyclic, kind, transpose):
    graph, signals = random_digraph(seed, acyclic=acyclic), noise(12, 2)
    kernel = linalg.expm(-graph.matrix(kind).toarray())
    found = nw.apply_filter(graph, signals, lambda v: np.exp(-v), matrix=kind, transpose=transpose)
    assert np.iscomplexobj(found) == (kind == "magnetic")
    expected = (kernel.T if transpose else kernel) @ signals
    assert_allclose(found, expected, atol=1e-8 * np.abs(kernel).max())


@pytest.mark.parametrize(
    ("response", "expected"),
    [
        (lambda v: v, [2, 4, 0]),
        (lambda v: 1 + v, [3, 6, 4]),
        (lambda v: v**3, [0, 0, 0]),
        (lambda v: (1 - v / 2) ** 40, [1 - 40 + 780, 2 - 80, 4]),
        (lambda v: np.polyval([1, 0, 1j], v), [4 + 1j, 2j, 4j]),
        (lambda v: 2, [2, 4, 8]),
    ],
)
def test_polynomials_are_exact(response, expected):
    assert_array_equal(nw.apply_filter(chain(3), [1, 2, 4], response, matrix="adjacency"), expected)


@pytest.mark.parametrize(
    ("response", "dense"),
    [
        (lambda v: np.sqrt(1 + v), lambda m: linalg.sqrtm(np.eye(40) + m)),
        (lambda v: np.exp(-1j * v), lambda m: linalg.expm(-1j * m)),
        (lambda v: np.exp(-300 * v), lambda m: linalg.expm(-300 * m)),
        (lambda v: np.exp(0 * v), lambda m: np.eye(40)),
    ],
)
def test_smooth_responses_on_a_defective_matrix(response, dense):
    expected = dense(chain(40).matrix("laplacian").toarray()) @ noise(40)
    assert_allclose(nw.apply_filter(chain(40), noise(40), response), expected, atol=1e-9)


def test_a_signal_that_the_filter_removes():
    assert_allclose(nw.apply_filter(chain(9), np.ones(9), lambda v: v * np.exp(-v)), 0, atol=1e-12)


def test_personalized_pagerank_is_networkxs():
    weights = random_digraph(0).adjacency + ring(12).adjacency
    graph = nw.Graph(weights, directed=True)
    found = nw.apply_filter(
        graph, np.eye(12)[3], lambda v: 0.15 / (1 - 0.85 * v), matrix="transition", transpose=True
    )
    expected = nx.pagerank(graph.to_networkx(), personalization={3: 1}, tol=1e-14, max_iter=500)
    assert_allclose(found, list(expected.values()), atol=1e-11)


@pytest.mark.parametrize("closed", [False, True])
def test_katz_centrality_with_a_pole_inside_the_largest_degree(closed):
    edges = [(0, leaf) for leaf in range(1, 30)] + [(1, 2)] + [(2, 0)] * closed
    graph = nw.Graph.from_edges(edges, directed=True)
    found = nw.apply_filter(graph, np.ones(30), lambda v: 1 / (1 - 0.7 * v), matrix="adjacency")
    assert_allclose(found, np.linalg.solve(np.eye(30) - 0.7 * graph.adjacency, np.ones(30)))


@pytest.mark.parametrize("transpose", [False, True])
def test_a_step_takes_the_basis(transpose):
    graph = nw.Graph(np.roll(np.diag([1.0, 2, 3, 4]), 1, axis=1), directed=True)
    values, vectors = np.linalg.eig(graph.matrix("laplacian").toarray())
    kernel = vectors * (abs(values) < 1) @ np.linalg.inv(vectors)
    found = nw.apply_filter(graph, noise(4), lambda v: abs(v) < 1, transpose=transpose)
    assert_allclose(found, (kernel.T if transpose else kernel) @ noise(4))


@pytest.mark.parametrize("response", [lambda v: abs(v) < 0.5, lambda v: 1 + np.real(v)])
def test_what_is_not_analytic_is_refused_without_a_basis(response):
    with pytest.raises(nw.ConvergenceError, match="defective"):
        nw.apply_filter(chain(5), noise(5), response, matrix="transition")


def test_the_magnetic_laplacian_by_hand():
    graph = nw.Graph.from_edges([(0, 1, 2), (1, 2, 1), (2, 1, 3)], directed=True)
    expected = [[1, -1j, 0], [1j, 3, -2], [0, -2, 2]]
    assert_allclose(graph.matrix("magnetic").toarray(), expected, atol=1e-15)


@pytest.mark.skipif(not hasattr(nx, "magnetic_laplacian_matrix"), reason="needs NetworkX 3.7")
def test_the_magnetic_laplacian_is_networkxs():
    graph = random_digraph(1)
    expected = nx.magnetic_laplacian_matrix(graph.to_networkx(), q=0.1)
    assert_allclose(graph.matrix("magnetic", charge=0.1).toarray(), expected.toarray())


@pytest.mark.parametrize("n_atoms", [8, 300])
def test_the_magnetic_basis_of_a_ring_is_its_waves(n_atoms):
    basis = nw.FourierBasis(ring(300), "magnetic", n_atoms=n_atoms, charge=0.1)
    expected = np.sort(1 - np.cos(2 * np.pi * (np.arange(300) / 300 + 0.1)))[:n_atoms]
    vectors = basis.atoms(slice(None))
    assert_allclose(basis.eigenvalues, expected, atol=1e-12)
    assert_allclose(vectors.conj().T @ vectors, np.eye(n_atoms), atol=1e-10)
    assert_allclose(
        ring(300).matrix("magnetic", charge=0.1) @ vectors, vectors * expected, atol=1e-9
    )


def test_an_adapted_magnetic_bank_has_an_inverse():
    bank = nw.FilterBank(
        random_digraph(2), "itersine", n_filters=3, adapted=True, matrix="magnetic"
    )
    assert_allclose(bank.inverse(bank.correlate(noise(12))), noise(12), atol=1e-8)


def test_compare_finds_a_travelling_wave_on_directed_graphs_only():
    wave = (-1j) ** np.arange(20)
    errors = nw.compare(chain(20), wave, n_terms=1)[1]
    assert errors["fourier-magnetic"] < 1e-20 < 0.1 < errors.drop("fourier-magnetic").min()
    assert "fourier-magnetic" not in nw.compare(chain(4).undirected(), noise(4), n_terms=1).index


@pytest.mark.parametrize(
    ("kind", "charge"), [("magnetic", 0.6), ("magnetic", -1), ("laplacian", 0)]
)
def test_a_bad_charge_is_named(kind, charge):
    with pytest.raises(nw.InputError, match="charge"):
        nw.FourierBasis(chain(3), kind, charge=charge)
