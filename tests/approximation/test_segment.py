import itertools

import networkx as nx
import numpy as np
import pandas as pd
import pytest
from hypothesis import given
from hypothesis import strategies as st
from numpy.testing import assert_allclose, assert_array_equal
from scipy import sparse
from support import complete, geometric, graphs, grid, path, seeds, star

import nodewave as nw
from nodewave.approximation.segmentation import search


@pytest.fixture(autouse=True, scope="module")
def short_search():
    with pytest.MonkeyPatch.context() as patch:
        patch.setattr(search, "_MOST_CYCLES", 4)
        yield


def connected(graph, pieces):
    parts = (graph.subgraph(graph.labels[pieces == k]) for k in range(pieces.max() + 1))
    return all(part.n_components == 1 for part in parts)


def means(values, pieces):
    return pd.DataFrame(values).groupby(pieces).transform("mean").to_numpy()


def noise(*shape, seed=0):
    return np.random.default_rng(seed).normal(size=shape)


@given(graphs(), seeds, st.sampled_from([0, 0.4]), st.booleans())
def test_pieces_are_connected_and_carry_their_means(graph, seed, missing, counted):
    rng = np.random.default_rng(seed)
    values = rng.normal(size=(graph.n_nodes, 3))
    values[1:][rng.random((graph.n_nodes - 1, 3)) < missing] = np.nan
    count = int(rng.integers(graph.n_components, graph.n_nodes + 1)) if counted else None
    found = nw.segment(graph, values, count)
    assert found.n_pieces == (count or found.n_pieces)
    assert connected(graph, found.pieces)
    assert (np.diff(np.bincount(found.pieces)) <= 0).all()
    assert_allclose(found.signal, means(values, found.pieces))
    left = np.nansum((found.signal - values) ** 2, axis=0)
    assert_allclose(found.error, left / np.nansum(values**2, axis=0))


@pytest.mark.parametrize("seed", range(4))
def test_on_a_short_path_it_finds_the_best_cuts(seed):
    signal = np.cumsum(noise(14, seed=seed))
    least = min(
        sum(len(part) * part.var() for part in np.split(signal, cuts))
        for cuts in itertools.combinations(range(1, 14), 2)
    )
    assert_allclose(np.sum((nw.segment(path(14), signal, 3).signal - signal) ** 2), least)


def test_it_leaves_less_error_than_ward():
    cluster = pytest.importorskip("sklearn.cluster")
    graph = geometric(500)
    signal = np.sin(5 * graph.coords[:, :1]) + 0.5 * noise(500, 1)
    ward = cluster.AgglomerativeClustering(10, connectivity=graph.adjacency).fit_predict(signal)
    ours = nw.segment(graph, signal, 10).signal
    assert np.sum((ours - signal) ** 2) < 0.8 * np.sum((means(signal, ward) - signal) ** 2)


def test_the_noise_sets_the_count(minnesota):
    # Not `nw.simulate`, whose ties between two centres fall by the version of scipy.
    centers = np.random.default_rng(0).choice(minnesota.n_nodes, 5, replace=False)
    clean = 3.0 * (1 + minnesota.distances(minnesota.labels[centers]).argmin(axis=1))
    noisy = clean + noise(len(clean))
    found = nw.segment(minnesota, noisy)
    assert found.n_pieces == 5
    assert_allclose(found.sigma, 1, rtol=0.05)
    assert np.mean((found.signal - clean) ** 2) < 0.05
    assert nw.segment(minnesota, noisy, sigma=100).n_pieces == 1
    assert nw.segment(minnesota, noisy - clean).n_pieces == 1
    assert nw.segment(minnesota, (noisy - clean > 1).astype(float)).n_pieces <= 2
    noisy[noise(len(clean), seed=1) > -0.5] = np.nan
    assert nw.segment(minnesota, noisy).n_pieces == 5


@pytest.mark.parametrize("count", [None, 6])
def test_exact_pieces_come_back_through_several_levels(count):
    graph = grid(80, 80)
    signal = nw.simulate.piecewise_constant(graph, 6)
    found = nw.segment(graph, signal, count)
    assert (found.n_pieces, found.sigma) == (6, 0)
    assert_allclose(found.signal, signal)


def test_jumps_on_most_edges_are_not_taken_for_noise():
    graph = nw.Graph.from_networkx(nx.barabasi_albert_graph(400, 3, seed=0))
    clean = nw.simulate.piecewise_constant(graph, 5, seed=0)
    found = nw.segment(graph, clean + np.random.default_rng(0).normal(0, 0.1, 400))
    assert found.n_pieces == 5
    assert found.sigma == pytest.approx(0.1, rel=0.2)


def test_sigma_rounds_the_pieces_of_a_given_count():
    graph = geometric(600)
    clean = 2.0 * (graph.coords[:, 0] > 0.5)
    ragged, rounded = (nw.segment(graph, clean + noise(600), 2, sigma=s) for s in (None, "auto"))
    assert np.mean((rounded.signal - clean) ** 2) < np.mean((ragged.signal - clean) ** 2) / 2


@pytest.mark.parametrize(
    ("graph", "count", "least"),
    [(geometric(200), 6, 25), (geometric(200), None, 20), (path(40), 4, 10), (grid(6, 6), 4, 9)],
)
def test_min_size(graph, count, least):
    found = nw.segment(graph, noise(graph.n_nodes) ** 5, count, min_size=least)
    assert np.bincount(found.pieces).min() >= least
    assert found.n_pieces == (count or found.n_pieces)
    assert connected(graph, found.pieces)


@given(graphs(min_nodes=8, connected=True), st.integers(2, 4), seeds)
@pytest.mark.filterwarnings("ignore:No way was found")
def test_min_size_holds_even_where_the_count_cannot(graph, least, seed):
    count = graph.n_nodes // least
    found = nw.segment(graph, noise(graph.n_nodes, seed=seed), count, min_size=least)
    assert found.n_pieces <= count
    assert np.bincount(found.pieces).min() >= least
    assert connected(graph, found.pieces)


def test_a_tight_min_size_through_several_levels(minnesota, monkeypatch):
    monkeypatch.setattr(search, "_SEARCHED_CLUSTERS", 100)
    found = nw.segment(minnesota, noise(minnesota.n_nodes) ** 5, 20, min_size=90)
    assert (found.n_pieces, np.bincount(found.pieces).min() >= 90) == (20, True)
    assert connected(minnesota, found.pieces)


def test_what_the_graph_does_not_allow_is_said():
    apart = nw.Graph(sparse.block_diag([path(n).adjacency for n in (12, 2, 1)], format="csr"))
    with pytest.warns(nw.NodewaveWarning, match="3 components"):
        assert_array_equal(nw.segment(apart, noise(15), 2).pieces, apart.components())
    with pytest.warns(nw.NodewaveWarning, match="fewer than 4 nodes"):
        found = nw.segment(apart, noise(15), 5, min_size=4)
    assert np.bincount(found.pieces).tolist() == [4, 4, 4, 2, 1]
    with pytest.warns(nw.NodewaveWarning, match="there are 1"):
        nw.segment(star(9), noise(10), 3, min_size=2)


@pytest.mark.parametrize("graph", [path(1), path(2), star(6000), complete(30)])
def test_flat_signals_are_one_piece(graph):
    found = nw.segment(graph, np.full(graph.n_nodes, 0.7))
    assert (found.n_pieces, found.explained) == (1, 1)


def test_units_change_nothing():
    graph = geometric(150)
    signal = 2.0 * (graph.coords[:, 0] > 0.6) + 0.3 * noise(150)
    expected = nw.segment(graph, signal).pieces
    assert_array_equal(nw.segment(graph, 1e-12 * signal + 1e-9).pieces, expected)
    assert_array_equal(nw.segment(nw.Graph(1e12 * graph.adjacency), signal).pieces, expected)


def test_labels_come_back():
    graph = nw.Graph.from_edges([("a", "b"), ("b", "c"), ("c", "d"), ("d", "e")])
    found = nw.segment(graph, {"e": 9.0, "a": 1.0, "c": 1.0, "d": 9.0})
    assert found.pieces.to_dict() == {"a": 0, "b": 0, "c": 0, "d": 1, "e": 1}
    assert found.signal["b"] == 1


def test_bad_input_is_named():
    for options, message in [
        ({"signals": np.full(6, np.nan)}, "all are NaN"),
        ({"n_pieces": 7}, "from 1 to 6"),
        ({"n_pieces": 3, "min_size": 3}, "room for 2"),
        ({"sigma": -1}, "sigma"),
    ]:
        with pytest.raises(nw.InputError, match=message):
            nw.segment(path(6), **{"signals": noise(6), **options})
