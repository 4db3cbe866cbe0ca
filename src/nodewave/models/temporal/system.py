"""The space-time models of several variables, which fill their tables together."""

from __future__ import annotations

from collections.abc import Callable, Iterable, Sequence
from dataclasses import dataclass, replace
from typing import Any

import numpy as np

from nodewave.models.temporal.autoregression import Autoregression, GapSolver
from nodewave.models.temporal.coupling import Coupling
from nodewave.models.temporal.features import Related
from nodewave.models.temporal.process import Process, on_grid, slots
from nodewave.models.temporal.simple_fills import straight_lines
from nodewave.models.temporal.spacetime import Draft, SpaceTime
from nodewave.panel.calendar import Steps
from nodewave.runtime.arrays import Floats, Ints, Values
from nodewave.runtime.threads import Item, Result, by_rows, thread_map

# Outages at many nodes settle last, and leave only a small residual while they do.
_FILL_RTOL = 0.001
# The draws need to give only the size of a variance, which is then calibrated.
_DRAW_RTOL = 0.015
# Few do for that. Draws that are handed out are divided by it, and then it must be steadier.
_N_DRAWS = 4, 24
_CHEAP_ENTRIES = 2**19
# From here on, a single product with the table keeps all threads busy.
_LARGE_ENTRIES = 2**22


@dataclass(frozen=True, eq=False)
class System:
    """V variables. Each has a table with a row for each of its nodes, and all have the same steps.

    Attributes:
        models: One for each variable.
        nodes: For each, the nodes at which it was measured at some time.
        related: For each, the other variables that its neighbour regression and its trees read.
        couplings: One for the first process of all models, and one for the last. Empty if V is 1.
    """

    models: tuple[SpaceTime, ...]
    nodes: tuple[Ints, ...]
    related: tuple[tuple[int, ...], ...]
    couplings: tuple[Coupling, ...]

    def with_models(self, models: Iterable[SpaceTime]) -> System:
        """The same system of other models."""
        return replace(self, models=tuple(models))

    def with_each(self, name: str, parts: Iterable[Any]) -> System:
        """The same system, with one field of each model replaced."""
        pairs = zip(self.models, parts, strict=True)
        return self.with_models(replace(model, **{name: part}) for model, part in pairs)

    def candidates(self, roots: Sequence[Floats], steps: Steps) -> list[dict[str, Floats]]:
        """For each variable, the complete tables that its `weights` average."""
        n_forms = max(len(model.processes) for model in self.models)
        forms = side_by_side(lambda form: self._fill(form, roots, steps), range(n_forms), roots)
        first = [fill for fill, _ in forms[0]]

        def of_variable(k: int) -> dict[str, Floats]:
            fills, beside = [each[k] for each in forms], self._beside(k, first, roots)
            return self.models[k].candidates(roots[k], steps, fills, beside)

        return side_by_side(of_variable, range(len(roots)), roots)

    def draft(
        self, k: int, roots: Sequence[Floats], steps: Steps, tables: Sequence[dict[str, Floats]]
    ) -> Draft:
        """That of one variable, from the `candidates` of all."""
        beside = self._beside(k, [each["autoregression"] for each in tables], roots)
        return Draft(self.models[k], roots[k], steps, tables[k], beside)

    def at_gaps(self, roots: Sequence[Floats], steps: Steps) -> list[tuple[Floats, Floats]]:
        """For each variable, the estimates of its gaps and their `std`, row after row."""
        jobs: list[Callable[..., Any]] = [self.variances, self.candidates]
        variances, tables = side_by_side(lambda job: job(roots, steps), jobs, roots)

        def fill(k: int) -> tuple[Floats, Floats]:
            return self.draft(k, roots, steps, tables).filled(np.isnan(roots[k]), variances[k])

        return side_by_side(fill, range(len(roots)), roots)

    def variances(self, roots: Sequence[Floats], steps: Steps) -> list[Floats]:
        """The conditional variance of each table. It depends only on where the gaps are."""
        solver = self._solver(0, roots, steps)
        variance = np.zeros(solver.gaps.shape)
        # With a coupling little of it is exact, so a small table gets the draws that it can afford.
        count = n_draws(variance.size) if self.couplings else _N_DRAWS[0]
        variance[solver.gaps] = solver.variance(count, np.random.default_rng(0), _DRAW_RTOL)
        # How many of a node's variables are missing at each step.
        missing = np.zeros((max(own[-1] for own in self.nodes) + 1, len(steps.phases)), np.int16)
        for nodes, own in zip(self.nodes, roots, strict=True):
            missing[nodes] += np.isnan(own)
        parts = zip(self.models, self._split(variance, steps), self.nodes, roots, strict=True)
        return [
            by_rows(
                _evened,
                part * model.processes[0].variance_factors(steps),
                missing[nodes] * np.isnan(own),
            )
            for model, part, nodes, own in parts
        ]

    def scores(
        self, roots: Sequence[Floats], steps: Steps, steady: bool = True
    ) -> Callable[[np.random.Generator], list[Floats]]:
        """What draws the errors of all gaps together, each over its standard deviation."""
        solver, count = self._solver(0, roots, steps), _N_DRAWS[steady]
        spreads = np.sqrt(solver.variance(count, np.random.default_rng(0), _DRAW_RTOL))

        def draw(rng: np.random.Generator) -> list[Floats]:
            table = np.zeros(solver.gaps.shape)
            table[solver.gaps] = solver.errors(rng, _DRAW_RTOL) / spreads
            return self._split(table, steps)

        return draw

    def _fill(
        self, form: int, roots: Sequence[Floats], steps: Steps
    ) -> list[tuple[Floats, Floats]]:
        """For each variable, its conditional mean under this process, and its trend alone."""
        processes = self._processes(form)
        means = [p.trend.mean(own, steps.phases) for p, own in zip(processes, roots, strict=True)]
        parts = list(zip(processes, roots, means, strict=True))
        residuals = np.vstack([on_grid((own - mean) / p.spreads, steps) for p, own, mean in parts])
        columns = np.arange(residuals.shape[1])
        start = by_rows(lambda rows: straight_lines(rows, columns, np.zeros_like(rows)), residuals)
        filled = self._split(self._solver(form, roots, steps).fill(start, _FILL_RTOL), steps)

        def restored(own: Floats, mean: Floats, spreads: Floats, part: Floats) -> Floats:
            return np.where(np.isnan(own), mean + spreads * part, own)

        return [
            (by_rows(restored, own, mean, p.spreads, part), mean)
            for (p, own, mean), part in zip(parts, filled, strict=True)
        ]

    def _processes(self, form: int) -> list[Process]:
        return [model.processes[-form] for model in self.models]

    def _solver(self, form: int, roots: Sequence[Floats], steps: Steps) -> GapSolver:
        stacked = Autoregression.stacked([each.autoregression for each in self._processes(form)])
        gaps = np.vstack([np.isnan(on_grid(own, steps)) for own in roots])
        return GapSolver(stacked, gaps, self.couplings[-form] if self.couplings else None)

    def _split(self, table: Values, steps: Steps) -> list[Floats]:
        ends = np.cumsum([len(own) for own in self.nodes])
        return np.split(table.take(slots(steps), axis=1), ends[:-1])

    def _beside(self, k: int, fills: Sequence[Floats], roots: Sequence[Floats]) -> list[Related]:
        found = []
        for j in self.related[k]:
            rows = np.searchsorted(self.nodes[j], self.nodes[k]).clip(max=len(self.nodes[j]) - 1)
            weights = (self.nodes[j][rows] == self.nodes[k]) / self.models[j].spreads[rows, 0]
            found.append(Related(j, fills[j], roots[j], rows, weights, self.models[j].nearest))
        return found


def side_by_side(
    function: Callable[[Item], Result], items: Iterable[Item], tables: Sequence[Values]
) -> list[Result]:
    """`thread_map` of work on whole tables. Work on large ones takes turns, to save memory."""
    is_large = sum(table.size for table in tables) > _LARGE_ENTRIES
    return list(map(function, items)) if is_large else thread_map(function, items)


def n_draws(n_entries: int) -> int:
    """As many as a table of this size can afford."""
    return int(np.clip(_CHEAP_ENTRIES // n_entries, *_N_DRAWS))


def _evened(variance: Floats, kinds: Ints) -> Floats:
    """The mean over the nearby gaps of the same kind, which evens out the noise of a few draws."""
    rows, columns = np.nonzero(kinds)
    own, n_steps = kinds[rows, columns], kinds.shape[1]
    sums, counts = np.zeros((2, len(rows)))
    for shift in range(-2, 3):
        near = columns + shift
        near = np.where(near < 0, -1 - near, np.minimum(near, 2 * n_steps - 1 - near))
        alike = kinds[rows, near] == own
        sums += alike * variance[rows, near]
        counts += alike
    evened = np.zeros(variance.shape)
    evened[rows, columns] = sums / counts
    return evened
