"""Fit a step or a ramp to one node's errors, and tell whether it has the edges of a fault."""

import numpy as np

from nodewave.detection.faults.result import Episode
from nodewave.runtime.arrays import Floats, Ints, Values

SHORTEST = 4
"""Shorter episodes are found step by step, as spikes are."""
MANY = 16
"""From so many steps on, a mean is about normal, and a median is steady."""

# In fewer steps a ramp cannot be told from a step.
_SHORTEST_DRIFT = 8
# An outline comes from smoothed errors, which can move an edge by so many steps.
_NEARBY: Ints = np.arange(-2, 3)
# Twice the log-likelihood ratio that Kass and Raftery (1995) call positive evidence.
_POSITIVE = 2.0
# In standard errors. The best of so many shapes and places often reaches 6 on sound real data.
_CERTAIN = 8.0


def outline(node: int, start: int, stop: int, errors: Values, sigma: Values) -> Episode:
    """The step or the ramp around a window that explains most of a node's errors."""
    reach = 4 * (stop - start)
    first, last = max(start - reach, 0), min(stop + reach, len(errors))
    errors, weights = errors[first:last].astype(float), sigma[first:last].astype(float) ** -2
    weights[np.isnan(errors)] = 0
    errors = np.nan_to_num(errors)
    start, stop, times = start - first, stop - first, np.arange(last - first)
    errors *= np.sign(weights[start:stop] @ errors[start:stop])
    # Running sums of the weights w, times the time t and the error e.
    w, wt, wtt, we, wet = np.cumsum(
        np.pad(weights * [times**0, times, times**2, errors, errors * times], [(0, 0), (1, 0)]), 1
    )

    def step(a: Ints, b: Ints) -> Floats:
        return (we[b] - we[a]) / np.sqrt(w[b] - w[a] + 1e-300)

    def ramp(a: Ints, b: Ints) -> Floats:
        zero = a - 1
        squares = wtt[b] - wtt[a] - 2 * zero * (wt[b] - wt[a]) + zero**2 * (w[b] - w[a])
        gain = (wet[b] - wet[a] - zero * (we[b] - we[a])) / np.sqrt(np.abs(squares) + 1e-300)
        return np.where((b - a >= _SHORTEST_DRIFT) & (w[b] > w[a]), gain, 0)

    middle, fits = (start + stop) // 2, []
    starts, stops = np.arange(middle + 1), np.arange(middle + 1, len(errors) + 1)
    for kind, gain in (("offset", step), ("drift", ramp)):
        a = np.array(start)
        for _ in range(2):
            b = stops[np.argmax(gain(a, stops))]
            a = starts[np.argmax(gain(starts, b))]
        fits.append((float(gain(a, b)), Episode(node, first + int(a), first + int(b), kind)))
    return max(fits, key=lambda fit: fit[0])[1]


def with_edges(
    episode: Episode, errors: Values, sigma: Values, least: float
) -> tuple[Episode, bool]:
    """The episode with its edges at the best steps nearby, and whether it looks like a fault.

    A fault begins and ends at once, whereas a warm spell or an epidemic builds up and fades. So its
    shape must be more likely than one with gradual edges, and far more likely than none. The noise
    is an autoregression of order 1, since errors that wander can keep a level, but do not jump.
    The fault must also be at `least` so many σ high.
    """
    node, start, stop, kind = episode
    length, reach = stop - start, max(stop - start, MANY) // 2
    steps = np.arange(max(start - reach, 0), min(stop + reach, len(errors)))
    steps = steps[~np.isnan(errors[steps])]
    has_start, has_stop = steps[0] < start, steps[-2] >= stop

    def shapes(starts: Floats, stops: Floats, width: float) -> Floats:
        """A row for each pair of a start and a stop. An edge that was not measured stays sharp."""
        since, until = steps + 1 - starts[:, None, None], stops[:, None] - steps
        rise = ((since - 0.5) / (width if has_start else 1) + 0.5).clip(0, 1)
        fall = ((until - 0.5) / (width if has_stop else 1) + 0.5).clip(0, 1)
        if kind == "drift":  # With no end to tell them apart, real growth differs by speeding up.
            rise = (since / length).clip(0) ** (1 if has_stop or width == 1 else 2)
        return (rise * fall).reshape(-1, len(steps))

    def fit(rows: Floats, memory: float) -> tuple[int, float, Floats, Floats]:
        """The row that fits best, its height, and the innovations that it explains and leaves."""
        rows, own = (
            (each[..., 1:] - memory * each[..., :-1]) / sigma[steps[1:]]
            for each in (rows, errors[steps].astype(float))
        )
        products = rows @ own
        heights = products / ((rows**2).sum(axis=1) + 1e-300)
        best = int(np.argmax(heights * products))
        return best, heights[best], heights[best] * rows[best], own - heights[best] * rows[best]

    starts, stops = start + _NEARBY * (has_start or kind == "drift"), stop + _NEARBY * has_stop
    sharp = shapes(starts, stops, 1)
    _, height, _, left = fit(sharp, 0)
    memory = max(float(left[1:] @ left[:-1] / (left @ left + 1e-300)), 0.0)
    best, _, explained, left = fit(sharp, memory)
    widths, gradual = (
        np.maximum([min(length / 3, MANY), length / 3, 2 * length / 3], SHORTEST),
        [],
    )
    for width, shifts in zip(widths, np.outer(widths, [-0.25, 0, 0.25]), strict=True):
        gradual.append(shapes(start + shifts, stop + shifts * has_stop, width))
    otherwise = fit(np.vstack(gradual), memory)[3]
    # An offset leaves the noise as it is. A jam or a spell of odd weather raises it.
    noise = max(left.std(), left[(steps[1:] >= start) & (steps[1:] < stop)].std())
    # A drift whose end was not measured, or a fault whose start was not, must be twice as high.
    is_cut = not has_start or (kind == "drift" and not has_stop)
    first, last = int(starts[best // len(stops)]), int(stops[best % len(stops)])
    if (
        otherwise @ otherwise > left @ left * np.exp(_POSITIVE / len(left))
        and np.linalg.norm(explained) > _CERTAIN * noise
        and abs(height) >= (1 + is_cut) * least * sigma[start:stop].mean()
        and last - first >= SHORTEST
    ):
        return Episode(node, max(first, 0), last, kind), True
    return episode, False
