import numpy as np
import pytest
from hypothesis import given
from numpy.testing import assert_allclose
from support import geometric, graphs, path, seeds, star

import nodewave as nw
from nodewave.graph import reduction


def resistances(graph):
    inverse = np.linalg.pinv(graph.matrix("laplacian").toarray(), hermitian=True, rtol=1e-11)
    return np.diag(inverse)[:, None] + np.diag(inverse) - 2 * inverse


@given(graphs(), seeds)
def test_effective_resistances_are_kept(graph, seed):
    rng = np.random.default_rng(seed)
    kept = rng.permutation(graph.n_nodes)[: rng.integers(1, graph.n_nodes + 1)]
    reduced = graph.reduce(kept)
    assert list(reduced.labels) == list(kept)
    together = graph.components()[kept, None] == graph.components()[kept]
    assert (together == (reduced.components()[:, None] == reduced.components())).all()
    expected = resistances(graph)[np.ix_(kept, kept)]
    assert_allclose(resistances(reduced)[together], expected[together], atol=1e-9)


def test_it_is_the_schur_complement_however_the_work_is_cut(monkeypatch):
    monkeypatch.setattr(reduction, "_NUMBERS_PER_SOLVE", 500)
    graph = geometric(200)
    laplacian = graph.matrix("laplacian").toarray()
    outward = laplacian[70:, :70]
    expected = laplacian[:70, :70] - outward.T @ np.linalg.solve(laplacian[70:, 70:], outward)
    reduced = graph.reduce(range(70))
    assert_allclose(reduced.matrix("laplacian").toarray(), expected, atol=1e-12)
    assert_allclose(reduced.coords, graph.coords[:70])


def test_a_long_path_stays_sparse():
    reduced = path(40_001).reduce(range(0, 40_001, 4))
    assert reduced.n_edges == 10_000
    assert_allclose(reduced.adjacency.data, 1 / 4)


@given(seeds)
def test_resistors_of_any_sizes_add_up_in_either_order(seed):
    weights = 10 ** np.random.default_rng(seed).uniform(-12, 12, 30)
    graph = nw.Graph.from_edges([(i, i + 1, weight) for i, weight in enumerate(weights)])
    for ends in [0, 30], [30, 0]:
        assert_allclose(graph.reduce(ends).adjacency[0, 1], 1 / np.sum(1 / weights), rtol=1e-13)


def test_iteration_agrees_and_warns_of_wide_weights(monkeypatch):
    graph = geometric(60)
    expected = graph.reduce(range(9)).adjacency.toarray()
    monkeypatch.setattr(reduction, "worth_factoring", lambda matrix: False)
    assert_allclose(graph.reduce(range(9)).adjacency.toarray(), expected, atol=1e-9)
    with pytest.warns(nw.NodewaveWarning, match="lightest edges"):
        nw.Graph.from_edges([(0, 1, 1e4), (1, 2, 1), (2, 3, 1e-4)]).reduce([0, 3])


def test_bad_input_is_named():
    for nodes, message in [([], "empty"), ([0, 0], "repeated"), ([9], "no node 9")]:
        with pytest.raises(nw.InputError, match=message):
            path(4).reduce(nodes)
    with pytest.raises(nw.InputError, match="undirected"):
        nw.Graph.from_edges([(0, 1)], directed=True).reduce([0])
    with pytest.raises(nw.TooLargeError, match="Pyramid"):
        star(300_000).reduce(range(1, 300_001))
