"""Graph, region, mesh and NetCDF files as their publishers ship them."""

import gzip

import geopandas as gpd
import networkx as nx
import numpy as np
import pandas as pd
import pytest
import xarray as xr

import nodewave as nw
from nodewave.graph.access import node_polygons

pytestmark = pytest.mark.filterwarnings("ignore::nodewave.NodewaveWarning")


@pytest.fixture
def folder(public_data):
    return public_data / "downloads"


def test_columbus_has_the_neighbours_that_pysal_lists(folder):
    data = nw.load(folder / "columbus.shp")
    listed = nw.read_graph(folder / "columbus.gal")
    assert data.graph.labels.equals(listed.labels)
    assert (data.graph.adjacency != listed.adjacency).nnz == 0
    np.testing.assert_array_equal(
        data.signals["CRIME"], gpd.read_file(folder / "columbus.shp").CRIME
    )


def test_incomes_on_the_states(folder):
    data = nw.load(folder / "usjoin.csv", graph=folder / "states48.gal")
    assert (data.graph.n_nodes, data.graph.n_edges) == (48, 107)
    table = pd.read_csv(folder / "usjoin.csv")
    np.testing.assert_array_equal(data.signals["1929"], table["1929"])
    assert table.Name[data.graph.degrees == 1].tolist() == ["Maine"]


@pytest.mark.parametrize("name", ["county_adjacency.txt.gz", "us-10m.json.gz"])
def test_unemployment_on_the_counties(folder, name):
    data = nw.load(folder / "unemployment.tsv", graph=folder / name)
    rates = pd.read_csv(folder / "unemployment.tsv", sep="\t", index_col="id")["rate"]
    assert data.signals["rate"].dropna().to_dict() == rates.to_dict()
    autauga = data.graph.adjacency[[data.graph.labels.get_loc(1001)]].indices
    assert sorted(data.graph.labels[autauga]) == [1021, 1047, 1051, 1085, 1101]
    assert (node_polygons(data.graph) is not None) == name.startswith("us")


def test_precipitation_of_the_climate_divisions(folder):
    data = nw.load(folder / "climdiv_prcp.nc")
    array = xr.load_dataset(folder / "climdiv_prcp.nc")["climdiv_prcp_inches"]
    np.testing.assert_allclose(data.signals, array, rtol=1e-7)
    assert (data.signals.columns[0], data.unit) == ("1895-01-01", "inches")
    np.testing.assert_array_equal(data.graph.coords[:, 1], array.lat)


def test_sioux_falls(folder):
    graph = nw.read_graph(folder / "SiouxFalls_net.csv", directed=True, length="a0")
    assert (graph.n_nodes, graph.n_edges, graph.distances(1)[1]) == (24, 76, 6)
    assert nw.load(folder / "SiouxFalls_node.csv", graph=graph).graph.coords.shape == (24, 2)


def test_the_streets_of_piedmont(folder):
    graph = nw.read_graph(folder / "piedmont.graphml.gz")
    with gzip.open(folder / "piedmont.graphml.gz") as stream:
        streets = nx.read_graphml(stream, node_type=int)
    for *_, edge in streets.edges(data=True):
        edge["length"] = float(edge["length"])
    reached = nx.single_source_dijkstra_path_length(streets, graph.labels[0], weight="length")
    found = pd.Series(graph.distances(graph.labels[0]), graph.labels)
    np.testing.assert_allclose(found[list(reached)], list(reached.values()))
    assert graph.geographic


def test_a_water_network_and_a_mesh(folder):
    pytest.importorskip("wntr")
    pipes, cow = (nw.load(folder / name).graph for name in ("Net3.inp", "cow.obj.gz"))
    assert (pipes.n_nodes, pipes.n_edges, pipes.n_components) == (97, 119, 1)
    assert (cow.n_nodes, cow.n_edges) == (2903, 5804 * 3 // 2)
