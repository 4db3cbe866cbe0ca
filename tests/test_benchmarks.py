"""The benchmarks' own verdicts: what fails a run, and what is kept between runs."""

import math

import pytest

from benchmarks import record, runs
from benchmarks.__main__ import main
from benchmarks.harness import Row


@pytest.mark.parametrize(
    ("row", "recorded", "fails"),
    [
        (Row("a miss with no record", 2.7, "times faster", at_least=3), None, True),
        (Row("a known miss", 2.5, "times faster", at_least=3), 2.7, False),
        (Row("met, but half as fast", 4, "times faster", at_least=3), 8, True),
        (Row("no bound", 4, "times faster"), 8, True),
        (Row("a time wanders", 1.4, "s"), 1, False),
        (Row("an error does not", 1.05, "MAE", at_most=2), 1, True),
        (Row("a better error", 0.5, "MAE", at_most=2), 1, False),
        (Row("nearer the middle", 94, "% held", 98, 92), 91, False),
        (Row("too wide", 97.5, "% held", 98, 92), 95, True),
        (Row("further from the aim", 99, "% held", aim=95), 95, True),
        (Row("below zero", -5, "days", at_most=3), -5, False),
        (Row("no number", math.nan, "MAE"), 1, True),
    ],
    ids=lambda each: getattr(each, "job", None),
)
def test_only_a_worse_figure_fails(row, recorded, fails):
    assert record.fails(row, recorded) == fails


@pytest.fixture
def measure(tmp_path, monkeypatch):
    """Makes the last run of one benchmark give these rows, for a run with `--resume` to find."""
    monkeypatch.setattr(record, "FILE", tmp_path / "record.toml")
    monkeypatch.setattr(runs, "LAST_RUN", tmp_path)
    return lambda *rows: runs.Run("start.bench_start", list(rows), status="done").save()


def test_a_recorded_miss_is_shown_and_passes_until_it_worsens(measure, capsys):
    words, other = ["start.", "--resume"], Row('σ = "1"', 0.5, "MAE")
    measure(other, Row('σ = "1"', 2, "MAE", at_most=1))
    assert [main(words), main([*words, "--record"])] == [1, 0]
    capsys.readouterr()
    assert main(words) == 0
    assert "| 2 MAE | ≤ 1 **missed** |  | 2 |" in capsys.readouterr().out
    measure(other, Row('σ = "1"', 3, "MAE", at_most=1))
    assert main(words) == 1


def test_a_crash_fails_the_run_and_the_rest_goes_on(measure, monkeypatch, capsys):
    monkeypatch.setattr(runs, "names", lambda: ["a.bench_a", "b.bench_b"])
    monkeypatch.setattr(runs.sys, "executable", "false")
    assert main(["--record"]) == 1
    assert capsys.readouterr().out.count("crashed: its process ended with status 1") == 2
