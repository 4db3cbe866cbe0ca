"""Fit the space-time model, and judge it on values that had no part in the fit.

A test set is hidden from everything. The processes are fitted to the rest. Then further values are
hidden, fold after fold, to show how the processes err: the weights and the trees learn from those.
The test set gives the quoted errors and the calibration. At last the processes learn from it too.
Of a large table, only some stretches of time take part before that last step.
"""

from __future__ import annotations

from collections.abc import Callable, Sequence
from dataclasses import replace
from functools import partial
from typing import Any, NamedTuple

import numpy as np

from nodewave.graph import Graph
from nodewave.graph.extension.gaps import measured_mean
from nodewave.models.root import Root
from nodewave.models.temporal.correction import FEWEST_ROWS, fit_trees, fit_weights, tree_examples
from nodewave.models.temporal.coupling import Coupling, most_related, rows_by_node
from nodewave.models.temporal.estimation import Estimator, run
from nodewave.models.temporal.judging import MOST_ROWS, STEADY_COUNT, Assessment, Fold, Trials
from nodewave.models.temporal.process import Process, Trend, on_grid
from nodewave.models.temporal.scaling import node_spreads
from nodewave.models.temporal.spacetime import SpaceTime
from nodewave.models.temporal.system import System, side_by_side
from nodewave.models.temporal.terms import among_variables, choose_terms
from nodewave.models.validation.imitation import Outages
from nodewave.panel.calendar import Steps
from nodewave.panel.quantity import Quantity
from nodewave.runtime.arrays import Floats, Ints, Mask
from nodewave.runtime.progress import stage
from nodewave.runtime.threads import thread_map

# Hidden values make the gaps around them harder than the real ones, so few are hidden at a time.
# The test set aims at a count, within a range of shares.
_FOLD_SHARE, _TEST_COUNT, _TEST_SHARES = 0.1, 12_000, (0.03, 0.08)
# Patterns for kinds of days, such as weekends and holidays.
_MOST_PATTERNS, _VALUES_PER_PATTERN = 6, 3
_MOST_FOLDS, _MOST_TRIES = 8, 5
# So many values fill the trees' rows, and so many steps settle a node's slopes. The stretches
# are spread out so that each season has some.
_ENOUGH_VALUES, _ENOUGH_STEPS, _N_STRETCHES = 10**6, 1500, 8


class Series(NamedTuple):
    """One variable to learn from.

    Attributes:
        nodes: The nodes that were measured at some time.
        values: A row for each of them, with the columns in time order.
        quantity: Its bounds.
        periods: Of the cycles that the values have.
        follows: Whether it is hidden wherever the one before it is, as a sine with its cosine.
    """

    nodes: Ints
    values: Floats
    quantity: Quantity
    periods: Sequence[int]
    follows: bool = False


class Trained(NamedTuple):
    """The system, and for each variable what held-out values showed."""

    system: System
    assessments: list[Assessment]


def stretches(series: Sequence[Series], period: int) -> Ints | slice:
    """The steps to hold values out in: all, or whole cycles from all over a large table."""
    n_nodes, n_steps = max(each.values.shape for each in series)
    wanted = max(_ENOUGH_VALUES // n_nodes, _ENOUGH_STEPS)
    if n_steps < 2 * wanted:
        return slice(None)
    period = period if period * _N_STRETCHES <= wanted else 1
    length = wanted // _N_STRETCHES // period * period
    starts = np.linspace(0, n_steps - length, _N_STRETCHES).astype(int) // period * period
    kept = np.add.outer(starts, np.arange(length)).ravel()
    # A variable that was measured only for a while may fall between them.
    counts = (np.count_nonzero(~np.isnan(each.values), axis=0) for each in series)
    return kept if all(2 * own[kept].mean() > own.mean() for own in counts) else slice(None)


def train(
    graph: Graph,
    whole: Sequence[Series],
    all_steps: Steps,
    kept: Ints | slice,
    outages: Outages,
    rng: np.random.Generator,
) -> Trained:
    """Fit to these variables together, and judge on the `kept` steps.

    `outages` has a row for each row of each variable, in their order.
    """
    hiding, rng = rng.spawn(2)
    transforms = [Root.of(each.values, each.quantity) for each in whole]
    series = [each._replace(values=each.values[:, kept]) for each in whole]
    steps = all_steps.take(kept)
    roots = [root.forward(each.values) for root, each in zip(transforms, series, strict=True)]
    measured = np.vstack([~np.isnan(each) for each in roots])
    ends, n_each = np.cumsum([len(each) for each in roots])[:-1], int(measured.sum()) // len(series)

    def hide(share: float, visible: Mask) -> list[Mask]:
        parts = np.split(outages.copies(visible, share, hiding), ends), np.split(visible, ends)
        found = [own & (seen & ~own).any() for own, seen in zip(*parts, strict=True)]
        return [found[k - each.follows] for k, each in enumerate(series)]

    share = float(np.clip(_TEST_COUNT / n_each, *_TEST_SHARES))
    for _ in range(_MOST_TRIES):
        # Where a few long outages hold most gaps, a draw may copy none of them.
        test = hide(share, measured)
        if 4 * sum(map(np.sum, test)) >= share * n_each:
            break
    known = _without(roots, test)
    nodes = tuple(each.nodes for each in series)
    related = most_related(nodes, known)
    fits = _ProcessFits(graph, series, known, steps, related, rng)
    models = [
        SpaceTime(each.quantity, root, _spreads(own), nearest, (), np.empty(0))
        for each, root, own, nearest in zip(series, transforms, known, fits.nearest, strict=True)
    ]
    system = fits.run(System(tuple(models), nodes, related, ()), known, steps)

    def fold(hidden: list[Mask]) -> Fold:
        given = _without(known, hidden)
        blind = system.with_models(map(partial(fits.blind, steps), system.models, given, hidden))
        return Fold(hidden, given, steps, blind.candidates(given, steps))

    n_outages = max(outages.count(each) for each in test)
    is_skewed = any(root.side for root in transforms)
    n_folds = _n_folds(n_each, n_outages, len(series), is_skewed)
    visible = measured & ~np.vstack(test)
    with stage("Learning from held-out values"):
        folds = thread_map(fold, [hide(_FOLD_SHARE, visible) for _ in range(n_folds)])
        # The autoregression has seen the folds' values, which lowers its error by this factor.
        optimism = [np.sqrt((1 + used) / (1 - used)) for used in fits.shares_used(roots)]
        variables = range(len(series))
        jobs: list[Callable[[], Any]] = [partial(system.candidates, known, steps)]
        jobs += [partial(fit_weights, folds, k, roots[k], optimism[k]) for k in variables]
        tables, *weights = side_by_side(lambda job: job(), jobs, known)
        system, streams = system.with_each("weights", weights), rng.spawn(len(series))
        trials = Trials(system, [Fold(test, known, steps, tables), *folds], outages)
        examples = thread_map(
            lambda k: tree_examples(system, k, folds, series[k].values, outages), variables
        )
        jobs = [partial(fit_trees, *each) for each in zip(examples, streams, strict=True)]
        jobs += trials.preparations
        grown = thread_map(lambda job: job(), jobs)[: len(series)]
    system = system.with_each("trees", (trees for trees, _ in grown))
    optimism = [own * in_sample for own, (_, in_sample) in zip(optimism, grown, strict=True)]
    assessments = trials.judge(system, [each.values for each in series], optimism)
    system = system.with_each("calibration", (each.calibration for each in assessments))
    folds.clear()  # They take more memory than all that follows.
    del tables, examples, trials, jobs
    roots = [root.forward(each.values) for root, each in zip(transforms, whole, strict=True)]
    return Trained(fits.run(system, roots, all_steps, final=True), assessments)


class _ProcessFits:
    """The processes while they are fitted: one for each variable and each form of the mean."""

    def __init__(
        self,
        graph: Graph,
        series: Sequence[Series],
        roots: Sequence[Floats],
        steps: Steps,
        related: Sequence[Sequence[int]],
        rng: np.random.Generator,
    ) -> None:
        self._rng, self.nearest = rng, []
        rows = rows_by_node([each.nodes for each in series])
        self._rows = rows if len(series) > 1 else None
        self._n_forms = [1 + (_rank(len(steps.phases), each.periods) > 0) for each in series]
        self._forms: list[list[tuple[Trend, Floats, Estimator]]] = [
            [] for _ in range(max(self._n_forms))
        ]

        def fit_trend(at: tuple[int, int]) -> Trend:
            """A simple mean, and if there are enough cycles, a flexible one."""
            (k, is_flexible), periods = at, series[at[0]].periods
            rank = _rank(len(steps.phases), periods)
            if is_flexible:
                return Trend.fit(roots[k], steps.phases, periods[:1] if rank else periods, rank)
            # Patterns absorb what a node's other variables explain, so then the first has none.
            return Trend.fit(roots[k], steps.phases, periods, 0 if related[k] else rank // 3)

        trends = iter(side_by_side(fit_trend, np.ndindex(len(series), len(self._forms)), roots))
        order, first = None, 0
        for k, (each, own) in enumerate(zip(series, roots, strict=True)):
            periods, terms = each.periods, None
            lags = [periods[0] - 1, periods[0] + 1, *periods] if periods else []
            lags = [lag for lag in lags if 3 * lag < own.shape[1]]
            for form, trend in zip(self._forms, trends, strict=False):
                residuals = own - trend.mean(own, steps.phases)
                spreads = node_spreads(residuals)
                if terms is None:
                    terms = choose_terms(graph, each.nodes, residuals / spreads, lags, rng, order)
                    partners = [(rows[rows[:, k] >= 0, j], j < k) for j in related[k]]
                    terms = among_variables(terms, first, rows.max() + 1, partners)
                estimator = Estimator(terms, on_grid(residuals / spreads, steps), first)
                form.append((trend, spreads, estimator))
            assert terms
            self.nearest.append(terms.nearest)
            order, first = terms.order, first + len(own)

    def run(
        self, system: System, roots: Sequence[Floats], steps: Steps, final: bool = False
    ) -> System:
        """The system with processes that are fitted to these values."""
        phases, streams = steps.phases, [self._rng, *self._rng.spawn(len(self._forms) - 1)]

        def fit(k: int) -> tuple[list[Process], Coupling | None]:
            trends, spreads, estimators = zip(*self._forms[k], strict=True)
            if final:
                trends = tuple(
                    t.refitted(own, phases) for t, own in zip(trends, roots, strict=True)
                )
            residuals = [
                on_grid((own - trend.mean(own, phases)) / spread, steps)
                for own, trend, spread in zip(roots, trends, spreads, strict=True)
            ]
            last, effort = system.couplings[k] if system.couplings else None, 1 / 3 if final else 1
            coupling = run(estimators, residuals, streams[k], self._rows, last, effort)
            return list(map(Process, trends, spreads, (x.final() for x in estimators))), coupling

        by_form, couplings = zip(*side_by_side(fit, range(len(streams)), roots), strict=True)
        parts = zip(system.models, zip(*by_form, strict=True), self._n_forms, strict=True)
        models = tuple(replace(model, processes=own[:count]) for model, own, count in parts)
        return replace(system, models=models, couplings=tuple(filter(None, couplings)))

    def blind(self, steps: Steps, model: SpaceTime, roots: Floats, hidden: Mask) -> SpaceTime:
        """The model of one variable, without what it has learned by heart of the `hidden` values.

        A trend has many parameters for each node. And the slopes of all nodes together remember
        each step, which matters where a step is dark: no node and no other variable has a value.
        """
        processes = [
            replace(p, trend=p.trend.refitted(roots, steps.phases)) for p in model.processes
        ]
        blank = np.asarray(np.isnan(on_grid(roots, steps)).all(axis=0))
        dark = blank & (on_grid(hidden, steps) == 1).any(axis=0)
        if self._rows is None and dark.any():
            processes = [
                replace(own, autoregression=form[0][2].without(blank, dark))
                for own, form in zip(processes, self._forms, strict=True)
            ]
        return replace(model, processes=tuple(processes))

    def shares_used(self, roots: Sequence[Floats]) -> list[float]:
        """For each variable, the degrees of freedom of its slopes over the count of its values."""
        pairs = zip(self._forms[0], roots, strict=True)
        return [min(fit[2].freedom * len(own) / np.sum(~np.isnan(own)), 0.5) for fit, own in pairs]


def _without(roots: Sequence[Floats], hidden: Sequence[Mask]) -> list[Floats]:
    return [np.where(mask, np.nan, own) for own, mask in zip(roots, hidden, strict=True)]


def _spreads(roots: Floats) -> Floats:
    return node_spreads(roots - measured_mean(roots, axis=1)[:, None])


def _rank(n_steps: int, periods: Sequence[int]) -> int:
    """Patterns are learned from cycles, and loadings from phases, so each needs several."""
    period = periods[0] if periods else 1
    return min(min(n_steps // period, period) // _VALUES_PER_PATTERN, _MOST_PATTERNS)


def _n_folds(n_measured: int, n_outages: int, n_variables: int, is_skewed: bool) -> int:
    """Enough for the rows that the trees can use, or to help a small test set calibrate."""
    rows = _FOLD_SHARE * n_measured
    # Trees that read other variables have more to learn, and all variables share the cost.
    for_trees = min(MOST_ROWS / (n_variables * rows), n_variables**2 * rows / FEWEST_ROWS)
    most = _MOST_FOLDS * min(n_variables, 2)
    # The mean of skewed errors, which totals rest on, settles more slowly than their quantiles.
    for_errors = min(STEADY_COUNT / n_outages, _MOST_FOLDS if is_skewed else 5)
    return int(np.clip(max(for_trees, for_errors), 2, most))
