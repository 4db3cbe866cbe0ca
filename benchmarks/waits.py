"""How long `recover` takes on whole tables, by the wall clock, beside the release and LightGBM."""

import warnings
from collections.abc import Iterator
from pathlib import Path

import numpy as np
import pandas as pd

import nodewave as nw
from benchmarks import networks, stations, variables
from benchmarks.harness import LATEST_RELEASE, Row, on_commit, peak_gigabytes, speedup, timed

RELEASE = f"the release {LATEST_RELEASE}"


def _warm_up():
    """Keeps imports and the compiling of kernels out of the times."""
    warnings.simplefilter("ignore")
    shape = 30, 900
    nw.recover(
        stations.network(30), pd.DataFrame(stations.hourly(*shape)).mask(stations.outages(*shape))
    )


def air_quality(data):
    _warm_up()
    case = networks.aqi(data)
    return timed(lambda: nw.recover(case.graph, case.given), 2)[0]


def large_table(shape):
    _warm_up()
    graph, truth, gaps = (
        stations.network(shape[0]),
        stations.hourly(*shape),
        stations.outages(*shape),
    )
    table = pd.DataFrame(truth, columns=pd.date_range("2023", periods=shape[1], freq="h")).mask(
        gaps
    )
    truth = truth[gaps]
    seconds, estimate = timed(lambda: nw.recover(graph, table), 1)
    return (
        seconds,
        peak_gigabytes(),
        np.sqrt(np.mean((estimate.signal.to_numpy()[gaps] - truth) ** 2)),
    )


def bench_air_quality(data: Path) -> Iterator[Row]:
    ours, theirs = (on_commit(commit, air_quality, data) for commit in (None, LATEST_RELEASE))
    yield speedup("recover, AQI-36", ours, RELEASE, theirs, 2, aim=6)


def bench_large_table(data: Path) -> Iterator[Row]:
    job, shape = "recover, 2,000 × 8,760", (2000, 8760)
    ours, theirs = (on_commit(commit, large_table, shape) for commit in (None, LATEST_RELEASE))
    yield speedup(job, ours[0], RELEASE, theirs[0], 2.5, aim=8)
    yield Row(job, ours[1], "GB", 3.5, detail=f"{RELEASE} {theirs[1]:.2g}", aim=2)
    yield Row(job, ours[2] / theirs[2], "of the release's RMSE", 1.01)


def bench_variables(data: Path) -> Iterator[Row]:
    _warm_up()
    case, pattern, rng = variables.beijing(data), "10% at random", np.random.default_rng(0)
    given = np.where(case.hidden(pattern, rng), np.nan, case.truth)
    ours = timed(lambda: variables.ours(case, given, case.names), 1)[0]
    theirs = timed(lambda: variables.lightgbm(case, given, pattern, rng), 1)[0]
    yield speedup(f"recover, Beijing's sites, {pattern}", ours, "LightGBM", theirs, 2, aim=6)
