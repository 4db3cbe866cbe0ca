"""The result of `check`."""

from dataclasses import dataclass, field
from typing import Any, NamedTuple

import numpy as np
import pandas as pd

from nodewave.runtime.arrays import Ints, Mask, Values

KINDS = ("spike", "stuck", "offset", "drift", "unit", "position", "clock", "range")


def no_remarks() -> pd.DataFrame:
    """The table of remarks, with no row."""
    return pd.DataFrame(columns=["node", "variable", "kind", "size"])


@dataclass(frozen=True, eq=False, repr=False)
class Faults:
    """The suspect readings.

    Attributes:
        flags: In the form that the signals came in, True at each suspect reading. False at gaps.
        expected: In the same form, what the other readings predict, also at gaps. NaN where there
            is nothing to predict from.
        score: In the same form, how far each reading is from what was expected, in standard
            deviations of such errors. It is never negative, and NaN where nothing was judged. A
            long episode can be flagged although each of its scores is small.
        episodes: A row for each fault at one node, in order of time. "node" is a label. "start"
            and "end" are the first and the last column, by label, or for arrays by position.
            "kind" is "spike", "flicker", "stuck", "offset", "drift", "unit", "clock" or "range",
            or for a whole record also "position". "size" is the reading less what was expected:
            the mean over the episode, but for a drift what it has grown to. "severity" is the root
            of the sum of its squared scores, and "rank" is 1 for the most severe episode.
        remarks: A row for each doubt about a node's whole record, with its "node", "variable",
            "kind" and "size". Such readings are flagged only with `whole_records=True`.
    """

    flags: Any
    expected: Any
    score: Any
    episodes: pd.DataFrame
    remarks: pd.DataFrame = field(default_factory=no_remarks)

    def __repr__(self) -> str:
        flags = np.asarray(self.flags)
        parts = [f"{flags.sum():,} of {flags.size:,} values flagged"]
        for name, table in (("episodes", self.episodes), ("remarks", self.remarks)):
            if kinds := [f"{n:,} {kind}" for kind, n in table["kind"].value_counts().items()]:
                parts.append(f"{name}: {', '.join(kinds)}")
        return f"Faults({'; '.join(parts)})"


class Episode(NamedTuple):
    """A lasting fault at the node in this position, over the steps `range(start, stop)`."""

    node: int
    start: int
    stop: int
    kind: str


class Verdict(NamedTuple):
    """What was found in (N, T) values.

    Attributes:
        expected: What the other readings predict.
        score: The size of the error, in standard deviations.
        spikes: The flags that belong to no lasting episode.
        episodes: The lasting ones. Where two overlap, the first counts.
        remarks: The node, the kind and the size of each doubt about a whole record.
    """

    expected: Values
    score: Values
    spikes: Mask
    episodes: list[Episode]
    remarks: list[tuple[int, str, float]]

    def after(self, n_steps: int) -> "Verdict":
        """The verdict without the first steps."""
        kept = np.s_[:, n_steps:]
        episodes = [
            Episode(node, max(start - n_steps, 0), stop - n_steps, kind)
            for node, start, stop, kind in self.episodes
            if stop > n_steps
        ]
        return Verdict(
            self.expected[kept], self.score[kept], self.spikes[kept], episodes, self.remarks
        )


def covered(episodes: list[Episode], shape: tuple[int, ...]) -> Mask:
    """True inside the episodes."""
    mask = np.zeros(shape, bool)
    for node, start, stop, _ in episodes:
        mask[node, start:stop] = True
    return mask


def runs(mask: Mask) -> tuple[Ints, Ints, Ints]:
    """The row, the start and the stop of each run of True along the rows."""
    rows, edges = np.nonzero(np.diff(mask, axis=1, prepend=False, append=False))
    return rows[::2], edges[::2], edges[1::2]
