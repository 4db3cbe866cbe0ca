"""Signs that the ids of a long table do not stand for one node each."""

import re
from collections.abc import Iterator
from itertools import pairwise

import numpy as np
import pandas as pd

from nodewave.errors import advice, warn
from nodewave.files.cells import words
from nodewave.files.cells.text import loose
from nodewave.files.tables.columns import FIRST_COLUMNS, id_rank, is_numeric
from nodewave.files.tables.layout import Layout

_SPARSE = 0.2  # If ids are readings, each time has only one of them.


def warn_of_split_nodes(layout: Layout) -> None:
    """A publisher may change a code or a name part way. Its nodes then have no time in common."""
    table, column, has_row = layout.table, layout.node_column, layout.addresses[0] >= 0
    if column is None:
        return
    is_unnamed = id_rank(table.names[column]) is None and not (table.known or layout.axes)
    if is_unnamed and has_row.mean() < _SPARSE and is_numeric(table.sample(column)):
        warn(
            f"The numbers in {table.title(column)!r} of {table.name} were taken as ids, and may be "
            + advice("readings. Check {node_column}. If the columns are nodes, set {layout:times}.")
        )
        return
    for pair in _alike(layout):
        if not has_row[pair].all(axis=0).any():
            old, new = layout.ids[pair]
            warn(
                f"In {table.name}, {old!r} and {new!r} have no time in common. If they are one "
                f'node, set rename = {{ "{old}" = "{new}" }} in a recipe.'
            )
            return


def _alike(layout: Layout) -> Iterator[list[int]]:
    """Pairs of nodes of which one's id begins the other's, or which alone share a name."""
    table, owners = layout.table, layout.owners
    keys = sorted((loose(x), k) for k, x in enumerate(layout.ids) if re.fullmatch(r"\D{4,}", x))
    yield from ([j, k] for (short, j), (long, k) in pairwise(keys) if long.startswith(short))
    for k in table.columns[:FIRST_COLUMNS]:
        if owners is None or not words.mentions(table.names[k], words.NAME):
            continue
        names = pd.Series(table.texts(k)[np.unique(owners, return_index=True)[1]], dtype=object)
        if names.nunique() > 0.9 * len(names):
            groups = names.groupby(names).indices.items()
            yield from (list(nodes) for name, nodes in groups if name and len(nodes) == 2)
