"""Matching pursuit (Mallat and Zhang, 1993) and its orthogonal form (Pati et al., 1993).

Signals advance in step, so that one product with the dictionary serves them all. Inside, a signal
is a row.
"""

from collections.abc import Callable
from typing import Protocol

import numpy as np

from nodewave.dictionaries.base import EXACT_FIT, SparseCode
from nodewave.errors import advice
from nodewave.runtime.arrays import Floats, Ints, Mask, Values
from nodewave.runtime.memory import require_memory

# Scores this close count as equal, and the lower atom number wins, so round-off decides nothing.
_TIE = 1e-9
# In single precision a score errs by far less than this share of the residual's norm.
_SINGLE_ERROR = 1e-5
# An atom this near to the span of those before would bring round-off rather than signal.
_DEPENDENT = 1e-10
# The orthonormal basis starts with room for this many atoms, and doubles as it fills.
_FIRST_CAPACITY = 64


class Atoms(Protocol):
    """What a greedy pursuit asks of a dictionary. It also uses a `_screen`, if there is one."""

    _dtype: type

    @property
    def _norms(self) -> Floats: ...

    def _correlate(self, values: Values) -> Values: ...

    def _atoms(self, indices: Ints) -> Values: ...


def matching_pursuit(
    dictionary: Atoms, values: Values, n_terms: int, max_error: float
) -> SparseCode:
    """Subtract the best atom's share, `n_terms` times. An atom may be taken more than once."""
    run = _Run(dictionary, values, max_error)
    weights: list[Values] = []
    while len(weights) < n_terms and (atoms := run.next_atoms()) is not None:
        weight = np.vecdot(atoms, run.residuals) * run.inverse_norms[run.picks[-1]] ** 2
        run.subtract(weight[:, None] * atoms)
        weights.append(weight)
    return run.code(np.array(weights, run.residuals.dtype).reshape(-1, values.shape[1]).T)


def orthogonal_matching_pursuit(
    dictionary: Atoms, values: Values, n_terms: int, max_error: float
) -> SparseCode:
    """Refit all chosen atoms after each choice, through a QR factorization that grows."""
    run = _Run(dictionary, values, max_error)
    n_signals, n_nodes = run.residuals.shape
    n_terms = min(n_terms, n_nodes)
    q = np.empty((n_signals, 0, n_nodes), run.residuals.dtype)
    r_columns: list[Values] = []
    projections: list[Values] = []
    while (k := len(projections)) < n_terms and (atoms := run.next_atoms()) is not None:
        if k == q.shape[1]:
            q = _enlarged(q, min(max(2 * k, _FIRST_CAPACITY), n_terms))
        overlaps = np.zeros((n_signals, k + 1), q.dtype)
        for _ in range(2):  # Gram-Schmidt is stable when done twice.
            overlap = (q[:, :k] @ atoms.conj()[:, :, None]).conj()
            atoms = atoms - (overlap.mT @ q[:, :k])[:, 0]
            overlaps[:, :k] += overlap[:, :, 0]
        lengths = np.linalg.norm(atoms, axis=1)
        run.withdraw(lengths * run.inverse_norms[run.picks[-1]] < _DEPENDENT)
        overlaps[:, k] = np.where(run.active, lengths, 1)
        q[:, k] = atoms * (run.active / overlaps[:, k])[:, None]
        r_columns.append(overlaps)
        projections.append(np.vecdot(q[:, k], run.residuals))
        run.subtract(projections[-1][:, None] * q[:, k])
    del q
    return run.code(_back_substitute(r_columns, projections, run.residuals))


class _Run:
    """The residuals of a pursuit, and the record of its steps."""

    def __init__(self, dictionary: Atoms, values: Values, max_error: float) -> None:
        self.dictionary, self.values = dictionary, values
        self.goal = max(max_error, EXACT_FIT**2)
        dtype = np.result_type(values, dictionary._dtype)
        self.residuals = np.array(values.T, dtype, order="C")
        self.norms = np.linalg.norm(values, axis=0)
        self.active = self.norms > 0
        norms = dictionary._norms
        usable = norms > _DEPENDENT * norms.max()
        self.inverse_norms = np.divide(1, norms, out=np.zeros(len(norms)), where=usable)
        self.unit_atoms = bool((norms == 1).all())
        self.picks: list[Ints] = []
        self.errors = [self.active.astype(float)]

    def next_atoms(self) -> Values | None:
        """The best atom for each signal, zero for those that are done; None once all are."""
        rows = np.flatnonzero(self.active)
        if len(rows) == 0:
            return None
        picks = np.full(len(self.active), -1)
        if (screen := getattr(self.dictionary, "_screen", None)) and np.isrealobj(self.residuals):
            picks[rows] = self._clear_winners(screen, rows)
        self.picks.append(picks)
        if len(rows := rows[picks[rows] < 0]):
            scores = self._scores(np.ascontiguousarray(self.residuals[rows].T))
            best = scores.max(axis=1)
            picks[rows] = np.argmax(scores >= (best * (1 - _TIE))[:, None], axis=1)
            self.withdraw(rows[best <= EXACT_FIT * self.norms[rows]])
        atoms = np.zeros_like(self.residuals)
        if self.active.any():
            atoms[self.active] = self.dictionary._atoms(picks[self.active]).T
        return atoms

    def _scores(self, residuals: Values) -> Floats:
        correlate = self.dictionary._correlate
        if np.iscomplexobj(residuals) and self.dictionary._dtype is np.float64:
            scores = np.hypot(correlate(residuals.real.copy()), correlate(residuals.imag.copy())).T
        else:
            scores = np.abs(correlate(residuals).T)
        return scores if self.unit_atoms else np.multiply(scores, self.inverse_norms, out=scores)

    def _clear_winners(self, screen: Callable[[Floats], Floats], rows: Ints) -> Ints:
        """Each signal's best atom, or −1 where single precision leaves a doubt about it."""
        lengths = np.linalg.norm(self.residuals[rows], axis=1)
        scores = np.abs(screen((self.residuals[rows].T / lengths).astype(np.float32)).T)
        scores *= self.inverse_norms.astype(np.float32)
        least = scores.max(axis=1) - _SINGLE_ERROR
        near = scores >= least[:, None]
        clear = (near.sum(axis=1) == 1) & (least * lengths > EXACT_FIT * self.norms[rows])
        return np.where(clear, near.argmax(axis=1), -1)

    def withdraw(self, signals: Ints | Mask) -> None:
        """End the pursuit of these signals without the atom just picked."""
        self.active[signals], self.picks[-1][signals] = False, -1

    def subtract(self, explained: Values) -> None:
        """Finish the step."""
        self.residuals -= explained
        left = np.linalg.norm(self.residuals, axis=1)
        self.errors.append((left / np.where(self.norms > 0, self.norms, 1)) ** 2)
        self.active &= self.errors[-1] > self.goal

    def code(self, coefficients: Values) -> SparseCode:
        """The result, given the weight of each step's atom."""
        shape = -1, len(self.active)
        atoms = np.array(self.picks, np.int64).reshape(shape).T
        errors = np.array(self.errors[1:]).reshape(shape).T
        return SparseCode(atoms, coefficients, errors, self.values - self.residuals.T)


def _enlarged(q: Values, capacity: int) -> Values:
    n_signals, n_used, n_nodes = q.shape
    require_memory(
        q.itemsize * n_signals * capacity * n_nodes,
        f"Orthogonal matching pursuit with {capacity:,} terms on {n_nodes:,} nodes",
        advice("Lower {n_terms}, raise {max_error}, or use {method:mp}."),
    )
    larger = np.empty((n_signals, capacity, n_nodes), q.dtype)
    larger[:, :n_used] = q
    return larger


def _back_substitute(r_columns: list[Values], projections: list[Values], like: Values) -> Values:
    weights = np.array(projections, like.dtype).reshape(-1, len(like)).T
    for k, column in reversed(list(enumerate(r_columns))):
        weights[:, k] /= column[:, k]
        weights[:, :k] -= column[:, :k] * weights[:, k, None]
    return weights
