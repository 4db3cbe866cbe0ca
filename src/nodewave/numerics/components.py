"""A matrix as the diagonal blocks that its graph's components form."""

import numpy as np
from scipy import sparse
from scipy.sparse import csgraph

from nodewave.runtime.arrays import Floats, Ints


class Components:
    """The blocks of a square matrix, the largest first and equal ones by their first row.

    Attributes:
        sizes: The number of rows of each block.
        norms: The largest absolute row sum of each block, which bounds its eigenvalues.
    """

    def __init__(self, matrix: sparse.csr_array) -> None:
        count, labels = csgraph.connected_components(abs(matrix), connection="weak")
        sizes = np.bincount(labels)
        ranking = np.argsort(-sizes, kind="stable")
        self.sizes: Ints = sizes[ranking]
        self._starts = np.concatenate([[0], np.cumsum(self.sizes)])
        self._order = np.argsort(np.argsort(ranking)[labels], kind="stable")
        self._matrix = matrix if count == 1 else matrix[self._order][:, self._order]
        self._rows = np.repeat(np.arange(len(labels)), np.diff(self._matrix.indptr))
        row_sums = np.bincount(self._rows, np.abs(self._matrix.data), len(labels))
        self.norms: Floats = np.maximum.reduceat(row_sums.astype(float), self._starts[:-1])

    def nodes(self, part: int) -> Ints:
        """The rows of one block in the whole matrix, rising."""
        return self._order[self._starts[part] : self._starts[part + 1]]

    def dense(self, part: int, count: int = 1) -> Floats:
        """A new stack of `count` blocks of one size, from `part` on."""
        size, start, stop = self.sizes[part], self._starts[part], self._starts[part + count]
        entries = slice(self._matrix.indptr[start], self._matrix.indptr[stop])
        rows, columns = self._rows[entries] - start, self._matrix.indices[entries] - start
        stack = np.zeros((count * size, size), np.result_type(self._matrix.dtype, float))
        stack[rows, columns % size] = self._matrix.data[entries]
        return stack.reshape(count, size, size)

    def block(self, part: int) -> sparse.csr_array:
        """One block, which may share memory with the matrix."""
        rows = slice(self._starts[part], self._starts[part + 1])
        return self._matrix if len(self.sizes) == 1 else self._matrix[rows, rows]
