"""Read `known`: the variables of a forecast whose coming values the user has."""

from collections.abc import Hashable, Iterator, Mapping
from typing import Any

import numpy as np
import pandas as pd

from nodewave.errors import InputError, argument
from nodewave.graph import Graph
from nodewave.graph.dataarray import is_dataarray
from nodewave.models.forecasting.timeline import Timeline, placed
from nodewave.panel.core import Panel
from nodewave.panel.dates import read_dates
from nodewave.runtime.arrays import Floats


def known_tables(known: Any, panel: Panel, timeline: Timeline) -> dict[Hashable, Floats]:
    """By name, each variable on the grid of a timeline of `panel`, through the last coming step."""
    found, length = {}, timeline.length + int(timeline.leads.max())
    for name, each in known_variables(panel.graph, known):
        what = argument("known") + ("" if name is None else f" {name!r}")
        if timeline.calendar and each.axis.dates:
            slots = timeline.calendar.steps(each.axis.dates).phases - timeline.first
        elif len(each.axis) >= len(panel.axis) + len(timeline.leads) and not each.axis.dates:
            used = len(panel.axis) - len(timeline.slots)
            slots = np.full(len(each.axis), -1)
            own = np.r_[timeline.slots, timeline.length - 1 + timeline.leads]
            slots[used : used + len(own)] = own
        else:
            raise InputError(
                f"{what} has {len(each.axis):,} steps. Give it and the signals dates, or else give "
                f"it no dates and the {len(panel.axis):,} past steps, followed by the "
                f"{len(timeline.leads):,} coming ones."
            )
        found[name] = table = placed(each.table, slots, length)
        absent: Any = np.isnan(table[:, timeline.length - 1 + timeline.leads]).all(axis=0)
        if absent[-1]:
            step = timeline.labels[len(absent) - np.argmin([*absent[::-1], False])]
            raise InputError(
                f"{what} has no values from the coming step {step} on. Give its coming values "
                "too, or ask for fewer " + argument("steps") + "."
            )
        if np.isnan(table[:, : timeline.length]).all():
            raise InputError(f"{what} has no values for the past. Give those too, to learn from.")
    return dict(sorted(found.items(), key=lambda item: str(item[0])))


def known_variables(graph: Graph, known: Any) -> Iterator[tuple[Hashable, Panel]]:
    """The name and the panel of each, from any form of `known`."""
    if isinstance(known, pd.DataFrame) and _is_shared(graph, known):
        known = dict(known.items())
    if isinstance(known, Mapping):
        for name, each in known.items():
            for inner, panel in known_variables(graph, each):
                yield name if inner is None else (name, inner), panel
    elif known is not None:
        panel = Panel.of(graph, _at_each_node(graph, known), "known", by_column=False)
        yield from zip(panel.names, panel.split(), strict=True)


def _is_shared(graph: Graph, frame: pd.DataFrame) -> bool:
    """Whether it has a row for each date and a column for each variable, and so names no node."""
    return read_dates(frame.index) is not None and not frame.columns.isin(graph.labels).any()


def _at_each_node(graph: Graph, known: Any) -> Any:
    """One series, such as a holiday flag, holds for the whole network."""
    if np.ndim(known) != 1:
        return known
    series = known.to_series() if is_dataarray(known) else pd.Series(known)
    return pd.DataFrame(np.tile(series.to_numpy(), (graph.n_nodes, 1)), graph.labels, series.index)
