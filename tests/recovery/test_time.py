"""`recover` on signals in time order, with the gaps that monitoring networks have."""

import pickle

import awkward
import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_array_equal
from scipy.signal import lfilter
from support import geometric, path

import nodewave as nw
from nodewave.models.temporal.training import Series, stretches
from nodewave.panel.quantity import Quantity

GRAPH = geometric(24)
HOURS = pd.date_range("2024-01-01", periods=24 * 30, freq="h")


def weather(seed=0):
    """A daily cycle, a slow field, and noise."""
    rng = np.random.default_rng(seed)
    near = np.exp(-2 * np.linalg.norm(GRAPH.coords[:, None] - GRAPH.coords, axis=2))
    slow = lfilter([0.3], [1, -0.95], np.linalg.cholesky(near) @ rng.normal(size=(24, len(HOURS))))
    daily = (2 + GRAPH.coords[:, :1]) * np.sin(2 * np.pi * np.arange(len(HOURS)) / 24)
    return 5 * GRAPH.coords[:, 1:] + daily + slow + rng.normal(0, 0.1, slow.shape)


def masks():
    rng, shape = np.random.default_rng(1), (24, len(HOURS))
    patches = np.zeros(shape, bool)
    for center, start in rng.integers(shape, size=(50, 2)):
        patches[np.argsort(GRAPH.distances(center))[:8], start : start + 8] = True
    return {
        "scattered": rng.random(shape) < 0.3,
        "outages": np.repeat(rng.random((24, 30)) < 0.2, 24, axis=1),
        "blackouts": np.tile(np.repeat(rng.random(240) < 0.25, 3), (24, 1)),
        "patches": patches,
    }


def rmse(estimate, truth, at):
    return np.sqrt(np.mean((np.asarray(estimate) - truth)[at] ** 2))


@pytest.mark.parametrize("name", masks())
def test_it_beats_the_plain_fills_and_knows_its_error(name):
    truth, gaps = weather(), masks()[name]
    given = pd.DataFrame(np.where(gaps, np.nan, truth), columns=HOURS)
    estimate = nw.recover(GRAPH, given)
    lines = given.interpolate(axis=1, limit_direction="both")
    periodic = given.T.groupby(HOURS.hour).transform("mean").T
    error = rmse(estimate.signal, truth, gaps)
    assert error < 0.9 * min(rmse(lines, truth, gaps), rmse(periodic, truth, gaps))
    assert estimate.validation_error == pytest.approx(error, rel=0.25)
    lower, upper = (np.asarray(end) for end in estimate.interval())
    assert 0.92 <= np.mean(((lower <= truth) & (truth <= upper))[gaps]) <= 0.98
    assert "cycles of 24 steps" in estimate.summary()["parameters"][0]


@pytest.mark.parametrize("dated", [True, False])
def test_a_fitted_model_fills_later_hours_in_their_own_phase(dated, tmp_path):
    truth, gaps = weather(), masks()["blackouts"]
    given = np.where(gaps, np.nan, truth)
    past, later = slice(240, 500), slice(605, 680)
    table = (lambda at: pd.DataFrame(given[:, at], columns=HOURS[at])) if dated else None
    table = table or (lambda at: given[:, at])
    first = nw.recover(GRAPH, table(past))
    nw.save(first.method, tmp_path / "model")
    for method in (nw.restore(tmp_path / "model"), pickle.loads(pickle.dumps(first.method))):
        assert_array_equal(nw.recover(GRAPH, table(past), method=method).signal, first.signal)
    errors = [
        rmse(nw.recover(GRAPH, table(later), **how).signal, truth[:, later], gaps[:, later])
        for how in ({"method": method}, {"history": table(past)})
    ]
    assert max(errors) < 1.4 * rmse(first.signal, truth[:, past], gaps[:, past])


def test_dates_give_the_order_and_the_spacing():
    hours = np.add.outer(10 * np.arange(30), [0, 1]).ravel()
    truth = np.tile(20 + 5 * np.sin(hours / 25), (15, 1))
    gaps = np.tile(np.arange(60) % 7 == 3, (15, 1))
    given = pd.DataFrame(np.where(gaps, np.nan, truth), columns=HOURS[hours])
    estimate = nw.recover(path(15), given).signal
    assert rmse(estimate, truth, gaps) < 0.05
    shuffled = given.sample(frac=1, axis=1, random_state=0)
    assert_array_equal(nw.recover(path(15), shuffled).signal[given.columns], estimate)


def test_nodes_that_were_never_measured_follow_their_covariate():
    height = np.random.default_rng(2).gamma(2, 300, 24)
    truth = weather()[:, :120] - 0.0065 * height[:, None]
    gaps = masks()["scattered"][:, :120]
    gaps[::5] = True
    given = np.where(gaps, np.nan, truth)
    errors = [
        rmse(nw.recover(GRAPH, given, covariates=covariates).signal, truth, np.s_[::5])
        for covariates in (height, None)
    ]
    assert errors[0] < 0.5 * errors[1]


def test_threads_change_nothing_and_seeds_little(monkeypatch):
    monkeypatch.setattr("nodewave.models.temporal.autoregression._THREAD_ENTRIES", 3000)
    truth, gaps = weather()[:, :200], masks()["scattered"][:, :200]
    found = []
    for threads, seed in ("1", 0), ("3", 0), ("1", 1):
        monkeypatch.setenv("NODEWAVE_THREADS", threads)
        found.append(nw.recover(GRAPH, np.where(gaps, np.nan, truth), seed=seed).signal)
    assert_array_equal(found[0], found[1])
    assert rmse(found[2], truth, gaps) == pytest.approx(rmse(found[0], truth, gaps), rel=0.03)


def test_the_unit_does_not_matter():
    truth, gaps = weather()[:, :150], masks()["blackouts"][:, :150]
    given = np.where(gaps, np.nan, truth)
    errors = [
        rmse(nw.recover(GRAPH, given * unit).signal / unit, truth, gaps) for unit in (1, 1e-9)
    ]
    assert errors[1] == pytest.approx(errors[0], rel=0.01)


@pytest.mark.parametrize("n_nodes", [1, 2])
def test_one_or_two_nodes_are_a_network_too(n_nodes):
    truth, gaps = weather()[:n_nodes, :200], masks()["scattered"][:n_nodes, :200]
    estimate = nw.recover(path(n_nodes), np.where(gaps, np.nan, truth))
    assert rmse(estimate.signal, truth, gaps) < 0.4


def test_constant_and_nearly_empty_rows_do_no_harm():
    truth, gaps = weather()[:, :200], masks()["scattered"][:, :200]
    truth[0], gaps[1, 1:], gaps[1, 0], gaps[2, 20:] = 3, True, False, True
    estimate = nw.recover(GRAPH, np.where(gaps, np.nan, truth))
    assert rmse(estimate.signal, truth, 0) < 0.05
    assert rmse(estimate.signal, truth, np.s_[1:3]) < 1.5
    assert rmse(estimate.signal, truth, np.s_[3:]) < 0.15


def test_a_large_table_is_judged_on_stretches_and_fitted_whole(monkeypatch):
    """One station reports only between the stretches."""
    rng = np.random.default_rng(0)
    graph, steps = awkward.stations(10, rng), np.arange(1200)
    truth = awkward.field(graph, 1200, rng) + np.sin(steps * np.pi / 6) + 5 * rng.random((10, 1))
    gaps = rng.random(truth.shape) < 0.15
    gaps[0] |= (steps < 60) | (steps > 140)
    whole = nw.recover(graph, np.where(gaps, np.nan, truth))
    monkeypatch.setattr("nodewave.models.temporal.training._ENOUGH_VALUES", 4000)
    monkeypatch.setattr("nodewave.models.temporal.training._ENOUGH_STEPS", 400)
    sampled = nw.recover(graph, np.where(gaps, np.nan, truth))
    assert not np.isin(sampled._held_out.columns, steps[60:140]).any()
    for rows in (slice(1), slice(1, None)):
        errors = [(each.signal - truth)[rows][gaps[rows]].std() for each in (sampled, whole)]
        assert errors[0] == pytest.approx(errors[1], rel=0.1 if rows.stop else 0.03)
    lower, upper = sampled.interval()
    assert 0.9 < ((lower <= truth) & (truth <= upper))[gaps].mean() < 0.99


def test_many_nodes_do_not_remember_the_dark_steps_that_test_them():
    """Nothing but the cycle lasts from step to step, so the periodic mean is the best fill."""
    rng = np.random.default_rng(0)
    graph, cycle = awkward.stations(200, rng), 2 * np.sin(np.arange(72) * np.pi / 6)
    truth = cycle + awkward.field(graph, 72, rng, memory=0)
    gaps = np.tile(np.isin(np.arange(72), [9, 22, 23, 40, 51, 52, 65]), (200, 1))
    months = pd.date_range("2001", periods=72, freq="MS")
    filled = nw.recover(graph, pd.DataFrame(truth, columns=months).mask(gaps)).signal
    assert rmse(filled, truth, gaps) < 1.15 * rmse(cycle + 0 * truth, truth, gaps)


def test_a_node_with_one_reading_takes_the_cycle_of_the_others():
    truth = weather()[:, :168]
    gaps = masks()["scattered"][:, :168]
    gaps[:2] = np.arange(168) > 0
    estimate = nw.recover(GRAPH, pd.DataFrame(truth, columns=HOURS[:168]).mask(gaps))
    daily = np.sin(2 * np.pi * np.arange(168) / 24)
    amplitudes = 2 * (estimate.signal.to_numpy()[:2] * daily).mean(axis=1)
    assert amplitudes == pytest.approx(2 + GRAPH.coords[:2, 0], rel=0.3)


def test_a_variable_between_the_stretches_has_the_whole_table_judged(monkeypatch):
    monkeypatch.setattr("nodewave.models.temporal.training._ENOUGH_VALUES", 400)
    monkeypatch.setattr("nodewave.models.temporal.training._ENOUGH_STEPS", 80)
    always, steps = np.ones((5, 800)), np.arange(800)
    brief = np.where((steps > 20) & (steps < 100), always, np.nan)
    series = [Series(np.arange(5), each, Quantity(), ()) for each in (always, brief)]
    assert len(stretches(series[:1], 1)) == 80
    assert stretches(series, 1) == slice(None)


def test_rain_in_a_blackout_adds_up():
    """Dark steps that are held out have no dry neighbours to go by, just like the real ones."""
    rng = np.random.default_rng(0)
    showers = lfilter([1], [1, -0.4], rng.normal(size=900)) + 0.3 * rng.normal(size=(8, 900))
    truth, gaps = np.maximum(showers, 0) ** 2, np.tile(np.arange(900) % 120 >= 108, (8, 1))
    filled = nw.recover(geometric(8), np.where(gaps, np.nan, truth)).signal
    assert filled[gaps].mean() == pytest.approx(truth[~gaps].mean(), rel=0.25)


def test_records_that_stop_for_good_are_tested_as_such():
    """The nodes drift apart only near the end, which no gap in the middle would show."""
    drifts = np.outer((-1) ** np.arange(24), np.maximum(np.arange(150) - 120, 0) / 3)
    truth = weather()[:, :150] + drifts
    gaps = np.outer(np.arange(24) % 3 == 0, np.arange(150) >= 120)
    estimate = nw.recover(GRAPH, np.where(gaps, np.nan, truth))
    assert estimate.validation_error == pytest.approx(rmse(estimate.signal, truth, gaps), rel=0.3)


def test_a_missing_year_among_eight_lies_between_its_neighbours():
    people = np.outer(np.geomspace(1, 40, 24), 1.01 ** np.arange(8))
    table = pd.DataFrame(people.copy(), columns=pd.date_range("2014", periods=8, freq="YS"))
    table.iloc[:, 1] = np.nan
    assert nw.recover(GRAPH, table).signal.to_numpy() == pytest.approx(people, rel=0.005)


def test_a_node_far_beyond_any_test_gets_a_warning():
    graph = nw.Graph.from_points([[0, 0], [0, 1], [50, 0], [50, 1], [25, 40]], n_neighbors=2)
    table = weather()[:5, :24]
    table[4] = np.nan
    with pytest.warns(nw.NodewaveWarning, match="much too narrow at 4"):
        nw.recover(graph, table)
