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

from nodewave.detection.faults.neighbors import median
from nodewave.detection.faults.real_events import LIKE, moves_with_neighbors, recurs
from nodewave.detection.faults.result import Episode
from nodewave.detection.faults.shapes import MANY, SHORTEST, outline, with_edges
from nodewave.detection.faults.spread import MEAN_TO_SIGMA, UNUSUAL, Tail, shifted, typical_size
from nodewave.runtime.arrays import Ints, Mask, Values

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
# In typical changes from step to step. Even heavy tails seldom give two such jumps that match.
# Over the square of so many steps, ordinary changes add up to as much.
_SUDDEN = 15.0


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
    sharp, sizes = [], defaultdict[int, dict[Episode, float]](dict)
    for node, start, stop in _between_jumps(departures):
        episode, is_sharp = with_edges(
            Episode(node, start, stop, "offset"), errors[node], sigma[node], 0
        )
        if is_sharp:
            sharp.append(episode)
            taken[node, start:stop] = True
            sizes[node][episode] = errors[node, start] - errors[node, start - 1]
    for _, node, start, stop in sorted(_suspect_windows(scores, known), reverse=True):
        if taken[node, start:stop].any():
            continue
        if explained[node, start:stop].mean() / np.nanmean(smooth[node, start:stop]) > 1 / 3:
            continue
        episode = outline(node, start, stop, np.where(taken[node], 0, smooth[node]), sigma[node])
        taken[node, episode.start : episode.stop] = True
        if np.count_nonzero(~np.isnan(errors[node, episode.start : episode.stop])) < SHORTEST:
            continue
        episode, is_sharp = with_edges(episode, errors[node], sigma[node], _LEAST_HEIGHT)
        span, column = slice(episode.start, episode.stop), slice(*passed_on.indptr[node : node + 2])
        unseen = np.nan_to_num(smooth[node, span]) * trusted[node, span]
        explained[passed_on.indices[column], span] -= passed_on.data[column, None] * unseen
        sizes[node][episode] = np.nanmean(smooth[node, span])
        sharp += [episode] * is_sharp

    def is_real(episode: Episode) -> bool:
        own = sizes[episode.node]
        alike = [each for each, size in own.items() if size / own[episode] > 3 / 4]
        return recurs(episode, alike, period) or moves_with_neighbors(
            departures.nodes, episode, own[episode], departures.readings
        )

    return [each for each in sharp if not is_real(each)]


def _without_spikes(scores: Values) -> Values:
    """The median of each score and the two beside it. Beside a gap, the other side counts twice."""
    before, after = shifted(scores, 1), shifted(scores, -1)
    low, high = np.fmin(before, after), np.fmax(before, after)
    return np.where(np.isnan(low), scores, np.clip(scores, low, high))


def _between_jumps(departures: Departures) -> Iterator[tuple[int, int, int]]:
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
        node, start, stop = nodes[k], steps[k] + 1, steps[k + 1] + 1
        # In between, the readings go on as ever: neither in turmoil nor at rest.
        inside = np.abs(np.diff(readings[node, start:stop]))
        moves = np.count_nonzero(inside > 0) >= max(SHORTEST - 1, lengths[k] / 2)
        if moves and _SUDDEN * inside[inside > 0].mean() < abs(jumps[k]):
            yield node, start, stop


def _suspect_windows(scores: Values, known: Mask) -> Iterator[tuple[float, int, int, int]]:
    """Windows of 4, 8, 16, ... steps, overlapping by half, with a mean that is unusual for them.

    Each comes as its strength, its node, its start and its stop.
    """
    measured = ~np.isnan(scores)
    sums = np.stack([np.nan_to_num(scores), measured, known & measured], dtype=np.float32)
    length = SHORTEST // 2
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
        if length == SHORTEST or means.shape[1] >= _FEWEST_WINDOWS:
            widths = np.clip(np.nan_to_num(sizes / pooled), 1, _WIDEST_NODE)
            tail = Tail(usual / (widths * pooled))
        bar = max(
            tail.beyond(min(_FALSE_WINDOWS * length, 1)),
            (_LEAST_SCORE + (length < MANY)) * MEAN_TO_SIGMA,
        )
        excess = np.abs(means) / np.maximum(bar * pooled * widths, _LEAST_SHIFT)
        for node, place in zip(*np.nonzero(excess > 1), strict=True):
            start = place * length // 2
            strength = abs(means[node, place]) * length**0.5 / widths[node, 0]
            stop = min(start + length, scores.shape[1])
            yield strength, node, start, stop
