"""Trees, their wavelets and their dictionaries."""

import numpy as np
from scipy import sparse

import nodewave as nw
from benchmarks import graphs
from benchmarks.harness import (
    Row,
    duration,
    in_fresh_process,
    public_file,
    public_graph,
    speedup,
    timed,
)


def bench_tree(data):
    import pymetis

    graph = public_graph(data, "roads-FLA.gr.xz")
    matrix = graph.adjacency
    ours = theirs = np.inf
    for _ in range(5):  # In turns, so that a slow spell of the machine hits both.
        seconds, tree = timed(lambda: nw.LocalSetTree(graph), 1)
        ours = min(ours, seconds)
        pattern = pymetis.CSRAdjacency(matrix.indptr, matrix.indices)
        seconds, (n_cut, _) = timed(lambda pattern=pattern: pymetis.part_graph(1024, pattern), 1)
        theirs = min(theirs, seconds)
    cuts = f"1024 parts cut {nw.measures.n_cuts(graph, tree.pieces(1024)):,} and {n_cut:,} edges"
    detail = f"{duration(ours)}; pymetis {duration(theirs)}; {cuts}"
    yield Row(
        "Whole 2-means tree, roads-FLA", ours / theirs, "of its time", 0.5, detail=detail, aim=0.25
    )


def bench_wavelet_transform(data):
    import pywt

    graph = public_graph(data, "roads-FLA.gr.xz")
    signal = np.random.default_rng(0).normal(size=graph.n_nodes)
    basis = nw.WaveletBasis(nw.LocalSetTree(graph))
    ours, coefficients = timed(lambda: basis.analyze(signal), 30)
    theirs, bands = timed(lambda: pywt.wavedec(signal, "haar", mode="periodization"), 30)
    np.testing.assert_allclose(basis.synthesize(coefficients), signal, atol=1e-10)
    np.testing.assert_allclose(coefficients @ coefficients, np.sum(np.hstack(bands) ** 2), 1e-3)
    detail = f"{duration(ours)}; PyWavelets' Haar on a line {duration(theirs)}"
    yield Row("Wavelet transform, roads-FLA", ours / theirs, "of its time", 2, detail=detail)
    _, peak = in_fresh_process(read_and_transform, public_file(data, "roads-FLA.gr.xz"))
    yield Row("Reading roads-FLA, its tree and a transform", peak, "GB", at_most=1)


def read_and_transform(path):
    graph = nw.read_graph(path)
    nw.WaveletBasis(nw.LocalSetTree(graph)).analyze(graph.degrees)


def bench_orthogonal_pursuit(data):
    import spams

    graph = nw.load("minnesota").graph
    dictionary = nw.PiecewiseConstantDictionary(nw.LocalSetTree(graph))
    signals = np.column_stack(
        [nw.simulate.piecewise_constant(graph, 5, seed=k) for k in range(200)]
    )
    signals = signals + 0.3 * np.random.default_rng(0).normal(size=signals.shape)
    atoms, columns = np.asfortranarray(dictionary.atoms(slice(None))), np.asfortranarray(signals)
    ours, fit = timed(lambda: nw.approximate(dictionary, signals, n_terms=100), 10)
    theirs, codes = timed(lambda: spams.omp(columns, atoms, L=100, numThreads=2))
    # SPAMS looks ahead to the refitted error, so its atoms differ a little from plain OMP's.
    their_error = nw.measures.nmse(atoms @ sparse.csc_array(codes), signals).mean()
    np.testing.assert_allclose(fit.error.mean(), their_error, rtol=0.15)
    peer = f"mean errors {fit.error.mean():.4f} and {their_error:.4f}; SPAMS"
    yield speedup("OMP, 100 terms, 200 signals, Minnesota", ours, peer, theirs, 10)


def bench_sparsity(data):
    graph = nw.load("minnesota").graph
    signals = np.column_stack([nw.simulate.piecewise_constant(graph, 5, seed=k) for k in range(50)])
    cuts = nw.measures.n_cuts(graph, signals)
    for method in ("two-means", "spanning-tree", "spectral"):
        bases = [nw.WaveletBasis(nw.LocalSetTree(graph, method, seed=k)) for k in range(10)]
        ratio = np.mean([np.count_nonzero(b.analyze(signals), axis=0) / cuts for b in bases])
        yield Row(f"Nonzero wavelets, Minnesota, {method}", ratio, "for each cut edge", 3.45)


def bench_forest(data):
    graph = nw.load("minnesota").graph
    smooth = [nw.simulate.bandlimited(graph, 10, seed=k) for k in range(30)]
    for kind, signals in {
        "5 pieces": [nw.simulate.piecewise_constant(graph, 5, seed=k) for k in range(30)],
        "quartiles of a smooth field": [
            np.digitize(x, np.quantile(x, [0.25, 0.5, 0.75])) for x in smooth
        ],
    }.items():
        errors = []
        for seed in range(3):
            trees = nw.LocalSetTree.forest(graph, 32, seed=seed)
            dictionaries = [nw.PiecewiseConstantDictionary(some) for some in (trees, trees[0])]
            errors.append(
                nw.compare(graph, np.transpose(signals), n_terms=20, dictionaries=dictionaries)[20]
            )
        forest, tree = np.mean(errors, axis=0)
        yield Row(f"32 trees, 20 terms, {kind}", forest / tree, "of one tree's error", 0.75)


def bench_hubs(data):
    for name, build in {
        "50,000-leaf star": lambda: graphs.star(50_000),
        "complete bipartite graph, 100 + 5000 nodes": lambda: graphs.complete_bipartite(100, 5000),
        "scale-free tree, 100,000 nodes": lambda: graphs.scale_free(100_000, 1),
        "co-author graph": lambda: public_graph(data, "coauthor-edges.csv"),
    }.items():
        graph = build()
        results = [
            timed(lambda graph=graph, method=method: nw.LocalSetTree(graph, method))
            for method in ("two-means", "spanning-tree")
        ]
        depth = max(tree.depth for _, tree in results) / np.log2(graph.n_nodes)
        detail = f"2-means {duration(results[0][0])}; spanning tree {duration(results[1][0])}"
        yield Row(f"Depth, {name}", depth, "log₂N", 4, detail=detail)


def bench_piecewise_polynomial(data):
    seconds, peak = in_fresh_process(fit_polynomials, public_file(data, "roads-NY.gr.xz"))
    yield Row("Piecewise polynomials on roads-NY: tree, atoms, 50 terms", seconds, "s", 60)
    yield Row("The same, memory", peak, "GB", 4)


def fit_polynomials(path):
    graph = nw.read_graph(path)
    signal = nw.simulate.piecewise_polynomial(graph, 5)

    def job():
        dictionary = nw.PiecewisePolynomialDictionary(nw.LocalSetTree(graph))
        return nw.approximate(dictionary, signal, n_terms=50)

    return timed(job, 1)[0]
