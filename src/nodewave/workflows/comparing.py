"""Comparing dictionaries on a table as users have it: with gaps, and perhaps very long."""

from collections.abc import Callable, Sequence

import numpy as np
import pandas as pd

import nodewave as nw
from nodewave.files import Dataset
from nodewave.graph import Graph
from nodewave.runtime.arrays import evenly
from nodewave.runtime.progress import stage
from nodewave.workflows.estimates import recover
from nodewave.workflows.names import Words
from nodewave.workflows.wording import counted

# The mean error of the most signals has a standard error of a twentieth of their spread, and that
# of the fewest a seventh. Between them, the number of values keeps the time about the same.
_FEWEST_COMPARED, _MOST_COMPARED, MOST_VALUES = 50, 400, 100_000
# For each signal that is judged, so many are filled, for the dictionaries that learn.
_TAUGHT_PER_JUDGED = 4


def usual_number_compared(graph: Graph) -> int:
    """On how many signals the dictionaries are judged, unless the user says."""
    return min(max(MOST_VALUES // graph.n_nodes, _FEWEST_COMPARED), _MOST_COMPARED)


def taught_by(
    dataset: Dataset, signals: pd.DataFrame, most: int, note: Callable[[str], None]
) -> pd.DataFrame:
    """The signals that a comparison on `most` of them needs. The others need not be filled."""
    whole = np.flatnonzero(signals.notna().all())
    # Filled values are easier to fit than measured ones, so they are avoided where gaps are rare.
    is_rare = len(whole) >= max(_TAUGHT_PER_JUDGED * most, signals.shape[1] / 2)
    kept = evenly(
        whole if is_rare else np.flatnonzero(signals.notna().any()), _TAUGHT_PER_JUDGED * most
    )
    if len(kept) < _TAUGHT_PER_JUDGED * most or len(kept) == signals.shape[1]:
        return signals
    note(f"Using {len(kept):,} of the {Words.of(dataset).steps(signals.shape[1])}, evenly spaced.")
    return signals.iloc[:, kept]


def without_gaps(
    dataset: Dataset,
    signals: pd.DataFrame,
    seed: int,
    note: Callable[[str], None],
) -> tuple[pd.DataFrame, pd.DataFrame]:
    """The signals filled, and a mask of the values that could not be recovered."""
    empty = signals.columns[signals.isna().all()]
    left_out = empty if len(empty) < signals.shape[1] else empty[:0]
    if len(left_out):
        note(f"Left out {Words.of(dataset).steps(len(empty))} without a value, as {empty[0]!r}.")
    if n_gaps := int(signals.drop(columns=left_out).isna().to_numpy().sum()):
        # The empty signals stay for this, since without dates they mark the passing of time.
        with stage("Filling the gaps"):
            signals = recover(dataset, signals, seed=seed).signal
        note(f"Filled {counted(n_gaps, 'gap')} first, with recover.")
    signals = signals.drop(columns=left_out)
    undetermined = signals.isna()
    if undetermined.to_numpy().any():
        note("Values that could not be recovered were set to the signal's mean.")
        signals = signals.fillna(signals.mean())
    return signals, undetermined


def compare_some(
    dataset: Dataset,
    signals: pd.DataFrame,
    n_terms: Sequence[int],
    dictionaries: list[str] | None,
    seed: int,
    note: Callable[[str], None],
    most: int | None = None,
) -> pd.DataFrame:
    """`nw.compare`, judged on at most `most` evenly spaced signals."""
    if signals.shape[1] > (most := most or usual_number_compared(dataset.graph)):
        steps = Words.of(dataset).steps()
        note(f"Comparing on {most:,} evenly spaced {steps} of {signals.shape[1]:,}.")
    return nw.compare(
        dataset.graph,
        signals.to_numpy(),
        n_terms=n_terms,
        dictionaries=dictionaries,
        max_signals=most,
        seed=seed,
    )
