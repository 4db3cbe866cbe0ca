"""Which palette values get, over which range, and the bar that explains it."""

from typing import Any, NamedTuple

import numpy as np
from matplotlib.axes import Axes
from matplotlib.cm import ScalarMappable
from matplotlib.colors import Normalize
from scipy import sparse

from nodewave.graph import Graph
from nodewave.graph.access import weight_matrix
from nodewave.graph.matrices import edge_list
from nodewave.plot import style
from nodewave.runtime.arrays import Floats, Ints

# The share of the values at each end that may lie beyond the colours of a page. They are cut off
# only if the others would get less than the second share of the colours.
_TAIL, _FAIR_SHARE = 0.01, 0.7
# Values are skewed if even steps would leave half of them less than this share of the colours.
_SKEWED = 0.2


class Scale(NamedTuple):
    """How the pages colour values. `assets/map.js` of the explorer reads the same fields.

    Attributes:
        palette: "sequential", "diverging" or "cyclic".
        low: The value at the start of the palette.
        high: The value at its end.
        bend: As in `_Bent`, or 0 for even steps.
    """

    palette: str
    low: float
    high: float
    bend: float = 0

    @classmethod
    def of(cls, values: Any, turn: float | None = None, *, diverging: bool = False) -> "Scale":
        """One under which neither a few outliers nor a long tail take all the colours."""
        known = np.asarray(values)[~np.isnan(np.asarray(values))]
        if turn or not known.size:
            return cls("cyclic" if turn else "sequential", 0, turn or 1)
        low, high = np.quantile(known, [_TAIL, 1 - _TAIL], method="nearest").tolist()
        if high - low > _FAIR_SHARE * np.ptp(known) or low == high:
            low, high = float(known.min()), float(known.max())
        if diverging or straddles_zero(np.array([low, high])):
            return cls("diverging", -max(-low, high), max(-low, high))
        if _bend(known, low, high):  # A bent scale has room for the highest values too.
            high = float(known.max())
        return cls("sequential", low, high, _bend(known, low, high))

    @property
    def options(self) -> dict[str, Any]:
        """The same, as options of `plot.signal`."""
        if self.palette != "sequential":
            is_cyclic = self.palette == "cyclic"
            return {"circular": self.high} if is_cyclic else {"diverging": True, "vmax": self.high}
        if self.bend:
            return {"diverging": False, "norm": _Bent(self.low, self.high, self.bend)}
        return {"diverging": False, "vmin": self.low, "vmax": self.high}


class _Bent(Normalize):
    """A logarithmic scale that has room for 0. A share t of the range is at log(1 + bend × t)."""

    def __init__(self, vmin: float, vmax: float, bend: float) -> None:
        super().__init__(vmin, vmax)
        self.bend = bend

    def __call__(self, value: Any, clip: bool | None = None) -> Any:
        share = super().__call__(value, clip)
        return np.sign(share) * np.log1p(self.bend * abs(share)) / np.log1p(self.bend)

    def inverse(self, value: Any) -> Any:
        share = np.expm1(np.abs(value) * np.log1p(self.bend)) / self.bend
        return super().inverse(np.sign(value) * share)

    def ticks(self) -> list[float]:
        """Round values at about even distances."""
        marks = np.asarray(self.inverse(np.linspace(0, 1, 11)))
        digits = -np.floor(np.log10(np.diff(marks)[::2]))
        return [round(x, int(k)) for x, k in zip(marks[1::2], digits, strict=True)]


def _bend(known: Floats, low: float, high: float) -> float:
    """What puts the median in the middle. Values at the low end, as on dry days, do not count."""
    above = known[known > low]
    middle = (np.median(above) - low) / (high - low) if above.size and high > low else 1
    if middle >= _SKEWED:
        return 0
    # A stronger bend would spend colours below the smallest step, as between 0 and 1 for counts.
    return float(min((1 - 2 * middle) / middle**2, (high - low) / (above.min() - low)))


def straddles_zero(values: Floats) -> bool:
    """Whether zero is near enough to the middle of the values to be the middle of the colours."""
    known = values[~np.isnan(values)]
    below, above = -known.min(initial=0), known.max(initial=0)
    return bool(min(below, above) > max(below, above) / 2)


def color_options(
    known: Floats, diverging: bool, circular: float | None, options: dict[str, Any]
) -> dict[str, Any]:
    """The caller's `options`, with a palette and its limits where they give none."""
    limits: dict[str, Any] = {}
    palette: Any
    if circular:
        palette, limits = style.CYCLIC, {"vmin": 0, "vmax": circular}
    elif diverging:
        limit = abs(options.get("vmax", options.get("vmin", abs(known).max(initial=0)))) or 1
        palette, limits = style.DIVERGING, {"vmin": -limit, "vmax": limit}
    else:
        palette = style.SEQUENTIAL
        is_open = known.size and not options.keys() & {"vmin", "vmax"}
        if is_open and (bend := _bend(known, known.min(), known.max())):
            limits = {"norm": _Bent(known.min(), known.max(), bend)}
    return {"cmap": palette} | ({} if "norm" in options else limits) | options


def piece_colors(graph: Graph, pieces: Ints) -> Ints:
    """For each piece, its own colour in turn, or the next that the fewest neighbours have."""
    n_pieces, n_colors = pieces.max() + 1, len(style.PALETTE)
    sources, targets, _ = edge_list(weight_matrix(graph), graph.directed)
    later, earlier = np.sort([pieces[sources], pieces[targets]], axis=0)[::-1]
    touching = sparse.csr_array((later > earlier, (later, earlier)), (n_pieces, n_pieces))
    touching.eliminate_zeros()
    colors = np.arange(n_pieces) % n_colors
    for piece in range(n_colors, n_pieces):
        neighbors = touching.indices[touching.indptr[piece] : touching.indptr[piece + 1]]
        clashes = np.bincount((colors[neighbors] - piece) % n_colors, minlength=n_colors)
        colors[piece] = (piece + clashes.argmin()) % n_colors
    return colors


def color_bar(
    ax: Axes, layer: ScalarMappable, known: Floats, label: str, circular: float | None = None
) -> None:
    """Add the bar, with a point at each end that some value lies beyond."""
    low, high = layer.get_clim()
    beyond = int(known.min() < low) + 2 * int(known.max() > high)
    ticks: Any = np.linspace(0, circular, 5) if circular else None
    is_bent = isinstance(layer.norm, _Bent)
    bar = ax.figure.colorbar(
        layer,
        ax=ax,
        extend=("neither", "min", "max", "both")[beyond],
        ticks=layer.norm.ticks() if isinstance(layer.norm, _Bent) else ticks,
        format="{x:,.10g}" if is_bent else None,
        shrink=0.65,
        fraction=0.04,
        pad=0.025,
    )
    bar.set_label(label, parse_math=False)
    bar.ax.spines[:].set_visible(False)
    bar.ax.tick_params(color=style.GRAY, labelsize="small")
