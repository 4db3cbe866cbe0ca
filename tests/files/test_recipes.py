"""A recipe reads the same again, refuses a file that does not fit, and can be edited."""

import io
import warnings
from pathlib import Path

import numpy as np
import pandas as pd
import pytest
from hypothesis import given
from hypothesis import strategies as st

import nodewave as nw
from nodewave.files.writing import write_signals

CASES = Path(__file__).parent / "cases"
TRIO = nw.Graph.from_edges([("a", "b"), ("b", "c")])
MONDAY = """\
site;lat;lon;date;value;unit
a;50;8;13/01/2025;1,5;mm
b;51;8;13/01/2025;2;mm
a;50;8;14/01/2025;3;mm
"""


def load_case(name, **options):
    """The data, after a check that their recipe alone reads the same."""
    files = {key: CASES / options.pop(key) for key in ("nodes", "graph") if key in options}
    files |= {"graph": "learn"} if options.pop("learn", False) else {}
    data = nw.load(CASES / name, **files, **options)
    recipe = nw.Recipe.from_toml(data.recipe.to_toml())
    with warnings.catch_warnings(action="ignore", category=nw.NodewaveWarning):
        again = nw.load(CASES / name, **files, recipe=recipe)
    pd.testing.assert_frame_equal(again.signals, data.signals)
    assert again.recipe.to_toml() == data.recipe.to_toml()
    return data


def test_a_recipe_settles_what_a_later_file_leaves_open(write, tmp_path):
    nw.load(write("1.csv", MONDAY)).recipe.save(path := tmp_path / "r.toml")
    later = write("2.csv", MONDAY.replace("13/01", "01/02").replace("14/01", "02/02"))
    with pytest.raises(nw.InputError, match="ambiguous"):
        nw.load(later)
    assert nw.load(later, recipe=path).signals.loc["a"].to_dict() == {
        "2025-02-01": 1.5,
        "2025-02-02": 3,
    }


@pytest.mark.parametrize(
    ("old", "new", "cause"),
    [
        (";", "\t", "no column"),
        ("value", "rain", "no column 'value'"),
        ("1,5", "1.5", "not a finite number"),
        ("13/01", "01/13", "not a date"),
        ("mm", "inch", "'inch'"),
        ("site;", "Rain\nsite;", "header"),
    ],
)
def test_a_file_that_no_longer_fits_is_refused(write, old, new, cause):
    recipe = nw.load(write("1.csv", MONDAY)).recipe
    with pytest.raises(nw.InputError, match=cause):
        nw.load(write("2.csv", MONDAY.replace(old, new)), recipe=recipe)


def test_a_file_that_has_changed_to_utf8_is_warned_of(write):
    text = MONDAY.replace("\na;", "\nNîmes;")
    recipe = nw.load(write("1.csv", text, "cp1252")).recipe
    with pytest.warns(nw.NodewaveWarning, match="looks like UTF-8"):
        nw.load(write("2.csv", text), recipe=recipe)


def test_arguments_go_over_a_recipe_and_leave_it_unchanged(write):
    path = write("t.csv", "id,x,y,date,p,q\na,0,0,2025-01-01,1,2\na,0,0,2025-01-02,3,4\n")
    recipe = nw.load(path, variables="p", graph=TRIO, drop_unplaced=True).recipe
    before = recipe.to_toml()
    assert nw.load(path, recipe=recipe, variables="q", graph=TRIO).signals.sum().sum() == 6
    assert recipe.to_toml() == before
    edited = nw.Recipe.from_toml(before.replace('["p"]', '["q"]'))
    assert nw.load(path, recipe=edited, graph=TRIO).signals.sum().sum() == 6


@pytest.mark.parametrize(
    ("text", "cause"),
    [
        ("seperator = ';'", "Did you mean 'separator'"),
        ("decimal = ';'", "decimal"),
        ("categorical = 'yes'", "true or false"),
        ("bounds = [0]", "a low and a high"),
        ("nodes = 3", "section"),
        ("missing = ", "no valid TOML"),
    ],
)
def test_a_wrong_recipe_is_refused_with_its_cause(write, text, cause):
    with pytest.raises(nw.InputError, match=f"r.toml: .*{cause}"):
        nw.load(write("t.csv", MONDAY), recipe=write("r.toml", text))


def test_a_misspelt_field_cannot_be_set():
    with pytest.raises(AttributeError):
        nw.Recipe().mising = ["-1"]


@given(st.text(st.characters(codec="utf-8"), max_size=8), st.floats(0, 1))
def test_any_text_survives_toml(text, number):
    inner = nw.Recipe(node_column=text)
    recipe = nw.Recipe(missing=[text], where={text: text}, bounds=(number, None), nodes=inner)
    assert nw.Recipe.from_toml(recipe.to_toml()) == recipe


def test_minus_one_is_named_and_sensors_join_by_their_description():
    with pytest.warns(nw.NodewaveWarning, match="missing=-1"):
        load_case("minus-one.csv", nodes="minus-one-sensors.csv")
    data = load_case("minus-one.csv", nodes="minus-one-sensors.csv", missing=-1)
    table = pd.read_csv(CASES / "minus-one.csv", na_values=-1).iloc[:, 2:]
    np.testing.assert_array_equal(data.signals.loc[table.columns].T, table)


def test_a_total_that_jumps_back_gives_no_new_cases():
    signals = load_case("rebound.csv", increments=True).signals
    assert (signals.max(axis=None), signals.loc["A"].isna().sum()) == (50, 2)


def test_hours_across_with_a_flag_beside_each(tmp_path):
    table = pd.read_csv(CASES / "hours-across.csv", sep=";").query("MAGNITUD == 8")
    values = np.where(table.filter(regex="^V") == "V", table.filter(regex="^H"), np.nan)
    data = load_case("hours-across.csv", variables=8, learn=True)
    assert np.isnan(values).any()
    np.testing.assert_array_equal(data.signals, values.reshape(3, -1))
    days = load_case("hours-across.csv", variables=8, learn=True, every="day", coverage=0)
    np.testing.assert_allclose(days.signals, np.nanmean(values, axis=1).reshape(3, -1))
    write_signals(data, filled := data.signals.fillna(0.5), path := tmp_path / "out.csv")
    pd.testing.assert_frame_equal(nw.load(path, variables=8, graph="learn").signals, filled)


def test_the_hours_of_a_single_day_have_their_times_and_flags():
    table = pd.read_csv(CASES / "hours-across.csv", sep=";").query("MAGNITUD == 8 and DIA == 1")
    signals = nw.load(
        table.assign(V02="N").reset_index(drop=True), graph=nw.Graph.from_edges([(4, 8)])
    ).signals
    assert signals["2023-01-01T02:00:00"].isna().all()


def test_the_recipe_of_shapes_has_their_ids_and_signals(write):
    shapes = nw.load(CASES / "countries.geojson")
    assert shapes.recipe.node_column == "name"
    text = (CASES / "countries.geojson").read_text().replace('"name"', '"rate": 1.5, "name"')
    recipe = nw.load(write("t.geojson", text)).recipe
    with pytest.raises(nw.InputError, match="no column 'rate'"):
        nw.load(CASES / "countries.geojson", recipe=recipe)


def test_days_across_in_fixed_widths(tmp_path):
    data = load_case("days-across.dly", learn=True)
    assert data.signals.shape == (3, 31)
    np.testing.assert_array_equal(data.signals.iloc[0, :3], [101, np.nan, 103])
    write_signals(data, filled := data.signals.fillna(0.5), path := tmp_path / "out.csv")
    np.testing.assert_array_equal(pd.read_csv(path).filter(regex="^VALUE"), filled)


def test_dates_come_from_their_parts():
    data = load_case("headerless", nodes="headerless-gauges.txt")
    assert data.signals.loc["01000100", "2001-01-01"] == 275.79
    assert load_case("buoys.txt").signals.columns.tolist() == ["WSPD", "WTMP"]
    assert load_case("buoys.txt", variables="WTMP").unit == "degC"


def test_countries_join_by_code_and_what_is_left_over_is_warned_of(write):
    data = load_case("by-country.csv", graph="countries.geojson", drop_unplaced=True)
    assert (data.signals.loc["BOR", "2010"], data.unit) == (9000, "kWh")
    names = write("t.csv", 'name,v\nAland,1\n"Borduria, Rep.",2\nCarpania,3\n')
    with pytest.warns(nw.NodewaveWarning, match="'Borduria, Rep.'.*to spare"):
        nw.load(names, graph=CASES / "countries.geojson", drop_unplaced=True)


def test_columns_join_without_their_prefix_and_a_new_one_gets_it(tmp_path, write):
    data = load_case("prefixed.csv", nodes="prefixed-zips.csv")
    assert data.signals["2020-03-14"].to_dict() == {10001: 4, 10002: 5, 10003: 6}
    zips = write("z.csv", (CASES / "prefixed-zips.csv").read_text() + "10004,40.7,-74\n")
    with pytest.warns(nw.NodewaveWarning, match="'RATE_CITY'"):
        data = nw.load(CASES / "prefixed.csv", nodes=zips)
    write_signals(data, data.signals.fillna(1), tmp_path / "out.csv")
    assert pd.read_csv(tmp_path / "out.csv").columns[-1] == "RATE_10004"


def test_a_long_list_of_stations_is_warned_of(write):
    rows = "".join(f"09{k:06};45;{k - 70}\n" for k in range(30))
    nodes = write("all.txt", (CASES / "long-list.txt").read_text() + rows)
    with pytest.warns(nw.NodewaveWarning, match="measured_only=True"):
        nw.load(CASES / "long-list-readings.csv", nodes=nodes)
    assert load_case("long-list-readings.csv", nodes=nodes, measured_only=True).graph.n_nodes == 3


def test_fixed_widths_other_languages_and_the_end_of_summer_time():
    data = load_case("fixed-width-readings.txt", nodes="fixed-width-stations.txt")
    assert data.attributes.loc["00002", "Stationsname"] == "Bad Beispiel"
    assert data.signals.loc["00001"].tolist() == [4.5, 5, 5.5]
    assert load_case("provinces.csv").signals.iloc[:, 0].tolist() == [7, 107, 207]
    assert load_case("oeste.csv").graph.coords[0] == pytest.approx([-3.712194, 40.423861])
    load = load_case("hour-ending.csv", learn=True).signals
    assert load.index.tolist() == ["COAST", "EAST", "WEST"]
    assert set(pd.to_datetime(load.columns[:6]).diff()[1:]) == {pd.Timedelta("1h")}


def test_accounts_and_totals_can_be_turned_off(write):
    path = write("t.csv", "id,x,y,v\na,0,0,(1.5)\nb,1,0,2-\nTotal,2,1,3\n")
    with pytest.warns(nw.NodewaveWarning, match="skip_totals = false"):
        data = nw.load(path)
    assert data.signals["v"].tolist() == [-1.5, -2]
    assert data.recipe.accounting
    assert "accounting = false" in " ".join(data.notes)
    data.recipe.skip_totals = False
    assert nw.load(path, recipe=data.recipe).signals.loc["Total", "v"] == 3
    data.recipe.accounting = False
    with pytest.raises(nw.InputError, match="not a finite number"):
        nw.load(path, recipe=data.recipe)


@pytest.mark.parametrize("rule", ["mean", "sum", "max"])
@pytest.mark.parametrize(
    ("every", "code"), [("6h", "6h"), ("day", "D"), ("week", "W"), ("month", "MS")]
)
@pytest.mark.parametrize("zone", [None, "UTC"])
def test_periods_are_those_of_pandas(rule, every, code, zone):
    rng, times = (
        np.random.default_rng(0),
        pd.date_range("2024-01-20", "2024-03-10", freq="h", tz=zone),
    )
    table = pd.DataFrame(rng.random((len(times), 3)), times, list("abc"))
    table = table.mask(table > 0.8)[rng.random(len(times)) > 0.05]
    data = nw.load(table, graph=TRIO, every=every, resample=rule, coverage=0.75)
    whole = pd.Series(1, pd.date_range("2024", "2024-04-30 23:00", freq="h", tz=zone))
    periods, sizes = table.resample(code), whole.resample(code).size()
    expected = periods.agg(rule).where(periods.count().div(sizes, axis=0) >= 0.75)
    assert expected.notna().any(axis=None)
    np.testing.assert_allclose(data.signals.T, expected)
    assert pd.to_datetime(data.signals.columns, utc=True).equals(
        pd.to_datetime(expected.index, utc=True)
    )


def test_months_make_years_and_a_sum_needs_every_value():
    table = pd.DataFrame(1.0, pd.date_range("2020", periods=30, freq="MS"), list("abc"))
    sums = nw.load(table, graph=TRIO, every="year", resample="sum").signals
    np.testing.assert_array_equal(sums.loc["a"], [12, 12, np.nan])
    with pytest.raises(nw.InputError, match="no shorter"):
        nw.load(table, graph=TRIO, every="day")


def test_a_period_counts_whole_and_hour_24_belongs_to_its_day(write, tmp_path):
    rows = [f"2025-01-{d} {h}:00,{d},{h},0.5" for d in (29, 30, 31) for h in range(1, 25)]
    path = write("t.csv", "\n".join(["time,a,b,c", *rows, ""]))
    data = nw.load(path, graph=TRIO, start="2025-01-30", end="2025-01")
    assert data.signals.loc["a"].tolist() == [30] * 24 + [31] * 24
    assert nw.load(path, graph=TRIO, every="day").signals.loc["a"].tolist() == [29, 30, 31]
    write_signals(data, data.signals + 1, tmp_path / "out.csv")
    assert (tmp_path / "out.csv").read_text().splitlines()[1:25] == rows[:24]
    with pytest.raises(nw.InputError, match="no time in that period"):
        nw.load(path, graph=TRIO, start=2026)


def test_a_column_of_flags_makes_gaps(write):
    path = write("t.csv", "id,date,value,qc\na,2025-01-01,1,ok\na,2025-01-02,9,bad\n")
    with pytest.warns(nw.NodewaveWarning, match=r'flag_columns="qc" and good_flags=\["ok"\]'):
        nw.load(path, graph=TRIO)
    data = nw.load(path, graph=TRIO, flag_columns="qc", good_flags="ok")
    np.testing.assert_array_equal(data.signals.loc["a"], [1, np.nan])


def test_a_code_beside_a_filler_is_warned_of(write):
    rows = [f"a,2025-01-{d:02},{'0,8' if d > 15 else f'{d}.5,'}" for d in range(1, 31)]
    path = write("t.csv", "\n".join(["id,date,heat,s", *rows]))
    with pytest.warns(nw.NodewaveWarning, match="'s'.* has '8'"):
        nw.load(path, graph=TRIO, variables="heat")


def test_flags_beside_the_nodes_of_a_wide_table_are_no_nodes(write):
    path = write("t.csv", "date,a,b,a-status,b-status\n2025-01-01,1,2,0,0\n2025-01-02,3,4,0,4\n")
    with pytest.warns(nw.NodewaveWarning, match="may be quality flags"):
        assert nw.load(path, graph=TRIO).graph.n_nodes == 3
    data = nw.load(path, graph=TRIO, flag_columns="*-status", good_flags=0)
    np.testing.assert_array_equal(data.signals.loc["b"], [2, np.nan])


def test_flags_in_the_cells_and_packed_keys(write):
    path = write(
        "t.tsv", "unit,geo\\time\t2016 \t2015 \nPC,a\t: \t13.2 e\nPC,b\t4 u\t: c\nN,b\t1\t2\n"
    )
    with pytest.raises(nw.InputError, match=r'good_flags=\["c", "e", "u"\]'):
        nw.load(path, graph=TRIO, where={"unit": "PC"})
    data = nw.load(path, graph=TRIO, where={"unit": "PC"}, good_flags="e")
    assert data.signals.stack().dropna().to_dict() == {("a", "2015"): 13.2}


def test_a_file_for_each_station_with_its_position_above_the_table(tmp_path, write):
    rows = "".join(f"2025/01/0{d};{h} UTC;{d},5\n" for d in (1, 2, 3) for h in ("0000", "1200"))
    table = "Data;Hora UTC;Regen (mm)\n" + rows
    write("st_a.csv", "NAME:;Alt\nLATITUDE:;-15,5\nLONGITUDE:;-47,25\n\n" + table)
    write("st_b.csv", "Name;Latitud (grader);Longitud (grader)\nNeu;-16;-48\n\n" + table)
    write("st_d.csv", "Latitude;Longitude\n-17;-49\n\n" + table)
    write("st_c.csv", "No readings\n")
    with pytest.warns(nw.NodewaveWarning, match="st_c.csv"):
        data = nw.load(tmp_path)
    assert data.graph.coords.tolist() == [[-47.25, -15.5], [-48, -16], [-49, -17]]
    assert (data.signals.loc["b", "2025-01-02T12:00:00Z"], data.unit) == (2.5, "mm")
    again = nw.load(tmp_path, recipe=data.recipe, files="*_[abd].csv", header_row="Data")
    pd.testing.assert_frame_equal(again.signals, data.signals)


def test_files_with_columns_of_their_own_make_one_wide_table(tmp_path, write):
    write("1.csv", "date,p,q\n2025-01-01,1,2\n2025-01-02,2,3\n")
    write("2.csv", "date,r\n2025-01-01,5\n2025-01-02,7\n")
    assert nw.load(tmp_path, graph="learn").signals.sum(axis=1).to_dict() == {
        "p": 3,
        "q": 5,
        "r": 12,
    }


def test_files_without_a_header_must_have_one_width(tmp_path, write):
    write("day.csv", "a,2025,01,01,1.5\na,2025,01,02,2.5\n")
    write("night.csv", "a,2025,01,01,7.5,8\na,2025,01,02,7.5,9\n")
    with pytest.raises(nw.InputError, match="files=PATTERN"):
        nw.load(tmp_path, graph=TRIO, signal_columns=5, repeats="mean")
    assert nw.load(tmp_path, graph=TRIO, files="day*").signals.loc["a"].tolist() == [1.5, 2.5]


def test_the_mean_of_two_places_with_one_name_is_warned_of(write):
    rows = [f"{k},{name},2025-01-0{d},{k}.5" for k, name in enumerate("aab") for d in (1, 2, 3)]
    path = write("t.csv", "\n".join(["n,name,date,value", *rows]))
    with pytest.warns(nw.NodewaveWarning, match='node_column="n"'):
        nw.load(path, graph=TRIO, repeats="mean")


def test_the_best_column_of_the_nodes_is_joined_or_the_one_that_is_named(write):
    nodes = write("n.csv", 'zcta,uid,label,x,y\n11,,"11, 14",0,0\n12,7,12,1,0\n13,,13,0,1\n')
    path = write("t.csv", "date,11,12,13\n2025-01-01,1,2,3\n")
    for options in ({}, {"node_column": "zcta"}):
        assert nw.load(path, nodes=nodes, **options).signals.sum(axis=1).to_dict() == {
            11: 1,
            12: 2,
            13: 3,
        }


def test_of_several_header_rows_the_one_with_the_ids_counts(write):
    path = write("t.csv", ",1,2,3\n,a,b,c\n,PM,PM,PM\n2025-01-01,4,5,6\n2025-01-02,4,5,7\n")
    assert nw.load(path, graph=TRIO).signals.loc["c"].tolist() == [6, 7]


def test_a_stated_unit_and_coordinate_system(write):
    table = pd.read_csv(io.StringIO("id,x,y,v\na,5e5,5.5e6,1\nb,5.1e5,5.5e6,2\n"))
    data = nw.load(table, unit="mm", crs="EPSG:25832")
    assert data.unit == "mm"
    write_signals(data, data.signals, path := write("o.geojson", ""))
    assert nw.load(path).graph.coords[0, 0] == pytest.approx(9)
    with pytest.raises(nw.InputError, match="no such positions"):
        nw.load(table, crs=4326)


@pytest.mark.parametrize("place", ['"({lat}, {lon})"', "POINT ({lon} {lat})"])
def test_both_angles_in_one_column(write, place):
    rows = [f"{k},{place.format(lat=50.5, lon=k + 0.25)},{k}" for k in (1, 2)]
    data = nw.load(write("t.csv", "\n".join(["id,where,v", *rows])))
    assert data.graph.coords.tolist() == [[1.25, 50.5], [2.25, 50.5]]


def test_times_under_unknown_names(write):
    days = [(m, d, h) for m in (1, 2) for d in (1, 13) for h in ("06:00", "18:00")]
    rows = [f"{x},2021,{m},{d},{h},{d}.5" for x in "ab" for m, d, h in days]
    data = nw.load(write("t.csv", "\n".join(["Asema,Vuosi,Kk,Pv,Aika,Tila", *rows])), graph=TRIO)
    assert data.signals.loc["b", "2021-02-13T18:00:00"] == 13.5
    weeks = write("w.csv", "land,vecka,fall\na,2021-W02,4\na,2021-W01,3\n")
    assert nw.load(weeks, graph=TRIO).signals.loc["a"].to_dict() == {"2021-W01": 3, "2021-W02": 4}


def test_a_file_without_a_header_is_the_node_of_its_name(tmp_path, write):
    for node in "ab":
        write(f"{node}.txt", "2021 01 01 1.5\n2021 01 02 2.5\n")
    assert nw.load(tmp_path, graph=TRIO).signals.loc["b", "2021-01-02"] == 2.5


def test_a_list_with_a_row_for_each_pollutant_is_joined_by_its_ids(write):
    rows = [f"{k},Site {k},{k}.5,0,{gas}" for k in (4, 2, 3) for gas in (7, 8)]
    nodes = write("n.csv", "\n".join(["n,cabin,x,y,gas", *rows]))
    data = nw.load(write("t.csv", "id,v\n2,1\n4,3\n"), nodes=nodes, measured_only=True)
    assert dict(zip(data.graph.labels, data.graph.coords[:, 0], strict=True)) == {4: 4.5, 2: 2.5}
    with pytest.warns(nw.NodewaveWarning, match="row numbers"):
        nw.load(write("u.csv", "id,v\n2,1\n"), nodes=write("m.csv", "x,y\n0,0.5\n1,0\n2,1\n"))


def test_areas_within_a_region_are_the_nodes_and_their_sum_is_warned_of(write):
    parts = np.random.default_rng(0).integers(1, 99, (3, 6))
    values = dict(zip(["a", "b", "c", "all"], [*parts, parts.sum(axis=0)], strict=True))
    rows = [f"2025-01-0{d + 1},East,{k},{x[d]}" for k, x in values.items() for d in range(6)]
    path = write("t.csv", "\n".join(["date,market,area,Load [MW] (net)", *rows]))
    with pytest.warns(nw.NodewaveWarning, match="'all' is the sum"):
        data = nw.load(path, graph="learn")
    assert (data.graph.labels.tolist(), data.unit) == (list(values), "MW")


def test_notes_below_a_rule_are_skipped_and_unnamed_text_is_kept(write):
    text = ";;31.12.2020;31.12.2021\na;Alt;1;2\nb;Neu;3;4\n__________\nCensus\n"
    data = nw.load(write("t.csv", text), graph=TRIO)
    assert (data.graph.n_nodes, data.attributes.iloc[0, 0]) == (3, "Alt")


def test_a_map_is_merged_by_the_field_that_has_the_names(write):
    import geopandas as gpd
    import shapely

    fields = {"id": list("pqrs"), "land": ["Aa", "Bb", "Cc", "Aa"]}
    shapes = gpd.GeoDataFrame(fields, geometry=[shapely.box(x, 0, x + 1, 1) for x in range(4)])
    path = write("t.csv", "state,v\nAa,1\nBb,2\nCc,3\n")
    for options in ({}, {"node_column": "land"}):
        data = nw.load(path, graph=shapes, **options)
        assert (data.graph.n_edges, data.signals.loc["Cc", "v"]) == (3, 3)


def test_months_dated_by_their_first_day_and_a_period_of_weeks(write):
    header, days = (
        ",".join(f"Rain{d:02}" for d in range(1, 32)),
        ",".join(f"{d}.5" for d in range(1, 32)),
    )
    path = write("t.csv", f"id,date,{header}\na,2025-01-01,{days}\na,2025-03-01,{days}\n")
    assert nw.load(path, graph=TRIO).signals.loc["a", "2025-03-09"] == 9.5
    weeks = write("w.csv", "id,year,week,v\na,2020,52,1\na,2021,1,2\na,2021,2,3\n")
    assert nw.load(weeks, graph=TRIO, start=2021, end="2021-W01").signals.loc["a"].tolist() == [2]
