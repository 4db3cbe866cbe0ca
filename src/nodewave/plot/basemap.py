"""Land, coasts, borders and names. They are worked out when drawn, so they follow pan and zoom."""

from collections.abc import Iterator, Sequence
from typing import Any

import numpy as np
from matplotlib.artist import Artist
from matplotlib.axes import Axes
from matplotlib.font_manager import FontProperties, findfont, get_font
from matplotlib.lines import Line2D
from matplotlib.patches import PathPatch
from matplotlib.path import Path
from matplotlib.patheffects import withStroke
from matplotlib.text import Text
from matplotlib.transforms import Bbox, IdentityTransform

from nodewave.plot import earth, style
from nodewave.plot.globe import Globe
from nodewave.runtime.arrays import Floats

# In a view wider than so many degrees, coasts and borders say where it is, and cities are clutter.
_WIDEST_WITH_CITIES = 25
_MOST_CITIES = 8
# Each name is measured before it is placed, which takes time. A map has room for fewer than this.
_MOST_NAMES_TRIED = 300
# To the right, to the left, above and below.
_SIDES = np.array([[1, 0], [-1, 0], [0, 1], [0, -1]])


def add_basemap(ax: Axes, globe: Globe) -> None:
    """Put land and sea under all layers, and coasts and borders over a field but under nodes."""
    ax.add_artist(Ground(globe, 0.1, land=True, sea=True))
    ax.add_artist(_Borders(globe))


class _Layer(Artist):
    """An artist that makes its parts for the view in which it is drawn."""

    def __init__(self) -> None:
        super().__init__()
        self.set_in_layout(False)

    def parts(self, ax: Axes, renderer: Any) -> Iterator[Artist]:
        """The artists to draw. Unless they say otherwise, they are in data coordinates."""
        raise NotImplementedError

    def draw(self, renderer: Any) -> None:
        ax = self.axes
        if not self.get_visible() or not isinstance(ax, Axes):
            return
        for part in self.parts(ax, renderer):
            if not part.is_transform_set():
                part.set_transform(ax.transData)
            part.set(figure=ax.figure, clip_box=ax.bbox)
            part.draw(renderer)


class Ground(_Layer):
    """The land, the sea and the lakes. One side alone can be laid over a field, to hide it."""

    def __init__(self, globe: Globe, zorder: float, *, land: bool, sea: bool) -> None:
        super().__init__()
        self.globe, self.zorder, self.land, self.sea = globe, zorder, land, sea

    def parts(self, ax: Axes, renderer: Any) -> Iterator[Artist]:
        if (view := _view(ax, self.globe)) is None:
            return
        rings = self.globe.land(*view)
        if self.sea:
            holes = [] if self.land else rings
            yield PathPatch(
                compound_path([self.globe.rim(view[0]), *holes]), color=style.WATER, lw=0
            )
        if self.land and rings:
            yield PathPatch(compound_path(rings), color=style.LAND, lw=0)


class _Borders(_Layer):
    zorder = 0.9

    def __init__(self, globe: Globe) -> None:
        super().__init__()
        self.globe = globe

    def parts(self, ax: Axes, renderer: Any) -> Iterator[Artist]:
        if (view := _view(ax, self.globe)) is None:
            return
        for layer, (color, width) in style.OUTLINES.items():
            points = self.globe.lines(layer, *view)
            yield Line2D(points[:, 0], points[:, 1], color=color, linewidth=width)


class Names(_Layer):
    """Names beside their points, the first ones first. One that would hide something is left out.

    Args:
        points: Where each name belongs.
        names: The text, which is never read as mathematics.
        nodes: The positions of all dots.
        dot_radius: Their radius in points.
    """

    zorder = 4.0

    def __init__(
        self, points: Floats, names: Sequence[str], nodes: Floats, dot_radius: float
    ) -> None:
        super().__init__()
        self.points, self.names, self.nodes, self.dot_radius = points, names, nodes, dot_radius

    def parts(self, ax: Axes, renderer: Any) -> Iterator[Artist]:
        halo = [withStroke(linewidth=1.5, foreground="white")]  # A name may lie on dark regions.
        for _, text in self._placed(
            ax, renderer, self.dot_radius, color=style.INK, path_effects=halo
        ):
            yield text

    def _placed(
        self, ax: Axes, renderer: Any, clearance: float, **look: Any
    ) -> Iterator[tuple[Floats, Text]]:
        font = FontProperties(size="xx-small")
        pixels = renderer.points_to_pixels(1)
        dots = ax.transData.transform(self.nodes)
        taken: list[Bbox] = []
        for point, name in zip(self.points[:_MOST_NAMES_TRIED], self.names, strict=False):
            if not name or not can_write(name):
                continue
            width = renderer.get_text_width_height_descent(name, font, ismath=False)[0]
            half = np.array([width, font.get_size_in_points() * pixels]) / 2
            anchor = ax.transData.transform(point)
            for middle in anchor + _SIDES * (half + (clearance + 1) * pixels):
                box = Bbox([middle - half, middle + half])
                hides = (abs(dots - middle) < half + self.dot_radius * pixels).all(axis=1).any()
                inside = ax.bbox.contains(*box.min) and ax.bbox.contains(*box.max)
                if inside and not hides and not box.count_overlaps(taken):
                    taken.append(box.padded(2 * pixels))
                    text = Text(
                        middle[0], middle[1], name, fontproperties=font, parse_math=False, **look
                    )
                    text.set(transform=IdentityTransform(), ha="center", va="center_baseline")
                    yield point, text
                    break


class Cities(Names):
    """The largest cities in view, unless names of nodes or a field need the room."""

    zorder = 1.1

    def __init__(self, globe: Globe, nodes: Floats, dot_radius: float) -> None:
        super().__init__(np.empty((0, 2)), [], nodes, dot_radius)
        self.globe = globe

    def parts(self, ax: Axes, renderer: Any) -> Iterator[Artist]:
        window = self.globe.window(np.array([ax.viewLim.min, ax.viewLim.max]))
        named = any(type(artist) is Names for artist in ax.artists)
        if window is None or window.size > _WIDEST_WITH_CITIES or named or ax.images:
            return
        degrees, self.names = earth.cities(window, _MOST_CITIES)
        self.points = self.globe.place(degrees)
        for point, text in self._placed(ax, renderer, 1.5, color=style.CITY):
            yield Line2D(point[:1], point[1:], marker="s", markersize=1.2, color=style.CITY)
            yield text


def compound_path(rings: Sequence[Floats]) -> Path:
    """One path of these rings. A ring that runs the other way round cuts a hole."""
    vertices = np.concatenate([*rings, np.empty((0, 2))])
    codes = np.full(len(vertices), Path.LINETO)
    sizes = np.array([len(ring) for ring in rings], int)
    codes[np.cumsum(sizes) - sizes] = Path.MOVETO
    return Path(vertices, codes)


def _view(ax: Axes, globe: Globe) -> tuple[earth.Window, float] | None:
    """What is in view, with a margin, and the detail in degrees that can be seen."""
    if (window := globe.window(np.array([ax.viewLim.min, ax.viewLim.max]))) is None:
        return None
    # Detail of half a point is enough, on paper too.
    points = max(ax.bbox.size) * 72 / ax.figure.dpi
    return window.widened(window.size / 10), window.size / points / 2


def can_write(text: str) -> bool:
    """Whether the font has all its characters. Others would be drawn as empty boxes."""
    files = [findfont(FontProperties(family=[family])) for family in FontProperties().get_family()]
    fonts = [get_font(file) for file in files]
    return all(any(font.get_char_index(ord(letter)) for font in fonts) for letter in text)
