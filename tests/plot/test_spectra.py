import numpy as np
import pytest
from numpy.testing import assert_allclose
from support import path

import nodewave as nw


def test_the_power_is_drawn_over_the_eigenvalues():
    table = nw.measures.power_spectrum(path(30), np.arange(30.0), n_bands=5)
    ax = nw.plot.power_spectrum(table)
    assert_allclose(ax.lines[0].get_xydata(), table["power"].reset_index())
    assert ax.get_yscale() == "log"


def test_the_squares_of_a_tight_bank_add_up_to_one():
    *filters, total = nw.plot.responses(nw.WindowedFourierFrame(path(9), n_filters=3)).lines
    assert len(filters) == 3
    assert_allclose(total.get_ydata(), 1)


@pytest.mark.parametrize("draw", [nw.plot.power_spectrum, nw.plot.responses])
def test_other_things_are_refused(draw):
    with pytest.raises(nw.InputError, match="must be"):
        draw(path(3))
