from fractions import Fraction

import numpy as np
import pytest
from hypothesis import given
from support import geometric, graphs, path

import nodewave as nw
from nodewave.sampling import SpectralProxy


def assert_each_is_the_peak(chosen, lowest_vector, first, n_nodes):
    for step in range(first, len(chosen)):
        rest = np.setdiff1d(range(n_nodes), chosen[:step])
        sizes = np.abs(lowest_vector(rest))
        assert sizes[rest == chosen[step]] >= (1 - 1e-5) * sizes.max()


@pytest.mark.parametrize("order", [1, 2, 3])
def test_matches_the_dense_definition(order):
    graph = geometric(60)
    power = np.linalg.matrix_power(graph.matrix("laplacian").toarray(), order)
    chosen = nw.sample(graph, 12, method=SpectralProxy(order))
    assert_each_is_the_peak(chosen, lambda rest: np.linalg.svd(power[:, rest])[2][-1], 1, 60)


@pytest.mark.parametrize("order", [6, 14])
def test_orders_past_floating_point_match_exact_arithmetic(order):
    weights = np.random.default_rng(0).integers(1, 4, 19)
    graph = nw.Graph.from_edges(zip(range(19), range(1, 20), weights, strict=True))
    laplacian = graph.matrix("laplacian").toarray().astype(int).astype(object)
    gram = np.linalg.matrix_power(laplacian, 2 * order)

    def lowest_vector(rest):
        table = np.hstack([gram[np.ix_(rest, rest)], np.eye(len(rest), dtype=int)]) * Fraction(1)
        for k in range(len(rest)):
            pivot_row = table[k] / table[k, k]
            table -= np.outer(table[:, k], pivot_row)
            table[k] = pivot_row
        return np.linalg.eigh(table[:, len(rest) :].astype(float))[1][:, -1]

    chosen = nw.sample(graph, 10, method=SpectralProxy(order))
    assert_each_is_the_peak(chosen, lowest_vector, 1, 20)


@given(graphs(min_nodes=4))
def test_components_are_reached_first_and_largest_first(graph):
    count = min(graph.n_components + 1, graph.n_nodes - 1)
    chosen = nw.sample(graph, count, method="spectral-proxy")
    reached = graph.components()[chosen][: graph.n_components]
    assert reached.tolist() == list(range(len(reached)))


def test_a_dear_peak_gives_way_to_its_neighbor():
    costs = np.r_[np.ones(19), 2]
    assert nw.sample(path(20), 2, method="spectral-proxy", required=[0], costs=costs)[1] == 18


def test_an_order_that_overflows_is_refused():
    with pytest.raises(nw.ConvergenceError, match="Lower the order"):
        nw.sample(path(40), 30, method=SpectralProxy(200))
