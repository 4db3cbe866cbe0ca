"""Matrix Market, read strictly: a count that is off or a stray character is an error."""

from dataclasses import replace

import numpy as np
import pandas as pd
from scipy import sparse

from nodewave.files.graphs.listing import GraphFile, Listing, matrix_listing, require_square
from nodewave.files.graphs.rows import NumberRows, first_line, require_count, sizes, without_lines
from nodewave.files.limits import require_graph_size
from nodewave.graph.builders.edges import PARALLEL
from nodewave.runtime.arrays import Floats, Ints

_BANNER = (
    ("matrix",),
    ("coordinate", "array"),
    ("real", "double", "integer", "unsigned-integer", "pattern"),
    ("general", "symmetric", "skew-symmetric"),
)


def read_matrix_market(file: GraphFile) -> Listing:
    """Nodes count from 1, as in the file. A general matrix is directed unless it is symmetric."""
    return file.with_numbers(_read_entries(file), "entries", "the entries")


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
    n_nodes, n_columns, *declared = sizes(file, line, fields, len(form.split()), form)
    require_graph_size(file.name, max(n_nodes, n_columns), *declared or [n_nodes**2])
    require_square((n_nodes, n_columns), file.name)
    rows = NumberRows(file, body, line + 1)
    if storage == "array":
        ends, weights = _dense_entries(rows, n_nodes, symmetry)
    else:
        numbers = rows.read(2 if field == "pattern" else 3)
        require_count(file, declared[0], len(numbers), "entries")
        ends = rows.positions(numbers[:, :2], n_nodes)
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
    require_count(rows.file, expected, len(values), "entries")
    if symmetry == "general":
        columns, sources = np.divmod(np.arange(expected), n_nodes)
    else:
        columns, sources = np.triu_indices(n_nodes, offset)
    return np.column_stack([sources, columns]), values
