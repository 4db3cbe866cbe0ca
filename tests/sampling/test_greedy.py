import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from support import cycle, geometric, path, seeds

import nodewave as nw
from nodewave.sampling import Greedy

OBJECTIVES = ["worst-bias", "mean-bias", "worst-noise", "mean-noise", "worst-error", "mean-error"]


def by_formula(atoms, avoid, nodes, objective, c):
    inverse = np.linalg.pinv(atoms[nodes])
    case, source = objective.split("-")
    order = 2 if case == "worst" else "fro"
    bias, noise = np.linalg.norm(inverse @ avoid[nodes], order), np.linalg.norm(inverse, order)
    return {"bias": bias, "noise": noise, "error": bias + c * noise}[source]


def assert_each_step_is_best(chosen, atoms, avoid, objective, c, first=0, excluded=()):
    for step in range(first, len(chosen)):
        others = set(range(len(atoms))) - {*chosen[:step], *excluded}
        best = min(by_formula(atoms, avoid, [*chosen[:step], n], objective, c) for n in others)
        assert by_formula(atoms, avoid, chosen[: step + 1], objective, c) <= best * (1 + 1e-7)


@pytest.mark.parametrize("objective", OBJECTIVES)
@given(seed=seeds, n_atoms=st.integers(1, 5), n_required=st.integers(0, 6))
def test_each_step_matches_the_exhaustive_search(objective, seed, n_atoms, n_required):
    rng = np.random.default_rng(seed)
    atoms, avoid = rng.normal(size=(16, n_atoms)), rng.normal(size=(16, 7))
    method = Greedy(atoms, objective, 0.7, None if objective.endswith("noise") else avoid)
    chosen = list(nw.sample(path(16), 8, method=method, required=range(n_required), excluded=[9]))
    assert_each_step_is_best(chosen, atoms, avoid, objective, 0.7, n_required, [9])


@pytest.mark.parametrize("objective", OBJECTIVES)
def test_complex_atoms(objective):
    rng = np.random.default_rng(0)
    atoms, avoid = rng.normal(size=(2, 20, 4)) + 1j * rng.normal(size=(2, 20, 4))
    method = Greedy(atoms, objective, avoid=None if objective.endswith("noise") else avoid)
    chosen = list(nw.sample(path(20), 8, method=method))
    assert_each_step_is_best(chosen, atoms, avoid, objective, 1.0)


@pytest.mark.parametrize("objective", ["worst-bias", "mean-bias", "worst-error", "mean-error"])
def test_by_default_all_other_fourier_vectors_are_avoided(objective):
    graph = geometric(40)
    vectors = nw.FourierBasis(graph).atoms(range(40))
    chosen = list(nw.sample(graph, 8, method=Greedy(objective=objective)))
    assert_each_step_is_best(chosen, vectors[:, :5], vectors[:, 5:], objective, 1.0)


@pytest.mark.parametrize("objective", OBJECTIVES)
def test_repeated_rows_and_dependent_atoms_do_not_stall_the_rank(objective):
    atoms = np.repeat(np.eye(4), 5, axis=0)
    atoms = np.column_stack([atoms, atoms.sum(axis=1)])
    chosen = nw.sample(path(20), 5, method=Greedy(atoms, objective), required=[0, 1])
    assert sorted(chosen // 5) == [0, 0, 1, 2, 3]


def test_a_repeated_least_singular_value_is_lifted_in_turn():
    atoms = np.repeat(np.eye(3), 4, axis=0)
    assert np.bincount(nw.sample(path(12), 9, method=Greedy(atoms)) // 4).tolist() == [3, 3, 3]


@pytest.mark.parametrize("objective", OBJECTIVES)
def test_of_two_equal_rows_the_cheaper_is_taken(objective):
    rng = np.random.default_rng(1)
    atoms, avoid = np.tile(rng.normal(size=(2, 10, 3)), (1, 2, 1))
    method = Greedy(atoms, objective, avoid=None if objective.endswith("noise") else avoid)
    chosen = list(nw.sample(path(20), 6, method=method, costs=np.repeat([1.5, 1], 10)))
    assert all(node >= 10 or node + 10 in chosen[:step] for step, node in enumerate(chosen))


def test_worst_noise_takes_the_largest_rise_for_its_cost():
    rng = np.random.default_rng(2)
    atoms, costs = rng.normal(size=(30, 4)), rng.uniform(1, 4, 30)
    chosen = list(nw.sample(path(30), 9, method=Greedy(atoms), costs=costs))
    for step in range(9):
        least = [np.linalg.svd(atoms[[*chosen[:step], n]])[1][-1] ** 2 for n in range(30)]
        before = np.linalg.svd(atoms[chosen[:step]])[1][-1] ** 2 if step >= 4 else 0
        merit = (np.array(least) - before) / costs
        merit[chosen[:step]] = 0
        assert chosen[step] == merit.argmax()


def test_any_dictionary_serves():
    graph = geometric(60)
    atoms = nw.WaveletBasis(nw.LocalSetTree(graph)).atoms(range(10))
    assert np.linalg.matrix_rank(atoms[nw.sample(graph, 10, method=Greedy(atoms))]) == 10


def test_a_complete_basis_is_pointed_out():
    with pytest.warns(nw.NodewaveWarning, match="n_atoms"):
        nw.sample(cycle(8), 3, method=Greedy(nw.FourierBasis(cycle(8))))


@pytest.mark.parametrize(
    ("options", "message"),
    [({"objective": "noise"}, "one of"), ({"c": -1}, "c must"), ({"avoid": [1, 2]}, "no part")],
)
def test_bad_options(options, message):
    with pytest.raises(nw.InputError, match=message):
        Greedy(**options)
