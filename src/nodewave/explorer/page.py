"""`explore`, and the page that it returns."""

import html
import json
import os
import warnings
from collections.abc import Callable
from dataclasses import dataclass
from importlib.resources import files
from pathlib import Path
from typing import Any

import jinja2
import numpy as np
import pandas as pd

from nodewave import __version__
from nodewave.errors import NodewaveWarning
from nodewave.explorer.contents import among, contents
from nodewave.explorer.figures import bokeh, map_figure, series_figure
from nodewave.explorer.findings import Entry, about_the_estimates, entries, sensors
from nodewave.explorer.geometry import geometry
from nodewave.files import Dataset, load
from nodewave.files.atomic import replacing, require_writable
from nodewave.graph import Graph
from nodewave.graph.signals import SignalLike, align
from nodewave.panel.quantity import Bounds
from nodewave.plot.states import COLORS
from nodewave.runtime.arguments import Seed, integer_seed
from nodewave.runtime.arrays import Ints, evenly
from nodewave.workflows.estimates import default_covariates
from nodewave.workflows.survey import Survey, surveys

# The values may take so many bytes. With the map and Bokeh, the page can still go by mail.
_MOST_BYTES = 11_000_000
# With more dots than this, the map lags behind the slider.
_MOST_NODES = 30_000
_SCRIPTS = ("data.js", "map.js", "series.js", "controls.js")


@dataclass(frozen=True, repr=False)
class Page:
    """A web page that needs no network and no server. A notebook shows it in place.

    Attributes:
        html: Its text.
        notes: The sentences at its foot, which say what was done and what was left out.
    """

    html: str
    notes: tuple[str, ...]

    def save(self, path: str | os.PathLike[str]) -> None:
        """Write the page to a file, which appears whole or not at all.

        Raises:
            InputError: If the file cannot be written.
        """
        target = Path(path).expanduser()
        require_writable(target, [])
        with replacing(target) as temporary:
            temporary.write_text(self.html, encoding="utf-8", errors="replace")

    def __repr__(self) -> str:
        return f"Page({len(self.html) / 1e6:.1f} MB; write it with .save(path))"

    def _repr_html_(self) -> str:
        # In a frame, its scripts and styles cannot meet those of the notebook or of another page.
        return (
            f'<iframe srcdoc="{html.escape(self.html)}" title="nodewave" '
            'sandbox="allow-scripts allow-downloads" '
            'style="width: 100%; height: 900px; border: 0"></iframe>'
        )


def explore(
    data: Any,
    *,
    covariates: SignalLike | str | None = "auto",
    bounds: Bounds = "auto",
    circular: float | dict[Any, float] | None = None,
    seed: Seed = 0,
) -> Page:
    """A page with a map, a time slider, each node's series and forecast, and the faults found.

    It needs the `explore` extra. Of a very long table it shows the end, and says so.

    Args:
        data: A `Dataset`, a `Graph`, or anything that `load` takes.
        covariates: As in `recover`. By default, the elevation if the data have it.
        bounds: As in `recover`.
        circular: As in `recover`. Angles also get a palette whose ends meet.
        seed: For every random choice.

    Returns:
        The page. Write it with `.save(path)`, or leave it as the last line of a notebook's cell.

    Raises:
        InputError: If the data cannot be loaded, its signals are not numbers, or Bokeh is missing.
    """
    resources = bokeh("resources").Resources(mode="inline", components=["bokeh"], log_level="warn")
    notes: list[str] = []
    dataset = _dataset(data)
    graph, seed = dataset.graph, integer_seed(seed)
    if isinstance(covariates, str) and covariates == "auto":
        covariates = default_covariates(dataset)
    # A wrong argument is an error. It must not become a note that some task was skipped.
    if covariates is not None:
        align(graph, covariates, "covariates", gaps=True)
    options = {"covariates": covariates, "bounds": bounds, "circular": circular}
    found = surveys(dataset, seed, options, notes.append)
    words, lists = found[0].words, []
    with warnings.catch_warnings(action="ignore", category=NodewaveWarning):
        for each in found:
            own: list[str] = []
            lists.append(entries(each, own.append))
            each.forecast  # noqa: B018  (what it warns of is among the notes)
            lead = f"{each.words.variable}: " * (len(found) > 1)
            notes += [lead + sentence for sentence in (*about_the_estimates(each), *own)]
        sites = sensors(found[0], notes.append)
    wanted = np.concatenate([sites, *(entry.nodes[:1] for own in lists for entry in own)])
    nodes = _some_nodes(found[0], wanted, notes.append)
    shown = _within_size(found, lists, nodes, notes.append)
    shown["sensors"] = among(sites, nodes)
    shown["map"] = geometry(graph, nodes, notes.append)
    embed = bokeh("embed").json_item
    shown["figures"] = {"map": embed(map_figure()), "series": embed(series_figure(shown["dated"]))}

    assets = files("nodewave.explorer") / "assets"
    templates = jinja2.Environment(autoescape=True, undefined=jinja2.StrictUndefined)
    # Bokeh defines each object where it first occurs, so the keys must stay in their order.
    templates.policies["json.dumps_kwargs"] = {"sort_keys": False, "separators": (",", ":")}
    notes = list(dict.fromkeys(notes))
    text = templates.from_string((assets / "page.html").read_text("utf-8")).render(
        dataset=dataset,
        words=words,
        n_variables=len(found),
        colors=COLORS,
        notes=notes,
        shown=shown,
        library=resources.js_raw,
        styles=(assets / "page.css").read_text("utf-8"),
        scripts=[(assets / name).read_text("utf-8") for name in _SCRIPTS],
        version=__version__,
    )
    return Page(text, tuple(notes))


def _dataset(data: Any) -> Dataset:
    if isinstance(data, Graph):
        return Dataset(data, pd.DataFrame(index=data.labels))
    return data if isinstance(data, Dataset) else load(data)


def _some_nodes(survey: Survey, wanted: Ints, note: Callable[[str], None]) -> Ints:
    """The positions of the nodes to show: up to half for the first `wanted`, the rest even."""
    every = np.arange(survey.graph.n_nodes)
    if len(every) <= _MOST_NODES:
        return every
    wanted = pd.unique(wanted)[: _MOST_NODES // 2]
    note(
        f"To stay quick, the page shows {_MOST_NODES:,} of {survey.words.nodes(len(every))}: "
        "evenly spaced ones, and those that its lists refer to."
    )
    return np.union1d(wanted, evenly(np.delete(every, wanted), _MOST_NODES - len(wanted)))


def _within_size(
    found: list[Survey], lists: list[list[Entry]], nodes: Ints, note: Callable[[str], None]
) -> dict[str, Any]:
    """The contents of as many of the latest steps as fit, so that a saved series has no holes."""
    count = n_steps = found[0].given.shape[1]
    while True:
        shown = contents(found, lists, nodes, n_steps - count)
        if (size := len(json.dumps(shown))) <= _MOST_BYTES or count <= 1:
            break
        count = max(int(0.95 * count * _MOST_BYTES / size), 1)
    if count < n_steps:
        note(
            f"To stay small, the page shows the last {found[0].words.steps(count)} of {n_steps:,}."
        )
    return shown
