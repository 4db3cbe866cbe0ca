"""What kind of quantity a variable is. This is the one place where angles are turned."""

from __future__ import annotations

from dataclasses import dataclass
from numbers import Real
from typing import Any, Literal, TypeAlias

import numpy as np

from nodewave.errors import InputError, argument
from nodewave.runtime.arguments import positive_number
from nodewave.runtime.arrays import Floats

Limits: TypeAlias = tuple[float | None, float | None]
Bounds: TypeAlias = "Limits | Literal['auto'] | dict[Any, Any] | Quantity | None"
"""What users may give. A `Quantity` is what we inferred earlier, from more of the same variable."""


@dataclass(frozen=True)
class Quantity:
    """The values that are possible.

    Attributes:
        low: The least, or −inf.
        high: The greatest, or inf.
        turn: For angles and phases the full turn, and then `low` is where the turn begins.
        resolution: The step that the readings were rounded to, or 0.
        counts: Whether they are whole numbers from 0 up.
        cumulative: Whether they are running totals, which hardly ever fall.
        slack: How far readings lay below `low` and above `high` when these were inferred. None if
            they were not.
        stated: Whether the user stated the "bounds" or the "turn". Those bind. All else was
            inferred, and gives way to readings that contradict it.
    """

    low: float = -np.inf
    high: float = np.inf
    turn: float | None = None
    resolution: float = 0.0
    counts: bool = False
    cumulative: bool = False
    slack: tuple[float, float] | None = None
    stated: tuple[str, ...] = ()

    @classmethod
    def of(cls, bounds: Bounds = "auto", circular: float | None = None) -> Quantity:
        """What the user's `bounds` and `circular` say about one variable, whatever its values."""
        automatic = isinstance(bounds, str) and bounds == "auto"
        if circular is not None:
            turn = positive_number("circular", circular)
            if not automatic and bounds is not None:
                raise InputError("An angle has no bounds. Give bounds or circular, and not both.")
            return cls(0.0, turn=turn, stated=("turn",))
        if isinstance(bounds, Quantity):
            return bounds
        return cls() if automatic else cls(*_sides(bounds), stated=("bounds",))

    def as_stated(self) -> Quantity:
        """Without inferred bounds, which only the automatic methods keep to."""
        return self if self.stated else Quantity()

    @property
    def limits(self) -> Limits | None:
        """The bounds as users write them."""
        low, high = (float(side) if np.isfinite(side) else None for side in (self.low, self.high))
        return None if self.turn or (low is None and high is None) else (low, high)

    @property
    def radian(self) -> float:
        """One radian in the unit of the angles."""
        assert self.turn
        return self.turn / (2 * np.pi)

    def require_inside(self, values: Floats) -> None:
        """Refuse stated bounds that most values lie outside, which suggests another unit."""
        if "bounds" not in self.stated or not self.limits:
            return
        outside = np.count_nonzero((values < self.low) | (values > self.high))
        if 2 * outside > np.count_nonzero(~np.isnan(values)):
            sides = (int(x) if x is not None and x.is_integer() else x for x in self.limits)
            raise InputError(
                "Most measured values lie outside "
                + argument("bounds", tuple(sides))
                + f": they run from {np.nanmin(values):g} to {np.nanmax(values):g}. "
                "Give the bounds in their unit."
            )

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

    def components(self, values: Floats) -> tuple[Floats, ...]:
        """Numbers that can be averaged: the values, or for angles their cosines and sines."""
        if not self.turn:
            return (values,)
        return np.cos(values / self.radian), np.sin(values / self.radian)

    def from_components(self, *components: Floats) -> Floats:
        """The nearest possible values for estimates of the `components`."""
        return self.confine(self.angle(*components) if self.turn else components[0])

    def angle(self, x: Floats, y: Floats) -> Floats:
        """Of the vectors (x, y), within half a turn of 0."""
        return np.arctan2(y, x) * self.radian

    def unfolded(self, values: Floats) -> Floats:
        """The `components` of (N, S) values side by side, for a method that works by column."""
        return np.hstack(self.components(values)) if self.turn else values

    def folded(self, table: Floats) -> Floats:
        """The nearest possible values for an estimate of an `unfolded` table."""
        return self.from_components(*np.hsplit(table, 2 if self.turn else 1))


def _sides(bounds: Any) -> tuple[float, float]:
    if bounds is None:
        return -np.inf, np.inf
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
    return low, high


def _is_number(value: Any) -> bool:
    return isinstance(value, Real) and not isinstance(value, bool) and not np.isnan(float(value))
