"""What holds for every dictionary."""

import pickle
import pkgutil
from importlib import import_module

import numpy as np
import pandas as pd
import pytest
from dictionaries import references
from numpy.testing import assert_allclose
from scipy import sparse
from scipy.sparse.linalg import lsqr
from support import random_graph

import nodewave as nw
from nodewave.dictionaries.base import Basis
from nodewave.dictionaries.frames.base import FilterFrame

CASES = [
    case
    for module in pkgutil.iter_modules(references.__path__)
    for case in import_module(f"{references.__name__}.{module.name}").CASES
]
LABELS = [f"n{k}" for k in range(17)]
# Random weights keep eigenvalues apart, so that formulas fix each atom up to its sign.
GRAPHS = {
    "connected": random_graph(17, 1, density=0.3).adjacency,
    "two-parts": sparse.block_diag(
        [random_graph(n, n, density=0.5).adjacency for n in (10, 7)], format="csr"
    ),
}


@pytest.fixture(scope="module", params=CASES, ids=lambda case: case.name)
def case(request):
    return request.param


@pytest.fixture(scope="module", params=GRAPHS)
def dictionary(request, case):
    return case.build(nw.Graph(GRAPHS[request.param], labels=LABELS))


@pytest.fixture(scope="module")
def matrix(dictionary):
    return dictionary.atoms(np.arange(dictionary.shape[1]))


def noise(*shape):
    return np.random.default_rng(0).normal(size=shape)


def test_every_exported_dictionary_has_a_case():
    graph = nw.Graph(GRAPHS["connected"], labels=LABELS)
    exported = {
        name for name in nw.__all__ if name.endswith(("Bank", "Basis", "Dictionary", "Frame"))
    }
    assert {type(case.build(graph)).__name__ for case in CASES} == exported


def test_atoms_follow_the_formula(case, dictionary, matrix):
    expected = case.dense(dictionary)
    assert expected.shape == dictionary.shape
    assert_allclose(matrix, expected * np.sign(np.sum(matrix * expected.conj(), axis=0)), atol=1e-8)


@pytest.mark.parametrize("columns", [(), (1,), (5,)])
def test_synthesize_is_the_matrix_and_correlate_its_adjoint(dictionary, matrix, columns):
    signals, coefficients = (noise(length, *columns) for length in dictionary.shape)
    assert_allclose(dictionary.synthesize(coefficients), matrix @ coefficients, atol=1e-10)
    assert_allclose(dictionary.correlate(signals), matrix.conj().T @ signals, atol=1e-10)


def test_atom_norms(dictionary, matrix):
    assert_allclose(dictionary.atom_norms, np.linalg.norm(matrix, axis=0), atol=1e-10)
    if not isinstance(dictionary, FilterFrame):
        assert_allclose(dictionary.atom_norms, 1)


def test_a_signal_in_the_span_comes_back(dictionary, matrix):
    coefficients = noise(dictionary.shape[1])
    signal = matrix @ coefficients
    found = lsqr(dictionary.as_operator(), signal, atol=0, btol=0, conlim=0, iter_lim=500)[0]
    assert_allclose(dictionary.synthesize(found), signal, atol=1e-8)
    if isinstance(dictionary, Basis):
        assert_allclose(dictionary.analyze(signal), coefficients, atol=1e-10)


@pytest.mark.parametrize(
    "phases", [1, np.exp(1j * np.arange(17))[:, None]], ids=["real", "complex"]
)
def test_orthogonal_pursuit_is_least_squares_on_its_atoms(dictionary, matrix, phases):
    signals = noise(17, 3) * phases
    fit = nw.approximate(dictionary, signals, n_terms=4, method="omp")
    assert_allclose(dictionary.synthesize(fit.coefficients), fit.signal, atol=1e-10)
    for signal, weights, fitted in zip(
        signals.T, fit.coefficients.T.toarray(), fit.signal.T, strict=True
    ):
        chosen = matrix[:, weights != 0]
        assert_allclose(fitted, chosen @ np.linalg.lstsq(chosen, signal)[0], atol=1e-9)


def test_pandas_is_joined_by_label_and_comes_back(dictionary, matrix):
    frame = pd.DataFrame(noise(17, 2), index=LABELS, columns=["a", "b"])
    expected = matrix @ (matrix.conj().T @ frame.to_numpy())
    back = dictionary.synthesize(dictionary.correlate(frame[::-1]))
    assert list(back.index) == LABELS
    assert_allclose(back, expected, atol=1e-9)
    assert_allclose(dictionary.synthesize(dictionary.correlate(frame.T)), expected.T, atol=1e-9)


def test_arguments_and_the_dictionary_are_left_alone(dictionary, matrix):
    signals, coefficients = (noise(length, 2) for length in dictionary.shape)
    dictionary.correlate(signals)[:] = 0
    dictionary.synthesize(coefficients)[:] = 0
    dictionary.atoms([0, 1])[:] = 0
    assert (signals == noise(17, 2)).all()
    assert (coefficients == noise(dictionary.shape[1], 2)).all()
    assert_allclose(dictionary.atoms([0, 1]), matrix[:, :2], atol=1e-12)


def test_pickling_and_saving(dictionary, tmp_path):
    nw.save(dictionary, tmp_path / "saved")
    for copy in pickle.loads(pickle.dumps(dictionary)), nw.restore(tmp_path / "saved"):
        assert (copy.correlate(noise(17)) == dictionary.correlate(noise(17))).all()


def test_bad_input_is_named(dictionary):
    with pytest.raises(nw.InputError, match="a row for each node"):
        dictionary.correlate(noise(16))
    with pytest.raises(nw.InputError, match="a row for each atom"):
        dictionary.synthesize(noise(dictionary.shape[1] + 1))
    with pytest.raises(nw.InputError, match=r"'n0'.*recover"):
        dictionary.correlate(np.r_[np.nan, noise(16)])
    with pytest.raises(nw.InputError, match="no atom"):
        dictionary.atoms([dictionary.shape[1]])
