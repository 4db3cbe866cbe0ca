import pickle
import re

import numpy as np
import pandas as pd
import pytest
from support import geometric, path, random_graph

import nodewave as nw
from nodewave.workflows import survey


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
    assert page.anchors[:4] == ["data", "kind", "segments", "noise"] and "gaps" not in page.anchors
    assert figure_after("is about", page.text("noise")) == pytest.approx(2, rel=0.2)
    assert "no group stands out" in page.text("change")


def test_pieces_are_recognized(report):
    graph = geometric(120)
    page = report(graph, pd.DataFrame({"x": 1.0 + nw.LocalSetTree(graph).pieces(4)}))
    assert "best described as piecewise constant" in page.text("kind")
    assert "No noise was found" in page.text("noise")
    assert "8 connected parts explain 100%" in page.text("segments")


def test_a_station_table_leads_with_faults_and_rests_on_none(report):
    graph, values = geometric(30), 0.3 * noise(30, 100) + np.sin(np.arange(100) / 3)
    values[4, 20] += 25
    values[9, 10:14] = np.nan
    described = pd.DataFrame({"name": [f"Town {k}" for k in range(30)], "region": [*"NS"] * 15})
    page = report(graph, dated(values), attributes=described, unit="mm", paint=True)
    assert page.anchors[:5] == ["data", "faults", "gaps", "forecast", "totals"]
    assert page.html.index('class="fold"') < page.html.index('<section id="kind">')
    assert "over 100 days" in page.lede and "4 (0.1%) are missing" in page.lede
    assert re.search(r"Town 4 \(4\) +2025-01-21 +spike +\+2[45]", page.text("faults"))
    assert figure_after("highest is", page.text("data")) < 3
    assert "change" not in page.anchors or "2025-01-21" not in page.text("change")[:120]
    assert "Town 9 (9), filled in" in page.text("gaps")

    ahead = re.search(
        r"be (\S+) mm on 2025-04-17 \(95% interval (\S+) to (\S+)", page.text("forecast")
    )
    value, low, high = map(float, ahead.groups())
    assert low < value < high and value == pytest.approx(np.sin(106 / 3), abs=0.3)
    values[4, 20] -= 25
    january = re.search(r"2025-01 +(\S+)", page.text("totals"))[1]
    assert float(january) == pytest.approx(np.nanmean(values[:, :31]), abs=0.005)
    north = re.search(r" N +(\S+)", page.text("totals"))[1]
    assert float(north) == pytest.approx(values[::2, 59:90].mean(), abs=0.005)


def test_nodes_with_hardly_a_reading_count_in_the_error_and_stated_bounds_hold(report, monkeypatch):
    monkeypatch.setattr(survey.Survey, "forecast", None)
    values = 50 + 5 * noise(12, 60).cumsum(axis=1) / 3
    values[:3, 1:], values[4:6, 5:50:4], values[7, 20] = np.nan, np.nan, 140
    page = report(path(12), dated(values), bounds=(0, 100))
    assert "silent for the last 59 days: node 0, node 1, node 2." in page.text("data")
    assert figure_after("typical error of", page.text("gaps")) > 3  # One step errs by 1.7.
    assert re.search(r"node 7 +2025-01-21 +range", page.text("faults"))
    assert "--bounds 0,100" in page.commands("gaps")[0]


def test_a_total_says_what_the_suspect_readings_would_make_of_it(report):
    graph = geometric(30)
    cases = pd.DataFrame({"cases": np.r_[900, (50 + noise(29)).round()]})
    page = report(graph, cases, attributes=pd.DataFrame({"county": [*"AB"] * 15}))
    assert f"right after all, it is {cases.sum().item():,.0f}." in page.text("totals")


def test_counts_are_added_up_and_exact_without_gaps(report):
    cases = pd.DataFrame({"cases": np.arange(12.0)})
    page = report(path(12), cases, attributes=pd.DataFrame({"county": [*"AAABBBCCCDDD"]}))
    assert "The total, over all 12 nodes, is 66." in page.text("totals")
    assert re.search(r"D +30 +0%", page.text("totals"))


def test_each_variable_has_its_own_figures_and_unit(report):
    graph, (x, y) = geometric(30), geometric(30).coords.T + 0.1 * noise(2, 30)
    tables = {
        "ph": dated(5 + x[:, None] + 0.1 * noise(30, 3)),
        "zinc": dated(500 + 400 * np.c_[y, y, y]),
    }
    page = report(graph, pd.concat(tables, axis=1), unit={"zinc": "ppm"})
    assert figure_after("highest is", page.text("data")) < 7 and "ppm" not in page.text("data")
    assert f"highest is {500 + 400 * y.max():.0f} ppm" in page.text("data-2")
    assert page.commands("data-2") == ["nodewave info d.csv --variable zinc"]
    assert re.search(r'href="#data-2">zinc</a>.*<td>ppm</td>', page.html)


def test_a_column_of_directions_is_filled_as_angles_and_does_not_open_the_page(report):
    table = pd.DataFrame({"dir": np.r_[np.nan, 10 * noise(39)] % 360, "speed": 5 + noise(40)})
    page = report(geometric(40), table, paint=True)
    assert figure_after("error of", page.text("gaps-2")) < 20
    assert "--signal-column dir --circular 360" in page.commands("gaps-2")[0]
    assert "is taken for a direction" in page.text("data-2")


def test_a_planted_step_is_the_most_unusual_change_and_is_not_called_significant(report):
    graph, values = geometric(40), noise(40, 30)
    values[graph.coords[:, 0] < 0.4, 17:] += 10
    text = report(graph, dated(values)).text("change")
    assert "most unusual change is from 2025-01-17 to 2025-01-18" in text
    assert figure_after("rose by", text) == pytest.approx(10, abs=1.5)
    assert "not a proof" in text and "significant" not in text


def test_the_strongest_of_a_few_tests_pays_for_the_others(report):
    graph, signals = geometric(40), pd.DataFrame(noise(40, 3), columns=list("abc"))
    least = min(nw.detect(graph, signals[name]).p_value for name in signals)
    assert f"(p = {min(3 * least, 1):.2g})" in report(graph, signals).text("change")


def test_without_signals_it_places_sensors_and_leaves_out_the_rest(report):
    page = report(geometric(80), pd.DataFrame(index=range(80)), render=True)
    assert "less than with random sites" in page.text("sensors")
    assert page.anchors == ["data", "sensors"]


def test_of_a_long_table_the_end_is_analyzed_and_the_commands_say_which(report, monkeypatch):
    monkeypatch.setattr(survey, "_MOST_VALUES", 24)
    page = report(path(12), dated(noise(12, 6)))
    assert "over 6 days" in page.lede and "only the last 2 days of 6" in page.text("data")
    assert "d.csv --from 2025-01-05 --to 2025-01-06" in page.commands("kind")[0]


def test_a_refusal_costs_only_its_own_section(report):
    graph = nw.Graph.from_edges([(k, k + 1, (-1) ** k) for k in range(11)])
    page = report(graph, pd.DataFrame({"x": np.r_[np.nan, noise(11)]}))
    assert "negative weight" in page.text("gaps")
    assert "The lowest value is" in page.text("data")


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
    for anchor in page.anchors:
        assert not re.search(r"\b(nan|inf|None)\b(?! of)", page.text(anchor))


def test_labels_are_escaped_and_the_page_needs_nothing_else(report):
    odd = "<script>alert('$\\x$ 気温')</script>"
    graph = nw.Graph(path(12).adjacency, labels=[f"{odd}{k}" for k in range(12)])
    signals = pd.DataFrame({odd: np.r_[np.nan, noise(11)]}, graph.labels)
    page = report(graph, signals, render=True, name=odd, notes=(odd,), credit=odd)
    assert odd in page.lede and odd in page.text("sensors")
    assert not {"script", "link"} & {tag for tag, _ in page.tags}
    targets = [attrs[key] for _, attrs in page.tags for key in ("src", "href") if key in attrs]
    assert all(target.startswith(("data:image/png;base64,", "#")) for target in targets)
    assert len(targets) >= 15


def test_the_page_is_the_same_from_a_copy_of_the_data_in_another_order_of_work(report, monkeypatch):
    def as_other_processes_would(function, items):
        return [function(pickle.loads(pickle.dumps(item))) for item in items[::-1]][::-1]

    signals = pd.DataFrame(holes(noise(12, 4)))
    expected = report(path(12), signals).html
    monkeypatch.setattr("nodewave.report.page.process_map", as_other_processes_would)
    assert report(path(12), signals).html == expected


def test_one_mild_signal_has_the_bounds_of_the_whole_table(report):
    values = 20 + noise(40, 9)
    values[:, 0] = -10 + 3 * (values[:, 0] - 20)
    assert "kept at or above" not in report(geometric(40), pd.DataFrame(values)).text("noise")
