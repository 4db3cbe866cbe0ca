"""`check` over a dask array, in overlapping stretches of time."""

from operator import getitem
from typing import Any, NamedTuple

import numpy as np
import pandas as pd

from nodewave.detection import faults as local
from nodewave.distributed.columns import Columns, Place, later, lazy_history, shared, table
from nodewave.distributed.stretches import Stretches, rising_dates
from nodewave.errors import advice, warn
from nodewave.graph import Graph
from nodewave.graph.labels import listed
from nodewave.panel.quantity import Bounds, Quantity
from nodewave.runtime.arguments import Seed, integer_seed
from nodewave.runtime.arrays import Values


class LazyFaults(NamedTuple):
    """The parts of `Faults`: three lazy arrays and a delayed DataFrame. Compute them together."""

    flags: Any
    expected: Any
    score: Any
    episodes: Any


def check(
    graph: Graph,
    signals: Any,
    *,
    history: Any = None,
    covariates: Any = None,
    bounds: Bounds = None,
    circular: float | None = None,
    method: str = "auto",
    whole_records: bool = False,
    times: Any = None,
    seed: Seed = 0,
) -> LazyFaults:
    """`nodewave.check`, computed lazily.

    Up to 2²² values it is one task and gives the local result. Past that, each stretch of time is
    judged with a margin on both sides, and episodes that cross a border are joined. Without a
    `history`, pieces from all over the array serve as one, so that an offset is seen even where it
    lasts for a whole stretch.

    Args:
        graph: The network.
        signals: A dask array shaped (N, S) or (N,), or a DataArray that holds one.
        history: As in `nodewave.check`. Of a long, lazy one, the last steps are used.
        covariates: As there.
        bounds: As there.
        circular: As there.
        method: As there.
        whole_records: As there. Without it, the remarks come as a warning when you compute.
        times: A label for each column. A DataArray brings its own.
        seed: As there.

    Returns:
        A named tuple of `flags`, `expected` and `score`, lazy arrays in the form of `signals`, and
        `episodes`, a delayed DataFrame.

    Raises:
        InputError: If the signals are not lazy or do not fit the graph, or the dates of a long
            array are out of order. Faults in the values show when you compute.
    """
    columns = Columns(graph, signals, times=times)
    stretches, sent = Stretches.of(columns), shared(graph)
    Quantity.of(bounds, circular)
    past = lazy_history(graph, history, stretches.span // 2)
    names = columns.names
    if not columns.fits_a_task:
        dates = rising_dates(columns)
        names = pd.RangeIndex(columns.array.shape[1]) if dates is None else dates
        if past is None:
            (chosen,) = stretches.pieces(stretches.span // 2)
            past = later(table, sent, columns.array[:, chosen], None)
    options = {"covariates": covariates, "bounds": bounds, "circular": circular, "method": method}
    options |= {"whole_records": whole_records, "seed": integer_seed(seed)}
    results = columns.map(
        _check, sent, names, options, past,
        widths=stretches.widths, margin=stretches.margin, after=past,
    )  # fmt: skip
    pieces = results.map_blocks(getitem, 3, meta=results._meta).to_delayed(optimize_graph=False)
    episodes = later(_joined, columns.names, *pieces.ravel())
    flags = columns.gather(results, 0, bool)
    return LazyFaults(flags, columns.gather(results, 1), columns.gather(results, 2), episodes)


def _check(
    block: Values,
    place: Place,
    graph: Graph,
    names: pd.Index | None,
    options: dict[str, Any],
    history: Any,
) -> tuple[Any, ...]:
    signals, own = table(graph, block, names, place.columns), place.own
    if signals.isna().all(axis=None):
        nothing = np.full((len(block), own.stop - own.start), np.nan)
        return np.zeros(nothing.shape, bool), nothing, nothing, None
    found = local.check(graph, signals, history=history, **options)
    if len(found.remarks) and not options["whole_records"]:
        doubt = f"The whole records of {listed(found.remarks['node'])} are doubtful. "
        warn(doubt + advice("To flag them, set {whole_records}.", whole_records=True))
    parts = (np.array(part.iloc[:, own]) for part in (found.flags, found.expected, found.score))
    start, end = (signals.columns.get_indexer(found.episodes[side]) for side in ("start", "end"))
    episodes = found.episodes.assign(
        start=place.columns.start + np.maximum(start, own.start),
        end=place.columns.start + np.minimum(end, own.stop - 1),
        continues=start < own.start,
    )
    return *parts, episodes[(start < own.stop) & (end >= own.start)]


def _joined(names: pd.Index | None, *pieces: pd.DataFrame | None) -> pd.DataFrame:
    """One row for each episode. One that was cut takes the kind of its longest piece."""
    found = [piece for piece in pieces if piece is not None and len(piece)]
    if not found:
        return pd.DataFrame(columns=["node", "start", "end", "kind", "size", "severity", "rank"])
    rows = pd.concat(found, ignore_index=True)
    before = rows.groupby("node", sort=False)["end"].shift()
    begins = ~(rows["continues"] & (rows["start"] == before + 1))
    rows["episode"] = rows.index.to_series().where(begins).groupby(rows["node"]).ffill()
    rows["length"] = rows["end"] - rows["start"] + 1
    rows["total"] = rows["length"] * rows["size"]
    groups = rows.groupby("episode")
    joined = groups.agg({"node": "first", "start": "min", "end": "max"})
    joined["kind"] = rows["kind"][groups["length"].idxmax()].to_numpy()
    means = groups["total"].sum(min_count=1) / groups["length"].sum()
    joined["size"] = means.where(joined["kind"] != "drift", groups["size"].last())
    joined["severity"] = np.sqrt((rows["severity"] ** 2).groupby(rows["episode"]).sum())
    joined["rank"] = joined["severity"].rank(method="first", ascending=False).astype(int)
    for side in ("start", "end") if names is not None else ():
        joined[side] = names[joined[side]]  # type: ignore[index]
    return joined.reset_index(drop=True)
