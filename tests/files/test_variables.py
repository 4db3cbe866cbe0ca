"""Several variables, from columns or from rows, and written back to where they stood."""

import numpy as np
import pandas as pd
import pytest

import nodewave as nw
from nodewave.files.writing import write_signals

COLUMNS = """\
site,x,y,date,no2 (ppb),heat
a,0,0,2025-01-01,1,10
a,0,0,2025-01-02,,20
b,1,0,2025-01-01,3,
"""
ROWS = """\
site,x,y,date,parameter,value,unit
a,0,0,2025-01-01,no2,1,ppb
a,0,0,2025-01-01,heat,10,K
a,0,0,2025-01-02,heat,20,K
b,1,0,2025-01-01,no2,3,ppb
"""
WIDE = """\
site,x,y,indicator,unit,2025-01-01,2025-01-02
a,0,0,no2,ppb,1,
a,0,0,heat,K,10,20
b,1,0,no2,ppb,3,
"""
TIMES = "date,parameter,a,b\n2025-01-01,no2,1,3\n2025-01-01,heat,10,\n2025-01-02,heat,20,\n"
VALUES = [[1, np.nan, 10, 20], [3, np.nan, np.nan, np.nan]]
PAIR = nw.Graph.from_edges([("a", "b")])


@pytest.mark.parametrize("suffix", [".csv", ".xlsx", ".parquet"])
@pytest.mark.parametrize(
    "text", [COLUMNS, ROWS, WIDE, TIMES], ids=["columns", "rows", "wide", "times"]
)
def test_every_layout_gives_pairs_and_takes_them_back(write, tmp_path, text, suffix):
    data = nw.load(write("t.csv", text), variables="all", graph=PAIR)
    np.testing.assert_array_equal(data.signals, VALUES)
    assert data.signals.columns[-1] == ("heat", "2025-01-02")
    write_signals(data, filled := data.signals.fillna(7.5), path := tmp_path / f"out{suffix}")
    again = nw.load(path, variables="all", graph=PAIR)
    pd.testing.assert_frame_equal(again.signals, filled)
    assert again.unit == data.unit


def test_new_rows_get_the_unit_of_their_variable(write, tmp_path):
    data = nw.load(write("t.csv", ROWS), variables=["heat", "no2"])
    assert data.unit == {"heat": "K", "no2": "ppb"}
    write_signals(data, data.signals.fillna(7.5), tmp_path / "out.csv")
    lines = (tmp_path / "out.csv").read_text().splitlines()
    assert lines[:5] == ROWS.splitlines()
    assert {"b,1,0,2025-01-02,no2,7.5,ppb", "b,1,0,2025-01-01,heat,7.5,K"} < set(lines[5:])


@pytest.mark.parametrize("text", [COLUMNS, ROWS])
def test_one_variable_has_plain_columns_and_an_unknown_one_lists_all(write, text):
    path = write("t.csv", text)
    assert nw.load(path, variables="HEAT", graph=PAIR, drop_unplaced=True).signals.loc[
        "a"
    ].to_dict() == {
        "2025-01-01": 10,
        "2025-01-02": 20,
    }
    with pytest.raises(nw.InputError, match=r"'rain'.*'heat'"):
        nw.load(path, variables="rain")
    with pytest.raises(nw.InputError, match='variables="all"'):
        nw.load(path)


def test_one_site_needs_no_id_and_no_position(write):
    data = nw.load(
        write("mill.csv", "date,flow,heat\n2025-01-01,1,5\n2025-01-02,2,\n"), variables="all"
    )
    assert data.graph.labels.tolist() == ["mill"]
    np.testing.assert_array_equal(data.signals["heat"], [[5, np.nan]])


def test_only_directions_are_averaged_around_the_circle(write):
    rows = "".join(
        f"{k},0,{k},2025-01-0{day},{x},{x}\n"
        for k in (1, 2)
        for day, x in ((1, 350), (1, 20), (2, 90))
    )
    data = nw.load(
        write("t.csv", "site,x,y,date,dd,smog\n" + rows), variables="all", repeats="mean"
    )
    assert data.signals.loc[1].tolist() == [5, 90, 185, 90]
