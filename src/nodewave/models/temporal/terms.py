"""The terms of each node's regression, and the structure that their slopes are shrunk toward."""

from __future__ import annotations

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np
from scipy import sparse

from nodewave.graph import Graph
from nodewave.graph.extension.gaps import measured_mean
from nodewave.graph.extension.harmonic import lazy_walk
from nodewave.models.spatial.likelihood import fit_kernel
from nodewave.models.spatial.matern import Kernel
from nodewave.numerics.low_rank import low_rank
from nodewave.runtime.arrays import Floats, Ints, Mask

KERNEL_NODES = 1500
"""Up to here a kernel is fitted, which takes all eigenvectors of the Laplacian."""

# Twice as many neighbours gained nothing on air quality, and lost on road speeds and temperature.
_N_EARLIER, _N_LATER, _N_SECOND_LAG, _N_OWN_LAGS = 10, 4, 6, 4
# The kernel counts as so many columns in the covariance that neighbours are chosen by.
_KERNEL_COLUMNS = 30
# Patterns beside the kernel. With ten neighbours, more could not be told apart.
_N_FACTORS = 4
_N_NEAREST = 20
_PARTNER_LAGS = 0, 1, 2


class Terms(NamedTuple):
    """What each of N nodes is regressed on. There are k terms, in a few groups.

    Attributes:
        sources: (N, k), the node of each term.
        lags: (k,), how many steps back it looks.
        present: (N, k), False where a node has too few neighbours for a term.
        groups: (k,), terms of one group have slopes of like size.
        basis: (N, k, b). All nodes share b coefficients, and this turns them into slopes. The first
            is for the kriging estimate from earlier neighbours, the second for that estimate one
            step back, and the third for the node's own last value.
        variances: (N,), of what that kriging estimate leaves.
        nearest: (N, a few), the most alike nodes, earlier or not.
        order: For each node of the graph, a number that is lower the earlier it is.
        n_innovations: How many of the last terms read another variable's innovations. They stand
            for the coupling while the other slopes are fitted, and are no part of the model.
    """

    sources: Ints
    lags: Ints
    present: Mask
    groups: Ints
    basis: Floats
    variances: Floats
    nearest: Ints
    order: Ints
    n_innovations: int = 0


class _Neighbors(NamedTuple):
    nodes: Ints
    present: Mask

    def even(self) -> Floats:
        return self.present / np.maximum(self.present.sum(axis=1, keepdims=True), 1)


def choose_terms(
    graph: Graph,
    nodes: Ints,
    residuals: Floats,
    cycles: Sequence[int],
    rng: np.random.Generator,
    order: Ints | None = None,
) -> Terms:
    """The terms for the (N, S) residuals of these nodes. `cycles` are lags to look back by, too.

    Variables share one `order`, so that their innovations at a node mean the same.
    """
    if graph.n_nodes <= KERNEL_NODES:
        likeness, rank, kernel = _by_kernel(graph, nodes, residuals, rng)
    else:
        likeness, rank, kernel = _by_walk(graph, nodes), rng.permutation(len(nodes)), None
    if order is None:
        order = graph.n_nodes + np.arange(graph.n_nodes)
        order[nodes] = rank
    entries = sparse.coo_array(likeness)
    before = order[nodes[entries.col]] < order[nodes[entries.row]]
    other = entries.col != entries.row
    earlier = _strongest(entries, before, _N_EARLIER)
    later = _strongest(entries, other & ~before, _N_LATER)
    weights, variances = _decaying(earlier) if kernel is None else _kriging(kernel, earlier)
    own_lags = sorted({*range(1, _N_OWN_LAGS + 1), *cycles})
    regression = _laid_out(earlier, later, weights, _N_SECOND_LAG, own_lags)
    return Terms(*regression, variances, _strongest(entries, other, _N_NEAREST).nodes, order)


def plain_terms(candidates: Ints, order: Ints, share: float) -> Terms:
    """Terms that need no kernel, and so are quick to choose. It takes a `share` of the usual ones.

    Each row of `candidates` holds the nodes to regress on, best first, and then −1.
    """
    rows = np.arange(len(order))[:, None]

    def first(allowed: Mask, count: float) -> _Neighbors:
        places = np.argsort(~allowed, axis=1, kind="stable")[:, : round(count)]
        return _Neighbors(np.where(allowed, candidates, rows)[rows, places], allowed[rows, places])

    before = order[candidates] < order[rows]
    earlier = first(before & (candidates >= 0), share * _N_EARLIER)
    later = first(~before & (candidates >= 0), share * _N_LATER)
    weights, variances = _decaying(earlier)
    own_lags = list(range(1, round(share * _N_OWN_LAGS) + 1))
    regression = _laid_out(earlier, later, weights, int(share**2 * _N_SECOND_LAG), own_lags)
    return Terms(*regression, variances, candidates, order)


def _laid_out(
    earlier: _Neighbors, later: _Neighbors, weights: Floats, n_second_lag: int, own_lags: list[int]
) -> tuple[Ints, Ints, Mask, Ints, Floats]:
    """The first five fields of `Terms`."""
    rows, few = np.arange(len(weights))[:, None], slice(n_second_lag)
    layout = [
        (earlier, [0] * weights.shape[1]),
        (earlier, [1] * weights.shape[1]),
        (_Neighbors(earlier.nodes[:, few], earlier.present[:, few]), [2] * n_second_lag),
        (later, [1] * later.nodes.shape[1]),
    ]
    for lags in (own_lags[:_N_OWN_LAGS], own_lags[_N_OWN_LAGS:]):
        own = rows.repeat(len(lags), axis=1)
        layout.append((_Neighbors(own, own >= 0), lags))
    groups = np.repeat(np.arange(len(layout)), [len(lags) for _, lags in layout])

    basis = np.zeros((len(rows), len(groups), 5 + len(own_lags)))
    basis[:, groups == 0, 0] = basis[:, groups == 1, 1] = weights
    basis[:, groups >= 4, 2:-3] = np.eye(len(own_lags))
    basis[:, groups == 2, -3] = weights[:, few]
    basis[:, groups == 3, -2] = later.even()
    basis[:, groups == 0, -1] = earlier.even()
    return (
        np.hstack([each.nodes for each, _ in layout]),
        np.array([lag for _, lags in layout for lag in lags]),
        np.hstack([each.present for each, _ in layout]),
        groups,
        basis,
    )


def among_variables(
    terms: Terms, first: int, n_rows: int, partners: Sequence[tuple[Ints, bool]]
) -> Terms:
    """The terms for a table of several variables, with this one's rows from `first` on.

    The table has `n_rows` of values, and then as many of their innovations. Each partner is another
    variable: its row for each node or −1, and whether it comes earlier. Only an earlier one may be
    read at the same step.
    """
    added = [(own, lag, 0) for own, earlier in partners for lag in _PARTNER_LAGS if lag or earlier]
    added += [(own, 0, n_rows) for own, earlier in partners if earlier]
    if not added:
        return terms._replace(sources=terms.sources + first)
    rows, lags, offsets = (np.stack(each, axis=-1) for each in zip(*added, strict=True))
    basis = np.pad(terms.basis, ((0, 0), (0, len(lags)), (0, len(lags))))
    basis[:, -len(lags) :, -len(lags) :] = np.eye(len(lags)) * (rows >= 0)[..., None]
    return terms._replace(
        sources=np.hstack([terms.sources + first, np.maximum(rows, 0) + offsets]),
        lags=np.r_[terms.lags, lags],
        present=np.hstack([terms.present, rows >= 0]),
        groups=np.r_[terms.groups, terms.groups.max() + 1 + (lags > 0) + 2 * (offsets > 0)],
        basis=basis,
        n_innovations=int(np.count_nonzero(offsets)),
    )


def _by_kernel(
    graph: Graph, nodes: Ints, residuals: Floats, rng: np.random.Generator
) -> tuple[Floats, Ints, Floats]:
    """How alike each pair is, the place of each node in the order, and the prior covariance."""
    table = np.full((graph.n_nodes, residuals.shape[1]), np.nan)
    loadings, scores = _common_factors(residuals)
    table[nodes] = left = residuals - loadings @ scores
    kernel, scale = fit_kernel(graph, table, Kernel.even(graph), rng, roughly=True)
    common = np.mean(measured_mean(left, axis=0) ** 2)
    matrix = (scale + 1e-6) * kernel.matrix(graph)[np.ix_(nodes, nodes)] + common
    local = _correlation(matrix)
    matrix += loadings @ (scores @ scores.T / scores.shape[1]) @ loadings.T
    known, measured = np.nan_to_num(residuals), 1.0 * ~np.isnan(residuals)
    sample = known @ known.T + _KERNEL_COLUMNS * matrix
    sample /= measured @ measured.T + _KERNEL_COLUMNS
    # The sample alone would pair distant roads that share a rush hour.
    likeness = np.abs(local) + np.abs(_correlation(sample)) + 1e-12
    return likeness, _spread_first(likeness), matrix


def _common_factors(residuals: Floats) -> tuple[Floats, Floats]:
    """(N, k) loadings and (k, S) scores of the few patterns in which the nodes change together."""
    changes = np.diff(residuals, axis=1)
    precisions = ~np.isnan(changes) / (measured_mean(changes**2) + 1e-12)
    loadings = low_rank(np.nan_to_num(changes), precisions, _N_FACTORS)[0]
    count = loadings.shape[1]
    products = (loadings[:, :, None] * loadings[:, None]).reshape(len(loadings), -1)
    grams = (~np.isnan(residuals).T @ products).reshape(residuals.shape[1], count, count)
    sides = np.nan_to_num(residuals).T @ loadings
    ridge = measured_mean(changes**2) + 1e-12
    scores = np.linalg.solve(grams + ridge * np.eye(count), sides[..., None])
    return loadings, np.asarray(scores[..., 0].T, float)


def _correlation(covariance: Floats) -> Floats:
    spreads = np.sqrt(covariance.diagonal())
    return covariance / spreads / spreads[:, None]


def _spread_first(likeness: Floats) -> Ints:
    """The maximin order (Guinness, 2018): each next node is the least like those before it."""
    rank = np.empty(len(likeness), int)
    nearest = np.zeros(len(likeness))
    node = int(np.argmax(likeness.sum(axis=1)))
    for place in range(len(likeness)):
        rank[node] = place
        nearest = np.maximum(nearest, likeness[node])
        nearest[node] = np.inf
        node = int(np.argmin(nearest))
    return rank


def _by_walk(graph: Graph, nodes: Ints) -> sparse.csr_array:
    """The chance that a short random walk leads from one of these nodes to another.

    Each row keeps only its largest entries, so that hubs do not fill the matrix.
    """

    def pruned(matrix: sparse.csr_array) -> sparse.csr_array:
        entries = sparse.coo_array(matrix)
        kept, _ = _largest(entries, entries.data > 0, 3 * _N_EARLIER)
        place = entries.row[kept], entries.col[kept]
        return sparse.csr_array((entries.data[kept], place), shape=matrix.shape)

    walk = pruned(lazy_walk(graph))
    return pruned(pruned(walk[nodes] @ walk) @ walk)[:, nodes]


def _largest(entries: sparse.coo_array, allowed: Mask, count: int) -> tuple[Ints, Ints]:
    """The positions of the largest allowed entries of each row, and their ranks in it."""
    kept = np.flatnonzero(allowed)
    kept = kept[np.lexsort((-entries.data[kept], entries.row[kept]))]
    ranks = np.arange(len(kept)) - np.searchsorted(entries.row[kept], entries.row[kept])
    return kept[ranks < count], ranks[ranks < count]


def _strongest(entries: sparse.coo_array, allowed: Mask, count: int) -> _Neighbors:
    kept, ranks = _largest(entries, allowed, count)
    own = np.arange(entries.shape[0])[:, None]
    nodes = own.repeat(count, axis=1)
    nodes[entries.row[kept], ranks] = entries.col[kept]
    return _Neighbors(nodes, nodes != own)


def _kriging(kernel: Floats, earlier: _Neighbors) -> tuple[Floats, Floats]:
    """The weights of each node's earlier neighbours, and the variance that they leave."""
    near, present = earlier
    systems = kernel[near[:, :, None], near[:, None]] * present[:, :, None] * present[:, None]
    systems += (~present[:, None] + 1e-6) * np.eye(near.shape[1])
    sides = np.take_along_axis(kernel, near, axis=1) * present
    weights = np.asarray(np.linalg.solve(systems, sides[..., None])[..., 0], float)
    return weights, np.maximum(kernel.diagonal() - np.sum(weights * sides, axis=1), 1e-6)


def _decaying(earlier: _Neighbors) -> tuple[Floats, Floats]:
    """Without a kernel, weights fall with the rank of a neighbour, and variance with their sum."""
    weights = earlier.present / np.arange(1, earlier.nodes.shape[1] + 1) ** 1.5
    totals = weights.sum(axis=1)
    return weights / np.maximum(totals, 1)[:, None], 1 / (1 + totals)
