"""Block Lanczos with thick restarts (Golub and Underwood, 1977; Wu and Simon, 2000).

Vectors are the rows of their arrays here, so that a growing basis stays contiguous.
"""

import math
from collections.abc import Callable

import numpy as np

from nodewave.numerics.dense import eigh
from nodewave.numerics.eigen.projection import inner_products, project_out, slabs
from nodewave.numerics.eigen.ties import tied_runs
from nodewave.runtime.arrays import Floats
from nodewave.runtime.threads import thread_map

_BREAKDOWN = 1e-14  # A direction that has shrunk by this much is round-off.
_NEGLIGIBLE = 2e-14  # Most overlaps stay below this for many steps, and need no removing.
_SAME_VALUE = 2e-12  # Ritz values this close, relatively, are copies of one eigenvalue.
_MAX_PASSES = 8  # A cap only: Gram-Schmidt seldom needs more than two.


class BlockLanczos:
    """A Krylov basis of a symmetric operator, kept orthogonal to itself and to `locked` rows.

    Attributes:
        size: The number of basis vectors that the operator has been applied to.
    """

    def __init__(
        self, operator: Callable[[Floats], Floats], start: Floats, locked: Floats, capacity: int
    ) -> None:
        self._operator = operator
        self._width, n = start.shape
        self._n_locked = len(locked)
        self._rows = np.empty((self._n_locked + capacity + self._width, n))
        self._rows[: self._n_locked] = locked
        self._basis = self._rows[self._n_locked :]
        self._projected = np.zeros((capacity, capacity))
        self._coupling = np.zeros((self._width, self._width))
        self._rng = np.random.default_rng(len(locked) + 1)
        self.size, self._restarted = 0, False
        self._append(start.copy(), np.linalg.norm(start, axis=1).max())

    @property
    def full(self) -> bool:
        """Whether another step needs a restart first."""
        return self.size + self._width > len(self._projected)

    def step(self) -> None:
        """Apply the operator to the newest block, and make the next block of what is new."""
        newest = slice(self.size, self.size + self._width)
        image = np.ascontiguousarray(self._operator(self._basis[newest]))
        self.size = newest.stop
        # In exact arithmetic the last two blocks are all that there is to remove.
        recent = slice(max(self.size - 2 * self._width, 0), self.size)
        local = project_out(self._basis[recent], image)
        column = self._append(image, np.abs(local).max())[self._n_locked :]
        column[recent] += local
        self._projected[: self.size, newest] = column

    def ritz(self) -> tuple[Floats, Floats, Floats]:
        """The Ritz values from the largest down, their residual norms, and their coordinates."""
        values, columns = eigh(self._projected[: self.size, : self.size])
        residuals = columns[-self._width :].T @ self._coupling
        # Round-off keeps seeding new copies of a repeated eigenvalue. Those are still inaccurate,
        # and a rotation stops them from spoiling the copies that have converged.
        for run in tied_runs(values, _SAME_VALUE * np.abs(values)):
            rotation = np.linalg.svd(residuals[run])[0]
            columns[:, run] = columns[:, run] @ rotation
            residuals[run] = rotation.T @ residuals[run]
        return values[::-1], np.linalg.norm(residuals, axis=1)[::-1], columns.T[::-1].copy()

    def ceiling(self, highest: Floats, floor: float) -> Floats:
        """What no eigenvalue exceeds, given the highest Ritz value and a floor to the spectrum.

        By Kuczyński and Woźniakowski (1992), each start vector errs by a share ε with a chance
        below 1.65 √n exp(−√ε (2m − 1)) after m steps. All of them do with one below 1e-12.
        """
        exponent = math.log(1.65 * math.sqrt(self._rows.shape[1])) + math.log(1e12) / self._width
        share = (exponent / (2 * self.size // self._width - 1)) ** 2
        if self._restarted or share >= 1:
            return highest + np.inf
        return floor + (highest - floor) / (1 - share)

    def restart(self, values: Floats, coordinates: Floats) -> None:
        """Shrink the basis to these Ritz vectors."""
        count = len(values)
        self._basis[:count] = self.vectors(coordinates)
        self._basis[count : count + self._width] = self._basis[self.size : self.size + self._width]
        self._projected[:count, :count] = np.diag(values)
        self.size, self._restarted = count, True

    def vectors(self, coordinates: Floats) -> Floats:
        """The Ritz vectors with these coordinates."""
        basis = self._basis[: self.size]
        out = np.empty((len(coordinates), basis.shape[1]))
        thread_map(lambda s: np.matmul(coordinates, basis[:, s], out=out[:, s]), slabs(basis))
        return out

    def _append(self, block: Floats, scale: float) -> Floats:
        """Store an orthonormal basis of what is new in `block`. Returns the overlaps with the old.

        A direction that has vanished, next to `scale`, is replaced by a random one.
        """
        known = self._rows[: self._n_locked + self.size]
        overlaps = project_out(known, block, _NEGLIGIBLE * np.linalg.norm(block))
        removed, floor = overlaps, _BREAKDOWN * scale
        remainder, newest = block, self._basis[self.size : self.size + self._width]
        for _ in range(_MAX_PASSES):
            energies, directions = eigh(inner_products(block, block))
            # Without heavy cancellation one pass is enough (Daniel, Gragg, Kaufman, Stewart, 1976).
            if energies[0] > max(floor**2, 1e-3 * energies[-1], np.square(removed).sum()):
                np.matmul((directions / np.sqrt(energies)).T, block, out=newest)
                break
            block = directions.T @ block
            norms = np.linalg.norm(block, axis=1)
            lost = norms <= floor
            block[lost] = self._rng.standard_normal((lost.sum(), block.shape[1]))
            block /= np.linalg.norm(block, axis=1, keepdims=True)
            removed, floor = project_out(known, block), _BREAKDOWN
        else:
            newest[:] = block
        self._coupling = inner_products(remainder, newest)
        return overlaps
