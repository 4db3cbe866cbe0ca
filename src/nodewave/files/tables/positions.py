"""The positions of a table's nodes, and the codes that stand in the place of a position."""

from dataclasses import dataclass

import numpy as np

from nodewave.errors import InputError, argument
from nodewave.files.cells.angles import HEMISPHERES, counts_backward, degrees
from nodewave.files.cells.gap_codes import far_codes, is_gap_code
from nodewave.files.cells.numbers import is_missing
from nodewave.files.cells.text import quoted
from nodewave.files.tables.layout import Address, Layout
from nodewave.files.tables.values import read_numbers
from nodewave.runtime.arrays import Floats, Ints, Mask

_ROUNDING = 1e-9  # Relative. Programs print the last digits of one number differently.
_SMALL_MOVE = 0.02  # Degrees, some 2 km. Stations keep their ids when they move so little.
# (0, 0) is suspect if the nearest node is so many times farther from it than is usual in the table.
# In the plane it is often a true corner, so it takes more there.
_FAR_ON_THE_GLOBE, _FAR_IN_THE_PLANE = 5, 100


@dataclass(frozen=True, eq=False)
class Positions:
    """A row for each node of a layout, with NaN where it has no position."""

    coords: Floats
    geographic: bool

    @property
    def lacking(self) -> Mask:
        return np.isnan(self.coords.sum(axis=1))

    def suspect(self) -> Mask:
        """The nodes that stand far from all others, at (0, 0) or at a code such as −9999."""
        coded = np.zeros(len(self.coords), bool)
        if not self.geographic:  # Degrees have a range, and -99 is in Kansas.
            for axis in self.coords.T:
                coded |= np.isin(axis, far_codes(np.unique(axis[~np.isnan(axis)])))
        at_zero = ~self.coords[:, :2].any(axis=1)
        if not at_zero.any():
            return coded
        others = np.unique(self.coords[~(at_zero | coded | self.lacking), :2], axis=0)
        if len(others) < 2:
            return coded
        from scipy.spatial import KDTree

        tree = KDTree(others)
        usual = np.median(tree.query(others, 2)[0][:, 1])
        far = _FAR_ON_THE_GLOBE if self.geographic else _FAR_IN_THE_PLANE
        return coded | (at_zero & (tree.query([0, 0])[0] > far * usual))


def read_positions(layout: Layout) -> Positions | None:
    """Longitude and latitude, or x, y and perhaps z. None if the table has no such columns."""
    if not layout.axes:
        return None
    axes = [axis for axis in ("lon", "lat", "x", "y", "z") if axis in layout.axes]
    coords = np.column_stack([_of_nodes(layout, layout.axes[axis], axis) for axis in axes])
    return Positions(coords, "lat" in axes)


def read_node_column(layout: Layout, column: int) -> Floats:
    """A number for each node, from a column that describes the nodes."""
    return _of_nodes(layout, (layout.table.rows, column))


def _of_nodes(layout: Layout, at: Address, axis: str = "") -> Floats:
    """A number for each node. A long table may give it on any of a node's rows, or on all."""
    table, owners, is_angle = layout.table, layout.owners, axis in ("lat", "lon")
    rows, columns = np.broadcast_arrays(*at)
    values = (
        _angles(layout, axis, rows, columns) if is_angle else read_numbers(table, rows, columns)
    )
    if owners is None:
        return values
    given = np.flatnonzero(~np.isnan(values))
    source = np.full(len(layout.ids), np.argmax(np.isnan(values)))
    source[owners[given[::-1]]] = given[::-1]
    move = np.abs(values[given] - values[source[owners[given]]])
    if (moved := move > _ROUNDING * np.abs(values[given])).any():
        k = given[np.argmax(move * moved)]
        earlier = source[owners[k]]
        told = (
            f"{table.place(rows[k], columns[k])}: node {quoted(layout.ids[owners[k]])} is at "
            f"{quoted(table.text(rows[k], columns[k]))} here, and at "
            f"{quoted(table.text(rows[earlier], columns[k]))} in {table.sheet.line(rows[earlier])}."
        )
        if not is_angle or move.max() > _SMALL_MOVE:
            nodes = argument("nodes", placeholder="FILE")
            raise InputError(f"{told} Make them agree, or give " + nodes + ".")
        table.notes.append(f"{told} Each node has the first position that is given for it.")
    return values[source]


def _angles(layout: Layout, axis: str, rows: Ints, columns: Ints) -> Floats:
    table = layout.table
    table.sheet.require_calculated(rows, columns)
    hemispheres, limit = HEMISPHERES[axis]
    values = table.plain_numbers(rows, columns)
    unread = np.flatnonzero(~(np.abs(values) <= limit))
    cells = table.sheet.cells[rows[unread], columns[unread]]
    try:
        values[unread] = cells.astype(np.float64)
    except ValueError:
        angles = {cell: degrees(cell, hemispheres, table.names[columns[0]]) for cell in set(cells)}
        values[unread] = [angles[cell] for cell in cells]
    for k in np.flatnonzero(~(np.abs(values) <= limit)):
        cell = table.text(rows[k], columns[k])
        is_gap = is_missing(cell) or cell.casefold() in table.numbers.missing_words
        if is_gap or is_gap_code(values[k]) or values[k] in table.numbers.missing_numbers:
            values[k] = np.nan
            continue
        if np.isfinite(values[k]):
            problem = f"lies outside -{limit} to {limit}. Are lat and lon swapped, or not degrees?"
        else:
            problem = f"is no angle. Write it as -12.51 or as 12°30'36\"{hemispheres[1]}."
        name = "latitude" if axis == "lat" else "longitude"
        raise InputError(f"{table.place(rows[k], columns[k])}: the {name} {quoted(cell)} {problem}")
    backward = layout.kind != "times" and counts_backward(table.names[columns[0]], axis)
    return -values if backward and not (values < 0).any() else values
