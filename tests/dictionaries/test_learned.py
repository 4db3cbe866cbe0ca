import numpy as np
import pytest
from numpy.testing import assert_array_equal
from support import geometric

import nodewave as nw


def error(basis, signals):
    return np.sum((basis.synthesize(basis.analyze(signals)) - signals) ** 2) / np.sum(signals**2)


@pytest.mark.parametrize("share", [0, 0.2])
def test_it_finds_patterns_that_the_graph_knows_nothing_of(share):
    graph, rng = geometric(50), np.random.default_rng(0)
    past, future = np.hsplit(rng.normal(size=(50, 4)) @ rng.normal(size=(4, 80)), [60])
    past = np.where(rng.random(past.shape) < share, np.nan, past)
    assert error(nw.LearnedBasis(graph, past, n_atoms=4), future) < 1e-3


def test_atoms_beyond_the_number_of_signals_are_smooth():
    graph = geometric(100)
    past, future = np.hsplit(
        np.sin(graph.coords @ np.random.default_rng(0).normal(0, 4, (2, 23))), [3]
    )
    learned = error(nw.LearnedBasis(graph, past, n_atoms=20), future)
    assert learned < error(nw.FourierBasis(graph, n_atoms=20), future)


def test_it_knows_its_own_signals_however_their_gaps_were_filled():
    graph = geometric(20)
    signals = np.random.default_rng(0).normal(size=(20, 6))
    past = signals[:, :3].copy()
    past[4, 1] = np.nan
    assert_array_equal(nw.LearnedBasis(graph, past)._was_learned_from(signals), [1, 1, 1, 0, 0, 0])
