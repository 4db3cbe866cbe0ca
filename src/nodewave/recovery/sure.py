"""Tune a denoiser by Stein's unbiased risk estimate (SURE; Stein, 1981).

Under white normal noise, ‖y − f(y)‖² + 2σ² div f(y) − Nσ² has the same mean as the squared error
of f, which cannot be computed. The divergence div f is the fit's number of degrees of freedom.
"""

from collections.abc import Callable
from typing import NamedTuple, TypeAlias

import numpy as np

from nodewave.numerics.arrays import Floats, first_largest
from nodewave.priors.holdout import evenly
from nodewave.recovery.base import Method, Problem
from nodewave.recovery.noise import noise_level

Fit: TypeAlias = Callable[[float], tuple[Method, Floats, Floats]]
"""From a strength to the method, its fit of `Sure.values`, and the divergence for each column."""

_MOST_SIGNALS = 16
_ENOUGH_VALUES = 50_000
_STEPS_PER_OCTAVE = 2
_MOST_OCTAVES = 40


class Trial(NamedTuple):
    """A settled method, and how it did."""

    method: Method
    fitted: Floats
    divergence: Floats
    risk: float


class Sure:
    """The risk on a sample of a problem's signals, each in units of its own noise variance.

    Attributes:
        values: The sample, (N, k) with NaN at gaps. It has no columns if no noise was found.
        sigma: The noise level of each of them.
    """

    def __init__(self, problem: Problem) -> None:
        self.graph, self.seed = problem.graph, problem.seed
        low, high = (f.reduce(problem.values, axis=0) for f in (np.fmin, np.fmax))
        most = int(np.clip(_ENOUGH_VALUES // self.graph.n_nodes, 1, _MOST_SIGNALS))
        sample = problem.values[:, evenly(np.flatnonzero(high > low), most)]
        if problem.sigma is None:
            sigma = noise_level(self.graph, sample)
        else:
            sigma = np.full(sample.shape[1], problem.sigma)
        noisy = sigma > 1e-12 * np.nanstd(sample, axis=0)
        self.values, self.sigma = sample[:, noisy], sigma[noisy]

    @property
    def noiseless(self) -> bool:
        """Whether there is nothing to remove."""
        return len(self.sigma) == 0

    @property
    def typical_sigma(self) -> float:
        """The median noise level, rounded against the signals' own spread.

        Strengths are counted from here. Rounding keeps the estimate's round-off out of them.
        """
        spread = typical_spread(self.values)
        return float(spread * 2 ** (np.round(8 * np.log2(np.median(self.sigma) / spread)) / 8))

    def risk(self, fitted: Floats, divergence: Floats) -> float:
        """SURE, but for a constant."""
        return float(np.nansum(((self.values - fitted) / self.sigma) ** 2) + 2 * divergence.sum())

    def tune(self, fit: Fit, start: float) -> Trial:
        """Walk downhill from `start` by octaves, and then by half an octave."""
        trials: dict[int, Trial] = {}

        def best_of(*steps: int) -> int:
            for step in steps:
                if step not in trials:
                    method, *outcome = fit(start * 2 ** (step / _STEPS_PER_OCTAVE))
                    trials[step] = Trial(method, *outcome, self.risk(*outcome))
            best = steps[first_largest(-np.array([trials[step].risk for step in steps]))]
            return best

        best = 0
        for _ in range(_MOST_OCTAVES):
            last, best = best, best_of(best, best - 2, best + 2)
            if best == last:
                break
        return trials[best_of(best, best - 1, best + 1)]


def typical_spread(values: Floats) -> float:
    """The mean standard deviation of the columns that hold a value."""
    filled = values[:, ~np.isnan(values).all(axis=0)]
    return float(np.nanstd(filled, axis=0).mean()) if filled.size else 0.0
