"""Sensors that repeat one value for longer than chance allows."""

from collections import defaultdict

import numpy as np

from nodewave.detection.faults.neighbors import neighbor_mean
from nodewave.detection.faults.result import Episode, runs
from nodewave.detection.faults.spread import UNUSUAL, shifted
from nodewave.panel.inference import resolution
from nodewave.runtime.arrays import Floats, Ints, Mask

# One table in fifty may have a false episode.
_EXPECTED_BY_CHANCE = 0.02
# Chances are learned from the first steps of each run, so that a stuck sensor adds little to them.
_FIRST_STEPS = 3
# Any reading that is rounded repeats twice now and then, whatever the learned chance.
_SHORTEST = 4
# From no neighbour that repeats too, in quarters to all.
_CLASSES = 5
# A node that moves by no more than so many rounding steps at a time can rest by itself.
_SLOW = 2
# Instruments are exchanged, so the rounding is read from so many steps on each side of a run.
_AROUND = 50
# The share of unusual scores in a run that the other readings contradict. Sound ones have 1%.
_CONTRADICTED = 0.03
# A sensor that saturates, as for humidity at night, does so for longer than the others predict.
_SATURATED = 0.25


def stuck_episodes(nodes: Ints, values: Floats, at_limit: Mask) -> list[Episode]:
    """Runs of equal values in an (N, T) table that are too unlikely, given what the neighbours did.

    The chance of a repeat is learned for each share of neighbours that repeat too, and apart for
    values `at_limit`, so a dry spell or a night at an empty station is no fault.
    """
    last = _last_reading(values)
    compared, repeats = ~np.isnan(values) & ~np.isnan(last), values == last
    if not repeats.any():
        return []
    mean = neighbor_mean(nodes)
    present = np.maximum(mean @ compared.astype(np.float32), 1e-9)
    share = mean @ repeats.astype(np.float32) / present
    situation = np.ceil(share * (_CLASSES - 1) - 1e-3).astype(np.int8)
    situation += np.int8(_CLASSES) * shifted(at_limit, 1, False)
    situation += np.int8(2 * _CLASSES) * shifted(repeats, 1, False)
    early = compared & ~np.all(
        [shifted(repeats, lag + 1, False) for lag in range(_FIRST_STEPS)], axis=0
    )
    hits, tries = (
        np.bincount(situation[each], minlength=4 * _CLASSES) for each in (early & repeats, early)
    )
    first, further = np.split((hits + 0.5) / (tries + 1), 2)
    # Where first repeats are rare, the further ones that were counted are mostly those of faults.
    chance = np.r_[first, np.minimum(further, np.sqrt(first))].astype(np.float32)[situation]
    # A node that is rounded more coarsely than the rest repeats more often everywhere.
    seen, due = (early & repeats).sum(axis=1), (early * chance).sum(axis=1)
    chance **= np.minimum(np.log(_rate(seen, early)) / np.log(_rate(due, early)), 1)[:, None]
    # A slow quantity rests at all nodes, for longer than the first steps of its runs show.
    chance = np.maximum(chance, mean @ (repeats & ~at_limit).astype(np.float32) / present)
    surprise = np.cumsum(np.where(repeats, -np.log(chance), 0), axis=1, dtype=float)
    counts = np.cumsum(repeats, axis=1, dtype=np.int32)
    rows, starts, stops = runs(repeats | (~compared & ~np.isnan(last)))
    total, count = (each[rows, stops - 1] - each[rows, starts - 1] for each in (surprise, counts))
    unlikely = total > np.log(compared.sum() / _EXPECTED_BY_CHANCE)
    found = unlikely & (count + 1 >= _SHORTEST)
    spans = zip(rows[found], starts[found] - 1, stops[found], strict=True)
    return [Episode(*span, "stuck") for span in spans]


def confirmed(found: list[Episode], values: Floats, at_limit: Mask, score: Floats) -> list[Episode]:
    """The runs that are faults, and not a node at rest.

    A stuck sensor comes back with a jump. One that has twice moved on slowly from about the same
    level rests there, as water does under ice. Where a node is slow, or at a limit as a dry rain
    gauge is, the other readings must contradict the run. More of them must at the node's highest
    value, if it reaches that at other times too.
    """
    rests, doubtful = defaultdict(list), []
    for episode in found:
        node, start, stop, _ = episode
        own = values[node]
        slow = _SLOW * resolution(own[None, max(start - _AROUND, 0) : stop + _AROUND])
        if (after := _pace(own[stop - 1 :])) <= slow:
            rests[node].append(own[start])
        may_rest = at_limit[node, start] or np.fmax(_pace(own[start::-1]), after) <= slow
        scores = score[node, start:stop][~np.isnan(own[start:stop])]
        tops = np.count_nonzero(own == np.nanmax(own))
        saturates = own[start] == np.nanmax(own) and tops >= len(scores) + _SHORTEST
        least = _SATURATED if saturates else _CONTRADICTED if may_rest else -1
        if np.mean(scores > UNUSUAL) > least:
            doubtful.append((episode, own[start], slow))
    return [
        episode
        for episode, level, slow in doubtful
        if np.count_nonzero(np.abs(np.subtract(rests[episode.node], level)) <= 2 * slow) < 2
    ]


def _pace(readings: Floats) -> float:
    """The mean change among the first few, or NaN."""
    first = readings[~np.isnan(readings)][: 2 * _SHORTEST]
    return float(np.abs(np.diff(first)).mean()) if len(first) > 1 else np.nan


def _last_reading(values: Floats) -> Floats:
    """The latest reading before each step, so that a gap does not end a run."""
    steps = np.where(np.isnan(values), 0, np.arange(values.shape[1], dtype=np.int32))
    return shifted(np.take_along_axis(values, np.maximum.accumulate(steps, axis=1), axis=1), 1)


def _rate(hits: Floats, tries: Mask) -> Floats:
    return (hits + 0.5) / (tries.sum(axis=1) + 1)
