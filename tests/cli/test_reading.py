"""The options that say how to read DATA."""

import shlex
from pathlib import Path

import geopandas as gpd
import numpy as np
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


def test_a_recipe_is_saved_with_its_open_question_and_can_be_answered(nodewave):
    data = str(CASES / "two-instruments.csv")
    assert nodewave("info --save-recipe r.toml", data).status == 2
    text = Path("r.toml").read_text()
    assert '# repeats = "mean"  # OPEN' in text
    Path("r.toml").write_text(text.replace("# repeats", "repeats"))
    assert 'repeats = "mean"' in nodewave("info --recipe r.toml", data).out
    assert "overwrite" in nodewave("info --recipe r.toml -o r.toml", data).err


def test_a_period_is_chosen_and_resampled(nodewave):
    line = "info us-temperature-2023 --from 2023-02 --to 2023-04 --every month --json"
    assert nodewave(line).facts["signals"] == ["2023-02-01", "2023-03-01", "2023-04-01"]


def test_places_in_another_coordinate_system_are_reprojected(nodewave):
    x, y = np.random.default_rng(0).uniform(0, 1e5, (2, 12))
    points = gpd.GeoSeries.from_xy(x + 6.5e5, y + 5.5e6, crs=25832)
    gpd.GeoDataFrame({"v": x}, geometry=points).to_file("s.gpkg")
    points[:3].to_crs(25833).to_file("p.gpkg")
    assert nodewave("interpolate s.gpkg --at p.gpkg -o o.gpkg").status == 0
    assert gpd.read_file("o.gpkg").to_crs(25832).distance(points[:3]).max() < 1
