from pathlib import Path

import pandas as pd
import pytest


@pytest.fixture
def faulty(stations, tmp_path):
    stations.insert(0, "name", [f"Station {k}" for k in range(30)])
    stations.loc["s7", "2025-01-10"] += 3
    stations.to_csv(tmp_path / "t.csv")
    return stations


def test_episodes_are_listed_by_name_and_the_input_stays(nodewave, faulty):
    before = Path("t.csv").read_bytes()
    assert "Station 7" in nodewave("check t.csv -o episodes.csv").out
    listed = pd.read_csv("episodes.csv").query("node == 's7'")
    assert listed.iloc[0, :5].tolist() == ["s7", "Station 7", "2025-01-10", "2025-01-10", "spike"]
    assert nodewave("check t.csv --blank t.csv").status != 0
    assert Path("t.csv").read_bytes() == before


def test_faults_are_blanked_or_replaced_and_nothing_else(nodewave, faulty):
    facts = nodewave("check t.csv --blank b.csv --replace r.csv --json").facts
    blanked, replaced = (pd.read_csv(name, index_col="id") for name in ("b.csv", "r.csv"))
    emptied = blanked.isna() & faulty.notna()
    assert emptied.to_numpy().sum() == facts["n_flagged"]
    assert replaced.at["s7", "2025-01-10"] == pytest.approx(
        faulty.at["s7", "2025-01-10"] - 3, abs=0.3
    )
    pd.testing.assert_frame_equal(replaced.mask(emptied), faulty.mask(emptied))


def test_a_doubtful_record_is_replaced_only_when_asked(nodewave, faulty):
    steps = faulty.columns[faulty.columns.str.startswith("2025")]
    faulty.loc["s3", steps] += 273.15
    faulty.to_csv("t.csv")
    assert (
        "The whole record of Station 3 (s3) may be" in nodewave("check t.csv --replace r.csv").out
    )
    nodewave("check t.csv --replace asked.csv --whole-records")
    kept, replaced = (pd.read_csv(name, index_col="id") for name in ("r.csv", "asked.csv"))
    assert kept.loc["s3", steps].min() > 250 > replaced.loc["s3", steps].max()
    facts = nodewave("check t.csv --bounds ,100 --json").facts
    assert [each["kind"] for each in facts["episodes"] if each["node"] == "s3"] == ["range"]
