"""Spatial formats are read as their conventions say, and a result changes nothing else in them."""

import json
import sqlite3
import struct
from contextlib import closing
from pathlib import Path

import geopandas as gpd
import meshio
import numpy as np
import openpyxl
import pandas as pd
import pyarrow.parquet as pq
import pytest
import shapely
import xarray as xr
from openpyxl.cell.rich_text import CellRichText, TextBlock
from openpyxl.cell.text import InlineFont

import nodewave as nw
from nodewave.files.spatial.stations import netcdf_module
from nodewave.files.writing import write_frame, write_signals

netcdf = netcdf_module("These tests")
VALUES = 10 + np.arange(5.0)[:, None] + np.arange(6) / 8
TOWNS = [shapely.box(x, 50, x + 1, 51) for x in range(8, 12)]


@pytest.fixture(autouse=True)
def in_an_empty_folder(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)


def fill(source, output, kind=None, **options):
    data = nw.load(source, **options)
    write_signals(data, filled := data.signals.fillna(7.5), Path(output), kind)
    return filled


def stations(since="days since 2024-01-01", **variables):
    """Write a.nc, with these values and attributes over five stations and six times."""
    coords = {"time": ("time", np.arange(6.0), {"units": since})}
    coords |= {"lat": ("station", 50 + np.arange(5) / 8), "lon": ("station", np.arange(5.0) % 3)}
    arrays = {k: (("station", "time")[: x[0].ndim], *x) for k, x in variables.items()}
    xr.Dataset(arrays, coords).to_netcdf("a.nc")


def with_value(value):
    values = VALUES.copy()
    values[1, 2] = value
    return values


def test_the_time_is_the_coordinate_and_months_are_dates():
    when = np.arange(6.0) * 1440 + 7 * np.arange(5)[:, None]
    stations(
        "months since 2024-01-01", tmax=(VALUES,), at=(when, {"units": "minutes since 2024-01-01"})
    )
    assert nw.load("a.nc").signals.columns[:2].tolist() == ["2024-01-01", "2024-02-01"]


def test_a_valid_range_makes_gaps_and_does_not_mask_a_deviation():
    stations(tas=(with_value(99), {"valid_range": [9.0, 60]}))
    data = nw.load("a.nc")
    np.testing.assert_array_equal(data.signals, with_value(np.nan))
    write_signals(data, data.signals.fillna(0) * 0 + 0.5, Path("s.nc"), "std")
    with netcdf.Dataset("s.nc") as file:
        assert (file["tas"][:].filled(0) == 0.5).all()


def test_increments_become_a_variable_beside_the_totals():
    stations(cases=(totals := 1000 + np.cumsum(np.full((5, 6), 5.0), 1),))
    fill("a.nc", "b.nc", increments=True)
    written = xr.load_dataset("b.nc")
    np.testing.assert_array_equal(written["cases"], totals)
    assert (written["cases_increment"][:, 1:] == 5).all()


def test_a_variable_without_a_new_value_keeps_its_type():
    stations(no2=(np.array([1, 2, np.nan, 4, 5]),), nobs=(np.arange(5, dtype="i4"),))
    fill("a.nc", "b.nc")
    written = xr.load_dataset("b.nc")
    assert (written["nobs"].dtype, written["no2"][2]) == (np.int32, 7.5)


@pytest.mark.parametrize("output", ["o.nc", "o.csv", "o.xlsx", "o.parquet"])
@pytest.mark.parametrize("source", ["a.nc", "t.csv"])
@pytest.mark.parametrize("every", [None, "2D"])
def test_several_variables_go_back_to_each_format(source, output, every):
    stations(heat=(with_value(np.nan), {"units": "K"}), rain=(VALUES[::-1], {"units": "mm"}))
    table = xr.load_dataset("a.nc").to_dataframe().reset_index()
    table.to_csv("t.csv", index=False)
    filled = fill(source, output, variables="all", every=every)
    again = nw.load(output, variables="all", graph=nw.Graph.from_points(np.eye(5)))
    pd.testing.assert_frame_equal(again.signals, filled)
    if (source, output) == ("a.nc", "o.nc"):
        assert again.unit == {"heat": "K", "rain": "mm"}


@pytest.mark.parametrize("output", ["o.geojson", "o.gpkg"])
def test_several_variables_become_fields(output):
    stations(heat=(with_value(np.nan),), rain=(VALUES,))
    fill("a.nc", output, variables="all")
    assert gpd.read_file(output).loc[1, ["heat 2024-01-03", "rain 2024-01-01"]].tolist() == [
        7.5,
        11,
    ]


def test_a_grid_goes_back_as_a_grid():
    sst = np.arange(24.0).reshape(2, 3, 4)
    sst[:, 0, 0] = sst[1, 1, 1] = np.nan
    coords = {"time": pd.date_range("2024", periods=2), "lat": [0.0, 1, 2], "lon": [5.0, 6, 7, 8]}
    xr.Dataset({"sst": (list(coords), sst)}, coords).to_netcdf("a.nc")
    graph = nw.load("a.nc").graph
    assert (graph.n_nodes, graph.n_edges) == (11, 15)
    fill("a.nc", "b.nc")
    sst[1, 1, 1] = 7.5
    np.testing.assert_array_equal(xr.load_dataset("b.nc")["sst"], sst)


def test_netcdf_names_its_projection_and_a_full_disk(monkeypatch):
    table = pd.DataFrame({"id": ["a", "b"], "x": [5e5, 6e5], "y": 5.5e6, "v": [1, 2]})
    fill(table, "o.nc", crs=25832)
    assert "UTM zone 32N" in xr.load_dataset("o.nc")["crs"].attrs["crs_wkt"]

    def fail(error):
        def failing(*arguments, **options):
            raise error

        return failing

    monkeypatch.setattr(xr.Dataset, "to_netcdf", fail(RuntimeError("NetCDF: HDF error")))
    monkeypatch.setattr(Path, "open", fail(OSError(28, "No space left on device")))
    with pytest.raises(nw.InputError, match="No space left"):
        fill(table, "full.nc")


def test_unsigned_bytes_of_ply():
    head = "ply\nformat binary_little_endian 1.0\nelement vertex 3\n"
    head += "".join(f"property float {axis}\n" for axis in "xyz") + "property uchar red\n"
    head += "element face 1\nproperty list uchar int vertex_indices\nend_header\n"
    body = [struct.pack("<fffB", red, k, 0, red) for k, red in enumerate([10, 200, 255])]
    Path("m.ply").write_bytes(b"".join([head.encode(), *body, struct.pack("<Biii", 3, 0, 1, 2)]))
    assert nw.load("m.ply").signals["red"].tolist() == [10, 200, 255]


def test_what_a_mesh_would_lose_is_named():
    points = np.array([[0, 0, 0], [2, 0, 0], [0, 2, 0], [1, 0, 0], [1, 1, 0], [0, 1, 0.0]])
    meshio.Mesh(points, [("triangle6", [list(range(6))])], {"T": VALUES[0]}).write("m.vtu")
    with pytest.raises(nw.InputError, match="triangle6"):
        fill("m.vtu", "o.ply")
    text = Path("m.vtu").read_text()
    array = '<DataArray type="Float64" Name="Time" NumberOfTuples="1" format="ascii">1</DataArray>'
    Path("m.vtu").write_text(text.replace("<Piece", f"<FieldData>{array}</FieldData><Piece"))
    with pytest.warns(nw.NodewaveWarning, match="'Time'"):
        fill("m.vtu", "o.vtu")
    piece = text[text.index("<Piece") : text.index("</UnstructuredGrid>")]
    Path("m.vtu").write_text(text.replace(piece, 2 * piece))
    with pytest.raises(nw.InputError, match="several pieces"):
        nw.load("m.vtu")


def test_epanet_adds_up_demands_and_places_no_node_at_zero():
    pytest.importorskip("wntr")
    Path("n.inp").write_text(
        "[JUNCTIONS]\nJ1 100 0\nJ2 110 10\n[PIPES]\nP J1 J2 500 12 100 0 Open\n[COORDINATES]\n"
        "J1 5 5\n[DEMANDS]\nJ1 100 ;Homes\nJ1 25 ;School\n[OPTIONS]\nUnits LPS\n[END]\n"
    )
    with pytest.warns(nw.NodewaveWarning, match="no position for 'J2'"):
        assert nw.load("n.inp").signals.loc["J1", "demand"] == pytest.approx(0.125)


def test_a_geopackage_keeps_its_types_and_is_not_read_behind_its_log():
    fields = {"name": list("abcd"), "rate": [1, None, 3, 4]}
    fields["big"] = pd.array([2**53 + 1, None, 3, 4], "Int64")
    fields["ok"] = pd.array([True, None, False, True], "boolean")
    gpd.GeoDataFrame(fields, geometry=TOWNS, crs=4326).to_file("t.gpkg", layer="t")
    fill("t.gpkg", "o.geojson", signal_columns="rate")
    first = json.loads(Path("o.geojson").read_text())["features"][0]["properties"]
    assert (first["big"], first["ok"]) == (2**53 + 1, True)
    with closing(sqlite3.connect("t.gpkg")) as database:
        database.execute("pragma journal_mode=wal")
        database.execute("create table notes (text)")
        with pytest.raises(nw.InputError, match="gpkg-wal"):
            nw.load("t.gpkg")


def test_a_topojson_feature_without_a_shape_is_named():
    shapes = [{"type": "Point", "coordinates": [k, k % 2], "id": f"p{k}"} for k in range(3)]
    layer = {"type": "GeometryCollection", "geometries": [*shapes, {"type": None, "id": "lost"}]}
    Path("t.json").write_text(json.dumps({"type": "Topology", "arcs": [], "objects": {"c": layer}}))
    with pytest.warns(nw.NodewaveWarning, match="'lost'"):
        nw.load("t.json")


def test_an_outline_in_another_system_is_reprojected_and_a_huge_grid_refused():
    x, y = np.random.default_rng(0).uniform(0, 1e5, (2, 9))
    points = gpd.GeoDataFrame(geometry=gpd.points_from_xy(x + 6.5e5, y + 5.5e6), crs=25832)
    area = gpd.GeoSeries([shapely.box(*points.total_bounds)], crs=25832).to_crs(4326)
    assert nw.grid(nw.load(points).graph, 5, within=area)["x"].min() > 6e5
    with pytest.raises(nw.TooLargeError):
        nw.grid(nw.Graph.from_points([[0], [1], [2]]), 10**14)


def test_copied_cells_stay_and_our_own_text_is_guarded():
    text = "id,x,y,note,v\na,0,0,+49 (30) 123,1\nb,1,0,- checked (AB),\n"
    Path("a.csv").write_text(text)
    fill("a.csv", "b.csv")
    assert Path("b.csv").read_text() == text.replace("),", "),7.5")
    write_frame(pd.DataFrame({"node": ["+A1", "-A1"]}), Path("c.csv"))
    assert Path("c.csv").read_text().split() == ["node", "'+A1", "'-A1"]


def test_rich_text_and_the_metadata_of_parquet_stay():
    table = pd.DataFrame({"id": ["a", "b"], "x": [0, 1], "y": 0, "v": [1, None]})
    table.to_excel("a.xlsx", index=False)
    book = openpyxl.load_workbook("a.xlsx")
    book.create_sheet("notes")["A1"] = CellRichText("10", TextBlock(InlineFont(b=True), "6"))
    book.save("a.xlsx")
    fill("a.xlsx", "b.xlsx")
    assert openpyxl.load_workbook("b.xlsx", rich_text=True)["notes"]["A1"].value[1].font.b
    table.to_parquet("a.parquet")
    pq.write_table(pq.read_table("a.parquet").replace_schema_metadata({"by": "us"}), "a.parquet")
    fill("a.parquet", "b.parquet")
    assert pq.read_schema("b.parquet").metadata[b"by"] == b"us"
