"""The 2-means split: two random centres, each moved to the middle of its cell a few times."""

import numpy as np

from nodewave.localsets.batch import Batch
from nodewave.localsets.geodesics import cells
from nodewave.runtime.arrays import Ints, Values

# Any two centres give a valid split. Further moves are short, and make wavelets no sparser.
_MAX_MOVES = 2


def two_means(batch: Batch, sets: Ints, rng: np.random.Generator, side: Values) -> None:
    """Split each set into two connected cells. The batch holds edge lengths."""
    sizes, draws = batch.sizes[sets], rng.random((2, len(sets)))
    first = (draws[0] * sizes).astype(np.int64)
    second = (first + 1 + (draws[1] * (sizes - 1)).astype(np.int64)) % sizes  # Never the first.
    cells(batch, sets, batch.bounds[sets, None] + np.c_[first, second], side, _MAX_MOVES)
