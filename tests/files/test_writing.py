import datetime
import gzip

import numpy as np
import openpyxl
import pandas as pd
import pytest

import nodewave as nw
from nodewave.files.atomic import replacing, require_writable
from nodewave.files.writing import write_signals

NODES = "id,x,y\na,0,0\nb,1,0\nc,2,0\n"


def fill(source, target, **options):
    data = nw.load(source, **options)
    write_signals(data, data.signals.fillna(0.25), target)
    return data


@pytest.mark.parametrize(
    ("text", "encoding"),
    [
        ('id,x,y,v,note\n007,0,0,1.50,"a, b"\nNA,1,0,GAP,\n', "utf-8"),
        ("Météo\r\n\r\nid;x;y;v\r\nà;0;0;1,50\r\n\r\nb;1;0;GAP\r\n\r\nSource: us\r\n", "cp1252"),
        ("\ufeffid\tx\ty\tv\r\na\t0\t0\t1.5\r\nb\t1\t0\tGAP\r\n", "utf-16-le"),
        ('"id","x","y","v"\n"a","0","0","1.5"\n"b","1","0","GAP"\n', "utf-8"),
        ("sep=;\nid;lat;lon;v\na;0.5;0.5;1,5\nb;1.5;0.5;GAP\n", "utf-8"),
        ("x y v\na 0 0 1.5\nb 1 0 GAP\n", "utf-8"),
        (",id,x,y,2.1.2025,1.1.2025\n0,a,0,0,1,2\n1,b,1,0,GAP,4\n", "utf-8"),
    ],
)
def test_only_the_new_values_differ_from_the_input(tmp_path, write, text, encoding):
    fill(write("t.csv", text.replace("GAP", "n/a"), encoding), tmp_path / "out.csv")
    expected = text.replace("GAP", "0,25" if "1,5" in text else "0.25")
    assert (tmp_path / "out.csv").read_bytes() == expected.encode(encoding)


@pytest.mark.parametrize(
    ("text", "added"),
    [
        ("id,v\nb,1\na,2\n", "id,v\nb,1\na,2\nc,0.25\n"),
        ("date,b,a\n2025-01-02,1,\n", "date,b,a,c\n2025-01-02,1,0.25,0.25\n"),
        (
            "id,town,day,v\na,Dol,13/1/2025,1\nb,Rye,13/1/2025,2\na,Dol,14/1/2025,3\n",
            "id,town,day,v\na,Dol,13/1/2025,1\nb,Rye,13/1/2025,2\na,Dol,14/1/2025,3\n"
            "b,Rye,14/1/2025,0.25\nc,,13/1/2025,0.25\nc,,14/1/2025,0.25\n",
        ),
    ],
)
def test_what_had_no_row_gets_one_in_each_layout_and_format(tmp_path, write, text, added):
    nodes = write("n.csv", NODES)
    data = fill(write("t.csv", text), tmp_path / "out.csv", nodes=nodes)
    assert (tmp_path / "out.csv").read_text() == added
    for source in ("t.csv", "in.xlsx", "in.parquet"):
        if source != "t.csv":
            write_signals(data, data.signals, tmp_path / source)
        for target in ("out.tsv", "out.csv.gz", "out.xlsx", "out.parquet"):
            fill(tmp_path / source, tmp_path / target, nodes=nodes)
            again = nw.load(tmp_path / target, nodes=nodes)
            pd.testing.assert_frame_equal(again.signals, data.signals.fillna(0.25))
    assert gzip.decompress((tmp_path / "out.csv.gz").read_bytes()).startswith(text[:4].encode())


def test_a_label_that_looks_like_a_formula_stays_text(tmp_path, write):
    source = write("t.csv", "id,x,y,=A1\n=1+1,0,0,-1.5\n007,1,0,\n")
    fill(source, tmp_path / "out.xlsx")
    sheet = openpyxl.load_workbook(tmp_path / "out.xlsx").active
    assert [(cell.value, cell.data_type) for cell in sheet["A"][1:]] == [
        ("=1+1", "s"),
        ("007", "s"),
    ]
    assert [cell.value for cell in sheet["D"]] == ["=A1", -1.5, 0.25]
    fill(source, tmp_path / "out.csv")
    assert (tmp_path / "out.csv").read_text() == "id,x,y,=A1\n=1+1,0,0,-1.5\n007,1,0,0.25\n"
    fill(tmp_path / "out.xlsx", tmp_path / "out.csv")  # Text cells of a workbook stay text.
    assert (tmp_path / "out.csv").read_text() == "id,x,y,'=A1\n'=1+1,0,0,-1.5\n007,1,0,0.25\n"
    assert nw.load(tmp_path / "out.csv").graph.labels.tolist() == ["=1+1", "007"]


def test_a_workbook_keeps_its_other_sheets_styles_and_formulas(tmp_path):
    book = openpyxl.Workbook()
    for row in (
        ["id", "x", "y", datetime.date(2025, 1, 1), "twice"],
        ["a", 0, 0, 1, "=2*D2"],
        ["b", 1, 0],
    ):
        book.active.append(row)
    book.active["A1"].font = openpyxl.styles.Font(bold=True)
    book.create_sheet("About")["A1"] = "ours"
    book.save(tmp_path / "t.xlsx")
    fill(tmp_path / "t.xlsx", tmp_path / "out.xlsx")
    book = openpyxl.load_workbook(tmp_path / "out.xlsx")
    sheet = book.active
    assert (sheet["D3"].value, sheet["E2"].value, book["About"]["A1"].value) == (
        0.25,
        "=2*D2",
        "ours",
    )
    assert sheet["A1"].font.bold
    assert sheet["D1"].is_date


def test_parquet_keeps_its_index_and_types(tmp_path):
    frame = pd.DataFrame(
        {
            "x": np.float32([0, 1]),
            "y": [0, 0],
            "kind": pd.Categorical(["p", "q"]),
            "v": [1, np.nan],
        },
        pd.Index(["7", "8"], name="id"),
    )
    frame.to_parquet(tmp_path / "t.parquet")
    fill(tmp_path / "t.parquet", tmp_path / "out.parquet")
    expected = frame.fillna({"v": 0.25})
    pd.testing.assert_frame_equal(pd.read_parquet(tmp_path / "out.parquet"), expected)


def test_a_failed_write_leaves_the_old_file_and_nothing_else(tmp_path, write):
    path = write("out.csv", "old")
    with pytest.raises(KeyboardInterrupt), replacing(path) as temporary:
        temporary.write_text("half")
        raise KeyboardInterrupt
    assert [(file.name, file.read_text()) for file in tmp_path.iterdir()] == [("out.csv", "old")]


def test_an_input_is_no_output_under_any_name(tmp_path, write):
    source = write("t.csv", "x")
    (tmp_path / "soft.csv").symlink_to(source)
    (tmp_path / "hard.csv").hardlink_to(source)
    for name in ("t.csv", "soft.csv", "hard.csv", f"../{tmp_path.name}/t.csv"):
        with pytest.raises(nw.InputError, match="overwrite the input"):
            require_writable(tmp_path / name, [source])
    with pytest.raises(nw.InputError, match="no folder"):
        require_writable(tmp_path / "none" / "out.csv", [source])
