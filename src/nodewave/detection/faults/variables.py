"""Several variables as evidence for each other: a storm moves them all, and a fault moves one."""

from collections.abc import Sequence

import numpy as np

from nodewave.detection.faults.real_events import LIKE, NOTABLE
from nodewave.detection.faults.result import Verdict, covered
from nodewave.detection.faults.spread import far_beyond
from nodewave.runtime.arrays import Floats, Mask

# No weather makes a sensor stick or a clock jump, so those faults stand and confirm nothing.
_MAY_BE_REAL = ("offset", "drift")


def without_shared_events(verdicts: Sequence[Verdict], tables: Sequence[Floats]) -> list[Verdict]:
    """The verdicts on (N, T) tables, less the departures that a node shows in other variables too.

    It takes two of the others, or the only one, with scores of a like size. A logger that fails
    can spoil all its variables, so readings far beyond those of the whole network stay flagged.
    """
    if len(verdicts) < 2:
        return list(verdicts)
    scores = np.stack(list(map(_evidence, verdicts, tables)))
    found = []
    for k, (verdict, own) in enumerate(zip(verdicts, scores, strict=True)):
        others = np.delete(np.arange(len(scores)), k)
        rows, steps = np.nonzero(verdict.spikes)
        spikes = verdict.spikes.copy()
        spikes[rows, steps] = ~_is_shared(own[rows, steps], scores[:, rows, steps][others])
        episodes = []
        for each in verdict.episodes:
            inside = scores[:, each.node, each.start : each.stop]
            means = np.nansum(inside, axis=1) / np.maximum((~np.isnan(inside)).sum(axis=1), 1)
            means[np.isnan(inside).all(axis=1)] = np.nan
            if not _is_shared(means[k], means[others]):
                episodes.append(each)
        found.append(verdict._replace(spikes=spikes, episodes=episodes))
    return found


def _evidence(verdict: Verdict, values: Floats) -> Floats:
    """The scores of the readings that may be real, and elsewhere NaN."""
    sound = ~verdict.spikes & ~covered(verdict.episodes, values.shape)
    broken = covered([e for e in verdict.episodes if e.kind not in _MAY_BE_REAL], values.shape)
    broken |= far_beyond(values, values[sound & ~np.isnan(values)])
    return np.where(broken | np.isnan(values), np.nan, verdict.score).astype(np.float32)


def _is_shared(own: Floats, others: Floats) -> Mask:
    alike = (others > NOTABLE) & (others > own * LIKE / 2)
    return alike.sum(axis=0) >= np.clip((~np.isnan(others)).sum(axis=0), 1, 2)
