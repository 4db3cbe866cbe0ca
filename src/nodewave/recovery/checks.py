"""What `recover` and `denoise` both check, before and after the work."""

import numpy as np

from nodewave.errors import InputError, warn
from nodewave.graph.signals import Signals
from nodewave.runtime.arrays import Mask


def require_values(any_measured: bool | np.bool_) -> None:
    if not any_measured:
        raise InputError("signals holds no measured value: all are NaN. Give at least one.")


def warn_of_undetermined(given: Signals, undetermined: Mask) -> None:
    if undetermined.any():
        warn(
            f"The measured values do not determine {undetermined.sum():,} of the others, which "
            f"stay NaN; the first is at {given.place(*np.argwhere(undetermined)[0])}. Measure "
            "each variable in each component of the graph, and with a basis, at least one node "
            "for each atom."
        )
