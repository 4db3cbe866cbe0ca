"""How `recover` chooses when it is given no method."""

import numpy as np

from nodewave.recovery.base import Method, Problem
from nodewave.recovery.gaussian import Gaussian
from nodewave.recovery.harmonic import Harmonic


def choose_method(problem: Problem) -> Method:
    """A method whose options are still to be settled."""
    lone = problem.history is None and np.count_nonzero(~np.isnan(problem.values)) < 2
    return Harmonic() if lone else Gaussian()
