"""Node labels: checking them, finding them, and naming them in messages."""

from collections.abc import Hashable, Iterable
from typing import Any

import numpy as np
import pandas as pd

from nodewave.errors import InputError
from nodewave.graph.inputs import unmasked
from nodewave.runtime.arrays import Ints


def as_index(labels: Iterable[Hashable], name: str) -> pd.Index:
    """Any collection of labels as a flat index. A tuple is one label, as on a networkx grid."""
    labels = unmasked(labels) if np.ma.is_masked(labels) else labels
    if isinstance(labels, pd.MultiIndex):
        return labels.to_flat_index()
    if isinstance(labels, str | bytes) or not isinstance(labels, Iterable):
        raise InputError(f"{name} must be a list of node labels, not {shown(labels)}.")
    if isinstance(labels, np.ndarray) and labels.ndim != 1:
        raise InputError(f"{name} must be a flat list of node labels, not shaped {labels.shape}.")
    if isinstance(labels, range | pd.Index | pd.Series | np.ndarray):
        index = pd.Index(labels, copy=True)
    else:
        index = pd.Index(list(labels), tupleize_cols=False)
    if isinstance(index, pd.CategoricalIndex):
        return index.astype(index.categories.dtype if not index.hasnans else object)
    return index


def checked_labels(labels: Iterable[Hashable] | None, n_nodes: int) -> pd.Index:
    """The labels of a new graph: one for each node, none missing and none repeated."""
    if labels is None:
        return pd.RangeIndex(n_nodes)
    index = as_index(labels, "labels")
    if len(index) != n_nodes:
        raise InputError(f"There are {len(index)} labels for {n_nodes} nodes. Give one for each.")
    if index.hasnans:
        position = int(np.argmax(index.isna()))
        raise InputError(f"The label at position {position} is missing. Give every node a label.")
    require_unique(index, "the labels")
    return index


def require_unique(index: pd.Index, name: str) -> None:
    """Refuse a label that stands twice."""
    if not index.is_unique:
        repeated = index[index.duplicated()].unique()
        raise InputError(f"Nodes are repeated in {name}: {listed(repeated)}. List each node once.")


def positions(labels: pd.Index, nodes: Iterable[Hashable], name: str = "nodes") -> Ints:
    """Where `nodes` stand among `labels`. One that is not there is an error."""
    wanted = as_index(nodes, name)
    if wanted.dtype == bool and labels.dtype != bool:
        raise InputError(f"{name} is a boolean mask. Give labels: graph.labels[mask].")
    found = labels.get_indexer(wanted)
    if (found < 0).any():
        unknown = wanted[found < 0]
        if unknown.astype(str).isin(labels.astype(str)).all():
            remedy = "They differ in type only: make both text, or both integers."
        else:
            remedy = "Correct or drop what does not belong."
        raise InputError(
            f"The graph has no node {listed(unknown)}, named in {name}. "
            f"Its labels are {listed(labels)}. {remedy}"
        )
    return found


def distinct_positions(labels: pd.Index, nodes: Iterable[Hashable]) -> Ints:
    """`positions`, for an argument `nodes` that must name at least one node, and none twice."""
    found = positions(labels, nodes)
    if len(found) == 0:
        raise InputError("nodes is empty. Give at least one node.")
    require_unique(labels[found], "nodes")
    return found


def in_label_order(table: Any, labels: pd.Index, name: str, *, square: bool = False) -> Any:
    """A Series or frame with a row for each of `labels`, and if `square`, a column too.

    Anything else is in their order already. So is a frame whose index only counts its rows, or
    names none of the nodes.
    """
    if not isinstance(table, pd.Series | pd.DataFrame):
        return table
    for axis, own in enumerate(table.axes[: 1 + square]):
        own = as_index(own, name)
        if own.name is None and own.equals(pd.RangeIndex(len(own))):
            continue
        known = labels.isin(own)
        if known.all():
            require_unique(own, name)
            table = table.take(own.get_indexer(labels), axis=axis)
        elif known.any() and own.dtype.kind not in "iu":  # Row numbers match some ids by chance.
            raise InputError(
                f"{name} lacks the node {listed(labels[~known])}. Add it, or pass an array in the "
                "order of the nodes."
            )
    return table


def is_numbering(labels: pd.Index) -> bool:
    """Whether the labels only count the nodes, from 0 or from 1, and so identify nothing."""
    if labels.dtype.kind not in "iu":
        return False
    return bool(labels.min() in (0, 1) and labels.max() - labels.min() == len(labels) - 1)


def is_one_label(labels: pd.Index, nodes: Any) -> bool:
    """Whether `nodes` names a single node rather than a collection of them."""
    if isinstance(nodes, tuple):
        return labels.dtype == object and nodes in labels
    return not pd.api.types.is_list_like(nodes)


def shown(label: Any) -> str:
    """A label as it is written in a message."""
    if isinstance(label, pd.Timestamp):
        return str(label).removesuffix(" 00:00:00")
    return repr(label.item() if isinstance(label, np.generic) else label)


def listed(labels: Any, most: int = 3) -> str:
    """The first few labels, and how many more there are."""
    first = ", ".join(shown(label) for label in labels[:most])
    return first if len(labels) <= most else f"{first} and {len(labels) - most:,} more"


def edge_name(labels: pd.Index, source: Any, target: Any) -> str:
    """An edge as it is written in a message, from the positions of its ends."""
    return f"({shown(labels[source])}, {shown(labels[target])})"
