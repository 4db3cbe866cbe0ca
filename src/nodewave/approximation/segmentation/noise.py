"""How much the signals vary inside their pieces, before and after the pieces are known."""

import numpy as np
from scipy import sparse
from scipy.sparse import csgraph

from nodewave.approximation.segmentation.moves import Totals
from nodewave.graph.adjacency import narrowed
from nodewave.localsets.merging import Clusters
from nodewave.runtime.arrays import Ints, evenly

# This many differences give σ to about 0.1%.
_MOST_DIFFERENCES = 2**21
_MEDIAN_CHI_SQUARE, _LOWEST_TENTH_CHI_SQUARE = 0.455, 0.0158
# A difference beyond four standard deviations is a jump. That drops 0.1% of a normal variance.
_JUMP = 4.0**2
_MOST_STEPS = 50


def noise_variances(nodes: Clusters) -> tuple[float, float]:
    """Two estimates from the differences between measured neighbours.

    The first is half their mean square, leaving out the jumps. The second comes from the smallest
    tenth alone. It is less precise, but is far less inflated where most edges hold a jump.

    Both are 0 if every node equals one of its neighbours: the signals are then piecewise constant
    as they stand. Rounded noise also gives ties, but leaves many nodes without one.
    """
    first, second = _pairs(nodes)
    both = nodes.counts[first] * nodes.counts[second]
    shared = both.sum(axis=1)
    squares = np.sum(both * (nodes.means[first] - nodes.means[second]) ** 2, axis=1)
    energies, first = squares[shared > 0] / (2 * shared[shared > 0]), first[shared > 0]
    if np.isin(first, first[energies == 0]).all():
        return 0.0, 0.0
    variance = np.median(energies) / _MEDIAN_CHI_SQUARE or energies.mean()
    for _ in range(_MOST_STEPS):
        previous, variance = variance, energies[energies <= _JUMP * variance].mean()
        if variance == previous:
            break
    return float(variance), float(np.quantile(energies, 0.1)) / _LOWEST_TENTH_CHI_SQUARE


def variance_within(nodes: Clusters, pieces: Ints) -> float:
    """The pooled variance about the pieces' means, or infinity if no piece has two values."""
    totals = Totals.of(*nodes[3:], pieces)
    squares = np.sum(nodes.counts * (nodes.means - totals.means[pieces]) ** 2)
    freedom = nodes.counts.sum(dtype=float) - np.count_nonzero(totals.counts)
    return float(squares / freedom) if freedom > 0 else np.inf


def _pairs(nodes: Clusters) -> tuple[Ints, Ints]:
    """Pairs of neighbours, in both orders. A node with no value stands for the nearest with one."""
    n_nodes, n_signals = nodes.means.shape
    entries = nodes.weights, nodes.indices, nodes.indptr
    adjacency = narrowed(sparse.csr_array(entries, (n_nodes, n_nodes)))
    measured = nodes.counts.any(axis=1)
    stand_ins = np.arange(n_nodes)
    if not measured.all():
        stand_ins = csgraph.dijkstra(
            adjacency,
            indices=np.flatnonzero(measured),
            unweighted=True,
            min_only=True,
            return_predecessors=True,
        )[2]
    most = _MOST_DIFFERENCES * n_nodes // (n_signals * max(adjacency.nnz, 1))
    sample = evenly(np.arange(n_nodes), max(most, 1))
    rows = adjacency[sample]
    first, second = stand_ins[np.repeat(sample, np.diff(rows.indptr))], stand_ins[rows.indices]
    return first[first != second], second[first != second]
