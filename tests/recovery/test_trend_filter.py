import cvxpy as cp
import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from support import geometric, graphs, grid, path, random_graph, seeds, star

import nodewave as nw
from nodewave.numerics.solvers import total_variation
from nodewave.recovery import TrendFilter


def objective(graph, y, t, mu):
    return np.nansum((y - t) ** 2) + mu * np.abs(graph.incidence() @ t).sum()


def by_cvxpy(graph, y, mu):
    t, measured = cp.Variable(len(y)), ~np.isnan(y)
    cost = cp.sum_squares(t[measured] - y[measured]) + mu * cp.norm1(graph.incidence() @ t)
    cp.Problem(cp.Minimize(cost)).solve(solver="CLARABEL")
    return t.value


def signed(seed):
    weights = random_graph(40, seed).adjacency.toarray()
    signs = np.triu(np.random.default_rng(seed).choice([-1, 1], weights.shape))
    return nw.Graph(weights * (signs + signs.T))


def directed(seed):
    rng = np.random.default_rng(seed)
    weights = random_graph(40, seed).adjacency.toarray()
    return nw.Graph(
        np.triu(weights) + np.tril(weights) * rng.integers(3, size=(40, 40)), directed=True
    )


@pytest.mark.parametrize("graph", [geometric(150), grid(9, 9), star(60), signed(1), directed(2)])
@pytest.mark.parametrize("mu", [0.02, 0.7, 30])
@pytest.mark.parametrize("share", [1, 0.1])
def test_agrees_with_cvxpy(graph, mu, share):
    rng = np.random.default_rng(0)
    y = rng.normal(size=graph.n_nodes) + 3 * (np.arange(graph.n_nodes) > 20)
    y[rng.random(len(y)) > share] = np.nan
    ours, theirs = nw.recover(graph, y, method=TrendFilter(mu)).signal, by_cvxpy(graph, y, mu)
    assert objective(graph, y, ours, mu) <= objective(graph, y, theirs, mu) * (1 + 1e-10)
    np.testing.assert_allclose(ours[~np.isnan(y)], theirs[~np.isnan(y)], atol=1e-3)


@given(graphs(connected=True), seeds, st.sampled_from([1e-12, -1.0, 1e12]))
def test_scales_with_the_signal_and_the_weights_also_at_gaps(graph, seed, factor):
    y = np.random.default_rng(seed).normal(size=graph.n_nodes)
    y[1::3] = np.nan
    plain = nw.denoise(graph, y, method=TrendFilter(0.3)).signal
    scaled = nw.denoise(graph, factor * y, method=TrendFilter(0.3 * abs(factor))).signal
    heavy = nw.Graph(graph.adjacency * abs(factor))
    reweighted = nw.denoise(heavy, y, method=TrendFilter(0.3 / abs(factor) ** 0.5)).signal
    np.testing.assert_allclose(scaled / factor, plain, atol=1e-9)
    np.testing.assert_allclose(reweighted, plain, atol=1e-9)


@pytest.mark.parametrize("graph", [path(20_000), star(20_000)])
@pytest.mark.parametrize("mu", [1e9, 1e308])
def test_a_huge_mu_gives_the_mean(graph, mu):
    y = np.random.default_rng(0).normal(size=graph.n_nodes)
    np.testing.assert_allclose(nw.denoise(graph, y, method=TrendFilter(mu)).signal, y.mean())


def test_mu_zero_keeps_the_values_and_fills_with_the_least_variation():
    y = np.array([np.nan, 1, 1, 1, 7.3])
    filled = nw.recover(star(4), y, method=TrendFilter(0)).signal
    np.testing.assert_array_equal(filled[1:], y[1:])
    assert filled[0] == pytest.approx(1)


def test_a_component_without_values_stays_nan():
    graph = nw.Graph.from_edges([(0, 1), (2, 3)])
    with pytest.warns(nw.NodewaveWarning):
        filled = nw.recover(graph, [5, np.nan, np.nan, np.nan], method="trend-filter").signal
    np.testing.assert_array_equal(filled, [5, 5, np.nan, np.nan])


def test_the_number_of_threads_changes_nothing(monkeypatch):
    graph = geometric(3000)
    y = np.random.default_rng(0).normal(size=3000) + 4 * graph.coords[:, 0]
    monkeypatch.setattr(total_variation, "_NODES_PER_TASK", 50)
    results = []
    for n_threads in "13":
        monkeypatch.setenv("NODEWAVE_THREADS", n_threads)
        results.append(nw.denoise(graph, y, method=TrendFilter(0.5, rtol=1e-12)).signal)
    np.testing.assert_array_equal(*results)


@pytest.mark.parametrize("most", [1, 10])
def test_wrong_guesses_of_the_jumps_are_corrected(most, monkeypatch):
    graph = geometric(1500)
    y = np.random.default_rng(0).normal(size=1500) + 4 * graph.coords[:, 0]
    monkeypatch.setattr(total_variation, "_RELAXATIONS", 0)
    unguessed = nw.denoise(graph, y, method=TrendFilter(1, rtol=1e-12)).signal
    for name, value in {"RELAXATIONS": 1, "CLEAR": 0, "MOST_CORRECTIONS": most}.items():
        monkeypatch.setattr(total_variation, f"_{name}", value)
    guessed = nw.denoise(graph, y, method=TrendFilter(1, rtol=1e-12)).signal
    np.testing.assert_allclose(guessed, unguessed, atol=1e-10)


def test_a_wrong_solution_fails_the_gap_check(monkeypatch):
    monkeypatch.setattr(total_variation, "cut_sets", lambda network, nodes, sets, effort: sets[:0])
    monkeypatch.setattr(total_variation, "relax", lambda *arguments: None)
    with pytest.raises(nw.ConvergenceError, match="duality gap"):
        nw.denoise(path(4), [0, 0, 5, 5], method=TrendFilter(1))


@pytest.mark.parametrize("options", [{"mu": -1}, {"mu": np.nan}, {"rtol": 0}])
def test_bad_options_are_named(options):
    with pytest.raises(nw.InputError, match=next(iter(options))):
        TrendFilter(**options)


def test_round_off_does_not_pick_among_equally_good_fills():
    for seed in range(300):
        rng, graph = np.random.default_rng(seed), random_graph(25, seed, weighted=False)
        y = np.where(np.arange(25) % 5 < 2, np.nan, rng.normal(size=25))
        plain = nw.recover(graph, y, method=TrendFilter(0.5)).signal
        scaled = nw.recover(graph, 3.3 * y, method=TrendFilter(0.5 * 3.3)).signal
        np.testing.assert_allclose(scaled / 3.3, plain, atol=1e-9)
