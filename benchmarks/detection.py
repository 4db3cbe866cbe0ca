"""False alarms, power, outlines and speed of `detect`."""

import warnings

import numpy as np
import pandas as pd

import nodewave as nw
from benchmarks import graphs
from benchmarks.harness import Row, beside_release, public_file, speedup, timed

NULLS = {"`sigma`": {"sigma": 1}, "shuffling": {}}


def false_alarms(job, alarms):
    """The bound is 5% and two standard errors."""
    bound = round(0.05 + 2 * np.sqrt(0.05 * 0.95 / len(alarms)), 3)
    return Row(f"False alarms at α = 0.05, {job}", np.mean(alarms), "", at_most=bound)


def bench_false_alarms(data):
    graph, rng = nw.load("minnesota").graph, np.random.default_rng(1)
    for name, options in NULLS.items():
        noise = rng.standard_normal((500, graph.n_nodes))
        alarms = [nw.detect(graph, signal, **options).significant for signal in noise]
        yield false_alarms(f"white noise, {name}", alarms)
    weather = nw.load("us-temperature-2023")
    changes = weather.signals.diff(axis=1).iloc[:, 1:]
    days, history = changes.iloc[:, 1::2], changes.iloc[:, ::2]
    alarms = [nw.detect(weather.graph, days[day], history=history).significant for day in days]
    yield false_alarms("daily changes of us-temperature, `history`", alarms)


def planted_region(graph, shape, rng):
    center = rng.integers(graph.n_nodes)
    if shape == "ball":
        distances = graph.distances(graph.labels[center])
    else:
        distances = np.linalg.norm(graph.coords - graph.coords[center], axis=1)
    return np.isin(np.arange(graph.n_nodes), np.argsort(distances, kind="stable")[:100])


def f1_score(graph, detection, truth):
    found = graph.labels.isin(detection.regions[0].nodes if detection.regions else [])
    return 2 * np.sum(found & truth) / (found.sum() + truth.sum())


def bench_planted_regions(data):
    graph, rng = nw.load("minnesota").graph, np.random.default_rng(2)
    for shape in ("ball", "disc"):
        for name, options in NULLS.items():
            power, overlaps = [], []
            for _ in range(200):
                truth, noise = planted_region(graph, shape, rng), rng.standard_normal(graph.n_nodes)
                power.append(nw.detect(graph, noise + 0.5 * truth, **options).significant)
                overlaps.append(f1_score(graph, nw.detect(graph, noise + truth, **options), truth))
            job = f"a {shape} of 100 nodes on Minnesota, {name}"
            yield Row(f"Power at 0.5σ, {job}", np.mean(power), "", at_least=0.6)
            yield Row(f"F1 at 1σ, {job}", np.mean(overlaps), "", at_least=0.75)


def bench_repeated(data):
    graph, rng = nw.load("minnesota").graph, np.random.default_rng(2)
    signal = planted_region(graph, "disc", rng) + rng.standard_normal(graph.n_nodes)
    seconds, _ = timed(lambda: nw.detect(graph, signal, sigma=1), repeats=5)
    yield Row("A repeated `detect` on Minnesota", 1000 * seconds, "ms", at_most=100)


def bench_sulfur_dioxide(data):
    with warnings.catch_warnings(action="ignore", category=nw.NodewaveWarning):
        dataset = nw.load(public_file(data, "us-so2-2015.csv"))
    graph, before, after = dataset.graph, *(dataset.signals[f"2015-05-{day}"] for day in (26, 27))
    region = nw.detect(graph, after, baseline=before).regions[0]
    ranked = (after - before).abs().nlargest(len(region.nodes)).index

    def radius(nodes):
        places = graph.coords[graph.labels.get_indexer(nodes)]
        return np.linalg.norm(places - places.mean(axis=0), axis=1).mean()

    yield Row(
        "Spread of the region in SO₂, 26 to 27 May",
        radius(region.nodes) / radius(ranked),
        "of that of as many largest changes",
        at_most=0.5,
        detail=f"{len(region.nodes)} sites, {region.change:+.2f} ppb, p = {region.p_value:.2g}",
    )


def germany(data):
    """The graph of 53 stations, the temperatures of 2005 to 2007, and those of 2008."""
    stations = pd.read_csv(public_file(data, "networks/germany-stations.csv"), index_col=0)
    days = pd.read_csv(public_file(data, "networks/germany-temperature.csv.gz"), index_col=0)
    days = days.rename(columns=int)[stations.index]
    graph = nw.Graph.from_latlon(lat=stations.latitude, lon=stations.longitude, labels=days.columns)
    return graph, days[:"2007-12-31"].T, days["2008-01-01":].T


def nearest_stations(graph, count, rng):
    """The mask of the nodes nearest to a random one: as the crow flies, if they have positions."""
    center = rng.integers(graph.n_nodes)
    if graph.coords is None:
        distances = graph.distances(graph.labels[center])
    else:
        lon, lat = np.radians(graph.coords).T
        distances = np.hypot(lat - lat[center], (lon - lon[center]) * np.cos(lat[center]))
    return np.isin(np.arange(graph.n_nodes), np.argsort(distances, kind="stable")[:count])


SHIFTS = ((6, 3), (26, 8), (53, 12))


def shifts_in_germany(data):
    """The share of 2008's days that raise an alarm: untouched, and with each of `SHIFTS`."""
    graph, history, later = germany(data)
    options = {"history": history.to_numpy(), "method": nw.detection.Scan(max_regions=1)}
    shares, rng = [], np.random.default_rng(0)
    for count, degrees in ((0, 0), *SHIFTS):
        days = later.to_numpy().T[:: 1 if count <= 6 else 3]
        shifted = [day + degrees * nearest_stations(graph, count, rng) for day in days]
        shares.append(np.mean([nw.detect(graph, day, **options).significant for day in shifted]))
    return shares


def bench_germany(data):
    public_file(data, "networks/germany-stations.csv")
    (untouched, *powers), (before, *released) = beside_release(shifts_in_germany, data, keep=True)
    job = "False alarms at α = 0.05, Germany's 2008 against 2005 to 2007"
    yield Row(job, untouched, "", 0.08, 0.03, f"release {before:.3f}")
    for (count, degrees), power, theirs in zip(SHIFTS, powers, released, strict=True):
        least = 0.8 if count == 6 else round(0.99 * theirs, 3)
        job = f"Power for {degrees} °C at {count} of Germany's 53 stations"
        yield Row(job, power, "", at_least=least, detail=f"release {theirs:.3f}")


def five_pieces(n_nodes):
    """Seconds for `detect` on five pieces in noise, with nothing cached on the graph."""
    for size in (70_000, n_nodes):  # The first run loads the kernels.
        graph, rng = graphs.road_like(size), np.random.default_rng(0)
        piece = graph.distances(rng.choice(graph.labels, 5, replace=False)).argmin(axis=1)
        signal = rng.normal(size=5)[piece] + 0.3 * rng.normal(size=len(piece))
        seconds, _ = timed(lambda graph=graph, signal=signal: nw.detect(graph, signal), 1)
    return seconds


def bench_million_nodes(data):
    ours, theirs = beside_release(five_pieces, 10**6)
    yield speedup("`detect`, a million road nodes", ours, "the release", theirs, 5, aim=20)
