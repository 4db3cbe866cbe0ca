"""Telling the commands what the values are: bounds, angles, covariates, units and populations."""

import re
from pathlib import Path

import numpy as np
import pandas as pd
import pytest

import nodewave as nw
from nodewave.cli.task_options import parse_bounds


def write(n_nodes=30, **columns):
    """Write q.csv for random places. A column is a function of x, y and normal noise."""
    rng = np.random.default_rng(0)
    x, y = rng.random((2, n_nodes))
    values = {name: column(x, y, rng.normal(size=n_nodes)) for name, column in columns.items()}
    table = pd.DataFrame({"x": x, "y": y} | values).rename(index="s{}".format)
    table.to_csv("q.csv", index_label="id")
    return table


def with_gaps(values, *gaps):
    return np.where(np.isin(np.arange(len(values)), gaps), np.nan, values)


@pytest.mark.parametrize(
    ("typed", "bounds"),
    [
        ("0,100", (0, 100)),
        ("0,", (0, None)),
        (" , -1.5", (None, -1.5)),
        ("0,inf", (0, None)),
        ("none,1", (None, 1)),
        ("None", None),
        ("auto", "auto"),
    ],
)
def test_the_spellings_of_bounds(typed, bounds):
    assert parse_bounds(typed) == bounds


def test_the_result_says_which_bounds_it_kept(nodewave):
    Path("g.txt").write_text("".join(f"{k} {k + 1}\n" for k in range(9)))
    rain = [0, 0, 0, 0, "", 0, 6, 14, 20, 22]
    Path("t.csv").write_text("id,rain\n" + "".join(f"{k},{v}\n" for k, v in enumerate(rain)))
    line = "recover t.csv --graph g.txt"
    assert "kept at or above 0" in nodewave(line).out
    facts = nodewave(f"{line} --json").facts
    assert facts["bounds"] == [0, None]
    assert 0 <= facts["values"]["rain"]["4"] < 1
    assert nodewave(f"{line} --bounds none --json").facts["bounds"] is None
    assert "kept between 0 and 25" in nodewave("denoise t.csv --graph g.txt --bounds 0,25").out


def test_a_direction_is_noticed_and_averaged_as_an_angle(nodewave):
    rows = "a,50,10,350\nb,50,10.2,10\nc,50.2,10,355\nd,50.2,10.2,5\ne,50.1,10.1,\n"
    Path("wind.csv").write_text(f"id,lat,lon,dir\n{rows}")
    assert "--circular 360" in nodewave("recover wind.csv --quiet").err
    run = nodewave("recover wind.csv --circular 360 --json --quiet")
    assert abs((run.facts["values"]["dir"]["e"] + 180) % 360 - 180) < 5
    assert run.err == ""


def test_the_elevation_is_used_unasked_where_it_helps(nodewave):
    height = np.r_[2500, np.random.default_rng(1).uniform(0, 1500, 29)]
    cold = {"2024-07-01": lambda x, y, z: with_gaps(20 - 0.0065 * height + 0.1 * z, 0)}
    write(elevation=lambda *_: height, **cold)
    facts = nodewave("recover q.csv --json").facts
    assert facts["covariates"] == ["elevation"]
    assert facts["values"]["2024-07-01"]["s0"] == pytest.approx(3.75, abs=0.5)
    without = nodewave("recover q.csv --covariate none --json").facts
    assert without["covariates"] == [] and without["values"]["2024-07-01"]["s0"] > 9
    assert nodewave("recover q.csv --method harmonic --quiet").err == ""


def test_variables_in_different_units_get_an_error_each(nodewave):
    write(
        zinc=lambda x, y, z: with_gaps(500 + 400 * x + 40 * z, 1),
        ph=lambda x, y, z: with_gaps(5 + y + 0.1 * z, 0),
    )
    facts = nodewave("recover q.csv --json").facts
    assert facts["validation_error"] is None
    assert 20 < facts["validation_errors"]["zinc"] < 100
    assert 0.05 < facts["validation_errors"]["ph"] < 0.25
    assert "for ph" in nodewave("recover q.csv").out


def test_a_spike_is_named_and_leaves_the_quoted_error_alone(nodewave, stations):
    stations = stations.iloc[:, :-1].copy()
    stations.to_csv("clean.csv")
    stations.loc["s5", "2025-01-10"] = 2000
    stations.to_csv("spiked.csv")
    clean, spiked = (nodewave(f"recover {name}.csv") for name in ("clean", "spiked"))
    assert "2000 at node 's5'" in spiked.err
    figures = [
        re.search(r"error is (\S+), give or take (\S+)\.\n", run.out) for run in (clean, spiked)
    ]
    (expected, spread), (found, _) = (map(float, each.groups()) for each in figures)
    assert found == pytest.approx(expected, abs=3 * spread)


def test_intervals_are_written_in_the_form_of_the_table(nodewave, stations):
    assert nodewave("recover t.csv --lower l.csv --upper u.csv --level 0.8").status == 0
    data = nw.load("t.csv")
    for name, end in zip("lu", nw.recover(data.graph, data.signals).interval(0.8), strict=True):
        pd.testing.assert_frame_equal(nw.load(f"{name}.csv").signals, end)


@pytest.mark.parametrize("verb", ["recover", "denoise"])
def test_a_saved_model_gives_the_same_values(nodewave, verb):
    write(v=lambda x, y, z: with_gaps(np.sin(4 * x) + 0.1 * z, 3))
    first = nodewave(f"{verb} q.csv --save-model m.nodewave --json").facts
    assert first["written"] == ["m.nodewave"]
    again = nodewave(f"{verb} q.csv --model m.nodewave --seed 5 --json").facts
    assert again["values"]["v"] == pytest.approx(first["values"]["v"])


def test_a_file_that_holds_no_model_is_refused(nodewave, stations):
    nw.save(nw.load("t.csv").graph, "g.nodewave")
    assert "holds a Graph, and no model" in nodewave("recover t.csv --model g.nodewave").err


def test_denoise_prints_the_sigma_that_it_used(nodewave, stations):
    data = nw.load("t.csv")
    sigma = nw.denoise(data.graph, data.signals).sigma
    assert nodewave("denoise t.csv --json").facts["sigma"] == sigma


def test_counts_are_judged_against_the_population(nodewave):
    people = np.random.default_rng(1).integers(1000, 100_000, 30)
    table = write(
        people=lambda *_: people, cases=lambda x, y, z: people // 1000 * (1 + 2 * (x > 0.7))
    )
    facts = nodewave("detect q.csv --population people --json").facts
    assert set(facts["regions"][0]["nodes"]) == set(table.index[table["x"] > 0.7])
    assert facts["regions"][0]["relative_risk"] == pytest.approx(3, rel=0.1)


def test_results_show_names_beside_ids(nodewave):
    write(name=lambda x, *_: [f"Town {k}" for k in range(len(x))], v=lambda x, *_: with_gaps(x, 7))
    assert "Town 7" in nodewave("recover q.csv --method harmonic").out
    nodewave("sample q.csv -n 3 -o s.csv")
    sites = pd.read_csv("s.csv")
    assert sites["name"].tolist() == [f"Town {node[1:]}" for node in sites["node"]]


def test_a_tilde_that_the_shell_left_alone(nodewave, stations, tmp_path, monkeypatch):
    (home := tmp_path / "home").mkdir()
    for variable in ("HOME", "USERPROFILE"):
        monkeypatch.setenv(variable, str(home))
    assert nodewave("recover t.csv --method harmonic -o ~/out.csv").status == 0
    assert nw.load(home / "out.csv").signals.notna().all(axis=None)
    assert "overwrite the input" in nodewave("recover ~/out.csv -o ~/out.csv").err


def test_a_long_table_of_directions_is_noticed(nodewave):
    rows = [f"s{k},{k},{k % 2},2025-01-0{t},{(350 + 7 * k) % 360}" for k in range(5) for t in "12"]
    Path("t.csv").write_text("\n".join(["station,x,y,date,dd", *rows[1:]]))
    assert "'dd' looks like a direction" in nodewave("recover t.csv --method harmonic").err


def test_a_covariate_of_noise_is_not_used_whatever_its_name(nodewave):
    rng = np.random.default_rng(1)
    write(v=lambda x, y, e: with_gaps(5 * x + e / 9, 0), dist=lambda x, y, e: rng.normal(size=30))
    facts = nodewave("recover q.csv --signal v --covariate dist --json").facts
    assert "dist" in facts["method"]
    assert facts["covariates"] == []


@pytest.mark.parametrize("verb", ["recover", "denoise", "interpolate --grid 4"])
def test_one_summer_day_has_the_bounds_of_the_whole_year(nodewave, verb):
    assert "kept" not in nodewave(f"{verb} us-temperature-2023 --signal 2023-07-15").out
