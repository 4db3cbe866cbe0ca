from itertools import combinations

import cvxpy as cp
import numpy as np
import pytest
from support import geometric, path

import nodewave as nw
from nodewave.measures import sampling_objective
from nodewave.sampling import Convex
from nodewave.sampling.base import Request
from nodewave.sampling.relaxation import optimal_weights


@pytest.mark.parametrize("objective", ["mean-noise", "mean-error"])
def test_the_relaxation_agrees_with_cvxpy(objective):
    rng = np.random.default_rng(0)
    atoms = rng.normal(size=(70, 4)) * [1, 2, 3, 0.5]
    avoid = rng.normal(size=(70, 2)) + atoms[:, :2] if objective == "mean-error" else None
    free = np.arange(70) >= 3
    request = Request(path(70), 8, np.array([0]), free, np.ones(70), 0)
    ours = optimal_weights(Convex(atoms, objective, 2.0, avoid)._design(request), 7)

    rows = atoms if avoid is None else np.hstack([atoms, avoid])
    prior = np.diag([0, 0, 0, 0, 4, 4][: rows.shape[1]])
    weights = cp.Variable(70, nonneg=True)
    information = rows.T @ cp.diag(weights) @ rows + prior
    loss = cp.matrix_frac(np.eye(len(prior), 4), information)
    constraints = [weights <= 1, cp.sum(weights) == 8, weights[:3] == [1, 0, 0]]
    optimum = cp.Problem(cp.Minimize(loss), constraints).solve(cp.CLARABEL)

    np.testing.assert_allclose(ours, weights.value[free], atol=2e-3)
    weights.value = np.r_[1, 0, 0, ours]
    assert loss.value == pytest.approx(optimum, rel=1e-5)


def test_a_small_design_is_close_to_the_best_of_all():
    graph = geometric(14, n_neighbors=4)
    atoms = nw.FourierBasis(graph, n_atoms=3).atoms(range(3))
    best = min(np.linalg.norm(np.linalg.pinv(atoms[list(s)])) for s in combinations(range(14), 4))
    chosen = nw.sample(graph, 4, method=Convex(atoms))
    assert sampling_objective(graph, chosen, atoms, "mean-noise") <= 1.02 * best


@pytest.mark.parametrize("objective", ["mean-bias", "mean-error"])
def test_the_surrogate_keeps_the_avoided_atoms_out(objective):
    graph = geometric(200)
    atoms, avoid = np.hsplit(nw.FourierBasis(graph, n_atoms=10).atoms(range(10)), [6])
    options = {"objective": objective, "c": 0.01, "avoid": avoid}
    aware = nw.sample(graph, 14, method=Convex(atoms, **options))
    blind = nw.sample(graph, 14, method=Convex(atoms))
    assert sampling_objective(graph, aware, atoms, **options) < sampling_objective(
        graph, blind, atoms, **options
    )


def test_rounding_reaches_full_rank_when_equal_rows_share_the_weight():
    atoms = np.repeat(np.diag([1.0, 2, 3, 4]), 25, axis=0)
    assert sorted(nw.sample(path(100), 4, method=Convex(atoms)) // 25) == [0, 1, 2, 3]


def test_badly_scaled_atoms():
    atoms = np.vander(np.linspace(0, 10, 200), 5)
    chosen = nw.sample(path(200), 8, method=Convex(atoms))
    greedy = nw.sample(path(200), 8, method=nw.sampling.Greedy(atoms, "mean-noise"))
    ours, theirs = (np.linalg.norm(np.linalg.pinv(atoms[nodes])) for nodes in (chosen, greedy))
    assert ours <= 1.02 * theirs


def test_worst_case_objectives_are_refused():
    with pytest.raises(nw.InputError, match="mean-noise"):
        Convex(objective="worst-noise")
