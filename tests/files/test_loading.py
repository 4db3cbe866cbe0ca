import pickle

import networkx as nx
import numpy as np
import pandas as pd
import pytest
from scipy import sparse

import nodewave as nw
from nodewave.files.bundled import BUNDLED


def test_bundled_temperatures_are_what_pandas_reads(temperature):
    table = pd.read_csv(BUNDLED["us-temperature"].table, index_col=0)
    np.testing.assert_array_equal(temperature.signals, table.iloc[:, 3:])
    np.testing.assert_array_equal(temperature.graph.coords, table[["lon", "lat"]])
    assert temperature.signals.shape == (144, 365)
    assert "NOAA" in temperature.credit
    assert pickle.loads(pickle.dumps(temperature)).signals.equals(temperature.signals)


def test_bundled_wind_and_roads():
    wind, roads = nw.load("us-wind").signals, nw.load("minnesota")
    assert (wind.shape, wind.isna().sum().item()) == ((2380, 1), 39)
    assert (roads.graph.n_edges, roads.graph.n_components) == (3304, 1)
    assert roads.graph.labels.tolist() == list(range(2642))
    assert roads.graph.geographic
    assert roads.graph.distances(0)[6] == 1
    assert roads.signals.shape == (2642, 0)
    with pytest.raises(nw.InputError, match="Did you mean 'us-wind'"):
        nw.load("us_wind")


@pytest.mark.parametrize(
    ("name", "shape"), [("us-so2-2015.csv", (441, 304)), ("us-temperature-2003.csv", (316, 365))]
)
def test_public_tables_are_what_pandas_reads(public_data, name, shape):
    table = pd.read_csv(public_data / name, converters={0: str})
    data = nw.load(public_data / name)
    assert data.graph.labels.tolist() == table.iloc[:, 0].tolist()
    assert data.signals.shape == shape
    np.testing.assert_allclose(data.signals, table.iloc[:, -shape[1] :], rtol=1e-15)


def test_public_tables_with_a_graph_or_with_angles(public_data):
    authors = nw.load(public_data / "coauthor-papers.csv", graph=public_data / "coauthor-edges.csv")
    assert (authors.signals.shape, authors.graph.n_components) == ((20028, 3), 1801)
    with pytest.warns(nw.NodewaveWarning, match="self-loops"):
        mail = nw.load(
            public_data / "email-Eu-core-department-labels.txt",
            graph=public_data / "email-Eu-core.txt",
            directed=True,
        )
    assert (mail.signals.count().item(), mail.signals.nunique().item()) == (1005, 42)
    lon, lat = nw.load(public_data / "formats/molene-stations.csv").graph.coords.T
    assert (-6 < lon.min() < lon.max() < -2) and (47 <= lat.min() < lat.max() < 49)


def test_a_row_without_an_edge_is_isolated_and_a_node_without_a_row_has_gaps(write):
    table = write("t.csv", "node,v\n2,20\n1,10\n3,30\nx9,90\n")
    data = nw.load(table, graph=write("g.txt", "1 2\n2 3\n"))
    assert data.signals["v"].to_dict() == {"2": 20, "1": 10, "3": 30, "x9": 90}
    assert data.graph.degrees.tolist() == [2, 1, 1, 0]
    data = nw.load(write("t.csv", "1,\n2,20\n"), graph=write("g.txt", "1 2\n2 a\n"))
    assert data.signals.iloc[:, 0].fillna(-1).to_dict() == {"1": -1, "2": 20, "a": -1}


def test_a_graph_object_is_used_as_it_is(write, minnesota):
    table = write("t.csv", "node,v\n5,1.5\n0,2.5\n")
    assert nw.load(table, graph=minnesota).graph is minnesota
    signal = nw.load(table, graph="minnesota").signals["v"]
    assert signal.dropna().to_dict() == {0: 2.5, 5: 1.5}


def test_integer_nodes_tell_rows_from_columns(write):
    graph = write("g.txt", "0 1\n1 2\n2 3\n")
    values = pd.DataFrame(np.arange(8).reshape(4, 2) + 0.5)
    steps = values.T.rename_axis("step")
    for text in (values.to_csv(), values.T.to_csv(), values.T.to_csv(index=False), steps.to_csv()):
        np.testing.assert_array_equal(nw.load(write("t.csv", text), graph=graph).signals, values)


def test_a_table_may_use_the_names_of_a_graph_file(tmp_path, write):
    g = nx.path_graph(["n0", "n1"])
    nx.set_node_attributes(g, {"n0": "Brest", "n1": "Rennes"}, "name")
    nx.write_graphml(g, tmp_path / "g.graphml")
    data = nw.load(write("t.csv", "town,v\nRennes,1\nBrest,2\n"), graph=tmp_path / "g.graphml")
    assert data.signals["v"].to_dict() == {"Brest": 2, "Rennes": 1}
    assert data.graph.n_edges == 1


def test_a_table_of_nodes_places_a_graph_and_adds_unmeasured_nodes(write):
    nodes = write("n.csv", "id,x,y\nc,2,0\nb,1,0\na,0,0\n")
    table = write("t.csv", "id,v\na,1\n")
    for graph in (None, write("g.txt", "a b\nb c\n")):
        data = nw.load(table, graph=graph, nodes=nodes)
        assert data.graph.coords[:, 0].tolist() == [2, 1, 0]
        assert data.signals["v"].fillna(0).to_dict() == {"c": 0, "b": 0, "a": 1}
    with pytest.raises(nw.InputError, match="no position for 'd'"):
        nw.load(write("t.csv", "id,v\na,1\nd,2\n"), nodes=nodes)


@pytest.mark.parametrize(("own", "theirs"), [("01001", "1001"), ("brest", "Brest")])
def test_ids_that_are_spelt_otherwise_match_unless_text_is_asked_for(write, own, theirs):
    table, edges = write("t.csv", f"id,v\n{own},1\nb,2\n"), write("g.txt", f"{theirs} b\n")
    data = nw.load(table, graph=edges)
    assert (data.signals["v"].to_dict(), data.recipe.join) == ({theirs: 1, "b": 2}, "number")
    with pytest.raises(nw.InputError, match=f"'{own}' where g.txt has '{theirs}'"):
        nw.load(table, graph=edges, join="text")


@pytest.mark.parametrize(
    ("table", "edges", "message"),
    [
        ("id,v\nx,1.5\ny,2.5\n", "a b\n", "No id of t.csv"),
        ("id,v\n0,1\n1,2\n2,3\n", "1 2\n2 3\n", "counts its nodes from 0"),
        ("id,v\n0,1\n1,2\n", "p tw 5 1\n1 2\n", "count from 1 to 5"),
        ("v\n1.5\n2.5\n", "a b\n", "holds the ids"),
    ],
)
def test_ids_that_do_not_match_are_refused(write, table, edges, message):
    with pytest.raises(nw.InputError, match=message):
        nw.load(write("t.csv", table), graph=write("g.txt", edges))


def test_doubtful_joins_are_warned_of(tmp_path, write):
    with pytest.warns(nw.NodewaveWarning, match="isolated: 'Brets'"):
        nw.load(write("t.csv", "id,v\nBrets,1\nDol,2\n"), graph=write("g.txt", "Brest Dol\n"))
    sparse.save_npz(tmp_path / "g.npz", sparse.csr_array([[0, 1], [1, 0]]))
    with pytest.warns(nw.NodewaveWarning, match="nodes 0 to 1"):
        data = nw.load(write("t.csv", "v\n1.5\n2.5\n"), graph=tmp_path / "g.npz")
    assert data.signals["v"].tolist() == [1.5, 2.5]
