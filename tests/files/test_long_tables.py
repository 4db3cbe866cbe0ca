"""Tables as agencies ship them: repeats, several variables, codes for gaps and for positions."""

from pathlib import Path

import numpy as np
import pandas as pd
import pytest

import nodewave as nw
from nodewave.files.descriptions import variable_name
from nodewave.files.writing import write_signals

CASES = Path(__file__).parent / "cases"
LINE = nw.Graph.from_edges([("a", "b"), ("b", "c")])


def snapshot(*values):
    return "id,x,y,v\n" + "".join(f"n{k},{k},0,{value}\n" for k, value in enumerate(values))


def test_two_instruments_are_refused_with_advice_that_works():
    with pytest.raises(nw.InputError, match=r"""'POC'.*repeats="mean".*where=\{"POC": "1"\}"""):
        nw.load(CASES / "two-instruments.csv")
    first = nw.load(CASES / "two-instruments.csv", where={"POC": 1})
    assert first.signals.loc["a"].tolist() == [9, 10]
    mean = nw.load(CASES / "two-instruments.csv", repeats="mean")
    assert mean.signals.to_numpy().tolist() == [[9.5, 10.5], [6, 7], [7, 8]]
    assert "differ in 'POC'" in " ".join(mean.notes)


@pytest.mark.parametrize("rule", ["mean", "median", "min", "max", "sum", "first", "last"])
@pytest.mark.parametrize("layout", ["long", "nodes", "times"])
def test_repeats_are_combined_as_pandas_does_and_are_written_back(tmp_path, rule, layout):
    rng = np.random.default_rng(0)
    index = pd.MultiIndex.from_product(
        [["a", "b", "c"], ["2025-01-01", "2025-01-02"], range(3)], names=["id", "date", "take"]
    )
    long = pd.Series(np.where(rng.random(18) < 0.4, np.nan, rng.random(18)), index, name="value")
    long["c", "2025-01-02"] = np.nan
    table = long if layout == "long" else long.unstack("date" if layout == "nodes" else "id")
    table.droplevel("take").to_csv(path := tmp_path / "t.csv")
    data = nw.load(path, graph=LINE, repeats=rule)
    expected = long.dropna().groupby(["id", "date"]).agg(rule).unstack()
    np.testing.assert_allclose(data.signals, expected)
    new = data.signals.fillna(7).mask(np.eye(3, 2, dtype=bool), 5)
    for name in ("out.csv", "out.parquet"):
        write_signals(data, new, tmp_path / name)
        np.testing.assert_allclose(nw.load(tmp_path / name, graph=LINE, repeats=rule).signals, new)


@pytest.mark.parametrize("name", ["parameter-rows.csv", "parameter-mixed.csv"])
@pytest.mark.parametrize("repeats", [None, "mean"])
def test_variables_are_never_mixed_unasked(name, repeats):
    with pytest.raises(nw.InputError, match=r"""'pm25', 'o3'.*variables="pm25", or"""):
        nw.load(CASES / name, repeats=repeats)
    data = nw.load(CASES / name, where={"parameter": "PM25"})
    table = pd.read_csv(CASES / name).query("parameter == 'pm25'")
    expected = table.pivot_table("value", "location", "utc")
    np.testing.assert_array_equal(data.signals, expected)
    assert (variable_name(data), data.unit) == ("pm25", "ug/m3")


def test_units_are_not_mixed_either_and_a_snapshot_is_no_exception():
    table = pd.read_csv(CASES / "parameter-mixed.csv")
    with pytest.raises(nw.InputError, match=r"units.*'ug/m3', 'ppm'"):
        nw.load(table, where={"parameter": ["pm25", "o3"]})
    with pytest.raises(nw.InputError, match="'parameter'"):
        nw.load(table[:4])
    with pytest.raises(nw.InputError, match="'parameter'"):
        nw.load(
            table.pivot(index=["location", "parameter", "unit"], columns="utc", values="value"),
            graph=LINE,
        )
    rows = (
        pd.read_csv(CASES / "parameter-rows.csv")
        .drop(columns="unit")
        .rename(columns={"value": "ppb"})
    )
    with pytest.raises(nw.InputError, match="differ in 'parameter'"):
        nw.load(rows, repeats="mean")


@pytest.mark.parametrize(
    ("where", "message"),
    [
        ({"parameter": "no2"}, "The column has 'pm25', 'o3'"),
        ({"paramter": "o3"}, "Did you mean 'parameter'"),
        ({"parameter": []}, "no value"),
        ("parameter=o3", "Map columns"),
    ],
)
def test_a_filter_that_keeps_nothing_is_refused(where, message):
    with pytest.raises(nw.InputError, match=message):
        nw.load(CASES / "parameter-rows.csv", where=where)


@pytest.mark.parametrize(
    ("name", "read"),
    [("out.csv", pd.read_csv), ("out.xlsx", pd.read_excel), ("out.parquet", pd.read_parquet)],
)
def test_rows_that_were_filtered_out_stay_in_the_output(tmp_path, name, read):
    whole = pd.read_csv(CASES / "parameter-rows.csv")
    whole.drop(10).to_csv(path := tmp_path / "t.csv", index=False)
    data = nw.load(path, where={"parameter": "pm25"})
    write_signals(data, data.signals.fillna(12), tmp_path / name)
    expected = whole.loc[[*range(10), 11, 10]].reset_index(drop=True)
    pd.testing.assert_frame_equal(read(tmp_path / name), expected, check_dtype=False)


def test_many_variables_are_all_listed():
    names = [f"var{letter}" for letter in "abcdefghijkl"]
    table = pd.read_csv(CASES / "compact-time.csv").drop(columns="t")
    table[names] = np.random.default_rng(0).random((len(table), len(names)))
    with pytest.raises(nw.InputError, match=r"'vara'.*'varl'.*variables="):
        nw.load(table)


def test_end_markers_compact_times_and_the_format_of_the_usgs():
    assert nw.load(CASES / "end-marker.csv").signals.loc["c"].tolist() == [1.5, 2.5]
    hourly = nw.load(CASES / "compact-time.csv").signals.loc["a"]
    assert hourly.to_dict() == {f"2024-01-01T0{h}:00:00": h + 0.5 for h in (1, 2, 3)}
    sites = nw.load(CASES / "usgs.rdb")
    assert sites.signals["alt_va"].to_dict() == {"00000001": 100, "00000002": 120, "00000003": 90}
    assert sites.graph.coords[0].tolist() == [-81.1, 36.1]


@pytest.mark.parametrize("name", ["code", "iata", "tag"])
def test_the_unique_column_holds_the_ids(write, name):
    text = f"name,{name},lat,lon,v\nUnion,UNA,1,1,1\nUnion,0E8,2,1,2\nPerry,PRY,3,1,3\n"
    assert nw.load(write("t.csv", text)).graph.labels.tolist() == ["UNA", "0E8", "PRY"]


@pytest.mark.parametrize(
    "text",
    [
        "id,time,value\na,2025-06-01 12:00 EDT,1\nb,2025-06-01 11:00 CDT,2\n",
        "id,time,value\na,2025-06-01 11:00 EST,1\nb,2025-06-01 10:00 CST,2\n",
        "id,time,value\na,2025-06-01 16:00 UTC,1\nb,2025-06-01 18:00 CEST,2\n",
        "id,time,tz_cd,value\na,2025-06-01 12:00,EDT,1\nb,2025-06-01 11:00,CDT,2\n",
    ],
)
def test_one_instant_in_two_zones(write, text):
    signals = nw.load(write("t.csv", text), graph=LINE, layout="long").signals
    assert signals.dropna().to_dict() == {"2025-06-01T16:00:00Z": {"a": 1, "b": 2}}


@pytest.mark.parametrize("zones", [("IST", "EDT"), ("CST", "UTC"), ("BST", "EST")])
def test_an_ambiguous_zone_is_refused(write, zones):
    text = "id,time,value\na,2025-06-01 12:00 {},1\nb,2025-06-01 11:00 {},2\n".format(*zones)
    with pytest.raises(nw.InputError, match=f"line 2.*{zones[0]}' is ambiguous"):
        nw.load(write("t.csv", text), graph=LINE)


def test_values_below_a_detection_limit(write):
    path = write("t.csv", snapshot("<0.5", "ND", "< 0.5", 2))
    with pytest.raises(nw.InputError, match=r"line 2.*detection limit.*below_limit="):
        nw.load(path)
    for rule, value in [("zero", 0), ("half", 0.25), ("limit", 0.5), ("gap", np.nan), (0.1, 0.1)]:
        np.testing.assert_array_equal(
            nw.load(path, below_limit=rule).signals["v"], [value] * 3 + [2]
        )
    path = write("t.csv", snapshot("ND", 1.5))
    with pytest.warns(nw.NodewaveWarning, match=r"'ND'.*detection limit.*as a gap"):
        assert nw.load(path).signals["v"].count() == 1
    assert nw.load(path, missing="ND").signals["v"].count() == 1
    with pytest.raises(nw.InputError, match="does not say what the detection limit is"):
        nw.load(path, below_limit="half")


@pytest.mark.parametrize("wild", [-6999, 9999.99, -28316.8, 123456])
@pytest.mark.parametrize("count", [6, 11_000])
def test_a_wild_value_is_named_with_advice_that_works(wild, count):
    values = np.random.default_rng(0).normal(4, 1, (3, count)).round(1)
    values[1, 3] = wild
    table = pd.DataFrame(values.T, pd.RangeIndex(count, name="step"), LINE.labels)
    with pytest.warns(nw.NodewaveWarning, match=f"row 4, column 'b'.*missing={wild}"):
        nw.load(table, graph=LINE)
    assert nw.load(table, graph=LINE, missing=wild).signals.isna().sum().sum() == 1


def test_a_wild_value_is_judged_by_its_own_column():
    table = pd.DataFrame({"x": range(5), "y": 0, "ph": [6.5, 7, 7.2, 6.8, 6999]})
    with pytest.warns(nw.NodewaveWarning, match="'ph': 6999"):
        nw.load(table.assign(people=[1e3, 2e4, 5e5, 7e3, 4e4]))


@pytest.mark.parametrize("code", [999.9, 1e20])
def test_a_code_in_single_precision(tmp_path, code):
    table = pd.DataFrame({"x": range(4), "y": 0, "v": np.float32([1.5, code, 2.5, 2])})
    table.to_parquet(path := tmp_path / "t.parquet")
    with pytest.warns(nw.NodewaveWarning, match=str(code).replace("+", r"\+")):
        nw.load(path)
    assert nw.load(path, missing=code).signals["v"].isna().tolist() == [0, 1, 0, 0]


@pytest.mark.parametrize(
    ("name", "encoding"),
    [
        *[(name, "cp1250") for name in ("Plzeň", "Kroměříž", "Łódź", "Győr", "Iaşi")],
        *[("Eskişehir", "cp1254"), ("Kadıköy", "cp1254"), ("Klaipėda", "cp1257")],
        ("Liepāja", "cp1257"),
        ("Cēsu ķieģeļi", "cp1257"),
        ("独狈溉波", "gbk"),
    ],
)
def test_another_code_page_is_read_right_or_warned_of(write, recwarn, name, encoding):
    path = write("t.csv", f"id,x,y,v\n{name},0,0,1\nb,1,0,2\n", encoding)
    label = nw.load(path).graph.labels[0]
    assert label == name or "encoding=" in str(recwarn.pop(nw.NodewaveWarning).message)
    assert nw.load(path, encoding=encoding).graph.labels[0] == name


@pytest.mark.parametrize("name", ["Köln", "Málaga", "Orléans", "Besançon-Jyväskylä-Noël-Nîmes"])
def test_western_text_that_has_one_reading_needs_no_warning(write, name):
    path = write("t.csv", f"id,x,y,µg/m³ at 20 °C\n{name},0,0,1\n", "cp1252")
    assert nw.load(path).graph.labels[0] == name


def test_nodes_at_zero_are_warned_of_and_can_be_dropped(tmp_path):
    with pytest.warns(nw.NodewaveWarning, match=r"'unassigned_a'.*drop_unplaced=True"):
        nw.load(CASES / "null-island.csv")
    data = nw.load(CASES / "null-island.csv", drop_unplaced=True)
    assert data.graph.labels.tolist() == [f"c{k}" for k in range(12)]
    write_signals(data, data.signals + 1, tmp_path / "out.csv")
    before, after = (
        pd.read_csv(p, index_col=0) for p in (CASES / "null-island.csv", tmp_path / "out.csv")
    )
    assert (after - before)["2020-07-02"].tolist() == [1] * 12 + [0] * (len(before) - 12)


def test_other_ways_to_have_no_position(write):
    planar = write("t.csv", "id,easting,northing,v\na,500,70,1\nb,-9999,80,2\nc,600,90,3\n")
    with pytest.warns(nw.NodewaveWarning, match=r"-9999.*'b'"):
        nw.load(planar)
    coded = write("u.csv", "id,lat,lon,v\na,5,7,1\nb,-999,-999,2\nc,6,-99,3\n")
    with pytest.raises(nw.InputError, match=r"line 3.*drop_unplaced=True"):
        nw.load(coded)
    listed = pd.DataFrame({"id": ["a", "c"], "x": [0, 1], "y": 0})
    bare = write("v.csv", "id,v\na,1\nb,2\nc,3\n")
    for path, options in [(planar, {}), (coded, {"graph": LINE}), (bare, {"nodes": listed})]:
        data = nw.load(path, drop_unplaced=True, **options)
        assert data.signals["v"].to_dict() == {"a": 1, "c": 3}
    grid = pd.DataFrame(
        [(a, b, 1.5) for a in (-5, 0, 5) for b in (0, 5)], columns=["lat", "lon", "v"]
    )
    assert nw.load(grid, drop_unplaced=True).graph.n_nodes == 6


def test_cumulative_counts():
    new = np.random.default_rng(0).poisson(5, (3, 12)).astype(float)
    new[1, 6] = -2
    days = pd.date_range("2020-03-01", periods=12)
    totals = pd.DataFrame(new.cumsum(axis=1), LINE.labels, days)
    with pytest.warns(nw.NodewaveWarning, match=r"cumulative.*increments=True"):
        nw.load(totals, graph=LINE)
    np.testing.assert_array_equal(nw.load(totals, graph=LINE, increments=False).signals, totals)
    signals = nw.load(totals, graph=LINE, increments=True).signals
    np.testing.assert_array_equal(signals, np.where(new < 0, np.nan, new)[:, 1:])
    assert signals.columns[0] == "2020-03-02"


def test_ids_joined_as_numbers(write):
    edges = CASES / "fips-edges.csv"
    with pytest.raises(nw.InputError, match='join="number"'):
        nw.load(CASES / "fips.tsv", graph=edges, join="text")
    by_time = write("t.csv", "date,1005,1001.0,1003\n2025-01-01,.11,.09,.08\n")
    for path in (CASES / "fips.tsv", by_time):
        data = nw.load(path, graph=edges, join="number")
        assert data.signals.iloc[:, 0].to_dict() == {"01001": 0.09, "01003": 0.08, "01005": 0.11}
    with pytest.raises(nw.InputError, match="alike as numbers"):
        nw.load(write("t.csv", "id,v\n1001,1\n01001,2\n"), graph=edges, join="number")


@pytest.mark.filterwarnings("ignore:Dropped 5 self-loops")
@pytest.mark.parametrize("form", ["numbers", "text", "dated", "rows"])
def test_a_matrix_without_names_is_joined_by_order(form):
    speeds = pd.read_csv(CASES / "speed.csv")
    speeds = speeds if form == "numbers" else pd.concat([speeds] * 2, ignore_index=True)
    speeds = speeds.add_prefix("s") if form == "text" else speeds
    table = {
        "numbers": CASES / "speed.csv",
        "text": speeds,
        "rows": speeds.T.rename_axis("id"),
    }.get(form, speeds.set_axis(pd.date_range("2025", periods=len(speeds), name="date")))
    data = nw.load(table, graph=CASES / "speed-adjacency.csv")
    np.testing.assert_array_equal(data.signals, speeds.T)
    assert list(map(str, data.graph.labels)) == list(speeds)
    np.testing.assert_allclose(data.graph.degrees, [0.5, 0.9, 0.7, 0.5, 0.2])
    assert "by their order" in data.notes[-1]


def test_named_nodes_are_joined_by_order_only_on_request():
    table = pd.DataFrame({"id": ["p", "q", "r"], "v": [1.5, 2.5, 3.5]})
    with pytest.raises(nw.InputError, match='join="order"'):
        nw.load(table, graph=LINE)
    assert nw.load(table, graph=LINE, join="order").graph.degrees.tolist() == [1, 2, 1]
    with pytest.raises(nw.InputError, match="have 2 and 3"):
        nw.load(table[:2], graph=LINE, join="order")


def test_a_graph_is_learned_on_request():
    walk = np.random.default_rng(0).normal(size=(12, 40)).cumsum(axis=0)
    table = pd.DataFrame(walk.T, pd.date_range("2025", periods=40), list("abcdefghijkl"))
    with pytest.warns(nw.NodewaveWarning, match='graph="learn"'):
        nw.load(table)
    data = nw.load(table, graph="learn", n_neighbors=2)
    expected = nw.Graph.from_signals(table.T, n_neighbors=2)
    np.testing.assert_allclose(data.graph.adjacency.toarray(), expected.adjacency.toarray())
    np.testing.assert_array_equal(data.signals, walk)


@pytest.mark.parametrize("source", [pd.DataFrame(), pd.DataFrame({"x": []}), [], np.eye(2)])
def test_what_holds_no_table_is_refused(source):
    with pytest.raises(nw.InputError, match=r"no data|empty|path of a file"):
        nw.load(source)


def test_frames_in_each_shape():
    long = pd.read_csv(CASES / "parameter-rows.csv", parse_dates=["utc"]).query("parameter == 'o3'")
    expected = nw.load(CASES / "parameter-rows.csv", where={"parameter": "o3"}).signals
    nodes = long.groupby("location")[["latitude", "longitude"]].first()
    series = long.set_index(["location", "utc"])["value"]
    for table in (long, series, series.unstack(), series.to_frame().unstack(0)):
        pd.testing.assert_frame_equal(nw.load(table, nodes=nodes).signals, expected)
