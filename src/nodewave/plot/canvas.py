"""A graph on one axes, and the layers that maps are made of."""

from collections.abc import Sequence
from typing import Any

import numpy as np
from matplotlib.artist import Artist
from matplotlib.axes import Axes
from matplotlib.collections import Collection, LineCollection, PathCollection
from matplotlib.colors import to_rgba_array
from matplotlib.lines import Line2D
from matplotlib.patches import Patch
from matplotlib.ticker import FuncFormatter, MaxNLocator

from nodewave.graph import Graph
from nodewave.graph.core import require_graph
from nodewave.plot import style, surfaces
from nodewave.plot.basemap import Cities, Names, add_basemap
from nodewave.plot.colors import color_bar, color_options
from nodewave.plot.placement import edge_strokes, place
from nodewave.runtime.arrays import Floats, Ints, Mask
from nodewave.runtime.threads import blocks

# More edges than this merge into a grey sheet, and are slow to draw.
MOST_EDGES = 30_000
# From so many nodes on, dots overlap.
CROWDED = 1_000
# More shapes than this make a PDF or an SVG slow to open.
_RASTERIZED = 5_000
# So many nodes hide whatever lies under them.
_OPAQUE = 30_000
# One path for each edge is slow to draw, and one path for all overflows the renderer.
_EDGES_A_PATH = 200
# Options of `scatter` that areas have no use for. Whoever gives one wants dots.
_DOT_OPTIONS = {"s", "marker", "plotnonfinite"}
_OUTLINE_OPTIONS = {"lw", "linewidth", "linewidths", "ec", "edgecolor", "edgecolors", "marker"}


class Canvas:
    """Axes that are framed for a graph, and show its edges and the land under it.

    Args:
        graph: The graph.
        ax: The axes, or None for those of a new figure.
        edges: Whether to draw the edges. None draws them between dots, unless they are too many.
        basemap: Whether a graph whose place on Earth is known gets coasts and borders.
    """

    def __init__(
        self, graph: Graph, ax: Axes | None, edges: bool | None, *, basemap: bool = True
    ) -> None:
        self.placement = place(require_graph(graph))
        self.points = self.placement.points
        self.ax = style.axes_or_new(ax)
        box = self.ax.get_position(original=True).transformed(self.ax.figure.transSubfigure)
        square_points = box.width * box.height * (72 / self.ax.figure.dpi) ** 2
        # A few nodes cover a fifth of the axes. Many must cover more, or their colours wash out.
        self.dot_area = float(np.clip(0.05 * square_points / graph.n_nodes**0.72, 0.7, 60))
        self._keys: dict[str, Artist] = {}
        self._frame(graph)
        if (globe := self.placement.globe) and basemap:
            add_basemap(self.ax, globe)
            if not self.placement.has_surface:
                self.ax.add_artist(Cities(globe, self.points, self.dot_area**0.5 / 2))
        if edges is None:
            edges = graph.n_edges <= MOST_EDGES and not self.placement.has_surface
        if edges:
            self._draw_edges(graph)
        self._mark_strays()

    def dots(self, nodes: Ints | Mask | slice, **options: Any) -> PathCollection:
        """A marker on each of these nodes. `options` are those of `scatter`."""
        points = self.points[nodes]
        defaults = {"s": self.dot_area, "zorder": 2, "rasterized": len(points) > _RASTERIZED}
        outline = {} if options.keys() & {"lw", "linewidth"} else {"linewidths": 0}
        options = defaults | outline | options
        return self.ax.scatter(*points.T, **options)

    def values(
        self,
        values: Floats,
        diverging: bool,
        label: str | None,
        *,
        circular: float | None = None,
        estimated: Mask | None = None,
        **options: Any,
    ) -> Collection:
        """Colour nodes by value, beside a colour bar unless `label` is None."""
        values = values % circular if circular else values
        missing = np.isnan(values)
        nodes = np.flatnonzero(~missing)
        options = color_options(values[nodes], diverging, circular, options)
        layer: Collection
        if self.placement.has_surface and not options.keys() & _DOT_OPTIONS:
            layer = self._colored_areas(values, options)
        else:
            self.gaps(missing)
            if len(nodes) > CROWDED and not circular:
                # What stands out must not be buried under what is ordinary.
                ordinary = 0 if diverging else np.median(values[nodes])
                nodes = nodes[np.argsort(abs(values[nodes] - ordinary), kind="stable")]
            if diverging and len(nodes) <= CROWDED and not options.keys() & _OUTLINE_OPTIONS:
                # The colour of zero is nearly that of the land.
                options |= {"edgecolors": style.SILVER, "linewidths": self.dot_area**0.5 / 20}
            layer = self.dots(nodes, c=values[nodes], **options)
        if estimated is not None and (estimated & ~missing).any():
            self._mark_estimates(estimated & ~missing, layer.to_rgba(values))
        if label is not None and len(nodes):
            color_bar(self.ax, layer, values[nodes], label, circular)
        return layer

    def plain(self, color: str) -> None:
        """Show where the nodes are, as a backdrop for marks."""
        if self.placement.has_surface:
            self._areas(facecolor=to_rgba_array([style.FAINT]).repeat(len(self.points), axis=0))
        else:
            self.dots(slice(None), color=color, s=0.5 * self.dot_area)

    def names(self, nodes: Ints, names: Sequence[str], mark_area: float = 0) -> None:
        """Write names beside these nodes or their marks, in this order, as far as there is room.

        A name never hides one of these nodes. It may hide others.
        """
        area = max(mark_area, 0 if self.placement.has_surface else self.dot_area)
        points = self.points[nodes]
        self.ax.add_artist(Names(points, names, points, area**0.5 / 2))

    def gaps(self, missing: Mask) -> None:
        """Cross out the nodes that have no value."""
        if missing.any():
            area = max(0.6 * self.dot_area, 3)
            look = {"marker": "x", "color": style.GRAY}
            self.dots(missing, s=area, linewidths=min(0.25 * area**0.5, 1), zorder=1.5, **look)
            self.key("no value", **look)

    def shade(self, nodes: Ints, rose: bool, number: int, label: str) -> None:
        """Mark these nodes as one numbered patch, red for a rise, and add it to the legend."""
        fill, outline = style.RISE if rose else style.FALL
        self.key(f"{number}: {label}", markerfacecolor=fill, markeredgecolor=outline, markersize=8)
        diameter = max(2.4 * self.dot_area**0.5, np.clip(40 / len(nodes) ** 0.25, 3, 12))
        if self.placement.regions is None:  # Discs under the nodes merge into the patch.
            height = 1.2 if len(self.points) <= _OPAQUE else 2.5
            look = {"alpha": 0.25} if self.placement.has_surface else {}
            self.dots(nodes, s=(diameter + 1.6) ** 2, color=outline, zorder=height, **look)
            self.dots(nodes, s=diameter**2, color=fill, zorder=height, **look)
        else:
            self._outline_regions(nodes, fill, outline)
        points = self.points[nodes]
        middle = points[np.hypot(*(points - np.median(points, axis=0)).T).argmin()]
        self.ax.annotate(
            str(number),
            middle,
            (diameter / 2, diameter / 2),
            textcoords="offset points",
            color="white",
            fontsize="x-small",
            fontweight="bold",
            bbox={"boxstyle": "circle,pad=0.2", "facecolor": outline, "edgecolor": "white"},
            in_layout=False,
        )

    def key(self, label: str, **look: Any) -> None:
        """Add an entry to the legend, which stands below the map so that it hides no node."""
        look = {"linestyle": "", "marker": "o"} | look
        self._legend(label, Line2D([], [], **look))

    def _legend(self, label: str, handle: Artist) -> None:
        self._keys[label] = handle
        style.legend(
            self.ax,
            list(self._keys.values()),
            self._keys,
            loc="upper center",
            bbox_to_anchor=(0.5, 0),
            borderaxespad=1.9 if self.ax.axison else 0.2,
            ncols=2,
            columnspacing=1,
            handlelength=1,
        )

    def classes(self, numbers: Ints, colors: Sequence[str] = style.PALETTE) -> None:
        """Colour nodes by class number; −1 is a gap."""
        if self.placement.has_surface:
            chosen = np.where(numbers < 0, len(colors), numbers % len(colors))
            painted = to_rgba_array([*colors, style.NO_VALUE])[chosen]
            self._areas(facecolor=painted)
            self._key_for_empty_areas(numbers < 0)
            if (far := self.placement.strays).any():
                self.dots(far, color=painted[far])
            return
        self.gaps(numbers < 0)
        for index, color in enumerate(colors):
            if (members := (numbers >= 0) & (numbers % len(colors) == index)).any():
                self.dots(members, color=color)

    def _areas(self, **options: Any) -> Collection:
        layer = surfaces.surface(self.placement, **options)
        if len(self.points) > _RASTERIZED:
            layer.set_rasterized(True)
        return self.ax.add_collection(layer, autolim=False)

    def _colored_areas(self, values: Floats, options: dict[str, Any]) -> Collection:
        limits = options.pop("vmin", None), options.pop("vmax", None)
        layer = self._areas(array=np.ma.masked_invalid(values), **options)
        layer.set_cmap(layer.get_cmap().with_extremes(bad=style.NO_VALUE))
        layer.set_clim(*limits)
        layer.autoscale_None()
        self._key_for_empty_areas(np.isnan(values))
        if (far := self.placement.strays).any():
            self.dots(far, c=values[far], cmap=layer.cmap, norm=layer.norm)
        return layer

    def _mark_estimates(self, nodes: Mask, colors: Floats) -> None:
        """Regions are hatched. Other nodes are outlined diamonds, and large if they are few."""
        if self.placement.regions is not None:
            # Dark and light stripes, so that one of them shows on any colour.
            for color, hatch in ((style.INK, "\\" * 4), ("white", "/" * 4)):
                look: Any = {"facecolor": "none", "edgecolor": color, "hatch": hatch}
                stripes = surfaces.polygons(self.placement, np.flatnonzero(nodes), lw=0, **look)
                self.ax.add_collection(stripes, autolim=False)
            self._legend("estimated", Patch(fc="white", ec=style.INK, lw=0.5, hatch="xxxx"))
            return
        area = max(self.dot_area, min(1500 / nodes.sum(), 35))
        look = {"edgecolors": style.INK, "linewidths": min(area**0.5 / 5, 1.2), "marker": "D"}
        self.dots(nodes, color=colors[nodes], s=area, zorder=2.1, **look)
        self.key("estimated", marker="D", markerfacecolor="none", markeredgecolor=style.INK)

    def _key_for_empty_areas(self, missing: Mask) -> None:
        if missing.any():
            self.key("no value", marker="s", color=style.NO_VALUE)

    def _outline_regions(self, nodes: Ints, fill: str, outline: str) -> None:
        """Thick outlines, and over them the regions again, which leaves the outer line only."""
        lines = surfaces.polygons(self.placement, nodes, color=outline, linewidths=3, zorder=1.2)
        colors: Any = fill
        for below in self.ax.collections:
            if (values := below.get_array()) is not None and len(values) == len(self.points):
                colors = below.to_rgba(values[nodes])
        inner = surfaces.polygons(self.placement, nodes, facecolors=colors, zorder=1.2)
        inner.set(edgecolor="white", linewidth=0.4)
        self.ax.add_collection(lines, autolim=False)
        self.ax.add_collection(inner, autolim=False)

    def _mark_strays(self) -> None:
        if count := int(self.placement.strays.sum()):
            look: dict[str, Any] = {
                "marker": "^",
                "markerfacecolor": "none",
                "markeredgecolor": style.INK,
            }
            size = max(1.3 * self.dot_area**0.5, 5)
            points = self.points[self.placement.strays].T
            self.ax.plot(*points, linestyle="", markersize=size, clip_on=False, **look)
            self.key(f"{count:,} not on the map", **look)

    def _frame(self, graph: Graph) -> None:
        ax = self.ax
        ax.update_datalim(self.placement.frame)
        ax.margins(0)
        ax.set_aspect(self.placement.aspect)
        flat = graph.coords is not None and graph.coords.shape[1] <= 2
        if not flat and self.placement.regions is None:
            ax.set_axis_off()
        ax.spines[:].set_color(style.FAINT)
        ax.tick_params(color=style.FAINT, labelcolor=style.GRAY, labelsize="small")
        for axis, name in [(ax.xaxis, _longitude), (ax.yaxis, _latitude)]:
            axis.set_major_locator(_SparseTicks(steps=[1, 2, 5, 10], min_n_ticks=1))
            if self.placement.geographic:
                axis.set_major_formatter(FuncFormatter(name))
        if not self.placement.geographic:
            ax.ticklabel_format(scilimits=(-4, 8), useOffset=False)

    def _draw_edges(self, graph: Graph) -> None:
        strokes = edge_strokes(graph)
        lines = LineCollection(
            [strokes[block].reshape(-1, 2) for block in blocks(len(strokes), _EDGES_A_PATH)],
            colors=style.FAINT,
            linewidths=np.clip(self.dot_area**0.5 / 9, 0.15, 0.7),
            # The many edges between near neighbours must not be taken for borders.
            alpha=0.45 if graph.geographic and graph.n_edges > 2 * graph.n_nodes else None,
            zorder=1,
            rasterized=len(strokes) > _RASTERIZED,
        )
        self.ax.add_collection(lines, autolim=False)


class _SparseTicks(MaxNLocator):
    """As many ticks as have room for a long label, at the size that the axis is drawn in."""

    def __call__(self) -> Sequence[float]:
        axis: Any = self.axis
        width, height = axis.axes.bbox.size / axis.figure.dpi
        room = 1.5 * width if axis.axis_name == "x" else 3 * height
        self.set_params(nbins=int(np.clip(room, 1, 6)))
        return super().__call__()


def _longitude(degrees: float, _: int | None) -> str:
    east = round((degrees + 180) % 360 - 180, 8)
    return f"{abs(east):.9g}°" + ("" if east in (0, -180) else "E" if east > 0 else "W")


def _latitude(degrees: float, _: int | None) -> str:
    north = round(degrees, 8)
    if abs(north) > 90:
        return ""
    return f"{abs(north):.9g}°" + ("" if north == 0 else "N" if north > 0 else "S")
