"""`GraphImputer` as scikit-learn's users meet it."""

import sys
from itertools import pairwise

import numpy as np
import pandas as pd
import pytest
from sklearn.impute import KNNImputer
from sklearn.linear_model import Ridge
from sklearn.model_selection import cross_val_score
from sklearn.pipeline import make_pipeline
from sklearn.utils.estimator_checks import check_estimator
from support import two_repeats

import nodewave as nw
from nodewave.sklearn import GraphImputer

NAMES = list("abcdefgh")
GRAPH = nw.Graph.from_edges(pairwise(NAMES))


def waves(seed, n_rows=60):
    """Smooth rows, and the same with a fifth of the values missing."""
    rng = np.random.default_rng(seed)
    truth = 10 + np.sin(np.arange(8) / 3 + rng.uniform(0, 6, (n_rows, 1))) + np.arange(8) % 2
    return truth, pd.DataFrame(np.where(rng.random(truth.shape) < 0.2, np.nan, truth), None, NAMES)


@two_repeats()
def test_the_estimator_checks():
    check_estimator(GraphImputer(), on_skip=None)


@pytest.mark.parametrize("graph", [GRAPH, None])
@two_repeats()
def test_it_learns_only_in_fit(graph):
    (_, train), (truth, test) = waves(0), waves(1, 20)
    imputer = GraphImputer(graph, bounds=(0, 12.5)).fit(train)
    filled = imputer.transform(test)
    np.testing.assert_array_equal(filled[test.notna()], truth[test.notna()])
    peer = KNNImputer().fit(train).transform(test)
    assert np.linalg.norm(filled - truth) < np.linalg.norm(peer - truth)
    with pytest.warns(nw.NodewaveWarning, match="unlike those"):
        among_others = imputer.transform(pd.concat([test * -50, test[::-1]]))[:19:-1]
    np.testing.assert_allclose(among_others, filled)
    np.testing.assert_allclose(imputer.transform(test[3:4]), filled[3:4])
    np.testing.assert_allclose(imputer.transform(test[:1] * np.nan)[0], train.mean())
    with pytest.warns(nw.NodewaveWarning, match="unlike those"):
        assert imputer.transform(test + 100)[test.isna()].max() == 12.5


@two_repeats()
def test_columns_are_joined_by_label():
    _, table = waves(0, 12)
    order = list("hcadbgfe")
    imputers = (GraphImputer(GRAPH).set_output(transform="pandas") for _ in range(2))
    filled = next(imputers).fit_transform(table)
    pd.testing.assert_frame_equal(next(imputers).fit_transform(table[order]), filled[order])
    with pytest.raises(nw.InputError, match="no node 'x'"):
        GraphImputer(GRAPH).fit(table.rename(columns={"a": "x"}))
    with pytest.raises(nw.InputError, match="12 columns"):
        GraphImputer(GRAPH).fit(table.to_numpy().T)


@two_repeats()
def test_it_works_in_a_pipeline():
    truth, table = waves(0)
    pipeline = make_pipeline(GraphImputer(GRAPH), Ridge(1e-3))
    assert cross_val_score(pipeline, table, truth[:, 3], cv=[np.split(np.arange(60), [40])]) > 0.9


def test_without_scikit_learn_the_error_names_the_extra(monkeypatch):
    monkeypatch.setitem(sys.modules, "sklearn", None)
    exec("from nodewave import *", {})
    with pytest.raises(ImportError, match=r"nodewave\[sklearn\]"):
        nw.sklearn.GraphImputer()


@pytest.mark.parametrize("has_graph", [True, False])
@two_repeats()
def test_several_variables_keep_their_own_units_and_bounds(has_graph):
    rng = np.random.default_rng(0)
    level = rng.normal(size=(60, 1)) + 0.1 * rng.normal(size=(60, 4))
    parts = {"heat": level, "smog": 1000 + 100 * level}
    table = pd.concat({k: pd.DataFrame(x, columns=list("abcd")) for k, x in parts.items()}, axis=1)
    table = table.drop(columns=[("smog", "d")])
    graph = nw.Graph.from_points(np.arange(4.0), labels=list("dcba")) if has_graph else None
    imputer = nw.sklearn.GraphImputer(graph, bounds={"smog": (0, None)}, point="median")
    holed = table[50:].copy()
    holed.iloc[:, [0, 5]] = np.nan
    errors = np.abs(imputer.fit(table[:50]).transform(holed) - table[50:].to_numpy()).mean(axis=0)
    assert (errors[0] < 0.25, errors[5] < 25) == (True, True)
    assert (imputer.bounds_["smog"], list(imputer.validation_error_)) == ((0, None), list(parts))
