"""Describing signals by a few atoms, and finding the dictionary that needs the fewest."""

from nodewave.approximation.comparison import compare
from nodewave.approximation.task import Approximation, approximate

__all__ = ["Approximation", "approximate", "compare"]
