import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_allclose, assert_array_equal
from support import path

import nodewave as nw


def test_stems_show_the_coefficients_of_an_approximation(ax):
    basis = nw.WaveletBasis(nw.LocalSetTree(path(4)))
    assert nw.plot.coefficients(nw.approximate(basis, [3, 3, 1, 1], n_terms=2), ax=ax) is ax
    assert_allclose(abs(ax.lines[0].get_xydata()), [[0, 4], [1, 2]])


def test_thinning_many_stems_keeps_the_extremes(ax):
    values = np.random.default_rng(0).normal(size=50_000)
    nw.plot.coefficients(values, ax=ax)
    ends = np.array(ax.collections[0].get_segments())[:, :, 1]
    assert len(ends) < 5000
    assert (ends.min(), ends.max()) == (values.min(), values.max())


@pytest.mark.parametrize(("values", "sizes"), [([1, 0, -4, 3 + 4j], [5, 4, 1]), ([0, 0], [])])
def test_ranked_magnitudes(ax, values, sizes):
    nw.plot.coefficients(values, ranked=True, ax=ax)
    assert_array_equal(ax.lines[0].get_ydata(), sizes)


def test_all_zero_coefficients_have_no_stem(ax):
    nw.plot.coefficients(np.zeros(5), ax=ax)
    assert ax.collections[0].get_segments() == []


def test_error_curves_are_listed_as_they_end(ax):
    table = pd.DataFrame({20: [0.01, 0.3], 5: [0.5, 0.4]}, index=["_low", "$^$"])
    assert nw.plot.error_curves(table, ax=ax) is ax
    assert_array_equal(ax.lines[0].get_xydata(), [[5, 0.5], [20, 0.01]])
    assert [text.get_text() for text in ax.get_legend().get_texts()] == ["$^$", "_low"]


@pytest.mark.parametrize("errors", [[0.5, 0], [0.5, 1e-30], [0, 0]])
def test_an_exact_fit_stays_in_view(ax, errors):
    nw.plot.error_curves(pd.DataFrame([errors], columns=[1, 2]), ax=ax)
    low, high = ax.get_ylim()
    assert all(low <= error <= high for error in ax.lines[0].get_ydata())


@pytest.mark.parametrize(
    ("draw", "values", "message"),
    [
        (nw.plot.coefficients, np.ones((3, 2)), "one signal"),
        (nw.plot.coefficients, "abc", "a number for each atom"),
        (nw.plot.error_curves, np.ones((2, 2)), "from compare"),
        (nw.plot.error_curves, pd.DataFrame(), "empty"),
    ],
)
def test_bad_input(ax, draw, values, message):
    with pytest.raises(nw.InputError, match=message):
        draw(values, ax=ax)
