"""`forecast` beside plain forecasts, a ridge regression, statsforecast and mlforecast.

Each model is fitted once, to the steps before the first origin, and then run from every origin.
"""

import hashlib
import os
import subprocess
import sys
import warnings
from dataclasses import replace
from typing import NamedTuple

import numpy as np
import pandas as pd

import nodewave as nw
from benchmarks import forecasting_peers as peers
from benchmarks.harness import BUILD, Row, Skipped, public_file, speedup, timed
from benchmarks.scorecard_networks import NETWORKS
from benchmarks.scorecard_runs import graph_of

LEADS = {
    "hangzhou": (1, 6, 18),
    "la-speed": (3, 6, 12),
    "aqi36": (1, 6, 24),
    "chickenpox": (1, 4, 13),
    "germany-temp": (1, 3, 7),
}
N_ORIGINS = 40
EPIGNN = {"flu-japan": (996, 1031, 1441, 1470), "flu-states": (160, 186, 220, 236)}


class Rolling(NamedTuple):
    """Tables shaped (origins, N, leads), and the CPU time of the fit with its first forecast."""

    truth: np.ndarray
    signal: np.ndarray
    lower: np.ndarray
    upper: np.ndarray
    seconds: float

    def mae(self, forecast):
        return np.nanmean(np.abs(forecast - self.truth), axis=(0, 1))

    def rmse(self, forecast):
        return np.sqrt(np.nanmean((forecast - self.truth) ** 2, axis=(0, 1)))

    @property
    def held(self):
        """For each lead, the percentage inside the 95% intervals."""
        inside = (self.lower <= self.truth) & (self.truth <= self.upper)
        return 100 * inside.sum(axis=(0, 1)) / (~np.isnan(self.truth)).sum(axis=(0, 1))


def rolling(network, origins, leads, point="mean", seed=0, repeats=1):
    graph, readings = graph_of(network), network.readings.astype(float).reset_index(drop=True)

    def run(end, method="auto"):
        past = readings.iloc[:, :end]
        return nw.forecast(graph, past, max(leads), method=method, point=point, seed=seed)

    with warnings.catch_warnings(action="ignore", category=nw.NodewaveWarning):
        seconds, fitted = timed(lambda: run(origins[0]), repeats)
        found = (run(end, fitted.method) for end in origins)
        tables = np.array([[each.signal, *each.interval()] for each in found])
    truth = readings.to_numpy()[:, np.add.outer(origins - 1, leads)].swapaxes(0, 1)
    return Rolling(truth, *tables[..., np.array(leads) - 1].swapaxes(0, 1), seconds)


def last_origins(network, steps, share=0.2, count=N_ORIGINS):
    n_steps = network.readings.shape[1]
    return np.linspace(int((1 - share) * n_steps), n_steps - steps, count).astype(int)


def scorecard_cell(network, seed):
    """The RMSE over the best plain forecast's, the percentage held, the CPU time, and a note."""
    values = network.readings.to_numpy(float)
    leads = (
        (1, 6, 24) if values.shape[1] > 700 else (1, 3, 7) if values.shape[1] > 50 else (1, 2, 3)
    )
    origins = np.unique(last_origins(network, max(leads), 0.3, 60))
    ours, plain = (
        rolling(network, origins, leads, seed=seed),
        peers.plain(values, origins, leads, network.periods),
    )
    ratios = ours.rmse(ours.signal) / np.min([ours.rmse(each) for each in plain.values()], axis=0)
    note = f"at steps {leads}: {ratios.round(2)} of the plain RMSE, {ours.held.round()}% held"
    return _geometric(ratios), ours.held.mean(), ours.seconds, note


def whole(name, data):
    """A network of the scorecard, which cuts the long ones, with all its steps."""
    folder, network = "networks/", NETWORKS[name](data)
    if name == "hangzhou":
        flow = np.load(public_file(data, folder + "hangzhou-metro.npz"))["flow"]
        return replace(network, readings=pd.DataFrame(flow))
    if name == "la-speed":
        speeds = pd.read_csv(public_file(data, folder + "la-speed.csv.gz")).to_numpy()
        return replace(network, readings=pd.DataFrame(speeds.T))
    if file := {"aqi36": "aqi36-truth", "etth1": "ETTh1", "etth2": "ETTh2"}.get(name):
        table = pd.read_csv(
            public_file(data, f"{folder}{file}.csv.gz"), index_col=0, parse_dates=True
        )
        return replace(network, readings=table.T)
    return network


def libraries(values, origins, leads, periods):
    """The answers of statsforecast and mlforecast, and the CPU time of the latter's quicker way.

    The answers take minutes, and so are kept. The time is measured anew.
    """
    job = {"values": values, "origins": origins, "leads": leads, "periods": periods}
    digest = hashlib.sha256(b"".join(np.asarray(each).tobytes() for each in job.values()))
    kept = BUILD / "forecasting" / f"{digest.hexdigest()[:24]}.npz"
    kept.parent.mkdir(parents=True, exist_ok=True)
    np.savez(given := kept.with_suffix(".given.npz"), **job)
    command = [os.environ.get("NODEWAVE_PEER_PYTHON", sys.executable), "-P", peers.__file__, given]
    timing = subprocess.run(command, capture_output=True)
    if timing.returncode:
        raise Skipped("NODEWAVE_PEER_PYTHON names no Python with statsforecast and mlforecast")
    if not kept.exists():
        subprocess.run([*command, kept], check=True)
    return dict(np.load(kept)), float(timing.stdout)


def bench_five_networks(data):
    ratios, speedups = [], []
    for name, leads in LEADS.items():
        network = whole(name, data)
        job = (
            network.readings.to_numpy(float),
            last_origins(network, max(leads)),
            leads,
            network.periods,
        )
        others, seconds = libraries(*job)
        others |= peers.plain(*job) | {"ridge": peers.ridge(*job)}
        ours = rolling(network, *job[1:3], "median", repeats=3)
        errors = np.array([ours.mae(each) for each in others.values()])
        for k, lead in enumerate(leads):
            ratios.append(ours.mae(ours.signal)[k] / errors[:, k].min())
            best, title = list(others)[errors[:, k].argmin()], f"Forecast, {name}, step {lead}"
            yield Row(title, ratios[-1], "of the best MAE", at_most=1.03, detail=best)
            yield Row(title, ours.held[k], "% inside the intervals", at_most=98, at_least=90)
        speedups.append(seconds / ours.seconds)
        yield speedup(f"Forecast, {name}, with its fit", ours.seconds, "mlforecast", seconds, None)
    yield Row("Forecast, five networks", _geometric(ratios), "of the best MAE", at_most=0.97)
    yield Row("Forecast, five networks", _geometric(speedups), "times faster", at_least=1)


def bench_transformers(data):
    """As fev-bench: the last 20 weeks, with errors scaled by those of the last day in the past."""
    scaled, leads = {"ours": [], "last 24": [], "mean of 7 × 24": []}, range(1, 169)
    for name in ("etth1", "etth2"):
        network = whole(name, data)
        values = network.readings.to_numpy(float)
        origins = values.shape[1] - 168 * np.arange(20, 0, -1)
        ours = rolling(network, origins, leads, "median")
        found = peers.plain(values, origins, leads, (24,)) | {"ours": ours.signal}
        scales = [np.abs(values[:, 24:end] - values[:, : end - 24]).mean(axis=1) for end in origins]
        for key, each in scaled.items():
            each.append(np.abs(found[key] - ours.truth).mean(axis=2) / scales)
    detail = ", ".join(f"{key} {np.mean(each):.3f}" for key, each in scaled.items())
    yield Row("Forecast, ETT, 168 hours", np.mean(scaled["ours"]), "MASE", 1.16, detail=detail)


def bench_roads(data):
    """As T-GCN, from every origin."""
    network = whole("la-speed", data)
    ours = rolling(network, last_origins(network, 3, count=402), (1, 2, 3))
    error = np.sqrt(np.mean(ours.rmse(ours.signal) ** 2))
    yield Row("Forecast, LA, steps 1 to 3", error, "RMSE", at_most=4.78, detail="T-GCN 5.126")


def bench_influenza(data):
    """As Cola-GNN: every week of the last 30% is a target at each lead."""
    ratios, leads = [], (3, 5, 10, 15)
    for name, published in EPIGNN.items():
        network = NETWORKS[name](data)
        values = network.readings.to_numpy(float)
        first, n_steps = int(0.7 * values.shape[1]), values.shape[1]
        padded = network.readings.reindex(columns=range(n_steps + 15))
        origins = np.arange(first - 14, n_steps)
        ours = rolling(replace(network, readings=padded), origins, leads)
        early = np.add.outer(origins - 1, leads)[:, None] < first
        ours = ours._replace(truth=np.where(early, np.nan, ours.truth))
        last_year = np.sqrt(np.mean((values[:, first:] - values[:, first - 52 : -52]) ** 2))
        errors = ours.rmse(ours.signal)
        ratios += [*(errors / np.minimum(published, last_year))]
        detail = f"{errors.round()}; EpiGNN {published}; last year {last_year:.0f}"
        yield Row(f"Forecast, {name}", np.mean(ratios[-4:]), "of the best RMSE", detail=detail)
    yield Row("Forecast, influenza", np.mean(ratios), "of the best RMSE", at_most=1.05)


def _geometric(ratios):
    return float(np.exp(np.mean(np.log(ratios))))
