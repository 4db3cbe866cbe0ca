"""The one transform of the models: amounts are nearer to Gaussian as square roots.

Logarithms predict the mean worse, since that of a lognormal value grows exponentially with a
variance that is itself an estimate.
"""

from __future__ import annotations

from dataclasses import dataclass, replace

import numpy as np

from nodewave.panel.quantity import Quantity
from nodewave.runtime.arrays import Floats, evenly

# Gaussian values have a skewness within √(6/n) of 0, so from 50 on, 1 is three standard errors.
_SKEWED, _FEWEST_VALUES = 1.0, 50
# A sample of this size gives the skewness and the quantiles closely enough.
_MOST_VALUES = 10**6
_N_LEVELS = 8


@dataclass(frozen=True)
class Root:
    """√|x − anchor| for a quantity whose changes grow with its distance from a bound, or else x.

    Attributes:
        anchor: The bound.
        side: 1 if the values lie above it, −1 if below, and 0 for no root.
        signed: Whether a value past the bound has a negative root. Else it counts as the bound.
    """

    anchor: float = 0.0
    side: int = 0
    signed: bool = False

    @classmethod
    def of(cls, values: Floats, quantity: Quantity) -> Root:
        """By Tukey's spread-versus-level rule, on (N, S) values in time order."""
        values = values[evenly(np.arange(len(values)), max(_MOST_VALUES // values.shape[1], 8))]
        rows, columns = np.nonzero(~np.isnan(values))
        known, same = values[rows, columns], rows[1:] == rows[:-1]
        first, second = known[:-1][same], known[1:][same]
        for anchor, side in ((quantity.low, 1), (quantity.high, -1)):
            if np.isfinite(anchor) and not quantity.turn:
                levels = side * ((first + second) / 2 - anchor)
                if _grows(np.abs(first - second)[levels > 0], levels[levels > 0]):
                    return cls(anchor, side)
        return cls()

    @classmethod
    def of_skewed(cls, values: Floats) -> Root:
        """For values in no order: from the end of their short tail, if they have a long one."""
        known = values[~np.isnan(values)]
        known = known[evenly(np.arange(len(known)), _MOST_VALUES)]
        if len(known) < _FEWEST_VALUES or not (side := long_tail(known)):
            return cls()
        return cls(float(np.quantile(known, 0.01 if side > 0 else 0.99)), side, signed=True)

    def within(self, quantity: Quantity) -> Root:
        """For values of this quantity, whose bound may have given way."""
        passed = quantity.low < self.anchor if self.side > 0 else quantity.high > self.anchor
        return replace(self, signed=bool(self.side and passed))

    def forward(self, values: Floats) -> Floats:
        if not self.side:
            return values
        heights = self._kept(self.side * (values - self.anchor))
        return np.copysign(np.sqrt(np.abs(heights)), heights)

    def inverse(self, roots: Floats) -> Floats:
        if not self.side:
            return roots
        return self.anchor + self.side * self._kept(roots) * np.abs(roots)

    def moments(
        self, roots: Floats, variance: Floats, most: float = np.inf
    ) -> tuple[Floats, Floats]:
        """The mean and variance of values with normal roots. Theirs adds `most` at most."""
        mean = self.inverse(roots) + self.side * np.minimum(variance, most)
        return mean, variance * (4 * self._kept(roots) ** 2 + 2 * variance)

    def shortfall(self, truth: Floats, estimate: Floats) -> Floats:
        """The part of truth − estimate that is quadratic in the error of the root."""
        return self.side * (self.forward(truth) - self.forward(estimate)) ** 2

    def slope(self, roots: Floats, spread: Floats) -> Floats:
        """How far the value moves for each unit of its root, within `spread` of these roots."""
        return 2 * np.abs(self._kept(roots)) + spread if self.side else np.ones_like(roots)

    def _kept(self, heights: Floats) -> Floats:
        return heights if self.signed else np.maximum(heights, 0)


def long_tail(known: Floats) -> int:
    """1 if these values are skewed upward, −1 if downward, and otherwise 0."""
    skew = np.mean(((known - known.mean()) / known.std()) ** 3) if np.ptp(known) else 0
    return int(np.sign(skew)) if abs(skew) > _SKEWED else 0


def _grows(changes: Floats, levels: Floats) -> bool:
    """Whether changes grow as level^p with p nearer to ½ than to 0, over a twofold range."""
    if len(levels) < 5 * _N_LEVELS:
        return False
    groups = np.array_split(np.argsort(levels), _N_LEVELS)
    sizes, heights = (
        np.array([part[each].mean() for each in groups]) for part in (changes, levels)
    )
    if not sizes.all() or heights[-1] < 2 * heights[0]:
        return False
    return bool(np.polyfit(np.log(heights), np.log(sizes), 1)[0] > 0.25)
