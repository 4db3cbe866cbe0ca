import networkx as nx
import numpy as np
import pytest
from numpy.testing import assert_array_equal

import nodewave as nw
from nodewave.models.spatial import training
from nodewave.models.validation import patches

SIDE = 110
GRID = nw.Graph(nx.to_scipy_sparse_array(nx.grid_2d_graph(SIDE, SIDE)))
ROW, COLUMN = np.divmod(np.arange(SIDE**2), SIDE)
TRUTH = np.sin(ROW / 6) * np.cos(COLUMN / 9) + np.random.default_rng(0).normal(0, 0.1, SIDE**2)
SCATTERED = np.random.default_rng(1).random(SIDE**2) < 0.3


@pytest.fixture
def small_patches(monkeypatch):
    monkeypatch.setattr(patches, "_PATCH_NODES", 500)
    monkeypatch.setattr(patches, "_FEWEST_MEASURED", 1000)
    monkeypatch.setattr(training, "_N_PATCHES", 10)


def test_a_fit_on_patches_fills_as_well_and_quotes_its_true_error(small_patches, monkeypatch):
    given = np.where(SCATTERED, np.nan, TRUTH)
    whole = nw.recover(GRID, given)
    monkeypatch.setattr(training, "_MOST_NODES", 0)
    part = nw.recover(GRID, given)
    ours, theirs = (np.sqrt(np.mean((e.signal - TRUTH)[SCATTERED] ** 2)) for e in (part, whole))
    assert ours != theirs
    assert ours < 1.03 * theirs
    assert part.summary()["error"].iloc[-1] == pytest.approx(ours, rel=0.1)
    assert_array_equal(part._held_out.truth, TRUTH[part._held_out.rows])


def test_patches_are_not_used_where_one_lies_inside_a_hole(small_patches, monkeypatch):
    given = np.where(ROW > SIDE // 2, np.nan, TRUTH)
    whole = nw.recover(GRID, given)
    monkeypatch.setattr(training, "_MOST_NODES", 0)
    assert_array_equal(nw.recover(GRID, given).signal, whole.signal)
