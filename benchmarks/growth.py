"""How each task's time and memory grow, with its defaults. Every run has a process to itself."""

import warnings
from itertools import pairwise

import numpy as np

import nodewave as nw
from benchmarks import graphs
from benchmarks.harness import Row, duration, in_fresh_process, timed

SIZES = (10**4, 10**5, 10**6)
KINDS = {"road-like": graphs.road_like, "scale-free": graphs.scale_free}


def approximate(graph, signals):
    return nw.approximate(
        nw.PiecewiseConstantDictionary(nw.LocalSetTree(graph)), signals, n_terms=50
    )


def sample(graph, signals):
    return nw.sample(graph, 100, history=None if signals.ndim == 1 else signals)


def recover(graph, signals):
    hidden = np.random.default_rng(0).random(signals.shape) < 0.2
    return nw.recover(graph, np.where(hidden, np.nan, signals))


def denoise(graph, signals):
    return nw.denoise(graph, signals)


def detect(graph, signals):
    if signals.ndim == 1:
        return nw.detect(graph, signals)
    return nw.detect(graph, signals[:, 0], history=signals[:, 1:])


TASKS = (approximate, sample, recover, denoise, detect)


def inputs(kind, n_nodes, n_signals):
    """Five pieces in noise, the piece's values drawn anew for each signal."""
    graph, rng = KINDS[kind](n_nodes), np.random.default_rng(0)
    piece = graph.distances(rng.choice(graph.labels, 5, replace=False)).argmin(axis=1)
    signals = rng.normal(size=(5, n_signals))[piece] + 0.3 * rng.normal(
        size=(len(piece), n_signals)
    )
    return graph, signals[:, 0] if n_signals == 1 else signals


def measure(task, kind, n_nodes, n_signals):
    """Seconds for one call, with the kernels loaded and nothing cached on the graph."""
    warnings.simplefilter("ignore", nw.NodewaveWarning)
    task(*inputs(kind, SIZES[0], min(n_signals, 20)))
    runs = []
    while sum(runs) < 2 and len(runs) < 3:
        arguments = inputs(kind, n_nodes, n_signals)
        runs.append(timed(lambda arguments=arguments: task(*arguments), 1)[0])
    return min(runs)


def growth_rows(job, runs):
    times, peaks = zip(*runs, strict=True)
    detail = f"{', '.join(map(duration, times))}; {', '.join(f'{peak:.2f}' for peak in peaks)} GB"
    steepest = max(after / before for before, after in pairwise(times))
    yield Row(job, steepest, "times the time", 15, detail=detail)
    yield Row(job, max(after / before for before, after in pairwise(peaks)), "times the memory", 12)


def by_nodes(kind):
    for task in TASKS:
        runs = [in_fresh_process(measure, task, kind, size, 1) for size in SIZES]
        yield from growth_rows(f"`{task.__name__}`, {kind}, 10⁴ to 10⁵ to 10⁶ nodes", runs)
        if kind == "road-like":
            yield Row(f"`{task.__name__}`, a million road nodes", runs[-1][0], "s", 120)
            yield Row(f"`{task.__name__}`, a million road nodes", runs[-1][1], "GB", 4)


def bench_road_like(data):
    yield from by_nodes("road-like")


def bench_scale_free(data):
    yield from by_nodes("scale-free")


def bench_signals(data):
    for task in TASKS:
        runs = [
            in_fresh_process(measure, task, "road-like", SIZES[0], count) for count in (20, 200)
        ]
        yield from growth_rows(f"`{task.__name__}`, 10⁴ road nodes, 20 to 200 signals", runs)
