"""Choose how a table is judged: along time or signal by signal, and on which scale."""

from dataclasses import replace
from functools import reduce

import numpy as np

from nodewave.detection.faults.neighbors import Neighbors, median, neighbor_medians
from nodewave.detection.faults.prediction import N_PREDICTORS
from nodewave.detection.faults.result import Episode, Verdict
from nodewave.detection.faults.series import judge_series
from nodewave.detection.faults.sites import faulty_sites
from nodewave.detection.faults.snapshot import N_NEIGHBORS, judge_snapshot
from nodewave.detection.faults.spread import MEAN_TO_SIGMA, least_sigma, some_values, typical_size
from nodewave.detection.faults.stuck import confirmed, stuck_episodes
from nodewave.graph import Graph
from nodewave.graph.extension.gaps import gap_patterns
from nodewave.models.root import Root
from nodewave.panel.quantity import Quantity
from nodewave.runtime.arrays import Floats
from nodewave.runtime.progress import stage

# With fewer steps, a node's own regression has too little to learn from.
_FEWEST_STEPS = 12


def judge(
    graph: Graph,
    values: Floats,
    n_history: int,
    covariates: Floats | None,
    quantity: Quantity,
    rng: np.random.Generator,
) -> Verdict:
    """The verdict on the columns of (N, S) values that follow the history."""
    in_time = int(np.count_nonzero(~np.isnan(values).all(axis=0))) >= _FEWEST_STEPS

    def on_a_line(numbers: Floats) -> Verdict:
        if in_time:
            return _along_time(graph, numbers, n_history, covariates, rng, quantity).after(
                n_history
            )
        return _one_by_one(graph, numbers, n_history, covariates, quantity)

    parts = list(map(on_a_line, quantity.components(values)))
    return Verdict(
        quantity.from_components(*(part.expected for part in parts)),
        reduce(np.fmax, (part.score for part in parts)),
        reduce(np.logical_or, (part.spikes for part in parts)),
        [episode for part in parts for episode in part.episodes],
        in_time,
    )


def _along_time(
    graph: Graph,
    values: Floats,
    n_history: int,
    covariates: Floats | None,
    rng: np.random.Generator,
    quantity: Quantity,
) -> Verdict:
    nodes = Neighbors.among(graph, np.asarray(~np.isnan(values).all(axis=1)), N_PREDICTORS).nodes
    sites, trend = faulty_sites(nodes, values, covariates)
    whole = [
        Episode(int(node), 0, values.shape[1], kind)
        for kind in (["position"] if quantity.turn else sites)
        for node in np.flatnonzero(sites[kind])
    ]
    root = _root(quantity, values)
    stuck = stuck_episodes(nodes, values)
    verdict = judge_series(nodes, root.forward(values), stuck, n_history, rng)
    expected = root.inverse(verdict.expected)
    # A node's own regression has learned its wrong level, or has had nothing to learn from.
    rows = np.union1d([each.node for each in whole], np.flatnonzero(np.isnan(expected[:, 0])))
    if len(rows := rows.astype(int)):
        expected[rows] = trend[rows] + neighbor_medians(nodes[rows], values - trend)
        sigma = MEAN_TO_SIGMA * median(typical_size(values - expected)[None])
        verdict.score[rows] = abs(values[rows] - expected[rows]) / np.fmax(
            sigma, least_sigma(values)
        )
    return verdict._replace(
        expected=expected,
        episodes=whole + confirmed(stuck, values, verdict.score) + verdict.episodes,
    )


def _one_by_one(
    graph: Graph, values: Floats, n_history: int, covariates: Floats | None, quantity: Quantity
) -> Verdict:
    signals = values[:, n_history:]
    expected, score = np.full((2, *signals.shape), np.nan)
    flags = np.zeros(signals.shape, bool)
    anomalies = values - median(values, axis=0)
    with stage("Checking the readings", signals.shape[1]) as advance:
        for measured, columns in gap_patterns(signals):
            neighbors = Neighbors.among(graph, measured, N_NEIGHBORS)
            for k in columns if measured.any() else ():
                known = [] if covariates is None else [covariates]
                others = np.delete(anomalies, n_history + k, axis=1)
                others = others[:, ~np.isnan(others).all(axis=0)]
                # The median of three readings is the first that survives one fault.
                if others.shape[1] >= 3:
                    known.append(median(others)[:, None])
                root = _root(
                    quantity, signals[:, [k]], neighbor_medians(neighbors.nodes, signals[:, [k]])
                )
                found, score[:, k], flags[:, k] = judge_snapshot(
                    graph,
                    neighbors,
                    root.forward(signals[:, k]),
                    np.hstack(known) if known else None,
                )
                expected[:, k] = root.inverse(found)
            advance(len(columns))
    return Verdict(expected, score, flags, [], False)


def _root(quantity: Quantity, values: Floats, beside: Floats | None = None) -> Root:
    """The root that evens out the changes in time, or else the differences from values `beside`.

    It is signed, so that a reading past the bound still stands out.
    """
    tame = np.clip(values, *np.quantile(some_values(values), [0.001, 0.999], method="nearest"))
    root = Root.of(tame if beside is None else np.hstack([tame, beside]), quantity)
    return replace(root, signed=True)
