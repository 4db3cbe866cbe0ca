"""`Alarm`."""

from collections.abc import Hashable
from dataclasses import dataclass

import pandas as pd

from nodewave.graph.labels import shown


@dataclass(frozen=True, eq=False, repr=False)
class Alarm:
    """The start of an event: nodes that rose or fell together.

    Attributes:
        time: The step at which it was noticed. It is a column label, or for an array the number of
            the step, counted from 0 at the first update.
        since: The step at which it most likely began, in the same form.
        nodes: Their labels, in the graph's order.
        change: Their mean shift since then, for each node and step, in the signal's units.
        p_value: The chance, in one ordinary step, of such strong evidence anywhere on the graph.
        variable: Its name, if the monitor watches several.
    """

    time: Hashable
    since: Hashable
    nodes: pd.Index
    change: float
    p_value: float
    variable: Hashable = None

    def __repr__(self) -> str:
        size = f"{len(self.nodes):,} node{'s' * (len(self.nodes) != 1)}"
        when = f"time={shown(self.time)}, since={shown(self.since)}"
        when += "" if self.variable is None else f", variable={shown(self.variable)}"
        return f"Alarm({when}, {size}, change={self.change:+.3g}, p_value={self.p_value:.2g})"
