"""A field for graphs of any size: the harmonic extension, with learned corrections.

The harmonic extension h is the mean of a rough Markov field without noise. A smoother field, or a
noisy one, would need powers of the Laplacian, which fill in. Diffused copies ℓ of h stand in for
them: ℓ − h averages noise away, and ℓ less its own extension is the curvature that extension
misses. Held-out values give each its weight, and one factorization serves all. On a very smooth
signal the same is done again to the corrected estimate.
"""

from __future__ import annotations

from contextlib import suppress
from dataclasses import dataclass

import numpy as np

from nodewave.errors import ConvergenceError
from nodewave.graph import Graph
from nodewave.graph.extension.gaps import component_means, gap_patterns, measured_mean
from nodewave.graph.extension.harmonic import HarmonicExtension, lazy_walk, relative_degrees
from nodewave.graph.extension.spline import spline_extension
from nodewave.models.spatial.model import Moments, SpatialModel
from nodewave.models.validation.holdout import Holdout
from nodewave.models.validation.regression import corrections, fit_corrections
from nodewave.runtime.arrays import Floats, Ints, Mask
from nodewave.runtime.progress import stage
from nodewave.runtime.threads import blocks, thread_map

# The copies lie at depths in equal ratios. Fitted fields hold weights for exactly so many.
_N_COPIES = 4
_N_FEATURES = 2 * _N_COPIES + 1
# The deepest copy must reach from one measured node to the next, and each step costs O(edges).
_DEPTH_RANGE = (12, 256)
# Gaps beside measured nodes need other corrections than remote ones, so each third has its own.
_N_GROUPS = 3
# A pass costs as much as the first, so another follows only if the error fell below this share.
_MOST_PASSES, _WORTH_ANOTHER_PASS = 3, 0.85
# A node's errors repeat from signal to signal, so each weight needs a few nodes.
_FEWEST_NODES = 3 * _N_GROUPS * _N_FEATURES
# Limits the memory of the features, which are nine times as large as their signals.
_BLOCK_ENTRIES = 2**19


@dataclass(frozen=True, eq=False)
class MarkovField(SpatialModel):
    """The corrected harmonic extension.

    Attributes:
        spline: Whether to start from the extension with the least ‖Lt‖ instead.
        depth: The steps of diffusion in the smoothest copy.
        bounds: The remoteness at which each group of weights ends. A gap's remoteness is the root
            of a random walk's mean time to a measured node, over the gap's relative degree.
        passes: For each pass, a row of weights for each group.
        scale: From roughness and remoteness to variance.
    """

    spline: bool
    depth: int
    bounds: Floats
    passes: tuple[Floats, ...]
    scale: float

    @classmethod
    def fit(cls, graph: Graph, trial: Holdout, spline: bool = False) -> tuple[MarkovField, Moments]:
        """The field, and its posterior on `trial`, cross-validated at the hidden values."""
        values = trial.train
        sparsity = values.size / max(int(np.sum(~np.isnan(values))), 1)
        depth = int(np.clip(6 * sparsity, *_DEPTH_RANGE))
        patterns = _patterns(values)
        extenders = thread_map(lambda pattern: _Extender(graph, pattern[0], depth), patterns)
        mean, remoteness = np.full((2, *values.shape), np.nan)
        for extender, (_, columns) in zip(extenders, patterns, strict=True):
            mean[:, columns] = extender.start(values[:, columns], spline)
            remoteness[:, columns] = extender.remoteness
        at = trial.hidden & ~np.isnan(mean)
        if not at.any():
            return cls(spline, depth, np.empty(0), (), 1.0), Moments(mean, remoteness)

        # Ties are common, and round-off must not move them from group to group.
        bounds = (1 + 1e-6) * np.quantile(remoteness[at], np.arange(1, _N_GROUPS) / _N_GROUPS)
        # The entries that are estimated, in the order of the extenders' features.
        entries = np.concatenate(
            [
                np.ravel_multi_index(np.ix_(extender.free, columns), values.shape).ravel()
                for extender, (_, columns) in zip(extenders, patterns, strict=True)
            ]
        )
        groups = np.searchsorted(bounds, remoteness.take(entries)).clip(max=_N_GROUPS - 1)
        judged, passes = at.take(entries), []
        hidden = entries[judged]
        errors = trial.values.take(hidden) - mean.take(hidden)
        unseen = np.zeros(len(hidden))
        for _ in range(_MOST_PASSES if trial.n_nodes >= _FEWEST_NODES else 0):
            features = np.vstack(
                [
                    extender.features(mean[:, columns]).reshape(-1, _N_FEATURES)
                    for extender, (_, columns) in zip(extenders, patterns, strict=True)
                ]
            )
            errors = trial.values.take(hidden) - mean.take(hidden)
            weights, unseen = fit_corrections(
                features[judged], errors, groups[judged], _N_GROUPS, hidden // values.shape[1]
            )
            passes.append(weights)
            mean.flat[entries] += corrections(features, groups, weights)
            if np.linalg.norm(errors - unseen) >= _WORTH_ANOTHER_PASS * np.linalg.norm(errors):
                break
        mean.flat[hidden] = trial.values.take(hidden) - errors + unseen
        variance = remoteness * _roughness(graph, values, mean)
        scale = np.sum((errors - unseen) ** 2) / variance[at].sum() if variance[at].any() else 1.0
        return cls(spline, depth, bounds, tuple(passes), scale), Moments(mean, scale * variance)

    def condition(self, graph: Graph, values: Floats) -> Moments:
        posterior = Moments(*np.full((2, *values.shape), np.nan))
        patterns = _patterns(values)
        with stage("Estimating signals", len(patterns)) as advance:

            def fill(pattern: tuple[Mask, Ints]) -> None:
                self._fill_pattern(graph, values, *pattern, posterior)
                advance(1)

            thread_map(fill, patterns)
        return posterior

    def describe(self) -> str:
        return "spline" if self.spline else "Markov field"

    def _fill_pattern(
        self, graph: Graph, values: Floats, measured: Mask, columns: Ints, out: Moments
    ) -> None:
        extender = _Extender(graph, measured, self.depth)
        groups = np.searchsorted(self.bounds, extender.remoteness[extender.free])
        for block in blocks(len(columns), _BLOCK_ENTRIES // graph.n_nodes):
            given = values[:, columns[block]]
            mean = extender.start(given, self.spline)
            for weights in self.passes:
                mean[extender.free] += corrections(extender.features(mean), groups, weights)
            out.mean[:, columns[block]] = mean
            variance = extender.remoteness * _roughness(graph, given, mean)
            out.variance[:, columns[block]] = self.scale * variance


class _Extender:
    """The factorization for one pattern of gaps, and what is computed with it."""

    def __init__(self, graph: Graph, measured: Mask, depth: int) -> None:
        self._graph, self._measured, self._walk = graph, measured, lazy_walk(graph)
        self._extend = HarmonicExtension(graph, measured)
        self.free = self._extend.free
        self._steps = np.diff(np.geomspace(1, depth, _N_COPIES).round().astype(int), prepend=0)
        self.remoteness = (np.sqrt(self._extend.hitting_times()) / relative_degrees(graph))[:, None]

    def start(self, values: Floats, spline: bool) -> Floats:
        """The plain extension of (N, k) values."""
        if spline:
            with suppress(ConvergenceError):  # Across the widest gaps, the harmonic one serves.
                return spline_extension(self._graph, 1, self._measured, values[self._measured])
        return self._extend(values[self._measured])

    def features(self, estimate: Floats) -> Floats:
        """From (N, k) to (free nodes, k, features)."""
        diffused = estimate - component_means(self._graph, self._measured, estimate[self._measured])
        anomaly, copies, missed = diffused[self.free], [], []
        for count in self._steps:
            for _ in range(count):
                diffused = self._walk @ diffused
            copies.append(diffused[self.free] - anomaly)
            missed.append(self._extend.missed(diffused))
        return np.stack([*copies, *missed, anomaly], axis=-1)


def _roughness(graph: Graph, values: Floats, filled: Floats) -> Floats:
    """For each signal, the mean squared difference of a measured value from its neighbours."""
    return measured_mean((values - lazy_walk(graph) @ filled) ** 2, axis=0)


def _patterns(values: Floats) -> list[tuple[Mask, Ints]]:
    return [pattern for pattern in gap_patterns(values) if pattern[0].any()]
