"""The readings that a monitor keeps: to merge late ones into, and to learn from again."""

from __future__ import annotations

from collections.abc import Hashable, Sequence
from dataclasses import dataclass, replace

import numpy as np

from nodewave.runtime.arrays import Floats, Ints, Mask

UNDATED = -(2**62)
"""The time of a signal that has no date."""


@dataclass(frozen=True, eq=False)
class Log:
    """The latest K signals of one variable, in the order in which they are scanned.

    Attributes:
        values: (N, K), as given.
        times: As in `Dates`, or `UNDATED`.
        labels: As given, or None.
        steps: (2, K), the step and the phase of each, once it has been scanned.
        in_event: (N, K), True where a node was part of an event, likewise.
        first: How many earlier signals have been dropped.
    """

    values: Floats
    times: Ints
    labels: list[Hashable]
    steps: Ints
    in_event: Mask
    first: int = 0

    @classmethod
    def of(cls, values: Floats, times: Ints, labels: Sequence[Hashable]) -> Log:
        """Signals that have not been scanned."""
        steps = np.zeros((2, len(times)), np.int64)
        return cls(values, times, list(labels), steps, np.zeros(values.shape, bool))

    def __len__(self) -> int:
        return len(self.times)

    def take(self, columns: Ints) -> Log:
        """A copy of some columns."""
        labels, times = [self.labels[k] for k in columns], self.times[columns]
        found = self.steps[:, columns], self.in_event[:, columns]
        return Log(self.values[:, columns], times, labels, *found, self.first)

    def last(self, count: int) -> Log:
        """Without all but the last signals."""
        n_dropped = max(len(self) - count, 0)
        return replace(self.take(np.arange(n_dropped, len(self))), first=self.first + n_dropped)

    def places(self, new: Log, slack: float, by_name: bool) -> tuple[Ints, Mask]:
        """The column at which each new signal belongs, and whether that holds it already.

        Times within the `slack` are the same. Undated signals come last, unless known `by_name`.
        """
        rising = np.r_[np.maximum.accumulate(self.times), -UNDATED]
        places = np.searchsorted(rising, new.times - int(slack))
        is_known = rising[places] <= new.times + int(slack)
        undated = np.flatnonzero(new.times == UNDATED)
        named = {label: k for k, label in enumerate(self.labels)} if by_name else {}
        places[undated] = [named.get(new.labels[k], len(self)) for k in undated]
        is_known[undated] = places[undated] < len(self)
        return places, is_known

    def news(self, new: Log, places: Ints, is_known: Mask) -> Mask:
        """True at each of the new readings that the log does not hold just so."""
        found = ~np.isnan(new.values)
        found[:, is_known] &= new.values[:, is_known] != self.values[:, places[is_known]]
        return found

    def merged(self, new: Log, places: Ints, is_known: Mask) -> Log:
        """With the new readings in their `places`. A gap replaces nothing."""
        added = new.take(np.flatnonzero(~is_known))
        values, at = self.values.copy(), places[is_known]
        values[:, at] = np.where(
            np.isnan(new.values[:, is_known]), values[:, at], new.values[:, is_known]
        )
        both = Log(
            np.hstack([values, added.values]),
            np.r_[self.times, added.times],
            self.labels + added.labels,
            np.hstack([self.steps, added.steps]),
            np.hstack([self.in_event, added.in_event]),
            self.first,
        )
        order = np.insert(
            np.arange(len(self)), places[~is_known], len(self) + np.arange(len(added))
        )
        return both.take(order)

    def with_nodes(self, n_nodes: int) -> Log:
        """With empty rows for further nodes."""
        rows = (0, n_nodes - len(self.values)), (0, 0)
        values = np.pad(self.values, rows, constant_values=np.nan)
        return replace(self, values=values, in_event=np.pad(self.in_event, rows))

    def ordinary(self, columns: slice) -> Floats:
        """The values of these columns, with gaps at the events."""
        return np.where(self.in_event[:, columns], np.nan, self.values[:, columns])
