"""Where a monitor's alarms were raised, and since when."""

from __future__ import annotations

from collections.abc import Iterable
from typing import TYPE_CHECKING

from matplotlib.axes import Axes

from nodewave.errors import InputError
from nodewave.graph.core import Graph, require_graph
from nodewave.graph.labels import positions
from nodewave.plot import style
from nodewave.plot.canvas import Canvas

if TYPE_CHECKING:
    from nodewave.detection.monitoring import Alarm

# More would hide each other on the map, and their key would be longer than the map is high.
_MOST_ALARMS = 6


def alarms(
    graph: Graph,
    alarms: Alarm | Iterable[Alarm],
    *,
    edges: bool | None = None,
    ax: Axes | None = None,
) -> Axes:
    """Shade and number the latest six alarms of a `Monitor`: rises red and falls blue.

    The key gives each one's change, when it began and when it was noticed.

    Returns:
        The axes.

    Raises:
        InputError: If `alarms` do not come from a monitor on this graph.
    """
    given = list(alarms) if isinstance(alarms, Iterable) else [alarms]
    if not all(hasattr(alarm, "since") for alarm in given):
        raise InputError("alarms must come from monitor.update, monitor.alarms or monitor.ongoing.")
    latest, n_earlier = given[-_MOST_ALARMS:], max(len(given) - _MOST_ALARMS, 0)
    members = [positions(require_graph(graph).labels, each.nodes, "the alarms") for each in latest]
    canvas = Canvas(graph, ax, edges)
    canvas.plain(style.GRAY)
    for number, (alarm, nodes) in enumerate(zip(latest, members, strict=True), n_earlier + 1):
        label = f"{alarm.change:+.3g} since {style.as_text(alarm.since)}"
        if alarm.time != alarm.since:
            label += f", noticed {style.as_text(alarm.time)}"
        canvas.shade(nodes, alarm.change > 0, number, label)
    if n_earlier or not given:
        canvas.key(f"{n_earlier:,} earlier not shown" if given else "no alarm", marker="")
    return canvas.ax
