import numpy as np
import pytest
from numpy.testing import assert_allclose
from support import geometric, path, star

import nodewave as nw


def test_components_have_their_own_constants_and_an_isolated_node_is_no_origin():
    graph = nw.Graph.from_edges([(1, 2)], nodes=range(3))
    expected = [[0, 0.5**0.5, 0.5**0.5], [1, 0, 0], [0, 0, 1], [0, 1, 0]]
    assert_allclose(nw.PolynomialDictionary(graph, degree=1).atoms(slice(None)).T, expected)
    assert nw.PolynomialDictionary(graph, degree=0).shape == (3, 2)


@pytest.mark.parametrize("distance", ["geodesic", "diffusion"])
@pytest.mark.parametrize("scale", [1e-12, 1e12])
def test_neither_scale_nor_a_high_degree_spoils_the_atoms(distance, scale):
    weights = geometric(30).adjacency
    plain, scaled = (
        nw.PolynomialDictionary(nw.Graph(matrix), degree=30, distance=distance).atoms(slice(None))
        for matrix in (weights, weights * scale)
    )
    assert_allclose(scaled, plain, atol=1e-9)


def test_diffusion_tells_twins_apart():
    atom = nw.PolynomialDictionary(star(5), distance="diffusion", diffusion_time=20).atoms(2)
    assert atom[1] == 0
    assert_allclose(atom[2:], atom[2], rtol=1e-6)
    assert atom[2] > 0.1


def test_diffusion_that_leaves_no_distance_is_refused():
    with pytest.raises(nw.InputError, match="diffusion_time"):
        nw.PolynomialDictionary(path(2), distance="diffusion", diffusion_time=1e4)


def test_direction_is_ignored():
    directed = nw.PolynomialDictionary(nw.Graph(np.eye(4, k=1), directed=True))
    assert_allclose(
        directed.atoms(slice(None)), nw.PolynomialDictionary(path(4)).atoms(slice(None))
    )


@pytest.mark.parametrize(("n", "distance"), [(12_001, "geodesic"), (5001, "diffusion")])
def test_large_graphs_are_refused(n, distance):
    with pytest.raises(nw.TooLargeError, match="PiecewisePolynomialDictionary"):
        nw.PolynomialDictionary(path(n), distance=distance)
