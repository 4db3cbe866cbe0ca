"""The distribution of each value on its own."""

from __future__ import annotations

from collections.abc import Callable, Iterator, Sequence
from dataclasses import dataclass, replace
from typing import NamedTuple, TypeAlias

import numpy as np
from scipy.special import ndtr

from nodewave.models.validation.shape import ErrorShape, nearness
from nodewave.panel.quantity import Quantity
from nodewave.runtime.arrays import Floats, Ints, Mask, Values

Sampler: TypeAlias = Callable[[np.random.Generator], Floats]
"""Draws a table of standard normal scores, which go together as the errors do."""


class _Gaps(NamedTuple):
    """The uncertain entries that have one shape, and what is known of each."""

    shape: ErrorShape
    quantity: Quantity
    at: tuple[Ints, ...]
    center: Floats
    std: Floats
    low: Floats
    high: Floats
    near: Floats
    classes: Ints

    def inside(self) -> tuple[Floats, Floats]:
        """The range of the values that do not lie at a bound where others pile up."""
        step = self.quantity.resolution * (self.shape.at_bound[self.classes] > 0)
        low = np.where((self.near > 0) & (step > 0), self.low + step, -np.inf)
        return low, np.where((self.near < 0) & (step > 0), self.high - step, np.inf)

    def possible(self, values: Floats) -> Floats:
        return (
            self.quantity.confine(values)
            if self.quantity.turn
            else values.clip(self.low, self.high)
        )


@dataclass(frozen=True, eq=False)
class Marginals:
    """value = center + std × an error of some shape, kept inside limits. Tables are (N, S).

    Attributes:
        center: The model's central value. It is the reading where `std` is 0.
        std: The calibrated standard deviation.
        kinds: For each entry, its place in `shapes` and `quantities`. It may be (1, S) or (N, 1).
        shapes: Of the errors.
        quantities: The possible values.
        limits: The lows and the highs of single entries, if some are narrower than their quantity.
    """

    center: Floats
    std: Floats
    kinds: Ints
    shapes: tuple[ErrorShape, ...]
    quantities: tuple[Quantity, ...]
    limits: tuple[Floats, Floats] | None = None

    @classmethod
    def of(
        cls, center: Floats, std: Floats, quantity: Quantity, shape: ErrorShape | None = None
    ) -> Marginals:
        """With one shape for all, by default the normal one."""
        return cls(center, std, np.zeros((1, 1), np.int16), (shape or ErrorShape(),), (quantity,))

    @classmethod
    def side_by_side(cls, parts: Sequence[Marginals]) -> Marginals:
        """Tables with the same rows."""
        if len(parts) == 1:
            return parts[0]
        firsts = np.cumsum([0] + [len(each.shapes) for each in parts[:-1]], dtype=np.int16)
        limits = None
        if any(each.limits for each in parts):
            lows, highs = zip(*(each._all_limits() for each in parts), strict=True)
            limits = np.hstack(lows), np.hstack(highs)
        return cls(
            np.hstack([each.center for each in parts]),
            np.hstack([each.std for each in parts]),
            np.hstack([each._whole(each.kinds) + k for each, k in zip(parts, firsts, strict=True)]),
            tuple(shape for each in parts for shape in each.shapes),
            tuple(quantity for each in parts for quantity in each.quantities),
            limits,
        )

    def replaced(self, at: Values, other: Marginals) -> Marginals:
        """With the entries of `other` where the mask `at` is True."""
        return Marginals(
            np.where(at, other.center, self.center),
            np.where(at, other.std, self.std),
            np.where(at, other.kinds + len(self.shapes), self.kinds),
            self.shapes + other.shapes,
            self.quantities + other.quantities,
            self.limits,
        )

    def columns(self, kept: Ints) -> Marginals:
        """Some of the columns."""
        center, std, kinds = (self._whole(x)[:, kept] for x in (self.center, self.std, self.kinds))
        limits = self.limits and (self.limits[0][:, kept], self.limits[1][:, kept])
        return replace(self, center=center, std=std, kinds=kinds, limits=limits)

    def given(self, readings: Floats) -> Marginals:
        """With these values for certain, except where they are NaN."""
        gaps = np.isnan(readings)
        center, std = np.where(gaps, self.center, readings), np.where(gaps, self.std, 0)
        return replace(self, center=center, std=std)

    def point(self, which: str) -> Floats:
        """The "mean" or the "median" of each value."""
        table = self.center.copy()
        for gaps in self._gaps():
            shifts = gaps.shape.means if which == "mean" else gaps.shape.medians
            found = gaps.center + gaps.std * shifts[gaps.classes]
            if which == "median":
                bound = np.where(gaps.near > 0, gaps.low, gaps.high)
                found = np.where(gaps.shape.at_bound[gaps.classes] > 0.5, bound, found)
            table[gaps.at] = gaps.possible(found)
        return table

    def is_certain(self) -> Mask:
        """True at the readings."""
        return self.std == 0

    def extremes(self) -> tuple[Floats, Floats]:
        """The lowest and the highest that each value can be."""
        low, high = self.center.copy(), self.center.copy()
        for gaps in self._gaps():
            low[gaps.at], high[gaps.at] = gaps.low, gaps.high
        return low, high

    def end(self, score: float) -> Floats:
        """Where an interval ends at this normal score. Angles reach at most half a turn."""
        table, outer = self.center.copy(), np.maximum if score > 0 else np.minimum
        points = self.point("mean"), self.point("median")
        for gaps in self._gaps():
            reach = gaps.std * gaps.shape.tail(score)
            if turn := gaps.quantity.turn:
                table[gaps.at] = gaps.center + reach.clip(-turn / 2, turn / 2)
            else:
                end = gaps.possible(gaps.center + reach)
                table[gaps.at] = outer(end, outer(points[0][gaps.at], points[1][gaps.at]))
        return table

    def values(self, sampler: Sampler, rng: np.random.Generator) -> Iterator[Floats]:
        """Draws without end: the quantiles at the scores that the `sampler` gives."""
        all_gaps = [(gaps, gaps.inside()) for gaps in self._gaps()]
        while True:
            table, own, common = self.center.copy(), sampler(rng), rng.standard_normal()
            for gaps, inside in all_gaps:
                doubt = gaps.shape.doubt
                drawn = np.sqrt(1 - doubt**2) * own[gaps.at] + doubt * common
                found = gaps.center + gaps.std * gaps.shape.errors(gaps.classes, drawn)
                found = found.clip(*inside)
                beyond = ndtr(np.sign(gaps.near) * drawn) < gaps.shape.at_bound[gaps.classes]
                found[beyond] = np.where(gaps.near > 0, gaps.low, gaps.high)[beyond]
                table[gaps.at] = gaps.possible(found.round() if gaps.quantity.counts else found)
            yield table

    def share_up_to(self, limit: Floats, strictly: bool) -> Floats:
        """The chance that each value is at most the (1, S) `limit`, or `strictly` below it."""
        compare, limit = np.less if strictly else np.less_equal, self._whole(limit)
        table = np.where(np.isnan(self.center), np.nan, compare(self.center, limit))
        for gaps in self._gaps():
            own, at_bound = limit[gaps.at], gaps.shape.at_bound[gaps.classes]
            share = gaps.shape.share_below(gaps.classes, (own - gaps.center) / gaps.std)
            low, high = gaps.inside()
            share = np.where(compare(high, own), 1, share * compare(low, own))
            share = np.where(
                gaps.near > 0, np.maximum(share, at_bound), np.minimum(share, 1 - at_bound)
            )
            table[gaps.at] = np.where(compare(gaps.high, own), 1, share * compare(gaps.low, own))
        return np.where(np.isnan(limit), np.nan, table)

    def _gaps(self) -> Iterator[_Gaps]:
        uncertain = self.std > 0
        for k, (shape, quantity) in enumerate(zip(self.shapes, self.quantities, strict=True)):
            at = np.nonzero(uncertain & (self.kinds == k))
            center, std = self.center[at], self.std[at]
            low, high = (-np.inf, np.inf) if quantity.turn else (quantity.low, quantity.high)
            near = nearness(center, shape.unit or std, low, high)
            lows, highs = np.full(len(std), low), np.full(len(std), high)
            if self.limits:
                lows, highs = np.fmax(lows, self.limits[0][at]), np.fmin(highs, self.limits[1][at])
            yield _Gaps(shape, quantity, at, center, std, lows, highs, near, shape.classes(near))

    def _whole(self, table: Values) -> Values:
        return np.broadcast_to(table, self.center.shape)

    def _all_limits(self) -> tuple[Floats, Floats]:
        return self.limits or (self._whole(np.array(-np.inf)), self._whole(np.array(np.inf)))
