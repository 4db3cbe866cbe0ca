"""`explore`, and the page that it returns."""

import html
import os
import warnings
from collections.abc import Callable
from dataclasses import dataclass, replace
from importlib.resources import files
from pathlib import Path
from typing import Any

import jinja2
import numpy as np
import pandas as pd

from nodewave import __version__
from nodewave.errors import NodewaveWarning
from nodewave.explorer.contents import contents
from nodewave.explorer.figures import bokeh, map_figure, series_figure
from nodewave.explorer.findings import find
from nodewave.explorer.geometry import geometry
from nodewave.files import Dataset, load
from nodewave.files.atomic import replacing, require_writable
from nodewave.graph import Graph
from nodewave.graph.signals import SignalLike, align
from nodewave.panel.quantity import Bounds, Quantity
from nodewave.plot.style import as_text
from nodewave.runtime.arguments import Seed, integer_seed
from nodewave.runtime.arrays import Ints, evenly
from nodewave.workflows.estimates import default_covariates
from nodewave.workflows.wording import counted

# Filling and checking so many values takes about a minute.
_MOST_ANALYZED = 2_000_000
# So many values, of 8 bytes each and written as text, leave a page under 10 MB.
_MOST_SHOWN = 600_000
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
            f'<iframe srcdoc="{html.escape(self.html)}" sandbox="allow-scripts" title="nodewave" '
            'style="width: 100%; height: 760px; border: 0"></iframe>'
        )


def explore(
    data: Any,
    *,
    covariates: SignalLike | str | None = "auto",
    bounds: Bounds = "auto",
    circular: float | None = None,
    seed: Seed = 0,
) -> Page:
    """A page with a map, a time slider, each node's series, and a list of faults and events.

    It needs the `explore` extra. Large data are thinned out, and the page says how.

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
    dataset = _thinned_for_analysis(_dataset(data), notes.append)
    graph, seed = dataset.graph, integer_seed(seed)
    if isinstance(covariates, str) and covariates == "auto":
        covariates = default_covariates(dataset)
    # A wrong argument is an error. It must not become a note that some task was skipped.
    Quantity.of(bounds, circular).require_inside(dataset.signals.to_numpy())
    if covariates is not None:
        align(graph, covariates, "covariates", gaps=True)
    options = {"covariates": covariates, "bounds": bounds, "circular": circular}
    with warnings.catch_warnings(record=True, action="always", category=NodewaveWarning) as caught:
        found = find(dataset, seed, options, notes.append)
    notes += [str(each.message) for each in caught or ()]

    entries = found.entries
    wanted = np.concatenate([found.sensors, *(entry.nodes[:1] for entry in entries)])
    nodes = _some(graph.n_nodes, _MOST_NODES, wanted, "nodes", notes.append)
    wanted = np.array([entry.first for entry in entries], int)
    steps = _some(found.values.shape[1], _MOST_SHOWN // len(nodes), wanted, "signals", notes.append)
    shown = contents(dataset, found, nodes, steps, circular)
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
        size=f"{counted(graph.n_nodes, 'node')}, {counted(len(steps), 'signal')}",
        notes=notes,
        shown=shown,
        library=resources.js_raw,
        styles=(assets / "page.css").read_text("utf-8"),
        scripts=[(assets / name).read_text("utf-8") for name in _SCRIPTS],
        version=__version__,
    )
    return Page(text, tuple(notes))


def _dataset(data: Any) -> Dataset:
    """The data with signals that are numbers in the graph's order, and named by text."""
    if isinstance(data, Graph):
        data = Dataset(data, pd.DataFrame(index=data.labels))
    dataset = data if isinstance(data, Dataset) else load(data)
    labels = dataset.graph.labels
    if not np.size(dataset.signals):
        return replace(dataset, signals=pd.DataFrame(np.empty((len(labels), 0)), labels))
    given = align(dataset.graph, dataset.signals, gaps=True)
    names = pd.Index(
        map(as_text, range(given.values.shape[1]) if given.names is None else given.names)
    )
    if not names.is_unique:
        names = pd.Index(f"{name} ({k + 1})" for k, name in enumerate(names))
    return replace(dataset, signals=pd.DataFrame(given.values, labels, names))


def _thinned_for_analysis(dataset: Dataset, note: Callable[[str], None]) -> Dataset:
    n_nodes, n_signals = dataset.signals.shape
    kept = evenly(np.arange(n_signals), max(_MOST_ANALYZED // n_nodes, 1))
    if len(kept) < n_signals:
        note(f"Of the {n_signals:,} signals, only {len(kept):,} evenly spaced ones were analyzed.")
    return replace(dataset, signals=dataset.signals.iloc[:, kept])


def _some(count: int, most: int, wanted: Ints, what: str, note: Callable[[str], None]) -> Ints:
    """At most `most` of so many positions: up to half for the first `wanted`, the rest even."""
    if count <= most:
        return np.arange(count)
    wanted = pd.unique(wanted)[: most // 2]
    kept = np.union1d(wanted, evenly(np.delete(np.arange(count), wanted), most - len(wanted)))
    note(
        f"To stay small and quick, the page shows {len(kept):,} of {count:,} {what}: evenly "
        "spaced ones, and those that its lists refer to."
    )
    return kept
