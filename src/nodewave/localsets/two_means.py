"""The 2-means split: two random centres, each moved to the middle of its cell a few times."""

import numpy as np

from nodewave.localsets.batch import Batch
from nodewave.localsets.geodesics import Search, cells
from nodewave.numerics.arrays import Ints, Values

# Every round gives a valid split. Later ones move little and no longer make wavelets sparser.
_MAX_ROUNDS = 3


def two_means(batch: Batch, sets: Ints, rng: np.random.Generator, side: Values) -> None:
    """Split each set into two connected cells. The batch holds edge lengths."""
    sizes = batch.sizes[sets]
    draws = rng.random((2, len(sets)))
    first = (draws[0] * sizes).astype(np.int64)
    second = (first + 1 + (draws[1] * (sizes - 1)).astype(np.int64)) % sizes
    centers = np.column_stack([first, second]) + batch.bounds[sets, None]
    search = Search.on(batch)
    for _ in range(_MAX_ROUNDS):
        counts, medians = cells(batch, search, sets, centers, side)
        # Ties go to the first centre, so the smaller cell's comes first.
        swapped = counts[:, 0] > counts[:, 1] + 1
        moving = swapped | (medians[:, 0] != centers[:, 0]) | (medians[:, 1] != centers[:, 1])
        sets, centers = sets[moving], np.where(swapped[:, None], medians[:, ::-1], medians)[moving]
        if len(sets) == 0:
            break
