"""Comparing dictionaries on a table as users have it: with gaps, and perhaps very long."""

from collections.abc import Callable
from typing import Any, NamedTuple

import numpy as np
import pandas as pd

import nodewave as nw
from nodewave.files import Dataset
from nodewave.runtime.arrays import evenly
from nodewave.runtime.progress import stage
from nodewave.workflows.estimates import recover
from nodewave.workflows.names import Words
from nodewave.workflows.wording import counted

# The mean error of the most signals has a standard error of a twentieth of their spread, and that
# of the fewest a seventh. Between them, the number of values keeps the time about the same.
_FEWEST_COMPARED, _MOST_COMPARED, MOST_VALUES = 50, 400, 100_000
# For each signal that is judged, so many are kept, for the dictionaries that learn.
_KEPT_PER_JUDGED = 4


class Comparison(NamedTuple):
    """The steps from a data set's signals to their errors. `note` is told what each step did."""

    dataset: Dataset
    seed: int
    note: Callable[[str], None]

    @property
    def usual_count(self) -> int:
        """On how many signals the dictionaries are judged, unless the user says."""
        return min(max(MOST_VALUES // self.dataset.graph.n_nodes, _FEWEST_COMPARED), _MOST_COMPARED)

    def subset(self, signals: pd.DataFrame, n_judged: int) -> pd.DataFrame:
        """The signals that judging so many of them needs. The others need not be filled."""
        count, usable = _KEPT_PER_JUDGED * n_judged, np.flatnonzero(signals.notna().all())
        # Filled values are easier to fit than measured ones, so they are avoided if gaps are rare.
        if len(usable) < max(count, signals.shape[1] / 2):
            usable = np.flatnonzero(signals.notna().any())
        if len(usable) < count or count == signals.shape[1]:
            return signals
        self.note(f"Using {count:,} of the {self._steps(signals.shape[1])}, evenly spaced.")
        return signals.iloc[:, evenly(usable, count)]

    def filled(self, signals: pd.DataFrame) -> tuple[pd.DataFrame, pd.DataFrame]:
        """The signals without gaps, and a mask of the values that could not be recovered."""
        empty = signals.columns[signals.isna().all()]
        left_out = empty if len(empty) < signals.shape[1] else empty[:0]
        if len(left_out):
            self.note(f"Left out {self._steps(len(empty))} without a value, as {empty[0]!r}.")
        if n_gaps := int(signals.drop(columns=left_out).isna().to_numpy().sum()):
            # The empty signals stay for this, since without dates they mark the passing of time.
            with stage("Filling the gaps"):
                signals = recover(self.dataset, signals, seed=self.seed).signal
            self.note(f"Filled {counted(n_gaps, 'gap')} first, with recover.")
        signals = signals.drop(columns=left_out)
        undetermined = signals.isna()
        if undetermined.to_numpy().any():
            self.note("Values that could not be recovered were set to the signal's mean.")
            signals = signals.fillna(signals.mean())
        return signals, undetermined

    def errors(self, signals: pd.DataFrame, n_judged: int, **options: Any) -> pd.DataFrame:
        """`nw.compare`, judged on at most so many evenly spaced signals."""
        if (count := signals.shape[1]) > n_judged:
            self.note(f"Comparing on {n_judged:,} evenly spaced {self._steps()} of {count:,}.")
        graph, values = self.dataset.graph, signals.to_numpy()
        return nw.compare(graph, values, max_signals=n_judged, seed=self.seed, **options)

    def _steps(self, count: int | None = None) -> str:
        return Words.of(self.dataset).steps(count)
