"""Rank many signals by how unusual each is among the others."""

import numpy as np

from nodewave.detection.nulls import against_the_others, of_each_column, round_off_of
from nodewave.detection.scan import scan_forest
from nodewave.detection.scans.set_scores import SetScores
from nodewave.graph import Graph
from nodewave.runtime.arrays import Floats


def scan_scores(graph: Graph, values: Floats, seed: int = 0) -> Floats:
    """The best score of each column of (N, S) values, with each node scaled by its other values.

    It is the first of the two scores that `detect` uses with `history`, and costs as much for all
    S columns as for one. A column with nothing to test scores −∞.
    """
    filled = ~np.isnan(values).all(axis=0)
    found = np.full(values.shape[1], -np.inf)
    if filled.any():
        table = against_the_others(values[:, filled], round_off_of(values))
        scores = SetScores.learned(scan_forest(graph, seed), table)
        found[filled] = of_each_column(graph, scores.largest, table)
    return found
