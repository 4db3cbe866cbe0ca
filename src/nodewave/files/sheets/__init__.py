"""Grids of cells in text files, workbooks and Parquet files."""

import re
from dataclasses import replace

from nodewave.files.decoding import decode
from nodewave.files.recipe import Recipe
from nodewave.files.sheets.delimited import read_delimited
from nodewave.files.sheets.fixed import known_format, read_fixed
from nodewave.files.sheets.frames import read_parquet
from nodewave.files.sheets.sheet import Sheet
from nodewave.files.sheets.workbook import read_old_workbook, read_workbook
from nodewave.files.source import Source

# SDMX's tables, such as Eurostat's, pack their keys into the first column: "unit,geo\time".
_PACKED_KEYS = re.compile(r"(\w+,)+\w+\\\w+\t")


def is_binary_sheet(source: Source) -> bool:
    return source.is_zip or source.is_old_workbook or source.data.startswith(b"PAR1\x15")


def read_sheet(source: Source, recipe: Recipe) -> Sheet:
    """The cells of a file, whose kind is told by its content. Guesses go into `recipe`."""
    if source.is_zip:
        sheet = read_workbook(source, recipe.sheet)
        recipe.sheet = recipe.sheet or (sheet.workbook and sheet.workbook[1])
        return sheet
    if source.is_old_workbook:
        return read_old_workbook(source, recipe.sheet)
    if is_binary_sheet(source):
        return read_parquet(source)
    text = decode(source, recipe.encoding)
    recipe.encoding = text.encoding
    if _PACKED_KEYS.match(text.content):
        unpacked = re.sub(r"\\\w+", "", text.content, count=1).replace(",", "\t")
        text = replace(text, content=unpacked, data=None)
    for name, value in known_format(text.content).items():
        setattr(recipe, name, getattr(recipe, name) or value)
    if recipe.widths:
        return read_fixed(source.name, text.content, recipe.widths, recipe.header_row)
    sheet = read_delimited(source.name, text, recipe.separator, lazy=True)
    is_unset, recipe.separator = recipe.separator is None, sheet.separator
    return replace(sheet, text=text.content) if is_unset and sheet.separator == " " else sheet
