"""From the options that say how to read DATA to the calls of `nodewave.files`."""

from pathlib import Path

from nodewave.cli.options import FIELDS, Common
from nodewave.cli.task_options import by_variable
from nodewave.errors import InputError, argument
from nodewave.files import Dataset, stores
from nodewave.files.bundled import BUNDLED
from nodewave.files.cells.numbers import parse_number
from nodewave.files.joining.assembly import assemble
from nodewave.files.joining.given import GivenGraph
from nodewave.files.recipe import Recipe, as_recipe
from nodewave.files.tables.table import NoSuchColumnError
from nodewave.graph import Graph

_NOT_FOR_READING = ("data", "seed", "output", "json", "quiet", "save_recipe")
_NEGATIONS = {
    "directed": "--undirected",
    "graph_header": "--no-graph-header",
    "increments": "--no-increments",
    "snap": "--no-snap",
}
_SPELLING = ("missing", "decimal", "encoding", "below_limit")
_DATES = ("date_order", "date_format", "month_names")
_SELECTION = ("repeats", "increments", "drop_unplaced", "every", "resample", "coverage")
_CHOICE = ("where", "signal_columns", "variables", "variable_column", "flag_columns", "good_flags")


def read(options: Common, recipe: Recipe, onto: Graph | None = None) -> Dataset:
    """DATA with its graph, or `onto` one from an earlier run. Without DATA, the graph alone."""
    if not input_names(options):
        raise InputError(f"DATA is missing. Name a table, or one of {', '.join(BUNDLED)}.")
    source = options.data[0] if options.data and len(options.data) == 1 else options.data or None
    if onto is None:
        return assemble(source, options.graph, options.nodes, recipe)
    recipe.n_neighbors = recipe.radius = None
    return assemble(source, GivenGraph(onto, may_grow=True), options.nodes, recipe)


def read_more(options: Common, path: str, graph: Graph) -> Dataset:
    """A further table on the same graph. It shares DATA's spelling, but not its layout.

    The options that choose rows and columns hold for it too, if it has the columns that they name.
    """
    own = stated_recipe(options)
    shared = {name: getattr(own, name) for name in _SPELLING + _DATES + _SELECTION}
    shared["join"] = "number" if own.join == "number" else None
    chosen = {name: getattr(own, name) for name in _CHOICE}
    try:
        return assemble(path, GivenGraph(graph), None, Recipe(**shared, **chosen))
    except NoSuchColumnError:
        return assemble(path, GivenGraph(graph), None, Recipe(**shared))


def stated_recipe(options: Common, recipe: Recipe | None = None) -> Recipe:
    """The flags, over the file of --recipe or else over `recipe`."""
    given = {FIELDS.get(name, name): value for name, value in vars(options).items()}
    given["where"] = _filters(options.where or []) or None
    given["below_limit"] = parse_number(options.below_limit or "").get(".", options.below_limit)
    given["unit"] = by_variable("--unit", options.unit, str)
    return as_recipe(options.recipe or recipe, given)


def zarr_path(options: Common) -> Path | None:
    """DATA, if it is a Zarr array."""
    is_zarr = options.data and len(options.data) == 1 and stores.is_store(options.data[0])
    return Path(options.data[0]).expanduser() if options.data and is_zarr else None


def input_names(options: Common) -> list[str]:
    """The files and bundled data sets that are read, as they were typed."""
    return [
        name for name in (*(options.data or ()), options.graph, options.nodes) if name is not None
    ]


def as_typed(options: Common) -> list[str]:
    """DATA and the options that say how to read it, as the words of a command."""
    words = list(options.data or ())
    for name, value in vars(options).items():
        flag = {"start": "--from", "end": "--to"}.get(name, f"--{name.replace('_', '-')}")
        if name in _NOT_FOR_READING or value is None:
            continue
        if isinstance(value, bool):
            words += [flag] if value else [_NEGATIONS[name]] if name in _NEGATIONS else []
        else:
            for item in value if isinstance(value, list) else [value]:
                words += [flag, str(item)]
    return words


def _filters(conditions: list[str]) -> dict[str, tuple[str, ...]]:
    """Conditions on one column are alternatives, and those on several must all hold."""
    filters: dict[str, tuple[str, ...]] = {}
    for condition in conditions:
        column, sign, value = (part.strip() for part in condition.partition("="))
        if not column or not sign:
            example = argument("where", {"parameter": "pm25"})
            raise InputError(f"{condition!r} is not COLUMN=VALUE, as in " + example + ".")
        filters[column] = (*filters.get(column, ()), value)
    return filters
