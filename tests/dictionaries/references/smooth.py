"""The Fourier bases, the polynomial dictionary and the frames, from their formulas."""

from functools import partial

import numpy as np
from dictionaries.references import Case
from scipy import linalg

import nodewave as nw


def unit_columns(matrix):
    return matrix / np.linalg.norm(matrix, axis=0)


def fourier(kind, columns, basis):
    """Tied vectors, such as the zeros of two components, stand in the order of the components."""
    graph, pairs = basis.graph, []
    for part in range(graph.n_components):
        inside = graph.components() == part
        values, vectors = np.linalg.eig(graph.matrix(kind).toarray()[inside][:, inside])
        padded = np.eye(graph.n_nodes)[:, inside] @ vectors.real
        rising = values.real if kind.endswith("laplacian") else -values.real
        pairs += zip(rising.round(9), padded.T, strict=True)
    return np.array([vector for _, vector in sorted(pairs, key=lambda pair: pair[0])]).T[:, columns]


def geodesic_distances(graph):
    distances = graph.distances(graph.labels)
    return np.where(np.isfinite(distances), distances, 0)


def diffusion_distances(graph, time=4):
    together = graph.components()[:, None] == graph.components()
    stationary = graph.degrees / (together @ graph.degrees)
    walks = linalg.expm(-time * graph.matrix("transition-laplacian").toarray())
    return together * np.sqrt(((walks[:, None] - walks) ** 2 / stationary).sum(axis=2))


def polynomial(distances, dictionary):
    graph = dictionary.graph
    constants = graph.components()[:, None] == np.arange(graph.n_components)
    return unit_columns(np.hstack([constants, distances(graph), distances(graph) ** 2]))


def filter_bank(responses, frame):
    values, vectors = np.linalg.eigh(frame.graph.matrix("laplacian").toarray())
    return np.hstack([vectors * gains @ vectors.T for gains in responses(values / values[-1])])


def windows(frequencies):
    bumps = np.array([np.exp(-((14 * frequencies - j) ** 2)) for j in range(15)])
    return bumps / np.sqrt((bumps**2).sum(axis=0))


def mexican_hats(frequencies):
    yield 1.2 / np.e * np.exp(-((frequencies / 0.02) ** 4))
    for scale in 40 ** np.array([1, 2 / 3, 1 / 3, 0]):
        yield scale * frequencies * np.exp(-scale * frequencies)


def heat_kernels(frequencies):
    return [np.exp(-time * frequencies) for time in (4, 2, 1)]


def one_way(graph):
    """Every edge from its earlier node to its later one."""
    return nw.Graph(np.triu(graph.adjacency.toarray()), labels=graph.labels, directed=True)


def magnetic_eigenpairs(dictionary):
    turned = dictionary.graph.adjacency.toarray() * np.exp(0.2j * np.pi) / 2
    turned += turned.conj().T
    return np.linalg.eigh(np.diag(np.abs(turned).sum(axis=1)) - turned)


def magnetic_heat(bank):
    values, vectors = magnetic_eigenpairs(bank)
    return np.hstack(
        [vectors * gains @ vectors.conj().T for gains in heat_kernels(values / values[-1])]
    )


CASES = [
    Case(
        "fourier-magnetic",
        lambda graph: nw.FourierBasis(one_way(graph), "magnetic", charge=0.1),
        lambda basis: magnetic_eigenpairs(basis)[1],
    ),
    Case(
        "magnetic-bank",
        lambda graph: nw.FilterBank(
            one_way(graph), "heat", n_filters=3, matrix="magnetic", charge=0.1
        ),
        magnetic_heat,
    ),
    *(
        Case(f"fourier-{kind}", partial(nw.FourierBasis, matrix=kind), partial(fourier, kind, ...))
        for kind in (
            "adjacency",
            "normalized-adjacency",
            "transition",
            "laplacian",
            "normalized-laplacian",
            "transition-laplacian",
        )
    ),
    Case(
        "fourier-low",
        partial(nw.FourierBasis, matrix="transition", n_atoms=6),
        partial(fourier, "transition", slice(6)),
    ),
    Case(
        "fourier-high",
        partial(nw.FourierBasis, n_atoms=6, band="high"),
        partial(fourier, "laplacian", slice(-6, None)),
    ),
    Case("polynomial", nw.PolynomialDictionary, partial(polynomial, geodesic_distances)),
    Case(
        "polynomial-diffusion",
        partial(nw.PolynomialDictionary, distance="diffusion"),
        partial(polynomial, diffusion_distances),
    ),
    Case("windowed-fourier", nw.WindowedFourierFrame, partial(filter_bank, windows)),
    Case("spectral-wavelet", nw.SpectralWaveletFrame, partial(filter_bank, mexican_hats)),
    Case(
        "filter-bank",
        partial(nw.FilterBank, design="heat", n_filters=3),
        partial(filter_bank, heat_kernels),
    ),
]
