import numpy as np
import pandas as pd
import pytest
from matplotlib import pyplot
from matplotlib.figure import Figure
from numpy.testing import assert_allclose, assert_array_equal
from support import cycle, geometric, grid, path

import nodewave as nw


def colored(ax):
    return next(layer for layer in ax.collections if layer.get_array() is not None)


def keys(ax):
    return [text.get_text() for text in ax.get_legend().get_texts()]


def on_paper(ax):
    ax.figure.draw_without_rendering()
    return ax.transData.transform(colored(ax).get_offsets())


def test_a_cycle_without_coordinates_is_a_hexagon_on_the_callers_axes(ax):
    assert nw.plot.signal(cycle(6), np.arange(6), ax=ax) is ax
    points = on_paper(ax)
    radii = np.hypot(*(points - points.mean(axis=0)).T)
    assert_allclose(radii, radii.mean(), rtol=0.05)
    assert pyplot.get_fignums() == []


def test_without_axes_there_is_a_new_figure():
    ax = nw.plot.signal(path(2), [1, 2])
    assert pyplot.get_fignums() == [ax.figure.number]
    pyplot.close(ax.figure)


def test_values_go_by_label_and_gaps_are_crossed_out(ax):
    graph = nw.Graph.from_points([[0, 0], [1, 0], [0, 1]], labels=list("abc"))
    nw.plot.signal(graph, pd.Series({"c": 3, "a": 1}), ax=ax)
    assert_array_equal(colored(ax).get_offsets(), [[0, 0], [0, 1]])
    assert_array_equal(colored(ax).get_array(), [1, 3])
    assert_array_equal(ax.collections[1].get_offsets(), [[1, 0]])
    assert keys(ax) == ["no value"]


@pytest.mark.parametrize("lon", [[10, 11, 10], [179.5, -179.5, 179.5], [359.5, 0.5, 359.5]])
def test_distances_on_a_map_are_true_also_across_the_date_line(ax, lon):
    graph = nw.Graph.from_latlon(lat=[60, 60, 60.8], lon=lon)
    nw.plot.signal(graph, [1, 2, 3], ax=ax)
    _, east, north = on_paper(ax) - on_paper(ax)[0]
    assert east[0] / north[1] == pytest.approx(55.6 / 89.0, rel=0.02)


def test_a_change_has_zero_in_the_middle_of_its_colors(ax):
    nw.plot.signal(path(3), [11, 15, 10], baseline=[10, 10, 10], ax=ax)
    assert colored(ax).get_clim() == (-5, 5)
    fall, rise = colored(ax).cmap([0.0, 1.0])
    assert fall[2] > fall[0] and rise[0] > rise[2]


def test_options_reach_scatter(ax):
    nw.plot.signal(path(3), [1, 2, 9], cmap="magma", vmax=4, lw=1, colorbar=False, ax=ax)
    assert (colored(ax).cmap.name, colored(ax).get_clim()) == ("magma", (1, 4))
    assert ax.figure.axes == [ax]


def test_text_is_never_read_as_mathematics(ax):
    broken = r"$\nosuch{$"
    nw.plot.signal(path(2), pd.Series([1, 2], name=broken), ax=ax)
    nw.plot.signal(path(3), [broken, "_b", None], ax=ax)
    assert ax.figure.axes[1].get_ylabel() == broken
    assert keys(ax) == ["no value", broken, "_b"]


@pytest.mark.parametrize("value", [0, 7, np.nan])
@pytest.mark.parametrize(
    "graph",
    [
        nw.Graph([[0]]),
        nw.Graph.from_points([[0], [1], [3]]),
        nw.Graph.from_points(np.eye(4)),
        nw.Graph.from_latlon(lat=[90, 90], lon=[0, 0]),
        nw.Graph.from_edges([(0, 1, -1), (1, 2, 1)], directed=True),
    ],
    ids=["one node", "a line", "four dimensions", "the pole", "directed and negative"],
)
def test_odd_graphs_and_signals_lie_inside_the_frame(ax, graph, value):
    nw.plot.signal(graph, np.full(graph.n_nodes, value), ax=ax)
    points = np.vstack([layer.get_offsets() for layer in ax.collections[1:]])
    assert len(points) == graph.n_nodes
    assert all(ax.viewLim.contains(*point) for point in points)


def test_on_a_crowded_map_the_extremes_are_on_top(ax):
    nw.plot.signal(geometric(1200), np.r_[9, np.zeros(1199)], edges=False, ax=ax)
    assert len(ax.collections) == 1
    assert colored(ax).get_array()[-1] == 9


@pytest.mark.parametrize("n_pieces", [1, 5, 30])
def test_local_sets_that_touch_differ_in_color(ax, n_pieces):
    graph = grid(10, 10)
    graph = nw.Graph(graph.adjacency, coords=np.column_stack([range(100), np.zeros(100)]))
    tree = nw.LocalSetTree(graph)
    nw.plot.local_sets(tree, n_pieces, ax=ax)
    colors = np.full(100, np.nan)
    for number, layer in enumerate(ax.collections[1:]):
        colors[layer.get_offsets()[:, 0].astype(int)] = number
    differences = graph.incidence()
    assert_array_equal(differences @ colors != 0, differences @ tree.pieces(n_pieces) != 0)


def test_atoms_fill_the_axes_given(ax):
    basis = nw.WaveletBasis(nw.LocalSetTree(path(8)))
    assert nw.plot.atoms(basis, 1, ax=ax) is ax
    panels = nw.plot.atoms(basis, slice(2, 4), ax=Figure().subplots(2))
    for panel, index in zip([ax, *panels], [1, 2, 3], strict=True):
        assert_allclose(colored(panel).get_array(), basis.atoms(index))


def test_atoms_make_their_own_grid():
    basis = nw.FourierBasis(nw.Graph.from_edges([(0, 1), (1, 2), (2, 0)], directed=True))
    panels = nw.plot.atoms(basis, [0, 1, 2])
    assert panels[2].get_title() == "Atom 2, real part"
    pyplot.close(panels[0].figure)


@pytest.mark.parametrize("signal", [None, np.arange(20)])
def test_samples_are_marked_where_they_stand(ax, signal):
    graph = geometric(20)
    assert nw.plot.samples(graph, [3, 11], signal=signal, ax=ax) is ax
    assert_array_equal(ax.collections[-1].get_offsets(), graph.coords[[3, 11]])


@pytest.mark.parametrize("with_signal", [False, True])
def test_regions_are_marked_with_their_change(ax, with_signal):
    graph = geometric(20)
    found = nw.Detection(True, 0.01, [nw.Region(pd.Index([2, 5]), -1.5, 9, 0.01)], "")
    nw.plot.regions(graph, found, signal=np.arange(20) if with_signal else None, ax=ax)
    assert_array_equal(ax.collections[-1].get_offsets(), graph.coords[[2, 5]])
    assert keys(ax) == ["1: -1.5 on 2 nodes"]


def test_no_region_is_said(ax):
    nw.plot.regions(path(9), nw.detect(path(9), np.zeros(9)), ax=ax)
    assert keys(ax) == ["no region found"]


@pytest.mark.parametrize(
    ("draw", "message"),
    [
        (lambda: nw.plot.signal(path(3), np.ones((3, 2))), "one signal"),
        (lambda: nw.plot.signal(path(3), [1, 2, 3], ax=Figure()), "one matplotlib Axes"),
        (lambda: nw.plot.signal(path(10), list("abcdefghij")), "10 classes"),
        (lambda: nw.plot.samples(path(3), [7]), "no node 7"),
        (lambda: nw.plot.local_sets(path(3)), "LocalSetTree"),
        (lambda: nw.plot.regions(path(3), [0, 1]), "come from detect"),
        (lambda: nw.plot.atoms(nw.FourierBasis(path(3)), []), "0 atoms"),
    ],
)
def test_bad_input_opens_no_figure(draw, message):
    with pytest.raises(nw.InputError, match=message):
        draw()
    assert pyplot.get_fignums() == []


def test_skewed_amounts_have_their_median_in_the_middle_of_the_colours(ax):
    amounts = np.r_[np.zeros(4), 2.0 ** np.arange(11)]
    nw.plot.signal(path(15), amounts, ax=ax)
    norm = colored(ax).norm
    assert_allclose(norm(np.array([0, 32, 1024])), [0, 0.5, 1])
    assert_allclose(norm.inverse(norm(amounts)), amounts, atol=1e-9)
    nw.plot.signal(path(15), amounts, vmax=1024, ax=ax.figure.add_subplot())
    assert colored(ax.figure.axes[-2]).norm(512) == 0.5
