"""The result of `recover`, `denoise`, `interpolate` and `sample_actively`."""

from dataclasses import dataclass, field
from functools import partial
from typing import Any

import numpy as np
import pandas as pd
from scipy.special import ndtri

from nodewave.errors import InputError, argument
from nodewave.models.summary import Part
from nodewave.models.validation.scores import HeldOut
from nodewave.panel.core import Panel
from nodewave.panel.quantity import Limits
from nodewave.recovery.base import Method
from nodewave.runtime.arguments import probability
from nodewave.runtime.arrays import Floats, Mask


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
            held out, or if the columns are in different units: `summary` then has one for each.
        sigma: From `denoise`, the noise level that it used.
        bounds: The (low, high) that the estimate was kept inside, with None on a side that has no
            limit. None if there were none. For several variables, a dict by variable.
        circular: The full turn, if the values are angles. For several variables, a dict of those
            that are.
    """

    signal: Any
    observed: Any
    std: Any
    method: Method
    validation_error: float | None = None
    sigma: Any = field(default=None, kw_only=True)
    bounds: Limits | dict[Any, Limits | None] | None = field(default=None, kw_only=True)
    circular: Any = field(default=None, kw_only=True)
    # Two rows: normal scores, and the held-out (truth − signal) / std at the same quantiles.
    _quantiles: Floats | None = field(default=None, kw_only=True)
    # With bounds for each column, the lows and the highs in the form of `signal`.
    _limits: tuple[Any, ...] | None = field(default=None, kw_only=True)
    # The values that `validation_error` comes from, if the method was fitted in this call.
    _held_out: HeldOut | None = field(default=None, kw_only=True)

    @classmethod
    def _of(
        cls,
        panel: Panel,
        method: Method,
        values: Floats,
        std: Floats | None,
        observed: Mask,
        index: pd.Index | None = None,
        **more: Any,
    ) -> "Estimate":
        """From tables with the caller's columns, which keep to the panel's quantities."""
        restore = partial(panel.given.restore, index=index)
        if panel.variables is None:
            more |= {"bounds": panel.quantity.limits, "circular": panel.quantity.turn}
        else:
            named = dict(zip(panel.names, panel.quantities, strict=True))
            more["bounds"] = {name: each.limits for name, each in named.items()}
            turns = {name: each.turn for name, each in named.items() if each.turn}
            more["circular"] = turns or None
            # The ends of an angle's interval lie at most half a turn from it.
            reach = panel.for_columns([(each.turn or np.nan) / 2 for each in named.values()])
            low = np.where(
                reach > 0, values - reach, panel.for_columns([q.low for q in named.values()])
            )
            high = np.where(
                reach > 0, values + reach, panel.for_columns([q.high for q in named.values()])
            )
            more["_limits"] = restore(low), restore(high)
        spread = None if std is None else restore(std)
        return cls(restore(values), restore(observed), spread, method, **more)

    def interval(self, level: float = 0.95) -> tuple[Any, Any]:
        """The range that holds each true value with this probability.

        It follows the held-out errors, so it reaches farther on the side where they do. For angles
        it is not wrapped: a range across north reads as −10 to 20, and not as 350 to 20.

        Args:
            level: The probability, between 0 and 1.

        Returns:
            The lower and the upper ends, each shaped like `signal` and inside the bounds. They are
            equal where a measured value was kept.

        Raises:
            InputError: If `level` is no probability, or the method has no model of its error.
        """
        score = float(ndtri((1 + probability("level", level)) / 2))
        if self.std is None:
            raise InputError(
                f"This estimate by {type(self.method).__name__} has no model of its error, so it "
                "has no interval. Use recover with " + argument("method", "auto") + ", on numbers."
            )
        lower, upper = (self._end(side * score) for side in (-1, 1))
        return lower, upper

    def summary(self) -> pd.DataFrame:
        """What was fitted.

        Returns:
            A row for each part, with the columns "part", "parameters", "error" and "spread". The
            error is the root-mean-square error on held-out values, and the spread is its standard
            error. Both are NaN for a part that was not judged on its own.
        """
        rows = pd.DataFrame(self.method._summary(), columns=list(Part._fields))
        return rows.astype({"error": float, "spread": float})

    def __repr__(self) -> str:
        observed = np.asarray(self.observed)
        parts = [f"{observed.sum():,} of {observed.size:,} values measured", repr(self.method)]
        if self.validation_error is not None:
            parts.append(f"validation_error={self.validation_error:.3g}")
        if self.bounds is not None:
            parts.append(f"bounds={self.bounds}")
        return f"Estimate({', '.join(parts)})"

    def _end(self, score: float) -> Any:
        """The end of the interval at this normal score."""
        if self._quantiles is not None:
            scores, errors = self._quantiles
            # Beyond the last quantile that the held-out values support, the tail is normal.
            inside = np.clip(score, scores[0], scores[-1])
            score = float(np.interp(inside, scores, errors) * (score / inside if inside else 1))
        reach = score * self.std
        if self.circular and not isinstance(self.circular, dict):
            return self.signal + reach.clip(-self.circular / 2, self.circular / 2)
        end = self.signal + reach
        low, high = self._limits or (self.bounds if isinstance(self.bounds, tuple) else (None,) * 2)
        end = end if low is None else np.maximum(end, low)
        return end if high is None else np.minimum(end, high)
