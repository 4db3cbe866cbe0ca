"""Colours, legends and axes that all plots share."""

from collections.abc import Iterable, Sequence
from typing import Any

from matplotlib.artist import Artist
from matplotlib.axes import Axes
from matplotlib.colors import LinearSegmentedColormap

from nodewave.errors import InputError
from nodewave.graph.labels import shown

# Okabe and Ito's palette for colour-blind readers, and two of Paul Tol's.
BLUE, ORANGE, GREEN, RED = "#0072b2", "#e69f00", "#009e73", "#d55e00"
PALETTE = (BLUE, ORANGE, GREEN, RED, "#56b4e9", "#cc79a7", "#332288", "#ddcc77", "#000000")
INK, GRAY, SILVER, FAINT = "#1b1f24", "#7d858f", "#aab1ba", "#d0d5db"
# The fill and the outline of a region.
RISE, FALL = ("#fddbc7", "#b2182b"), ("#d1e5f0", "#2166ac")
NO_VALUE = "#c9ccd1"
# The basemap is pale, so that it never competes with a value.
LAND, WATER, CITY = "#f7f6f2", "#e1ebf2", "#5f6670"
# The colour of each kind of line, and its width in points.
OUTLINES = {"provinces": ("#c4bcae", 0.35), "borders": ("#8f887d", 0.6), "land": ("#8fa5b5", 0.45)}

SEQUENTIAL = "viridis"
UNCERTAINTY = LinearSegmentedColormap.from_list(
    "nodewave-uncertainty", ["#ebe6f4", "#9e9ac8", "#3f007d"]
)
# Cynthia Brewer's blue to red, through grey rather than white, so that a zero shows on paper.
DIVERGING = LinearSegmentedColormap.from_list(
    "nodewave-diverging", ["#08407f", "#4393c3", "#e6e6e6", "#d6604d", "#8c0d25"], N=255
)
# Both ends are one colour. Matplotlib's "twilight" has white there, which is lost on the map.
CYCLIC = LinearSegmentedColormap.from_list(
    "nodewave-cyclic", ["#3b2a6b", "#3f7fc1", "#74c7b8", "#e3cf62", "#d9703c", "#8f2d56", "#3b2a6b"]
)


def axes_or_new(ax: Axes | None) -> Axes:
    """The caller's axes, or those of a new figure."""
    if ax is None:
        return new_axes(1, 1)[0]
    if not isinstance(ax, Axes):
        raise InputError(
            f"ax must be one matplotlib Axes, not a {type(ax).__name__}. "
            "Get one from figure, ax = plt.subplots()."
        )
    return ax


def new_axes(count: int, n_columns: int, each: tuple[float, float] | None = None) -> list[Axes]:
    """So many axes, of `each` inches, on a new figure that `plt.show()` will show."""
    # Importing pyplot picks a backend, which those who bring their own axes should not pay for.
    from matplotlib import pyplot

    n_rows = -(-count // n_columns)
    size = each and (each[0] * n_columns, each[1] * n_rows)
    figure = pyplot.figure(figsize=size, layout="constrained")
    return [figure.add_subplot(n_rows, n_columns, k + 1) for k in range(count)]


def as_text(label: Any) -> str:
    """A label as a reader would write it: no quotes, and no midnight after a date."""
    return label if isinstance(label, str) else shown(label)


def legend(ax: Axes, handles: Sequence[Artist], labels: Iterable[Any], **options: Any) -> None:
    """A legend that shows labels as they are, "$x$" and "_x" too."""
    defaults: dict[str, Any] = {"frameon": False, "fontsize": "small", "handletextpad": 0.5}
    drawn = ax.legend(handles, [""] * len(handles), **(defaults | options))
    for text, label in zip(drawn.get_texts(), labels, strict=True):
        text.set(text=as_text(label), parse_math=False)


def label_chart(ax: Axes, across: str, upward: str) -> None:
    """Name the axes of a chart, and leave it no more lines than it needs."""
    ax.set_xlabel(across, parse_math=False)
    ax.set_ylabel(upward, parse_math=False)
    ax.spines[["top", "right"]].set_visible(False)
    ax.spines[["left", "bottom"]].set_color(GRAY)
    ax.tick_params(which="both", color=GRAY)
    ax.grid(axis="y", color=FAINT, linewidth=0.5)
    ax.set_axisbelow(True)
