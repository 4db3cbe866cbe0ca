import gzip
import io

import numpy as np
import openpyxl
import pandas as pd
import pytest

import nodewave as nw

HEADER = "station,name,lat,lon,elevation,2025-01-01,2025-01-02,2025-01-14\n"
BODY = (
    "007,Saint-Malo,48.5,-2.25,12,4.5,,1203.5\n"
    "7,Vitré,48.125,-1.5,40,3.5,-1.5,6\n"
    "NA,Brest,48.25,-4.5,94,7.5,8,7.25\n"
)
CLEAN = HEADER + BODY
NODES = "id,lat,lon\n007,48.5,-2.25\n7,48.125,-1.5\nNA,48.25,-4.5\n"
SIGNALS = pd.DataFrame(
    [[4.5, np.nan, 1203.5], [3.5, -1.5, 6], [7.5, 8, 7.25]],
    ["007", "7", "NA"],
    ["2025-01-01", "2025-01-02", "2025-01-14"],
)
FRAME = pd.read_csv(io.StringIO(CLEAN), dtype={"station": str}, keep_default_na=False, na_values="")
LONG = FRAME.melt(list(FRAME.columns[:5]), var_name="date").dropna()
BY_TIME = SIGNALS.T.rename_axis("date")


def assert_clean(data):
    pd.testing.assert_frame_equal(data.signals.loc[SIGNALS.index], SIGNALS)
    coords = pd.DataFrame(data.graph.coords, data.graph.labels).loc[SIGNALS.index]
    np.testing.assert_allclose(coords, FRAME[["lon", "lat"]])
    assert data.graph.geographic
    assert data.graph.n_nodes == 3


def dated(*names):
    return HEADER.replace("2025-01-01,2025-01-02,2025-01-14", ",".join(names)) + BODY


AS_SAVED = {
    "clean": CLEAN,
    "mark": CLEAN.encode("utf-8-sig"),
    "utf-16": CLEAN.replace(",", "\t").encode("utf-16"),
    "utf-16 unmarked": CLEAN.encode("utf-16-le"),
    "cp1252": CLEAN.encode("cp1252"),
    "gzip": gzip.compress(CLEAN.encode()),
    "windows": CLEAN.replace("\n", "\r\n"),
    "mac": CLEAN.replace("\n", "\r"),
    "decimal commas": CLEAN.replace(",", ";").replace(".", ",").replace("1203", "1.203"),
    "hint": "sep=;\n" + CLEAN.replace(",", ";"),
    "blanks": CLEAN.replace(",,", ",NA,").replace(",", "   "),
    "spaced": CLEAN.replace(",", " , "),
    "quoted": FRAME.to_csv(index=False, quoting=1),
    "row index": FRAME.to_csv(),
    "row index twice": FRAME.reset_index().to_csv(),
    "R": FRAME.to_csv(sep=" ", na_rep="NA", index_label=False),
    "reversed": FRAME[FRAME.columns[::-1]].to_csv(index=False),
    "spelling": CLEAN.replace("station,name,lat,lon", "Station ID,NAME,Latitude (°N),LNG"),
    "west": CLEAN.replace("lon,", "Longitude (°W),")
    .replace(",-2.25,", ",2.25,")
    .replace("5,-1.5,40", "5,1.5,40")
    .replace(",-4.5,", ",4.5,"),
    "angles": CLEAN.replace("48.5,-2.25", "48°30'N,2°15'00\"W").replace("48.125", "48 7 30 N"),
    "title": "Weather, 2025\n\n" + CLEAN,
    "details": "Station:,all\nVersion,1.2\n# note\n,,,,,,,\n" + CLEAN,
    "groups": ",,Position,,,Temperature,,\n" + CLEAN,
    "units": HEADER + ",,deg,deg,m,°C,°C,°C\n" + BODY,
    "empty rows": CLEAN.replace("\n", ",\n,,,\n \n"),
    "footnote": CLEAN + "\nSource: the weather office\n",
    "joined": HEADER + BODY.replace("NA,", HEADER + "NA,"),
    "fence": f"```csv\n{CLEAN}```\n",
    "month first": dated("1/1/2025", "1/2/2025", "1/14/2025"),
    "day first": dated("01.01.2025", "02.01.2025", "14.01.2025"),
    "month names": dated("1 Jan 2025", "2-Jan-25", '"Jan 14, 2025"'),
    "long": LONG.to_csv(index=False),
    "long shuffled": LONG.sample(frac=1, random_state=0).to_csv(),
    "long with record ids": LONG.rename_axis("id").to_csv(),
    "long melted": LONG.rename(columns={"date": "variable", "value": "temp"}).to_csv(index=False),
    "on its side": FRAME.set_index("station")[["lat", "lon", *SIGNALS]].T.to_csv(),
} | {
    f"missing {word}": CLEAN.replace(",,", f",{word},")
    for word in ("NA", "n/a", "NaN", "null", "-", "#N/A", "missing", "?")
}


@pytest.mark.parametrize("form", AS_SAVED)
def test_a_file_as_people_save_it_reads_as_the_clean_one(write, form):
    assert_clean(nw.load(write("t.csv", AS_SAVED[form])))


SPLIT = LONG.assign(year=2025, month=1, day=LONG["date"].str[-2:].astype(int))
WITH_NODES = {
    "nodes": SIGNALS.to_csv(),
    "times": BY_TIME.to_csv(),
    "times backward": BY_TIME.iloc[::-1, ::-1].to_csv(),
    "times unnamed": SIGNALS.T.to_csv(),
    "times with more": BY_TIME.assign(weekday=["Wed", "Thu", "Tue"], mean=1.5)
    .reset_index()
    .to_csv(),
    "long": LONG[["date", "value", "station"]].to_csv(index=False),
    "long bare": LONG[["station", "date", "value"]].to_csv(index=False, header=False),
    "long in parts": SPLIT[["station", "year", "month", "day", "value"]].to_csv(index=False),
}


@pytest.mark.parametrize("form", WITH_NODES)
def test_each_layout_with_a_table_of_nodes(write, form):
    assert_clean(nw.load(write("t.csv", WITH_NODES[form]), nodes=write("n.csv", NODES)))


@pytest.mark.parametrize("writer", ["to_excel", "to_parquet"])
def test_workbooks_and_parquet_in_each_layout(tmp_path, write, writer):
    path = tmp_path / ("t.xlsx" if writer == "to_excel" else "t.parquet")
    typed_times = BY_TIME.set_axis(pd.to_datetime(BY_TIME.index))
    for frame in (FRAME, FRAME.set_index("station"), LONG.astype({"date": "datetime64[ns]"})):
        getattr(frame, writer)(path)
        assert_clean(nw.load(path))
    getattr(typed_times, writer)(path)
    assert_clean(nw.load(path, nodes=write("n.csv", NODES)))


def test_a_workbook_with_a_cover_sheet_a_margin_and_a_padded_id(tmp_path):
    with pd.ExcelWriter(path := tmp_path / "t.xlsx") as writer:
        pd.DataFrame({"About": ["weather"]}).to_excel(writer, sheet_name="Cover")
        FRAME.to_excel(writer, sheet_name="Data", index=False, startrow=3, startcol=2)
        writer.sheets["Data"]["A1"] = "Weather"
        writer.sheets["Data"]["C5"] = 7
        writer.sheets["Data"]["C5"].number_format = "000"
    assert_clean(data := nw.load(path))
    assert "'Data'" in data.notes[0]
    with pytest.raises(nw.InputError, match="Did you mean 'Data'"):
        nw.load(path, sheet="data")
    book = openpyxl.load_workbook(path)
    book["Data"]["H5"] = "=1+1"
    book.save(path)
    with pytest.raises(nw.InputError, match=r"row 5.*'=1\+1'"):
        nw.load(path)


def test_the_notes_say_what_was_taken(write):
    notes = " ".join(nw.load(write("t.csv", CLEAN)).notes)
    assert "ids in 'station'; positions in 'lat', 'lon'" in notes
    assert "Not taken as signals: 'name', 'elevation'" in notes


@pytest.mark.parametrize(
    ("text", "labels", "names"),
    [
        ("id,x,y\n1,0,0\n2,1,1\n", [1, 2], []),
        ("lat,lon\n1,2\n3,4\n", [0, 1], []),
        ("x,y,z\n0,0,1\n1,1,2\n", [0, 1], ["z"]),
        ("x,y,z,heat\n0,0,1,5\n1,1,2,6\n", [0, 1], ["heat"]),
        ("count,lat,lon\n5,1,2\n6,3,4\n", [0, 1], ["count"]),
        (
            "site,lat,lon,alt,zip,NO,level\na,1,2,3,90210,4,7\nb,3,4,5,10001,5,9\n",
            ["a", "b"],
            ["NO", "level"],
        ),
        ("id,lat,lon,pop,2019,2020\na,1,2,3,4,5\nb,3,4,5,6,7\n", ["a", "b"], ["2019", "2020"]),
        ("id,lat,lon,pop,day1,day2\na,1,2,3,4,5\nb,3,4,5,6,7\n", ["a", "b"], ["day1", "day2"]),
        ("id,date,lat,lon,wind\na,2025-01-01,1,2,3\nb,2025-01-01,3,4,5\n", ["a", "b"], ["wind"]),
        ("tag,kind,x,y,wind\na,station,1,2,3\nb,buoy,3,4,5\n", ["a", "b"], ["wind"]),
        ("id,x,y,Jan-25,Feb-25,pop\na,0,0,1,2,3\n", ["a"], ["Jan-25", "Feb-25"]),
        ("id,x,y,0:00,6:00,pop\na,0,0,1,2,3\n", ["a"], ["0:00", "6:00"]),
        ("id,x,y,point,day,night\na,0,0,1.5,2.5,3\n", ["a"], ["point", "day", "night"]),
        ("id,x,y,time,value\na,0,0,2,1\nb,1,1,1,3\n", ["a", "b"], ["1", "2"]),
        ("id,x,y,wind\n#1,0,0,\n#2,1,1,\n", ["#1", "#2"], ["wind"]),
    ],
)
def test_which_columns_are_signals(write, text, labels, names):
    data = nw.load(write("t.csv", text))
    assert (data.graph.labels.tolist(), data.signals.columns.tolist()) == (labels, names)


def test_options_override_each_guess(write):
    text = "x:y\nid:town:a:b:2025-01-01:depth:z\n1:Plzeň:1:2:3:1.234:9\n2:Brno:3:4:5:void:9\n"
    data = nw.load(
        write("t.csv", text, "cp1250"),
        encoding="cp1250",
        separator=":",
        header_row=2,
        layout="nodes",
        node_column="Town",
        lat_column="a",
        lon_column=4,
        signal_columns="depth",
        decimal=",",
        missing="void",
        radius=1.0,
    )
    assert data.signals["depth"].dropna().to_dict() == {"Plzeň": 1234}
    assert data.graph.coords.tolist() == [[2, 1], [4, 3]]
    assert data.graph.n_edges == 0
    path = write("t.csv", dated("01/01/2025", "02/01/2025", "03/01/2025"))
    data = nw.load(path, date_order="mdy", ignore_columns=["03/01/2025"], n_neighbors=1)
    assert data.signals.columns.tolist() == ["2025-01-01", "2025-02-01"]


def test_dates_and_clock_times_in_two_columns(write):
    text = "date,time,007,7,NA\n2025-01-01,9:00,1,2,3\n2025-01-01,08:30,4,5,6\n"
    signals = nw.load(write("t.csv", text), nodes=write("n.csv", NODES)).signals
    assert signals.loc["7"].to_dict() == {"2025-01-01T08:30:00": 5, "2025-01-01T09:00:00": 2}


def test_classes(write):
    text = "id,x,y,soil\na,0,0,clay\nb,1,0,\nc,2,0,none\n"
    soil = nw.load(write("t.csv", text), categorical=True).signals["soil"]
    assert soil.dropna().to_dict() == {"a": "clay", "c": "none"}


@pytest.mark.parametrize(
    ("content", "message"),
    [
        (CLEAN.replace("1203.5", "-9999"), "line 2, column '2025-01-14': -9999 .* missing=-9999"),
        (CLEAN.replace("1203.5", "999.9"), "999.9 lies far"),
        (CLEAN.replace("1203.5", "1e20"), "lies far"),
        (CLEAN + "Total,,,,,15.5,6.5,1216\n", "summary row"),
        (CLEAN.replace(",8,7.25", ""), "line 4 has 6 cells"),
        (dated("45658", "45659", "45671"), "number for 2025-01-01"),
        (CLEAN.replace("Vitré", "Нижний Новгород").encode("cp1251"), "guessed to be cp1251"),
        ("id;x;y;count\na;0;0;1.234\nb;1;1;987\n", "marks thousands"),
    ],
)
def test_what_may_be_a_misread_is_warned_of(write, content, message):
    with pytest.warns(nw.NodewaveWarning, match=message):
        nw.load(write("t.csv", content))


def test_a_stand_in_can_be_named_and_an_ordinary_999_is_no_suspect(write):
    assert_clean(nw.load(write("t.csv", CLEAN.replace(",,", ",-9999.0,")), missing=-9999))
    assert nw.load(write("t.csv", CLEAN.replace(",,", ",999,"))).signals.iloc[0, 1] == 999


@pytest.mark.parametrize(
    ("content", "message"),
    [
        (CLEAN.replace(",8,", ",about 8,"), "line 4, column '2025-01-02': 'about 8'"),
        (CLEAN.replace(",8,", ",inf,"), "line 4.*'inf'"),
        (CLEAN.replace("Brest", "Brest, port"), "line 4 has 9 cells, and the header has 8"),
        (CLEAN.replace("NA,", "7,"), "node '7' twice, in line 3 and line 4"),
        (CLEAN.replace("NA,", ","), "line 4.*id is missing"),
        (CLEAN.replace("48.25", ""), "line 4: node 'NA' has no position"),
        (CLEAN.replace("48.25", "-98"), "line 4.*swapped"),
        (CLEAN.replace("lon,", "east-west,"), "a lat column alone"),
        (CLEAN.encode().replace(b"Brest", b"Br\xe8st"), "line 4: the byte 0xe8"),
        (dated("01/01/2025", "02/01/2025", "03/01/2025"), "'02/01/2025' is ambiguous"),
        (dated("2025-01-01", "1 Jan 2025", "2025-01-03"), "twice, in columns 6 and 7"),
        (dated("2025-01-01", "2025-02-30", "2025-01-03"), "not a date of the calendar"),
        (dated("2025-01-01", "2025-01-O2", "2025-01-03"), "stands among dates"),
        (HEADER, "no rows"),
        ("1 2\n1 3\n", "list of edges"),
        ("p tw 2 1\n1 2\n", "is a graph"),
        (BY_TIME.to_csv(), "nodes=FILE"),
        ("source,target\na,b\nb,c\n", "list of edges"),
        (LONG.to_csv(index=False) + "7,Vitré,48.125,-1.5,40,2025-01-01,9\n", "line 3 and line 10"),
        (LONG.to_csv(index=False) + "7,Vitré,49,-1.5,40,2025-01-09,9\n", "line 10.*line 3"),
        (LONG.assign(rain=range(8)).rename(columns={"value": "wind"}).to_csv(), "'wind', 'rain'"),
    ],
)
def test_what_is_unclear_is_refused_with_its_cause(write, content, message):
    with pytest.raises(nw.InputError, match=message):
        nw.load(write("t.csv", content))
