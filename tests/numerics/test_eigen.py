"""Partial spectra against dense ones, on the graphs that make Krylov solvers skip or stall."""

from functools import cache

import networkx as nx
import numpy as np
import pytest
from numpy.testing import assert_allclose
from scipy import sparse
from support import from_nx, geometric, grid, path, star

import nodewave as nw
from nodewave.numerics.eigen import sparse as eigen_sparse
from nodewave.numerics.eigen import symmetric as eigen
from nodewave.numerics.eigen import transforms as eigen_transforms
from nodewave.numerics.eigen.projection import project_out
from nodewave.numerics.eigen.symmetric import lowest_eigenpairs


def many_components():
    parts = [grid(17, 17)] * 2 + [path(3)] * 4 + [path(1)] * 2 + [star(5)]
    return nw.Graph(sparse.block_diag([part.adjacency for part in parts]))


def barely_connected():
    adjacency = sparse.block_diag([grid(9, 9).adjacency] * 6, format="lil")
    for k in range(5):
        adjacency[81 * k, 81 * k + 81] = adjacency[81 * k + 81, 81 * k] = 1e-3 ** (k + 1)
    return nw.Graph(adjacency)


HARD = {
    "torus": lambda: from_nx(nx.grid_2d_graph(22, 22, periodic=True)),
    "cube": lambda: from_nx(nx.hypercube_graph(9)),
    "balanced-tree": lambda: from_nx(nx.balanced_tree(2, 8)),
    "ring-of-cliques": lambda: from_nx(nx.ring_of_cliques(12, 35)),
    "star": lambda: star(500),
    "wheel": lambda: from_nx(nx.wheel_graph(500)),
    "corona": lambda: from_nx(nx.corona_product(nx.petersen_graph(), nx.cycle_graph(27))),
    "stars-on-a-cycle": lambda: from_nx(
        nx.rooted_product(nx.cycle_graph(20), nx.star_graph(25), 0)
    ),
    "many-components": many_components,
    "barely-connected": barely_connected,
}


@cache
def hard_adjacency(name):
    return HARD[name]().adjacency


def hard(name):
    """A new graph, since one that has been used keeps its spectra."""
    return nw.Graph(hard_adjacency(name))


@cache
def dense_spectrum(name, kind):
    values = np.linalg.eigvalsh(hard(name).matrix(kind).toarray())
    return values[::-1] if kind == "adjacency" else values


@pytest.fixture(autouse=True)
def no_dense_rescue(monkeypatch):
    monkeypatch.setattr(eigen, "_MAX_RESCUE_NODES", 0)


@pytest.fixture(params=["shift-invert", "polynomial"])
def either_transform(request, monkeypatch):
    if request.param == "polynomial":
        monkeypatch.setattr(eigen_transforms, "factorization_fits", lambda *_: False)


@pytest.mark.parametrize("name", HARD)
@pytest.mark.parametrize("kind", ["laplacian", "normalized-laplacian", "adjacency"])
@pytest.mark.parametrize("band", ["low", "high"])
def test_partial_spectra_match_dense_ones(either_transform, name, kind, band):
    graph, expected = hard(name), dense_spectrum(name, kind)
    basis = nw.FourierBasis(graph, kind, n_atoms=22, band=band)
    vectors = basis.atoms(slice(None))
    expected = expected[:22] if band == "low" else expected[-22:]
    assert_allclose(basis.eigenvalues, expected, rtol=0, atol=1e-8)
    assert_allclose(graph.matrix(kind) @ vectors, vectors * expected, rtol=0, atol=1e-8)
    assert_allclose(vectors.T @ vectors, np.eye(22), rtol=0, atol=1e-10)


@pytest.mark.parametrize("name", ["torus", "cube", "balanced-tree", "star"])
@pytest.mark.parametrize("scale", [1e-12, 1e12])
def test_a_cut_through_an_eigenspace_gives_the_start_of_the_full_basis(
    either_transform, name, scale
):
    graph = hard(name)
    partial = nw.FourierBasis(nw.Graph(graph.adjacency * scale), n_atoms=12)
    assert_allclose(partial.atoms(slice(12)), nw.FourierBasis(graph).atoms(slice(12)), atol=1e-8)


def test_a_crowd_behind_an_outlier_is_resolved():
    """A hub lifts the eigenvalues of a cycle by 1, where they lie 1e-7 apart."""
    values = nw.FourierBasis(from_nx(nx.wheel_graph(20_001)), n_atoms=7).eigenvalues
    expected = 3 - 2 * np.cos(2 * np.pi * np.array([1, 1, 2, 2, 3, 3]) / 20_000)
    assert_allclose(values[1:], expected, rtol=0, atol=1e-10)


def test_any_symmetric_matrix(either_transform):
    rng, upper = np.random.default_rng(0), sparse.triu(geometric(600).adjacency, format="csr")
    upper.data = rng.normal(size=upper.nnz)
    matrix = upper + upper.T + sparse.diags_array(rng.normal(size=600))
    values, vectors = lowest_eigenpairs(matrix, 15)
    assert_allclose(values, np.linalg.eigvalsh(matrix.toarray())[:15], atol=1e-10)
    assert_allclose(matrix @ vectors, vectors * values, atol=1e-8)


def test_an_expander_is_not_factored(monkeypatch):
    monkeypatch.delattr(eigen_transforms.Ldl, "of")
    graph = from_nx(nx.random_regular_graph(10, 6000, 0))
    basis = nw.FourierBasis(graph, n_atoms=10)
    vectors = basis.atoms(slice(None))
    assert_allclose(graph.matrix("laplacian") @ vectors, vectors * basis.eigenvalues, atol=1e-9)
    assert_allclose(basis.eigenvalues[1:], 10 - 2 * 9**0.5, atol=0.1)  # Friedman's theorem.


def test_a_search_that_cannot_converge_says_so(monkeypatch):
    monkeypatch.setattr(eigen_transforms, "factorization_fits", lambda *_: False)
    monkeypatch.setattr(eigen_transforms, "_MAX_DEGREE", 2)
    with pytest.raises(nw.ConvergenceError, match="crowded"):
        nw.FourierBasis(path(6000), n_atoms=3)


def test_a_wrong_vector_is_never_returned(monkeypatch):
    monkeypatch.setattr(eigen_sparse, "_RTOL", 1e-2)
    monkeypatch.setattr(eigen_sparse, "_MAX_SETBACKS", 0)
    with pytest.raises(nw.ConvergenceError):
        nw.FourierBasis(geometric(1000), n_atoms=10)


def test_the_dense_solver_rescues_a_small_graph(monkeypatch):
    monkeypatch.setattr(eigen, "_MAX_RESCUE_NODES", 300)
    monkeypatch.setattr(eigen_sparse, "_MAX_ROUNDS", 0)
    values = nw.FourierBasis(path(300), n_atoms=3).eigenvalues
    assert_allclose(values, 2 - 2 * np.cos(np.pi * np.arange(3) / 300), atol=1e-12)


@pytest.mark.parametrize("n_rows", [0, 1, 6, 7])
def test_projection_of_long_rows_equals_the_dense_product(n_rows):
    rng = np.random.default_rng(n_rows)
    basis = np.linalg.qr(rng.normal(size=(8195, 7)))[0].T[:n_rows].copy()
    block = rng.normal(size=(4, 8195))
    overlaps, expected = basis @ block.T, block - block @ basis.T @ basis
    np.testing.assert_allclose(project_out(basis, block), overlaps, atol=1e-13)
    np.testing.assert_allclose(block, expected, atol=1e-13)
