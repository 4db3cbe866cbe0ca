import numpy as np
import pandas as pd
import pytest
from hypothesis import given
from hypothesis import strategies as st

from nodewave import InputError, NodewaveWarning
from nodewave.files.cells.dates import name_times
from nodewave.files.cells.numbers import NumberReader, degrees
from nodewave.files.cells.text import as_text, escape_formula


def numbers(*cells, **options):
    cells = np.array(cells, object)
    return NumberReader("t", cells, **options).read(cells, str)[0].tolist()


@given(
    st.lists(st.floats(-1e9, 1e9), min_size=1), st.sampled_from([",.", ".,", " ,", "'.", "\xa0,"])
)
def test_numbers_in_each_convention(values, marks):
    texts = [f"{x:,.2f}".translate(str.maketrans(",.", marks)) for x in values]
    assert numbers(*texts) == [round(x, 2) for x in values]


def test_other_cells_settle_what_a_mark_means():
    assert numbers("1.234", "0,5") == [1234, 0.5]
    assert numbers("1,234", "0.5") == [1234, 0.5]
    assert numbers("1.234", "7") == [1.234, 7]
    assert numbers("1,234", semicolons=True) == [1.234]
    assert numbers("1.234", decimal=",") == [1234]
    assert numbers("−2.5", "(2.5)", "2.5-", "２.５", "25E-1") == [-2.5, -2.5, -2.5, 2.5, 2.5]


@pytest.mark.parametrize("text", ["10²", "1_000", "<0.5", "12 kg", "1,2,3", "inf", "1.2.3"])
def test_what_is_no_number(text):
    assert np.isinf(numbers(text)[0])


@pytest.mark.parametrize(
    "text",
    [
        "-12.51",
        "-12,51",
        "12.51W",
        "W 12.51",
        "12°30'36\"W",
        "12° 30′ 36″ W",
        "-12:30:36",
        "12 30.6 w",
    ],
)
def test_angles(text):
    assert degrees(text, "EW") == pytest.approx(-12.51)


def test_the_sign_of_a_small_angle_and_impossible_angles():
    assert degrees("-0°30'", "NS") == -0.5
    assert degrees("12°30'36S", "NS") == pytest.approx(-12.51)
    assert all(np.isnan(degrees(text, "NS")) for text in ("12°75'N", "12E", "-12N", "north"))


@pytest.mark.parametrize(
    "spelling",
    [
        *("%Y-%m-%d", "%Y/%m/%d", "%Y%m%d", "X%Y.%m.%d", "%d.%m.%Y", "%d/%m/%Y", "%m/%d/%y"),
        *("%d %b %Y", "%d-%b-%y", "%B %d, %Y", "%a, %d %b %Y", "%Y-%m-%d %H:%M:%S"),
        "%m/%d/%Y %I:%M %p",
        "%d/%m/%Y %H:%M CET",
    ],
)
def test_dates(spelling):
    days = pd.to_datetime(["2025-03-02", "2024-12-31", "2025-01-14"])
    names, keys = name_times(list(days.strftime(spelling)), str, None)
    assert names == ["2025-03-02", "2024-12-31", "2025-01-14"]
    assert np.argsort(keys).tolist() == [1, 2, 0]


def test_times_with_zones_are_named_in_utc():
    names, _ = name_times(["2025-01-01T06:00Z", "2025-01-01 11:30:00+05:30"], str, None)
    assert names == ["2025-01-01T06:00:00Z"] * 2
    with pytest.raises(InputError, match="time zone"):
        name_times(["2025-01-01T06:00Z", "2025-01-01T07:00"], str, None)


def test_steps_are_ordered_by_their_numbers():
    assert np.argsort(name_times(["day 10", "day 9"], str, None)[1]).tolist() == [1, 0]
    assert np.argsort(name_times(["1:00 PM", "9:00 AM"], str, None)[1]).tolist() == [1, 0]
    with pytest.warns(NodewaveWarning, match="order of the file"):
        assert name_times(["2 tammikuuta 2025", "13 tammikuuta 2024"], str, None)[1] is None
    assert name_times(["before", "after"], str, None)[1] is None


@pytest.mark.parametrize("text", ["=1+1", "+1+1", "@SUM(A1)", "-2+3", "-cmd|x"])
def test_a_formula_is_guarded_and_read_back(text):
    assert escape_formula(text) == f"'{text}"
    assert as_text(escape_formula(text)) == text


@pytest.mark.parametrize("text", ["-1.5", "-1e-05", "-", "@alice", "-12°30'", "'t Zand"])
def test_other_text_is_left_alone(text):
    assert escape_formula(text) == as_text(text) == text
