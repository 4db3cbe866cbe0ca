"""The covariance that "auto" chooses under, from the graph, the history and the covariates."""

from typing import NamedTuple

import numpy as np

from nodewave.graph import Graph
from nodewave.models import learn_covariance
from nodewave.models.covariates import Covariates
from nodewave.models.spatial.blocks import inverse
from nodewave.models.spatial.drift import Drift
from nodewave.models.spatial.matern import Kernel, joins_nearest_nodes
from nodewave.runtime.arrays import Floats, Ints

_DAMPING = 0.25  # The smooth prior's range is then about the distance between samples.
# Each signal with gaps costs a factorization in each round of learning, and past a thousand or two
# they hardly change the choice.
_MOST_ENTRIES = 4 * 10**6


class History(NamedTuple):
    """Earlier signals, kept only for the nodes that have any, which may be few.

    Attributes:
        nodes: Their positions.
        values: A row for each of them, with NaN at gaps.
    """

    nodes: Ints
    values: Floats

    @classmethod
    def of(cls, values: Floats, first_node: int = 0) -> "History":
        """From a table whose rows are the nodes from `first_node` on."""
        rows = np.flatnonzero(~np.isnan(values).all(axis=1))
        return cls(first_node + rows, values if len(rows) == len(values) else values[rows])

    def at(self, sites: Ints) -> Floats:
        """A row for each site."""
        _, to, source = np.intersect1d(sites, self.nodes, return_indices=True)
        table = np.full((len(sites), self.values.shape[1]), np.nan)
        table[to] = self.values[source]
        return table

    def variances(self, n_nodes: int) -> Floats:
        """Of each node, and NaN where there is no history."""
        variances = np.full(n_nodes, np.nan)
        variances[self.nodes] = np.nanvar(self.values, axis=1)
        return variances


class Knowledge(NamedTuple):
    """What the caller knows of the signals, beside the graph."""

    history: History | None
    covariates: Covariates | None

    def given(self) -> list[str]:
        """The names of the arguments that were given."""
        return [name for name, value in self._asdict().items() if value is not None]

    def covariance(self, graph: Graph, sites: Ints, masses: Floats, n_samples: int) -> Floats:
        """Among these nodes. `graph` is their own, and each stands for its mass of nodes."""
        covariates = self.covariates and Covariates(
            self.covariates.names, self.covariates.values[sites]
        )
        if self.history is not None:
            return _learned(graph, self.history.at(sites), covariates)
        if joins_nearest_nodes(graph):
            # The kernel that `recover` starts from, before any value has weighed its terms.
            covariance = Kernel.even(graph, spectral=False).matrix(graph)
        else:
            covariance = _smooth_prior(graph, masses, n_samples)
        if covariates is not None:
            # Nothing tells how much the covariates explain, so they get as much as the field.
            values = covariates.values[:, np.ptp(covariates.values, axis=0) > 0]
            standard = (values - values.mean(axis=0)) / values.std(axis=0)
            covariance += standard @ standard.T / max(standard.shape[1], 1)
        return covariance


def _learned(graph: Graph, values: Floats, covariates: Covariates | None) -> Floats:
    """The covariance of `recover`. Where nodes have no history, a drift tells of them too."""
    columns = np.flatnonzero(~np.isnan(values).all(axis=0))
    # At random, since an even step could meet the same hour of each day.
    columns = np.random.default_rng(0).permutation(columns)[: _MOST_ENTRIES // len(values)]
    values = values[:, np.sort(columns)]
    unmeasured = np.isnan(values).all(axis=1).any()
    drift = Drift.fit(graph, values, covariates) if covariates and unmeasured else None
    if drift is None:
        return learn_covariance(graph, values).matrix
    centered = drift.covariates.values - drift.covariates.values.mean(axis=0)
    rest = learn_covariance(graph, values - drift.trend(graph, values).mean).matrix
    return rest + centered * drift.variance @ centered.T


def _smooth_prior(graph: Graph, masses: Floats, n_samples: int) -> Floats:
    """The Markov field of harmonic interpolation, damped to reach across a few samples."""
    precision = graph.undirected().matrix("laplacian").toarray()
    precision /= precision.diagonal().mean() or 1.0
    precision[np.diag_indices(graph.n_nodes)] += _DAMPING * n_samples * masses / masses.sum()
    covariance = inverse(precision)
    # Every node gets variance 1, or loosely attached ones would draw the samples to themselves.
    deviations = np.sqrt(covariance.diagonal())
    covariance /= deviations * deviations[:, None]
    return covariance
