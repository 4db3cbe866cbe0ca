"""Preconditioned conjugate gradients (Hestenes and Stiefel, 1952) for a system with no matrix."""

from collections.abc import Callable, Iterator

import numpy as np

from nodewave.runtime.arrays import Values


def conjugate_gradients(
    times: Callable[[Values], Values], precondition: Callable[[Values], Values], side: Values
) -> Iterator[tuple[Values, float]]:
    """The steps toward x in A x = b, from x = 0. The caller decides when to stop.

    `times` applies A and `precondition` an approximate inverse M, each into a new array. Both are
    symmetric and positive definite. The arrays may have any shape.

    Yields:
        x, which the next step changes in place, and rᵀM r for its residual r.
    """
    solution, residual = np.zeros_like(side), side.copy()
    direction = precondition(residual)
    size = np.vdot(residual, direction)
    while True:
        yield solution, float(size)
        product = times(direction)
        step = size / np.vdot(direction, product)
        solution += step * direction
        residual -= step * product
        scaled = precondition(residual)
        last, size = size, np.vdot(residual, scaled)
        direction *= size / last
        direction += scaled
