"""Loggers whose clock is off, so that their readings follow the neighbours' early or late.

The reference is the neighbours' mean at the same step. A fitted model would learn the lag.
"""

from typing import NamedTuple

import numpy as np

from nodewave.detection.faults.neighbors import median, neighbor_mean
from nodewave.detection.faults.result import Episode, covered
from nodewave.detection.faults.spread import running_mean, shifted, typical_size
from nodewave.runtime.arrays import Floats, Ints, Values
from nodewave.runtime.threads import blocks, thread_map

# The lag is judged block by block. A block holds a day's cycle, and enough steps for a correlation.
_SHORTEST_BLOCK = 24
# No time zone is farther from UTC, up to a whole day.
_MOST_HOURS = 12
# A block's evidence is the logarithm of the factor by which a lag lowers its squared error. Sites
# lag by nature, which gives up to the first number. The cap keeps one early storm from counting.
_NATURAL, _CAP, _LEAST_EVIDENCE = np.log(1.2), 2.0, 5.0
# A node that follows its neighbours less closely than this does not show its lag.
_MOST_MISFIT = 0.25
# If more of the nodes lag, something travels through the network, as water does down a river.
_MOST_LAGGING = 0.25
# Lags that several real stations share lower the error by a factor of up to 2.5.
_CLEAR = np.log(3)


class _Lag(NamedTuple):
    episode: Episode
    evidence: float


def clock_episodes(nodes: Ints, values: Floats, steps_per_hour: float) -> list[Episode]:
    """The stretches of an (N, T) table that fit the neighbours far better at another time."""
    length = max(_SHORTEST_BLOCK, round(24 * steps_per_hour))
    if values.shape[1] < 4 * length or len(values) < 4:
        return []
    lags = np.rint(max(steps_per_hour, 1) * np.arange(1, _MOST_HOURS + 1)).astype(int)
    lags = np.r_[0, lags, -lags]
    own = _anomalies(values, length)
    around = neighbor_mean(nodes) @ np.where(np.isnan(own), 0, own)

    def search(rows: slice) -> list[_Lag]:
        misfits = np.log(_misfits(own[rows], around[rows], lags, length))
        ratios = np.nan_to_num((misfits[0] - misfits).clip(-_CAP, _CAP) - _NATURAL)
        totals = np.cumsum(np.pad(ratios, [(0, 0), (0, 0), (1, 0)]), axis=2)
        gains, found = totals - np.minimum.accumulate(totals, axis=2), []
        for row in np.flatnonzero(gains.max(axis=(0, 2)) > _LEAST_EVIDENCE):
            k, stop = divmod(int(gains[:, row].argmax()), gains.shape[2])
            start, node = int(totals[k, row, :stop].argmin()), rows.start + int(row)
            k, evidence = _best_lag(misfits[:, row], slice(start, stop))
            span = _edges(own[node], around[node], lags[k], start * length, stop * length, length)
            found.append(_Lag(Episode(node, *span, "clock"), evidence))
        return found

    parts = thread_map(search, blocks(len(values), 2**17 // values.shape[1]))
    lagging = [each for part in parts for each in part]
    if len(lagging) > _MOST_LAGGING * len(values):
        return []
    # Sensors fail one at a time, so a lag that another node shows too may be the season's wind.
    at_once = covered(
        [each.episode._replace(node=k) for k, each in enumerate(lagging)],
        (len(lagging), values.shape[1]),
    ).sum(axis=0)
    return [
        episode
        for episode, evidence in lagging
        if evidence > (_NATURAL if at_once[episode.start : episode.stop].mean() < 1.5 else _CLEAR)
    ]


def _best_lag(misfits: Values, inside: slice) -> tuple[int, float]:
    """The position of the lag that fits these blocks best, and its evidence in a typical block.

    `misfits` are logarithms. The node's other blocks must show as clearly that it has no lag there.
    """
    within, others = median(misfits[:, inside]), np.delete(misfits, inside, axis=1)
    best = int(np.argmin(within))
    evidence = (within[0] - within[best]) * (within[best] < np.log(_MOST_MISFIT))
    if np.count_nonzero(~np.isnan(others[0])) > 1:
        outside = median(others)
        evidence = min(evidence, (outside[best] - outside[0]) * (outside.argmin() == 0))
    return best, float(evidence)


def _anomalies(values: Floats, length: int) -> Values:
    """Each node's departures from its running mean, in their typical size, with wild ones cut."""
    anomalies = values - running_mean(values, length)
    anomalies /= np.fmax(typical_size(anomalies), np.finfo(float).tiny ** 0.5)[:, None]
    return anomalies.clip(-10, 10).astype(np.float32)


def _misfits(own: Values, around: Values, lags: Ints, length: int) -> Values:
    """(lags, N, blocks): the share of a block's variance that the lagged reference leaves."""
    width, reach = own.shape[1] // length * length, lags.max()
    own, around = (
        own[:, :width].reshape(len(own), -1, length),
        np.pad(around, [(0, 0), (reach,) * 2]),
    )
    measured, own = ~np.isnan(own), np.nan_to_num(own)
    squares, found = np.einsum("nbt,nbt->nb", own, own), []
    for lag in lags:
        moved = around[:, reach - lag :][:, :width].reshape(own.shape) * measured
        products, norms = (np.einsum("nbt,nbt->nb", each, moved) for each in (own, moved))
        found.append(1.001 - np.maximum(products, 0) ** 2 / (squares * norms + 1e-30))
    return np.where(2 * measured.sum(axis=2) > length, found, np.nan)


def _edges(
    own: Values, around: Values, lag: int, start: int, stop: int, length: int
) -> tuple[int, int]:
    """The steps near these ends of blocks between which the lag lowers the error most."""
    gains = np.abs(own - around) - np.abs(own - shifted(around, lag))
    totals = np.r_[0, np.nancumsum(gains)]
    first, last = max(start - length, 0), stop - length
    return (
        first + int(totals[first : start + length].argmin()),
        last + int(totals[last : stop + 2 * length].argmax()),
    )
