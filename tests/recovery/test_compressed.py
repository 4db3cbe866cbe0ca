import numpy as np
import pandas as pd
import pytest
from hypothesis import given
from numpy.testing import assert_allclose
from scipy import sparse
from support import geometric, seeds

import nodewave as nw

GRAPH = geometric(200)


def sparse_signals(dictionary, rng, n_signals):
    atoms = dictionary.atoms(rng.choice(dictionary.shape[1], 5, replace=False))
    return atoms @ (rng.uniform(1, 2, (5, n_signals)) * rng.choice([-1, 1], (5, n_signals)))


@given(seeds)
def test_sparse_signals_come_back_exactly_from_gaussian_measurements(seed):
    rng, basis = np.random.default_rng(seed), nw.WaveletBasis(nw.LocalSetTree(GRAPH))
    signals, sensing = sparse_signals(basis, rng, 2), rng.normal(size=(70, 200))
    assert_allclose(nw.recover_compressed(basis, sensing, sensing @ signals), signals, atol=1e-9)


def test_noise_is_not_fitted():
    rng, basis = np.random.default_rng(0), nw.WaveletBasis(nw.LocalSetTree(GRAPH))
    signals, sensing = sparse_signals(basis, rng, 20), rng.normal(size=(70, 200))
    measured = sensing @ signals + 0.3 * rng.normal(size=(70, 20))
    default, oracle = (
        np.mean((nw.recover_compressed(basis, sensing, measured, n_terms=k) - signals) ** 2)
        for k in (None, 5)
    )
    assert default < 2 * oracle


def test_subsampling_a_bandlimited_signal_by_label():
    basis = nw.FourierBasis(GRAPH, n_atoms=10)
    signal, nodes = basis.synthesize(np.arange(1, 11)), np.arange(0, 200, 15)
    rows = sparse.eye_array(200, format="csr")[nodes]
    assert_allclose(nw.recover_compressed(basis, rows, signal[nodes]), signal, atol=1e-8)
    frame = pd.DataFrame(np.eye(len(nodes)), index=[f"m{k}" for k in nodes], columns=nodes)
    found = nw.recover_compressed(basis, frame, pd.Series(signal[nodes], frame.index)[::-1])
    assert found.index.equals(GRAPH.labels)
    assert_allclose(found, signal, atol=1e-8)


@pytest.mark.parametrize(
    ("sensing", "measurements", "message"),
    [
        (np.ones((200, 3)), np.ones(3), r"\(M, 200\)"),
        (np.ones((3, 200)), np.ones(4), r"\(3,\)"),
        (np.ones((3, 200)), [1, np.nan, 1], "measurements holds NaN"),
        (np.full((3, 200), np.nan), np.ones(3), "sensing_matrix holds NaN"),
    ],
)
def test_bad_input_is_named(sensing, measurements, message):
    with pytest.raises(nw.InputError, match=message):
        nw.recover_compressed(nw.WaveletBasis(nw.LocalSetTree(GRAPH)), sensing, measurements)
