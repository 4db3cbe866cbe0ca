import numpy as np
import pandas as pd
import pytest
from matplotlib.backends.backend_agg import FigureCanvasAgg
from matplotlib.colors import to_rgb
from matplotlib.figure import Figure
from matplotlib.text import Text
from numpy.testing import assert_allclose, assert_array_equal

import nodewave as nw
from nodewave.plot import earth, style


@pytest.fixture
def ax():
    return Figure(figsize=(4, 3), dpi=60).subplots()


def colors_at(ax, *points):
    """What a reader sees at these positions."""
    canvas = FigureCanvasAgg(ax.figure)
    canvas.draw()
    x, y = ax.transData.transform(points).astype(int).T
    return np.asarray(canvas.buffer_rgba())[::-1][y, x, :3] / 255


def assert_colors(seen, *expected, atol=0.01):
    assert_allclose(seen, [to_rgb(color) for color in expected], atol=atol)


def texts_drawn(ax, monkeypatch):
    drawn = []
    monkeypatch.setattr(Text, "draw", lambda text, _: drawn.append(text.get_text()))
    FigureCanvasAgg(ax.figure).draw()
    return drawn


@pytest.mark.parametrize(
    ("lat", "lon", "land", "water"),
    [
        ([40, 50], [-95, -78], (-93, 42), (-87.3, 47.6)),
        ([-20, -15], [176, -177], (178, -17.8), (182, -19.5)),
        ([60, 72], [170, 195], (182, 67.3), (182, 61)),
    ],
    ids=["Iowa and Lake Superior", "Fiji", "Chukotka, from 0 to 360"],
)
def test_land_and_water_are_where_they_are(ax, lat, lon, land, water):
    nw.plot.signal(nw.Graph.from_latlon(lat=lat, lon=lon), [1, 2], edges=False, ax=ax)
    assert_colors(colors_at(ax, land, water), style.LAND, style.WATER)


def test_the_basemap_follows_the_view_and_can_be_left_out(ax):
    graph = nw.Graph.from_latlon(lat=[48, 54], lon=[7, 14])
    nw.plot.signal(graph, [1, 2], ax=ax).set(xlim=(-50, -30), ylim=(20, 40))
    assert_colors(colors_at(ax, (-40, 30)), style.WATER)
    ax.clear()
    nw.plot.signal(graph, [1, 2], basemap=False, colorbar=False, ax=ax)
    assert_colors(colors_at(ax, (8, 53)), "white")


def test_the_date_line_is_no_coast():
    x, y = earth.coasts(earth.outlines("land", earth.Window(170, 60, 195, 72), 0.02)).T
    along = np.isclose(x[1:], 180) & np.isclose(x[:-1], 180)
    assert np.isclose(x, 180).any() and not abs(np.diff(y))[along].any()


def test_cities_are_named_unless_the_nodes_are(ax, monkeypatch):
    graph = nw.Graph.from_latlon(lat=[48, 54, 51], lon=[6, 16, 8])
    nw.plot.signal(graph, [1, 2, 3], ax=ax)
    assert "Berlin" in texts_drawn(ax, monkeypatch)
    nw.plot.signal(graph, [1, 2, 3], names=[r"$\no{$", None, "北京"], ax=ax)
    drawn = texts_drawn(ax, monkeypatch)
    assert r"$\no{$" in drawn and "Berlin" not in drawn and "北京" not in drawn


def test_a_stray_point_is_marked_on_the_edge_and_does_not_shrink_the_map(ax):
    rng = np.random.default_rng(0)
    lat, lon = np.r_[rng.uniform(48, 54, 20), 0], np.r_[rng.uniform(7, 14, 20), 0]
    nw.plot.signal(nw.Graph.from_latlon(lat=lat, lon=lon), np.arange(21), ax=ax)
    assert 47 < ax.get_ylim()[0] < ax.collections[-1].get_offsets()[-1, 1] < 48.5
    assert ax.get_legend().get_texts()[0].get_text() == "1 not on the map"


def test_regions_are_filled_and_keep_their_holes(ax):
    shapely = pytest.importorskip("shapely")
    ring = shapely.box(0, 0, 3, 3) - shapely.box(1, 1, 2, 2)
    graph = nw.Graph.from_polygons([ring, shapely.box(3, 0, 5, 3), shapely.box(5, 0, 6, 3)])
    nw.plot.signal(graph, [0, 1, np.nan], cmap="bwr", ax=ax)
    seen = colors_at(ax, (0.5, 0.5), (1.5, 1.5), (4, 2.5), (5.5, 0.5))
    assert_colors(seen, "blue", "white", "red", style.NO_VALUE)


def test_a_detected_region_keeps_the_colors_of_its_values(ax):
    shapely = pytest.importorskip("shapely")
    graph = nw.Graph.from_polygons([shapely.box(k, 0, k + 1, 1) for k in range(3)])
    found = nw.Detection(True, 0.01, [nw.Region(pd.Index([2]), 1.0, 9, 0.01)], "")
    nw.plot.regions(graph, found, signal=[0, 0, 1], cmap="bwr", ax=ax)
    assert_colors(colors_at(ax, (0.5, 0.2), (2.3, 0.2)), "blue", "red")


def test_a_mesh_is_a_surface_whose_front_hides_its_back(ax):
    corners = np.array([[0, 0, 0], [4, 0, 0], [0, 4, 0]])
    graph = nw.Graph.from_mesh(np.vstack([corners + np.eye(3)[2], corners]), [[0, 1, 2], [3, 4, 5]])
    nw.plot.signal(graph, [1, 1, 1, 0, 0, 0], cmap="bwr", ax=ax)
    assert_colors(colors_at(ax, (1, 1), (3, 3)), "red", "white", atol=0.1)


def test_angles_on_both_sides_of_north_look_alike(ax):
    graph = nw.Graph.from_points([[0, 0], [1, 0], [2, 1]])
    nw.plot.signal(graph, [1, -1, 180], circular=360, ax=ax)
    east, west, south = ax.collections[-1].to_rgba(ax.collections[-1].get_array())
    assert abs(east - west).max() < 0.02 and abs(east - south).max() > 0.5
    nw.plot.signal(graph, [5, 355, 9], baseline=[355, 5, 9], circular=360, ax=ax)
    assert_array_equal(ax.collections[-1].get_array(), [10, -10, 0])


def test_a_projected_graph_gets_its_coast_in_its_own_coordinates(ax):
    pytest.importorskip("pyproj")
    # In UTM zone 32, Corsica lies around (510, 4670) km, with open sea 110 km to its west.
    corners = {"x": [350e3, 600e3, 350e3], "y": [4550e3, 4550e3, 4800e3], "v": [1, 2, 3]}
    data = nw.load(pd.DataFrame({"id": [*"abc"]} | corners), crs="EPSG:32632")
    nw.plot.signal(data.graph, data.signals["v"], edges=False, ax=ax)
    assert_colors(colors_at(ax, (520e3, 4690e3), (400e3, 4670e3)), style.LAND, style.WATER)


def test_an_estimate_on_a_region_is_hatched(ax):
    shapely = pytest.importorskip("shapely")
    graph = nw.Graph.from_polygons([shapely.box(k, 0, k + 1, 1) for k in range(2)])
    nw.plot.signal(graph, [0, 1], estimated=[False, True], cmap="bwr", ax=ax)
    plain, hatched = (colors_at(ax, *((k + x, 0.5) for x in np.r_[0.2:0.8:20j])) for k in (0, 1))
    assert np.ptp(plain, axis=0).max() == 0 and np.ptp(hatched, axis=0).max() > 0.3
    assert ax.get_legend().get_texts()[0].get_text() == "estimated"


def test_a_field_lies_where_its_cells_are_beside_its_uncertainty():
    graph = nw.Graph.from_latlon(lat=[-19, -19, -16, -16], lon=[176, -178, 176, -178])
    at = nw.grid(graph, 30)
    east = (at.lon < 0).astype(float)
    estimate = nw.Estimate(
        pd.DataFrame({"a": east, "b": 0}), None, pd.DataFrame({"a": at.lat}), None
    )
    left, right = Figure(figsize=(6, 2), dpi=60).subplots(1, 2)
    nw.plot.field(graph, at, estimate, column="a", cmap="bwr", ax=[left, right])
    assert_colors(colors_at(left, (176.5, -18.2), (180.7, -18.5)), "blue", "red")
    assert right.images[0].get_clim() == (at.lat.min(), at.lat.max())
    assert_colors(colors_at(left, (178, -17.8)), style.LAND)  # All four nodes are at sea.
    left.clear()
    nw.plot.field(graph, at, estimate, column="a", cmap="bwr", land_only=True, ax=left)
    assert_colors(colors_at(left, (176.5, -18.2), (178, -17.8)), style.WATER, "blue")
    with pytest.raises(nw.InputError, match="column='a'"):
        nw.plot.field(graph, at, estimate, ax=left)
