"""What the tables of a data set say beside the signals: names, elevation, other columns."""

import re

import pandas as pd

from nodewave.errors import InputError, argument
from nodewave.files.bundled import BUNDLED
from nodewave.files.cells import words
from nodewave.files.dataset import Dataset
from nodewave.files.joining import ids_of
from nodewave.files.tables.positions import read_node_column


def node_names(dataset: Dataset) -> pd.Series | None:
    """A name for people to read, by node label, or None if the tables have no such column.

    A node without a name has "".
    """
    attributes = dataset.attributes
    texts = [name for name, column in attributes.items() if column.dtype.kind not in "biuf"]
    # A column with few different texts, such as "Indicator Name", names something else.
    texts = [name for name in texts if 2 * attributes[name].nunique() > attributes[name].count()]
    named = [name for name in texts if words.mentions(str(name), words.NAME)]
    named += [name for name in texts if words.is_called(str(name), words.NODE)]
    # Else any text in words that differs for every node, such as "Autauga, Alabama".
    named = named or [name for name in texts if _is_unique_wording(attributes[name])]
    if not named:
        return None
    # Of "State Name" and "Site Name", the one that tells more nodes apart.
    return attributes[max(named, key=lambda name: attributes[name].nunique())].fillna("")


def _is_unique_wording(column: pd.Series) -> bool:
    is_wording = (re.fullmatch(r"(?s)\D*[a-z]{2}\D*", str(x)) for x in column[:20])
    return column.is_unique and all(is_wording)


def elevation_column(dataset: Dataset) -> str | None:
    """The name of the attribute that holds the height of the nodes, if one does and it varies."""
    for name, column in dataset.attributes.items():
        is_varied_number = column.dtype.kind in "iuf" and column.nunique() > 1
        if is_varied_number and words.mentions(str(name), words.HEIGHT):
            return str(name)
    return None


def variable_name(dataset: Dataset) -> str | None:
    """What all signals measure, if the file says so: its column of values, or its variable."""
    found = dataset._tables[-1].variable if dataset._tables else None
    chosen = dataset.recipe.variables
    return found or (chosen[0] if len(chosen) == 1 and chosen != ("all",) else None)


def variable_title(dataset: Dataset) -> tuple[str | None, str | None]:
    """A name for people to read and a unit, each if the files give one for all signals."""
    name, unit, recipe = variable_name(dataset), dataset.unit, dataset.recipe
    if dataset.signals.columns.nlevels > 1 or isinstance(unit, dict):
        return None, None
    if dataset.name in BUNDLED:
        return BUNDLED[dataset.name].variable, unit
    for title, column in dataset.attributes.items():
        is_named = words.is_variable_name(str(title)) and not words.mentions(str(title), words.ID)
        if name is None and is_named and column.nunique() == 1:
            name = str(column.dropna().iloc[0])
    if name is None:
        only = dataset.signals.columns[0] if dataset.signals.shape[1] == 1 else None
        return only if isinstance(only, str) and not only[:1].isdigit() else None, unit
    if name.isdecimal():  # A code, which means little without the name of its column.
        filters = (key for key, kept in (recipe.where or {}).items() if name in kept)
        name = f"{next(filters, recipe.variable_column or 'variable')} {name}"
    if (found := re.fullmatch(r"(.+?) *[\[(]([^()]+)[\])]", name)) and unit in (None, found[2]):
        name, unit = found.groups()
    return f"Increase of {name}" if recipe.increments else name, unit


def unit_of(dataset: Dataset, variable: str) -> str | None:
    """The unit of one of several variables, as stated or from a row of units below the header."""
    if isinstance(dataset.unit, dict):
        return dataset.unit.get(variable)
    units = dataset._tables[-1].table.sheet.units if dataset._tables else {}
    return dataset.unit or units.get(variable)


def column_by_node(dataset: Dataset, name: str, option: str) -> pd.Series:
    """A column of numbers that describes the nodes, from either table. `option` named it."""
    if name in dataset.attributes and dataset.attributes[name].dtype.kind in "iuf":
        return dataset.attributes[name].astype(float)
    tables = [layout for layout in dataset._tables if layout.kind != "times"]
    if not tables:
        raise InputError(
            argument(option) + f" names {name!r}, which is no file, and no column of nodes."
        )
    layout = next((layout for layout in tables if name in layout.table.names), tables[0])
    column = layout.table.find(name, option)
    values = pd.Series(
        read_node_column(layout, column), layout.ids, name=layout.table.title(column)
    )
    return values.reindex(ids_of(dataset.graph.labels)).set_axis(dataset.graph.labels)
