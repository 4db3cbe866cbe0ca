"""A ridge regression of each node's coming anomaly on the present anomalies of all nodes.

It learns what the graph does not say, such as that the weather comes from the west. Its forecast
is one more term of the main regression, which so decides how far to trust it.
"""

from __future__ import annotations

from collections.abc import Sequence
from itertools import pairwise

import numpy as np

from nodewave.models.forecasting.features import Series
from nodewave.models.forecasting.gaps import LEVEL_STEPS
from nodewave.models.forecasting.trailing import Cases, otherwise
from nodewave.runtime.arrays import Floats, Ints, Values, evenly

# A past seldom supports more inputs than this, and so many steps show which are the main ones.
_MOST_COMPONENTS, _PROBE_STEPS = 96, 400
# As if the inputs explained a third of the variance, and a thirtieth.
_PENALTIES = 3, 30
_N_REFITS = 8


class Anomalies:
    """Of one channel, as (T, N) tables with 0 at gaps.

    Attributes:
        inputs: The distance from the usual level now, and the last change of it.
    """

    def __init__(self, series: Series) -> None:
        table, level = series.anomalies.table, series.anomalies.means(LEVEL_STEPS)
        self._table, self._level, now, change = (
            np.ascontiguousarray(each.T, np.float32)
            for each in (table, level, table - level, table - series.anomalies.means(3))
        )
        self.inputs = otherwise(now, 0), otherwise(change, 0)

    def targets(self, lead: int) -> Values:
        """For each origin that has one, what the node's own inputs do not explain of its target."""
        found = self._table[lead:] - self._level[:-lead]
        known = ~np.isnan(found)
        found[~known] = 0
        own = [each[:-lead] * known for each in self.inputs]
        gram = np.array([[np.vdot(a, b) for a in own] for b in own]) + 1e-6 * np.eye(2)
        slopes = np.linalg.lstsq(gram, [np.vdot(each, found) for each in own])[0].tolist()
        return found - slopes[0] * own[0] - slopes[1] * own[1]


def inputs(channels: Sequence[Anomalies], steps: Ints | slice) -> Values:
    """A row for each of these steps."""
    return np.hstack([table[steps] for each in channels for table in each.inputs])


def principal_axes(channels: Sequence[Anomalies]) -> Values:
    """(inputs, components), orthonormal."""
    sample = inputs(channels, evenly(np.arange(len(channels[0].inputs[0])), _PROBE_STEPS))
    if sample.shape[1] <= _MOST_COMPONENTS:
        return np.eye(sample.shape[1], dtype=np.float32)
    sample = sample.astype(float)
    sizes, vectors = (x[..., -_MOST_COMPONENTS:] for x in np.linalg.eigh(sample @ sample.T))
    return (sample.T @ vectors / np.sqrt(np.abs(sizes) + 1e-6)).astype(np.float32)


def rolling_fit(scores: Values, targets: Values, lead: int, cases: Cases) -> tuple[Values, Floats]:
    """The slopes from all steps, and for each case the forecast of a fit that ended before it.

    Args:
        scores: (T, components), the inputs on their principal axes.
        targets: (T − lead, N).
        lead: The steps from an origin to its target.
        cases: Of leads near that one.

    Returns:
        (penalties, components, N) slopes, and (penalties, n) forecasts.
    """
    n_steps, width = scores.shape
    # Errors at longer leads overlap, so that the same steps hold less evidence.
    unit = (np.vdot(scores, scores) / n_steps + 1e-6) * np.sqrt(lead) * np.eye(width)
    gram, sides = np.zeros((width, width)), np.zeros((width, targets.shape[1]))
    slopes = np.zeros((len(_PENALTIES), *sides.shape), np.float32)
    found = np.zeros((len(_PENALTIES), len(cases.nodes)))
    for first, end in pairwise(np.linspace(0, n_steps, _N_REFITS + 1).astype(int)):
        own = np.flatnonzero((cases.origins >= first) & (cases.origins < end))
        found[:, own] = (scores[first:end] @ slopes)[
            :, cases.origins[own] - first, cases.nodes[own]
        ]
        new = slice(max(first - lead, 0), max(end - lead, 0))
        gram += scores[new].T @ scores[new]
        sides += scores[new].T @ targets[new]
        slopes[:] = [np.linalg.solve(gram + each * unit, sides) for each in _PENALTIES]
    return slopes, found


def network_terms(scores: Values, slopes: Values, cases: Cases) -> Floats:
    """(penalties, n), the forecasts of fitted slopes."""
    origins, which = np.unique(cases.origins, return_inverse=True)
    return (scores[origins] @ slopes)[:, which, cases.nodes].astype(float)
