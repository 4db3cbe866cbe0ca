"""Random signals of each class that the paper models, as arrays in the graph's order."""

from nodewave.simulate.contagion import epidemic
from nodewave.simulate.piecewise import (
    piecewise_bandlimited,
    piecewise_constant,
    piecewise_polynomial,
)
from nodewave.simulate.smooth import bandlimited, polynomial

__all__ = [
    "bandlimited",
    "epidemic",
    "piecewise_bandlimited",
    "piecewise_constant",
    "piecewise_polynomial",
    "polynomial",
]
