"""What every dictionary offers its users, and what a pursuit may ask of one."""

from abc import ABC, abstractmethod
from collections.abc import Callable
from functools import cached_property
from typing import Any, NamedTuple, Self

import numpy as np
import pandas as pd
from numpy.typing import ArrayLike
from scipy import sparse
from scipy.sparse.linalg import LinearOperator

from nodewave.errors import InputError
from nodewave.graph import Graph
from nodewave.graph.dataarray import is_dataarray
from nodewave.graph.inputs import require_valid_indices, unmasked
from nodewave.graph.signals import SignalLike, Signals, align
from nodewave.runtime.arrays import Floats, Ints, Mask, Values, kernel_ready, read_only
from nodewave.runtime.memory import require_memory

ATOM_AXIS = "atom"
EXACT_FIT = 1e-13
"""A pursuit stops once no atom's correlation exceeds this share of the signal's norm."""


class SparseCode(NamedTuple):
    """What a pursuit found for S signals in at most K steps.

    Attributes:
        atoms: (S, K), the atom taken at each step, or −1 once the signal's pursuit has stopped.
        coefficients: (S, K), the final weight of each step's atom.
        errors: (S, K), the normalized MSE after each step; the last one repeats after a stop.
        fitted: (N, S), the approximations.
    """

    atoms: Ints
    coefficients: Values
    errors: Floats
    fitted: Values


class Dictionary(ABC):
    """A matrix D with a row for each node and a column, an atom, for each building block.

    A subclass defines `_synthesize` and `_correlate`, on checked 2-D arrays in C order, and the
    rest follows. It overrides the other underscored methods where it knows better.
    """

    _dtype: type = np.float64
    # `_correlate` in single precision, for real signals of unit norm, where that is quicker.
    _screen: Callable[[Floats], Floats] | None = None

    def __init__(self, graph: Graph, n_atoms: int) -> None:
        self._graph = graph
        self._n_atoms = int(n_atoms)

    @property
    def graph(self) -> Graph:
        """The graph that the atoms live on."""
        return self._graph

    @property
    def shape(self) -> tuple[int, int]:
        """(n_nodes, n_atoms)."""
        return self._graph.n_nodes, self._n_atoms

    @property
    def atom_norms(self) -> Floats:
        """The Euclidean norm of each atom, computed on first use."""
        return read_only(self._norms)

    def synthesize(self, coefficients: Any) -> Any:
        """D a: the signals with these coefficients, shaped (n_atoms,) or (n_atoms, S).

        They may be sparse. A Series or DataFrame is read by atom number, and gives pandas back.

        Returns:
            Signals shaped (N,) or (N, S).

        Raises:
            InputError: If the coefficients have another shape, or are not finite.
        """
        given = self._checked_coefficients(coefficients)
        return given.restore(self._apply(self._synthesize, given.values))

    def correlate(self, signals: SignalLike) -> Any:
        """Dᴴ x: the inner product of each atom with each signal. The adjoint of `synthesize`.

        Returns:
            Numbers shaped (n_atoms,) or (n_atoms, S), as pandas if the signals were.

        Raises:
            InputError: If the signals have gaps, or do not fit the graph.
            TooLargeError: If the result would not fit in memory.
        """
        return self._to_coefficients(self._correlate, signals)

    def atoms(self, indices: ArrayLike | slice) -> Values:
        """Some atoms, by number.

        Returns:
            Dense columns shaped (N, len(indices)); or (N,) for one integer.

        Raises:
            InputError: If there is no such atom.
            TooLargeError: If the result would not fit in memory.
        """
        n_nodes, n_atoms = self.shape
        wanted = np.asarray(range(n_atoms)[indices] if isinstance(indices, slice) else indices)
        if wanted.ndim > 1 or (wanted.size and wanted.dtype.kind not in "iu"):
            raise InputError("indices must be an atom's number, or a flat list of such numbers.")
        if (outside := (wanted < -n_atoms) | (wanted >= n_atoms)).any():
            raise InputError(
                f"There is no atom {wanted[outside][0]}: they run from 0 to {n_atoms - 1}."
            )
        require_memory(
            8 * n_nodes * wanted.size,
            f"A dense matrix of {wanted.size:,} atoms on {n_nodes:,} nodes",
            "Ask for fewer atoms, or use as_operator().",
        )
        if wanted.size == 0:
            return np.empty((n_nodes, 0), self._dtype)
        columns = self._atoms(wanted.ravel().astype(np.int64) % n_atoms)
        return columns[:, 0] if wanted.ndim == 0 else columns

    def as_operator(self) -> LinearOperator:
        """D as a scipy `LinearOperator`, for solvers such as `lsqr`."""
        return LinearOperator(
            self.shape,
            matvec=self.synthesize,
            matmat=self.synthesize,
            rmatvec=self.correlate,
            rmatmat=self.correlate,
            dtype=self._dtype,
        )

    def __repr__(self) -> str:
        return f"{type(self).__name__}({self.shape[0]:,} nodes, {self.shape[1]:,} atoms)"

    @abstractmethod
    def _synthesize(self, coefficients: Values) -> Values:
        """(n_atoms, S) to (N, S)."""

    @abstractmethod
    def _correlate(self, values: Values) -> Values:
        """(N, S) to (n_atoms, S)."""

    def _atoms(self, indices: Ints) -> Values:
        """A new (N, len(indices)) array."""
        units = np.zeros((self._n_atoms, len(indices)))
        units[indices, np.arange(len(indices))] = 1
        return self._synthesize(units)

    @cached_property
    def _norms(self) -> Floats:
        return np.ones(self._n_atoms)

    @property
    def _for_pursuit(self) -> Self:
        """The same atoms, with whatever pays to prepare for very many calls of `_correlate`."""
        return self

    def _own_pursuit(self, values: Values, n_terms: int, max_error: float) -> SparseCode | None:
        """Orthogonal matching pursuit by a shortcut of this dictionary's own, if it has one."""
        return None

    def _was_learned_from(self, values: Values) -> Mask:
        """Which columns shaped the atoms, and so cannot test them."""
        return np.zeros(values.shape[1], bool)

    def _apply(self, transform: Any, values: Values) -> Values:
        """Real dictionaries see real arrays only, so their kernels compile once."""
        if np.iscomplexobj(values) and self._dtype is np.float64:
            return transform(values.real.copy()) + 1j * transform(values.imag.copy())
        return transform(values)

    def _to_coefficients(self, transform: Any, signals: SignalLike) -> Any:
        given = align(self._graph, signals, allow_complex=True)
        self._require_room(given.values.shape[1])
        atoms = pd.RangeIndex(self._n_atoms, name=ATOM_AXIS)
        return given.restore(self._apply(transform, given.values), atoms)

    def _require_room(self, n_signals: int) -> None:
        require_memory(
            8 * self._n_atoms * n_signals,
            f"A dense matrix of {self._n_atoms:,} coefficients for {n_signals:,} signals",
            "Pass fewer signals at a time.",
        )

    def _checked_coefficients(self, coefficients: Any) -> Signals:
        names, transposed = None, False
        if is_dataarray(coefficients) and coefficients.ndim in (1, 2):
            coefficients = coefficients.to_pandas()
        if isinstance(coefficients, pd.Series):
            names = pd.Index([coefficients.name], object, tupleize_cols=False)
        elif isinstance(coefficients, pd.DataFrame):
            transposed = coefficients.columns.name == ATOM_AXIS
            coefficients = coefficients.T if transposed else coefficients
            names = coefficients.columns
        if names is not None:
            if not (coefficients.index.is_unique and coefficients.index.isin(self._numbers).all()):
                raise InputError(
                    f"The index of coefficients must be atom numbers, 0 to {self._n_atoms - 1}."
                )
            coefficients = coefficients.reindex(self._numbers, fill_value=0)
        if sparse.issparse(coefficients):
            require_valid_indices(coefficients, "coefficients")
            self._require_room(coefficients.shape[-1] if coefficients.ndim == 2 else 1)
            coefficients = coefficients.toarray()
        array = np.asarray(unmasked(coefficients))
        if array.ndim not in (1, 2) or len(array) != self._n_atoms:
            raise InputError(
                f"coefficients is shaped {array.shape}, and must be ({self._n_atoms},) or "
                f"({self._n_atoms}, S), a row for each atom."
            )
        if array.dtype.kind not in "biufc" or not np.isfinite(array).all():
            raise InputError("coefficients must be finite numbers. Use 0 for an unused atom.")
        values = kernel_ready(array[:, None] if array.ndim == 1 else array)
        return Signals(values, self._graph.labels, array.ndim == 1, names, transposed)

    @property
    def _numbers(self) -> pd.Index:
        return pd.RangeIndex(self._n_atoms)


class Basis(Dictionary):
    """A dictionary with independent atoms, so that coefficients are unique. It may be partial."""

    _orthonormal = True

    def analyze(self, signals: SignalLike) -> Any:
        """The coefficients that `synthesize` turns back into the signals.

        A partial basis gives its rows of the full transform.

        Returns:
            Coefficients shaped (n_atoms,) or (n_atoms, S), as pandas if the signals were.

        Raises:
            InputError: If the signals have gaps, or do not fit the graph.
        """
        return self._to_coefficients(self._analyze, signals)

    def _analyze(self, values: Values) -> Values:
        """(N, S) to (n_atoms, S). A basis that is not orthonormal overrides this."""
        return self._correlate(values)


def require_dictionary(dictionary: Any, name: str = "dictionary") -> Dictionary:
    """`dictionary` itself, or an error that says how to get one."""
    if not isinstance(dictionary, Dictionary):
        raise InputError(
            f"{name} must be a dictionary of atoms, such as FourierBasis(graph) or "
            f"WaveletBasis(LocalSetTree(graph)), not a {type(dictionary).__name__}."
        )
    return dictionary
