"""A square table of weights, with labels along its top, its side, both or neither."""

import numpy as np

from nodewave.errors import InputError
from nodewave.files.cells.numbers import NumberReader, is_missing, is_number, parse_number
from nodewave.files.cells.text import as_labels, as_texts, quoted
from nodewave.files.graphs.listing import Listing, matrix_listing
from nodewave.files.sheets import Sheet
from nodewave.graph.labels import listed, require_unique
from nodewave.runtime.arrays import Ints, Values


def is_adjacency_table(cells: Values) -> bool:
    """Whether cells are a matrix. With up to three columns they may as well be a few edges."""
    n_rows, n_columns = cells.shape
    if _has_corner(cells):
        return True
    if abs(n_rows - n_columns) > 1 or n_columns < 2:
        return False
    top, side = _labelled_sides(cells)
    body = cells[top:, side:]
    if len(body) != body.shape[1] or not all(is_number(c) or is_missing(c) for c in body[-1]):
        return False
    if top and side:
        return _top_labels(cells)[0] == "" or set(_top_labels(cells)[1:]) == set(_side(cells))
    if top and len(body) > 3:  # Four edges under four headings also make a square.
        return not any(parse_number(cell).get(".") for cell in body.diagonal())
    if side or len(body) > 3:
        return len(body) > 3
    weights = np.array([parse_number(cell).get(".", np.nan) for cell in body.flat]).reshape(
        body.shape
    )
    return not weights.diagonal().any() and (len(body) == 3 or weights[0, 1] == weights[1, 0])


def adjacency_listing(sheet: Sheet, rows: Ints, cells: Values, numbers: NumberReader) -> Listing:
    """The listing of the `cells` in these rows of a sheet. An empty cell is no edge."""
    top, side = (1, 1) if _has_corner(cells) else _labelled_sides(cells)
    body = cells[top:, side:]
    if len(body) != body.shape[1]:
        raise InputError(
            f"{sheet.name} has {len(body)} rows of {body.shape[1]} weights, "
            "and an adjacency matrix is square."
        )

    def place(k: int) -> str:
        return sheet.place(rows[top + k // len(body)], side + k % len(body))

    weights, bad = numbers.read(body.ravel(), place)
    if bad.any():
        k = int(np.argmax(bad))
        raise InputError(f"{place(k)}: the weight {quoted(body.flat[k])} is not a number.")
    matrix = np.nan_to_num(weights).reshape(body.shape)
    if not top and not side:
        return matrix_listing(matrix)
    across = _top_labels(cells)[side:] if top else as_texts(cells[:, 0])
    down = as_texts(cells[top:, 0]) if side else across
    labels = as_labels(down)
    require_unique(labels, sheet.name)
    if unmatched := sorted(set(across) ^ set(down)):
        raise InputError(
            f"{sheet.name} names {listed(unmatched)} along only one side. "
            "The rows and the columns of an adjacency matrix are the same nodes."
        )
    return matrix_listing(matrix[:, as_labels(across).get_indexer(labels)], labels)


def _has_corner(cells: Values) -> bool:
    """Whether the first row has an empty cell, and names what stands below that cell."""
    top = list(as_texts(cells[0]))
    if "" not in top or len(top) < 3 or len(cells) > 2 * len(top):
        return False
    shared = set(top) & set(as_texts(cells[1:, top.index("")]))
    return len(shared - {"", "0", "1"}) > max(1, len(top) / 2 - 1)


def _labelled_sides(cells: Values) -> tuple[int, int]:
    """How many rows at the top, and columns at the side, hold labels: 0 or 1 of each."""
    n_rows, n_columns = cells.shape
    if n_rows != n_columns:
        return int(n_rows > n_columns), int(n_rows < n_columns)
    top, side = _top_labels(cells), _side(cells)
    agree = set(top[1:]) == set(side) and len(set(side)) == len(side) and all(side)
    has_words = not all(is_number(cell) or is_missing(cell) for cell in top)
    labelled = int(has_words or (agree and top[0] == ""))
    return labelled, labelled


def _top_labels(cells: Values) -> Values:
    """The first row. R, and blanks as separators, leave out the empty corner."""
    top = as_texts(cells[0])
    return np.roll(top, 1) if top[-1] == "" and set(top[:-1]) == set(_side(cells)) else top


def _side(cells: Values) -> Values:
    return as_texts(cells[1:, 0])
