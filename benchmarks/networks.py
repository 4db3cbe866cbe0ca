"""`recover` with its defaults on monitoring networks, beside published figures and plain fills.

AQI-36 and Hangzhou have published masks, and five seeds are run on each. The other masks are drawn
anew for each seed. The ordinary patterns of gaps are in the scorecard.
"""

import time
from collections.abc import Iterator
from itertools import product
from pathlib import Path
from typing import NamedTuple

import numpy as np
import pandas as pd
from scipy.stats import gmean

import nodewave as nw
from benchmarks.harness import Row, duration, public_file
from benchmarks.scorecard_gaps import hide
from benchmarks.scorecard_networks import NETWORKS, lanes
from benchmarks.scorecard_runs import Job, graph_of

SEEDS = range(5)
STAGE_NETWORKS = (
    *("beijing-pm25", "brittany-temp", "chickenpox", "ercot", "flu-states", "germany-rain"),
    *("hangzhou", "madrid-no2", "melbourne", "us-temp"),
)


class Case(NamedTuple):
    graph: "nw.Graph"
    truth: np.ndarray
    hidden: np.ndarray
    period: int | None = None
    dates: pd.Index | None = None
    scored: np.ndarray | bool = True
    covariates: np.ndarray | None = None

    @property
    def given(self):
        return pd.DataFrame(np.where(self.hidden, np.nan, self.truth), columns=self.dates)


def table(data, name, **options):
    return pd.read_csv(public_file(data, f"networks/{name}"), **options)


def placed(lat, lon):
    return nw.Graph.from_latlon(lat=np.array(lat), lon=np.array(lon))


def aqi(data, seed=0):
    stations = table(data, "aqi36-stations.csv")
    truth, given = (
        table(data, f"aqi36-{part}.csv.gz", index_col=0, parse_dates=True).T
        for part in ("truth", "given")
    )
    graph, months = placed(stations.latitude, stations.longitude), truth.columns.month
    hidden = given.isna().to_numpy()
    return Case(graph, truth.to_numpy(), hidden, 24, truth.columns, np.array(months % 3 == 0))


def hangzhou(mask):
    def case(data, seed):
        stored = np.load(public_file(data, "networks/hangzhou-metro.npz"))
        return Case(nw.Graph(stored["adjacency"]), stored["flow"].astype(float), stored[mask], 108)

    return case


def tenth_kept(name, period, whole_columns=False):
    def case(data, seed):
        frame = table(data, f"{name}.csv.gz", index_col=0)
        truth = frame.to_numpy()[:, 2:]
        draws = np.random.default_rng(seed).random(truth.shape)
        draws = np.tile(draws[0], (len(truth), 1)) if whole_columns else draws
        return Case(placed(frame.lat, frame.lon), truth, draws > 0.1, period)

    return case


def outages(shape, rng):
    hidden = rng.random(shape) < 0.05
    for node, start in np.argwhere(rng.random(shape) < 0.0015):
        hidden[node, start : start + rng.integers(12, 49)] = True
    return hidden


def la_patches(data, seed):
    truth, rng = table(data, "la-speed.csv.gz").to_numpy().T, np.random.default_rng(seed)
    weights = table(data, "la-adjacency.csv.gz", header=None).to_numpy()
    graph, hidden = nw.Graph(weights - np.diag(weights.diagonal())), np.zeros(truth.shape, bool)
    for center, start in rng.integers(hidden.shape, size=(150, 2)):
        hidden[np.argsort(graph.distances(center))[:12], start : start + 24] = True
    return Case(graph, truth, hidden, 288)


def germany(data, seed):
    """The five seeds hide each fifth of the stations in turn."""
    truth = table(data, "germany-temperature.csv.gz", index_col=0, parse_dates=True).T
    stations = table(data, "germany-stations.csv", index_col=0).loc[truth.index.astype(int)]
    fifth = np.random.default_rng(0).permutation(len(truth)) % 5 == seed
    graph, hidden = (
        placed(stations.latitude, stations.longitude),
        np.outer(fifth, np.ones(truth.shape[1], bool)),
    )
    heights = stations.altitude.to_numpy()
    return Case(graph, truth.to_numpy(), hidden, None, truth.columns, covariates=heights)


def plain_fills(case):
    """Linear interpolation and each node's periodic mean, with node means where they have none."""
    given = case.given.set_axis(range(case.truth.shape[1]), axis=1)
    fills = [given.interpolate(axis=1, limit_direction="both")]
    if case.period:
        fills.append(given.T.groupby(given.columns % case.period).transform("mean").T)
    means = given.mean(axis=1).fillna(given.mean(axis=None))
    return [fill.T.fillna(means).T.to_numpy() for fill in fills]


def rows(job, make, data, measure, needed, published="", same_mask=False):
    errors, plain, held, point = [], [], [], "median" if measure == "MAE" else "mean"
    for seed in SEEDS:
        case = make(data, seed)
        at = case.hidden & ~np.isnan(case.truth) & case.scored

        def error(filled, case=case, at=at):
            sizes = np.abs(np.asarray(filled) - case.truth)[at]
            return sizes.mean() if measure == "MAE" else np.sqrt(np.mean(sizes**2))

        options = {"covariates": case.covariates, "point": point, "seed": seed}
        estimate = nw.recover(case.graph, case.given, **options)
        lower, upper = (end.to_numpy() for end in estimate.interval())
        errors.append(error(estimate.signal))
        plain.append(min(map(error, plain_fills(case))))
        held.append(np.mean(((lower <= case.truth) & (case.truth <= upper))[at]))
    detail = f"{min(errors):.4g} to {max(errors):.4g}; {published}"
    yield Row(job, np.mean(errors), f"{measure} of the {point}", at_most=needed, detail=detail)
    ratio, detail = np.mean(errors) / np.mean(plain), f"{np.mean(plain):.3g}"
    yield Row(job, ratio, "of the better plain fill's", at_most=1.02, detail=detail)
    yield Row(job, 100 * np.mean(held), "% inside the 95% intervals", 98, 92)
    if same_mask:
        yield Row(job, max(errors) / min(errors), "worst seed over best", at_most=1.03)


def bench_air_quality(data: Path) -> Iterator[Row]:
    yield from rows("AQI-36", aqi, data, "MAE", 9.7, "CoFILL 8.70, RDPI 7.98", True)
    make = tenth_kept("california-pm25", None)
    yield from rows("California PM2.5, 10% kept", make, data, "RMSE", 4.66)


def bench_metro(data: Path) -> Iterator[Row]:
    for mask, needed, published in [
        ("random_30", 25.5, "LRTC-TNN 24.95"),
        ("random_70", 31, "LATC 28.25"),
        ("random_90", 40, "LATC 34.44"),
        ("days_30", 55, "LATC 47.38"),
        ("blackouts_30", 29.5, "LATC 28.64"),
    ]:
        yield from rows(f"Hangzhou, {mask}", hangzhou(mask), data, "RMSE", needed, published, True)


def bench_temperatures(data: Path) -> Iterator[Row]:
    for kept, needed in (("values", 0.28), ("months", 0.55)):
        make = tenth_kept("sea-temperature", 12, kept == "months")
        job = f"Sea temperature, 10% of {kept} kept"
        yield from rows(job, make, data, "RMSE", needed)
    yield from rows("Germany, a fifth of the stations never measured", germany, data, "RMSE", 1.15)


def bench_road_speeds(data: Path) -> Iterator[Row]:
    yield from rows("LA speeds, patches of 12 sensors for 2 hours", la_patches, data, "MAE", None)


def bench_moving_gaps(data: Path) -> Iterator[Row]:
    """Only some cars report, so the gaps move along the road."""
    stored = np.load(public_file(data, "networks/highd.npz"))
    graph = nw.Graph(lanes(stored["truth"].shape[:2]))
    given, truth = (stored[name].reshape(graph.n_nodes, -1) for name in ("given", "truth"))
    estimate, at = nw.recover(graph, given), np.isnan(given) & ~np.isnan(truth)
    lower, upper = estimate.interval()
    held = np.mean(((lower <= truth) & (truth <= upper))[at])
    error = np.sqrt(np.mean((estimate.signal - truth)[at] ** 2))
    detail = f"RMSE {error:.3g}, quoted as {estimate.validation_error:.3g}"
    yield Row("highD speeds", 100 * held, "% inside the 95% intervals", 98, 85, detail)


def bench_model_stages(data: Path) -> Iterator[Row]:
    """Each stage's held-out RMSE over that of the stage before, where the stage is in use."""
    gains = []
    for name, pattern in product(STAGE_NETWORKS, ("scattered", "outages", "dark")):
        network = NETWORKS[name](data)
        job = Job(network, hide(pattern, network.readings.shape, 0), 0)
        errors = nw.recover(graph_of(network), job.given).summary().set_index("part")["error"]
        errors = errors.drop("kinds of cycles", errors="ignore")  # It is a rival, and no stage.
        gains.append((errors / errors.shift()).iloc[1:])
    for stage, ratios in pd.DataFrame(gains).items():
        ratios = ratios.dropna()
        detail = f"used in {len(ratios)} of {len(gains)}; {ratios.min():.2f} to {ratios.max():.2f}"
        yield Row(f"Stage: {stage}", gmean(ratios), "of the RMSE before it", detail=detail)


def bench_many_nodes(data: Path) -> Iterator[Row]:
    """A field that changes slowly, with a part of its own at each node."""
    rng, n_nodes, n_steps = np.random.default_rng(0), 10_000, 200
    graph = nw.Graph.from_points(rng.random((n_nodes, 2)))
    waves = np.cos(graph.coords @ rng.normal(0, 12, (2, 40)) + 7 * rng.random(40))
    shocks = waves @ rng.normal(0, 0.3, (40, n_steps)) + rng.normal(0, 0.5, (n_nodes, n_steps))
    truth = pd.DataFrame(shocks).T.ewm(alpha=0.1, adjust=False).mean().T.to_numpy()
    hidden = outages(truth.shape, rng)
    errors, seconds = [], []
    for temporal in (True, False):
        start, method = time.perf_counter(), nw.recovery.Gaussian(temporal)
        filled = nw.recover(graph, np.where(hidden, np.nan, truth), method=method).signal
        seconds.append(duration(time.perf_counter() - start))
        errors.append(np.sqrt(np.mean((filled - truth)[hidden] ** 2)))
    job, detail = "recover, 10,000 nodes × 200 steps", "in {}; without time {}".format(*seconds)
    yield Row(job, errors[0] / errors[1], "of the RMSE without time", 0.95, None, detail)
