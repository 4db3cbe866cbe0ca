"""The part of a very large problem that a filter is tuned on."""

from dataclasses import replace

import numpy as np

from nodewave.models.validation.patches import draw_patches
from nodewave.recovery.base import NoisyProblem

# A filter has a few strengths, which patches of half this many nodes in all settle.
_MOST_NODES, _N_PATCHES = 250_000, 32


def in_patches(problem: NoisyProblem) -> NoisyProblem:
    """The problem on patches from all over the graph, or as it is if they would not resemble it."""
    if problem.graph.n_nodes <= _MOST_NODES:
        return problem
    rng = np.random.default_rng(problem.seed)
    if patches := draw_patches(problem.graph, problem.values, _N_PATCHES, rng):
        return replace(problem, graph=patches.graph, values=problem.values[patches.nodes])
    return problem
