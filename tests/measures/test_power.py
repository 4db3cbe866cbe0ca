import numpy as np
import pytest
from numpy.testing import assert_allclose
from scipy import sparse
from support import geometric

import nodewave as nw
from nodewave.measures import power

GRAPH = geometric(120)
NOISE = np.random.default_rng(0).normal(size=(120, 400))


def test_it_is_the_energy_of_the_windowed_transform_over_that_of_its_atoms():
    frame, table = (
        nw.WindowedFourierFrame(GRAPH),
        nw.measures.power_spectrum(GRAPH, NOISE[:, 0], n_bands=15),
    )
    assert_allclose(table["energy"], np.sum(frame.correlate(NOISE[:, 0]).reshape(15, -1) ** 2, 1))
    assert_allclose(table["count"], np.sum(frame.atoms(slice(None)).T.reshape(15, -1) ** 2, 1))


def test_white_noise_has_its_variance_in_every_band():
    assert_allclose(nw.measures.power_spectrum(GRAPH, 2 * NOISE, n_bands=8)["power"], 4, rtol=0.1)


@pytest.mark.parametrize("matrix", ["laplacian", "adjacency", "magnetic"])
def test_quadrature_agrees_with_the_eigenvectors(matrix, monkeypatch):
    graph = nw.Graph(sparse.triu(GRAPH.adjacency), directed=True)
    exact = nw.measures.power_spectrum(graph, NOISE[:, :3], n_bands=6, matrix=matrix)
    monkeypatch.setattr(power, "_MAX_EXACT_NODES", 0)
    found = nw.measures.power_spectrum(graph, NOISE[:, :3], n_bands=6, matrix=matrix)
    assert_allclose(found["energy"], exact["energy"], atol=1e-5 * exact["energy"].sum())
    assert (abs(found["count"] - exact["count"]) < 4 * np.sqrt(2 * exact["count"] / 128)).all()


def test_a_band_with_no_eigenvalue_has_no_power():
    table = nw.measures.power_spectrum(nw.Graph.from_edges([(0, 1)]), [3, 1])
    assert table["power"].isna().iloc[5:-5].all()
    assert_allclose(table[["energy", "count"]].sum(), [10, 2])
