import numpy as np
import pandas as pd
import pytest
from hypothesis import given
from hypothesis import strategies as st
from scipy import sparse
from support import geometric, graphs, path

import nodewave as nw


@given(graphs(min_nodes=1, connected=True), st.booleans(), st.data())
def test_the_budget_is_spent_exactly_and_the_answers_are_kept(graph, categorical, data):
    count, asked = data.draw(st.integers(1, graph.n_nodes)), []

    def query(node):
        asked.append(node)
        return node % 3

    estimate = nw.sample_actively(graph, query, count, categorical=categorical)
    assert len(asked) == len(set(asked)) == count
    assert set(estimate.observed[estimate.observed].index) == set(asked)
    assert estimate.signal[asked].tolist() == [node % 3 for node in asked]


def test_a_border_on_a_path_is_found_by_bisection():
    truth = pd.Series(np.where(np.arange(500) < 137, "wet", "dry"))
    estimate = nw.sample_actively(path(500), truth.get, 20, categorical=True)
    assert estimate.signal.tolist() == truth.tolist()


def test_it_mislabels_fewer_than_a_fixed_design():
    graph = geometric(600)
    truth = pd.Series(nw.simulate.piecewise_constant(graph, 4))
    active = nw.sample_actively(graph, truth.get, 80, categorical=True)
    fixed = nw.recover(graph, truth[nw.sample(graph, 80)], categorical=True)
    assert (active.signal != truth).mean() < 0.7 * (fixed.signal != truth).mean()


def test_numbers_draw_queries_to_the_slope_at_any_scale():
    truth = pd.Series(np.tanh((np.arange(300) - 200) / 5))
    plain, scaled = (nw.sample_actively(path(300), (truth * c).get, 24) for c in (1, 1e-12))
    assert plain.observed[185:215].sum() >= 8
    assert plain.observed.equals(scaled.observed)


def test_many_classes_and_a_constant():
    graph = geometric(200)
    assert nw.sample_actively(graph, str, 60, categorical=True).signal.nunique() == 60
    np.testing.assert_allclose(nw.sample_actively(graph, lambda node: 7, 10).signal, 7)


def test_nodes_that_do_not_answer_use_up_their_query():
    asked = []
    estimate = nw.sample_actively(path(40), lambda node: asked.append(node) or node % 2 or None, 20)
    assert len(set(asked)) == 20
    assert estimate.observed.sum() == sum(node % 2 for node in asked)


def test_every_component_is_reached():
    graph = nw.Graph(sparse.block_diag([path(n).adjacency for n in (30, 4, 4, 3, 2)]))
    truth = pd.Series(graph.components())
    assert nw.sample_actively(graph, truth.get, 8, categorical=True).signal.eq(truth).all()


@pytest.mark.parametrize(
    ("query", "message"),
    [
        ({0: 1}, "must be a function"),
        (lambda node: "wet", "categorical=True"),
        (lambda node: [1, 2], "finite number"),
        (lambda node: None, "no value for any"),
    ],
)
def test_bad_queries(query, message):
    with pytest.raises(nw.InputError, match=message):
        nw.sample_actively(path(9), query, 4)
