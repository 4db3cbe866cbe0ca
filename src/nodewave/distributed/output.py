"""From the estimate of each block to the lazy result."""

from __future__ import annotations

from dataclasses import dataclass, replace
from typing import Any, NamedTuple

import numpy as np
import pandas as pd

from nodewave.distributed.columns import Columns, Place
from nodewave.errors import warn
from nodewave.models.marginals import Marginals
from nodewave.panel.inference import with_start
from nodewave.panel.quantity import Quantity
from nodewave.recovery.estimate import Estimate
from nodewave.runtime.arrays import Floats


class WithInterval(NamedTuple):
    """Lazy estimates, and the two ends of their intervals. Compute them together."""

    signal: Any
    lower: Any
    upper: Any


@dataclass(frozen=True)
class Output:
    """What is kept of each block's estimate.

    Attributes:
        quantity: The caller's bounds. They are applied here, because a local task refuses signals
            that lie mostly outside them, as one block among many may.
        level: Of the interval, if one is wanted.
    """

    quantity: Quantity
    level: float | None = None

    def parts(self, estimate: Estimate, place: Place, given: Any = np.nan) -> tuple[Floats, ...]:
        """The block's own columns of the signal and the interval. `given` values stay."""
        parts = [estimate.signal, *(() if self.level is None else estimate.interval(self.level))]
        if self.quantity.limits:
            parts = [np.where(part == given, part, self.quantity.confine(part)) for part in parts]
        return tuple(np.array(np.asarray(part)[:, place.own]) for part in parts)

    def empty(self, *shape: int) -> tuple[Floats, ...]:
        """The parts for a block without a measured value, which a local task would refuse."""
        warn("Some signals hold no measured value, and stay NaN. Leave them out.")
        return (np.full(shape, np.nan),) * (1 if self.level is None else 3)

    def gather(self, columns: Columns, results: Any, index: pd.Index | None = None) -> Any:
        """What the task returns, from the `parts` of all blocks."""
        if self.level is None:
            return columns.gather(results, index=index)
        return WithInterval(*(columns.gather(results, item, index=index) for item in range(3)))


def averaged(estimates: list[Estimate]) -> Estimate:
    """The mean of the estimates, weighted by their precision.

    The weights matter at a node that only some of the models have seen measured. The models err
    together, so the variance is their weighted mean too.
    """
    first, *others = estimates
    if not others:
        return first
    base, angle = first.signal.to_numpy(), Quantity(turn=first.circular)
    stds = np.stack([each.std.to_numpy() for each in estimates])
    least = np.fmin.reduce(stds)
    weights = np.divide(least, stds, out=1.0 * (stds == 0), where=stds > 0) ** 2
    shifts = [np.nan_to_num(angle.difference(each.signal.to_numpy(), base)) for each in estimates]
    with np.errstate(invalid="ignore"):  # Where no model has an answer, there is no weight.
        weights /= weights.sum(axis=0)
    signal = base + np.einsum("kns,kns->ns", weights, shifts)
    if first.circular:
        signal = np.where(least > 0, with_start(angle, base).confine(signal), base)
    std = np.sqrt(np.einsum("kns,kns->ns", weights, np.nan_to_num(stds) ** 2))
    # The first model's errors lend their shape, about the averaged estimate.
    marginals = first._known("interval")
    assert isinstance(marginals, Marginals)
    moved = replace(marginals, center=marginals.center + (signal - base), std=std)
    return replace(first, signal=signal, std=std, _distribution=moved)
