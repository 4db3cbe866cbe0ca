"""A filter that is learned from the other signals of a table, as a term of a `Blend`."""

from dataclasses import dataclass

import numpy as np

from nodewave.graph import Graph
from nodewave.graph.access import require_same_graph
from nodewave.graph.extension.gaps import measured_mean
from nodewave.graph.extension.harmonic import harmonic_fill
from nodewave.recovery.base import Method
from nodewave.recovery.denoising.sure import StrengthSearch, Sure
from nodewave.runtime.arrays import Floats, evenly

# The principal directions of fewer signals are mostly noise.
_FEWEST_SIGNALS = 12
# These keep the singular value decomposition to about a second.
_MOST_SIGNALS = 1000
_MOST_VALUES = 5_000_000


@dataclass(frozen=True, eq=False, repr=False)
class SharedPatterns(Method):
    """Wiener's filter in the principal directions of other signals, around each node's mean."""

    graph: Graph
    mean: Floats
    directions: Floats
    gains: Floats

    def __repr__(self) -> str:
        return f"<{len(self.gains):,} shared patterns>"

    def _estimate(self, graph: Graph, values: Floats) -> Floats:
        require_same_graph(graph, self.graph, "The method")
        return self._filtered(harmonic_fill(graph, values))

    def _filtered(self, filled: Floats) -> Floats:
        weights = self.directions.T @ np.nan_to_num(filled - self.mean)
        fitted = self.mean + self.directions @ (self.gains[:, None] * weights)
        return np.where(np.isnan(filled), np.nan, fitted)


def shared_search(sure: Sure, values: Floats) -> StrengthSearch | None:
    """Learn from signals outside the sample, so that its risk holds for new signals too."""
    graph = sure.graph
    columns = evenly(sure.other_columns, min(_MOST_SIGNALS, _MOST_VALUES // graph.n_nodes))
    if len(columns) < _FEWEST_SIGNALS:
        return None
    table = harmonic_fill(graph, values[:, columns])
    mean = measured_mean(table, axis=1)[:, None]
    directions, sizes, _ = np.linalg.svd(np.nan_to_num(table - mean), full_matrices=False)
    spreads = sizes / np.sqrt(len(columns) - 1)
    leverages = np.count_nonzero(~np.isnan(sure.values), axis=1) @ directions**2
    filled = harmonic_fill(graph, sure.values)

    def fit(noise: float) -> tuple[Method, Floats, float]:
        kept = spreads > noise
        gains = 1 - (noise / spreads[kept]) ** 2
        method = SharedPatterns(graph, mean, directions[:, kept], gains)
        return method, method._filtered(filled), float(leverages[kept] @ gains)

    return StrengthSearch(sure, fit, sure.typical_sigma)
