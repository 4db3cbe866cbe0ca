"""What a section of the page is made of. All text is plain: the template escapes it."""

from base64 import b64encode
from collections.abc import Callable, Sequence
from dataclasses import dataclass, field
from io import BytesIO
from typing import NamedTuple

import numpy as np
from matplotlib.axes import Axes
from matplotlib.backends.backend_agg import FigureCanvasAgg
from matplotlib.figure import Figure
from matplotlib.image import imsave
from matplotlib.layout_engine import ConstrainedLayoutEngine

_INCHES, _WIDE_INCHES = (5.0, 3.0), (6.4, 3.4)
_TALLEST_MAP = 4.2
_DPI = 180


class Picture(NamedTuple):
    """A figure, as a data URI. The user's text is in the caption, where any script can be shown."""

    title: str
    caption: str
    source: str
    wide: bool


class Table(NamedTuple):
    """Rows that are folded away until the reader asks for them."""

    title: str
    header: Sequence[str]
    rows: Sequence[Sequence[str]]


@dataclass
class Section:
    """An answer of one sentence, and what supports it.

    Attributes:
        skipped: What was left out or cut short, and why.
        answered: False if `answer` only says why there is none.
    """

    answer: str
    paragraphs: list[str] = field(default_factory=list)
    pictures: list[Picture] = field(default_factory=list)
    tables: list[Table] = field(default_factory=list)
    commands: list[str] = field(default_factory=list)
    skipped: list[str] = field(default_factory=list)
    answered: bool = True

    def draw(
        self, title: str, caption: str, paint: Callable[[Axes], object], *, wide: bool = False
    ) -> None:
        """Add the picture that `paint` draws. Each is an image of its own, so that they reflow."""
        layout = ConstrainedLayoutEngine(w_pad=0.1, h_pad=0.08, compress=True)
        figure = Figure(figsize=_WIDE_INCHES if wide else _INCHES, dpi=_DPI, layout=layout)
        paint(ax := figure.subplots())
        if ax.get_aspect() != "auto":
            figure.set_figheight(_TALLEST_MAP)
        canvas = FigureCanvasAgg(figure)
        canvas.draw()
        pixels = np.asarray(canvas.buffer_rgba())
        # A map is seldom as tall as its figure. The width stays, so that all text has one size.
        inked = np.flatnonzero(pixels.min(axis=(1, 2)) < 255)
        image = BytesIO()
        imsave(image, pixels[inked[0] : inked[-1] + 1], format="png")
        source = f"data:image/png;base64,{b64encode(image.getvalue()).decode()}"
        self.pictures.append(Picture(title, caption, source, wide))


def unanswered(reason: str) -> Section:
    """A section that says why it has no answer."""
    return Section(reason, answered=False)
