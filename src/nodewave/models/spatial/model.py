"""What the models of a signal have in common."""

from __future__ import annotations

from abc import ABC, abstractmethod
from collections.abc import Sequence
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from nodewave.graph import Graph
from nodewave.models.spatial.conditioning import Scores
from nodewave.models.spatial.simulation import markov_scores
from nodewave.models.validation.regression import blend_weights
from nodewave.runtime.arrays import Floats, Ints


class Moments(NamedTuple):
    """Two (N, S) arrays. The mean keeps measured values, and is NaN where nothing determines it."""

    mean: Floats
    variance: Floats


class Slopes(NamedTuple):
    """The names of the covariates in a drift, and their slopes in words."""

    names: tuple[str, ...]
    text: str


class SpatialModel(ABC):
    """A fitted model. Its answer for one signal depends on no other signal of the same call."""

    @abstractmethod
    def condition(self, graph: Graph, values: Floats) -> Moments:
        """What the model expects at the gaps (NaN) of (N, S) values."""

    @abstractmethod
    def describe(self) -> str:
        """A few words for a repr."""

    def inner(self) -> SpatialModel | None:
        """The model that it wraps, which answers the questions below unless it does so itself."""
        return None

    def scores(self, graph: Graph, values: Floats) -> Scores:
        """Joint errors at the gaps. A model with no dense covariance has the Markov field's."""
        inner = self.inner()
        return inner.scores(graph, values) if inner else markov_scores(graph, values)

    def center(self) -> Floats:
        """(N, 1), the typical value of each node, or a single 0 if all nodes are alike."""
        return inner.center() if (inner := self.inner()) else np.zeros((1, 1))

    def drifts(self) -> list[Slopes]:
        """The slopes in covariates that it uses."""
        return inner.drifts() if (inner := self.inner()) else []


@dataclass(frozen=True, eq=False)
class Ensemble(SpatialModel):
    """A weighted mean of models, the heaviest first."""

    weights: Floats
    models: tuple[SpatialModel, ...]

    def condition(self, graph: Graph, values: Floats) -> Moments:
        return self.combine([model.condition(graph, values) for model in self.models])

    def combine(self, posteriors: Sequence[Moments]) -> Moments:
        """The mean of the models' own answers. Where one has none, the others share its weight."""
        if len(posteriors) == 1:
            return posteriors[0]
        total, mean, variance = np.zeros((3, *posteriors[0].mean.shape))
        for weight, posterior in zip(self.weights, posteriors, strict=True):
            known = ~np.isnan(posterior.mean)
            total += weight * known
            mean += weight * np.where(known, posterior.mean, 0)
            variance += weight * np.where(known, posterior.variance, 0)
        total[total == 0] = np.nan
        return Moments(mean / total, variance / total)

    def inner(self) -> SpatialModel:
        return self.models[0]

    def drifts(self) -> list[Slopes]:
        return [drift for model in self.models for drift in model.drifts()]

    def describe(self) -> str:
        if len(self.models) == 1:
            return self.models[0].describe()
        shares = zip(self.weights, self.models, strict=True)
        return " + ".join(f"{weight:.0%} {model.describe()}" for weight, model in shares)


def blend_at_new_nodes(errors: Floats, nodes: Ints) -> Floats:
    """The weights of k models, from their (n, k) errors at these held-out nodes.

    A node's errors repeat from signal to signal, so the nodes are the cases, and they are few. Each
    counts by the size of its errors and not by their square, so that one odd node does not decide.
    One more node, at which the models err independently, evens out the weights of close models.
    """
    squares, counts = np.mean(errors**2, axis=1), np.bincount(nodes)
    sizes = np.sqrt((np.bincount(nodes, squares) + squares.mean()) / (counts + 1))
    errors = errors / np.sqrt(sizes[nodes, None] + 1e-300)
    prior = np.linalg.norm(errors, axis=0) / np.sqrt(np.count_nonzero(counts))
    return blend_weights(np.vstack([errors, np.diag(prior)]))
