"""Habits of publishers: their dates, headers, codes, and totals that stand among the nodes."""

import numpy as np
import pandas as pd
import pytest

import nodewave as nw
from nodewave.files.writing import write_signals

PAIR = nw.Graph.from_edges([("a", "b")])
FINNISH = "tammi helmi maalis huhti touko kesä heinä elo syys loka marras joulu"


def load(path, **fields):
    data = nw.load(path, graph=PAIR, recipe=nw.Recipe(**fields))
    again = nw.load(path, graph=PAIR, recipe=nw.Recipe.from_toml(data.recipe.to_toml()))
    pd.testing.assert_frame_equal(again.signals, data.signals)
    return data


@pytest.mark.parametrize(
    ("form", "late", "early", "names"),
    [
        ("%a %d %b %Y", "ti 1 heinä 2014", "ma 30 Kesä 2014", ["2014-06-30", "2014-07-01"]),
        ("%Y/%j", "2024/060", "2024/059", ["2024-02-28", "2024-02-29"]),
        ("%y%m", "2501", "2412", ["2024-12", "2025-01"]),
        ("%Hh %d-%m-%Y", "24h 01-02-2025", "24h 31-01-2025", ["2025-02-01", "2025-02-02"]),
    ],
)
def test_dates_in_a_stated_format(write, form, late, early, names):
    for text in (
        f"päivä,a,b\n{late},2,4\n{early},1,3\n",
        f"id,{late},{early}\na,2,1\nb,4,3\n",
        f"id,päivä,value\na,{late},2\na,{early},1\nb,{late},4\nb,{early},3\n",
    ):
        signals = load(write("t.csv", text), date_format=form, month_names=FINNISH.split()).signals
        assert signals.to_dict("list") == dict(zip(names, [[1, 3], [2, 4]], strict=True))


def test_a_date_or_a_format_that_does_not_fit_is_refused(write):
    path = write("t.csv", "date,a,b\n2025-13-01,1,2\n2025-01-14,1,2\n")
    with pytest.raises(nw.InputError, match=r"line 3.*does not fit the date_format"):
        load(path, date_format="%Y-%d-%m")
    for form in ("%d.%m.", "%Y-%W", "%Y %Q", "%Y %Y"):
        with pytest.raises(nw.InputError, match="date_format"):
            load(path, date_format=form)


@pytest.mark.parametrize("top", [",a,a,a,b,b,b", ",a,,,b,,"])
def test_a_header_of_several_rows(write, tmp_path, top):
    text = f"title\n{top}\ndate,t,t,rain,t,t,rain\n,,qc,,,qc,\n"
    path = write("t.csv", text + "2025-01-01,1,8,0,2,8,0\n2025-01-02,3,8,0,9,1,0\n")
    flags = {"flag_columns": "* | t | qc", "good_flags": "8"}
    data = load(path, header_row=2, header_lines=3, signal_columns="* | t", **flags)
    np.testing.assert_array_equal(data.signals, [[1, 3], [2, np.nan]])
    write_signals(data, data.signals.fillna(4), out := tmp_path / "out.csv")
    assert out.read_text() == path.read_text().replace("9,1", "4.0,8")


def test_a_column_that_each_site_names_differently(write):
    block = "# USGS\nagency_cd\tsite_no\tdatetime\t{1}_00060\n5s\t15s\t20d\t14n\n"
    block += "USGS\t{0}\t2025-01-01\t{1}\nUSGS\t{0}\t2025-01-02\t5\n"
    texts = block.format("a", 11), block.format("b", 12)
    files = [write(f"{k}.rdb", text) for k, text in enumerate(texts)]
    with pytest.raises(nw.InputError, match="set rename in a recipe"):
        load(files)
    for source in (files, write("both.rdb", "".join(texts))):
        data = load(source, rename={"*_00060": "flow"})
        assert data.signals.to_numpy().tolist() == [[11, 5], [12, 5]]


def test_subtotals_get_a_warning(write):
    parts = np.random.default_rng(0).integers(0, 90, (20, 4))
    table = pd.DataFrame(parts, pd.date_range("2025", periods=20, name="date"), [*"abcd"])
    table.insert(0, "ab", table["a"] + table["b"])
    table["cd"] = table["c"] + table["d"]
    with pytest.warns(nw.NodewaveWarning, match="'ab', 'cd' are each the sum"):
        nw.load(write("t.csv", table.to_csv()), graph="learn")


def test_the_one_country_among_towns_gets_a_warning(write):
    text = "id,type,x,y,v\nUS,country,0,0,2\na,town,1,0,1\nb,town,2,0,2\nc,town,3,0,4\n"
    with pytest.warns(nw.NodewaveWarning, match=r"'US \(country\)' may stand for other nodes"):
        nw.load(path := write("t.csv", text))
    assert nw.load(path, where={"type": "town"}).graph.n_nodes == 3


def test_codes_that_count_down_from_999_get_warnings(write):
    rows = "".join(f"s{k},{k},0,{x}\n" for k, x in enumerate([0, 3, 12, 30, 997, 998]))
    with pytest.warns(nw.NodewaveWarning, match="99[78] lies far") as told:
        nw.load(write("t.csv", "id,x,y,snow\n" + rows))
    assert len(told) == 2


def test_new_values_get_three_digits_more_than_the_readings(write, tmp_path):
    data = load(write("t.csv", "date,a,b\n2025-01-01,1012.25,\n2025-01-02,0.25,\n"))
    new = data.signals.fillna({"2025-01-01": 100 / 3, "2025-01-02": 1e-3 / 3})
    write_signals(data, new, out := tmp_path / "out.csv")
    assert out.read_text().split()[1:] == [
        "2025-01-01,1012.25,33.3333333",
        "2025-01-02,0.25,0.000333333333",
    ]


def test_a_negative_code_below_values_of_a_wide_range_gets_a_warning(write):
    rows = "".join(f"s{k},{k},0,{x}\n" for k, x in enumerate([400, 2000, 12000, -999]))
    with pytest.warns(nw.NodewaveWarning, match="-999 lies far"):
        nw.load(write("t.csv", "id,x,y,flow\n" + rows))


def test_a_list_with_a_row_for_each_period_of_a_station(write):
    data = write("t.csv", "지점,date,v\n1,2025-01-01,1\n2,2025-01-01,2\n1,2025-01-02,3\n")
    rows = "지점,lat,lon\n2,35,127\n2,36,128\n1,37,129\n1,37.5,126\n"
    options = {"nodes": write("n.csv", rows), "node_column": "지점"}
    with pytest.warns(nw.NodewaveWarning, match=r"\(2 in all\) has the first position"):
        nw.load(data, **options)
    with pytest.warns(nw.NodewaveWarning, match="the last position"):
        graph = nw.load(data, **options, recipe=nw.Recipe(nodes={"repeats": "last"})).graph
    assert dict(zip(graph.labels, graph.coords[:, 1], strict=True)) == {1: 37.5, 2: 36}
    with pytest.raises(nw.InputError, match="no ids to match"):
        nw.load(data, nodes=write("n.csv", "lat,lon\n35,127\n36,128\n"), drop_unplaced=True)


def test_units_positions_and_flags_in_aligned_text(write):
    text = "Location: 4509E, Lat 51.761 Lon -{}.262, 63 metres amsl\n"
    text += "   yyyy  mm   tmax     sun\n              degC   hours\n"
    text += "   1990   1    8.4    12.5*\n   1990   2    3.2    20.5#  Provisional\n"
    text += "   1990   3    3.2    21.5\n   1990   4    3.2    22.5\n"
    files = [write(f"{name}.txt", text.format(k)) for k, name in enumerate("ab", 1)]
    data = nw.load(files, variables="sun", good_flags="*")
    assert data.unit == "hours"
    assert data.graph.coords.tolist() == [[-1.262, 51.761], [-2.262, 51.761]]
    assert "Values that are flagged '#' are gaps (2 in all)." in data.notes


def test_a_total_of_regions_that_were_split_can_be_left_out(write):
    parts = pd.DataFrame(np.random.default_rng(0).integers(9, 90, (6, 5)), columns=[*"abcde"])
    parts.loc[:2, "d"] = parts.loc[3:, "e"] = np.nan
    parts.insert(2, "sum", parts.sum(axis=1))
    parts["date"] = [f"2025-01-0{k}" for k in (1, 2, 3, 4, 5, 9)]
    table = parts.melt("date", var_name="GEO").dropna().assign(UOM_ID=249)
    with pytest.warns(nw.NodewaveWarning, match='where={"GEO!": "sum"}'):
        nw.load(path := write("t.csv", table.to_csv(index=False)), graph="learn")
    data = nw.load(
        path, graph=nw.Graph.from_edges(zip("abcd", "bcde", strict=True)), where={"GEO!": "sum"}
    )
    assert data.signals.shape == (5, 6)
    assert any("from 2025-01-05 to 2025-01-09" in note for note in data.notes)


def test_the_half_hours_of_a_market(write):
    rows = "".join(f"2025-01-01,{k},{k % 7},1\n" for k in range(1, 49))
    with pytest.raises(nw.InputError, match='time_column="date,slot"'):
        load(path := write("t.csv", "date,slot,a,b\n" + rows))
    signals = load(path, time_column="date,slot").signals
    assert signals.loc["a", ["2025-01-01T00:00:00", "2025-01-01T23:30:00"]].tolist() == [1, 6]
    mixed = write("t.csv", "date,a (kWh),b (yen/kWh)\n2025-01-01,1,2\n2025-01-02,2,1\n")
    with pytest.warns(nw.NodewaveWarning, match="different units"):
        nw.load(mixed, graph=nw.Graph.from_edges([("a (kWh)", "b (yen/kWh)")]))


def test_padded_names_say_where_fixed_columns_part(write):
    text = """\
NAME        AREA         LATITUDE      LONGITUDE
Cape Horn   South      -55    59      -67    16
Rio GallegosSouth      -51    36      -69    18
Salta       North      -24    51      -65    30
"""
    data = nw.load(write("t.txt", text), categorical=True)
    assert data.graph.labels.tolist() == ["Cape Horn", "Rio Gallegos", "Salta"]
    np.testing.assert_allclose(data.graph.coords[2], [-65.5, -24.85])


@pytest.mark.parametrize(
    ("texts", "names"),
    [
        ("01012025 31122024", ["2024-12-31", "2025-01-01"]),
        ("2020/Out 2020/Set", ["2020-09", "2020-10"]),
        ("02/01/2021 12/01/2020", ["2020-12-01", "2021-02-01"]),
    ],
)
def test_further_spellings_of_dates(write, texts, names):
    late, early = texts.split()
    signals = load(write("t.csv", f"fecha,a,b\n{late},2,4\n{early},1,3\n")).signals
    assert signals.loc["a"].to_dict() == dict(zip(names, [1, 2], strict=True))


def test_times_that_look_like_dates_and_stay_numbers_get_a_warning(write):
    with pytest.warns(nw.NodewaveWarning, match="'202422' is no known spelling.*plain numbers"):
        nw.load(write("t.csv", "date,a,b\n202422,1,3\n202501,2,4\n"), graph=PAIR)


def test_a_nation_above_groups_of_states_that_add_up_roughly(write):
    states = np.random.default_rng(0).uniform(10, 90, (9, 6))
    values = np.vstack([1.01 * states.sum(0), states, states[::2].sum(0), states[1::2].sum(0)])
    table = pd.DataFrame(values, columns=range(2001, 2007))
    table.insert(0, "Area", [f"area {letter}" for letter in "UABCDEFGHIXY"])
    table.insert(0, "LineCode", 1)
    with pytest.warns(nw.NodewaveWarning, match="'area U' is about the sum"):
        nw.load(write("t.csv", table.to_csv(index=False)), graph="learn")


def test_a_total_above_footnotes_of_one_word(write):
    text = "id;2020;2021\na;1;2\nb;3;4\nTotal;4;6\n Fonte: IBGE\n Notas:\n\n Sem revisão.\n"
    with pytest.warns(nw.NodewaveWarning, match="summary row"):
        assert nw.load(write("t.csv", text), graph=PAIR).graph.n_nodes == 2


def test_names_join_in_any_punctuation_and_a_row_of_codes_may_join_better(write):
    towns = nw.Graph.from_edges([("St. Jérôme", "Ross and Cromarty")])
    path = write("t.csv", "town,v\nST-JEROME,1\nRoss & Cromarty,2\n")
    assert nw.load(path, graph=towns).signals["v"].tolist() == [1, 2]
    path = write("u.csv", ",a,B-town,C-town,D-town\n,a,b,c,d\n2025-01-01,1,2,3,4\n")
    line = nw.Graph.from_edges(zip("abc", "bcd", strict=True))
    assert nw.load(path, graph=line).signals.iloc[:, 0].tolist() == [1, 2, 3, 4]


def test_files_without_a_header_that_are_named_for_the_nodes(write, tmp_path):
    (tmp_path / "data").mkdir()
    for node in (1, 2):
        write(f"data/{node}.level", f"1990;{node}00;N\n1991;{node}10;N\n")
    nodes = write("list.txt", "1;48.5;-4.5;PORT\n2;53.5;14.5;PORT\n")
    options = {"time_column": "column 1", "lat_column": "column 2", "lon_column": "column 3"}
    with pytest.raises(
        nw.InputError, match="it loads: " + ", ".join(map('{}=".*"'.format, options))
    ):
        nw.load(tmp_path / "data", nodes=nodes)
    assert nw.load(tmp_path / "data", nodes=nodes, **options).signals.loc[2, "1991"] == 210


def test_notes_in_the_margin_and_a_usual_flag_are_passed_over(write):
    table = pd.DataFrame({"date": pd.date_range("2025", periods=30), "a": 1.5, "b": 2.5, "n": ""})
    table.loc[:1, "n"] = ["The counter was out of order", "2024"]
    assert nw.load(table, graph=PAIR).graph.n_nodes == 2
    nw.load(table[["date", "a"]].assign(id="a", flag=["Y"] + ["N"] * 29), graph=PAIR)


def test_a_column_of_pollutants_is_not_taken_for_the_nodes(write):
    rows = "".join(f"2025-01-0{d},{gas},{d},{d}\n" for d in (1, 2) for gas in ("NO2", "O3"))
    with pytest.raises(nw.InputError, match='variables="NO2"'):
        nw.load(write("t.csv", "date,pollutant,East,West\n" + rows))


def test_fiscal_years_are_no_months(write):
    signals = load(write("t.csv", "id,2010/11,2011/12,2012/13\na,1,2,3\nb,4,5,6\n")).signals
    assert signals.loc["a"].to_dict() == {"2010/2011": 1, "2011/2012": 2, "2012/2013": 3}
    signals = load(write("t.csv", "year,a,b\n2011-12,2,5\n2010-11,1,4\n")).signals
    assert signals.loc["a"].to_dict() == {"2010/2011": 1, "2011/2012": 2}


def test_a_year_that_stands_only_on_its_first_row(write):
    text = "year,month,a,b\n2024,11,1,0\n,12,2,0\n2025,1,3,0\n,2,4,0\n"
    assert load(write("t.csv", text)).signals.loc["a", "2025-02"] == 4


def test_a_clock_time_that_most_rows_lack_is_no_part_of_the_time(write):
    text = "id,date,time,v\na,2025-01-01,,1\nb,2025-01-01,,2\na,2025-01-02,08:00,3\n"
    assert load(write("t.csv", text)).signals.loc["a", "2025-01-02"] == 3


def test_rows_that_describe_the_columns_are_no_header(write):
    text = ",p,q,r\nFrequency,Month,Month,Month\n2025-01,1,2,3\n2025-02,2,3,5\n"
    with pytest.warns(nw.NodewaveWarning, match="'Frequency'.* no date"):
        assert nw.load(write("t.csv", text), graph="learn").graph.labels.tolist() == [*"pqr"]


@pytest.mark.parametrize("form", ["{}%", "${}"])
def test_percent_and_currency_signs_get_advice_that_works(write, form):
    rows = (f"2025-01-0{d},{form.format(10 - d)},{form.format(5)}\n" for d in range(1, 10))
    with pytest.raises(nw.InputError, match=r'good_flags=\["[%$]"\]'):
        nw.load(path := write("t.csv", "date,p,q\n" + "".join(rows)))
    assert nw.load(path, graph="learn", good_flags=form.strip("{}")).signals.sum().sum() == 90


def test_ids_are_joined_by_some_of_their_words(write):
    signals = load(write("t.csv", "date,Dock (b),Park (a)\n2025-01-01,1,2\n")).signals
    assert signals.iloc[:, 0].to_dict() == {"a": 2, "b": 1}


def test_a_row_of_descriptions_below_the_header(write):
    text = "GEO,E1,M1\nGeography,All people,Margin of error\na,1,2\nb,3,4\n"
    assert load(write("t.csv", text)).signals["E1"].tolist() == [1, 3]


def test_packed_angles_and_minutes_in_a_column_of_their_own(write):
    graph = nw.load(write("t.csv", "id,lat,lon\na,413000N,0011500W\nb,420000N,0020000E\n")).graph
    assert graph.coords.tolist() == [[-1.25, 41.5], [2, 42]]
    with pytest.warns(nw.NodewaveWarning, match="'LatMin' was not added"):
        nw.load(write("t.csv", "id,LatDeg,LatMin,LonDeg,LonMin\na,41,30,1,15\nb,42,0,2,0\n"))


def test_columns_of_sites_and_variables_get_a_warning(write):
    path = write("t.csv", "date,a_pm,a_o3,b_pm,b_o3\n2025-01-01,1,2,3,5\n2025-01-02,2,1,4,3\n")
    with pytest.warns(nw.NodewaveWarning, match=r'signal_columns="\*_pm"'):
        nw.load(path, graph="learn")
    assert load(path, signal_columns="*_pm").signals.loc["b"].tolist() == [3, 4]


def test_all_variables_where_two_columns_have_one_name(write):
    text = "id,date,ind,rain,ind,sun\na,2025-01-01,0,1,2,3\na,2025-01-02,4,5,6,7\n"
    signals = load(write("t.csv", text), variables="all").signals
    assert signals.columns.unique(0).tolist() == ["ind", "rain", "column 5", "sun"]


def test_a_file_for_each_region_and_month(write):
    files = [
        write(f"{x}{k}.csv", f"REGION,date,load\n{x},2025-0{k}-01,{k}\n{x},2025-0{k}-02,0.5\n")
        for x in "ab"
        for k in (1, 2)
    ]
    assert nw.load(files, graph="learn").signals.sum(axis=1).to_dict() == {"a": 4, "b": 4}


def test_three_rows_of_names_and_a_name_that_stays_ambiguous(write):
    text = ",,Homes,,Shops,\n,,Sales,Price,Sales,Price\nid,date,MWh,ct,MWh,ct\n"
    rows = "a,2025-01-01,1,2,3,4\na,2025-01-02,5,6,7,8\n"
    path = write("t.csv", text + rows + "For some months the data are still being collected,,,,,\n")
    assert load(path, variables="Shops | Price | ct").signals.loc["a"].tolist() == [4, 8]
    with pytest.warns(nw.NodewaveWarning, match=r'several columns .ct.*variables="column 6"'):
        nw.load(write("t.csv", "id,date,MWh,ct,MWh,ct\n" + rows), graph=PAIR, variables="ct")


def test_clock_times_as_numbers_with_seconds(write):
    rows = "".join(
        f"a,20250101,{clock},{k}.5\n" for k, clock in enumerate([0, 3000, 10000, 230000])
    )
    signals = load(write("t.csv", "id,FECHA,HORA,v\n" + rows)).signals
    assert [name[11:16] for name in signals] == ["00:00", "00:30", "01:00", "23:00"]


def test_notes_and_a_legend_that_are_longer_than_the_table(write):
    rows = "".join(f"{x};1;2;3;{k}\n" for k, x in enumerate("abcde"))
    notes = (
        "Fonte: IBGE\nNotas\n"
        + "1 - By court order\n2 - Revised\nSee 2\n" * 7
        + "Sign;Meaning\n0;Zero\n"
    )
    path = write("t.csv", "State;Year\nState;2018;2019;2020;2021\n" + rows + notes)
    assert nw.load(path, graph="learn").signals["2021"].tolist() == [0, 1, 2, 3, 4]


def test_a_wide_table_with_several_rows_a_node_is_told_to_choose(write):
    rows = "".join(f"n{k},{kind},1,2,3\n" for k in range(9) for kind in ("theft", "fraud"))
    with pytest.raises(nw.InputError, match=r'where={"offence": "theft"}'):
        nw.load(write("t.csv", "id,offence,2020,2021,2022\n" + rows), graph="learn")


def test_years_with_the_sign_of_a_footnote_are_kept(write):
    signals = load(write("t.csv", "id,2018,2019,2020*,2021 (p)\na,1,2,3,4\nb,5,6,7,8\n")).signals
    assert signals.loc["a"].tolist() == [1, 2, 3, 4]


def test_two_families_of_years_get_a_warning(write):
    header = ",".join(f"{kind}{year}" for kind in ("POP", "BIRTHS") for year in (2019, 2020, 2021))
    with pytest.warns(nw.NodewaveWarning, match='variables="POP"'):
        nw.load(write("t.csv", f"id,{header}\na,1,2,3,4,5,6\n"), graph=PAIR)


def test_a_year_that_follows_the_id_in_the_name_of_a_file(write):
    files = [
        write(f"{x}{year}.csv", f"date,level\n{year}-01-01,1\n{year}-01-02,{year - 2018}\n")
        for x in "ab"
        for year in (2020, 2021)
    ]
    assert nw.load(files, graph="learn").signals.sum(axis=1).to_dict() == {"a": 7, "b": 7}


def test_hours_under_any_name_and_ids_that_are_numbers(write):
    rows = [f"2025-01-01,{h},{x},{h}.5" for h in range(1, 25) for x in "ab"]
    signals = load(write("t.csv", "\n".join(["dag,uur,plaats,v", *rows]))).signals
    assert signals.loc["b", "2025-01-01T07:00:00"] == 7.5
    rows = [f"{year},{x},{x}.5" for year in range(2001, 2011) for x in (261, 262)]
    signals = nw.load(write("t.csv", "\n".join(["Jahr,BFS,v", *rows])), graph="learn").signals
    assert signals["2005"].to_dict() == {261: 261.5, 262: 262.5}


def test_years_that_run_newest_first_are_turned_round(write, tmp_path):
    text = "地区,2024年,2023年,2022年\na,3,2,1\nb,6,,4\n数据来源：统计局\n"
    data = load(write("t.csv", text))
    assert data.signals.loc["a"].tolist() == [1, 2, 3]
    write_signals(data, data.signals.fillna(5), out := tmp_path / "out.csv")
    assert out.read_text() == text.replace(",,", ",5.0,")


def test_positions_under_unknown_names_in_rows_or_above_the_header(write):
    path = write("t.csv", "date,a,b\nEste,1,2\nNorte,3,4\n2025-01-01,5,6\n2025-01-02,7,8\n")
    assert nw.load(path, x_column="Este", y_column="Norte").graph.coords.tolist() == [
        [1, 3],
        [2, 4],
    ]
    text = "Šířka;Délka\n50,{};14,5\n\ndate;value\n2025-01-01;1\n2025-01-02;2\n2025-01-03;2\n"
    files = [write(f"{name}.csv", text.format(k)) for k, name in enumerate("ab")]
    graph = nw.load(files, lat_column="Šířka", lon_column="Délka").graph
    assert graph.coords.tolist() == [[14.5, 50], [14.5, 50.1]]
