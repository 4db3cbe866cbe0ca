"""`interpolate` beside PyKrige and GSTools, on stations that no fit has seen.

The peers get the same stations and covariates. Each is tried with several variogram models, on the
values and, if those are skewed, on their logarithms. It is credited with the setting that did best
on the held-out stations themselves. GSTools also pools its variogram over the days. Both get
positions in km in an equal-area projection, since PyKrige has no drift on the globe.
"""

import warnings
from collections.abc import Callable, Iterator
from itertools import product
from pathlib import Path
from typing import NamedTuple

import numpy as np
import pandas as pd
from scipy.stats import skew

import nodewave as nw
from benchmarks.harness import Row, duration, in_fresh_process, kept, public_file, speedup, timed
from benchmarks.plain_fills import from_neighbours
from benchmarks.scorecard_networks import Network
from nodewave.graph.points import EARTH_RADIUS_KM
from nodewave.runtime.arrays import evenly

N_FOLDS, N_DAYS = 5, 40
N_STATIONS, N_CELLS = 2_000, 250_000
# The rows of AQI-36 that the protocol of INCREASE hides for the whole year.
NEW_STATIONS = [2, 14, 15, 17, 18, 25, 31, 32, 34]


class Case(NamedTuple):
    """`places` has the positions and the covariates, and `values` a column for each signal."""

    name: str
    places: pd.DataFrame
    values: np.ndarray

    def take(self, rows: np.ndarray) -> "Case":
        return Case(self.name, self.places[rows].reset_index(drop=True), self.values[rows])

    @property
    def covariates(self) -> pd.DataFrame:
        return self.places.iloc[:, 2:]


def germany(data: Path, what: str) -> tuple[pd.DataFrame, pd.DataFrame]:
    """The stations, and their readings with a column for each day."""
    sites = pd.read_csv(public_file(data, "networks/germany-stations.csv"), index_col=0)
    file = public_file(data, f"networks/germany-{what}.csv.gz")
    days = pd.read_csv(file, index_col=0, parse_dates=True)[sites.index.astype(str)]
    sites = sites.rename(columns={"longitude": "lon", "latitude": "lat"})
    return sites[["lon", "lat", "altitude"]].reset_index(drop=True), days.T.reset_index(drop=True)


def cases(data: Path) -> Iterator[Case]:
    for what in ("temperature", "rain"):
        sites, days = germany(data, what)
        values = days.dropna(axis=1).to_numpy()
        values = values[:, evenly(np.arange(values.shape[1]), N_DAYS)]
        yield Case(f"German {what}, with altitude", sites, values)
    yield wind()
    soil = pd.read_csv(public_file(data, "downloads/meuse.txt"))
    soil["river"] = np.sqrt(soil["dist"])
    yield Case("meuse zinc", soil[["x", "y"]], soil[["zinc"]].to_numpy(float))
    for name, values in [("zinc", soil[["zinc"]]), ("log zinc", np.log(soil[["zinc"]]))]:
        places = soil[["x", "y", "river"]]
        yield Case(f"meuse {name}, with √distance to the river", places, values.to_numpy(float))


def wind() -> Case:
    data = nw.load("us-wind")
    places, values = (
        pd.DataFrame(data.graph.coords, columns=["lon", "lat"]),
        data.signals.to_numpy(),
    )
    # The peers cannot take two stations in one place.
    return Case("us-wind", places, values).take(~np.isnan(values[:, 0]) & ~places.duplicated())


def graph_of(places: pd.DataFrame) -> nw.Graph:
    if "lat" in places:
        return nw.Graph.from_latlon(lat=places["lat"].to_numpy(), lon=places["lon"].to_numpy())
    return nw.Graph.from_points(places[["x", "y"]].to_numpy())


def ours(train: Case, at: pd.DataFrame) -> np.ndarray:
    """The estimate and the two ends of its interval."""
    covariates = train.covariates if train.covariates.shape[1] else None
    estimate = nw.interpolate(graph_of(train.places), train.values, at, covariates=covariates)
    return np.array([estimate.signal, *estimate.interval()])


def projected(train: Case, at: pd.DataFrame) -> list[np.ndarray]:
    """The stations and the places as rows x and y, in Lambert's azimuthal projection."""
    tables = [table.iloc[:, :2].to_numpy(float).T for table in (train.places, at)]
    if "lat" not in at:
        return tables
    lon0, lat0 = np.radians(np.median(tables[0], axis=1))
    result = []
    for lon, lat in map(np.radians, tables):
        toward = np.cos(lat) * np.cos(lon - lon0)
        scale = np.sqrt(2 / (1 + np.sin(lat0) * np.sin(lat) + np.cos(lat0) * toward))
        x, y = np.cos(lat) * np.sin(lon - lon0), np.cos(lat0) * np.sin(lat) - np.sin(lat0) * toward
        result.append(EARTH_RADIUS_KM * scale * np.array([x, y]))
    return result


def residuals(train: Case) -> np.ndarray:
    """What the covariates leave, which is what a variogram should be fitted to."""
    design = np.column_stack([np.ones(len(train.values)), train.covariates])
    return train.values - design @ np.linalg.lstsq(design, train.values)[0]


def pykrige(train: Case, at: pd.DataFrame, model: str, window: int | None = None) -> np.ndarray:
    """The mean and the variance. The moving window is compiled, and takes no covariates."""
    from pykrige import OrdinaryKriging, UniversalKriging

    stations, places = projected(train, at)
    answers = []
    for values, rest in zip(train.values.T, residuals(train).T, strict=True):
        if not np.ptp(values):
            answers.append(np.outer([values[0], 0], np.ones(len(at))))
        elif not train.covariates.shape[1]:
            fitted = OrdinaryKriging(*stations, values, model, nlags=15, weight=True)
            options = {"backend": "C", "n_closest_points": window} if window else {}
            answers.append(fitted.execute("points", *places, **options))
        else:
            fitted = OrdinaryKriging(*stations, rest, model, nlags=15, weight=True)
            names = ["psill", "range", "nugget"]
            parameters = dict(zip(names, fitted.variogram_model_parameters, strict=True))
            drift = {"specified_drift": list(train.covariates.to_numpy().T)}
            fitted = UniversalKriging(
                *stations, values, model, parameters, drift_terms=["specified"], **drift
            )
            drift = {"specified_drift_arrays": list(at.iloc[:, 2:].to_numpy().T)}
            answers.append(fitted.execute("points", *places, **drift))
    return np.moveaxis(np.array(answers), 0, -1)


def gstools(train: Case, at: pd.DataFrame, model: str) -> np.ndarray:
    """The mean and the variance, with one variogram for all signals after each is standardized."""
    import gstools as gs

    stations, places = projected(train, at)
    rest = residuals(train)
    sizes = np.where(np.ptp(train.values, axis=0) > 0, rest.std(axis=0), 0)
    fitted = getattr(gs, model)(dim=2)
    centers, gamma, counts = gs.vario_estimate(
        stations, (rest[:, sizes > 0] / sizes[sizes > 0]).T, return_counts=True
    )
    used = counts > 0
    fitted.fit_variogram(centers[used], gamma[used], weights=np.sqrt(counts[used]))
    drifts = [
        part.to_numpy().T if part.shape[1] else None for part in (train.covariates, at.iloc[:, 2:])
    ]
    answers = []
    for values, size in zip(train.values.T, sizes, strict=True):
        krige = gs.krige.Krige(fitted, stations, values, ext_drift=drifts[0], pseudo_inv=False)
        mean, variance = krige(places, ext_drift=drifts[1], chunk_size=10_000)
        answers.append([mean, variance * size**2])
    return np.moveaxis(np.array(answers), 0, -1)


PEERS = {
    "PyKrige": (pykrige, ["exponential", "spherical"]),
    "GSTools": (gstools, ["Exponential", "Spherical", "Matern"]),
}


def folds(case: Case) -> list[np.ndarray]:
    """Masks of the stations to hold out. On a large network the peers have time for one only."""
    numbers = np.random.default_rng(0).permutation(len(case.values)) % N_FOLDS
    return [numbers == k for k in range(N_FOLDS if len(numbers) < 1000 else 1)]


def truth(case: Case) -> np.ndarray:
    return np.concatenate([case.values[fold] for fold in folds(case)])


def held_out(case: Case, method: Callable[[Case, pd.DataFrame], np.ndarray]) -> np.ndarray:
    """A method's answers in the order of `truth`, each from the stations of the other folds."""
    parts = [method(case.take(~fold), case.take(fold).places) for fold in folds(case)]
    return np.concatenate(parts, axis=1)


def peer_errors(case: Case) -> dict[str, float]:
    """The RMSE of each peer with each of its settings. No estimate is left below a bound of 0."""
    errors, positive = {}, case.values.min() >= 0
    skewed = skew(case.values, axis=None) > 1
    for name, (method, models) in PEERS.items():
        for model, logs in product(models, [False, True] if positive and skewed else [False]):
            given = case._replace(values=np.log1p(case.values)) if logs else case
            with warnings.catch_warnings(action="ignore"):
                mean, variance = held_out(given, lambda *both, m=model, f=method: f(*both, m))
            mean = np.expm1(mean + variance / 2) if logs else mean
            mean = np.maximum(mean, 0) if positive else mean
            errors[f"{name}, {model.lower()}{' of logarithms' * logs}"] = rmse(mean, truth(case))
    return errors


def rmse(estimate: np.ndarray, truth: np.ndarray) -> float:
    return float(np.sqrt(np.mean((estimate - truth) ** 2)))


def bench_accuracy(data: Path) -> Iterator[Row]:
    for case in cases(data):
        mean, lower, upper = held_out(case, ours)
        error, errors = rmse(mean, truth(case)), kept(peer_errors)(case)
        best = [min((n for n in errors if n.startswith(peer)), key=errors.get) for peer in PEERS]
        detail = "; ".join([f"{error:.4g}", *(f"{name} {errors[name]:.4g}" for name in best)])
        ratio = error / min(errors.values())
        yield Row(f"Interpolate {case.name}", ratio, "of the better RMSE", 1.02, detail=detail)
        held = np.mean((lower <= truth(case)) & (truth(case) <= upper))
        yield Row(f"95% intervals, {case.name}", 100 * held, "% held", 98, 92)


def bench_new_stations(data: Path) -> Iterator[Row]:
    """Nine of 36 stations from the others, scored on the last 30% of the hours."""
    file = public_file(data, "networks/aqi36-truth.csv.gz")
    readings = pd.read_csv(file, index_col=0, parse_dates=True).T.reset_index(drop=True)
    sites = pd.read_csv(public_file(data, "networks/aqi36-stations.csv"))
    places = pd.DataFrame({"lon": sites.longitude, "lat": sites.latitude})
    given, graph = readings.astype(float), graph_of(places)
    given.loc[NEW_STATIONS] = np.nan
    late = slice(int(0.7 * readings.shape[1]), None)
    true = readings.to_numpy()[NEW_STATIONS, late]

    def mae(fill: np.ndarray) -> float:
        return float(np.nanmean(np.abs(fill[:, late] - true)))

    network = Network(readings, places[["lat", "lon"]].to_numpy())
    plain = mae(from_neighbours(network, given.to_numpy())[NEW_STATIONS])
    detail = f"inverse distances from five neighbours {plain:.2f}; INCREASE 18.85"
    with warnings.catch_warnings(action="ignore"):  # Some hours have no value at any station.
        fills = {
            "recover": nw.recover(graph, given).signal.loc[NEW_STATIONS],
            "interpolate": nw.interpolate(graph, given, places.loc[NEW_STATIONS]).signal,
        }
    for name, fill in fills.items():
        job = f"AQI-36, nine stations never measured, {name}"
        yield Row(job, mae(fill.to_numpy()), 'MAE, point="mean"', 18.6, detail=detail)


def bench_guides(data: Path) -> Iterator[Row]:
    """A third of the stations lack a variable, and all have a second one.

    The weather model is invented: the readings with noise as large as the error of interpolation,
    in another unit. So it should remove about half of the squared error.
    """
    sites, rain = germany(data, "rain")
    tables = {"rain": rain, "temperature": germany(data, "temperature")[1]}
    tables = {name: each.loc[:, "2006":"2006"] for name, each in tables.items()}
    graph, rng = graph_of(sites), np.random.default_rng(0)
    lacking = rng.permutation(len(sites)) % 3 == 0
    for (name, days), second in zip(tables.items(), reversed(tables), strict=True):
        given, true = days.copy(), days[lacking].to_numpy()
        given[lacking], known = np.nan, ~np.isnan(true)
        options = {"at": sites[lacking], "covariates": sites[["altitude"]]}
        alone = rmse(nw.interpolate(graph, given, **options).signal.to_numpy()[known], true[known])
        model = 2 * (days + alone * rng.normal(size=days.shape)) + 5
        for other, table, most in [("a model", model, 0.85), (second, tables[second], 1.03)]:
            both = nw.interpolate(graph, pd.concat({name: given, other: table}, axis=1), **options)
            mean, lower, upper = (
                x[name].to_numpy()[known] for x in (both.signal, *both.interval())
            )
            held = np.mean((lower <= true[known]) & (true[known] <= upper))
            job, detail = f"Interpolate {name} beside {other}", f"{held:.1%} inside the intervals"
            yield Row(
                job, rmse(mean, true[known]) / alone, "of its RMSE alone", most, detail=detail
            )


def speed_case(n_cells: int) -> tuple[Case, pd.DataFrame]:
    case = wind()
    case = case.take(np.random.default_rng(0).permutation(len(case.values)) < N_STATIONS)
    graph = graph_of(case.places)
    cells = nw.grid(graph, int(200 * 1.02 * np.sqrt(n_cells / len(nw.grid(graph, 200)))))
    return case, cells[["lon", "lat"]].iloc[evenly(np.arange(len(cells)), n_cells)]


def bench_speed(data: Path) -> Iterator[Row]:
    """Fit, estimate and variance. The peers are linear in the cells, so they run on a part."""
    case, cells = speed_case(N_CELLS)
    seconds, _ = timed(lambda: ours(case, cells), 2)
    peers = {
        "PyKrige, 32 nearest": (lambda at: pykrige(case, at, "exponential", 32), 25_000),
        "PyKrige, all stations": (lambda at: pykrige(case, at, "exponential"), 10_000),
        "GSTools": (lambda at: gstools(case, at, "Exponential"), 1_000),
    }
    for name, (job, count) in peers.items():
        parts = [cells.iloc[evenly(np.arange(len(cells)), n)] for n in (10, count)]
        job(parts[0])  # Else the peer's import would count as its fixed cost.
        fixed, some = (timed(lambda at=at, f=job: f(at), 1)[0] for at in parts)
        theirs = fixed + (some - fixed) * len(cells) / count
        title = f"Interpolate {len(cells):,} cells from {N_STATIONS:,} stations"
        yield speedup(title, seconds, f"{name}, scaled from {count:,} cells:", theirs, 5)


def million_cells() -> float:
    case, cells = speed_case(10**6)
    return timed(lambda: ours(case, cells), 1)[0]


def bench_memory(data: Path) -> Iterator[Row]:
    seconds, gigabytes = in_fresh_process(million_cells)
    yield Row("Interpolate a million cells", gigabytes, "GB", 2, detail=duration(seconds))
