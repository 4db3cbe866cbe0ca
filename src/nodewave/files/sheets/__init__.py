"""Grids of cells in text files, workbooks and Parquet files."""

from nodewave.files.decoding import decode
from nodewave.files.recipe import Recipe
from nodewave.files.sheets.delimited import read_delimited
from nodewave.files.sheets.parquet import read_parquet
from nodewave.files.sheets.sheet import Sheet
from nodewave.files.sheets.workbook import read_workbook
from nodewave.files.source import Source


def is_binary_sheet(source: Source) -> bool:
    return source.is_zip or source.data.startswith(b"PAR1\x15")


def read_sheet(source: Source, recipe: Recipe) -> Sheet:
    """The cells of a file, whose kind is told by its content. Guesses go into `recipe`."""
    if source.is_zip:
        sheet = read_workbook(source, recipe.sheet)
        recipe.sheet = sheet.workbook and sheet.workbook[1]
        return sheet
    if is_binary_sheet(source):
        return read_parquet(source)
    text = decode(source, recipe.encoding)
    recipe.encoding = text.encoding
    sheet = read_delimited(source.name, text, recipe.separator, lazy=True)
    recipe.separator = sheet.separator
    return sheet
