"""Offsets and drifts: stretches in which a node stays away from what the others predict.

A scan over windows of all lengths proposes stretches, and a step or a ramp is fitted around each.
It is a fault if sharp edges fit it better than gradual ones, and if neither the neighbours nor the
node's other days show the same.
"""

from collections import defaultdict
from collections.abc import Iterator
from typing import NamedTuple

import numpy as np
from scipy import sparse

from nodewave.detection.faults.neighbors import LIKE, N_NEAREST, median
from nodewave.detection.faults.result import Episode
from nodewave.detection.faults.spread import MEAN_TO_SIGMA, UNUSUAL, Tail, shifted, typical_size
from nodewave.runtime.arrays import Floats, Ints, Mask, Values

# Shorter episodes are found step by step, as spikes are.
_SHORTEST = 4
# In fewer steps a ramp cannot be told from a step.
_SHORTEST_DRIFT = 8
# The share of sound windows that may pass, for each step of their length: longer ones are fewer.
_FALSE_WINDOWS = 2e-4
# In standard deviations of a window's mean. Short windows are many, and need one more.
_LEAST_SCORE = 3.5
# Sites differ a little from season to season, so however long it lasts, a fault must reach this
# many σ in a window's mean, and in the height of its step or ramp.
_LEAST_SHIFT, _LEAST_HEIGHT = 1.5, 2.5
# A node's own spread of window means needs this many windows. It counts up to 1.5 times the usual
# one, or a long fault would pass for the node's variance.
_FEWEST_WINDOWS, _WIDEST_NODE = 32, 1.5
# Twice the log-likelihood ratio that Kass and Raftery (1995) call positive evidence.
_POSITIVE = 2.0
# In standard errors. The best of so many shapes and places often reaches 6 on sound real data.
_CERTAIN = 8.0
# In typical changes from step to step. Even heavy tails seldom give two such jumps that match.
# Over the square of so many steps, ordinary changes add up to as much.
_SUDDEN = 15.0
# The outline comes from smoothed errors, which can move an edge by so many steps.
_NEARBY: Ints = np.arange(-2, 3)
# From so many steps on, the mean of a window is about normal, and a median is steady.
_MANY = 16


class Departures(NamedTuple):
    """The (N, T) errors of predicting each node from the others.

    Attributes:
        errors: NaN at gaps.
        sigma: Their standard deviations.
        readings: What was predicted.
        nodes: Each node's neighbours.
    """

    errors: Values
    sigma: Values
    readings: Values
    nodes: Ints


class _Window(NamedTuple):
    strength: float
    node: int
    start: int
    stop: int


class _Candidate(NamedTuple):
    episode: Episode
    size: float
    faulty: bool


def lasting_episodes(
    departures: Departures, weights: sparse.csr_array, trusted: Mask, known: Mask, period: int
) -> list[Episode]:
    """The offsets and drifts, strongest first.

    The `weights` of the prediction pass a fault on to other nodes where it is still `trusted`.
    The episodes that are `known` have no part in what is usual. `period` is the
    length of the table's shortest cycle, or 0.
    """
    errors, sigma = departures.errors, departures.sigma
    scores = _without_spikes(errors / sigma)
    smooth, passed_on = scores * sigma, weights.tocsc()
    explained, taken = np.zeros_like(errors), np.zeros_like(known)
    found = []
    for outline in _between_jumps(departures):
        episode, is_sharp = _with_edges(outline, errors[outline.node], sigma[outline.node], 0)
        node, start, stop, _ = episode
        if is_sharp:
            taken[node, start:stop], size = (
                True,
                errors[node, outline.start] - errors[node, outline.start - 1],
            )
            found.append(
                _Candidate(episode, size, not _moves_with_others(episode, size, departures))
            )
    for _, node, start, stop in sorted(_suspect_windows(scores, known), reverse=True):
        if taken[node, start:stop].any():
            continue
        if explained[node, start:stop].mean() / np.nanmean(smooth[node, start:stop]) > 1 / 3:
            continue
        episode = _outline(node, start, stop, np.where(taken[node], 0, smooth[node]), sigma[node])
        taken[node, episode.start : episode.stop] = True
        if np.count_nonzero(~np.isnan(errors[node, episode.start : episode.stop])) < _SHORTEST:
            continue
        episode, is_sharp = _with_edges(episode, errors[node], sigma[node], _LEAST_HEIGHT)
        span = slice(episode.start, episode.stop)
        size, column = np.nanmean(smooth[node, span]), slice(*passed_on.indptr[node : node + 2])
        unseen = np.nan_to_num(smooth[node, span]) * trusted[node, span]
        explained[passed_on.indices[column], span] -= passed_on.data[column, None] * unseen
        faulty = is_sharp and not _moves_with_others(episode, size, departures)
        found.append(_Candidate(episode, size, faulty))
    by_node = defaultdict(list)
    for each in found:
        by_node[each.episode.node].append(each)
    return [
        episode
        for episode, size, faulty in found
        if faulty and not _recurs(episode, size, by_node[episode.node], period)
    ]


def _recurs(episode: Episode, size: float, others: list[_Candidate], period: int) -> bool:
    """Whether the node departs alike at the same time in another cycle.

    A road that jams every day has some jams that start and end as sharply as a fault.
    """
    alike = [each for each in others if each.size / size > 3 / 4 and each.episode != episode]
    length = episode.stop - episode.start
    return length < period / 2 and any(
        abs(start - episode.start) > period / 2
        and (episode.stop - 1 - start) % period < length + stop - start - 1
        for (_, start, stop, _), _, _ in alike
        if stop - start < period / 2
    )


def _without_spikes(scores: Values) -> Values:
    """The median of each score and the two beside it. Beside a gap, the other side counts twice."""
    before, after = shifted(scores, 1), shifted(scores, -1)
    low, high = np.fmin(before, after), np.fmax(before, after)
    return np.where(np.isnan(low), scores, np.clip(scores, low, high))


def _between_jumps(departures: Departures) -> Iterator[Episode]:
    """Short stretches from a sudden jump to the next, which undoes it, amid ordinary errors.

    Where errors wander slowly and far, these show an offset that no window's mean does.
    """
    errors, sigma, readings, _ = departures
    changes = np.diff(errors)
    is_own = np.abs(np.diff(readings) - changes) < LIKE * np.abs(changes)
    nodes, steps = np.nonzero(is_own & (np.abs(changes) > _SUDDEN * typical_size(changes)[:, None]))
    jumps, lengths = changes[nodes, steps], np.diff(steps)
    before, after = (
        np.abs(errors[nodes, k]) < 2 * UNUSUAL * sigma[nodes, k] for k in (steps, steps + 1)
    )
    paired = np.abs(jumps[1:] + jumps[:-1]) < LIKE * np.abs(jumps[:-1])
    paired &= (np.diff(nodes) == 0) & before[:-1] & after[1:] & (lengths < _SUDDEN**2)
    paired[1:] &= ~paired[:-1]  # The end of one does not begin another.
    for k in np.flatnonzero(paired):
        start, stop = steps[k] + 1, steps[k + 1] + 1
        # In between, the readings go on as ever: neither in turmoil nor at rest.
        inside = np.abs(np.diff(readings[nodes[k], start:stop]))
        inside = inside[inside > 0]
        if len(inside) >= max(_SHORTEST - 1, lengths[k] / 2) and _SUDDEN * inside.mean() < abs(
            jumps[k]
        ):
            yield Episode(nodes[k], start, stop, "offset")


def _suspect_windows(scores: Values, known: Mask) -> Iterator[_Window]:
    """Windows of 4, 8, 16, ... steps, overlapping by half, with a mean that is unusual for them."""
    measured = ~np.isnan(scores)
    sums = np.stack([np.nan_to_num(scores), measured, known & measured], dtype=np.float32)
    length = _SHORTEST // 2
    while (length := 2 * length) <= scores.shape[1] / 2:
        if sums.shape[2] % 2:
            sums = np.pad(sums, [(0, 0), (0, 0), (0, 1)])
        sums = sums[..., ::2] + sums[..., 1::2]
        total, count, suspect = sums[..., :-1] + sums[..., 1:]
        # A window with many gaps has a less certain mean, and so counts for less.
        means = np.where(count > 2, total / np.sqrt(np.maximum(count, 1) * length), np.nan)
        usual = np.where(suspect > 0, np.nan, means)
        sizes = typical_size(usual)[:, None]
        pooled = float(np.fmax(median(sizes.T)[0], 1 / length))
        if length == _SHORTEST or means.shape[1] >= _FEWEST_WINDOWS:
            widths = np.clip(np.nan_to_num(sizes / pooled), 1, _WIDEST_NODE)
            tail = Tail(usual / (widths * pooled))
        bar = max(
            tail.beyond(min(_FALSE_WINDOWS * length, 1)),
            (_LEAST_SCORE + (length < _MANY)) * MEAN_TO_SIGMA,
        )
        excess = np.abs(means) / np.maximum(bar * pooled * widths, _LEAST_SHIFT)
        for node, place in zip(*np.nonzero(excess > 1), strict=True):
            start = place * length // 2
            strength = abs(means[node, place]) * length**0.5 / widths[node, 0]
            stop = min(start + length, scores.shape[1])
            yield _Window(strength, node, start, stop)


def _outline(node: int, start: int, stop: int, errors: Values, sigma: Values) -> Episode:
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


def _with_edges(
    episode: Episode, errors: Values, sigma: Values, least: float
) -> tuple[Episode, bool]:
    """The episode with its edges at the best steps nearby, and whether it looks like a fault.

    A fault begins and ends at once, whereas a warm spell or an epidemic builds up and fades. So its
    shape must be more likely than one with gradual edges, and far more likely than none. The noise
    is an autoregression of order 1, since errors that wander can keep a level, but do not jump.
    The fault must also be at `least` so many σ high.
    """
    node, start, stop, kind = episode
    length, reach = stop - start, max(stop - start, _MANY) // 2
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
        np.maximum([min(length / 3, _MANY), length / 3, 2 * length / 3], _SHORTEST),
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
        and last - first >= _SHORTEST
    ):
        return Episode(node, max(first, 0), last, kind), True
    return episode, False


def _moves_with_others(episode: Episode, size: float, departures: Departures) -> bool:
    """Whether two neighbours moved most of the way too, by more than they usually differ from it.

    Sensors fail one at a time, so such a group has seen something real.
    """
    node, start, stop, _ = episode
    near = departures.nodes[node, :N_NEAREST]
    if len(near := near[near >= 0]) < 2:
        return False
    reach = max(stop - start, _MANY)
    first = max(start - reach, 0)
    readings = departures.readings[:, first : stop + reach]
    ahead = np.sign(size) * (readings[node] - readings[near])
    inside = np.arange(start - first, stop - first)
    around = np.delete(ahead, inside[1:], axis=1)
    usual = median(around)
    gained, noise = median(ahead[:, inside]) - usual, typical_size(around - usual[:, None])
    # Those that share a move hide a part of it from the prediction, but not from most neighbours.
    moved = np.fmax(median(gained[None]), abs(size))
    along = moved - gained > np.maximum((1 - LIKE) * moved, 2 * noise)
    return bool(np.count_nonzero(along) >= 2)
