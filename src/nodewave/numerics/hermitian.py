"""Complex Hermitian matrices as real symmetric ones of twice the size, for the real solvers."""

import numpy as np
from scipy import sparse

from nodewave.runtime.arrays import Floats, Values


def real_form(matrix: sparse.csr_array) -> sparse.csr_array:
    """The matrix that acts so on `stacked` vectors. It has each eigenvalue twice."""
    blocks = [[matrix.real, -matrix.imag], [matrix.imag, matrix.real]]
    form = sparse.block_array(blocks, format="csr")
    form.eliminate_zeros()
    return form


def stacked(values: Values) -> Floats:
    """The real parts above the imaginary ones, for arrays shaped (..., n, S)."""
    return np.concatenate([values.real, values.imag], axis=-2)


def unstacked(values: Floats) -> Values:
    """The inverse of `stacked`."""
    real, imaginary = np.split(values, 2, axis=-2)
    return real + 1j * imaginary
