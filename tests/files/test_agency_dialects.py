"""Invented tables in the styles of many agencies. Each holds the same readings."""

import numpy as np
import pandas as pd
import pytest

import nodewave as nw
from nodewave.files.writing import write_signals

NODES = pd.DataFrame({"id": [11, 12], "lat": [48.1, 48.4], "lon": [11.5, 11.9]})
VALUES = [[1.5, 2.5], [11.5, 12.5]]
DAYS = ["2024-01-13", "2024-01-14"]
HOURS = ["2024-01-13T00:00:00", "2024-01-13T13:00:00"]


def table(header, row, times=DAYS):
    rows = [
        row.format(id=node.id, lat=node.lat, lon=node.lon, time=time, value=value)
        for node, values in zip(NODES.itertuples(), VALUES, strict=True)
        for time, value in zip(times, values, strict=True)
    ]
    return "\n".join([header, *rows])


@pytest.mark.parametrize(
    ("header", "times", "names"),
    [
        ("AAAAMMJJ", ["20240113", "20240114"], DAYS),
        ("valid", ["20240113", "20240114"], DAYS),
        ("YYYYMMDD,HH", ["20240113,0", "20240113,13"], HOURS),
        ("Date,Time", ["2024-01-13,0", "2024-01-13,1300"], HOURS),
        ("Date,Time", ["2024-01-13,5", "2024-01-14,7"], DAYS),
        ("Datum,Uhrzeit", ["12.01.2024,24:00", "13.01.2024,13:00"], HOURS),
        ("YY,MM,DD,hh,mm", ["2024,1,13,0,0", "2024,1,13,13,0"], HOURS),
        ("YEAR,DOY", ["2024,13", "2024,14"], DAYS),
        ("year,week", ["2023,52", "2024,1"], ["2023-W52", "2024-W01"]),
        ("year,quarter", ["2023,Q4", "2024,Q1"], ["2023-Q4", "2024-Q1"]),
        ("TIME_PERIOD", ["2023", "2024"], ["2023", "2024"]),
    ],
)
def test_ways_to_spell_a_time(write, header, times, names):
    text = table(f"STN,{header},T2M", "{id},{time},{value}", times)
    signals = nw.load(write("t.csv", text), nodes=NODES).signals
    assert (list(signals), signals.to_numpy().tolist()) == (names, VALUES)


def test_a_node_called_hh_is_no_hour(write):
    path = write("t.csv", "date,HH,B\n2024-01-13,1,2\n2024-01-14,3,4\n")
    signals = nw.load(path, graph=nw.Graph.from_edges([("HH", "B")])).signals
    assert signals.to_dict("list") == {"2024-01-13": [1, 2], "2024-01-14": [3, 4]}


@pytest.mark.parametrize(
    ("header", "cells", "ids"),
    [
        ("State Code,County Code,Site Num,", "01,0{id},0010,", ["01-011-0010", "01-012-0010"]),
        ("Product code,Weather station number,", "IDC,{id},", [11, 12]),
        ("", "", [0, 1]),
    ],
)
def test_ways_to_name_a_site(write, tmp_path, header, cells, ids):
    text = table(header + "date,lat,lon,rain", cells + "{time},{lat},{lon},{value}")
    text = text.replace("\n", "\n" + text.split("\n")[1].replace("-13", "-12") + "\n", 1)
    data = nw.load(write("t.csv", text.rpartition("\n")[0]))
    assert data.graph.labels.tolist() == ids
    write_signals(data, data.signals.fillna({"2024-01-14": 12.5}), tmp_path / "out.csv")
    assert (tmp_path / "out.csv").read_text().strip() == text


@pytest.mark.parametrize(
    ("column", "first"), [("sex", "where"), ("Komponente", "variables"), ("method", "repeats")]
)
def test_the_likelier_remedy_for_repeats_comes_first(write, column, first):
    text = table(f"site,date,{column},value", "{id},{time},F,{value}\n{id},{time},M,0")
    with pytest.raises(nw.InputError, match=rf"^[^=]*{first}="):
        nw.load(write("t.csv", text), nodes=NODES)


@pytest.mark.parametrize(
    "text",
    [
        "Country Name,Country Code,Series,2023,2024\nAa,A,GDP,1.5,2.5\nBb,B,GDP,11.5,12.5\n",
        "date,A,A_flag,B,B_flag\n2024-01-13,1.5,0,11.5,1\n2024-01-14,2.5,0,12.5,0\n",
    ],
)
@pytest.mark.filterwarnings("ignore:.A_flag., .B_flag. of t.csv may be quality flags")
def test_wide_tables_with_a_list_that_repeats_its_stations(write, text):
    nodes = pd.concat([NODES.assign(id=["A", "B"], since=year) for year in (1990, 2001)])
    signals = nw.load(write("t.csv", text), nodes=nodes.reset_index(drop=True)).signals
    assert signals.to_numpy().tolist() == VALUES


def test_a_count_of_units_is_no_unit(write):
    text = table("site,date,units,value", "{id},{time},{id},{value}")
    data = nw.load(write("t.csv", text), nodes=NODES)
    assert (data.signals.to_numpy().tolist(), data.unit) == (VALUES, None)


@pytest.mark.parametrize(("name", "mean"), [("wind_dir", 5), ("pm10", 185)])
def test_directions_are_averaged_around_the_circle(write, name, mean):
    text = table(f"site,date,{name}", "{id},{time},350\n{id},{time},20")
    signals = nw.load(write("t.csv", text), nodes=NODES, repeats="mean").signals
    np.testing.assert_allclose(signals, mean)


def test_a_trace_of_rain_is_below_the_limit(write):
    path = write("t.csv", table("site,date,rain", "{id},{time},{value}").replace(",1.5", ",T"))
    with pytest.raises(nw.InputError, match='below_limit="zero"'):
        nw.load(path, nodes=NODES)
    assert nw.load(path, nodes=NODES, below_limit="zero").signals.iloc[0, 0] == 0


@pytest.mark.parametrize(
    "name", ["obs-{id}-daily", "{id}_Town{id}x", "site={id}", "2024/{id}_{day}"]
)
def test_a_word_of_each_file_name_is_the_id(tmp_path, name):
    (tmp_path / "2024").mkdir()
    for node, values in zip(NODES["id"], VALUES, strict=True):
        for day, value in zip(DAYS, values, strict=True):
            path = tmp_path / f"{name.format(id=node, day=day)}.csv"
            before = path.read_text() if path.exists() else "date,rain\n"
            path.write_text(f"{before}{day},{value}\n")
    NODES.assign(start_date="2001-01-01").to_csv(tmp_path / "station_metadata.csv", index=False)
    (tmp_path / "closed.csv").write_text("date,rain\n")
    with pytest.warns(nw.NodewaveWarning, match="no rows of data were passed over: 'closed.csv'"):
        assert nw.load(tmp_path).signals.to_numpy().tolist() == VALUES


@pytest.mark.parametrize("town", ["Genève", "Logroño", "Besançon", "Nîmes", "São Paulo", "Tromsø"])
def test_usual_western_spellings_raise_no_doubt(write, town):
    path = write("t.csv", f"id,x,y,v\n{town},1,2,3\nb,2,3,4\n", "cp1252")
    assert nw.load(path).graph.labels[0] == town


@pytest.mark.parametrize(
    "text",
    [
        "ID,fbus,tbus\n1,1,2\n2,2,3\n",
        "reach,upstream,downstream\n7,1,2\n8,2,3\n",
        "year,exporter,importer\n2020,1,2\n2020,2,3\n",
        "from,to,length\n-,-,km\n1,2,5\n2,3,6\n",
    ],
)
def test_the_ends_of_edges_are_found(write, text):
    assert list(nw.read_graph(write("g.csv", text)).to_networkx().edges) == [(1, 2), (2, 3)]


def test_an_id_that_may_number_the_edges_is_warned_of(write):
    with pytest.warns(nw.NodewaveWarning, match='source_column="here" and target_column="there"'):
        nw.read_graph(write("g.csv", "id,here,there\n7,1,2\n8,2,3\n"))


def test_a_square_array_among_others(tmp_path):
    np.savez(path := tmp_path / "g.npz", flow=np.ones((2, 5)), w=[[0, 3], [3, 0]])
    assert nw.read_graph(path).degrees.tolist() == [3, 3]
    np.savez(path, a=np.eye(2), w=[[0, 3], [3, 0]])
    with pytest.raises(nw.InputError, match="are 'a', 'w'"):
        nw.read_graph(path)
    assert nw.read_graph(path, weight="w").degrees.tolist() == [3, 3]
