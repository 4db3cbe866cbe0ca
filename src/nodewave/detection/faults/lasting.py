"""Offsets and drifts: stretches in which a node stays away from what the others predict.

A scan over windows of all lengths proposes stretches, and a step or a ramp is fitted around each.
It is a fault if it looks like one, and if neither the neighbours nor the node's habits share it.
"""

from collections import defaultdict
from collections.abc import Iterator
from itertools import product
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
# many σ in a window's mean, and in the height of its step or ramp. With 2.5 for the second,
# a sound node that wanders slowly gets a false offset now and then.
_LEAST_SHIFT, _LEAST_HEIGHT = 1.5, 2.9
# A node's own spread of window means needs this many windows. It counts up to 1.5 times the usual
# one, or a long fault would pass for the node's variance.
_FEWEST_WINDOWS, _WIDEST_NODE = 32, 1.5
# Both as shares of an episode's size. The first is just above what noise gives the smallest one.
_MOST_SCATTER, _LEAST_JUMP = 0.42, 0.7
# Over a few steps a jump shows that it is sudden, and over many that it lasts.
_FEW, _MANY = 2, 16
# So many steps on each side show a node's usual changes within a tenth.
_AROUND = 60
# Averaged over an episode, the disagreement among neighbours seldom doubles without a front.
_LASTING_FRONT = 2.0


class Departures(NamedTuple):
    """The (N, T) errors of predicting each node from the others.

    Attributes:
        errors: NaN at gaps.
        sigma: Their standard deviations.
        readings: What was predicted.
        disagreement: The spread among each node's neighbours, as a multiple of its usual size.
        nodes: Each node's neighbours.
    """

    errors: Values
    sigma: Values
    readings: Values
    disagreement: Values
    nodes: Ints


class _Window(NamedTuple):
    strength: float
    excess: float
    node: int
    start: int
    stop: int


class _Candidate(NamedTuple):
    episode: Episode
    size: float
    faulty: bool


def lasting_episodes(
    departures: Departures, weights: sparse.csr_array, trusted: Mask, known: Mask, period: int
) -> tuple[list[Episode], Values]:
    """The offsets and drifts, strongest first, and the part of the errors that is a real change.

    The `weights` of the prediction pass a fault on to other nodes where it is still `trusted`.
    The episodes that are `known` have no part in what is usual. `period` is the
    length of the table's shortest cycle, or 0.
    """
    errors, sigma = departures.errors, departures.sigma
    scores = _without_spikes(errors / sigma)
    smooth, passed_on = scores * sigma, weights.tocsc()
    explained, real, taken = np.zeros_like(errors), np.zeros_like(errors), np.zeros_like(known)
    found, by_node = [], defaultdict(list)
    for _, excess, node, start, stop in sorted(_suspect_windows(scores, known), reverse=True):
        if taken[node, start:stop].any():
            continue
        if explained[node, start:stop].mean() / np.nanmean(smooth[node, start:stop]) > 1 / 3:
            continue
        episode = _outline(node, start, stop, np.where(taken[node], 0, smooth[node]), sigma[node])
        span = slice(episode.start, episode.stop)
        taken[node, span] = True
        if np.count_nonzero(~np.isnan(errors[node, span])) < _SHORTEST:
            continue
        size, column = np.nanmean(smooth[node, span]), slice(*passed_on.indptr[node : node + 2])
        unseen = np.nan_to_num(smooth[node, span]) * trusted[node, span]
        explained[passed_on.indices[column], span] -= passed_on.data[column, None] * unseen
        seen = _seen_by_neighbors(episode, size, departures, explained)
        real[node, span] = seen * size
        faulty = not seen and excess > _roughness(episode, errors[node])
        faulty = faulty and _has_its_shape(episode, errors[node], sigma[node])
        found.append(_Candidate(episode, size, faulty))
        by_node[node].append(found[-1])
    return [
        episode
        for episode, size, faulty in found
        if faulty and not _recurs(episode, size, by_node[episode.node], period)
    ], real


def _recurs(episode: Episode, size: float, others: list[_Candidate], period: int) -> bool:
    """Whether the node departs alike without a fault, or at the same time in another cycle.

    A road that jams every day has some jams that start and end as sharply as a fault.
    """
    alike = [each for each in others if each.size / size > 3 / 4 and each.episode != episode]
    length = episode.stop - episode.start
    if sum(stop - start for (_, start, stop, _), _, faulty in alike if not faulty) >= length:
        return True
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
            yield _Window(strength, excess[node, place], node, start, stop)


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


def _roughness(episode: Episode, errors: Values) -> float:
    """How many times larger the changes from step to step are in an episode than around it.

    An offset leaves them as they are. A spell of odd weather or a jam raises them. The ratio is
    taken at the low end of what chance allows.
    """
    _, start, stop, _ = episode
    reach = max(stop - start, _AROUND)
    inside, around = (
        np.abs(np.diff(part[~np.isnan(part)]))
        for part in (errors[start:stop], errors[max(start - reach, 0) : stop + reach])
    )
    ratio = inside.mean() / around.mean() if inside.any() else 0.0
    return float(ratio / (1 + 1.5 / np.sqrt(len(inside))))


def _has_its_shape(episode: Episode, errors: Values, sigma: Values) -> bool:
    """Whether the errors keep to the step or the ramp, and jump by most of its height at each edge.

    A warm season builds up and fades. Each jump is measured over a few steps and over many, and may
    fall three standard errors short, but must be two standard errors high.
    """
    _, start, stop, kind = episode
    inside = errors[start:stop]
    shape = np.arange(1.0, len(inside) + 1) / len(inside) if kind == "drift" else 1 + 0 * inside
    size = np.nansum(shape * inside) / np.nansum((shape + 0 * inside) ** 2)
    # A drift whose end was not measured, or a fault whose start was not, must be twice as high.
    cut_off = kind == "drift" and np.count_nonzero(~np.isnan(errors[stop:][:_MANY])) < _SHORTEST
    cut_off |= np.isnan(errors[:start]).all()
    if abs(size) < (1 + cut_off) * _LEAST_HEIGHT * sigma[start:stop].mean():
        return False
    if np.nanmedian(np.abs(inside - size * shape)) > _MOST_SCATTER * abs(np.nanmean(inside)):
        return False
    edges = [(inside[::-1], errors[stop:], sigma[stop - 1])]
    if kind == "offset":
        edges.append((inside, errors[:start][::-1], sigma[start]))
    around = errors[None, max(start - _AROUND, 0) : stop + _AROUND]
    for (within, beyond, noise), most in product(edges, (_FEW, _MANY)):
        count = min(most, (len(within) + 3) // 4, len(beyond))
        jumps = (within[:count] - beyond[:count]) * np.sign(size)
        if not len(jumps := jumps[~np.isnan(jumps)]):
            continue
        # Errors that wander slowly differ far less over a few steps than their size suggests.
        wander = MEAN_TO_SIGMA * typical_size(around[:, count:] - around[:, :-count])[0]
        slack = UNUSUAL * np.fmin(noise * np.sqrt(2), wander) / np.sqrt(len(jumps))
        least = max(_LEAST_JUMP * abs(size), _LEAST_SHIFT * noise + slack * (count == _MANY))
        if jumps.mean() < max(least - slack, 2 * slack / UNUSUAL):
            return False
    return True


def _seen_by_neighbors(
    episode: Episode, size: float, departures: Departures, explained: Values
) -> bool:
    """Whether two neighbours are badly predicted too, beyond what other faults explain.

    It is also enough that two of them moved nearly as far as the node, or at a front 60% as far.
    """
    node, start, stop, _ = episode
    near = departures.nodes[node, :N_NEAREST]
    near = near[near >= 0]
    theirs = np.abs(median(departures.errors[near, start:stop] - explained[near, start:stop]))
    least = np.maximum(2 * departures.sigma[near, start:stop].mean(axis=1), LIKE * abs(size))
    if np.count_nonzero(theirs > least) >= 2:
        return True
    sigma = departures.sigma[node, start:stop].mean()
    at_front = departures.disagreement[node, start:stop].mean() >= _LASTING_FRONT
    if len(near) < 2 or not (at_front or abs(size) > _LEAST_SHIFT * sigma):
        return False
    reach = max(stop - start, _MANY)
    first = max(start - reach, 0)
    readings = departures.readings[:, first : stop + reach]
    ahead = np.sign(size) * (readings[node] - readings[near])
    inside = np.arange(start - first, stop - first)
    gained = median(ahead[:, inside]) - median(np.delete(ahead, inside[1:], axis=1))
    # A large move is measured against most neighbours, since those that share it hide a part.
    if (moved := np.median(gained)) > 2 * UNUSUAL * sigma:
        return bool(np.sort(gained)[1] < LIKE * moved)
    return bool(at_front and np.sort(gained)[1] < LIKE * abs(size))
