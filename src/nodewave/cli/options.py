"""The argument and the options that all commands share."""

from dataclasses import dataclass
from functools import cache
from pathlib import Path
from typing import Annotated, Any

import typer
from typer.core import TyperCommand
from typer.main import get_command

_GRAPH, _TABLE, _OUTPUT = "The graph", "Reading the table (each overrides a guess)", "Output"

FIELDS = {
    "flag_column": "flag_columns",
    "good_flag": "good_flags",
    "ignore_column": "ignore_columns",
    "neighbors": "n_neighbors",
    "signal_column": "signal_columns",
    "variable": "variables",
}
"""The options whose field in a recipe has another name."""


class GroupedHelp(TyperCommand):
    """A command whose plain help lists the options under their headings."""

    def format_options(self, ctx: Any, formatter: Any) -> None:
        groups: dict[str, list[tuple[str, str]]] = {}
        for parameter in self.get_params(ctx):
            heading = getattr(parameter, "rich_help_panel", None) or "Options"
            if record := parameter.get_help_record(ctx):
                groups.setdefault(heading, []).append(record)
        for heading, records in groups.items():
            with formatter.section(heading):
                formatter.write_dl(records)


@cache
def parser_of(app: typer.Typer) -> Any:
    """The group of commands that typer makes of an app, which takes as long as a small task."""
    return get_command(app)


def warn_of_repeated_flags(command: Any, words: list[str]) -> None:
    """Some flags may be repeated, so a user may expect that of one whose last value wins."""
    flags = [word.partition("=")[0] for word in words]
    for each in command.params:
        takes_one = not (each.multiple or getattr(each, "is_flag", True))
        if takes_one and sum(map(flags.count, each.opts)) > 1:
            message = f"Warning: {each.opts[0]} takes one value, so only the last one counts."
            typer.echo(message, err=True)


def option(*names: str, value: str | None = None, says: str, panel: str | None = None) -> Any:
    """An option whose help calls its value `value`."""
    return typer.Option(*names, metavar=value, help=says, rich_help_panel=panel, show_default=False)


def output_option(kinds: str) -> Any:
    """--output, for a command that writes these kinds of files."""
    return option("--output", "-o", value="FILE", says=f"Write {kinds}.", panel=_OUTPUT)


def _choice(value: str | None, says: str, *names: str) -> Any:
    return option(*names, value=value, says=says, panel="What to read")


def _graph(value: str | None, says: str, *names: str) -> Any:
    return option(*names, value=value, says=says, panel=_GRAPH)


def _table(value: str | None, says: str, *names: str) -> Any:
    return option(*names, value=value, says=says, panel=_TABLE)


@dataclass(frozen=True)
class Common:
    """Each field is a parameter of every command."""

    data: Annotated[
        list[str] | None,
        typer.Argument(
            metavar="DATA",
            help="A table (CSV, xlsx, Parquet), several, or a folder or archive of them; shapes, a "
            "mesh, NetCDF or Zarr; or us-temperature-2023, us-wind or minnesota.",
            show_default=False,
            rich_help_panel="Argument",
        ),
    ] = None
    seed: Annotated[int, option(value="N", says="The same seed gives the same result.")] = 0

    output: Annotated[
        Path | None,
        output_option(".csv, .xlsx, .parquet, .json, .zarr, .geojson, .gpkg, .nc or .vtu"),
    ] = None
    json: Annotated[bool, option("--json", says="Print JSON, for scripts.", panel=_OUTPUT)] = False
    quiet: Annotated[
        bool, option("--quiet", "-q", says="No progress and no notes.", panel=_OUTPUT)
    ] = False

    recipe: Annotated[Path | None, _choice("FILE", "Read DATA as this recipe says.")] = None
    save_recipe: Annotated[
        Path | None, _choice("FILE", "Write how DATA was read, as TOML to edit.")
    ] = None
    files: Annotated[str | None, _choice("PATTERN", "These of a folder or archive.")] = None
    variable: Annotated[list[str] | None, _choice("NAME", "A variable, or all. Repeatable.")] = None
    start: Annotated[str | None, _choice("DATE", "The first time to keep.", "--from")] = None
    end: Annotated[str | None, _choice("DATE", "The last one.", "--to")] = None
    every: Annotated[str | None, _choice("PERIOD", "Resample to hour, day, month or as 6h.")] = None
    resample: Annotated[str | None, _choice("RULE", "For --every: mean, sum, min or max.")] = None
    coverage: Annotated[
        float | None, _choice("SHARE", "The values that a period needs (0.75; for sums 1).")
    ] = None
    measured_only: Annotated[
        bool, _choice(None, "Leave out nodes that have no value.", "--measured-only")
    ] = False
    unit: Annotated[list[str] | None, _choice("TEXT", "The unit of the values, or NAME=TEXT.")] = (
        None
    )
    crs: Annotated[
        str | None, _choice("CODE", "The coordinate system of x and y, as EPSG:25832.", "--crs")
    ] = None

    graph: Annotated[str | None, _graph("FILE", "An edge list, a graph file, or learn.")] = None
    nodes: Annotated[str | None, _graph("FILE", "A table of the nodes and their positions.")] = None
    join: Annotated[str | None, _graph("RULE", "Match ids by text, number or order.")] = None
    drop_unplaced: Annotated[
        bool, _graph(None, "Leave out nodes that have no position.", "--drop-unplaced")
    ] = False
    directed: Annotated[
        bool | None, _graph(None, "By default as the file says.", "--directed/--undirected")
    ] = None
    duplicates: Annotated[
        str | None, _graph("RULE", "For a repeated edge: error, sum, max, min or mean.")
    ] = None
    weight: Annotated[
        str | None, _graph("NAME", "The column, attribute or variable of the weights, or none.")
    ] = None
    length: Annotated[
        str | None, _graph("NAME", "The column or attribute of the lengths, or entries.")
    ] = None
    source_column: Annotated[str | None, _graph("NAME", "One end of each edge.")] = None
    target_column: Annotated[str | None, _graph("NAME", "The other end.")] = None
    layer: Annotated[str | None, _graph("NAME", "The layer of a GeoPackage or TopoJSON.")] = None
    contiguity: Annotated[str | None, _graph("RULE", "For polygons: queen or rook.")] = None
    snap: Annotated[
        bool | None, _graph(None, "Put stations on their nearest nodes.", "--snap/--no-snap")
    ] = None
    graph_format: Annotated[str | None, _graph("NAME", "Such as edge-list or adjacency.")] = None
    graph_header: Annotated[
        bool | None,
        _graph(None, "Whether the edge list has a header.", "--graph-header/--no-graph-header"),
    ] = None
    neighbors: Annotated[int | None, _graph("K", "Join each position to its K nearest (8).")] = None
    radius: Annotated[float | None, _graph("R", "Or to all within R, in km on the globe.")] = None

    layout: Annotated[str | None, _table("KIND", "What the rows are: nodes, times or long.")] = None
    node_column: Annotated[str | None, _table("NAME", "The ids. A number serves as NAME.")] = None
    time_column: Annotated[str | None, _table("NAME", "The times, or their parts: Y,M,D.")] = None
    lat_column: Annotated[str | None, _table("NAME", "The latitudes.")] = None
    lon_column: Annotated[str | None, _table("NAME", "The longitudes.")] = None
    x_column: Annotated[str | None, _table("NAME", "x in the plane.")] = None
    y_column: Annotated[str | None, _table("NAME", "y in the plane.")] = None
    signal_column: Annotated[list[str] | None, _table("NAME", "Values. Repeatable.")] = None
    ignore_column: Annotated[list[str] | None, _table("NAME", "Pass over it. Repeatable.")] = None
    variable_column: Annotated[str | None, _table("NAME", "Names the variable of a row.")] = None
    flag_column: Annotated[list[str] | None, _table("NAME", "Quality flags. Repeatable.")] = None
    good_flag: Annotated[list[str] | None, _table("FLAG", "Others mark gaps. Repeatable.")] = None
    missing: Annotated[list[str] | None, _table("WORD", "A gap, as -9999. Repeatable.")] = None
    where: Annotated[list[str] | None, _table("COLUMN=VALUE", "Keep these rows. Repeatable.")] = (
        None
    )
    repeats: Annotated[
        str | None,
        _table("RULE", "For repeated values: mean, median, min, max, sum, first or last."),
    ] = None
    below_limit: Annotated[
        str | None, _table("RULE", "For <0.5 and ND: zero, half, limit, gap or a number.")
    ] = None
    increments: Annotated[
        bool | None,
        _table(None, "Turn cumulative counts into new ones.", "--increments/--no-increments"),
    ] = None
    date_order: Annotated[str | None, _table("ORDER", "dmy or mdy, for 01/02/2025.")] = None
    decimal: Annotated[str | None, _table("MARK", "The decimal mark: . or ,")] = None
    separator: Annotated[str | None, _table("CHAR", "A character, tab or space.")] = None
    encoding: Annotated[str | None, _table("NAME", "Such as cp1252.")] = None
    sheet: Annotated[str | None, _table("TITLE", "The sheet of a workbook.")] = None
    header_row: Annotated[str | None, _table("N", "Its line, a name in it, or 0 for none.")] = None
