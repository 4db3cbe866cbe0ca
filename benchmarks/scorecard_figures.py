"""The scorecard's figures, from an answer and the truth."""

from typing import NamedTuple

import numpy as np
from scipy import ndimage

from benchmarks.plain_fills import last_resort, plain_fills

N_BLOCKS = 15


class Filled(NamedTuple):
    """The figures of one fill. The bias, its standard error and the coverage are in percent."""

    ratio: float
    bias: float
    bias_error: float
    coverage: float
    n_open: int


class Cell:
    """The hidden truth of one job, and the plain method that does best on it."""

    def __init__(self, job):
        self.network, self.hidden = job.network, job.hidden
        readings, given = job.network.readings.to_numpy(float), job.given.to_numpy()
        self.scored = job.hidden & ~np.isnan(readings)
        self.truth = readings[self.scored]
        self.spread = np.nanstd(readings - np.nanmean(readings, axis=1, keepdims=True))
        self.last_resort = last_resort(job.network, given)[self.scored]
        fills = ((name, fill[self.scored]) for name, fill in plain_fills(job.network, given))
        # A method that leaves most values open would only lend its name to the last resort.
        self.plain_rmses = {name: self._rmse(x) for name, x in fills if np.isnan(x).mean() < 0.5}
        self.plain, self.plain_rmse = min(self.plain_rmses.items(), key=lambda pair: pair[1])

    def score(self, answer):
        known = self.scored[self.hidden]
        fill, lower, upper = (answer[name][known] for name in ("fill", "lower", "upper"))
        coverage = 100 * np.mean((lower <= self.truth) & (self.truth <= upper))
        ratio = self._rmse(fill) / self.plain_rmse
        return Filled(ratio, *self._bias(self._complete(fill)), coverage, np.isnan(fill).sum())

    def _complete(self, fill):
        return np.where(np.isnan(fill), self.last_resort, fill)

    def _rmse(self, fill):
        return np.sqrt(np.mean((self._complete(fill) - self.truth) ** 2))

    def _bias(self, fill):
        """As a share of the true total, or with no natural zero, of a node's usual variation."""
        sizes = self.truth if self.network.amount else np.full(len(fill), self.spread)
        errors = fill - self.truth
        bias = errors.sum() / sizes.sum()
        return 100 * bias, 100 * self._error_of_sum(errors - bias * sizes) / sizes.sum()

    def _error_of_sum(self, residuals):
        """The standard error when errors go together within an outage, and within a time block.

        This is two-way clustering. Its variance can come out too low or negative, so it is kept
        at or above that of each grouping alone.
        """
        along_time = [[0, 0, 0], [1, 1, 1], [0, 0, 0]]
        outage = ndimage.label(self.hidden, along_time)[0][self.scored]
        block = np.nonzero(self.scored)[1] * N_BLOCKS // self.hidden.shape[1]
        by_outage, by_block, by_both = (
            _clustered_variance(residuals, groups)
            for groups in (outage, block, outage * N_BLOCKS + block)
        )
        return np.sqrt(np.max([by_outage, by_block, by_outage + by_block - by_both]))


def flagged(job, answer):
    """The percentage of the readings that `check` flags."""
    return 100 * answer["flags"][job.given.notna().to_numpy()].mean()


def _clustered_variance(residuals, groups):
    sums = np.bincount(np.unique(groups, return_inverse=True)[1], residuals)
    return len(sums) * np.var(sums, ddof=1) if len(sums) > 1 else np.nan
