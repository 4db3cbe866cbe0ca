"""What a section of the page is made of. All text is plain: the template escapes it."""

import textwrap
from base64 import b64encode
from collections.abc import Callable, Sequence
from dataclasses import dataclass, field
from io import BytesIO
from typing import NamedTuple

import numpy as np
from matplotlib.axes import Axes
from matplotlib.backends.backend_agg import FigureCanvasAgg
from matplotlib.figure import Figure
from PIL import Image

from nodewave.plot.basemap import can_write

# In inches. The axes stand on a sheet with room to spare, which is then cut to what was drawn.
# That takes half the time of a layout engine, which measures every label several times.
_AXES_WIDTH, _WIDE_AXES, _CHART_HEIGHT, _TALLEST_MAP = 4.15, 7.5, 2.4, 3.7
_LEFT, _RIGHT, _BOTTOM, _TOP = 1.5, 2.4, 1.6, 0.3
# A narrower picture is padded to this width, so that all text on the page has one size.
_WIDTH = 5.0
_DPI = 150
# So many fit along the side of a chart.
_LETTERS_A_LINE = 30


class Picture(NamedTuple):
    """A figure, as a data URI. The user's text is in the caption, where any script can be shown."""

    title: str
    caption: str
    source: str
    wide: bool = False


class Table(NamedTuple):
    """Rows of text. The first columns hold words and the others numbers."""

    title: str
    header: Sequence[str]
    rows: Sequence[Sequence[str]]
    n_text_columns: int = 1
    folded: bool = True


@dataclass
class Section:
    """An answer of one sentence, and what supports it.

    Attributes:
        cautions: What was left out or cut short, and other reasons for doubt.
        figures: What the overview of several variables shows of it, by the title of the column.
        answered: False if `answer` only says why there is none.
    """

    answer: str
    paragraphs: list[str] = field(default_factory=list)
    pictures: list[Picture] = field(default_factory=list)
    tables: list[Table] = field(default_factory=list)
    commands: list[str] = field(default_factory=list)
    cautions: list[str] = field(default_factory=list)
    figures: dict[str, str] = field(default_factory=dict)
    answered: bool = True

    def draw(
        self,
        title: str,
        caption: str,
        paint: Callable[[Axes], object],
        *,
        wide: bool = False,
        ticks: bool = False,
    ) -> None:
        """Add the picture that `paint` draws. Each is an image of its own, so that they reflow.

        A `wide` one takes the whole width of the page. A map has no `ticks` unless asked,
        since they take a third of its time, and only degrees mean anything to a reader.
        """
        figure = Figure(dpi=_DPI)
        across = _WIDE_AXES if wide else _AXES_WIDTH
        _resize(figure, across, _CHART_HEIGHT)
        paint(ax := figure.subplots())
        if (aspect := ax.get_aspect()) != "auto":
            if not ticks:
                ax.set(xticks=[], yticks=[])
            width = ax.get_position(original=True).width * figure.get_figwidth()
            _resize(figure, across, np.clip(width * ax.get_data_ratio() * aspect, 1, _TALLEST_MAP))
        for label in (axis.label for each in figure.axes for axis in (each.xaxis, each.yaxis)):
            label.set_visible(can_write(label.get_text()))
            label.set_text(textwrap.fill(label.get_text(), _LETTERS_A_LINE))
        source = f"data:image/png;base64,{b64encode(_as_png(figure)).decode()}"
        self.pictures.append(Picture(title, caption, source, wide))


def _resize(figure: Figure, axes_width: float, axes_height: float) -> None:
    width, height = _LEFT + axes_width + _RIGHT, _BOTTOM + axes_height + _TOP
    figure.set_size_inches(width, height)
    figure.subplots_adjust(_LEFT / width, _BOTTOM / height, 1 - _RIGHT / width, 1 - _TOP / height)


def _as_png(figure: Figure) -> bytes:
    """The inked part of the figure."""
    canvas = FigureCanvasAgg(figure)
    canvas.draw()
    pixels = np.asarray(canvas.buffer_rgba())
    inked = pixels.view(np.uint32)[..., 0] != 0xFFFFFFFF
    rows, columns = (np.flatnonzero(inked.any(axis=axis)) for axis in (1, 0))
    width = max(columns[-1] + 1 - columns[0], round(_WIDTH * _DPI))
    left = min(columns[0], pixels.shape[1] - width)
    cut = Image.fromarray(pixels[rows[0] : rows[-1] + 1, left : left + width]).convert("RGB")
    image = BytesIO()
    # The default level takes twice as long, for a file that is a tenth smaller.
    cut.save(image, "png", compress_level=2)
    return image.getvalue()
