import networkx as nx
import numpy as np
import pandas as pd
import pytest

import nodewave as nw


def edges_of(graph):
    return {(u, v): w for u, v, w in graph.to_networkx().edges(data="weight")}


@pytest.mark.parametrize(
    "text",
    [
        "a b 1.5\nb c 2\n",
        "a\tb\t1.5\r\nb\tc\t2",
        "  a   b\t1.5\rb c  2\r",
        "a,b,1.5\n\n,,\nb,c,2\n",
        "a;b;1,5\nb;c;2\n",
        "a b 1,5\nb c 2,0\n",
        "a|b|1.5\nb|c|2\n",
        '"a", "b", "1.5"\n"b", "c", "2"\n',
        "# it's a \"comment\n% another\na b 1.5 # the first\n// more\nb c 2\n",
        "from,to,strength\na,b,1.5\nb,c,2\n",
        "Weight,Target,Source\n1.5,b,a\n2,c,b\n",
        "Source,Target,Type,Id,Weight\na,b,Undirected,0,1.5\nb,c,Undirected,1,2\n",
        ",source,target,weight\n0,a,b,1.5\n1,b,c,2\n",
        "pipe,end,flow\na,b,1.5\nb,c,2\n",
        "Our pipes\nExported:,today\n\nsource,target,weight\na,b,1.5\nb,c,2\n",
        "source,target,weight\na,b,1.5\nsource,target,weight\nb,c,2\n",
        "a b {'weight': 1.5, 'color': 'red'}\nb c {'weight': np.float64(2.0)}\n",
        "\ufeffsep=;\na;b;1.5\nb;c;2\n",
        "a b 1.5 1700000000\nb c 2 1700000001\n",
    ],
)
def test_an_edge_list_in_any_dialect(write, text):
    assert edges_of(nw.read_graph(write("g.txt", text))) == {("a", "b"): 1.5, ("b", "c"): 2}


@pytest.mark.parametrize(
    ("text", "labels"),
    [
        ("s#1 s#2\na b\n", ["s#1", "s#2", "a", "b"]),
        ("007 7\n7 NA\n", ["007", "7", "NA"]),
        ("1.10 1.1\n1.1 2\n", ["1.10", "1.1", "2"]),
        ("5 -1\n-1 0\n", [5, -1, 0]),
        ("New York,Boston\nBoston,St. Louis\n", ["New York", "Boston", "St. Louis"]),
        ("New York\tBoston\nBoston\tSt. Louis\n", ["New York", "Boston", "St. Louis"]),
        ("node1,node2\nx,y\ny,z\n", ["x", "y", "z"]),
        ("node1,node2\nnode3,node4\n", ["node1", "node2", "node3", "node4"]),
        ("first,second\n1,2\n2,3\n", [1, 2, 3]),
        ("u v\nv w\n", ["u", "v", "w"]),
        ("start end\nend middle\n", ["start", "end", "middle"]),
        ("1 2 1\n2 3 1\n3 1 1\n", [1, 2, 3]),
        ("0 1\n1 2\n", [0, 1, 2]),
    ],
)
def test_ids_are_spelt_as_in_the_file(write, text, labels):
    assert nw.read_graph(write("g.txt", text)).labels.tolist() == labels


def test_an_edge_that_stands_twice(write):
    assert edges_of(nw.read_graph(write("g.txt", "a b 2\nb a 2\n"))) == {("a", "b"): 2}
    path = write("g.txt", "a b 2\nb a 3\n")
    with pytest.raises(nw.InputError, match=r"g\.txt.*line 1.*line 2"):
        nw.read_graph(path)
    assert edges_of(nw.read_graph(path, duplicates="mean")) == {("a", "b"): 2.5}
    assert edges_of(nw.read_graph(path, directed=True)) == {("a", "b"): 2, ("b", "a"): 3}


def test_only_a_konect_header_makes_an_edge_list_directed(write):
    assert nw.read_graph(write("out.g", "% asym unweighted\n% 2 3 3\n1 2\n2 3\n")).directed
    assert not nw.read_graph(write("out.g", "% sym unweighted\n1 2\n2 3\n")).directed
    assert not nw.read_graph(write("g.txt", "# Directed graph\n1 2\n2 3\n")).directed
    sides = nw.read_graph(write("out.g", "% bip unweighted\n1 1\n1 2\n"))
    assert sides.labels.tolist() == ["left-1", "right-1", "right-2"]


def test_a_column_of_distances_gives_lengths_and_no_weights(write):
    graph = nw.read_graph(write("g.csv", "from,to,distance_km\na,b,10\nb,c,5\n"))
    assert graph.distances("a").tolist() == [0, 10, 15]
    assert graph.degrees.tolist() == [1, 2, 1]


@pytest.mark.parametrize("separator", [" ", "\t", ","])
@pytest.mark.parametrize("header", [False, True])
@pytest.mark.parametrize("last_id", ["7", "007"])
def test_a_long_list_reads_as_networkx_reads_it(write, separator, header, last_id):
    g = nx.gnm_random_graph(200, 500, seed=0)
    rows = [(u, v, 0.5 + k) for k, (u, v) in enumerate(g.edges)] + [(last_id, 999, 1.0)]
    lines = [separator.join(map(str, row)) for row in rows]
    expected = nx.parse_edgelist(
        lines,
        delimiter=separator,
        nodetype=int if last_id == "7" else str,
        data=[("weight", float)],
    )
    top = ["# title", separator.join(["source", "target", "weight"])][: 1 + header]
    graph = nw.read_graph(write("g.txt", "\n".join(top + lines)))
    assert graph.labels.tolist() == list(expected)
    np.testing.assert_array_equal(graph.adjacency.toarray(), nx.to_numpy_array(expected))
    with pytest.raises(nw.InputError, match=f"line {len(top) + 1} .*line {len(top) + 502} "):
        nw.read_graph(write("g.txt", "\n".join([*top, *lines, lines[0] + "5"])))


@pytest.mark.parametrize("name", ["g.xlsx", "g.parquet"])
def test_edges_in_a_workbook_or_parquet(tmp_path, name):
    frame = pd.DataFrame({"source": [1, 2], "target": [2, 3], "weight": [1.5, 2]})
    (frame.to_excel if name == "g.xlsx" else frame.to_parquet)(tmp_path / name, index=False)
    assert edges_of(nw.read_graph(tmp_path / name)) == {(1, 2): 1.5, (2, 3): 2}


@pytest.mark.parametrize(
    ("text", "message"),
    [
        ("a b 1\nb c\n", "line 2: the weight is missing"),
        ("a b 1\nb c heavy\nc d 2\n", "line 2: the weight 'heavy'"),
        ("a b\nb c d\n", "line 2 has 3 fields"),
        ("a,b\nc,\n", "line 2: an edge needs two nodes"),
        ("a\nb\n", "expected two nodes"),
        ("# nothing\n", "holds no edges"),
        ('a,"b\nc,d\n', "line 1: a quotation mark"),
        ('a,b,"1,234"\n', "may mean 1234 or 1.234"),
        ("source,target,flow,pressure\na,b,1,2\n", 'weight="flow"'),
    ],
)
def test_a_faulty_edge_list_is_refused_with_its_place(write, text, message):
    with pytest.raises(nw.InputError, match=message):
        nw.read_graph(write("g.txt", text))


@pytest.mark.parametrize(
    ("text", "message"),
    [
        ("Brest,Rennes\nrennes,Vannes\n", "'Rennes' and 'rennes'"),
        ("a b\n#graphs #math\n", "skipped as comments"),
        ("Person,Friend\n" + "".join(f"n{k},n{k + 1}\n" for k in range(30)), "header=True"),
    ],
)
def test_what_may_be_a_misread_is_warned_of(write, text, message):
    with pytest.warns(nw.NodewaveWarning, match=message):
        nw.read_graph(write("g.txt", text))
