"""Large text files are read by Arrow, which must agree with `csv` and with `float`."""

import numpy as np
import pandas as pd
import pytest
from hypothesis import given
from hypothesis import strategies as st

import nodewave as nw
from nodewave.files.decoding import Text
from nodewave.files.sheets import delimited
from nodewave.files.sheets.text_cells import TextCells, split_cells
from nodewave.files.writing import write_signals


def plain_numbers(texts):
    cells, _ = split_cells("t", "".join(f"{text};\n" for text in texts), ";", 2)
    return cells.plain_numbers(np.arange(len(texts)), 0, ".")


@given(st.lists(st.sampled_from(["a,1\n"] * 3 + list(' ,,""\na1é\t')), max_size=20).map("".join))
def test_cells_are_those_of_the_csv_module(text):
    def read(lazy):
        try:
            sheet = delimited.read_delimited("t", Text(text), ",", lazy=lazy)
        except nw.InputError as error:
            return str(error)
        return np.asarray(sheet.cells).tolist(), sheet.widths.tolist(), sheet.lines.tolist()

    with pytest.MonkeyPatch.context() as patch:
        patch.setattr(delimited, "LAZY_CELLS", 0)
        assert read(lazy=True) == read(lazy=False)


def test_numbers_are_rounded_exactly_as_float_rounds_them():
    rng = np.random.default_rng(0)
    numbers = (rng.normal(size=20_000) * 10.0 ** rng.integers(-5, 15, 20_000)).tolist()
    texts = [form % x for x in numbers for form in ("%r", "%.2f", "%.17e")]
    texts += [f"{2**52 + k}.5" for k in range(100)]  # Each is halfway between two floats.
    found, exact = plain_numbers(texts), np.array(list(map(float, texts)))
    np.testing.assert_array_equal(found, exact)


def test_anything_else_is_left_to_the_general_reader():
    others = ["-", ".", "1e", "e5", "1e+", "1.2.3", "1 ", "1,5", "1e999", "nan", "1_0"]
    assert np.isinf(plain_numbers(others)).all()


@pytest.mark.parametrize("dialect", [{}, {"sep": ";", "decimal": ","}, {"quoting": 1}])
@pytest.mark.parametrize("is_long", [False, True])
def test_a_table_reads_and_writes_alike_in_both_ways(tmp_path, monkeypatch, dialect, is_long):
    table = pd.DataFrame(
        {"id": ["a", 'b "2"', "c"], "x": [0.5, 1, 2], "y": 0}
        | {"2025-01-01": [1.25, None, -9], "2025-01-02": ["n/a", "1 200", "<1"]}
    )
    table = table.melt(["id", "x", "y"], var_name="date")[:-1] if is_long else table
    table.to_csv(path := tmp_path / "t.csv", index=False, **dialect)
    results = []
    for threshold in (10**9, 0):
        monkeypatch.setattr(delimited, "LAZY_CELLS", threshold)
        data = nw.load(path, missing=-9, below_limit="gap")
        write_signals(data, data.signals.fillna(0.5), tmp_path / "out.csv")
        results.append((data.notes, (tmp_path / "out.csv").read_text()))
        np.testing.assert_array_equal(data.signals, [[1.25, np.nan], [np.nan, 1200], [np.nan] * 2])
    assert isinstance(data._tables[0].table.sheet.cells, TextCells)
    assert results[0] == results[1]


def test_a_block_of_cells():
    cells, _ = split_cells("t.csv", "1;2,5\n;x\n5;6\n", ";", 2)
    found = cells.plain_numbers(*np.indices((3, 2)), ",")
    np.testing.assert_array_equal(found, [[1, 2.5], [np.nan, np.inf], [5, 6]])
    assert found.flags.writeable
