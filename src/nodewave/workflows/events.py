"""Finding the most unusual changes in a table, when the user has named none."""

from dataclasses import dataclass
from functools import cached_property
from typing import Any

import numpy as np
import pandas as pd

from nodewave.detection.result import Detection
from nodewave.detection.screening import scan_scores
from nodewave.detection.task import detect
from nodewave.graph import Graph
from nodewave.runtime.arrays import Floats, Ints
from nodewave.workflows.history import history_for_detection

ALPHA = 0.05
# A p-value of ALPHA needs 19 others. The next change shares a signal, so it cannot be one of them.
LEAST_TO_RANK = 21


@dataclass(frozen=True, eq=False)
class Candidates:
    """What can be tested: the change from each dated signal to the next, or else each signal."""

    graph: Graph
    signals: pd.DataFrame
    dated: bool
    seed: int

    @cached_property
    def values(self) -> Floats:
        """A column for each candidate."""
        values = self.signals.to_numpy()
        return np.ascontiguousarray(np.diff(values) if self.dated else values)

    @cached_property
    def testable(self) -> Ints:
        """The candidates that hold a value."""
        return np.flatnonzero(~np.isnan(self.values).all(axis=0))

    @cached_property
    def scores(self) -> Floats | None:
        """How unusual each is among the others, or None if they are too few to rank."""
        if len(self.testable) < LEAST_TO_RANK:
            return None
        scores = scan_scores(self.graph, self.values, self.seed)
        return scores if np.isfinite(scores).sum() >= LEAST_TO_RANK else None

    def names(self, k: int) -> tuple[str, str | None]:
        """The signal of a candidate, and its baseline if it has one."""
        names = self.signals.columns
        return names[k + self.dated], names[k] if self.dated else None

    def test(self, k: int, *, against_the_others: bool) -> Detection:
        """What `nodewave detect` finds, with the table as its history or with `--no-history`."""
        name, before = self.names(k)
        given: dict[str, Any] = {} if before is None else {"baseline": self.signals[before]}
        if against_the_others:
            given["history"] = history_for_detection(self.signals, name, int(self.dated), ALPHA)
        return detect(self.graph, self.signals[name], seed=self.seed, **given)
