"""Filter banks beside PyGSP, and best bases, pyramids and learned graphs at size."""

import numpy as np
import pygsp
from scipy import linalg

import nodewave as nw
from benchmarks import graphs
from benchmarks.harness import Row, duration, in_fresh_process, speedup, timed
from benchmarks.spectral import peer_of


def bench_filter_bank(data):
    """Both apply polynomials of one order, with the range of the spectrum already known."""
    graph = graphs.road_like(100_000)
    signal = np.random.default_rng(0).normal(size=graph.n_nodes)
    peer = peer_of(graph)
    peer.estimate_lmax()
    meyer = pygsp.filters.Meyer(peer)
    for order in 30, None:
        bank = nw.FilterBank(graph, order=order)
        ours, found = timed(lambda bank=bank: bank.correlate(signal))
        theirs, expected = timed(lambda bank=bank: meyer.filter(signal, order=bank.order), 2)
        # PyGSP adds 1% to λ_max, which moves its bands by as much.
        assert nw.measures.nmse(found, expected.T.ravel()) < 0.01
        job = f"Six Meyer filters of order {bank.order}, 100,000 road nodes"
        yield speedup(job, ours, "PyGSP", theirs, at_least=2.5)


def walsh_seconds(n_nodes):
    nw.BestBasis(nw.LocalSetTree(graphs.road_like(100)), np.arange(graphs.road_like(100).n_nodes))
    graph = graphs.road_like(n_nodes)
    tree, signal = nw.LocalSetTree(graph), np.random.default_rng(0).normal(size=graph.n_nodes)
    return timed(lambda: nw.BestBasis(tree, signal), repeats=1)[0]


def bench_best_basis(data):
    (small, _), (large, peak) = (in_fresh_process(walsh_seconds, n) for n in (10**5, 10**6))
    detail = f"{duration(small)}, {duration(large)}; {peak:.2f} GB"
    yield Row(
        "Walsh best basis, 10⁵ to 10⁶ road nodes",
        large / small,
        "times the time",
        15,
        detail=detail,
    )
    wind = nw.load("us-wind")
    signal = wind.signals.iloc[:, 0].dropna()
    signal -= signal.mean()
    tree = nw.LocalSetTree(wind.graph.subgraph(signal.index))
    wavelets = nw.approximate(nw.WaveletBasis(tree), signal, n_terms=200).error
    for family in "walsh", "fourier":
        error = nw.approximate(nw.BestBasis(tree, signal, family=family), signal, n_terms=200).error
        yield Row(
            f"200 terms of the best {family} basis, us-wind", error / wavelets, "of wavelets' error"
        )


def bench_pyramid(data):
    graph = nw.load("us-wind").graph.largest_component()
    for coarse in nw.Pyramid(graph, 3).graphs[1:]:
        pair = coarse, graph.reduce(coarse.labels)
        ratios = linalg.eigh(
            *(g.matrix("laplacian").toarray()[1:, 1:] for g in pair), eigvals_only=True
        )
        detail = (
            f"of {pair[1].n_edges:,}; xᵀLx is {ratios[0]:.2f} to {ratios[-1]:.2f} of the exact one"
        )
        yield Row(
            f"Pyramid level of {coarse.n_nodes:,} nodes, us-wind",
            coarse.n_edges,
            "edges",
            detail=detail,
        )
    points = nw.Graph.from_points(np.random.default_rng(0).random((100_000, 2)))
    seconds, pyramid = timed(lambda: nw.Pyramid(points, 5), repeats=1)
    yield Row("Pyramid of 100,000 points with 8 neighbours", seconds, "s", detail=repr(pyramid))


def bench_learned_graph(data):
    rng = np.random.default_rng(0)
    points = rng.random((100_000, 2))
    phases = points @ rng.normal(0, 10, (2, 50)) + rng.uniform(0, 7, 50)
    values = np.sin(phases) + 0.02 * rng.normal(size=phases.shape)
    nw.Graph.from_signals(values[:100])
    seconds, graph = timed(lambda: nw.Graph.from_signals(values), repeats=1)
    near = nw.Graph.from_points(points, n_neighbors=16).adjacency
    share = graph.adjacency.multiply(near).nnz / graph.adjacency.nnz
    detail = f"{share:.1%} of its {graph.n_edges:,} edges join one of the 16 nearest points"
    yield Row("A graph from 50 signals on 100,000 nodes", seconds, "s", detail=detail)
