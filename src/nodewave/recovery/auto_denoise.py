"""The "auto" of `denoise`."""

from nodewave.graph import Graph
from nodewave.numerics.arrays import Floats
from nodewave.recovery.base import Method, Problem
from nodewave.recovery.blend import Blend


def choose_denoiser(graph: Graph, values: Floats, sigma: float | None, seed: int) -> Method:
    """The settled method for (N, S) values with NaN at gaps. Without `sigma` it is estimated."""
    return Blend()._settle(Problem(graph, values, denoising=True, sigma=sigma, seed=seed))
