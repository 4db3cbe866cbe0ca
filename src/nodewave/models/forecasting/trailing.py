"""Means that look only backward, so that no value after an origin can reach a forecast."""

from __future__ import annotations

from typing import NamedTuple

import numpy as np

from nodewave.runtime.arrays import Floats, Ints, Mask, Values


class Cases(NamedTuple):
    """Forecasts to make: of a node, from the last step that is known, so many steps ahead."""

    nodes: Ints
    origins: Ints
    leads: Ints

    @classmethod
    def grid(cls, nodes: Ints, origins: Ints, leads: Ints) -> Cases:
        """Every combination, in the order of an array shaped (nodes, origins, leads)."""
        return cls._make(x.ravel() for x in np.meshgrid(nodes, origins, leads, indexing="ij"))

    @property
    def targets(self) -> Ints:
        """The steps that are forecast."""
        return self.origins + self.leads

    def take(self, positions: Ints | Mask | slice) -> Cases:
        """Some of them."""
        return Cases._make(each[positions] for each in self)

    def last_cycle(self, period: int, later: int = 0) -> Ints:
        """The latest known step in the phase of each target, or in a phase so much `later`."""
        return self.origins - (-self.leads - later) % period


class Trailing:
    """An (N, T) table with gaps, from which the mean of any run of steps costs O(1)."""

    def __init__(self, table: Floats) -> None:
        self.table, measured = table, ~np.isnan(table)
        self._sums = np.zeros((len(table), table.shape[1] + 1))
        self._counts = np.zeros(self._sums.shape, np.float32)
        np.cumsum(np.where(measured, table, 0), axis=1, out=self._sums[:, 1:])
        np.cumsum(measured, axis=1, out=self._counts[:, 1:])

    def at(self, nodes: Ints, steps: Ints) -> Floats:
        """The entries, with NaN before the first step."""
        found = self.table.take(nodes * self.table.shape[1] + steps, mode="clip")
        found[steps < 0] = np.nan
        return found

    def mean(self, nodes: Ints, steps: Ints, *widths: int | Ints) -> list[Floats]:
        """For each width, the mean of so many steps that end with these. NaN if all are gaps."""
        first = nodes * self._sums.shape[1]
        end = first + np.maximum(steps + 1, 0)
        total, count = self._sums.take(end), self._counts.take(end)
        starts = (np.maximum(end - width, first) for width in widths)
        return [
            ratio(total - self._sums.take(start), count - self._counts.take(start))
            for start in starts
        ]

    def means(self, width: int) -> Floats:
        """(N, T), the `mean` at every entry."""
        return ratio(*(_since(each[:, 1:], width) for each in (self._sums, self._counts)))


def cycle_means(table: Floats, period: int, count: int) -> Floats:
    """(N, T), the mean of each entry and of those in its phase before it, over `count` cycles."""
    n_nodes, n_steps = table.shape
    padded = np.full((n_nodes, -(-n_steps // period) * period), np.nan)
    padded[:, :n_steps] = table
    measured = ~np.isnan(padded)
    sums, counts = (
        _since(each.reshape(n_nodes, -1, period).cumsum(axis=1), count).reshape(n_nodes, -1)
        for each in (np.where(measured, padded, 0), measured.astype(np.float32))
    )
    return ratio(sums[:, :n_steps], counts[:, :n_steps])


def delayed(table: Floats, lag: int) -> Floats:
    """(N, T), each entry from so many steps before."""
    return np.pad(table, ((0, 0), (lag, 0)), constant_values=np.nan)[:, :-lag]


def ratio(sums: Floats, counts: Floats) -> Floats:
    """NaN where nothing was counted."""
    with np.errstate(invalid="ignore", divide="ignore"):
        return sums / counts


def otherwise(first: Values, second: Values | float) -> Values:
    """The first, and the second at its gaps."""
    return np.where(np.isnan(first), second, first)


def _since(totals: Values, width: int) -> Values:
    """From running totals along axis 1, the totals of the last `width`."""
    found = totals.copy()
    found[:, width:] -= totals[:, :-width]
    return found
