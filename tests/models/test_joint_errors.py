"""Joint errors beside the conditional covariance of a dense Gaussian."""

import numpy as np
import pytest
from numpy.testing import assert_allclose
from scipy.spatial.distance import cdist

import nodewave as nw
from nodewave.models.spatial import conditioning, simulation
from nodewave.models.spatial.fields.kriging import KernelField
from nodewave.models.spatial.learned.covariance import Covariance
from nodewave.models.spatial.matern import Kernel
from nodewave.models.spatial.training import train_on_each_signal
from nodewave.models.surface import model as surface
from nodewave.models.surface.interpolator import Interpolator
from nodewave.models.surface.model import Stations
from nodewave.panel.quantity import Quantity

POINTS = np.random.default_rng(0).random((30, 2))
GRAPH = nw.Graph.from_points(POINTS)
KERNEL = Kernel.even(GRAPH)


def conditional_correlation(covariance, gaps):
    conditional = np.linalg.inv(np.linalg.inv(covariance)[np.ix_(gaps, gaps)])
    return conditional / np.sqrt(np.outer(conditional.diagonal(), conditional.diagonal()))


def second_moments(scores, n_calls):
    rng = np.random.default_rng(1)
    draws = np.hstack([scores(rng) for _ in range(n_calls)])
    return draws @ draws.T / draws.shape[1]


@pytest.mark.parametrize("n_gaps", [8, 15, 24])
@pytest.mark.parametrize("kept", [0, 10**6])
def test_dense_models_draw_their_conditional_errors(n_gaps, kept, monkeypatch):
    monkeypatch.setattr(conditioning, "_MOST_KEPT_ENTRIES", kept)
    gaps, matrix = np.arange(30) < n_gaps, KERNEL.matrix(GRAPH)
    values = np.where(gaps[:, None], np.nan, np.ones((30, 2000)))
    models = (Covariance(np.zeros(30), matrix), matrix), (KernelField(KERNEL, 1.0), matrix + 100)
    for model, covariance in models:
        found = second_moments(model.scores(GRAPH, values), 10)[:n_gaps, :n_gaps]
        assert_allclose(found, conditional_correlation(covariance, gaps), atol=0.04)


def test_the_markov_field_has_the_laplacian_for_its_precision():
    gaps = np.arange(30) < 18
    values = np.where(gaps[:, None], np.nan, np.ones((30, 2000)))
    found = second_moments(simulation.markov_scores(GRAPH, values), 10)[:18, :18]
    covariance = np.linalg.inv(GRAPH.matrix("laplacian").toarray() + 1e-6 * np.eye(30))
    assert_allclose(found, conditional_correlation(covariance, gaps), atol=0.15)


def test_columns_are_independent_and_an_empty_one_is_drawn_too():
    rng = np.random.default_rng(0)
    values = POINTS[:, :1] + rng.normal(0, 0.1, (30, 3))
    values[:4], values[:, 2] = np.nan, np.nan
    scores = train_on_each_signal(GRAPH, values, Quantity(), rng)[0].scores(GRAPH, values)
    assert_allclose(
        np.cov([scores(rng)[0] for _ in range(1000)], rowvar=False), np.eye(3), atol=0.2
    )


@pytest.mark.parametrize("large", [False, True])
def test_places_get_the_errors_of_universal_kriging(large, monkeypatch):
    if large:
        monkeypatch.setattr(simulation, "_EXACT_POINTS", 0)
        monkeypatch.setattr(surface, "_MOST_KEPT_WEIGHTS", 0)
    rng = np.random.default_rng(0)
    points = np.vstack([0.5 + 0.3 * rng.random((8, 2)), POINTS])
    heights = rng.normal(size=(38, 1))
    values = np.sin(5 * points[:, :1]) + heights + rng.normal(0, 0.05, (38, 60))
    stations = Stations(points[8:], heights[8:], values[8:])
    model = Interpolator.fit(stations, Quantity(), rng)
    kernel, damping = model.field.kernel, model.field.damping
    covariance = kernel.radial(cdist(points, points)) + kernel.noise * np.eye(38)
    covariance += 1e4 + heights / damping @ heights.T
    found = second_moments(model.field.scores(stations, points[:8], heights[:8]), 150)
    assert_allclose(found, conditional_correlation(covariance, np.arange(38) < 8), atol=0.07)
