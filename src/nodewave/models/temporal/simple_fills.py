"""Two plain fills that are averaged with the autoregression's, for the gaps where they do well."""

from collections.abc import Sequence

import numpy as np

from nodewave.models.temporal.features import Related
from nodewave.runtime.arrays import Floats, Ints, Mask, Values
from nodewave.runtime.threads import blocks, by_rows, thread_map

# The prior variance of a slope about even weights, over the steps that count as one.
_SLOPE_VARIANCE = 0.2**2 / 4
# Another variable may be a copy of this one, or unrelated, so its slope has a wide prior about 0.
_RELATED_VARIANCE = 0.5**2 / 4
_BLOCK_ENTRIES = 2**21


def straight_lines(values: Values, steps: Ints, fallback: Values) -> Values:
    """Linear interpolation along each row. A row with no measured value takes `fallback`."""
    lines = fallback.copy()
    for line, row in zip(lines, values, strict=True):
        if not (gaps := np.isnan(row)).all():
            line[:] = row
            line[gaps] = np.interp(steps[gaps], steps[~gaps], row[~gaps])
    return lines


def neighbor_regression(
    filled: Floats, measured: Mask, nearest: Ints, spreads: Floats, related: Sequence[Related] = ()
) -> Floats:
    """Each node with gaps, by a ridge regression on its neighbours and its other variables.

    An autoregression is fitted to changes over one step, and says little about how nodes relate
    over months. This does, so it serves long outages. The slopes come from the table itself, and a
    node with fewer than two measured values for each slope keeps its `filled` ones.
    """
    # About their means, single precision is enough for the values, and twice as fast.
    result, means = filled.copy(), filled.mean(axis=1, keepdims=True)
    table = by_rows(
        lambda x, mean, unit: ((x - mean) / unit).astype(np.float32), filled, means, spreads
    )
    priors = np.repeat([_SLOPE_VARIANCE, _RELATED_VARIANCE], [nearest.shape[1], 2 * len(related)])
    count = len(priors)
    rows = np.flatnonzero(~measured.all(axis=1) & (measured.sum(axis=1) >= 2 * count))

    def regress(block: slice) -> None:
        nodes = rows[block]
        counted, others = measured[nodes], nearest[nodes] != nodes[:, None]
        more = [each(nodes, slice(None)) for other in related for each in (other.at, other.around)]
        terms = np.ones((len(nodes), count + 2, filled.shape[1]), np.float32)
        for k, near in enumerate(nearest[nodes].T):
            terms[:, k] = table[near] * others[:, [k]]
        for k, each in enumerate(more, nearest.shape[1]):
            terms[:, k] = each - each.mean(axis=1, keepdims=True)
        terms[:, -1] = table[nodes]
        even = others / np.maximum(others.sum(axis=1, keepdims=True), 1)
        moments = (terms * counted[:, None]) @ terms.transpose(0, 2, 1)
        slopes = _ridge(moments.astype(float), np.pad(even, ((0, 0), (0, len(more) + 1))), priors)
        fit = (slopes[:, None].astype(np.float32) @ terms[:, :-1])[:, 0]
        result[nodes] = means[nodes] + fit * spreads[nodes]

    thread_map(regress, blocks(len(rows), _BLOCK_ENTRIES // (count * filled.shape[1])))
    return result


def _ridge(moments: Floats, start: Floats, priors: Floats) -> Floats:
    """Each node's slopes and intercept. The `moments` are of its terms, 1 and its value."""
    grams, counts, slopes = moments[:, :-1, :-1], moments[:, -2, -2, None], start
    left = moments[:, :-1, -1:] - grams @ start[..., None]
    for _ in range(2):  # The penalty needs the residual variance, which needs a fit.
        signed = np.column_stack([slopes, -np.ones(len(slopes))])
        means = np.einsum("nij,nj->ni", moments, signed) / counts
        variances = np.sum(signed * means, axis=1, keepdims=True) - means[:, [-2]] ** 2
        # The floor keeps the round-off of single precision out of the slopes.
        penalties = np.pad(np.maximum(variances / priors, 1e-5 * counts), ((0, 0), (0, 1)))
        ridge = penalties[..., None] * np.eye(len(priors) + 1)
        slopes = start + np.linalg.solve(grams + ridge, left)[..., 0]
    return slopes
