"""What a tuned filter keeps about the signals that it was tuned on, so that it answers alike."""

from dataclasses import dataclass, field

import numpy as np

from nodewave.models.summary import Part
from nodewave.panel.quantity import Quantity
from nodewave.runtime.arrays import Floats, Mask


@dataclass(frozen=True)
class Setting:
    """The circumstances of one filter.

    Attributes:
        sigma: The noise level that it was tuned for, if it was tuned.
        share_left: Its mean squared error as a share of σ², if "auto" chose it.
        quantity: The bounds or the turn.
        drops_wild: Whether wild values are treated as gaps.
    """

    sigma: float | None = None
    share_left: float | None = None
    quantity: Quantity = field(default_factory=Quantity)
    drops_wild: bool = False

    def std(self, measured: Mask) -> Floats | None:
        """With the share h, the variance is σ²h at a measured node and σ²h/(1 − h) at a gap."""
        if not self.sigma or self.share_left is None:
            return None
        share = min(max(self.share_left, 1 / measured.shape[0]), 0.99)
        return self.sigma * np.sqrt(np.where(measured, share, share / (1 - share)))

    def summary(self) -> list[Part]:
        """A row for the noise, if its level is known."""
        if self.sigma is None:
            return []
        left = f"; the error left is {self.share_left**0.5:.2g} σ" if self.share_left else ""
        return [Part("noise", f"σ = {self.sigma:.3g}{left}")]
