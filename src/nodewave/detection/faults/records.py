"""Doubts about a node's whole record: a wrong unit, a wrong position, or a constant offset.

Nothing in such a record shows what the node should read, and a large city or a high well looks
the same. So these are remarks.
"""

import numpy as np

from nodewave.detection.faults.neighbors import N_NEAREST, median, neighbor_medians
from nodewave.detection.faults.result import Episode
from nodewave.detection.faults.snapshot import covariate_trend
from nodewave.detection.faults.spread import MEAN_TO_SIGMA, UNUSUAL, some_steps, typical_size
from nodewave.runtime.arrays import Floats, Ints, Mask

N_COMPARED = 2 * N_NEAREST
"""Two nodes that are not among so many nearest of each other stand in different places."""

_FACTORS = (
    *(10, 100, 1000),  # Prefixes, and values that are stored in tenths.
    *(1.609, 1.852, 1.944, 2.237, 3.6),  # Miles, knots, kilometres an hour and metres a second.
    *(3.281, 25.4, 33.86),  # Feet, inches, and inches of mercury.
)
_FORWARD = [(1.8, 32.0), (1.0, 273.15), *((factor, 0.0) for factor in _FACTORS)]
CONVERSIONS = np.array([*_FORWARD, *((1 / gain, -shift / gain) for gain, shift in _FORWARD)])
"""Rows of (gain, shift): a reading in the wrong unit is gain × the true value + shift."""

# To doubt a whole record takes twice the evidence that makes one reading unusual.
_FAR = 2 * UNUSUAL
# Fewer nodes do not show how much sound sites differ.
_FEWEST_NODES = 8
# Sound sites differ by this share of their spread, even if the few at hand do not.
_LEAST_DIFFERENCE = 0.03
# With fewer steps, chance correlations among the nodes are as large as real ones.
_FEWEST_STEPS = 100
# The correlations of all pairs of nodes take N² numbers.
_MOST_NODES = 4000


def doubtful_records(
    nodes: Ints, values: Floats, covariates: Floats | None, angles: bool
) -> tuple[list[Episode], Floats]:
    """The doubts about the rows of (N, T) values, and what covariates add to each level."""
    sample = some_steps(values)
    levels = median(sample - np.nan_to_num(median(sample, axis=0)))
    trend = covariate_trend(nodes, levels, covariates)[:, None]
    around = trend + neighbor_medians(nodes, sample - trend)
    units, offsets = _wrong_levels(sample + 0 * around, around + 0 * sample)
    # Without covariates, a site that is always colder may simply be higher.
    tests = (
        units & (not angles),
        _wrong_positions(nodes, values),
        offsets & (covariates is not None),
    )
    kinds = np.select(tests, ["unit", "position", "offset"], "")
    doubts = [
        Episode(node, 0, values.shape[1], str(kind)) for node, kind in enumerate(kinds) if kind
    ]
    return doubts, trend


def _wrong_levels(values: Floats, around: Floats) -> tuple[Mask, Mask]:
    """Nodes that fit their neighbours once their unit is converted, and once they are shifted."""
    level, due = median(values), median(around)
    spread, due_spread = typical_size(values - level[:, None]), typical_size(around - due[:, None])
    judged = (spread > 0) & (due_spread > 0)
    units, offsets = np.zeros((2, len(values)), bool)
    if judged.sum() < _FEWEST_NODES:
        return units, offsets
    level, due, log_gain = level[judged], due[judged], np.log(spread[judged] / due_spread[judged])
    level_sigma = max(_sigma(level - due), _LEAST_DIFFERENCE * np.median(due_spread[judged]))
    gain_sigma = max(_sigma(log_gain), _LEAST_DIFFERENCE)
    moved, rescaled = abs(level - due) > _FAR * level_sigma, abs(log_gain) > _FAR * gain_sigma
    # Speeds, lengths and pressures keep their sign. Anomalies do not, and often differ by as much.
    signed = np.minimum((values < 0).sum(axis=1), (values > 0).sum(axis=1))[judged]
    signed = signed > np.count_nonzero(~np.isnan(values[judged]), axis=1) / 10
    for gain, shift in CONVERSIONS:
        is_prefix = np.isclose(np.log10(gain), np.log10(gain).round())
        fits = (moved if shift else rescaled & (is_prefix | ~signed)) & (
            abs((level - shift) / gain - due) < _FAR * level_sigma
        )
        fits &= abs(log_gain - np.log(gain)) < UNUSUAL * gain_sigma
        # One wild episode widens a record too, but converting it all helps at few steps.
        rows = np.flatnonzero(judged)[fits]
        before, after = (
            abs(each - around[rows]) for each in (values[rows], (values[rows] - shift) / gain)
        )
        units[rows] |= (after < before / 2).sum(axis=1) > (after > before).sum(axis=1)
    # A large region among others as large is no sign of a wrong unit.
    others = median(values[judged & ~units])
    units[judged] &= (level < others.min(initial=np.inf)) | (level > others.max(initial=-np.inf))
    # A site with a climate of its own also follows its neighbours less closely.
    misfit = typical_size((values - around)[judged] - (level - due)[:, None])
    offsets[judged] = moved & (misfit < 1.5 * np.median(misfit))
    return units, offsets


def _wrong_positions(nodes: Ints, values: Floats) -> Mask:
    """Nodes that change like two nodes elsewhere, and not like their own neighbours.

    It is told only in a network where nine nodes in ten are most like one of their neighbours.
    """
    n_nodes, n_steps = values.shape
    if n_steps < _FEWEST_STEPS or not nodes.shape[1] < n_nodes <= _MOST_NODES:
        return np.zeros(n_nodes, bool)
    changes = some_steps(np.diff(values))
    present = (~np.isnan(changes)).astype(np.float32)
    cap = UNUSUAL * np.nan_to_num(typical_size(changes))[:, None]
    changes = np.clip(np.nan_to_num(changes), -cap, cap)
    changes /= np.maximum(np.linalg.norm(changes, axis=1, keepdims=True), 1e-300)
    # Gaps count as 0, so a correlation is divided by the steps that two nodes have in common.
    changes = (changes * np.sqrt(present.sum(axis=1, keepdims=True))).astype(np.float32)
    overlap = present @ present.T
    unlike = 1 - changes @ changes.T / np.maximum(overlap, 1)
    np.fill_diagonal(unlike, 1)
    unlike[overlap < _FEWEST_STEPS / 2] = np.nan
    near = nodes[:, :N_NEAREST]
    here = np.where(near < 0, np.nan, np.take_along_axis(unlike, near, 1))
    twins = np.argpartition(unlike, 2, axis=1)[:, :2]
    here, there = np.sort(here)[:, :2].mean(axis=1), np.take_along_axis(unlike, twins, 1).mean(1)
    elsewhere = ~(twins[:, :, None] == near[:, None]).any(axis=(1, 2)) & ~np.isnan(there)
    together = (nodes[twins[:, 0]] == twins[:, 1:]).any(axis=1)
    if elsewhere.mean() > 0.1:
        return np.zeros(n_nodes, bool)
    return elsewhere & together & (here > 2 * np.maximum(there, median(here[None])))


def _sigma(errors: Floats) -> float:
    return MEAN_TO_SIGMA * float(typical_size(errors[None])[0])
