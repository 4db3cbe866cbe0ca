import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from support import graphs, path

import nodewave as nw
from nodewave.sampling import Centers


@given(graphs(min_nodes=3, connected=True), st.data())
def test_each_piece_gives_its_node_of_least_total_distance(graph, data):
    count = data.draw(st.integers(1, graph.n_nodes - 1))
    tree = nw.LocalSetTree(graph, balance=False)
    pieces, chosen = tree.pieces(count), nw.sample(graph, count, method=Centers(tree))
    assert sorted(pieces[chosen]) == list(range(count))
    for node in chosen:
        piece = graph.subgraph(np.flatnonzero(pieces == pieces[node]))
        least = piece.distances(piece.labels).sum(axis=0).min()
        assert piece.distances(node).sum() == pytest.approx(least)


def test_an_excluded_center_gives_way_to_the_nearest_node():
    assert list(nw.sample(path(9), 1, method="centers", excluded=[3, 4])) == [5]


def test_a_required_node_stands_in_for_its_piece():
    assert list(nw.sample(path(6), 2, method="centers", required=[0])) == [0, 4]


def test_a_wrong_tree_is_refused():
    with pytest.raises(nw.InputError, match="another graph"):
        nw.sample(path(6), 2, method=Centers(nw.LocalSetTree(path(7))))
    with pytest.raises(nw.InputError, match="one LocalSetTree"):
        Centers(path(6))
