"""The two Bokeh plots, with all their layers and no data. The scripts find each layer by name.

No text of the user's goes into a title, an axis or a tooltip of Bokeh, which would read some of it
as mathematics or as HTML.
"""

from typing import Any

from nodewave.plot import style
from nodewave.runtime.extras import optional_module


def bokeh(module: str) -> Any:
    """A module of Bokeh."""
    return optional_module(f"bokeh.{module}", "The page to explore a network", "explore")


def map_figure() -> Any:
    """The map. It pans and zooms."""
    figure = _figure(background_fill_color="white", min_border=0)
    figure.axis.visible = figure.grid.visible = False
    for level in ("world", "near"):
        _layer(figure, "patch", f"{level}-ground", "x y", color=style.LAND)
        _layer(figure, "multi_polygons", f"{level}-sea", "xs ys", color=style.WATER, line_alpha=0)
        for name, (color, points) in style.OUTLINES.items():
            _layer(figure, "line", f"{level}-{name}", "x y", color=color, line_width=1.6 * points)
    _layer(figure, "line", "edges", "x y", color=style.SILVER, line_width=0.8)
    _layer(figure, "scatter", "city-dots", "x y", color=style.CITY, marker="square", size=2)
    font = {"text_font_size": "11px", "text_color": style.CITY, "text_baseline": "middle"}
    _layer(figure, "text", "cities", "x y text x_offset", **font)
    n_still = len(figure.renderers)
    outline = {"line_color": "white", "line_width": 0.4, "line_alpha": 0.4}
    _layer(figure, "multi_polygons", "regions", "xs ys fill_color", **outline)
    # Dark and light stripes, so that one of them shows on any colour.
    for name, pattern, color in [("dark", "\\", style.INK), ("light", "/", "white")]:
        look: dict[str, Any] = {"hatch_pattern": pattern, "hatch_color": color, "hatch_scale": 14}
        _layer(
            figure, "multi_polygons", f"{name}-stripes", "xs ys", fill_alpha=0, **outline, **look
        )
    _layer(figure, "patches", "triangles", "xs ys color", line_width=0.6, line_join="round")
    # A finger is larger than a dot.
    _layer(figure, "scatter", "dots", "x y size marker fill_color line_color", hit_dilation=2)
    for name, marker, color, width in [
        ("filled", "diamond", style.INK, 1.5),
        ("event", "circle", style.ORANGE, 2.5),
        ("sensors", "square", style.INK, 1.5),
        ("suspect", "circle", style.RISE[1], 2.5),
        ("chosen", "circle", style.INK, 2),
    ]:
        look = {"marker": marker, "line_color": color, "line_width": width, "fill_color": None}
        # The white rim keeps a mark visible on dark regions.
        rim = look | {"line_color": "white", "line_width": width + 1.5}
        _layer(figure, "scatter", f"{name}-rim", "x y size", **rim)
        _layer(figure, "scatter", name, "x y size", **look)
    # The overlay has a canvas of its own, so the coasts are not drawn again at each step.
    for layer in figure.renderers[n_still:]:
        layer.level = "overlay"
    _add_pan_and_zoom(figure, "both")
    return figure


def series_figure(dated: bool) -> Any:
    """The chart of one node's values."""
    figure = _figure(x_axis_type="datetime" if dated else "linear", min_border_right=26)
    figure.min_border_left = (
        52  # The same in each chart, so that those of several variables line up.
    )
    figure.xgrid.visible = False
    figure.axis.axis_line_color = figure.axis.major_tick_line_color = style.GRAY
    figure.axis.minor_tick_line_color = None
    figure.xaxis.ticker.desired_num_ticks = 5
    if dated:
        days = {"days": "%d %b", "months": "%b %Y", "hours": "%H:%M", "hourmin": "%H:%M"}
        figure.xaxis.formatter = bokeh("models").DatetimeTickFormatter(**days)
    else:
        figure.xaxis.ticker.min_interval = 1
    figure.yaxis.ticker.desired_num_ticks = 4
    figure.yaxis.formatter.power_limit_high = 8
    _layer(figure, "vstrip", "ahead", "x0 x1", color="#f4f6f8")
    _layer(figure, "vstrip", "episode", "x0 x1", color=style.RISE[0], fill_alpha=0.6)
    _layer(figure, "vspan", "now", "x", line_color=style.GRAY).level = "overlay"
    _layer(figure, "segment", "intervals", "x0 y0 x1 y1 line_width", color="#f3cf80")
    _layer(figure, "varea", "forecast-band", "x y1 y2", color=style.GREEN, alpha=0.22)
    _layer(figure, "line", "forecast-line", "x y", color=style.GREEN, line_width=1.5)
    _layer(figure, "scatter", "forecast", "x y size", color=style.GREEN, line_width=0)
    _layer(figure, "line", "measured-line", "x y", color=style.BLUE)
    _layer(figure, "scatter", "measured", "x y size", color=style.BLUE, line_width=0)
    _layer(figure, "scatter", "filled", "x y size", color="#a66f00", line_width=0, marker="diamond")
    _layer(figure, "scatter", "suspect", "x y", color=style.RISE[1], marker="x", size=7)
    _add_pan_and_zoom(figure, "width")
    return figure


def _figure(**options: Any) -> Any:
    return bokeh("plotting").figure(
        x_range=(0, 1),
        y_range=(0, 1),
        tools="",
        toolbar_location=None,
        sizing_mode="stretch_both",
        outline_line_color=None,
        **options,
    )


def _layer(figure: Any, glyph: str, name: str, columns: str, **look: Any) -> Any:
    """A layer that takes the properties in `columns` from the columns of those names."""
    source = bokeh("models").ColumnDataSource({column: [] for column in columns.split()})
    fields = {column: column for column in columns.split()}
    return getattr(figure, glyph)(source=source, name=name, **fields, **look)


def _add_pan_and_zoom(figure: Any, dimensions: str) -> None:
    models = bokeh("models")
    zoom = models.WheelZoomTool(dimensions=dimensions, zoom_on_axis=False)
    figure.add_tools(models.PanTool(dimensions=dimensions), zoom)
    figure.toolbar.active_scroll = zoom
