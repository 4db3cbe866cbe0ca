"""What all spatial sources have in common."""

from collections.abc import Iterator
from contextlib import contextmanager
from dataclasses import dataclass, field, replace
from pathlib import Path
from tempfile import TemporaryDirectory
from typing import Any

import numpy as np
import pandas as pd

from nodewave.errors import InputError, argument
from nodewave.files.recipe import Recipe
from nodewave.files.source import Source
from nodewave.graph import Graph
from nodewave.runtime.arrays import Floats
from nodewave.runtime.extras import optional_module


@dataclass(eq=False, kw_only=True)
class Layer:
    """The nodes of a spatial file or object.

    Attributes:
        name: The file's name, for messages.
        frame: A row for each node. The first column has the ids. Where the nodes are mere points,
            the next two have their positions.
        notes: Sentences that say how it was read.
        unit: The unit of its values, if it states one. A dict for several variables.
        crs: The coordinate system, as pyproj takes it, if it states one.
        numbered: Whether the ids only count the rows.
        axes: ("lon", "lat") or ("x", "y") if the frame has such positions, and else empty.
        network: The graph, if the file itself lists the edges, as one of lines or pipes does.
        joined_ids: The labels that the nodes got when a table was joined to them, if others.
    """

    name: str
    frame: pd.DataFrame
    notes: list[str] = field(default_factory=list)
    unit: Any = None
    crs: Any = None
    numbered: bool = False
    axes: tuple[str, ...] = ()
    network: Graph | None = None
    joined_ids: pd.Index | None = None

    @property
    def ids(self) -> pd.Index:
        """The id of each node."""
        return pd.Index(self.frame.iloc[:, 0].unique()).rename(None)

    def other_ids(self) -> tuple[pd.Index, ...]:
        """Other names of the nodes, by which a table may know them, each under its field's name."""
        return ()

    def table_recipe(self, recipe: Recipe) -> Recipe:
        """The user's options, and what the format itself says about `frame`."""
        names = self.frame.columns
        known: dict[str, Any] = {"layout": "nodes", "node_column": names[0], "header_row": 1}
        known["crs"] = recipe.crs if self.crs is None else self.crs
        if not recipe._axes:
            known |= {f"{axis}_column": names[1 + k] for k, axis in enumerate(self.axes)}
        return replace(recipe, **known)

    def graph(self, recipe: Recipe) -> Graph | None:
        """The graph on `ids`, or None for points, which are to be joined to their neighbours."""
        if not self.axes and (recipe.n_neighbors, recipe.radius) != (None, None):
            option = argument("n_neighbors" if recipe.radius is None else "radius")
            raise InputError(
                option + f" joins points, and {self.name} has no use for it. Leave it out."
            )
        return None if self.axes else self.whole_graph()

    def whole_graph(self) -> Graph:
        """The graph on `ids`. Points are joined to their nearest neighbours."""
        if self.network is not None:
            return self.network
        places = self.frame.drop_duplicates(self.frame.columns[0]).iloc[:, 1:3].to_numpy()
        self.notes.append(f"The graph joins each point of {self.name} to its nearest ones.")
        if self.axes == ("x", "y"):
            return Graph.from_points(places, labels=self.ids)
        return Graph.from_latlon(lon=places[:, 0], lat=places[:, 1], labels=self.ids)


def free_name(wanted: str, taken: Any, suffix: str) -> str:
    """`wanted`, with the suffix and then a number if that is taken, in any case of its letters."""
    used = {str(name).casefold() for name in taken}
    name, count = wanted, 1
    while name.casefold() in used:
        name = f"{wanted}_{suffix}" + (f"_{count}" if count > 1 else "")
        count += 1
    return name


def flat_names(signals: pd.Index) -> list[str]:
    """A text for each signal, with a blank between its variable and its time."""
    return [" ".join(map(str, name)) if signals.nlevels > 1 else str(name) for name in signals]


def reprojected(coords: Floats, source: Any, target: Any) -> Floats | None:
    """Positions in another coordinate system, or None if the two cannot be related."""
    if source is None or target is None:
        return None
    pyproj = optional_module("pyproj", "Another coordinate system", "geo")
    try:
        projection = pyproj.Transformer.from_crs(source, target, always_xy=True)
    except pyproj.exceptions.ProjError:
        return None
    return np.column_stack(projection.transform(*coords.T))


@contextmanager
def on_disk(source: Source) -> Iterator[str]:
    """The path of a file with this content, for a library that reads nothing else."""
    with TemporaryDirectory() as folder:
        path = Path(folder, f"content{source.suffix}")
        path.write_bytes(source.data)
        yield str(path)
