"""Theorems 1 to 5 of the paper, as corrected."""

import numpy as np
import pytest
from dictionaries.references.smooth import diffusion_distances, geodesic_distances
from hypothesis import given
from hypothesis import strategies as st
from support import graphs, path, seeds

import nodewave as nw
from nodewave import measures

SLACK = 1e-9


def bandlimited(graph, kind, seed):
    """The last eigenvalue of a random band, and signals in it; the last signal is that atom."""
    rng = np.random.default_rng(seed)
    basis = nw.FourierBasis(graph, kind, n_atoms=rng.integers(graph.n_nodes) + 1)
    signals = basis.synthesize(rng.normal(size=(basis.shape[1], 20)))
    return basis.eigenvalues[-1], np.column_stack([signals, basis.atoms(-1)])


@given(graphs(connected=True), seeds, st.sampled_from(["geodesic", "diffusion"]))
def test_theorem_1_linear_polynomials_are_pairwise_lipschitz(graph, seed, distance):
    distances = (geodesic_distances if distance == "geodesic" else diffusion_distances)(graph)
    rng = np.random.default_rng(seed)
    weights = rng.normal(size=graph.n_nodes) * (rng.random(graph.n_nodes) < 0.2)
    dictionary = nw.PolynomialDictionary(graph, degree=1, distance=distance)
    # The theorem's coefficients belong to atoms that are not scaled to unit norm.
    signal = dictionary.synthesize(np.r_[1, weights * np.linalg.norm(distances, axis=0)])
    found = measures.smoothness(graph, signal, "pairwise-lipschitz", distance=distance)
    assert found <= np.abs(weights).sum() / np.linalg.norm(signal) * (1 + 1e-7) + SLACK


@given(graphs(), seeds)
def test_theorem_2_laplacian_bands_are_total_lipschitz(graph, seed):
    value, signals = bandlimited(graph, "laplacian", seed)
    found = measures.smoothness(graph, signals, "total-lipschitz")
    assert found.max() == pytest.approx(value, abs=SLACK)


@given(graphs(), seeds)
def test_theorem_3_transition_bands_are_local_neighbor_smooth(graph, seed):
    value, signals = bandlimited(graph, "transition", seed)
    degrees = graph.degrees[graph.degrees > 0]
    spread = degrees.max() / degrees.min() if len(degrees) else 1
    found = measures.smoothness(graph, signals, "local-neighbor")
    assert found.max() <= (1 - value) ** 2 * spread + SLACK


def test_theorem_3_needs_the_ratio_of_degrees():
    assert measures.smoothness(path(3), [1, -2, 1], "local-neighbor") == pytest.approx(4.5)
    assert (1 - nw.FourierBasis(path(3), "transition").eigenvalues[-1]) ** 2 == pytest.approx(4)


@given(graphs(connected=True), seeds)
def test_theorem_4_adjacency_bands_are_global_neighbor_smooth(graph, seed):
    value, signals = bandlimited(graph, "adjacency", seed)
    radius = np.abs(np.linalg.eigvalsh(graph.adjacency.toarray())).max()
    found = measures.smoothness(graph, signals, "global-neighbor")
    assert found.max() == pytest.approx((1 - value / radius) ** 2, abs=SLACK)


@given(graphs(), seeds, st.sampled_from(["laplacian", "adjacency", "normalized-laplacian"]))
def test_theorem_5_no_signal_beats_the_uncertainty_bound(graph, seed, kind):
    rng, basis = np.random.default_rng(seed), nw.FourierBasis(graph, kind)
    nodes, band = (rng.permutation(graph.n_nodes)[: rng.integers(1, 5)] for _ in range(2))
    # The hardest signals lie between the two subspaces, where those come closest.
    on_nodes, _, in_band = np.linalg.svd(basis.atoms(band)[nodes])
    for share in np.linspace(0, 1, 5):
        signal = share * basis.atoms(band) @ in_band[0]
        signal[nodes] += (1 - share) * on_nodes[:, 0]
        vertex = measures.vertex_concentration(graph, signal, nodes)
        spectrum = measures.spectrum_concentration(basis, signal, band)
        bound = measures.uncertainty_bound(basis, band, vertex, spectrum)
        assert len(nodes) * len(band) >= bound - SLACK


def test_theorem_5_is_tight_and_says_nothing_past_one():
    basis, signal = nw.FourierBasis(path(4)), np.array([1.5, 0.5, 0.5, 0.5])
    vertex = measures.vertex_concentration(path(4), signal, [0])
    spectrum = measures.spectrum_concentration(basis, signal, [0])
    assert measures.uncertainty_bound(basis, [0], vertex, spectrum) == pytest.approx(1)
    assert measures.uncertainty_bound(basis, [0], 0.9, 0.9) == 0
    with pytest.raises(nw.InputError, match="orthonormal"):
        measures.uncertainty_bound(nw.FourierBasis(path(4), "transition"), [0])
