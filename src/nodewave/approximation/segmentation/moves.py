"""Move clusters from piece to piece across the boundaries, so that every piece stays connected."""

from typing import Any, NamedTuple

import numpy as np
from scipy import sparse

from nodewave.localsets.merging import Clusters, Penalty
from nodewave.runtime.arrays import Floats, Index, Ints, Values
from nodewave.runtime.jit import inner_kernel, inplace_kernel, vector_kernel

# A move is refused unless a search over this many edges shows that its piece holds together.
# A whole search would make each sweep quadratic.
_MOST_EDGES_SEARCHED = 400


class Totals(NamedTuple):
    """The means, counts and sizes of the pieces, as in `Clusters`."""

    means: Floats
    counts: Floats
    sizes: Ints

    @classmethod
    def of(cls, means: Floats, counts: Floats, sizes: Ints, pieces: Ints) -> "Totals":
        """Sum over the rows of each piece."""
        n = len(pieces)
        members = sparse.csc_array((np.ones(n), pieces, np.arange(n + 1)), (pieces.max() + 1, n))
        total = members @ counts
        averages = members @ (counts * means) / np.maximum(total, 1)
        return cls(averages, total, (members @ sizes).astype(np.int32))


def sweep(
    clusters: Clusters,
    pieces: Ints,
    thresholds: Floats,
    penalty: Penalty,
    min_size: int,
    keep_count: bool,
) -> Ints:
    """Offer each cluster to the neighbouring piece that suits it best, once for each sweep.

    Args:
        clusters: What moves.
        pieces: The piece of each cluster, numbered without holes.
        thresholds: (sweeps, n). A move is made if it raises the objective by less than this. Zeros
            give a descent, and falling random numbers simulated annealing.
        penalty: The costs of a piece and of the boundary.
        min_size: A move that brings the pieces nearer to this many nodes is made whatever it costs,
            and one that takes them further from it never.
        keep_count: Whether the last cluster of a piece must stay in it.

    Returns:
        The new pieces, numbered without holes.
    """
    pieces = pieces.astype(np.int32)
    totals = Totals.of(*clusters[3:], pieces)
    piece_cost = -np.inf if keep_count else penalty.piece
    borders, touched = np.zeros(len(totals.sizes)), np.empty(len(totals.sizes), np.int32)
    marks, queue = np.zeros(len(pieces), np.int64), np.empty(len(pieces), np.uint32)
    penalties = float(piece_cost), float(penalty.boundary)
    _sweep(
        clusters, pieces, totals, thresholds, penalties, min_size, (borders, touched, marks, queue)
    )
    return (np.cumsum(totals.sizes > 0, dtype=np.int32) - 1)[pieces]


@vector_kernel
def _error_change(
    a: int, piece: Index, sign: float, means: Floats, counts: Floats, levels: Floats, totals: Floats
) -> float:
    """What the squared error gains when cluster `a` joins a piece (`sign` 1) or leaves it (−1)."""
    change = 0.0
    for s in range(means.shape[1]):
        after = totals[piece, s] + sign * counts[a, s]
        share = counts[a, s] * totals[piece, s] / max(after, 1.0)
        change += share * (means[a, s] - levels[piece, s]) ** 2
    return sign * change


@inplace_kernel
def _sweep(
    clusters: Clusters,
    pieces: Ints,
    of_pieces: Totals,
    thresholds: Floats,
    penalties: tuple[float, float],
    min_size: int,
    room: Any,
) -> None:
    indptr, indices, weights, means, counts, sizes = clusters
    levels, totals, piece_sizes = of_pieces
    piece_cost, boundary_cost = penalties
    borders, touched, marks, queue = room
    stamp = 0
    for step in range(len(thresholds)):
        for a in range(len(pieces)):
            home, n_touched, inner = pieces[a], 0, 0.0
            for entry in range(indptr[a], indptr[a + 1]):
                piece = pieces[indices[entry]]
                if piece == home:
                    inner += weights[entry]
                elif weights[entry] > 0:
                    if borders[piece] == 0:
                        touched[n_touched] = piece
                        n_touched += 1
                    borders[piece] += weights[entry]
            if n_touched == 0:
                continue

            target, least, relief = home, np.inf, 0
            for piece in touched[:n_touched]:
                change = _error_change(a, piece, 1.0, means, counts, levels, totals)
                change += boundary_cost * (inner - borders[piece])
                borders[piece] = 0
                helped = min(max(min_size - piece_sizes[piece], 0), sizes[a])
                if helped > relief or (helped == relief and change < least):
                    target, least, relief = piece, change, helped
            least += _error_change(a, home, -1.0, means, counts, levels, totals)
            left = piece_sizes[home] - sizes[a]
            relief += max(min_size - piece_sizes[home], 0)
            if left == 0:
                least -= piece_cost
            else:
                relief -= max(min_size - left, 0)
            if relief < 0 or least == np.inf or (relief == 0 and least >= thresholds[step, a]):
                continue
            stamp += 2
            if not _holds_together(a, indptr, indices, pieces, marks, stamp, queue):
                continue

            for piece, sign in ((home, -1), (target, 1)):
                piece_sizes[piece] += sign * sizes[a]
                for s in range(means.shape[1]):
                    totals[piece, s] += sign * counts[a, s]
                    share = sign * counts[a, s] / max(totals[piece, s], 1.0)
                    levels[piece, s] += share * (means[a, s] - levels[piece, s])
            pieces[a] = target


@inner_kernel
def _holds_together(
    a: int, indptr: Values, indices: Values, pieces: Ints, marks: Ints, stamp: int, queue: Values
) -> bool:
    """Whether the neighbours of `a` in its piece reach each other without it, by a short search."""
    wanted, reached = stamp, stamp + 1
    home, missing = pieces[a], -1
    for entry in range(indptr[a], indptr[a + 1]):
        if pieces[indices[entry]] == home:
            marks[indices[entry]], queue[0] = wanted, indices[entry]
            missing += 1
    if missing <= 0:
        return True
    marks[a] = marks[queue[0]] = reached
    head, tail, searched = 0, 1, 0
    while head < tail and searched < _MOST_EDGES_SEARCHED:
        begin, end = indptr[queue[head]], indptr[queue[head] + 1]
        for entry in range(begin, min(end, begin + _MOST_EDGES_SEARCHED)):
            b = indices[entry]
            searched += 1
            if pieces[b] == home and marks[b] != reached:
                missing -= marks[b] == wanted
                if missing == 0:
                    return True
                marks[b], queue[tail] = reached, b
                tail += 1
        head += 1
    return False
