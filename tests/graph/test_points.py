import numpy as np
import pandas as pd
import pytest
from hypothesis import given
from hypothesis import strategies as st
from numpy.testing import assert_allclose, assert_array_equal
from scipy.spatial.distance import cdist
from sklearn.metrics.pairwise import haversine_distances
from support import seeds

import nodewave as nw


@given(seeds, st.integers(1, 6))
def test_great_circle_neighbors_and_self_tuning_weights(seed, k):
    rng = np.random.default_rng(seed)
    lat, lon = rng.uniform(-90, 90, 30), rng.uniform(-180, 180, 30)
    km = 6371.0088 * haversine_distances(np.radians(np.column_stack([lat, lon])))
    reach = np.sort(km, axis=1)[:, k]
    joined = (km > 0) & (km <= np.maximum.outer(reach, reach) * (1 + 1e-12))
    graph = nw.Graph.from_latlon(lat=lat, lon=lon, n_neighbors=k)
    weights = np.maximum(np.exp(-(km**2) / np.outer(reach, reach)), 1e-6)
    assert_allclose(graph.adjacency.toarray(), joined * weights, rtol=1e-8)
    assert_allclose(graph._lengths.toarray(), joined * km, rtol=1e-9)
    within = nw.Graph.from_latlon(lat=lat, lon=lon, radius_km=4000, weighted=False)
    assert_array_equal(within.adjacency.toarray(), (km > 0) & (km <= 4000))


@given(seeds)
def test_a_radius_joins_every_pair_inside_it(seed):
    points = np.random.default_rng(seed).integers(0, 30, (25, 2))
    graph = nw.Graph.from_points(points, radius=5)
    assert_array_equal(graph.adjacency.toarray() > 0, (cdist(points, points) <= 5) - np.eye(25))


def test_coincident_points_keep_their_edges():
    graph = nw.Graph.from_points([0, 0, 0, 5], n_neighbors=1)
    assert not graph.adjacency.diagonal().any()
    assert (graph.degrees > 0).all()
    assert 0 < graph.distances(0)[1:3].min() < 1e-6
    assert nw.Graph.from_points(np.zeros(20)).degrees.min() >= 8


def test_a_far_point_is_still_joined():
    assert nw.Graph.from_points([0, 1, 1000], n_neighbors=1).distances(0).tolist() == [0, 1, 1000]


def test_neighbors_across_the_date_line():
    graph = nw.Graph.from_latlon(
        lat=[60, 60, 60.8], lon=[179.5, -179.5, 179.5], n_neighbors=1, labels=list("ABC")
    )
    assert graph.distances("A").round(1).tolist() == [0, 55.6, 89.0]


@pytest.mark.parametrize("n", [1, 2, 3])
def test_fewer_points_than_neighbors(n):
    assert nw.Graph.from_points(np.arange(n)).n_edges == n * (n - 1) // 2


def test_the_unit_of_length_changes_no_weight():
    points = np.random.default_rng(0).random((40, 3))
    tiny, huge = (nw.Graph.from_points(points * unit).adjacency for unit in (1e-12, 1e12))
    assert_allclose(tiny.toarray(), huge.toarray())


def test_pandas_brings_its_labels():
    table = pd.DataFrame({"lat": [1, 2], "lon": [3, 4]}, index=["x", "y"])
    graph = nw.Graph.from_latlon(lat=table.lat, lon=table.lon)
    assert (list(graph.labels), graph.coords.tolist()) == (["x", "y"], [[3, 1], [4, 2]])


def test_bad_positions_are_named():
    with pytest.raises(nw.InputError, match=r"Node 1 has the latitude -98.*swapped"):
        nw.Graph.from_latlon(lat=[-80, -98], lon=[40, 41])
    with pytest.raises(nw.InputError, match="not both"):
        nw.Graph.from_points([0, 1], n_neighbors=1, radius=1)
    with pytest.raises(nw.TooLargeError, match="Lower radius"):
        nw.Graph.from_points(np.arange(300_000), radius=1e9)
