"""What a monitor expects: a scale on which the noise is even, a periodic mean, and a drift."""

from __future__ import annotations

from dataclasses import dataclass, replace

import numpy as np
import pandas as pd

from nodewave.detection.scans.folds import cross_fitted
from nodewave.graph.extension.gaps import measured_mean
from nodewave.models.temporal.periods import find_periods
from nodewave.models.temporal.process import Trend
from nodewave.panel.calendar import Calendar
from nodewave.runtime.arrays import Floats, Ints, Mask

# Nodes whose spreads are nearer than this factor keep one unit, so that a shift of them all by one
# amount stays one event.
_OTHER_SIZE = 3


@dataclass(frozen=True)
class CountScale:
    """Anscombe's (1948) scale for counts with mean m and variance m + κm², on which it is about 1.

    Attributes:
        dispersion: κ. Near 0 the counts are Poisson, and the scale is 2√(count + 3/8).
    """

    dispersion: float

    @classmethod
    def of(cls, counts: Floats) -> CountScale:
        """κ by moments, from successive counts, whose mean is nearly the same in any season."""
        before, after = counts[:, :-1], counts[:, 1:]
        excess = np.nansum((after - before) ** 2 - (after + before)) / 2
        return cls(max(float(excess / max(np.nansum(before * after), 1)), 1e-9))

    def __call__(self, counts: Floats) -> Floats:
        return 2 * np.arcsinh(np.sqrt(self.dispersion * (counts + 3 / 8))) / self.dispersion**0.5

    def inverse(self, values: Floats) -> Floats:
        """The counts for values on this scale, and 0 below its range."""
        counts = np.sinh(np.maximum(values, 0) * self.dispersion**0.5 / 2) ** 2 / self.dispersion
        return np.maximum(counts - 3 / 8, 0)


@dataclass(frozen=True, eq=False)
class NodeScale:
    """Brings a node of another size to the usual one, so that it does not sway its neighbours.

    Attributes:
        units: (N, 1), its standard deviation over the median node's, and 1 at all other nodes.
    """

    units: Floats

    @classmethod
    def of(cls, values: Floats) -> NodeScale:
        """From (N, S) values with gaps. A node that never moved has no size."""
        table = pd.DataFrame(values.T)
        spreads = table.std().where(table.max() > table.min())
        ratios = spreads / spreads.quantile(0.5)
        differs = (ratios > _OTHER_SIZE) | (ratios < 1 / _OTHER_SIZE)
        return cls(np.where(differs, ratios, 1.0)[:, None])

    def __call__(self, values: Floats) -> Floats:
        return values / self.units[: len(values)]

    def inverse(self, values: Floats) -> Floats:
        """The readings for values on this scale."""
        return values * self.units


@dataclass(frozen=True, eq=False)
class Season:
    """Each node's level and cycles. The `trend` is about `origin`, in multiples of `unit`."""

    origin: Floats
    unit: float
    trend: Trend

    @classmethod
    def fit(cls, values: Floats, phases: Ints, periods: tuple[int, ...]) -> Season:
        """From (N, S) values with gaps, and the phase of each column."""
        # The median of a node that never moved is exact, so its anomalies are exactly 0.
        origin = pd.DataFrame(values.T).median().fillna(0).to_numpy()[:, None]
        unit = float(np.sqrt(np.nanmean((values - origin) ** 2))) or 1.0
        return cls(origin, unit, Trend.fit((values - origin) / unit, phases, periods, rank=0))

    def anomalies(self, values: Floats, phases: Ints) -> Floats:
        """(N, S) values at these phases, less their mean."""
        scaled = (values - self.origin) / self.unit
        return self.unit * (scaled - self.trend.mean(scaled, phases))


@dataclass(frozen=True, eq=False)
class Drift:
    """Each node's level and slope, by Brown's (1963) double exponential smoothing.

    Attributes:
        half_life: In steps.
        level: (N,), the anomaly that is expected.
        slope: Its change in a step.
        limit: Errors are cut here, so that a change that has not yet raised an alarm moves little.
    """

    half_life: int
    level: Floats
    slope: Floats
    limit: Floats

    @classmethod
    def learned(cls, anomalies: Floats, half_life: int) -> tuple[Drift, Floats]:
        """The drift at the end of (N, H) anomalies, and what it left of each before seeing it."""
        first = np.cumsum(~np.isnan(anomalies), axis=1) <= half_life
        level = measured_mean(np.where(first, anomalies, np.nan), axis=1)
        drift, errors = cls(half_life, level, 0 * level, level + np.inf), anomalies.copy()
        for error in errors.T:
            drift = drift.after(1)
            error -= drift.level
            drift = drift.corrected(error)
        return replace(drift, limit=3 * np.sqrt(measured_mean(errors**2, axis=1))), errors

    def after(self, n_steps: int) -> Drift:
        """So many steps later. A slope is not carried far."""
        return replace(self, level=self.level + min(n_steps, self.half_life) * self.slope)

    def corrected(self, errors: Floats) -> Drift:
        """After these errors. A node with NaN goes the way of the others."""
        kept, errors = 0.5 ** (1 / self.half_life), errors.clip(-self.limit, self.limit)
        unknown = np.isnan(errors)
        if unknown.all():
            return replace(self, slope=kept * self.slope)
        errors[unknown] = np.median(errors[~unknown])
        level, slope = self.level + (1 - kept**2) * errors, self.slope + (1 - kept) ** 2 * errors
        # Its own slope is partly noise, which would add up over a long event.
        slope[unknown] = np.median(slope[~unknown])
        return replace(self, level=level, slope=slope)


def learn_season(history: Floats, phases: Ints, calendar: Calendar | None) -> tuple[Season, Floats]:
    """The season of a history with a column for every step, and the history's anomalies.

    Each anomaly is from cycles that were fitted without it, as those of new signals will be.
    """
    periods = find_periods(history, phases, calendar.periods() if calendar else None)
    season = Season.fit(history, phases, periods)
    if not periods:
        return season, season.anomalies(history, phases)
    steps = np.flatnonzero(~np.isnan(history).all(axis=0))
    measured, phases = history[:, steps], phases[steps]

    def fit(training: Mask, held_out: Mask, _: np.random.Generator) -> tuple[None, Floats]:
        blind = Season.fit(measured[:, training], phases[training], periods)
        unseen = np.isnan(measured[:, training]).all(axis=1, keepdims=True)
        return None, blind.anomalies(
            np.where(unseen, np.nan, measured[:, held_out]), phases[held_out]
        )

    anomalies = np.full(history.shape, np.nan)
    anomalies[:, steps] = cross_fitted(measured, fit, 0)[1]
    return season, anomalies
