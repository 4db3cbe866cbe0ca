"""The multiscale pyramid: a signal as a coarse version and the details of each level."""

from collections.abc import Sequence
from dataclasses import replace
from functools import cached_property
from typing import Any

import numpy as np
from scipy import sparse

from nodewave.errors import InputError
from nodewave.graph import Graph, coarsening
from nodewave.graph.access import (
    component_numbers,
    graph_on,
    require_positive_weights,
    weight_matrix,
)
from nodewave.graph.core import require_graph
from nodewave.graph.reduction import Elimination
from nodewave.graph.signals import SignalLike, align
from nodewave.numerics.solvers.linear import SpdSolver
from nodewave.runtime.arguments import Seed, generator, whole_number
from nodewave.runtime.arrays import Floats, Ints
from nodewave.runtime.progress import stage


class Pyramid:
    """Ever coarser graphs, and the transform of Shuman, Faraji and Vandergheynst (2016) on them.

    A level keeps about every other node, and joins those by Kron reduction. To analyze, a signal is
    smoothed and read at the kept nodes. That coarse signal is interpolated back, and what it misses
    is the level's detail. So `synthesize` undoes `analyze` exactly, from about 2N numbers.

    Args:
        graph: The graph. Direction is ignored.
        n_levels: How often to halve it.
        sparsify: Whether to keep the coarse graphs sparse, at up to about 12 edges for each node,
            by sampling their edges. Otherwise each is the exact reduction, which can be dense.
        seed: For that sampling.

    Raises:
        InputError: If a weight is negative, or the graph runs out of edges before the last level.
        TooLargeError: If an exact reduction would not fit in memory.

    Examples:
        >>> pyramid = Pyramid(Graph.from_edges([(i, i + 1) for i in range(8)]), 2)
        >>> [list(graph.labels) for graph in pyramid.graphs[1:]]
        [[0, 2, 4, 6, 8], [0, 4, 8]]
        >>> *details, coarse = pyramid.analyze(np.full(9, 5.0))
        >>> coarse, abs(details[0]).max().round(9).item()
        (array([5., 5., 5.]), 0.0)
    """

    def __init__(
        self, graph: Graph, n_levels: int, *, sparsify: bool = True, seed: Seed = 0
    ) -> None:
        require_positive_weights(require_graph(graph), "A pyramid")
        count, rng = whole_number("n_levels", n_levels), generator(seed)
        self._graphs, self._levels = [graph], list[_Level]()
        fine, points = graph.undirected(), None
        with stage("Building a pyramid", count) as advance:
            for level in range(count):
                if fine.n_edges == 0:
                    raise InputError(
                        f"This graph has no edge left to halve after {level} levels, so n_levels "
                        f"cannot be {count}. Ask for fewer."
                    )
                kept = coarsening.alternate_nodes(fine)
                if sparsify:
                    weights = coarsening.nearly_reduced(fine, kept, rng)
                else:
                    elimination = Elimination(weight_matrix(fine), component_numbers(fine), kept)
                    weights = elimination.reduced_weights()
                thin = sparsify and coarsening.is_dense(weights)
                if thin and points is None:
                    points = coarsening.resistance_points(fine, rng)
                if points is not None:
                    points = points[kept]
                    weights = coarsening.sparsified(weights, points, rng) if thin else weights
                self._levels.append(_Level(fine, kept))
                fine = graph_on(fine, kept, weights)
                self._graphs.append(fine)
                advance(1)

    @property
    def graphs(self) -> tuple[Graph, ...]:
        """The graph that was given, then the `n_levels` coarser ones. Nodes keep their labels."""
        return tuple(self._graphs)

    def analyze(self, signals: SignalLike) -> list[Any]:
        """Split signals into details and a coarse version.

        Returns:
            A signal on each of `graphs`, in the form that the signals came in: the details from
            the finest level on, and last the coarse version.

        Raises:
            InputError: If the signals have gaps, or do not fit the graph.
        """
        given = align(self._graphs[0], signals)
        values, parts = given.values, []
        for level in self._levels:
            coarse = level.coarsened(values)
            parts.append(values - level.interpolated(coarse))
            values = coarse
        forms = [given] + [replace(given, labels=g.labels, form=None) for g in self._graphs[1:]]
        return [form.restore(part) for form, part in zip(forms, [*parts, values], strict=True)]

    def synthesize(self, coefficients: Sequence[SignalLike]) -> Any:
        """The inverse of `analyze`.

        Returns:
            The signals on the first graph, in the form of the first detail.

        Raises:
            InputError: If `coefficients` is not a list with equally many signals on each graph.
        """
        if not isinstance(coefficients, list | tuple) or len(coefficients) != len(self._graphs):
            raise InputError(
                f"coefficients must be a list of {len(self._graphs)} signals, one on each of the "
                "pyramid's graphs, as analyze returns it."
            )
        parts = [
            align(graph, part, f"coefficients[{k}]")
            for k, (graph, part) in enumerate(zip(self._graphs, coefficients, strict=True))
        ]
        if len({part.values.shape[1] for part in parts}) > 1:
            raise InputError("Each level of coefficients must hold the same number of signals.")
        values = parts[-1].values
        for level, detail in zip(self._levels[::-1], parts[-2::-1], strict=True):
            values = level.interpolated(values) + detail.values
        return parts[0].restore(values)

    def __repr__(self) -> str:
        return f"Pyramid({', '.join(f'{graph.n_nodes:,}' for graph in self._graphs)} nodes)"


class _Level:
    """The two maps between an undirected graph and the nodes that it keeps."""

    def __init__(self, graph: Graph, kept: Ints) -> None:
        self.graph, self.kept = graph, kept

    def coarsened(self, values: Floats) -> Floats:
        """Half a node's value and half its neighbours' mean: a gain of 0 at the top frequency."""
        return (values[self.kept] + self.graph.matrix("transition")[self.kept] @ values) / 2

    def interpolated(self, coarse: Floats) -> Floats:
        """The smoothest signal with these values at the kept nodes."""
        removed, outward, solver = self._system
        values = np.empty((self.graph.n_nodes, coarse.shape[1]))
        values[self.kept], values[removed] = coarse, solver.solve(outward @ coarse)
        return values

    @cached_property
    def _system(self) -> tuple[Ints, sparse.csr_array, SpdSolver]:
        removed = np.delete(np.arange(self.graph.n_nodes), self.kept)
        solver = SpdSolver(self.graph.matrix("laplacian")[removed][:, removed])
        return removed, weight_matrix(self.graph)[removed][:, self.kept], solver
