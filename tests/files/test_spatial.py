"""Shapes, meshes and pipes: read as their own libraries read them, and written back whole."""

import json
import sqlite3
import sys
import zipfile
from contextlib import closing

import geopandas as gpd
import meshio
import numpy as np
import pandas as pd
import pytest
import shapely

import nodewave as nw
from nodewave.files.spatial import write_layer
from nodewave.graph.access import mesh_triangles, node_polygons

IDS = ["01", "02", "03", "04"]


@pytest.fixture
def regions():
    boxes = [shapely.box(x, y, x + 1, y + 1) for x in (10, 11) for y in (50, 51)]
    fields = {"GEOID": IDS, "NAME": ["Nörd", "b", "c", "d"], "rate": [1.5, np.nan, 3.5, 4.5]}
    return gpd.GeoDataFrame(fields, geometry=boxes, crs=4326)


def results_of(data):
    return data.signals.fillna(9.0)


@pytest.mark.parametrize("name", ["frame", "r.geojson", "r.json", "r.gpkg", "r.shp", "r.zip"])
def test_polygons_in_every_format(tmp_path, regions, name):
    source = regions if name == "frame" else tmp_path / name
    if name == "r.zip":
        regions.to_file(tmp_path / "r.shp")
        with zipfile.ZipFile(source, "w") as archive:
            for suffix in ("shp", "shx", "dbf", "prj", "cpg"):
                archive.write(tmp_path / f"r.{suffix}", f"folder/r.{suffix}")
    elif name != "frame":
        regions.to_file(source)
    data = nw.load(source)
    assert (data.graph.n_edges, data.graph.geographic) == (6, True)
    assert data.signals.index.tolist() == IDS
    np.testing.assert_array_equal(data.signals[["rate"]], regions[["rate"]])
    assert data.attributes["NAME"].iloc[0] == "Nörd"
    assert len(node_polygons(data.graph)) == 4
    assert nw.load(source, contiguity="rook").graph.n_edges == 4


def test_topojson_with_layers_and_a_region_in_two_parts(write):
    arcs = [[[1, 0], [1, 1]], [[1, 1], [0, 1], [0, 0], [1, 0]], [[1, 0], [2, 0], [2, 1], [1, 1]]]
    arcs.append([[5, 5], [6, 5], [6, 6], [5, 5]])
    parts = [(7, [0, 1]), (8, [2, -1]), (7, [3])]
    shapes = [{"type": "Polygon", "id": key, "arcs": [ring]} for key, ring in parts]
    objects = {"land": shapes[2], "towns": {"type": "GeometryCollection", "geometries": shapes}}
    path = write("t.json", json.dumps({"type": "Topology", "objects": objects, "arcs": arcs}))
    graph = nw.read_graph(path)
    assert (graph.labels.tolist(), graph.n_edges) == ([7, 8], 1)
    assert list(map(len, node_polygons(graph))) == [2, 1]
    assert nw.read_graph(path, layer="land").n_nodes == 1


def test_points_keep_their_coordinate_system(regions):
    points = regions.set_geometry(regions.representative_point())
    on_globe, in_plane = nw.load(points).graph, nw.load(points.to_crs(32632), n_neighbors=1).graph
    assert (on_globe.geographic, in_plane.geographic) == (True, False)
    assert on_globe.distances("01")[1] == pytest.approx(111.2, abs=0.1)
    assert in_plane.distances("01")[2] == pytest.approx(
        1000 * on_globe.distances("01")[2], rel=0.01
    )


def test_points_with_a_row_for_each_day(regions):
    days = [regions.assign(date=f"2024-01-0{day}", rate=regions.rate * day) for day in (1, 2)]
    data = nw.load(
        pd.concat(days, ignore_index=True).set_geometry(shapely.points([*range(4)] * 2, 5))
    )
    assert data.signals.loc["03"].to_dict() == {"2024-01-01": 3.5, "2024-01-02": 7.0}


@pytest.fixture
def streets():
    """A street with a bend, one that leaves it at a corner, and a bridge over both."""
    lines = [[(0, 0), (300, 0), (300, 400), (600, 400)], [(300, 400), (300, 900)]]
    lines.append([(600, 400), (100, -100)])
    shifted = [shapely.LineString(np.add(line, (500_000, 5_400_000))) for line in lines]
    return gpd.GeoDataFrame(geometry=shifted, crs=32632)


def test_lines_meet_at_shared_corners_only(streets):
    graph = nw.load(streets).graph
    assert (graph.n_nodes, graph.n_edges) == (5, 4)
    np.testing.assert_allclose(graph.distances(0), [0, 700, 1000, 1200, 1000 + 500 * 2**0.5])
    in_degrees = nw.load(streets.to_crs(4326)).graph
    np.testing.assert_allclose(1000 * in_degrees.distances(0), graph.distances(0), rtol=0.005)


def test_stations_are_snapped_to_streets_in_another_coordinate_system(write, streets):
    places = gpd.GeoSeries.from_xy([500_590, 500_010, 500_040], [5_400_400, 5_400_000, 5_400_000])
    places = places.set_crs(32632).to_crs(4326)
    table = pd.DataFrame({"id": [1, 2, 3], "lat": places.y, "lon": places.x, "no2": [10, 20, 30]})
    with pytest.warns(nw.NodewaveWarning, match="next free one: '3'"):
        data = nw.load(write("s.csv", table.to_csv(index=False)), graph=streets)
    assert data.signals["no2"].dropna().to_dict() == {2: 10, 0: 20, 4: 30}
    assert data.attributes["station"].dropna().to_dict() == {2: "1", 0: "2", 4: "3"}
    with pytest.raises(nw.InputError, match="one coordinate system"):
        nw.load(write("s.csv", table.assign(lat=10).to_csv(index=False)), graph=streets)


def test_geojson_keeps_all_that_it_had(tmp_path, write, regions):
    document = json.loads(regions.to_json()) | {"licence": "CC0"}
    document["features"][0]["properties"]["tags"] = {"a": [1, 2]}
    document["features"].append({"type": "Feature", "geometry": None, "properties": {"GEOID": "9"}})
    with pytest.warns(nw.NodewaveWarning, match="no shape"):
        data = nw.load(write("in.geojson", json.dumps(document)), node_column="GEOID")
    write_layer(data, results_of(data), tmp_path / "out.geojson")
    written = json.loads((tmp_path / "out.geojson").read_text("utf-8"))
    added = [feature["properties"].pop("rate_estimate") for feature in written["features"]]
    assert (added, written) == ([1.5, 9, 3.5, 4.5, None], document)


def test_a_geopackage_keeps_its_other_layers(tmp_path, regions):
    source, target = tmp_path / "in.gpkg", tmp_path / "out.gpkg"
    regions.to_crs(32632).to_file(source, layer="regions")
    regions[:1].to_file(source, layer="other")
    with closing(sqlite3.connect(source)) as database:
        database.executescript("CREATE TABLE styles (css); INSERT INTO styles VALUES ('red');")
    data = nw.load(source)
    write_layer(data, results_of(data), target)
    written = gpd.read_file(target, layer="regions")
    assert written.pop("rate_estimate").tolist() == [1.5, 9, 3.5, 4.5]
    assert written.equals(gpd.read_file(source, layer="regions"))
    assert len(gpd.read_file(target, layer="other")) == 1
    with closing(sqlite3.connect(target)) as database:
        assert database.execute("SELECT * FROM styles").fetchall() == [("red",)]


@pytest.mark.parametrize("name", ["out.geojson", "out.gpkg"])
def test_a_table_is_written_onto_the_shapes_of_its_graph(tmp_path, write, regions, name):
    regions.to_crs(32632).to_file(tmp_path / "r.shp")
    data = nw.load(write("t.csv", "town,cases\nd,4\nb,2\nNörd,1\n"), graph=tmp_path / "r.shp")
    write_layer(data, results_of(data), tmp_path / name)
    written = gpd.read_file(tmp_path / name).to_crs(4326)
    assert written["cases"].tolist() == [1, 2, 9, 4]
    np.testing.assert_allclose(written.bounds, regions.bounds)


def test_results_on_stations_and_on_junctions_are_points(tmp_path, write, streets):
    data = nw.load(write("t.csv", "id,lat,lon,v\na,50,10,1\nb,51,11,\n"))
    write_layer(data, results_of(data), tmp_path / "out.geojson")
    assert nw.load(tmp_path / "out.geojson").signals.to_dict() == {"v": {"a": 1, "b": 9}}
    write_layer(nw.load(streets), pd.DataFrame({"v": [5.0]}, [3]), tmp_path / "out.gpkg")
    assert gpd.read_file(tmp_path / "out.gpkg", layer="nodes").dropna().geometry.y[3] == 5_400_900
    assert len(gpd.read_file(tmp_path / "out.gpkg", layer="lines")) == 3


@pytest.mark.parametrize("suffix", [".vtk", ".vtu", ".ply"])
def test_a_mesh_has_its_point_data_as_signals(tmp_path, suffix):
    points, heat = [(0.0, 0, 0), (1, 0, 0), (1, 1, 0), (0, 1, 0)], [1, 2, np.nan, 4]
    cells = np.array([(0, 1, 2), (0, 2, 3)], np.int32)
    meshio.Mesh(points, [("triangle", cells)], {"heat": heat}).write(tmp_path / f"in{suffix}")
    data = nw.load(tmp_path / f"in{suffix}")
    assert data.graph.n_edges == 5
    np.testing.assert_array_equal(data.signals["heat"], heat)
    write_layer(data, results_of(data), tmp_path / f"out{suffix}")
    written = meshio.read(tmp_path / f"out{suffix}")
    np.testing.assert_array_equal(written.point_data["heat"].ravel(), heat)
    assert written.point_data["heat_estimate"].ravel().tolist() == [1, 2, 9, 4]
    np.testing.assert_array_equal(written.cells[0].data, cells)


def test_obj_with_textures_and_numbers_that_count_back(write):
    text = "v 0 0 0\nv 1 0 0\nv 1 1 0\nv 0 1 0\nvt 0 0\nvn 0 0 1\nf 1/1/1 2/1/1 3/1/1\nf -4 -2 -1\n"
    assert mesh_triangles(nw.read_graph(write("m.obj", text))).tolist() == [[0, 1, 2], [0, 2, 3]]


def test_an_epanet_network_in_feet(write):
    pytest.importorskip("wntr")
    text = """[JUNCTIONS]\nJ1 10 0\nJ2 20 100\n[RESERVOIRS]\nR 50
[PIPES]\nP J1 J2 1000 12 100 0 Open
[PUMPS]\nU R J1 POWER 5\n[COORDINATES]\nJ1 0 0\nJ2 3 4\nR -1 0\n"""
    data = nw.load(write("n.inp", text))
    assert data.graph.distances("J1") == pytest.approx([0, 304.8, 304.8])
    assert data.graph.coords[1].tolist() == [3, 4]
    assert data.signals.loc["J2", "demand"] == pytest.approx(100 * 3.785411784e-3 / 60)
    assert data.attributes.loc["J2", "elevation"] == pytest.approx(6.096)


@pytest.mark.parametrize(
    ("name", "content", "message"),
    [
        ("a.geojson", '{"type": "FeatureCollection", "features": [', "as GeoJSON"),
        ("a.geojson", '{"type": "FeatureCollection", "features": []}', "no shapes"),
        ("a.gpkg", "<OGRVRTDataSource/>", "no GeoPackage"),
        ("a.shp", b"\0\0\x27\x0a" + 96 * b"\0", "lacks its .shx and .dbf"),
        ("a.ply", "ply\nformat ascii 1.0\n", "ends too early"),
        ("a.off", "OFF\n", "ends too early"),
        ("a.msh", '(1 "ANSYS', "ends too early"),
        ("a.obj", "v 0 0 0\nf 1 2 3\n", "a.obj: Cell 0"),
        ("a.vtu", "<VTKFile", "a mesh"),
        ("a.inp", "[JUNCTIONS]\nJ1 1\n[PIPES]\nP J1 J9 1 1 1\n", "EPANET"),
    ],
)
def test_a_damaged_file_is_refused(write, name, content, message):
    if name.endswith(".inp"):
        pytest.importorskip("wntr")
    with pytest.raises(nw.InputError, match=message):
        nw.load(write(name, content))


def test_a_missing_extra_names_its_install_command(write, monkeypatch):
    monkeypatch.setitem(sys.modules, "meshio", None)
    with pytest.raises(nw.InputError, match=r'pip install "nodewave\[mesh\]"'):
        nw.load(write("a.obj", "v 0 0 0\n"))


@pytest.mark.parametrize(("title", "cases"), [("ID", [1, 2, 3, 4]), ("rank", [4, 3, 2, 1])])
def test_the_name_of_the_id_column_settles_which_field_is_meant(
    tmp_path, write, regions, title, cases
):
    shapes = gpd.GeoDataFrame({"ID": [1, 2, 3, 4], "RANK": [4, 3, 2, 1]}, geometry=regions.geometry)
    data = nw.load(write("t.csv", f"{title},cases\n1,1\n2,2\n3,3\n4,4\n"), graph=shapes)
    write_layer(data, data.signals, tmp_path / "out.geojson")
    assert gpd.read_file(tmp_path / "out.geojson")["cases"].tolist() == cases


def test_a_part_without_a_shape_does_not_shift_the_others(regions):
    parts = pd.concat([regions[3:].set_geometry([None], crs=4326), regions], ignore_index=True)
    graph = nw.load(parts).graph
    np.testing.assert_allclose(graph.subgraph(IDS).coords, regions.bounds[["minx", "miny"]] + 0.5)
