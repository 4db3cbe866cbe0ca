"""`check`."""

from typing import Any

import numpy as np
import pandas as pd

from nodewave.detection.faults.episodes import list_episodes
from nodewave.detection.faults.judging import along_time, one_by_one
from nodewave.detection.faults.result import Faults, Verdict, no_remarks
from nodewave.detection.faults.spread import MEAN_TO_SIGMA, least_sigma, typical_size
from nodewave.detection.faults.variables import without_shared_events
from nodewave.errors import ConvergenceError, InputError, argument, warn
from nodewave.graph import Graph
from nodewave.graph.access import require_positive_weights
from nodewave.graph.signals import SignalLike, align
from nodewave.models.covariates import Covariates
from nodewave.panel.core import Panel
from nodewave.panel.dates import DAY
from nodewave.panel.inference import inferred
from nodewave.panel.quantity import Bounds, Quantity
from nodewave.runtime.arguments import Seed, generator, integer_seed, one_of
from nodewave.runtime.arrays import Floats, Ints, Mask
from nodewave.runtime.memory import require_memory
from nodewave.runtime.threads import serial_blas

# The peak of a long table, as measured.
_BYTES_FOR_A_VALUE = 160
# After a pause, so many empty steps keep the readings on its two sides from being compared closely.
_APART = 3
# With fewer steps, the autoregression has too little to learn from.
_FEWEST_STEPS = 12


def check(
    graph: Graph,
    signals: SignalLike,
    *,
    history: SignalLike | None = None,
    covariates: SignalLike | None = None,
    bounds: Bounds = None,
    circular: float | dict[Any, float] | None = None,
    method: str = "auto",
    whole_records: bool = False,
    seed: Seed = 0,
) -> Faults:
    """Find the readings that are probably wrong, and say in what way.

    Each reading is compared with what the other readings predict for it. Suspect readings predict
    nothing, so one fault does not get its neighbours flagged. A change is taken as real if
    neighbours share it, or other variables at the same node do.

    Args:
        graph: The network. Direction is ignored.
        signals: One signal, or a table whose columns are steps in time or pairs (variable, time).
            Gaps (NaN) are allowed. Dates as column labels give their order and spacing. Columns in
            different units are taken as variables.
        history: Earlier signals of the same kind. They teach how each node relates to the others,
            and which of its levels is right. They may hold faults too, which are not reported.
        covariates: Numbers for each node that explain its level, such as elevation. They matter
            for a snapshot. In a table they allow an offset of a whole record to be found.
        bounds: The least and the greatest possible value, with None for an open side, or a dict
            of such pairs by variable. Every reading outside them is flagged, as "range".
        circular: The full turn, such as 360, if the values are angles. A few readings beyond two
            turns, such as 999, are flagged as "range".
        method: "series" judges each reading by the other nodes and by the steps around it, under
            the autoregression of `recover`. "snapshot" judges each column by the neighbours alone,
            and finds only spikes. "auto" takes "series" for a variable with 12 measured steps or
            more, counting the history, and otherwise "snapshot". Where the autoregression cannot be
            solved, as for values with no noise, "snapshot" stands in, with a warning.
        whole_records: Whether to flag all readings of a node that has a remark.
        seed: For the draws at gaps while the model is fitted.

    Returns:
        The flags, the expected values and the scores, each shaped like `signals`, the episodes,
        and the remarks on whole records.

    Raises:
        InputError: If the arguments do not fit the graph, nothing is measured, most readings lie
            outside the bounds, or an edge has a negative weight.
        TooLargeError: If the work does not fit in memory.

    Examples:
        >>> path = Graph.from_edges([(k, k + 1) for k in range(9)])
        >>> faults = check(path, [20.1, 20.4, 20.2, 20.6, 35.0, 20.9, 20.7, 21.1, 21.0, 21.3])
        >>> faults.episodes[["node", "kind"]]
           node   kind
        0     4  spike
    """
    one_of("method", method, ("auto", "series", "snapshot"))
    panel, seed = Panel.of(graph, signals, bounds=bounds, circular=circular), integer_seed(seed)
    require_positive_weights(graph, "Checking readings")
    if np.isnan(panel.values).all():
        raise InputError("signals holds no measured value: all are NaN. Give at least one.")
    if history is not None:
        panel = panel.with_past(history)
    known, variables = _covariates(graph, covariates), list(map(_Variable, panel.split()))
    with serial_blas():
        verdicts = [each.judge(method, known, whole_records, seed) for each in variables]
    verdicts = without_shared_events(verdicts, [each.values for each in variables])
    *tables, episodes = zip(*map(_Variable.listed, variables, verdicts), strict=True)
    flags, expected, score = map(np.hstack, tables)
    _warn_of_unjudged(panel, score, flags)
    measured = ~np.isnan(panel.given.values)
    return Faults(
        panel.given.restore(panel.columns(flags) & measured),
        panel.restore(expected),
        panel.given.restore(np.where(measured, panel.columns(score), np.nan)),
        _labelled(panel, list(episodes)),
        _remarks(panel, verdicts),
    )


class _Variable:
    """One variable on an even grid of steps.

    Attributes:
        values: (N, T), its readings without the history.
    """

    def __init__(self, panel: Panel) -> None:
        self._panel, self._in_time = panel, False
        self._together, self._steps, self._n_history = _on_a_grid(panel)
        self.values = self._together[:, self._n_history :]

    def judge(self, method: str, covariates: Floats | None, whole: bool, seed: int) -> Verdict:
        graph, stated, values = self._panel.graph, self._panel.quantity, self._together
        if (outside := _outside(values, stated)).any():
            values = np.where(outside, np.nan, values)
        # A stated bound is often far from all readings, and then says nothing about their shape.
        quantity = inferred(graph, values, stated if stated.turn else Quantity())
        n_steps = np.count_nonzero(~np.isnan(values).all(axis=0))
        if method == "series" and n_steps < _FEWEST_STEPS:
            raise InputError(
                argument("method", method) + f" needs {_FEWEST_STEPS} measured steps, and there "
                f"are {n_steps}. Add " + argument("history") + ", or leave the method out."
            )
        self._in_time = method != "snapshot" and bool(n_steps >= _FEWEST_STEPS)
        given = graph, values, self._n_history, covariates, quantity
        try:
            if self._in_time:
                found = along_time(*given, self._steps_per_hour(), whole, generator(seed))
        except (ConvergenceError, np.linalg.LinAlgError):
            warn("No model in time fits these readings, so each step was judged alone.")
            self._in_time = False
        if not self._in_time:
            found = one_by_one(*given)
        return found._replace(expected=stated.confine(found.expected)) if stated.limits else found

    def listed(self, verdict: Verdict) -> tuple[Mask, Floats, Floats, pd.DataFrame]:
        """The flags, expected values and scores of the given times, and episodes by position."""
        stated = self._panel.quantity
        departures, outside = (
            stated.difference(self.values, verdict.expected),
            _outside(self.values, stated),
        )
        if outside.any():  # The model has not seen them, so they are scored by the usual error.
            sigma = np.fmax(
                MEAN_TO_SIGMA * typical_size(np.where(outside, np.nan, departures).reshape(1, -1)),
                least_sigma(self.values),
            )
            verdict.score[outside] = np.abs(departures[outside]) / sigma
        flags, episodes = list_episodes(self.values, departures, verdict, outside, self._in_time)
        for column in ("start", "end"):
            episodes[column] = np.searchsorted(self._steps, episodes[column])
        steps = np.s_[:] if len(self._steps) == flags.shape[1] else self._steps
        return flags[:, steps], verdict.expected[:, steps], verdict.score[:, steps], episodes

    def _steps_per_hour(self) -> float:
        """0 if the columns have no dates."""
        dates = self._panel.axis.dates
        if dates is None or len(self._steps) < 2:
            return 0.0
        return float(np.median(np.diff(self._steps) * (DAY / 24) / np.diff(dates.times).clip(1)))


def _outside(values: Floats, stated: Quantity) -> Mask:
    if stated.turn:  # Such as the code 999. Angles that add up their turns have many of them.
        far = np.abs(values) > 2 * stated.turn
        return far & (far.sum() < np.count_nonzero(np.abs(values) <= stated.turn) / 10)
    if not stated.limits:
        return np.zeros(values.shape, bool)
    return (values < stated.low) | (values > stated.high)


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
    ranks = episodes["severity"].rank(method="first", ascending=False)
    return episodes.assign(rank=ranks.astype(int))


def _remarks(panel: Panel, verdicts: list[Verdict]) -> pd.DataFrame:
    rows = [
        (panel.graph.labels[node], name, kind, size)
        for name, verdict in zip(panel.names, verdicts, strict=True)
        for node, kind, size in sorted(verdict.remarks)
    ]
    return pd.DataFrame(rows, columns=no_remarks().columns)


def _covariates(graph: Graph, covariates: SignalLike | None) -> Floats | None:
    """With their gaps, since a node whose covariate is unknown is judged more leniently."""
    if covariates is None:
        return None
    Covariates.of(graph, covariates)  # Refuses text and empty columns.
    return align(graph, covariates, "covariates", gaps=True).values
