import pickle

import numpy as np
import pandas as pd
import pytest
from hypothesis import given
from hypothesis import strategies as st
from support import complete, geometric, graphs, grid, path, star

import nodewave as nw
from nodewave.sampling import Convex, DualSet, Greedy, SpectralProxy

NAMES = ["auto", "uniform", "leverage", "greedy", "dual-set", "convex", "spectral-proxy", "centers"]
every_method = pytest.mark.parametrize("method", NAMES)


@every_method
@given(graph=graphs(min_nodes=1), data=st.data())
def test_the_set_has_its_size_and_honours_the_constraints(method, graph, data):
    order = data.draw(st.permutations(range(graph.n_nodes)))
    count = data.draw(st.integers(1, graph.n_nodes))
    required = order[: data.draw(st.integers(0, count - 1))]
    excluded = order[data.draw(st.integers(count, graph.n_nodes)) :]
    chosen = nw.sample(graph, count, method=method, required=required, excluded=excluded)
    assert len(set(chosen)) == len(chosen) == count
    assert list(chosen[: len(required)]) == required
    assert not set(chosen) & set(excluded)


@every_method
def test_exclusions_that_leave_just_enough_and_too_few(method):
    assert set(nw.sample(path(6), 4, method=method, excluded=[0, 1])) == {2, 3, 4, 5}
    with pytest.raises(nw.InputError, match="only 4 of the 6"):
        nw.sample(path(6), 5, method=method, excluded=[0, 1])


@every_method
@pytest.mark.parametrize("graph", [complete(50), geometric(80), grid(7, 7), star(30)], ids=repr)
def test_the_scale_of_the_weights_changes_no_choice(method, graph):
    plain, *scaled = (
        list(nw.sample(nw.Graph(graph.adjacency * scale), 10, method=method))
        for scale in (1, 1e12, 1e-12)
    )
    assert scaled == [plain, plain]


@every_method
def test_labels_come_back_and_direction_is_no_obstacle(method):
    graph = nw.Graph.from_edges(zip("abcdefg", "bcdefgh", strict=True), directed=True)
    chosen = nw.sample(graph, 3, method=method, required=["c"], excluded={"a"})
    assert isinstance(chosen, pd.Index)
    assert chosen[0] == "c"
    assert set(chosen) <= set("bcdefgh")


@every_method
def test_a_graph_without_edges(method):
    assert nw.sample(nw.Graph(np.zeros((5, 5))), 3, method=method).nunique() == 3


@pytest.mark.parametrize("method", ["greedy", "dual-set", "convex"])
def test_noiseless_bandlimited_signals_come_back_exactly(method):
    graph = geometric(150)
    basis = nw.FourierBasis(graph, n_atoms=13)
    signal = pd.Series(basis.synthesize(np.random.default_rng(0).normal(size=13)))
    samples = signal[nw.sample(graph, 20, method=method)]
    estimate = nw.recover(graph, samples, method=nw.recovery.LeastSquares(basis))
    np.testing.assert_allclose(estimate.signal, signal, atol=1e-10)


@pytest.mark.parametrize("method", ["auto", "greedy", "spectral-proxy"])
def test_costs_steer_the_choice_and_only_their_ratios_matter(method):
    graph = geometric(100)
    dear = nw.sample(graph, 8, method=method)
    costs = pd.Series(np.where(graph.labels.isin(dear), 100.0, 1.0))
    chosen = nw.sample(graph, 8, method=method, costs=costs[::-1])
    assert not set(chosen) & set(dear)
    assert chosen.equals(nw.sample(graph, 8, method=method, costs=costs * 1e-12))
    assert not set(nw.sample(graph, 8, method=method, costs=costs - 1)) & set(dear)
    assert dear.equals(nw.sample(graph, 8, method=method, costs=np.full(100, 7)))


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ({"n_samples": 0}, "from 1 to 6"),
        ({"n_samples": 7}, "from 1 to 6"),
        ({"required": [0, 1, 2, 3]}, "4 nodes are required"),
        ({"required": [1], "excluded": [1]}, "Node 1 is both"),
        ({"required": [9]}, "no node 9"),
        ({"method": "gready"}, "Did you mean 'greedy'"),
        ({"method": "uniform", "costs": np.ones(6)}, "takes no costs"),
        ({"costs": [1, 1, -2, 1, 1, 1]}, "-2 at node 2"),
        ({"costs": {0: 1}}, "no value at node 1"),
        ({"method": DualSet(np.eye(6, 4))}, "each of the 4"),
        ({"method": Convex(np.eye(6, 4))}, "each of the 4"),
        ({"method": Greedy(np.ones((5, 2)))}, "a row for each node"),
        ({"method": Greedy(np.eye(6, 1)), "excluded": [0]}, "zero on every node"),
    ],
)
def test_bad_input(options, message):
    with pytest.raises(nw.InputError, match=message):
        nw.sample(path(6), **{"n_samples": 3, **options})


def test_history_that_would_be_ignored_is_pointed_out():
    with pytest.warns(nw.NodewaveWarning, match="does not look at history"):
        nw.sample(path(6), 2, method="greedy", history=np.ones((6, 3)))


def test_methods_pickle_and_show_what_was_set():
    assert pickle.loads(pickle.dumps(SpectralProxy(3))) == SpectralProxy(3)
    assert repr(Greedy()) == "Greedy()"
    assert repr(Greedy(np.ones((9, 2)), c=2.0)) == "Greedy(basis=<atoms shaped (9, 2)>, c=2.0)"
