"""Ids, positions, headers and sheets as real downloads have them, in small invented tables."""

import json

import numpy as np
import pandas as pd
import pytest
import xlwt

import nodewave as nw

PAIR = nw.Graph.from_edges([("a", "b")])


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
    path = write("t.csv", "site,year,value\nDock,2020,1\nb,2020,2\nDock Road,2021,3\nb,2021,4\n")
    with pytest.warns(nw.NodewaveWarning, match="'Dock' and 'Dock Road' have no time in common"):
        nw.load(path, graph=nw.Graph.from_edges([("Dock", "b")]))
    data = nw.load(path, graph=PAIR, recipe=nw.Recipe(rename={"Dock*": "a"}))
    assert data.signals.to_numpy().tolist() == [[1, 3], [2, 4]]


def test_angles_that_are_packed_into_whole_numbers(write):
    rows = [f"s{k},4{k}3236,-6354{k},{k}\n" for k in range(9)]
    with pytest.warns(nw.NodewaveWarning, match="degrees, minutes and seconds"):
        graph = nw.load(write("t.csv", "id,lat,lon,v\n" + "".join(rows))).graph
    assert graph.coords[0] == pytest.approx([-6 - 35 / 60 - 40 / 3600, 40 + 32 / 60 + 36 / 3600])


def test_the_stem_of_yearly_columns_names_a_variable(write):
    names = [f"Riders{kind} {year}" for year in (2023, 2022, 2021) for kind in ("", " + staff")]
    path = write("t.csv", f"id,{','.join(names)}\na,3,9,2,9,1,9\nb,6,9,5,9,4,9\n")
    with pytest.warns(nw.NodewaveWarning, match='several variables.*variables="Riders"'):
        nw.load(path, graph=PAIR)
    data = nw.load(path, graph=PAIR, variables="Riders")
    assert data.signals.to_numpy().tolist() == [[1, 2, 3], [4, 5, 6]]
    assert nw.load(path, graph=PAIR, recipe=data.recipe).signals.equals(data.signals)


def test_counties_that_are_numbered_in_each_state_are_advised_together(write):
    rows = [f"{state},{county},{county},{state}\n" for state in (4, 5) for county in (1, 3, 5)]
    path = write("t.csv", "STATE,COUNTY,2020,2021\n" + "".join(rows))
    with pytest.raises(nw.InputError, match='node_column="STATE,COUNTY"'):
        nw.load(path, node_column="COUNTY")


def test_columns_go_by_their_names_above_a_row_of_tags(write):
    text = "date,market,price\n#date,#loc+market+name,#value\n2025-01-01,a,1\n2025-01-01,b,2\n"
    data = nw.load(write("t.csv", text), graph=PAIR, variables="price")
    assert data.signals.to_numpy().tolist() == [[1], [2]]


def test_a_filter_for_empty_cells_fits_a_file_without_any(write):
    data = nw.load(write("t.csv", "id,v\na,1\nb,2\n"), graph=PAIR, where={"id!": ""})
    assert data.signals.to_numpy().tolist() == [[1], [2]]


def test_workbooks_whose_largest_sheets_differ(tmp_path):
    for day, sizes in (("2025-01-01", (1, 2)), ("2025-01-02", (2, 1))):
        with pd.ExcelWriter(tmp_path / f"{day}.xlsx") as book:
            for k, title in enumerate([f"mean on {day}", "sum"]):
                table = pd.DataFrame({"id": [*"ab"], "v": k, "note": "some text"})
                table.iloc[:, : 1 + sizes[k]].to_excel(book, sheet_name=title, index=False)
    with pytest.warns(nw.NodewaveWarning, match="different titles"):
        nw.load(tmp_path, graph=PAIR, time_column="file")
    for sheet in (1, "mean*"):
        data = nw.load(tmp_path, graph=PAIR, time_column="file", sheet=sheet)
        assert data.signals.to_numpy().tolist() == [[0, 0], [0, 0]]


def test_a_workbook_of_excel_97(tmp_path):
    book, dated = xlwt.Workbook(), xlwt.easyxf(num_format_str="dd/mm/yyyy")
    book.add_sheet("about").write(0, 0, "Rain")
    sheet = book.add_sheet("data")
    for k, row in enumerate([["date", "a", "b"], [45658, 1.5, ""], [45659, 3, 4]]):
        for j, cell in enumerate(row):
            sheet.write(k, j, cell, *[dated] * (j == 0))
    book.save(path := tmp_path / "t.xls")
    signals = nw.load(path, graph=PAIR).signals
    assert signals.fillna(-1).to_dict("list") == {"2025-01-01": [1.5, -1], "2025-01-02": [3, 4]}


def test_stops_that_lie_on_several_lines_are_advised_with_their_line(write):
    rows = [f"2025-01-0{d},{x},s{k},{k}\n" for d in (1, 2) for x in "AB" for k in range(70)]
    with pytest.raises(nw.InputError, match='node_column="q,p"'):
        nw.load(write("t.csv", "date,p,q,value\n" + "".join(rows)), graph="learn")


def test_idaho_is_a_state_and_a_footer_of_numbers_is_no_time(write):
    states = ["AK", "AL", "CA", "CO", "IA", "ID", "IL", "IN", "KS", "KY"]
    values = np.random.default_rng(0).random((9, 11)).round(2)
    table = pd.DataFrame(values, [f"2020M0{k}" for k in range(1, 10)], [*states, "The union"])
    text = table.to_csv(index_label="Month") + "\nChange" + ",0.1" * 11 + "\n"
    with pytest.warns(nw.NodewaveWarning, match="'The union' may stand for other nodes"):
        data = nw.load(write("t.csv", text), graph="learn")
    assert np.array_equal(data.signals, values.T)


def test_a_variable_that_each_file_names_after_its_site(write):
    files = [write(f"{x}.csv", f"date,{x} total,north\n2025-01-01,{ord(x)},1\n") for x in "ab"]
    for name in ("* total", "column 2"):
        data = nw.load(files, graph=PAIR, variables=name)
        assert data.signals.to_numpy().tolist() == [[97], [98]]


def test_each_file_has_its_row_of_units_even_without_a_value(write):
    texts = {x: f"date,{x}\n,mg/l\n2025-01-01,{v}\n2025-01-02,{v}\n" for x, v in ("a ", "b1")}
    assert nw.load([write(f"{x}.csv", texts[x]) for x in "ab"], graph=PAIR).unit == "mg/l"


def test_sheets_that_fit_a_pattern_make_one_table(tmp_path):
    with pd.ExcelWriter(path := tmp_path / "t.xlsx") as book:
        for year in (2020, 2021):
            table = pd.DataFrame({"id": [*"ab"], "v": [year, 1]})
            table.to_excel(book, sheet_name=f"{year} counts", index=False)
    data = nw.load(path, graph=PAIR, sheet="* counts")
    assert data.signals.to_dict("list") == {"2020": [2020, 1], "2021": [2021, 1]}
    assert data.recipe.sheet == "* counts"


def test_a_name_in_brackets_after_an_id_is_no_unit(write):
    path = write("t.csv", "site,date,17 (Main Street)\na,2025-01-01,1\na,2025-01-02,2\n")
    assert nw.load(path, graph=PAIR).unit is None


def test_what_lies_within_one_region_is_advised_as_the_node(write):
    rows = [f"2025-01-0{d},R{k // 2},R{k // 2}{k},{k}\n" for d in range(1, 9) for k in range(4)]
    with pytest.raises(nw.InputError, match='different places, set node_column="okres"'):
        nw.load(write("t.csv", "date,nuts,okres,value\n" + "".join(rows)), graph="learn")


def test_a_tall_table_without_times_may_lie_on_its_side():
    table = pd.DataFrame(np.random.default_rng(0).random((40, 3)), columns=[*"abc"])
    with pytest.warns(nw.NodewaveWarning, match='40 rows.*layout="times"'):
        nw.load(table.rename("r{}".format), graph="learn")


def test_eastings_with_further_words(write):
    path = write("t.csv", "id,OS grid Easting,OS grid Northing,v\na,1,2,0\nb,3,4,1\n")
    assert nw.load(path).graph.coords.tolist() == [[1, 2], [3, 4]]


def test_json_records_inside_others(write):
    def site(name, x, values):
        days = [{"date": f"2025-01-0{k}", "value": v} for k, v in enumerate(values, 1)]
        return {"station": name, "location": {"lat": 50, "lon": x}, "readings": days}

    text = json.dumps({"unit": "mm", "data": [site("a", 7, [1.5, None]), site("b", 8, [3, 4])]})
    data = nw.load(write("t.json", text))
    assert data.signals.fillna(-1).to_numpy().tolist() == [[1.5, -1], [3, 4]]
    assert (data.unit, data.graph.coords.tolist()) == ("mm", [[7, 50], [8, 50]])
    with pytest.raises(nw.InputError, match="cannot be read as JSON"):
        nw.load(write("t.json", text[:-9]))


def test_a_list_of_stations_with_the_days_on_which_they_opened(write):
    rows = [f"{k},{k % 2},{k},50,2001-01-{k + 10},{k / 2}\n" for k in range(12)]
    path = write("t.csv", "id,authority id,lon,lat,opened,flow\n" + "".join(rows))
    assert nw.load(path, variables="flow").signals.shape == (12, 1)


def test_notes_below_a_total_that_begin_with_the_number_of_a_form(write):
    text = "state,2020,2021\na,1,2\nb,3,4\n\ntotal,4,6\n\n"
    text += "5130.9,This is the report that all large brewers file,\n"
    with pytest.warns(nw.NodewaveWarning, match="'total' marks a summary row"):
        assert nw.load(write("t.csv", text), graph=PAIR).graph.n_nodes == 2


def test_a_variable_below_the_name_of_each_node(write):
    text = ",a,,b,\ndate,level,volume,level,volume\n2025-01-01,1,2,3,4\n2025-01-02,5,6,7,8\n"
    data = nw.load(write("t.csv", text), graph=PAIR, variables="volume")
    assert data.signals.to_numpy().tolist() == [[2, 6], [4, 8]]


def test_a_unit_after_the_name_of_each_node(write):
    path = write("t.csv", "date,a (EUR/MWh),b (EUR/MWh)\n2025-01-01,1,2\n2025-01-02,3,5\n")
    assert nw.load(path, graph="learn").unit == "EUR/MWh"


def test_an_error_also_names_the_code_for_a_gap(write):
    rows = [f"{x},2025-01-0{k},{k if k < 5 else -999}\n" for k in range(1, 6) for x in "ab"]
    path = write("t.csv", "site,date,value\n" + "".join(rows) + "a,,1\n")
    with pytest.raises(nw.InputError, match=r"it loads: where=.*, missing=-999$"):
        nw.load(path, graph=PAIR)


def test_what_is_true_of_each_file_is_said_once(write):
    files = [write(f"2025-01-0{k}.csv", "id,v\na,1\nb,2\nTotal,3\n") for k in (1, 2, 3)]
    with pytest.warns(nw.NodewaveWarning, match="summary row.*2 more like this") as found:
        nw.load(files, graph=PAIR)
    assert len(found) == 1


def test_ids_that_repeat_in_the_list_of_nodes_still_join(write):
    nodes = write("n.csv", "uid,plot,x,y\nu1,a,0,0\nu2,a,0,0\nu3,b,1,0\nu4,b,1,0\n")
    data = nw.load(write("t.csv", "plot,v\na,1\nb,2\n"), nodes=nodes, node_column="plot")
    assert data.graph.coords.tolist() == [[0, 0], [1, 0]]


def test_a_column_that_tells_all_rows_apart_is_advised_before_a_filter(write):
    rows = [f"{k % 3},OBJ{k},road {k // 2},{k},{k % 5},{k}\n" for k in range(30)]
    path = write("t.csv", "lanes,OBJECTID,location,x,y,cars\n" + "".join(rows))
    with pytest.raises(nw.InputError, match='different places, set node_column="OBJECTID"'):
        nw.load(path, node_column="location")


def test_a_code_that_changed_under_one_name(write):
    rows = [f"{year},C{k or year},town {k},{k}\n" for year in (2020, 2021) for k in range(20)]
    with pytest.warns(nw.NodewaveWarning, match="'C2020' and 'C2021' have no time in common"):
        nw.load(write("t.csv", "year,code,name,value\n" + "".join(rows)), graph="learn")


def test_readings_that_were_named_as_ids(write):
    rows = [f"2025-01-{k + 10},{k % 10},{k}\n" for k in range(20)]
    path = write("t.csv", "date,a,b\n" + "".join(rows))
    with pytest.warns(nw.NodewaveWarning) as found:
        nw.load(path, layout="long", node_column="a", graph="learn")
    assert "taken as ids, and may be readings" in str(found[0].message)


def test_whole_readings_before_the_time_are_no_ids(write):
    rows = [f"{k % 4},{k},{k * k % 19},{k + 2},2025-01-{k + 10}\n" for k in range(12)]
    with pytest.warns(nw.NodewaveWarning, match="learned"):
        data = nw.load(write("t.csv", "south,north,east,west,date\n" + "".join(rows)))
    assert data.signals.iloc[:, 5].to_dict() == {"south": 1, "north": 5, "east": 6, "west": 7}


def test_x_and_y_that_are_degrees(write):
    rows = "a,4.81,45.71,1\nb,4.92,45.76,2\nc,5.03,45.62,3\n"
    graph = nw.load(write("t.csv", "id,x_wgs84,y_wgs84,v\n" + rows)).graph
    assert graph.geographic and graph.coords[0].tolist() == [4.81, 45.71]
    with pytest.warns(nw.NodewaveWarning, match='degrees, set lon_column="X" and lat_column="Y"'):
        nw.load(path := write("u.csv", "id,X,Y,v\n" + rows))
    assert not nw.load(path, x_column="X", y_column="Y").graph.geographic


def test_a_pattern_for_the_variable_chooses_the_columns_of_nodes(write):
    rows = [f"2025-01-{k + 10},{k}.5,{k % 3}.5,{k + 7}.5\n" for k in range(9)]
    path = write("t.csv", "date,rain_a,rain_b,level_a\n" + "".join(rows))
    data = nw.load(path, variables="rain_*", graph="learn")
    assert data.signals.iloc[:, 4].to_dict() == {"rain_a": 4.5, "rain_b": 1.5}


@pytest.mark.parametrize("good", ["T", "OK"])
def test_a_status_of_f_is_bad_only_beside_a_good_one(write, good):
    def table(usual):
        rows = [
            f"{x},{2000 + k},{k * k % 7},{usual if k else 'F'}\n" for x in "ab" for k in range(9)
        ]
        return write(f"{usual}.csv", "id,year,value,status\n" + "".join(rows))

    assert nw.load(table("PF"), graph=PAIR).signals.shape == (2, 9)
    with pytest.warns(nw.NodewaveWarning, match="may mark bad values"):
        nw.load(table(good), graph=PAIR)


def test_copies_are_not_added_up_in_silence(write):
    path = write("t.csv", "id,kind,value\na,u,3\na,v,3\nb,u,4\nb,v,4\n")
    with pytest.warns(nw.NodewaveWarning, match='may be copies. Then set repeats="first"'):
        nw.load(path, graph=PAIR, repeats="sum")


def test_loggers_that_report_in_turn_are_no_column_of_readings(write):
    rows = [f"{101 + k % 3},2025-01-01 10:{k:02},{k % 7},{k % 11},{k % 5}\n" for k in range(60)]
    with pytest.raises(nw.InputError, match="several columns of values"):
        nw.load(write("t.csv", "mote,timestamp,temp,hum,volt\n" + "".join(rows)), graph="learn")


def test_x_and_y_beyond_the_range_of_degrees_stay_in_the_plane(write):
    rows = "a,10,20,1\nb,30,40,2\nc,50,93.7,3\n"
    assert not nw.load(write("t.csv", "id,x_gps,y_gps,v\n" + rows)).graph.geographic


def test_a_header_that_only_numbers_the_columns(write):
    rows = [f"2025-01-{k + 10},{k % 4}.5,{k * k % 7}.5,{k % 3}.5\n" for k in range(9)]
    path = write("t.csv", ",1,2,3\n,Alt,Berg,Cove\n" + "".join(rows))
    with pytest.warns(nw.NodewaveWarning) as found:
        nw.load(path, graph="learn")
    assert "such as 'Alt', set header_row=2" in str(found[0].message)
    assert list(nw.load(path, graph="learn", header_row=2).graph.labels) == ["Alt", "Berg", "Cove"]
