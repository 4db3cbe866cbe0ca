"""Nodes that no signal has measured."""

import numpy as np
from numpy.testing import assert_allclose
from scipy.spatial import KDTree

import nodewave as nw
from nodewave.models.covariates import Covariates
from nodewave.models.root import Root
from nodewave.models.spatial.fields.plain import distance_weights
from nodewave.models.spatial.training import train_on_each_signal
from nodewave.panel.quantity import Quantity


def filled(graph, truth, n_hidden, **options):
    given = np.where(np.arange(len(truth))[:, None] < n_hidden, np.nan, truth)
    model = train_on_each_signal(graph, given, Quantity(), np.random.default_rng(0), **options)[0]
    return model.predict(graph, given)[0][:n_hidden]


def test_two_measured_nodes_give_their_mean_and_teach_no_corrections():
    rng = np.random.default_rng(0)
    truth = rng.normal(0, 5, 100) + rng.normal(0, 0.3, (4, 100)) + [[0], [0], [1], [-1]]
    found = filled(nw.Graph(1 - np.eye(4)), truth, 2)
    assert_allclose(found[0], truth[2:].mean(axis=0), atol=1e-6)


def test_a_drift_bends_where_the_hills_have_weather_of_their_own():
    rng = np.random.default_rng(0)
    graph, heights = nw.Graph.from_points(rng.random((60, 2))), rng.random((60, 1))
    truth = -8 * heights + (heights > 0.5) * rng.normal(0, 2, 40) + rng.normal(0, 0.1, (60, 40))
    found = filled(graph, truth, 12, covariates=Covariates.of(graph, heights))
    design = np.hstack([heights, np.ones((60, 1))])
    straight = design[:12] @ np.linalg.lstsq(design[12:], truth[12:])[0]
    assert np.linalg.norm(found - truth[:12]) < 0.7 * np.linalg.norm(straight - truth[:12])


def test_skewed_values_keep_their_total():
    rng = np.random.default_rng(0)
    points = rng.random((200, 2))
    truth = np.exp(np.sin(6 * points @ rng.normal(size=(2, 160))) + rng.normal(0, 0.8, (200, 160)))
    assert_allclose(filled(nw.Graph.from_points(points), truth, 80).sum(), truth[:80].sum(), 0.04)


def test_the_moments_of_a_square_are_those_of_a_sample():
    sample = 10 - np.random.default_rng(0).normal(3, 0.5, 10**5) ** 2
    found = Root(10, -1).moments(np.array([3.0]), np.array([0.25]))
    assert_allclose(np.ravel(found), [sample.mean(), sample.var()], rtol=0.02)


def test_three_stations_give_honest_intervals_for_the_level_of_a_fourth():
    held, graph = [], nw.Graph(1 - np.eye(4))
    for rng in np.random.default_rng(0).spawn(60):
        truth = rng.normal(0, 1, (4, 1)) + rng.normal(0, 0.1, (4, 8))
        given = np.vstack([truth[:3], np.full(8, np.nan)])
        mean, std = train_on_each_signal(graph, given, Quantity(), rng)[0].predict(graph, given)
        held.append(np.abs(mean - truth)[3] < 1.96 * std[3])
    assert 0.9 < np.mean(held) < 1


def test_inverse_distances_are_those_worked_out_by_hand():
    tree = KDTree([[0.0], [3.0], [5.0]])
    # From 1 the distances are 1, 2 and 4, so the weights are (1 − ¼)² and (½ − ¼)².
    weights, near = distance_weights(tree, np.array([[1.0], [3.0]]), 2)
    assert_allclose(weights, [[0.9, 0.1], [1, 0]], atol=1e-12)
    assert near.tolist() == [[0, 1], [1, 2]]
    twins = KDTree([[0.0], [0.0], [5.0]])
    assert distance_weights(twins, None)[1][:2].tolist() == [[1, 2], [0, 2]]
