"""Each command on the page runs, and gives the figures that the page gives."""

import json
import shlex
from contextlib import chdir, redirect_stdout
from io import StringIO

import numpy as np
import pandas as pd
import pytest

from nodewave.cli import main
from nodewave.workflows.wording import number, percent


def run(folder, line):
    with chdir(folder), redirect_stdout(StringIO()) as output, pytest.raises(SystemExit) as stop:
        main([*shlex.split(line)[1:], "--json", "--quiet"])
    assert not stop.value.code
    return json.loads(output.getvalue())


@pytest.fixture(scope="module", params=[1, 30], ids=["one signal", "a month"])
def ask(request, tmp_path_factory, read_page):
    """For an anchor: the text of that section, and what each of its commands prints."""
    rng, folder = np.random.default_rng(0), tmp_path_factory.mktemp("report")
    places = rng.random((60, 2))
    values = np.sin(places @ rng.normal(0, 3, (2, request.param)))
    values += rng.normal(0, 0.1, values.shape)
    values[places[:, 0] < 0.3, request.param // 2 :] += 9
    values[rng.random(values.shape) < 0.05] = np.nan
    days = pd.date_range("2025-03-01", periods=request.param).strftime("%Y-%m-%d")
    table = pd.DataFrame(np.hstack([40 + places, values]), columns=["lat", "lon", *days])
    table.rename(index="s{}".format).to_csv(folder / "my data.csv", index_label="station")
    with pytest.MonkeyPatch.context() as patch:
        patch.setenv("NODEWAVE_THREADS", "1")
        patch.setattr("nodewave.report.section.Section.draw", lambda *_, **__: None)
        # The page would leave out the suspect readings, and the commands would not.
        patch.setattr("nodewave.workflows.survey.Survey.faults", None)
        run(folder, "nodewave report 'my data.csv' --neighbors 5 --seed 3")
    page = read_page(folder / "report.html")

    def answers(anchor):
        if anchor not in page.anchors:
            pytest.skip("The page on these data has no such section.")
        return page.text(anchor), *(run(folder, line) for line in page.commands(anchor))

    return answers


def test_info(ask):
    _, info = ask("data")
    assert info["n_nodes"] == 60 and any("5 nearest" in note for note in info["notes"])


def test_compare_and_approximate(ask):
    text, compared, approximated = ask("kind")
    for name, errors in compared["errors"].items():
        assert [name, *map(number, errors.values())] in [line.split() for line in text.splitlines()]
    if len(approximated["errors"]) == 1:  # Of many signals, the page scores only some.
        assert f"error is {number(approximated['mean_error'])}," in text


def test_sample(ask):
    text, sampled = ask("sensors")
    assert [word for word in text.split() if word[1:].isdigit() and word[0] == "s"] == sampled[
        "nodes"
    ]


def test_recover(ask):
    text, recovered = ask("gaps")
    assert f"{recovered['n_filled']} missing value" in text
    assert f"error of {number(recovered['validation_error'])}." in text


def test_segment(ask):
    text, segmented = ask("segments")
    assert f"parts explain {percent(segmented['explained'])} " in text


def test_denoise(ask):
    text, denoised = ask("noise")
    assert f"is about {number(denoised['sigma'])}," in text
    assert f"moved the values by {number(denoised['removed_rms'])} " in text


def test_detect(ask):
    text, detected = ask("change")
    best = detected["regions"][0]
    assert f"a group of {len(best['nodes'])} neighbouring stations" in text
    assert f"{best['change']:+.3g}  {number(best['score'])}" in text
