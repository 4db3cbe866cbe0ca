import networkx as nx
import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from numpy.testing import assert_allclose, assert_array_equal
from support import from_nx, geometric, graphs, grid, path, random_graph, seeds, star

import nodewave as nw
from nodewave.recovery import (
    AlternatingProjection,
    CenterAssign,
    Harmonic,
    LaplacianVariation,
    LeastSquares,
    ShiftVariation,
)


def gappy(graph, seed, share=0.4):
    rng = np.random.default_rng(seed)
    signal = rng.normal(size=graph.n_nodes)
    signal[rng.permutation(graph.n_nodes)[: int(share * graph.n_nodes)]] = np.nan
    return signal, ~np.isnan(signal)


def penalized(penalty, signal, measured, mu):
    return np.linalg.solve(np.diag(measured) + mu * penalty, np.nan_to_num(signal))


@given(graphs(connected=True), seeds)
def test_harmonic_makes_each_gap_the_mean_of_its_neighbors(graph, seed):
    signal, measured = gappy(graph, seed)
    filled = nw.recover(graph, signal, method="harmonic").signal
    assert_array_equal(filled[measured], signal[measured])
    assert_allclose((graph.matrix("laplacian") @ filled)[~measured], 0, atol=1e-10)


@given(graphs(connected=True), seeds, st.sampled_from([1e-3, 1, 1e3]))
def test_harmonic_with_mu_solves_the_normal_equations(graph, seed, mu):
    signal, measured = gappy(graph, seed)
    expected = penalized(graph.matrix("laplacian").toarray(), signal, measured, mu)
    assert_allclose(nw.recover(graph, signal, method=Harmonic(mu)).signal, expected, atol=1e-8)


def test_harmonic_reaches_both_of_its_limits():
    graph = grid(6, 6)
    signal, _ = gappy(graph, 0)
    exact, weak, strong = (
        nw.recover(graph, signal, method=Harmonic(mu)).signal for mu in (0, 1e-12, 1e12)
    )
    assert_allclose(weak, exact, atol=1e-9)
    assert_allclose(strong, np.nanmean(signal), atol=1e-9)


@given(graphs(connected=True), seeds, st.sampled_from([1e-3, 1, 100]))
def test_shift_variation_solves_the_normal_equations(graph, seed, mu):
    signal, measured = gappy(graph, seed)
    weights = graph.adjacency.toarray()
    difference = np.eye(graph.n_nodes) - weights / np.abs(np.linalg.eigvals(weights)).max()
    expected = penalized(difference.T @ difference, signal, measured, mu)
    found = nw.recover(graph, signal, method=ShiftVariation(mu)).signal
    assert_allclose(found, expected, rtol=1e-5, atol=1e-6)


def test_shift_variation_follows_direction():
    weights = np.random.default_rng(0).random((12, 12)) * (1 - np.eye(12))
    graph = nw.Graph(weights, directed=True)
    signal, measured = gappy(graph, 1)
    difference = np.eye(12) - weights / np.abs(np.linalg.eigvals(weights)).max()
    expected = penalized(difference.T @ difference, signal, measured, 2)
    assert_allclose(nw.recover(graph, signal, method=ShiftVariation(2)).signal, expected, atol=1e-7)


@given(graphs(connected=True), seeds, st.integers(1, 3))
def test_laplacian_variation_matches_dense_least_squares(graph, seed, order):
    expected, measured = gappy(graph, seed)
    found = nw.recover(graph, expected, method=LaplacianVariation(order)).signal
    power = np.linalg.matrix_power(graph.matrix("laplacian").toarray(), order)
    target = -power[:, measured] @ expected[measured]
    expected[~measured] = np.linalg.lstsq(power[:, ~measured], target)[0]
    assert_allclose(found, expected, atol=1e-6)


def test_laplacian_variation_survives_normal_equations_beyond_double_precision():
    graph = path(200)
    signal = np.full(200, np.nan)
    signal[::40] = [0, 3, -1, 2, 5]
    measured = ~np.isnan(signal)
    power = np.linalg.matrix_power(graph.matrix("laplacian").toarray(), 3)
    expected = np.linalg.lstsq(power[:, ~measured], -power[:, measured] @ signal[measured], 0)[0]
    found = nw.recover(graph, signal, method=LaplacianVariation(3)).signal
    assert_allclose(found[~measured], expected, atol=1e-4)


@pytest.mark.parametrize(
    "build", [lambda: star(20_000), lambda: from_nx(nx.barabasi_albert_graph(5000, 3, seed=0))]
)
def test_laplacian_variation_does_not_square_a_hub(build):
    graph = build()
    signal, measured = gappy(graph, 0)
    filled = nw.recover(graph, signal, method="laplacian-variation").signal
    matrix = graph.matrix("laplacian")
    gradient = (matrix @ (matrix @ filled)) / graph.degrees**2
    assert_allclose(gradient[~measured], 0, atol=1e-5)


@pytest.mark.parametrize("method", [LeastSquares, AlternatingProjection])
@pytest.mark.parametrize("matrix", ["laplacian", "adjacency", "transition"])
def test_bandlimited_signals_come_back_exactly(method, matrix):
    graph, rng = geometric(120), np.random.default_rng(0)
    basis = nw.FourierBasis(graph, matrix, n_atoms=12)
    truth = basis.synthesize(rng.normal(size=(12, 3)))
    given = np.where(rng.random(truth.shape) < 0.6, np.nan, truth)
    assert_allclose(nw.recover(graph, given, method=method(basis)).signal, truth, atol=1e-8)


def test_alternating_projection_is_the_limit_of_the_plain_iteration():
    graph = random_graph(30, 0)
    basis = nw.FourierBasis(graph, n_atoms=4)
    signal, measured = gappy(graph, 0, share=0.2)
    atoms, iterate = basis.atoms(slice(None)), np.nan_to_num(signal)
    for _ in range(20_000):
        iterate = np.where(measured, signal, atoms @ (atoms.T @ iterate))
    found = nw.recover(graph, signal, method=AlternatingProjection(basis)).signal
    assert_allclose(found, iterate, atol=1e-8)
    fitted = nw.recover(graph, signal, method=LeastSquares(basis)).signal
    assert_allclose(fitted, atoms @ np.linalg.pinv(atoms[measured]) @ signal[measured], atol=1e-10)
    assert_allclose(found[~measured], fitted[~measured], atol=1e-8)


@pytest.mark.parametrize("method", [LeastSquares, AlternatingProjection])
def test_what_too_few_samples_leave_open_stays_nan(method):
    graph = path(5)
    with pytest.warns(nw.NodewaveWarning, match="each atom"):
        found = nw.recover(
            graph, {0: 1.0, 4: 2.0}, method=method(nw.FourierBasis(graph, n_atoms=3))
        )
    assert_allclose(found.signal, [1, np.nan, np.nan, np.nan, 2])


def test_the_default_basis_is_the_papers():
    graph = geometric(60)
    signal, _ = gappy(graph, 0, share=1 / 3)
    assert nw.recover(graph, signal, method="least-squares").method.basis.shape == (60, 26)


@given(graphs(min_nodes=4, connected=True, weighted=False), seeds, st.data())
def test_theorem_10_center_assignment_errs_only_in_sets_with_a_cut(graph, seed, data):
    n_samples = data.draw(st.integers(1, graph.n_nodes))
    tree = nw.LocalSetTree(graph, balance=False, seed=seed)
    truth = graph.distances(np.random.default_rng(seed).choice(graph.n_nodes, 3)).argmin(axis=1)
    sampled = graph.labels.isin(nw.sample(graph, n_samples, method=nw.sampling.Centers(tree)))
    found = nw.recover(graph, np.where(sampled, truth, np.nan), method=CenterAssign(tree)).signal
    piece = tree.pieces(n_samples)
    assert_array_equal(found, truth[sampled][np.argsort(piece[sampled])][piece])
    n_cuts = np.count_nonzero(graph.incidence() @ truth)
    assert np.count_nonzero(found != truth) <= n_cuts * np.bincount(piece).max()


def test_a_basis_or_tree_of_another_graph_is_refused():
    for method in (LeastSquares(nw.FourierBasis(path(4))), CenterAssign(nw.LocalSetTree(path(4)))):
        with pytest.raises(nw.InputError, match="another graph"):
            nw.recover(path(3), [1, np.nan, 2], method=method)


@pytest.mark.parametrize(
    ("method", "option"),
    [
        (Harmonic, -1),
        (ShiftVariation, 0),
        (LaplacianVariation, 0),
        (LeastSquares, np.eye(3)),
        (CenterAssign, "two-means"),
        (nw.recovery.Gaussian, "yes"),
    ],
)
def test_bad_options_are_refused_at_once(method, option):
    with pytest.raises(nw.InputError, match="must be"):
        method(option)
