"""`Recipe`: every decision about how a table is read, and its form as TOML."""

# ruff: noqa: RUF009  (`_field` returns a dataclass field)
import difflib
import json
import math
import re
import textwrap
import tomllib
from collections.abc import Callable, Mapping
from dataclasses import dataclass, field, fields, replace
from numbers import Real
from typing import Any

import pandas as pd

from nodewave.errors import Argument, InputError, advice, argument, message_of
from nodewave.files.atomic import replacing
from nodewave.files.cells.text import as_cell, as_text
from nodewave.files.decoding import decode
from nodewave.files.source import PathLike, expanded, naming, read_source
from nodewave.runtime.arguments import one_of, whole_number

AXES = ("lat", "lon", "x", "y", "z")
TIME_PARTS = ("date", "year", "quarter", "month", "week", "doy", "day", "hour", "minute", "zone")
DAY_SLOTS = {"half_hour": 48, "quarter_hour": 96}
"""Further parts of a time, which markets count from 1, with how many of them a day has."""
LIMIT_SHARES = {"zero": 0.0, "half": 0.5, "limit": 1.0, "gap": math.nan}
"""For each rule of `below_limit`, the share of the detection limit that stands for the value."""

# Each check takes a field's name and its value, and returns the value in the form that is kept.
_Check = Callable[[str, Any], Any]
_WIDTH = 100  # Of a line of TOML, as editors show it without wrapping.
_TITLE = "# How nodewave reads a table. What is left out is guessed."


def _text(name: str, value: Any) -> str:
    if pd.api.types.is_list_like(value):
        raise InputError(argument(name) + f" takes one text or number, not {value!r}.")
    return value if isinstance(value, str) else as_text(as_cell(value))


def _texts(name: str, values: Any) -> tuple[str, ...]:
    several = pd.api.types.is_list_like(values) and not isinstance(values, Mapping)
    return tuple(_text(name, value) for value in (values if several else [values]))


def _number(name: str, value: Any) -> Any:
    if not isinstance(value, Real) or math.isnan(value):
        raise InputError(argument(name) + f" takes a number, not {value!r}.")
    return value


def _switch(name: str, value: Any) -> bool:
    if pd.api.types.is_list_like(value) or value not in (True, False):
        raise InputError(argument(name) + f" must be true or false, not {value!r}.")
    return bool(value)


def _among(*choices: str) -> _Check:
    return lambda name, value: one_of(name, value, choices)


def _each(check: _Check) -> _Check:
    """For a field that holds one value, or a dict of them."""
    return lambda name, value: (
        {str(key): check(name, item) for key, item in value.items()}
        if isinstance(value, Mapping)
        else check(name, value)
    )


def _filters(name: str, where: Any) -> Any:
    if not isinstance(where, Mapping):
        raise InputError(advice("Map columns to values, as in {where}.", where={"unit": "ppm"}))
    return _each(_texts)(name, where)


def _widths(name: str, widths: Any) -> tuple[int, ...]:
    several = widths if isinstance(widths, list | tuple) else [widths]
    return tuple(whole_number(name, width) for width in several)


def _limits(name: str, pair: Any) -> tuple[float, ...]:
    if not isinstance(pair, list | tuple) or len(pair) != 2:
        raise InputError(f"{name} must be a low and a high limit, as in [0, inf], not {pair!r}.")
    low, high = pair
    low, high = -math.inf if low is None else low, math.inf if high is None else high
    return _number(name, low), _number(name, high)


def _line(name: str, value: Any) -> int | str:
    if isinstance(value, str) and not re.fullmatch(r"-?[0-9]{0,9}", value):
        return value
    return whole_number(name, int(value) if value and isinstance(value, str) else value, 0)


def _new_names(name: str, names: Any) -> dict[str, str]:
    if not isinstance(names, Mapping):
        raise InputError(f'{name} must map old names to new ones, as in {{ "*_60" = "flow" }}.')
    return _each(_text)(name, names)


def _date_format(name: str, form: Any) -> str:
    codes = set(re.findall("%(.)", form := _text(name, form)))
    # Without a year, or with a week and no day of it, strptime makes up what is lacking.
    is_whole = codes & set("YyG") and (codes & set("uw") or not codes & set("UW"))
    if (not is_whole and form != "%s") or form.count("%") > len(codes):
        raise InputError(
            f'{name} needs a year, as in "%d %b %Y", each code just once, and with %U or %W '
            f"a day of the week. It is {form!r}."
        )
    return form


def _months(name: str, months: Any) -> tuple[str, ...]:
    if len(names := _texts(name, months)) not in (0, 12) or not all(names):
        raise InputError(f"{name} must list twelve names, from January on, not {months!r}.")
    return names


def _below_limit(name: str, rule: Any) -> Any:
    is_number = isinstance(rule, Real) and math.isfinite(rule)
    return rule if is_number else one_of(name, rule, LIMIT_SHARES)


def _nodes(name: str, nodes: Any) -> "Recipe":
    return replace(nodes) if isinstance(nodes, Recipe) else Recipe._of(nodes)


def _field(check: _Check, says: str, default: Any = None) -> Any:
    """A field, with the comment that it has in TOML."""
    return field(default=default, metadata={"check": check, "says": says})


_RULES = ("mean", "median", "min", "max", "sum", "first", "last")
_JOINS = ("text", "number", "words", "order")
_STEPS = ("nodes", "times", "hours", "days", "months")


@dataclass(kw_only=True, repr=False, slots=True)
class Recipe:
    """How a table is read. `load` guesses each field that is left open, and fills it in.

    The fields are the keys of the TOML, and most are arguments of `load` too. The manual's
    section on recipes lists them. A field that you set later is checked when the recipe is used.

    Examples:
        >>> print(Recipe.from_toml('separator = ";"').to_toml().splitlines()[-1])
        separator = ";"  # between the cells; " " is any run of blanks
    """

    files: str | None = _field(_text, 'those to read of a folder or an archive, as "daily_*"')
    encoding: str | None = _field(_text, "of the text")
    sheet: str | None = _field(_text, "of the workbook")
    separator: str | None = _field(_text, 'between the cells; " " is any run of blanks')
    widths: tuple[int, ...] = _field(_widths, "of fixed columns, in characters", ())
    header_row: int | str | None = _field(_line, "its line, a name in it, or 0 for none")
    header_lines: int | None = _field(whole_number, 'so many rows make the names, as "a | b"')
    names: tuple[str, ...] = _field(_texts, "of the columns, in place of the header's", ())
    rename: dict[str, str] | None = _field(_new_names, "new names of columns; * is any text")
    skip_totals: bool | None = _field(_switch, 'skip last rows that are called "Total" or "Mean"')
    layer: str | None = _field(_text, "of the GeoPackage or TopoJSON file")

    layout: str | None = _field(_among("nodes", "times", "long"), "the rows: nodes, times or long")
    across: str | None = _field(_among(*_STEPS), f"the columns of values: {', '.join(_STEPS)}")
    node_column: str | None = _field(_text, 'the ids; "a,b" joins two columns, and "" is none')
    time_column: str | dict[str, str] | None = _field(_each(_text), "the times, or their parts")
    lat_column: str | None = _field(_text, "degrees north")
    lon_column: str | None = _field(_text, "degrees east")
    x_column: str | None = _field(_text, "positions in the plane")
    y_column: str | None = _field(_text, "")
    z_column: str | None = _field(_text, "")
    crs: str | None = _field(_text, "the coordinate system of x and y")
    signal_columns: tuple[str, ...] = _field(_texts, "the values", ())
    ignore_columns: tuple[str, ...] = _field(_texts, "not used", ())
    variable_column: str | None = _field(_text, "says which variable a row has")
    variables: tuple[str, ...] = _field(_texts, 'to be read, or "all"', ())
    flag_columns: tuple[str, ...] = _field(_texts, "quality flags, in the order of the values", ())
    good_flags: tuple[str, ...] = _field(_texts, "a value with another flag is a gap", ())

    categorical: bool = _field(_switch, "the values are classes", False)
    decimal: str | None = _field(_among(".", ","), "the decimal mark")
    accounting: bool | None = _field(_switch, "(2) and 2- mean -2")
    missing: tuple[str, ...] = _field(_texts, "gaps, beside the usual words", ())
    below_limit: str | float | None = _field(_below_limit, "what <0.5 and ND count as")
    date_order: str | None = _field(_among("dmy", "mdy"), "dmy or mdy")
    date_format: str | None = _field(_date_format, "the spelling of dates, in strptime's codes")
    month_names: tuple[str, ...] = _field(_months, "for %b in date_format", ())
    summer_time: str | None = _field(_text, "clocks change as in this zone; read as standard time")
    unit: str | dict[str, str] | None = _field(_each(_text), "a file in another is refused")
    bounds: Any = _field(_each(_limits), "the possible range, for the commands")
    circular: Any = _field(_each(_number), "the full turn of angles, for the commands")

    where: dict[str, tuple[str, ...]] | None = _field(_filters, "the rows to keep")
    start: str | None = _field(_text, "the first time to keep")
    end: str | None = _field(_text, "the last time to keep")
    repeats: str | None = _field(_among("error", *_RULES), "for two values at one node and time")
    increments: bool | None = _field(_switch, "turn running totals into their rises")
    every: str | None = _field(_text, "the periods to resample to")
    resample: str | None = _field(_among(*_RULES), "what a period gets of its values")
    coverage: float | None = _field(_number, "a period with a smaller share of values is a gap")

    join: str | None = _field(_among(*_JOINS), f"ids match by {', '.join(_JOINS)}")
    id_prefix: str | None = _field(_text, "is left off the ids of either file to match them")
    snap: bool | None = _field(_switch, "put stations on their nearest nodes")
    drop_unplaced: bool = _field(_switch, "leave out nodes without a position", False)
    measured_only: bool = _field(_switch, "leave out nodes without a value", False)
    n_neighbors: int | None = _field(whole_number, "join each node to so many nearest")
    radius: float | None = _field(_number, "join all nodes within this distance")
    contiguity: str | None = _field(_text, "join polygons by this rule")
    graph_format: str | None = _field(_text, "of the graph's file")
    graph_header: bool | None = _field(_switch, "the edge list has a header")
    source_column: str | None = _field(_text, "one end of each edge")
    target_column: str | None = _field(_text, "the other end")
    weight: str | None = _field(_text, "of the edges")
    length: str | None = _field(_text, "of the edges")
    directed: bool | None = _field(_switch, "edges have a direction")
    duplicates: str | None = _field(_text, "for an edge that is listed again")
    nodes: "Recipe | None" = _field(_nodes, "How the table of nodes is read")

    def __post_init__(self) -> None:
        for each in fields(self):
            if (value := getattr(self, each.name)) is not None:
                setattr(self, each.name, each.metadata["check"](each.name, value))
            elif each.default is not None:
                setattr(self, each.name, each.default)
        if self._axes.keys() not in (set(), {"lat", "lon"}, {"x", "y"}, {"x", "y", "z"}):
            raise InputError(
                advice("Give {lat_column} with {lon_column}, or {x_column} with {y_column}.")
            )
        for part in self.time_column if isinstance(self.time_column, dict) else ():
            one_of("A part of time_column", part, (*TIME_PARTS, *DAY_SLOTS))
        if self.categorical and self.repeats not in (None, "error", "first", "last"):
            raise InputError(f"Classes have no {self.repeats}. " + advice("Set {repeats:first}."))
        for name in ("increments", "every"):
            if self.categorical and getattr(self, name):
                raise InputError(argument(name) + " needs numbers, and these are classes.")

    @classmethod
    def from_toml(cls, text: str) -> "Recipe":
        """The recipe in a text that `to_toml` gave, or that someone wrote.

        Raises:
            InputError: If the text is no TOML, or has an unknown field or a wrong value.
        """
        try:
            return cls._of(tomllib.loads(text))
        except (tomllib.TOMLDecodeError, RecursionError) as error:
            raise InputError(f"The recipe is no valid TOML: {error}.") from None

    def to_toml(self) -> str:
        """The fields that are set, each with a comment."""
        return recipe_text(self)

    def save(self, path: PathLike) -> None:
        """Write `to_toml` to a file, for `load(..., recipe=path)`."""
        with replacing(expanded(path)) as temporary:
            temporary.write_text(self.to_toml(), "utf-8")

    def __repr__(self) -> str:
        stated = _stated({name: getattr(self, name) for name in (*FIELDS, "nodes")})
        return f"Recipe({', '.join(f'{k}={v!r}' for k, v in stated.items())})"

    @classmethod
    def _of(cls, table: Any) -> "Recipe":
        if not isinstance(table, Mapping):
            raise InputError(f"nodes must be a section of the recipe, not {table!r}.")
        names = [*FIELDS, "nodes"]
        if unknown := [key for key in table if key not in names]:
            close = difflib.get_close_matches(str(unknown[0]), names, 1, 0)[0]
            raise InputError(f"A recipe has no field {unknown[0]!r}. Did you mean {close!r}?")
        return cls(**table)

    @property
    def _axes(self) -> dict[str, str]:
        return _stated({axis: getattr(self, f"{axis}_column") for axis in AXES})

    @property
    def _combines_repeats(self) -> bool:
        return self.repeats not in (None, "error")


FIELDS = tuple(each.name for each in fields(Recipe) if each.name != "nodes")
"""The fields that concern one table."""


def as_recipe(recipe: Any, arguments: dict[str, Any]) -> Recipe:
    """A new recipe from a path, a `Recipe` or None, with those arguments that are fields over it.

    The columns of positions are those of the table of nodes, if the recipe has a section for one.
    """
    if not isinstance(recipe, Recipe | None):
        source = read_source(recipe)
        with naming(source.name):
            recipe = Recipe.from_toml(decode(source).content)
    recipe = replace(recipe or Recipe())
    given = _stated({k: v for k, v in arguments.items() if k in FIELDS})
    axes = {f"{axis}_column": given.pop(f"{axis}_column", None) for axis in AXES}
    if _stated(axes) and recipe.nodes:
        given["nodes"] = replace(recipe.nodes, **axes)
    elif _stated(axes):
        given |= axes
    if "variables" in given:  # The columns and the units of the recipe are those of its variables.
        given.setdefault("signal_columns", recipe.signal_columns if recipe.variable_column else ())
        given.setdefault("unit", None)
    return replace(recipe, **given)


def agree(recipe: Recipe, parts: list[Recipe], *names: str) -> None:
    """Fill in these fields, if the same was found for each of several files."""
    for name in names:
        if all(getattr(part, name) == getattr(parts[0], name) for part in parts):
            setattr(recipe, name, getattr(parts[0], name))


def _stated(values: dict[str, Any]) -> dict[str, Any]:
    """Without what stands at its default."""
    defaults = {each.name: each.default for each in fields(Recipe)}
    return {k: x for k, x in values.items() if x is not None and x is not defaults.get(k)}


def recipe_text(recipe: Recipe, problem: Exception | None = None) -> str:
    """The text. The fields that a `problem` names are marked as open questions."""
    message = message_of(problem or "")
    asked = {part.name: part.value for part in message.parts[::-1] if isinstance(part, Argument)}
    wrapped = textwrap.wrap(re.sub(r"[^\S ]|[\0-\x1f\x7f]", " ", message), _WIDTH - 8)
    lines = [_TITLE, *(f"# OPEN: {line}" for line in wrapped), ""]
    # The table of nodes is read first, and it is the one that has the positions.
    nodes = recipe.nodes
    of_nodes = {
        name: asked.pop(name)
        for name in list(asked)
        if nodes and (nodes.node_column is None or re.fullmatch("(lat|lon|[xyz])_column", name))
    }
    lines += _section(recipe, asked)
    if nodes:
        lines += ["", "[nodes]  # the table of nodes", *_section(nodes, of_nodes)]
    return "\n".join(lines).encode(errors="replace").decode() + "\n"


def _section(recipe: Recipe, asked: dict[str, Any]) -> list[str]:
    lines = []
    for each in fields(recipe)[:-1]:
        value, says = getattr(recipe, each.name), each.metadata["says"]
        is_repeated = each.name == "signal_columns" and value == recipe.variables
        if value != each.default and not is_repeated:
            lines.append(f"{each.name} = {_value(value)}" + f"  # {says}" * bool(says))
        if each.name in asked:
            advised = '"?"' if asked[each.name] is ... else _value(asked[each.name])
            lines.append(f"# {each.name} = {advised}  # OPEN: {says}")
    return lines


def _value(value: Any) -> str:
    if isinstance(value, dict):
        keys = (key if re.fullmatch(r"(?a)\w+", key) else _value(key) for key in value)
        pairs = (f"{key} = {_value(x)}" for key, x in zip(keys, value.values(), strict=True))
        return f"{{ {', '.join(pairs)} }}"
    if isinstance(value, list | tuple):
        items = list(map(_value, value))
        step = max(_WIDTH // (max(map(len, items), default=0) + 2), 1)
        rows = [", ".join(items[k : k + step]) for k in range(0, len(items), step)]
        return "[\n  " + ",\n  ".join(rows) + ",\n]" if rows[1:] else f"[{''.join(rows)}]"
    if isinstance(value, str | bool):
        return json.dumps(value, ensure_ascii=False).replace("\x7f", "\\u007f")
    return str(value)
