import numpy as np
import pytest
from hypothesis import given
from support import geometric, graphs, path, seeds

import nodewave as nw
from nodewave.measures import row_approximation_error, sampling_objective


@given(seeds)
def test_the_six_objectives_follow_their_formulas(seed):
    rng = np.random.default_rng(seed)
    atoms, nodes = rng.normal(size=(12, 3)), rng.permutation(12)[:5]
    inverse, norm = np.linalg.pinv(atoms[nodes]), np.linalg.norm
    for avoid in (rng.normal(size=(12, 4)), None):
        leak = inverse @ (np.linalg.svd(atoms)[0][:, 3:] if avoid is None else avoid)[nodes]
        expected = {
            "worst-bias": norm(leak, 2),
            "mean-bias": norm(leak) ** 2,
            "worst-noise": norm(inverse, 2),
            "mean-noise": norm(inverse),
            "worst-error": norm(leak, 2) + 0.3 * norm(inverse, 2),
            "mean-error": norm(leak) + 0.3 * norm(inverse),
        }
        found = {
            name: sampling_objective(path(12), nodes, atoms, name, c=0.3, avoid=avoid)
            for name in expected
        }
        assert found == pytest.approx(expected)


def test_samples_that_do_not_determine_the_atoms_are_infinitely_bad():
    atoms = np.repeat(np.eye(2), 3, axis=0)
    assert sampling_objective(path(6), [0, 1, 2], atoms) == np.inf
    assert sampling_objective(path(6), [0, 3], np.tile(atoms, 2)) == pytest.approx(0.5**0.5)


@pytest.mark.parametrize(("norm", "order"), [("frobenius", "fro"), ("spectral", 2)])
@pytest.mark.parametrize("matrix", ["adjacency", "transition", "laplacian"])
@given(graph=graphs(min_nodes=3))
def test_row_approximation_error_follows_its_formula(norm, order, matrix, graph):
    dense, rows = graph.matrix(matrix).toarray(), range(0, graph.n_nodes, 2)
    rebuilt = dense @ np.linalg.pinv(dense[rows], rtol=1e-13) @ dense[rows]
    found = row_approximation_error(graph, rows, matrix=matrix, norm=norm)
    assert found == pytest.approx(np.linalg.norm(dense - rebuilt, order), abs=1e-9)


@pytest.mark.parametrize(("norm", "order"), [("frobenius", "fro"), ("spectral", 2)])
def test_worst_noise_on_the_dominant_vectors_bounds_the_row_error(norm, order):
    graph = geometric(60)
    values, vectors = np.linalg.eigh(graph.adjacency.toarray())
    dominant, rest = np.split(np.argsort(-np.abs(values)), [8])
    nodes = nw.sample(graph, 12, method=nw.sampling.Greedy(vectors[:, dominant]))
    noise = sampling_objective(graph, nodes, vectors[:, dominant])
    bound = noise * np.linalg.norm(np.diag(values[rest]), order)
    assert row_approximation_error(graph, nodes, norm=norm) <= bound


@pytest.mark.parametrize(("nodes", "message"), [([], "empty"), ([1, 1], "repeated")])
def test_bad_sets(nodes, message):
    with pytest.raises(nw.InputError, match=message):
        row_approximation_error(path(4), nodes)
