"""The meanings of "nothing happened": known noise, shuffled values, the past, and an even risk.

A null puts the signal on a standard scale and supplies other signals that are exchangeable with it
if nothing happened. The rank of any statistic among theirs is then an exact p-value.
"""

import hashlib
from abc import ABC, abstractmethod
from collections.abc import Callable, Hashable
from typing import TypeAlias

import numpy as np
from scipy import special

from nodewave.graph import Graph
from nodewave.graph.access import cached
from nodewave.runtime.arrays import Floats, Ints, Mask, Values
from nodewave.runtime.memory import require_memory
from nodewave.runtime.progress import stage
from nodewave.runtime.threads import blocks, thread_map

Statistic: TypeAlias = Callable[[Floats], Floats]
"""From standardized signals (N, B), with NaN at gaps, to a number for each."""

FEWEST_PAST_VALUES = 3
"""With two, Student's t has one degree of freedom, and no value is ever surprising."""

# Scores that differ by round-off alone are equal.
_TIE = 1e-9
# Keeps the draws apart from noise that the caller made with the same seed.
_STREAM = 0x6E756C6C
# From this many nodes on, a simulation takes seconds, and 32 draws do not fit in the cache.
_LARGE = 50_000


class Null(ABC):
    """A hypothesis about one signal, `values`, which has NaN at the nodes that are left out."""

    description: str

    def __init__(self, values: Floats) -> None:
        self.values = values
        self.observed: Mask = ~np.isnan(values)

    @abstractmethod
    def standardized(self, kept: Mask) -> Floats:
        """The signal on the kept nodes, near standard normal under the null, and NaN elsewhere."""

    @abstractmethod
    def reference(
        self, graph: Graph, statistic: Statistic, name: Hashable, n_draws: int, seed: int
    ) -> Floats:
        """The statistic of signals that obey the null. `name` identifies it in the cache."""

    def contrast(self, kept: Mask) -> Floats:
        """What a region's border is drawn on: 0 is no change, and NaN is not kept."""
        return self.standardized(kept)

    def change(self, nodes: Ints, rest: Mask) -> float:
        """The mean departure of these nodes, where `rest` marks those outside all regions."""
        return float(self.values[nodes].mean())


class SimulatedNull(Null):
    """A null that can be drawn from. Its draws depend only on the gaps and on `parameters`."""

    parameters: Floats = np.empty(0)

    def reference(
        self, graph: Graph, statistic: Statistic, name: Hashable, n_draws: int, seed: int
    ) -> Floats:
        def simulate(rng: np.random.Generator, count: int) -> Floats:
            draws = np.full((graph.n_nodes, count), np.nan)
            draws[self.observed] = self._draw(rng, count).T
            return statistic(draws)

        key = type(self), name, digest(self.observed, self.parameters), n_draws, seed
        return cached(graph, key, lambda: simulated(simulate, graph.n_nodes, n_draws, seed))

    @abstractmethod
    def _draw(self, rng: np.random.Generator, n_draws: int) -> Floats:
        """Standardized values for the observed nodes, a row for each draw."""


class NoiseNull(SimulatedNull):
    """Independent normal noise of mean 0 and a known standard deviation."""

    def __init__(self, values: Floats, sigma: float) -> None:
        super().__init__(values)
        self._sigma = sigma
        self.description = f"Independent normal noise of mean 0 and standard deviation {sigma:.3g}."

    def standardized(self, kept: Mask) -> Floats:
        return np.where(kept, self.values / self._sigma, np.nan)

    def _draw(self, rng: np.random.Generator, n_draws: int) -> Floats:
        return rng.standard_normal((n_draws, self.observed.sum()))


class PermutationNull(SimulatedNull):
    """The same values at random nodes. Values within `round_off` of each other are equal.

    Ranks stand in for the values. So no outlier drowns a region, and all signals without ties share
    one simulation.
    """

    description = (
        "The same values, shuffled over the nodes: this asks whether they cluster, so any smooth "
        "pattern is a finding and an overall level is none."
    )

    def __init__(self, values: Floats, round_off: float) -> None:
        super().__init__(values)
        self._round_off = round_off
        self._ranking = np.argsort(values)[: np.count_nonzero(self.observed)]
        self._sorted = values[self._ranking]
        self.parameters = self._normal_scores(self._sorted)

    def standardized(self, kept: Mask) -> Floats:
        chosen = kept[self._ranking]
        scores = np.full(len(kept), np.nan)
        scores[self._ranking[chosen]] = self._normal_scores(self._sorted[chosen])
        return scores

    def contrast(self, kept: Mask) -> Floats:
        ascending = self._sorted[kept[self._ranking]]
        median = (ascending[(len(ascending) - 1) // 2] + ascending[len(ascending) // 2]) / 2
        return np.where(kept, self.values - median, np.nan)

    def change(self, nodes: Ints, rest: Mask) -> float:
        others = self.values[rest if rest.any() else self.observed]
        return float(self.values[nodes].mean() - others.mean())

    def _draw(self, rng: np.random.Generator, n_draws: int) -> Floats:
        return rng.permuted(np.tile(self.parameters, (n_draws, 1)), axis=1)

    def _normal_scores(self, ascending: Floats) -> Floats:
        """The mean of the standard normal over the slice of quantiles that each value takes up."""
        steps = np.flatnonzero(np.diff(ascending) > self._round_off) + 1
        bounds = np.r_[0, steps, len(ascending)]
        density = np.exp(-(special.ndtri(bounds / len(ascending)) ** 2) / 2) / np.sqrt(2 * np.pi)
        counts = np.diff(bounds)
        return np.repeat(-np.diff(density) * len(ascending) / counts, counts)


class CountNull(SimulatedNull):
    """The same cases in all, each falling on a node in proportion to its population.

    The Poisson scan works on the counts themselves, so they are not standardized.
    """

    def __init__(self, cases: Floats, population: Floats) -> None:
        super().__init__(cases)
        self._total = int(np.nansum(cases))
        self.population = np.where(self.observed, population / population[self.observed].max(), 0)
        self.parameters = np.r_[self._total, self.population]
        self.description = (
            f"The same {self._total:,} cases with one risk everywhere, so that each falls on a "
            "node in proportion to its population. Only a raised risk is a finding."
        )

    def standardized(self, kept: Mask) -> Floats:
        return np.where(kept, self.values, np.nan)

    def _draw(self, rng: np.random.Generator, n_draws: int) -> Floats:
        shares = self.population[self.observed]
        return rng.multinomial(self._total, shares / shares.sum(), n_draws).astype(float)


class HistoryNull(Null):
    """One more signal like the earlier ones.

    Attributes:
        signal, history: As they were given. `values` holds the departures from the nodes' means.
        table: The signal in column 0 and then the history, each standardized by all the others.
    """

    def __init__(self, values: Floats, history: Floats, round_off: float) -> None:
        self.signal, self.history = values, history
        self.table = against_the_others(np.column_stack([values, history]), round_off)
        tested = ~np.isnan(self.table[:, 0])
        departures = np.full(len(values), np.nan)
        departures[tested] = values[tested] - np.nanmean(history[tested], axis=1)
        super().__init__(departures)
        self.description = (
            f"A signal like the {history.shape[1]:,} of the history, with each node measured "
            "against its own mean and spread, and against what the other nodes predict."
        )

    def standardized(self, kept: Mask) -> Floats:
        return np.where(kept, self.table[:, 0], np.nan)

    def reference(
        self, graph: Graph, statistic: Statistic, name: Hashable, n_draws: int, seed: int
    ) -> Floats:
        return of_each_column(graph, statistic, self.table[:, 1:])


def against_the_others(table: Floats, round_off: float) -> Floats:
    """Each value as a normal score, from the mean and spread of the other values of its row.

    All columns are treated alike, which keeps them exchangeable. A row with too few values is NaN.
    """
    require_memory(
        7 * table.nbytes,  # The table and six temporary arrays.
        f"Standardizing {table.shape[1]:,} signals on {len(table):,} nodes",
        "Give a shorter history.",
    )
    counts = np.count_nonzero(~np.isnan(table), axis=1)
    usable = counts > FEWEST_PAST_VALUES
    scores = np.full(table.shape, np.nan)
    n = counts[usable, None]
    deviations = table[usable] - np.nanmean(table[usable], axis=1, keepdims=True)
    deviations[np.abs(deviations) <= round_off] = 0
    own = deviations**2 * (n / (n - 1))
    total = np.nansum(deviations**2, axis=1, keepdims=True)
    # A node that never moved has no spread of its own: give it that of one typical move.
    typical = np.median((total / (n - 1))[total > 0]) if total.any() else 1.0
    others = np.where(total - own > 1e-12 * total, total - own, typical)
    ratios = own / others
    # Wallace's (1959) map from Student's t with n − 2 degrees of freedom to the normal.
    scores[usable] = np.sign(deviations) * np.sqrt((n - 2.5) * np.log1p(ratios))
    return scores


def round_off_of(values: Floats) -> float:
    """The difference below which such values differ by round-off alone."""
    return 1e-14 * float(np.nanmax(np.abs(values), initial=0))


def rank_p_value(statistic: float, reference: Floats) -> float:
    """The share of all signals, the tested one included, whose statistic is at least this."""
    return (1 + int(np.count_nonzero(reference >= statistic - _TIE))) / (1 + len(reference))


def digest(*arrays: Values) -> bytes:
    """A cache key for the contents of arrays."""
    found = hashlib.sha256()
    for array in arrays:
        found.update(np.ascontiguousarray(array).data)
    return found.digest()


def n_draws_for(n_values: int) -> int:
    """How often to simulate a null. 199 draws cost about a point of power beside 999."""
    return 999 if n_values <= _LARGE else 199


def simulated(
    simulate: Callable[[np.random.Generator, int], Floats], n_values: int, n_draws: int, seed: int
) -> Floats:
    """`simulate(rng, count)` for blocks of draws, each with its own generator, on all threads."""

    def run(part: slice) -> Floats:
        found = simulate(np.random.default_rng([seed, _STREAM, part.start]), part.stop - part.start)
        advance(len(found))
        return found

    with stage("Simulating the null", n_draws) as advance:
        return np.concatenate(thread_map(run, _column_blocks(n_values, n_draws)))


def of_each_column(graph: Graph, statistic: Statistic, table: Floats) -> Floats:
    """The statistic of every column, a block at a time on all threads."""
    parts = _column_blocks(graph.n_nodes, table.shape[1])
    return np.concatenate(thread_map(lambda part: statistic(table[:, part]), parts))


def _column_blocks(n_rows: int, n_columns: int) -> list[slice]:
    """Blocks wide enough for SIMD lanes, and narrow enough for the memory of a large graph."""
    return blocks(n_columns, 32 if n_rows <= _LARGE else 8)
