"""Readings that come in streaks, as those of the few cars on a road that report their speed.

A copy of a gap would cut into a streak, and have the rest of it close by. A real gap has not. So
whole streaks are hidden, which leaves them as far from the readings as the real gaps are (Milà,
Mateu, Pebesma and Meyer, 2022).
"""

import numpy as np
from scipy import sparse
from scipy.sparse.csgraph import connected_components

from nodewave.runtime.arrays import Ints, Mask

# Streaks run along the edges whose two ends are measured together with this correlation.
_ALONG = 0.5
# A set with more than this share of the readings is the network itself, and no streak.
_LARGEST = 0.25


def streaks(links: sparse.csr_array, measured: Mask) -> Ints | None:
    """(N, S), the number of each reading's streak from 1, and 0 at gaps. None if there are none."""
    edges = sparse.coo_array(sparse.triu(links))
    centered = (measured - measured.mean(axis=1, keepdims=True)).astype(np.float32)
    centered /= np.linalg.norm(centered, axis=1, keepdims=True) + 1e-9
    along = np.array(
        [centered[i] @ centered[j] > _ALONG for i, j in zip(*edges.coords, strict=True)]
    )
    if not along.any():
        return None
    numbers = np.where(measured, np.cumsum(measured).reshape(measured.shape), 0)
    first, second = (numbers[end[along]] for end in edges.coords)
    # A streak that moves reaches the next node one step earlier or later.
    shifted = (first, second), (first[:, 1:], second[:, :-1]), (first[:, :-1], second[:, 1:])
    pairs = np.hstack([np.array(pair)[:, np.minimum(*pair) > 0] for pair in shifted])
    touching = sparse.coo_array((np.ones(pairs.shape[1]), tuple(pairs)), (numbers.max() + 1,) * 2)
    found = connected_components(touching, directed=False)[1][numbers]
    return found if np.bincount(found[measured]).max() < _LARGEST * measured.sum() else None
