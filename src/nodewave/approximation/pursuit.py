"""Run the right pursuit on checked signals, in blocks, on all threads."""

from functools import partial

import numpy as np

from nodewave.approximation.greedy import matching_pursuit, orthogonal_matching_pursuit
from nodewave.approximation.largest import largest_terms
from nodewave.dictionaries.base import Basis, Dictionary, SparseCode
from nodewave.errors import InputError, argument
from nodewave.runtime.arguments import one_of
from nodewave.runtime.arrays import Values
from nodewave.runtime.progress import stage
from nodewave.runtime.threads import blocks, thread_map

METHODS = ("auto", "largest", "omp", "mp")

# A block of signals takes about 64 MB of working memory on its thread.
_NUMBERS_PER_BLOCK = 2**23
# Matrix products gain little from more columns, and smaller blocks share out better.
_MOST_SIGNALS_PER_BLOCK = 64


def settled_method(dictionary: Dictionary, method: str) -> str:
    """The pursuit that `method` stands for on this dictionary."""
    is_basis = isinstance(dictionary, Basis)
    if one_of("method", method, METHODS) == "largest" and not is_basis:
        raise InputError(
            argument("method", "largest")
            + f' needs a basis, and {dictionary!r} is redundant. Use "omp" or "mp".'
        )
    if method == "auto":
        return "largest" if is_basis else "omp"
    return method


def pursue(
    dictionary: Dictionary, values: Values, n_terms: int, max_error: float, method: str
) -> SparseCode:
    """Approximate each column with at most `n_terms` atoms, or fewer once within `max_error`."""
    n_nodes, n_atoms = dictionary.shape
    numbers_per_signal = 4 * (n_atoms + n_nodes)
    # On orthonormal atoms all three pursuits take the same steps.
    if isinstance(dictionary, Basis) and (method == "largest" or dictionary._orthonormal):
        solve = partial(largest_terms, dictionary)
    elif method == "mp":
        solve = partial(matching_pursuit, dictionary._for_pursuit)
    elif np.isrealobj(values) and (code := dictionary._own_pursuit(values, n_terms, max_error)):
        return code
    else:
        solve = partial(orthogonal_matching_pursuit, dictionary._for_pursuit)
        numbers_per_signal += n_nodes * min(n_terms, n_nodes)
    dictionary._norms  # noqa: B018  (computed once here, not by each thread)

    def run(block: slice) -> SparseCode:
        code = solve(np.ascontiguousarray(values[:, block]), n_terms, max_error)
        advance(block.stop - block.start)
        return code

    size = min(_NUMBERS_PER_BLOCK // numbers_per_signal, _MOST_SIGNALS_PER_BLOCK)
    with stage("Approximating", values.shape[1]) as advance:
        return _joined(thread_map(run, blocks(values.shape[1], size)))


def _joined(codes: list[SparseCode]) -> SparseCode:
    n_steps = max(1, *(code.atoms.shape[1] for code in codes))

    def padded(code: SparseCode) -> tuple[Values, Values, Values]:
        width = (0, 0), (0, n_steps - code.atoms.shape[1])
        # Only all-zero signals take no step, and their error is 0.
        errors = np.pad(code.errors, width, "edge" if code.errors.size else "constant")
        return (
            np.pad(code.atoms, width, constant_values=-1),
            np.pad(code.coefficients, width),
            errors,
        )

    atoms, coefficients, errors = map(np.vstack, zip(*map(padded, codes), strict=True))
    return SparseCode(atoms, coefficients, errors, np.hstack([code.fitted for code in codes]))
