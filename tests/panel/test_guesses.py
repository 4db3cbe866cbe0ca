"""What was stated about a quantity binds. What was inferred gives way to the readings."""

from pathlib import Path

import numpy as np
import pandas as pd
import pytest
from awkward import field, stations
from numpy.testing import assert_allclose, assert_array_equal
from support import path, two_repeats

import nodewave as nw
from nodewave.panel.core import Panel


@pytest.fixture(scope="module")
def seasons():
    data = nw.load("us-temperature-2023")
    summer, winter = data.signals.iloc[:, 165:243], data.signals.iloc[:, :59]
    hidden = np.random.default_rng(0).random(winter.shape) < 0.2
    return data.graph, summer, winter, hidden, nw.recover(data.graph, summer)


def test_a_summer_model_fills_the_winter(seasons):
    graph, _, winter, hidden, fitted = seasons
    assert fitted.bounds == (0, None)
    with pytest.warns(nw.NodewaveWarning, match="did not go below 0, and these reach -29"):
        estimate = nw.recover(graph, winter.mask(hidden), method=fitted.method)
    assert estimate.bounds is None
    assert estimate.signal.where(hidden).min(axis=None) < -24
    assert (estimate.signal - winter).where(hidden).abs().mean(axis=None) < 1.4
    free = nw.recover(graph, winter.mask(hidden), method=fitted.method, bounds=None)
    assert_array_equal(free.signal, estimate.signal)


@pytest.mark.filterwarnings("ignore:These signals are unlike")
def test_a_summer_imputer_and_a_summer_map_follow_the_frost(seasons):
    graph, summer, winter, hidden, _ = seasons
    imputer, at = nw.sklearn.GraphImputer(graph).fit(summer.T), {"lat": [47], "lon": [-97]}
    with pytest.warns(nw.NodewaveWarning, match="did not go below 0"):
        assert imputer.transform(winter.mask(hidden).T).T[hidden].min() < -22
    method = nw.interpolate(graph, summer["2023-07-15"], at).method
    with pytest.warns(nw.NodewaveWarning, match="did not go below 0"):
        assert nw.interpolate(graph, winter["2023-01-30"], at, method=method).signal[0] < -20


@pytest.mark.filterwarnings("ignore:These signals are unlike")
def test_stated_bounds_bind_until_others_are_stated(seasons):
    graph, summer, winter, hidden, _ = seasons
    method = nw.recover(graph, summer.iloc[:, :5], bounds=(-5, 50)).method
    for bounds, lowest in (("auto", -5), ((-9, None), -9)):
        estimate = nw.recover(graph, winter.mask(hidden), method=method, bounds=bounds)
        assert estimate.signal.where(hidden).min(axis=None) == lowest


def test_a_bound_gives_way_only_in_the_rows_that_disprove_it():
    rng = np.random.default_rng(0)
    graph = stations(20, rng)
    rain = np.maximum(field(graph, 90, rng), 0).T
    imputer = nw.sklearn.GraphImputer(graph).fit(rain[:60])
    new = np.where(rng.random((30, 20)) < 0.2, np.nan, rain[60:])
    with pytest.warns(nw.NodewaveWarning, match="did not go below 0"):
        together = imputer.transform(np.vstack([new, new[:1] - 5]))
    assert_allclose(together[:-1], imputer.transform(new))
    assert together[-1].max() < 0


def test_one_frost_in_a_mild_year_is_real():
    rng = np.random.default_rng(0)
    graph = stations(30, rng)
    values = 12 - 8 * np.cos(np.arange(365) / 58.1) + 2 * field(graph, 365, rng, reach=1000)
    values[:, 20] = rng.normal(-3, 0.3, 30)
    values[:4, 20] = np.nan
    assert_allclose(nw.recover(graph, values).signal[:4, 20], -3, atol=1)


@pytest.mark.filterwarnings("ignore:These signals are unlike")
@two_repeats()
def test_smog_may_pass_all_that_the_model_has_seen():
    rng = np.random.default_rng(0)
    graph = stations(30, rng)
    past = 10 * np.exp(0.7 * field(graph, 200, rng, 300, 0.3) + rng.normal(0, 0.05, (30, 200)))
    today = np.r_[[np.nan] * 3, rng.normal(450, 10, 27)]
    imputed = nw.sklearn.GraphImputer(graph).fit(past.T).transform([today])[0]
    recovered = nw.recover(graph, today, method=nw.recover(graph, past).method).signal
    assert_allclose([imputed[:3], recovered[:3]], 450, rtol=0.1)


def test_a_common_round_number_is_no_limit():
    data = nw.load(Path(__file__).parent.parent / "recovery" / "cases" / "dew-points.csv")
    assert nw.recover(data.graph, data.signals).bounds == (0, None)


def test_a_wild_value_among_few_is_left_out():
    with pytest.warns(nw.NodewaveWarning, match="55555"):
        estimate = nw.recover(path(8), [3.0, 3.2, 3.1, 55555, 3.1, np.nan, 3.3, 2.9])
    assert estimate.signal[5] == pytest.approx(3.2, abs=0.15)


@two_repeats()
def test_phases_with_gaps():
    rng = np.random.default_rng(0)
    graph = stations(40, rng)
    phases = (graph.coords[:, :1] / 50 - 1 + rng.normal(size=30) / 4) % (2 * np.pi)
    given = np.where(rng.random(phases.shape) < 0.2, np.nan, phases)
    estimate = nw.recover(graph, given, circular=2 * np.pi)
    assert np.abs(np.angle(np.exp(1j * (estimate.signal - phases)))).max() < 0.4


def test_a_model_that_does_not_suit_the_signals_says_so():
    rng = np.random.default_rng(0)
    graph = stations(20, rng)
    method = nw.recover(graph, field(graph, 100, rng, reach=5000, memory=0.95)).method
    with pytest.warns(nw.NodewaveWarning, match="unlike those"):
        nw.recover(graph, rng.normal(size=(20, 100)) * 5, method=method)


@pytest.mark.parametrize(
    ("rows", "known"),
    [
        ([[0.5, 2.25, -1, 7]], {"resolution": 1.5, "counts": False, "cumulative": False}),
        ([[0, 3, 1, 9]], {"resolution": 1, "counts": True, "low": 0}),
        ([np.cumsum([3, 0, 1, 4, 2, 0, 5, 1, 1, 2, 6]) / 2], {"cumulative": True}),
    ],
)
def test_what_is_inferred(rows, known):
    quantity = Panel.of(path(2), np.repeat(rows, 2, axis=0)).inferred().quantity
    assert {name: getattr(quantity, name) for name in known} == known
    assert not quantity.stated


def test_each_variable_has_its_own_bounds_and_turn():
    days = pd.date_range("2024", periods=2)
    speed = pd.DataFrame([[0, 1], [0, 2], [None, 3], [0, 4], [9, 5]], columns=days, dtype=float)
    angle = pd.DataFrame([[340], [350], [None], [10], [20]], columns=days[1:], dtype=float)
    both = pd.concat({"speed": speed, "from": angle}, axis=1)
    estimate = nw.recover(
        path(5),
        both,
        method="laplacian-variation",
        bounds={"speed": (0, None)},
        circular={"from": 360},
    )
    assert estimate.signal.columns.equals(both.columns)
    assert_allclose(estimate.signal.iloc[2], [0, 3, 0], atol=1e-6)
    with pytest.raises(nw.InputError, match="'sped', which is no variable"):
        nw.recover(path(5), both, bounds={"sped": (0, None)})


def test_a_limit_holds_though_some_instruments_saturate_earlier():
    rng = np.random.default_rng(0)
    graph, humidity = path(8), rng.normal(85, 13, (8, 400)).round()
    humidity = np.minimum(humidity, np.repeat([[100], [98]], 4, axis=0))
    assert Panel.of(graph, humidity).inferred().quantity.limits == (0, 100)


def test_a_model_says_when_the_unit_has_shrunk():
    rng = np.random.default_rng(0)
    graph = stations(12, rng)
    smog = np.where(rng.random((12, 60)) < 0.1, np.nan, 30 * np.exp(field(graph, 60, rng) / 2))
    method = nw.recover(graph, smog).method
    with pytest.warns(nw.NodewaveWarning, match="far wider than their whole range"):
        nw.recover(graph, smog / 1000, method=method)
