"""Fourier bases and Chebyshev filters, beside PyGSP."""

import logging
import time
from collections.abc import Iterator
from pathlib import Path

import networkx as nx
import numpy as np
import pygsp
from scipy import sparse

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


def peer_of(graph: nw.Graph) -> pygsp.graphs.Graph:
    return pygsp.graphs.Graph(sparse.csr_matrix(graph.adjacency))


def timed_basis(graph: nw.Graph, matrix: str, n_atoms: int, repeats: int = 1):
    """A graph remembers its bases, so each run gets a new one. The residuals are checked."""
    nw.FourierBasis(nw.Graph.from_points(np.arange(3000.0)[:, None]), n_atoms=2)  # Compiles.
    copies = [nw.Graph(graph.adjacency) for _ in range(repeats)]
    seconds, basis = timed(lambda: nw.FourierBasis(copies.pop(), matrix, n_atoms=n_atoms), repeats)
    vectors = basis.atoms(slice(None))
    np.testing.assert_allclose(
        graph.matrix(matrix) @ vectors, vectors * basis.eigenvalues, rtol=0, atol=1e-8
    )
    return seconds, basis


def bench_fourier_beside_pygsp(data: Path) -> Iterator[Row]:
    graph = nw.Graph.from_points(np.random.default_rng(0).random((30_000, 2)))
    ours, basis = timed_basis(graph, "laplacian", 50, repeats=3)
    peer = peer_of(graph)
    theirs, _ = timed(lambda: peer.compute_fourier_basis(50), repeats=1)
    np.testing.assert_allclose(basis.eigenvalues, peer.e, rtol=0, atol=1e-8)
    yield speedup("50 Fourier vectors, 30,000 nodes", ours, "PyGSP", theirs, at_least=5)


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

    start = time.perf_counter()
    nw.SpectralWaveletFrame(graph).correlate(signal)
    seconds = time.perf_counter() - start
    yield Row("Spectral wavelets to 1e-10, with their setup, roads-FLA", seconds, "s")
