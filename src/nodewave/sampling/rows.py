"""A growing choice of rows of the atoms, and what each further row would do to least squares."""

from typing import NamedTuple

import numpy as np
from scipy import linalg

from nodewave.measures.designs import RANK_RTOL
from nodewave.runtime.arrays import Floats, Ints, Mask, Values
from nodewave.sampling.base import squared_row_norms
from nodewave.sampling.secular import largest_eigenvalues

_ROUND_OFF = 1e-13  # The relative error of a difference of sums over many atoms.


class Interference(NamedTuple):
    """Unwanted signals B, known by BBᴴ: its diagonal, and its columns at the chosen nodes."""

    diagonal: Floats
    columns: Values


class ChosenRows:
    """The rows A_S of the atoms A at the chosen nodes S, with P = A_S⁺.

    Attributes:
        atoms: (N, K).
        nodes: S, in the order of choice.
        free: Which nodes may still be added.
        residual_energy: The squared distance of each row from the span of the chosen ones.
    """

    def __init__(self, atoms: Values, required: Ints, free: Mask) -> None:
        self.atoms = atoms
        self.nodes: list[int] = []
        self.free = free.copy()
        self.residual_energy = squared_row_norms(atoms)
        self._negligible = RANK_RTOL**2 * self.residual_energy.max()
        self._residual = np.array(atoms, order="F")
        self._subtract_outer = linalg.get_blas_funcs("gemm", [atoms])
        self._rank = 0
        self._extend(required.tolist())

    def add(self, node: int) -> None:
        """Choose one more node."""
        self._extend([node])

    def candidates(self) -> tuple[Ints, bool]:
        """The free nodes that raise the rank and True, or else all free nodes and False."""
        novel = np.flatnonzero(self.free & (self.residual_energy > self._negligible))
        return (novel, True) if len(novel) else (np.flatnonzero(self.free), False)

    def error_norms(
        self, candidates: Ints, growing: bool, worst: bool, interference: Interference | None
    ) -> tuple[float, Floats]:
        """‖E‖ now and after adding each candidate, where E = P B_S, in O(N K M) for them all.

        A new row a turns E into E + kᴴe (Greville, 1960), where e is the part of B's row that the
        chosen rows mispredict. Everything is written in the right singular vectors of A_S.

        Args:
            candidates: As `candidates` gave them.
            growing: Whether they raise the rank.
            worst: The spectral norm, or else the Frobenius norm.
            interference: B, or None for white noise, which is B = I.
        """
        rows = self.atoms[candidates] @ self.axes.T
        if interference is None:
            gram = np.diag(self.singular**-2.0)
            cross = -rows / self.singular**2
            variance = 1 + squared_row_norms(rows / self.singular)
        else:
            shared = interference.columns @ (self._left / self.singular)
            gram = (self._left / self.singular).conj().T @ shared[self.nodes]
            predicted = rows @ gram
            cross = shared[candidates] - predicted
            size = np.abs(_row_products(predicted, rows))
            variance = interference.diagonal[candidates] + size
            variance -= 2 * _row_products(shared[candidates], rows)
            # Of two rows that both predict B to round-off, the one with the smaller k is safer.
            variance = np.maximum(
                variance, _ROUND_OFF * (size + (interference.diagonal.max() or 1))
            )
        if growing:
            gram, cross = np.pad(gram, (0, 1)), np.pad(cross, ((0, 0), (0, 1)))
            step = np.zeros_like(cross)
            step[:, -1] = self.residual_energy[candidates] ** -0.5
        else:
            step = rows / self.singular**2
            step /= 1 + _row_products(step, rows)[:, None]
        now, after = (_spectral if worst else _frobenius)(gram, cross, variance, step)
        return float(np.sqrt(max(now, 0))), np.sqrt(np.maximum(after, 0))

    def _extend(self, nodes: list[int]) -> None:
        for node in nodes:
            if self.residual_energy[node] > self._negligible:
                self._deflate(self._residual[node] / np.sqrt(self.residual_energy[node]))
        self.nodes += nodes
        self.free[nodes] = False
        left, singular, right = np.linalg.svd(self.atoms[self.nodes], full_matrices=False)
        rising = np.arange(self._rank)[::-1]
        self._left, self.singular = left[:, rising], singular[rising]
        self.axes = right[rising].conj()

    def _deflate(self, direction: Values) -> None:
        self._rank += 1
        along = self._residual @ direction.conj()
        self._residual = self._subtract_outer(
            -1.0, along[:, None], direction[None], 1.0, self._residual, overwrite_c=True
        )
        self.residual_energy = squared_row_norms(self._residual) * (self._rank < len(direction))


def _frobenius(gram: Values, cross: Values, variance: Floats, step: Values) -> tuple[float, Floats]:
    now = np.trace(gram).real
    return now, now + 2 * _row_products(cross, step) + variance * squared_row_norms(step)


def _spectral(gram: Values, cross: Values, variance: Floats, step: Values) -> tuple[float, Floats]:
    spectrum, vectors = np.linalg.eigh(-gram)
    spectrum, length = np.maximum(-spectrum, 0), np.sqrt(variance)[:, None]
    removed = cross @ vectors / length
    return spectrum[0], largest_eigenvalues(spectrum, removed, removed + step @ vectors * length)


def _row_products(first: Values, second: Values) -> Floats:
    return np.einsum("ij,ij->i", first, second.conj()).real
