"""Test a fitted model on a table that it was not fitted to."""

from collections.abc import Callable

import numpy as np
from scipy.special import bdtrc

from nodewave.errors import warn
from nodewave.models.marginals import Marginals
from nodewave.panel.core import Panel
from nodewave.runtime.arrays import evenly

# The test costs one more estimate: of so many steps in a row, or else of about so many values.
_STRETCH, _VALUES = 256, 2000
_HIDDEN_SHARE = 0.1
# Intervals that should miss 5% miss this share once the errors are 1.3 times the quoted ones.
_MOST_MISSED, _BY_CHANCE = 0.13, 0.01
# No season shrinks the values' whole range to this share of one std, but a change of unit does.
_LEAST_SHARE = 0.5


def warn_if_unsuited(panel: Panel, predict: Callable[[Panel], Marginals], in_time: bool) -> None:
    """Hide some readings, and warn if their errors are clearly not those that the model quotes."""
    times = np.flatnonzero(~np.isnan(panel.values).all(axis=(0, 1)))
    if not len(times):
        return
    if in_time:
        panel = panel.take(slice(max(times[-1] + 1 - _STRETCH, 0), times[-1] + 1))
    else:
        panel = panel.take(evenly(times, max(_VALUES // len(panel.table), 4)))
    hidden = np.random.default_rng(0).random(panel.table.shape) < _HIDDEN_SHARE
    hidden &= ~np.isnan(panel.table)
    if _MOST_MISSED ** int(hidden.sum()) > _BY_CHANCE:
        return
    found = predict(panel.holding(np.where(hidden, np.nan, panel.table)))
    tables = (np.hsplit(each, len(panel.names)) for each in (found.center, found.std, hidden))
    for name, one, center, std, at in zip(panel.names, panel.split(), *tables, strict=True):
        at &= ~np.isnan(center)
        errors = np.abs(one.quantity.difference(one.table, center))[at]
        n_missed = np.count_nonzero(errors > 1.96 * std[at] + one.quantity.resolution / 2)
        if n_missed and bdtrc(n_missed - 1, len(errors), _MOST_MISSED) < _BY_CHANCE:
            finding = f"held only {1 - n_missed / len(errors):.0%} of their values"
        elif at.any() and 0 < np.ptp(one.table[at]) < _LEAST_SHARE * np.median(std[at]):
            finding = "were far wider than their whole range"
        else:
            continue
        signals = "These signals" if name is None else f"These signals of {name!r}"
        warn(
            f"{signals} are unlike those that the method was fitted to: in a test, its 95% "
            f"intervals {finding}. Fit it again."
        )
