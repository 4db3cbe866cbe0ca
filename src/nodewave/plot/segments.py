"""The map of a segmentation."""

import numpy as np
from matplotlib.axes import Axes

from nodewave.approximation.segmentation import Segmentation
from nodewave.errors import InputError
from nodewave.graph import Graph
from nodewave.graph.signals import align, align_one
from nodewave.plot import style
from nodewave.plot.canvas import Canvas
from nodewave.plot.colors import piece_colors


def segments(
    graph: Graph,
    segmentation: Segmentation,
    *,
    edges: bool | None = None,
    basemap: bool = True,
    ax: Axes | None = None,
) -> Axes:
    """Colour the pieces that `segment` found. Past nine, neighbours differ where they can.

    Up to nine pieces are listed with their size and their mean over all signals. To colour the
    pieces by their values instead, draw `segmentation.signal` with `signal`.

    Args:
        graph: The graph that was segmented.
        segmentation: The result of `segment`.
        edges: Whether to draw the edges. By default they are drawn up to 30,000.
        basemap: Whether a geographic graph gets coasts and borders.
        ax: The axes to draw on; by default those of a new figure.

    Returns:
        The axes.

    Raises:
        InputError: If `segmentation` is not a result of `segment` on this graph.
    """
    if not hasattr(segmentation, "n_pieces"):
        raise InputError(
            f"segmentation must come from segment, not be a {type(segmentation).__name__}."
        )
    pieces = align_one(graph, segmentation.pieces, "segmentation").values[:, 0].astype(int)
    canvas = Canvas(graph, ax, edges, basemap=basemap)
    canvas.classes(piece_colors(graph, pieces)[pieces])
    if segmentation.n_pieces <= len(style.PALETTE):
        fitted = align(graph, segmentation.signal, gaps=True).values
        _, firsts, sizes = np.unique(pieces, return_index=True, return_counts=True)
        for number, (levels, size) in enumerate(zip(fitted[firsts], sizes, strict=True)):
            mean = "no value" if np.isnan(levels).all() else f"mean {np.nanmean(levels):.3g}"
            label = f"{number}: {mean} on {size:,} node{'s' * int(size > 1)}"
            canvas.key(label, color=style.PALETTE[number])
    return canvas.ax
