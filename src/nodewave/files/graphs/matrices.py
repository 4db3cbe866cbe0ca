"""Adjacency matrices: square tables, Matrix Market, and the archives of numpy and scipy."""

import io
from dataclasses import replace
from typing import Any

import numpy as np
import pandas as pd
from scipy import sparse

from nodewave.errors import InputError, advice
from nodewave.files.cells.numbers import NumberReader, is_missing, is_number, parse_number
from nodewave.files.cells.text import as_labels, as_texts, quoted
from nodewave.files.graphs.listing import GraphFile, Listing, matrix_listing, require_square
from nodewave.files.graphs.rows import NumberRows, first_line, without_lines
from nodewave.files.limits import require_graph_size
from nodewave.files.sheets import Sheet
from nodewave.files.source import parsing
from nodewave.graph.builders.edges import PARALLEL
from nodewave.graph.inputs import require_valid_indices
from nodewave.graph.labels import listed, require_unique
from nodewave.runtime.arrays import Floats, Ints, Values

_BANNER = (
    ("matrix",),
    ("coordinate", "array"),
    ("real", "double", "integer", "unsigned-integer", "pattern"),
    ("general", "symmetric", "skew-symmetric"),
)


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
    weights = np.array([[parse_number(cell).get(".", np.nan) for cell in row] for row in body])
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


def read_matrix_market(file: GraphFile) -> Listing:
    """Nodes count from 1, as in the file. A general matrix is directed unless it is symmetric."""
    return file.with_numbers(_read_entries(file))


def _read_entries(file: GraphFile) -> Listing:
    text = file.text()
    line, banner, _ = first_line(text[:1000].lower())
    if len(banner) != 5 or not all(map(tuple.__contains__, _BANNER, banner[1:])):
        raise file.error(
            line, "expected a real matrix, as in '%%MatrixMarket matrix coordinate real general'."
        )
    storage, field, symmetry = banner[2:]
    line, fields, body = first_line(without_lines(text, "%"))
    form = "rows columns" if storage == "array" else "rows columns entries"
    n_nodes, n_columns, *declared = file.sizes(line, fields, len(form.split()), form)
    require_graph_size(file.name, max(n_nodes, n_columns), *declared or [n_nodes**2])
    require_square((n_nodes, n_columns), file.name)
    rows = NumberRows(file, body, line + 1)
    if storage == "array":
        ends, weights = _dense_entries(rows, n_nodes, symmetry)
    else:
        numbers = rows.read(2 if field == "pattern" else 3)
        file.require_count(declared[0], len(numbers), "entries")
        ends = file.positions(numbers[:, :2], n_nodes, rows.line)
        weights = np.ones(len(ends)) if field == "pattern" else numbers[:, 2]
    labels = pd.RangeIndex(1, n_nodes + 1)
    if symmetry == "symmetric":
        return Listing(labels, ends, rows.place, weights, directed=False, numbered=True)
    matrix = sparse.csr_array((weights, tuple(ends.T)), (n_nodes, n_nodes))
    listing = matrix_listing(matrix if symmetry == "general" else matrix - matrix.T, first=1)
    if symmetry != "general" or matrix.nnz == len(ends):
        return listing
    # Entries repeat, so they are handed on one by one, for the rule on duplicates to merge.
    kept = np.flatnonzero((ends[:, 0] <= ends[:, 1]) | bool(listing.directed))
    listing = replace(listing, ends=ends[kept], weights=weights[kept], duplicates=PARALLEL)
    return replace(listing, place=lambda k: rows.place(kept[k]))


def _dense_entries(rows: NumberRows, n_nodes: int, symmetry: str) -> tuple[Ints, Floats]:
    """Values run down the columns, and cover only the lower triangle where there is symmetry."""
    values = rows.read(1)[:, 0]
    offset = int(symmetry == "skew-symmetric")
    expected = n_nodes**2 if symmetry == "general" else n_nodes * (n_nodes + 1 - 2 * offset) // 2
    rows.file.require_count(expected, len(values), "entries")
    if symmetry == "general":
        columns, sources = np.divmod(np.arange(expected), n_nodes)
    else:
        columns, sources = np.triu_indices(n_nodes, offset)
    return np.column_stack([sources, columns]), values


def read_npz(file: GraphFile) -> Listing:
    """A matrix of `scipy.sparse.save_npz`, or square array of `numpy.savez`, counted from 0."""
    file.source.archive().close()  # This holds its members to the limits.
    data = io.BytesIO(file.source.data)
    with parsing(file.name, "an .npz file"), np.load(data, allow_pickle=False) as arrays:
        if not {"format", "shape"} <= set(arrays):
            return file.with_numbers(_square_array(file, arrays))
        require_square(shape := tuple(map(int, arrays["shape"])), file.name)
        require_graph_size(file.name, shape[0])
        matrix = sparse.load_npz(io.BytesIO(file.source.data))
        require_valid_indices(matrix, file.name)
        return file.with_numbers(matrix_listing(matrix))


def _square_array(file: GraphFile, arrays: Any) -> Listing:
    """The array that `weight` names, or else the only square one."""
    square = [name for name, a in arrays.items() if a.ndim == 2 and len(a) == len(a.T) > 1]
    if not square:
        raise InputError(f"{file.name} holds no sparse matrix, and no square array.")
    named = None if file.unweighted else file.recipe.weight
    if (name := named or square[0]) not in square or (square[1:] and not named):
        remedy = advice("Name one, as in {weight}.", weight=square[0])
        raise InputError(f"The square arrays of {file.name} are {listed(square, 8)}. " + remedy)
    note = f"The adjacency is the array {name!r} of {file.name}."
    return replace(matrix_listing(arrays[name]), notes=(note,))
