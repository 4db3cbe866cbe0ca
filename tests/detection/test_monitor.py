import copy
from functools import cache

import numpy as np
import pandas as pd
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from scipy import signal as filters
from support import geometric, path

import nodewave as nw
from nodewave.detection.monitoring.baseline import CountScale
from nodewave.detection.monitoring.windows import window_means

GRAPH = geometric(24)
DAYS = pd.date_range("2020-01-01", periods=600)
HERE = np.sort(np.argsort(GRAPH.distances(0))[:4])
THERE = np.sort(np.argsort(GRAPH.distances(np.argmax(GRAPH.distances(0))))[:3])


def weather(seed=0):
    """Busy weekends, smooth weather that lasts for days, noise of 0.3, and a few gaps."""
    rng = np.random.default_rng(seed)
    waves = np.cos(GRAPH.coords @ [[0, 2, 0], [0, 0, 2]] + [0, 1, 2])
    field = waves @ filters.lfilter([1], [1, -0.7], rng.normal(size=(3, len(DAYS))))
    weekend = np.outer(rng.uniform(2, 8, 24), DAYS.day_of_week >= 5)
    values = 10 + weekend + field + 0.3 * rng.normal(size=field.shape)
    values[rng.random(values.shape) < 0.01] = np.nan
    return pd.DataFrame(values, columns=DAYS)


@cache
def learned():
    return nw.Monitor(GRAPH, weather().iloc[:, :400], false_alarm_rate=0.002)


@pytest.fixture
def monitor():
    return copy.deepcopy(learned())


def later(n_steps, *events):
    table = weather().iloc[:, 400 : 400 + n_steps].copy()
    for nodes, steps, shift in events:
        table.iloc[nodes, steps] += shift
    return table


def facts(alarms):
    return [(a.time, a.since, a.nodes.tolist(), a.change, a.p_value) for a in alarms]


def test_ordinary_steps_raise_few_alarms(monitor):
    assert len(monitor.update(later(150))) <= 1


def test_more_gaps_than_in_the_history_raise_no_alarms(monitor):
    table = later(100)
    assert monitor.update(table.mask(np.random.default_rng(0).random(table.shape) < 0.25)) == []


def test_each_event_raises_one_alarm_however_long_it_lasts(monitor):
    events = (HERE, slice(5, 50), 4), (THERE, slice(20, 90), -4), (HERE, slice(75, 90), 4)
    alarms = monitor.update(later(90, *events))
    assert [(a.time, a.since, a.nodes.tolist()) for a in alarms] == [
        (DAYS[400 + steps.start], DAYS[400 + steps.start], nodes.tolist())
        for nodes, steps, _ in events
    ]
    assert [a.change for a in alarms] == pytest.approx([4, -4, 4], abs=0.7)
    assert all(0 < a.p_value <= 0.002 for a in alarms)
    assert (monitor.alarms, monitor.ongoing) == (alarms, alarms[1:])


def test_a_faint_event_is_noticed_late_and_dated_back(monitor):
    (alarm,) = monitor.update(later(40, (HERE, slice(12, None), 0.6)))
    assert alarm.time > DAYS[412]
    assert abs((alarm.since - DAYS[412]).days) <= 2


def test_a_large_node_changes_no_alarm_and_its_own_change_is_in_its_unit():
    rng = np.random.default_rng(0)
    graph, values = nw.Graph.from_points(rng.random((12, 2))), rng.normal(size=(12, 260))
    values[rng.random(values.shape) < 0.15] = np.nan
    values[3, 250:] = 12
    found = []
    for size in (10, 10_000):
        table = values * np.where(np.arange(12) == 3, size, 1)[:, None]
        alarms = nw.Monitor(graph, table[:, :200], false_alarm_rate=0.005).update(table[:, 200:])
        assert [(a.time, list(a.nodes)) for a in alarms] == [(50, [3])]
        found.append(alarms[0].change / size)
    assert found == pytest.approx([12, 12], rel=0.1)


def test_one_large_node_does_not_set_the_change_of_a_wide_event():
    values = np.random.default_rng(1).normal(size=(20, 110))
    values[8] *= 1000
    values[:, 104:] += 2
    graph = nw.Graph.from_edges([(k, k + 1) for k in range(19)])
    (alarm,) = nw.Monitor(graph, values[:, :100]).update(values[:, 100:])
    assert alarm.change == pytest.approx(2, rel=0.25)


def test_an_event_on_all_nodes_does_not_hide_a_local_one(monitor):
    events = (slice(None), slice(3, None), 30), (HERE, slice(20, None), 4)
    alarms = monitor.update(later(30, *events))
    assert [(a.time, len(a.nodes)) for a in alarms] == [(DAYS[403], 24), (DAYS[420], 4)]


@settings(max_examples=3)
@given(st.sets(st.integers(1, 19)))
def test_batches_change_nothing(cuts):
    table, monitor = later(20, (HERE, slice(4, 9), 1.5)), copy.deepcopy(learned())
    parts = np.split(np.arange(20), sorted(cuts))
    found = [
        alarm for part in parts for alarm in monitor.update(table.iloc[:, part].squeeze(axis=1))
    ]
    assert found
    assert facts(found) == facts(copy.deepcopy(learned()).update(table.iloc[:, ::-1]))


def test_a_saved_monitor_goes_on_where_it_was_and_does_not_grow(monitor, tmp_path):
    table = later(60, (HERE, slice(5, None), 4), (THERE, slice(30, None), 4))
    monitor.update(table.iloc[:, :20])
    nw.save(monitor, tmp_path / "early")
    restored = nw.restore(tmp_path / "early")
    (alarm,) = facts(monitor.update(table.iloc[:, 20:]))
    assert facts(restored.update(table.iloc[:, 20:])) == [alarm]
    nw.save(restored, tmp_path / "late")
    assert (tmp_path / "late").stat().st_size < (tmp_path / "early").stat().st_size + 2000


def test_dates_keep_the_season_in_phase_across_an_outage(monitor):
    table = later(60, (HERE, slice(5, None), 4))
    table.iloc[HERE, 25:45] = np.nan
    assert len(monitor.update(table.drop(columns=DAYS[410:413]))) == 1


def test_old_dates_are_left_out_and_bad_ones_change_nothing(monitor):
    with pytest.warns(nw.NodewaveWarning, match="already reached 2021-02-03.*left out: 3"):
        monitor.update(weather().iloc[:, 397:402])
    before, table = repr(monitor), later(30).iloc[:, 2:]
    with pytest.raises(nw.InputError, match="comes twice"):
        monitor.update(table.iloc[:, [0, 0]])
    with pytest.raises(nw.InputError, match="closer together"):
        monitor.update(table.set_axis(pd.date_range(DAYS[402], periods=28, freq="h"), axis=1))
    assert repr(monitor) == before == "Monitor(24 nodes, periods=(7,), 2 steps seen, 0 ongoing)"


def test_a_jump_in_a_random_walk_is_found_once_and_steps_count_from_zero():
    walks = np.random.default_rng(0).normal(size=(24, 260)).cumsum(axis=1)
    walks[HERE, 210:] += 8
    monitor = nw.Monitor(GRAPH, walks[:, :200], false_alarm_rate=0.002)
    assert monitor.update(walks[:, 200]) == []
    (alarm,) = monitor.update(walks[:, 201:])
    assert (alarm.time, alarm.since, alarm.nodes.tolist()) == (10, 10, HERE.tolist())


@pytest.mark.parametrize(("usual", "outbreak"), [(0.05, 5), (100, 400)])
def test_an_outbreak_among_rare_or_overdispersed_counts(usual, outbreak):
    rng = np.random.default_rng(0)
    means = usual * (1 + 0.7 * np.sin(np.arange(300) * np.pi / 6)) * rng.gamma(10, 0.1, (24, 300))
    means[HERE, 280:] += outbreak
    means[THERE, 230:240] = 0
    cases = rng.poisson(means)
    monitor = nw.Monitor(GRAPH, cases[:, :200], counts=True)
    assert len(monitor.update(cases[:, 200:280])) <= 1
    alarm = monitor.update(cases[:, 280:])[0]
    assert alarm.since == 80
    assert len(np.setxor1d(alarm.nodes, HERE)) <= 1
    assert alarm.change == pytest.approx(outbreak, rel=0.4)


@pytest.mark.parametrize("dispersion", [1e-6, 0.2])
def test_negative_binomial_counts_get_unit_variance(dispersion):
    means = np.array([[20], [2000]]) * np.ones(5000)
    counts = np.random.default_rng(0).negative_binomial(
        1 / dispersion, 1 / (1 + dispersion * means)
    )
    scale = CountScale.of(counts.astype(float))
    np.testing.assert_allclose(scale(counts).var(axis=1), 1, atol=0.15)
    np.testing.assert_allclose(scale.inverse(scale(counts)), counts, atol=1e-6)


def test_window_means_are_rolling_means():
    table = later(30).mask(np.random.default_rng(0).random((24, 30)) < 0.3).T
    expected = table.rolling(7, min_periods=4).mean() - 0.6 * table.shift(7)
    values = table.T.to_numpy()
    np.testing.assert_allclose(window_means(values, values, 7, 0.6), expected.T)


@pytest.mark.parametrize("graph", [path(1), path(2), nw.Graph(np.zeros((5, 5)))])
@pytest.mark.parametrize("noise", [0, 1])
def test_a_spike_on_an_awkward_graph_with_a_short_or_flat_history(graph, noise):
    history = 0.1 + noise * np.random.default_rng(0).normal(size=(graph.n_nodes, 20))
    monitor = nw.Monitor(graph, history)
    assert monitor.update(np.full((graph.n_nodes, 3), 0.1)) == []
    assert monitor.update(np.full(graph.n_nodes, np.nan)) == []
    (alarm,) = monitor.update(0.1 + 50 * (graph.labels == 0))
    assert (alarm.time, alarm.nodes.tolist()) == (4, [0])


def test_a_graph_too_large_for_a_covariance():
    graph, rng = geometric(1100), np.random.default_rng(0)
    values = 5 * np.cos(3 * graph.coords) @ rng.normal(size=(2, 50)) + rng.normal(size=(1100, 50))
    nodes = np.argsort(graph.distances(0))[:30]
    values[nodes, 45:] += 4
    (alarm,) = nw.Monitor(graph, values[:, :40], false_alarm_rate=0.003).update(values[:, 40:])
    assert alarm.time == 5
    assert len(np.setxor1d(alarm.nodes, nodes)) <= 4


def test_a_thin_history_is_warned_of():
    history = np.random.default_rng(0).normal(size=(3, 25))
    with pytest.warns(nw.NodewaveWarning, match="may not hold"):
        nw.Monitor(path(3), history, false_alarm_rate=1e-4)
    history[1, 5:] = np.nan
    with pytest.warns(nw.NodewaveWarning, match="not watched: 1"):
        assert nw.Monitor(path(3), history).update([0, 99, 0]) == []


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ({"history": np.ones((24, 19))}, "too short"),
        ({"history": np.full((24, 40), np.nan)}, "too short"),
        ({"false_alarm_rate": 0}, "false_alarm_rate"),
        ({"counts": True}, "whole numbers"),
    ],
)
def test_bad_input_is_explained(options, message):
    with pytest.raises(nw.InputError, match=message):
        nw.Monitor(GRAPH, **{"history": weather(), **options})
