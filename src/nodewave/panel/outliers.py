"""Values that are so far from all others that they cannot be measurements of the same thing."""

import numpy as np

from nodewave.graph import Graph
from nodewave.graph.access import weight_matrix
from nodewave.runtime.arrays import Floats, Mask

# The two largest of many values from a heavy tail, such as rain's, are seldom this far apart.
_LEAP = 6
# More values than this share are a part of the distribution, and no outliers.
_MOST_WILD = 0.05
# Fewer ordinary values tell their size only roughly, so beside them the leap must be far larger.
_ENOUGH_ORDINARY = 8


def wild_values(graph: Graph, values: Floats) -> Mask:
    """(N, S), True at the few values beyond a sixfold leap in the distance from the median.

    They are not wild if they confirm each other: if most have a neighbour that is as far out, or
    belong to nodes whose values mostly are.
    """
    none = np.zeros(values.shape, bool)
    known = values[~np.isnan(values)]
    if not len(known):
        return none
    middle = np.median(known)
    distances = np.abs(known[known != middle] - middle)
    n_tried = min(int(_MOST_WILD * len(distances)) + 1, len(distances) - 2)
    if n_tried < 1:
        return none
    largest = np.sort(np.partition(distances, -n_tried - 1)[-n_tried - 1 :])
    n_ordinary = len(distances) - n_tried + np.arange(n_tried)
    least = _LEAP ** np.maximum(_ENOUGH_ORDINARY / n_ordinary, 1) ** 1.5
    leaps = np.flatnonzero(largest[1:] > least * largest[:-1])
    if not len(leaps):
        return none
    wild = np.abs(values - middle) > largest[leaps[0]]
    nodes = np.flatnonzero(wild.any(axis=1))
    rows = wild[nodes]
    beside = abs(weight_matrix(graph)[nodes][:, nodes]) @ rows.astype(float) > 0
    counts = np.count_nonzero(~np.isnan(values[nodes]), axis=1)
    usual = (counts > 2) & (2 * rows.sum(axis=1) > counts)
    return none if 2 * np.count_nonzero(rows & (beside | usual[:, None])) > rows.sum() else wild
