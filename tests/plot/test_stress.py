from itertools import combinations

import networkx as nx
import numpy as np
import pytest
from hypothesis import given
from numpy.testing import assert_allclose, assert_array_equal
from scipy.spatial import procrustes
from scipy.spatial.distance import pdist
from support import from_nx, graphs, grid, star

from nodewave.plot.stress import stress_layout


def test_a_grid_comes_out_as_a_grid():
    *_, disparity = procrustes(list(np.ndindex(12, 20)), stress_layout(grid(12, 20)))
    assert disparity < 0.01


@pytest.mark.parametrize("size", [10, 100, 400])
def test_leaves_surround_their_hub_evenly(size):
    points = stress_layout(star(size))
    angles = np.sort(np.arctan2(*(points[1:] - points[0]).T))
    assert_allclose(np.diff(angles), 2 * np.pi / len(angles))


def test_the_core_of_a_small_world_is_not_a_dot():
    g = nx.barabasi_albert_graph(1000, 3, seed=0)
    nx.add_path(g, range(999, 1040))
    points = stress_layout(from_nx(g))
    assert np.median(pdist(points)) > 0.3 * pdist(points).max()


@given(graphs(min_nodes=1))
def test_nodes_are_apart_components_do_not_overlap_and_it_repeats(graph):
    points = stress_layout(graph)
    assert np.isfinite(points).all() and (pdist(points) > 0).all()
    parts = [points[graph.components() == part] for part in range(graph.n_components)]
    for one, other in combinations(parts, 2):
        assert (one.max(0) < other.min(0)).any() or (other.max(0) < one.min(0)).any()
    assert_array_equal(points, stress_layout(graph))
