"""The options that say how to read DATA."""

import shlex
from pathlib import Path

import pandas as pd

CASES = Path(__file__).parent.parent / "files" / "cases"


def test_the_advice_of_an_error_can_be_typed_as_it_stands(nodewave):
    for name, flags in [
        ("two-instruments.csv", "--repeats mean"),
        ("parameter-rows.csv", "--variable pm25"),
    ]:
        refused = nodewave("info", str(CASES / name))
        assert refused.status == 2
        assert flags in refused.err
        assert nodewave("info", str(CASES / name), *shlex.split(flags)).status == 0
    assert "COLUMN=VALUE" in nodewave("info us-wind --where calm").err


def test_several_files_are_filled_into_one(nodewave, stations):
    stations[:10].to_csv("north.csv")
    stations[10:].to_csv("south.csv")
    assert nodewave("recover north.csv south.csv --method harmonic -o all.csv").status == 0
    filled = pd.read_csv("all.csv", index_col=0)
    assert filled.notna().all().all()
    pd.testing.assert_frame_equal(filled.mask(stations.isna()), stations)
    assert "overwrite" in nodewave("recover north.csv south.csv -o south.csv").err


def test_a_number_for_values_below_the_limit(nodewave):
    Path("t.csv").write_text("id,x,y,v\na,0,0,<1\nb,1,0,\nc,2,0,0.125\n")
    run = nodewave("recover t.csv --below-limit 0.125 --method harmonic --json")
    assert [round(value, 6) for value in run.facts["values"]["v"].values()] == [0.125] * 3
