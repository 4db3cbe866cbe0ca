"""Write files of today's format into `saved/`, each with the answers that it gives today.

Run it before a release. It leaves the files that exist as they are, since users have such files.
Each file is opened by every run of the tests, so one that holds no further part is left out.
It also writes a few pickles and recipes, into the release's own folder.

    PYTHONPATH=tests python tests/compat/make_saved.py
"""

import datetime
import gzip
import pickle
import warnings
from functools import partial
from pathlib import Path
from unittest import mock

import numpy as np
import pandas as pd
import shapely
from saved_answers import answers, parts_in, read_answers
from scipy.signal import lfilter

import nodewave as nw
from nodewave.files.saved.archive import FORMAT
from nodewave.recovery.catalog import METHODS

FOLDER = Path(__file__).with_name("saved") / f"format-{FORMAT}"
RELEASE = Path(__file__).with_name(f"released-{nw.__version__}")
PICKLED = (
    "graph-polygons",
    "tree-from-signals",
    "pyramid",
    "recover-variables",
    "forecast-known",
    "interpolate-covariates",
    "estimate-recover",
    "monitor-variables",
)
N = 24
points = np.random.default_rng(0).random((N, 2))
plane = nw.Graph.from_points(points, n_neighbors=4)
globe = nw.Graph.from_latlon(
    lat=45 + 5 * points[:, 1], lon=8 * points[:, 0], labels=[f"s{k}" for k in range(N)]
)
height = np.random.default_rng(1).exponential(size=N)


def series(n_steps, gaps=0.0, period=24):
    """A smooth field that changes slowly and has a daily cycle, by the hour."""
    rng = np.random.default_rng(2)
    waves = np.cos(points @ rng.normal(0, 3, (2, 6)) + 6 * rng.random(6))
    drivers = lfilter([0.4], [1, -0.9], rng.normal(size=(6 + N, n_steps)))
    cycle = rng.normal(size=(N, 1)) * np.sin(2 * np.pi * np.arange(n_steps) / period)
    values = waves @ drivers[:6] + 0.5 * drivers[6:] + cycle + rng.normal(0, 0.05, (N, n_steps))
    values[rng.random(values.shape) < gaps] = np.nan
    return pd.DataFrame(values, columns=pd.date_range("2023-01-01", periods=n_steps, freq="h"))


def fitted(task, signals, **options):
    method = getattr(nw, task)(plane, signals, **options).method
    return {"task": task, "graph": plane, "method": method, "signals": signals.iloc[:, :48]}


def patched(name, value, make):
    """Make it with one of nodewave's limits changed, so that a small graph gets a rare model."""
    with mock.patch(f"nodewave.{name}", value):
        return make()


def interpolated(signals, graph=plane, covariates=None, **options):
    at = pd.DataFrame(graph.coords[:7] + 0.03, columns=["x", "y"])
    if graph.geographic:
        at = pd.DataFrame({"lat": 45.5 + np.arange(7) / 2, "lon": 1.0 + np.arange(7)})
    given = {"at": at}
    if covariates is not None:
        given = {"at": at.assign(height=height[:7]), "covariates": covariates}
    signals = signals.set_axis(graph.labels)
    method = nw.interpolate(graph, signals, **given, **options).method
    task = {"task": "interpolate", "graph": graph, "method": method}
    some = signals if signals.columns.nlevels > 1 else signals.iloc[:, :4]
    return task | {"signals": some, "options": given}


def alarmed(dates, period=12):
    """A monitor that is saved in the middle of an event, with a second one to come."""
    table = series(150, period=period).set_axis(dates, axis=1)
    table.iloc[points[:, 0] < 0.3, 123:] += 20
    table.iloc[points[:, 0] > 0.8, 140:] -= 20
    watching = nw.Monitor(plane, table.iloc[:, :120])
    watching.update(table.iloc[:, 120:128])
    assert watching.ongoing
    return {"monitor": watching, "signals": table.iloc[:, 128:], "ongoing": True}


def monitor(counts, size=1):
    table = series(430)
    if counts:
        table[:] = np.random.default_rng(3).poisson(8, table.shape)
    table.iloc[points[:, 0] < 0.3, 415:] += 20
    table.iloc[0] *= size
    watching = nw.Monitor(plane, table.iloc[:, :400], counts=counts)
    watching.update(table.iloc[:, 400:410])
    return {"monitor": watching, "signals": table.iloc[:, 410:]}


def structures():
    """Names, and functions that make the objects."""
    days = [datetime.date(2023, 1, 1 + k) for k in range(N)]
    hours = pd.date_range("2023-10-28 20:00", periods=N, freq="h", tz="Europe/Oslo")
    tree = nw.LocalSetTree(plane)
    ring = [(k, (k + j) % N, j) for k in range(N) for j in (1, 3)]
    square = [[0, 0, 0], [1, 0, 0], [1, 1, 0], [0, 1, 1]]
    return {
        "graph-globe": lambda: globe,
        "graph-dates": lambda: nw.Graph(plane.adjacency, labels=days),
        "graph-hours": lambda: nw.Graph(plane.adjacency, labels=hours),
        "graph-tuples": lambda: nw.Graph(plane.adjacency, labels=[(k, "a") for k in range(N)]),
        "graph-mesh": lambda: nw.Graph.from_mesh(square, [[0, 1, 2], [0, 2, 3]]),
        "tree": lambda: tree,
        "fourier": lambda: nw.FourierBasis(globe, n_atoms=6),
        "fourier-directed": lambda: nw.FourierBasis(
            nw.Graph.from_edges(ring, directed=True), "adjacency"
        ),
        "learned": lambda: nw.LearnedBasis(plane, series(30), n_atoms=5),
        "wavelet": lambda: nw.WaveletBasis(tree),
        "piecewise-constant": lambda: nw.PiecewiseConstantDictionary(
            nw.LocalSetTree.forest(plane, 2)
        ),
        "piecewise-polynomial": lambda: nw.PiecewisePolynomialDictionary(tree),
        "piecewise-bandlimited": lambda: nw.PiecewiseBandlimitedDictionary(tree),
        "polynomial": lambda: nw.PolynomialDictionary(plane),
        "spectral-wavelets": lambda: nw.SpectralWaveletFrame(plane),
        "windowed": lambda: nw.WindowedFourierFrame(plane, n_filters=4),
        "filter-bank": lambda: nw.FilterBank(plane, n_filters=3),
        "best-walsh": lambda: nw.BestBasis(tree, series(5)),
        "best-fourier": lambda: nw.BestBasis(tree, series(5), family="fourier"),
        "pyramid": lambda: nw.Pyramid(plane, 2),
        "graph-polygons": lambda: nw.Graph.from_polygons(
            [shapely.box(k % 3, k // 3, k % 3 + 1, k // 3 + 1) for k in range(6)]
        ),
        "tree-from-signals": lambda: nw.LocalSetTree.from_signals(plane, series(3)),
    }


def models():
    snapshot, table = series(1, 0.2), series(150, 0.1)
    unmeasured = table.sub(5 * height, axis=0)
    unmeasured.iloc[::6] = np.nan
    units = pd.DataFrame(
        {"zinc": 300 * np.exp(snapshot.iloc[:, 0]), "pH": 7 + table.iloc[:, 9] / 5}
    )
    shuffled = pd.DataFrame(table.sample(60, axis=1, random_state=0).to_numpy())
    recover, denoise = partial(partial, fitted, "recover"), partial(partial, fitted, "denoise")
    return {
        **{f"recover-{name}": recover(snapshot, method=name) for name in METHODS},
        "recover-series": recover(series(1500, 0.1)),
        "recover-unordered": recover(shuffled),
        "recover-skewed": recover(np.exp(table)),
        "recover-covariates": recover(unmeasured, covariates=height),
        "recover-angles": recover(60 * table % 360, circular=360),
        "recover-units": recover(units),
        "denoise-snapshot": denoise(series(1)),
        "denoise-table": denoise(table),
        "monitor": partial(monitor, counts=False),
        "monitor-counts": partial(monitor, counts=True),
    }


def rarer_models():
    snapshot, table = series(1, 0.2), series(100, 0.1)
    units = pd.DataFrame(
        {"zinc": 300 * np.exp(snapshot.iloc[:, 0]), "pH": 7 + table.iloc[:, 9] / 5}
    )
    months = pd.date_range("2015-01-01", periods=100, freq="MS")
    autumn = pd.date_range("2023-10-28", periods=100, freq="h", tz="Europe/Oslo")
    steps = pd.RangeIndex(100, name="step")
    few, unordered = series(3, 0.1), pd.DataFrame(series(400, 0.1).to_numpy()[:, ::13])
    smooth = pd.DataFrame(np.sin(3 * points[:, :1] + np.arange(3)) + points[:, 1:] ** 2)
    smooth = smooth.where(few.notna().to_numpy())
    # Values that saturate give the trees something to correct. These have no cycle.
    clipped = series(700, 0.15, period=np.inf).clip(-0.5, 0.8)
    yearly = series(100, 0.1, period=12)
    recover, denoise = partial(partial, fitted, "recover"), partial(partial, fitted, "denoise")
    large = partial(partial, patched, "models.spatial.ensemble.DENSE_NODES", 10)

    def interpolate(signals, **options):
        return partial(interpolated, signals, **options)

    return {
        "recover-trees": recover(clipped),
        "recover-monthly": recover(yearly.set_axis(months, axis=1)),
        "recover-zoned": recover(table.set_axis(autumn, axis=1)),
        "recover-numbered": recover(yearly.set_axis(steps, axis=1)),
        "recover-bounded": recover(few.clip(-1, 1), bounds=(-1, 1.5)),
        "recover-dry": recover(series(6, 0.1).clip(lower=0) ** 2),
        "recover-warped": recover(np.exp(2 * smooth)),
        "recover-large-snapshot": large(recover(smooth)),
        "recover-large-table": large(recover(unordered)),
        "denoise-angles": denoise(60 * few % 360, circular=360),
        "denoise-bounded": denoise(few.clip(-1, 1), bounds=(-1, None)),
        "denoise-units": denoise(units),
        "denoise-large": partial(
            patched,
            "recovery.denoising.sure._MOST_NODES_FOR_THOROUGH",
            10,
            denoise(4.0 * (points[:, :1] > 0.5) + series(1) / 2, sigma=0.4),
        ),
        "interpolate": partial(interpolated, few),
        "interpolate-globe": interpolate(few, graph=globe, bounds=(-2, 2)),
        "interpolate-covariates": interpolate(
            few.sub(5 * height, axis=0), covariates=pd.DataFrame({"height": height})
        ),
        "interpolate-angles": interpolate(60 * few % 360, circular=360),
        "interpolate-skewed": interpolate(np.exp(2 * smooth)),
        "interpolate-units": interpolate(units.assign(empty=np.nan)),
        "monitor-sizes": partial(monitor, counts=False, size=100),
        "monitor-ongoing": partial(
            alarmed, pd.date_range("2023-10-23", periods=150, freq="h", tz="Europe/Oslo"), 24
        ),
        "monitor-monthly": partial(alarmed, pd.date_range("2010-01-01", periods=150, freq="MS")),
        "monitor-undated": partial(alarmed, pd.Index([f"t{k}" for k in range(150)], dtype=object)),
    }


def several(n_steps, gaps=0.1):
    """A temperature, an amount that is often 0, and a direction."""
    table = series(n_steps, gaps)
    other = series(n_steps).iloc[::-1].set_axis(table.index)
    tables = {"heat": table, "rain": (table + other).clip(lower=0) ** 2, "wind": 40 * other % 360}
    return pd.concat(tables, axis=1)


def variables_and_forecasts():
    table, angles = several(120), {"circular": {"wind": 360}}
    ring = nw.Graph.from_edges([(k, (k + 1) % N) for k in range(N)], directed=True)

    def kept(task, signals, **options):
        method = getattr(nw, task)(plane, signals, **options).method
        inputs = {"graph": plane, "signals": signals, "options": options}
        return {"task": task, "method": method, **inputs}

    def by_the_clock():
        """Stamps in UTC, and a daily cycle that follows the clocks of Berlin into summer time."""
        hours = pd.date_range("2023-03-19", periods=336, freq="h", tz="UTC")
        rush = np.exp(3 * np.cos(np.pi * hours.tz_convert("Europe/Berlin").hour.to_numpy() / 12))
        return (series(336, 0.1, period=np.inf) + rush).set_axis(hours, axis=1)

    def guided():
        """One variable is measured everywhere, and another that follows it at half the nodes."""
        heat = series(12).add(height, axis=0)
        copy = 2 * heat + np.random.default_rng(4).normal(0, 0.05, heat.shape)
        copy.iloc[::2] = np.nan
        return interpolated(pd.concat({"heat": heat, "copy": copy}, axis=1))

    def watching():
        values = several(150, 0)[["heat", "rain"]]
        dates = values.columns.get_level_values(1)
        values.loc[points[:, 0] < 0.3, dates >= dates[135]] += 20
        monitor = nw.Monitor(plane, values.loc[:, dates < dates[120]], follow=True)
        monitor.update(values.loc[:, (dates >= dates[120]) & (dates < dates[130])])
        return {"monitor": monitor, "signals": values.loc[:, dates >= dates[130]]}

    return {
        "recover-variables": partial(kept, "recover", table, **angles),
        "forecast-known": partial(
            kept, "forecast", table["rain"], steps=3, known=series(123).set_axis(table.index)
        ),
        "forecast-long": partial(kept, "forecast", series(700, 0.1).clip(-0.5, 0.8), steps=2),
        "recover-summer-time": lambda: fitted("recover", by_the_clock()),
        "interpolate-guided": guided,
        "estimate-forecast": lambda: nw.forecast(plane, table["heat"], 2),
        "estimate-totals": lambda: nw.recover(plane, table["rain"]).aggregate("sum", every="D"),
        "faults-range": lambda: nw.check(plane, table[["heat", "rain"]], bounds={"heat": (-3, 3)}),
        "monitor-variables": watching,
        "fourier-magnetic": lambda: nw.FourierBasis(ring, "magnetic"),
        "filter-bank-magnetic": lambda: nw.FilterBank(ring, n_filters=3, matrix="magnetic"),
    }


def results():
    few, table = series(3, 0.1), series(60)
    units = pd.DataFrame({"zinc": 300 * np.exp(few.iloc[:, 0]), "pH": 7 + few.iloc[:, 1] / 5})
    faulty, raised = table.iloc[:, :30].copy(), table.iloc[:, -1] + 9 * (points[:, 0] < 0.3)
    faulty.iloc[3, 10] += 30
    cases = np.random.default_rng(3).poisson(np.where(points[:, 0] < 0.3, 30, 8))
    basis, tree = nw.FourierBasis(plane, n_atoms=5), nw.LocalSetTree(plane)
    sampling, detection = nw.sampling, nw.detection
    samplers = [
        sampling.Centers(tree),
        sampling.Convex(basis),
        sampling.DualSet(basis),
        sampling.Greedy(basis, "mean-noise"),
        sampling.Leverage(basis),
        sampling.SpectralProxy(2),
        sampling.Uniform(),
    ]
    detectors = [detection.Scan([tree], 3), detection.Pursuit(nw.WaveletBasis(tree), 4)]
    return {
        "estimate-recover": lambda: nw.recover(plane, few),
        "estimate-units": lambda: nw.recover(plane, units),
        "estimate-denoise": lambda: nw.denoise(plane, units),
        "estimate-classes": lambda: nw.recover(plane, np.sign(few.iloc[:, 0]), categorical=True),
        "faults": lambda: nw.check(plane, faulty),
        "detection": lambda: nw.detect(plane, raised, history=table.iloc[:, :-1]),
        "detection-counts": lambda: nw.detect(plane, cases, population=np.full(N, 1000)),
        "approximation": lambda: nw.approximate(basis, table.iloc[:, :3], n_terms=2),
        "segmentation": lambda: nw.segment(plane, raised, 2),
        "sampling-methods": lambda: {"graph": plane, "samplers": samplers},
        "detection-methods": lambda: {"graph": plane, "detectors": detectors, "signals": raised},
    }


def write_pickles():
    """The same objects as in the saved files, so their answers and their input are there."""
    RELEASE.mkdir(exist_ok=True)
    for name in PICKLED:
        if not (path := RELEASE / f"{name}.pickle.gz").exists():
            thing = nw.restore(FOLDER / f"{name}.nodewave")
            if not name.startswith("monitor"):
                answers(thing)  # Fills the caches, which are pickled too.
            if isinstance(thing, dict):
                thing = {key: thing[key] for key in ("graph", "method", "monitor") if key in thing}
            path.write_bytes(gzip.compress(pickle.dumps(thing), mtime=0))


DOWNLOADS = {
    "long": (
        "Station;Tag;Stunde;Ozon;Güte;lat;lon\n"
        + "".join(
            f"{name};{day}.02.2024;{hour};{day + hour},{k};{'GB'[hour == k + 3]};48,{k};9,{k**3}\n"
            for k, name in enumerate("ABC")
            for day in (13, 14)
            for hour in range(1, 25)
        ),
        {"variables": "Ozon", "flag_columns": ["Güte"], "good_flags": ["G"], "unit": "ppb"},
    ),
    "wide": (
        "# Levels\nid,x,y,2020-01,2020-02,2020-03\n07,0,0,1.5,-99,2\n08,1,0,3,4,\n09,0,2,5,6,7\n",
        {"missing": [-99], "start": "2020-02"},
    ),
}


def write_recipes():
    for name, (text, options) in DOWNLOADS.items():
        if not (path := RELEASE / f"recipe-{name}.toml").exists():
            path.with_suffix(".csv").write_text(text, encoding="utf-8")
            data = nw.load(path.with_suffix(".csv"), **options)
            data.recipe.save(path)
            np.savez_compressed(path.with_suffix(".npz"), **read_answers(data))


def write(folder, makers, always):
    folder.mkdir(parents=True, exist_ok=True)
    seen = set().union(*map(parts_in, folder.glob("*.nodewave")))
    for name, make in makers.items():
        if not (path := folder / f"{name}.nodewave").exists():
            nw.save(thing := make(), path)
            if name not in always and parts_in(path) <= seen:
                path.unlink()
                continue
            seen |= parts_in(path)
            # The answers are those of the object that was never in a file.
            np.savez_compressed(path.with_suffix(".npz"), **answers(thing))
            print(f"{name}: {path.stat().st_size:,} bytes")


if __name__ == "__main__":
    warnings.simplefilter("ignore", nw.NodewaveWarning)
    newest = variables_and_forecasts()
    makers = newest | structures() | rarer_models() | models() | results()
    write(FOLDER, makers, always={*newest, *PICKLED})
    write_pickles()
    write_recipes()
