"""What hidden values show about the errors of the space-time model."""

from __future__ import annotations

from collections.abc import Sequence
from functools import cache, partial
from typing import NamedTuple

import numpy as np

from nodewave.models.summary import Part
from nodewave.models.temporal.features import gap_classes
from nodewave.models.temporal.spacetime import Draft
from nodewave.models.temporal.system import System, n_draws
from nodewave.models.validation.calibration import Calibration
from nodewave.models.validation.imitation import Outages, runs
from nodewave.models.validation.persistence import Persistence
from nodewave.models.validation.scores import HeldOut
from nodewave.panel.calendar import Steps
from nodewave.runtime.arrays import Floats, Ints, Mask, evenly
from nodewave.runtime.threads import thread_map

MOST_ROWS = 200_000
"""More hidden values of one variable teach little more."""
STEADY_COUNT = 600
"""The 95% quantile of the errors is steady once they come from so many separate outages."""

# The mean of skewed errors needs more: so many give a total of rain to about 2%.
_COUNT_FOR_THE_MEAN = 10_000


class Fold(NamedTuple):
    """For each variable, a table with some more gaps: which they are, and the candidates' fills."""

    hidden: list[Mask]
    roots: list[Floats]
    steps: Steps
    tables: list[dict[str, Floats]]

    def at(self, k: int, most: int = MOST_ROWS) -> tuple[Ints, Ints]:
        """At most so many of the hidden entries of one variable."""
        return np.divmod(evenly(np.flatnonzero(self.hidden[k]), most), self.hidden[k].shape[1])

    def draft(self, system: System, k: int) -> Draft:
        """That of one variable."""
        return system.draft(k, self.roots, self.steps, self.tables)


class Assessment(NamedTuple):
    """On one variable.

    Attributes:
        calibration: Of its standard deviation.
        parts: A row of the summary for each stage.
        test: Its estimates of the test set.
        pooled: Those and its estimates of folds, whose errors are raised to the size of new ones.
        persistence: What its draws lack.
    """

    calibration: Calibration
    parts: list[Part]
    test: HeldOut
    pooled: HeldOut
    persistence: Persistence


class _Sample(NamedTuple):
    rows: Ints
    columns: Ints
    truth: Floats
    estimate: Floats
    variance: Floats
    predictors: Floats


class Trials:
    """The test set, and after it the folds, which join it while the outages are few.

    Attributes:
        preparations: The work that needs no trees, and so may be done while they grow.
    """

    def __init__(self, system: System, folds: Sequence[Fold], outages: Outages) -> None:
        self._counts = np.array([list(map(outages.count, fold.hidden)) for fold in folds])
        enough = [_COUNT_FOR_THE_MEAN if m.root.side else STEADY_COUNT for m in system.models]
        self._lacking = np.cumsum(self._counts, axis=0) - self._counts < enough
        self._folds = folds[: self._lacking.any(axis=1).sum()]
        self._variances = [cache(partial(system.variances, x.roots, x.steps)) for x in self._folds]
        self._draws = cache(partial(_draws, system, folds[0]))
        self.preparations = [self._draws, *self._variances]

    def judge(
        self, system: System, values: Sequence[Floats], optimism: Sequence[float]
    ) -> list[Assessment]:
        """The assessment of each variable, by a system that has its trees."""

        def sample(pair: Ints) -> _Sample:
            fold, k = self._folds[pair[0]], int(pair[1])
            at, draft = fold.at(k), fold.draft(system, k)
            estimate = draft.corrected(at, system.models[k].trees)
            variance = self._variances[int(pair[0])]()[k]
            variance, predictors = draft.uncertainty(at, variance, estimate)
            return _Sample(at[0], at[1], values[k][at], estimate, variance, predictors)

        def assess(k: int) -> Assessment:
            own = [each for each, pair in zip(samples, pairs, strict=True) if pair[1] == k]
            counts, draws = self._counts[self._lacking[:, k], k], self._draws()[k]
            return _assessment(system, k, self._folds[0], own, counts, optimism[k], draws)

        samples = thread_map(sample, pairs := np.argwhere(self._lacking))
        return thread_map(assess, range(len(values)))


def _draws(system: System, test: Fold) -> list[Sequence[Floats]]:
    """For each variable, some draws of its standardized errors."""
    draw = system.scores(test.roots, test.steps, steady=False)
    rng, count = np.random.default_rng(0), n_draws(sum(map(np.size, test.roots))) // 2
    return list(zip(*(draw(rng) for _ in range(count)), strict=True))


def _assessment(
    system: System,
    k: int,
    test: Fold,
    samples: list[_Sample],
    counts: Ints,
    optimism: float,
    draws: Sequence[Floats],
) -> Assessment:
    rows, columns, truth, estimate, variance, predictors = map(
        np.concatenate, zip(*samples, strict=True)
    )
    sizes = [len(each.truth) for each in samples]
    factors = np.where(np.arange(len(truth)) < sizes[0], 1, optimism)
    n_used = int(np.searchsorted(np.cumsum(counts), STEADY_COUNT)) + 1
    used = slice(sum(sizes[:n_used]))
    errors = ((truth - estimate) * factors)[used]
    calibration = Calibration.fit(errors, variance[used], predictors[used], sum(counts[:n_used]))
    std = calibration.std(variance, predictors) / factors
    pooled = HeldOut(system.nodes[k][rows], columns, truth, estimate, std)
    held_out = pooled.take(slice(sizes[0]))
    lengths = runs(test.hidden[k])[2]
    modelled = [each[test.at(k)] for each in draws]
    persistence = Persistence.fit(
        held_out, modelled, int(lengths @ lengths / max(lengths.sum(), 1))
    )
    return Assessment(
        calibration, _summary(system, k, test, held_out), held_out, pooled, persistence
    )


def _summary(system: System, k: int, test: Fold, held_out: HeldOut) -> list[Part]:
    model, tables, at = system.models[k], test.tables[k], test.at(k)

    def part(name: str, parameters: str, roots: Floats) -> Part:
        errors = model.quantity.confine(model.root.inverse(roots[at])) - held_out.truth
        return held_out.part(name, parameters, errors)

    first, measured = model.processes[0], ~np.isnan(test.roots[k])
    periods = " and ".join(f"{cycle.period:,}" for cycle in first.trend.cycles)
    scale = "square roots" if model.root.side else "values"
    cycles = f", with cycles of {periods} steps" if periods else ", with no cycle"
    lags = ", ".join(map(str, np.unique(first.autoregression.lags)))
    terms = f"{len(first.autoregression.lags)} terms, lags {lags}"
    terms += ", coupled to the other variables" * bool(system.couplings)
    parts = [
        part("mean", f"of each node's {scale}{cycles}", tables["mean"]),
        part("autoregression", terms, tables["autoregression"]),
    ]
    for process, name in zip(model.processes[1:], list(tables)[1:], strict=False):
        count = len(process.trend.cycles[0].patterns) - 1
        parts.append(part(name, f"the same about a mean with {count} more patterns", tables[name]))
    used = model.weights[at[0], gap_classes(measured)[at]] if len(at[0]) else model.weights[:, 0]
    shares = zip(used.mean(axis=0), tables, strict=True)
    average = " + ".join(f"{weight:.0%} {name}" for weight, name in shares if weight > 0.005)
    parts.append(part("average", average, model.averaged(tables, measured)))
    if model.trees:
        count, depth = model.trees.features.shape
        parts.append(held_out.part("boosted trees", f"{count} of depth {depth}"))
    return parts
