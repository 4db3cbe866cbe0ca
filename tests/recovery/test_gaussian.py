"""The default of `recover`, on simulated data of the kinds that it has to adapt to."""

from dataclasses import replace

import numpy as np
import pytest
from numpy.testing import assert_allclose, assert_array_equal
from scipy import sparse
from scipy.signal import lfilter
from scipy.sparse.linalg import splu
from support import geometric, grid, path, shared, two_repeats

import nodewave as nw
from nodewave.models.spatial import ensemble
from nodewave.recovery import Gaussian


@pytest.fixture(params=["dense", "sparse"])
def either_size(request, monkeypatch):
    """Runs a test with the models of small graphs, and again with those of large ones."""
    if request.param == "sparse":
        monkeypatch.setattr(ensemble, "DENSE_NODES", 0)


def field(graph, n_signals, rng, order=1):
    solve = splu((graph.matrix("laplacian") + 0.1 * sparse.eye_array(graph.n_nodes)).tocsc()).solve
    values = rng.normal(size=(graph.n_nodes, n_signals))
    for _ in range(order):
        values = solve(values)
    return values / values.std()


def stations(n_signals, seed=0, memory=0.0):
    """Each node has its own offset and its own response to three drivers."""
    graph, rng = grid(10, 10), np.random.default_rng(seed)
    varying = field(graph, n_signals, rng) + rng.normal(0, 0.3, (100, n_signals))
    varying += rng.normal(size=(100, 3)) @ rng.normal(size=(3, n_signals))
    varying = lfilter([np.sqrt(1 - memory**2)], [1, -memory], varying)
    return graph, varying + rng.normal(0, 3, (100, 1))


def hide(truth, share=0.2, run=1):
    gaps = np.random.default_rng(1).random((len(truth), truth.shape[1] // run)) < share
    return np.where(np.repeat(gaps, run, axis=1), np.nan, truth)


def rmse(estimate, truth):
    return np.sqrt(np.mean((estimate.signal - truth)[~estimate.observed] ** 2))


def coverage(estimate, truth):
    return np.mean((np.abs(estimate.signal - truth) <= 1.96 * estimate.std)[~estimate.observed])


@shared
def harmonic_error(graph, truth, given):
    return rmse(nw.recover(graph, given, method="harmonic"), truth)


def against_harmonic(graph, truth, given, **options):
    estimate = nw.recover(graph, given, **options)
    assert_array_equal(estimate.signal[estimate.observed], truth[estimate.observed])
    assert 0.9 <= coverage(estimate, truth) <= 0.99
    return rmse(estimate, truth) / harmonic_error(graph, truth, given)


@pytest.mark.parametrize(("share", "run", "bound"), [(0.2, 1, 0.2), (0.2, 20, 0.2), (0.9, 1, 0.7)])
def test_other_columns_teach_offsets_and_patterns(either_size, share, run, bound):
    graph, truth = stations(60 if share < 0.5 else 120)
    assert against_harmonic(graph, truth, hide(truth, share, run)) < bound


def test_history_fills_in_from_a_few_sensors(either_size):
    graph, truth = stations(200)
    history, truth = np.hsplit(truth, [160])
    assert against_harmonic(graph, truth, hide(truth, 0.8, run=40), history=history) < 0.25


def test_nodes_that_were_never_measured_lean_on_the_graph(either_size):
    graph = grid(20, 20)
    truth = field(graph, 20, np.random.default_rng(0), order=2)
    assert against_harmonic(graph, truth, hide(truth, run=20)) < 0.6


@pytest.mark.parametrize(("order", "noise", "bound"), [(2, 0, 0.4), (2, 1, 0.97), (1, 0, 1.0)])
def test_one_snapshot(either_size, order, noise, bound):
    graph, rng = grid(30, 30), np.random.default_rng(0)
    truth = field(graph, 1, rng, order) + rng.normal(0, noise, (900, 1))
    assert against_harmonic(graph, truth, hide(truth, 0.5)) < bound


def test_coordinates_count_where_distance_is_what_matters(either_size):
    graph = geometric(500, weighted=False)
    truth = np.sin(graph.coords @ [[9], [5]]) + np.random.default_rng(0).normal(0, 0.02, (500, 1))
    assert against_harmonic(graph, truth, hide(truth, 0.5)) < 0.3


def test_pieces_do_about_as_well_as_with_harmonic():
    graph = grid(25, 25)
    truth = graph.distances([3, 200, 340, 610]).argmin(axis=1)[:, None] * 1.0
    assert against_harmonic(graph, truth, hide(truth, 0.6)) < 1.05


def test_skewed_values_get_wider_intervals_where_they_are_large():
    graph = grid(12, 12)
    truth = np.exp(field(graph, 40, np.random.default_rng(0)))
    estimate = nw.recover(graph, hide(truth))
    assert "square roots" in repr(estimate.method)
    large = truth > np.median(truth)
    assert np.median(estimate.std[large & ~estimate.observed]) > 2 * np.median(
        estimate.std[~large & ~estimate.observed]
    )


def test_the_reported_error_is_near_the_true_one():
    graph, truth = stations(120)
    estimate = nw.recover(graph, hide(truth))
    assert estimate.validation_error == pytest.approx(rmse(estimate, truth), rel=0.15)


def test_time_is_used_only_when_columns_are_in_order():
    graph, truth = stations(200, memory=0.95)
    given = hide(truth)
    ordered = nw.recover(graph, given)
    ignored = nw.recover(graph, given, method=Gaussian(temporal=False))
    shuffled = nw.recover(graph, given[:, np.random.default_rng(0).permutation(200)])
    assert [each.method.temporal for each in (ordered, ignored, shuffled)] == [True, False, False]
    columns = np.arange(200)
    lines = [np.interp(columns, columns[np.isfinite(row)], row[np.isfinite(row)]) for row in given]
    assert rmse(ordered, truth) < 0.9 * rmse(ignored, truth)
    assert rmse(ordered, truth) < 0.4 * np.std((lines - truth)[np.isnan(given)])
    assert 0.9 <= coverage(ordered, truth) <= 0.98

    again = nw.recover(graph, given, method=ordered.method)
    assert_array_equal(again.signal, ordered.signal)
    assert_array_equal(again.std, ordered.std)
    columnwise = replace(ordered.method, temporal=False)
    assert_allclose(
        nw.recover(graph, given[:, 50:90], method=columnwise).signal, ignored.signal[:, 50:90]
    )


def test_a_column_without_values_is_filled_from_the_others():
    graph, truth = stations(100, memory=0.95)
    given = truth.copy()
    given[:, 5::10] = np.nan
    assert rmse(nw.recover(graph, given), truth) < 0.3 * truth.std(axis=1).mean()


@two_repeats()
def test_an_isolated_node_is_filled_from_its_own_past_only(either_size):
    graph = nw.Graph.from_edges([(0, 1), (1, 2)], nodes=range(5))
    given = np.random.default_rng(0).normal([[0], [0], [0], [50], [np.nan]], 1, (5, 30))
    given[3, 7] = np.nan
    with pytest.warns(nw.NodewaveWarning, match="30 of the others"):
        estimate = nw.recover(graph, given)
    assert estimate.signal[3, 7] == pytest.approx(50, abs=2)


@two_repeats()
def test_threads_change_nothing(either_size, monkeypatch):
    graph, truth = stations(20)
    found = []
    for n_threads in "13":
        monkeypatch.setenv("NODEWAVE_THREADS", n_threads)
        found.append(nw.recover(graph, hide(truth)))
    assert_array_equal(found[0].signal, found[1].signal)
    assert_array_equal(found[0].std, found[1].std)
    assert found[0].method == found[1].method


def test_a_settled_method_stays_with_its_graph():
    method = nw.recover(path(3), [0, np.nan, 2]).method
    with pytest.raises(nw.InputError, match="another graph"):
        nw.recover(path(4), [0, np.nan, 2, 3], method=method)


def test_real_temperatures(temperature):
    truth = temperature.signals.dropna(axis=1).to_numpy()
    assert against_harmonic(temperature.graph, truth, hide(truth)) < 0.55
