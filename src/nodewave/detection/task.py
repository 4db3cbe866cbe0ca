"""`detect`."""

import numpy as np

from nodewave.detection.base import Method
from nodewave.detection.nulls import (
    FEWEST_PAST_VALUES,
    CountNull,
    HistoryNull,
    NoiseNull,
    Null,
    PermutationNull,
    round_off_of,
)
from nodewave.detection.pursuit import Pursuit
from nodewave.detection.result import Detection, Region
from nodewave.detection.scan import Scan
from nodewave.errors import InputError, argument, warn
from nodewave.graph import Graph
from nodewave.graph.labels import listed, shown
from nodewave.graph.signals import SignalLike, Signals, align_one
from nodewave.panel.core import Panel
from nodewave.panel.inference import not_counts
from nodewave.runtime.arguments import (
    Seed,
    integer_seed,
    method_object,
    positive_number,
    probability,
)
from nodewave.runtime.arrays import Floats
from nodewave.runtime.threads import serial_blas

METHODS: dict[str, type[Method]] = {"scan": Scan, "pursuit": Pursuit}


def detect(
    graph: Graph,
    signal: SignalLike,
    *,
    baseline: SignalLike | None = None,
    history: SignalLike | None = None,
    sigma: float | None = None,
    population: SignalLike | None = None,
    alpha: float = 0.05,
    method: str | Method = "auto",
    seed: Seed = 0,
) -> Detection:
    """Test whether a region of the graph rose or fell, and say which.

    What counts as no change depends on what you give. With `history`, it is a signal like the
    earlier ones, which is the honest choice for correlated data such as weather. With `sigma`, it
    is independent normal noise around 0. With `population`, the signal counts cases, and the risk
    is the same everywhere. With none of these, it is the same values shuffled over the nodes: that
    asks whether they cluster, so an overall level is no finding.

    Args:
        graph: The network. Direction is ignored.
        signal: One signal. Nodes that are NaN here or in `baseline` are left out.
        baseline: Test `signal − baseline` instead.
        history: Earlier signals of the kind being tested; with `baseline`, earlier changes. They
            may have gaps. H of them allow a p-value no lower than 1/(H + 1).
        sigma: The standard deviation of the noise in what is tested. The difference of two signals
            that each have noise s has √2 s.
        population: The people at risk at each node, or the expected cases; only the proportions
            matter. The scan then looks for a raised risk.
        alpha: The accepted chance of a false alarm anywhere on the graph.
        method: An object from `nodewave.detection`, or its name. "auto" is `Scan`.
        seed: For the trees and the simulated null.

    Returns:
        A `Detection` with the p-value and the significant regions, best first.

    Raises:
        InputError: If no node can be tested, if more than one of `history`, `sigma` and
            `population` is given, or if cases are not whole numbers from 0 up.
        TooLargeError: If the history or the trees do not fit in memory.

    Examples:
        >>> path = Graph.from_edges([(i, i + 1) for i in range(99)])
        >>> today = np.random.default_rng(1).normal(size=100)
        >>> today[20:30] += 8
        >>> detect(path, today, sigma=1).regions[0].nodes.tolist()
        [20, 21, 22, 23, 24, 25, 26, 27, 28, 29]
    """
    chosen = method_object(method, METHODS) or Scan()
    alpha = probability("alpha", alpha)
    _require_one_null(history=history, sigma=sigma, population=population)
    if population is None:
        null = _null(graph, signal, baseline, history, sigma, alpha)
    else:
        null = _count_null(graph, signal, baseline, population)
    with serial_blas():
        p_value, findings = chosen._test(graph, null, alpha, integer_seed(seed))
    rest = null.observed.copy()
    for finding in findings:
        rest[finding.nodes] = False
    regions = [
        Region(
            graph.labels[nodes],
            null.change(nodes, rest) if change is None else change,
            score,
            p,
            relative_risk,
        )
        for nodes, score, p, change, relative_risk in findings
    ]
    return Detection(p_value <= alpha, p_value, regions, null.description)


def _require_one_null(**options: object) -> None:
    given = [argument(name) for name, value in options.items() if value is not None]
    if len(given) > 1:
        raise InputError(
            given[0] + " and " + given[1] + " each say what no change looks like. Give one."
        )


def _null(
    graph: Graph,
    signal: SignalLike,
    baseline: SignalLike | None,
    history: SignalLike | None,
    sigma: float | None,
    alpha: float,
) -> Null:
    values = align_one(graph, signal, gaps=True).values[:, 0]
    round_off = round_off_of(values)
    if baseline is not None:
        before = align_one(graph, baseline, "baseline", gaps=True).values[:, 0]
        values, round_off = values - before, max(round_off, round_off_of(before))
    if np.isnan(values).all():
        where = "signal" if baseline is None else "both signal and baseline"
        raise InputError(f"No node has a value in {where}, so there is nothing to test.")
    if history is not None:
        past = Panel.single(graph, history, "history").table
        return _history_null(graph, values, past, round_off, alpha)
    if sigma is not None:
        return NoiseNull(values, positive_number("sigma", sigma))
    return PermutationNull(values, round_off)


def _history_null(
    graph: Graph, values: Floats, past: Floats, round_off: float, alpha: float
) -> HistoryNull:
    past = past[:, ~np.isnan(past).all(axis=0)]
    null = HistoryNull(values, past, max(round_off, round_off_of(past)))
    if not null.observed.any():
        raise InputError(
            f"No node of the signal has {FEWEST_PAST_VALUES} values in history, the fewest that "
            "give a spread. Give a longer history, or " + argument("sigma") + ", or neither."
        )
    if (unknown := ~np.isnan(values) & ~null.observed).any():
        warn(
            f"Nodes with fewer than {FEWEST_PAST_VALUES} values in history are left out: "
            f"{listed(graph.labels[unknown])}."
        )
    if 1 / (past.shape[1] + 1) > alpha:
        warn(
            f"With {past.shape[1]:,} signals in history nothing can be significant at "
            + argument("alpha", alpha)
            + f". Give at least {np.ceil(1 / alpha) - 1:,.0f}, or raise "
            + argument("alpha")
            + "."
        )
    return null


def _count_null(
    graph: Graph, signal: SignalLike, baseline: SignalLike | None, population: SignalLike
) -> CountNull:
    name = argument("population")
    if baseline is not None:
        raise InputError(
            "A difference from " + argument("baseline") + " is no count of cases, so it cannot be "
            "tested with " + name + ". Leave one of them out."
        )
    counted = align_one(graph, signal, gaps=True)
    require_counts(counted, "With " + name + ", the signal")
    cases = counted.values[:, 0]
    people = align_one(graph, population, "population", gaps=True).values[:, 0]
    if (impossible := (people < 0) | ((people == 0) & (cases > 0))).any():
        node = int(impossible.argmax())
        raise InputError(
            name + f" is {people[node]:g} at node {shown(graph.labels[node])}. It must be "
            "positive, or 0 where there are no cases. NaN leaves a node out."
        )
    tested = ~np.isnan(cases) & (people > 0)
    if not tested.any():
        raise InputError("No node has both cases and a population, so there is nothing to test.")
    if (unknown := ~np.isnan(cases) & np.isnan(people)).any():
        warn(f"Nodes with no population are left out: {listed(graph.labels[unknown])}.")
    return CountNull(np.where(tested, cases, np.nan), people)


def require_counts(signals: Signals, what: str) -> None:
    """Refuse values that are not whole numbers from 0 up. `what` begins the message."""
    values = signals.values
    if (wrong := not_counts(values)).any():
        node, signal = np.argwhere(wrong)[0]
        raise InputError(
            what + f" must hold numbers of cases, and has {values[node, signal]:g} at "
            f"{signals.place(node, signal)}. Give whole numbers from 0 up, not rates."
        )
