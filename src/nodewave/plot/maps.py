"""Plots that draw on the graph itself."""

from __future__ import annotations

from collections.abc import Hashable, Iterable
from typing import Any, NamedTuple

import numpy as np
import pandas as pd
from matplotlib.axes import Axes
from numpy.typing import ArrayLike

from nodewave.detection.result import Detection
from nodewave.dictionaries.base import Dictionary, require_dictionary
from nodewave.errors import InputError
from nodewave.graph import Graph
from nodewave.graph.core import require_graph
from nodewave.graph.labels import positions
from nodewave.graph.signals import SignalLike, align_one, join
from nodewave.localsets import LocalSetTree
from nodewave.panel.quantity import Quantity
from nodewave.plot import style
from nodewave.plot.canvas import Canvas
from nodewave.plot.colors import piece_colors, straddles_zero
from nodewave.runtime.arguments import positive_number
from nodewave.runtime.arrays import Floats, Ints, Values

# More maps than this are too small to read, and more regions crowd the legend.
_MOST_PANELS = 64
_MOST_REGIONS = 6


def signal(
    graph: Graph,
    x: SignalLike,
    *,
    baseline: SignalLike | None = None,
    diverging: bool | None = None,
    circular: float | None = None,
    estimated: SignalLike | None = None,
    names: SignalLike | bool | None = None,
    colorbar: bool = True,
    edges: bool | None = None,
    basemap: bool = True,
    ax: Axes | None = None,
    **options: Any,
) -> Axes:
    """Colour each node by its value. Gaps are grey, and text values are classes.

    Regions are filled polygons, a mesh is a surface, and other nodes are dots. They stand at the
    graph's coordinates, or in a layout if it has none.

    Args:
        graph: The graph.
        x: One signal. The name of a Series labels the colour bar.
        baseline: Draw the change from this signal instead.
        diverging: Whether colours run from blue through zero to red. By default they do for a
            change, and for values that reach well to both sides of zero.
        circular: For angles the full turn, such as 360. They get a palette whose ends meet.
        estimated: True at the nodes whose value is an estimate. They are hatched, or diamonds.
        names: Text for each node, or True for the labels. A name is written where there is room.
        colorbar: Whether to add a colour bar.
        edges: Whether to draw the edges. By default they are drawn between dots, up to 30,000.
        basemap: Whether a graph whose place on Earth is known gets coasts and borders.
        ax: The axes to draw on; by default those of a new figure.
        **options: Passed to matplotlib: `cmap`, `vmin`, `vmax`, `s` and so on. With `s` or
            `marker`, regions and meshes are drawn as dots too.

    Returns:
        The axes.

    Raises:
        InputError: If `x` is not one signal on the graph, or holds more than nine classes.

    Examples:
        >>> from matplotlib.figure import Figure
        >>> ax = Figure().subplots()
        >>> signal(Graph.from_edges([(0, 1), (1, 2)]), [3, 1, 2], ax=ax) is ax
        True
    """
    texts = node_texts(graph, names)
    if baseline is None and (classes := _as_classes(graph, x)) is not None:
        canvas = Canvas(graph, ax, edges, basemap=basemap)
        canvas.classes(classes.codes)
        for name, color in zip(classes.categories, style.PALETTE, strict=False):
            canvas.key(style.as_text(name), color=color)
        order = np.arange(graph.n_nodes)
    else:
        shown = _Shown.of(graph, x, "x", baseline, diverging, circular)
        canvas = Canvas(graph, ax, edges, basemap=basemap)
        if estimated is not None:
            options["estimated"] = align_one(graph, estimated, "estimated").values[:, 0] != 0
        shown.draw(canvas, colorbar, **options)
        order = _extremes_first(shown.values)
    if texts is not None:
        order = order[texts[order] != ""]
        canvas.names(order, list(texts[order]))
    return canvas.ax


def local_sets(
    tree: LocalSetTree, n_pieces: int = 8, *, edges: bool | None = None, ax: Axes | None = None
) -> Axes:
    """Colour the pieces of `tree.pieces(n_pieces)`. Past nine, neighbours differ where they can.

    Returns:
        The axes.

    Raises:
        InputError: If `tree` is no `LocalSetTree`, or cannot give so many pieces.
    """
    if not isinstance(tree, LocalSetTree):
        raise InputError(f"tree must be a LocalSetTree, not a {type(tree).__name__}.")
    pieces = np.asarray(tree.pieces(n_pieces))
    canvas = Canvas(tree.graph, ax, edges)
    canvas.classes(piece_colors(tree.graph, pieces)[pieces])
    return canvas.ax


def atoms(
    dictionary: Dictionary,
    indices: ArrayLike | slice,
    *,
    edges: bool | None = None,
    ax: Axes | Iterable[Axes] | None = None,
) -> Any:
    """Draw atoms, each on a map of its own; of a complex atom, the real part.

    Returns:
        For one index, the axes. For several, an array of axes; `ax` then has one for each.

    Raises:
        InputError: If there is no index, more than 64, or one that the dictionary lacks.
    """
    numbers = np.atleast_1d(
        range(require_dictionary(dictionary).shape[1])[indices]
        if isinstance(indices, slice)
        else indices
    )
    if not 1 <= len(numbers) <= _MOST_PANELS:
        raise InputError(f"indices names {len(numbers):,} atoms. Draw 1 to {_MOST_PANELS} at once.")
    columns = require_dictionary(dictionary).atoms(numbers)
    panels = _panels(ax, len(numbers))
    for panel, number, column in zip(panels, numbers, columns.T, strict=True):
        signal(dictionary.graph, column.real, diverging=True, edges=edges, ax=panel)
        panel.set_title(f"Atom {number}" + (", real part" if column.imag.any() else ""))
    return panels[0] if isinstance(indices, int | np.integer) else np.array(panels)


def samples(
    graph: Graph,
    nodes: Iterable[Hashable],
    *,
    signal: SignalLike | None = None,
    circular: float | None = None,
    names: SignalLike | bool | None = None,
    edges: bool | None = None,
    ax: Axes | None = None,
) -> Axes:
    """Mark the chosen `nodes`, such as those from `sample`, over a `signal` if one is given.

    `circular` and `names` are as in `signal`. Only the chosen nodes are named.

    Returns:
        The axes.

    Raises:
        InputError: If the graph lacks one of the nodes, or `signal` is not one signal on it.
    """
    chosen, texts = positions(require_graph(graph).labels, nodes), node_texts(graph, names)
    shown = None if signal is None else _Shown.of(graph, signal, "signal", circular=circular)
    canvas = Canvas(graph, ax, edges)
    area = max(2 * canvas.dot_area, np.clip(3000 / max(len(chosen), 1), 6, 45))
    if shown is None:
        canvas.plain(style.SILVER)
        fill, outline = style.RED, "white"
    else:
        shown.draw(canvas)
        fill, outline = "none", style.INK
    canvas.dots(chosen, s=area, facecolors="none", edgecolors="white", linewidths=2, zorder=3)
    canvas.dots(chosen, s=area, facecolors=fill, edgecolors=outline, linewidths=0.9, zorder=3)
    canvas.key(f"{len(chosen):,} chosen", markerfacecolor=fill, markeredgecolor=outline)
    if texts is not None:
        canvas.names(chosen, list(texts[chosen]), area)
    return canvas.ax


def regions(
    graph: Graph,
    detection: Detection,
    *,
    signal: SignalLike | None = None,
    baseline: SignalLike | None = None,
    diverging: bool | None = None,
    circular: float | None = None,
    edges: bool | None = None,
    ax: Axes | None = None,
    **options: Any,
) -> Axes:
    """Shade and number the six best regions that `detect` found: rises red and falls blue.

    Given the `signal` that was tested, and its `baseline` if it had one, they lie under a
    map of it, which takes `diverging`, `circular` and `options` as `signal` does.

    Returns:
        The axes.

    Raises:
        InputError: If `detection` does not come from `detect` on this graph, or there is a
            `baseline` and no `signal`.
    """
    if not hasattr(detection, "regions"):
        raise InputError(f"detection must come from detect, not be a {type(detection).__name__}.")
    if signal is None and baseline is not None:
        raise InputError("baseline was given without signal. Give both, or neither.")
    best = detection.regions[:_MOST_REGIONS]
    members = [positions(require_graph(graph).labels, r.nodes, "the regions") for r in best]
    shown = None
    if signal is not None:
        shown = _Shown.of(graph, signal, "signal", baseline, diverging, circular)
    canvas = Canvas(graph, ax, edges)
    if shown is None:
        canvas.plain(style.GRAY)
    else:
        shown.draw(canvas, **options)
    for rank, (region, nodes) in enumerate(zip(best, members, strict=True), 1):
        risk = region.relative_risk
        size = f"{region.change:+.3g}" if risk is None else f"relative risk {risk:.3g}"
        label = f"{size} on {len(nodes):,} node{'s' * (len(nodes) > 1)}"
        canvas.shade(nodes, region.change > 0, rank, label)
    if not best:
        canvas.key("no region found", marker="")
    return canvas.ax


def node_texts(graph: Graph, names: SignalLike | bool | None) -> Values | None:
    """The `names` argument as one line of text for each node, which is "" where it has none."""
    if names is None or names is False:
        return None
    labels = require_graph(graph).labels
    given = labels if names is True else join(labels, names, "names").values[:, 0]
    texts = ["" if pd.isna(name) is True else style.as_text(name) for name in given]
    return np.array([" ".join(text.split()) for text in texts], object)


class _Shown(NamedTuple):
    """What to colour by, with which kind of palette, and what to call it."""

    values: Floats
    label: str
    diverging: bool
    circular: float | None

    @classmethod
    def of(
        cls,
        graph: Graph,
        x: SignalLike,
        name: str,
        baseline: SignalLike | None = None,
        diverging: bool | None = None,
        circular: float | None = None,
    ) -> _Shown:
        given = align_one(graph, x, name, gaps=True)
        turn = None if circular is None else positive_number("circular", circular)
        if baseline is not None:
            before = align_one(graph, baseline, "baseline", gaps=True)
            change = Quantity(turn=turn).difference(given.values, before.values)[:, 0]
            return cls(change, "change", diverging is None or diverging, None)
        values, title = given.values[:, 0], None if given.names is None else given.names[0]
        diverging = straddles_zero(values) if diverging is None else diverging
        return cls(values, "" if title is None else style.as_text(title), diverging, turn)

    def draw(self, canvas: Canvas, colorbar: bool = True, **options: Any) -> None:
        label = self.label if colorbar else None
        canvas.values(self.values, self.diverging, label, circular=self.circular, **options)


def _extremes_first(values: Floats) -> Ints:
    """The nodes, by how far their values are from the middle. Readers ask first about those."""
    known = values[~np.isnan(values)]
    return np.argsort(-abs(values - (np.median(known) if known.size else 0)), kind="stable")


def _as_classes(graph: Graph, x: SignalLike) -> pd.Categorical | None:
    """One signal of text or of pandas categories as classes, and any other as None."""
    values = join(require_graph(graph).labels, x, "x").values
    is_text = values.dtype == object and any(isinstance(value, str) for value in values.flat)
    declared = isinstance(getattr(x, "dtype", None), pd.CategoricalDtype)
    if values.shape[1] != 1 or not (is_text or declared):
        return None
    classes = pd.Categorical(values[:, 0])
    if len(classes.categories) > len(style.PALETTE):
        raise InputError(
            f"x holds {len(classes.categories):,} classes, and {len(style.PALETTE)} colours can be "
            "told apart. Merge the rare ones, or convert x to numbers."
        )
    return classes


def _panels(ax: Any, count: int) -> list[Axes]:
    if ax is None:
        return style.new_axes(count, int(np.ceil(np.sqrt(count))), (4.5, 3.2))
    if np.size(ax) != count:
        raise InputError(f"There are {np.size(ax)} axes for {count} atoms. Give one for each.")
    return list(np.ravel(ax))
