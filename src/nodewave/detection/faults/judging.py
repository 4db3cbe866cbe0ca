"""The order of the tests for one variable, and the scale on which they work."""

from dataclasses import replace
from functools import reduce

import numpy as np

from nodewave.detection.faults.clocks import clock_episodes
from nodewave.detection.faults.neighbors import Neighbors, median, neighbor_medians
from nodewave.detection.faults.records import N_COMPARED, doubtful_records
from nodewave.detection.faults.result import Episode, Verdict, covered
from nodewave.detection.faults.series import judge_series
from nodewave.detection.faults.snapshot import N_NEIGHBORS, judge_snapshot
from nodewave.detection.faults.spread import (
    MEAN_TO_SIGMA,
    NEGLIGIBLE,
    UNUSUAL,
    least_sigma,
    shifted,
    some_steps,
    some_values,
    typical_size,
)
from nodewave.detection.faults.stuck import confirmed, stuck_episodes
from nodewave.graph import Graph
from nodewave.graph.extension.gaps import gap_patterns
from nodewave.models.root import Root
from nodewave.panel.quantity import Quantity
from nodewave.runtime.arrays import Floats, Ints, Mask
from nodewave.runtime.progress import stage

# What is left of a record after so much is too little to show what the node should read.
_WHOLE = 0.9
# Fewer equal readings may be chance.
_FEWEST_REPEATS = 10


def along_time(
    graph: Graph,
    values: Floats,
    n_history: int,
    covariates: Floats | None,
    quantity: Quantity,
    steps_per_hour: float,
    whole_records: bool,
    rng: np.random.Generator,
) -> Verdict:
    """The verdict on the columns of an (N, T) series that follow the history."""
    measured = np.asarray(~np.isnan(values).all(axis=1))
    nodes = Neighbors.among(graph, measured, N_COMPARED).nodes
    line = _on_a_line(nodes, values, quantity)
    doubts, trend = doubtful_records(nodes, line, covariates, bool(quantity.turn))
    if (idle := _idle(values)).any():
        stuck = stuck_episodes(nodes, values, (values == quantity.low) | (values == quantity.high))
        doubts += [each for each in stuck if idle[each.node] and _is_whole(each, values)]
        measured = measured & ~idle
        nodes = Neighbors.among(graph, measured, N_COMPARED).nodes
    rows = np.flatnonzero(measured)
    among = np.where(nodes < 0, -1, np.cumsum(measured)[nodes] - 1)[rows]
    own = np.s_[:] if measured.all() else rows
    part = _series(among, values[own], line[own], n_history, quantity, steps_per_hour, rng)
    expected, score = np.full((2, *values.shape), np.nan)
    found = Verdict(expected, score, np.zeros(values.shape, bool), [], [])
    found.expected[own], found.score[own], found.spikes[own] = part[:3]
    found.expected[idle], found.score[idle] = median(values[idle])[:, None], 0
    for each in part.episodes:
        each = each._replace(node=rows[each.node])
        (doubts if _is_whole(each, values) else found.episodes).append(each)

    def by_level(chosen: Ints) -> Floats:
        """For a node whose own record teaches a wrong level, or none."""
        return trend[chosen] + neighbor_medians(nodes[chosen], line - trend)

    if len(empty := np.flatnonzero(np.isnan(found.expected[:, 0]))):
        found.expected[empty] = by_level(empty)
    doubts = list({each.node: each for each in reversed(doubts)}.values())
    chosen = np.array([each.node for each in doubts], int)
    for doubt, due in zip(doubts, by_level(chosen) if doubts else (), strict=True):
        errors = quantity.difference(values[doubt.node], due)[None]
        found.remarks.append((doubt.node, doubt.kind, float(median(errors)[0])))
        if whole_records:
            sigma = MEAN_TO_SIGMA * median(typical_size(line - found.expected)[None])
            found.score[doubt.node] = np.abs(errors) / np.fmax(sigma, least_sigma(values))
            found.expected[doubt.node] = due
            found.episodes.insert(0, doubt._replace(start=0, stop=values.shape[1]))
    return found._replace(expected=quantity.confine(found.expected)).after(n_history)


def _idle(values: Floats) -> Mask:
    """The nodes that never change, such as closed stations, if the others change at most steps.

    Their errors of 0 would make the ordinary errors of the others look large. Where repeats are
    common everywhere, as in rain, a node that stays at 0 is evidence like any other.
    """
    changes = np.abs(np.diff(values))
    flat = np.fmax.reduce(values, axis=1) == np.fmin.reduce(values, axis=1)
    flat &= np.count_nonzero(changes == 0, axis=1) >= _FEWEST_REPEATS
    return flat & (np.count_nonzero(changes[~flat] > 0) > np.count_nonzero(changes[~flat] == 0))


def _series(
    nodes: Ints,
    values: Floats,
    line: Floats,
    n_history: int,
    quantity: Quantity,
    steps_per_hour: float,
    rng: np.random.Generator,
) -> Verdict:
    """The tests that need no model come first, so that the model is fitted without their faults."""
    at_limit, root = (values == quantity.low) | (values == quantity.high), _root(quantity, line)
    stuck, line = stuck_episodes(nodes, values, at_limit), root.forward(line)
    late = clock_episodes(nodes, np.where(covered(stuck, line.shape), np.nan, line), steps_per_hour)
    known = [each for each in stuck + late if not _is_whole(each, values)]
    limits = np.array([-np.inf, np.inf] if quantity.turn else [quantity.low, quantity.high])
    found = judge_series(nodes, line, np.sort(root.forward(limits)), known, n_history, rng)
    expected = root.inverse(found.expected)
    if root.side:  # Near its anchor, a root makes much of errors that are negligible.
        spread = MEAN_TO_SIGMA * typical_size(values - median(some_steps(values))[:, None])
        least = np.maximum(NEGLIGIBLE * spread[:, None], least_sigma(values, 0))
        np.minimum(found.score, np.abs(values - expected) / least, out=found.score)
        found.spikes[found.score < UNUSUAL] = False
        # Skewed amounts, such as cases, also grow by themselves. Only its end shows a drift.
        ends = values.shape[1] - np.argmax(~np.isnan(values[:, ::-1]), axis=1)
        found.episodes[:] = [
            e for e in found.episodes if e.kind != "drift" or e.stop < ends[e.node]
        ]
    # A node that rests at a limit has no spike. The test for repeats judges it.
    found.spikes[at_limit & shifted(at_limit, 1, False) & shifted(at_limit, -1, False)] = False
    stuck = confirmed(stuck, values, at_limit, found.score)
    return found._replace(expected=expected, episodes=stuck + late + found.episodes)


def one_by_one(
    graph: Graph, values: Floats, n_history: int, covariates: Floats | None, quantity: Quantity
) -> Verdict:
    """The verdict on each of the (N, S) columns that follow the history, as a snapshot."""
    parts = [
        _snapshots(graph, each, n_history, covariates, quantity)
        for each in quantity.components(values)
    ]
    return Verdict(
        quantity.from_components(*(part.expected for part in parts)),
        reduce(np.fmax, (part.score for part in parts)),
        reduce(np.logical_or, (part.spikes for part in parts)),
        [],
        [],
    )


def _snapshots(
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
    return Verdict(expected, score, flags, [], [])


def _is_whole(episode: Episode, values: Floats) -> bool:
    measured = ~np.isnan(values[episode.node])
    return bool(measured[episode.start : episode.stop].sum() >= _WHOLE * measured.sum())


def _on_a_line(nodes: Ints, values: Floats, quantity: Quantity) -> Floats:
    """Angles plus the whole turns that bring them near their neighbours', so an offset is constant.

    The neighbours are first brought near the mean direction of their step.
    """
    if not quantity.turn:
        return values
    sums = [np.nansum(each, axis=0) for each in quantity.components(values)]
    line = quantity.angle(*(each.sum() for each in sums))
    line = line + quantity.difference(quantity.angle(*sums), line)
    line = line + quantity.difference(values, line)
    around = neighbor_medians(nodes, line)
    return np.where(np.isnan(around), line, around + quantity.difference(values, around))


def _root(quantity: Quantity, values: Floats, beside: Floats | None = None) -> Root:
    """The root that evens out the changes in time, or else the differences from values `beside`.

    It is signed, so that a reading past the bound still stands out.
    """
    tame = np.clip(values, *np.quantile(some_values(values), [0.001, 0.999], method="nearest"))
    root = Root.of(tame if beside is None else np.hstack([tame, beside]), quantity)
    return replace(root, signed=True)
