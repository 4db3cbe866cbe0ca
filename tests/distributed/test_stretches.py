"""Arrays that are too long for one task, with the limit lowered so that short ones count."""

import dask
import dask.array as da
import numpy as np
import pandas as pd
import pytest
from hypothesis import given
from hypothesis import strategies as st
from numpy.testing import assert_allclose, assert_array_equal
from scipy.signal import lfilter
from support import geometric, path

import nodewave as nw
from nodewave.distributed import columns
from nodewave.distributed.job import averaged
from nodewave.distributed.stretches import Stretches

N, S = 12, 2400
GRAPH = geometric(N)
HOURS = pd.date_range("2023-01-01", periods=S, freq="h")


@pytest.fixture(autouse=True)
def short_tasks(monkeypatch):
    monkeypatch.setattr(columns, "_PILOT_VALUES", N * 1000)


@pytest.fixture(scope="module")
def truth():
    """A daily cycle, shared weather, and at each node a part that only time can tell."""
    rng = np.random.default_rng(0)
    slow = lfilter([0.3], [1, -0.95], rng.normal(size=(N + 1, S)))
    cycle = rng.uniform(1, 3, (N, 1)) * np.sin(2 * np.pi * np.arange(S) / 24 + rng.random((N, 1)))
    return 20 + cycle + 2 * slow[0] + slow[1:] + rng.normal(0, 0.1, (N, S))


@pytest.fixture(scope="module")
def gappy(truth):
    return np.where(np.random.default_rng(1).random((N, S)) < 0.1, np.nan, truth)


@pytest.fixture(scope="module")
def local(gappy):
    return nw.recover(GRAPH, gappy)


@given(st.integers(1, 9000), st.integers(1, 500))
def test_stretches_cover_the_array_and_fit_a_task(n_steps, n_nodes):
    cut = Stretches.of(columns.Columns(path(n_nodes), da.zeros((n_nodes, n_steps))))
    assert sum(cut.widths) == n_steps
    assert min(cut.widths) >= max(cut.margin, 1)
    assert max(cut.widths[:-1], default=0) + 2 * cut.margin <= cut.span
    assert cut.widths[-1] + cut.margin <= cut.span <= max(N * 1000 // n_nodes, 4)
    for pilot in cut.pilots():
        assert len(pilot) <= cut.span and (np.diff(pilot, prepend=-1, append=n_steps) > 0).all()


def test_stretches_are_as_good_as_the_local_result_and_give_intervals(truth, gappy, local):
    lazy = nw.distributed.recover(GRAPH, da.from_array(gappy, (5, 333)), interval=0.9)
    assert lazy.signal.numblocks == (1, 5)
    (signal, lower, upper), gaps = dask.compute(*lazy), np.isnan(gappy)
    assert_array_equal(signal[~gaps], gappy[~gaps])
    assert np.linalg.norm(signal - truth) < 1.01 * np.linalg.norm(local.signal - truth)
    assert 0.86 < np.mean(((lower <= truth) & (truth <= upper))[gaps]) < 0.94


def test_a_fitted_model_finds_its_phase_and_the_borders_do_not_show(gappy, local):
    lazy = nw.distributed.recover(GRAPH, da.from_array(gappy[:, 7:]), method=local.method)
    assert_allclose(lazy.compute()[:, 50:], local.signal[:, 57:], atol=0.05)


def test_a_data_array_is_joined_by_label_and_comes_back_lazy(gappy):
    xr = pytest.importorskip("xarray")
    array = xr.DataArray(gappy.T, {"time": HOURS, "site": GRAPH.labels}, attrs={"units": "°C"})
    part = array[:30, :0:-1]
    lazy = nw.distributed.recover(GRAPH, part.chunk(time=7), method="harmonic", bounds=(17, None))
    assert isinstance(lazy.data, da.Array)
    expected = nw.recover(GRAPH, part, method="harmonic", bounds=(17, None)).signal
    xr.testing.assert_identical(lazy.compute().round(9), expected.round(9))
    basis = nw.FourierBasis(GRAPH, n_atoms=3)
    coefficients = nw.distributed.analyze(basis, lazy)
    assert coefficients.dims == ("time", "atom")
    assert_allclose(coefficients, basis.analyze(expected))
    with pytest.raises(nw.InputError, match="not in time order"):
        nw.distributed.recover(GRAPH, array[::-1].chunk())
    with pytest.raises(nw.InputError, match=r"chunk\(\)"):
        nw.distributed.recover(GRAPH, array)


def test_angles_are_filled_the_short_way_round():
    angles = da.from_array(np.array([350, np.nan, 20]))
    filled = nw.distributed.recover(path(3), angles, method="harmonic", circular=360)
    assert_allclose(filled, [350, 5, 20])


def test_check_joins_a_fault_that_outlasts_a_stretch(truth):
    readings = truth.copy()
    readings[3, 1450:] += 12
    readings[7, 500] += 15
    lazy = nw.distributed.check(GRAPH, da.from_array(readings, (N, 300)), times=HOURS)
    flags, expected, _, episodes = dask.compute(*lazy)
    assert flags[3, 1450:].all() and flags[7, 500] and flags.sum() < 951 + 20
    assert abs(expected - truth)[3, 1450:].mean() < 2
    spike, offset = episodes[episodes["size"] > 10].itertuples(index=False)
    assert spike[:4] == (7, HOURS[500], HOURS[500], "spike")
    assert offset[:4] == (3, HOURS[1450], HOURS[-1], "offset")


def test_check_of_a_short_array_is_the_local_result(truth):
    readings = truth[:, :60].copy()
    readings[7, 30] += 15
    local = nw.check(GRAPH, readings)
    flags, _, score, episodes = dask.compute(
        *nw.distributed.check(GRAPH, da.from_array(readings, 7))
    )
    assert_array_equal(flags, local.flags)
    assert_allclose(score, local.score)
    pd.testing.assert_frame_equal(episodes, local.episodes)


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ({"interval": 0.9, "method": "harmonic"}, "no model of its error"),
        ({"interval": 95}, "between 0 and 1"),
        ({"bounds": (1, 0)}, "lower limit first"),
        ({"times": HOURS[:3]}, "one for each of the 2 columns"),
        ({"covariates": [1, 2]}, "covariates"),
    ],
)
def test_bad_options_are_refused_before_any_work(options, message):
    with pytest.raises(nw.InputError, match=message):
        nw.distributed.recover(path(3), da.zeros((3, 2)), **options)


def test_models_are_averaged_by_precision_and_angles_the_short_way():
    def estimate(signal, std):
        frames = pd.DataFrame(signal), None, pd.DataFrame(std)
        return nw.Estimate(*frames, nw.recovery.Gaussian(), circular=360)

    first, second = (
        estimate([358.0, 7, np.nan], [1.0, 0, np.nan]),
        estimate([18.0, 7, np.nan], [2.0, 0, np.nan]),
    )
    mean = averaged([first, second])
    assert_allclose(mean.signal.ravel(), [2, 7, np.nan])
    assert_allclose(mean.std.ravel(), [1.6**0.5, 0, np.nan])
