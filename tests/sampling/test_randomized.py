import numpy as np
from support import path

import nodewave as nw
from nodewave.sampling import Leverage, Uniform


def shares(method, n_nodes):
    graph = path(n_nodes)
    draws = [nw.sample(graph, 1, method=method, seed=seed)[0] for seed in range(1000)]
    return np.bincount(draws, minlength=n_nodes) / 1000


def test_uniform_draws_are_even():
    np.testing.assert_allclose(shares(Uniform(), 4), 0.25, atol=0.05)


def test_leverage_draws_follow_the_diagonal_of_the_projection():
    atoms = np.array([[100, 0], [0, 1], [0, 2], [0, 0], [100, 1]])
    leverage = np.diag(atoms @ np.linalg.pinv(atoms))
    np.testing.assert_allclose(shares(Leverage(atoms), 5), leverage / 2, atol=0.05)


def test_nodes_without_leverage_come_last():
    chosen = nw.sample(path(6), 4, method=Leverage([0, 0, 1, 0, 2, 0]))
    assert set(chosen[:2]) == {2, 4}
    assert chosen.is_unique
