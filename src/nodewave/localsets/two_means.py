"""The 2-means split: two random centres, each moved to the middle of its cell a few times."""

import numpy as np

from nodewave.localsets.batch import Batch
from nodewave.localsets.geodesics import cells
from nodewave.runtime.arrays import Floats, Ints, Values
from nodewave.runtime.jit import kernel

# Any two centres give a valid split. Further moves are short, and make wavelets no sparser.
_MAX_MOVES = 2


def two_means(batch: Batch, sets: Ints, rng: np.random.Generator, side: Values) -> None:
    """Split each set into two connected cells. The batch holds edge lengths."""
    centers = np.empty((len(sets), 2), np.int64)
    _place_centers(batch.bounds, sets, rng.random((2, len(sets))), centers)
    cells(batch, sets, centers, side, _MAX_MOVES)


@kernel
def _place_centers(bounds: Ints, sets: Ints, draws: Floats, centers: Ints) -> None:
    """Two different rows of each set, from two uniform draws."""
    for k in range(len(sets)):
        low = bounds[sets[k]]
        size = bounds[sets[k] + 1] - low
        first = int(draws[0, k] * size)
        second = first + 1 + int(draws[1, k] * (size - 1))
        centers[k, 0], centers[k, 1] = low + first, low + second - size * (second >= size)
