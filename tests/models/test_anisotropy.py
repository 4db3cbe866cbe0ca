"""A range that differs with the direction is found where there is one, and only there."""

import numpy as np
import pandas as pd
import pytest
from scipy.spatial.distance import cdist

import nodewave as nw
from nodewave.models.spatial.likelihood import fit_kernel
from nodewave.models.spatial.matern import Kernel


def field(ranges, seed=0, count=450):
    rng = np.random.default_rng(seed)
    points = 100 * rng.random((count, 2))
    covariance = np.exp(-cdist(points / ranges, points / ranges, "sqeuclidean"))
    return points, np.linalg.cholesky(covariance + 1e-3 * np.eye(count)) @ rng.normal(size=count)


def rmse(estimate, truth):
    return np.sqrt(np.mean((np.asarray(estimate) - truth) ** 2))


@pytest.mark.parametrize("angle", [0, 0.6])
def test_stripes_in_any_direction_are_kriged_as_well_as_when_rescaled_by_hand(angle):
    points, values = field([100, 8])
    points = points @ [[np.cos(angle), np.sin(angle)], [-np.sin(angle), np.cos(angle)]]
    places = pd.DataFrame(points[100:], columns=["x", "y"])
    surface = nw.interpolate(nw.Graph.from_points(points[:100]), values[:100], places)
    given = np.where(np.arange(450) < 100, values, np.nan)
    filled = nw.recover(nw.Graph.from_points(points), given).signal[100:]
    # Isotropic kriging has 0.37, and the same on rescaled positions 0.06.
    assert rmse(surface.signal, values[100:]) < 0.075
    assert rmse(filled, values[100:]) < 0.075


def test_a_metric_works_on_the_globe_and_is_saved(tmp_path):
    points, values = field([8, 100], count=200)
    lon, lat = 10 + points[:, 0] / 50, 50 + points[:, 1] / 80
    graph = nw.Graph.from_latlon(lat=lat[:100], lon=lon[:100])
    places = pd.DataFrame({"lat": lat[100:], "lon": lon[100:]})
    surface = nw.interpolate(graph, values[:100], places)
    assert rmse(surface.signal, values[100:]) < 0.15
    assert "as far one way as across" in repr(surface.method)
    nw.save(surface.method, tmp_path / "model.nodewave")
    method = nw.restore(tmp_path / "model.nodewave")
    again = nw.interpolate(graph, values[:100], places, method=method)
    assert np.array_equal(again.signal, surface.signal)


@pytest.mark.parametrize("seed", range(5))
def test_an_isotropic_pattern_gets_no_metric_however_often_it_repeats(seed):
    points, values = field([20, 20], seed, 80)
    rng, graph = np.random.default_rng(seed), nw.Graph.from_points(points)
    table = values[:, None] + rng.normal(0, 0.05, (80, 50))
    assert fit_kernel(graph, table, Kernel.even(graph, spectral=False), rng)[0].metric is None
