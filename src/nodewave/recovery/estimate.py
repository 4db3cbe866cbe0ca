"""The result of `recover`, `denoise` and `sample_actively`."""

from dataclasses import dataclass
from typing import Any

import numpy as np

from nodewave.recovery.base import Method


@dataclass(frozen=True, eq=False, repr=False)
class Estimate:
    """Estimated signals, and how they came about.

    Attributes:
        signal: The estimate, in the form that the signals came in. NaN where nothing determines it.
        observed: In the same form, True where a value was measured.
        std: In the same form, the standard deviation of each value's error: 0 where a measured
            value was kept, and scaled so that `signal ± 1.96 std` held 95% of the held-out values.
            None if the method has no model of its error.
        method: The method with its options settled. Pass it back to repeat the choice, on these
            signals or on others.
        validation_error: The root-mean-square error, in the signals' units, on measured values that
            were held out; for classes, the share of them that was mislabelled. None if nothing was
            held out.
    """

    signal: Any
    observed: Any
    std: Any
    method: Method
    validation_error: float | None = None

    def __repr__(self) -> str:
        observed = np.asarray(self.observed)
        parts = [f"{observed.sum():,} of {observed.size:,} values measured", repr(self.method)]
        if self.validation_error is not None:
            parts.append(f"validation_error={self.validation_error:.3g}")
        return f"Estimate({', '.join(parts)})"
