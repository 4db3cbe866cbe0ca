"""Fourier bases and Chebyshev filters, beside scipy and PyGSP."""

import logging
import warnings
from collections.abc import Iterator
from functools import partial
from pathlib import Path

import networkx as nx
import numpy as np
import pandas as pd
import pygsp
from scipy import sparse
from scipy.sparse.linalg import LinearOperator, eigsh, expm_multiply, splu

import nodewave as nw
from benchmarks.harness import (
    Row,
    duration,
    in_fresh_process,
    public_file,
    public_graph,
    speedup,
    timed,
)

logging.getLogger("pygsp.graphs.graph").disabled = True

SHIFT = -1e-8


def peer_of(graph: nw.Graph) -> pygsp.graphs.Graph:
    return pygsp.graphs.Graph(sparse.csr_matrix(graph.adjacency))


def timed_basis(graph: nw.Graph, matrix: str, n_atoms: int):
    """A graph remembers its bases, so each run gets a new one. The residuals are checked."""
    nw.FourierBasis(nw.Graph.from_points(np.arange(9000.0)[:, None]), n_atoms=2)  # Compiles.
    copy = nw.Graph(graph.adjacency)
    seconds, basis = timed(lambda: nw.FourierBasis(copy, matrix, n_atoms=n_atoms), 1)
    vectors = basis.atoms(slice(None))
    np.testing.assert_allclose(
        graph.matrix(matrix) @ vectors, vectors * basis.eigenvalues, rtol=0, atol=1e-8
    )
    return seconds, basis


def bench_fourier_beside_scipy(data: Path) -> Iterator[Row]:
    points = np.random.default_rng(0).random((30_000, 2))
    for n_neighbors in 6, 8:
        graph = nw.Graph.from_points(points, n_neighbors=n_neighbors)
        laplacian, times = graph.matrix("laplacian").tocsc(), []
        for _ in range(3):  # In turns, so that a slow spell of the machine falls on all.
            seconds, basis = timed_basis(graph, "laplacian", 50)
            peers = [
                timed(partial(f, laplacian, 50), 1) for f in (shift_invert, tuned_shift_invert)
            ]
            times.append([seconds, *(each for each, _ in peers)])
        for _, (values, _) in peers:
            np.testing.assert_allclose(basis.eigenvalues, np.sort(values), rtol=0, atol=1e-8)
        ours, plain, tuned = np.min(times, axis=0)
        job = f"50 Fourier vectors, 30,000 nodes, {n_neighbors} neighbours"
        yield speedup(job, ours, "scipy's shift-invert", plain, at_least=3, aim=6)
        yield speedup(f"{job}, SuperLU tuned by hand", ours, "scipy", tuned, at_least=None)


def shift_invert(laplacian: sparse.csc_array, k: int, **options):
    """At the shift that converges soonest, and to our own tolerance, not machine precision."""
    return eigsh(laplacian, k, sigma=SHIFT, tol=1e-11, **options)


def tuned_shift_invert(laplacian: sparse.csc_array, k: int):
    """`eigsh` factors as if the matrix were not symmetric, unless it is handed the inverse."""
    shifted = laplacian - SHIFT * sparse.eye_array(laplacian.shape[0], format="csc")
    factors = splu(shifted, "MMD_AT_PLUS_A", diag_pivot_thresh=0, options={"SymmetricMode": True})
    return shift_invert(laplacian, k, OPinv=LinearOperator(shifted.shape, factors.solve))


def bench_fourier_on_coauthors(data: Path) -> Iterator[Row]:
    whole = public_graph(data, "coauthor-edges.csv")
    for name, graph in ("whole", whole), ("largest component", whole.largest_component()):
        for matrix in "adjacency", "laplacian", "transition":
            seconds, _ = timed_basis(graph, matrix, 100)
            yield Row(f"100 {matrix} vectors, co-authors, {name}", seconds, "s", at_most=10)


def bench_fourier_on_an_expander(data: Path) -> Iterator[Row]:
    graph = nw.Graph.from_networkx(nx.random_regular_graph(10, 100_000, seed=0))
    seconds, _ = timed_basis(graph, "laplacian", 10)
    yield Row("10 Fourier vectors, random 10-regular graph, 100,000 nodes", seconds, "s")


def florida_basis(path: Path) -> float:
    return timed_basis(nw.read_graph(path), "laplacian", 20)[0]


def bench_fourier_on_florida(data: Path) -> Iterator[Row]:
    seconds, gigabytes = in_fresh_process(florida_basis, public_file(data, "roads-FLA.gr.xz"))
    yield Row("20 Fourier vectors, roads-FLA", gigabytes, "GB", at_most=4, detail=duration(seconds))


def bench_filters_on_florida(data: Path) -> Iterator[Row]:
    graph = public_graph(data, "roads-FLA.gr.xz")
    signal = np.random.default_rng(0).normal(size=graph.n_nodes)

    def heat(values: np.ndarray) -> np.ndarray:
        return np.exp(-2 * values)

    peer = peer_of(graph)
    peer.estimate_lmax()
    theirs, expected = timed(lambda: pygsp.filters.Filter(peer, heat).filter(signal, order=30))
    ours, found = timed(lambda: nw.apply_filter(graph, signal, heat, order=30))
    np.testing.assert_allclose(found, expected, rtol=0, atol=1e-8)
    yield speedup("Chebyshev filter of order 30, roads-FLA", ours, "PyGSP", theirs, at_least=1.5)

    seconds, _ = timed(lambda: nw.SpectralWaveletFrame(graph).correlate(signal), 1)
    yield Row("Spectral wavelets to 1e-10, with their setup, roads-FLA", seconds, "s")


def bench_directed_diffusion(data: Path) -> Iterator[Row]:
    rng, n = np.random.default_rng(0), 1_000_000
    sources = np.repeat(np.arange(n), 4)
    targets = (sources + rng.integers(1, n, len(sources))) % n
    roads = public_graph(data, "roads-FLA.gr.xz").adjacency.tocoo()
    open_ways = rng.random(roads.nnz) < 0.7
    for name, ends, size in (
        ("4 random edges from each of 1,000,000 nodes", (sources, targets), n),
        (
            "roads-FLA with 30% of its directions closed",
            np.array(roads.coords)[:, open_ways],
            roads.shape[0],
        ),
    ):
        graph = nw.Graph(
            sparse.csr_array((np.ones(len(ends[0])), tuple(ends)), (size, size)), directed=True
        )
        signal, laplacian = rng.normal(size=size), graph.matrix("laplacian")
        for time in 0.1, 1, 10:
            theirs, expected = timed(partial(expm_multiply, -time * laplacian, signal), 1)
            ours, found = timed(
                partial(nw.apply_filter, graph, signal, lambda v, t=time: np.exp(-t * v)), 2
            )
            np.testing.assert_allclose(found, expected, rtol=0, atol=1e-10)
            yield speedup(f"exp(−{time} L), {name}", ours, "expm_multiply", theirs, at_least=1)


def bench_magnetic_flow(data: Path) -> Iterator[Row]:
    """A wave with a period of 8 steps travels along a simulated river, about one edge a step."""
    rng, n, period = np.random.default_rng(0), 500, 8
    downstream = np.maximum(np.arange(1, n) - rng.integers(1, 12, n - 1), 0)
    river = nw.Graph.from_edges(np.c_[np.arange(1, n), downstream], nodes=range(n), directed=True)
    to_mouth = np.zeros((n, 20))
    for node, below in enumerate(downstream, 1):
        to_mouth[node] = to_mouth[below] + rng.uniform(0.7, 1.3, 20)
    waves = np.exp(2j * np.pi * to_mouth / period)
    with warnings.catch_warnings(action="ignore", category=nw.NodewaveWarning):  # Self-loops.
        email = nw.read_graph(public_file(data, "email-Eu-core.txt"), directed=True)
    departments = np.loadtxt(public_file(data, "email-Eu-core-department-labels.txt"), int)
    members = pd.get_dummies(pd.Series(departments[:, 1], departments[:, 0]), dtype=float)
    for name, graph, signals in (
        ("amplitude and phase on a river", river, waves),
        ("one snapshot of that wave", river, waves.real),
        ("departments of email-Eu-core", email, members),
    ):
        plain = nw.approximate(
            nw.FourierBasis(graph.undirected()), signals, n_terms=20
        ).error.mean()
        for charge in 1 / period, 0.25:
            basis = nw.FourierBasis(graph, "magnetic", charge=charge)
            error = nw.approximate(basis, signals, n_terms=20).error.mean()
            job = f"20 magnetic terms, charge {charge}, {name}"
            yield Row(job, error, "normalized MSE", detail=f"without direction {plain:.3g}")
