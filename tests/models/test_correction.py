"""The plain fills, their weights, and the step from squared roots to means."""

import numpy as np
import pytest
from numpy.testing import assert_allclose

from nodewave.models.root import Root
from nodewave.models.temporal.correction import _by_node
from nodewave.models.temporal.simple_fills import neighbor_regression
from nodewave.models.validation.scores import HeldOut
from nodewave.models.validation.shape import ErrorShape
from nodewave.panel.quantity import Quantity


def test_the_regression_on_neighbours_is_a_ridge_toward_even_weights():
    rng = np.random.default_rng(0)
    table = 1e6 + rng.normal(size=(3, 5000))
    table[0] = 0.7 * table[1] + 0.2 * table[2] + 7 + rng.normal(0, 0.1, 5000)
    measured = np.ones(table.shape, bool)
    measured[0, 1000:2000] = False
    # The last column is padding, which names the node itself.
    nearest = np.array([[1, 2, 0], [0, 2, 1], [0, 1, 2]])
    found = neighbor_regression(table, measured, nearest, np.ones((3, 1)))
    design = np.column_stack([np.ones(5000), table[1:].T - 1e6])
    # The noise and the prior of a slope both have a variance of 0.01, so the penalty is 1.
    system = np.vstack([design[measured[0]], np.eye(3)[1:]])
    slopes = np.linalg.lstsq(system, np.r_[table[0, measured[0]], 0.5, 0.5])[0]
    assert_allclose(found[0], design @ slopes, rtol=0, atol=1e-3)


def test_each_node_leans_on_the_fill_that_suits_it():
    rng, nodes = np.random.default_rng(0), np.repeat([0, 1], 2000)
    errors = rng.normal(size=(4000, 2)) * np.array([[1, 3], [3, 1]])[nodes]
    weights = _by_node(errors, np.zeros(2), (nodes, np.arange(4000)), n_nodes=3)
    # Independent errors are weighted by their precisions. The last node has no case of its own.
    assert_allclose(weights, [[0.9, 0.1], [0.1, 0.9], [0.5, 0.5]], atol=0.04)


def test_one_storm_does_not_decide_the_weights():
    errors = np.random.default_rng(0).normal(size=(1000, 2)) * [1, 3]
    errors[0] = 100, 0
    weights = _by_node(errors, np.zeros(2), (np.zeros(1000, int), np.arange(1000)), n_nodes=1)
    assert weights[0, 0] > 0.8  # Least squares gives 9 / (9 + 1 + 10).


def test_a_square_gets_the_variance_of_its_root_however_few_the_errors():
    roots = 5 + np.random.default_rng(0).normal(size=100)
    places, std = np.arange(100), np.full(100, 10.0)
    held_out = HeldOut(places, places, roots**2, np.full(100, 25.0), std)
    shape = ErrorShape.fit(held_out, Quantity(low=0), None, Root(side=1))
    assert 25 + 10 * shape.means == pytest.approx([5**2 + 1], abs=0.2)
