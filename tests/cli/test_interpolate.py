import json

import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_allclose


@pytest.fixture
def slope(tmp_path):
    """Write s.csv: a plane across the date line, less 6 degrees for each kilometre of height."""
    rng = np.random.default_rng(0)
    lon, lat, height = rng.uniform([178, -18, 0], [182, -16, 1], (25, 3)).T
    table = pd.DataFrame({"id": range(25), "lat": lat, "lon": (lon + 180) % 360 - 180})
    table.assign(elevation=1000 * height, heat=lon - 160 - 6 * height, plane=lon - 160).to_csv(
        tmp_path / "s.csv", index=False
    )
    (tmp_path / "at.csv").write_text("town,lat,lon,altitude\nLow,-17,180,0\nHigh,-17,180,1000\n")


def test_places_from_a_file_use_the_elevation_unasked(nodewave, slope):
    assert nodewave("interpolate s.csv --signal heat --at at.csv -o out.csv").status == 0
    table = pd.read_csv("out.csv")
    assert list(table["id"]) == ["Low", "High"]
    assert_allclose(table["heat"], [20, 14], atol=0.1)
    assert (table["heat_lower"] < table["heat"]).all()


def test_a_grid_is_a_raster_in_netcdf_and_points_in_geojson(nodewave, slope, tmp_path):
    pytest.importorskip("geopandas")
    xarray = pytest.importorskip("xarray")
    ring = [[179, -17.5], [181, -17.5], [181, -16.5], [179, -16.5], [179, -17.5]]
    area = {"type": "Feature", "geometry": {"type": "Polygon", "coordinates": [ring]}}
    (tmp_path / "a.geojson").write_text(json.dumps(area | {"properties": {}}))
    for output in ("g.nc", "g.geojson"):
        run = nodewave(f"interpolate s.csv --signal plane --grid 4 --within a.geojson -o {output}")
        assert run.status == 0 and "is not used" in run.err
    with xarray.open_dataset("g.nc") as file:
        assert_allclose(file["lon"] % 360, [179.25, 179.75, 180.25, 180.75])
        assert_allclose(file["plane"], [[19.25, 19.75, 20.25, 20.75]] * 2, atol=0.05)
    last = json.loads((tmp_path / "g.geojson").read_text())["features"][-1]
    assert last["geometry"]["coordinates"][0] == pytest.approx(-179.25)
    assert last["properties"]["plane"] == pytest.approx(20.75, abs=0.05)


def test_a_picture_shows_one_signal(nodewave, slope, tmp_path):
    run = nodewave("interpolate s.csv --grid 10 -o g.svg")
    assert "A picture shows one signal" in run.err
    assert "Standard deviation" in (tmp_path / "g.svg").read_text()


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ("", "Say where"),
        ("--at at.csv --grid 5", "Use one"),
        ("--at at.csv -o at.csv", "overwrite"),
        ("--grid 5 --covariate elevation", "A grid has no column"),
        ("--grid 5 --within at.csv", "takes GeoJSON"),
        ("--grid 5 -o g.vtk", "Cannot write places"),
    ],
)
def test_bad_options(nodewave, slope, options, message):
    run = nodewave(f"interpolate s.csv {options}")
    assert run.status and message in " ".join(run.err.split())


def test_explore_writes_a_page(nodewave, slope, tmp_path):
    pytest.importorskip("bokeh")
    assert nodewave("explore s.csv --signal heat").status == 0
    assert "<p>25 nodes</p>" in (tmp_path / "explore.html").read_text(encoding="utf-8")
    assert "HTML" in nodewave("explore s.csv -o page.csv").err
