import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_allclose, assert_array_equal

import nodewave as nw

RNG = np.random.default_rng(0)
POINTS = RNG.uniform(size=(60, 2))
GRAPH = nw.Graph.from_points(POINTS)
AT = pd.DataFrame(RNG.uniform(size=(400, 2)), columns=["x", "y"])


def wave(points):
    x, y = np.asarray(points).T
    return np.sin(5 * x) * np.cos(4 * y)


def test_a_place_gets_the_same_answer_alone_and_the_intervals_hold():
    rng = np.random.default_rng(1)
    points = rng.uniform(size=(260, 2))
    graph, values = nw.Graph.from_points(points), wave(points) + rng.normal(0, 0.1, 260)
    estimate = nw.interpolate(graph, values, AT)
    truth = wave(AT) + rng.normal(0, 0.1, len(AT))
    lower, upper = estimate.interval()
    assert 0.92 <= np.mean((lower <= truth) & (truth <= upper)) <= 0.98
    assert np.std(estimate.signal - truth) == pytest.approx(estimate.validation_error, rel=0.15)
    assert np.std(estimate.signal - wave(AT)) < 0.06
    alone = nw.interpolate(graph, values, AT.iloc[[7]])
    assert_allclose([alone.signal[0], alone.std[0]], [estimate.signal[7], estimate.std[7]])


def test_each_signal_has_its_own_gaps_and_a_station_keeps_its_value():
    signals = pd.DataFrame({f"day {k}": (k + 1) * wave(POINTS) for k in range(3)})
    signals.iloc[0, 1], signals["day 2"] = np.nan, np.nan
    at = pd.DataFrame(POINTS[:2], index=["a", "b"], columns=["X", "Y"])
    with pytest.warns(nw.NodewaveWarning, match="'day 2'"):
        estimate = nw.interpolate(GRAPH, signals, at)
    assert_array_equal(estimate.observed, [[True, False, False], [True, True, False]])
    assert_array_equal(estimate.signal.loc["b"], signals.loc[1])
    assert estimate.std.loc["b", "day 1"] == 0 < estimate.std.loc["a", "day 1"]
    assert estimate.signal.loc["a", "day 1"] == pytest.approx(2 * wave(POINTS)[0], abs=0.1)


def test_a_peak_is_colder_by_the_lapse_rate_and_a_useless_covariate_changes_little():
    rng = np.random.default_rng(2)
    described = pd.DataFrame({"height": rng.uniform(0, 1000, 60), "same": 1.0})
    values = 15 + wave(POINTS) - 0.0065 * described["height"] + rng.normal(0, 0.05, 60)
    at = AT.iloc[[0, 0]].assign(same=2.0, height=[0, 2000])
    estimate = nw.interpolate(GRAPH, values, at, covariates=described)
    assert np.diff(estimate.signal) == pytest.approx(-13, abs=0.2)
    assert "height" in estimate.summary()["parameters"][0]
    assert "same" not in estimate.summary()["parameters"][0]
    unnamed = nw.interpolate(GRAPH, values, at, covariates=described[["same", "height"]].to_numpy())
    assert_allclose(unnamed.signal, estimate.signal)


def test_rain_is_never_negative_and_variables_keep_their_own_bounds():
    rain = np.maximum(wave(POINTS), 0) ** 2 * 30
    estimate = nw.interpolate(GRAPH, rain, AT)
    assert estimate.bounds == (0, None) and estimate.interval()[0].min() == 0
    assert nw.interpolate(GRAPH, rain, AT, bounds=None).signal.min() < 0
    table = pd.DataFrame({"zinc": 500 + 400 * wave(POINTS), "change": wave(POINTS)})
    both = nw.interpolate(GRAPH, table, AT)
    assert both.bounds == {"zinc": (0, None), "change": None} and both.validation_error is None
    assert both.summary()["error"][0] > 100 * both.summary()["error"][1]


def test_winds_around_north_across_the_date_line():
    lon, lat = POINTS.T * 4 + [[178], [50]]
    graph = nw.Graph.from_latlon(lat=lat, lon=(lon + 180) % 360 - 180)
    at = {"latitude": [52, 52, 52], "longitude": [179.5, -179.5, 180.5]}
    estimate = nw.interpolate(graph, (20 * (lon - 180)) % 360, at, circular=360)
    assert_allclose(estimate.signal, [350, 10, 10], atol=0.2)
    assert estimate.std.max() < 2


def test_a_fitted_method_is_saved_and_used_again(tmp_path):
    estimate = nw.interpolate(GRAPH, wave(POINTS), AT)
    nw.save(estimate.method, tmp_path / "model.nodewave")
    again = nw.interpolate(GRAPH, wave(POINTS), AT, method=nw.restore(tmp_path / "model.nodewave"))
    assert_array_equal(again.interval(), estimate.interval())


@pytest.mark.parametrize(
    ("points", "values", "expected"),
    [
        ([[0, 0], [2, 0]], [1, 3], 2),
        ([[0, 0], [0, 0], [2, 0], [2, 0]], [0, 2, 2, 4], 2),
        (POINTS, np.full(60, 7.0), 7),
    ],
    ids=["two stations", "pairs in one place", "a constant"],
)
def test_hardly_any_information(points, values, expected):
    estimate = nw.interpolate(nw.Graph.from_points(points), values, {"x": 1, "y": 0})
    assert estimate.signal == pytest.approx([expected]) and np.isfinite(estimate.std).all()


@pytest.mark.parametrize(
    ("changes", "message"),
    [
        ({"graph": nw.Graph(GRAPH.adjacency)}, "positions of the nodes"),
        ({"at": AT.to_numpy()}, "must be a DataFrame"),
        ({"at": AT.iloc[:0]}, "no place"),
        ({"at": {"lat": [1], "lon": [2]}}, "columns x and y"),
        ({"at": {"x": [1, None], "y": [2, 3]}}, "Place 1 has no value in the column 'x'"),
        ({"covariates": pd.Series(POINTS[:, 0], name="height")}, "column 'height'"),
        ({"covariates": POINTS}, "2 covariates without a name"),
        ({"signals": np.r_[1, np.full(59, np.nan)]}, "one place only"),
        ({"signals": np.full(60, np.nan)}, "no measured value"),
        ({"method": "harmonic"}, "'auto'"),
    ],
)
def test_bad_input(changes, message):
    with pytest.raises(nw.InputError, match=message):
        nw.interpolate(**{"graph": GRAPH, "signals": wave(POINTS), "at": AT} | changes)


@pytest.fixture(scope="module")
def beside_a_model():
    """Twenty stations, and at all 60 nodes a model in another unit that has the local detail."""
    rng = np.random.default_rng(0)
    detail = rng.normal(0, 1, (60, 20))
    truth = pd.DataFrame(3 * wave(POINTS)[:, None] + detail + rng.normal(0, 0.3, (60, 20)))
    model = pd.DataFrame(100 - 10 * (3 * wave(POINTS)[:, None] + detail))
    signals = pd.concat({"station": truth[:20], "model": model}, axis=1)
    at = pd.DataFrame(POINTS[20:], index=truth.index[20:], columns=["x", "y"])
    return signals, at, truth[20:], nw.interpolate(GRAPH, signals, at)


def test_a_complete_variable_corrects_the_others(beside_a_model, tmp_path):
    signals, at, truth, estimate = beside_a_model
    alone = nw.interpolate(GRAPH, signals["station"], at).signal
    errors = [np.linalg.norm(each - truth) for each in (estimate.signal["station"], alone)]
    assert errors[0] < 0.4 * errors[1]
    lower, upper = (each["station"] for each in estimate.interval())
    assert 0.9 < ((lower <= truth) & (truth <= upper)).mean(axis=None) < 0.99
    nw.save(estimate.method, tmp_path / "model.nodewave")
    method = nw.restore(tmp_path / "model.nodewave")
    swapped = nw.interpolate(GRAPH, signals[["model", "station"]], at, method=method)
    assert_allclose(swapped.signal["station"], estimate.signal["station"])
    without = nw.interpolate(GRAPH, signals[["station"]], at, method=method)
    assert_allclose(without.signal["station"], alone)


def test_variables_at_the_same_stations_keep_their_estimates_and_are_drawn_together(beside_a_model):
    signals, at = beside_a_model[0][:20], beside_a_model[1]
    estimate = nw.interpolate(GRAPH, signals, at)
    assert_allclose(estimate.signal["model"], nw.interpolate(GRAPH, signals["model"], at).signal)
    errors = estimate.draws(1)[0] - estimate.signal
    # The details have the variances 1 and 1.09, and the covariance −1.
    found = np.corrcoef(*(np.ravel(errors[name]) for name in ("station", "model")))[0, 1]
    assert found == pytest.approx(-(1.09**-0.5), abs=0.05)


def test_showers_on_dry_days_do_not_make_floods_of_the_drawn_storms():
    rng = np.random.default_rng(0)
    storms = np.maximum(rng.normal(0, 2.5, 200) + rng.normal(0, 0.7, (60, 200)), 0) ** 2
    rain = storms + (rng.random((60, 200)) < 0.004) * rng.exponential(5, (60, 200))
    drawn = np.array(nw.interpolate(GRAPH, rain, AT[:60]).draws(10))
    assert drawn.std() == pytest.approx(rain.std(), rel=0.15)
