"""Variables help to fill each other, and the readings around a gap limit it."""

import numpy as np
import pandas as pd
import pytest
from awkward import field, stations
from numpy.testing import assert_allclose
from support import path

import nodewave as nw


def rmse(estimate, truth, at):
    return np.sqrt(np.mean((np.asarray(estimate) - truth)[at] ** 2))


def together(**tables):
    return pd.concat({name: pd.DataFrame(values) for name, values in tables.items()}, axis=1)


@pytest.mark.parametrize("gaps", ["outages", "nodes", "snapshot"])
def test_a_complete_variable_is_a_model_of_the_other(gaps):
    rng = np.random.default_rng(0)
    graph = stations(40 if gaps == "snapshot" else 15, rng)
    truth = field(graph, 1 if gaps == "snapshot" else 150, rng, reach=10)
    hidden = np.zeros(truth.shape, bool)
    hidden[::4, slice(40, 90) if gaps == "outages" else slice(None)] = True
    given, modelled = (
        np.where(hidden, np.nan, truth),
        50 + 20 * truth + rng.normal(0, 4, truth.shape),
    )
    estimate = nw.recover(graph, together(gauge=given, radar=modelled))
    error = rmse(estimate.signal["gauge"], truth, hidden)
    assert error < 0.45 * rmse(nw.recover(graph, given).signal, truth, hidden)
    assert estimate.method._errors()["gauge"] == pytest.approx(error, rel=0.5)


def test_an_unrelated_variable_does_no_harm_and_a_station_may_lack_one():
    rng = np.random.default_rng(0)
    graph = stations(10, rng)
    truth, other = (field(graph, 400, rng) for _ in range(2))
    hidden = rng.random(truth.shape) < 0.2
    other[:3] = np.nan
    given = np.where(hidden, np.nan, truth)
    estimate = nw.recover(graph, together(a=given, b=np.exp(other)))
    assert rmse(estimate.signal["a"], truth, hidden) < 1.03 * rmse(
        nw.recover(graph, given).signal, truth, hidden
    )
    assert estimate.signal["b"].min(axis=None) > 0
    assert estimate.bounds == {"a": None, "b": (0, None)}
    alone = nw.recover(graph, together(a=given), method=estimate.method)
    assert rmse(alone.signal, truth, hidden) < 1.03 * rmse(estimate.signal["a"], truth, hidden)


def test_one_site_with_several_variables():
    rng = np.random.default_rng(0)
    first, second = field(stations(2, rng), 400, rng, reach=1e-3)[:, None]
    hidden = rng.random(first.shape) < 0.2
    table = together(a=first, b=second, sum=np.where(hidden, np.nan, first + second))
    assert rmse(nw.recover(path(1), table).signal["sum"], first + second, hidden) < 0.1


def test_variables_that_fail_together_are_tested_together():
    rng = np.random.default_rng(0)
    graph = stations(8, rng)
    truth = field(graph, 500, rng, reach=10)
    hidden = np.repeat(rng.random((8, 100)) < 0.15, 5, axis=1)
    given = np.where(hidden, np.nan, truth)
    estimate = nw.recover(graph, together(a=given, b=given + rng.normal(0, 0.05, truth.shape)))
    error = rmse(estimate.signal["a"], truth, hidden)
    assert estimate.method._errors()["a"] == pytest.approx(error, rel=0.25)


def test_a_station_that_joins_after_the_fit_uses_its_own_readings():
    rng = np.random.default_rng(0)
    graph = stations(21, rng)
    truth = 10 + 3 * field(graph, 300, rng) + 8 * (np.arange(21) == 20)[:, None]
    past, new = np.vstack([truth[:20, :200], np.full(200, np.nan)]), truth[:, 200:]
    hidden = rng.random(new.shape) < 0.15
    given = np.where(hidden, np.nan, new)
    estimate = nw.recover(graph, given, method=nw.recover(graph, past).method)
    assert_allclose(estimate.signal[20], nw.recover(graph, given).signal[20], atol=0.5)
    lower, upper = estimate.interval()
    assert ((lower <= new) & (new <= upper))[20, hidden[20]].mean() > 0.8


def test_solar_power_is_zero_at_night():
    rng, times = np.random.default_rng(1), pd.date_range("2024-05-01", periods=600, freq="h")
    graph, hour = stations(10, rng), times.hour.to_numpy()
    sun = np.maximum(np.sin((hour - 5.5) / 14 * np.pi), 0) * (hour > 5) * (hour < 20)
    clear = 1 / (1 + np.exp(-1.5 - 1.5 * field(graph, 600, rng, 300, 0.9)))
    given = pd.DataFrame(rng.uniform(3, 10, (10, 1)) * sun * clear, columns=times)
    given.iloc[3, 200:400] = given.iloc[:, 500:548] = np.nan
    estimate = nw.recover(graph, given)
    for table in estimate.signal, estimate.interval()[1], estimate.draws(1)[0]:
        assert (table.loc[:, sun == 0] == 0).all(axis=None)


def test_a_counter_does_not_run_backwards():
    rng = np.random.default_rng(0)
    graph = stations(12, rng)
    rain = 8 * np.maximum(field(graph, 200, rng, memory=0.2) - 0.3, 0)
    totals = (rain.cumsum(axis=1) + rng.uniform(0, 5000, (12, 1))).round(1)
    given = pd.DataFrame(np.where(rng.random(totals.shape) < 0.2, np.nan, totals))
    estimate = nw.recover(graph, given)
    for table in estimate.signal, *estimate.interval(), estimate.draws(1)[0]:
        assert not ((table < given.ffill(axis=1)) | (table > given.bfill(axis=1))).any(axis=None)
    assert np.diff(estimate.signal).min() >= 0


def test_a_trend_goes_on_past_the_last_reading():
    rng = np.random.default_rng(0)
    truth = np.arange(200.0) + rng.normal(0, 0.3, (20, 200))
    estimate = nw.recover(stations(20, rng), np.where(np.arange(200) < 190, truth, np.nan))
    lower, upper = estimate.interval()
    assert ((lower <= truth) & (truth <= upper))[:, -10:].mean() > 0.8
    assert estimate.signal[:, -1].mean() > 195


def test_intervals_hold_where_readings_come_in_streaks():
    """Each step is one car, which keeps its speed along the road. Few cars report."""
    rng = np.random.default_rng(0)
    truth = 30 + rng.normal(0, 2, 300) + rng.normal(0, 0.05, (40, 300)).cumsum(axis=0)
    reported = np.repeat(rng.random((2, 300)) < 0.3, 20, axis=0)
    truth[20:] += rng.normal(0, 2, 300)
    lower, upper = nw.recover(path(40), np.where(reported, truth, np.nan)).interval()
    assert ((lower <= truth) & (truth <= upper))[~reported].mean() > 0.85
