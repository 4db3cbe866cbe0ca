"""False alarms, power, outlines and speed of `detect`."""

import warnings

import numpy as np

import nodewave as nw
from benchmarks.harness import Row, public_file, timed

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
    weather = nw.load("us-temperature")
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
    seconds, _ = timed(lambda: nw.detect(graph, noise + truth, sigma=1), repeats=5)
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
