"""What `recover` tells its caller about the input: unused arguments, wild values, and angles."""

import re

import numpy as np
from scipy.spatial import KDTree

from nodewave.errors import argument, warn
from nodewave.graph.extension.gaps import reached
from nodewave.graph.labels import listed
from nodewave.models.spatial.matern import positions
from nodewave.panel.core import Panel
from nodewave.panel.outliers import wild_values
from nodewave.recovery.base import Method
from nodewave.recovery.methods.gaussian import Gaussian
from nodewave.runtime.arrays import Floats, Mask

# Variance grows about as the distance does, so at this many times an interval may need to double.
_FAR = 4
_DIRECTION = re.compile(r"(?<![a-z])(w(ind)?dir|dir|dd|wd|drct)(?![a-z])|direction|bearing|azimuth")


def warn_of_unused(method: Method | None, **given: object) -> None:
    """Only a `Gaussian` that is still to be fitted learns from these."""
    if method is None or (isinstance(method, Gaussian) and not method._fit):
        return
    if isinstance(method, Gaussian):
        if given["history"] is not None:
            warn(
                "The method is already fitted, so "
                + argument("history")
                + " is ignored. Leave one of the two out."
            )
        return  # It carries the covariates that it was fitted with.
    for name, value in given.items():
        if value is not None:
            warn(
                f"{type(method).__name__} cannot use "
                + argument(name)
                + ", which is ignored. Leave it out, or use "
                + argument("method", "auto")
                + "."
            )


def warn_of_wild(panel: Panel, consequence: str) -> Mask:
    """Name the wild values, and return their mask. `consequence` is followed by "it" or "them"."""
    wild = np.hstack([wild_values(panel.graph, each.table) for each in panel.split()])
    if count := np.count_nonzero(wild):
        place = np.argwhere(wild)[0]
        value = float(panel.table[tuple(place)])
        first = f"{value:.10g} at {panel.place(*place)}"
        loading = "load the table with " + argument(
            "missing", int(value) if value.is_integer() and abs(value) < 2**53 else value
        )
        if count == 1:
            warn(
                f"The value {first} is far from all others. {consequence} it. "
                "If it marks a gap or a fault, set it to NaN, or " + loading + "."
            )
        else:
            warn(
                f"{count:,} values are far from all others; the first is {first}. "
                f"{consequence} them. If they mark gaps or faults, set them to NaN, or "
                + loading
                + "."
            )
    return wild


def without_wild(panel: Panel, consequence: str) -> Panel:
    """The panel and its past with gaps for their wild values, after a warning."""

    def tame(each: Panel) -> Floats:
        wild = warn_of_wild(each, consequence)
        return np.where(wild, np.nan, each.table) if wild.any() else each.table

    return panel.holding(tame(panel), tame(panel.past) if panel.past else None)


def warn_of_remote(panel: Panel) -> None:
    """Warn of nodes with no value that lie much farther from the others than any test could."""
    if panel.graph.coords is None:
        return
    points = positions(panel.graph)
    for name, one in zip(panel.names, panel.split(), strict=True):
        seen = one.seen
        # A node that no edge leads to gets its interval in another way.
        asked = ~seen & reached(panel.graph, seen)
        if not asked.any() or seen.sum() < 2:
            continue
        tree = KDTree(points[seen])
        tested = tree.query(points[seen], 2)[0].max()
        remote = np.flatnonzero(asked)[tree.query(points[asked])[0] > _FAR * tested]
        if len(remote):
            which = "with values" if name is None else f"that measures {name!r}"
            warn(
                f"Each node {which} has another close by, so nothing shows how well a distant "
                "node is estimated. The intervals may be much too narrow at "
                f"{listed(panel.graph.labels[remote])}."
            )
            return


def warn_of_directions(panel: Panel) -> None:
    """Warn of the first column that looks like a compass direction and is not treated as one."""
    names = panel.given.names if panel.variables is None else panel.variables
    for k, name in enumerate(() if names is None else names):
        values = panel.given.values[:, k] if panel.variables is None else panel.values[:, k]
        if not panel.quantities[k % len(panel.quantities)].turn and is_direction(name, values):
            warn(
                f"{name!r} looks like a direction, and is treated as a plain number: between "
                "350 and 10 lies 180. If it is in degrees, set "
                + argument("circular", {name: 360} if panel.names[1:] else 360)
                + "."
            )
            return


def is_direction(name: object, values: Floats) -> bool:
    """Whether the name is that of a compass direction, and the values agree."""
    if not (isinstance(name, str) and _DIRECTION.search(name.lower())):
        return False
    known = values[~np.isnan(values)]
    return bool(known.size and known.min() >= -180 and known.max() <= 360 and np.ptp(known) > 180)
