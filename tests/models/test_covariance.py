from dataclasses import replace

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from numpy.testing import assert_allclose
from support import geometric, graphs, path, seeds

import nodewave as nw
from nodewave.models import learn_covariance
from nodewave.models.spatial.blocks import solve_blocks
from nodewave.models.spatial.conditioning import Conditioner
from nodewave.models.spatial.fields.kriging import KernelField, LocalField
from nodewave.models.spatial.likelihood import fit_kernel
from nodewave.models.spatial.matern import Kernel


@given(st.integers(1, 12), seeds, st.sampled_from([0, 0.3, 0.7, 1]))
def test_conditioning_matches_the_textbook(n_nodes, seed, share):
    rng = np.random.default_rng(seed)
    root = rng.normal(size=(n_nodes, n_nodes + 3))
    matrix, values = root @ root.T, rng.normal(size=(n_nodes, 6))
    values[np.tile(rng.random((n_nodes, 3)) < share, 2)] = np.nan
    variance, scatter = np.zeros(values.shape), np.zeros(matrix.shape)
    filled, lengths = Conditioner(matrix).fill(values, variance, scatter)
    for k, column in enumerate(values.T):
        known = ~np.isnan(column)
        inverse = np.linalg.inv(matrix[np.ix_(known, known)])
        left = matrix - matrix[:, known] @ inverse @ matrix[known]
        assert_allclose(filled[:, k], matrix[:, known] @ inverse @ column[known], atol=1e-9)
        assert_allclose(variance[:, k], left.diagonal(), atol=1e-9)
        assert_allclose(lengths[k], column[known] @ inverse @ column[known], atol=1e-9)
        scatter -= left
    assert_allclose(scatter, 0, atol=1e-8)


def test_blocks_give_their_determinants_and_a_singular_one_gets_noise_or_an_error():
    members, sides = np.array([[1, 0, 1], [1, 0, 1], [0, 0, 0], [0, 1, 0]], bool), np.ones((4, 3))
    matrix = np.array([[2.0, 0, 1], [0, 5, 0], [1, 0, 2]])
    solved = solve_blocks(matrix, members, sides)
    assert_allclose(solved.rows, members / [[3], [3], [1], [5]])
    assert solved.log_determinant == pytest.approx(np.log(3 * 3 * 5))
    assert_allclose(solve_blocks(np.ones((3, 3)), members, sides).rows[0], [0.5, 0, 0.5], 1e-6)
    with pytest.raises(nw.ConvergenceError, match="singular"):
        solve_blocks(-matrix, members, sides)


@pytest.mark.parametrize(("n_nodes", "spectral"), [(30, True), (30, False), (250, True)])
def test_a_kernel_is_the_weighted_sum_of_its_terms(n_nodes, spectral):
    graph, nodes = geometric(n_nodes), np.array([4, 9, 20])
    kernel = Kernel.even(graph, spectral=spectral)
    kernel = replace(kernel, weights=np.random.default_rng(0).random(len(kernel.weights)))
    expected = np.tensordot(kernel.weights, kernel.terms(graph, np.arange(n_nodes)), 1)
    assert_allclose(kernel.matrix(graph), expected)
    assert_allclose(kernel.matrix(graph, nodes), expected[nodes])
    assert_allclose(kernel.diagonal(graph), expected.diagonal())


def test_a_large_graph_keeps_its_spectrum_unless_it_repeats_its_coordinates():
    assert not Kernel.even(geometric(1200)).spectral
    assert Kernel.even(geometric(300)).spectral
    assert Kernel.even(nw.load("minnesota").graph).spectral


@pytest.mark.parametrize("n_gaps", [1, 40])
def test_local_kriging_from_all_measured_nodes_is_ordinary_kriging(n_gaps):
    graph, rng = geometric(20 + n_gaps), np.random.default_rng(0)
    values = np.vstack([rng.normal(size=(20, 2)), np.full((n_gaps, 2), np.nan)])
    kernel = Kernel.even(graph, spectral=False)
    local = LocalField(kernel, 1.0).condition(graph, values)
    assert_allclose(local.mean, KernelField(kernel, 1.0).condition(graph, values).mean, atol=1e-8)


def test_the_likelihood_finds_the_noise():
    graph, rng = geometric(150), np.random.default_rng(0)
    values = np.sin(graph.coords @ rng.normal(0, 3, (2, 20))) + rng.normal(0, 0.2, (150, 20))
    kernel, scale = fit_kernel(graph, values, Kernel.even(graph), rng)
    unpredictable = scale / np.linalg.inv(kernel.matrix(graph)).diagonal()
    assert np.sqrt(np.median(unpredictable)) == pytest.approx(0.2, rel=0.2)


def test_many_signals_with_gaps_give_the_true_moments():
    rng = np.random.default_rng(0)
    root, mean = rng.normal(size=(6, 8)), rng.normal(0, 5, 6)
    values = mean[:, None] + root @ rng.normal(size=(8, 4000))
    values[rng.random(values.shape) < 0.3] = np.nan
    model = learn_covariance(path(6), values)
    assert_allclose(model.mean, mean, atol=0.2)
    assert np.linalg.norm(model.matrix - root @ root.T) < 0.1 * np.linalg.norm(root @ root.T)


def test_few_signals_borrow_from_the_graph():
    graph, rng = geometric(80), np.random.default_rng(0)
    truth = np.linalg.inv(graph.matrix("laplacian").toarray() + 0.3 * np.eye(80))
    values = np.linalg.cholesky(truth) @ rng.normal(size=(80, 10))
    learned = learn_covariance(graph, values).matrix
    assert np.linalg.norm(learned - truth) < 0.6 * np.linalg.norm(np.cov(values) - truth)


@given(graphs(min_nodes=1, max_nodes=12), seeds, st.integers(1, 5), st.sampled_from([0, 1]))
def test_the_covariance_is_positive_definite(graph, seed, n_signals, scale):
    rng = np.random.default_rng(seed)
    values = scale * rng.normal(size=(graph.n_nodes, n_signals))
    values[1:][rng.random(values[1:].shape) < 0.4] = np.nan
    assert np.linalg.eigvalsh(learn_covariance(graph, values).matrix).min() > 0


def test_a_large_graph_is_refused():
    with pytest.raises(nw.TooLargeError, match="5,000"):
        learn_covariance(path(6000), np.ones((6000, 2)))
