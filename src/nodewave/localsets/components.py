"""The split of a disconnected set, which comes before any bisector's: between its components."""

import numpy as np

from nodewave.localsets.batch import Batch
from nodewave.runtime.arrays import Ints, Mask, Values
from nodewave.runtime.intrinsics import LOOKAHEAD, prefetch
from nodewave.runtime.jit import inplace_kernel


def split_components(batch: Batch, sets: Ints, side: Values) -> Mask:
    """Deal the components of each disconnected set to two sides.

    A component with a third of the set stands alone; smaller ones fill one side up to half.

    Returns:
        Which of `sets` are connected.
    """
    connected = np.ones(len(sets), bool)
    visited = np.empty(len(batch.nodes), np.int32)
    _split_components(batch, sets, side, connected, visited)
    return connected


@inplace_kernel
def _split_components(
    batch: Batch, sets: Ints, side: Values, connected: Mask, visited: Ints
) -> None:
    indptr, indices, _, _, bounds = batch
    for k in range(len(sets)):
        low, high = bounds[sets[k]], bounds[sets[k] + 1]
        for row in range(low, high):
            side[row] = 0
        step = end = half = largest_begin = largest_end = low
        for seed in range(low, high):
            if side[seed]:
                continue
            begin, visited[end], side[seed] = end, seed, 1
            end += 1
            while step < end:
                if step + 2 * LOOKAHEAD < end:
                    prefetch(indptr, visited[step + 2 * LOOKAHEAD])
                    prefetch(indices, indptr[visited[step + LOOKAHEAD]])
                for entry in range(indptr[visited[step]], indptr[visited[step] + 1]):
                    if not side[indices[entry]]:
                        visited[end], side[indices[entry]] = indices[entry], 1
                        end += 1
                step += 1
            if end - begin > largest_end - largest_begin:
                largest_begin, largest_end = begin, end
            if begin + end <= low + high:
                half = end
        connected[k] = largest_end - largest_begin == high - low
        if 3 * (largest_end - largest_begin) < high - low:
            largest_begin, largest_end = low, half
        for step in range(largest_begin, largest_end):
            side[visited[step]] = 0
