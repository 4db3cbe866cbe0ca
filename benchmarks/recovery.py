"""`recover` with no tuning, beside rivals whose parameters are tuned on the hidden truth itself."""

import warnings
from collections.abc import Iterator
from itertools import product
from pathlib import Path

import numpy as np
from scipy import sparse
from scipy.linalg import eigh
from scipy.signal import lfilter
from scipy.sparse.linalg import splu
from scipy.spatial.distance import cdist
from sklearn.exceptions import ConvergenceWarning
from sklearn.experimental import enable_iterative_imputer  # noqa: F401
from sklearn.impute import IterativeImputer, KNNImputer
from sklearn.linear_model import Ridge

import nodewave as nw
from benchmarks.harness import Row, duration, public_file, speedup, timed

HIDDEN = 0.2
CORRELATIONS = (
    lambda d: np.exp(-d),
    lambda d: (1 + d) * np.exp(-d),
    lambda d: np.exp(-(d**2)),
)


def with_gaps(truth, seed=0):
    return np.where(np.random.default_rng(seed).random(truth.shape) < HIDDEN, np.nan, truth)


def rmse(estimate, truth, given):
    return np.sqrt(np.mean((estimate - truth)[np.isnan(given) & ~np.isnan(truth)] ** 2))


def chords(graph):
    lon, lat = np.radians(graph.coords.T)
    points = np.column_stack([np.cos(lat) * np.cos(lon), np.cos(lat) * np.sin(lon), np.sin(lat)])
    return 6371 * cdist(points, points)


def ordinary_kriging(covariance, given):
    filled = given.copy()
    for column in filled.T:
        known = ~np.isnan(column)
        system = np.pad(covariance[np.ix_(known, known)], (0, 1), constant_values=1)
        system[-1, -1] = 0
        dual = np.linalg.solve(system, np.append(column[known], 0))
        column[~known] = covariance[np.ix_(~known, known)] @ dual[:-1] + dual[-1]
    return filled


def best_kriging(graph, truth, given, n_tuned=12):
    """The RMSE of the variogram that does best on the truth of some of the signals."""
    distances = chords(graph)
    some = slice(None, None, max(truth.shape[1] // n_tuned, 1))

    def error(variogram, columns=some):
        correlation, reach, nugget = variogram
        covariance = correlation(distances / reach) + nugget * np.eye(len(distances))
        filled = ordinary_kriging(covariance, given[:, columns])
        return rmse(filled, truth[:, columns], given[:, columns])

    variograms = product(CORRELATIONS, (100, 300, 1000, 3000), (1e-3, 0.01, 0.1, 0.3, 1))
    return error(min(variograms, key=error), slice(None))


def iterative_imputer(given, **options):
    with warnings.catch_warnings(action="ignore", category=ConvergenceWarning):
        imputer = IterativeImputer(max_iter=3, keep_empty_features=True, **options)
        return imputer.fit_transform(given.T).T


def best_imputers(truth, given):
    """The RMSE of each of scikit-learn's two imputers. KNN may match nodes or signals."""
    scale = np.nanvar(given)
    ridges = (Ridge(alpha * scale, solver="cholesky") for alpha in (1, 3, 10, 100))
    iterative = [iterative_imputer(given, estimator=ridge) for ridge in ridges]
    if len(given) < 250:  # Its default estimator takes an SVD for each node.
        iterative.append(iterative_imputer(given))
    nearest = []
    for count in (3, 5, 10, 20):
        imputer = KNNImputer(n_neighbors=count, weights="distance", keep_empty_features=True)
        nearest += [imputer.fit_transform(given), imputer.fit_transform(given.T).T]
    return [min(rmse(filled, truth, given) for filled in fills) for fills in (iterative, nearest)]


def table_rows(name, graph, truth, *, binding=True):
    given = with_gaps(truth)
    seconds, estimate = timed(lambda: nw.recover(graph, given), repeats=2)
    ours = rmse(estimate.signal, truth, given)
    job = f"recover, 20% hidden, {name}"
    if graph.geographic:
        kriging = best_kriging(graph, truth, given)
        detail = f"RMSE {ours:.3g} in {duration(seconds)}; kriging {kriging:.3g}"
        yield Row(job, ours / kriging, "of kriging's RMSE", 0.75 if binding else None, None, detail)
    iterative, nearest = best_imputers(truth, given)
    detail = f"RMSE {ours:.3g}; IterativeImputer {iterative:.3g}, KNNImputer {nearest:.3g}"
    ratio = ours / min(iterative, nearest)
    yield Row(job, ratio, "of the better imputer's", 1 if binding else None, None, detail)
    scored = np.isnan(given) & ~np.isnan(truth)
    covered = np.mean((np.abs(estimate.signal - truth) <= 1.96 * estimate.std)[scored])
    yield Row(job, 100 * covered, "% inside the 95% intervals", at_most=98, at_least=90)


def bench_temperature(data: Path) -> Iterator[Row]:
    dataset = nw.load("us-temperature")
    truth = dataset.signals.to_numpy()
    yield from table_rows("us-temperature", dataset.graph, truth)
    given = with_gaps(truth)
    ours, _ = timed(lambda: nw.recover(dataset.graph, given))
    theirs, _ = timed(lambda: iterative_imputer(given), repeats=1)
    job = "recover, 20% hidden, us-temperature"
    yield speedup(job, ours, "IterativeImputer, 3 rounds", theirs, at_least=3)


def bench_public_tables(data: Path) -> Iterator[Row]:
    for name, binding in (("us-temperature-2003", True), ("us-so2-2015", False)):
        dataset = nw.load(public_file(data, f"{name}.csv"))
        yield from table_rows(name, dataset.graph, dataset.signals.to_numpy(), binding=binding)


def road_speeds(n_sensors=150, n_days=7, per_day=96):
    """Simulated speeds: two rush hours, jams that spread and linger, and a limit at each sensor."""
    rng = np.random.default_rng(0)
    roads = nw.load("minnesota").graph
    near = np.argsort(roads.distances(1300), kind="stable")[:n_sensors]
    graph = nw.Graph(roads.subgraph(near).adjacency)
    spread = splu((graph.matrix("laplacian") + 0.1 * sparse.eye_array(n_sensors)).tocsc()).solve
    clock = np.arange(n_days * per_day) % per_day / per_day
    rushes = np.exp(-(((clock - [[0.33], [0.72]]) / 0.06) ** 2))
    shocks = rng.normal(size=(2, n_sensors, len(clock)))
    load = rng.normal(1.8, 1, (n_sensors, 2)) @ rushes
    load += lfilter([0.3], [1, -0.9], spread(shocks[0]) + 0.5 * shocks[1])
    speeds = rng.normal(60, 6, (n_sensors, 1)) * (1 - 0.7 / (1 + np.exp(4.4 - 2 * load)))
    return graph, speeds + rng.normal(0, 1.5, speeds.shape)


def bench_road_speeds(data: Path) -> Iterator[Row]:
    yield from table_rows("simulated road speeds", *road_speeds())


def bench_snapshots(data: Path) -> Iterator[Row]:
    for name, n_days in (("us-wind", 1), ("us-temperature", 24)):
        dataset = nw.load(name)
        truth = dataset.signals.to_numpy()
        truth = truth[:, np.linspace(0, truth.shape[1] - 1, n_days).astype(int)]
        given = with_gaps(truth)
        filled = np.column_stack([nw.recover(dataset.graph, day).signal for day in given.T])
        ours, kriging = (
            rmse(filled, truth, given),
            best_kriging(dataset.graph, truth, given, n_days),
        )
        job = f"recover, 20% hidden, one snapshot at a time, {name}"
        detail = f"RMSE {ours:.3g}; kriging {kriging:.3g}"
        yield Row(job, ours / kriging, "of kriging's RMSE", at_most=1.05, detail=detail)


def bench_classes(data: Path, n_samples=132, n_signals=20) -> Iterator[Row]:
    graph = nw.load("minnesota").graph
    tree = nw.LocalSetTree(graph)
    sampled = graph.labels.isin(nw.sample(graph, n_samples, method=nw.sampling.Centers(tree)))
    rng = np.random.default_rng(0)
    low = eigh(graph.matrix("laplacian").toarray(), subset_by_index=(1, 15))[1]

    def pieces():
        return graph.distances(rng.choice(graph.n_nodes, 5, replace=False)).argmin(axis=1)

    def quartiles():
        field = low @ rng.normal(size=low.shape[1])
        return np.digitize(field, np.quantile(field, [0.25, 0.5, 0.75]))

    for name, draw, bound in (("5 pieces", pieces, 0.85), ("quartiles", quartiles, 0.88)):
        wrong = np.zeros(2)
        for _ in range(n_signals):
            truth = draw()
            given = np.where(sampled, truth, np.nan)
            for k, method in enumerate(["auto", nw.recovery.CenterAssign(tree)]):
                estimate = nw.recover(graph, given, method=method, categorical=True)
                wrong[k] += np.mean(estimate.signal != truth) / n_signals
        job = f"recover classes, Minnesota, {n_samples} centres, {name}"
        detail = f"{wrong[0]:.1%} mislabelled; centre assignment {wrong[1]:.1%}"
        yield Row(job, wrong[0] / wrong[1], "of centre assignment's", at_most=bound, detail=detail)
