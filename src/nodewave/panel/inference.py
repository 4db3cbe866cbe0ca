"""What readings show about their quantity. This is the one place where bounds are decided.

`inferred` completes what the user stated. `rechecked` holds an earlier guess against new readings.
Both take the (N, T) values of one variable, with NaN at gaps.
"""

from dataclasses import replace

import numpy as np
from scipy import sparse

from nodewave.graph import Graph
from nodewave.graph.access import weight_matrix
from nodewave.graph.extension.gaps import measured_mean
from nodewave.panel.quantity import Quantity
from nodewave.runtime.arrays import Floats, Mask, evenly

# Instruments near their zero read a little below it in a few percent of their values.
_MOST_OUTLIERS = 0.05
# A bell curve has about twice as many values just inside a point of its tail as just outside.
_SHARP_EDGE = 10
# An instrument that saturates seldom reads past its limit. A round number that is merely common,
# among readings that some stations round, is passed more often than once for so many hits.
_PILE_PER_OUTLIER = 5
# In standard deviations of a count.
_CLEARLY = 2
# A shorter series may rise all the way by chance.
_FEWEST_RISES = 8
# Of all changes. Agencies correct their totals: 4% of those of US counties in 2020.
_MOST_FALLS = 0.1
# So many values show the rounding, the share of falls and the usual change.
_PROBE_VALUES = 200_000


def inferred(graph: Graph, values: Floats, stated: Quantity) -> Quantity:
    """`stated`, with all that it leaves open read from the values.

    A side is bounded where the values pile up, or else at 0 if they keep to one side of it. A few
    outliers past the limit do not count, unless they confirm each other.
    """
    if stated.turn:
        return replace(with_start(stated, values), resolution=resolution(values))
    found = replace(
        stated,
        resolution=resolution(values),
        counts=not not_counts(values).any(),
        cumulative=is_cumulative(values),
    )
    if "bounds" in stated.stated or stated.slack:
        return found
    found, known = replace(found, slack=(0.0, 0.0)), values[~np.isnan(values)]
    known.sort()
    if not known.size or known[0] == known[-1]:
        return found
    low, high = _lower_limit(graph, values, known), -_lower_limit(graph, -values, -known[::-1])
    slack = (float(_depths(past, True).max(initial=0)) for past in (low - values, values - high))
    return replace(found, low=low, high=high + 0.0, slack=(next(slack), next(slack)))


def rechecked(earlier: Quantity, values: Floats, stated: Quantity, in_time: bool) -> Quantity:
    """An `earlier` quantity for new values. What is `stated` now comes first.

    Unless the columns are `in_time`, each is held against the bounds on its own.
    """
    if earlier.turn:
        inside = (values >= earlier.low) & (values <= earlier.low + earlier.turn)
        return earlier if (inside | np.isnan(values)).all() else with_start(earlier, values)
    found = replace(
        earlier,
        resolution=min(earlier.resolution, resolution(values) or np.inf),
        counts=earlier.counts and not not_counts(values).any(),
        cumulative=earlier.cumulative and _share_of_falls(values) <= _MOST_FALLS,
    )
    if "bounds" in stated.stated:
        return replace(found, low=stated.low, high=stated.high, stated=stated.stated)
    below, above = contradictions(earlier, values, in_time)
    return lifted(found, below.any(), above.any())


def contradictions(quantity: Quantity, values: Floats, in_time: bool) -> tuple[Mask, Mask]:
    """For each column, whether its readings disprove an inferred lower bound, and an upper one.

    They do if they lie twice as far past it as any did before, and far beside their own spread.
    """
    none = np.zeros(values.shape[1], bool)
    if not quantity.limits or "bounds" in quantity.stated:
        return none, none
    found, sides = [], (quantity.low - values, values - quantity.high)
    for past, slack in zip(sides, quantity.slack or (0, 0), strict=True):
        disproved = none
        if (past > 2 * slack).any():
            spreads = np.sqrt(measured_mean((values - measured_mean(values, axis=0)) ** 2, axis=0))
            disproved = _depths(past, in_time) > np.maximum(2 * slack, spreads / 10)
        found.append(disproved)
    return found[0], found[1]


def lifted(quantity: Quantity, low: bool | np.bool_, high: bool | np.bool_) -> Quantity:
    """The quantity without its lower bound, its upper one, or both."""
    return replace(
        quantity, low=-np.inf if low else quantity.low, high=np.inf if high else quantity.high
    )


def resolution(values: Floats) -> float:
    """The least step between two readings, or 0 if all are equal."""
    levels = np.unique(_probe(values))
    levels = levels[~np.isnan(levels)]
    if len(levels) < 2:
        return 0.0
    # Two or three levels are no sign of rounding to more than whole numbers.
    return float(min(np.diff(levels).min(), 1 if len(levels) < 4 else np.inf))


def not_counts(values: Floats) -> Mask:
    """True at each value that is no whole number from 0 up. Floats hold those only up to 2⁵³."""
    return (values < 0) | (np.floor(values) < values) | (values > 2**53)


def is_cumulative(values: Floats) -> bool:
    """Whether the rows rise by uneven amounts, and hardly ever fall."""
    changes = np.diff(_probe(values), axis=1)
    rises = changes[changes > 0]
    if values.shape[1] < _FEWEST_RISES or len(rises) < _FEWEST_RISES:
        return False
    return _share_of_falls(values) <= _MOST_FALLS and np.nanmin(changes) < rises.max()


def _share_of_falls(values: Floats) -> float:
    changes = np.diff(_probe(values), axis=1)
    return int((changes < 0).sum()) / max(int((np.abs(changes) > 0).sum()), 1)


def _probe(values: Floats) -> Floats:
    return values[evenly(np.arange(len(values)), max(_PROBE_VALUES // max(values.shape[1], 1), 8))]


def with_start(angle: Quantity, values: Floats) -> Quantity:
    """Angles run from 0, or from minus half a turn if any of them is negative."""
    assert angle.turn
    return replace(angle, low=-angle.turn / 2 if (values < 0).any() else 0.0)


def _depths(past: Floats, in_time: bool) -> Floats:
    """For each column, how far two readings agree in lying `past` a limit. One may be a misreading.

    The two are of that column, or `in_time` also of one node in that column and the one before.
    """
    depths, columns = np.zeros(past.shape[1]), np.flatnonzero((past > 0).any(axis=0))
    part = np.fmax(past[:, columns], 0)
    if len(part) > 1:
        depths[columns] = np.partition(part, -2, axis=0)[-2]
    if in_time:
        before = np.fmax(past[:, columns - 1], 0) * (columns > 0)
        depths[columns] = np.maximum(depths[columns], np.minimum(part, before).max(axis=0))
    return depths


def _lower_limit(graph: Graph, values: Floats, known: Floats) -> float:
    """`known` holds the measured values, sorted."""
    pile = _lowest_pile(known)
    if pile is not None and (known[0] == pile or not _is_passed(graph, values - pile)):
        return pile
    below = known[known < 0]
    if not below.size:
        return 0.0
    # One value in a small sample may be an outlier too.
    if below.size > max(_MOST_OUTLIERS * known.size, known.size >= 10) or _is_passed(graph, values):
        return -np.inf
    near = np.count_nonzero((known >= 0) & (known <= -np.median(below)))
    sharp = near >= _SHARP_EDGE * below.size / 2
    return 0.0 if sharp or 2 * len(_confirmed(graph, values)) < below.size else -np.inf


def _lowest_pile(known: Floats) -> float | None:
    """The first value at the low end that is clearly over twice as common as the next ones.

    Those are the median of three, since some instruments may saturate a little earlier. The very
    lowest value need only be clearly more common, since a tail with no bound thins out.
    """
    end = int(_MOST_OUTLIERS * known.size)
    for _ in range(4):  # Past the last level that could be the pile, and the three after it.
        end = int(np.searchsorted(known, known[min(end, known.size - 1)], "right"))
    levels, counts = np.unique(known[:end], return_counts=True)
    if len(levels) == 2 and counts.min() > 2:  # Such as on and off.
        return float(levels[0]) + 0.0
    before = np.cumsum(counts) - counts
    least = np.maximum(_PILE_PER_OUTLIER * before, 0.005 * known.size)
    for at in np.flatnonzero(((before <= _MOST_OUTLIERS * known.size) & (counts > least))[:-1]):
        usual = np.median(counts[at + 1 : at + 4])
        if counts[at] > (2 if at else 1) * usual + _CLEARLY * np.sqrt(usual):
            return float(levels[at]) + 0.0
    return None


def _is_passed(graph: Graph, heights: Floats) -> bool:
    """Whether readings that confirm each other lie below 0 by more than neighbours differ.

    A real frost does. The noise of an instrument at its zero does not.
    """
    confirmed = _confirmed(graph, heights)
    if not len(confirmed):
        return False
    edges = sparse.coo_array(weight_matrix(graph))
    some = evenly(np.arange(edges.nnz), max(_PROBE_VALUES // heights.shape[1], 8))
    changes = heights[edges.row[some]] - heights[edges.col[some]], np.diff(_probe(heights), axis=1)
    noise = min(float(measured_mean(np.abs(each))) or np.inf for each in changes)
    return bool(-np.median(confirmed) > noise)


def _confirmed(graph: Graph, heights: Floats) -> Floats:
    """The values below 0 that have another beside them, in the graph or in the next column."""
    nodes = np.flatnonzero((heights < 0).any(axis=1))
    past = heights[nodes] < 0
    beside = abs(weight_matrix(graph)[nodes][:, nodes]) @ past.astype(float) > 0
    beside[:, 1:] |= past[:, :-1]
    beside[:, :-1] |= past[:, 1:]
    return heights[nodes][beside & past]
