"""Which columns hold different variables."""

import re

import numpy as np
import pandas as pd

from nodewave.panel.dates import read_dates
from nodewave.runtime.arrays import Floats

# A table with more columns than this holds steps or cases, and not one variable in each.
_MOST_VARIABLES = 50


def names_variables(labels: pd.Index | None) -> bool:
    """Whether the labels are pairs of a variable and a time, as `pd.concat` of a dict gives.

    A first level of numbers or dates, as in (year, month), is a part of the time instead.
    """
    if not isinstance(labels, pd.MultiIndex) or labels.nlevels != 2 or labels.has_duplicates:
        return False
    first = labels.unique(0)
    return all(isinstance(name, str) for name in first) and read_dates(first) is None


def in_different_units(values: Floats, labels: pd.Index | None) -> bool:
    """Whether each column is a variable of its own, such as zinc and pH.

    Dates, and names that differ only in a number, mean one variable. Otherwise the values decide:
    some column's spread or level must be far from the others'. Without names it must be farther.
    """
    if not 1 < values.shape[1] <= _MOST_VARIABLES:
        return False
    named = labels is not None and all(isinstance(name, str) for name in labels)
    if labels is not None and not named and not isinstance(labels, pd.RangeIndex):
        return False
    if named and labels is not None and _differ_in_a_number(labels):
        return False
    values = values[:, np.count_nonzero(~np.isnan(values), axis=0) >= (4 if named else 10)]
    if values.shape[1] < 2:
        return False
    low, middle, high = np.nanquantile(values, [0.1, 0.5, 0.9], axis=0)
    # A column that is mostly one value, such as a dry day's rain, tells nothing of its unit.
    varies = (low < middle) & (middle < high)
    if varies.sum() < 2:
        return False
    spreads, middle = (high - low)[varies], middle[varies]
    ratio = 3 if named else 30
    return bool(max(spreads.max(), np.ptp(middle)) > ratio * spreads.min())


def _differ_in_a_number(names: pd.Index) -> bool:
    return bool(read_dates(names)) or len({re.sub(r"\d+", "", name) for name in names}) == 1
