"""Fit the space-time model, and judge it on values that had no part in the fit.

A test set is hidden from everything. The processes are fitted to the rest. Then further values are
hidden, fold after fold, to show how the processes err: the weights and the trees learn from those.
The test set gives the quoted errors and the calibration. At last the processes learn from it too.
"""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import replace
from typing import NamedTuple

import numpy as np

from nodewave.graph import Graph
from nodewave.graph.extension.gaps import measured_mean
from nodewave.models.summary import Part
from nodewave.models.temporal.estimation import Estimator
from nodewave.models.temporal.features import N_CLASSES, gap_classes
from nodewave.models.temporal.process import Process, Trend, on_grid
from nodewave.models.temporal.scaling import Root, node_spreads
from nodewave.models.temporal.spacetime import Draft, SpaceTime
from nodewave.models.temporal.terms import choose_terms
from nodewave.models.validation.calibration import Calibration
from nodewave.models.validation.imitation import Outages, runs
from nodewave.models.validation.regression import blend_weights
from nodewave.models.validation.scores import HeldOut
from nodewave.numerics.boosting import BoostedTrees, Rows
from nodewave.panel.calendar import Steps
from nodewave.panel.quantity import Quantity
from nodewave.runtime.arrays import Floats, Ints, Mask, evenly
from nodewave.runtime.progress import stage

# Hidden values make the gaps around them harder than the real ones, so few are hidden at a time.
# The test set aims at a count, within a range of shares.
_FOLD_SHARE, _TEST_COUNT, _TEST_SHARES = 0.1, 12_000, (0.03, 0.08)
# Patterns for kinds of days, such as weekends and holidays.
_MOST_PATTERNS, _VALUES_PER_PATTERN = 6, 3
# The trees gain little from more rows, and nothing from fewer.
_MOST_ROWS, _FEWEST_ROWS = 200_000, 2000
_MOST_TREES = 400
# Errors count as squares up to this share of their mean size, and beyond it as they are.
_HUBER_SCALE = 0.25
# The 95% quantile of the errors is steady once they come from so many separate outages.
_STEADY_COUNT = 600


class Series(NamedTuple):
    """The signals to learn from.

    Attributes:
        nodes: The nodes that were measured at some time.
        values: A row for each of them, with the columns in time order.
        steps: The step of each column.
        periods: Of the cycles that the values have.
    """

    nodes: Ints
    values: Floats
    steps: Steps
    periods: Sequence[int]


class _Fold(NamedTuple):
    """A table with some more gaps: which they are, and the candidates' fills."""

    hidden: Mask
    roots: Floats
    tables: dict[str, Floats]

    def at(self, most: int) -> tuple[Ints, Ints]:
        """At most so many of the hidden entries."""
        return np.divmod(evenly(np.flatnonzero(self.hidden), most), self.hidden.shape[1])


def train(
    graph: Graph, series: Series, outages: Outages, quantity: Quantity, rng: np.random.Generator
) -> tuple[SpaceTime, list[Part], HeldOut]:
    """The model, a row of the summary for each of its stages, and its estimates of the test set."""
    nodes, values, steps, _ = series
    hiding, rng = rng.spawn(2)
    root = Root.of(values, quantity)
    roots, measured = root.forward(values), ~np.isnan(values)

    def hide(share: float, visible: Mask) -> Mask:
        everywhere = np.zeros((graph.n_nodes, values.shape[1]), bool)
        everywhere[nodes] = visible
        hidden = outages.copies(everywhere, share, hiding)[nodes]
        return hidden if (visible & ~hidden).any() else ~np.ones_like(hidden)

    test = hide(float(np.clip(_TEST_COUNT / measured.sum(), *_TEST_SHARES)), measured)
    known = np.where(test, np.nan, roots)
    fits, nearest = _start_processes(graph, series._replace(values=known), rng)
    processes = tuple(fit.run(known) for fit in fits)

    spreads = node_spreads(known - measured_mean(known, axis=1)[:, None])
    model = SpaceTime(quantity, root, spreads, nearest, processes, np.empty(0))

    def fold(hidden: Mask) -> _Fold:
        given = np.where(hidden, np.nan, known)
        # The trend has many parameters for each node, so it must not have seen what it predicts.
        blind = tuple(
            replace(each, trend=each.trend.refitted(given, steps.phases)) for each in processes
        )
        return _Fold(hidden, given, replace(model, processes=blind).candidates(given, steps))

    # The autoregression has seen the folds' values, which lowers its error there by this factor.
    used = min(fits[0].estimator.freedom * len(nodes) / measured.sum(), 0.5)
    optimism = np.sqrt((1 + used) / (1 - used))
    n_folds = _n_folds(int(measured.sum()), outages.count(test))
    folds = []
    with stage("Learning from held-out values", n_folds) as advance:
        for _ in range(n_folds):
            folds.append(fold(hide(_FOLD_SHARE, measured & ~test)))
            advance(1)
        model = replace(model, weights=_weights(folds, roots, len(processes), optimism))
        if sum(outages.count(each.hidden) for each in folds) >= _STEADY_COUNT / 2:
            model = replace(model, trees=_trees(model, folds, series, rng))

    judged = _Fold(test, known, model.candidates(known, steps))
    calibration, parts, held_out = _judge(model, judged, series, folds, outages, optimism)
    processes = tuple(fit.run(roots, final=True) for fit in fits)
    return replace(model, processes=processes, calibration=calibration), parts, held_out


class _ProcessFit:
    """A process while it is fitted."""

    def __init__(self, trend: Trend, spreads: Floats, estimator: Estimator, steps: Steps) -> None:
        self._trend, self._spreads, self.estimator, self._steps = trend, spreads, estimator, steps

    def run(self, roots: Floats, final: bool = False) -> Process:
        trend = self._trend.refitted(roots, self._steps.phases) if final else self._trend
        residuals = on_grid(
            (roots - trend.mean(roots, self._steps.phases)) / self._spreads, self._steps
        )
        return Process(trend, self._spreads, self.estimator.run(residuals, 1 / 3 if final else 1))


def _start_processes(
    graph: Graph, series: Series, rng: np.random.Generator
) -> tuple[list[_ProcessFit], Ints]:
    """One with a simple mean, and if there are enough cycles, one with a flexible mean."""
    nodes, roots, steps, periods = series
    rank = _rank(roots.shape[1], periods[0]) if periods else 0
    forms = [(periods, rank // 3), (periods[:1], rank)][: 1 + (rank > 0)]
    lags = [periods[0] - 1, periods[0] + 1, *periods] if periods else []
    lags = [lag for lag in lags if 3 * lag < roots.shape[1]]
    fits, terms = [], None
    for form in forms:
        trend = Trend.fit(roots, steps.phases, *form)
        residuals = roots - trend.mean(roots, steps.phases)
        spreads = node_spreads(residuals)
        terms = terms or choose_terms(graph, nodes, residuals / spreads, lags, rng)
        estimator = Estimator(terms, on_grid(residuals / spreads, steps), rng)
        fits.append(_ProcessFit(trend, spreads, estimator, steps))
    assert terms
    return fits, terms.nearest


def _rank(n_steps: int, period: int) -> int:
    """Patterns are learned from cycles, and loadings from phases, so each needs several."""
    return min(min(n_steps // period, period) // _VALUES_PER_PATTERN, _MOST_PATTERNS)


def _n_folds(n_measured: int, n_outages: int) -> int:
    """Enough for the rows that the trees can use, or to help a small test set calibrate."""
    rows = _FOLD_SHARE * n_measured
    for_trees = min(_MOST_ROWS / rows, rows / _FEWEST_ROWS)
    return int(np.clip(max(for_trees, min(_STEADY_COUNT / n_outages, 5)), 2, 8))


def _weights(folds: list[_Fold], roots: Floats, n_processes: int, optimism: float) -> Floats:
    """A class of gaps with few held-out values takes the weights of all."""
    found, classes = [], []
    for fold in folds:
        at = fold.at(_MOST_ROWS // len(folds))
        found.append(np.column_stack([table[at] - roots[at] for table in fold.tables.values()]))
        classes.append(gap_classes(~np.isnan(fold.roots))[at])
    errors = np.vstack(found)
    members = (np.concatenate(classes) == k for k in range(N_CLASSES))
    weights = []
    for own in members:
        part = errors[own] if own.sum() >= _FEWEST_ROWS / 4 else errors
        # One more row stands for the error that the processes will add on values new to them.
        unseen = np.linalg.norm(part, axis=0) * np.sqrt(optimism**2 - 1)
        unseen[n_processes:] = 0
        weights.append(blend_weights(np.vstack([part, unseen]), prune=False))
    return np.array(weights)


def _trees(
    model: SpaceTime, folds: list[_Fold], series: Series, rng: np.random.Generator
) -> BoostedTrees | None:
    if sum(fold.hidden.sum() for fold in folds) < _FEWEST_ROWS:
        return None
    parts, nodes, columns = [], [], []
    for fold in folds:
        at = fold.at(_MOST_ROWS // len(folds))
        draft = Draft(model, fold.roots, series.steps, fold.tables)
        unit, features = draft.unit(at), draft.features(at)
        targets = (series.values[at] - draft.estimate(at)) / unit
        parts.append(Rows(np.array(list(features.values()), np.float32), targets, unit))
        nodes.append(at[0])
        columns.append(at[1])
    rows = Rows(*(np.concatenate(part, axis=-1) for part in zip(*parts, strict=True)))
    # Folds overlap and an outage errs as a whole, so the rows that stop the growth are whole
    # stretches of time. Where outages are too long for that, they are whole nodes.
    lengths = runs(folds[0].hidden)[2]
    stretch = max(
        series.values.shape[1] // 50, 4 * int(lengths @ lengths / max(lengths.sum(), 1)), 1
    )
    by_time = 10 * stretch <= series.values.shape[1]
    stopping = (np.concatenate(columns) // stretch if by_time else np.concatenate(nodes)) % 5 == 2
    scale = _HUBER_SCALE * np.mean(np.abs(rows.targets))
    if not scale or not stopping.any() or stopping.all():
        return None
    training, validation = (
        Rows(*(np.ascontiguousarray(part[..., kept]) for part in rows))
        for kept in (~stopping, stopping)
    )
    trees = BoostedTrees.fit(list(features), training, validation, scale, _MOST_TREES, rng)
    return trees if len(trees.leaves) else None


def _judge(
    model: SpaceTime,
    test: _Fold,
    series: Series,
    folds: list[_Fold],
    outages: Outages,
    optimism: float,
) -> tuple[Calibration, list[Part], HeldOut]:
    """If the test set holds few outages, the folds join it for the calibration, without trees."""
    samples, count = [], 0
    for fold in [test, *folds]:
        if count < _STEADY_COUNT:
            at = fold.at(_MOST_ROWS)
            draft = Draft(model, fold.roots, series.steps, fold.tables)
            estimate = draft.corrected(at, model.trees if fold is test else None)
            uncertainty = draft.uncertainty(at, draft.variance(), estimate)
            errors = (series.values[at] - estimate) * (1 if fold is test else optimism)
            samples.append((errors, *uncertainty))
            count += outages.count(fold.hidden)
    errors, variance, predictors = map(np.concatenate, zip(*samples, strict=True))
    calibration = Calibration.fit(errors, variance, predictors, count)
    at = test.at(_MOST_ROWS)
    truth, std = series.values[at], calibration.std(*samples[0][1:])
    held_out = HeldOut(series.nodes[at[0]], at[1], truth, truth - samples[0][0], std)
    return calibration, _summary(model, test, held_out), held_out


def _summary(model: SpaceTime, test: _Fold, held_out: HeldOut) -> list[Part]:
    at, truth = test.at(_MOST_ROWS), held_out.truth

    def part(name: str, parameters: str, roots: Floats) -> Part:
        errors = model.quantity.confine(model.root.inverse(roots[at])) - truth
        return held_out.part(name, parameters, errors)

    first = model.processes[0]
    periods = " and ".join(f"{cycle.period:,}" for cycle in first.trend.cycles)
    scale = "square roots" if model.root.side else "values"
    cycles = f", with cycles of {periods} steps" if periods else ", with no cycle"
    lags = ", ".join(map(str, np.unique(first.autoregression.lags)))
    parts = [
        part("mean", f"of each node's {scale}{cycles}", test.tables["mean"]),
        part(
            "autoregression",
            f"{len(first.autoregression.lags)} terms, lags {lags}",
            test.tables["autoregression"],
        ),
    ]
    names = list(test.tables)
    for process, name in zip(model.processes[1:], names[1:], strict=False):
        count = len(process.trend.cycles[0].patterns) - 1
        text = f"the same about a mean with {count} more patterns"
        parts.append(part(name, text, test.tables[name]))
    classes = gap_classes(~np.isnan(test.roots))[at]
    shares = zip(model.weights[classes if len(classes) else [0]].mean(axis=0), names, strict=True)
    average = " + ".join(f"{weight:.0%} {name}" for weight, name in shares if weight > 0.005)
    parts.append(part("average", average, model.averaged(test.tables, ~np.isnan(test.roots))))
    if model.trees:
        count, depth = model.trees.features.shape
        parts.append(held_out.part("boosted trees", f"{count} of depth {depth}"))
    return parts
