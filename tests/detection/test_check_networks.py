"""`check` on nodes of all sizes, rounding, ice, clocks that are off and several variables."""

import numpy as np
import pandas as pd
import pytest
from awkward import field, stations
from numpy.testing import assert_allclose, assert_array_equal

import nodewave as nw
from nodewave.detection.faults.neighbors import Neighbors
from nodewave.models.temporal.autoregression import Whitener
from nodewave.models.temporal.leave_one_out import LeaveOneOut

GRAPH = stations(20, np.random.default_rng(0))


def weather(n_steps=240, seed=0, noise=0.3):
    rng = np.random.default_rng(seed)
    return 15 + 3 * field(GRAPH, n_steps, rng, reach=1000) + rng.normal(0, noise, (20, n_steps))


def listed(faults, node):
    return faults.episodes.query(f"node == {node}")[["start", "end", "kind"]].to_numpy().tolist()


def test_a_high_well_and_a_big_city_are_not_flagged():
    rng = np.random.default_rng(1)
    wells = weather() / 3 + rng.uniform(400, 600, (20, 1))
    wells[3] += 1200
    sizes = np.r_[rng.uniform(0.5, 2, 19), 10][:, None]
    cases = rng.poisson(sizes * 20 * np.exp(np.sin(np.arange(240) / 30)))
    for table in (wells, cases):
        assert nw.check(GRAPH, table).flags.mean(axis=1).max() < 0.02


def test_slow_rounded_pressure_is_stuck_only_where_it_misses_a_change():
    rng = np.random.default_rng(0)
    levels = 1000 + rng.normal(0, 3, (20, 1)) + rng.normal(0, 0.05, (20, 1000))
    pressure = (levels + 3 * np.sin(np.arange(1000) / 150)).round()
    assert not nw.check(GRAPH, pressure).flags.any()
    pressure[4, 300:700] = pressure[4, 300]
    faults = nw.check(GRAPH, pressure)
    assert faults.flags[4, 300:700].all()
    assert faults.episodes[["node", "kind"]].to_numpy().tolist() == [[4, "stuck"]]


@pytest.mark.parametrize("flicker", [0, 0.01])
def test_water_at_freezing_is_not_stuck(flicker):
    water = weather(365, noise=0.1) / 4 + 5 - 7 * np.cos(np.arange(365) / 58)
    water[:2] -= 5
    ice = flicker * (np.arange(365) // 25 % 2)
    faults = nw.check(GRAPH, np.maximum(water, ice).round(2))
    assert set(faults.episodes["kind"]) <= {"spike"}
    assert faults.flags.mean() < 0.002


def test_a_vane_that_was_turned_has_an_offset():
    angles = 330 + 13 * (weather(365) - 15)
    angles[3, 250:] += 30
    faults = nw.check(GRAPH, angles % 360, circular=360)
    assert listed(faults, 3) == [[250, 364, "offset"]]
    assert faults.episodes.query("node == 3")["size"].item() == pytest.approx(30, abs=4)


@pytest.mark.parametrize(("per_hour", "hours"), [(1, 1), (1, -7), (3, -1)])
def test_a_clock_that_is_off(per_hour, hours):
    count = 480 * per_hour
    times = pd.date_range("2024-05-01", periods=count, freq=f"{60 // per_hour}min")
    table = weather(count) / 3 + 8 * np.sin(np.arange(count) * np.pi / 12 / per_hour)
    late, part = np.roll(table[6], hours * per_hour), slice(count // 3, 3 * count // 4)
    table[6, part] = late[part]
    faults = nw.check(GRAPH, pd.DataFrame(table, columns=times))
    ((start, end, kind),) = listed(faults, 6)
    assert kind == "clock"
    assert_allclose(times.get_indexer([start, end]), [part.start, part.stop], atol=6 * per_hour)
    table[6] = late
    faults = nw.check(GRAPH, pd.DataFrame(table, columns=times))
    assert faults.remarks[["node", "kind"]].to_numpy().tolist() == [[6, "clock"]]


@pytest.mark.parametrize("n_steps", [1, 60])
def test_bounds_flag_exactly_what_lies_outside(n_steps):
    table = weather(n_steps)
    table[:12, 0] += 15  # The neighbours agree, so only the bounds can tell.
    table[15, -1], limit = -9999, np.sort(table[:, 0])[-6]
    faults = nw.check(GRAPH, table, bounds=(0, limit))
    outside = (table < 0) | (table > limit)
    assert faults.flags[outside].all()
    assert (faults.episodes["kind"] == "range").sum() == outside.sum()
    assert 0 <= faults.expected.min() <= faults.expected.max() <= limit
    assert faults.episodes.query("rank == 1")["node"].item() == 15
    with pytest.raises(nw.InputError, match="Most measured values lie outside"):
        nw.check(GRAPH, table, bounds=(100, None))


def test_a_storm_moves_all_variables_and_a_fault_moves_one():
    a, b = weather(seed=1), weather(seed=2)
    a[[3, 8], 50] += 5
    b[3, 50] -= 5
    a[[5, 11], 100:120] += 4
    b[5, 100:120] += 4
    a[14, 200] = b[14, 200] = -9999
    assert nw.check(GRAPH, a).flags[[3, 5], [50, 110]].all()
    both = pd.concat({"a": pd.DataFrame(a), "b": pd.DataFrame(b)}, axis=1)
    flags = nw.check(GRAPH, both).flags["a"].to_numpy()
    assert_array_equal(flags[[3, 5, 8, 11, 14], [50, 110, 50, 110, 200]], [0, 0, 1, 1, 1])


def test_a_fault_that_flickers_is_one_episode_and_ranks_follow_severity():
    table = weather()
    table[2, [100, 101, 104, 106, 111, 112, 115, 120]] += 8
    table[9, 30] += 6
    table[12, 40] += 12
    faults = nw.check(GRAPH, table)
    assert listed(faults, 2) == [[100, 120, "flicker"]]
    top = faults.episodes.query("rank <= 3").sort_values("rank")
    assert top["node"].tolist() == [2, 12, 9]
    assert top["severity"].iloc[0] == pytest.approx(np.linalg.norm(faults.score[2, 100:121]))


def test_methods():
    table = weather(40)
    table[4, 10:30] += 8
    assert listed(nw.check(GRAPH, table, method="series"), 4) == [[10, 29, "offset"]]
    assert set(nw.check(GRAPH, table, method="snapshot").episodes["kind"]) == {"spike"}
    with pytest.raises(nw.InputError, match="needs 12 measured steps"):
        nw.check(GRAPH, table[:, :5], method="series")


def test_predictions_are_those_of_the_dense_conditional_distribution(monkeypatch):
    monkeypatch.setattr("nodewave.models.temporal.leave_one_out._RTOL", 0.005)
    table = ((weather(80) - 15) / 3).astype(np.float32)
    neighbors = Neighbors.among(GRAPH, np.ones(20, bool), 16).nodes
    model = LeaveOneOut(neighbors, table, np.random.default_rng(0))
    table[7, 39:42] = np.nan
    found, whitener = model.predict(table), Whitener(model._estimator.model, 80)
    units = np.eye(1600, dtype=np.float32).reshape(-1, 20, 80)
    root = np.array([(whitener.innovations(x) + whitener.offsets).ravel() for x in units]).T
    offsets, cells = np.repeat(whitener.offsets, 80), np.arange(1600).reshape(20, 80)

    def given_the_rest(left_out):
        rest = np.nan_to_num(table).ravel().astype(float)
        rest[left_out] = 0
        return np.linalg.lstsq(root[:, left_out], offsets - root @ rest, rcond=None)[0]

    assert_allclose(found.from_all[7, 39:42], given_the_rest(cells[7, 39:42]), atol=0.02)
    assert_allclose(found.from_all[3, 20], given_the_rest(cells[3, [20]]), atol=0.005)
    assert_allclose(found.from_others[7, 20:60], given_the_rest(cells[7])[20:60], atol=0.02)


def test_an_outbreak_that_the_others_follow_is_no_fault_and_a_drift_is():
    rng = np.random.default_rng(0)
    days = np.arange(200) - np.where(np.arange(20) == 3, 175, 185)[:, None]
    cases = rng.poisson(20 + 5 * days.clip(0) ** 2).astype(float)
    cases[11, 60:100] += np.linspace(0, 150, 40).round()
    faults = nw.check(GRAPH, cases)
    assert not faults.flags[3, 175:].any() and faults.flags[11, 80:100].all()


def test_a_shower_is_not_doubted_where_the_gauges_around_it_are_silent():
    rain = (2 * (weather() - 16)).clip(0).round(1) ** 2
    first, second, third = np.flatnonzero(rain.max(axis=0) == 0)[[3, 13, 23]]
    rain[np.argsort(GRAPH.distances(3))[1:6, None], [first, second]] = np.nan
    rain[3, [first, second, third]] = 60, 9999, 60
    assert nw.check(GRAPH, rain).flags[3, [first, second, third]].tolist() == [False, True, True]


def test_humidity_that_saturates_at_night_is_not_stuck():
    humidity = 82 + 2 * (weather(480, noise=1) - 15) + 20 * np.sin(np.arange(480) * np.pi / 12)
    humidity[3] = (humidity[3] + 6).clip(max=98)
    humidity[3, 240:252] = 98  # One night is longer than the others.
    humidity[9, 100:140] = humidity[9, 100]
    stuck = nw.check(GRAPH, humidity.clip(max=100).round()).episodes.query("kind == 'stuck'")
    assert stuck["node"].tolist() == [9]


def test_a_code_in_place_of_an_angle_is_out_of_range():
    angles = (279 + weather(60) - 15).round()
    angles[3, 20] = 999  # Two turns past 279.
    assert listed(nw.check(GRAPH, angles, circular=360), 3) == [[20, 20, "range"]]
    assert not nw.check(GRAPH, angles + 1080, circular=360).flags.any()


def test_a_root_does_not_magnify_the_rounding_at_a_limit():
    rng = np.random.default_rng(0)
    roots = (3 - 4 * np.cos(np.arange(1000) / 160) + rng.normal(0, 0.01, (20, 1000))).clip(0)
    water = (roots**2).round(2)
    water[3, [20, 60, 500]] += 0.05, 0.05, 5
    assert nw.check(GRAPH, water).flags[3, [20, 60, 500]].tolist() == [False, False, True]


def test_no_rule_for_real_events_clears_readings_far_beyond_all_others():
    hours = np.arange(240) % 24
    counts = np.random.default_rng(0).poisson(5 + 200 * np.sin(hours * np.pi / 24) ** 4, (20, 240))
    counts[3, 105:120] *= 1000  # It dies away with the day's traffic.
    assert nw.check(GRAPH, counts).flags[3, 105:120].all()


def test_two_jumps_show_an_offset_in_a_series_that_wanders_far():
    table = np.random.default_rng(0).normal(0, 0.04, (20, 2000)).cumsum(axis=1)
    table[5, 200:230] += 1
    assert listed(nw.check(GRAPH, table), 5) == [[200, 229, "offset"]]


def test_cases_that_are_still_growing_in_one_region_are_no_drift():
    means = 30 * np.exp(weather(200) / 5 - 3)
    means[3, 140:] += 8 * np.arange(60)
    faults = nw.check(GRAPH, np.random.default_rng(0).poisson(means))
    assert faults.flags[3, 140:].mean() < 0.1


def test_a_unit_is_not_doubted_at_a_level_that_other_nodes_have():
    table = weather()
    table[5] *= 10
    assert nw.check(GRAPH, table).remarks["node"].tolist() == [5]
    table[np.argmax(GRAPH.distances(5))] += 200
    assert nw.check(GRAPH, table).remarks.empty


def test_closed_stations_do_not_get_the_open_ones_flagged():
    rng = np.random.default_rng(0)
    people = np.zeros((20, 200))
    people[:3] = ([[500], [130], [1200]] * rng.lognormal(0, 0.2, (3, 200))).round()
    people[0, 100] *= 10
    faults = nw.check(GRAPH, people)
    assert faults.flags[0, 100] and faults.flags.sum() <= 3
    assert not faults.expected[3:].any()


def test_anomalies_that_swing_more_than_their_neighbours_are_not_in_another_unit():
    anomalies = (weather() - 15) / 3
    anomalies[4] = 1.9 * (anomalies[4] - np.median(anomalies[4]) + np.median(anomalies, 1).min())
    anomalies[4] -= 0.1
    assert "unit" not in set(nw.check(GRAPH, anomalies).remarks["kind"])
    anomalies[4] *= 10 / 1.9
    assert nw.check(GRAPH, anomalies).remarks[["node", "kind"]].to_numpy().tolist() == [[4, "unit"]]
