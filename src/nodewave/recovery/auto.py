"""How `recover` chooses when it is given no method."""

from nodewave.priors.harmonic import laplacian
from nodewave.recovery.base import Method, Problem
from nodewave.recovery.harmonic import Harmonic


def choose_method(problem: Problem) -> tuple[Method, float | None]:
    """The settled method, and its error on held-out values."""
    laplacian(problem.graph)
    return Harmonic(), None
