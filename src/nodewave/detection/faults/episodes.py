"""From a verdict to flags and a table of episodes, with one row for one fault."""

import numpy as np
import pandas as pd

from nodewave.detection.faults.records import CONVERSIONS
from nodewave.detection.faults.result import KINDS, Verdict
from nodewave.runtime.arrays import Floats, Ints, Mask

# Three wrong readings in a row have a level.
_LONGEST_SPIKE = 2
# Where one reading in a hundred is a spike, so many runs this close together come by chance for
# one spike in two thousand.
_FLICKER_RUNS, FLICKER_PAUSE = 4, 8
# Two runs are one fault if the pause between them is at most this share of the shorter one.
_SHORT_PAUSE = 0.25
_SPIKE, _RANGE = KINDS.index("spike"), KINDS.index("range")


def list_episodes(
    values: Floats, departures: Floats, verdict: Verdict, outside: Mask, in_time: bool
) -> tuple[Mask, pd.DataFrame]:
    """The flags of (N, S) values, and the episodes with positions for nodes and steps.

    Readings amid a fault that flickers are flagged with it, except between those `outside` the
    bounds, whose test is exact.
    """
    measured = ~np.isnan(values)
    kinds = np.where(verdict.spikes, np.int8(_SPIKE), np.int8(-1))
    for episode in reversed(verdict.episodes):
        kinds[episode.node, episode.start : episode.stop] = KINDS.index(episode.kind)
    flags, rows = outside.copy(), []
    for found in ((kinds >= 0) & measured & ~outside, outside):
        kinds[outside] = _RANGE
        for node in np.flatnonzero(found.any(axis=1)):
            steps = np.flatnonzero(measured[node] & (found is outside or ~outside[node]))
            for first, stop in _spans(found[node, steps], kinds[node, steps], in_time):
                span = steps[first:stop]
                cells = node, span[outside[node, span]] if found is outside else span
                flags[cells] = True
                kind, size = _kind_and_size(kinds[cells], values[cells], departures[cells])
                severity = np.sqrt(np.nansum(np.square(verdict.score[cells], dtype=float)))
                rows.append((node, span[0], span[-1], kind, size, severity))
    table = pd.DataFrame(rows, columns=["node", "start", "end", "kind", "size", "severity"])
    types = {"node": int, "start": int, "end": int, "kind": str, "size": float, "severity": float}
    return flags, table.astype(types).sort_values(["start", "node"], ignore_index=True)


def _spans(flags: Mask, kinds: Ints, in_time: bool) -> Ints:
    """The start and the stop of each fault among one node's readings."""
    if not in_time:
        return np.flatnonzero(flags)[:, None] + np.arange(2)
    starts, stops = np.flatnonzero(np.diff(flags, prepend=False, append=False)).reshape(-1, 2).T
    pauses, lengths = starts[1:] - stops[:-1], stops - starts
    close = pauses <= FLICKER_PAUSE
    chains = np.r_[0, np.cumsum(~close)]
    joined = close & (np.bincount(chains)[chains[1:]] >= _FLICKER_RUNS)
    joined |= pauses <= _SHORT_PAUSE * np.minimum(lengths[1:], lengths[:-1])
    return np.column_stack([starts[np.r_[True, ~joined]], stops[np.r_[~joined, True]]])


def _kind_and_size(kinds: Ints, values: Floats, departures: Floats) -> tuple[str, float]:
    """The kind of most of an episode's readings, and its size."""
    kind = KINDS[np.bincount(kinds[kinds >= 0]).argmax()]
    if kind == "spike" and len(kinds) > _LONGEST_SPIKE:
        kind = "offset" if (kinds == _SPIKE).all() else "flicker"
    known = (kinds >= 0) & ~np.isnan(departures)
    if not known.any():
        return kind, np.nan
    size = float(departures[known].mean())
    lasting = kind in ("offset", "drift") and (kinds > _SPIKE).any()
    if lasting and _converted(values[known], departures[known]):
        return "unit", size
    # A ramp from 0 ends at twice its mean.
    return kind, 2 * size if kind == "drift" else size


def _converted(values: Floats, departures: Floats) -> bool:
    """Whether a change of unit explains the departures within a tenth of their size."""
    size = np.median(departures)
    by_offset = np.abs(departures - size).mean()
    gains, shifts = CONVERSIONS.T[..., None]
    misfit = values - gains * (values - departures) - shifts
    # Some small factor matches almost any offset, so it must also fit the ups and downs better.
    distinct = (shifts[:, 0] != 0) | (np.abs(np.log10(gains[:, 0])) > 0.9)
    follows = np.abs(misfit).mean(axis=1) <= np.where(distinct, 2, 0.8) * by_offset
    follows &= (np.abs(misfit).mean(axis=1) < abs(size) / 3) & (np.ptp(values) > 0)
    return bool((follows & (np.abs(misfit.mean(axis=1)) < abs(size) / 10)).any())
