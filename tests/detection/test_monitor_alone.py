"""A monitor that is left alone: readings come late, stations come and go, and seasons turn."""

import copy
import pickle
from functools import cache

import numpy as np
import pandas as pd
import pytest
from awkward import field, stations
from support import path

import nodewave as nw

GRAPH = stations(10, np.random.default_rng(0))
HERE = np.sort(np.argsort(GRAPH.distances(0))[:3]).tolist()


def noise(n_steps, seed=0, freq="D"):
    rng = np.random.default_rng(seed)
    values = field(GRAPH, n_steps, rng, memory=0.3) + 0.3 * rng.normal(size=(10, n_steps))
    return pd.DataFrame(values, columns=pd.date_range("2020-01-01", periods=n_steps, freq=freq))


@cache
def learned():
    return nw.Monitor(GRAPH, noise(500).iloc[:, :80], false_alarm_rate=0.002)


@pytest.fixture
def monitor():
    return copy.deepcopy(learned())


def facts(alarms):
    return [(a.time, a.since, a.nodes.tolist(), a.change, a.p_value) for a in alarms]


@pytest.mark.filterwarnings("ignore:With the late readings")
def test_a_year_of_unruly_files_gives_the_alarms_of_one_clean_run(monitor):
    rng, year = np.random.default_rng(1), noise(500).iloc[:, 80:445].copy()
    for start in (40, 150, 300):
        year.iloc[HERE, start : start + 20] += 8
    year = year.drop(columns=year.columns[rng.choice(365, 15)])
    deliveries = []
    for k, (_, day) in enumerate(year.items()):
        delay, part = rng.integers(1, 5), rng.random(10) < 0.3
        firsts = [day.mask(part), day + 0.5 * part, day * np.nan, day]
        if (trouble := rng.integers(40)) < len(firsts):
            deliveries += [(k, firsts[trouble]), (k + delay, day)]
        else:
            deliveries.append((k, day))
    reported = []
    for k, (_, day) in enumerate(sorted(deliveries, key=lambda each: each[0])):
        if k % 50 == 0:  # A run is killed before it saves, and the next takes its file again.
            state = pickle.dumps(monitor)
            monitor.update(day)
            monitor = pickle.loads(state)
        reported += monitor.update(day)
    clean = copy.deepcopy(learned()).update(year)
    assert facts(monitor.alarms) == facts(clean)
    assert len(reported) == len(clean) >= 3
    assert all(abs((a.time - b.time).days) <= 4 for a, b in zip(reported, clean, strict=True))


def test_a_revision_withdraws_an_alarm(monitor):
    days = noise(500).iloc[:, 80:90]
    wrong = days.copy()
    wrong.iloc[2, 5] += 30
    assert len(monitor.update(wrong)) == 1
    with pytest.warns(nw.NodewaveWarning, match="withdrawn"):
        assert monitor.update(days.iloc[:, 5]) == monitor.alarms == []


def test_readings_beyond_the_window_are_counted():
    days = noise(60)
    monitor = nw.Monitor(GRAPH, days.iloc[:, :40], late="3D")
    monitor.update(days.iloc[:, 40:50])
    with pytest.warns(nw.NodewaveWarning, match="late=3.*left out: 1.*Readings in them: 10"):
        assert monitor.update(days.iloc[:, 46] + 30) == []
    assert monitor.update(days.iloc[:, 47] + 30)[0].time == days.columns[47]


@pytest.mark.parametrize(("date", "n_nodes"), [("2021-01-01", 1), ("2200-01-01", 10)])
def test_a_date_far_ahead_waits_and_does_not_move_the_clock(monitor, date, n_nodes):
    days = noise(500)
    with pytest.warns(nw.NodewaveWarning, match="Check the date"):
        monitor.update(days.iloc[:, 80].where(days.index < n_nodes).rename(pd.Timestamp(date)))
    assert "0 steps seen" in repr(monitor)
    assert len(monitor.update(days.iloc[:, 80] + 30)) == 1


def test_a_whole_file_with_a_wrong_month_does_not_stop_the_watch(monitor):
    days = noise(500)
    monitor.update(days.iloc[:, 200])
    assert monitor.update(days.iloc[:, 80:100]) == []
    (alarm,) = monitor.update(days.iloc[:, 100] + 30 * (days.index == 2))
    assert (alarm.time, list(alarm.nodes)) == (days.columns[100], [2])


def test_a_retired_station_is_reported_and_does_not_mute_its_neighbour():
    values = np.random.default_rng(0).normal(size=(20, 200))
    values[8, 100:105] += 12
    values[8, 105:] = np.nan
    values[9, 180:] += 12
    monitor = nw.Monitor(path(20), pd.DataFrame(values[:, :90]), false_alarm_rate=0.002)
    alarms = monitor.update(pd.DataFrame(values).iloc[:, 90:])
    assert [(a.time, list(a.nodes)) for a in alarms] == [(100, [8]), (180, [9])]
    assert (monitor.ongoing, monitor.silent.to_dict()) == (alarms[1:], {8: 104})


@pytest.mark.parametrize("outage", [8, 30])
def test_a_shift_after_an_outage_is_found_with_its_size(outage):
    rng = np.random.default_rng(0)
    values = 3 * field(GRAPH, 200, rng, memory=0.98) + 0.2 * rng.normal(size=(10, 200))
    values[3, 190 - outage : 190] = np.nan
    monitor = nw.Monitor(GRAPH, values[:, :150], false_alarm_rate=0.002)
    assert not any(3 in a.nodes for a in copy.deepcopy(monitor).update(values[:, 150:]))
    values[3, 190:] += 15
    (alarm,) = [a for a in monitor.update(values[:, 150:]) if 3 in a.nodes]
    assert (alarm.time, alarm.change) == (40, pytest.approx(15, abs=3))


def test_a_station_joins_while_an_event_goes_on():
    days = noise(150)
    days.iloc[HERE, 90:] += 8
    days.iloc[9, 140:] -= 10
    monitor = nw.Monitor(GRAPH.subgraph(range(9)), days.iloc[:9, :80], false_alarm_rate=0.002)
    alarms = monitor.update(days.iloc[:, 80:], graph=GRAPH.subgraph(range(9, -1, -1)))
    assert [list(a.nodes) for a in alarms] == [HERE, [9]]
    assert monitor.ongoing == alarms
    with pytest.raises(nw.InputError, match="graph lacks"):
        monitor.update(days.iloc[:5, -1], graph=GRAPH.subgraph(range(5)))


def test_it_follows_a_season_but_not_an_event():
    days = noise(330) + np.outer(np.linspace(8, 10, 10), np.sin(np.arange(330) / 58))
    days.iloc[HERE, 200:] += 8
    monitor = nw.Monitor(GRAPH, days.iloc[:, :120], false_alarm_rate=0.002, follow=True)
    alarms = monitor.update(days.iloc[:, 120:])
    assert [(a.time, list(a.nodes)) for a in alarms] == [(days.columns[200], HERE)]
    assert monitor.ongoing == alarms


def test_a_slow_rise_everywhere_is_seen():
    rng = np.random.default_rng(0)
    values = field(GRAPH, 160, rng, reach=300, memory=0.9) + 0.15 * np.arange(-100, 60).clip(0)
    alarm = nw.Monitor(GRAPH, values[:, :100]).update(values[:, 100:])[0]
    assert (len(alarm.nodes), alarm.change > 0) == (10, True)
    assert alarm.time < 35


def test_each_variable_is_watched_in_its_own_unit(tmp_path):
    both = {"temperature": noise(90), "pressure": 1000 + 100 * noise(90, 1)}
    both["temperature"].iloc[HERE, 87:] += 10
    both["pressure"].iloc[HERE, 84:] -= 1000
    past, later = (
        pd.concat({name: table.iloc[:, part] for name, table in both.items()}, axis=1)
        for part in (slice(80), slice(80, None))
    )
    nw.save(nw.Monitor(GRAPH, past, false_alarm_rate=0.003), tmp_path / "state")
    monitor, days = nw.restore(tmp_path / "state"), noise(90).columns
    found = [(a.variable, a.time) for a in monitor.update(later)]
    assert found == [("pressure", days[84]), ("temperature", days[87])]
    with pytest.raises(nw.InputError, match="the signals have one unnamed variable"):
        monitor.update(noise(91).iloc[:, -1])


@pytest.mark.parametrize("nodes", [HERE, list(range(10))])
def test_an_event_that_grows_severalfold_raises_an_alarm_again(monitor, nodes):
    days = noise(500).iloc[:, 80:120].copy()
    days.iloc[nodes, 5:] += 6
    days.iloc[nodes, 25:] += np.linspace(20, 40, len(nodes))[:, None]
    alarms = monitor.update(days)
    assert min(alarm.change for alarm in alarms) > 0
    again = next(alarm for alarm in alarms if alarm.time >= days.columns[25])
    assert (again.time, again.nodes.tolist()) == (days.columns[25], nodes)
    assert again.change > 20 and again in monitor.ongoing


@pytest.mark.parametrize("wild", [60, -999])
def test_one_wild_reading_does_not_hide_the_next_event(monitor, wild):
    later = noise(500).iloc[:, 80:92].copy()
    later.iloc[HERE, 3] = wild
    later.iloc[HERE, 7:] += 8
    assert [alarm.time for alarm in monitor.update(later)] == later.columns[[3, 7]].tolist()


@pytest.mark.parametrize(("nodes", "jump"), [([11], 60), ([9], 60), ([9], -60)])
def test_a_small_event_does_not_swallow_a_large_one_beside_or_in_it(nodes, jump):
    values = np.random.default_rng(0).normal(size=(20, 120))
    values[5:11, 100:] += 5
    values[nodes, 110:] += jump
    alarms = nw.Monitor(path(20), values[:, :90], false_alarm_rate=0.002).update(values[:, 90:])
    assert [a.time for a in alarms] == [10, 20]
    assert list(alarms[1].nodes) == nodes


def test_a_glitch_in_trending_data_ends_and_hides_no_later_jump():
    values = np.random.default_rng(0).normal(1, 1, size=(10, 175)).cumsum(axis=1)
    values[3] += np.arange(175)
    values[3, 155] *= 100
    values[3, 165:] += 50
    alarms = nw.Monitor(GRAPH, values[:, :150], false_alarm_rate=0.002).update(values[:, 150:])
    assert [a.time for a in alarms if list(a.nodes) == [3]] == [5, 15]


def test_a_glitch_before_a_pause_does_not_echo_at_other_nodes():
    rng = np.random.default_rng(0)
    values = 3 * field(GRAPH, 170, rng, memory=0.9) + 0.2 * rng.normal(size=(10, 170))
    values[3, 160], values[:, 161:163] = 9999, np.nan
    alarms = nw.Monitor(GRAPH, values[:, :150], false_alarm_rate=0.002).update(values[:, 150:])
    assert [(a.time, list(a.nodes)) for a in alarms] == [(10, [3])]
