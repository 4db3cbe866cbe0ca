"""The trend filter beside cut pursuit, and `denoise` beside filters that are tuned on the truth."""

import os
import subprocess
import tempfile
from functools import partial
from unittest import mock

import networkx as nx
import numpy as np
from scipy import sparse
from scipy.sparse.linalg import lsqr

import nodewave as nw
from benchmarks.graphs import road_like
from benchmarks.harness import Row, Skipped, beside_release, speedup, timed
from nodewave.recovery import Harmonic, TrendFilter

SIGNALS = {
    "5 pieces": lambda graph, seed: nw.simulate.piecewise_constant(graph, 5, seed=seed),
    "10 Fourier vectors": lambda graph, seed: nw.simulate.bandlimited(graph, 10, seed=seed),
}


def with_noise(clean, sigma, seed):
    return clean + sigma * np.random.default_rng([seed, 7]).standard_normal(clean.shape)


# Runs under the Python that NODEWAVE_CUT_PURSUIT names. pycut-pursuit needs NumPy 1.
CUT_PURSUIT = """
import os, sys, time
import numpy as np
from pycut_pursuit.cp_d1_ql1b import cp_d1_ql1b

given, best = dict(np.load(sys.argv[1])), np.inf
y, starts, heads, costs = (given[name] for name in ("y", "starts", "heads", "costs"))
tails = np.repeat(np.arange(len(y)), np.diff(starts))
clock = time.process_time if os.environ.get("NODEWAVE_BENCH_CLOCK") == "cpu" else time.perf_counter
for tolerance in (1e-2, 3e-3, 1e-3, 1e-4, 1e-5):
    start = clock()
    pieces, levels = cp_d1_ql1b(
        y, np.array([1.0]), starts, heads, edge_weights=costs / 2, cp_dif_tol=tolerance,
        cp_it_max=100, verbose=0, max_num_threads=int(os.environ.get("NODEWAVE_THREADS", 0)),
    )
    seconds, x = clock() - start, levels[pieces]
    if np.sum((y - x) ** 2) + costs @ np.abs(x[tails] - x[heads]) <= given["least"] * (1 + 1e-4):
        break
print(seconds)
"""


def by_cut_pursuit(graph, y, least):
    """Its seconds at the loosest tolerance that comes within 1e-4 of the least objective."""
    if not (python := os.environ.get("NODEWAVE_CUT_PURSUIT")):
        raise Skipped("set NODEWAVE_CUT_PURSUIT to a Python with NumPy 1 and pycut-pursuit")
    upper = sparse.triu(graph.adjacency, format="csr")
    arcs = {"starts": upper.indptr.astype(np.uint32), "heads": upper.indices.astype(np.uint32)}
    with tempfile.TemporaryDirectory() as folder:
        np.savez(file := f"{folder}/problem.npz", y=y, costs=upper.data**0.5, least=least, **arcs)
        # Its own option leaves OpenMP's idle threads spinning, which would count against it.
        threads = os.environ.get("NODEWAVE_THREADS")
        environment = os.environ | ({"OMP_NUM_THREADS": threads} if threads else {})
        return float(subprocess.check_output([python, "-c", CUT_PURSUIT, file], env=environment))


def bench_trend_filter(data):
    graphs = {
        "road-like": road_like(100_000),
        "6 neighbours": nw.Graph.from_points(
            np.random.default_rng(0).random((100_000, 2)), n_neighbors=6
        ),
    }
    for name, graph in graphs.items():
        y = with_noise(nw.simulate.piecewise_constant(graph, 10), 0.5, 0)

        ours = theirs = np.inf
        for _ in range(5):  # In turns, so that a slow spell of the machine falls on both.
            fresh = nw.Graph(graph.adjacency)  # It keeps nothing from the last run.
            seconds, found = timed(partial(nw.denoise, fresh, y, method=TrendFilter(mu=1)), 1)
            least = np.sum((y - found.signal) ** 2) + abs(graph.incidence() @ found.signal).sum()
            ours, theirs = min(ours, seconds), min(theirs, by_cut_pursuit(graph, y, least))
        job = f"Trend filter, 100,000 nodes, {name}"
        yield speedup(job, ours, "cut pursuit", theirs, at_least=4, aim=10)


def time_large(n_nodes):
    """Seconds and the MSE for five pieces on roads, with the kernels loaded."""
    for size in (2000, n_nodes):
        graph, rng = road_like(size), np.random.default_rng(0)
        piece = graph.distances(rng.choice(graph.labels, 5, replace=False)).argmin(axis=1)
        clean = rng.normal(size=5)[piece]
        y = clean + 0.3 * rng.normal(size=len(piece))
        seconds, estimate = timed(lambda graph=graph, y=y: nw.denoise(graph, y), 1)
    return seconds, float(np.mean((estimate.signal - clean) ** 2))


def bench_a_million_nodes(data):
    (ours, error), (theirs, released) = beside_release(time_large, 10**6)
    yield speedup("`denoise`, a million road nodes", ours, "the release", theirs, 2.5, aim=8)
    yield Row("`denoise`, a million road nodes", error / released, "of the release's MSE", 1.01)


def best_tuned_error(graph, clean, y):
    """The least error of either filter at any strength, which only the truth can tell."""
    fits = (
        nw.denoise(graph, y, method=method(mu)).signal
        for method in (Harmonic, TrendFilter)
        for mu in np.logspace(-3, 2.6, 29)
    )
    return min(np.mean((fit - clean) ** 2) for fit in fits)


def against_the_best(job, graph, clean_signals, sigma):
    ours = best = 0
    for seed, clean in enumerate(clean_signals):
        y = with_noise(clean, sigma, seed)
        fit = nw.denoise(graph, y).signal
        ours += np.mean((fit - clean) ** 2) / len(clean_signals)
        best += best_tuned_error(graph, clean, y) / len(clean_signals)
    job = f"`denoise`, {job}, σ = {sigma:g}"
    detail = f"MSE {ours:.3g}; best tuned {best:.3g}"
    return Row(job, ours / best, "of the best tuned filter's MSE", at_most=1.15, detail=detail)


def bench_auto(data):
    graphs = {
        "Minnesota": nw.load("minnesota").graph,
        "nearest neighbours": nw.Graph.from_points(np.random.default_rng(0).random((1500, 2))),
        "scale-free": nw.Graph.from_networkx(nx.barabasi_albert_graph(1500, 3, seed=0)),
    }
    for name, graph in graphs.items():
        for kind, simulate in SIGNALS.items():
            signals = [simulate(graph, seed) for seed in range(4)]
            for sigma in (0.1, 1):
                yield against_the_best(f"{name}, {kind}", graph, signals, sigma)


def bench_temperature(data):
    dataset = nw.load("us-temperature-2023")
    clean = nw.recover(dataset.graph, dataset.signals, method="harmonic").signal.to_numpy()
    for sigma in (2, 4):
        yield against_the_best("365 days of us-temperature", dataset.graph, [clean], sigma)


def bench_stages(data):
    """The MSE without each filter as a share of that with all, and how often intervals hold."""
    from nodewave.recovery.methods import blend

    stages = ["sharpened Tikhonov", "trend", "debiased", "wavelets", "shared patterns"]
    roads, days = nw.load("minnesota").graph, nw.load("us-temperature-2023")
    wind = nw.load("us-wind")
    steps = np.random.default_rng(0).normal(0, 0.5, roads.n_edges)
    walk = lsqr(roads.incidence(), steps)[0]
    hubs = nw.Graph.from_networkx(nx.barabasi_albert_graph(1500, 3, seed=0))
    cases = {
        "5 pieces, σ = 0.1": (roads, SIGNALS["5 pieces"](roads, 0), 0.1),
        "5 pieces, σ = 1": (roads, SIGNALS["5 pieces"](roads, 0), 1),
        "10 Fourier vectors, σ = 1": (roads, SIGNALS["10 Fourier vectors"](roads, 0), 1),
        "a random walk along the edges, σ = 1": (roads, walk, 1),
        "scale-free, 5 pieces, σ = 1": (hubs, SIGNALS["5 pieces"](hubs, 0), 1),
        "us-wind, σ = 4": (wind.graph, wind.signals.to_numpy(), 4),
        "a year of temperatures, σ = 2": (days.graph, days.signals.to_numpy(), 2),
        "a year of temperatures, σ = 4": (days.graph, days.signals.to_numpy(), 4),
    }
    tuned = blend._tuned_filters
    for name, (graph, clean, sigma) in cases.items():
        y, errors, trials = with_noise(clean, sigma, 0), [], []

        def without(sure, problem, trials=trials, errors=errors):
            trials[:] = trials or tuned(sure, problem)
            return [trial for k, trial in enumerate(trials, 1) if k != len(errors)]

        with mock.patch.object(blend, "_tuned_filters", without):
            while len(errors) <= len(trials):
                estimate = nw.denoise(graph, y, bounds=None)
                if not errors:
                    lower, upper = estimate.interval()
                errors.append(np.nanmean((estimate.signal - clean) ** 2))
        shares = zip(stages, np.array(errors[1:]) / errors[0], strict=False)
        detail = "without " + ", ".join(f"{stage} {share:.2f}" for stage, share in shares)
        held = 100 * ((lower <= clean) & (clean <= upper))[clean == clean].mean()
        yield Row(f"`denoise`, {name}", held, "% inside the 95% interval", detail=detail, aim=95)
