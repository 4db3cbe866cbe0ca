"""The lowest eigenpairs of a large symmetric matrix, with every copy of a repeated eigenvalue.

A Krylov space grown from b random vectors holds min(b, m) copies of an eigenvalue of multiplicity
m. So an eigenvalue that shows fewer than b times is complete. One that shows b times may not be,
and the search goes on, with a wider block, in the complement of what it has found.
"""

import math
from typing import NamedTuple

import numpy as np
from scipy import sparse

from nodewave.errors import ConvergenceError
from nodewave.numerics.eigen.lanczos import BlockLanczos
from nodewave.numerics.eigen.ties import TIE, probes, tied_runs
from nodewave.numerics.eigen.transforms import Transform, first_transform
from nodewave.numerics.products import renumbered
from nodewave.runtime.arrays import Floats
from nodewave.runtime.memory import require_memory
from nodewave.runtime.progress import stage

_RTOL = 1e-11  # The residual, relative to its transformed eigenvalue, at which a vector is done.
_MAX_RESIDUAL = 1e-9  # The same on the matrix itself, whose norm is about 1.
_RESOLUTION = 1e-7  # Transformed eigenvalues this close, relatively, may pass for copies of one.
_DYNAMIC_RANGE = 1e4  # Round-off times this ratio of transformed eigenvalues stays below _RTOL.
_MAX_ROUNDS = 40  # A cap only: most searches take one to three.
_MAX_SETBACKS = 2  # Each one triples the width of the block, and so the cost of a step.


class _Round(NamedTuple):
    """What one Lanczos run found.

    Attributes:
        vectors: The converged eigenvectors, as rows.
        blur: For each, how near another eigenvalue must be for the run to mistake it for a copy.
        missing: Upper estimates of the wanted eigenvalues that did not converge.
        error: How far below its estimate the first of those may lie.
    """

    vectors: Floats
    blur: Floats
    missing: Floats
    error: float


def sparse_eigenpairs(
    matrix: sparse.csr_array, k: int, null: Floats | None
) -> tuple[Floats, Floats] | None:
    """At least the k lowest eigenpairs, the `null` vector aside, of a matrix of norm about 1.

    Vectors are rows. The result is None if the search would need about as many vectors as the
    matrix has rows, so that a dense solver is the better one.
    """
    matrix, nodes, places = renumbered(matrix)
    search = _Search(matrix, k, None if null is None else null[nodes])
    with stage(f"Finding {k:,} eigenvectors"):
        for _ in range(_MAX_ROUNDS):
            if not search.has_room():
                return None
            if search.advance(probes(search.width, len(nodes))[:, nodes]):
                vectors = search.locked.take(places, axis=1)
                return search.values[search.rising], vectors[search.rising]
            if search.n_setbacks > _MAX_SETBACKS:
                break
    raise ConvergenceError(
        f"The eigensolver could not separate crowded eigenvalues on a component of {len(nodes):,} "
        "nodes. Ask for fewer vectors, try a normalized matrix, narrow the range of the weights, "
        "or use apply_filter, which needs no eigenvectors."
    )


class _Search:
    """The eigenpairs found so far, with the transform and block width for the next round."""

    def __init__(self, matrix: sparse.csr_array, k: int, null: Floats | None) -> None:
        self._matrix, self._k = matrix, k
        self.locked = np.empty((0, matrix.shape[0])) if null is None else null[None]
        self._n_given = len(self.locked)
        self.values, self._blur = np.zeros((2, self._n_given))
        self.rising = np.empty(0, int)
        self.width = 4 * (1 + min(k // 128, 3))
        self.n_setbacks = 0
        self.has_room()  # A refusal comes before the factorization.
        self._transform = self._trusted = first_transform(matrix, k, semidefinite=null is not None)

    def has_room(self) -> bool:
        """Whether the next round's basis leaves part of the space over. It must fit in memory."""
        n = self._matrix.shape[0]
        n_rows = len(self.locked) + _capacity(self._k, self.width) + 2 * self.width
        require_memory(
            8 * n * (n_rows + 2 * self._k),
            f"Finding {self._k:,} eigenvectors on {n:,} nodes",
            "Give a smaller n_atoms, or use apply_filter, which needs no eigenvectors.",
        )
        return n_rows <= n

    def advance(self, start: Floats) -> bool:
        """Run one round from this block, and tell whether the lowest k are now complete."""
        found = _run(self._transform, start, self.locked, self.values[self.rising], self._k)
        if not self._lock(found):
            self._transform = self._trusted
            self._set_back()
            return False
        self._trusted = self._transform
        copies = self._copies_to_look_for()
        if copies > self.width:
            self.width = 4 * math.ceil(min(2 * copies, self._k) / 4)
        elif len(found.missing) == 0:
            return True
        if len(found.missing):
            self._transform = self._trusted.focus(
                found.missing, found.error, self.values, self.locked
            )
        if self._transform is self._trusted and len(found.vectors) == 0:
            self._set_back()
        return False

    def _lock(self, found: _Round) -> bool:
        """Keep the new vectors if each passes a test on the matrix itself."""
        values = np.empty(len(found.vectors))
        for number, vector in enumerate(found.vectors):
            image = self._matrix @ vector
            values[number] = vector @ image
            if not np.linalg.norm(image - values[number] * vector) <= _MAX_RESIDUAL:
                return False
        self.locked = np.vstack([self.locked, found.vectors])
        self.values, self._blur = np.append(self.values, values), np.append(self._blur, found.blur)
        self.rising = self._n_given + np.argsort(self.values[self._n_given :], kind="stable")
        return True

    def _copies_to_look_for(self) -> int:
        """The width that proves every eigenvalue complete, as far as the lowest k need it."""
        runs = tied_runs(self.values[self.rising], self._blur[self.rising])
        return max((min(run.stop + 1, self._k) - run.start for run in runs), default=0)

    def _set_back(self) -> None:
        """What no transform separates, a block that is wider than the crowd does."""
        self.n_setbacks += 1
        self.width *= 3


def _run(transform: Transform, start: Floats, locked: Floats, rivals: Floats, k: int) -> _Round:
    """Iterate until all that belongs among the lowest k has converged, or progress stalls."""
    width = len(start)
    capacity = _capacity(k, width)
    lanczos = BlockLanczos(transform, start, locked, capacity)
    last_worst, next_check = 1.0, max(k - len(rivals), 0) + width
    while True:
        lanczos.step()
        if lanczos.size < next_check and not lanczos.full:
            continue
        images, residuals, coordinates = lanczos.ritz()
        estimates = transform.eigenvalues(images)
        blur = TIE + transform.eigenvalues(images * (1 - _RESOLUTION)) - estimates
        cut = np.sort(np.append(rivals, estimates))[k - 1]
        if transform.eigenvalues(lanczos.ceiling(images[:1], transform.floor)) > cut + blur[0]:
            return _Round(start[:0], blur[:0], estimates[:0], 0.0)
        n_wanted = int(np.clip(np.count_nonzero(estimates - blur <= cut), 1, k + 2 * width))
        # Round-off from the largest image drowns the small ones, which wait for the next round.
        n_clear = max(np.count_nonzero(images[:n_wanted] * _DYNAMIC_RANGE > images[0]), 1)
        errors = np.ones(n_wanted)
        clear = np.flatnonzero(images[:n_clear] > abs(transform.floor))
        errors[clear] = residuals[clear] / images[clear]
        worst = errors[:n_clear].max()
        # Each eigenvector that is still open takes at least one more basis vector, as a rule.
        next_check = lanczos.size + max(lanczos.size // 32, int(np.sum(errors[:n_clear] > _RTOL)))
        # Each restart gains a digit or ends the run, which caps their number.
        if worst <= _RTOL or (lanczos.full and not (worst < last_worst / 10 and transform.focused)):
            break
        if lanczos.full:
            n_kept = n_wanted + (capacity - n_wanted - width) // 4
            lanczos.restart(images[:n_kept], coordinates[:n_kept])
            last_worst, next_check = worst, n_kept + 2 * width
    done, rest = np.flatnonzero(errors <= _RTOL), np.flatnonzero(~(errors <= _RTOL))
    error = (estimates[rest] - transform.eigenvalues(images[rest] + residuals[rest]))[:1].sum()
    return _Round(lanczos.vectors(coordinates[done]), blur[done], estimates[rest], error)


def _capacity(k: int, width: int) -> int:
    return max(3 * k + 64, k + 8 * width)
