"""`check`."""

from typing import Any, NamedTuple

import numpy as np
import pandas as pd

from nodewave.detection.faults.episodes import list_episodes
from nodewave.detection.faults.judging import judge
from nodewave.detection.faults.result import Faults
from nodewave.errors import InputError, warn
from nodewave.graph import Graph
from nodewave.graph.access import require_positive_weights
from nodewave.graph.signals import SignalLike, align
from nodewave.models.covariates import Covariates
from nodewave.panel.core import Panel
from nodewave.runtime.arguments import Seed, generator, integer_seed
from nodewave.runtime.arrays import Floats, Ints, Mask
from nodewave.runtime.memory import require_memory
from nodewave.runtime.threads import serial_blas

# The peak of a long table, as measured.
_BYTES_FOR_A_VALUE = 160
# A reading is predicted from two steps to each side, so steps this far apart are unrelated.
_APART = 3


def check(
    graph: Graph,
    signals: SignalLike,
    *,
    history: SignalLike | None = None,
    covariates: SignalLike | None = None,
    circular: float | dict[Any, float] | None = None,
    seed: Seed = 0,
) -> Faults:
    """Find the readings that are probably wrong, and say in what way.

    Each reading is compared with what the other nodes predict for it, and in a table of 12 steps or
    more also its own steps before and after. Suspect readings predict nothing, so one fault does
    not condemn its neighbours. A change that neighbours share is taken as real.

    Args:
        graph: The network. Direction is ignored.
        signals: One signal, or a table whose columns are steps in time. Gaps (NaN) are allowed.
            Dates as column labels give their order and spacing. Columns in different units are each
            judged alone.
        history: Earlier signals of the same kind. They teach how each node relates to the others,
            and which of its levels is right. They may hold faults too, which are not reported.
        covariates: Numbers for each node that explain its level, such as elevation. They matter
            for a snapshot. In a table they allow an offset of a whole record to be found.
        circular: The full turn, such as 360, if the values are angles.
        seed: For the noise that is added to filled gaps while the model is fitted.

    Returns:
        The flags, the expected values and the scores, each shaped like `signals`, and the episodes.

    Raises:
        InputError: If the arguments do not fit the graph, nothing is measured, or an edge has a
            negative weight.
        TooLargeError: If the work does not fit in memory.

    Examples:
        >>> path = Graph.from_edges([(k, k + 1) for k in range(9)])
        >>> faults = check(path, [20.1, 20.4, 20.2, 20.6, 35.0, 20.9, 20.7, 21.1, 21.0, 21.3])
        >>> faults.episodes[["node", "kind"]]
           node   kind
        0     4  spike
    """
    panel, seed = Panel.of(graph, signals, circular=circular), integer_seed(seed)
    require_positive_weights(graph, "Checking readings")
    if np.isnan(panel.values).all():
        raise InputError("signals holds no measured value: all are NaN. Give at least one.")
    if history is not None:
        panel = panel.with_past(history)
    known = _covariates(graph, covariates)
    with serial_blas():
        found = [_check(each, known, generator(seed)) for each in panel.inferred().split()]
    tables, episodes = [each[:3] for each in found], [each.episodes for each in found]
    flags, expected, score = map(np.hstack, zip(*tables, strict=True))
    _warn_of_unjudged(panel, score, flags)
    measured = ~np.isnan(panel.given.values)
    return Faults(
        panel.given.restore(panel.columns(flags) & measured),
        panel.restore(expected),
        panel.given.restore(np.where(measured, panel.columns(score), np.nan)),
        _labelled(panel, episodes),
    )


class _Found(NamedTuple):
    """Three (N, T) tables, and episodes by the positions of their nodes and times."""

    flags: Mask
    expected: Floats
    score: Floats
    episodes: pd.DataFrame


def _check(variable: Panel, covariates: Floats | None, rng: np.random.Generator) -> _Found:
    values, steps, n_history = _on_a_grid(variable)
    verdict = judge(variable.graph, values, n_history, covariates, variable.quantity, rng)
    flags, episodes = list_episodes(values[:, n_history:], verdict, variable.quantity)
    for column in ("start", "end"):
        episodes[column] = np.searchsorted(steps, episodes[column])
    expected, score = (table.take(steps, axis=1) for table in (verdict.expected, verdict.score))
    return _Found(flags.take(steps, axis=1), expected, score, episodes)


def _on_a_grid(variable: Panel) -> tuple[Floats, Ints, int]:
    """History and signals on one even grid; each signal's step after the history; its length."""
    axis, past = variable.axis, variable.past
    steps = axis.compact(_APART)
    if past is not None:
        merged = axis.merged(past.axis)
        if merged and (np.diff(merged[1]) > 0).all():
            steps = merged[0].compact(_APART)
        else:
            before = past.axis.compact(_APART)
            steps = np.r_[before, before[-1] + _APART + steps]
    size = len(variable.values) * (int(steps[-1]) + 1)
    require_memory(
        _BYTES_FOR_A_VALUE * size, f"Checking {size:,} values", "Check fewer steps at a time."
    )
    values = np.full((len(variable.values), steps[-1] + 1), np.nan)
    values[:, steps] = variable.together
    own = steps[-len(axis) :]
    return values, own - own[0], int(own[0])


def _warn_of_unjudged(panel: Panel, score: Floats, flags: Mask) -> None:
    measured = ~np.isnan(panel.table)
    n_alone = np.count_nonzero(np.count_nonzero(measured, axis=0) == 1)
    if np.isnan(score).all() and not flags.any():
        warn("No reading has another to be compared with, so nothing was checked.")
    elif 2 * n_alone > measured.sum() and np.count_nonzero(measured.any(axis=1)) > 1:
        warn(
            f"{n_alone:,} of {measured.sum():,} readings share their time with no other node's, so "
            "most faults will be missed. Resample the readings to common times."
        )


def _labelled(panel: Panel, by_variable: list[pd.DataFrame]) -> pd.DataFrame:
    """One table of episodes, with the caller's labels for nodes and columns."""
    given, width = panel.given, len(panel.axis)
    shifted = [
        each.assign(start=each["start"] + k * width, end=each["end"] + k * width)
        for k, each in enumerate(by_variable)
    ]
    episodes = pd.concat([each for each in shifted if len(each)] or shifted[:1], ignore_index=True)
    unnamed = given.names is None or (given.single and given.names[0] is None)
    names = pd.Index(np.arange(given.values.shape[1]) if unnamed else given.names).to_flat_index()
    nodes = episodes["node"].to_numpy(int)
    for column in ("start", "end"):
        episodes[column] = names[panel.column_of(nodes, episodes[column].to_numpy(int))]
    episodes["node"] = panel.graph.labels.to_flat_index()[nodes]
    return episodes


def _covariates(graph: Graph, covariates: SignalLike | None) -> Floats | None:
    """With their gaps, since a node whose covariate is unknown is judged more leniently."""
    if covariates is None:
        return None
    Covariates.of(graph, covariates)  # Refuses text and empty columns.
    return align(graph, covariates, "covariates", gaps=True).values
