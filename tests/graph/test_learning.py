import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_allclose
from scipy import sparse
from scipy.spatial.distance import pdist, squareform

import nodewave as nw
from nodewave.graph.learning import model


def waves(n_nodes, n_signals, noise=0.05):
    rng = np.random.default_rng(0)
    points = rng.random((n_nodes, 2))
    phases = points @ rng.normal(0, 3, (2, n_signals)) + rng.uniform(0, 7, n_signals)
    return points, np.sin(phases) + noise * rng.normal(size=phases.shape)


def shared_edges(graph, other):
    return graph.adjacency.multiply(other.adjacency).nnz / other.adjacency.nnz


@pytest.mark.parametrize("spread", [0, 1])
def test_the_objective_is_that_of_cvxpy_over_all_pairs(spread):
    cp = pytest.importorskip("cvxpy")
    rng = np.random.default_rng(1)
    values = rng.normal(size=(50, 20)) * np.exp(spread * rng.normal(size=(50, 1)))
    graph = nw.Graph.from_signals(values, n_neighbors=4)
    ours, distances = squareform(graph.adjacency.toarray()), pdist(values, "sqeuclidean")
    # Scaling all weights cannot improve the optimum, and that condition gives θ.
    costs = distances * (50 - 2 * ours @ ours) / (distances @ ours)
    ends = np.concatenate(np.triu_indices(50, 1))
    degrees = sparse.csr_array((np.ones(len(ends)), (ends, np.tile(np.arange(len(ours)), 2))))
    weights = cp.Variable(len(ours), nonneg=True)
    objective = costs @ weights + cp.sum_squares(weights) - cp.sum(cp.log(degrees @ weights))
    least = cp.Problem(cp.Minimize(objective)).solve(solver="CLARABEL")
    weights.value = ours
    assert_allclose(objective.value, least, rtol=1e-5)


@pytest.mark.parametrize("count", [3, 8, 20])
def test_the_mean_degree_is_what_was_asked_for(count):
    graph = nw.Graph.from_signals(waves(200, 30)[1], n_neighbors=count)
    assert_allclose(2 * graph.n_edges / 200, count, rtol=0.05)
    assert (graph.degrees > 0).all()


@pytest.mark.parametrize("missing", [0, 0.4])
def test_edges_join_nodes_that_are_near(missing):
    points, values = waves(300, 40)
    values[np.random.default_rng(1).random(values.shape) < missing] = np.nan
    values[:5, 1:] = np.nan
    values[:5, 0] = 0.1 * np.arange(5)
    graph = nw.Graph.from_signals(values)
    assert shared_edges(nw.Graph.from_points(points, n_neighbors=20), graph) > 0.95


def test_the_search_for_large_graphs_finds_the_same_edges(monkeypatch):
    values = waves(600, 40, noise=0.2)[1]
    exact = nw.Graph.from_signals(values)
    monkeypatch.setattr(model, "_EXHAUSTIVE_NODES", 0)
    assert shared_edges(nw.Graph.from_signals(values), exact) > 0.97


def test_units_change_nothing_and_labels_are_kept():
    frame = pd.DataFrame(waves(40, 10)[1], index=[f"s{k}" for k in range(40)])
    graph, other = nw.Graph.from_signals(frame), nw.Graph.from_signals(1e9 * frame.to_numpy() + 5e9)
    assert list(graph.labels) == list(frame.index)
    assert_allclose(graph.adjacency.toarray(), other.adjacency.toarray(), atol=1e-4)


def test_equal_rows_leave_the_graph_sparse():
    values = waves(400, 10)[1]
    values[200:] = 0
    graph = nw.Graph.from_signals(values)
    assert graph.n_edges < 4 * 400
    assert len(set(graph.components()[200:])) == 1
    assert nw.Graph.from_signals(np.ones((30, 3))).n_components == 1


def test_tiny_tables_and_rows_that_share_no_column():
    assert nw.Graph.from_signals([1.0, 2.0]).n_edges == 1
    assert nw.Graph.from_signals(waves(5, 3)[1]).n_edges == 10
    with pytest.warns(nw.NodewaveWarning, match="0.667 edges"):
        apart = nw.Graph.from_signals([[1, np.nan], [2, np.nan], [np.nan, 3]])
    assert apart.components().tolist() == [0, 0, 1]


def test_bad_input_is_named():
    for signals, message in [
        ([[1.0, 2.0]], "two nodes"),
        ("table.csv", "two nodes"),
        (pd.DataFrame([[1], [np.nan], [2]], index=list("abc")), "no value at node 'b'"),
        ([[1], ["x"]], "not a number"),
    ]:
        with pytest.raises(nw.InputError, match=message):
            nw.Graph.from_signals(signals)


def test_rows_of_unequal_scale_get_their_mean_degree_or_a_warning():
    rng = np.random.default_rng(0)
    waves = np.sin(rng.random((150, 2)) @ rng.normal(size=(2, 20)) * 3)
    signals = waves * 10 ** rng.uniform(-3, 3, (150, 1))
    assert 2 * nw.Graph.from_signals(signals).n_edges / 150 == pytest.approx(8, rel=0.03)
    with pytest.warns(nw.NodewaveWarning, match="on average, and not 1"):
        nw.Graph.from_signals(signals, n_neighbors=1)
