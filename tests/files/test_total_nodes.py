"""Nodes that are no single place, such as totals and remainders, in small invented tables."""

import numpy as np
import pandas as pd
import pytest

import nodewave as nw

PAIR = nw.Graph.from_edges([("a", "b")])


def placed(names):
    return "name,x,y,v\n" + "".join(f"{x},{k},{k % 3},{k * k % 7}\n" for k, x in enumerate(names))


@pytest.mark.parametrize(
    ("others", "groups"),
    [
        (["Chad", "Peru", "South Africa", "Fiji"] + [f"L{k}" for k in range(9)], ["World", "Asia"]),
        (["Ohio", "Georgia", "New Mexico", "Utah"], ["United States"]),
        ([f"L{k}" for k in range(9)], ["of which: OECD", "Other CIS"]),
        (["World Trade Center", "Canal Street", "Bowery", "Chinatown"], ["All stations"]),
        ([f"Town {x}" for x in "ABCDEFG"], ["Southern Average/Moyenne du sud", "All Big Towns"]),
    ],
)
def test_groups_are_told_by_their_names(write, others, groups):
    with pytest.warns(nw.NodewaveWarning, match="may stand for other nodes") as found:
        nw.load(write("t.csv", placed(others + groups)))
    assert [x for x in others + groups if repr(x) in str(found[0].message)] == groups


def test_a_nation_among_nations_is_no_group(write):
    names = ["France", "Spain", "Japan", "Chile", *(f"L{k}" for k in range(20))]
    assert nw.load(write("t.csv", placed(names))).graph.n_nodes == 24


def test_a_second_total_and_a_remainder_are_named_with_the_first(write):
    zones = np.random.default_rng(0).uniform(50, 99, (9, 10))
    table = pd.DataFrame(zones, pd.date_range("2025", periods=9, name="date"), [*"abcdefghij"])
    table = table.assign(demand=0.99 * zones.sum(1), Diff=0.01 * zones.sum(1))
    table.insert(5, "Zone Total", zones.sum(1))
    with pytest.warns(nw.NodewaveWarning, match="may stand for other nodes") as found:
        nw.load(table, graph="learn")
    assert all(repr(x) in str(found[0].message) for x in ("Zone Total", "demand", "Diff"))


def test_a_node_that_is_larger_than_all_the_others_together():
    table = pd.DataFrame(np.random.default_rng(0).uniform(5, 9, (9, 10)), columns=[*"abcdefghij"])
    table = table.set_axis(pd.date_range("2025", periods=9, name="date"))
    table.insert(4, "k", 1.2 * table.sum(axis=1))
    with pytest.warns(nw.NodewaveWarning, match="'k' is about the sum of the other nodes or more"):
        nw.load(table, graph="learn")


@pytest.mark.parametrize(
    ("form", "before", "after"),
    [
        ("{} County", ["State of Iowa"], []),
        ("{} Hill", [], ["Total", "Number reporting"]),
        ("region.{}.cases", [], ["region.unknown.cases"]),
    ],
)
def test_names_that_stand_out_at_the_ends_of_a_list(form, before, after):
    names = [*before, *(form.format("ab"[k % 2] * (k + 1)) for k in range(20)), *after]
    table = pd.DataFrame(
        np.random.default_rng(0).random((len(names), 3)), columns=[2020, 2021, 2022]
    )
    with pytest.warns(nw.NodewaveWarning, match="may stand for other nodes") as found:
        nw.load(table.assign(name=names), graph="learn")
    assert [x for x in names if repr(x) in str(found[0].message)] == before + after


@pytest.mark.parametrize("word", ["NA", "NaN", "n/a", "#DIV/0!"])
def test_an_id_that_a_program_wrote_for_none(write, word):
    with pytest.warns(nw.NodewaveWarning, match="means that there is none"):
        nw.load(write("t.csv", placed(["Dock", "Park", word])))
    text = f"site,year,value\nDock,2020,1\n{word},2020,2\n{word},2020,3\nDock,2021,4\n"
    with (
        pytest.warns(nw.NodewaveWarning, match="means that there is none"),
        pytest.raises(nw.InputError, match=r'no node, set where=."site!"'),
    ):
        nw.load(write("t.csv", text), graph="learn")


def test_totals_over_all_years_are_not_averaged_in_silence(write):
    rows = [f"{x},{year}-01-01,{year},1\n" for year in range(2001, 2013) for x in "ab"]
    path = write("t.csv", "site,date,raw,value\n" + "".join(rows) + "a,2001-01-01,Total,12\n")
    with pytest.raises(nw.InputError, match=r'rows of totals, set where=."raw!": "Total"'):
        nw.load(path, graph=PAIR)
    with pytest.warns(nw.NodewaveWarning, match="rows of totals"):
        nw.load(path, graph=PAIR, repeats="mean")


@pytest.mark.parametrize(
    "names",
    [
        ["Victoria", "Tasmania", "Queensland", "Western Australia"],
        [f"{x}山県" for x in "一二三四五六七八九十"] + ["鹿児島県"],
    ],
)
def test_ordinary_regions_are_not_called_totals(write, names):
    assert list(nw.load(write("t.csv", placed(names))).graph.labels) == names


def test_a_nation_that_stands_apart_from_its_regions(write):
    counts = np.random.default_rng(0).integers(10, 99, (7, 12))
    counts[0] = counts[[2, 4, 6]].sum(axis=0)
    places = zip(["Ruritania", *"bcdefg"], "RSRSRSR", counts, strict=True)
    rows = [f"{x},{land},{2000 + k},{n}\n" for x, land, own in places for k, n in enumerate(own)]
    with pytest.warns(nw.NodewaveWarning, match="'Ruritania' is the sum of a group"):
        nw.load(write("t.csv", "name,land,year,value\n" + "".join(rows)), graph="learn")


def test_an_unknown_place_in_another_language(write):
    names = ["Oslo", "Bergen", "Molde", "Hamar", "Ukjent kommune"]
    rows = [f"{x},{k},{k * k % 5}\n" for k, x in enumerate(names)]
    with pytest.warns(nw.NodewaveWarning, match="'Ukjent kommune' may stand for other nodes"):
        nw.load(write("t.csv", "name,2020,2021\n" + "".join(rows)), graph="learn")
