import numpy as np
import pytest
from support import geometric

import nodewave as nw
from nodewave.detection import Pursuit

GRAPH = geometric(120)
TREE = nw.LocalSetTree(GRAPH)


def noise(seed):
    return np.random.default_rng(seed).normal(size=120)


def test_theorem_12_bounds_both_errors():
    dictionary, delta = nw.PiecewiseBandlimitedDictionary(TREE, bandwidth=3), 0.1
    atoms = dictionary.atoms(slice(None))
    halves = [np.isin(GRAPH.labels, TREE.members(i)) for i in TREE.children(0)]
    used = atoms[
        :,
        [
            k
            for k, atom in enumerate(atoms.T)
            if any((atom != 0)[h].all() and not atom[~h].any() for h in halves)
        ],
    ]
    # The signal is bandlimited on two sets of the tree, so the partition adds no error.
    x = used @ noise(1000)[: used.shape[1]]
    n_terms = used.shape[1]
    needed = np.linalg.norm(used, 2) * np.sqrt(n_terms * 8 * np.log(dictionary.shape[1] / delta))
    x *= needed / np.linalg.norm(x)
    options = {"sigma": 1, "alpha": delta, "method": Pursuit(dictionary, n_terms)}
    assert np.mean([nw.detect(GRAPH, noise(k), **options).significant for k in range(200)]) <= delta
    assert (
        np.mean([not nw.detect(GRAPH, x + noise(k), **options).significant for k in range(50)])
        <= delta
    )


@pytest.mark.parametrize(("factor", "significant"), [(0.999, False), (1.001, True)])
def test_with_sigma_the_threshold_is_the_papers(factor, significant):
    dictionary = nw.PiecewiseConstantDictionary(TREE)
    threshold = 3 * np.sqrt(2 * np.log(dictionary.shape[1] / 0.05))
    found = nw.detect(
        GRAPH, -factor * threshold * dictionary.atoms(2), sigma=3, method=Pursuit(dictionary)
    )
    assert found.significant is significant
    assert [list(region.nodes) for region in found.regions] == [list(TREE.members(2))] * significant


def test_shuffling_keeps_false_alarms_at_alpha_and_finds_a_set():
    method = Pursuit(nw.PiecewiseConstantDictionary(TREE), 3)
    alarms = [nw.detect(GRAPH, noise(k), alpha=0.2, method=method).significant for k in range(200)]
    assert 0.1 <= np.mean(alarms) <= 0.3
    raised = noise(0) + 5 * np.isin(GRAPH.labels, TREE.members(2))
    assert nw.detect(GRAPH, raised, method=method).regions[0].nodes.equals(TREE.members(2))


@pytest.mark.parametrize("options", [{"dictionary": TREE}, {"n_terms": 0}])
def test_bad_options_are_named(options):
    with pytest.raises(nw.InputError, match=next(iter(options))):
        Pursuit(**options)
