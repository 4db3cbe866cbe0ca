"""Signals and nodes as the user types them, and as results show them."""

from contextlib import suppress
from difflib import get_close_matches

import pandas as pd

from nodewave.errors import InputError
from nodewave.files import Dataset
from nodewave.files.cells.dates import DATE_ORDERS, is_date, name_times
from nodewave.files.cells.text import as_text
from nodewave.files.joining import ids_of
from nodewave.graph.labels import listed, positions
from nodewave.workflows.names import with_names


def signal_name(dataset: Dataset, typed: str, date_order: str | None) -> str:
    """The name of a signal. A date may be spelt in any way that leaves no doubt."""
    names = dataset.signals.columns.unique(dataset.signals.columns.nlevels - 1)
    if as_text(typed) in names:
        return as_text(typed)
    found = set()
    for order in ([date_order] if date_order else DATE_ORDERS) if is_date(typed) else ():
        with suppress(InputError):
            [name], _ = name_times([typed], str, None if typed.count(".") == 2 else order)
            found |= {name, f"{name}T00:00:00", f"{name}Z", f"{name}T00:00:00Z"} & set(names)
    if len(found) > 1:
        raise InputError(f"{typed!r} may be {' or '.join(sorted(found))}. Write one of those.")
    if found:
        return found.pop()
    close = get_close_matches(typed, names[:10_000], 1)
    hint = f"Did you mean {close[0]!r}?" if close else f"Its signals are {listed(names)}."
    raise InputError(f"{dataset.name} has no signal {typed!r}. {hint}")


def node_labels(labels: pd.Index, typed: list[str] | None, option: str) -> pd.Index:
    """The labels of nodes. Commas part them, unless an id has one of its own."""
    if not typed:
        return labels[:0]
    ids = ids_of(labels)
    texts = [
        as_text(item) for text in typed for item in ([text] if text in ids else text.split(","))
    ]
    return labels[positions(ids, texts, option)]


def node_table(dataset: Dataset, nodes: pd.Index) -> pd.DataFrame:
    """A row for each of these nodes, with its name and its position."""
    graph, table = dataset.graph, pd.DataFrame({"node": nodes})
    if graph.coords is not None:
        coords = graph.coords[positions(graph.labels, nodes)].T
        axes = (
            zip(("lat", "lon"), coords[::-1], strict=True)
            if graph.geographic
            else zip("xyz", coords, strict=False)
        )
        table = table.assign(**dict(axes))
    return with_names(dataset, table)
