"""Search for connected pieces that minimize squared error + penalty.

1. Merge nodes greedily into a few thousand clusters.
2. Search on those: merge them into pieces, then in cycles split some pieces, merge others, and
   anneal the boundaries (Kirkpatrick, Gelatt and Vecchi, 1983). The best result is kept.
3. Undo step 1 a level at a time, and move the boundaries at each, as multilevel partitioners do
   (Hendrickson and Leland, 1995).
"""

from dataclasses import dataclass, replace
from typing import NamedTuple

import numpy as np

from nodewave.approximation.segmentation.carving import carved
from nodewave.approximation.segmentation.moves import Totals, sweep
from nodewave.localsets.merging import Clusters, Penalty, contracted, merge_round
from nodewave.runtime.arrays import Ints
from nodewave.runtime.progress import stage

# Step 2 works on this many clusters, or on four for each piece, so its time does not grow with N.
_SEARCHED_CLUSTERS = 4000
# The cycles together visit about this many edges and values on their finest level, in a few tenths
# of a second. Four times the work gains only a few percent on wind speeds and on unemployment.
_WORK = 2_000_000
_FEWEST_CYCLES, _MOST_CYCLES = 2, 30
# The first temperature, in units of a cluster's mean squared error. On those data 1 to 5 do about
# equally well, and 0.3 leaves up to a third more error.
_FIRST_TEMPERATURE = 4.0
_HOT_SWEEPS, _COLD_SWEEPS = 8, 2


class _Level(NamedTuple):
    clusters: Clusters
    parents: Ints
    """The place of each cluster in the next coarser level."""


class _Score(NamedTuple):
    """Ordered so that meeting `min_size` comes before the objective."""

    missing_nodes: int
    objective: float
    error: float


@dataclass(frozen=True)
class Search:
    """The problem: `n_pieces` is None where the penalty decides the count."""

    penalty: Penalty
    n_pieces: int | None
    min_size: int
    rng: np.random.Generator

    def run(self, nodes: Clusters) -> Ints:
        """The piece of each node. There are fewer than `n_pieces` if `min_size` left no way."""
        pieces = self._solved(nodes, None)
        if self.n_pieces is None or np.bincount(pieces, nodes.sizes).min() >= self.min_size:
            return pieces
        start, count = carved(nodes, pieces, self.min_size, self.n_pieces, self.rng)
        return replace(self, n_pieces=min(count, self.n_pieces))._solved(nodes, start)

    def _solved(self, nodes: Clusters, start: Ints | None) -> Ints:
        """The three steps. With a `start`, the first pieces are unions of its own."""
        count = max(_SEARCHED_CLUSTERS, 4 * (self.n_pieces or 0))
        with stage("Merging nodes"):
            levels, base = self._merged(nodes, count, within=start)
        if start is None:
            first = self._completed([], base, 0.0)
        else:
            for _, parents in levels:
                start, fine = np.empty(parents.max() + 1, np.int32), start
                start[parents] = fine
            first = self._completed([_Level(base, start)], _grouped(base, start), 0.0)
        pieces = self._searched(base, first)
        with stage("Moving boundaries"):
            pieces = self._refined(levels, pieces, 0.0)
            if levels and self.n_pieces is None:
                # A piece that only made up for a coarse boundary has lost its use.
                pieces = self._completed([_Level(nodes, pieces)], _grouped(nodes, pieces), 0.0)
        return pieces

    def _searched(self, base: Clusters, pieces: Ints) -> Ints:
        best = pieces
        least = self._score(base, best)
        # Sums over signals run in SIMD lanes, so a value costs about a quarter of an edge.
        work = _HOT_SWEEPS * (len(base.indices) + base.means.size // 4 + 1)
        n_cycles = min(max(_WORK // work, _FEWEST_CYCLES), _MOST_CYCLES)
        hottest = _FIRST_TEMPERATURE * least.error / len(pieces)
        splitting = replace(self, min_size=1)
        with stage("Searching for better pieces", n_cycles) as advance:
            for temperature in np.linspace(hottest, 0, n_cycles, endpoint=False):
                count = int(pieces.max()) + 1
                count += 1 + int(self.rng.integers(1 + count // 2))
                splitting = replace(splitting, n_pieces=count)
                levels, top = splitting._merged(base, count, within=pieces)
                parts = splitting._refined(levels, np.arange(len(top.sizes)), temperature)
                pieces = self._completed(*splitting._merged(base, 1, within=parts), temperature)
                if (score := self._score(base, pieces)) < least:
                    best, least = pieces, score
                advance(1)
        return best

    def _completed(self, levels: list[_Level], top: Clusters, temperature: float) -> Ints:
        """Merge `top` into pieces, the small clusters first, and refine them down `levels`."""
        count = self.n_pieces or 1
        small, top = self._merged(top, count, smaller_than=self.min_size)
        rest, top = self._merged(top, count)
        return self._refined(levels + small + rest, np.arange(len(top.sizes)), temperature)

    def _merged(
        self,
        clusters: Clusters,
        count: int,
        *,
        within: Ints | None = None,
        smaller_than: int | None = None,
    ) -> tuple[list[_Level], Clusters]:
        """The levels on the way to `count` clusters, or to where no merge is left, and the last."""
        must_pay = self.n_pieces is None and smaller_than is None
        levels: list[_Level] = []
        while (surplus := len(clusters.sizes) - count) > 0:
            merged = merge_round(
                clusters,
                self.penalty,
                (surplus + 1) // 2,
                ceiling=1.0 if must_pay else np.inf,
                within=within,
                smaller_than=smaller_than,
            )
            if merged is None:
                break
            # A level is kept only once the count has halved, which bounds the memory and the work.
            if levels and 2 * len(clusters.sizes) > len(levels[-1].parents):
                levels[-1] = _Level(levels[-1].clusters, merged.parents[levels[-1].parents])
            else:
                levels.append(_Level(clusters, merged.parents))
            clusters = merged.coarse
            if within is not None:
                within = np.delete(within, merged.joined)
        return levels, clusters

    def _refined(self, levels: list[_Level], pieces: Ints, temperature: float) -> Ints:
        for clusters, parents in reversed(levels):
            pieces = self._swept(clusters, pieces[parents], temperature)
        return pieces.astype(np.int32)

    def _swept(self, clusters: Clusters, pieces: Ints, temperature: float) -> Ints:
        n_hot = _HOT_SWEEPS if temperature else 0
        thresholds = np.zeros((n_hot + _COLD_SWEEPS, len(pieces)))
        self.rng.standard_exponential(out=thresholds[:n_hot])
        thresholds[:n_hot] *= np.linspace(temperature, 0, n_hot, endpoint=False)[:, None]
        keep_count = self.n_pieces is not None
        return sweep(clusters, pieces, thresholds, self.penalty, self.min_size, keep_count)

    def _score(self, clusters: Clusters, pieces: Ints) -> _Score:
        totals = Totals.of(*clusters[3:], pieces)
        error = float(np.sum(clusters.counts * (clusters.means - totals.means[pieces]) ** 2))
        cut = np.repeat(pieces, np.diff(clusters.indptr)) != pieces[clusters.indices]
        objective = error + self.penalty.boundary * clusters.weights[cut].sum(dtype=float) / 2
        if self.n_pieces is None:
            objective += self.penalty.piece * len(totals.sizes)
        return _Score(int(np.maximum(self.min_size - totals.sizes, 0).sum()), objective, error)


def _grouped(clusters: Clusters, pieces: Ints) -> Clusters:
    """Each piece as one cluster."""
    totals = Totals.of(*clusters[3:], pieces)
    return Clusters(*contracted(clusters, pieces, len(totals.sizes)), *totals)
