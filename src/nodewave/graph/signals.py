"""Signals on a graph: what the tasks import to join their arguments to its nodes."""

from nodewave.errors import InputError
from nodewave.graph.core import Graph, require_graph
from nodewave.graph.joining import SignalLike, Signals, join, numeric

__all__ = ["SignalLike", "Signals", "align", "align_one", "join", "numeric"]


def align(
    graph: Graph,
    signals: SignalLike,
    name: str = "signals",
    *,
    gaps: bool = False,
    allow_complex: bool = False,
) -> Signals:
    """Join numeric signals to the graph as float64. NaN is refused unless `gaps` are allowed."""
    joined = join(require_graph(graph).labels, signals, name)
    return numeric(joined, name, gaps=gaps, allow_complex=allow_complex)


def align_one(
    graph: Graph, signal: SignalLike, name: str = "signal", *, gaps: bool = False
) -> Signals:
    """`align`, for an argument that is one signal."""
    aligned = align(graph, signal, name, gaps=gaps)
    if (count := aligned.values.shape[1]) != 1:
        raise InputError(f"{name} must be one signal, and holds {count:,}. Pick one of them.")
    return aligned
