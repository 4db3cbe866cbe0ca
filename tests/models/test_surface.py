import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from numpy.testing import assert_allclose
from scipy.spatial.distance import cdist

import nodewave as nw
from nodewave.models.spatial.matern import Kernel
from nodewave.models.spatial.neighborhood import CovarianceTable
from nodewave.models.surface.patchwork import Patchwork


def problem(n_stations, seed=0):
    rng = np.random.default_rng(seed)
    points, drift = rng.uniform(size=(n_stations, 2)), rng.normal(size=(n_stations, 1))
    kernel = Kernel.even(nw.Graph.from_points(points), spectral=False)
    covariance = kernel.radial(cdist(points, points)) + kernel.noise * np.eye(n_stations)
    values = 5 + 2 * drift + np.linalg.cholesky(covariance) @ rng.normal(size=(n_stations, 2))
    return kernel, points, drift, values


def kriging(kernel, *stations):
    return Patchwork(CovarianceTable.of(kernel), *stations, 1.0, np.zeros(1))


def textbook(kernel, points, drift, values, places, drift_there):
    """Universal kriging from its bordered system: the mean, and the variance at the scale 1."""
    design = np.column_stack([np.ones(len(points)), drift])
    covariance = kernel.radial(cdist(points, points)) + kernel.noise * np.eye(len(points))
    system = np.block([[covariance, design], [design.T, np.zeros((2, 2))]])
    right = np.vstack([kernel.radial(cdist(points, places)), np.ones(len(places)), drift_there.T])
    weights = np.linalg.solve(system, right)
    return weights[:-2].T @ values, 1 - np.sum(weights * right, axis=0)


@settings(max_examples=10)
@given(st.integers(4, 40), st.integers(0, 1000))
def test_few_stations_get_universal_kriging_exactly(n_stations, seed):
    kernel, *stations = problem(n_stations, seed)
    places, drift = np.random.default_rng(1).normal(size=(2, 9, 2))
    model = kriging(kernel, *stations)
    found = model.predict(places, drift[:, :1])
    mean, variance = textbook(kernel, *stations, places, drift[:, :1])
    assert_allclose(found.mean, mean, atol=1e-7)
    assert_allclose(found.variance, np.outer(variance, model.scales), rtol=1e-7)


def test_leaving_one_out_equals_kriging_without_it():
    kernel, *stations = problem(15)
    at_once = kriging(kernel, *stations).leave_one_out()
    without = kriging(kernel, *(part[1:] for part in stations))
    alone = without.predict(stations[0][:1], stations[1][:1])
    assert_allclose(np.array(at_once)[:, :1], alone, rtol=1e-7)


def test_patches_are_near_to_exact_kriging_and_have_no_seams():
    kernel, *stations = problem(500)
    line = np.linspace([0.05, 0.1], [0.95, 0.8], 4000)
    model = kriging(kernel, *stations)
    found = model.predict(line, np.zeros((4000, 1)))
    mean, variance = textbook(kernel, *stations, line[::20], np.zeros((200, 1)))
    # An error of a tenth of the kriging error adds half a percent to the RMSE.
    assert np.sqrt(np.mean((found.mean[::20] - mean) ** 2 / variance[:, None])) < 0.1
    assert found.variance[::20, 0] / model.scales[0] == pytest.approx(variance, rel=0.03)
    assert abs(np.diff(found.mean, 2, axis=0)).max() < 0.01 * np.sqrt(variance.min())
