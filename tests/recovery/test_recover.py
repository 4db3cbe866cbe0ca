import pickle

import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_allclose, assert_array_equal
from support import geometric, grid, path, shared, two_repeats

import nodewave as nw
from nodewave.graph.extension import harmonic
from nodewave.recovery import Harmonic

NAMES = [
    "auto",
    "alternating-projection",
    "center-assign",
    "gaussian",
    "harmonic",
    "laplacian-variation",
    "least-squares",
    "shift-variation",
]


@shared
def filled(graph, signals, method):
    return nw.recover(graph, signals, method=method).signal


def gappy(graph, n_signals, seed=0):
    rng = np.random.default_rng(seed)
    signals = np.sin(graph.coords @ rng.normal(0, 3, (2, n_signals)))
    signals += rng.normal(0, 0.1, signals.shape)
    return np.where(rng.random(signals.shape) < 0.2, np.nan, signals)


@pytest.mark.parametrize("method", NAMES)
def test_a_component_without_a_measured_value_stays_nan(method):
    graph = nw.Graph.from_edges([(0, 1), (2, 3)])
    with pytest.warns(nw.NodewaveWarning, match="node 2"):
        estimate = nw.recover(graph, [5, np.nan, np.nan, np.nan], method=method)
    assert_allclose(estimate.signal, [5, 5, np.nan, np.nan])


def test_each_signal_has_its_own_gaps():
    signals = np.array([[0, np.nan, 2], [np.nan, 4, 6]]).T
    assert_allclose(
        nw.recover(path(3), signals, method="harmonic").signal.T, [[0, 1, 2], [4, 4, 6]]
    )


def test_signals_with_the_same_gaps_share_a_factorization(monkeypatch):
    matrices, solver = [], harmonic.SpdSolver
    monkeypatch.setattr(harmonic, "SpdSolver", lambda m: matrices.append(m) or solver(m))
    signals = np.random.default_rng(0).normal(size=(25, 10))
    signals[3, ::2] = signals[7, 1::2] = np.nan
    nw.recover(grid(5, 5), signals, method="harmonic")
    assert len(matrices) == 2


def test_pandas_comes_back_the_way_it_came():
    graph = nw.Graph.from_edges([("a", "b"), ("b", "c")])
    frame = pd.DataFrame({"c": [2.0, 6.0], "a": [0.0, 4.0]}, index=["monday", "tuesday"])
    estimate = nw.recover(graph, frame)
    for part in (estimate.signal, estimate.observed, estimate.std):
        assert list(part.index) == ["monday", "tuesday"]
        assert list(part.columns) == ["a", "b", "c"]
    assert_allclose(estimate.signal["b"], [1, 5])
    assert list(estimate.observed.all()) == [True, False, True]
    assert list((estimate.std > 0).all()) == [False, True, False]


@pytest.mark.parametrize("method", NAMES)
@two_repeats()
def test_the_settled_method_repeats_the_result_however_columns_are_grouped(method):
    graph = geometric(40)
    signals = gappy(graph, 6)
    untouched = signals.copy()
    estimate = nw.recover(graph, signals, method=method)
    settled = pickle.loads(pickle.dumps(estimate.method))
    assert_array_equal(nw.recover(graph, signals, method=settled, seed=1).signal, estimate.signal)
    apart = [nw.recover(graph, column, method=settled).signal for column in signals.T]
    assert_allclose(np.column_stack(apart), estimate.signal, atol=1e-7)
    assert_array_equal(signals, untouched)


@pytest.mark.parametrize("method", ["auto", "harmonic", "laplacian-variation", "shift-variation"])
@pytest.mark.parametrize("factor", [1e-12, 1e12])
@two_repeats()
def test_units_change_no_choice(method, factor):
    graph = geometric(60)
    signals = gappy(graph, 10)
    scaled = nw.Graph(graph.adjacency / factor, coords=graph.coords)
    expected = filled(graph, signals, method)
    found = nw.recover(scaled, signals * factor, method=method).signal
    assert_allclose(found / factor, expected, atol=1e-6)


@pytest.mark.parametrize("level", [0, 0.1])
@pytest.mark.parametrize("n_signals", [1, 20])
def test_a_constant_stays_constant(level, n_signals):
    graph = geometric(30)
    estimate = nw.recover(graph, level + 0 * gappy(graph, n_signals))
    assert_allclose(estimate.signal, level, atol=1e-12)
    assert np.isfinite(estimate.std).all()


def test_denoise_gives_harmonic_a_strength():
    graph = geometric(200)
    truth = np.sin(3 * graph.coords[:, 0])
    noisy = truth + np.random.default_rng(0).normal(0, 0.3, 200)
    estimate = nw.denoise(graph, noisy, method="harmonic")
    assert estimate.method.mu > 0
    tuned = (nw.denoise(graph, noisy, method=Harmonic(mu)) for mu in np.logspace(-2, 2, 9))
    best = min(np.linalg.norm(each.signal - truth) for each in tuned)
    assert np.linalg.norm(estimate.signal - truth) < 1.2 * best


@pytest.mark.parametrize(
    ("call", "message"),
    [
        (lambda: nw.recover(path(3), [np.nan] * 3), "no measured value"),
        (lambda: nw.recover(path(3), [1, 2, 3], method="harmonik"), "Did you mean 'harmonic'"),
        (lambda: nw.recover(path(3), [1, 2, 3], history=np.ones((2, 5))), "history is shaped"),
        (lambda: nw.recover(path(3), ["a", None, "b"]), "categorical=True"),
        (lambda: nw.recover(nw.Graph([[0, -1], [-1, 0]]), [1, None]), "negative weight"),
        (lambda: nw.denoise(path(3), [1, 2, 3], method="center-assign"), "removes no noise"),
    ],
)
def test_bad_input_names_the_remedy(call, message):
    with pytest.raises(nw.InputError, match=message):
        call()
