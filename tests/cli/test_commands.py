import shlex
from pathlib import Path

import numpy as np
import pandas as pd
import pytest

import nodewave as nw


def test_info(nodewave, stations):
    facts = nodewave("info t.csv --json").facts
    counts = [facts[f"n_{key}"] for key in ("nodes", "components", "signals", "missing")]
    assert counts == [30, 1, 25, 3]
    assert "Not taken as signals: 'price'." in facts["notes"]
    run = nodewave("info t.csv")
    assert "3 (0.40%)" in run.out
    assert "ids in 'id'" in run.err


def test_a_flag_for_one_value_is_not_repeated_in_silence(nodewave, stations):
    assert "--neighbors takes one value" in nodewave("info t.csv --neighbors 3 --neighbors=4").err
    assert "takes one" not in nodewave("info t.csv --missing a --missing b --quiet --quiet").err


def test_info_of_a_graph_alone(nodewave):
    Path("g.txt").write_text("a b 2\nb a 3\nc c 1\n")
    run = nodewave("info --graph g.txt --directed --json --quiet")
    assert [run.facts[key] for key in ("n_nodes", "n_edges", "n_signals")] == [3, 2, 0]
    assert run.err == "Warning: Dropped 1 self-loop, at 'c'.\n"
    assert nodewave("info --graph g.txt --duplicates sum --json").facts["n_edges"] == 1


def test_compare_fills_first_and_says_so(nodewave, stations):
    run = nodewave("compare t.csv --terms 2,4 --method wavelet,polynomial --json -o e.csv")
    data = nw.load("t.csv")
    filled = nw.recover(data.graph, data.signals).signal
    expected = nw.compare(
        data.graph, filled, n_terms=[2, 4], dictionaries=["wavelet", "polynomial"]
    )
    np.testing.assert_allclose(pd.DataFrame(run.facts["errors"]).T, expected)
    np.testing.assert_allclose(pd.read_csv("e.csv", index_col=0), expected)
    assert "Filled 3 gaps first" in run.err


def test_approximate_takes_the_best_dictionary_or_the_one_named(nodewave, stations):
    one = "t.csv --signal 2025-01-09 --terms 3 --json"
    best = nodewave(f"compare {one}").facts["best"]["3"]
    assert nodewave(f"approximate {one}").facts["dictionary"] == best
    assert nodewave(f"approximate {one} --method fourier-laplacian -o out.csv").status == 0
    expected = nw.approximate(
        nw.FourierBasis(nw.load("t.csv").graph), stations["2025-01-09"], n_terms=3
    )
    out = pd.read_csv("out.csv", index_col=0)
    np.testing.assert_allclose(out.pop("2025-01-09"), expected.signal)
    pd.testing.assert_frame_equal(out, stations.drop(columns="2025-01-09"))


def test_sample_writes_a_row_for_each_site(nodewave, stations):
    line = "sample t.csv -n 5 --required s1,s2 --excluded s3 --costs price --seed 1 -o s.csv"
    assert nodewave(line).status == 0
    data = nw.load("t.csv")
    options = {"required": ["s1", "s2"], "excluded": ["s3"], "costs": stations["price"]}
    expected = nw.sample(data.graph, 5, history=data.signals, seed=1, **options)
    sites = pd.read_csv("s.csv", index_col="node")
    assert sites.index.tolist() == expected.tolist()
    np.testing.assert_array_equal(sites, stations.loc[expected, ["x", "y", "price"]])


def test_sample_from_positions_alone_and_with_another_table_as_history(nodewave, stations):
    stations[["x", "y"]].to_csv("places.csv")
    data = nw.load("t.csv")
    blind = nw.sample(data.graph, 4).tolist()
    assert nodewave("sample places.csv -n 4 --json").facts["nodes"] == blind
    assert nodewave("sample t.csv -n 4 --no-history --json").facts["nodes"] == blind
    informed = nodewave("sample --nodes places.csv -n 4 --history t.csv --json").facts["nodes"]
    assert informed == nw.sample(data.graph, 4, history=data.signals).tolist()


def test_recover_writes_the_table_and_its_std(nodewave, stations):
    run = nodewave("recover t.csv --method gaussian -o out.csv --std std.xlsx --quiet")
    assert (run.status, run.out, run.err) == (0, "", "")
    data = nw.load("t.csv")
    expected = nw.recover(data.graph, data.signals, method="gaussian")
    pd.testing.assert_frame_equal(nw.load("out.csv").signals, expected.signal)
    pd.testing.assert_frame_equal(nw.load("std.xlsx").signals, expected.std)
    assert pd.read_csv("out.csv", index_col=0)["price"].equals(stations["price"])


def test_recover_classes_and_null_for_what_nothing_determines(nodewave):
    Path("g.txt").write_text("a b\nb c\nc d\ne f\n")
    Path("t.csv").write_text("id,soil\na,clay\nd,sand\n")
    run = nodewave("recover t.csv --graph g.txt --categorical --json")
    soil = {"a": "clay", "b": "clay", "c": "sand", "d": "sand", "e": None, "f": None}
    assert run.facts["values"] == {"soil": soil}
    assert run.err.count("Warning: ") == len(run.facts["warnings"]) == 1
    nodewave("recover t.csv --graph g.txt --categorical -o out.csv")
    assert Path("out.csv").read_text() == "id,soil\na,clay\nd,sand\nb,clay\nc,sand\n"


def test_denoise(nodewave, stations):
    assert nodewave("denoise t.csv --method harmonic --sigma 0.05 -o out.parquet").status == 0
    data = nw.load("t.csv")
    expected = nw.denoise(data.graph, data.signals, method="harmonic", sigma=0.05).signal
    pd.testing.assert_frame_equal(nw.load("out.parquet").signals, expected)


def test_detect_judges_a_change_against_the_other_changes(nodewave, stations):
    facts = nodewave("detect t.csv --signal 25.1.2025 --baseline 2025-01-24 --json -o r.csv").facts
    data = nw.load("t.csv")
    changes = data.signals.diff(axis=1)
    expected = nw.detect(data.graph, changes.iloc[:, -1], history=changes.iloc[:, 1:-1])
    assert facts["significant"] is True
    assert facts["p_value"] == expected.p_value
    assert facts["regions"][0]["nodes"] == expected.regions[0].nodes.tolist()
    assert set(pd.read_csv("r.csv")["node"]) == set(stations.index[stations["y"] > 0.7])


def test_detect_with_sigma_and_nothing_to_find(nodewave, stations):
    run = nodewave("detect t.csv --signal 2025-01-05 --sigma 100 --alpha 0.01 -o r.csv")
    assert "no significant change" in run.out
    assert Path("r.csv").read_text() == "node,x,y,region,change,p_value\n"


def test_report_has_a_default_name_and_repeats_how_to_read_the_data(
    nodewave, stations, monkeypatch
):
    monkeypatch.setenv("NODEWAVE_THREADS", "1")
    monkeypatch.setattr("nodewave.report.section.Section.draw", lambda *_, **__: None)
    stations.iloc[:12, :5].to_csv("my data.csv")
    run = nodewave("report --neighbors 3", "my data.csv")
    assert run.out == "Wrote report.html\n"
    page = Path("report.html").read_text(encoding="utf-8")
    assert shlex.join(["my data.csv", "--neighbors", "3"]).replace("'", "&#39;") in page


def test_labels_are_never_markup_or_terminal_codes(nodewave):
    Path("t.csv").write_text("id,x,y\n[/bold],0,0\n:smile:,1,0\n\x1b[2Jc,2,0\n")
    out = nodewave("sample t.csv -n 3").out
    assert all(label in out for label in ("[/bold]", ":smile:", r"\x1b[2Jc"))
    assert "'[/red]'" in nodewave("sample t.csv -n 1 --required [/red]").err


@pytest.mark.parametrize(
    ("line", "message"),
    [
        ("info", "DATA is missing"),
        ("info none.csv", "no file none.csv"),
        ("info us-temprature", "Did you mean 'us-temperature'"),
        ("info t.csv --node-column ID2", "which --node-column names"),
        ("info t.csv --layout wide", "'nodes', 'times', 'long'"),
        ("info t.csv --directed", "--graph FILE"),
        ("compare minnesota", "holds no signal"),
        ("compare t.csv --terms few", "whole numbers"),
        ("approximate t.csv", "--terms K"),
        ("approximate t.csv --terms 0", "--terms must be"),
        ("sample t.csv -n 31", "--samples must be"),
        ("sample t.csv -n 3 --seed -1", "seed must be"),
        ("recover t.csv --method harmonik", "Did you mean 'harmonic'"),
        ("recover t.csv -o t.csv", "overwrite the input"),
        ("recover us-wind --history t.csv -o t.csv", "overwrite the input"),
        ("recover t.csv -o a.csv --std a.csv", "same file"),
        ("recover t.csv -o a.csv --std b.csv --method harmonic", "no standard deviation"),
        ("recover t.csv --lower a.csv --method harmonic", "leave out --lower"),
        ("recover t.csv --upper a.csv --save-model a.csv", "same file"),
        ("recover t.csv --level 95", "--level must be"),
        ("recover t.csv --bounds 0", "LOW,HIGH"),
        ("recover t.csv --covariate height", "--covariate"),
        ("recover t.csv --model t.csv", "not written by nodewave.save"),
        ("recover t.csv --model m.nodewave --method harmonic", "Leave out --method"),
        ("recover t.csv --save-model t.csv", "overwrite the input"),
        ("recover t.csv -o none/a.csv", "no folder"),
        ("recover t.csv -o a.xls", ".xlsx"),
        ("recover t.csv --scheduler here", "needs a Zarr array"),
        ("denoise t.csv --sigma -1", "sigma must be"),
        ("detect t.csv", "--signal"),
        ("detect t.csv --signal 2026-01-01", "no signal '2026-01-01'"),
        ("detect t.csv --signal 1/2/2025 --baseline 2025-01-02", "same signal"),
        ("report t.csv -o t.csv", "overwrite the input"),
    ],
)
def test_bad_input_gets_one_message_and_writes_nothing(nodewave, stations, line, message):
    before = Path("t.csv").read_bytes()
    run = nodewave(f"{line} --quiet")
    assert (run.status, run.out, run.err.count("\n")) == (2, "", 1)
    assert message in run.err
    assert {path.name: path.read_bytes() for path in Path().iterdir()} == {"t.csv": before}


def test_a_remedy_names_the_option_and_leaves_the_users_text(nodewave):
    Path("t.csv").write_text("id,x,y,v\na,0,0,1\nb,1,0,n_terms=k\n")
    assert "set --missing n_terms=k." in nodewave("info t.csv").err
