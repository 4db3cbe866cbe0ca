"""The graph, its matrices and builders, and the joining of signals to its nodes."""

from nodewave.graph.core import Graph

__all__ = ["Graph"]
