"""Small invented tables, each with one kind of thing that real downloads have."""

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
        (["World Trade Center", "Canal Street", "Bowery", "Chinatown"], ["All stations"]),
    ],
)
def test_groups_are_told_by_their_names(write, others, groups):
    with pytest.warns(nw.NodewaveWarning, match="may stand for other nodes") as found:
        nw.load(write("t.csv", placed(others + groups)))
    assert [x for x in others + groups if repr(x) in str(found[0].message)] == groups


def test_a_nation_among_nations_is_no_group(write):
    names = ["France", "Spain", "Japan", "Chile", *(f"L{k}" for k in range(20))]
    assert nw.load(write("t.csv", placed(names))).graph.n_nodes == 24


def test_a_name_that_turns_to_capitals_stays_one_node(write):
    path = write("t.csv", "site,year,value\na,2020,1\nb,2020,2\nA,2021,3\nB,2021,4\n")
    data = nw.load(path, graph=PAIR)
    assert data.signals.to_numpy().tolist() == [[1, 3], [2, 4]]
    assert nw.load(path, graph=PAIR, recipe=data.recipe).signals.equals(data.signals)


def test_names_in_two_cases_at_one_time_stay_apart_with_a_warning(write):
    text = "site,x,y,year,value\na,0,0,2020,1\nA,1,0,2020,2\na,0,0,2021,3\nA,1,0,2021,4\n"
    with pytest.warns(nw.NodewaveWarning, match="differ only in case"):
        assert nw.load(write("t.csv", text)).graph.n_nodes == 2


def test_a_name_that_grew_can_be_renamed(write):
    path = write("t.csv", "site,year,value\na,2020,1\nb,2020,2\na west,2021,3\nb,2021,4\n")
    with pytest.warns(nw.NodewaveWarning, match="'a' and 'a west' have no time in common"):
        nw.load(path, graph=PAIR)
    data = nw.load(path, graph=PAIR, recipe=nw.Recipe(rename={"a west": "a"}))
    assert data.signals.to_numpy().tolist() == [[1, 3], [2, 4]]


def test_months_of_six_digits_above_a_footnote_with_a_comma(write):
    rows = [f"{month},{site},1,2,3\n" for month in (202501, 202412) for site in "ab"]
    note = "Some of these figures may be wrong, so write to us,,,\n"
    path = write("t.csv", "month_yyyymm,site,p,q,r\n" + "".join(rows) + note)
    assert list(nw.load(path, graph=PAIR, variables="p").signals) == ["2024-12", "2025-01"]


def test_a_date_beside_its_year_and_a_clock_with_gaps(write):
    text = "site,Read_Date,value,Time,Year\na,1/13/2020,1,N/A,2020\nb,1/13/2020,2,9:40,2020\n"
    text += "a,1/14/2020,3,8:00,2020\n"
    assert list(nw.load(write("t.csv", text), graph=PAIR).signals) == ["2020-01-13", "2020-01-14"]


def test_angles_that_are_packed_into_whole_numbers(write):
    rows = [f"s{k},4{k}3236,-6354{k},{k}\n" for k in range(9)]
    with pytest.warns(nw.NodewaveWarning, match="degrees, minutes and seconds"):
        graph = nw.load(write("t.csv", "id,lat,lon,v\n" + "".join(rows))).graph
    assert graph.coords[0] == pytest.approx([-6 - 35 / 60 - 40 / 3600, 40 + 32 / 60 + 36 / 3600])
