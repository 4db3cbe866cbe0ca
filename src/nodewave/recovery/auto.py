"""How `recover` chooses when it is given no method.

`Gaussian` weighs its own models by their held-out errors, and the harmonic extension and the spline
of `LaplacianVariation` are among them. So for quantities there is little left to choose here.
"""

import numpy as np

from nodewave.models.validation.holdout import node_folds
from nodewave.recovery.base import Method, Problem
from nodewave.recovery.classes import Classes
from nodewave.recovery.methods.gaussian import Gaussian
from nodewave.recovery.methods.harmonic import Harmonic
from nodewave.runtime.arrays import evenly

# Each signal is filled once for each fold and class, so only a few are tried.
_MOST_SIGNALS = 8


def choose_method(problem: Problem) -> Method:
    """The method for quantities. A single value gives no variance, so it gets no `std`."""
    lone = problem.panel.past is None and np.count_nonzero(~np.isnan(problem.values)) < 2
    return Harmonic() if lone else Gaussian()


def choose_classifier(problem: Problem, classes: Classes) -> tuple[Method, float | None]:
    """The fitted method for classes, and the share of held-out ones that it mislabelled.

    `Gaussian` is fitted to squared errors, which need not rank as mislabels do, so it stays only if
    `Harmonic` does not mislabel fewer.
    """
    columns = evenly(np.flatnonzero((classes.codes >= 0).any(axis=0)), _MOST_SIGNALS)
    codes = np.where(classes.codes < 0, np.nan, classes.codes)[:, columns]
    holdout = node_folds(codes, np.random.default_rng(problem.seed))
    if np.isnan(holdout.train).all():
        return Harmonic(), None
    visible = Classes.of(holdout.train)

    def mislabelled(method: Method) -> float:
        scores = method._estimate(problem.graph, visible.indicators())
        guesses = visible.decode(visible.winners(scores))[holdout.hidden]
        answered = ~np.isnan(guesses)
        return float(np.mean((guesses != holdout.truth)[answered])) if answered.any() else np.inf

    rates = {method: mislabelled(method) for method in (Gaussian()._settle(problem), Harmonic())}
    best = min(rates, key=rates.__getitem__)
    return best, rates[best] if np.isfinite(rates[best]) else None
