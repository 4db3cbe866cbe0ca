"""A DataArray is joined by its node coordinate, and comes back as it came."""

import numpy as np
import pandas as pd
import pytest
import xarray as xr

import nodewave as nw
from nodewave.graph.signals import align

GRAPH = nw.Graph.from_edges([("a", "b"), ("b", "c"), ("c", "d")])
DAYS = pd.date_range("2024-01-01", periods=3)


@pytest.fixture
def rain():
    values = np.add.outer([0.0, 10, 20], [3, 0, 2, 1])
    coords = {"time": DAYS, "site": list("dacb"), "height": ("site", [4.0, 1, 3, 2]), "run": 7}
    return xr.DataArray(values, coords, ("time", "site"), "rain", {"units": "mm"})


def test_it_comes_back_identical(rain):
    for array in (rain, rain.T, rain.isel(time=0), rain.expand_dims(level=[1, 2], axis=1)):
        filled = nw.recover(GRAPH, array.where(array.site != "b"), method="harmonic").signal
        xr.testing.assert_identical(filled.round(9), array)


def test_the_times_name_the_signals(rain):
    given = align(GRAPH, rain)
    assert given.names.equals(DAYS)
    assert given.values[:, 1].tolist() == [10, 11, 12, 13]
    assert given.per_signal(np.arange(3)).sel(time="2024-01-03") == 2


def test_one_step_keeps_its_date_and_pieces_keep_the_nodes(rain):
    assert align(GRAPH, rain.isel(time=1)).names.equals(DAYS[1:2])
    pieces = align(GRAPH, rain).per_node(np.arange(4), "piece")
    assert (pieces.dims, pieces.attrs, pieces.values.tolist()) == (("site",), {}, [3, 0, 2, 1])


def test_a_node_that_it_lacks_follows_its_own(rain):
    filled = nw.recover(GRAPH, rain.drop_sel(site="c"), method="harmonic").signal
    assert filled.site.values.tolist() == list("dabc")
    np.testing.assert_allclose(filled.sel(site="c"), [2, 12, 22])
    assert np.isnan(filled.height.sel(site="c"))


def test_ids_may_be_bytes_in_a_coordinate_that_is_no_index(rain):
    array = rain.drop_vars("site").assign_coords(code=("site", np.array(list("dacb"), "S4")))
    assert align(GRAPH, array).values[:, 0].tolist() == [0, 1, 2, 3]
    filled = nw.recover(GRAPH, array.isel(site=[0, 1]), method="harmonic").signal
    assert filled.code.values.tolist() == [b"d", b"a", b"b", b"c"]


def test_numbered_times_are_not_taken_for_numbered_nodes():
    graph, values = nw.Graph(GRAPH.adjacency), np.arange(16.0).reshape(4, 4)
    array = xr.DataArray(values, {"time": range(4)}, ("time", "place"))
    np.testing.assert_array_equal(align(graph, array).values, values.T)


def test_coefficients_have_atoms_in_the_place_of_nodes(rain):
    assert nw.FourierBasis(GRAPH).correlate(rain).dims == ("time", "atom")


def test_strays_are_named(rain):
    with pytest.raises(nw.InputError, match="no node 'x'"):
        align(GRAPH, rain.assign_coords(site=list("xacb")))
    with pytest.raises(nw.InputError, match="repeated"):
        align(GRAPH, rain.assign_coords(site=list("aacb")))
