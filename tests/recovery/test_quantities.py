"""`recover` knows what it measures: bounds, angles, covariates, units and wild values."""

from pathlib import Path

import numpy as np
import pandas as pd
import pytest
from hypothesis import given
from numpy.testing import assert_allclose, assert_array_equal
from support import geometric, grid, path, seeds, two_repeats

import nodewave as nw
from nodewave.panel.inference import inferred
from nodewave.panel.quantity import Quantity
from nodewave.panel.variables import in_different_units

GAP = np.nan


def case(name):
    return nw.load(Path(__file__).with_name("cases") / f"{name}.csv")


def test_a_dry_node_between_dry_neighbours_stays_dry():
    values = [0, 0, 0, 0, GAP, 0, 6, 14, 20, 22]
    estimate = nw.recover(path(10), values)
    assert estimate.bounds == (0, None)
    assert 0 <= estimate.signal[4] < 0.3
    assert nw.recover(path(10), values, bounds=None).signal[4] < 0


def test_rain_and_its_intervals_are_never_negative():
    rain = case("rain")
    estimate = nw.recover(rain.graph, rain.signals)
    lower, upper = estimate.interval()
    assert ((lower >= 0) & (lower <= estimate.signal) & (estimate.signal <= upper)).all(axis=None)
    dry = rain.signals.columns[rain.signals.max() == 0]
    assert estimate.signal[dry].max(axis=None) < 0.2


def test_humidity_stays_below_its_cap_despite_a_stray():
    graph = geometric(200)
    values = np.minimum(92 + 25 * np.sin(5 * graph.coords[:, 0]), 100)
    values[::4], values[np.argmax(values == 100) | 1] = GAP, 101
    estimate = nw.recover(graph, values)
    assert estimate.bounds == (0, 100)
    assert estimate.signal[::4].max() <= 100
    assert estimate.interval(0.99)[1][::4].max() <= 100
    assert estimate.signal.max() == 101


def test_a_real_frost_is_no_stray():
    graph = grid(20, 20)
    mild = np.add.outer(np.arange(20.0), np.arange(20)).reshape(-1, 1) - 2.5
    assert inferred(graph, mild, Quantity()).limits is None
    misread = mild + 3
    misread[[50, 200]] = -0.2
    assert inferred(graph, misread, Quantity()).limits == (0, None)


def test_given_bounds_hold_for_any_method():
    values = [0, 0, 0, 0, GAP, 0, 6, 14, 20, 22]
    free = nw.recover(path(10), values, method="laplacian-variation")
    assert free.signal[4] < 0
    assert free.bounds is None
    assert nw.recover(path(10), values, method=free.method, bounds=(0, None)).signal[4] == 0


@pytest.mark.parametrize("method", ["auto", "harmonic"])
def test_directions_go_the_short_way_round(method):
    values = [350, 353, 357, GAP, 3, 7, 10]
    estimate = nw.recover(path(7), values, circular=360, method=method)
    assert_allclose(estimate.signal, np.nan_to_num(values), atol=0.5)
    wind = case("wind")
    with pytest.warns(nw.NodewaveWarning, match="circular=360"):
        nw.recover(wind.graph, wind.signals, method=method)


def test_turning_every_angle_turns_the_estimate_and_its_intervals_hold():
    graph, rng = geometric(400), np.random.default_rng(0)
    truth = (400 * graph.coords[:, 0] + rng.normal(0, 10, 400)) % 360
    given = np.where(np.arange(400) % 2, GAP, truth)
    estimate = nw.recover(graph, given, circular=360)
    errors = Quantity(turn=360).difference(truth, estimate.signal)[1::2]
    assert estimate.validation_error == pytest.approx(errors.std(), rel=0.25)
    lower, upper = estimate.interval()
    assert 0.9 < np.mean(((truth - lower) % 360 <= upper - lower)[1::2]) < 0.99
    opposite = nw.recover(graph, (given + 180) % 360, circular=360).signal
    assert_allclose(abs(opposite - estimate.signal), 180, atol=1e-6)


def test_elevation_explains_the_summit():
    data = case("elevation")
    noise = pd.Series(np.random.default_rng(0).normal(size=16), data.graph.labels, name="noise")
    estimate = nw.recover(data.graph, data.signals, covariates=data.attributes.join(noise))
    assert estimate.signal.iloc[0, 0] == pytest.approx(3.8, abs=0.4)
    described = " ".join(estimate.summary()["parameters"])
    assert "elevation" in described
    assert "noise" not in described


def test_wild_values_are_named_and_spoil_nothing():
    spikes, errors = case("spikes"), []
    for seed in range(4):
        with pytest.warns(nw.NodewaveWarning, match="2000 at node 's0'"):
            estimate = nw.recover(spikes.graph, spikes.signals, seed=seed)
        errors.append(estimate.validation_error)
    assert max(errors) < 1.2 * min(errors) < 2
    assert 0 < estimate.summary()["spread"].iloc[-1] < 0.2
    assert estimate.signal.where(~estimate.observed).max(axis=None) < 35
    assert estimate.signal.max(axis=None) == spikes.signals.max(axis=None)


def test_a_small_plateau_is_not_wild():
    values = np.random.default_rng(0).normal(0, 0.1, 200)
    values[50:56], values[53] = 100, GAP
    assert nw.recover(path(200), values).signal[53] == pytest.approx(100, abs=15)


def test_each_variable_has_its_own_fit_and_error():
    soil = case("mixed-units")
    estimate = nw.recover(soil.graph, soil.signals)
    errors = estimate.summary().set_index("part")["error"]
    assert estimate.validation_error is None
    assert errors["ph"] < 0.5 < 20 < errors["zinc"]
    alone = nw.recover(soil.graph, soil.signals["ph"])
    assert_array_equal(estimate.signal["ph"], alone.signal)
    again = nw.recover(soil.graph, soil.signals["ph"], method=estimate.method)
    assert_array_equal(again.signal, alone.signal)


def test_days_of_one_variable_are_not_different_units():
    values = np.random.default_rng(0).gamma(2, [1, 10], (40, 2))
    assert in_different_units(values, pd.Index(["zinc", "lead"]))
    assert not in_different_units(values, pd.Index(["day 1", "day 2"]))
    assert not in_different_units(values, None)


def test_a_dark_site_between_two_others_gets_their_mean():
    rng = np.random.default_rng(0)
    points = np.repeat([[0, 0], [10, 0], [20, 0]], 9, axis=0) + rng.normal(0, 0.05, (27, 2))
    values = np.repeat([10, GAP, 20], 9) + rng.normal(0, 0.1, 27)
    estimate = nw.recover(nw.Graph.from_points(points), values)
    assert_allclose(estimate.signal[9:18], 15, atol=0.3)
    assert estimate.std[9:18].min() > 4


def test_a_fitted_method_is_refused_on_another_graph_of_the_same_size():
    values = np.where(np.arange(30) % 3, np.sin(np.arange(30)), GAP)
    method = nw.recover(geometric(30), values).method
    with pytest.raises(nw.InputError, match="another graph"):
        nw.recover(geometric(30, seed=1), values, method=method)


@pytest.mark.parametrize("unused", ["history", "covariates"])
def test_an_argument_that_the_method_cannot_use_is_warned_of(unused):
    with pytest.warns(nw.NodewaveWarning, match=f"cannot use {unused}"):
        nw.recover(path(3), [1, GAP, 3], method="harmonic", **{unused: np.eye(3)})


@given(seeds)
@two_repeats()
def test_any_small_table_is_filled_inside_its_bounds(seed):
    rng = np.random.default_rng(seed)
    shape = rng.integers([2, 1], [6, 5])
    values = np.where(rng.random(shape) < 0.3, GAP, rng.integers(4, size=shape))
    values[0] = rng.integers(4, size=shape[1])
    estimate = nw.recover(path(shape[0]), values, method="gaussian", bounds=(0, 3))
    lower, upper = estimate.interval(0.9)
    assert ((lower >= 0) & (lower <= estimate.signal) & (estimate.signal <= upper)).all()
    assert (upper <= 3).all()
    assert_array_equal(estimate.signal[estimate.observed], values[estimate.observed])


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ({"bounds": 0}, "a pair"),
        ({"bounds": (5, 1)}, "lower limit first"),
        ({"bounds": (10, 20)}, "run from 1 to 3"),
        ({"bounds": (0, 9), "circular": 360}, "not both"),
        ({"circular": True}, "positive number"),
        ({"covariates": [1, 2]}, "covariates is shaped"),
        ({"covariates": pd.DataFrame({"name": list("abc")})}, "holds text"),
        ({"categorical": True, "circular": 360}, "Classes"),
    ],
)
def test_bad_options_name_the_remedy(options, message):
    with pytest.raises(nw.InputError, match=message):
        nw.recover(path(3), [1, GAP, 3], **options)


def test_a_method_without_a_model_of_its_error_has_no_interval():
    with pytest.raises(nw.InputError, match="no interval"):
        nw.recover(path(3), [1, GAP, 3], method="harmonic").interval()
