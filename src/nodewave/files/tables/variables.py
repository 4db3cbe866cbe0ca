"""Which quantity a column of values holds: its variable and its unit."""

import re

import pandas as pd

from nodewave.errors import InputError, argument
from nodewave.files.cells import words
from nodewave.files.cells.dates import is_date
from nodewave.files.cells.numbers import is_missing, is_number
from nodewave.files.cells.text import as_texts
from nodewave.files.tables.columns import has_fractions
from nodewave.files.tables.table import Table
from nodewave.graph.labels import listed
from nodewave.runtime.arrays import Ints

MOST_LISTED = 60  # NOAA's daily summaries have some 50 variables.
_ANY_QUANTITY = frozenset(
    {"result", "concentration", "conc", "level", "amount", "messwert", "valore", "data"}
    | {"arithmetic", "mean", "average", "sample", "measure", "measured"}
)
_CODES = words.ID | {"parameter", "param", "pollutant", "element", "magnitud", "contaminant"}


def variable_columns(table: Table) -> list[int]:
    """The columns that are named as one that tells variables apart, and have no amounts."""
    return [
        k
        for k in table.columns
        if words.is_variable_name(table.names[k]) and not _has_amounts(table, k)
    ]


def quantity(
    table: Table, rows: Ints, value: int, keys: set[int], remark: str = ""
) -> tuple[str | None, str | None]:
    """The name and the unit of what a column of values holds on these rows.

    `keys` are the columns of ids and times, and `remark` is added to an error.

    Raises:
        InputError: If other columns say that it mixes variables or units, and `where` has not
            asked for that.
    """
    name, is_spread = table.names[value], table.recipe.across in ("hours", "days", "months")
    units = [k for k in table.columns if words.is_unit_name(table.names[k])]
    is_general = is_spread or words.is_called(name, words.VALUE | _ANY_QUANTITY)
    # Beside dated columns, a variable and a unit together can only be those of the values.
    is_general |= is_date(name) and bool(units and variable_columns(table))
    is_general |= table.recipe.variable_column is not None
    variables = [k for k in variable_columns(table) if is_general and k not in {value, *keys}]
    units = [k for k in units if k not in {value, *keys} and not _has_amounts(table, k)]
    units = [k for k in units if is_general or k == value + 1]
    rows = rows[(is_spread or is_date(name)) | table.sheet.filled[rows, value]]
    kinds = {k: _kinds(table, rows, k) for k in variables + units}
    for k, found in kinds.items():
        if len(set(map(plain_unit, found))) > 1 and k not in table.filtered:
            every = ", or take all with " + argument("variables", "all")
            raise InputError(
                f"{table.name} mixes several {'units' if k in units else 'variables'}: "
                f"the column {table.title(k)!r} has {listed(found, MOST_LISTED)}. "
                "Choose one, as in "
                + argument("where", table.filters_with(table.title(k), found[0]))
                + ("" if k in units or table.recipe.variables else every)
                + f".{remark}"
            )
    own = None if is_date(name) or is_spread else table.title(value)
    name = next((kinds[k][0] for k in variables if len(kinds[k]) == 1), own)  # type: ignore[assignment]
    in_brackets = re.search(r"[\[(](.+)[\])]$", own or "")
    return name, next(
        (kinds[k][0] for k in units if len(kinds[k]) == 1), in_brackets and in_brackets[1]
    )  # type: ignore[return-value]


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
