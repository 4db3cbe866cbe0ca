import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from support import graphs, grid, path, seeds, star

import nodewave as nw
from nodewave import simulate

SIMULATIONS = [
    simulate.polynomial,
    lambda graph, seed: simulate.bandlimited(graph, 1, seed=seed),
    lambda graph, seed: simulate.piecewise_constant(graph, 1, seed=seed),
    lambda graph, seed: simulate.piecewise_polynomial(graph, 1, seed=seed),
    lambda graph, seed: simulate.piecewise_bandlimited(graph, 1, seed=seed),
    lambda graph, seed: simulate.epidemic(graph, 5, n_infected=1, seed=seed),
]
AWKWARD = [
    nw.Graph([[0]]),
    nw.Graph.from_edges([(0, 1), (2, 3)], nodes=range(5)),
    nw.Graph.from_edges([(0, 1), (1, 2)], directed=True),
]


@pytest.mark.parametrize("simulation", SIMULATIONS)
@pytest.mark.parametrize("graph", AWKWARD)
def test_finite_and_repeatable_on_any_graph(simulation, graph):
    signal = simulation(graph, seed=3)
    assert len(signal) == graph.n_nodes
    assert np.isfinite(signal).all()
    np.testing.assert_array_equal(signal, simulation(graph, seed=np.random.default_rng(3)))


@given(graphs(min_nodes=5), st.integers(1, 5), seeds)
def test_pieces_have_distinct_values_and_are_connected_where_the_graph_is(graph, n_pieces, seed):
    signal = simulate.piecewise_constant(graph, n_pieces, seed=seed)
    assert set(signal) == set(range(1, n_pieces + 1))
    for value in set(signal):
        assert graph.subgraph(graph.labels[signal == value]).n_components <= graph.n_components


def test_polynomial_lies_in_the_span_of_the_powers_of_one_distance():
    graph = grid(5, 6)
    signal = simulate.polynomial(graph, 2, n_origins=1, seed=1)
    misfits = [np.polyfit(d, signal, 2, full=True)[1][0] for d in graph.distances(graph.labels).T]
    assert min(misfits) < 1e-20 < np.median(misfits)


def test_piecewise_polynomial_is_the_papers_product():
    graph = grid(5, 6)
    factor = simulate.piecewise_polynomial(graph, 3) / simulate.piecewise_constant(graph, 3)
    distances = graph.distances(graph.labels)
    assert np.isclose(12 * distances - distances**2, factor[:, None]).all(axis=0).any()


def energy_beyond(graph, signal, bandwidth):
    _, vectors = np.linalg.eigh(graph.matrix("laplacian").toarray())
    return np.sum((vectors[:, bandwidth:].T @ signal) ** 2)


def test_bandlimited_fills_its_band_and_no_more():
    signal = simulate.bandlimited(path(40), 4)
    assert energy_beyond(path(40), signal, 4) < 1e-20 < energy_beyond(path(40), signal, 3)
    assert np.mean(signal**2) == pytest.approx(1)


def test_each_piece_is_bandlimited_on_its_own_subgraph():
    graph = path(60)
    signal, pieces = simulate.piecewise_bandlimited(graph, 3), simulate.piecewise_constant(graph, 3)
    for value in (1, 2, 3):
        inside = pieces == value
        assert energy_beyond(graph.subgraph(graph.labels[inside]), signal[inside], 3) < 1e-20


def test_epidemic_follows_its_rates():
    graph = star(20_000)
    days = simulate.epidemic(graph, 12, n_infected=10_000, seed=1)
    day = np.argmax(days[0])  # The hub, and so one neighbour of every leaf, is infected.
    before, after = days[1:, day], days[1:, day + 1]
    assert days[:, 0].sum() == 10_000
    assert after[before == 0].mean() == pytest.approx(0.6, abs=0.02)
    assert after[before == 1].mean() == pytest.approx(0.9, abs=0.02)


def test_infection_follows_the_direction_of_edges():
    graph = nw.Graph.from_edges([(i, (i + 1) % 6) for i in range(6)], directed=True)
    days = simulate.epidemic(graph, 2, infection_rate=1, recovery_rate=1, n_infected=1)
    np.testing.assert_array_equal(days[:, 1], np.roll(days[:, 0], 1))


@pytest.mark.parametrize(
    ("call", "name"),
    [
        (lambda graph: simulate.piecewise_constant(graph, 5), "n_pieces"),
        (lambda graph: simulate.bandlimited(graph, 0), "bandwidth"),
        (lambda graph: simulate.bandlimited(graph, 2, matrix="x"), "matrix"),
        (lambda graph: simulate.piecewise_polynomial(graph, 2, coefficients=[]), "coefficients"),
        (lambda graph: simulate.epidemic(graph, infection_rate=2), "infection_rate"),
    ],
)
def test_bad_arguments_are_named(call, name):
    with pytest.raises(nw.InputError, match=name):
        call(path(4))
