"""What the autocorrelation of a table shows: whether its columns are in order, and its periods."""

from collections.abc import Iterator, Sequence

import numpy as np
from scipy import fft

from nodewave.graph.extension.gaps import measured_mean
from nodewave.runtime.arrays import Floats, Ints, evenly

FEWEST_STEPS = 8
"""With fewer columns, order cannot be told from chance."""

# So many nodes give a steady autocorrelation.
_PROBE_NODES = 200
# Below this, the step before explains about 2% of the variance, which is not worth a model.
_LEAST_CORRELATION = 0.15
# In standard errors. A period that the calendar suggests needs less evidence than the best of
# hundreds that were tried, which slow noise passes less than once in a hundred tables.
_EVIDENCE_OF_ORDER, _EVIDENCE_IF_DATED, _EVIDENCE_IF_SEARCHED = 3, 2.5, 6.5
_EVIDENCE_IN_CHANGES = 5
# A cycle with less than this share of the variance changes no estimate.
_LEAST_STRENGTH = 0.01
# The errors at successive cycles are related, so more than this many add no evidence.
_MANY_CYCLES = 12
# Steps with no column are stored too, so a table may not be mostly such steps.
_MOST_STEPS_PER_COLUMN = 20


def in_time_order(values: Floats, steps: Ints, dated: bool = False) -> bool:
    """Whether columns that follow each other are alike, by more than chance.

    Of dated columns that is to be expected, so they need less evidence.
    """
    evidence = 1 if dated else _EVIDENCE_OF_ORDER
    return any(
        correlation > max(_LEAST_CORRELATION, evidence * error)
        for correlation, error in _serial_correlations(values, steps)
    )


def clearly_unordered(values: Floats, steps: Ints) -> bool:
    """The test for signals that are given to a model of a series: nothing speaks for an order."""
    return all(each < _LEAST_CORRELATION / 2 for each, _ in _serial_correlations(values, steps))


def _serial_correlations(values: Floats, steps: Ints) -> Iterator[tuple[float, float]]:
    """The correlation of a value with the last 1, 2, ... before it, and its standard error."""
    values = values[:, np.argsort(steps)]
    series = _standardized(values[:, ~np.isnan(values).all(axis=0)])
    if values.shape[1] < FEWEST_STEPS or series.shape[1] < 4:
        return
    # Among many gaps, a value's nearest measured predecessor is several columns back.
    reach = min(round(1 / np.mean(~np.isnan(series))), series.shape[1] // 4)
    sums, counts = np.zeros((2, series.shape[1]))
    for lag in range(1, reach + 1):
        products = series[:, lag:] * series[:, :-lag]
        sums[lag:] += np.nansum(products, axis=0)
        counts[lag:] += np.count_nonzero(~np.isnan(products), axis=0)
        if counts.sum() >= FEWEST_STEPS:
            correlation = sums.sum() / counts.sum()
            yield correlation, float(np.linalg.norm(sums - correlation * counts) / counts.sum())


def find_periods(values: Floats, steps: Ints, candidates: Sequence[int] | None) -> tuple[int, ...]:
    """The periods that the values bear out, the shortest first.

    Without `candidates` from a calendar, any period of which the table holds three cycles is
    tried, and then seven times the one that was found, in case that is a day.
    """
    slots, span = steps - steps.min(), int(np.ptp(steps)) + 1
    if candidates is None or span > _MOST_STEPS_PER_COLUMN * len(steps):
        slots, span = _in_runs(steps)
    if span < FEWEST_STEPS or slots.max() >= _MOST_STEPS_PER_COLUMN * len(steps):
        return ()
    series = _standardized(values)
    table = np.full((len(series), slots.max() + 1), np.nan)
    table[:, slots] = series
    correlation, pairs = (part[: 3 * span // 4] for part in _autocorrelation(table))
    found: list[int] = []
    if candidates is None:
        per_column = pairs[0] / np.count_nonzero(~np.isnan(series).all(axis=0))
        per_column *= per_column / len(series)
        if not (period := _strongest_period(correlation, pairs, span // 3, per_column)):
            return ()
        found, candidates = [period], [7 * period]
        correlation = correlation - _repeating_part(correlation, pairs, period)
    for period in candidates:
        if 2 * period <= span and _evidence(correlation, pairs, period) > _EVIDENCE_IF_DATED:
            found.append(period)
            correlation = correlation - _repeating_part(correlation, pairs, period)
    return tuple(found)


def _in_runs(steps: Ints) -> tuple[Ints, int]:
    """A slot for each step, and the length of the longest run between long breaks.

    Lags across a break rest on few pairs, and would suggest false periods. So the runs are set a
    longest run apart, where no lag that is looked at joins them.
    """
    order = np.argsort(steps)
    spacing = np.diff(steps[order], prepend=steps.min())
    breaks = spacing > max(len(steps) // 8, _MOST_STEPS_PER_COLUMN)
    span = int(np.bincount(np.cumsum(breaks), np.where(breaks, 0, spacing)).max()) + 1
    slots = np.empty_like(steps)
    slots[order] = np.cumsum(np.where(breaks, span, spacing))
    return slots, span


def _standardized(values: Floats) -> Floats:
    """Some of the series, each with mean 0 and variance 1."""
    series = values[evenly(np.flatnonzero(~np.isnan(values).all(axis=1)), _PROBE_NODES)]
    sizes = np.sqrt(measured_mean(series**2, axis=1))
    series -= measured_mean(series, axis=1)[:, None]
    spreads = np.sqrt(measured_mean(series**2, axis=1))
    return series / np.where(spreads > 1e-9 * sizes, spreads, np.inf)[:, None]


def _autocorrelation(series: Floats) -> tuple[Floats, Floats]:
    """At each lag up to three quarters of the table, the mean product and the number of pairs."""
    length = fft.next_fast_len(2 * series.shape[1], real=True)
    sums, pairs = (
        fft.irfft(np.sum(np.abs(fft.rfft(part, length)) ** 2, axis=0), length)
        for part in (np.nan_to_num(series), 1.0 * ~np.isnan(series))
    )
    lags = slice(3 * series.shape[1] // 4)
    pairs = np.rint(pairs[lags])
    return sums[lags] / np.maximum(pairs, 1), pairs


def _strongest_period(
    correlation: Floats, pairs: Floats, longest: int, per_column: float
) -> int | None:
    sums, counts = (np.r_[0, np.cumsum(part)] for part in (correlation * pairs, pairs))

    def strength(period: int) -> tuple[float, float]:
        """How far the correlation at whole periods stands above its mean around, and its error."""
        lags = np.arange(period, len(pairs), period)
        first = lags - period // 2
        last = np.minimum(first + period, len(pairs))
        around = (sums[last] - sums[first]) / np.maximum(counts[last] - counts[first], 1)
        count = max(pairs[lags].sum(), 1)
        excess = pairs[lags] @ (correlation[lags] - around) / count
        # Nodes move together, so the standard error goes by the pairs of columns.
        return float(excess), float(np.sqrt(per_column / count))

    strengths, errors = np.array([(0, 0), (0, 0), *map(strength, range(2, longest + 1))]).T
    # Each multiple of a period is about as strong as the period, so the shortest of them wins.
    best = int(np.argmax(strengths - errors))
    least = 0.75 * (strengths - errors)[best]
    near = np.flatnonzero(strengths + np.minimum(errors, strengths / 3) >= least)
    if least <= 0:
        return None
    first_peak = near[near < 1.5 * near[0]]
    period = int(first_peak[np.argmax(strengths[first_peak])])
    # A slow drift can rise and fall a few times by chance, but then its changes do not repeat.
    lag = max(period // 8, 1)
    padded = np.pad(correlation, lag, mode="reflect")
    of_changes = 2 * correlation - padded[: -2 * lag] - padded[2 * lag :]
    of_changes /= max(of_changes[0], 1e-12)
    few = len(pairs) < _MANY_CYCLES * period
    if few and _evidence(of_changes, pairs, period) < _EVIDENCE_IN_CHANGES:
        return None
    return period if _evidence(correlation, pairs, period) > _EVIDENCE_IF_SEARCHED else None


def _contrast(correlation: Floats, pairs: Floats, period: int) -> tuple[Floats, Floats]:
    """The correlation less its mean over one period, and its weights. Short lags get none."""
    first = np.maximum(np.arange(len(pairs)) - period // 2, 0)
    last = np.minimum(first + period, len(pairs))
    weights = np.where(np.arange(len(pairs)) > period // 2, pairs, 0)
    sums, counts = (np.r_[0, np.cumsum(part)] for part in (correlation * weights, weights))
    around = (sums[last] - sums[first]) / np.maximum(counts[last] - counts[first], 1)
    return correlation - around, weights


def _repeating_part(correlation: Floats, pairs: Floats, period: int) -> Floats:
    """The part of the correlation that has this period, and is even as a correlation must be."""
    contrast, weights = _contrast(correlation, pairs, period)
    phase = np.arange(len(pairs)) % period
    phase = np.minimum(phase, period - phase)
    folded = np.bincount(phase, weights * contrast) / np.maximum(np.bincount(phase, weights), 1)
    return folded[phase]


def _evidence(correlation: Floats, pairs: Floats, period: int) -> float:
    """The strength of a cycle, over the scatter of the correlation about its repeating part."""
    contrast, weights = _contrast(correlation, pairs, period)
    repeating = _repeating_part(correlation, pairs, period)
    if repeating[0] < _LEAST_STRENGTH:
        return 0.0
    scatter = np.sqrt(weights @ (contrast - repeating) ** 2 / weights.sum())
    n_cycles = min(len(pairs) / period - 0.5, _MANY_CYCLES)
    return float(repeating[0] * np.sqrt(n_cycles) / max(scatter, 1e-12))
