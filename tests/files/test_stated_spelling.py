"""What only a recipe can say about names and dates, and totals that stand among the nodes."""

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
    with pytest.warns(nw.NodewaveWarning, match="only 'US' has 'country'"):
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
