"""Banks of spectral filters, by name or from the user's own responses."""

from collections.abc import Callable, Sequence
from typing import Any

import numpy as np

from nodewave.dictionaries.filtering import real_gains
from nodewave.dictionaries.frames.base import MAX_FILTERS, FilterFrame
from nodewave.dictionaries.frames.density import cumulative_density
from nodewave.dictionaries.frames.designs import DESIGNS
from nodewave.dictionaries.spectrum import HERMITIAN_KINDS, oriented_for, series_of
from nodewave.errors import InputError, warn
from nodewave.graph import Graph
from nodewave.graph.core import require_graph
from nodewave.graph.matrices import MAGNETIC, SHIFTS, checked_charge
from nodewave.numerics.chebyshev import Response
from nodewave.numerics.hermitian import real_form
from nodewave.runtime.arguments import one_of, whole_number
from nodewave.runtime.arrays import Floats

_DEFAULT_COUNT = 6
# A band that ends has a break in some derivative. For the itersine design this accuracy takes an
# order of a few hundred, and each further digit three times as many.
_BAND_ERROR = 1e-4
# A warp is known only to about 1%, and on a graph with hubs it makes the low bands very narrow.
_WARPED_BAND_ERROR = 1e-2


class FilterBank(FilterFrame):
    """Filters that split a signal into frequency bands. Atom j · N + i is filter j at node i.

    | Design | Bands | Tight |
    |---|---|---|
    | "meyer" | octaves | yes |
    | "itersine" | of equal width, two at each frequency | yes |
    | "half-cosine" | of equal width, three at each frequency | yes, with the bound 9/8 |
    | "mexican-hat" | wide and overlapping, those of `SpectralWaveletFrame` | no |
    | "heat" | low-pass, exp(−t λ/λ_max) for t = …, 4, 2, 1 | no |

    The filters are Chebyshev series, so a transform costs O(order · (edges + N · n_filters)) and
    no eigenvectors. `correlate` filters a signal, and `inverse` undoes it.

    Args:
        graph: The graph. Direction is ignored, except by the magnetic Laplacian.
        design: A name, or a list of functions from an array of eigenvalues to the gain at each.
        n_filters: The number of filters of a named design. They go from the lowest band up.
        adapted: Warp the frequencies so that the eigenvalues are about evenly spread over them
            (Shuman, Wiesmeyr, Holighaus and Vandergheynst, 2015). Bands of equal width then hold
            about equally many, and a tight design stays tight.
        matrix: "laplacian", "normalized-laplacian", "magnetic", "adjacency" or
            "normalized-adjacency". For the last two, the lowest frequency is the largest
            eigenvalue.
        charge: For the magnetic Laplacian, as in `Graph.matrix`. Its atoms are complex.
        order: The degree of the series, which is then taken unchecked. By default the tight
            designs follow their formulas to 1e-4 and are tight to 1e-9. Other responses are
            followed to 1e-10, or to 1e-4 if they are not smooth enough for that. With
            `adapted`, 1e-2 takes the place of 1e-4.

    Raises:
        InputError: If a name is unknown, or a response is not real and finite.
        ConvergenceError: If a response jumps or is too narrow, and no `order` is given.

    Examples:
        >>> bank = FilterBank(Graph.from_edges([(0, 1), (1, 2)]), "itersine", n_filters=2)
        >>> bank.correlate([3, 0, 0]).reshape(2, 3).round(2)
        array([[ 2.39,  1.  , -0.39],
               [ 1.07, -1.  , -0.07]])
        >>> bank.inverse(bank.correlate([3, 1, 2])).round(6)
        array([3., 1., 2.])
    """

    def __init__(
        self,
        graph: Graph,
        design: str | Sequence[Callable[[Any], Any]] = "meyer",
        *,
        n_filters: int = _DEFAULT_COUNT,
        adapted: bool = False,
        matrix: str = "laplacian",
        charge: float | None = None,
        order: int | None = None,
    ) -> None:
        self._matrix = one_of("matrix", matrix, HERMITIAN_KINDS)
        self._charge = charge = checked_charge(matrix, charge)
        self._dtype = np.complex128 if matrix == MAGNETIC else np.float64
        series = series_of(require_graph(graph), matrix, charge)
        self._bound, self._adapted = None, bool(adapted)
        if isinstance(design, str):
            named = DESIGNS[one_of("design", design, DESIGNS)]
            count = whole_number("n_filters", n_filters, named.fewest, MAX_FILTERS)
            self._bound = named.bound

            def gains(places: Floats) -> Floats:
                return named.gains(1 - places if matrix in SHIFTS else places, count)
        else:
            functions = _checked_responses(design, n_filters)

            def gains(places: Floats) -> Floats:
                eigenvalues = series.low + (series.high - series.low) * places
                return np.array([real_gains(function, eigenvalues) for function in functions])

        if adapted:
            operator = oriented_for(graph, matrix).matrix(matrix, charge=charge)
            operator = real_form(operator) if matrix == MAGNETIC else operator
            warp = cumulative_density(operator, series.low, series.high)
            super().__init__(graph, lambda places: gains(warp(places)), order)
        else:
            super().__init__(graph, gains, order)
        if not isinstance(design, str) and not (passes := self._coefficients.any(axis=1)).all():
            warn(
                f"Filter {np.argmin(passes)} is 0 at every eigenvalue that was tried. If its band "
                "is very narrow, widen it, or take those coefficients from a FourierBasis."
            )

    def _expansion(self, response: Response) -> Floats | None:
        series = self._series
        if self._bound is None and (close := series.fit(response)) is not None:
            return close
        rough = series.fit(response, _WARPED_BAND_ERROR if self._adapted else _BAND_ERROR)
        if self._bound is None or rough is None:
            return rough
        # Dividing these polynomials by their norm makes them tight. It also keeps them analytic,
        # so a series only a little longer follows them to round-off.
        gains = series.on_grid(rough)
        return series.fit_grid(gains * np.sqrt(self._bound) / np.linalg.norm(gains, axis=0))


def _checked_responses(design: Any, n_filters: int) -> list[Callable[[Any], Any]]:
    functions = list(design) if isinstance(design, list | tuple) else [design]
    if not (1 <= len(functions) <= MAX_FILTERS and all(map(callable, functions))):
        raise InputError(
            f"design must be a name, or a list of 1 to {MAX_FILTERS} functions of the eigenvalue, "
            "such as [lambda value: np.exp(-value)]."
        )
    if n_filters not in (_DEFAULT_COUNT, len(functions)):
        raise InputError(
            f"n_filters is {n_filters}, and design lists {len(functions)}. Leave n_filters out."
        )
    return functions
