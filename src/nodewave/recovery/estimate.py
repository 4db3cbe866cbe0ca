"""The result of `recover`, `denoise`, `interpolate`, `forecast` and `sample_actively`."""

from collections.abc import Callable, Iterator
from dataclasses import dataclass, field
from itertools import islice
from typing import Any

import numpy as np
import pandas as pd
from scipy.special import ndtri

from nodewave.errors import InputError, argument, warn
from nodewave.graph.dataarray import is_dataset
from nodewave.graph.labels import listed
from nodewave.models.marginals import Marginals, Sampler
from nodewave.models.validation.scores import HeldOut
from nodewave.panel.core import Panel
from nodewave.panel.quantity import Limits, Quantity
from nodewave.recovery.base import Method
from nodewave.recovery.form import Form
from nodewave.recovery.totals import Blocks, Samples, require_how
from nodewave.runtime.arguments import Seed, generator, probability, whole_number
from nodewave.runtime.arrays import Floats, Mask
from nodewave.runtime.memory import require_memory
from nodewave.runtime.progress import stage
from nodewave.runtime.threads import serial_blas

POINTS = "mean", "median"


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
    # The values that `validation_error` comes from, if the method was fitted in this call.
    _held_out: HeldOut | None = field(default=None, kw_only=True)
    # Of tables in this form. Without a form, they are shaped as `signal` is.
    _distribution: Marginals | Samples | None = field(default=None, kw_only=True)
    _form: Form | None = field(default=None, kw_only=True)
    # Sets up joint draws, with a column for each variable and time. A saved file does not keep it.
    _sampler: Callable[[], Sampler] | None = field(default=None, kw_only=True)

    @classmethod
    def _of(
        cls,
        panel: Panel,
        method: Method,
        values: Floats,
        observed: Mask,
        *,
        marginals: Marginals | None = None,
        rows: pd.Index | None = None,
        **more: Any,
    ) -> "Estimate":
        """From tables with the caller's columns, which keep to the panel's quantities."""
        form, named = Form.of(panel, rows), dict(zip(panel.names, panel.quantities, strict=True))
        if panel.variables is None:
            more |= {"bounds": panel.quantity.limits, "circular": panel.quantity.turn}
        else:
            more["bounds"] = {name: each.limits for name, each in named.items()}
            more["circular"] = {
                name: each.turn for name, each in named.items() if each.turn
            } or None
        std = marginals and form.restore(marginals.std.copy())
        signal, observed = form.restore(values), form.restore(observed)
        return cls(signal, observed, std, method, _distribution=marginals, _form=form, **more)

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
        score, distribution = (
            float(ndtri((1 + probability("level", level)) / 2)),
            self._known("interval"),
        )
        return self._restored(distribution.end(-score)), self._restored(distribution.end(score))

    def probability(self, *, above: Any = None, below: Any = None) -> Any:
        """The chance that each true value lies above one limit, below another, or between the two.

        Args:
            above: A number, or a dict of them by variable. A value that equals it does not count.
            below: The same.

        Returns:
            A table shaped like `signal`. It is 0 or 1 where a measured value was kept, and NaN for
            a variable that a dict leaves out.

        Raises:
            InputError: If no limit is given, the values are angles, or the method has no model of
                its error.
        """
        distribution, shares = self._known("probabilities"), []
        if above is None and below is None:
            raise InputError("Give " + argument("above") + ", " + argument("below") + " or both.")
        for name, option, default in (("above", above, -np.inf), ("below", below, np.inf)):
            option = default if option is None else option
            limit = self._form.by_column(name, option) if self._form else np.full((1, 1), option)
            if (np.isfinite(limit) & np.isfinite(self._turns())).any():
                raise InputError("No angle lies above or below another. Count draws instead.")
            shares.append(distribution.share_up_to(limit, strictly=name == "below"))
        return self._restored(np.maximum(shares[1] - shares[0], 0))

    def draws(self, n: int, seed: Seed = 0) -> list[Any]:
        """Complete tables that could be the truth, as rough and as extreme as real ones.

        They are joint over nodes, times and variables, and keep the measured values and the bounds.

        Args:
            n: How many.
            seed: The same seed gives the same draws.

        Returns:
            A list of n tables, each shaped like `signal`.

        Raises:
            InputError: If the estimate is not from the automatic method of `recover`,
                `interpolate` or `forecast`, or was restored from a file.
            TooLargeError: If they do not fit in memory together.
        """
        n, tables = whole_number("n", n, 1), self._tables(seed)
        size = len(self._form.labels) * self._form.cells.shape[1] if self._form else 0
        require_memory(8 * n * size, f"Keeping {n:,} draws", "Ask for fewer, or use aggregate.")
        with serial_blas():
            return [self._restored(table) for table in islice(tables, n)]

    def aggregate(
        self,
        how: str | Callable[..., Any],
        *,
        every: Any = None,
        groups: Any = None,
        n_draws: int = 200,
        seed: Seed = 0,
    ) -> "Estimate":
        """Totals, means or extremes, with intervals that allow for errors that go together.

        With neither `every` nor `groups`, each node's whole series is taken, or all nodes of a
        single signal. Variables stay apart. One draw is held in memory at a time.

        Args:
            how: "mean", "sum", "min", "max", or a function from an array of values to one number,
                such as `lambda rain: (rain > 20).sum()`. One that takes `axis` is given that too.
            every: A pandas frequency, such as "MS" for months. The columns must be dates.
            groups: A label for each node, such as its region. One label for all gives the network.
            n_draws: The number of draws that the intervals come from.
            seed: For the draws.

        Returns:
            An `Estimate` with a row for each node or group, and a column for each time or period.
            Its `signal` is the expected value, whatever the `point` of this one.

        Raises:
            InputError: As `draws`, or if an option is wrong or all values are angles.
        """
        require_how(how)
        tables, n_draws = self._tables(seed), whole_number("n_draws", n_draws, 2)
        assert self._form and self._distribution
        blocks, left_out = Blocks(self._form, every, groups), self._angles_without(how)
        if how == "sum":
            blocks.warn_of_skipped_steps()
        size = len(blocks.form.labels) * blocks.form.cells.shape[1]
        require_memory(24 * n_draws * size, f"Drawing {size:,} totals", "Ask for fewer n_draws.")
        found = []
        with serial_blas(), stage("Drawing", n_draws) as advance:
            for table in islice(tables, n_draws):
                found.append(blocks.reduced(how, table + left_out))
                advance(1)
        draws, mean = np.array(found), self._distribution.point("mean")
        certain, center = np.ptp(draws, axis=0) == 0, draws[0] + np.mean(draws - draws[0], axis=0)
        if how in ("sum", "mean"):
            # The means add up exactly. The draws give the spread about them.
            exact = blocks.reduced(how, mean + left_out)
            low, high = (blocks.reduced(how, side) for side in self._distribution.extremes())
            # A draw at the lowest total, as on a dry day, stays there.
            with np.errstate(invalid="ignore", divide="ignore"):
                share = np.nan_to_num((draws - low) / (center - low), nan=1)
            draws = np.where(certain, draws, np.clip(draws + share * (exact - center), low, high))
            center = exact
        observed = blocks.reduced("min", self._distribution.is_certain()) == 1
        std = np.where(certain, 0, draws.std(axis=0, ddof=1))
        signal, observed, std = map(blocks.form.restore, (center, observed, std))
        return Estimate(
            signal, observed, std, self.method, _distribution=Samples(draws), _form=blocks.form
        )

    def summary(self) -> pd.DataFrame:
        """What was fitted.

        Returns:
            A row for each part, with the columns "part", "parameters", "error" and "spread". The
            error is the root-mean-square error on held-out values, and the spread is its standard
            error. Both are NaN for a part that was not judged on its own. A forecast has a row for
            each "variable" and "step", with the best "plain" forecast and its "plain_error".
        """
        rows = pd.DataFrame(self.method._summary())
        return rows.astype({"error": float, "spread": float})

    def __repr__(self) -> str:
        observed = np.asarray(
            self.observed.to_dataarray() if is_dataset(self.observed) else self.observed
        )
        parts = [f"{observed.sum():,} of {observed.size:,} values measured", repr(self.method)]
        if self.validation_error is not None:
            parts.append(f"validation_error={self.validation_error:.3g}")
        if self.bounds is not None:
            parts.append(f"bounds={self.bounds}")
        return f"Estimate({', '.join(parts)})"

    def _known(self, what: str) -> Marginals | Samples:
        if self.std is None:
            raise InputError(
                f"This estimate by {type(self.method).__name__} has no model of its error, so it "
                f"has no {what}. Use recover with " + argument("method", "auto") + ", on numbers."
            )
        if self._distribution is not None:
            return self._distribution
        center, std = (np.asarray(x, float).reshape(len(x), -1) for x in (self.signal, self.std))
        bounds: Any = (
            self.bounds if isinstance(self.bounds, tuple) and not self.circular else "auto"
        )
        return Marginals.of(center, std, Quantity.of(bounds, self.circular))

    def _restored(self, table: Floats) -> Any:
        if self._form is not None:
            return self._form.restore(table)
        return 0 * self.signal + table.reshape(np.shape(self.signal))

    def _turns(self) -> Floats:
        """For each column, its full turn or NaN."""
        turns = self.circular or np.nan
        return self._form.by_column("circular", turns) if self._form else np.full((1, 1), turns)

    def _angles_without(self, how: Any) -> Floats:
        """For each column, NaN if it holds angles, which only a function can sum up, and else 0."""
        is_angle = np.isfinite(self._turns()) & (not callable(how))
        if is_angle.all():
            raise InputError(f"Angles have no {how}. In Python, give aggregate a function of them.")
        if is_angle.any():
            warn(f"Angles have no {how}, so that of {listed(list(self.circular))} is left empty.")
        return np.where(is_angle, np.nan, 0)

    def _tables(self, seed: Seed) -> Iterator[Floats]:
        """Draws without end."""
        distribution, rng = self._known("draws"), generator(seed)
        if isinstance(distribution, Samples):
            return distribution.values(rng)
        if self._sampler is None or self._form is None:
            raise InputError(
                "Only the automatic method of recover, interpolate and forecast gives draws, and a "
                "saved file does not keep them. Call the task again, with this estimate's method."
            )
        with serial_blas():
            sampler, (variables, times) = self._sampler(), self._form.cells
        cells = variables * (times.max() + 1) + times
        return distribution.values(lambda rng: sampler(rng).take(cells, axis=1), rng)
