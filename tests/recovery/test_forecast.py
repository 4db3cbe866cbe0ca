"""`forecast`, against processes whose best forecast and whose errors are known."""

import datetime

import matplotlib.pyplot as plt
import numpy as np
import pandas as pd
import pytest
import xarray as xr
from awkward import field, stations
from hypothesis import given, settings
from hypothesis import strategies as st
from numpy.testing import assert_allclose, assert_array_equal

import nodewave as nw
from nodewave.distributed import forecasting as lazy
from nodewave.models.forecasting.fitting import model_inputs
from nodewave.models.forecasting.timeline import Timeline
from nodewave.models.forecasting.trailing import Cases, Trailing, cycle_means
from nodewave.panel.coming import coming_labels
from nodewave.panel.core import Panel

GRAPH = stations(10, np.random.default_rng(0))
ALONE = nw.Graph(np.zeros((1, 1)))
MEMORY, STEPS, PAST = 0.8, 4, 900


def weather(n_steps, seed=0, **options):
    return field(GRAPH, n_steps, np.random.default_rng(seed), **options)


def rms(errors, axis=None):
    return np.sqrt(np.mean(np.square(errors), axis=axis))


@pytest.fixture(scope="module")
def hours():
    """A daily cycle, and an autoregression with unit variance about it."""
    dates = pd.date_range("2024-01-01", periods=1500, freq="h")
    cycle = 3 * np.sin(2 * np.pi * dates.hour.to_numpy() / 24)
    return pd.DataFrame(cycle + weather(len(dates), memory=MEMORY), columns=dates)


@pytest.fixture(scope="module")
def fitted(hours):
    return nw.forecast(GRAPH, hours.iloc[:, :PAST], STEPS)


def best_errors():
    return np.sqrt(1 - MEMORY ** (2 * np.arange(1, STEPS + 1)))


def predicted(method, signals, origins):
    """(2, N, origins, leads), the centres and the standard deviations, from one table."""
    model, timeline = method._fit, Timeline.of(Panel.of(GRAPH, signals), STEPS, 10**6)
    cases = Cases.grid(np.arange(10), origins, np.arange(1, STEPS + 1))
    found = model.predict(model_inputs(model, timeline, {}), model.targets[0], cases)
    return np.reshape(found, (2, 10, len(origins), STEPS))


def test_errors_and_intervals_are_near_those_of_the_true_model(hours, fitted):
    origins = np.arange(PAST, hours.shape[1] - STEPS)
    center, std = predicted(fitted.method, hours, origins)
    errors = center - hours.to_numpy()[:, np.add.outer(origins, np.arange(1, STEPS + 1))]
    assert_allclose(rms(errors, (0, 1)), best_errors(), rtol=0.1)
    assert_allclose(np.mean(np.abs(errors) < 1.96 * std, axis=(0, 1)), 0.95, atol=0.025)


def test_the_summary_sets_each_step_beside_the_best_plain_forecast(fitted):
    summary = fitted.summary()
    assert summary["step"].tolist() == [1, 2, 3, 4]
    assert_allclose(summary["error"], best_errors(), rtol=0.12)
    assert (summary["error"] < summary["plain_error"]).all()
    assert summary["plain"].iloc[[0, -1]].tolist() == [
        "the last value",
        "the mean of 7 cycles of 24 steps",
    ]


def test_a_value_after_the_origin_cannot_change_a_forecast(hours, fitted):
    signals = hours.iloc[:, :400].mask(np.random.default_rng(0).random((10, 400)) < 0.3)
    changed = signals.copy()
    changed.iloc[:, 301:] = 50 * weather(99, seed=1)
    origins = np.array([30, 299, 300])
    found, expected = (predicted(fitted.method, each, origins) for each in (changed, signals))
    assert_allclose(found, expected, rtol=1e-4, atol=1e-5)


def test_a_fitted_method_reads_only_the_last_cycles_and_can_be_saved(hours, fitted, tmp_path):
    nw.save(fitted, tmp_path / "f.nodewave")
    restored = nw.restore(tmp_path / "f.nodewave")
    assert_array_equal(restored.interval(), fitted.interval())
    again = nw.forecast(GRAPH, hours.iloc[:, :PAST], STEPS, method=restored.method)
    assert_allclose(again.signal, fitted.signal)
    spoiled = hours.copy()
    spoiled.iloc[:, : -fitted.method._memory()] = 1e9
    later = [nw.forecast(GRAPH, each, STEPS, method=fitted.method) for each in (hours, spoiled)]
    assert_array_equal(later[0].signal, later[1].signal)
    assert later[0].signal.columns[0] == hours.columns[-1] + pd.Timedelta(hours=1)


def test_totals_have_the_spread_that_the_covariance_gives(fitted):
    distances = np.linalg.norm(GRAPH.coords[:, None] - GRAPH.coords, axis=2)
    total = fitted.aggregate("sum", groups=["all"] * 10, n_draws=400)
    assert_allclose(total.signal.iloc[0], fitted.signal.sum())
    assert_allclose(
        total.std.iloc[0], best_errors() * np.exp(-distances / 50).sum() ** 0.5, rtol=0.25
    )
    responses = np.cumsum(MEMORY ** np.arange(STEPS))
    over_time = np.sqrt((1 - MEMORY**2) * np.sum(responses**2))
    assert fitted.aggregate("sum").std.mean() == pytest.approx(over_time, rel=0.15)
    above = np.mean([each > 0 for each in fitted.draws(400)], axis=0)
    assert_allclose(fitted.probability(above=0), above, atol=0.09)


def test_gaps_at_the_end_widen_the_interval(hours, fitted):
    signals = hours.iloc[:, :PAST].copy()
    signals.iloc[:, -3:] = np.nan
    found = nw.forecast(GRAPH, signals, STEPS, method=fitted.method)
    assert found.signal.columns.equals(fitted.signal.columns)
    assert found.std.iloc[:, 0].mean() == pytest.approx(best_errors()[3], rel=0.25)
    from_before = nw.forecast(GRAPH, signals.iloc[:, :-3], STEPS, method=fitted.method)
    assert rms(found.signal.iloc[:, 0] - from_before.signal.iloc[:, 3]) < 0.35


def test_a_node_without_readings_follows_the_others(hours, fitted):
    signals = hours.iloc[:, :PAST].drop(index=4)
    with pytest.warns(nw.NodewaveWarning, match="estimated from those of the others: 4"):
        found = nw.forecast(GRAPH, signals, STEPS, method=fitted.method)
    assert rms(found.signal.loc[4] - fitted.signal.loc[4]) < 1
    assert (found.std.loc[4] > fitted.std.loc[4]).all()


def test_a_method_warns_of_signals_that_it_does_not_suit(hours, fitted):
    other = hours.iloc[:, :200] + 10 * np.sin(2.5 * np.arange(200)) * (np.arange(200) > 160)
    with pytest.warns(nw.NodewaveWarning, match="Fit it again"):
        nw.forecast(GRAPH, other * 1.0, STEPS + 1, method=fitted.method)
    with pytest.warns(nw.NodewaveWarning, match="cycle of 24 steps, which is longer"):
        nw.forecast(GRAPH, hours.iloc[:, :10], STEPS, method=fitted.method)


def test_a_method_warns_if_only_its_longer_leads_fail(hours, fitted):
    swell = 2.5 * np.sin(2 * np.pi * np.arange(100) / 17)
    with pytest.warns(nw.NodewaveWarning, match="intervals held only"):
        nw.forecast(
            GRAPH, hours.iloc[:, :300] + np.r_[np.zeros(200), swell], 4, method=fitted.method
        )


def outbreak(after):
    """Rates that wander about 100, rise thirtyfold in four steps, and fall back if they go on."""
    wave = np.r_[np.ones(40), 2, 6, 18, 30, 28, 12, 5, 2, np.ones(after)][: 44 + after]
    return wave * 100 * np.exp(0.15 * weather(len(wave), memory=0.95))


def test_readings_far_outside_the_past_get_the_last_value_and_a_warning():
    with pytest.warns(nw.NodewaveWarning, match="far outside all earlier ones"):
        found = nw.forecast(GRAPH, past := outbreak(0), 4)
    lower, upper = found.interval()
    assert_allclose(found.signal / past[:, -1:], 1, rtol=0.02)
    assert (lower < 200).all() and (upper < 3 * past[:, -1:]).all()
    assert np.isfinite(found.draws(2)).all()


def test_a_model_that_lost_its_test_gives_way_to_the_plain_forecast():
    with pytest.warns(nw.NodewaveWarning, match="mostly the plain one"):
        found = nw.forecast(GRAPH, past := outbreak(60), 4)
    assert_allclose(found.signal / past[:, -1:], 1, rtol=0.3)


def test_a_model_that_just_lost_to_the_last_value_says_so(hours, fitted):
    signals = hours.iloc[:, :PAST].copy()
    signals.iloc[:, -5:] = 10 + 0.1 * weather(5)
    with pytest.warns(nw.NodewaveWarning, match="times the error of the last value"):
        nw.forecast(GRAPH, signals, STEPS, method=fitted.method)


def test_dates_that_end_with_the_year_are_not_ignored_in_silence(hours, fitted):
    signals = hours.iloc[:, :200].set_axis(hours.columns[:200].strftime("%d/%m/%Y %H:%M"), axis=1)
    with pytest.warns(nw.NodewaveWarning, match="look like dates, such as '01/01/2024 00:00'"):
        nw.forecast(GRAPH, signals, STEPS, method=fitted.method)


def test_a_flood_that_was_seen_upstream_before_is_not_cut_short():
    source = np.random.default_rng(0).normal(size=411) + 12 * (np.arange(411) % 67 == 3)
    values = np.array([source[10 - k : 411 - k] for k in range(10)])
    assert values[5, -1] > 10
    assert nw.forecast(GRAPH, values[:, :-1], 1).signal[5, 0] > 7


def test_hours_that_were_never_measured_get_a_warning(hours, fitted):
    by_day = hours.loc[:, hours.columns.hour >= 2].iloc[:, : 22 * 20]
    with pytest.warns(nw.NodewaveWarning, match="rely on .* '2024-01-21 01:00:00'.$"):
        nw.forecast(GRAPH, by_day, STEPS, method=fitted.method)


def test_a_wave_that_travels_is_seen_before_it_arrives():
    """Each node repeats the one before it a step later, which its own past cannot tell."""
    source = np.random.default_rng(0).normal(size=611)
    values = np.array([source[10 - k : 611 - k] for k in range(10)])
    found = nw.forecast(GRAPH, values[:, :-1], 1).signal
    assert rms(found[1:, 0] - values[1:, -1]) < 0.3


def test_a_trend_goes_on_and_a_running_total_does_not_fall():
    totals = np.random.default_rng(0).poisson(20, (10, 70)).cumsum(axis=1).astype(float)
    past = totals[:, :60].copy()
    past[0, -5:] = np.nan
    found = nw.forecast(GRAPH, past, 10)
    assert rms(found.signal[:, -1] - totals[:, -1]) < 2 * np.sqrt(20 * 10)
    assert (np.diff(found.signal) >= 0).all()
    assert (found.interval()[0] >= np.nanmax(past, axis=1, keepdims=True)).all()


def test_counts_stay_counts_and_bounds_bind():
    counts = np.random.default_rng(0).poisson(0.4, (10, 200))
    found = nw.forecast(GRAPH, counts, 2)
    draws = np.array(found.draws(20))
    assert draws.min() == 0 and (draws % 1 == 0).all()
    assert found.signal.mean() == pytest.approx(0.4, abs=0.1)
    rising = np.linspace(0, 99, 40)[None]
    assert nw.forecast(ALONE, rising, 5, bounds=(0, 100)).interval()[1].max() == 100


def test_variables_help_each_other_and_angles_cross_north():
    cause, dates = weather(201, memory=0), pd.date_range("2024", periods=200)
    tables = {
        "wind": (355 + 4 * weather(200, seed=1)) % 360,
        "cause": cause[:, 1:],
        "effect": cause[:, :-1],
    }
    signals = pd.concat({k: pd.DataFrame(v, columns=dates) for k, v in tables.items()}, axis=1)
    found = nw.forecast(GRAPH, signals, 1, circular={"wind": 360})
    assert found.signal.columns.unique(0).tolist() == list(tables)
    assert rms(found.signal["effect"].iloc[:, 0] - cause[:, -1]) < 0.3
    assert np.abs((found.signal["wind"] + 185) % 360 - 180).max(axis=None) < 12
    spreads = pd.concat(found.draws(50)).groupby(level=0).std().mean()
    assert spreads["effect"].item() < 0.4 * spreads["cause"].item()


def test_known_values_are_used_and_must_reach_the_last_step():
    dates = pd.date_range("2024", periods=203)
    heat = pd.DataFrame(weather(203, memory=0), columns=dates)
    holiday = pd.Series(np.random.default_rng(0).random(203) < 0.3, dates)
    load = 2 * heat - 5 * holiday + 0.1 * weather(203, seed=1)
    known = {"heat": heat, "holiday": holiday}
    found = nw.forecast(GRAPH, load.iloc[:, :200], 3, known=known)
    assert rms((found.signal - load.iloc[:, 200:]).to_numpy()) < 0.4
    with pytest.raises(nw.InputError, match="'heat' has no values from the coming step 2024-07-22"):
        nw.forecast(GRAPH, load.iloc[:, :200], 5, known=known)
    with pytest.raises(
        nw.InputError, match="fitted to 'heat', 'holiday' in known, and now gets no"
    ):
        nw.forecast(GRAPH, load, 3, method=found.method)


def test_a_short_past_gets_a_plain_forecast_or_a_refusal():
    with pytest.warns(nw.NodewaveWarning, match="too short to learn from"):
        assert_allclose(nw.forecast(ALONE, [[5.0] * 6], 2).signal, 5)
    with pytest.warns(nw.NodewaveWarning, match="test only 8 steps ahead"):
        summary = nw.forecast(GRAPH, weather(24), 10).summary()
    assert summary["error"].isna().tolist() == 8 * [False] + 2 * [True]
    with pytest.raises(nw.InputError, match="at least 4 steps"):
        nw.forecast(GRAPH, weather(3), 1)


def test_wrong_options_are_refused(hours, fitted):
    for options, message in [
        ({"steps": 0}, "steps"),
        ({"method": "harmonic"}, "that of an earlier forecast"),
        ({"point": "mode"}, "point"),
        ({"known": np.zeros(5)}, "followed by the 1 coming"),
        ({"signals": hours.iloc[:, ::2], "method": fitted.method}, "steps of another length"),
    ]:
        with pytest.raises(nw.InputError, match=message):
            nw.forecast(GRAPH, **{"signals": hours, "steps": 1} | options)
    with pytest.raises(nw.InputError, match="Pass it to forecast"):
        nw.recover(GRAPH, hours, method=fitted.method)


def dates(start, freq, **options):
    return pd.date_range(start, periods=14, freq=freq, **options)


@pytest.mark.parametrize(
    "labels",
    [
        dates("2024-03-30 14:00", "h", tz="Europe/Berlin"),
        dates("2024-03-20", "D", tz="Europe/Berlin"),
        dates("2023-01-31", "ME"),
        dates("2024-01-02", "B"),
        dates("2020", "QS").to_period("Q"),
        dates("2023-02", "MS").strftime("%Y-%m"),
        dates("2024", "10min").strftime("%Y-%m-%dT%H:%MZ"),
        pd.Index([datetime.date(2024, 2, 18) + datetime.timedelta(k) for k in range(14)]),
        xr.date_range("2001-02-18", periods=14, calendar="360_day", use_cftime=True),
        dates("2023", "MS").strftime("%Y%m").astype(int),
        dates("2024-02-18", "D").strftime("%Y%m%d"),
        pd.Index(range(202301, 202329, 2)),
        pd.Index(range(1960, 2030, 5)),
        pd.Index(map(str, range(14))),
    ],
    ids=lambda labels: str(labels[0]),
)
def test_labels_go_on(labels):
    panel = Panel.of(ALONE, pd.DataFrame(np.ones((1, 11)), columns=labels[:11]), by_column=False)
    assert coming_labels(panel, panel.axis.calendar, 3).tolist() == labels[11:].tolist()


@settings(max_examples=20)
@given(st.integers(0, 99), st.integers(1, 9), st.integers(1, 4))
def test_trailing_means_agree_with_pandas(seed, width, count):
    rng = np.random.default_rng(seed)
    series = pd.Series(rng.normal(size=30)).mask(rng.random(30) < 0.3)
    table, steps = series.to_numpy()[None], np.arange(30)
    expected = series.rolling(width, min_periods=1).mean()
    assert_allclose(Trailing(table).means(width)[0], expected)
    assert_allclose(Trailing(table).mean(0 * steps, steps, width)[0], expected)
    by_phase = series.groupby(steps % width).rolling(count, min_periods=1).mean()
    assert_allclose(cycle_means(table, width, count)[0], by_phase.droplevel(0).sort_index())


def test_lazy_variables_give_the_local_result_and_parts_one_like_it(hours, monkeypatch):
    array = xr.DataArray(hours.iloc[::-1, :80], dims=["node", "time"])
    both = xr.Dataset({"b": array.T, "a": 100 + array**2})
    local = nw.forecast(GRAPH, both, 1)
    found = nw.distributed.forecast(GRAPH, both.chunk(time=30), 1, interval=0.9)
    xr.testing.assert_allclose(found.signal.compute(), local.signal)
    xr.testing.assert_allclose(found.upper.compute(), local.interval(0.9)[1])
    monkeypatch.setattr(lazy, "_TASK_VALUES", 400)
    in_parts = nw.distributed.forecast(GRAPH, array.chunk(), 1).compute()
    assert 0 < rms((in_parts - local.signal["b"]).to_numpy()) < 0.4


def test_the_plot_shows_the_past_the_forecast_and_the_interval(hours, fitted):
    ax = nw.plot.forecast(hours, fitted, 3, past=10)
    readings, center = (line.get_ydata() for line in ax.get_lines())
    assert_array_equal(readings, hours.iloc[3, PAST - 10 : PAST + STEPS])
    assert_array_equal(center, fitted.signal.loc[3])
    assert (
        ax.collections[0].get_paths()[0].vertices[:, 1].max() == fitted.interval()[1].loc[3].max()
    )
    plt.close(ax.figure)
