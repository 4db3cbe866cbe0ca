"""The autoregression, beside dense matrices that are written from its formula."""

import numpy as np
import pytest
from hypothesis import given
from numpy.testing import assert_allclose
from support import geometric, seeds

from nodewave.models.temporal.autoregression import Autoregression, GapSolver, Whitener
from nodewave.models.temporal.estimation import LEAD, Estimator, run
from nodewave.models.temporal.moments import shifted_moments
from nodewave.models.temporal.terms import choose_terms

N, T = 5, 14


def random_model(rng):
    lags = np.array([0, 1, 1, 2, 6, 40])
    sources = rng.integers(N, size=(N, len(lags)))
    sources[:, 0] = rng.integers(np.maximum(np.arange(N), 1))
    slopes = rng.normal(0, 0.3, sources.shape)
    slopes[0, 0] = 0
    sources[:, 2] = (sources[:, 1] + 1) % N  # No term appears twice.
    return Autoregression(sources, lags, slopes, rng.normal(size=N), rng.uniform(0.2, 0.5, N))


def dense(model, n_steps):
    """A and b, with innovations A x − b."""
    n_nodes = len(model.sigmas)
    matrix = np.eye(n_nodes * n_steps).reshape(n_nodes, n_steps, n_nodes, n_steps)
    for (node, term), slope in np.ndenumerate(model.slopes):
        for t in range(model.lags[term], n_steps):
            matrix[node, t, model.sources[node, term], t - model.lags[term]] -= slope
    sigmas = np.repeat(model.sigmas, n_steps)
    offsets = np.repeat(model.intercepts, n_steps) / sigmas
    return matrix.reshape(len(sigmas), -1) / sigmas[:, None], offsets


def conditional(model, table, gaps):
    """The textbook mean and covariance of the gaps, from the joint covariance."""
    matrix, offsets = dense(model, table.shape[1])
    mean, covariance = np.linalg.solve(matrix, offsets), np.linalg.inv(matrix.T @ matrix)
    u, m = gaps.ravel(), ~gaps.ravel()
    gain = np.linalg.solve(covariance[np.ix_(m, m)], covariance[np.ix_(m, u)]).T
    spread = covariance[np.ix_(u, u)] - gain @ covariance[np.ix_(m, u)]
    return mean[u] + gain @ (table.ravel() - mean)[m], spread


@given(seeds)
def test_the_products_are_those_of_the_dense_matrix(seed):
    rng = np.random.default_rng(seed)
    model, table = random_model(rng), rng.normal(size=(N, T))
    matrix, offsets = dense(model, T)
    whitener = Whitener(model, T)
    assert_allclose(
        whitener.innovations(table).ravel(), matrix @ table.ravel() - offsets, atol=1e-4
    )
    flat = whitener.zeros()
    whitener.table(flat)[:] = table
    back = whitener.table(whitener.backward(flat, whitener.zeros()))
    assert_allclose(back.ravel(), matrix.T @ table.ravel(), atol=1e-4)


@given(seeds)
def test_the_fill_is_the_conditional_mean(seed):
    rng = np.random.default_rng(seed)
    model, table, gaps = random_model(rng), rng.normal(size=(N, T)), rng.random((N, T)) < 0.4
    filled = GapSolver(model, gaps).fill(table, 1e-4)
    # The weak prior on each gap moves it by a few thousandths of its size.
    assert_allclose(filled[gaps], conditional(model, table, gaps)[0], rtol=0.01, atol=0.02)
    assert_allclose(filled[~gaps], table[~gaps], rtol=1e-6)


def test_draws_and_variances_follow_the_conditional_covariance():
    rng = np.random.default_rng(0)
    model, table, gaps = random_model(rng), rng.normal(size=(N, T)), rng.random((N, T)) < 0.4
    solver, covariance = GapSolver(model, gaps), conditional(model, table, gaps)[1]
    draws = np.array([solver.fill(table, 1e-2, rng)[gaps] for _ in range(800)])
    assert_allclose(np.cov(draws.T), covariance, atol=0.15 * covariance.max())
    assert_allclose(solver.variance(300, rng, 1e-2), covariance.diagonal(), rtol=0.15)


@pytest.mark.parametrize("large", [False, True])
def test_the_fitted_model_fills_nearly_as_well_as_the_true_one(large, monkeypatch):
    if large:
        monkeypatch.setattr("nodewave.models.temporal.terms.KERNEL_NODES", 0)
    rng, graph, n_steps = np.random.default_rng(0), geometric(12), 600
    space = np.exp(-3 * np.linalg.norm(graph.coords[:, None] - graph.coords, axis=2))
    time = 0.8 ** np.abs(np.subtract.outer(*[np.arange(n_steps)] * 2))
    truth = np.linalg.cholesky(space) @ rng.normal(size=(12, n_steps)) @ np.linalg.cholesky(time).T
    gaps = rng.random(truth.shape) < 0.15
    rows, columns = np.nonzero(gaps)
    in_space, in_time = np.linalg.inv(space), np.linalg.inv(time)
    precision = in_space[np.ix_(rows, rows)] * in_time[np.ix_(columns, columns)]
    best = np.linalg.solve(precision, (in_space @ truth @ in_time)[gaps])

    given = np.where(gaps, np.nan, truth)
    terms = choose_terms(graph, np.arange(12), given, [], rng)
    given = np.pad(given, ((0, 0), (LEAD, 0)), constant_values=np.nan)
    estimator = Estimator(terms, given)
    run([estimator], [given], rng)
    filled = GapSolver(estimator.model, np.isnan(given)).fill(np.nan_to_num(given), 1e-3)[:, LEAD:]
    assert np.linalg.norm((filled - truth)[gaps]) < 1.06 * np.linalg.norm(best)


@pytest.mark.parametrize("count", [1, 3, 8])
def test_moments_are_the_weighted_products_of_shifted_rows(count):
    rng = np.random.default_rng(count)
    table, weights = rng.normal(size=(N, 60)).astype("f4"), rng.random((4, 50), "f4")
    rows, starts = rng.integers(N, size=(4, count)), rng.integers(11, size=count)
    terms = table[rows[..., None], starts[:, None] + np.arange(50)].astype(float)
    expected = np.einsum("nt,nit,njt->nij", weights, terms, terms)
    assert_allclose(shifted_moments(table, rows, starts, weights), expected, atol=1e-4)


def test_rows_that_are_shared_among_threads_give_the_same_products(monkeypatch):
    model, table = random_model(rng := np.random.default_rng(0)), rng.normal(size=(N, T))
    expected = Whitener(model, T).innovations(table)
    monkeypatch.setenv("NODEWAVE_THREADS", "3")
    monkeypatch.setattr("nodewave.models.temporal.autoregression._THREAD_ENTRIES", 2 * T)
    assert np.array_equal(Whitener(model, T).innovations(table), expected)
