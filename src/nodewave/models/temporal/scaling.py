"""The scale on which the autoregression works: a root of the values, over each node's spread."""

from __future__ import annotations

from dataclasses import dataclass, replace

import numpy as np

from nodewave.graph.extension.gaps import measured_mean
from nodewave.panel.quantity import Quantity
from nodewave.runtime.arrays import Floats, evenly

# The logarithm of a variance from n independent normal values has variance 2/n. Heavy tails and
# related values make it several times that.
_LOG_VARIANCE_NOISE = 10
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
        values = values[evenly(np.arange(len(values)), max(10**6 // values.shape[1], 8))]
        rows, columns = np.nonzero(~np.isnan(values))
        known, same = values[rows, columns], rows[1:] == rows[:-1]
        first, second = known[:-1][same], known[1:][same]
        for anchor, side in ((quantity.low, 1), (quantity.high, -1)):
            if np.isfinite(anchor) and not quantity.turn:
                levels = side * ((first + second) / 2 - anchor)
                if _grows(np.abs(first - second)[levels > 0], levels[levels > 0]):
                    return cls(anchor, side)
        return cls()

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

    def slope(self, roots: Floats, spread: Floats) -> Floats:
        """How far the value moves for each unit of its root, within `spread` of these roots."""
        return 2 * np.abs(self._kept(roots)) + spread if self.side else np.ones_like(roots)

    def _kept(self, heights: Floats) -> Floats:
        return heights if self.signed else np.maximum(heights, 0)


def node_spreads(residuals: Floats) -> Floats:
    """(N, 1), the root mean square of each row, shrunk in the logarithm toward the others'."""
    counts = np.count_nonzero(~np.isnan(residuals), axis=1)
    variances = measured_mean(residuals**2, axis=1)
    varies = (counts > 1) & (variances > 1e-12 * variances.max())
    if not varies.any():
        return np.ones((len(residuals), 1))
    logs = np.log(np.maximum(variances, 1e-4 * np.median(variances[varies])))
    noise = _LOG_VARIANCE_NOISE / np.maximum(counts, 1)
    usual = np.average(logs[varies], weights=counts[varies])
    real = max(np.mean(((logs - usual) ** 2 - noise)[varies]), 0)
    return np.exp((usual + (counts > 1) * real / (real + noise) * (logs - usual)) / 2)[:, None]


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
