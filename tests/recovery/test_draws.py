"""Draws, totals and probabilities, beside dense Gaussian conditioning and beside the truth."""

import pickle
from contextlib import nullcontext

import numpy as np
import pandas as pd
import pytest
import xarray as xr
from awkward import field, stations
from numpy.testing import assert_allclose, assert_array_equal
from pandas.testing import assert_frame_equal
from scipy.stats import norm
from support import path

import nodewave as nw
from nodewave.panel.core import Panel
from nodewave.recovery.form import Form
from nodewave.recovery.totals import Blocks

DAYS = pd.date_range("2020-01-01", "2022-12-31")


def outages(shape, rng, length=15, share=0.2):
    starts = rng.random((shape[0], -(-shape[1] // length))) < share
    return np.repeat(starts, length, axis=1)[:, : shape[1]]


def conditioned(covariance, values):
    """The textbook mean and covariance of the gaps of a flat table with mean 0."""
    gaps = np.isnan(values)
    gain = np.linalg.solve(covariance[~gaps][:, ~gaps], covariance[~gaps][:, gaps]).T
    return gain @ values[~gaps], covariance[gaps][:, gaps] - gain @ covariance[~gaps][:, gaps]


@pytest.fixture(scope="module")
def gaussian():
    """Two variables with a separable covariance: a fit to a long past, and one short table."""
    rng = np.random.default_rng(0)
    graph, mixing = stations(6, rng), np.array([[1, 0], [0.9, 0.19**0.5]])
    truth = np.tensordot(mixing, [field(graph, 3012, rng) for _ in range(2)], 1)
    given = np.where(outages((12, 3012), rng, 3).reshape(truth.shape), np.nan, truth)
    new = truth[..., -12:].copy()
    new[0, 0, 3:9] = new[1, 0, 6:8] = new[0, 1, 5] = new[:, 4, 5:7] = np.nan

    def table(values):
        return pd.concat(
            {"a": pd.DataFrame(values[0]), "b": pd.DataFrame(1000 * values[1])}, axis=1
        )

    method = nw.recover(graph, table(given[..., :-12]), bounds=None).method
    space = np.exp(-np.linalg.norm(graph.coords[:, None] - graph.coords, axis=2) / 50)
    time = 0.7 ** np.abs(np.subtract.outer(range(12), range(12)))
    exact = conditioned(np.kron(np.kron(mixing @ mixing.T, space), time), new.ravel())

    def at_gaps(frame, unit=1000):
        return np.array([frame["a"], frame["b"] / unit])[np.isnan(new)]

    return nw.recover(graph, table(new), method=method), at_gaps, *exact


def test_several_variables_get_the_conditional_mean_and_variance(gaussian):
    estimate, at_gaps, mean, covariance = gaussian
    spreads = np.sqrt(covariance.diagonal())
    assert_allclose((at_gaps(estimate.signal) - mean) / spreads, 0, atol=0.4)
    assert_allclose(at_gaps(estimate.std), spreads, rtol=0.2)


def test_draws_have_the_conditional_correlations(gaussian):
    estimate, at_gaps, _, covariance = gaussian
    spreads = np.sqrt(covariance.diagonal())
    found = np.corrcoef([at_gaps(each) for each in estimate.draws(600)], rowvar=False)
    assert_allclose(found, covariance / np.outer(spreads, spreads), atol=0.17)


def test_a_probability_and_a_total_are_those_of_the_normal_distribution(gaussian):
    estimate, at_gaps, mean, covariance = gaussian
    chance = at_gaps(estimate.probability(above={"a": 0.2, "b": 200}), unit=1)
    assert_allclose(chance, norm.sf(0.2, mean, np.sqrt(covariance.diagonal())), atol=0.12)
    totals = estimate.aggregate("sum", n_draws=400)
    assert totals.std.loc[0, "a"] == pytest.approx(covariance[:6, :6].sum() ** 0.5, rel=0.2)
    assert totals.std.loc[2].tolist() == [0, 0]


def showers(graph, n_days, rng):
    wet = np.maximum(field(graph, n_days, rng, memory=0.3) - 0.2, 0)
    days = pd.date_range(DAYS[0], periods=n_days)
    return pd.DataFrame((6 * wet**2).round(1), columns=days), outages(wet.shape, rng)


@pytest.fixture(scope="module")
def rain():
    rng = np.random.default_rng(0)
    graph = stations(16, rng)
    truth, gaps = showers(graph, len(DAYS), rng)
    return truth, gaps, graph, nw.recover(graph, truth.mask(gaps))


def test_means_add_up_and_medians_err_least(rain):
    truth, gaps, graph, estimate = rain
    median = nw.recover(graph, truth.mask(gaps), method=estimate.method, point="median")
    mean, median, truth = (x.to_numpy()[gaps] for x in (estimate.signal, median.signal, truth))
    total = estimate.aggregate("sum", every="3YS", groups=[0] * 16, n_draws=100)
    assert abs(mean.sum() - truth.sum()) < 3 * total.std.iloc[0, 0] < 0.13 * truth.sum()
    assert median.sum() < 0.8 * truth.sum()
    assert np.abs(median - truth).mean() < 0.95 * np.abs(mean - truth).mean()


def test_drawn_rain_has_dry_days_and_downpours(rain):
    truth, gaps, _, estimate = rain
    draws, truth = np.array(estimate.draws(20)), truth.to_numpy()
    assert (draws[:, ~gaps] == truth[~gaps]).all()
    assert draws.min() == 0
    assert np.mean(draws[:, gaps] == 0) == pytest.approx(np.mean(truth[gaps] == 0), abs=0.05)
    assert np.mean(draws[:, gaps] > 15) == pytest.approx(np.mean(truth[gaps] > 15), rel=0.25)
    assert_array_equal(estimate.draws(2)[1], draws[1])
    assert (estimate.draws(1, seed=1)[0] != draws[0]).any(axis=None)


def test_probabilities_come_true_and_agree_with_the_draws(rain):
    """The table is longer than that of the fit, so that each fifth holds hundreds of values."""
    truth, gaps = showers(graph := rain[2], 4000, np.random.default_rng(1))
    estimate = nw.recover(graph, truth.mask(gaps), method=rain[3].method)
    chance, above = estimate.probability(above=1).to_numpy(), truth.to_numpy() > 1
    assert_array_equal(chance[~gaps], above[~gaps])
    for fifth in range(5):
        own = gaps & (np.minimum(chance * 5, 4).astype(int) == fifth)
        assert above[own].mean() == pytest.approx(chance[own].mean(), abs=0.07)
    drawn = np.mean(np.array(estimate.draws(12))[:, gaps] > 1)
    assert drawn == pytest.approx(chance[gaps].mean(), abs=0.01)
    between = estimate.probability(above=1, below=5.05) + estimate.probability(above=5.05)
    assert_allclose(between, chance, atol=1e-9)


@pytest.mark.parametrize("how", ["sum", "max", lambda days: (days > 1).sum()])
def test_monthly_figures_hold_the_truth(rain, how):
    truth, _, _, estimate = rain
    monthly, expected = (
        estimate.aggregate(how, every="MS", n_draws=60),
        truth.T.resample("MS").agg(how).T,
    )
    lower, upper = monthly.interval()
    held = ((lower <= expected + 1e-9) & (expected <= upper + 1e-9)).to_numpy()
    assert held[monthly.observed].all()
    assert 0.9 <= held[~monthly.observed.to_numpy()].mean() <= (0.98 if how == "sum" else 1)
    assert lower.min(axis=None) >= 0


def test_regions_and_totals_of_totals(rain):
    truth, _, graph, estimate = rain
    side = pd.Series(np.where(graph.coords[:, 0] < 50, "west", "east"), name="side")[::-1]
    daily = estimate.aggregate("mean", groups=side, n_draws=30)
    assert_allclose(daily.signal, estimate.signal.groupby(side).mean())
    yearly = daily.aggregate("sum", every="YS")
    expected = truth.groupby(side).mean().T.resample("YS").sum().T
    assert (abs(yearly.signal - expected) < 4 * yearly.std).all(axis=None)
    assert yearly.signal.index.name == "side"


def test_places_between_the_nodes_get_totals_too():
    rng = np.random.default_rng(0)
    everywhere = stations(70, rng)
    values = field(everywhere, 120, rng) + field(everywhere, 1, rng)
    truth, at = (
        pd.DataFrame(values, columns=DAYS[:120]),
        pd.DataFrame(everywhere.coords, columns=["x", "y"]),
    )
    estimate = nw.interpolate(nw.Graph.from_points(everywhere.coords[:40]), truth[:40], at[40:])
    lower, upper = estimate.aggregate("mean", every="MS", n_draws=60).interval()
    expected = truth[40:].T.resample("MS").mean().T
    assert 0.85 < ((lower <= expected) & (expected <= upper)).mean(axis=None) < 1
    assert estimate.probability(below=0).shape == estimate.draws(1)[0].shape == (30, 120)


def test_totals_come_back_in_the_form_that_was_given():
    graph, values = path(4), np.arange(12.0).reshape(4, 3)
    values[1, 1] = np.nan
    assert nw.recover(graph, values[:, 1]).aggregate("sum", n_draws=2).signal.shape == (1,)
    array = xr.DataArray(values, {"site": range(4), "time": DAYS[30:33]})
    with pytest.warns(nw.NodewaveWarning, match="only a part"):
        totals = nw.recover(graph, array).aggregate("sum", every="MS", n_draws=2)
    assert totals.signal.sel(site=3).values.tolist() == [9, 21]
    by_row = nw.recover(graph, pd.DataFrame(values, columns=DAYS[:3]).T)
    assert by_row.aggregate("max", groups=[0, 0, 1, 1], n_draws=2).signal[1].tolist() == [9, 10, 11]


def test_a_sum_counts_each_time_once_and_names_the_steps_that_it_lacks():
    hours = pd.date_range("2024", periods=48, freq="h").delete(9)
    apart = pd.DataFrame([pd.Series(1.0, hours + pd.Timedelta(seconds=k)) for k in range(3)])
    with pytest.warns(nw.NodewaveWarning, match="skip 1 steps"):
        totals = nw.recover(path(3), apart).aggregate("sum", every="D", n_draws=2)
    assert totals.signal.to_numpy().tolist() == [[23, 24]] * 3


def test_a_saved_estimate_keeps_all_but_its_draws(rain, tmp_path):
    estimate = rain[-1]
    nw.save([estimate, totals := estimate.aggregate("sum", n_draws=5)], tmp_path / "kept")
    kept, kept_totals = nw.restore(tmp_path / "kept")
    assert_frame_equal(kept.probability(above=1), estimate.probability(above=1))
    assert_array_equal(kept_totals.interval(), totals.interval())
    assert_frame_equal(pickle.loads(pickle.dumps(estimate)).draws(1)[0], estimate.draws(1)[0])
    with pytest.raises(nw.InputError, match="Call the task again"):
        kept.draws(1)


@pytest.mark.parametrize(
    ("options", "ask", "message"),
    [
        ({}, lambda e: e.aggregate("median"), "or a function"),
        ({}, lambda e: e.aggregate("sum", every="MS"), "needs dates"),
        ({}, lambda e: e.aggregate("sum", groups=[1, 2]), "groups is shaped"),
        ({}, lambda e: e.probability(), "or both"),
        ({}, lambda e: e.probability(above="3"), "must be a number"),
        ({}, lambda e: e.draws(0), "n must"),
        ({"method": "harmonic"}, lambda e: e.draws(1), "no draws"),
        ({"circular": 360}, lambda e: e.aggregate("mean"), "Angles have no mean"),
        ({"circular": 360}, lambda e: e.probability(above=3), "No angle"),
    ],
)
def test_what_cannot_be_answered_is_refused(options, ask, message):
    with pytest.raises(nw.InputError, match=message):
        ask(nw.recover(path(4), [1, None, 3, 5], **options))


@pytest.mark.parametrize(
    ("first", "count", "step", "every", "partial"),
    [
        ("2020-01-01", 91, "D", "MS", None),
        ("2020-01-01", 90, "D", "MS", "2020-03-01,"),
        ("2020-01-02", 89, "D", "MS", "2020-01-01 and of 2020-03-01,"),
        ("2020-01-31", 24, "ME", "YS", None),
        ("2020-01-01", 48, "h", "YS", "2020-01-01,"),
    ],
)
def test_a_sum_over_part_of_a_period_says_so(first, count, step, every, partial):
    dates = pd.date_range(first, periods=count, freq=step)
    blocks = Blocks(Form.of(Panel.of(path(2), pd.DataFrame(1.0, [0, 1], dates))), every, None)
    with pytest.warns(nw.NodewaveWarning, match=partial) if partial else nullcontext():
        blocks.warn_of_skipped_steps()


def test_a_direction_does_not_stop_the_totals_of_other_variables():
    rng = np.random.default_rng(0)
    tables = {name: pd.DataFrame(rng.uniform(0, 90, (6, 3))) for name in ("rain", "wind")}
    given = pd.concat(tables, axis=1).mask(np.eye(6, dtype=bool))
    estimate = nw.recover(path(6), given, circular={"wind": 360})
    with pytest.warns(nw.NodewaveWarning, match="'wind' is left empty"):
        totals = estimate.aggregate("sum", n_draws=5)
    assert totals.signal["wind"].isna().all()
    assert_allclose(totals.signal["rain"], estimate.signal["rain"].sum(axis=1))


def test_showers_with_no_memory_get_their_downpours():
    rng = np.random.default_rng(0)
    graph = stations(40, rng)
    truth = (8 * np.maximum(field(graph, 150, rng, memory=0) - 0.2, 0) ** 2).round(1)
    gaps = rng.random(truth.shape) < 0.4
    estimate = nw.recover(graph, np.where(gaps, np.nan, truth))
    assert not estimate.method.temporal
    chances = estimate.probability(above=15)[gaps]
    assert chances.mean() == pytest.approx(np.mean(truth[gaps] > 15), rel=0.25)
    assert chances.min() > 0
