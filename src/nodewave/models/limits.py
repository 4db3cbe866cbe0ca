"""What the readings say for certain about a gap, whatever a model expects."""

import numpy as np
from scipy import sparse

from nodewave.models.dry import surrounded
from nodewave.models.temporal.features import measured_neighbors
from nodewave.panel.core import Panel
from nodewave.runtime.arrays import Floats, Ints, Mask

# A limit is drawn only where a value would pass it less often than this.
_RISK = 0.02
# A phase is taken as dark if so many readings at a bound would be this unlikely by chance.
_BY_CHANCE = 1e-5


def gap_limits(variable: Panel, phases: Ints | None) -> tuple[Floats, Floats] | None:
    """The lowest and the highest value of each entry, if anything narrows the variable's bounds.

    `phases` are those of its shortest cycle, if it has one.
    """
    values, quantity = variable.table, variable.quantity
    if quantity.cumulative:
        return _between_totals(values)
    if phases is None or not np.isfinite(quantity.low) or not (values == quantity.low).any():
        return None
    dark = _always_at(values, quantity.low, phases)
    if not dark.any():
        return None
    dark &= surrounded(variable.graph, values, quantity.low) | np.isnan(values).all(axis=0)
    return np.full(values.shape, -np.inf), np.where(dark, quantity.low, np.inf)


def rising(center: Floats, limits: tuple[Floats, Floats]) -> Floats:
    """Estimates of running totals inside their `gap_limits`, which do not fall within an outage."""
    lows, inside = limits[0], center.clip(*limits)
    never_falls = (np.isinf(lows) | (lows == np.maximum.accumulate(lows, axis=1))).all(axis=1)
    limited = (np.isfinite(lows) | np.isfinite(limits[1])) & never_falls[:, None]
    upward = np.fmax.accumulate(np.where(limited, inside, -np.inf), axis=1)
    downward = np.fmin.accumulate(np.where(limited, inside, np.inf)[:, ::-1], axis=1)[:, ::-1]
    with np.errstate(invalid="ignore"):
        return np.where(limited, ((upward + downward) / 2).clip(*limits), inside)


def _between_totals(values: Floats) -> tuple[Floats, Floats]:
    """A running total lies between the readings on either side, at a node where it seldom falls."""
    before, after = measured_neighbors(~np.isnan(values))
    padded = np.pad(values, ((0, 0), (0, 1)), constant_values=np.nan)
    earlier, later = (np.take_along_axis(padded, side, axis=1) for side in (before, after))
    falls = np.sum(values < earlier, axis=1) / np.maximum(np.sum(~np.isnan(values), axis=1), 1)
    safe = np.isnan(values) & ~(earlier > later) & (falls[:, None] * (after - before) < _RISK)
    lows = np.where(safe & ~np.isnan(earlier), earlier, -np.inf)
    return lows, np.where(safe & ~np.isnan(later), later, np.inf)


def _always_at(values: Floats, bound: float, phases: Ints) -> Mask:
    """True at the phases in which a node never leaves the bound, as solar power at night."""
    members = sparse.csr_array((np.ones(len(phases)), (np.arange(len(phases)), phases)))
    counts, above = (~np.isnan(values)) @ members, (values > bound) @ members
    usual = 1 - above.sum(axis=1, keepdims=True) / np.maximum(counts.sum(axis=1, keepdims=True), 1)
    return ((above == 0) & (usual**counts < _BY_CHANCE))[:, phases]
