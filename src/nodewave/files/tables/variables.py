"""Which quantity a column of values holds: its variable and its unit."""

import re
from collections import Counter

import pandas as pd

from nodewave.errors import InputError, advice, argument, warn
from nodewave.files.cells import words
from nodewave.files.cells.dates import is_date
from nodewave.files.cells.numbers import is_missing, is_number
from nodewave.files.cells.text import as_texts
from nodewave.files.recipe import Recipe
from nodewave.files.tables.columns import has_fractions
from nodewave.files.tables.table import Table
from nodewave.graph.labels import listed
from nodewave.runtime.arrays import Ints

MOST_LISTED = 60  # NOAA's daily summaries have some 50 variables.
_ANY_QUANTITY = words.VALUE | (
    {"result", "concentration", "conc", "level", "amount", "messwert", "valore", "data"}
    | {"arithmetic", "mean", "average", "sample", "measure", "measured"}
)
_IN_SQUARE_BRACKETS = re.compile(r"\[([^\[\]]+)\](?: *\(.*\))?$")
_IN_ROUND_BRACKETS = re.compile(r"\(((?:[^()]|\([^()]*\))+)\)$")
_CODES = words.ID | {"parameter", "param", "pollutant", "element", "magnitud", "contaminant"}


def variable_columns(table: Table) -> list[int]:
    """The columns that are named as one that tells variables apart, and have no amounts."""
    return [
        k
        for k in table.columns
        if words.is_variable_name(table.names[k]) and not _has_amounts(table, k)
    ]


def quantity(
    table: Table, rows: Ints, values: list[int], keys: set[int], remark: str = ""
) -> tuple[str | None, str | None]:
    """The name and the unit of what these columns of values hold on these rows.

    `keys` are the columns of ids and times, and `remark` is added to an error.

    Raises:
        InputError: If other columns say that it mixes variables or units, and `where` has not
            asked for that.
    """
    recipe, name = table.recipe, table.names[values[0]]
    is_spread = recipe.across is not None or is_date(name)
    others = [k for k in table.columns if k not in {*values, *keys}]
    variables = [k for k in variable_columns(table) if k in others]
    units = [k for k in others if words.is_unit_name(table.names[k]) and not _has_amounts(table, k)]
    # A column that is named for its quantity, as "ozone" is, has no use for a column of variables.
    is_general = recipe.variable_column is not None or words.is_called(name, _ANY_QUANTITY)
    # Beside dated columns, "species" alone may describe the nodes. With a unit it cannot.
    is_general |= is_spread and (
        recipe.layout == "long" or bool(is_date(name) and units and variables)
    )
    binding = variables + units if is_general else [k for k in units if k == values[0] + 1]
    rows = rows[is_spread | table.sheet.filled[rows, values[0]]]
    kinds = {k: _kinds(table, rows, k) for k in (variables + units if is_spread else binding)}
    for k in binding:
        if len(set(map(plain_unit, found := kinds[k]))) > 1 and k not in table.filtered:
            where = argument("where", table.filters_with(table.title(k), found[0]))
            raise InputError(
                f"{table.name} mixes several {'units' if k in units else 'variables'}: "
                f"the column {table.title(k)!r} has {listed(found, MOST_LISTED)}. "
                + choice(table.recipe, None if k in units else found[0], where)
                + remark
            )
    only = {k: found[0] for k, found in kinds.items() if len(found) == 1}
    own = None if is_spread else table.title(values[0])
    variable = min((only[k] for k in variables if k in only), key=is_number, default=own)
    return variable, next((only[k] for k in units if k in only), _in_brackets(own or variable))


def unit_of_nodes(table: Table, nodes: list[int]) -> str | None:
    """The unit that all their names end in. Warns if they end in several units or variables."""
    names = [table.names[k] for k in nodes if table.names[k] not in table.known]
    ends = Counter(end for name in names for end in re.findall(r"_[A-Za-z][^_]*$", name))
    if len(ends) > 1 and set(ends.values()) == {len(nodes) / len(ends)} != {1}:
        warn(
            f"The columns of {table.name} were taken as nodes, but may be several variables: "
            f"{listed(list(ends))}. "
            + advice("For one, set {signal_columns}.", signal_columns=f"*{next(iter(ends))}")
        )
    found = [x for k in nodes if (x := _in_brackets(table.names[k])) and " " not in x]
    # Brackets may also hold a place, but that has no such sign.
    if len({*map(plain_unit, found)}) > 1 and re.search("[/°%]", "".join(found)):
        warn(
            f"The columns of {table.name} were taken as nodes, but seem to have different units: "
            f"{listed(list(dict.fromkeys(found)))}. "
            + advice("Name those of one quantity in {signal_columns}, where * is any text.")
        )
    is_shared = len(found) == len(nodes) and len({*found}) == 1
    return found[0] if is_shared and re.search("[/°%]", found[0]) else None


def unit_above(table: Table) -> str | None:
    """The unit that a line above the header states, as "Unit of measure: m³/s" does."""
    found = set()
    for row in table.sheet.cells[: table.header or 0]:
        line = ":".join(filter(None, as_texts(row))).lstrip("# ")
        name, *rest = re.split(r"\s*[:=][\s:]*", line)
        found |= set(rest) if len(rest) == 1 and words.is_unit_name(name) else set()
    return found.pop() if len(found) == 1 else table.sheet.unit


def _in_brackets(name: str | None) -> str | None:
    found = _IN_SQUARE_BRACKETS.search(name or "") or _IN_ROUND_BRACKETS.search(name or "")
    # After an id, as in "17 (Main Street)", the brackets hold a name.
    is_name = re.fullmatch(r"[\d.]+ .*\([A-Z]\w{3}[\w ]*\)", name or "")
    return found[1] if found and not is_name else None


def choice(recipe: Recipe, variable: str | None, otherwise: str) -> str:
    """How to choose: by `variables`, unless that is set already or there is no such variable."""
    if variable is None or recipe.variables:
        return "Choose one, as in " + otherwise + "."
    return advice(
        "Choose one, as in {variables}, or take all with {variables:all}.", variables=variable
    )


def plain_unit(text: str) -> str:
    """One spelling for µg/m³ and ug/m3."""
    return words.plain(text).replace("μ", "u").replace("^", "").replace(" ", "")


def _has_amounts(table: Table, column: int) -> bool:
    """Whether a column such as "units" or "species" has numbers that are no codes."""
    sample, has_codes = table.sample(column), words.mentions(table.names[column], _CODES)
    return all(map(is_number, sample)) and (not has_codes or has_fractions(sample))


def _kinds(table: Table, rows: Ints, column: int) -> list[str]:
    texts = pd.unique(as_texts(table.sheet.cells[rows, column]))
    return [text for text in texts if text and (len(text) == 1 or not is_missing(text))]
