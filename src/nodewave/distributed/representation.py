"""`analyze` and `approximate` over a dask array. Each signal stands alone."""

from typing import Any

import numpy as np
import pandas as pd

from nodewave import approximation
from nodewave.dictionaries.base import Basis, Dictionary, require_dictionary
from nodewave.distributed.columns import Columns, Place, table
from nodewave.errors import InputError
from nodewave.runtime.arrays import Values


def analyze(basis: Basis, signals: Any) -> Any:
    """`basis.analyze` of each signal, computed lazily.

    Returns:
        A lazy array shaped (n_atoms, S). For a DataArray, one with the dimension "atom".

    Raises:
        InputError: If `basis` is redundant, or the signals are not lazy or do not fit the graph. A
            gap shows when you compute.

    Examples:
        >>> import dask.array as da
        >>> import nodewave as nw
        >>> tree = nw.LocalSetTree(nw.Graph.from_edges([(0, 1), (1, 2), (2, 3)]))
        >>> analyze(nw.WaveletBasis(tree), da.ones((4, 3), chunks=2))[0].compute()
        array([2., 2., 2.])
    """
    if not isinstance(require_dictionary(basis, "basis"), Basis):
        raise InputError(f"{basis!r} is redundant, so it has no analyze. Use approximate.")
    columns = Columns(basis.graph, signals)
    dtype = np.result_type(basis._dtype, complex if signals.dtype.kind == "c" else float)
    results = columns.map(_analyze, basis, widths=columns.widths())
    return columns.gather(results, dtype=dtype, index=pd.RangeIndex(basis.shape[1], name="atom"))


def approximate(
    dictionary: Dictionary,
    signals: Any,
    *,
    n_terms: int | None = None,
    max_error: float | None = None,
    method: str = "auto",
) -> Any:
    """The `.signal` of `nodewave.approximate`, computed lazily. The options are as there.

    Returns:
        A lazy array in the form of `signals`.

    Raises:
        InputError: If the signals are not lazy or do not fit the graph, or an option is wrong. A
            gap shows when you compute.
    """
    columns = Columns(require_dictionary(dictionary).graph, signals)
    options: dict[str, Any] = {"n_terms": n_terms, "max_error": max_error, "method": method}
    # An all-zero signal takes no step, and bad options are refused now rather than on a worker.
    approximation.approximate(dictionary, np.zeros(dictionary.shape[0]), **options)
    results = columns.map(_approximate, dictionary, options, widths=columns.widths())
    return columns.gather(results, dtype=np.result_type(dictionary._dtype, signals.dtype))


def _analyze(block: Values, place: Place, basis: Basis) -> tuple[Values]:
    return (basis.analyze(_numbered(basis, block, place)).to_numpy(),)


def _approximate(
    block: Values, place: Place, dictionary: Dictionary, options: dict[str, Any]
) -> tuple[Values]:
    fit = approximation.approximate(dictionary, _numbered(dictionary, block, place), **options)
    return (fit.signal.to_numpy(),)


def _numbered(dictionary: Dictionary, block: Values, place: Place) -> pd.DataFrame:
    """So that an error names a signal by its column in the whole array."""
    return table(dictionary.graph, block, pd.RangeIndex(place.columns.stop), place.columns)
