"""From flags to the table of episodes."""

import numpy as np
import pandas as pd

from nodewave.detection.faults.result import Verdict, runs
from nodewave.detection.faults.sites import CONVERSIONS
from nodewave.panel.quantity import Quantity
from nodewave.runtime.arrays import Floats, Mask

_LONGEST_SPIKE = 2


def list_episodes(
    values: Floats, verdict: Verdict, quantity: Quantity
) -> tuple[Mask, pd.DataFrame]:
    """The flags of (N, S) values, and the episodes with positions for nodes and steps."""
    measured, departures = ~np.isnan(values), quantity.difference(values, verdict.expected)
    taken, rows = np.zeros(values.shape, bool), []
    for node, start, stop, kind in verdict.episodes:
        steps = start + np.flatnonzero(measured[node, start:stop] & ~taken[node, start:stop])
        if len(steps):
            taken[node, steps] = True
            named = _kind_and_size(kind, values[node, steps], departures[node, steps])
            rows.append((node, steps[0], steps[-1], *named))
    spikes = verdict.spikes & ~taken
    if verdict.in_time:
        nodes, starts, stops = runs(spikes)
    else:
        nodes, starts = np.nonzero(spikes)
        stops = starts + 1
    lengths = stops - starts
    sums = np.add.reduceat(departures[spikes], np.cumsum(lengths) - lengths)
    kinds = np.where(lengths > _LONGEST_SPIKE, "offset", "spike")
    short = {
        "node": nodes,
        "start": starts,
        "end": stops - 1,
        "kind": kinds,
        "size": sums / lengths,
    }
    table = pd.DataFrame(short)
    if rows:
        table = pd.concat([table, pd.DataFrame(rows, columns=table.columns)])
    return taken | spikes, table.sort_values(["start", "node"], ignore_index=True)


def _kind_and_size(kind: str, values: Floats, departures: Floats) -> tuple[str, float]:
    values, departures = values[departures == departures], departures[departures == departures]
    if not len(values):
        return kind, np.nan
    size = float(departures.mean())
    if kind in ("offset", "drift") and _converted(values, departures):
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
    return bool((follows & (np.abs(misfit.mean(axis=1)) < abs(size) / 10)).any())
