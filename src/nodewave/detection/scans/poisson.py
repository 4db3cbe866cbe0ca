"""The scan for a raised risk among cases."""

from functools import partial

import numpy as np
from scipy import special

from nodewave.detection.base import Finding
from nodewave.detection.nulls import CountNull, digest, rank_p_value
from nodewave.detection.scans.balls import nearest_by_walk
from nodewave.detection.scans.likelihood_ratios import (
    MOST_NODES_IN_FULL,
    LikelihoodRatios,
    log_ratio,
)
from nodewave.detection.scans.outline import attached
from nodewave.graph import Graph
from nodewave.graph.access import cached, weight_matrix
from nodewave.localsets import LocalSetTree
from nodewave.runtime.arrays import Floats, Ints, Mask, first_largest

# The sets' borders are accidents of the trees, so they give a node at most these log odds.
_SUREST_PRIOR = 3.0
# Clusters are connected, so a node whose neighbours are all inside gains these log odds.
_NEIGHBOR_VOTE = 2.0


class PoissonScan:
    """Finds the strongest cluster among the kept nodes.

    The average's distribution hardly depends on the nodes or the cases, so one simulation on all
    observed nodes serves for every region.
    """

    def __init__(
        self, graph: Graph, trees: tuple[LocalSetTree, ...], null: CountNull, seed: int
    ) -> None:
        self._graph, self._trees, self._null, self._seed = graph, trees, null, seed

    def strongest(self, kept: Mask, alpha: float) -> tuple[float, Finding | None]:
        """The p-value of the kept cases, and their best region if that is significant."""
        cases = np.where(kept, self._null.values, 0.0)
        if not cases.any():
            return 1.0, None
        ratios = self._ratios(kept)
        logs = ratios.of_sets(cases)
        if logs.max() <= 0:
            return 1.0, None
        # Chernoff's bound for each set. No rank among 999 draws is lower than 1e-3.
        p_value = max(len(logs) * float(np.exp(-logs.max())), np.finfo(float).tiny)
        if p_value > 1e-3:
            p_value = rank_p_value(ratios.average(cases[:, None])[0], self._reference())
        if p_value > alpha:
            return p_value, None
        region = _outline(self._graph, ratios, logs, cases) & kept
        return p_value, _finding(np.flatnonzero(region), cases, ratios, p_value)

    def _ratios(self, kept: Mask) -> LikelihoodRatios:
        """Those of all observed nodes stay with the graph, for later calls with as many cases."""
        population = np.where(kept, self._null.population, 0.0)
        total = float(self._null.values[kept].sum())
        build = partial(LikelihoodRatios, self._trees, total * population / population.sum(), total)
        if not np.array_equal(kept, self._null.observed):
            return build()
        return cached(self._graph, ("ratios", self._trees, digest(population), total), build)

    def _reference(self) -> Floats:
        average = self._ratios(self._null.observed).average
        n_draws = 999 if self._graph.n_nodes <= MOST_NODES_IN_FULL else 199
        return self._null.reference(self._graph, average, self._trees, n_draws, self._seed)


def _finding(nodes: Ints, cases: Floats, ratios: LikelihoodRatios, p_value: float) -> Finding:
    """Measured against the kept nodes. Beside a stronger cluster it might seem a low risk."""
    inside, expected = float(cases[nodes].sum()), float(ratios.expected[nodes].sum())
    outside = ratios.total - inside
    risk = inside / expected * (ratios.total - expected) / outside if outside else np.inf
    score = log_ratio(inside, expected, ratios.total)
    return Finding(nodes, score, p_value, (inside - expected) / len(nodes), risk)


def _outline(graph: Graph, ratios: LikelihoodRatios, logs: Floats, cases: Floats) -> Mask:
    """The nodes around the best set whose expected F1 score, weighted by population, is highest."""
    expected, adjacency = ratios.expected, weight_matrix(graph.undirected())
    best = np.zeros(len(cases), bool)
    best[ratios.sets.members(first_largest(logs))] = True
    nearest = nearest_by_walk(graph) if graph.n_nodes <= MOST_NODES_IN_FULL else None
    chances = ratios.posterior(cases, logs, nearest).clip(0, 1)
    nearby = adjacency @ chances / np.maximum(adjacency.sum(axis=1), np.finfo(float).tiny)
    refined = chances
    for _ in range(2):  # The second round has the risks of the refined outline.
        evidence = _evidence(cases, expected, refined)
        # About half of a node's own evidence has had a part in its chance already.
        prior = (special.logit(chances) - evidence / 2).clip(-_SUREST_PRIOR, _SUREST_PRIOR)
        refined = special.expit(prior + evidence + _NEIGHBOR_VOTE * (2 * nearby - 1))
        possible = attached(adjacency, (chances > 0.01) | (refined > 0.5) | best, best)
        refined *= possible
    nodes = np.flatnonzero(possible)
    nodes = nodes[np.argsort(-refined[nodes], kind="stable")]
    shared = np.cumsum((refined * expected)[nodes])
    size = first_largest(shared / np.maximum(np.cumsum(expected[nodes]) + shared[-1], 1e-300)) + 1
    region = np.zeros_like(best)
    region[nodes[:size]] = True
    return region if cases[region].sum() > expected[region].sum() else best


def _evidence(cases: Floats, expected: Floats, chances: Floats) -> Floats:
    """Each node's log-likelihood ratio for the risk inside a cluster against that outside it."""
    # Half a case keeps a risk from 0.
    inside, outside = ((cases @ p + 0.5) / (expected @ p + 0.5) for p in (chances, 1 - chances))
    return cases * np.log(inside / outside) - (inside - outside) * expected
