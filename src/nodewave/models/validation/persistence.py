"""Errors go together for longer than a Gaussian model says, and totals must allow for that."""

from __future__ import annotations

from collections.abc import Callable, Sequence
from dataclasses import dataclass

import numpy as np
from scipy.special import ndtri

from nodewave.graph import Graph
from nodewave.graph.extension.gaps import measured_mean
from nodewave.graph.extension.harmonic import lazy_walk
from nodewave.models.validation.scores import HeldOut
from nodewave.runtime.arrays import Floats, Ints, evenly

# Totals are mostly taken over a month of days or a day of hours, or longer.
_SHORTEST_STRETCH = 30
# Some of a draw must stay the model's own, which carries the dependence between nodes.
_MOST_SHARED = 0.95
_PROBE_VALUES, _N_BATCHES = 10**6, 20


@dataclass(frozen=True)
class Persistence:
    """The shares of an error's variance that are replaced by effects which many errors have.

    Attributes:
        node: Shared by all steps of a node.
        stretch: Shared by `length` steps in a row of a node.
        step: Shared by all nodes at one step.
        length: Of a stretch.
    """

    node: float = 0.0
    stretch: float = 0.0
    step: float = 0.0
    length: int = _SHORTEST_STRETCH

    @classmethod
    def fit(cls, held_out: HeldOut, modelled: Sequence[Floats], outage: int) -> Persistence:
        """So that sums of draws vary as sums of these errors do. `outage` is a usual length.

        `modelled` holds draws of the model's own at the same entries.
        """
        length, scores = max(2 * outage, _SHORTEST_STRETCH), _normal_scores(held_out)
        stretches = (
            held_out.rows * (held_out.columns.max(initial=0) + 1) + held_out.columns // length
        )
        stretch, step = (_lacking(by, scores, modelled) for by in (stretches, held_out.columns))
        scale = _MOST_SHARED / max(stretch + step, _MOST_SHARED)
        return cls(0.0, scale * stretch, scale * step, length)

    @classmethod
    def of_places(cls, held_out: HeldOut | None, graph: Graph, values: Floats) -> Persistence:
        """For places with no reading at all, whose model draws each of the (N, S) columns alone.

        Held-out nodes show the share that stays for good. They are tested in few columns, so how
        long the rest lasts is read from each node's departures from its neighbours.
        """
        if values.shape[1] < 2:
            return cls()
        # With too few nodes to hold any out, nothing shows that an error ever averages out.
        node = _MOST_SHARED if held_out is None else lasting_share(held_out)
        values = values[:, : max(_PROBE_VALUES // len(values), 2 * _SHORTEST_STRETCH)]
        walk, some = lazy_walk(graph), evenly(np.arange(len(values)), 1000)
        anomalies = values - measured_mean(values, axis=1)[:, None]
        around = walk @ np.nan_to_num(anomalies) / np.maximum(walk @ ~np.isnan(values), 1e-9)
        left = (anomalies - around)[some]
        left /= np.sqrt(measured_mean(left**2, axis=1))[:, None] + 1e-300
        rows, columns = np.nonzero(~np.isnan(left))
        stretches = rows * values.shape[1] + columns // _SHORTEST_STRETCH
        return cls(node, (_MOST_SHARED - node) * _lacking(stretches, left[rows, columns], []))

    def added_to(
        self,
        scores: Floats,
        rng: np.random.Generator,
        draw: Callable[[np.random.Generator], Floats] | None = None,
    ) -> Floats:
        """(N, S) standard normal `scores` with the shared effects.

        Given how to `draw` more scores, the effects are as smooth across the nodes as those.
        """
        n_nodes, n_steps = scores.shape
        if not (shared := self.node + self.stretch + self.step) or n_steps < 2:
            return scores
        stretches = 1 + (np.arange(n_steps) + rng.integers(self.length)) // self.length
        effects = rng.standard_normal((n_nodes, stretches[-1] + 1)) if draw is None else draw(rng)
        total = np.sqrt(1 - shared) * scores + np.sqrt(self.node) * effects[:, :1]
        total += np.sqrt(self.stretch) * effects[:, stretches.clip(max=effects.shape[1] - 1)]
        return total + np.sqrt(self.step) * rng.standard_normal(n_steps)


def lasting_share(held_out: HeldOut) -> float:
    """The share of the variance of these errors that stays with their node."""
    # Sums add errors, not scores. An effect on the scores reaches uneven or skewed errors only by
    # the square of their correlation with the scores.
    errors, scores = np.nan_to_num(held_out.truth - held_out.estimate), _normal_scores(held_out)
    reach = float((errors @ scores) ** 2 / ((errors @ errors) * (scores @ scores) or 1))
    # Every place has some error of its own, so 0 is no value to shrink toward.
    return min(_lacking(held_out.rows, errors, [], shrunk=False) / (reach or 1), _MOST_SHARED)


def _normal_scores(held_out: HeldOut) -> Floats:
    errors = np.nan_to_num((held_out.truth - held_out.estimate) / (held_out.std + 1e-300))
    # Estimates that are exactly right, as on dry days, say nothing of each other.
    errors = np.where(errors == 0, np.nan, errors)
    scores, known = np.zeros(len(errors)), ~np.isnan(errors)
    scores[known] = ndtri((errors[known].argsort().argsort() + 0.5) / max(known.sum(), 1))
    return scores


def _lacking(
    groups: Ints, scores: Floats, modelled: Sequence[Floats], shrunk: bool = True
) -> float:
    """The share of a common effect that raises the model's correlation in a group to theirs."""
    groups = np.unique(groups, return_inverse=True)[1]
    counts = np.bincount(groups, scores != 0)
    if not (n_pairs := counts @ (counts - 1)):
        return 0.0

    def products(numbers: Floats) -> Floats:
        """Each group's part of the correlation between two errors of a group."""
        numbers = np.where(scores != 0, numbers, 0)
        within = np.bincount(groups, numbers) ** 2 - np.bincount(groups, numbers**2)
        return within / n_pairs / (numbers @ numbers / counts.sum() or 1)

    own = np.mean([products(each).sum() for each in modelled]) if len(modelled) else 0.0
    parts = products(scores)
    scatter = parts - parts.sum() * counts * (counts - 1) / n_pairs
    # Groups in a row are related, so their scatter is also taken over batches of them.
    batches = np.bincount(np.arange(len(parts)) * _N_BATCHES // len(parts), scatter)
    standard_error = shrunk * max(np.linalg.norm(scatter), np.linalg.norm(batches))
    # Shrunk toward 0 as far as chance could explain it.
    excess = max(parts.sum() - own, 1e-12)
    return float(np.clip((excess - 2 * standard_error**2 / excess) / max(1 - own, 0.05), 0, 1))
