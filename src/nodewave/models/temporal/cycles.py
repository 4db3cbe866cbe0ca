"""The periodic mean of each node, and the ways in which one cycle differs from another.

With d the number of a cycle, such as a day, and h the phase within it, the mean at node n is

    F₀[n, h] + Σᵣ W[d, r] Fᵣ[n, h].

F₀ is the usual day. The other patterns tell a weekend or a holiday from a working day, and each
day has its own loadings W. Patterns and loadings are fitted in turn, from the measured values.
"""

from __future__ import annotations

from dataclasses import dataclass
from functools import cached_property
from itertools import islice
from typing import NamedTuple

import numpy as np
from scipy import fft
from scipy.ndimage import gaussian_filter1d

from nodewave.numerics.low_rank import low_rank
from nodewave.numerics.solvers.gradients import conjugate_gradients
from nodewave.runtime.arrays import Floats, Ints, evenly
from nodewave.runtime.threads import by_rows, row_blocks, thread_map

# Shapes that the nodes' patterns may share. Those that the data do not support shrink away.
_N_SHAPES = 6
# These iterations only refine a start that is already usable, so they stop at a count.
_SMOOTHING_ROUNDS, _PATTERN_ROUNDS = 20, 2
# A node's variance is shrunk toward that of all nodes as if by so many values.
_VARIANCE_PRIOR_COUNT = 10
# Keeps 0/0 away, in any unit.
_TINY = 1e-100
# Values near each other in time err together, so that so many count as one.
_RELATED = 5
# All nodes share one spectrum of signal and noise, and so many values give it steadily.
_SPECTRUM_VALUES = 2**19


@dataclass(frozen=True, eq=False)
class Cycle:
    """The fitted patterns.

    Attributes:
        patterns: (1 + rank, N, period), F.
        variances: (N,), of the values about the mean.
        counts: (period,), how many measured values a node's mean rests on at each phase.
    """

    patterns: Floats
    variances: Floats
    counts: Floats

    @property
    def period(self) -> int:
        """The steps in one cycle."""
        return self.patterns.shape[2]

    @classmethod
    def fit(cls, values: Floats, phases: Ints, period: int, rank: int = 0) -> Cycle:
        """From (N, S) values with gaps, and the phase of each column."""
        table = _Folded(values, phases, period)
        patterns = np.zeros((1, len(values), period))
        loadings = np.ones((table.n_cycles, 1))
        for count in range(1, rank + 2):
            if count > 1:
                loadings = np.column_stack([loadings, table.new_loading(patterns, loadings)])
                patterns = np.concatenate([patterns, np.zeros_like(patterns[:1])])
            for _ in range(_PATTERN_ROUNDS if count in (1, rank + 1) else 1):
                regression = _Regression(table, loadings)
                for r in reversed(range(count)):
                    patterns[r] = regression.pattern(r, patterns)
                variances = regression.variances(patterns)
                loadings = table.loadings(patterns, variances)
                sizes = np.sqrt(np.mean(loadings**2, axis=0)) + _TINY
                loadings, patterns = loadings / sizes, patterns * sizes[:, None, None]
        return cls(patterns, variances, table.measured.sum(axis=0).mean(axis=0))

    def refitted(self, values: Floats, phases: Ints) -> Cycle:
        """The patterns afresh from other values, which keep the loadings that these give them."""
        table = _Folded(values, phases, self.period)
        regression = _Regression(table, table.loadings(self.patterns, self.variances))
        patterns = np.zeros_like(self.patterns)
        for r in [*range(len(patterns))] * _PATTERN_ROUNDS:
            patterns[r] = regression.pattern(r, patterns)
        return Cycle(
            patterns, regression.variances(patterns), table.measured.sum(axis=0).mean(axis=0)
        )

    def mean(self, values: Floats, phases: Ints) -> Floats:
        """(N, S), the mean of each entry. The loadings come from `values`."""
        if len(self.patterns) == 1:
            return self.patterns[0].take(phases % self.period, axis=1)
        table = _Folded(values, phases, self.period)
        loadings = table.loadings(self.patterns, self.variances)

        def unfolded(_: Floats, patterns: Floats) -> Floats:
            return (loadings @ patterns).reshape(len(patterns), -1).take(table.columns, axis=1)

        # The values only set the size of the blocks.
        return by_rows(unfolded, values, self.patterns.swapaxes(0, 1))

    def best_shift(self, values: Floats, phases: Ints) -> int:
        """What to add to the phases of undated values, so that they fit the usual cycle best."""
        table = _Folded(values, phases, self.period)
        weighted = self.patterns[0] / self.variances[:, None]

        def products(folded: Floats, pattern: Floats) -> Floats:
            spectrum = fft.rfft(folded.sum(axis=0)).conj() * fft.rfft(pattern)
            return fft.irfft(spectrum.sum(axis=0), self.period)

        fit = 2 * products(table.values, weighted)
        return int(np.argmax(fit - products(table.measured, weighted * self.patterns[0])))


class _Sample(NamedTuple):
    """Some nodes of a folded table, and the `_powers` of where they were measured."""

    nodes: Ints
    values: Floats
    measured: Floats
    powers: Floats


class _Folded:
    """A table as (cycles, N, period), with 0 at gaps."""

    def __init__(self, values: Floats, phases: Ints, period: int) -> None:
        numbers, cycles = np.unique(phases // period, return_inverse=True)
        self.columns, self.n_cycles = cycles * period + phases % period, len(numbers)
        self.values, self.measured = np.empty((2, self.n_cycles, len(values), period))
        sources = np.full((self.n_cycles, period), -1)
        sources.flat[self.columns] = np.arange(len(phases))

        def fold(rows: slice) -> None:
            own = values[rows].take(sources, axis=1)
            measured = ~np.isnan(own) & (sources >= 0)
            self.values[:, rows] = np.where(measured, own, 0).swapaxes(0, 1)
            self.measured[:, rows] = measured.swapaxes(0, 1)

        thread_map(fold, row_blocks(values))

    @cached_property
    def node_totals(self) -> tuple[Floats, Floats]:
        """The sum of each node's squares, and the count of its values."""
        return np.einsum("dnh,dnh->n", self.values, self.values), self.measured.sum((0, 2))

    @cached_property
    def sample(self) -> _Sample:
        """The nodes that the spectrum is taken from."""
        n_nodes = self.values.shape[1]
        most = max(_SPECTRUM_VALUES * n_nodes // self.values.size, 1)
        nodes = evenly(np.arange(n_nodes), most)
        values, measured = (part.take(nodes, axis=1) for part in (self.values, self.measured))
        return _Sample(nodes, values, measured, _powers(measured))

    def loadings(self, patterns: Floats, variances: Floats) -> Floats:
        """W by ridge regression on the patterns, under a standard normal prior.

        All nodes have one weight, so that the loadings suit the nodes where errors are large.
        """
        rank, flat = len(patterns) - 1, (self.n_cycles, -1)
        if not rank:
            return np.ones((self.n_cycles, 1))
        terms = patterns.reshape(1 + rank, -1)
        weighted = terms[1:] / variances.mean()
        products = (weighted[:, None] * terms).reshape(-1, terms.shape[1])
        grams = (self.measured.reshape(flat) @ products.T).reshape(-1, rank, 1 + rank)
        sides = self.values.reshape(flat) @ weighted.T - grams[..., 0]
        found = np.linalg.solve(grams[..., 1:] + np.eye(rank), sides[..., None])[..., 0]
        return np.column_stack([np.ones(self.n_cycles), found])

    def new_loading(self, patterns: Floats, loadings: Floats) -> Floats:
        """The leading principal component, across cycles, of what the patterns leave."""
        residuals = self.values - self.measured * _combined(patterns, loadings)
        # Among many gaps two cycles seldom share a phase, so nearby phases stand in.
        width = 0.2 / self.measured.mean()
        rows = gaussian_filter1d(residuals, width, axis=2).reshape(self.n_cycles, -1)
        own = np.einsum("dk,dk->d", rows, rows)
        loading = rows @ rows[np.argmax(own)]
        for _ in range(30):  # Power iteration, with each cycle's own variance evened out.
            loading = rows @ (loading @ rows) + (own.mean() - own) * loading
            loading /= np.sqrt(np.mean(loading**2)) + _TINY
        return loading


class _Regression:
    """The normal equations of the patterns, for given loadings.

    They are summed over the cycles once, so a pattern is found without a pass over the table.
    """

    def __init__(self, table: _Folded, loadings: Floats) -> None:
        self._table, self._loadings = table, loadings
        self._grams = np.tensordot(loadings.T[:, None] * loadings.T, table.measured, 1)
        self._sides = np.tensordot(loadings.T, table.values, 1)

    def variances(self, patterns: Floats) -> Floats:
        """Of each node's values about the mean."""
        return self._variances(patterns, self._gradients(patterns))

    def pattern(self, r: int, patterns: Floats) -> Floats:
        """Pattern r, given the others: shapes that the nodes share, and a smooth rest."""
        gradients, counts = self._gradients(patterns), self._grams[r, r]
        variances = self._variances(patterns, gradients)
        means = (gradients[r] + counts * patterns[r]) / (counts + 1e-12)
        # A node with less than a cycle of readings starts from the others' pattern, and not from 0.
        usual = np.sum(counts * means, axis=0) / (counts.sum(axis=0) + 1)
        start = usual * np.exp(-2 * counts.mean(axis=1, keepdims=True))
        shared = start + _shared_shapes(means - start, counts / (_RELATED * variances[:, None]))
        sample, loading = self._table.sample, self._loadings[:, r]
        spreads, so_far = np.sqrt(variances[sample.nodes, None]), patterns[:, sample.nodes]
        so_far[r] = 0
        left = (sample.values - _combined(so_far, self._loadings)) * sample.measured / spreads
        if r == 0:
            shared = _repeating(shared, sample, left, spreads)
        left -= loading[:, None, None] * sample.measured * (shared[sample.nodes] / spreads)
        ratio = _signal_to_noise(left, sample.measured, sample.powers, loading)
        return shared + _smoothed(means - shared, counts, ratio)

    def _gradients(self, patterns: Floats) -> Floats:
        """For each pattern, the sum over the cycles of its loading times the residual."""
        return self._sides - np.einsum("rsnh,snh->rnh", self._grams, patterns)

    def _variances(self, patterns: Floats, gradients: Floats) -> Floats:
        totals, counts = self._table.node_totals
        squares = np.maximum(totals - np.einsum("rnh,rnh->n", patterns, self._sides + gradients), 0)
        prior = _VARIANCE_PRIOR_COUNT * squares.sum() / max(counts.sum(), 1)
        least = 1e-12 * totals.sum() / self._table.values.size + _TINY
        return (squares + prior) / (counts + _VARIANCE_PRIOR_COUNT) + least


def _repeating(shared: Floats, sample: _Sample, left: Floats, spreads: Floats) -> Floats:
    """The part of the `shared` shapes that comes back in each cycle.

    Nodes also share their weather, which a few cycles do not average out. So each shape is smoothed
    as far as it differs between the cycles of `left`, the sample's values over their `spreads`.
    """
    own = shared[sample.nodes] / spreads
    vectors, sizes, shapes = np.linalg.svd(own, full_matrices=False)
    kept = np.flatnonzero(sizes[:_N_SHAPES] > 1e-6 * sizes[0])
    smooth = np.zeros((len(kept), shared.shape[1]))
    for k in kept:
        sums, weights = vectors[:, k] @ left, vectors[:, k] ** 2 @ sample.measured
        sums, weights = (each[:, None] / weights.mean() for each in (sums, weights))
        ratio = _signal_to_noise(sums, weights, _powers(weights), np.ones(len(sums)))
        smooth[k] = _smoothed(shapes[k][None], weights.sum(axis=0), ratio)
    return shared @ shapes[kept].T @ smooth


def _signal_to_noise(
    residuals: Floats, measured: Floats, powers: Floats, loading: Floats
) -> Floats:
    """At each harmonic, the power of what repeats over the power of what does not.

    Products of values from different cycles show the first alone. Those from one cycle show both.
    `powers` are the `_powers` of `measured`.
    """
    across, within = _lagged_products(residuals, _powers(residuals), loading)
    n_across, n_within = _lagged_products(measured, powers, loading**2)
    repeating = across / np.maximum(n_across, 1)
    noise = within / np.maximum(n_within, 1) - repeating * np.mean(loading**2)
    noise[1:] *= measured.mean()  # Gaps make related errors look independent.
    signal, spectrum = (_spectrum(part) for part in (repeating, noise))
    signal[0] = signal.max()  # The node's level is always free to move.
    return np.maximum(signal, 0) / np.maximum(spectrum, 0.05 * abs(noise[0]) + 1e-6)


def _combined(patterns: Floats, loadings: Floats) -> Floats:
    return np.tensordot(loadings, patterns, 1)


def _powers(folded: Floats) -> Floats:
    """(cycles, harmonics), the power spectrum of each cycle, summed over the nodes."""
    parts = fft.rfft(folded).view(float)
    squares = np.einsum("dnk,dnk->dk", parts, parts)
    return squares[:, ::2] + squares[:, 1::2]


def _lagged_products(folded: Floats, powers: Floats, weights: Floats) -> tuple[Floats, Floats]:
    """Summed products at each lag of phase: between different cycles, and within one."""
    total, period = _powers(np.tensordot(weights[None], folded, 1))[0], folded.shape[2]
    return fft.irfft(total - weights**2 @ powers, period), fft.irfft(powers.sum(axis=0), period)


def _spectrum(autocovariance: Floats) -> Floats:
    """Smoothed over a window that widens with the harmonic, since the first ones differ most."""
    raw = fft.rfft(autocovariance).real
    harmonics = np.arange(len(raw))
    sums = np.r_[0, np.cumsum(raw)]
    first, last = harmonics - harmonics // 5, np.minimum(harmonics + harmonics // 5 + 1, len(raw))
    return (sums[last] - sums[first]) / (last - first)


def _smoothed(means: Floats, counts: Floats, ratio: Floats) -> Floats:
    """The Wiener filter of periodic rows with uneven counts, by conjugate gradients."""

    def filtered(rows: Floats, response: Floats) -> Floats:
        return fft.irfft(fft.rfft(rows) * response, rows.shape[1])

    root, inverse = np.sqrt(ratio), 1 / (1 + ratio * counts.mean(axis=1, keepdims=True))
    steps = conjugate_gradients(
        lambda rows: rows + filtered(counts * filtered(rows, root), root),
        lambda rows: filtered(rows, inverse),
        filtered(counts * means, root),
    )
    solution, start = next(steps)
    for _, size in islice(steps, _SMOOTHING_ROUNDS if start > 0 else 0):
        if size <= 1e-6 * start:
            break
    return filtered(solution, root)


def _shared_shapes(means: Floats, precisions: Floats) -> Floats:
    """A low-rank fit of an (N, period) table."""
    scores, shapes = low_rank(means, precisions, _N_SHAPES)
    phases, seen = np.arange(len(shapes)), precisions.sum(axis=0) > 0
    for shape in shapes.T:  # A phase that was never measured lies between its neighbours.
        shape[:] = np.interp(phases, phases[seen], shape[seen], period=len(seen))
    return scores @ shapes.T
