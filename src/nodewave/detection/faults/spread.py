"""How large the errors of a prediction are where nothing is wrong, and which are too large."""

from collections.abc import Sequence

import numpy as np
from scipy.ndimage import uniform_filter1d
from scipy.special import stdtr, stdtrit

from nodewave.detection.faults.neighbors import median
from nodewave.panel.inference import resolution
from nodewave.runtime.arrays import Floats, Ints, Mask, Values, evenly

UNUSUAL = 3.0
"""Errors of more standard deviations than this take no part in any fit."""

FRONT = 3.0
"""Neighbours that disagree this many times more than usual lie on two sides of a front."""
NEGLIGIBLE = 0.01
"""Of a node's spread. A smooth series is predicted more closely, but such errors harm nobody."""
MEAN_TO_SIGMA = float(np.sqrt(np.pi / 2))
"""The standard deviation of normal errors whose mean size is 1."""

# Samples of these sizes give a scale within 3% for each node, and within 1% for the table.
_SAMPLE_STEPS, _SAMPLE_VALUES = 1000, 30_000
# Road salt takes a river's conductance past its usual range by more than that range's width.
_WIDTHS = 3
# A prime meets every phase of a daily cycle.
_STRIDE = 11
# The weights change by under 1% after so many updates.
_FIT_ROUNDS = 20
# What is usual elsewhere counts as so many errors, which keeps a size from few errors steady.
_PRIOR_ERRORS = 10
# The tail is read from these two quantiles of the errors, which are robust to a few outliers.
_QUANTILES = np.array([0.6, 0.93])
# From about 3, below which there is no variance, to 64, which is as good as normal. A coarse
# grid would make the threshold jump.
_FREEDOMS = 2.0 ** np.arange(1.5, 6.01, 0.05)
# Their ratio is pulled toward that of 8 degrees of freedom, as if by this many more scores.
_USUAL_RATIO, _PRIOR_SCORES = 2.35, 200
# Where faults are many, a missed one costs more than one good reading in ten flags.
_FALSE_DISCOVERIES = 0.1
# An error this rare and this large is flagged even if it is the only one in a large table. Real
# tails end sooner than the fitted one, so about half this share of sound readings is flagged.
_RARE, _LARGE = 2e-3, 4.5


def shifted(table: Values, lag: int, fill: float = np.nan) -> Values:
    """The value `lag` steps earlier, at each step."""
    moved = np.roll(table, lag, axis=-1)
    moved[..., slice(lag) if lag > 0 else slice(lag, None)] = fill
    return moved


def running_mean(table: Values, length: int) -> Values:
    """Of the values in a window around each step that are not NaN, or 0."""
    measured = (~np.isnan(table)).astype(table.dtype)
    sums, counts = (uniform_filter1d(each, length) for each in (np.nan_to_num(table), measured))
    return sums / np.maximum(counts, 1 / length)


def some_steps(table: Values) -> Values:
    """Enough columns of a table to tell what is usual at each node."""
    if table.shape[1] <= _SAMPLE_STEPS:
        return table
    return table.take(evenly(np.arange(table.shape[1]), _SAMPLE_STEPS), axis=1)


def some_values(values: Values) -> Values:
    """Enough of the finite values to tell what is usual among all."""
    return values.flat[_some_cells(values)]


def _some_cells(values: Values) -> Ints:
    # Thinning a large table first saves a pass over it.
    cells = np.arange(0, values.size, _STRIDE if values.size > _STRIDE * _SAMPLE_VALUES else 1)
    cells = cells[np.isfinite(values.flat[cells])]
    if len(cells) < _SAMPLE_VALUES / 10:
        cells = np.flatnonzero(np.isfinite(values))
    return evenly(cells, _SAMPLE_VALUES)


def far_beyond(values: Floats, sound: Floats) -> Mask:
    """The values that lie outside the range of the `sound` ones by several times its width."""
    low, high = (sound.min(), sound.max()) if sound.size else (-np.inf, np.inf)
    return np.maximum(low - values, values - high) > _WIDTHS * (high - low)


def typical_size(errors: Values) -> Values:
    """For each row, the mean of |errors| with the wild ones cut back. NaN for a row of NaN."""
    sizes = np.abs(some_steps(errors) if len(errors) > 1 else errors)
    sizes.sort(axis=1)
    count = np.count_nonzero(~np.isnan(sizes), axis=1, keepdims=True)
    # Unlike the median, this quantile is above 0 for rain too.
    cap = 2 * np.take_along_axis(sizes, (0.8 * (count - 1)).astype(int), axis=1)
    with np.errstate(invalid="ignore"):
        return np.nansum(np.minimum(sizes, cap), axis=1) / count[:, 0].astype(sizes.dtype)


def node_unit(errors: Values, floor: Values) -> Values:
    """Each node's typical error, as a column. With few errors it is near that of the others."""
    errors = some_steps(errors)
    sizes, count = typical_size(errors), np.count_nonzero(~np.isnan(errors), axis=1)
    common = np.nan_to_num(median(sizes[None]))
    shrunk = (count * np.nan_to_num(sizes) + _PRIOR_ERRORS * common) / (count + _PRIOR_ERRORS)
    return np.maximum(shrunk[:, None], floor / 2).astype(np.float32)


def error_sigma(errors: Values, predictors: Sequence[Values]) -> Values:
    """The standard deviation of each error, as a positive weighted sum of the predictors.

    The weights maximize a Laplace likelihood, by multiplicative updates. NaN errors are left out.
    Each predictor has the shape of the errors, and must not depend on the reading that is judged.
    """
    cells = _some_cells(errors)
    if not len(cells):
        return np.ones_like(errors)
    sizes = np.abs(errors.flat[cells]).astype(float)
    table = np.array([np.ones(len(cells)), *(each.flat[cells] for each in predictors)], float)
    usual = np.nan_to_num(typical_size(table))
    start = np.divide(typical_size(sizes[None]), usual, out=0 * usual, where=usual > 0) / len(usual)
    weights = start
    for _ in range(_FIT_ROUNDS if start.any() else 0):
        mean = weights @ table
        seen = table @ (np.minimum(sizes / mean, UNUSUAL * MEAN_TO_SIGMA) / mean)
        prior = _PRIOR_ERRORS / len(usual)
        weights = start * (weights * seen + prior) / (start * (table @ (1 / mean)) + prior)
    constant, *slopes = (MEAN_TO_SIGMA * weights).tolist()
    sigma = np.full_like(errors, constant)
    for slope, predictor in zip(slopes, predictors, strict=True):
        sigma += slope * predictor
    return sigma


class Tail:
    """Student's t distribution, fitted to the bulk of some scores.

    Attributes:
        freedom: Its degrees of freedom: few for rain, and many for normal errors.
        scale: Its scale, which is about 1 for scores in standard deviations.
    """

    def __init__(self, scores: Values) -> None:
        known = np.abs(some_values(scores))
        low, high = np.quantile(known, _QUANTILES) if len(known) else (0.0, 0.0)
        lows, highs = stdtrit(_FREEDOMS, (1 + _QUANTILES[:, None]) / 2)
        if low > 0:
            doubt = _PRIOR_SCORES / (_PRIOR_SCORES + len(known))
            high *= (_USUAL_RATIO * low / high) ** doubt
        best = np.argmin(np.abs(highs * low - lows * high) / lows) if low > 0 else -1
        # A scale from few scores is itself uncertain, which widens the tail.
        self.freedom = float(min(_FREEDOMS[best], max(len(known) / 2, _FREEDOMS[0])))
        self.scale = float(high / highs[best])

    def beyond(self, share: float) -> float:
        """The score that this share of sound readings exceeds."""
        return self.scale * float(stdtrit(self.freedom, 1 - share / 2))

    def threshold(self, scores: Floats) -> float:
        """The score above which one flag in ten is false (Benjamini and Hochberg, 1995)."""
        top = -np.sort(-scores[scores > UNUSUAL].astype(float))
        chances = 2 * stdtr(self.freedom, -top / (self.scale or 1))
        allowed = _FALSE_DISCOVERIES * np.arange(1, len(top) + 1) / np.isfinite(scores).sum()
        always = max(_LARGE, self.beyond(_RARE))
        return float(top[chances <= allowed].min(initial=always))


def least_sigma(values: Floats, share: float = 2e-3) -> float:
    """Half the step that the values were rounded to: no prediction is held to more than that."""
    levels = np.unique(some_values(values))
    if len(levels) < 2:
        return 1e-6 * float(np.abs(levels).max(initial=0)) or 1.0
    low, high = np.quantile(levels, [0.25, 0.75], method="lower")
    # Values without noise still have the small errors of any interpolation.
    return float(max(resolution(levels[None]) / 2, share * (high - low)))
