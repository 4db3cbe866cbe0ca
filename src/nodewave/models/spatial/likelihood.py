"""Fit the weights of a kernel mixture to signals with gaps, by restricted maximum likelihood."""

from __future__ import annotations

from collections.abc import Iterator
from dataclasses import replace
from typing import NamedTuple

import numpy as np
from scipy.linalg import expm
from scipy.sparse import csgraph
from scipy.spatial.distance import cdist

from nodewave.graph import Graph
from nodewave.graph.access import cached, component_numbers, weight_matrix
from nodewave.graph.extension.gaps import gap_patterns
from nodewave.models.spatial.blocks import Solved, solve_blocks
from nodewave.models.spatial.matern import Kernel, positions, shares
from nodewave.runtime.arrays import Floats, Ints, evenly

FREE_LEVEL = 100.0
"""The variance of each component's level, beside a kernel of variance 1: as good as unknown."""

# These limit the cost. A block takes O(nodes³) in each round, and further signals add little to it.
_VALUES, _FEWER_VALUES = 1600, 500
_BLOCK_NODES, _BLOCK_SIGNALS, _MOST_BLOCKS = 200, 100, 40
# With momentum, these go about as far as 30 plain rounds.
_ROUNDS = 12
# The pull toward the first weights, in values. It keeps an unused term from vanishing for good.
_PRIOR_COUNT = 0.03
_ROUND_OFF = 1e-12
# Values of χ² with two degrees of freedom. Isotropic signals pass the first test, of the gradient,
# once in 20 tries. They pass the second, of the likelihood ratio, once in 400.
_WORTH_A_SEARCH, _ANISOTROPIC = 6.0, 12.0
# A step changes the ratio of the ranges by e at most, and the search ends at a change of 10%.
_MOST_STEPS, _STEP_RANGE = 6, (0.05, 0.5)


class _Block(NamedTuple):
    """Signals that are measured at all of a few nodes, less the mean of each component."""

    nodes: Ints
    values: Floats
    freedom: int


class _Window:
    """The kernel's terms on some nodes, and the blocks that lie among those nodes."""

    def __init__(self, graph: Graph, nodes: Ints, terms: Floats, blocks: list[_Block]) -> None:
        components = component_numbers(graph)[nodes]
        self._nodes = nodes
        self._levels = FREE_LEVEL * (components[:, None] == components)
        self._terms = terms.reshape(len(terms), -1)
        counts = [block.values.shape[1] for block in blocks]
        self._freedom = np.repeat([block.freedom for block in blocks], counts)
        self._values = np.zeros((sum(counts), len(nodes)))
        self._members = np.zeros(self._values.shape, bool)
        for block, end, count in zip(blocks, np.cumsum(counts), counts, strict=True):
            where = slice(end - count, end), nodes.searchsorted(block.nodes)
            self._values[where], self._members[where] = block.values.T, True

    def moments(self, weights: Floats) -> tuple[Floats, Floats, Floats]:
        """For each term T, Σ xᵀK⁻¹TK⁻¹x and its expectation Σ tr(K⁻¹T); and the signals' scales."""
        solved, scales = self._standardized(self._matrix(weights))
        seen = self._terms @ (solved.rows.T @ solved.rows).ravel()
        expected = self._terms @ solved.inverses.ravel()
        return np.maximum(seen, 0), np.maximum(expected, 0), scales

    def turning(self, kernel: Kernel, points: Floats, plane: Floats) -> Floats:
        """How the log-likelihood changes with a stretch along the plane's axes or its diagonals.

        The rows are the gradient, the two of the average information (Gilmour, Thompson and Cullis,
        1995), and the log-likelihood beside the number of values.
        """
        points = kernel.stretched(points[self._nodes])
        distances, flat = cdist(points, points), points @ plane @ [1, 1j]
        radial = slice(1, 1 + len(kernel.ranges))
        here = (kernel.weights[radial] @ self._terms[radial]).reshape(distances.shape)
        slopes = (kernel.radial(distances * (1 + 1e-4)) - here) / 1e-4
        turned = slopes * (flat[:, None] - flat) ** 2 / np.maximum(distances**2, 1e-300)
        matrix, changes = self._matrix(kernel.weights), np.array([turned.real, turned.imag])
        solved, scales = self._standardized(matrix)
        moved = (solved.rows @ changes).swapaxes(0, 1)
        twice = self._members.repeat(2, axis=0), moved.reshape(-1, len(matrix))
        back = solve_blocks(matrix, *twice).rows.reshape(moved.shape)
        seen = np.einsum("skn,sn->k", moved, solved.rows)
        gradient = seen - np.einsum("kij,ij->k", changes, solved.inverses)
        information = np.einsum("skn,sln->kl", moved, back)
        likelihood = -(solved.log_determinant + self._freedom @ np.log(scales)) / 2
        return np.array([gradient / 2, *information / 2, [likelihood, self._members.sum()]])

    def _matrix(self, weights: Floats) -> Floats:
        return self._levels + (weights @ self._terms).reshape(self._levels.shape)

    def _standardized(self, matrix: Floats) -> tuple[Solved, Floats]:
        """K⁻¹x for each signal x at unit scale, and the squared scales."""
        solved = solve_blocks(matrix, self._members, self._values, invert=True)
        scales = np.einsum("sn,sn->s", solved.rows, self._values) / self._freedom
        return solved._replace(rows=solved.rows / np.sqrt(scales)[:, None]), scales


def fit_kernel(
    graph: Graph, values: Floats, start: Kernel, rng: np.random.Generator, *, roughly: bool = False
) -> tuple[Kernel, float]:
    """Fit the weights of `start` to (N, S) values. Each signal has its own level and scale.

    The likelihood is a product over a few small blocks, so the cost does not grow with the data;
    over fewer still if the kernel is needed `roughly`. The multiplicative update is that of Zhou,
    Hu, Zhou and Lange (2019), undamped, with Nesterov's momentum. A fixed number of rounds from
    even weights, and a weak prior, keep a mixture where the data cannot tell the terms apart.
    The kernel gets a metric only if the values clearly show one.

    Returns:
        The kernel, with weights that sum to 1, and the factor that scales it to the signals. If no
        signal varies, `start` and 0.
    """
    blocks = _enough_blocks(graph, values, rng, _FEWER_VALUES if roughly else _VALUES)
    if not blocks:
        return start, 0.0
    fitted = _fit_weights(_windows(graph, start, blocks), start)
    if len(start.ranges) and positions(graph).shape[1] > 1:
        fitted = _with_metric(graph, blocks, start, fitted)
    return fitted.kernel, fitted.scale


class _Fitted(NamedTuple):
    kernel: Kernel
    scale: float
    windows: list[_Window]


def _with_metric(graph: Graph, blocks: list[_Block], start: Kernel, isotropic: _Fitted) -> _Fitted:
    """Geometric anisotropy in the main plane of the nodes, by Fisher scoring. Areas are kept."""
    points, nodes = positions(graph), np.unique(np.concatenate([each.nodes for each in blocks]))
    plane = np.linalg.eigh(np.cov(points[nodes].T))[1][:, -2:]

    def turning(fitted: _Fitted) -> tuple[Floats, float, float]:
        total = np.sum([each.turning(fitted.kernel, points, plane) for each in fitted.windows], 0)
        # Signals on the same nodes repeat each other's chance patterns, so they count as one.
        total *= len(nodes) / total[3, 1]
        step = np.linalg.lstsq(total[1:3], total[0])[0]
        return step, step @ total[0], total[3, 0]

    step, evidence, least = turning(isotropic)
    if not evidence > _WORTH_A_SEARCH:
        return isotropic
    best, most, metric = isotropic, least, np.eye(points.shape[1])
    for _ in range(_MOST_STEPS):
        a, b = step * min(_STEP_RANGE[1] / np.linalg.norm(step), 1)
        metric = metric @ expm(plane @ [[a, b], [b, -a]] @ plane.T)
        trial = replace(start, metric=metric)
        fitted = _fit_weights(_windows(graph, trial, blocks), trial)
        step, evidence, likelihood = turning(fitted)
        if likelihood > most:
            best, most = fitted, likelihood
        hopeless = 2 * (most - least) + evidence < _ANISOTROPIC
        if hopeless or np.linalg.norm(step) < _STEP_RANGE[0]:
            break
    return best if 2 * (most - least) > _ANISOTROPIC else isotropic


def _fit_weights(windows: list[_Window], start: Kernel) -> _Fitted:
    weights = ahead = start.weights
    for k in range(_ROUNDS):
        seen, expected, scales = zip(*(w.moments(ahead) for w in windows), strict=True)
        gain = ahead * sum(seen) + _PRIOR_COUNT
        last, weights = weights, shares(gain / (sum(expected) + _PRIOR_COUNT / start.weights))
        # The last round starts without momentum, so that its scales belong to its result.
        momentum = k / (k + 3) if k < _ROUNDS - 2 else 0
        ahead = shares(weights * (weights / last) ** momentum)
    return _Fitted(replace(start, weights=weights), float(np.concatenate(scales).mean()), windows)


def nearest_first(graph: Graph, nodes: Ints, rng: np.random.Generator) -> Ints:
    """The nodes in order of their hops from a random one of them."""
    ball = csgraph.breadth_first_order(
        weight_matrix(graph.undirected()), rng.choice(nodes), return_predecessors=False
    )
    rank = np.full(graph.n_nodes, graph.n_nodes)
    rank[ball] = np.arange(len(ball))
    return nodes[np.argsort(rank[nodes], kind="stable")]


def _windows(graph: Graph, kernel: Kernel, blocks: list[_Block]) -> list[_Window]:
    """One for each block; or on a small graph one for all, whose terms later fits use again."""
    if graph.n_nodes > _BLOCK_NODES:
        return [_Window(graph, b.nodes, kernel.terms(graph, b.nodes), [b]) for b in blocks]
    nodes = np.arange(graph.n_nodes)
    if kernel.metric is not None or kernel.covariates is not None:
        return [_Window(graph, nodes, kernel.terms(graph, nodes), blocks)]
    key = "kernel terms", kernel.spectral, kernel.ranges.tobytes()
    return [_Window(graph, nodes, cached(graph, key, lambda: kernel.terms(graph, nodes)), blocks)]


def _enough_blocks(
    graph: Graph, values: Floats, rng: np.random.Generator, n_values: int
) -> list[_Block]:
    blocks: list[_Block] = []
    for nodes, columns in _pieces(graph, values, rng):
        known = values[nodes[:, None], columns]
        components = component_numbers(graph)[nodes]
        together = components[:, None] == components
        centered = known - together @ known / together.sum(axis=1, keepdims=True)
        varies = np.abs(centered).max(axis=0) > _ROUND_OFF * np.abs(known).max(axis=0)
        if not varies.any():
            continue
        blocks.append(_Block(nodes, centered[:, varies], len(nodes) - len(set(components))))
        # One block counts for only so much, since its signals all show the same few nodes.
        n_values -= min(blocks[-1].values.size, 2 * _BLOCK_NODES)
        if n_values <= 0 or len(blocks) == _MOST_BLOCKS:
            break
    return blocks


def _pieces(graph: Graph, values: Floats, rng: np.random.Generator) -> Iterator[tuple[Ints, Ints]]:
    """A few nodes, and columns that are measured at all of them. Common patterns come first.

    Clusters show the short scales. One block in four is spread out, and shows the long ones.
    """
    patterns = gap_patterns(values)
    order = sorted(rng.permutation(len(patterns)), key=lambda k: -len(patterns[k][1]))
    queue = [(np.flatnonzero(patterns[k][0]), patterns[k][1]) for k in order[: 4 * _MOST_BLOCKS]]
    for count in range(4 * _MOST_BLOCKS):
        if not queue:
            return
        nodes, columns = queue.pop(0)
        if len(nodes) > _BLOCK_NODES:
            nodes = rng.permutation(nodes) if count % 4 == 1 else nearest_first(graph, nodes, rng)
            queue.insert(0 if len(columns) > 3 else len(queue), (nodes[_BLOCK_NODES:], columns))
        if len(nodes) > 1:
            yield np.sort(nodes[:_BLOCK_NODES]), evenly(columns, _BLOCK_SIGNALS)
