"""What a table says about its nodes: their positions, and attributes such as a name."""

from contextlib import suppress
from dataclasses import dataclass

import numpy as np
import pandas as pd

from nodewave.errors import InputError, advice, warn
from nodewave.files.cells import words
from nodewave.files.cells.dates import is_date
from nodewave.files.cells.gap_codes import far_codes, is_gap_code
from nodewave.files.cells.numbers import (
    HEMISPHERES,
    MISSING_CLASSES,
    counts_backward,
    degrees,
    is_missing,
    is_number,
)
from nodewave.files.cells.text import INTEGER, as_texts, quoted
from nodewave.files.tables.columns import is_numeric
from nodewave.files.tables.layout import Address, Layout
from nodewave.files.tables.table import Table
from nodewave.files.tables.values import read_numbers
from nodewave.runtime.arrays import Floats, Ints, Mask, Values

_ROUNDING = 1e-9  # Relative. Programs print the last digits of one number differently.
_FEWEST_PACKED = 8  # Any number has minutes and seconds below 60 one time in three.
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
    names = [x for x in layout.table.names if words.mentions(x, words.AXES["lat"])]
    minutes = [x for x in names if words.mentions(x, frozenset(["min", "minutes"]))]
    if minutes and "lat" in axes and not np.nansum(coords % 1):
        warn(f"{layout.table.name}: the positions are whole degrees. {minutes[0]!r} was not added.")
    return Positions(coords, "lat" in axes)


def read_node_column(layout: Layout, column: int) -> Floats:
    """A number for each node, from a column that describes the nodes."""
    return _of_nodes(layout, (layout.table.rows, column))


def _of_nodes(layout: Layout, at: Address, axis: str = "") -> Floats:
    """A number for each node. A long table may give it on any of a node's rows, or on all."""
    table, owners, is_angle = layout.table, layout.owners, axis in ("lat", "lon")
    rows, columns = np.broadcast_arrays(*at)
    if is_angle:
        values = _angles(layout, axis, rows, columns)
    else:
        values = read_numbers(table, rows, columns)
    if owners is None:
        return values
    rule = table.recipe.repeats if table.recipe.repeats in ("first", "last") else None
    given = np.flatnonzero(~np.isnan(values))[:: -1 if rule == "last" else 1]
    source = np.full(len(layout.ids), np.argmax(np.isnan(values)))
    source[owners[given[::-1]]] = given[::-1]
    move = np.abs(values[given] - values[source[owners[given]]])
    if (moved := move > _ROUNDING * np.abs(values[given])).any():
        k = given[np.argmax(move * moved)]
        earlier = source[owners[k]]
        message = (
            f"{table.place(rows[k], columns[k])}: node {quoted(layout.ids[owners[k]])} is at "
            f"{quoted(table.text(rows[k], columns[k]))} here, and at "
            f"{quoted(table.text(rows[earlier], columns[k]))} in {table.sheet.line(rows[earlier])}."
        )
        is_far = not is_angle or move.max() > _SMALL_MOVE
        # A list of stations has a row for each place where one has stood.
        if is_far and not rule and not (layout.kind == "nodes" and layout.signals.empty):
            remedy = " If it has moved, set {repeats:first}. If not, check {node_column}."
            raise InputError(message + advice(remedy))
        message += (
            f" Each node that has moved ({len(set(owners[given[moved]])):,} in all) has the "
            f"{rule or 'first'} position that is given for it."
        )
        (warn if is_far else table.notes.append)(message)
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
    if (unpacked := _unpacked(values, limit)) is not None:
        warn(
            f"{table.name}: the whole numbers in {table.title(columns[0])!r} were read as degrees, "
            "minutes and seconds, as 423236 is 42°32'36\"."
        )
        values = unpacked
    for k in np.flatnonzero(~(np.abs(values) <= limit)):
        cell = table.text(rows[k], columns[k])
        is_gap = is_missing(cell) or cell.casefold() in table.numbers.missing_words
        if is_gap or is_gap_code(values[k]) or values[k] in table.numbers.missing_numbers:
            values[k] = np.nan
            continue
        if np.isfinite(values[k]):
            problem = f"lies outside -{limit} to {limit}. Are lat and lon swapped, or not degrees?"
            problem += advice(" Metres go in {x_column} and {y_column}.")
        else:
            problem = f"is no angle. Write it as -12.51 or as 12°30'36\"{hemispheres[1]}."
        name = "latitude" if axis == "lat" else "longitude"
        place = table.place(rows[k], columns[k])
        raise InputError(f"{place}: the {name} {quoted(cell)} " + problem)
    backward = layout.kind != "times" and counts_backward(table.names[columns[0]], axis)
    return -values if backward and not (values < 0).any() else values


def _unpacked(values: Floats, limit: float) -> Floats | None:
    """Angles from DDMMSS, if most are too large for degrees and too many fit for chance."""
    large = np.unique(values[np.isfinite(values) & (np.abs(values) > limit)])
    if len(large) < _FEWEST_PACKED or (large % 1).any():
        return None
    rest, seconds = np.divmod(np.abs(values), 100)
    whole, minutes = np.divmod(rest, 100)
    fits = not ((whole > limit) | (minutes > 60) | (seconds > 60)).any()
    return np.sign(values) * (whole + minutes / 60 + seconds / 3600) if fits else None


def read_attributes(layout: Layout) -> pd.DataFrame:
    """A row for each node of the layout, with all but its id, its position and its signals."""
    columns = {name: _typed(layout.table, cells) for name, cells in _cells_by_node(layout).items()}
    return pd.DataFrame(columns, pd.RangeIndex(len(layout.ids)))


def _cells_by_node(layout: Layout) -> dict[str, Values]:
    table = layout.table
    if layout.kind == "times":
        nodes = layout.columns[:, 0]
        return {name: table.sheet.cells[row, nodes] for name, row in layout.attribute_rows.items()}
    taken = {layout.node_column, *layout.time_columns, *layout.columns.flat}
    taken -= {k for k in layout.time_columns[1:] if words.mentions(table.names[k], words.ZONE)}
    taken |= {column for _, column in layout.axes.values()}
    taken |= set() if layout.flags is None else set(layout.flags)
    found = {}
    for k in table.columns:
        name = table.names[k]
        is_text = k > 0 and not name and any(table.names) and not is_numeric(table.sample(k))
        if k in taken or is_date(name) or (words.is_row_index(name) and not is_text):
            continue
        cells = table.sheet.cells[table.rows, k]
        if layout.owners is None:
            found[table.title(k)] = cells
            continue
        # A name or a height may stand on only one of a node's rows. Another column with so many
        # gaps is more likely a variable that is seldom measured.
        is_lenient = words.mentions(table.names[k], words.NAME | words.HEIGHT)
        given = cells != "" if is_lenient or layout.kind == "nodes" else np.ones(len(cells), bool)
        of_node = np.full(len(layout.ids), "", object)
        of_node[layout.owners[given]] = cells[given]
        is_constant = (of_node[layout.owners[given]] == cells[given]).all()
        if is_constant and not all(map(is_missing, of_node)):
            found[table.title(k)] = of_node
    return found


def _typed(table: Table, cells: Values) -> pd.Series:
    """Numbers if every cell is one or a gap, and text otherwise. A code such as 01234 is text."""
    texts = as_texts(cells)
    gaps = MISSING_CLASSES | table.numbers.missing_words
    given = np.array([text.casefold() not in gaps for text in texts], bool)
    if given.all() and not table.numbers.missing_words and all(map(INTEGER.fullmatch, texts)):
        return pd.Series(texts.astype(np.int64))
    distinct = pd.unique(texts[given]).tolist()
    if is_numeric(distinct) and any(map(is_number, distinct)):
        with suppress(InputError):  # The decimal mark is unclear.
            numbers, bad = table.numbers.read(cells, str)
            if not bad.any():
                return pd.Series(numbers)
    return pd.Series(texts.tolist()).where(given)
