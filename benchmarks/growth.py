"""How each task's time and memory grow, with its defaults. Every run has a process to itself.

One task at some sizes can be run alone:

    python -m benchmarks.growth denoise --nodes 1000000 10000000
    python -m benchmarks.growth recover check --tables 200x8760 2000x8760
"""

import argparse
import tempfile
import warnings
from functools import cache
from itertools import pairwise
from pathlib import Path

import numpy as np
import pandas as pd
from scipy import sparse

import nodewave as nw
from benchmarks import graphs, stations
from benchmarks.harness import Row, duration, in_fresh_process, timed

KINDS = {"road-like": graphs.road_like, "scale-free": graphs.scale_free}
WARM_UP_NODES = 10**4
TABLE = (2000, 8760)


def approximate(graph, signals):
    dictionary = nw.PiecewiseConstantDictionary(nw.LocalSetTree(graph))
    return nw.approximate(dictionary, signals, n_terms=50)


def compare(graph, signals):
    return nw.compare(graph, signals, max_signals=48)  # As the report does.


def segment(graph, signals):
    return nw.segment(graph, signals)


def sample(graph, signals):
    return nw.sample(
        graph, min(100, graph.n_nodes // 5), history=signals if signals.ndim > 1 else None
    )


def recover(graph, signals):
    if signals.ndim == 1:
        signals = np.where(np.random.default_rng(0).random(len(signals)) < 0.2, np.nan, signals)
    return nw.recover(graph, signals)


def denoise(graph, signals):
    return nw.denoise(graph, signals)


def check(graph, signals):
    return nw.check(graph, signals)


def detect(graph, signals):
    if signals.ndim == 1:
        return nw.detect(graph, signals)
    return nw.detect(graph, signals.iloc[:, -1], history=signals.iloc[:, :-1])


TASKS = {
    task.__name__: task
    for task in (approximate, compare, segment, sample, recover, denoise, check, detect)
}
NEED_COMPLETE_SIGNALS = ("approximate", "compare", "segment")


def inputs(kind, n_nodes):
    """A graph, and one signal of five pieces in noise."""
    graph, rng = KINDS[kind](n_nodes), np.random.default_rng(0)
    piece = graph.distances(rng.choice(graph.labels, 5, replace=False)).argmin(axis=1)
    return graph, rng.normal(size=5)[piece] + 0.3 * rng.normal(size=len(piece))


def store_inputs(kind, n_nodes, folder):
    graph, signal = inputs(kind, n_nodes)
    sparse.save_npz(folder / "graph.npz", graph.adjacency, compressed=False)
    np.save(folder / "signal.npy", signal)


@cache
def stored_inputs(kind, n_nodes):
    """They are made in another process, so that making them adds to no task's peak of memory."""
    folder = tempfile.TemporaryDirectory()
    in_fresh_process(store_inputs, kind, n_nodes, Path(folder.name))
    return folder


def on_graph(name, folder):
    graph = nw.Graph(sparse.load_npz(folder / "graph.npz"))
    return seconds_of(name, graph, np.load(folder / "signal.npy"))


def on_table(name, n_nodes, n_steps):
    graph, values = stations.network(n_nodes), stations.hourly(n_nodes, n_steps)
    if name not in NEED_COMPLETE_SIGNALS:
        values[stations.outages(n_nodes, n_steps)] = np.nan
    hours = pd.date_range("2023-01-01", periods=n_steps, freq="h")
    return seconds_of(name, graph, pd.DataFrame(values, graph.labels, hours, copy=False))


def seconds_of(name, graph, signals):
    with warnings.catch_warnings(action="ignore", category=nw.NodewaveWarning):
        return timed(lambda: TASKS[name](graph, signals), 1)[0]


def typical_run(job, *arguments):
    """Seconds and gigabytes. A short job runs in three processes, and the middle one counts.

    Each is a copy of this process, which has loaded the kernels by running a small job. The best
    of several calls in one process would favour the small sizes, which reuse its memory.
    """
    runs = [in_fresh_process(job, *arguments, fork=True)]
    if runs[0][0] < 3:
        runs += [in_fresh_process(job, *arguments, fork=True) for _ in range(2)]
    return sorted(runs)[len(runs) // 2]


def growth_rows(job, runs, most_times):
    """From the (seconds, gigabytes) at sizes that are each ten times the last."""
    times, peaks = zip(*runs, strict=True)
    detail = f"{', '.join(map(duration, times))}; {', '.join(f'{peak:.2f}' for peak in peaks)} GB"
    if len(runs) > 1:
        steepest = max(after / before for before, after in pairwise(times))
        yield Row(job, steepest, "times the time", most_times, detail=detail)
    yield Row(job, max(peaks), "GB", at_most=8, detail=detail if len(runs) == 1 else "")


def by_nodes(kind, sizes, most_times, names=TASKS):
    for name in names:
        seconds_of(name, *inputs(kind, WARM_UP_NODES))
        folders = (Path(stored_inputs(kind, size).name) for size in sizes)
        runs = [typical_run(on_graph, name, folder) for folder in folders]
        listed = " to ".join(f"{size:,}" for size in sizes)
        yield from growth_rows(f"`{name}`, {kind}, {listed} nodes", runs, most_times)


def by_tables(shapes, names=TASKS):
    for name in names:
        on_table(name, 60, 400)
        # These three learn how all pairs of stations vary together.
        most_times = (
            13 if shapes[0][0] < shapes[-1][0] and name in ("check", "compare", "sample") else 12
        )
        runs = [cached_table_run(name, *shape) for shape in shapes]
        listed = " to ".join(f"{n_nodes:,} × {n_steps:,}" for n_nodes, n_steps in shapes)
        yield from growth_rows(f"`{name}`, tables of {listed}", runs, most_times)


@cache
def cached_table_run(name, n_nodes, n_steps):
    return typical_run(on_table, name, n_nodes, n_steps)


def bench_road_like(data):
    yield from by_nodes("road-like", (10**4, 10**5, 10**6), 15)


def bench_scale_free(data):
    yield from by_nodes("scale-free", (10**4, 10**5, 10**6), 15)


def bench_ten_million(data):
    yield from by_nodes("road-like", (10**6, 10**7), 12)


def bench_tables(data):
    n_nodes, n_steps = TABLE
    yield from by_tables([(n_nodes, n_steps // 10), TABLE])
    yield from by_tables([(n_nodes // 10, n_steps), TABLE])


def main():
    parser = argparse.ArgumentParser(prog="python -m benchmarks.growth")
    parser.add_argument("tasks", nargs="+", choices=[*TASKS, "all"])
    parser.add_argument("--kind", choices=KINDS, default="road-like")
    sizes = parser.add_mutually_exclusive_group(required=True)
    sizes.add_argument("--nodes", nargs="+", type=int)
    sizes.add_argument("--tables", nargs="+", metavar="NODESxSTEPS")
    options = parser.parse_args()
    names = TASKS if "all" in options.tasks else options.tasks
    if options.nodes:
        rows = by_nodes(options.kind, options.nodes, 12, names)
    else:
        rows = by_tables([tuple(map(int, shape.split("x"))) for shape in options.tables], names)
    for row in rows:
        print(row, flush=True)


if __name__ == "__main__":
    main()
