"""Cut a history into folds, so that each signal is scored by a model that has not seen it."""

from collections.abc import Callable
from typing import TypeVar

import numpy as np
from scipy.ndimage import maximum_filter1d

from nodewave.runtime.arrays import Floats, Ints, Mask
from nodewave.runtime.progress import stage
from nodewave.runtime.threads import thread_map

Fitted = TypeVar("Fitted")

N_FOLDS = 4
"""Each fold costs a fit. With four, a fit still sees three quarters of the history."""


def folds_of(n_signals: int) -> Ints:
    """The fold of each signal of a history.

    They take turns in stretches of about √H signals: long, since neighbours in time give each other
    away, and many, so that no fit misses a whole season. The latest signals are in the last fold.
    """
    n_stretches = N_FOLDS * max(round(n_signals**0.5 / N_FOLDS), 1)
    return np.arange(n_signals) * n_stretches // n_signals % N_FOLDS


def cross_fitted(
    history: Floats,
    fit: Callable[[Mask, Mask, np.random.Generator], tuple[Fitted, Floats]],
    seed: int,
    window: int = 1,
) -> tuple[list[Fitted], Floats]:
    """A model for each fold, and a table like the history of what each made of its own fold.

    `fit(training, held_out, rng)` gets two masks of columns. If each column is a mean over a
    `window` of steps, training leaves out those that overlap the fold, and thins the rest. The
    first model has seen the latest signals, so it is the one for new signals.
    """
    fold, table = folds_of(history.shape[1]), np.empty(history.shape)
    spaced = np.arange(len(fold)) % ((window + 1) // 2) == 0

    def run(k: int) -> Fitted:
        training = spaced & ~maximum_filter1d(fold == k, 2 * window - 1)
        model, table[:, fold == k] = fit(training, fold == k, np.random.default_rng([seed, k]))
        advance(1)
        return model

    with stage("Learning from the history", N_FOLDS) as advance:
        return thread_map(run, range(N_FOLDS)), table
