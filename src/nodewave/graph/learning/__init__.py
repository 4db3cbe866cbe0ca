"""Learn a graph from signals that are smooth on it."""

from nodewave.graph.learning.model import learn_weights

__all__ = ["learn_weights"]
