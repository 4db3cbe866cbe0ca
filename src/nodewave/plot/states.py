"""The state of a table as a picture: nodes against time, measured, missing or suspect."""

import numpy as np
from matplotlib.colors import to_rgb

from nodewave.runtime.arrays import Floats, Mask

COLORS = {"measured": "#cfe3f2", "missing": "#e69f00", "suspect": "#8c0d25"}


def state_pixels(missing: Mask, suspect: Mask, height: int, width: int) -> Floats:
    """(rows, columns, 3) colours, at most of this size. A pixel may stand for several values."""
    pixels = np.array(to_rgb(COLORS["measured"]))
    for name, mask in (("missing", missing), ("suspect", suspect)):
        # The root lets one value among many still show.
        share = np.sqrt(_pooled(_pooled(mask.T, width).T, height))[..., None]
        pixels = (1 - share) * pixels + share * np.array(to_rgb(COLORS[name]))
    return pixels


def _pooled(table: Mask | Floats, most: int) -> Floats:
    """The means of at most so many even groups of rows."""
    starts = np.unique(np.arange(most) * len(table) // most)
    return np.add.reduceat(table, starts, dtype=float) / np.diff(starts, append=len(table))[:, None]
