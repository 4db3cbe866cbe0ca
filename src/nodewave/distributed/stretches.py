"""How a long array is cut into stretches of time that overlap. Only its shape decides."""

from typing import NamedTuple

import numpy as np
import pandas as pd

from nodewave.distributed.columns import Columns
from nodewave.errors import InputError
from nodewave.panel.dates import read_dates
from nodewave.runtime.arrays import Ints, evenly

# A model that is fitted to so many steps has within 1% of the error of one fitted to any number.
_ENOUGH_STEPS = 8192
# Where a task holds fewer, several models are fitted and averaged. Each adds a pass over the array.
_MOST_MODELS = 4
# More than a week of hours, which is the longest lag that the models use on such data.
_LONGEST_MARGIN = 256
# A period shows only in a piece that holds it twice, and a year has 365 days.
_PILOT_PIECE = 1024


class Stretches(NamedTuple):
    """The cut of S columns.

    Attributes:
        span: The most columns that a task holds.
        widths: Of the stretches, without their margins.
        margin: The columns on each side of a stretch that its task reads and does not write.
    """

    span: int
    widths: tuple[int, ...]
    margin: int

    @classmethod
    def of(cls, columns: Columns) -> "Stretches":
        """One stretch if the array fits a task."""
        n_steps = columns.array.shape[1]
        if columns.fits_a_task:
            return cls(n_steps, (n_steps,), 0)
        # A fit takes 300 bytes a value, so a task holds less if several models make up for it.
        wanted, most = _ENOUGH_STEPS // _MOST_MODELS, columns.most_columns
        span = int(np.clip(wanted, most // 4, most))
        margin = min(span // 4, _LONGEST_MARGIN)
        width = span - 2 * margin
        count, rest = divmod(n_steps, width)
        # Dask takes a margin from the next stretch alone, so a shorter rest joins the one before.
        last = (width, rest) if rest >= max(margin, 1) else (width + rest,)
        return cls(span, (width,) * (count - 1) + last, margin)

    def pilots(self) -> list[Ints]:
        """For each model that is to be fitted, the columns that it learns from."""
        n_steps = min(sum(self.widths), _ENOUGH_STEPS)
        return self.pieces(self.span, int(np.clip(round(n_steps / self.span), 1, _MOST_MODELS)))

    def pieces(self, count: int, n_sets: int = 1) -> list[Ints]:
        """Sets of at most `count` columns, in long pieces from all over the array."""
        n_steps = sum(self.widths)
        n_pieces = max(count // _PILOT_PIECE, 1) if count < n_steps else 1
        length = min(count, n_steps) // n_pieces
        starts = evenly(np.arange(n_steps - length + 1), n_sets * n_pieces)
        return [(starts[k::n_sets, None] + np.arange(length)).ravel() for k in range(n_sets)]


def rising_dates(columns: Columns) -> pd.Index | None:
    """The labels of the columns, if they are dates. Stretches need them in order."""
    dates = read_dates(columns.names)
    if dates is not None and (np.diff(dates.times) < 0).any():
        raise InputError(
            "The signals are not in time order, so they cannot be cut into stretches of time. "
            "Sort them first, as with a DataArray's sortby."
        )
    return dates and columns.names
