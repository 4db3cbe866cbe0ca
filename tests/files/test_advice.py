"""One error says all that a file needs, and what cannot be asked for gets a warning."""

import os

import numpy as np
import pandas as pd
import pytest

import nodewave as nw
from nodewave.cli import main

PAIR = nw.Graph.from_edges([("a", "b")])
DAYS = pd.date_range("2025-01-01", periods=40, name="date")
BY_AGE = """\
site,x,y,date,age,cases,rate
a,0,0,2025-01-01,young,X,X
a,0,0,2025-01-01,all,3,1
b,,,2025-01-01,all,4,X
a,0,0,2025-01-02,all,5,2
a,0,0,2025-01-02,young,2,0
b,,,2025-01-02,all,6,3
"""


def test_an_error_ends_with_all_the_options_that_it_takes(write, capsys):
    path = write("t.csv", BY_AGE)
    options = 'variables="cases", missing="X", where={"age": "all"}, drop_unplaced=True'
    with pytest.raises(nw.InputError, match="several columns of values") as error:
        nw.load(path)
    assert str(error.value).endswith(options)
    with pytest.raises(SystemExit, match="2"):
        main(["info", str(path)])
    flags = capsys.readouterr().err.rpartition("it loads: ")[2].split()
    with pytest.raises(SystemExit, match="0"):
        main(["info", str(path), *flags])


def test_a_pipe_is_not_read_again():
    reader, writer = os.pipe()
    os.write(writer, BY_AGE.encode())
    os.close(writer)
    with pytest.raises(nw.InputError, match=r'take all with variables="all"\.$'):
        nw.load(f"/dev/fd/{reader}")
    os.close(reader)


def test_a_series_without_positions_gets_a_learned_graph(write):
    table = pd.DataFrame(np.random.default_rng(0).random((40, 3)), DAYS, [*"abc"])
    with pytest.warns(nw.NodewaveWarning, match="no positions.*'a', 'b', 'c', was learned"):
        graph = nw.load(table).graph
    assert (graph.adjacency != nw.load(table, graph="learn").graph.adjacency).nnz == 0
    with pytest.raises(nw.InputError, match="no positions"):
        nw.load(table[:3])


def test_a_nation_among_the_rates_of_its_regions_gets_a_warning():
    rng = np.random.default_rng(0)
    rates = rng.gamma(2, 20, (40, 1)) * rng.uniform(0.8, 1.2, (40, 6))
    table = pd.DataFrame(rates, DAYS, [*"abcdef"])
    nw.load(table.round(1), graph="learn")
    table.insert(2, "DE", np.average(rates, 1, [1, 9, 4, 2, 13, 5]))
    with pytest.warns(nw.NodewaveWarning, match=r"'DE' is a weighted mean.*columns=\[\"DE\"\]"):
        nw.load(table.round(1), graph="learn")


def test_rain_that_was_gathered_over_several_days_gets_a_warning():
    table = pd.DataFrame({"id": "a", "date": DAYS, "rain": np.arange(40) / 4, "Period (days)": 1})
    table.loc[7, "Period (days)"] = 3
    with pytest.warns(nw.NodewaveWarning, match="may cover several steps"):
        nw.load(table, graph=PAIR)
    data = nw.load(table, graph=PAIR, flag_columns="Period (days)", good_flags=1)
    assert np.flatnonzero(data.signals.loc["a"].isna()).tolist() == [7]


def test_the_unit_above_the_header(write):
    text = "# Unit of measure:   m³/s\n# Time zone: UTC\ndate;value\n2025-01-01;1\n2025-01-02;2\n"
    files = [write(f"{name}.txt", text) for name in "ab"]
    assert nw.load(files, graph=PAIR).unit == "m³/s"
    write("b.txt", text.replace("m³/s", "l/s"))
    with pytest.warns(nw.NodewaveWarning, match="different units: 'l/s', 'm³/s'"):
        nw.load(files, graph=PAIR)


@pytest.mark.parametrize(("start", "count"), [("2025-03-29", 46), ("2025-10-25", 50)])
def test_days_of_46_and_50_half_hours(start, count):
    days = pd.date_range(start, periods=3).repeat([48, count, 48])
    table = pd.DataFrame({"date": days, "a": np.arange(len(days)), "b": 0.5})
    table.insert(1, "Settlement period", table.groupby("date").cumcount() + 1)
    signals = nw.load(table, graph=PAIR).signals
    utc = pd.date_range(start, periods=len(days), freq="30min", tz="Europe/London").tz_convert(None)
    assert pd.to_datetime(signals.columns).tolist() == utc.tolist()  # London's standard time.
    assert signals.loc["a"].tolist() == table["a"].tolist()


def test_a_few_repeats_are_not_answered_by_a_filter():
    table = pd.DataFrame({"id": "a", "date": [*DAYS, DAYS[0]], "value": np.arange(41) / 2})
    with pytest.raises(nw.InputError, match=r"differ in 'state'\. If they measure the same"):
        nw.load(table.assign(state=["good"] * 40 + ["fair"]), graph=PAIR)


def long_table(**columns):
    """Three places over ten times. A column has a value for each place, each time, or for all."""
    table = pd.DataFrame(index=range(30))
    for name, cells in columns.items():
        table[name] = np.repeat(cells, 10) if len(cells) == 3 else np.resize(cells, 30)
    return table.assign(amount=np.arange(30) / 4).to_csv(index=False)


YEARS, TEN = [*range(2001, 2011)], range(1, 11)


@pytest.mark.parametrize(
    ("columns", "first"),
    [
        (
            {"ID": range(30), "Streek": [*"abc"], "Perioden": [f"{y}JJ00" for y in YEARS]},
            "2001JJ00",
        ),
        ({"Domain Code": ["Q"], "Area": [*"abc"], "Year Code": YEARS, "Year": YEARS}, "2001"),
        ({"Land": [*"abc"], "Dia": range(1, 6), "Mes": [3, 4], "Ano": [2001]}, "2001-03-01"),
        ({"Land": [*"abc"], "Quarter": [f"Q1 {year}" for year in YEARS]}, "Q1 2001"),
        (
            {"Z": [*"abc"], "date": ["2001-01-01"], "h": [f"{k}-{k + 1}" for k in TEN]},
            "2001-01-01T01:00:00",
        ),
        ({"Land": [*"abc"], "Vuosi": YEARS, "Saved": ["2024-05-06"]}, "2001"),
        ({"site": [*"abc"], "year": [2001], "period": [f"M{k:02}" for k in TEN]}, "2001-01"),
        ({"site": [*"abc"], "year_week": [f"2001-{k:02}" for k in TEN]}, "2001-W01"),
        (
            {"MTU": [f"{k}.1.2001 00:00 - {k}.1.2001 23:00" for k in TEN], "Z": [*"abc"]},
            "2001-01-01",
        ),
    ],
)
def test_the_keys_of_a_long_table_are_told_by_their_cells(write, columns, first):
    signals = nw.load(write("t.csv", long_table(**columns)), graph="learn").signals
    assert signals[first].to_dict() == {"a": 0, "b": 2.5, "c": 5}


def test_quarters_without_a_header_are_no_months(write):
    rows = "".join(f"a,{year},{k},{k}.5\n" for year in YEARS for k in (1, 2, 3, 4))
    assert nw.load(write("t.csv", rows), graph=PAIR).signals.loc["a", "2002-Q3"] == 3.5


def test_a_weekday_beside_the_nodes_is_no_id():
    table = pd.DataFrame(np.random.default_rng(0).random((40, 3)), DAYS, [*"pqr"])
    data = nw.load(table.assign(weekday=DAYS.day_name()), graph="learn")
    assert data.graph.labels.tolist() == [*"pqr"]


def test_a_header_that_repeats_its_names_takes_in_the_row_above(write):
    text = ",a,,b,\ndate,ozone,{0},ozone,{0}\n2025-01-01,1,{1},2,{1}\n2025-01-02,3,{1},4,{1}\n"
    signals = nw.load(write("t.csv", text.format("status", "ok")), graph="learn").signals
    assert signals.sum(axis=1).to_dict() == {"a": 4, "b": 6}
    with pytest.raises(nw.InputError, match=r'signal_columns="\* \| ozone"'):
        nw.load(write("t.csv", text.format("rain", 0.5)), graph="learn")


def test_a_folder_with_two_lists_and_a_legend(write, tmp_path):
    for node in "abc":
        write(f"{node}.csv", f"id,date,value\n{node},2025-01-01,1\n{node},2025-01-02,2\n")
    for name in ("sources", "stations"):
        write(f"{name}.csv", "id,lat,lon\na,50,8\nb,51,8\nc,50,9\n")
    write("legend.csv", "key,meaning\n1,good\n")
    with pytest.warns(nw.NodewaveWarning, match="passed over") as told:
        assert nw.load(tmp_path).graph.coords.shape == (3, 2)
    assert len(told) == 2


@pytest.mark.parametrize("parts", [["mes", "ano", "mes_ano"], ["mes_ano"]])
def test_months_are_not_taken_for_nodes(write, parts):
    rows = [
        (site, month, year, f"{year}m{month:02}", town, site * month + year)
        for year in (2003, 2004)
        for month in range(1, 13)
        for site, town in [(1, "Rio"), (4, "Rio"), (5, "Rio"), (7, "Mage")]
    ]
    frame = pd.DataFrame(rows, columns=["cisp", "mes", "ano", "mes_ano", "munic", "thefts"])
    path = write("t.csv", frame[["cisp", *parts, "munic", "thefts"]].to_csv(index=False))
    data = nw.load(path, variables="thefts", graph="learn", increments=False)
    assert data.signals.shape == (4, 24)
    assert data.signals.iloc[:, -1].tolist() == [2016, 2052, 2064, 2088]


def test_an_ignored_column_is_left_out_of_a_pattern(write):
    path = write("t.csv", "id,men,women,all men\na,1,2,3\nb,4,5,6\n")
    data = nw.load(path, graph=PAIR, signal_columns="*men", ignore_columns="all men")
    assert list(data.signals) == ["men", "women"]
    data = nw.load(path, graph=PAIR, signal_columns="men", ignore_columns="*men")
    assert list(data.signals) == ["men"]
    with pytest.raises(nw.InputError, match="leaves no column for 'wo"):
        nw.load(path, graph=PAIR, signal_columns="wo*", ignore_columns="women")


def test_a_renamed_column_keeps_its_unit(write):
    path = write("t.csv", "date,a,old\n,mg/m3,mg/m3\n2025-01-01,1,2\n2025-01-02,3,4\n")
    assert nw.load(path, graph=PAIR, recipe=nw.Recipe(rename={"old": "b"})).unit == "mg/m3"


@pytest.mark.parametrize(("other", "unit"), [("Persons", "Persons"), ("Homes", None)])
def test_a_row_that_describes_the_nodes_gives_the_unit(write, other, unit):
    top = f"date,a,b\nMonth,3,3\nUnit,Persons,{other}\n"
    path = write("t.csv", top + "2025-01-01,1,2\n2025-01-02,3,4\n")
    with pytest.warns(UserWarning, match="have no date"):
        assert nw.load(path, graph=PAIR).unit == unit


def test_a_nation_among_counties_gets_a_warning(write):
    text = "id,x,y,scope,n\na,0,0,county,1\nb,1,0,county,2\nc,0,1,county,4\nd,1,1,nation,8\n"
    with pytest.warns(UserWarning, match=r"'d \(nation\)' may stand for other nodes.*id!"):
        nw.load(write("t.csv", text), n_neighbors=1)


def test_sites_that_changed_their_town_are_advised_as_nodes(write):
    rows = [f"{k},{day:%F},{'AB'[k + day.day > 9]},{k}\n" for day in DAYS for k in range(4)]
    with pytest.raises(nw.InputError, match='different places, set node_column="cisp"'):
        nw.load(write("t.csv", "cisp,date,munic,value\n" + "".join(rows)))


def test_kinds_that_mostly_agree_are_advised_as_a_filter(write):
    rows = [f"{day:%F},{site},{way},0\n" for day in DAYS for site in "ab" for way in ("in", "out")]
    path = write("t.csv", "date,site,way,value\n" + "".join(rows).replace(",0", ",5", 1))
    with pytest.raises(nw.InputError, match=r'choose rows, as in where={"way": "in"}'):
        nw.load(path, graph=PAIR)
