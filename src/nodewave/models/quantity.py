"""What kind of quantity the values are: its bounds, whether it is an angle, and its units."""

from __future__ import annotations

import re
from dataclasses import dataclass
from numbers import Real
from typing import Any, Literal, TypeAlias

import numpy as np
import pandas as pd

from nodewave.errors import InputError, argument
from nodewave.graph import Graph
from nodewave.graph.access import weight_matrix
from nodewave.runtime.arguments import positive_number
from nodewave.runtime.arrays import Floats, Mask

Limits: TypeAlias = tuple[float | None, float | None]
Bounds: TypeAlias = Limits | Literal["auto"] | None

# Instruments near their zero read a little below it in a few percent of their values.
_MOST_STRAYS = 0.05
# A bell curve has about twice as many values just inside a point of its tail as just outside.
_SHARP_EDGE = 10
# A table with more columns than this holds steps or cases, and not one variable in each.
_MOST_VARIABLES = 50


@dataclass(frozen=True)
class Quantity:
    """The values that are possible.

    Attributes:
        low: The least, or −inf.
        high: The greatest, or inf.
        turn: For angles and phases the full turn, and then `low` is where the turn begins.
    """

    low: float = -np.inf
    high: float = np.inf
    turn: float | None = None

    @property
    def limits(self) -> Limits | None:
        """The bounds as users write them."""
        low, high = (float(side) if np.isfinite(side) else None for side in (self.low, self.high))
        return None if self.turn or (low is None and high is None) else (low, high)

    def within(self, other: Quantity) -> Quantity:
        """The values that are possible for both. Angles stay as they are."""
        if self.turn or other.turn:
            return self
        return Quantity(max(self.low, other.low), min(self.high, other.high))

    def confine(self, values: Floats) -> Floats:
        """The nearest possible values. NaN stays."""
        if self.turn:
            turned = (values - self.low) % self.turn
            # Round-off just short of the full turn would read as 360 where 0 is meant.
            return self.low + np.where(turned > (1 - 1e-9) * self.turn, 0, turned)
        return np.clip(values, self.low, self.high) if self.limits else values

    def difference(self, first: Floats, second: Floats) -> Floats:
        """`first` − `second`, the short way round for angles."""
        if not self.turn:
            return first - second
        return (first - second + self.turn / 2) % self.turn - self.turn / 2

    def to_plane(self, angles: Floats) -> tuple[Floats, Floats]:
        """The cosines and sines of angles, which can be averaged as the angles cannot."""
        assert self.turn
        radians = angles * (2 * np.pi / self.turn)
        return np.cos(radians), np.sin(radians)

    def from_plane(self, cosines: Floats, sines: Floats) -> Floats:
        """The angles of these vectors."""
        assert self.turn
        return self.confine(np.arctan2(sines, cosines) * (self.turn / (2 * np.pi)))


def settle_quantity(
    graph: Graph, values: Floats, bounds: Bounds = "auto", circular: float | None = None
) -> Quantity:
    """Check the user's `bounds` and `circular`, and read "auto" from (N, S) values with gaps.

    Under "auto" a side is bounded where the values pile up, or else at 0 if they keep to one side
    of it. A few strays past the limit do not count.
    """
    automatic = isinstance(bounds, str) and bounds == "auto"
    if circular is not None:
        turn = positive_number("circular", circular)
        if not automatic and bounds is not None:
            raise InputError("An angle has no bounds. Give bounds or circular, and not both.")
        return Quantity(-turn / 2 if (values < 0).any() else 0.0, turn=turn)
    if not automatic:
        return _given_bounds(bounds, values)
    known = values[~np.isnan(values)]
    known.sort()
    if not known.size or known[0] == known[-1]:
        return Quantity()
    low, high = _lower_limit(graph, values, known), _lower_limit(graph, -values, -known[::-1])
    return Quantity(low, 0.0 - high)


def in_different_units(values: Floats, names: pd.Index | None) -> bool:
    """Whether the columns are different variables, such as zinc and pH, and not one variable.

    Dates, and names that differ only in a number, mean one variable. Otherwise the values decide:
    some column's spread or level must be far from the others'. Without names it must be farther.
    """
    if not 1 < values.shape[1] <= _MOST_VARIABLES:
        return False
    named = names is not None and all(isinstance(name, str) for name in names)
    if names is not None and not named and not isinstance(names, pd.RangeIndex):
        return False
    if named and names is not None and len({re.sub(r"\d+", "", name) for name in names}) == 1:
        return False
    values = values[:, np.count_nonzero(~np.isnan(values), axis=0) >= (4 if named else 10)]
    if values.shape[1] < 2:
        return False
    low, middle, high = np.nanquantile(values, [0.1, 0.5, 0.9], axis=0)
    # A column that is mostly one value, such as a dry day's rain, tells nothing of its unit.
    varies = (low < middle) & (middle < high)
    if varies.sum() < 2:
        return False
    spreads, middle = (high - low)[varies], middle[varies]
    ratio = 3 if named else 30
    return bool(max(spreads.max(), np.ptp(middle)) > ratio * spreads.min())


def _given_bounds(bounds: Any, values: Floats) -> Quantity:
    if bounds is None:
        return Quantity()
    sides = list(bounds) if isinstance(bounds, tuple | list | np.ndarray) else []
    if len(sides) != 2 or not all(side is None or _is_number(side) for side in sides):
        raise InputError(
            f"bounds must be 'auto', None or a pair (low, high), not {bounds!r}. "
            "Write None for a side that has no limit, as in (0, None)."
        )
    low = -np.inf if sides[0] is None else float(sides[0])
    high = np.inf if sides[1] is None else float(sides[1])
    if not low < high:
        raise InputError(f"bounds is {bounds!r}. Give the lower limit first, below the upper one.")
    outside = np.count_nonzero((values < low) | (values > high))
    if 2 * outside > np.count_nonzero(~np.isnan(values)):
        raise InputError(
            "Most measured values lie outside "
            + argument("bounds", tuple(bounds))
            + ": they run from "
            f"{np.nanmin(values):g} to {np.nanmax(values):g}. Give the bounds in their unit."
        )
    return Quantity(low, high)


def _is_number(value: Any) -> bool:
    return isinstance(value, Real) and not isinstance(value, bool) and value == value


def _lower_limit(graph: Graph, values: Floats, known: Floats) -> float:
    """`known` holds the measured values, sorted."""
    if (pile := _lowest_pile(known)) is not None:
        return pile
    below = known[known < 0]
    if not below.size:
        return 0.0
    # One value in a small sample may be a stray too.
    if below.size > max(_MOST_STRAYS * known.size, known.size >= 10):
        return -np.inf
    near = np.count_nonzero((known >= 0) & (known <= -np.median(below)))
    sharp = near >= _SHARP_EDGE * below.size / 2
    return 0.0 if sharp or 2 * _n_confirmed(graph, values < 0) < below.size else -np.inf


def _lowest_pile(known: Floats) -> float | None:
    """The value at the low end that is over twice as common as any of the next three."""
    end = int(_MOST_STRAYS * known.size)
    for _ in range(4):  # Past the last level that could be the pile, and the three after it.
        end = int(np.searchsorted(known, known[min(end, known.size - 1)], "right"))
    levels, counts = np.unique(known[:end], return_counts=True)
    if len(levels) == 2 and counts.min() > 2:  # Such as on and off.
        return float(levels[0]) + 0.0
    before = np.cumsum(counts) - counts
    at = int(np.argmax(np.where(before <= _MOST_STRAYS * known.size, counts, 0)))
    usual = counts[at + 1 : at + 4].max(initial=0)
    piled = usual and counts[at] > max(2 * usual, before[at], 0.005 * known.size)
    return float(levels[at]) + 0.0 if piled else None


def _n_confirmed(graph: Graph, past: Mask) -> int:
    """How many values past a limit have another beside them, in the graph or in the next column.

    A real frost has, and a misreading has not.
    """
    nodes = np.flatnonzero(past.any(axis=1))
    past = past[nodes]
    beside = abs(weight_matrix(graph)[nodes][:, nodes]) @ past.astype(float) > 0
    beside[:, 1:] |= past[:, :-1]
    beside[:, :-1] |= past[:, 1:]
    return int(np.count_nonzero(beside & past))
