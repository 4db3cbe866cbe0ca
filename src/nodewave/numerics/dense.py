"""Dense products that use every core, and round alike on any number of them."""

import numpy as np

from nodewave.numerics.arrays import Values
from nodewave.numerics.threads import blocks, thread_map

_MIN_ROWS = 256
_WORK_FOR_A_THREAD = 2**23


def matmul(left: Values, right: Values) -> Values:
    """left @ right for two matrices, in bands of rows that are cut by size alone."""
    out = np.empty((len(left), right.shape[1]), np.result_type(left, right))
    height = max(_MIN_ROWS, _WORK_FOR_A_THREAD // max(right.size, 1))
    thread_map(lambda rows: np.matmul(left[rows], right, out=out[rows]), blocks(len(left), height))
    return out
