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
from nodewave.numerics.arrays import Floats
from nodewave.numerics.eigen_ties import TIE, probes, tied_runs
from nodewave.numerics.eigen_transforms import Transform, first_transform
from nodewave.numerics.lanczos import BlockLanczos
from nodewave.numerics.memory import require_memory
from nodewave.numerics.progress import stage

_RTOL = 1e-11
_MAX_RESIDUAL = 1e-9
_RESOLUTION = 1e-7
_DYNAMIC_RANGE = 1e4
_MAX_ROUNDS = 40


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
    n = matrix.shape[0]
    locked = np.empty((0, n)) if null is None else null[None]
    known = len(locked)
    values, blur = np.zeros(known), np.zeros(known)
    width = 4 * (1 + min(k // 128, 3))
    _require_room(n, k, known + _capacity(k, width))
    with stage(f"Finding {k:,} eigenvectors"):
        transform = first_transform(matrix, k, semidefinite=null is not None)
        for _ in range(_MAX_ROUNDS):
            n_rows = len(locked) + _capacity(k, width) + 2 * width
            if n_rows > n:
                return None
            _require_room(n, k, n_rows)
            found = _run(transform, probes(width, n), locked, values[known:], k)
            locked = np.vstack([locked, found.vectors])
            values = np.append(values, _checked_eigenvalues(matrix, found.vectors))
            blur = np.append(blur, found.blur)
            order = known + np.argsort(values[known:], kind="stable")
            copies = _copies_to_look_for(values[order], blur[order], k)
            if copies > width:
                width = 4 * math.ceil(min(2 * copies, k) / 4)
            elif len(found.missing) == 0:
                return values[order], locked[order]
            before = transform
            if len(found.missing):
                transform = transform.focus(found.missing, found.error, values, locked)
            if transform is before and len(found.vectors) == 0:
                break
    raise ConvergenceError(_advice(matrix, "could not separate crowded eigenvalues"))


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
        next_check = 1.06 * lanczos.size
        images, residuals, coordinates = lanczos.ritz()
        estimates = transform.eigenvalues(images)
        blur = TIE + transform.eigenvalues(images * (1 - _RESOLUTION)) - estimates
        cut = np.sort(np.append(rivals, estimates))[k - 1]
        n_wanted = int(np.clip(np.count_nonzero(estimates - blur <= cut), 1, k + 2 * width))
        # Round-off from the largest image drowns the small ones, which wait for the next round.
        n_clear = max(np.count_nonzero(images[:n_wanted] * _DYNAMIC_RANGE > images[0]), 1)
        errors = residuals[:n_clear] / np.abs(images[:n_clear])
        errors[~transform.amplifies(images[:n_clear])] = 1.0
        if errors.max() <= _RTOL:
            break
        if lanczos.full:
            # Each restart gains a digit or ends the run, which caps their number.
            if not errors.max() < last_worst / 10 or not transform.focused:
                break
            last_worst = errors.max()
            n_kept = n_wanted + (capacity - n_wanted - width) // 4
            lanczos.restart(images[:n_kept], coordinates[:n_kept])
            next_check = n_kept + 2 * width
    n_done = int(np.argmin(np.append(errors <= _RTOL, False)))
    rest = slice(n_done, n_wanted)
    error = (estimates[rest] - transform.eigenvalues(images[rest] + residuals[rest]))[:1].sum()
    return _Round(lanczos.vectors(coordinates[:n_done]), blur[:n_done], estimates[rest], error)


def _copies_to_look_for(values: Floats, blur: Floats, k: int) -> int:
    """The block width that proves every eigenvalue complete, as far as the lowest k need it."""
    runs = tied_runs(values, blur)
    return max((min(run.stop + 1, k) - run.start for run in runs if run.start < k), default=0)


def _checked_eigenvalues(matrix: sparse.csr_array, vectors: Floats) -> Floats:
    """Rayleigh quotients, after a test of each residual on the matrix itself."""
    values = np.empty(len(vectors))
    for number, vector in enumerate(vectors):
        image = matrix @ vector
        values[number] = vector @ image
        residual = np.linalg.norm(image - values[number] * vector)
        if not residual <= _MAX_RESIDUAL:
            raise ConvergenceError(_advice(matrix, f"left a relative residual of {residual:.1g}"))
    return values


def _capacity(k: int, width: int) -> int:
    return max(3 * k + 64, k + 8 * width)


def _require_room(n: int, k: int, n_rows: int) -> None:
    require_memory(
        8 * n * (n_rows + 2 * k),
        f"Finding {k:,} eigenvectors on {n:,} nodes",
        "Give a smaller n_atoms, or use apply_filter, which needs no eigenvectors.",
    )


def _advice(matrix: sparse.csr_array, failure: str) -> str:
    return (
        f"The eigensolver {failure} on a component of {matrix.shape[0]:,} nodes. Ask for fewer "
        "vectors, try a normalized matrix, or use apply_filter, which needs no eigenvectors."
    )
