"""Two plain fills that are averaged with the autoregression's, for the gaps where they do well."""

from collections.abc import Sequence

import numpy as np

from nodewave.models.temporal.features import Related
from nodewave.runtime.arrays import Floats, Ints, Mask
from nodewave.runtime.threads import blocks

# The prior variance of a slope about even weights, over the steps that count as one.
_SLOPE_VARIANCE = 0.2**2 / 4
# Another variable may be a copy of this one, or unrelated, so its slope has a wide prior about 0.
_RELATED_VARIANCE = 0.5**2 / 4
_BLOCK_ENTRIES = 2**21


def straight_lines(values: Floats, steps: Ints, fallback: Floats) -> Floats:
    """Linear interpolation along each row. A row with no measured value takes `fallback`."""
    lines = fallback.copy()
    for line, row in zip(lines, values, strict=True):
        if (known := ~np.isnan(row)).any():
            line[:] = np.interp(steps, steps[known], row[known])
    return lines


def neighbor_regression(
    filled: Floats, measured: Mask, nearest: Ints, spreads: Floats, related: Sequence[Related] = ()
) -> Floats:
    """Each node's gaps by a ridge regression on its neighbours and its other variables.

    An autoregression is fitted to changes over one step, and says little about how nodes relate
    over months. This does, so it serves long outages. The slopes come from the table itself, and a
    node with fewer than two measured values for each slope keeps its `filled` ones.
    """
    result, table = filled.copy(), filled / spreads
    priors = np.repeat([_SLOPE_VARIANCE, _RELATED_VARIANCE], [nearest.shape[1], 2 * len(related)])
    count = len(priors)
    rows = np.flatnonzero(~measured.all(axis=1) & (measured.sum(axis=1) >= 2 * count))
    for block in blocks(len(rows), _BLOCK_ENTRIES // (count * filled.shape[1])):
        nodes = rows[block]
        weights, others = measured[nodes], (nearest[nodes] != nodes[:, None])[..., None]
        n_measured = weights.sum(axis=1)
        terms = table[nearest[nodes]] * others
        base = terms.sum(axis=1) / np.maximum(others.sum(axis=1), 1)
        more = [each(nodes, slice(None)) for other in related for each in (other.at, other.around)]
        terms = np.concatenate([terms, *(each[:, None] for each in more)], axis=1)
        terms -= (terms @ weights[..., None]) / n_measured[:, None, None]
        base += (np.sum((table[nodes] - base) * weights, axis=1) / n_measured)[:, None]
        left = (table[nodes] - base) * weights
        grams = (terms * weights[:, None]) @ terms.transpose(0, 2, 1)
        sides, change = terms @ left[..., None], 0.0
        for _ in range(2):  # The penalty needs the residual variance, which needs a fit.
            variances = np.sum(((left - change) * weights) ** 2, axis=1) / n_measured + 1e-9
            ridge = variances[:, None, None] * np.diag(1 / priors)
            change = (np.linalg.solve(grams + ridge, sides).transpose(0, 2, 1) @ terms)[:, 0]
        result[nodes] = np.where(weights, filled[nodes], (base + change) * spreads[nodes])
    return result
