"""A sparse vector autoregression, and the values that it expects at gaps.

Each node's value is a regression on a few neighbours at the same step and on the recent past:

    x[n, t] = cₙ + Σⱼ βₙⱼ x[source(n, j), t − lag(j)] + σₙ e[n, t],    e independent N(0, 1).

The neighbours at the same step all come earlier in one order of the nodes, as in the approximation
of Vecchia (1988). So e = A x − c/σ with A triangular, and AᵀA is the precision of the whole table.
The gaps that minimize ‖e‖² are their conditional mean. With noise added to e they are a draw from
their conditional distribution (Papandreou and Yuille, 2010).
"""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import dataclass
from itertools import islice
from typing import TypeAlias

import numpy as np
from numpy.typing import NDArray
from scipy import sparse
from scipy.linalg import block_diag, lapack
from scipy.sparse.csgraph import reverse_cuthill_mckee

from nodewave.errors import ConvergenceError
from nodewave.models.temporal.coupling import Coupling
from nodewave.numerics.solvers.gradients import conjugate_gradients
from nodewave.runtime.arrays import Floats, Ints, Mask, Values
from nodewave.runtime.jit import vector_kernel
from nodewave.runtime.threads import blocks, thread_map

Singles: TypeAlias = NDArray[np.float32]
"""Standardized values need few digits, and single precision halves the time of a product."""
_Terms: TypeAlias = tuple[Ints, Ints, Singles]

# A regression fitted to a trend can be slightly explosive. A weak prior on each gap, in units of
# its node's variance, keeps a long outage at the end of a table from following it.
_GAP_PRECISION = 0.003
_MOST_ITERATIONS = 2000
_THREAD_ENTRIES = 2**19


@dataclass(frozen=True, eq=False)
class Autoregression:
    """The regression of each of N nodes on k terms. Values before the first step count as 0.

    Attributes:
        sources: (N, k), the node of each term.
        lags: (k,), how many steps back each term looks.
        slopes: (N, k), β. A term that a node lacks has 0.
        intercepts: (N,), c.
        sigmas: (N,), σ.
    """

    sources: Ints
    lags: Ints
    slopes: Floats
    intercepts: Floats
    sigmas: Floats

    @classmethod
    def stacked(cls, models: Sequence[Autoregression]) -> Autoregression:
        """One for their tables, one below the other. Their sources count in that whole table."""
        if len(models) == 1:
            return models[0]
        return cls(
            block_diag(*(each.sources for each in models)),
            np.concatenate([each.lags for each in models]),
            block_diag(*(each.slopes for each in models)),
            np.concatenate([each.intercepts for each in models]),
            np.concatenate([each.sigmas for each in models]),
        )


class Whitener:
    """A and Aᵀ for tables of a given length.

    With a `coupling`, A goes on to decorrelate the innovations of each node's variables.

    A table is held flat, with zeros between its rows, so that a lag is a plain offset.
    """

    def __init__(
        self, model: Autoregression, n_steps: int, coupling: Coupling | None = None
    ) -> None:
        n_nodes = len(model.sigmas)
        self.shape = n_nodes, n_steps
        lags = np.r_[0, model.lags]
        self._margin = max(int(lags[lags < n_steps].max()), 1)
        self._stride = n_steps + self._margin
        weights = np.column_stack([np.ones(n_nodes), -model.slopes]) / model.sigmas[:, None]
        rows, terms = np.nonzero(weights * (lags < n_steps))
        sources = np.column_stack([np.arange(n_nodes), model.sources])[rows, terms]
        weights, lags = weights[rows, terms], lags[terms]
        self._forward = [self._by_row(rows, sources, -lags, weights)]
        self._backward = [self._by_row(sources, rows, lags, weights)]
        self._parts = _neighborhoods(rows, sources, self.shape)
        offsets = model.intercepts / model.sigmas
        if coupling:
            targets, partners, mixing = coupling.entries()
            self._forward.append(self._by_row(targets, partners, 0 * targets, mixing))
            self._backward.insert(0, self._by_row(partners, targets, 0 * targets, mixing))
            self._between = self.zeros()
            offsets = np.bincount(targets, mixing * offsets[partners], n_nodes).astype(float)
            # A gap enters only its own variable's innovations, so this keeps AᵀA's band exact.
            weights = weights * np.sqrt(np.bincount(partners, mixing**2, n_nodes))[rows]
        self.offsets = offsets.astype(np.float32)[:, None]
        self._lags, by_lag = np.unique(lags, return_inverse=True)
        squares = np.bincount(
            sources * len(self._lags) + by_lag, weights**2, n_nodes * len(self._lags)
        )
        self._diagonals = squares.reshape(n_nodes, -1).cumsum(axis=1).astype(np.float32)
        self.diagonal = self._diagonals[:, -1]
        # With this beside the diagonal, a shift of one node over many steps costs what it does in
        # AᵀA. Such shifts settle last: AᵀA's own entry there takes four times the iterations.
        pairs, by_pair = np.unique(rows * n_nodes + sources, return_inverse=True)
        shifted = np.bincount(pairs % n_nodes, np.bincount(by_pair, weights) ** 2, n_nodes)
        self.off_diagonal = (shifted - self.diagonal) / 2

    def diagonal_at(self, mask: Mask) -> Singles:
        """The diagonal of AᵀA. Near the last step it is below `diagonal`, as fewer steps follow."""
        rows, columns = np.nonzero(mask)
        reach = np.searchsorted(self._lags, self.shape[1] - 1 - np.arange(self.shape[1]), "right")
        return self._diagonals[rows, reach[columns] - 1]

    def zeros(self) -> Singles:
        """A flat table."""
        return np.zeros(self.shape[0] * self._stride + self._margin, np.float32)

    def table(self, flat: Singles) -> Singles:
        """The (N, T) view of a flat table."""
        return flat[self._margin :].reshape(-1, self._stride)[:, : self.shape[1]]

    def positions(self, mask: Mask) -> Ints:
        """Where the entries of an (N, T) mask are in a flat table."""
        found = np.flatnonzero(mask)
        return found + (found // self.shape[1] + 1) * self._margin

    def forward(self, flat: Singles, out: Singles) -> Singles:
        """A x, into `out`."""
        return self._chain(self._forward, flat, out)

    def backward(self, flat: Singles, out: Singles) -> Singles:
        """Aᵀ e, into `out`."""
        return self._chain(self._backward, flat, out)

    def innovations(self, values: Singles) -> Singles:
        """e for a complete (N, T) table."""
        flat = self.zeros()
        self.table(flat)[:] = values
        return self.table(self.forward(flat, self.zeros())) - self.offsets

    def _by_row(self, rows: Ints, sources: Ints, shifts: Ints, weights: Floats) -> _Terms:
        offsets = self._margin + sources * self._stride + shifts
        order = np.lexsort((offsets, rows))  # The lags of one source then share the cache.
        starts = np.searchsorted(rows[order], np.arange(self.shape[0] + 1))
        return starts, offsets[order], weights[order].astype(np.float32)

    def _chain(self, factors: list[_Terms], flat: Singles, out: Singles) -> Singles:
        if len(factors) > 1:
            flat = self._apply(factors[0], flat, self._between)
        return self._apply(factors[-1], flat, out)

    def _apply(self, terms: _Terms, flat: Singles, out: Singles) -> Singles:
        def run(rows: Ints) -> None:
            _shifted_sums(rows, *terms, flat, out[self._margin :], self._stride, self.shape[1])

        if len(self._parts) == 1:
            run(self._parts[0])
        else:
            thread_map(run, self._parts)
        return out


def _neighborhoods(rows: Ints, sources: Ints, shape: tuple[int, int]) -> list[Ints]:
    """The rows for each thread. Those that follow each other find their sources in the cache."""
    parts = blocks(shape[0], _THREAD_ENTRIES // shape[1])
    if len(parts) == 1:
        return [np.arange(shape[0])]
    links = sparse.csr_array((np.ones(len(rows)), (rows, sources)), shape=(shape[0],) * 2)
    order = reverse_cuthill_mckee(links).astype(int)
    return [order[part] for part in parts]


class GapSolver:
    """Conjugate gradients on the rows and columns of AᵀA that belong to the gaps of one table.

    The preconditioner is tridiagonal, and so spans a node's own outage in one step.
    """

    def __init__(self, model: Autoregression, gaps: Mask, coupling: Coupling | None = None) -> None:
        self.gaps, self.whitener = gaps, Whitener(model, gaps.shape[1], coupling)
        self._at = self.whitener.positions(gaps)
        self._diagonal = self.whitener.diagonal_at(gaps) + _GAP_PRECISION
        # Above half the diagonal, the preconditioner would not be positive definite.
        most = 0.499 * np.sqrt(self._diagonal[1:] * self._diagonal[:-1])
        beside = np.repeat(self.whitener.off_diagonal, gaps.sum(axis=1))[1:].clip(-most, most)
        beside *= np.diff(self._at) == 1
        # Two more rows, since scipy's wrapper refuses fewer.
        self._pivots, self._factors, _ = lapack.spttrf(
            np.r_[self._diagonal, 1, 1], np.r_[beside, 0, 0][: len(self._at) + 1]
        )
        self._direction, self._whitened, self._gradient = (self.whitener.zeros() for _ in range(3))

    def fill(self, start: Values, rtol: float, rng: np.random.Generator | None = None) -> Singles:
        """`start`, with its gaps at their conditional mean, or drawn if there is an `rng`.

        It stops when the gaps lie, on average, within `rtol` conditional standard deviations of
        what all other values predict for them.
        """
        whitener = self.whitener
        flat = whitener.zeros()
        whitener.table(flat)[:] = start
        errors = whitener.table(whitener.forward(flat, self._whitened))
        errors -= whitener.offsets
        if rng:
            errors += rng.standard_normal(errors.shape, np.float32)
        gradient = whitener.backward(self._whitened, self._gradient).take(self._at)
        current = flat.take(self._at)
        flat[self._at] = current - self._solve(gradient + _GAP_PRECISION * current, rtol)
        return whitener.table(flat)

    def errors(self, rng: np.random.Generator, rtol: float) -> Singles:
        """A draw of the gaps less their conditional mean, in the order of `table[gaps]`."""
        whitener = self.whitener
        whitener.table(self._whitened)[:] = rng.standard_normal(whitener.shape, np.float32)
        return self._solve(whitener.backward(self._whitened, self._gradient).take(self._at), rtol)

    def variance(self, n_draws: int, rng: np.random.Generator, rtol: float) -> Floats:
        """The conditional variance of each gap, in the order of `table[gaps]`.

        The part that remains when all other values are known is exact, and only the rest is drawn
        (Sidén, Lindgren, Bolin and Villani, 2018). So a lone gap has no sampling error.
        """
        total = np.zeros(len(self._at))
        for _ in range(n_draws):
            draw = self.errors(rng, rtol)
            total += (draw - self._times(draw) / self._diagonal) ** 2
        return 1 / self._diagonal + total / n_draws

    def _times(self, vector: Singles) -> Singles:
        self._direction[self._at] = vector
        self.whitener.forward(self._direction, self._whitened)
        product = self.whitener.backward(self._whitened, self._gradient).take(self._at)
        product += _GAP_PRECISION * vector
        return product

    def _precondition(self, residual: Singles) -> Singles:
        solution = np.empty_like(residual)
        _solve_tridiagonal(self._pivots, self._factors, residual, solution)
        return solution

    def _solve(self, side: Singles, rtol: float) -> Singles:
        steps = conjugate_gradients(self._times, self._precondition, side)
        for solution, size in islice(steps, _MOST_ITERATIONS):
            if size <= rtol**2 * len(side):
                return solution
        raise ConvergenceError(
            f"The gaps did not settle in {_MOST_ITERATIONS:,} steps of conjugate gradients. "
            "Use method=Gaussian(temporal=False)."
        )


@vector_kernel
def _shifted_sums(
    rows: Ints,
    starts: Ints,
    offsets: Ints,
    weights: Singles,
    flat: Singles,
    out: Singles,
    stride: int,
    n: int,
) -> None:
    """These rows of `out` are weighted sums of stretches of `flat`. Four at once save stores."""
    for row in rows:
        total = out[row * stride : row * stride + n]
        total[:] = 0
        j, end = starts[row], starts[row + 1]
        while j + 4 <= end:
            a, b = flat[offsets[j] :], flat[offsets[j + 1] :]
            c, d = flat[offsets[j + 2] :], flat[offsets[j + 3] :]
            wa, wb, wc, wd = weights[j], weights[j + 1], weights[j + 2], weights[j + 3]
            for t in range(n):
                total[t] += wa * a[t] + wb * b[t] + wc * c[t] + wd * d[t]
            j += 4
        for last in range(j, end):
            a, wa = flat[offsets[last] :], weights[last]
            for t in range(n):
                total[t] += wa * a[t]


@vector_kernel
def _solve_tridiagonal(pivots: Singles, factors: Singles, side: Singles, out: Singles) -> None:
    """With the LDLᵀ of `spttrf`. scipy's `spttrs` is slower, and would hold up other threads."""
    carried = np.float32(0)
    for k in range(len(side)):
        out[k] = value = side[k] - carried
        carried = factors[k] * value
    value = np.float32(0)
    for k in range(len(side) - 1, -1, -1):
        out[k] = value = out[k] / pivots[k] - factors[k] * value
