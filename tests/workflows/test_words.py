import numpy as np
import pandas as pd
import pytest
from support import path

import nodewave as nw
from nodewave.workflows import wording
from nodewave.workflows.names import Words


def words_for(tmp_path, text, name="data.csv", **options):
    (tmp_path / name).write_text(text)
    return Words.of(nw.load(tmp_path / name, **options))


@pytest.mark.parametrize(
    ("labels", "steps", "first"),
    [
        (["2020-07-02T17:00:00", "2020-07-03T17:00:00"], "2 days", "on 2020-07-02"),
        (["2020-07-02T17:00:00", "2020-07-02T18:00:00"], "2 hours", "at 2020-07-02 17:00"),
        (["2020-06-30T22:00:00Z", "2020-07-31T22:00:00Z"], "2 months", "in 2020-06-30 22:00 UTC"),
        (["2020-07-01", "2020-08-01"], "2 months", "in 2020-07"),
        (["2020-07-01T00:00:00", "2020-07-01T00:15:00"], "2 time steps", "at 2020-07-01 00:00"),
        (["1960", "1961"], "2 years", "in 1960"),
        (["3", "4"], "2 signals", "in signal 3"),
    ],
)
def test_steps_are_named_by_their_spacing(labels, steps, first):
    words = Words.of(nw.Dataset(path(2), pd.DataFrame(np.ones((2, 2)), columns=labels)))
    assert (words.steps(2), words.at(labels[0])) == (steps, first)


def test_a_constant_column_names_the_variable_and_no_node(tmp_path):
    rows = [
        f"{name},Power use (kWh),{k},{k},1,2" for k, name in enumerate(["Peru", "Chad", "Oman"])
    ]
    words = words_for(tmp_path, "\n".join(["Country Name,Indicator Name,lat,lon,2001,2002", *rows]))
    assert (words.nodes(3), words.called(["Peru"])) == ("3 countries", ["Peru"])
    assert words.labeled() == "Power use (kWh)"


def test_a_bare_number_is_not_left_to_read_like_a_value(tmp_path):
    words = words_for(tmp_path, "id,lat,lon,depth\n17,1,1,5\n18,2,2,6\n", "wells.csv")
    assert words.first_few(pd.Index([17, 18]), 1) == "well 17, well 18"
    assert words.first_few(pd.Index([17, 18, 17]), 1) == "well 17 and 2 more"
    assert words.labeled() == "depth"


@pytest.mark.parametrize(
    ("share", "words"),
    [(0, "0%"), (1e-5, "under 0.1%"), (0.016, "1.6%"), (0.996, "99.6%"), (0.9999, "over 99.9%")],
)
def test_a_share_is_never_rounded_to_none_or_all(share, words):
    assert wording.percent(share) == words


def test_a_level_keeps_the_digits_that_move():
    assert [wording.number(504.574, each) for each in (None, 0.03, 40)] == ["505", "504.57", "505"]
