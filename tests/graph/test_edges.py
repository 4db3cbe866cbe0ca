import numpy as np
import pandas as pd
import pytest

import nodewave as nw


def test_nodes_are_ordered_by_first_appearance_or_as_given():
    edges = [(2, 0), (0, 1)]
    assert list(nw.Graph.from_edges(edges).labels) == [2, 0, 1]
    graph = nw.Graph.from_edges(edges, nodes=[0, 1, 2, 3])
    assert graph.degrees.tolist() == [2, 1, 1, 0]


@pytest.mark.parametrize(
    "edges",
    [
        [(7, 8, 0.5), (8, 9)],
        iter([[7, 8, 0.5], [8, 9, 1]]),
        np.array([[7, 8, 0.5], [8, 9, 1]]),
        pd.DataFrame({"weight": [0.5, 1], "target": [8, 9], "source": [7, 8], "note": "x"}),
        pd.DataFrame({"from": [7, 8], "to": [8, 9], "w": [0.5, 1]}),
    ],
)
def test_every_form_of_rows_gives_one_graph(edges):
    graph = nw.Graph.from_edges(edges)
    assert (graph.labels.dtype.kind, list(graph.labels)) == ("i", [7, 8, 9])
    assert graph.degrees.tolist() == [0.5, 1.5, 1]


def test_an_edge_listed_twice_is_one_edge_unless_the_weights_differ():
    assert nw.Graph.from_edges([("a", "b", 2), ("b", "a", 2)]).degrees.tolist() == [2, 2]
    with pytest.raises(nw.InputError, match=r"row 0 .*'a', 'b'.* 2, .*row 1 .*'b', 'a'.* 3"):
        nw.Graph.from_edges([("a", "b", 2), ("b", "a", 3)])


@pytest.mark.parametrize(("rule", "weight"), [("sum", 5), ("max", 3), ("min", 2), ("mean", 2.5)])
def test_duplicate_rules(rule, weight):
    graph = nw.Graph.from_edges([("a", "b", 2), ("b", "a", 3)], duplicates=rule)
    assert graph.adjacency[0, 1] == weight


def test_nodes_alone_make_a_graph():
    assert nw.Graph.from_edges([], nodes=["a", "b"]).n_components == 2


@pytest.mark.parametrize(
    ("edges", "options", "message"),
    [
        ([], {}, "at least one node"),
        ("edges.csv", {}, "read_graph"),
        ([(0, 1), (1,)], {}, "Row 1"),
        ([(0, 1), (1, None)], {}, "Row 1 of edges lacks a node"),
        ([(0, 1, "heavy")], {}, "'heavy'"),
        ([(0, 1, np.inf)], {}, "finite"),
        ([(0, 1)], {"nodes": [0]}, "no node 1"),
        ([(0, 1)], {"duplicates": "first"}, "'sum'"),
    ],
)
def test_bad_rows_are_named(edges, options, message):
    with pytest.raises(nw.InputError, match=message):
        nw.Graph.from_edges(edges, **options)
