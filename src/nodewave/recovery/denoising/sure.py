"""Tune a denoiser by Stein's unbiased risk estimate (SURE; Stein, 1981).

Under white normal noise, ‖y − f(y)‖² + 2σ² div f(y) − Nσ² has the same mean as the squared error
of f, which cannot be computed. The divergence div f is the fit's number of degrees of freedom.
"""

from collections.abc import Callable, Sequence
from typing import NamedTuple, TypeAlias

import numpy as np

from nodewave.recovery.base import Method, NoisyProblem
from nodewave.recovery.denoising.noise import noise_level
from nodewave.runtime.arrays import Floats, evenly
from nodewave.runtime.threads import thread_map

Fit: TypeAlias = Callable[[float], tuple[Method, Floats, float]]
"""From a strength to the method, its fit of `Sure.values`, and the divergence of that."""

# Tuning costs about 25 filters on its sample, and the noise level about one.
_VALUES_FOR_TUNING, _VALUES_FOR_NOISE = 50_000, 200_000
# So many moves of a factor 4 cover any strength that double precision can tell from its limit.
_MOST_MOVES = 20
# On larger graphs, fine searches and wavelets take longer than all the rest.
_MOST_NODES_FOR_THOROUGH = 50_000
# SURE has 2 here. Degrees of freedom are inflated by 1.1, because the least of many noisy risks
# tends to lie at too little smoothing, which costs more than too much (Kim and Gu, 2004).
_PENALTY = 2.2
# A move that gains less than this many noise variances only follows the noise of the risk.
_WORTHWHILE = 0.05


class Trial(NamedTuple):
    """A weighted sum of settled methods, its fit of `Sure.values`, and that fit's divergence."""

    terms: tuple[tuple[float, Method], ...]
    fitted: Floats
    divergence: float

    @classmethod
    def mix(cls, weights: Sequence[float], trials: Sequence["Trial"]) -> "Trial":
        """Fit and divergence are both linear in the methods."""
        parts = [(w, trial) for w, trial in zip(weights, trials, strict=True) if w]
        return cls(
            tuple((w * weight, method) for w, trial in parts for weight, method in trial.terms),
            np.sum([w * trial.fitted for w, trial in parts], axis=0),
            sum(w * trial.divergence for w, trial in parts),
        )


class Sure:
    """The risk on a sample of a problem's signals, each in units of its own noise variance.

    Attributes:
        values: The sample, (N, k) with NaN at gaps. It has no columns if no noise was found.
        sigma: The noise level of each of them.
        other_columns: The problem's other signals, but for constant ones.
    """

    def __init__(self, problem: NoisyProblem) -> None:
        self.graph, self.seed = problem.graph, problem.seed
        low, high = (f.reduce(problem.values, axis=0) for f in (np.fmin, np.fmax))
        varying = np.flatnonzero(high > low)
        # Many signals tell noise from roughness better than the few that the tuning can afford.
        columns = evenly(varying, int(np.clip(_VALUES_FOR_NOISE // self.graph.n_nodes, 1, 200)))
        table = problem.values[:, columns]
        if problem.sigma is None:
            sigma = noise_level(self.graph, table)
        else:
            sigma = np.full(len(columns), problem.sigma)
        noisy = np.flatnonzero(sigma > 1e-12 * np.nanstd(table, axis=0))
        # Most signals of a long table are kept out of the sample, for a filter to learn from.
        most = min(_VALUES_FOR_TUNING // self.graph.n_nodes, max(len(noisy) // 4, 16))
        sample = evenly(noisy, max(most, 1))
        self.values, self.sigma = table[:, sample], sigma[sample]
        self.other_columns = np.setdiff1d(varying, columns[sample])
        problem.noise_levels.append(float(np.median(self.sigma)) if len(sample) else 0.0)
        self._dither()

    def _dither(self) -> None:
        """Spread rounded values over their step.

        Ties are plateaus before any filter has acted, so a filter that does nothing would seem to
        have few degrees of freedom.
        """
        rng = np.random.default_rng([self.seed, 2])
        for k, column in enumerate(self.values.T):
            levels = np.unique(column[~np.isnan(column)])
            if 2 * len(levels) < np.count_nonzero(~np.isnan(column)):
                spread = min(np.diff(levels).min() / np.sqrt(12), self.sigma[k])
                column += spread * np.sqrt(12) * rng.uniform(-0.5, 0.5, len(column))
                self.sigma[k] = np.hypot(self.sigma[k], spread)

    @property
    def noiseless(self) -> bool:
        """Whether there is nothing to remove."""
        return len(self.sigma) == 0

    @property
    def thorough(self) -> bool:
        """Whether the graph is small enough for trials that gain only a few percent."""
        return self.graph.n_nodes <= _MOST_NODES_FOR_THOROUGH

    @property
    def typical_sigma(self) -> float:
        """The median noise level, rounded against the signals' own spread.

        Strengths are counted from here. Rounding keeps the estimate's round-off out of them.
        """
        spread = typical_spread(self.values)
        return float(spread * 2 ** (np.round(8 * np.log2(np.median(self.sigma) / spread)) / 8))

    def risk(self, trial: Trial) -> float:
        """SURE with inflated degrees of freedom, less a constant."""
        misfit = np.nansum(((self.values - trial.fitted) / self.sigma) ** 2)
        return float(misfit + _PENALTY * trial.divergence)

    def share_left(self, trial: Trial) -> float:
        """The mean squared error as a share of the noise variance.

        A Gaussian model with this filter as its mean has the degrees of freedom for each value
        (Wahba, 1983). SURE also sees bias, but is noisy, so it counts less one standard error.
        """
        count = np.count_nonzero(~np.isnan(self.values))
        unbiased = (self.risk(trial) + (2 - _PENALTY) * trial.divergence) / count - 1
        return float(max(trial.divergence / count, unbiased - np.sqrt(2 / count)))


class StrengthSearch:
    """One method at strengths half an octave apart. Each is tried when it is first needed."""

    def __init__(self, sure: Sure, fit: Fit, start: float) -> None:
        self._sure, self._fit, self._start = sure, fit, start
        self._trials: dict[int, Trial] = {}
        self._last_best = 0

    def best_method(self) -> Method:
        """The method at its best strength."""
        return self.best().terms[0][1]

    def best(self, weights: Sequence[float] = (1.0,)) -> Trial:
        """The best sum, with these weights, of the method at strengths that double."""

        def mix(step: int) -> Trial:
            return Trial.mix(weights, [self._trials[step + 2 * k] for k in range(len(weights))])

        strides = [2] if self._trials else [4, 2]
        strides += [1] * self._sure.thorough
        best = self._last_best
        for stride in strides:
            for _ in range(_MOST_MOVES):
                steps = best, best - stride, best + stride
                self._try({step + 2 * k for step in steps for k in range(len(weights))})
                risks = [self._sure.risk(mix(step)) for step in steps]
                if min(risks) > risks[0] - _WORTHWHILE:
                    break
                best = steps[np.argmin(risks)]
        self._last_best = best - best % 2
        return mix(best)

    def _try(self, steps: set[int]) -> None:
        def run(step: int) -> None:
            method, fitted, divergence = self._fit(self._start * 2 ** (step / 2))
            self._trials[step] = Trial(((1.0, method),), fitted, divergence)

        thread_map(run, sorted(steps - self._trials.keys()))


def typical_spread(values: Floats) -> float:
    """The mean standard deviation of the columns that hold a value."""
    filled = values[:, ~np.isnan(values).all(axis=0)]
    return float(np.nanstd(filled, axis=0).mean()) if filled.size else 0.0
