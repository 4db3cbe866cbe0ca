"""Times as real downloads spell and split them, in small invented tables."""

import pytest

import nodewave as nw

PAIR = nw.Graph.from_edges([("a", "b")])


def test_months_of_six_digits_above_a_footnote_with_a_comma(write):
    rows = [f"{month},{site},1,2,3\n" for month in (202501, 202412) for site in "ab"]
    note = "Some of these figures may be wrong, so write to us,,,\n"
    path = write("t.csv", "month_yyyymm,site,p,q,r\n" + "".join(rows) + note)
    assert list(nw.load(path, graph=PAIR, variables="p").signals) == ["2024-12", "2025-01"]


def test_a_date_beside_its_year_and_a_clock_with_gaps(write):
    text = "site,Read_Date,value,Time,Year\na,1/13/2020,1,N/A,2020\nb,1/13/2020,2,9:40,2020\n"
    text += "a,1/14/2020,3,8:00,2020\n"
    assert list(nw.load(write("t.csv", text), graph=PAIR).signals) == ["2020-01-13", "2020-01-14"]


def test_a_clock_that_many_rows_lack_is_no_id(write):
    rows = [f"2025-01-0{k},{f'1{k}:00' * (k > 2)},{x},{k}\n" for k in range(1, 10) for x in "ab"]
    data = nw.load(write("t.csv", "date,time,abbr,value\n" + "".join(rows)), graph="learn")
    assert data.signals.shape == (2, 9)


def test_dates_in_an_unknown_language_are_still_times(write):
    rows = [f"ke {day} tammi 2014,{day},{day * day % 7}\n" for day in range(1, 10)]
    with pytest.warns(nw.NodewaveWarning, match="no known spelling of a date"):
        data = nw.load(write("t.csv", "Pvm,a,b\n" + "".join(rows)), graph="learn")
    assert data.signals.loc["a"].tolist() == list(range(1, 10))


def test_a_year_beside_the_date_is_no_clock(write):
    rows = [f"x,2021-01-0{day},2021,{site},{day}\n" for day in range(1, 10) for site in "abc"]
    path = write("t.csv", "type,date,year,region,value\n" + "".join(rows))
    assert nw.load(path, graph="learn").signals.columns[0] == "2021-01-01"


@pytest.mark.parametrize("mark", ["", "-"])
def test_weeks_without_a_letter(write, mark):
    path = write("t.csv", f"date,a,b\n2020{mark}53,1,2\n2021{mark}01,3,4\n")
    assert list(nw.load(path, graph=PAIR).signals) == ["2020-W53", "2021-W01"]
    mondays = nw.load(path, graph=PAIR, recipe=nw.Recipe(date_format=f"%G{mark}%V")).signals
    assert list(mondays) == ["2020-12-28", "2021-01-04"]


def test_days_of_the_year_under_any_name(write):
    path = write("t.csv", "j,a,b\n2023364,1,2\n2023365,3,4\n2024001,5,7\n2024060,6,1\n")
    days = ["2023-12-30", "2023-12-31", "2024-01-01", "2024-02-29"]
    assert list(nw.load(path, graph="learn").signals) == days


def test_the_first_days_of_months_are_advised_and_defended(write):
    text = "DataExtractDate,Reported,site,value\n" + "".join(
        f"05/01/2030,0{month}/01/YEAR,{site},1\n" for month in (1, 2) for site in "ab"
    )
    with pytest.raises(nw.InputError, match='Set date_order="mdy" for 01 February or'):
        nw.load(write("t.csv", text.replace("YEAR", "2020")), graph=PAIR)
    path = write("t.csv", text.replace("YEAR", "2020", 2).replace("YEAR", "2021"))
    with pytest.warns(nw.NodewaveWarning, match='would not with date_order="mdy"'):
        nw.load(path, graph=PAIR, date_order="dmy")


def test_years_and_months_in_the_plural(write):
    rows = [f"{x},2016,{month},1\n" for month in ("January", "February") for x in "ab"]
    path = write("t.csv", "SITE,YEARS,MONTHS,COUNT\n" + "".join(rows))
    assert list(nw.load(path, graph=PAIR).signals) == ["2016-01", "2016-02"]


def test_a_choice_among_dates_gets_a_warning(write):
    rows = [f"{x},2025-02-0{k},2025-01-0{k},{k}\n" for k in (1, 2) for x in "ab"]
    path = write("t.csv", "site,weighDate,collectDate,value\n" + "".join(rows))
    with pytest.warns(nw.NodewaveWarning, match="from 'weighDate'.*dates in 'collectDate'"):
        nw.load(path, graph=PAIR)
    assert nw.load(path, graph=PAIR, time_column="collectDate").signals.columns[0] == "2025-01-01"


def test_a_note_below_the_header_and_a_second_column_of_dates(write):
    text = "date,YYYYMMDD,a,b\nValues are given as an index of the highest one,,,\n"
    data = nw.load(write("t.csv", text + "2025-01-01,20250101,1,2\n"), graph=PAIR)
    assert data.signals.to_numpy().tolist() == [[1], [2]]


def test_months_under_another_name_are_advised_with_their_year(write):
    rows = [f"{x},{year},{k},u,{k}\n" for x in "ab" for year in (2020, 2021) for k in range(1, 13)]
    with pytest.raises(nw.InputError, match='months, set time_column="year,time"'):
        nw.load(write("t.csv", "id,year,time,unit,value\n" + "".join(rows)), graph=PAIR)


def test_months_with_blanks_around_the_slash(write):
    path = write("t.csv", "month,a,b\n1990 / 02,1,2\n1990 / 01,3,4\n")
    assert list(nw.load(path, graph=PAIR).signals) == ["1990-01", "1990-02"]


def test_a_day_called_date_and_an_empty_column_of_ids(write):
    cells = [(month, day, x) for month in (2, 3) for day in range(1, 12) for x in "ab"]
    rows = [f"2020,{m},{d},{'up' * (m > 2 or x == 'a')},{x},{d * 2 % 9},\n" for m, d, x in cells]
    path = write("t.csv", "year,month,date,way,halt,value,station_code\n" + "".join(rows))
    assert nw.load(path, graph=PAIR).signals["2020-02-04"].tolist() == [8, 8]
    months = {"graph": PAIR, "time_column": "year,month"}
    with pytest.raises(nw.InputError, match='time_column="year,month,date"'):
        nw.load(path, **months)
    with pytest.warns(nw.NodewaveWarning, match="If that is part of the time"):
        nw.load(path, repeats="mean", **months)


@pytest.mark.parametrize("time", ["1562342057", "1562342057000"])
def test_seconds_since_1970(write, time):
    path = write("t.csv", f"id,bikes,updated\na,3,{time}\nb,4,{time}\n")
    options = {"graph": PAIR, "variables": "bikes", "time_column": "updated"}
    with pytest.warns(nw.NodewaveWarning, match='set date_format = "%s"'):
        nw.load(path, **options)
    data = nw.load(path, recipe=nw.Recipe(date_format="%s"), **options)
    assert data.signals.to_dict() == {"2019-07-05T15:54:17Z": {"a": 3, "b": 4}}


def test_a_period_of_years_some_of_which_have_few_digits(write):
    rows = [f"{x},{year},{year % 7}\n" for x in "ab" for year in (1, 730, 1820, 1900, 2018)]
    path = write("t.csv", "id,year,value\n" + "".join(rows))
    assert list(nw.load(path, graph=PAIR, start="1820", end="1950").signals) == ["1820", "1900"]


def test_two_years_under_a_longer_name_and_a_unit_in_portuguese(write):
    rows = [f"{year},{x},{year % 7},R$/l\n" for x in "ab" for year in (2018, 2023)]
    path = write("t.csv", "Census year,region,value,Unidade de medida\n" + "".join(rows))
    data = nw.load(path, graph=PAIR, repeats="mean")
    assert data.signals.loc["a"].to_dict() == {"2018": 2, "2023": 0} and data.unit == "R$/l"
