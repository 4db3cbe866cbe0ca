"""`sample`: where to measure."""

from collections.abc import Hashable, Iterable
from typing import Any

import numpy as np
import pandas as pd

from nodewave.errors import InputError, argument, warn
from nodewave.graph import Graph
from nodewave.graph.core import require_graph
from nodewave.graph.labels import listed, positions
from nodewave.graph.signals import SignalLike, align_one
from nodewave.models.covariates import Covariates
from nodewave.panel.core import Panel
from nodewave.recovery.places import covariates_of, place_table
from nodewave.runtime.arguments import Seed, integer_seed, method_object, whole_number
from nodewave.runtime.arrays import Floats, Ints, Mask
from nodewave.runtime.threads import serial_blas
from nodewave.sampling.auto import choose_samples
from nodewave.sampling.base import Method, Request
from nodewave.sampling.centers import Centers
from nodewave.sampling.convex import Convex
from nodewave.sampling.dual_set import DualSet
from nodewave.sampling.greedy import Greedy
from nodewave.sampling.places import bare_graph, with_stations
from nodewave.sampling.prior import History, Knowledge
from nodewave.sampling.randomized import Leverage, Uniform
from nodewave.sampling.spectral_proxy import SpectralProxy

METHODS: dict[str, type[Method]] = {
    "uniform": Uniform,
    "leverage": Leverage,
    "greedy": Greedy,
    "dual-set": DualSet,
    "convex": Convex,
    "spectral-proxy": SpectralProxy,
    "centers": Centers,
}


def sample(
    graph: Graph,
    n_samples: int,
    *,
    method: str | Method = "auto",
    history: SignalLike | None = None,
    required: Iterable[Hashable] = (),
    excluded: Iterable[Hashable] = (),
    costs: SignalLike | None = None,
    covariates: Any = None,
    at: pd.DataFrame | None = None,
    seed: Seed = 0,
) -> pd.Index:
    """Choose the nodes to measure, so that `recover` can fill in the rest.

    "auto" minimizes the expected squared error of recovery: under the covariance learned from
    `history`, or without it under a prior of smooth signals. It needs no eigenvectors of a large
    graph, where it chooses among the centres of a few thousand cells, in O(edges × log N).

    Args:
        graph: The graph.
        n_samples: The size of the set, `required` included.
        method: "auto", or an object of `nodewave.sampling` or its name: "uniform", "leverage",
            "greedy", "dual-set", "convex", "spectral-proxy" or "centers".
        history: Earlier signals of the kind to be measured, with NaN at gaps. For "auto" only.
        required: Labels that must be in the set, such as the sensors that stand already.
        excluded: Labels that must not be.
        costs: A cost of zero or more for each node that may be chosen. Each step then takes the
            largest gain for its cost, so only ratios matter. For "auto", "greedy" and
            "spectral-proxy".
        covariates: Numbers that describe each node, such as its elevation, as in `recover`. The
            samples then cover their range too. With `history` they count only if some nodes have
            none, and the values clearly follow them. For "auto" only.
        at: Places for new stations, as from `grid`: a row for each, with lat and lon, or x and y,
            and any covariates. The choice is then among these, and all nodes of `graph` count as
            standing already. `n_samples`, `required`, `excluded` and `costs` refer to the places.
        seed: An integer or a numpy Generator.

    Returns:
        The labels of `n_samples` distinct nodes, the required ones first. With `at`, labels from
        its index.

    Raises:
        InputError: If the constraints cannot be met, a label is unknown, or the method cannot use
            the costs or has fewer samples than it needs.
        TooLargeError: If the method's atoms do not fit in memory.
        ConvergenceError: If "convex" or "spectral-proxy" does not converge.

    Examples:
        >>> import nodewave as nw
        >>> graph = nw.Graph.from_edges(zip("abcdef", "bcdefg"))
        >>> list(sample(graph, 2, required=["b"]))
        ['b', 'f']
    """
    require_graph(graph)
    places = None if at is None else place_table(at)
    offered = graph if places is None else bare_graph(places)
    labels = offered.labels
    chooser = method_object(method, METHODS)
    n_samples = whole_number("n_samples", n_samples, 1, len(labels))
    taken, free = _constraints(labels, n_samples, required, excluded)
    if chooser is not None and costs is not None and not chooser._takes_costs:
        raise InputError(
            f'{type(chooser).__name__} takes no costs. Use "auto", "greedy" or "spectral-proxy", '
            "or list the costly nodes in excluded."
        )
    prices = _costs(offered, costs, free)
    request = Request(offered, n_samples, taken, free, prices, integer_seed(seed))
    known = _knowledge(graph, history, covariates, places)
    for name in known.given() if chooser is not None else ():
        atoms = ", or design for the atoms of LearnedBasis(graph, history)" * (name == "history")
        warn(
            f"{type(chooser).__name__} does not look at {name}. Use "
            + argument("method", "auto")
            + f"{atoms}."
        )
    if places is not None:
        request = with_stations(request, graph, places)
    if request.n_open in (0, free.sum()):
        return labels[np.r_[taken, np.flatnonzero(free)[: request.n_open]]]
    with serial_blas():
        chosen = choose_samples(request, known) if chooser is None else chooser._choose(request)
    return labels[np.r_[taken, chosen]]


def _knowledge(
    graph: Graph, history: SignalLike | None, covariates: Any, places: pd.DataFrame | None
) -> Knowledge:
    """By position among the places, if there are any, and then the nodes."""
    past = described = None
    if history is not None:
        values = Panel.single(graph, history, "history").table
        past = History.of(values, first_node=0 if places is None else len(places))
    if covariates is not None and places is not None:
        names, at_nodes, at_places = covariates_of(graph, covariates, places)
        described = Covariates(names, np.vstack([at_places, at_nodes]))
    elif covariates is not None:
        described = Covariates.of(graph, covariates)
    return Knowledge(past, described)


def _constraints(
    labels: pd.Index, n_samples: int, required: Iterable[Hashable], excluded: Iterable[Hashable]
) -> tuple[Ints, Mask]:
    """The positions of the required nodes, and which nodes are neither required nor excluded."""
    taken = pd.unique(positions(labels, required, "required"))
    free = np.ones(len(labels), bool)
    free[positions(labels, excluded, "excluded")] = False
    if not free[taken].all():
        raise InputError(
            f"Node {listed(labels[taken[~free[taken]]])} is both required and excluded. "
            "Drop it from one of them."
        )
    if len(taken) > n_samples:
        raise InputError(
            f"{len(taken):,} nodes are required, and "
            + argument("n_samples")
            + f" is {n_samples:,}. "
            "It counts the required ones too: raise it."
        )
    if free.sum() < n_samples:
        raise InputError(
            argument("n_samples")
            + f" is {n_samples:,}, and only {free.sum():,} of the {len(labels):,} nodes "
            "are not excluded. Ask for fewer samples, or exclude fewer nodes."
        )
    free[taken] = False
    return taken, free


def _costs(graph: Graph, costs: SignalLike | None, free: Mask) -> Floats:
    """Positive costs, at most 1. A cost of zero becomes one that no other comes near."""
    if costs is None:
        return np.ones(graph.n_nodes)
    given = align_one(graph, costs, "costs", gaps=True)
    values = given.values[:, 0]
    if (bad := free & ~(values >= 0)).any():
        node = np.argmax(bad)
        fault = "has no value" if np.isnan(values[node]) else f"is {values[node]:g}"
        raise InputError(
            f"costs {fault} at {given.place(node, 0)}. Give a cost of zero or more for every node "
            "that is neither required nor excluded."
        )
    positive = values[free & (values > 0)]
    if len(positive) == 0:
        return np.ones(graph.n_nodes)
    return np.where(free, np.maximum(values, 1e-9 * positive.min()) / positive.max(), 1.0)
