"""Trees of local sets: the graph, cut in two again and again down to single nodes."""

from nodewave.localsets.tree import LocalSetTree, Trees, as_trees, default_forest

__all__ = ["LocalSetTree", "Trees", "as_trees", "default_forest"]
