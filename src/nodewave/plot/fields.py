"""An interpolated field, beside its uncertainty."""

from collections.abc import Hashable, Iterable
from typing import Any

import numpy as np
import pandas as pd
from matplotlib.axes import Axes
from matplotlib.cm import ScalarMappable

from nodewave.errors import InputError
from nodewave.graph import Graph
from nodewave.graph.extent import near_longitude
from nodewave.graph.labels import shown
from nodewave.graph.signals import SignalLike, align_one
from nodewave.plot import style
from nodewave.plot.basemap import Ground
from nodewave.plot.canvas import CROWDED, Canvas
from nodewave.plot.colors import color_bar, color_options, straddles_zero
from nodewave.plot.placement import frame_around, place
from nodewave.recovery.estimate import Estimate
from nodewave.recovery.places import lattice, place_coords, place_table
from nodewave.runtime.arrays import Floats, evenly

# One side of the coast must have so many times the nodes of the other, among so many nodes.
_CLEAR, _MOST_LOCATED = 4, 500


def field(
    graph: Graph,
    at: pd.DataFrame,
    estimate: Estimate,
    *,
    column: Hashable | None = None,
    measured: SignalLike | None = None,
    label: str | None = None,
    diverging: bool | None = None,
    land_only: bool = False,
    clip: bool = True,
    ax: Axes | Iterable[Axes] | None = None,
    **options: Any,
) -> Any:
    """Draw what `interpolate` estimated, and beside it the standard deviation of its error.

    The cells of a grid make a picture, and other places are dots.

    Args:
        graph: The graph that was interpolated.
        at: The places.
        estimate: What `interpolate` gave for them.
        column: Which signal to draw, if there are several.
        measured: That signal at the nodes, to draw it there in the same colours.
        label: The text of the colour bars, such as a unit.
        diverging: As in `signal`.
        land_only: Whether to hide the field over seas and lakes, wherever the nodes are.
        clip: Whether to hide it on the other side of the coast, if the nodes keep to one side.
        ax: Two axes, or one for the estimate alone. By default, two on a new figure.
        **options: `cmap`, `vmin`, `vmax` or `norm`, for the estimate.

    Returns:
        An array of the two axes, or the one that was given.

    Raises:
        InputError: If the estimate is not for these places, or `column` does not name one signal.
    """
    coords = place_coords(graph, place_table(at))
    if coords.shape[1] != 2:
        raise InputError(f"A map needs two coordinates, and the places have {coords.shape[1]}.")
    if getattr(estimate, "std", None) is None:
        raise InputError(
            f"estimate must come from interpolate, not be a {type(estimate).__name__}."
        )
    values, stds = (_one_signal(part, at, column) for part in (estimate.signal, estimate.std))
    at_nodes = None
    if measured is not None:
        at_nodes = align_one(graph, measured, "measured", gaps=True).values[:, 0]
    turn, label = estimate.circular, label or ""
    values = values % turn if turn else values
    panels = _panels(graph, ax)
    hidden = "sea" if land_only else _far_side(graph, at_nodes) if clip else None

    known = values[~np.isnan(values)]
    diverging = straddles_zero(known) if diverging is None else diverging
    colors = color_options(known, diverging, turn, options)
    canvas, layer = _draw(graph, coords, values, panels[0], hidden, colors)
    if known.size:
        color_bar(canvas.ax, layer, known, label, turn)
    if at_nodes is None:
        _mark_nodes(canvas)
    else:
        nodes = ~np.isnan(at_nodes)
        # The outlines of many small dots would veil the field.
        width = canvas.dot_area**0.5 / 12 if graph.n_nodes <= CROWDED else 0
        look = {"s": canvas.dot_area / 2, "edgecolors": "white", "lw": width}
        at_nodes = at_nodes[nodes] % turn if turn else at_nodes[nodes]
        canvas.dots(nodes, c=at_nodes, cmap=layer.cmap, norm=layer.norm, **look)
    if len(panels) == 1:
        return panels[0]

    canvas, layer = _draw(graph, coords, stds, panels[1], hidden, {"cmap": style.UNCERTAINTY})
    if known.size:
        color_bar(canvas.ax, layer, stds[~np.isnan(stds)], label)
    _mark_nodes(canvas)
    panels[0].set_title("Estimate")
    panels[1].set_title("Standard deviation of its error")
    return np.array(panels)


def _draw(
    graph: Graph,
    coords: Floats,
    values: Floats,
    ax: Axes,
    hidden: str | None,
    colors: dict[str, Any],
) -> tuple[Canvas, ScalarMappable]:
    canvas = Canvas(graph, ax, False)
    placement, cells = canvas.placement, lattice(coords, graph.geographic)
    middle = placement.frame[:, 0].mean()
    layer: ScalarMappable
    if cells is None or min(len(cells.xs), len(cells.ys)) < 2:
        east = near_longitude(coords[:, 0], middle) if graph.geographic else coords[:, 0]
        area = np.clip(canvas.dot_area * (graph.n_nodes / len(values)) ** 0.72, 1, 60)
        layer = ax.scatter(east, coords[:, 1], area, values, marker="s", lw=0, zorder=1.8, **colors)
        ax.update_datalim(frame_around(np.column_stack([east, coords[:, 1]]), placement.aspect))
        return canvas, layer
    xs, ys = cells.xs, cells.ys
    if graph.geographic:
        xs = xs + near_longitude(xs.mean(), middle) - xs.mean()
    across, upward = (xs[1] - xs[0]) / 2, (ys[1] - ys[0]) / 2
    layer = ax.imshow(
        cells.raster(values),
        origin="lower",
        extent=(xs[0] - across, xs[-1] + across, ys[0] - upward, ys[-1] + upward),
        aspect=placement.aspect,
        # Any other filter would average angles across the end of the turn.
        interpolation="nearest",
        zorder=0.5,
        **colors,
    )
    ax.autoscale_view()
    if hidden and placement.globe:
        ax.add_artist(Ground(placement.globe, 0.8, land=hidden == "land", sea=hidden == "sea"))
    return canvas, layer


def _far_side(graph: Graph, at_nodes: Floats | None) -> str | None:
    """The side of the coast, "land" or "sea", that the measured nodes say little about."""
    placement = place(graph)
    points = placement.points if at_nodes is None else placement.points[~np.isnan(at_nodes)]
    if placement.globe is None or not len(points):
        return None
    inland, afloat = placement.globe.sides(points[evenly(np.arange(len(points)), _MOST_LOCATED)])
    return "sea" if inland > _CLEAR * afloat else "land" if afloat > _CLEAR * inland else None


def _mark_nodes(canvas: Canvas) -> None:
    canvas.dots(slice(None), color=style.INK, s=max(canvas.dot_area / 10, 0.5))


def _one_signal(table: Any, at: Any, column: Hashable | None) -> Floats:
    frame, index = pd.DataFrame(table), place_table(at).index
    if isinstance(table, pd.DataFrame) and not frame.index.equals(index):
        frame = frame.T
    if len(frame) != len(index):
        raise InputError(f"The estimate is not for the {len(index):,} places of at. Give its own.")
    if column is None and frame.shape[1] == 1:
        return frame.iloc[:, 0].to_numpy(float)
    if column not in frame.columns:
        raise InputError(
            f"Name one of the estimate's {frame.shape[1]:,} signals, as in "
            f"column={shown(frame.columns[0])}."
        )
    return frame[column].to_numpy(float)


def _panels(graph: Graph, ax: Any) -> list[Axes]:
    if ax is None:
        width, height = figure_size(graph)
        return style.new_axes(2, 2, (width / 2, height))
    panels = [style.axes_or_new(panel) for panel in np.ravel(ax)]
    if len(panels) not in (1, 2):
        raise InputError(f"ax holds {len(panels)} axes. Give two, or one for the estimate alone.")
    return panels


def figure_size(graph: Graph) -> tuple[float, float]:
    """The size in inches of a figure that two maps side by side fill."""
    placement = place(graph)
    width, height = placement.frame[1] - placement.frame[0]
    ratio = height * placement.aspect / width
    map_width = min(4.6, 5 / ratio)
    # Ticks, the colour bar and the title take about so much room beside each map.
    return 2 * (max(map_width, 2) + 1.4), map_width * ratio + 0.8
