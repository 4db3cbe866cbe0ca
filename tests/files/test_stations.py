"""Station arrays of xarray, and NetCDF files in the forms of the CF conventions."""

from contextlib import nullcontext

import numpy as np
import pandas as pd
import pytest
import xarray as xr

import nodewave as nw
from nodewave.files.spatial import write_layer
from nodewave.files.spatial.stations import netcdf_module

netcdf_module("This test")

DAYS = pd.date_range("2024-01-01", periods=2)
VALUES = np.array([[1.5, 2.5], [3.5, np.nan], [5.5, 6.5]])
STATIONS = {
    "name": ("station", np.array([b"007", b"012", b"031"]), {"cf_role": "timeseries_id"}),
    "phi": ("station", [50.0, 51, 52], {"units": "degrees_north"}),
    "lon": ("station", [8.0, 9, 10]),
    "alt": ("station", [10.0, 20, 30]),
}
EXPECTED = pd.DataFrame(VALUES, ["007", "012", "031"], ["2024-01-01", "2024-01-02"])


def stations(form):
    unit, present = {"units": "mm"}, ~np.isnan(VALUES)
    rows, columns = np.nonzero(present)
    if form == "table":
        variables, time = (
            {"rain": (("time", "station"), VALUES.T[::-1], unit)},
            ("time", DAYS[::-1]),
        )
    elif form == "padded":
        variables = {"rain": (("station", "obs"), VALUES, unit)}
        time = (("station", "obs"), np.where(present, DAYS, np.datetime64("NaT", "s")))
    else:
        variables, time = {"rain": ("obs", VALUES[present], unit)}, ("obs", DAYS[columns])
        if form == "contiguous":
            variables["size"] = ("station", present.sum(axis=1), {"sample_dimension": "obs"})
        else:
            variables["owner"] = ("obs", rows, {"instance_dimension": "station"})
    return xr.Dataset(variables, STATIONS | {"time": time}, {"title": "Rain"})


def assert_read(data):
    assert data.signals.sort_index().equals(EXPECTED)
    assert data.graph.geographic
    assert data.graph.coords[0].tolist() == [8, 50]


@pytest.mark.parametrize("form", ["table", "padded", "contiguous", "indexed"])
def test_each_form_is_read_and_written_back(tmp_path, form):
    stations(form).to_netcdf(tmp_path / "in.nc")
    data = nw.load(tmp_path / "in.nc")
    assert_read(data)
    assert (data.unit, data.attributes["alt"].tolist()) == ("mm", [10, 20, 30])
    write_layer(data, data.signals + 1, tmp_path / "out.nc")
    before, after = (xr.load_dataset(tmp_path / name) for name in ("in.nc", "out.nc"))
    xr.testing.assert_identical(before.assign(rain=before.rain.copy(data=before.rain + 1)), after)
    with nullcontext() if form == "table" else pytest.warns(nw.NodewaveWarning, match="no place"):
        write_layer(data, data.signals.fillna(0), tmp_path / "out.nc")
    assert nw.load(tmp_path / "out.nc").signals.equals(EXPECTED.fillna(0))


def test_objects_are_loaded_and_go_back_into_the_tasks():
    dataset = stations("table")
    assert_read(nw.load(dataset))
    assert_read(data := nw.load(dataset["rain"]))
    filled = nw.recover(data.graph, dataset["rain"], method="harmonic").signal
    xr.testing.assert_identical(filled.where(dataset["rain"].notnull()), dataset["rain"])


@pytest.mark.parametrize("format", ["NETCDF4", "NETCDF3_CLASSIC"])
def test_packed_integers_do_not_limit_the_results(tmp_path, format):
    packing = {"rain": {"dtype": "int8", "scale_factor": 0.5, "_FillValue": -99}}
    stations("table").to_netcdf(tmp_path / "in.nc", format=format, encoding=packing)
    assert_read(data := nw.load(tmp_path / "in.nc"))
    write_layer(data, data.signals.fillna(1000.25), tmp_path / "out.nc")
    assert nw.load(tmp_path / "out.nc").signals.equals(EXPECTED.fillna(1000.25))


def test_one_of_several_variables_is_chosen():
    dataset = stations("table").assign(snow=lambda d: 2 * d.rain)
    with pytest.raises(nw.InputError, match=r"'rain', 'snow'.*variables"):
        nw.load(dataset)
    assert nw.load(dataset, signal_columns="snow").signals.equals(2 * EXPECTED)


def test_a_table_becomes_station_netcdf(tmp_path, write):
    table = EXPECTED.rename_axis("id").assign(lat=[50, 51, 52], lon=[8, 9, 10])
    data = nw.load(write("t.csv", table.to_csv()))
    write_layer(data, data.signals, tmp_path / "out.nc")
    assert_read(nw.load(tmp_path / "out.nc"))
    assert xr.load_dataset(tmp_path / "out.nc").get_index("time").equals(DAYS)


def test_values_alone_need_a_graph_and_a_grid_is_its_cells():
    bare = xr.DataArray(VALUES, dims=("station", "time"))
    with pytest.raises(nw.InputError, match="graph=FILE"):
        nw.load(bare)
    data = nw.load(bare, graph=nw.Graph.from_edges([(0, 1), (1, 2)]))
    np.testing.assert_array_equal(data.signals, VALUES)
    grid = xr.DataArray(VALUES, {"lat": [1.0, 2, 3], "lon": [4.0, 5]})
    lattice = nw.load(grid)
    assert (lattice.graph.n_edges, lattice.graph.coords[1].tolist()) == (4, [5, 1])
    np.testing.assert_array_equal(lattice.signals["value"], VALUES[~np.isnan(VALUES)])
    cells = nw.load(grid.stack(node=["lon", "lat"]).reset_index("node"))
    np.testing.assert_array_equal(cells.signals["value"], VALUES.T.ravel())


def test_a_calendar_of_360_days():
    days = xr.date_range("2001-02-29", periods=2, calendar="360_day", use_cftime=True)
    data = nw.load(stations("table").assign_coords(time=days))
    assert data.signals["2001-02-30 (360_day)"].tolist() == [1.5, 3.5, 5.5]
