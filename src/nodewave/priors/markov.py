"""A field for graphs of any size: the harmonic extension, with learned corrections.

The harmonic extension h is the mean of a rough Markov field without noise. A smoother field, or a
noisy one, would need powers of the Laplacian, which fill in. Diffused copies ℓ of h stand in for
them: ℓ − h averages noise away, and ℓ less its own extension is the curvature that extension
misses. Held-out values give each its weight, and one factorization serves all.
"""

from __future__ import annotations

from collections.abc import Iterator
from dataclasses import dataclass, replace
from typing import NamedTuple

import numpy as np

from nodewave.graph import Graph
from nodewave.numerics.arrays import Floats, Ints, Mask
from nodewave.numerics.progress import stage
from nodewave.numerics.threads import blocks, thread_map
from nodewave.priors.gaps import component_means, gap_patterns
from nodewave.priors.harmonic import HarmonicExtension, lazy_walk, relative_degrees
from nodewave.priors.holdout import Holdout
from nodewave.priors.model import Model, Posterior
from nodewave.priors.regression import correction_weights, corrections

_N_COPIES = 5
_DEPTH_RANGE = (16, 256)
_N_GROUPS = 3
_BLOCK_ENTRIES = 2**19


class _Guess(NamedTuple):
    """Some signals with the same gaps: (N, k) extension and variance, (N, k, f) features."""

    columns: Ints
    extension: Floats
    features: Floats
    remoteness: Floats
    variance: Floats


@dataclass(frozen=True, eq=False)
class MarkovField(Model):
    """The corrected harmonic extension.

    Attributes:
        depth: The steps of diffusion in the smoothest copy.
        bounds: The remoteness from measured nodes at which one group of weights gives way to the next.
        weights: A row for each group.
        scale: From roughness and remoteness to variance.
    """

    depth: int
    bounds: Floats
    weights: Floats
    scale: float

    @classmethod
    def fit(cls, graph: Graph, holdout: Holdout) -> MarkovField:
        sparsity = holdout.train.size / max(np.count_nonzero(~np.isnan(holdout.train)), 1)
        depth = int(np.clip(6 * sparsity, *_DEPTH_RANGE))
        plain = cls(depth, np.empty(0), np.zeros((1, 2 * _N_COPIES + 1)), 1.0)

        def held_out(pattern: tuple[Mask, Ints]) -> list[tuple[Floats, ...]]:
            rows = []
            for guess in plain._guesses(graph, holdout.train, *pattern):
                errors = holdout.values[:, guess.columns] - guess.extension
                at = holdout.hidden[:, guess.columns] & ~np.isnan(errors)
                rows.append(
                    (guess.features[at], errors[at], guess.remoteness[at], guess.variance[at])
                )
            return rows

        found = [row for rows in thread_map(held_out, gap_patterns(holdout.train)) for row in rows]
        if not any(len(row[0]) for row in found):
            return plain
        features, errors, remoteness, variance = map(np.concatenate, zip(*found, strict=True))
        # Ties are common, and round-off must not move them from group to group.
        bounds = (1 + 1e-6) * np.quantile(remoteness, np.arange(1, _N_GROUPS) / _N_GROUPS)
        groups = np.searchsorted(bounds, remoteness)
        weights = correction_weights(features, errors, groups, _N_GROUPS)
        left = errors - corrections(features, groups, weights)
        scale = np.sum(left**2) / variance.sum() if variance.any() else 1.0
        return replace(plain, bounds=bounds, weights=weights, scale=scale)

    def condition(self, graph: Graph, values: Floats) -> Posterior:
        mean, variance = np.full((2, *values.shape), np.nan)
        patterns = gap_patterns(values)
        with stage("Estimating signals", len(patterns)) as advance:

            def fill(pattern: tuple[Mask, Ints]) -> None:
                gaps = ~pattern[0]
                for guess in self._guesses(graph, values, *pattern):
                    groups = np.searchsorted(self.bounds, guess.remoteness[gaps])
                    guess.extension[gaps] += corrections(guess.features[gaps], groups, self.weights)
                    mean[:, guess.columns] = guess.extension
                    variance[:, guess.columns] = self.scale * guess.variance
                advance(1)

            thread_map(fill, patterns)
        return Posterior(mean, variance)

    def describe(self) -> str:
        return "Markov field"

    def _guesses(
        self, graph: Graph, values: Floats, measured: Mask, columns: Ints
    ) -> Iterator[_Guess]:
        if not measured.any():
            return
        extend, walk = HarmonicExtension(graph, measured), lazy_walk(graph)
        remoteness = (np.sqrt(extend.hitting_times()) / relative_degrees(graph))[:, None]
        steps = np.diff(np.geomspace(1, self.depth, _N_COPIES).round().astype(int), prepend=0)
        for block in blocks(len(columns), _BLOCK_ENTRIES // graph.n_nodes):
            known = values[np.ix_(measured, columns[block])]
            extension = extend(known)
            copies = np.empty((*extension.shape, _N_COPIES))
            diffused = anomaly = extension - component_means(graph, measured, known)
            for k, count in enumerate(steps):
                for _ in range(count):
                    diffused = walk @ diffused
                copies[..., k] = diffused
            missed = copies - extend(copies[measured].reshape(len(known), -1)).reshape(copies.shape)
            copies -= anomaly[..., None]
            variance = remoteness * np.mean(copies[measured, :, 0] ** 2, axis=0)
            features = np.concatenate([copies, missed, anomaly[..., None]], axis=2)
            spread = np.broadcast_to(remoteness, extension.shape)
            yield _Guess(columns[block], extension, features, spread, variance)
