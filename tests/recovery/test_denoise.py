import pickle

import networkx as nx
import numpy as np
import pandas as pd
import pytest
from hypothesis import given
from support import complete, from_nx, geometric, graphs, grid, path, seeds, star

import nodewave as nw
from nodewave.numerics.quadrature import spectral_measures
from nodewave.recovery import Blend, Harmonic, Threshold, TrendFilter
from nodewave.recovery.base import NoisyProblem
from nodewave.recovery.denoising import patches
from nodewave.recovery.denoising.haar import shrink
from nodewave.recovery.denoising.nested import NestedTrendFilters
from nodewave.recovery.denoising.noise import noise_level

GRAPHS = {
    "geometric": geometric(800),
    "grid": grid(28, 28),
    "scale-free": from_nx(nx.barabasi_albert_graph(800, 3, seed=0)),
}
SIGNALS = {
    "pieces": lambda graph, seed: nw.simulate.piecewise_constant(graph, 5, seed=seed),
    "smooth": lambda graph, seed: nw.simulate.bandlimited(graph, 10, seed=seed),
}
TUNED = ["auto", "trend-filter", "threshold"]


def noisy(clean, sigma, seed=100):
    return clean + sigma * np.random.default_rng(seed).normal(size=clean.shape)


def error(graph, clean, y, **options):
    return np.mean((nw.denoise(graph, y, **options).signal - clean) ** 2)


def best_tuned_errors(graph, clean, y):
    """For each column. One call filters them all, and factorizes once."""
    methods = [m(mu) for m in (Harmonic, TrendFilter) for mu in np.logspace(-2.5, 2, 19)]
    return np.min([np.mean((m._estimate(graph, y) - clean) ** 2, axis=0) for m in methods], axis=0)


@pytest.mark.parametrize("name", GRAPHS)
@pytest.mark.parametrize("kind", SIGNALS)
@pytest.mark.parametrize("sigma", [0.1, 1])
def test_auto_is_within_15_percent_of_the_best_tuned_filter(name, kind, sigma):
    graph = GRAPHS[name]
    clean = np.array([SIGNALS[kind](graph, seed) for seed in range(3)])
    y = np.array([noisy(each, sigma, 100 + seed) for seed, each in enumerate(clean)])
    ours = sum(error(graph, *pair) for pair in zip(clean, y, strict=True))
    assert ours <= 1.15 * best_tuned_errors(graph, clean.T, y.T).sum()


@pytest.mark.parametrize("name", GRAPHS)
@pytest.mark.parametrize("kind", SIGNALS)
def test_low_noise_is_measured_under_a_strong_signal(name, kind):
    y = noisy(SIGNALS[kind](GRAPHS[name], 0), 0.05)
    gappy = np.where(np.arange(len(y)) % 20 == 0, np.nan, y)
    found = noise_level(GRAPHS[name], np.column_stack([y, 1e12 * y + 1e14]))
    np.testing.assert_allclose(found, [0.05, 0.05e12], rtol=0.15)
    if name != "scale-free":
        assert noise_level(GRAPHS[name], gappy[:, None]) == pytest.approx(0.05, rel=0.15)


@pytest.mark.parametrize("graph", [star(800), complete(200), path(800)])
@pytest.mark.parametrize("law", ["normal", "laplace", "rounded"])
def test_pure_noise_is_measured_whatever_its_law(graph, law):
    rng = np.random.default_rng(1)
    y = rng.laplace(size=graph.n_nodes) if law == "laplace" else rng.normal(size=graph.n_nodes)
    y = (2 * y).round() if law == "rounded" else y
    assert noise_level(graph, y[:, None]) == pytest.approx(y.std(), rel=0.15)


def test_roughness_that_all_signals_share_is_kept():
    graph, rng = geometric(100), np.random.default_rng(0)
    clean = 5 * rng.normal(size=(100, 3)) @ rng.normal(size=(3, 80))
    assert error(graph, clean, noisy(clean, 1)) < 0.25


def test_quadrature_gives_the_moments_of_the_spectrum():
    laplacian = geometric(60).matrix("laplacian")
    vectors = np.column_stack([np.random.default_rng(0).normal(size=60), np.ones(60), np.zeros(60)])
    points, energies = spectral_measures(laplacian, vectors, 3)
    expected = np.diag(vectors.T @ np.linalg.matrix_power(laplacian.toarray(), 5) @ vectors)
    np.testing.assert_allclose((energies * points**5).sum(axis=1), expected, atol=1e-8)


@given(graphs(), seeds)
def test_threshold_is_the_mean_of_wavelet_shrinkage_over_the_trees(graph, seed):
    y, trees = noisy(np.zeros(graph.n_nodes), 1, seed), nw.LocalSetTree.forest(graph, 2)
    fits = []
    for basis in map(nw.WaveletBasis, trees):
        coefficients = basis.analyze(y)
        coefficients[1:] *= np.maximum(0, 1 - (0.8 / coefficients[1:]) ** 4)
        fits.append(basis.synthesize(coefficients))
    ours = nw.denoise(graph, y, method=Threshold(trees, 0.8)).signal
    np.testing.assert_allclose(ours, np.mean(fits, axis=0), atol=1e-12)


def test_the_divergence_of_shrinkage_is_the_trace_of_its_jacobian():
    tree, y = nw.LocalSetTree(grid(5, 5)), noisy(np.zeros(25), 1)
    y[::4] = np.nan
    fitted, divergence = shrink(tree, y, 0.7)
    measured = np.flatnonzero(~np.isnan(y))
    slopes = [(shrink(tree, y + 1e-7 * np.eye(25)[i], 0.7)[0] - fitted)[i] / 1e-7 for i in measured]
    assert divergence == pytest.approx(sum(slopes), rel=1e-5)


@pytest.mark.parametrize("method", TUNED)
def test_gaps_are_filled_and_the_settled_method_repeats_the_result(method):
    graph = GRAPHS["grid"]
    clean = np.column_stack([SIGNALS["pieces"](graph, seed) for seed in range(3)])
    y = noisy(clean, 0.5)
    y[np.random.default_rng(0).random(y.shape) < 0.2] = np.nan
    first = nw.denoise(graph, y, method=method)
    again = nw.denoise(graph, y, method=pickle.loads(pickle.dumps(first.method)))
    assert np.mean((first.signal - clean) ** 2) < 0.5 * 0.5**2
    np.testing.assert_array_equal(again.signal, first.signal)


@pytest.mark.parametrize("method", TUNED)
@pytest.mark.parametrize("factor", [1e-12, 1e12])
def test_units_change_no_choice(method, factor):
    graph = geometric(200)
    y = noisy(SIGNALS["pieces"](graph, 0), 0.5)
    unit, heavy = nw.Graph(graph.adjacency), nw.Graph(factor * graph.adjacency)
    plain = nw.denoise(unit, y, method=method).signal
    scaled = nw.denoise(unit, factor * y, method=method).signal
    np.testing.assert_allclose(scaled / factor, plain, atol=1e-7)
    np.testing.assert_allclose(nw.denoise(heavy, y, method=method).signal, plain, atol=1e-7)


@pytest.mark.parametrize("method", TUNED)
def test_signals_without_noise_come_back_as_they_are(method):
    graph = GRAPHS["grid"]
    for clean in (
        np.zeros(784),
        np.full(784, 0.1),
        np.repeat([-1.0, 0, 1, 2], [14, 700, 42, 28]),
        SIGNALS["pieces"](graph, 0),
    ):
        np.testing.assert_allclose(
            nw.denoise(graph, clean, method=method).signal, clean, atol=1e-15
        )
    y = noisy(clean, 1)
    np.testing.assert_allclose(nw.denoise(graph, y, method=method, sigma=0).signal, y)


@pytest.mark.parametrize("method", TUNED)
@given(graph=graphs(min_nodes=1, max_nodes=6), seed=seeds)
def test_tiny_and_disconnected_graphs_keep_their_mean(method, graph, seed):
    y = noisy(np.zeros(graph.n_nodes), 1, seed)
    assert nw.denoise(graph, y, method=method).signal.mean() == pytest.approx(y.mean(), abs=1e-6)


def test_a_directed_graph_is_denoised():
    graph = nw.Graph.from_edges([(i, i + 1) for i in range(299)], directed=True)
    clean = np.repeat([0.0, 4, 1], 100)
    assert error(graph, clean, noisy(clean, 1)) < 0.15


@pytest.mark.parametrize("terms", [[], [(0.5, Harmonic(1))], [Harmonic(1)], [(1, "harmonic")], 3])
def test_bad_terms_are_refused(terms):
    with pytest.raises(nw.InputError, match="terms"):
        Blend(terms)


def test_trees_of_another_graph_are_refused():
    with pytest.raises(nw.InputError, match="another graph"):
        nw.denoise(path(3), [1, 2, 3], method=Threshold(nw.LocalSetTree(path(4))))


@pytest.mark.parametrize("method", ["auto", "harmonic", "trend-filter"])
def test_tuning_on_patches_does_about_as_well_as_on_the_whole(method, monkeypatch):
    graph = geometric(6000)
    clean = np.sin(12 * graph.coords[:, 0]) + (graph.coords[:, 1] > 0.5)
    noisy = clean + np.random.default_rng(1).normal(0, 0.4, len(clean))
    whole = nw.denoise(graph, noisy, method=method).signal
    monkeypatch.setattr(patches, "_MOST_NODES", 0)
    monkeypatch.setattr(patches, "_N_PATCHES", 12)
    monkeypatch.setattr("nodewave.models.validation.patches._PATCH_NODES", 200)
    monkeypatch.setattr("nodewave.models.validation.patches._FEWEST_MEASURED", 1000)
    assert patches.in_patches(NoisyProblem(graph, noisy[:, None])).graph.n_nodes < 3000
    part = nw.denoise(graph, noisy, method=method).signal
    assert np.mean((part - clean) ** 2) < 1.15 * np.mean((whole - clean) ** 2)

    small_world = NoisyProblem(from_nx(nx.barabasi_albert_graph(6000, 3, seed=0)), noisy[:, None])
    assert patches.in_patches(small_world) is small_world


def test_nested_trend_filters_are_exact_on_a_path_where_plateaus_only_merge():
    graph, y = path(300), noisy(np.repeat([0.0, 3, 1], 100), 1)
    nested = Blend([(1, NestedTrendFilters(0.5, ((2.0, 3.0), (-1.0, 6.0))))])
    plain = Blend([(2, TrendFilter(3)), (-1, TrendFilter(6))])
    ours, theirs = (nw.denoise(graph, y, method=each).signal for each in (nested, plain))
    np.testing.assert_allclose(ours, theirs, atol=1e-10)
    y[::7] = np.nan
    ours, theirs = (nw.denoise(graph, y, method=each).signal for each in (nested, plain))
    np.testing.assert_allclose(ours[y == y], theirs[y == y], atol=1e-10)


def test_large_graphs_lose_nothing_by_nesting(monkeypatch):
    graph = GRAPHS["grid"]
    clean = SIGNALS["pieces"](graph, 0)
    monkeypatch.setattr("nodewave.recovery.denoising.sure._MOST_NODES_FOR_THOROUGH", 0)
    nested = nw.denoise(graph, noisy(clean, 0.3))
    assert "Nested" in repr(nested.method)
    monkeypatch.setattr("nodewave.recovery.methods.blend.nested", lambda terms, sure: terms)
    assert np.mean((nested.signal - clean) ** 2) < 1.03 * error(graph, clean, noisy(clean, 0.3))


def field(n_nodes=300):
    graph = geometric(n_nodes)
    return graph, np.sin(3 * graph.coords[:, 0]) + np.cos(3 * graph.coords[:, 1])


def test_counts_stay_possible_and_the_method_keeps_their_bounds():
    graph, smooth = field()
    rates = np.outer(np.maximum(smooth, 0), np.arange(40))
    counts = np.random.default_rng(0).poisson(rates)
    free, bounded = (nw.denoise(graph, counts, bounds=each) for each in (None, "auto"))
    assert free.signal.min() < 0
    assert bounded.bounds == (0, None)
    assert bounded.signal.min() == bounded.interval()[0].min() == 0
    again = nw.denoise(graph, counts, method=pickle.loads(pickle.dumps(bounded.method)))
    np.testing.assert_array_equal(again.signal, bounded.signal)
    assert (again.sigma, again.bounds) == (bounded.sigma, bounded.bounds)
    with pytest.warns(nw.NodewaveWarning, match="did not go below 0"):
        assert nw.denoise(graph, smooth - 2, method=bounded.method).signal.min() < -2


def test_a_named_method_is_bounded_only_on_request():
    sharp, y = Blend([(3, Harmonic(0.5)), (-2, Harmonic(5))]), np.repeat([0.0, 9], 10)
    assert nw.denoise(path(20), y, method=sharp).signal.min() < 0
    first = nw.denoise(path(20), y, method=sharp, bounds=(0, 9))
    assert (first.signal.min(), first.signal.max(), first.sigma) == (0, 9, None)
    np.testing.assert_array_equal(nw.denoise(path(20), y, method=first.method).signal, first.signal)


@pytest.mark.parametrize("method", ["auto", "harmonic"])
def test_angles_are_smoothed_across_north(method):
    graph, smooth = field()
    y = noisy(30 * smooth - 20, 10) % 360
    first = nw.denoise(graph, y, method=method, circular=360)
    assert np.std((first.signal - (30 * smooth - 20) + 180) % 360) < 5
    assert first.sigma == pytest.approx(10, rel=0.3)
    np.testing.assert_array_equal(nw.denoise(graph, y, method=first.method).signal, first.signal)


@pytest.mark.parametrize("height", [1, 2, 3])
def test_rounding_is_noise_too(height):
    graph, smooth = field()
    rounded = noisy(height * smooth, 0.3).round()
    assert error(graph, height * smooth, rounded) < np.mean((rounded - height * smooth) ** 2) / 3


def test_sigma_the_summary_and_the_intervals():
    graph, smooth = field()
    y = noisy(3 * smooth, 0.5)
    y[::10] = np.nan
    estimate = nw.denoise(graph, y)
    lower, upper = estimate.interval(0.9)
    assert estimate.sigma == pytest.approx(0.5, rel=0.15)
    assert 0.82 < np.mean((lower < 3 * smooth) & (3 * smooth < upper)) < 0.98
    assert estimate.summary()["parameters"][0].startswith(f"σ = {estimate.sigma:.3g}")
    assert nw.denoise(graph, y, method="harmonic", sigma=0.4).sigma == 0.4


@pytest.mark.parametrize("method", ["auto", "trend-filter"])
def test_columns_in_different_units_are_not_pooled(method, tmp_path):
    graph, smooth = field(150)
    table = pd.DataFrame({"zinc": noisy(500 + 100 * smooth, 50), "ph": noisy(6 + smooth, 0.2, 1)})
    both = nw.denoise(graph, table, method=method)
    for name in table:
        alone = nw.denoise(graph, table[name], method=method)
        pd.testing.assert_series_equal(both.signal[name], alone.signal)
        assert both.sigma[name] == alone.sigma
    nw.save(both.method, tmp_path / "kept")
    again = nw.denoise(graph, table[["ph"]], method=nw.restore(tmp_path / "kept"))
    pd.testing.assert_frame_equal(again.signal, both.signal[["ph"]])
    with pytest.raises(nw.InputError, match="tuned for the columns"):
        nw.denoise(graph, table.add_prefix("x"), method=both.method)


def test_one_wild_value_spoils_nothing():
    graph, smooth = field()
    y = noisy(smooth, 0.3)
    tame = error(graph, smooth, y)
    y[17] = -6999
    with pytest.warns(nw.NodewaveWarning, match="-6999 at node 17"):
        assert error(graph, smooth, y) < 1.1 * tame


@pytest.mark.parametrize("method", TUNED)
@pytest.mark.parametrize("task", [nw.denoise, nw.recover])
def test_nothing_measured_is_refused(task, method):
    with pytest.raises(nw.InputError, match="all are NaN"):
        task(path(4), [np.nan] * 4, method=method)
