"""Plots over the frequencies of a graph."""

from itertools import cycle

import numpy as np
import pandas as pd
from matplotlib.axes import Axes

from nodewave.dictionaries.frames.base import FilterFrame
from nodewave.errors import InputError
from nodewave.plot import style


def power_spectrum(table: pd.DataFrame, *, ax: Axes | None = None) -> Axes:
    """Draw the power in a table from `measures.power_spectrum`, on a logarithmic axis.

    Returns:
        The axes. Pass them again to add another spectrum.

    Raises:
        InputError: If `table` is not such a table.
    """
    if not (isinstance(table, pd.DataFrame) and "power" in table):
        raise InputError("table must be the result of measures.power_spectrum(graph, signals).")
    ax = style.axes_or_new(ax)
    color = style.PALETTE[len(ax.lines) % len(style.PALETTE)]
    ax.plot(table.index, table["power"], color=color, marker=".")
    if (table["power"] > 0).any():
        ax.set_yscale("log")
    style.label_chart(ax, "Eigenvalue", "Power")
    return ax


def responses(bank: FilterFrame, *, ax: Axes | None = None) -> Axes:
    """Draw the gain of each filter of a bank or frame, and dashed the sum of their squares.

    Returns:
        The axes.

    Raises:
        InputError: If `bank` is not made of filters.
    """
    if not isinstance(bank, FilterFrame):
        raise InputError(
            "bank must be a FilterBank, SpectralWaveletFrame or WindowedFourierFrame, not a "
            f"{type(bank).__name__}."
        )
    eigenvalues = np.linspace(bank._series.low, bank._series.high, 2000)
    gains, ax = bank.gains(eigenvalues), style.axes_or_new(ax)
    for row, color in zip(gains, cycle(style.PALETTE)):
        ax.plot(eigenvalues, row, color=color)
    total = ax.plot(eigenvalues, np.square(gains).sum(axis=0), "--", color=style.GRAY)
    style.label_chart(ax, "Eigenvalue", "Gain")
    style.legend(ax, total, ["Sum of squares"], loc="lower right", bbox_to_anchor=(1, 1))
    return ax
