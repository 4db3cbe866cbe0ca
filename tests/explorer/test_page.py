import re
from dataclasses import replace

import numpy as np
import pandas as pd
import pytest

import nodewave as nw
from nodewave.explorer import page as page_module

pytest.importorskip("bokeh")


@pytest.fixture(scope="module")
def page(stations):
    return nw.explore(stations)


def where(frame, node):
    """Where the node is on the screen, once the map has been drawn."""
    frame.locator("#map").scroll_into_view_if_needed()
    frame.evaluate("() => nodewave.map.view.ready.then(() => null)")
    return frame.evaluate("node => nodewave.map.onScreen(node)", node)


def shows(frame, selector, text):
    from playwright.sync_api import expect

    expect(frame.locator(selector)).to_have_text(text, timeout=20_000)
    return frame.text_content(selector)


def column(frame, plot, layer, name):
    return frame.evaluate(f"() => [...nodewave.{plot}.layers['{layer}'].data_source.data.{name}]")


def test_a_reader_moves_through_time_and_from_node_to_node(visit, page, stations):
    frame, signals = visit(page.html), stations.signals
    frame.fill("#slider", "3")
    frame.page.mouse.move(*where(frame, 11))
    shows(frame, "#tooltip", f"{signals.index[11]}{signals.iloc[11, 3]:g} °C, measured")
    assert frame.text_content("h1") == "<i>net</i>"
    frame.page.mouse.click(*where(frame, 0))
    shows(frame, "#reading", f"2024-03-04: {signals.iloc[0, 3]:g} °C, measured")
    assert column(frame, "series.panels[0]", "measured-line", "y")[:30] == list(signals.iloc[0])

    frame.fill("#slider", "7")
    frame.page.mouse.click(*where(frame, 5))
    text = shows(frame, "#reading", re.compile("2024-03-08: .* estimated"))
    shown = [float(number) for number in re.findall(r"(?<= )[\d.]+", text)]
    estimate = nw.recover(stations.graph, signals.mask(nw.check(stations.graph, signals).flags))
    expected = [part.iloc[5, 7] for part in (estimate.signal, *estimate.interval())]
    assert shown == pytest.approx(expected, abs=0.05)
    assert column(frame, "series.panels[0]", "intervals", "y1") == pytest.approx(expected[2:])

    frame.uncheck("#show-measured")
    assert column(frame, "map", "dots", "marker") == ["diamond"]
    frame.check("#show-measured")
    frame.check("#show-uncertainty")
    shows(frame, "#scale-name", "Typical error (°C)")
    frame.check("#show-sensors")
    assert len(column(frame, "map", "sensors", "x")) == 3

    frame.page.set_viewport_size({"width": 340, "height": 640})
    frame.locator("#entries .fault").first.click()
    shows(frame, "#node", "c")
    shows(frame, "#reading", re.compile("2024-03-21: 45 °C, suspect"))
    assert frame.evaluate("() => document.documentElement.scrollWidth") <= 340
    frame.click("#zoom-all")
    frame.page.touchscreen.tap(*where(frame, 1))
    shows(frame, "#node", "b")


def test_a_reader_switches_variables_looks_ahead_and_saves_a_station(visit, stations, tmp_path):
    warm, graph = stations.signals, stations.graph
    tables = {"warmth": warm, '=damp, "wet"': 900 - 7 * warm.clip(upper=20)}
    both = replace(stations, signals=pd.concat(tables, axis=1), unit={"warmth": "°C"})
    frame, damp = visit(nw.explore(both).html), list(tables)[1]
    frame.page.mouse.click(*where(frame, 5))
    frame.check("#also input >> nth=1")
    frame.evaluate("() => nodewave.series.queue")
    drawn = [column(frame, f"series.panels[{k}]", "measured-line", "y")[:7] for k in (0, 1)]
    assert drawn == [list(table.iloc[5, :7]) for table in tables.values()]

    frame.fill("#slider", "32")
    shows(frame, "#badge", "Forecast for 2024-04-02")
    text = shows(frame, "#reading", re.compile("warmth, 2024-04-02: .* °C, forecast"))
    trusted = warm.mask(nw.check(graph, warm).flags)
    ahead, filled = nw.forecast(graph, trusted, 3), nw.recover(graph, trusted)
    expected = [part.iloc[5, -1] for part in (ahead.signal, *ahead.interval())]
    shown = [float(number) for number in re.findall(r"(?<= )[\d.]+(?=[ )])", text)]
    assert shown == pytest.approx(expected, abs=0.06)
    assert set(column(frame, "map", "dots", "marker")) == {"diamond"}
    frame.select_option("#variable", index=1)
    shows(frame, "#scale-name", damp)

    def saved(name):
        frame.fill("#search", name)
        frame.press("#search", "Enter")
        with frame.page.expect_download() as download:
            frame.click("#save")
        download.value.save_as(tmp_path / "saved.csv")
        return pd.read_csv(tmp_path / "saved.csv", index_col=["variable", "time"])

    table = saved("f")
    assert list(table.index.unique(0)) == ["warmth", f"'{damp}"]
    own = table.loc["warmth"]
    np.testing.assert_array_equal(own["reading"][:30], warm.loc["f"])
    assert own["flag"].tolist()[7] == "estimated" and set(own["flag"][30:]) == {"forecast"}
    np.testing.assert_allclose(
        own["value"], np.r_[filled.signal.loc["f"], ahead.signal.loc["f"]], atol=0.01
    )
    assert own["upper_95"].iloc[7] == pytest.approx(filled.interval()[1].iloc[5, 7], abs=0.01)
    spike = saved("c").loc[("warmth", "2024-03-21")]
    assert (spike["flag"], spike["reading"], spike["station"]) == ("suspect", 45, "c")
    assert spike["value"] < 20


def test_regions_with_variables_in_their_own_units_show_in_a_notebook(visit):
    shapely = pytest.importorskip("shapely")
    graph = nw.Graph.from_polygons([shapely.box(k, 0, k + 1, 3) for k in range(5)])
    table = pd.DataFrame({"zinc": [100, 300, 500, 700, 900], "pH": [6.1, np.nan, 6.3, 6.4, 6.5]})
    frame = visit("<body style='margin: 0'>" + nw.explore(nw.Dataset(graph, table))._repr_html_())
    frame.page.mouse.click(*where(frame, 3))
    shows(frame, "#table", "zinc700, measuredpH6.4, measured")
    frame.select_option("#variable", "pH")
    shows(frame, "#reading", "pH: 6.4, measured")
    assert len(column(frame, "map", "dark-stripes", "xs")) == 1


def test_large_data_are_thinned_and_the_page_says_so(stations, monkeypatch):
    monkeypatch.setattr(page_module, "_MOST_BYTES", 1000)
    monkeypatch.setattr(page_module, "_MOST_NODES", 10)
    notes = " ".join(nw.explore(replace(stations, signals=stations.signals.iloc[:, :5])).notes)
    assert "10 of 12 stations" in notes and "the last 1 day of 5" in notes


def test_a_graph_without_values_or_positions_gives_a_page(tmp_path):
    nw.explore(nw.Graph.from_edges([(0, 1), (1, 2)])).save(tmp_path / "a.html")
    assert "<p>3 nodes</p>" in (tmp_path / "a.html").read_text(encoding="utf-8")


def test_bad_input(page, stations, tmp_path):
    with pytest.raises(nw.InputError, match="no folder"):
        page.save(tmp_path / "absent" / "a.html")
    with pytest.raises(nw.InputError, match="bounds"):
        nw.explore(stations, bounds=(3, 1))
    with pytest.raises(nw.InputError, match="not a number"):
        nw.explore(nw.Dataset(stations.graph, stations.signals.replace(np.nan, "wet")))
