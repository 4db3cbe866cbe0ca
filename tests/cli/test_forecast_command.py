import numpy as np
import pandas as pd
from numpy.testing import assert_allclose

import nodewave as nw


def test_it_writes_the_coming_dates_and_a_model_that_repeats_them(nodewave, stations):
    line = "forecast t.csv --steps 2 -o f.csv --upper high.csv --save-model m.nodewave --json"
    facts, data = nodewave(line).facts, nw.load("t.csv")
    expected = nw.forecast(data.graph, data.signals, 2)
    assert facts["times"] == ["2025-01-26", "2025-01-27"]
    assert [row["step"] for row in facts["summary"]] == [1, 2]
    written = pd.read_csv("f.csv", index_col=0)
    pd.testing.assert_frame_equal(written, expected.signal, check_names=False, rtol=1e-4)
    assert_allclose(pd.read_csv("high.csv", index_col=0), expected.interval()[1], rtol=1e-4)
    again = "forecast t.csv --steps 2 --model m.nodewave "
    totals = nodewave(again + "--aggregate sum --by all --json").facts["totals"]
    assert_allclose([row["sum"] for row in totals], written.sum(), rtol=1e-4)
    assert "chance of a value above 1" in nodewave(again + "--above 1").out
    assert "--steps" in nodewave("forecast t.csv --steps 0").err


def test_rough_intervals_are_given_no_exact_chance(nodewave, stations):
    said = nodewave("forecast t.csv --steps 12")
    assert "rough" in said.err and "may hold less" in said.out and "chance of 95%" not in said.out


def test_a_variable_of_the_table_is_known_ahead(nodewave, tmp_path):
    rng = np.random.default_rng(0)
    nodes = pd.DataFrame({"id": list("abcd"), "x": [0, 1, 2, 3], "y": [0, 1, 0, 1]})
    rows = nodes.merge(pd.DataFrame({"date": pd.date_range("2025", periods=62)}), how="cross")
    rows["heat"] = rng.normal(size=len(rows))
    rows["load"] = (3 * rows["heat"]).mask(coming := rows["date"] > "2025-03-01")
    rows.to_csv(tmp_path / "long.csv", index=False)
    line = "forecast long.csv --variable load --variable heat --steps 2 --known "
    found = pd.DataFrame(nodewave(line + "heat --json").facts["values"]["load"])
    assert_allclose(found.to_numpy().ravel(), 3 * rows["heat"][coming], atol=0.4)
    assert "--known names 'wind'" in nodewave(line + "wind").err
