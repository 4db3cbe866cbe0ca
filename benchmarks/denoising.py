"""The trend filter beside cvxpy, and `denoise` beside filters that are tuned on the truth."""

import networkx as nx
import numpy as np

import nodewave as nw
from benchmarks.graphs import road_like
from benchmarks.harness import Row, speedup, timed
from nodewave.recovery import Harmonic, TrendFilter

SIGNALS = {
    "5 pieces": lambda graph, seed: nw.simulate.piecewise_constant(graph, 5, seed=seed),
    "10 Fourier vectors": lambda graph, seed: nw.simulate.bandlimited(graph, 10, seed=seed),
}


def with_noise(clean, sigma, seed):
    return clean + sigma * np.random.default_rng([seed, 7]).standard_normal(clean.shape)


def bench_trend_filter(data):
    import cvxpy as cp

    graphs = {
        "road-like": road_like(100_000),
        "6 neighbours": nw.Graph.from_points(
            np.random.default_rng(0).random((100_000, 2)), n_neighbors=6
        ),
    }
    for name, graph in graphs.items():
        y = with_noise(nw.simulate.piecewise_constant(graph, 10), 0.5, 0)
        t = cp.Variable(len(y))
        cost = cp.sum_squares(y - t) + cp.norm1(graph.incidence() @ t)

        def by_cvxpy(cost=cost):
            return cp.Problem(cp.Minimize(cost)).solve(solver="CLARABEL")

        def by_nodewave(graph=graph, y=y):
            # A new graph keeps nothing from the last run.
            return nw.denoise(nw.Graph(graph.adjacency), y, method=TrendFilter(mu=1)).signal

        theirs, least = timed(by_cvxpy, repeats=1)
        ours, t.value = timed(by_nodewave)
        assert cost.value <= least * (1 + 1e-6)
        yield speedup(f"Trend filter, 100,000 nodes, {name}", ours, "cvxpy", theirs, at_least=12)


def best_tuned_error(graph, clean, y):
    """The least error of either filter at any strength, which only the truth can tell."""
    fits = (
        nw.denoise(graph, y, method=method(mu)).signal
        for method in (Harmonic, TrendFilter)
        for mu in np.logspace(-3, 2.6, 29)
    )
    return min(np.mean((fit - clean) ** 2) for fit in fits)


def against_the_best(job, graph, clean_signals, sigma, *, told=False):
    ours = best = 0
    for seed, clean in enumerate(clean_signals):
        y = with_noise(clean, sigma, seed)
        fit = nw.denoise(graph, y, sigma=sigma if told else None).signal
        ours += np.mean((fit - clean) ** 2) / len(clean_signals)
        best += best_tuned_error(graph, clean, y) / len(clean_signals)
    job = f"`denoise`, {job}, σ = {sigma:g}{', given' * told}"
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
    # Here half of the edges join two pieces, and jumps of the noise's size pass for noise.
    graph = graphs["scale-free"]
    signals = [SIGNALS["5 pieces"](graph, seed) for seed in range(4)]
    yield against_the_best("scale-free, 5 pieces", graph, signals, 1, told=True)


def bench_temperature(data):
    dataset = nw.load("us-temperature")
    clean = nw.recover(dataset.graph, dataset.signals, method="harmonic").signal.to_numpy()
    for sigma in (2, 4):
        yield against_the_best("365 days of us-temperature", dataset.graph, [clean], sigma)
