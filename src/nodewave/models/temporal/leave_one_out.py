"""Each reading as the autoregression predicts it from the others.

With the precision Q = AᵀA of a table x whose gaps are at their conditional mean, let g = Q x.
Leaving out any set E of readings gives the errors Q_EE⁻¹ g_E (Rue and Held, 2005, theorem 2.5).
For one reading that is a division. For all of a node's readings, Q_EE is a Toeplitz matrix, which
the Fourier transform inverts.
"""

from typing import NamedTuple

import numpy as np
from scipy import fft, sparse
from scipy.sparse.csgraph import reverse_cuthill_mckee

from nodewave.models.temporal.autoregression import Autoregression, GapSolver, Singles
from nodewave.models.temporal.estimation import LEAD, Estimator, run
from nodewave.models.temporal.terms import plain_terms
from nodewave.runtime.arrays import Floats, Ints, Mask, Values, evenly
from nodewave.runtime.threads import blocks, thread_map

# A node has about 35 slopes. With 50 steps for each, its error is 1% above the least possible.
_N_STRETCHES, _STRETCH_STEPS = 12, 150
# A shorter table cannot teach all those slopes, and gets fewer terms, down to half of them.
_STEPS_FOR_ALL_TERMS, _LEAST_SHARE = 400, 0.5
# Links to so many neighbours join the nodes of a map into one piece.
_N_LINKS = 4
# Of the rounds that `recover` takes. The callers fit again whenever they learn more.
_FIRST_EFFORT, _LATER_EFFORT = 0.35, 0.15
_RTOL = 0.05
# Keeps the variance finite at a node whose regression has a unit root.
_LEAST_PRECISION = 0.003
# Beyond so many steps, a node's own readings are taken to say nothing.
_MEMORY = 256
# Rows of so many entries stay in the cache through several passes.
_BLOCK_ENTRIES = 2**17


class Predictions(NamedTuple):
    """Three (N, T) tables. None depends on the reading in its own cell.

    Attributes:
        from_others: The mean given the other nodes alone.
        from_all: The mean given the node's own readings at other steps too.
        widening: How many times larger the error of that is for the node's gaps nearby.
    """

    from_others: Singles
    from_all: Singles
    widening: Singles


class LeaveOneOut:
    """The autoregression of an (N, T) table of about unit variance, in which NaN is a gap."""

    def __init__(self, neighbors: Ints, table: Singles, rng: np.random.Generator) -> None:
        """Each row of `neighbors` holds the rows that are nearest to it, in order, and then −1."""
        self._rng, self._measured = rng, np.asarray(~np.isnan(table).all(axis=0))
        sample = _stretches(table, self._measured)
        share = float(
            np.clip((self._measured.sum() / _STEPS_FOR_ALL_TERMS) ** 0.5, _LEAST_SHARE, 1)
        )
        terms = plain_terms(neighbors, _sweep(neighbors), share)
        self._estimator = Estimator(terms, sample)
        # A smooth series takes long to forget the zeros before the first step.
        self._lead = int(np.clip(table.shape[1] // 16, LEAD, _MEMORY))
        self._filled = np.zeros((len(table), self._lead + table.shape[1]), np.float32)
        run([self._estimator], [sample], rng, effort=_FIRST_EFFORT)

    @property
    def leverage(self) -> float:
        """The share of the fitted steps that a node's own slopes have used up."""
        return min(self._estimator.freedom / len(self._estimator.drawn.T), 0.5)

    def refit(self, table: Singles) -> None:
        """Go on fitting to the same table with other gaps. A short one has no more to teach."""
        if self._measured.sum() <= _LEAST_SHARE**2 * _STEPS_FOR_ALL_TERMS:
            return
        run([self._estimator], [_stretches(table, self._measured)], self._rng, effort=_LATER_EFFORT)

    def weights(self) -> sparse.csr_array:
        """(N, N), how far a sudden change at each column's node moves the prediction of a row."""
        model = self._estimator.model
        rows, sources, by_lag = _filters(model)
        now = sparse.csr_array((by_lag[:, 0], (rows, sources)), shape=(len(model.sigmas),) * 2)
        precision = now.T @ now
        scaled = sparse.diags_array(1 / precision.diagonal()) @ precision
        return sparse.csr_array(sparse.eye_array(now.shape[0]) - scaled, dtype=np.float32)

    def predict(self, table: Singles) -> Predictions:
        """Predict each cell, also the gaps."""
        model, gaps, lead = self._estimator.model, np.isnan(table), self._lead
        np.copyto(self._filled[:, lead:], table, where=~gaps)
        solver = GapSolver(model, np.pad(gaps, ((0, 0), (lead, 0)), constant_values=True))
        self._filled, whitener = solver.fill(self._filled, _RTOL), solver.whitener
        flat = whitener.zeros()
        whitener.table(flat)[:] = whitener.innovations(self._filled)
        gradient = whitener.table(whitener.backward(flat, whitener.zeros()))[:, lead:]
        found, bands = np.empty((3, *table.shape), np.float32), _bands(model)
        memory = min(fft.next_fast_len(table.shape[1], real=True), _MEMORY)

        def solve(rows: slice) -> None:
            own, filled = gradient[rows] * ~gaps[rows], self._filled[rows, lead:]
            size = fft.next_fast_len(table.shape[1] + memory, real=True)
            errors = fft.irfft(fft.rfft(own, size) / _spectra(bands[rows], size), size)
            variances = _variances(bands[rows], gaps[rows], memory)
            found[0, rows] = filled - errors[:, : table.shape[1]]
            found[1, rows] = filled - own * variances
            found[2, rows] = np.sqrt(variances * bands[rows, :1])

        thread_map(solve, blocks(len(table), _BLOCK_ENTRIES // table.shape[1]))
        return Predictions(*found)


def _sweep(neighbors: Ints) -> Ints:
    """Each node's place in a sweep across the graph. About half of its neighbours come earlier."""
    rows, places = np.nonzero(neighbors[:, :_N_LINKS] >= 0)
    links = np.ones(len(rows)), (rows, neighbors[rows, places])
    return np.argsort(reverse_cuthill_mckee(sparse.csr_array(links, shape=(len(neighbors),) * 2)))


def _stretches(table: Values, measured: Mask) -> Values:
    """The table or, of a long one, stretches from all over it. `LEAD` gaps come before each."""
    parts = [table]
    if np.count_nonzero(measured) > _N_STRETCHES * (_STRETCH_STEPS + LEAD):
        # Each stretch begins at a step with a reading, so that a long pause wastes none.
        firsts = evenly(np.flatnonzero(measured[:-_STRETCH_STEPS]), _N_STRETCHES)
        parts = [table[:, first : first + _STRETCH_STEPS] for first in firsts]
    return np.hstack([np.pad(each, ((0, 0), (LEAD, 0)), constant_values=np.nan) for each in parts])


def _filters(model: Autoregression) -> tuple[Ints, Ints, Floats]:
    """For each pair of nodes that A links: the row, the source, and the weight at each lag."""
    count, lags = len(model.sigmas), np.r_[0, model.lags]
    own = np.arange(count)[:, None]
    pairs, which = np.unique(own * count + np.hstack([own, model.sources]), return_inverse=True)
    by_lag = np.zeros((len(pairs), lags.max() + 1))
    weights = np.hstack([np.ones((count, 1)), -model.slopes]) / model.sigmas[:, None]
    np.add.at(by_lag, (which.reshape(count, -1), lags), weights)
    return *np.divmod(pairs, count), by_lag


def _bands(model: Autoregression) -> Floats:
    """The entries of Q between two readings of one node that are 0, 1, 2, ... steps apart."""
    _, sources, by_lag = _filters(model)
    width = by_lag.shape[1]
    products = ((by_lag[:, k:] * by_lag[:, : width - k]).sum(axis=1) for k in range(width))
    return np.column_stack([np.bincount(sources, each) for each in products])


def _spectra(bands: Floats, size: int) -> Singles:
    """The eigenvalues of each node's block of Q, for a record of this size that wraps around."""
    waves = np.cos(np.outer(np.arange(1, bands.shape[1]), 2 * np.pi * fft.rfftfreq(size)))
    return (bands[:, :1] + 2 * bands[:, 1:] @ waves + _LEAST_PRECISION).astype(np.float32)


def _variances(bands: Floats, gaps: Mask, memory: int) -> Values:
    """The variance of each cell given the other nodes, and the node's readings on either side.

    It joins a forecast from each side, as is exact for an autoregression of order 1. Their
    variances come from the spectral factorization of Kolmogorov (1941).
    """
    spectra = _spectra(bands, 2 * memory)
    cepstra = fft.irfft(-np.log(spectra))[:, :memory]
    cepstra[:, 0] /= 2
    responses = fft.irfft(np.exp(fft.rfft(cepstra, 2 * memory)))[:, :memory]
    precisions = 1 / np.cumsum(responses**2, axis=1)
    before, after = _gaps_before(gaps, memory), _gaps_before(gaps[:, ::-1], memory)[:, ::-1]
    total = sum(np.take_along_axis(precisions, side, 1) for side in (before, after))
    diagonal = bands[:, :1].astype(np.float32)
    return 1 / np.where(
        before + after > 0, (total - precisions[:, -1:]).clip(0, diagonal), diagonal
    )


def _gaps_before(gaps: Mask, memory: int) -> Ints:
    """The number of gaps in a row just before each cell, up to the memory."""
    steps = np.arange(gaps.shape[1], dtype=np.int32)
    latest = np.maximum.accumulate(np.where(gaps, np.int32(-memory), steps), axis=1)
    counts = np.full(gaps.shape, memory - 1, np.int32)
    counts[:, 1:] = np.minimum(steps - latest, memory - 1)[:, :-1]
    return counts
