import numpy as np
from hypothesis import given
from hypothesis import strategies as st
from support import path, seeds

import nodewave as nw
from nodewave.sampling import DualSet


@given(seed=seeds, n_atoms=st.integers(1, 8), extra=st.integers(1, 20))
def test_the_guarantee_of_the_barriers_holds(seed, n_atoms, extra):
    rng = np.random.default_rng(seed)
    atoms = np.linalg.qr(rng.normal(size=(60, n_atoms)) * rng.exponential(size=(60, 1)) ** 3)[0]
    count = n_atoms + extra
    chosen = nw.sample(path(60), count, method=DualSet(atoms))
    bound = (1 + np.sqrt(60 / count)) / (1 - np.sqrt(n_atoms / count))
    assert np.linalg.svd(atoms[chosen])[1][-1] >= 1 / bound


def test_as_many_samples_as_atoms_determine_them():
    atoms = np.repeat(np.eye(5), 6, axis=0)
    assert sorted(nw.sample(path(30), 5, method=DualSet(atoms)) // 6) == [0, 1, 2, 3, 4]


def test_required_nodes_count_toward_the_rank():
    atoms = np.repeat(np.eye(4), 6, axis=0)
    chosen = nw.sample(path(24), 4, method=DualSet(atoms), required=[1, 8])
    assert sorted(chosen // 6) == [0, 1, 2, 3]
