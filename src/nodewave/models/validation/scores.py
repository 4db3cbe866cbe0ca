"""Estimates beside the measured values that were held out from them."""

from __future__ import annotations

from typing import NamedTuple

import numpy as np

from nodewave.models.summary import Part
from nodewave.runtime.arrays import Floats, Ints

_N_BATCHES = 20


class HeldOut(NamedTuple):
    """n values in the order of their nodes and then their columns, with NaN for no estimate."""

    rows: Ints
    columns: Ints
    truth: Floats
    estimate: Floats
    std: Floats

    def take(self, positions: Ints | slice) -> HeldOut:
        """Some of them."""
        return HeldOut._make(each[positions] for each in self)

    def stretches(self) -> Ints:
        """The number of the stretch of columns that each lies in."""
        return self.columns * _N_BATCHES // (self.columns.max(initial=0) + 1)

    def error_of_sum(self, residuals: Floats) -> float:
        """The standard error of a sum with one term of mean 0 for each value.

        Errors that lie close together are related, so it comes from the sums over whole stretches
        of columns, or over whole nodes if that is larger.
        """
        sums = (np.bincount(by, residuals) for by in (self.stretches(), self.rows))
        return float(max(map(np.linalg.norm, sums)))

    def part(self, name: str, parameters: str, errors: Floats | None = None) -> Part:
        """A row of the summary, with the root-mean-square of these errors or of its own."""
        squares = (self.estimate - self.truth if errors is None else errors) ** 2
        known = ~np.isnan(squares)
        if not known.any():
            return Part(name, parameters)
        error = float(np.sqrt(squares[known].mean()))
        scatter = self.error_of_sum(np.nan_to_num(squares - error**2))
        return Part(name, parameters, error, float(scatter / known.sum() / (2 * error or 1)))
