"""METIS and Chaco: a header, then a line of neighbours for each node."""

import re
from collections.abc import Sequence

import numpy as np
import pandas as pd
from scipy import sparse

from nodewave.errors import InputError
from nodewave.files.cells.text import quoted
from nodewave.files.graphs.listing import GraphFile, Listing
from nodewave.files.limits import require_graph_size
from nodewave.runtime.arrays import Ints

_FORM = "nodes edges [format [weights per node]]"


def read_metis(file: GraphFile) -> Listing:
    """Sizes and weights of nodes are skipped. An empty line is a node without neighbours."""
    lines = [
        (number, line)
        for number, line in enumerate(file.text().rstrip().split("\n"), 1)
        if not line.lstrip().startswith("%")
    ]
    start = next((k for k, (_, line) in enumerate(lines) if line.strip()), None)
    number, header = (1, "") if start is None else lines[start]
    fields = header.split()
    fields += ["", "", "0", "1"][len(fields) :]
    n_nodes, n_edges, flags, n_weights = file.sizes(number, fields, 4, _FORM)
    if not re.fullmatch("[01]{1,3}", str(flags)):
        raise file.error(number, f"expected the header {_FORM!r}, with a format such as 011.")
    require_graph_size(file.name, n_nodes, n_edges)
    body = lines[(start or 0) + 1 :]
    n_leading, step = flags // 100 + flags // 10 % 10 * max(n_weights, 1), 1 + flags % 10
    try:
        if len(body) > n_nodes:
            file.require_count(n_nodes, len(body), "nodes")
        return _listing(file, body, range(len(body)), n_nodes, n_edges, n_leading, step)
    except InputError:
        # The first digit of the format means sizes to METIS. To Chaco it means that each line
        # begins with its node's number, so that a node may have several lines, in any order.
        body = [(number, line) for number, line in body if line.strip()]
        firsts = [line.split()[0] for _, line in body]
        if flags < 100 or not all(re.fullmatch("[0-9]{1,9}", first) for first in firsts):
            raise
        owners = [int(first) - 1 for first in firsts]
        if len(set(owners)) != n_nodes or not all(0 <= owner < n_nodes for owner in owners):
            raise
    return _listing(file, body, owners, n_nodes, n_edges, n_leading, step)


def _listing(
    file: GraphFile,
    body: list[tuple[int, str]],
    owners: Sequence[int],
    n_nodes: int,
    n_edges: int,
    n_leading: int,
    step: int,
) -> Listing:
    """Each line has `n_leading` numbers about its owner, then `step` numbers for each neighbour."""
    seen: set[int] = set()
    rows = []
    for owner, line in zip(owners, body, strict=True):
        rows.append(_neighbors(file, *line, 1 if owner in seen else n_leading, step))
        seen.add(owner)
    counts = np.array([len(row) // step for row in rows], np.int64)
    file.require_count(2 * n_edges, int(counts.sum()), "ends of edges")
    entries = np.array([number for row in rows for number in row]).reshape(-1, step)
    sources = np.repeat(np.array(owners, np.int64), counts)
    line_of = np.repeat(np.array([number for number, _ in body], np.int64), counts)
    ends = np.column_stack([sources, file.positions(entries[:, 0], n_nodes, line_of.item)])
    _require_mutual(file, ends, n_nodes, line_of)
    labels, weights = pd.RangeIndex(1, n_nodes + 1), entries[:, 1] if step == 2 else None
    return Listing(labels, ends, lambda k: f"line {line_of[k]}", weights, numbered=True)


def _neighbors(file: GraphFile, number: int, line: str, skipped: int, step: int) -> list[float]:
    try:
        row = [float(field) for field in line.split()[skipped:]]
    except ValueError:
        raise file.error(number, f"expected numbers, and found {quoted(line)}.") from None
    if len(row) % step:
        raise file.error(number, "a neighbour lacks its weight.")
    return row


def _require_mutual(file: GraphFile, ends: Ints, n_nodes: int, line_of: Ints) -> None:
    """A lost or stray line shifts every later node, and shows as a one-sided edge."""
    listed = sparse.csr_array((np.ones(len(ends), bool), tuple(ends.T)), (n_nodes, n_nodes))
    sources, targets = (listed > listed.T).nonzero()
    if len(sources):
        raise file.error(
            line_of[np.argmax(ends[:, 0] == sources[0])],
            f"node {sources[0] + 1} lists {targets[0] + 1}, which does not list it in turn.",
        )
