"""The scorecard's four patterns of gaps. Each gives a mask of the values to hide."""

import numpy as np


def scattered(shape, rng):
    return rng.random(shape) < 0.2


def outages(shape, rng):
    """About 15% of the table, in runs at one node that last about a fifteenth of its length."""
    hidden, typical = np.zeros(shape, bool), max(shape[1] // 15, 6)
    while hidden.mean() < 0.15:
        length = rng.integers(typical // 2, 3 * typical // 2 + 1)
        start = rng.integers(shape[1] - length + 1)
        hidden[rng.integers(shape[0]), start : start + length] = True
    return hidden


def dark(shape, rng):
    """A tenth of the steps at all nodes, in runs of 1 to 6. A short table has shorter runs."""
    hidden, longest = np.zeros(shape, bool), np.clip(shape[1] // 40, 1, 6)
    while hidden.mean() < 0.1:
        start = rng.integers(1, shape[1] - longest)
        hidden[:, start : start + rng.integers(1, longest + 1)] = True
    return hidden


def unmeasured(shape, rng):
    """A fifth of the nodes, and at least two, since one would give no sampling error."""
    hidden = np.zeros(shape, bool)
    hidden[rng.permutation(shape[0])[: max(shape[0] // 5, 2)]] = True
    return hidden


PATTERNS = {pattern.__name__: pattern for pattern in (scattered, outages, dark, unmeasured)}


def hide(pattern, shape, seed):
    return PATTERNS[pattern](shape, np.random.default_rng([seed, *pattern.encode()]))
