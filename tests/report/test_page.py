import pickle
import re

import numpy as np
import pandas as pd
import pytest
from support import geometric, path, random_graph

import nodewave as nw
from nodewave.report import gaps, representation
from nodewave.workflows import wording

ANCHORS = ("data", "faults", "gaps", "noise", "change", "sensors", "segments", "kind")


def dated(values):
    days = pd.date_range("2025-01-01", periods=values.shape[1]).strftime("%Y-%m-%d")
    return pd.DataFrame(values, columns=days)


def noise(*shape):
    return np.random.default_rng(0).normal(size=shape)


def figure_after(words, text):
    return float(re.search(rf"{words} (\d+\.?\d*)", text)[1])


def test_noise_is_not_sold_as_structure(report):
    page = report(geometric(200), pd.DataFrame({"x": 2 * noise(200)}))
    assert "The network matters little" in page.text("kind")
    assert "less than with a plain average" not in page.text("gaps")
    assert figure_after("is about", page.text("noise")) == pytest.approx(2, rel=0.2)
    assert "no region stands out" in page.text("change")


def test_pieces_are_recognized(report):
    graph = geometric(120)
    page = report(graph, pd.DataFrame({"x": 1.0 + nw.LocalSetTree(graph).pieces(4)}))
    assert "best described as piecewise constant" in page.text("kind")
    assert "No noise was found" in page.text("noise")
    assert "8 connected parts explain 100%" in page.text("segments")


def test_a_faulty_station_is_named_first_and_casts_doubt_on_the_change(report):
    graph, values = geometric(30), 0.3 * noise(30, 40) + np.sin(np.arange(40) / 3)
    values[4, 20] += 25
    values[9, 10:14] = np.nan
    names = pd.DataFrame({"name": [f"Town {k}" for k in range(30)]})
    page = report(graph, dated(values), attributes=names, paint=True)
    assert page.html.index('<section id="faults">') < page.html.index('<section id="gaps">')
    assert re.search(r"Town 4 \(4\) +2025-01-21 +spike +\+2[45]", page.text("faults"))
    assert "rests on 1 suspect reading, at Town 4 (4)" in page.text("change")
    assert "Town 9 (9), filled in" in page.text("gaps")


def test_variables_in_different_units_are_not_pooled(report):
    graph = geometric(30)
    x, y = graph.coords.T + 0.1 * noise(2, 30)
    page = report(graph, pd.DataFrame({"ph": 5 + x, "zinc": 500 + 400 * y}))
    for anchor in ("gaps", "change", "segments", "kind"):
        assert "different units, so this section uses only zinc" in page.text(anchor)


def test_angles_are_filled_as_angles_and_other_sections_say_that_they_cannot(report):
    directions = pd.DataFrame({"dir": np.r_[np.nan, 10 * noise(39)] % 360})
    page = report(geometric(40), directions, circular=360, paint=True)
    assert figure_after("error of about", page.text("gaps")) < 20
    assert "--circular 360" in page.commands("gaps")[0]
    assert "does not work on angles" in page.text("kind")
    assert "--circular" not in page.text("sensors")


def test_a_planted_step_is_the_most_unusual_change_and_is_not_called_significant(report):
    graph, values = geometric(40), noise(40, 30)
    values[graph.coords[:, 0] < 0.4, 17:] += 10
    text = report(graph, dated(values)).text("change")
    assert "most unusual of the 29 changes is from 2025-01-17 to 2025-01-18" in text
    assert figure_after("rose by", text) == pytest.approx(10, abs=1.5)
    assert "not a proof" in text and "significant" not in text


def test_the_strongest_of_a_few_tests_pays_for_the_others(report):
    graph, signals = geometric(40), pd.DataFrame(noise(40, 3), columns=list("abc"))
    least = min(nw.detect(graph, signals[name]).p_value for name in signals)
    assert f"(p = {min(3 * least, 1):.2g})" in report(graph, signals).text("change")


def test_without_signals_it_places_sensors_and_says_what_it_skipped(report):
    page = report(geometric(80), pd.DataFrame(index=range(80)), render=True)
    assert "less than with random sites" in page.text("sensors")
    assert all("Skipped" in page.text(anchor) for anchor in ("kind", "gaps", "noise", "change"))


def test_a_subset_of_many_signals_is_named(report, monkeypatch):
    monkeypatch.setattr(representation, "MOST_FILLED_VALUES", 24)
    monkeypatch.setattr(gaps, "MOST_FILLED_VALUES", 24)
    page = report(path(12), pd.DataFrame(noise(12, 6), columns=list("abcdef")))
    for anchor in ("kind", "gaps"):
        assert "Of the 6 signals, this used only 2" in page.text(anchor)
        assert "d.csv --signal a --signal f" in page.commands(anchor)[0]


def test_a_refusal_costs_only_its_own_section(report):
    graph = nw.Graph.from_edges([(k, k + 1, (-1) ** k) for k in range(11)])
    page = report(graph, pd.DataFrame({"x": noise(12)}))
    assert "negative weight" in page.text("gaps")
    assert "Values run from" in page.text("data")


def holes(values):
    values[::3, ::2] = values[1] = values[:, 1] = np.nan
    return values


@pytest.mark.parametrize(
    ("graph", "signals"),
    [
        (nw.Graph([[0]]), pd.DataFrame({"x": [1.0]})),
        (path(2), pd.DataFrame({"x": [1.0, np.nan]})),
        (path(3), dated(noise(3, 2))),
        (path(10), pd.DataFrame({"x": np.zeros(10)})),
        (path(10), dated(np.full((10, 25), 7.0))),
        (path(10), pd.DataFrame({"x": np.full(10, np.nan)})),
        (path(10), dated(holes(1e12 * noise(10, 25)))),
        (nw.Graph(np.zeros((9, 9))), pd.DataFrame({"x": noise(9)})),
        (random_graph(20, 0, density=0.05, connected=False), pd.DataFrame(holes(noise(20, 24)))),
        (nw.Graph(np.eye(10, k=1), directed=True), pd.DataFrame({"x": noise(10)})),
    ],
    ids=[
        *("one node", "one value", "three nodes", "zero", "constant", "empty", "holes"),
        *("no edges", "disconnected", "directed"),
    ],
)
def test_odd_data_gets_a_page_without_nonsense(report, graph, signals):
    page = report(graph, signals, paint=True)
    for anchor in ANCHORS:
        assert not re.search(r"\b(nan|inf|None)\b(?! of)", page.text(anchor))


def test_labels_are_escaped_and_the_page_needs_nothing_else(report):
    odd = "<script>alert('$\\x$ 気温')</script>"
    graph = nw.Graph(path(12).adjacency, labels=[f"{odd}{k}" for k in range(12)])
    signals = pd.DataFrame({odd: np.r_[np.nan, noise(11)]}, graph.labels)
    page = report(graph, signals, render=True, name=odd, notes=(odd,), credit=odd)
    assert odd in page.text("data") and odd in page.text("sensors")
    assert not {"script", "link"} & {tag for tag, _ in page.tags}
    targets = [attrs[key] for _, attrs in page.tags for key in ("src", "href") if key in attrs]
    assert all(target.startswith(("data:image/png;base64,", "#")) for target in targets)
    assert len(targets) >= 15


def test_the_page_is_the_same_from_a_copy_of_the_data_in_another_order_of_work(report, monkeypatch):
    def as_other_processes_would(function, items, worthwhile):
        task = pickle.dumps(function)
        return [pickle.loads(pickle.dumps(pickle.loads(task)(item))) for item in items[::-1]]

    signals = pd.DataFrame(holes(noise(12, 4)))
    expected = report(path(12), signals).html
    monkeypatch.setattr("nodewave.report.page.process_map", as_other_processes_would)
    assert report(path(12), signals).html == expected


@pytest.mark.parametrize(
    ("share", "words"),
    [(0, "0%"), (1e-5, "under 0.1%"), (0.016, "1.6%"), (0.996, "99.6%"), (0.9999, "over 99.9%")],
)
def test_a_share_is_never_rounded_to_none_or_all(share, words):
    assert wording.percent(share) == words


def test_one_mild_day_has_the_bounds_of_the_whole_table(report):
    values = 20 + noise(40, 9)
    values[:, 0] = -10 + 3 * (values[:, 0] - 20)
    assert "kept at or above" not in report(geometric(40), dated(values)).text("noise")
