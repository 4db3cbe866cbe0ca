"""Signs that a departure is real. Sensors fail one at a time, at once, and at no fixed hour."""

from itertools import compress

import numpy as np

from nodewave.detection.faults.neighbors import N_NEAREST, median
from nodewave.detection.faults.result import Episode, runs
from nodewave.detection.faults.shapes import MANY
from nodewave.detection.faults.spread import MEAN_TO_SIGMA, UNUSUAL, typical_size
from nodewave.runtime.arrays import Ints, Mask, Values

LIKE = 0.4
"""An error of this share of another, or more, may have the same cause."""
NOTABLE = 2.5
"""One sound reading in fifty has such a score, so two of eight have it 1% of the time."""


def shared_with_neighbors(
    nodes: Ints, flags: Mask, errors: Values, score: Values, gaps_count: bool = False
) -> Mask:
    """The (N, T) flags with two neighbours that are badly predicted too, by a like amount.

    If `gaps_count`, a neighbour with a gap counts as half of one.
    """
    rows, steps = np.nonzero(flags)
    others = nodes[rows, :N_NEAREST], steps[:, None]
    ratios = np.abs(errors[others] / errors[rows, steps][:, None])
    alike = (others[0] >= 0) & (score[others] > NOTABLE) & (ratios > LIKE) & (ratios < 2 / LIKE)
    found = np.zeros_like(flags)
    absent = (others[0] >= 0) & np.isnan(errors[others])
    found[rows, steps] = alike.sum(axis=1) + gaps_count * absent.sum(axis=1) / 2 >= 2
    return found


def jumps_with_neighbors(nodes: Ints, flags: Mask, readings: Values) -> Mask:
    """The flags at which two neighbours jump nearly as far, while most hardly move.

    At the edge of a small event those two may be well predicted, from the nodes on its inside.
    """
    rows, steps = np.nonzero(flags)
    near = np.column_stack([rows, nodes[rows, :N_NEAREST]])[..., None]
    around = readings[near, np.clip(steps[:, None, None] + [-1, 0, 1], 0, flags.shape[1] - 1)]
    jumps = np.where(near[..., 0] < 0, np.nan, around @ [-0.5, 1, -0.5])
    jumps -= median(jumps[:, 1:])[:, None]
    own, theirs, found = jumps[:, :1], jumps[:, 1:], np.zeros_like(flags)
    alike = (theirs * own > (1 - LIKE) * own**2) & (np.abs(theirs) < np.abs(own) / LIKE)
    clear = np.abs(own[:, 0]) > UNUSUAL * MEAN_TO_SIGMA * median(np.abs(theirs))
    found[rows, steps] = clear & (alike.sum(axis=1) >= 2)
    return found


def moves_with_neighbors(nodes: Ints, episode: Episode, size: float, readings: Values) -> bool:
    """Whether two neighbours moved most of the way too, and more than they usually differ."""
    node, start, stop, _ = episode
    near = nodes[node, :N_NEAREST]
    if len(near := near[near >= 0]) < 2:
        return False
    reach = max(stop - start, MANY)
    first = max(start - reach, 0)
    readings = readings[:, first : stop + reach]
    ahead = np.sign(size) * (readings[node] - readings[near])
    inside = np.arange(start - first, stop - first)
    around = np.delete(ahead, inside[1:], axis=1)
    usual = median(around)
    gained, noise = median(ahead[:, inside]) - usual, typical_size(around - usual[:, None])
    # Those that share a move hide a part of it from the prediction, but not from most neighbours.
    moved = np.fmax(median(gained[None]), abs(size))
    along = moved - gained > np.maximum((1 - LIKE) * moved, 2 * noise)
    return bool(np.count_nonzero(along) >= 2)


def followed_by_others(
    nodes: Ints, episodes: list[Episode], readings: Values, errors: Values
) -> list[Episode]:
    """Those in which a node moves unusually far, and after which it stays there.

    A fault ends when the readings come back. Where a storm or an epidemic arrives first, the
    departure ends because the other nodes follow. At the end of the table they must have begun to.
    """
    rows, starts, stops = np.array([each[:3] for each in episodes], int).reshape(-1, 3).T
    near, earlier = nodes[rows, :N_NEAREST], np.maximum(starts - 1, 0)
    ended, error = stops < readings.shape[1], errors[rows, stops - 1]
    # As many steps on each side as it lasts, up to a week of days, so that no holiday decides.
    steps, last = np.minimum(np.arange(7), (stops - starts - 1)[:, None]), readings[rows, stops - 1]
    before, after = (
        median(readings[rows[:, None], each.clip(0, readings.shape[1] - 1)])
        for each in (earlier[:, None] - steps, stops[:, None] + steps)
    )
    pace = MEAN_TO_SIGMA * typical_size(np.diff(readings))[rows]
    moved = np.sign(error) * (after - before) > UNUSUAL * pace * np.sqrt(stops - starts + 1)
    stays = error * (last - after) < LIKE * error**2
    theirs = readings[near, stops[:, None] - 1] - readings[near, earlier[:, None]]
    followed = error * median(np.where(near < 0, np.nan, theirs)) > LIKE * error**2
    return list(compress(episodes, moved & np.where(ended, stays, followed)))


def fading(doubted: Mask, errors: Values) -> Mask:
    """The runs of doubted readings that die away, as a jam or a plume does, with their tails.

    A fault ends at once: it loses half of its peak in one step, or keeps a sixth to its last tenth.
    """
    found = np.zeros_like(doubted)
    rows, starts, stops = runs(doubted)
    longer = stops - starts > 2
    for row, start, stop in zip(rows[longer], starts[longer], stops[longer], strict=True):
        sizes = np.abs(errors[row, start:stop])
        peak, late = sizes.max(), sizes[-1 - len(sizes) // 10]
        if np.diff(sizes).min() > -peak / 2 and late < peak / 6:
            reach = slice(start, stop + len(sizes) // 2)
            found[row, reach] |= np.abs(errors[row, reach]) <= peak
    return found


def recurs(episode: Episode, alike: list[Episode], period: int) -> bool:
    """Whether one of the node's `alike` departures lies at the same time in another cycle.

    A road that jams every day has some jams that start and end as sharply as a fault.
    """
    length = episode.stop - episode.start
    return length < period / 2 and any(
        abs(start - episode.start) > period / 2
        and (episode.stop - 1 - start) % period < length + stop - start - 1
        for _, start, stop, _ in alike
        if stop - start < period / 2
    )
