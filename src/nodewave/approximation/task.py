"""`approximate` and its result."""

from dataclasses import dataclass
from typing import Any

import numpy as np
from scipy import sparse

from nodewave.approximation.pursuit import pursue, settled_method
from nodewave.dictionaries.base import Dictionary, SparseCode, require_dictionary
from nodewave.errors import InputError, advice, argument, warn
from nodewave.graph.signals import SignalLike, align
from nodewave.runtime.arguments import probability, whole_number
from nodewave.runtime.arrays import Floats, Values

# Matching pursuit only tends to an exact fit, so it needs a cap of its own.
_MOST_STEPS_PER_NODE = 100
# An error this far above the goal is the round-off of computing it again.
_ROUND_OFF = 1e-14


@dataclass(frozen=True, eq=False, repr=False)
class Approximation:
    """What `approximate` found.

    Attributes:
        signal: The approximations, in the form that the signals came in.
        coefficients: A sparse n_atoms × S array; `synthesize` turns it into `signal`.
        error: The normalized MSE, ‖x′ − x‖²/‖x‖², of each signal: a float for a single one.
    """

    signal: Any
    coefficients: sparse.csc_array
    error: Any

    def __repr__(self) -> str:
        n_signals = self.coefficients.shape[1]
        terms = f"{self.coefficients.nnz / n_signals:.4g} terms, error {np.mean(self.error):.3g}"
        mean = f", on average over {n_signals:,} signals" if n_signals > 1 else ""
        return f"Approximation({terms}{mean})"


def approximate(
    dictionary: Dictionary,
    signals: SignalLike,
    *,
    n_terms: int | None = None,
    max_error: float | None = None,
    method: str = "auto",
) -> Approximation:
    """Describe each signal by a few atoms: minimize ‖x − D a‖² with few nonzeros in a.

    It stops at `n_terms`, at `max_error` or at an exact fit, whichever comes first. If the atoms
    cannot reach `max_error`, you get their best fit and a warning.

    Args:
        dictionary: The atoms to choose from.
        signals: One signal or many, without gaps. They may be complex, and so may the atoms.
        n_terms: The most atoms for each signal.
        max_error: The normalized MSE that is good enough, from 0 to 1.
        method: "largest" keeps the largest coefficients of a basis, for one transform. "omp"
            (orthogonal matching pursuit) refits all atoms after each choice, and "mp" (matching
            pursuit) does not; each costs one `correlate` a term. "auto" is "largest" on a basis
            and "omp" otherwise.

    Returns:
        An `Approximation`, with the approximated signals, their coefficients and their errors.

    Raises:
        InputError: If the signals have gaps, neither `n_terms` nor `max_error` is given, or the
            method does not suit the dictionary.
        TooLargeError: If orthogonal matching pursuit with so many terms does not fit in memory.

    Examples:
        >>> import nodewave as nw
        >>> tree = nw.LocalSetTree(nw.Graph.from_edges([(0, 1), (1, 2), (2, 3)]))
        >>> fit = nw.approximate(nw.PiecewiseConstantDictionary(tree), [5, 3, 0, 0], n_terms=1)
        >>> fit.signal, round(fit.error, 3)
        (array([4., 4., 0., 0.]), 0.059)
    """
    method = settled_method(require_dictionary(dictionary), method)
    if n_terms is None and max_error is None:
        raise InputError(advice("Say when to stop: give {n_terms}, {max_error} or both."))
    most = _MOST_STEPS_PER_NODE * dictionary.shape[0]
    budget = most if n_terms is None else min(whole_number("n_terms", n_terms), most)
    goal = 0.0 if max_error is None else probability("max_error", max_error, closed=True)
    given = align(dictionary.graph, signals, allow_complex=True)
    code = pursue(dictionary, given.values, budget, goal, method)
    errors = _normalized_errors(code.fitted, given.values)
    if n_terms is None and (missed := errors > goal + _ROUND_OFF).any():
        warn(
            f"{missed.sum():,} of {len(missed):,} signals did not reach "
            + argument("max_error", goal)
            + f"; the worst stayed at {errors.max():.3g}. Use a dictionary with more atoms"
            + (", or " + argument("method", "omp") + "." if method == "mp" else ".")
        )
    coefficients = sparse_coefficients(code, dictionary.shape[1])
    return Approximation(given.restore(code.fitted), coefficients, given.per_signal(errors))


def sparse_coefficients(code: SparseCode, n_atoms: int) -> sparse.csc_array:
    """The n_atoms × S matrix of a code. The weights of an atom that was taken twice add up."""
    used = code.atoms >= 0
    starts = np.r_[0, np.cumsum(used.sum(axis=1))]
    matrix = sparse.csc_array(
        (code.coefficients[used], code.atoms[used], starts), shape=(n_atoms, len(used))
    )
    matrix.sum_duplicates()
    return matrix


def _normalized_errors(fitted: Values, values: Values) -> Floats:
    parts = values - fitted, values
    left, energies = (np.einsum("ns,ns->s", part.conj(), part).real for part in parts)
    return left / np.where(energies > 0, energies, 1)
