import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_array_equal
from pandas.testing import assert_frame_equal

import nodewave as nw
from nodewave.graph.signals import align

GRAPH = nw.Graph.from_edges([("a", "b"), ("b", "c")])


@pytest.mark.parametrize("form", [dict, pd.Series])
def test_signals_are_joined_by_label_not_position(form):
    graph = nw.Graph.from_edges([(2, 0), (0, 1)])
    x = align(graph, form({0: 10, 1: 20, 2: 30})).values[:, 0]
    assert x @ graph.matrix("laplacian") @ x == 500


@pytest.mark.parametrize(
    "signal",
    [
        {"c": 3, "a": 1},
        [1, None, 3],
        np.ma.array([1, 2, 3], mask=[0, 1, 0]),
        pd.Series([1, pd.NA, 3], index=list("abc"), dtype="Int64"),
        pd.Series([1, pd.NA, 3], index=list("abc"), dtype=object),
    ],
)
def test_every_way_to_leave_a_gap(signal):
    assert_array_equal(align(GRAPH, signal, gaps=True).values[:, 0], [1, np.nan, 3])
    with pytest.raises(nw.InputError, match=r"node 'b'.*recover"):
        align(GRAPH, signal)


def test_a_frame_with_node_columns_comes_back_that_way_round():
    frame = pd.DataFrame(
        np.arange(6.0).reshape(2, 3), pd.date_range("2025", periods=2), list("abc")
    )
    given = align(GRAPH, frame[["c", "a", "b"]])
    assert_array_equal(given.values, frame.T)
    assert_frame_equal(given.restore(given.values), frame)
    assert given.per_signal(np.arange(2)).index.equals(frame.index)


def test_a_frame_that_reads_both_ways_is_pointed_out():
    with pytest.warns(nw.NodewaveWarning, match="transpose"):
        align(nw.Graph(np.zeros((3, 3))), pd.DataFrame(np.ones((2, 3))), gaps=True)


@pytest.mark.parametrize(
    ("signal", "message"),
    [
        ({"a": 1, "z": 2}, "no node 'z'"),
        (pd.DataFrame({"a": [1], "b": [1], "z": [1]}), "no node 'z'"),
        (pd.Series([1, 2], index=["a", "a"]), "repeated.*'a'"),
        (np.ones((5, 3)), "Transpose"),
        (np.ones((3, 0)), "no signal"),
        ([1, "wet", 3], "'wet' at node 'b'"),
        ([1, np.inf, 3], "infinite at node 'b'"),
        ([1, 1j, 3], "complex"),
        (None, "must be an array"),
    ],
)
def test_bad_signals_are_named(signal, message):
    with pytest.raises(nw.InputError, match=message):
        align(GRAPH, signal, gaps=True)


def test_labels_of_the_wrong_type_get_a_hint():
    with pytest.raises(nw.InputError, match="differ in type"):
        align(nw.Graph.from_edges([(0, 1)]), {"0": 1, "1": 2})
