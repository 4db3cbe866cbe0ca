"""Ridge regressions of each node's coming anomaly on the present anomalies of other nodes.

One takes the principal components of all nodes, and learns what the graph does not say, such as
that the weather comes from the west. The other takes a few neighbours, and learns where a jam comes
from. Their forecasts are terms of the main regression, which so decides how far to trust them.
"""

from collections.abc import Sequence
from itertools import pairwise

import numpy as np
from scipy import sparse

from nodewave.models.forecasting.features import Series
from nodewave.models.forecasting.gaps import LEVEL_STEPS
from nodewave.models.forecasting.trailing import Cases, otherwise
from nodewave.runtime.arrays import Floats, Ints, Values, evenly

# A past seldom supports more inputs than this, and so many steps show which are the main ones.
_MOST_COMPONENTS, _PROBE_STEPS = 96, 400
# As if the inputs explained a third of the variance, and a thirtieth.
_PENALTIES = 3, 30
# Each refit forecasts the next eighth of the origins, so that no forecast has seen its target.
_N_REFITS = 8
# Each neighbour adds two slopes to a node's own regression, and a copy of the table.
_N_NEIGHBORS = 6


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


def principal_components(
    channels: Sequence[Anomalies], axes: Values | None = None
) -> tuple[Values, Values]:
    """Orthonormal axes, unless those of an earlier fit are given, and each step along them."""
    inputs = np.hstack([table for each in channels for table in each.inputs])
    if axes is None and inputs.shape[1] <= _MOST_COMPONENTS:
        axes = np.eye(inputs.shape[1], dtype=np.float32)
    elif axes is None:
        sample = inputs[evenly(np.arange(len(inputs)), _PROBE_STEPS)].astype(float)
        sizes, vectors = (x[..., -_MOST_COMPONENTS:] for x in np.linalg.eigh(sample @ sample.T))
        axes = (sample.T @ vectors / np.sqrt(np.abs(sizes) + 1e-6)).astype(np.float32)
    return axes, inputs @ axes


def closest_neighbors(links: sparse.csr_array, anomalies: Anomalies) -> Ints:
    """(N, k): each node, and the neighbours whose changes go most with its own.

    A node with too few neighbours is repeated.
    """
    changes = anomalies.inputs[1]
    changes = changes[evenly(np.arange(len(changes)), _PROBE_STEPS * 2)].T
    changes = changes / (np.linalg.norm(changes, axis=1, keepdims=True) + 1e-30)
    found = np.repeat(np.arange(len(changes))[:, None], 1 + _N_NEIGHBORS, axis=1)
    for node, (first, end) in enumerate(pairwise(links.indptr)):
        others = links.indices[first:end]
        best = others[np.argsort(-np.abs(changes[others] @ changes[node]))[:_N_NEIGHBORS]]
        found[node, 1 : 1 + len(best)] = best
    return found


def local_inputs(anomalies: Anomalies, neighbors: Ints, steps: Ints | slice) -> Values:
    """(N, steps, inputs), of each node's `closest_neighbors`."""
    return np.concatenate([each[steps].T[neighbors] for each in anomalies.inputs], axis=1).mT


def rolling_fit(inputs: Values, targets: Values, lead: int, cases: Cases) -> tuple[Values, Floats]:
    """The slopes from all steps, and for each case the forecast of a fit that ended before it.

    Args:
        inputs: (groups, T, k). There is one group of all nodes, or one for each node.
        targets: (T − lead, N).
        lead: The steps from an origin to its target.
        cases: Of leads near that one, in the order of their origins.

    Returns:
        (penalties, groups, k, nodes of a group) slopes, and (penalties, n) forecasts.
    """
    n_groups, n_steps, width = inputs.shape
    targets = targets.reshape(len(targets), n_groups, -1).swapaxes(0, 1)
    # Errors at longer leads overlap, so that the same steps hold less evidence.
    unit = (np.einsum("gtk,gtk->g", inputs, inputs) / n_steps + 1e-6) * np.sqrt(lead)
    ridge = np.multiply.outer(np.outer(_PENALTIES, unit), np.eye(width))
    gram, sides = np.zeros(ridge.shape[1:]), np.zeros((n_groups, width, targets.shape[2]))
    slopes, found = np.zeros((len(ridge), *sides.shape), np.float32), []
    for first, end in pairwise(np.linspace(0, n_steps, _N_REFITS + 1).astype(int)):
        own = cases.take(slice(*np.searchsorted(cases.origins, [first, end])))
        found.append(network_terms(inputs[:, first:end], slopes, own.origins - first, own.nodes))
        new = slice(max(first - lead, 0), max(end - lead, 0))
        gram += inputs[:, new].mT @ inputs[:, new]
        sides += inputs[:, new].mT @ targets[:, new]
        slopes[:] = np.linalg.solve(gram + ridge, sides)
    return slopes, np.hstack(found)


def network_terms(inputs: Values, slopes: Values, steps: Ints, nodes: Ints) -> Floats:
    """(penalties, n), the forecasts of fitted slopes from these steps of the inputs."""
    groups, members = np.divmod(nodes, slopes.shape[3])
    return (inputs @ slopes)[:, groups, steps, members].astype(float)
