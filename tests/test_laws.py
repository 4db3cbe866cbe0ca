"""Laws that hold for every task that they can apply to, on awkward data."""

import warnings
from contextlib import contextmanager
from unittest import mock

import numpy as np
import pandas as pd
import pytest
import xarray as xr
from awkward import networks
from hypothesis import Phase, given, seed, settings
from hypothesis import strategies as st
from numpy.testing import assert_allclose, assert_array_equal
from support import shared, two_repeats

import nodewave as nw

# Each example fits several models, so there are few, and a failing one is not shrunk.
law = settings(max_examples=3, phases=[Phase.generate])
pytestmark = pytest.mark.filterwarnings("ignore::nodewave.NodewaveWarning")


def at_the_nodes(graph):
    return pd.DataFrame(graph.coords, graph.labels, ["x", "y"])


def recovered(graph, signals, **options):
    return nw.recover(graph, signals, **options)


def interpolated(graph, signals, **options):
    return nw.interpolate(graph, signals, at_the_nodes(graph), **options)


def denoised(graph, signals, **options):
    return nw.denoise(graph, signals, **options)


def imputed(graph, signals, method=None, bounds="auto"):
    method = method or nw.sklearn.GraphImputer(graph, bounds=bounds).fit(signals.T)
    return nw.Estimate(method.transform(signals.T).T, None, None, method)


def lazily(graph, signals, **options):
    lazy = xr.DataArray(signals, dims=["node", "time"]).chunk()
    filled = nw.distributed.recover(graph, lazy, **options).compute(scheduler="synchronous")
    return nw.Estimate(filled, None, None, None)


def flags(graph, signals):
    return np.asarray(nw.check(graph, signals).flags)


def alarms(graph, signals):
    """The nodes and the chance of each alarm in the last quarter, by date."""
    is_past = np.argsort(np.argsort(signals.columns)) < 0.75 * signals.shape[1]
    monitor = nw.Monitor(graph, signals.loc[:, is_past], false_alarm_rate=0.02)
    found = monitor.update(signals.loc[:, ~is_past])
    return np.array([x for alarm in found for x in (*alarm.nodes, alarm.p_value)])


def p_value(graph, signals):
    last = signals.columns.max()
    return nw.detect(graph, signals[last], history=signals.drop(columns=last)).p_value


def sites(graph, signals):
    return nw.sample(graph, 3, history=signals).to_numpy()


def coming(graph, signals, **options):
    return np.asarray(nw.forecast(graph, signals, 2, **options).signal)


def values_of(task):
    return lambda graph, signals: np.asarray(task(graph, signals).signal)


ESTIMATES = {"recover": recovered, "interpolate": interpolated, "denoise": denoised}
FITTED = ESTIMATES | {"imputer": imputed}
TABLES = {name: values_of(task) for name, task in (FITTED | {"dask": lazily}).items()}
TABLES["check"] = flags
ANSWERS = TABLES | {"monitor": alarms, "detect": p_value, "sample": sites, "forecast": coming}


@shared
def plain_answer(task, graph, signals):
    """The laws that have the same `seed` draw the same networks, and compare with one answer."""
    return ANSWERS[task](graph, signals)


def over(tasks):
    return pytest.mark.parametrize("task", tasks)


def cheaper(task, network, n_steps=None):
    """These tasks pay for each pattern of gaps and use no order, so eight patterns take turns."""
    if task not in ("denoise", "imputer", "interpolate"):
        return network
    network = network.take(slice(n_steps))
    count = network.gaps.shape[1]
    return network._replace(gaps=network.gaps[:, np.arange(count) % 8 * count // 8])


@contextmanager
def small_samples():
    """A law that holds for any sample holds for a small one: `denoise` tunes on a few signals."""
    with two_repeats(), mock.patch("nodewave.recovery.denoising.sure._VALUES_FOR_TUNING", 50):
        yield


@contextmanager
def warnings_heard():
    with warnings.catch_warnings(record=True) as heard:
        warnings.simplefilter("always", nw.NodewaveWarning)
        yield heard


@over(FITTED)
@law
@given(networks(n_steps=(40, 100), sizes=False), st.sampled_from([-8, 20, -200]))
@small_samples()
def test_readings_beat_guesses(task, network, distance):
    """Everywhere at once, the readings leave all that the method has seen, and their bounds."""
    network = cheaper(task, network, 40)
    graph, before = network.graph, network.given
    spread, gaps = np.nanstd(before), network.gaps[:, :10]
    level = np.nanmean(before) + distance * spread
    noise = np.random.default_rng(0).normal(0, spread / 10, gaps.shape)
    new = pd.DataFrame(level + noise, columns=before.columns[:10]).mask(gaps)
    found = FITTED[task](graph, new, method=FITTED[task](graph, before).method).signal
    assert_allclose(np.asarray(found)[gaps], level, atol=0.15 * abs(distance) * spread)


@over(FITTED)
@law
@given(networks(n_steps=(160,)), st.sampled_from([0, 2, -10]))
def test_reuse(task, network, distance):
    network = cheaper(task, network)
    earlier, later = network.take(slice(80)), network.take(slice(80, None))
    later = later._replace(truth=later.truth + distance * later.truth.std(axis=1).median())
    method = FITTED[task](network.graph, earlier.given).method
    with warnings_heard() as heard:
        reused = FITTED[task](network.graph, later.given, method=method)
    anew = FITTED[task](network.graph, later.given)
    assert heard or later.error(reused.signal) < 1.5 * later.error(anew.signal)


@over(ANSWERS)
@law
@seed(1)
@given(networks(n_steps=(40, 100)))
@small_samples()
def test_clock(task, network):
    network = cheaper(task, network, 32)
    graph, signals, dates = network.graph, network.given, network.truth.columns
    expected = plain_answer(task, graph, signals)
    late = np.random.default_rng(0).integers(0, 6, len(dates)).astype("m8[s]")
    clocks = [dates.tz_convert("Europe/Lisbon"), dates.strftime("%Y-%m-%dT%H:%M"), dates + late]
    julian = xr.DataArray(dates.tz_localize(None), dims="time")
    julian = julian.assign_coords(time=julian).convert_calendar("julian", use_cftime=True)
    for labels in [*clocks[len(dates) % 3 :: 2], julian.indexes["time"]]:
        assert_allclose(ANSWERS[task](graph, signals.set_axis(labels, axis=1)), expected)


@over(ESTIMATES | {"check": flags, "monitor": alarms})
@law
@seed(1)
@given(networks(n_steps=(40, 100)))
@small_samples()
def test_clock_of_each_logger(task, network):
    """Each node stamps its readings some seconds after the one before."""
    network = cheaper(task, network, 32)
    graph, signals = network.graph, network.given
    own = [row.set_axis(row.index + pd.Timedelta(seconds=k)) for k, row in signals.iterrows()]
    apart = pd.DataFrame(own).sort_index(axis=1)
    found, expected = ANSWERS[task](graph, apart), plain_answer(task, graph, signals)
    if task != "monitor":
        found = np.array([row[k :: graph.n_nodes] for k, row in enumerate(found)])
    assert_allclose(found, expected)


@over([name for name in ANSWERS if name != "imputer"])
@law
@seed(1)
@given(networks(n_steps=(40, 100)))
@small_samples()
def test_order_of_dates(task, network):
    network = cheaper(task, network, 32)
    order = np.random.default_rng(0).permutation(network.gaps.shape[1])
    expected = plain_answer(task, network.graph, network.given)
    found = ANSWERS[task](network.graph, network.given.iloc[:, order])
    assert_allclose(found, expected[:, order] if task in TABLES else expected)


@over(FITTED)
@law
@given(networks(n_steps=(100,), sizes=False))
@two_repeats()
def test_order_of_nodes(task, network):
    network = cheaper(task, network)
    graph, order = network.graph, np.random.default_rng(0).permutation(network.graph.n_nodes)
    other = nw.Graph(graph.adjacency[order][:, order], coords=graph.coords[order])
    found = TABLES[task](other, network.given.iloc[order].reset_index(drop=True))
    expected = TABLES[task](graph, network.given)
    assert network.error(found[np.argsort(order)]) == pytest.approx(network.error(expected), 0.2)


@over(ESTIMATES | {"check": flags})
@law
@given(networks(n_steps=(12, 40)))
@small_samples()
def test_order_of_variables(task, network):
    network = cheaper(task, network, 32)
    variables = {"a": network.given, "b": 100 - network.truth.mask(network.gaps[::-1]) ** 2}
    first, second = (
        pd.concat({name: variables[name] for name in names}, axis=1) for names in ("ab", "ba")
    )
    found = np.roll(ANSWERS[task](network.graph, second), network.gaps.shape[1], axis=1)
    assert_allclose(found, ANSWERS[task](network.graph, first))


@over(FITTED)
@law
@given(networks(n_steps=(1, 12, 100)), st.sampled_from([(1e6, 0), (1.8, 32), (1e-3, -5)]))
@small_samples()
def test_units(task, network, change):
    network = cheaper(task, network)
    (a, b), graph = change, network.graph
    expected = np.asarray(FITTED[task](graph, network.given, bounds=None).signal)
    found = np.asarray(FITTED[task](graph, a * network.given + b, bounds=None).signal)
    assert_allclose((found - b) / a, expected, atol=0.01 * np.nanstd(network.given))


def n_findings(task, graph, signals):
    if task == "check":
        return flags(graph, signals).sum()
    return len(alarms(graph, signals)) > 0 if task == "monitor" else p_value(graph, signals) < 0.02


@over(["check", "monitor", "detect"])
@law
@given(
    networks(n_steps=(100,), kinds=["level", "amount"], sizes=False), st.sampled_from([10, 1000])
)
def test_size(task, network, factor):
    uneven = network.given
    uneven.iloc[3] *= factor
    before = n_findings(task, network.graph, network.given)
    assert n_findings(task, network.graph, uneven) <= before + 5 * (task == "check")


@over(["check", "monitor", "detect"])
@law
@given(networks(n_steps=(100,), sizes=False, rounded=False), st.sampled_from([0.3, 1]))
def test_rounding(task, network, share):
    step = share * np.nanstd(network.given)
    before = n_findings(task, network.graph, network.given)
    rounded = (network.given / step).round() * step
    assert n_findings(task, network.graph, rounded) <= before + 5 * (task == "check")


@over(["recover", "dask", "imputer", "interpolate", "monitor"])
@law
@given(networks(n_steps=(40,)))
@small_samples()
def test_nothing_vanishes(task, network):
    """Readings come back as they were, and what is left out is named in a warning."""
    network = cheaper(task, network, 32)
    graph, signals = network.graph, network.given
    signals.iloc[2, 20] = -99999
    if task == "monitor":
        monitor = nw.Monitor(graph, signals.iloc[:, :30])
        with pytest.warns(nw.NodewaveWarning, match="left out: 4"):
            monitor.update(signals.iloc[:, 26:])
        return
    with warnings_heard() as heard:
        found = TABLES[task](graph, signals)
    changed = signals.notna().to_numpy() & (found != signals.to_numpy())
    assert_array_equal(np.argwhere(changed), [[2, 20]] if changed.any() else np.empty((0, 2)))
    assert any("-99999" in str(each.message) for each in heard)


@law
@given(networks(n_steps=(100,), sizes=False), st.sampled_from([-8, 20, -200]))
def test_forecasts_follow_readings_and_can_be_reused(network, distance):
    """Later readings lie at a level that the method has not seen, and past its bounds."""
    graph, before = network.graph, network.given
    spread, method = np.nanstd(before), nw.forecast(graph, before, 2).method
    level = np.nanmean(before) + distance * spread
    noise = np.random.default_rng(0).normal(0, spread / 10, (graph.n_nodes, 30))
    new = pd.DataFrame(level + noise, columns=before.columns[:30]).mask(network.gaps[:, :30])
    assert_allclose(coming(graph, new, method=method), level, atol=spread / 2)


@law
@given(networks(n_steps=(100,)), st.sampled_from([(1e6, 0), (1.8, 32), (1e-3, -5)]))
def test_forecasts_keep_to_units_and_orders_and_name_what_they_leave_out(network, change):
    (a, b), graph, signals = change, network.graph, network.given
    found = nw.forecast(graph, signals, 2, bounds=None)
    expected, std = found.signal.to_numpy(), found.std.to_numpy()
    scaled = coming(graph, a * signals + b, bounds=None)
    assert_allclose((scaled - b) / a, expected, atol=0.01 * np.nanstd(signals))
    order = np.random.default_rng(0).permutation(graph.n_nodes)
    other = nw.Graph(graph.adjacency[order][:, order], coords=graph.coords[order])
    moved = coming(other, signals.iloc[order].reset_index(drop=True), bounds=None)
    assert np.mean(np.abs(moved[np.argsort(order)] - expected) / std) < 0.15
    variables = {"a": signals, "b": 100 - signals**2}
    first, second = (pd.concat({k: variables[k] for k in names}, axis=1) for names in ("ab", "ba"))
    assert_allclose(np.roll(coming(graph, second), 2, axis=1), coming(graph, first))
    signals.iloc[2, -1] = -99999
    with pytest.warns(nw.NodewaveWarning, match="-99999"):
        assert (np.abs(coming(graph, signals) - expected) < 3 * std).all()
