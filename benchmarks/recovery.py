"""`recover` with no tuning, beside rivals whose parameters are tuned on the hidden truth itself."""

import warnings
from collections.abc import Iterator
from functools import partial
from itertools import product
from pathlib import Path

import numpy as np
from scipy.linalg import eigh
from scipy.spatial.distance import cdist
from sklearn.exceptions import ConvergenceWarning
from sklearn.experimental import enable_iterative_imputer  # noqa: F401
from sklearn.impute import IterativeImputer, KNNImputer
from sklearn.linear_model import Ridge

import nodewave as nw
from benchmarks.harness import Row, beside_release, speedup, timed

HIDDEN = 0.2
SNAPSHOTS = {"us-wind": 1, "us-temperature": 24}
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


def best_iterative_imputer(truth, given):
    """The RMSE of the estimator that does best on the truth, and the time of that very one."""
    scale = np.nanvar(given)
    estimators = [Ridge(alpha * scale, solver="cholesky") for alpha in (1, 3, 10, 100)]
    if len(given) < 250:  # The default estimator takes an SVD for each node.
        estimators.append(None)
    runs = [timed(partial(iterative_imputer, given, estimator=e), repeats=1) for e in estimators]
    return min((rmse(filled, truth, given), seconds) for seconds, filled in runs)


def best_knn_imputer(truth, given):
    """The least RMSE, from matching either nodes or signals."""
    fills = []
    for count in (3, 5, 10, 20):
        imputer = KNNImputer(n_neighbors=count, weights="distance", keep_empty_features=True)
        fills += [imputer.fit_transform(given), imputer.fit_transform(given.T).T]
    return min(rmse(filled, truth, given) for filled in fills)


def against_release(job, today, released, measure="RMSE"):
    detail = f"{measure} {today:.3g}; the release {released:.3g}"
    return Row(job, today / released, f"of the release's {measure}", at_most=1.02, detail=detail)


def table(source):
    dataset = nw.load(source)
    return dataset.graph, dataset.signals.to_numpy()


def bench_temperature(data: Path) -> Iterator[Row]:
    graph, truth = table("us-temperature")
    job, given = "recover, 20% hidden, us-temperature", with_gaps(truth)
    seconds, estimate = timed(lambda: nw.recover(graph, given), repeats=2)
    spatial = nw.recover(graph, given, method=nw.recovery.Gaussian(temporal=False))
    ours, without_time = (rmse(each.signal, truth, given) for each in (estimate, spatial))
    means = measured_means(given)
    kriging = best_kriging(graph, truth - means, given - means)
    detail = (
        f"RMSE {ours:.3g}, and {without_time:.3g} without time; "
        f"kriging about each station's mean {kriging:.3g}"
    )
    yield Row(job, ours / kriging, "of kriging's RMSE", 1, detail=detail)
    iterative, their_seconds = best_iterative_imputer(truth, given)
    nearest = best_knn_imputer(truth, given)
    detail = f"RMSE {ours:.3g}; IterativeImputer {iterative:.3g}, KNNImputer {nearest:.3g}"
    yield Row(job, ours / min(iterative, nearest), "of the better imputer's", 1, detail=detail)
    yield speedup(job, seconds, "that IterativeImputer", their_seconds, at_least=None)


def measured_means(given):
    """Each station's mean. One that has no value gets the mean of all."""
    return np.ma.masked_invalid(given).mean(axis=1, keepdims=True).filled(np.nanmean(given))


def snapshots(name):
    graph, truth = table(name)
    return graph, truth[:, np.linspace(0, truth.shape[1] - 1, SNAPSHOTS[name]).astype(int)]


def snapshot_errors():
    errors = []
    for graph, truth in map(snapshots, SNAPSHOTS):
        given = with_gaps(truth)
        filled = np.column_stack([nw.recover(graph, day).signal for day in given.T])
        errors.append(rmse(filled, truth, given))
    return errors


def bench_snapshots(data: Path) -> Iterator[Row]:
    for name, ours, released in zip(
        SNAPSHOTS, *beside_release(snapshot_errors, keep=True), strict=True
    ):
        job = f"recover, 20% hidden, one snapshot at a time, {name}"
        yield against_release(job, ours, released)
        graph, truth = snapshots(name)
        kriging = best_kriging(graph, truth, with_gaps(truth), SNAPSHOTS[name])
        detail = f"RMSE {ours:.3g}; kriging {kriging:.3g}"
        yield Row(job, ours / kriging, "of kriging's RMSE", at_most=1.05, detail=detail)


def mislabelled(n_samples, n_signals):
    """For pieces and for quartiles, the share of wrong classes: ours, and centre assignment's."""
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

    wrong = np.zeros((2, 2))
    for row, draw in zip(wrong, (pieces, quartiles), strict=True):
        for _ in range(n_signals):
            truth = draw()
            given = np.where(sampled, truth, np.nan)
            for k, method in enumerate(["auto", nw.recovery.CenterAssign(tree)]):
                estimate = nw.recover(graph, given, method=method, categorical=True)
                row[k] += np.mean(estimate.signal != truth) / n_signals
    return wrong


def bench_classes(data: Path, n_samples=132, n_signals=20) -> Iterator[Row]:
    today, released = beside_release(mislabelled, n_samples, n_signals, keep=True)
    for k, (name, bound) in enumerate([("5 pieces", 0.85), ("quartiles", 0.88)]):
        ours, theirs = today[k]
        job = f"recover classes, Minnesota, {n_samples} centres, {name}"
        yield against_release(job, ours, released[k, 0], "share mislabelled")
        detail = f"{ours:.1%} mislabelled; centre assignment {theirs:.1%}"
        yield Row(job, ours / theirs, "of centre assignment's", at_most=bound, detail=detail)
