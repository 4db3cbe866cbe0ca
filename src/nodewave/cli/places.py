"""`--at`, `--grid` and `--within`: the places of `interpolate` and `sample`."""

from __future__ import annotations

from pathlib import Path
from typing import TYPE_CHECKING, Annotated, Any

import nodewave as nw
from nodewave.cli.options import option
from nodewave.errors import InputError

if TYPE_CHECKING:
    import pandas as pd

    from nodewave.cli.session import Session
    from nodewave.files import Dataset

At = Annotated[
    Path | None, option(value="FILE", says="The places: a table or a map, with any covariates.")
]
Grid = Annotated[
    int | None, option(value="N", says="The places are a grid, N cells along its longer side.")
]
Within = Annotated[
    Path | None, option(value="FILE", says="The grid covers the polygons in this file.")
]


def check_places(at: Path | None, grid: int | None, within: Path | None) -> None:
    """Refuse flags that do not go together, before anything is read."""
    if at is not None and grid is not None:
        raise InputError("--at and --grid both give the places. Use one of them.")
    if within is not None and grid is None:
        raise InputError("--within is the area of a grid. Add --grid 200.")
    if grid is not None and grid < 1:
        raise InputError(f"--grid takes a number of cells, such as 200, not {grid}.")


def places(
    session: Session,
    dataset: Dataset,
    at: Path | None,
    grid: int | None,
    within: Path | None,
    covariate: list[str] | None,
) -> tuple[pd.DataFrame, pd.DataFrame | None]:
    """The places that the flags name, and the covariates of the nodes that the places have too."""
    covariates = session.covariates(dataset, covariate)
    if grid is not None:
        table = nw.grid(dataset.graph, grid, within=None if within is None else _area(within))
    else:
        assert at is not None
        table = _read_places(at, dataset)
    for name in [] if covariates is None else covariates.columns.difference(table.columns):
        if covariate:
            lacking = "A grid has" if at is None else f"{at.name} has"
            raise InputError(
                f"{lacking} no column {name!r}, and a covariate must be known at each place. "
                "Give a table with that column as --at FILE, or leave out --covariate."
            )
        session.note(f"The places have no column {name!r}, so that of the nodes is not used.")
        covariates = None
    return table, covariates


def _read_places(path: Path, dataset: Dataset) -> pd.DataFrame:
    """A row for each place, by its id: its position, and the file's other columns."""
    import pandas as pd

    from nodewave.files.cells import words
    from nodewave.files.descriptions import elevation_column
    from nodewave.files.spatial.layer import reprojected
    from nodewave.graph.access import crs_of
    from nodewave.recovery.places import coordinate_names

    found = nw.load(path)
    graph, coords = dataset.graph, found.graph.coords
    systems = crs_of(found.graph), crs_of(graph)
    moved = None if coords is None or systems[0] == systems[1] else reprojected(coords, *systems)
    if coords is None or (moved is None and found.graph.geographic != graph.geographic):
        wanted = " and ".join(coordinate_names(graph))
        raise InputError(f"{path.name} must give each place by {wanted}, as the nodes have them.")
    columns = coordinate_names(found.graph if moved is None else graph)
    positions = pd.DataFrame(coords if moved is None else moved, found.graph.labels, columns)
    table = pd.concat([positions, found.attributes, found.signals], axis=1)
    heights = [name for name in table if words.mentions(str(name), words.HEIGHT)]
    if heights and (elevation := elevation_column(dataset)) and elevation not in table:
        table = table.rename(columns={heights[0]: elevation})
    return table.loc[:, ~table.columns.duplicated()].rename_axis("id")


def _area(path: Path) -> Any:
    from nodewave.files.recipe import Recipe
    from nodewave.files.spatial import open_layer

    layer = open_layer(path, Recipe())
    if (shapes := getattr(layer, "shapes", None)) is None:
        raise InputError(f"--within takes GeoJSON, a GeoPackage or a shapefile, not {path.name}.")
    return shapes
