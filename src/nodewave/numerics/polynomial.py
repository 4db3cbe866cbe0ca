"""Apply a polynomial to a matrix as the user wrote it, by calling it with a stand-in for A."""

from __future__ import annotations

from collections.abc import Callable
from numbers import Number
from typing import Any

import numpy as np
from scipy import sparse

from nodewave.runtime.arrays import Values


def polynomial_product(
    matrix: sparse.sparray, function: Callable[[Any], Any], values: Values
) -> Values | None:
    """f(A) x if f only adds, multiplies and takes whole powers, and otherwise None."""
    points = np.array([0.3 + 0.4j, -0.8, 0.1 - 0.9j])
    try:
        scalar = _lifted(function(_Map(lambda x: points * x, 1, 1)))
        # A recurrence uses each term twice, so as written it takes exponential time.
        if scalar.n_products > scalar.degree**2 + 8:
            return None
        # Some of numpy's functions, such as `real`, pass an unknown object through unchanged.
        if not np.allclose(scalar.apply(np.ones(3)), function(points.copy()), 1e-9, 0):
            return None
        return _lifted(function(_Map(lambda x: matrix @ x, 1, 1))).apply(values)
    except Exception:  # A function that expects numbers can raise anything.
        return None


class _Map:
    """A polynomial of the matrix, as the function that multiplies by it."""

    __array_ufunc__ = None  # numpy's numbers then defer to the methods below.

    def __init__(self, apply: Callable[[Values], Values], degree: int, n_products: int) -> None:
        self.apply, self.degree, self.n_products = apply, degree, n_products

    def __add__(self, other: Any) -> _Map:
        term = _lifted(other)
        sizes = max(self.degree, term.degree), self.n_products + term.n_products
        return _Map(lambda x: self.apply(x) + term.apply(x), *sizes)

    def __mul__(self, other: Any) -> _Map:
        factor = _lifted(other)
        sizes = self.degree + factor.degree, self.n_products + factor.n_products
        return _Map(lambda x: self.apply(factor.apply(x)), *sizes)

    def __pow__(self, exponent: Any) -> _Map:
        if exponent < 0 or exponent % 1:
            return NotImplemented

        def apply(x: Values) -> Values:
            for _ in range(int(exponent)):
                x = self.apply(x)
            return x

        return _Map(apply, self.degree * exponent, self.n_products * exponent)

    def __neg__(self) -> _Map:
        return self * -1

    def __sub__(self, other: Any) -> _Map:
        return self + -_lifted(other)

    def __rsub__(self, other: Any) -> _Map:
        return -self + other

    def __truediv__(self, divisor: Any) -> _Map:
        return self.__mul__(1 / divisor)

    def __bool__(self, *_: Any) -> bool:
        raise TypeError("A function that tests its argument is no polynomial.")

    __radd__, __rmul__, __eq__ = __add__, __mul__, __bool__


def _lifted(term: Any) -> _Map:
    term = term.item() if isinstance(term, np.ndarray) else term
    if isinstance(term, Number):
        return _Map(lambda x: x * term, 0, 0)  # type: ignore[operator]
    if isinstance(term, _Map):
        return term
    raise TypeError("A polynomial's coefficients are numbers.")
