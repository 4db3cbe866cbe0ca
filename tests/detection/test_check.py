import numpy as np
import pandas as pd
import pytest
from hypothesis import given, settings
from scipy import sparse
from scipy.spatial.distance import cdist
from support import complete, geometric, graphs, grid, path, seeds, star

import nodewave as nw
from nodewave.detection.faults.neighbors import Neighbors
from nodewave.detection.faults.spread import Tail, error_sigma

GRAPH = geometric(60)
X = GRAPH.coords[:, 0]


def weather(n_steps=240, seed=0, graph=GRAPH):
    """A smooth field that lingers, a season, a level for each site, and noise of 0.3."""
    rng = np.random.default_rng(seed)
    near = np.exp(-((cdist(graph.coords, graph.coords) / 0.6) ** 2))
    field = np.linalg.cholesky(near + 1e-9 * np.eye(len(near))) @ rng.normal(
        size=(len(near), n_steps)
    )
    for step in range(1, n_steps):
        field[:, step] += 0.7 * field[:, step - 1]
    season = 10 + 8 * np.sin(np.arange(n_steps) / 58)
    return season + 2 * field + rng.normal(size=(len(near), 1)) + rng.normal(0, 0.3, field.shape)


def snapshot(n_nodes=400, noise=0.2):
    graph = geometric(n_nodes)
    smooth = 5 * np.sin(4 * graph.coords[:, 0]) + 6 * graph.coords[:, 1]
    return graph, smooth + np.random.default_rng(1).normal(0, noise, n_nodes)


def test_each_kind_is_found_outlined_and_sized():
    clean = weather()
    values = clean.copy()
    values[3, 50] += 4
    values[10, 100:115] = values[10, 100]
    values[20, 60:90] -= 2.5
    values[30, 130:190] += np.linspace(0, 5, 60)
    values[40, 200:225] = 1.8 * values[40, 200:225] + 32
    faults = nw.check(GRAPH, values)
    found = faults.episodes.set_index("node").loc[[3, 10, 20, 30, 40]]
    assert found["kind"].tolist() == ["spike", "stuck", "offset", "drift", "unit"]
    assert found["end"].tolist() == [50, 114, 89, 189, 224]
    np.testing.assert_allclose(found["start"], [50, 100, 60, 130, 200], atol=6)
    np.testing.assert_allclose(found["size"][[3, 20, 30]], [4, -2.5, 5], rtol=0.2)
    assert faults.flags[values == clean].mean() < 0.002
    assert np.abs(faults.expected - clean)[faults.flags].mean() < 0.5


@pytest.mark.parametrize("share_missing", [0, 0.3])
@pytest.mark.parametrize("n_steps", [6, 20, 240])
def test_spikes_are_found_in_tables_of_any_length(n_steps, share_missing):
    rng, values = np.random.default_rng(1), weather(n_steps)
    values[rng.random(values.shape) < share_missing] = np.nan
    planted = (rng.random(values.shape) < 0.02) & ~np.isnan(values)
    values += planted * rng.choice([-7, 7], values.shape)
    faults = nw.check(GRAPH, values)
    assert faults.flags[planted].mean() >= 0.85
    assert faults.flags[~planted].mean() <= 0.006
    assert np.isfinite(faults.expected).all()
    np.testing.assert_array_equal(np.isnan(faults.score), np.isnan(values))


@pytest.mark.parametrize("wild", [30, -9999, 1e20])
def test_one_fault_condemns_no_neighbour(wild):
    graph, values = snapshot()
    before = nw.check(graph, values).flags
    values[7] = wild
    assert np.flatnonzero(nw.check(graph, values).flags & ~before).tolist() == [7]
    table = weather()
    table[7, 30] = table[9, 100:130] = table[11, 200] = wild + 30
    flags = nw.check(GRAPH, table).flags
    assert flags[table == wild + 30].all()
    assert flags[table != wild + 30].sum() <= 5


@pytest.mark.parametrize("height", [3, 10, 100])
def test_a_front_in_a_snapshot_condemns_nobody(height):
    graph, values = snapshot()
    assert not nw.check(graph, values + height * (graph.coords.sum(axis=1) > 0.9)).flags.any()


@pytest.mark.parametrize(("height", "most"), [(3, 0.01), (10, 0), (100, 0.01)])
def test_a_front_that_passes_or_stalls_is_spared(height, most):
    """A low front is within the neighbours' usual differences, and can look like a fault."""
    steps, table = np.arange(240), weather()
    before = nw.check(GRAPH, table).flags
    passing = (steps > 100 + 6 * X[:, None]) & (steps < 130 + 6 * X[:, None])
    stalled = (X[:, None] > 0.5) & (steps >= 100) & (steps < 120)
    for front in (passing, stalled, stalled & (steps == 100)):
        flags = nw.check(GRAPH, table - height * front).flags
        assert (flags & ~before)[:, 99:138].mean() <= most


@pytest.mark.parametrize("length", [1, 15])
def test_an_event_at_six_neighbours_is_no_fault(length):
    table = weather()
    event = np.argsort(cdist(GRAPH.coords, [[0.5, 0.5]])[:, 0])[:6], slice(100, 100 + length)
    table[event] += 4
    assert not nw.check(GRAPH, table).flags[event].any()


@pytest.mark.parametrize("start", [120, 170])
def test_an_offset_that_lasts_to_the_end_is_blamed_on_the_later_part(start):
    table = weather()
    table[5, start:] += 3
    found = nw.check(GRAPH, table).episodes.query("node == 5")
    assert found[["start", "end", "kind"]].to_numpy().tolist() == [[start, 239, "offset"]]


def test_history_tells_which_level_is_right_and_serves_a_snapshot():
    table = weather()
    table[5, 200:] += 3
    faults = nw.check(GRAPH, table[:, 200:], history=table[:, :200])
    assert faults.flags[5].all()
    assert faults.flags.sum() <= 42
    assert not nw.check(GRAPH, table[:, 200:]).flags[5].any()
    assert np.flatnonzero(nw.check(GRAPH, table[:, 220], history=table[:, :200]).flags) == [5]


@pytest.mark.parametrize(
    "convert", [lambda x: 1.8 * x + 32, lambda x: x + 273.15, lambda x: 10 * x]
)
def test_a_whole_record_in_another_unit(convert):
    clean = weather()
    table = clean.copy()
    table[5] = convert(table[5])
    faults = nw.check(GRAPH, table)
    assert faults.remarks[["node", "kind"]].to_numpy().tolist() == [[5, "unit"]]
    assert faults.flags[5].mean() < 0.02
    faults = nw.check(GRAPH, table, whole_records=True)
    assert faults.episodes.query("node == 5")["kind"].tolist() == ["unit"]
    assert np.abs(faults.expected[5] - clean[5]).mean() < 3


def test_two_stations_that_changed_places():
    table, west, east = weather(), np.argmin(X), np.argmax(X)
    table[[west, east]] = table[[east, west]]
    found = nw.check(GRAPH, table).remarks.query("kind == 'position'")
    assert set(found["node"]) == {west, east}


def test_elevation_clears_a_mountain_and_shows_a_fault():
    graph, values = snapshot(150)
    height = np.random.default_rng(0).uniform(0, 600, 150)
    height[3] = 3000
    values -= 0.0065 * height
    values[8] += 3
    assert np.flatnonzero(nw.check(graph, values).flags).tolist() == [3]
    height[20] = np.nan
    assert np.flatnonzero(nw.check(graph, values, covariates=height).flags).tolist() == [8]


def test_a_constant_offset_is_doubted_only_if_the_covariates_leave_it_unexplained():
    height = np.zeros(60)
    height[[3, 11, 25]] = 2500, 800, 1200
    table = weather() - 0.0065 * height[:, None]
    table[8] += 12
    assert nw.check(GRAPH, table, whole_records=True).flags.mean() < 0.002
    flags = nw.check(GRAPH, table, covariates=height, whole_records=True).flags
    assert np.flatnonzero(flags.all(axis=1)).tolist() == [8]


def test_dry_spells_are_not_stuck_but_a_gauge_that_misses_the_rain_is():
    rain = np.maximum(weather() - 10 - 8 * np.sin(np.arange(240) / 58), 0).round(1) ** 2
    rain[:, 20:70] = 0
    assert "stuck" not in set(nw.check(GRAPH, rain).episodes["kind"])
    rain[5, 120:] = 0
    faults = nw.check(GRAPH, rain)
    assert faults.episodes.query("kind == 'stuck'")["node"].tolist() == [5]
    assert faults.expected.min() >= 0


def test_angles_wrap_around():
    angles = (5 * (weather() - 10)) % 360
    angles[4, 77] = (angles[4, 77] + 180) % 360
    faults = nw.check(GRAPH, angles, circular=360)
    assert faults.flags[4, 77]
    assert faults.flags.mean() < 0.005
    assert abs(faults.episodes.query("node == 4 and start == 77")["size"].item()) > 170


def test_labels_and_forms_come_back_and_the_input_is_left_alone():
    graph = nw.Graph(GRAPH.adjacency, labels=[f"s{k}" for k in range(60)])
    days = pd.date_range("2024-01-01", periods=40)
    frame = pd.DataFrame(weather(40), graph.labels, days).T
    frame.loc[days[9], "s4"] += 9
    kept = frame.copy()
    faults = nw.check(graph, frame)
    pd.testing.assert_frame_equal(frame, kept)
    assert faults.flags.loc[days[9], "s4"]
    assert faults.episodes.iloc[:, :4].to_numpy().tolist() == [["s4", days[9], days[9], "spike"]]
    assert repr(faults) == "Faults(1 of 2,400 values flagged; episodes: 1 spike)"


def test_dates_put_the_columns_in_order():
    table, days = weather(60), pd.date_range("2024-01-01", periods=60).strftime("%Y-%m-%d")
    table[7, 20:35] += 4
    frame = pd.DataFrame(table, columns=days).drop(columns=days[[5, 25]])
    ordered, shuffled = (
        nw.check(GRAPH, each) for each in (frame, frame.sample(frac=1, axis=1, random_state=0))
    )
    pd.testing.assert_frame_equal(shuffled.score[frame.columns], ordered.score)
    found = shuffled.episodes.query("node == 7")[["start", "end", "kind"]]
    assert found.to_numpy().tolist() == [["2024-01-21", "2024-02-04", "offset"]]


def test_a_departure_that_recurs_every_day_is_a_habit():
    hours = np.arange(240) % 24
    table = weather() + 6 * np.sin(hours * np.pi / 12)
    table[7, (np.arange(240) < 72) & (hours >= 8) & (hours < 16)] -= 5
    table[30, 104:112] -= 5
    found = nw.check(GRAPH, table).episodes.query("end - start >= 7")
    assert found["node"].tolist() == [30]


def test_columns_in_different_units_are_judged_alone():
    graph, values = snapshot(150)
    frame = pd.DataFrame({"zinc": 500 + 100 * values, "ph": 6 + 0.1 * values})
    frame.loc[9, "ph"] += 1
    assert nw.check(graph, frame).episodes[["node", "start"]].to_numpy().tolist() == [[9, "ph"]]
    with pytest.raises(nw.InputError, match="different units"):
        nw.check(graph, frame, history=frame)


@pytest.mark.parametrize("unit", [1e-12, 1e12])
def test_units_and_threads_change_nothing(unit, monkeypatch):
    table = weather(60)
    table[4, 20] += 5
    first = nw.check(GRAPH, table)
    monkeypatch.setenv("NODEWAVE_THREADS", "3")
    np.testing.assert_array_equal(nw.check(GRAPH, table).score, first.score)
    np.testing.assert_allclose(nw.check(GRAPH, unit * table).score, first.score, atol=0.01)


@pytest.mark.parametrize("n_steps", [1, 5, 30])
@pytest.mark.parametrize("graph", [path(2), star(200), complete(25), grid(6, 6)])
def test_flat_signals_and_hard_graphs(graph, n_steps):
    values = np.full((graph.n_nodes, n_steps), 7.0)
    faults = nw.check(graph, values)
    assert faults.episodes.empty
    np.testing.assert_allclose(faults.expected, 7)
    if graph.n_nodes > 2:
        values[5, 0] = 50
        assert np.argwhere(nw.check(graph, values).flags).tolist() == [[5, 0]]


@pytest.mark.filterwarnings("ignore:No reading has another")
@settings(max_examples=15)
@given(graphs(min_nodes=1, max_nodes=20), seeds)
def test_the_episodes_are_the_flags(graph, seed):
    rng = np.random.default_rng(seed)
    values = rng.standard_cauchy((graph.n_nodes, rng.choice([1, 4, 14, 60]))).cumsum(axis=1).round()
    values.flat[1:][rng.random(values.size - 1) < rng.choice([0, 0.3, 0.9])] = np.nan
    faults, listed = nw.check(graph, values), np.zeros(values.shape, bool)
    for node, start, end in faults.episodes[["node", "start", "end"]].to_numpy():
        listed[node, start : end + 1] = True
    np.testing.assert_array_equal(faults.flags, listed & ~np.isnan(values))


def test_what_cannot_be_checked_is_said():
    with pytest.raises(nw.InputError, match="all are NaN"):
        nw.check(path(3), [np.nan] * 3)
    with pytest.warns(nw.NodewaveWarning, match="nothing was checked"):
        nw.check(nw.Graph(sparse.csr_array((3, 3))), [1, 2, 3])


@given(graphs(weighted=True), seeds)
def test_neighbors_are_the_nearest_measured_nodes(graph, seed):
    measured = np.random.default_rng(seed).random(graph.n_nodes) < 0.7
    distances = np.where(measured, graph.distances(graph.labels), np.inf)
    np.fill_diagonal(distances, np.inf)
    nodes = Neighbors.among(graph, measured, 4).nodes[:, : graph.n_nodes]
    found = np.where(nodes < 0, np.inf, np.take_along_axis(distances, nodes, 1))
    np.testing.assert_allclose(found, np.sort(distances)[:, :4])


def test_the_spread_and_the_tail_of_known_errors():
    rng = np.random.default_rng(0)
    sign, irrelevant = rng.exponential(size=(2, 20_000))
    sigma = error_sigma((0.5 + 2 * sign) * rng.normal(size=20_000), [sign, irrelevant])
    assert np.median(np.abs(sigma / (0.5 + 2 * sign) - 1)) < 0.05
    tail = Tail(2 * rng.standard_t(4, 30_000))
    assert (tail.freedom, tail.scale) == pytest.approx((4, 2), rel=0.2)
