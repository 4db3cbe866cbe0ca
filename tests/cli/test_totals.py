"""--point, --aggregate, --above and --below give what the library gives."""

import numpy as np
import pandas as pd
import pytest

import nodewave as nw


@pytest.fixture
def rain(tmp_path):
    rng = np.random.default_rng(0)
    values = np.exp(rng.normal(size=12) + 0.5 * rng.normal(size=(8, 12))).round(2)
    values[[0, 1], [1, 9]] = np.nan
    days = pd.date_range("2025-01-26", periods=12).strftime("%Y-%m-%d")
    table = pd.DataFrame({"id": list("abcdefgh"), "x": range(8), "y": [0, 1] * 4})
    table = table.assign(basin=list("NNNNSSSS")).join(pd.DataFrame(values, columns=days))
    table.to_csv(tmp_path / "t.csv", index=False)
    return nw.load(tmp_path / "t.csv")


def test_monthly_sums_of_groups_add_up_the_filled_table(nodewave, rain):
    nodewave("recover t.csv --aggregate sum --per month --by basin --above 30 -o sums.csv")
    sums, filled = pd.read_csv("sums.csv"), nw.recover(rain.graph, rain.signals).signal
    assert list(sums) == ["basin", "time", "sum", "std", "lower", "upper", "chance"]
    assert sums["time"].tolist() == ["2025-01-01", "2025-02-01"] * 2
    np.testing.assert_allclose(sums["sum"], filled.to_numpy().reshape(2, 4, 2, 6).sum((1, 3)).flat)
    assert (sums["lower"] < sums["upper"]).tolist() == [True, True, False, False]
    assert sums["chance"][2:].tolist() == (sums["sum"][2:] > 30).tolist()


def test_counts_above_a_limit_are_exact_where_nothing_is_missing(nodewave, rain):
    totals = nodewave("recover t.csv --aggregate count --above 1 --json").facts["totals"]
    assert [row["count"] for row in totals[2:]] == (rain.signals > 1).sum(axis=1)[2:].tolist()
    assert list(totals[0]) == ["node", "count", "std", "lower", "upper"]


def test_chances_and_medians_go_into_the_table(nodewave, rain):
    estimate = nw.recover(rain.graph, rain.signals, point="median")
    nodewave("recover t.csv --above 1 -o chance.csv")
    nodewave("recover t.csv --point median -o median.csv")
    np.testing.assert_allclose(pd.read_csv("chance.csv").iloc[:, 4:], estimate.probability(above=1))
    np.testing.assert_allclose(pd.read_csv("median.csv").iloc[:, 4:], estimate.signal)


def test_places_have_chances_and_area_means(nodewave, rain):
    line = "interpolate t.csv --grid 3 --signal 2025-02-01 --json"
    places = pd.DataFrame(nodewave(f"{line} --below 1e6").facts["places"])
    [total] = nodewave(f"{line} --aggregate mean --by all").facts["totals"]
    assert total["mean"] == pytest.approx(places["2025-02-01"].mean())
    assert (places["2025-02-01_chance"] > 0.99).all()


@pytest.mark.parametrize(
    ("flags", "told"),
    [
        ("--per month", "--per needs --aggregate"),
        ("--aggregate count", "--above X or --below X"),
        ("--aggregate sum --per fortnight", "'month'"),
        ("--aggregate sum --by river", "There are 'basin'"),
        ("--above high", "--above takes a number"),
        ("--bounds 0, --bounds a=0,1", "once for all variables"),
        ("--point mode", "'median'"),
    ],
)
def test_flags_that_do_not_fit(nodewave, rain, flags, told):
    run = nodewave(f"recover t.csv {flags}")
    assert (run.status, told in run.err) == (2, True), run.err


def test_several_variables_have_their_own_bounds_errors_and_totals(nodewave, rain):
    long = rain.signals.stack().rename_axis(["id", "date"]).rename("rain").reset_index()
    long.assign(cold=long["rain"].fillna(1) * -30).to_csv("two.csv", index=False)
    line = "recover two.csv --nodes t.csv --variable all --bounds rain=0,50"
    facts = nodewave(f"{line} --aggregate mean --by all --per year --json").facts
    assert facts["bounds"]["rain"] == [0, 50]
    assert list(facts["validation_errors"]) == [row["variable"] for row in facts["totals"]]
    assert "--variable rain" in nodewave("segment two.csv --nodes t.csv --variable all").err
    nodewave(
        "interpolate two.csv --nodes t.csv --variable all --grid 2 --signal 2025-02-01 -o g.csv"
    )
    assert {"rain 2025-02-01", "cold 2025-02-01_std"} < set(pd.read_csv("g.csv"))
