"""Methods for `sample`: ways to choose where to measure."""

from nodewave.sampling.centers import Centers
from nodewave.sampling.convex import Convex
from nodewave.sampling.dual_set import DualSet
from nodewave.sampling.greedy import Greedy
from nodewave.sampling.randomized import Leverage, Uniform
from nodewave.sampling.spectral_proxy import SpectralProxy

__all__ = ["Centers", "Convex", "DualSet", "Greedy", "Leverage", "SpectralProxy", "Uniform"]
