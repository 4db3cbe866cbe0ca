"""Dates become steps and phases, whatever the clock, the calendar or the logger."""

import numpy as np
import pandas as pd
import pytest
import xarray as xr
from awkward import field, stations
from numpy.testing import assert_allclose, assert_array_equal
from support import shared

import nodewave as nw
from nodewave.panel.axis import TimeAxis
from nodewave.panel.dates import read_dates

HOURS = pd.date_range("2024-01-01", periods=48, freq="h")


def axis_of(labels):
    return TimeAxis.of(pd.Index(labels), np.ones((1, len(labels)), bool))


def model_days(calendar):
    return xr.date_range("2003-02-27", periods=800, calendar=calendar, use_cftime=True)[
        [0, 3, 4, 400]
    ]


@pytest.mark.parametrize(
    ("labels", "steps", "periods"),
    [
        (["2024-01-03", "2024-01-01", "2024-01-02", "2024-01-09"], [2, 0, 1, 8], [7, 365]),
        (["2023-12", "2024-01", "2024-02", "2024-05"], [0, 1, 2, 5], [12]),
        (pd.date_range("2024-01-31", periods=3, freq="QE"), [0, 1, 2], [4]),
        (pd.date_range("2024-01-01", periods=30, freq="WOM-2TUE"), range(30), [12]),
        (pd.date_range("2024", periods=30, freq="MS", tz="Pacific/Auckland"), range(30), [12]),
        (pd.date_range("2024-01-01", periods=30, freq="28D"), range(30), [13]),
        (["2024/01/01 00:00", "2024/01/01 01:00", "2024/01/01 10:00"], [0, 1, 10], [24, 168, 8766]),
        (pd.date_range("2024-03-31", periods=4, freq="h", tz="Europe/Rome"), range(4), None),
        (pd.date_range("2024-03-30", periods=4, freq="D", tz="Europe/Rome"), range(4), [7, 365]),
        (HOURS + np.tile([0, 7, -4], 16).astype("m8[s]"), range(48), [24, 168, 8766]),
        (HOURS[:40].append(pd.date_range(HOURS[40], periods=10, freq="30min")),
         [*range(0, 80, 2), *range(80, 90)], [48, 336, 17532]),
        (model_days("noleap"), [0, 3, 4, 400], [7, 365]),
        (model_days("360_day"), [0, 3, 4, 400], [7, 360]),
        (model_days("julian"), [0, 3, 4, 400], [7, 365]),
        ([f"2001-{day} (360_day)" for day in ("02-29", "02-30", "03-02")], [0, 1, 3], [7, 360]),
    ],
)  # fmt: skip
def test_dates_give_the_steps_and_the_periods(labels, steps, periods):
    axis, positions = axis_of(labels)
    assert_array_equal(axis.steps.elapsed[positions], steps)
    assert periods in (None, axis.calendar.periods())


@pytest.mark.parametrize("labels", [["a", "b"], [1929, 1930], ["2024-13-45"], ["2024-01-01", "x"]])
def test_other_labels_are_not_dates(labels):
    assert read_dates(pd.Index(labels)) is None


def test_the_repeated_hour_of_autumn_is_a_step_with_the_same_phase():
    local = pd.date_range("2024-10-27", periods=24, freq="h", tz="Europe/Rome").tz_localize(None)
    axis, _ = axis_of(local)
    assert_array_equal(axis.steps.elapsed, range(24))
    assert_array_equal(axis.steps.phases, local.hour)


def test_dates_that_mostly_repeat_are_warned_of():
    with pytest.warns(nw.NodewaveWarning, match="48 columns repeat"):
        assert axis_of(HOURS.append(HOURS))[0].dates is None


def rush_hours(follows, labelled):
    """Two weeks and the change of clocks, with the last day hidden."""
    rng = np.random.default_rng(0)
    local = pd.date_range("2024-03-17", "2024-04-02 23:00", freq="h", tz="Europe/Berlin")
    hours = local.hour if follows == "clock" else local.tz_convert("+01:00").hour
    values = (
        100 + 400 * np.exp(-((hours.to_numpy() - 8) ** 2) / 2) + rng.normal(0, 10, (5, len(local)))
    )
    labels = {"zone": local, "UTC": local.tz_convert("UTC"), "wall": local.tz_localize(None)}
    return stations(5, rng), pd.DataFrame(values, columns=labels[labelled])


@shared
def learned_in(graph, winter):
    """Until the clocks change, the clock and the sun agree."""
    return nw.recover(graph, winter).method, nw.Monitor(graph, winter)


@pytest.mark.parametrize("labelled", ["zone", "UTC", "wall"])
@pytest.mark.parametrize("follows", ["clock", "sun"])
def test_a_daily_cycle_follows_the_clock_or_the_sun(follows, labelled):
    graph, truth = rush_hours(follows, labelled)
    given, winter = truth.copy(), truth.iloc[:, : 13 * 24]
    given.iloc[:, -24:] = np.nan
    fitted, monitor = learned_in(graph, winter)
    for found in nw.recover(graph, given), nw.recover(graph, given.iloc[:, -60:], method=fitted):
        assert (found.signal - truth).iloc[:, -24:].to_numpy().std(ddof=1) < 12
    assert len(monitor.update(truth.iloc[:, 13 * 24 :])) <= 2


def test_loggers_that_stamp_seconds_apart_are_checked_hour_by_hour():
    rng, hours = np.random.default_rng(0), pd.date_range("2024", periods=144, freq="h")
    graph = stations(12, rng)
    values = 10 + 5 * np.sin(np.arange(144) / 24 * 2 * np.pi) + field(graph, 144, rng, 200, 0.9)
    values[7, 90:130] += 10
    apart = pd.DataFrame(
        [pd.Series(x, hours + pd.Timedelta(seconds=k)) for k, x in enumerate(values)]
    )
    faults = nw.check(graph, apart)
    assert faults.flags.loc[7].sum() == 40
    assert faults.episodes.set_index("node").loc[7, "start"] == hours[90] + pd.Timedelta("7s")


def test_loggers_that_share_no_time_are_warned_of():
    rng = np.random.default_rng(0)
    own = [pd.Series(rng.normal(size=48), HOURS + pd.Timedelta(minutes=10 * k)) for k in range(6)]
    with pytest.warns(nw.NodewaveWarning, match="Resample"):
        nw.check(stations(6, rng), pd.DataFrame(own))


def test_a_reading_that_was_sent_twice_stays_twice():
    signals = pd.DataFrame(np.add.outer([0.0, 1, 2], np.arange(48)), columns=HOURS)
    signals[HOURS[5] + pd.Timedelta("1s")] = [5.5, np.nan, np.nan]
    filled = nw.recover(nw.Graph.from_points([0, 1, 2]), signals, method="harmonic").signal
    assert filled.iloc[:, [5, -1]].to_numpy().tolist() == [[5, 5.5], [6, 6], [7, 7]]


def test_a_logger_whose_rate_was_raised_keeps_its_daily_cycle():
    rng = np.random.default_rng(0)
    times = pd.date_range("2024-01-01", periods=480, freq="h")
    times = times.append(pd.date_range("2024-01-21", periods=96, freq="15min"))
    cycle = np.sin(2 * np.pi * (times - times[0]) / pd.Timedelta("1D")).to_numpy()
    truth = pd.DataFrame(10 + 5 * cycle + rng.normal(0, 0.2, (8, 576)), columns=times)
    given = truth.copy()
    given.iloc[:, -72:-24] = np.nan
    errors = (nw.recover(stations(8, rng), given).signal - truth).iloc[:, -72:-24]
    assert np.sqrt((errors**2).mean(axis=None)) < 0.25


def test_a_model_of_days_says_that_it_cannot_follow_hours():
    rng = np.random.default_rng(0)
    graph = stations(8, rng)
    values = field(graph, 48, rng)
    days = pd.DataFrame(values, columns=pd.date_range("2024", periods=48))
    method = nw.recover(graph, days).method
    with pytest.warns(nw.NodewaveWarning, match="longer steps"):
        nw.recover(graph, days.set_axis(HOURS, axis=1), method=method)


def test_a_model_calendar_gives_the_answer_of_the_real_one():
    days = np.flatnonzero(np.arange(360) % 10 < 2)
    rng = np.random.default_rng(0)
    graph, values = (
        stations(8, rng),
        20 + 5 * np.sin(days / 25) + rng.normal(0, 0.05, (8, len(days))),
    )
    values[:, 3:-3:7] = np.nan
    found = []
    for calendar in ("standard", "noleap"):
        time = xr.date_range(
            "2001", periods=360, calendar=calendar, use_cftime=calendar != "standard"
        )
        array = xr.DataArray(values, {"node": range(8), "time": time[days]})
        found.append(nw.recover(graph, array).signal.to_numpy())
    assert_allclose(*found)


def test_monthly_samples_on_a_weekday_have_a_yearly_cycle():
    rng, mondays = np.random.default_rng(0), pd.date_range("2015", periods=96, freq="WOM-1MON")
    values = 5 * np.sin(mondays.month.to_numpy() * np.pi / 6) + rng.normal(size=(8, 96))
    estimate = nw.recover(stations(8, rng), pd.DataFrame(values, columns=mondays))
    assert "cycles of 12 steps" in estimate.summary()["parameters"][0]


@pytest.mark.parametrize(
    ("units", "times", "names"),
    [
        ("months since 1999-12-01", [0, 1, 14], ["1999-12-01", "2000-01-01", "2001-02-01"]),
        (
            "months since 1960-1-1 00:00",
            [0.5, 1.5, 2.5],
            ["1960-01-16", "1960-02-15", "1960-03-16"],
        ),
        ("years since 2000", [0, 1, 2], ["2000-01-01", "2001-01-01", "2002-01-01"]),
    ],
)
def test_netcdf_may_count_time_in_months(units, times, names, tmp_path):
    coords = {
        "time": ("time", times, {"units": units}),
        "lat": ("site", [1, 2]),
        "lon": ("site", [1, 2]),
    }
    xr.Dataset({"rain": (("site", "time"), np.eye(2, 3))}, coords).to_netcdf(tmp_path / "a.nc")
    assert list(nw.load(tmp_path / "a.nc").signals.columns) == names
