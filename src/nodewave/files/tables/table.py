"""The table in a sheet: named columns over rows of data."""

from collections.abc import Iterable, Sequence
from dataclasses import replace
from difflib import get_close_matches
from functools import cached_property, partial
from typing import Any

import numpy as np
import pandas as pd

from nodewave.errors import InputError, advice, argument, warn
from nodewave.files.cells.dates import fiscal_years, in_iso
from nodewave.files.cells.numbers import NumberReader, is_missing, parse_number
from nodewave.files.cells.text import as_text, as_texts, fits, loose, quoted
from nodewave.files.recipe import Recipe
from nodewave.files.sheets import Sheet
from nodewave.files.sheets.fixed import aligned_widths, read_fixed
from nodewave.files.tables.extent import find_extent, header_names, renamed
from nodewave.graph.labels import listed
from nodewave.runtime.arrays import Floats, Ints, Mask, Values, evenly

_SAMPLE_ROWS = 200  # Enough to tell what kind of column it is.


class NoSuchColumnError(InputError):
    """An option names a column that the table does not have."""


class NoRowsError(InputError):
    """A file has a header alone."""


class KnownIds(dict[str, None]):
    """The ids of the nodes. `others` has further names that a table may use for them."""

    def __init__(
        self, ids: Iterable[str], others: Iterable[str] = (), join: str | None = None
    ) -> None:
        super().__init__(dict.fromkeys(ids))
        self._others, self._join = set(others), join

    def __contains__(self, text: object) -> bool:
        is_loose = self._join == "number"
        return super().__contains__(text) or (is_loose and self.count([str(text)]) > 0)

    def count(self, texts: Iterable[str]) -> int:
        """How many of these texts may be joined to a node."""
        if self._join == "text":
            return sum(text in self or text in self._others for text in texts)
        return sum(loose(text) in self._loose for text in texts)

    @cached_property
    def _loose(self) -> set[str]:
        return set(map(loose, [*self, *self._others]))


class Table:
    """Rows and columns are numbered as in the sheet.

    Attributes:
        header: The row of the column names, or None.
        all_rows: The rows of data.
        rows: Those of them that `where` keeps.
        filtered: The columns that `where` or `variables` choose rows by.
        names: The name of each column of the sheet, "" where it has none.
        columns: The columns in use: neither empty nor to be ignored.
        unused: Those that were guessed to be of no use.
        known: The ids of the nodes, as text, if a graph or a table of nodes has given them.
    """

    def __init__(
        self,
        sheet: Sheet,
        recipe: Recipe,
        known: KnownIds,
        extent: tuple[int | None, Ints] | None = None,
    ) -> None:
        """`extent` has the header and the rows of data, if they need not be looked for."""
        self.sheet, self.recipe, self.known = sheet, recipe, known
        self.name, self.notes = sheet.name, sheet.notes
        self.header, self.all_rows = extent or find_extent(sheet, recipe, known)
        self.rows = self.all_rows
        if len(self.rows) == 0:
            raise NoRowsError(f"{self.name} has a header and no rows of data.")
        used = self.rows if self.header is None else np.append(self.rows, self.header)
        if sheet.text and np.ptp(sheet.widths[used]):
            self.sheet = sheet = self._realigned(sheet.text)
        self.names = self._names()
        if extent is None:  # Files that were stacked have their final names.
            self.names = [self.date_in(x) or x for x in fiscal_years(renamed(self.names, recipe))]
        if n_names := len(recipe.names):
            has_more = sheet.filled[self.rows, n_names:].any() and sheet.origins is None
            if len(self.names) < n_names or has_more:
                raise InputError(f"{self.name} does not have the {n_names} columns of the recipe.")
            self.names[:n_names] = recipe.names
        self.numbers = NumberReader(
            self.name,
            partial(sheet.containing, self.all_rows),
            semicolons=sheet.separator == ";",
            decimal=recipe.decimal,
            missing=recipe.missing,
            accounting=recipe.accounting is not False,
            good_flags=() if recipe.flag_columns else recipe.good_flags,
            single_precision=sheet.single_precision,
        )
        self._texts: dict[int, Values] = {}
        self._samples: dict[int, list[str]] = {}
        self._titles = {self.title(k): k for k in reversed(range(len(self.names)))}
        if self.header and all(x.startswith("#") for x in self.names):  # Tags below the names.
            above = as_texts(sheet.cells[self.header - 1])
            self._titles = dict(zip(above, range(len(above)), strict=True)) | self._titles
        self.filtered: set[int] = set()
        self.unused: list[int] = []
        for name, wanted in (recipe.where or {}).items():
            self.keep_rows(name, wanted, "where")
        self._has_data = np.ravel(sheet.filled[self.rows].any(axis=0))
        self.leave_out_ignored()
        if self.header is not None:
            sheet.require_calculated(self.header, self.columns)

    def leave_out_ignored(self) -> None:
        ignored = set(self.find_each(self.recipe.ignore_columns, "ignore_columns"))
        is_used = self._has_data | list(map(bool, self.names))
        self.columns = [k for k in np.flatnonzero(is_used).tolist() if k not in ignored]
        if not self.columns:
            raise InputError(argument("ignore_columns") + f" leaves no column of {self.name}.")

    def text(self, row: Any, column: Any) -> str:
        return as_text(self.sheet.cells[row, column])

    def date_in(self, text: str) -> str | None:
        """The date in ISO 8601, if the recipe has a `date_format` and the text fits it."""
        form = self.recipe.date_format
        return in_iso(text, form, self.recipe.month_names) if form else None

    def texts(self, column: int) -> Values:
        """A column's cells as text."""
        if column not in self._texts:
            self._texts[column] = as_texts(self.sheet.cells[self.rows, column])
        return self._texts[column]

    def n_distinct(self, column: int) -> int:
        return len(pd.unique(self.texts(column)))

    def determines(self, column: int, *others: int) -> bool:
        """Whether rows that agree in a column always agree in the others too."""
        groups = pd.factorize(self.texts(column))[0]
        return all(is_constant_within(groups, self.texts(k)) for k in others)

    def sample(self, column: int) -> list[str]:
        """Some of a column's cells that are not missing, as text."""
        if column not in self._samples:
            texts = as_texts(self.sheet.cells[evenly(self.rows, _SAMPLE_ROWS), column])
            self._samples[column] = [text for text in texts if not is_missing(text)]
        return self._samples[column]

    def plain_numbers(self, rows: Ints, columns: Ints) -> Floats:
        """What can be read without a look at the text: NaN for a row of −1, and inf for the rest.

        In a large text file that is every plainly written number, and every empty cell.
        """
        if isinstance(self.sheet.cells, np.ndarray) or len(self.numbers.marks) != 1:
            return np.where(rows < 0, np.nan, np.inf)
        values = self.sheet.cells.plain_numbers(rows, columns, *self.numbers.marks)
        for number in self.numbers.missing_numbers:
            values[values == number] = np.nan
        values[rows < 0] = np.nan
        return values

    def filters_with(self, column: str, value: Any) -> dict[str, Any]:
        """The user's `where` and one more condition, to be advised in a message."""
        given = {k: list(v) if len(v) > 1 else v[0] for k, v in (self.recipe.where or {}).items()}
        return given | {column: value}

    def missing_error(self, row: Any, column: int, what: str, remedy: str = "") -> InputError:
        """The error for an empty cell in a column that says where a value belongs."""
        others = self.filters_with(f"{self.reference(column)}!", self.text(row, column))
        remedy += advice("To leave out such rows, set {where}.", where=others)
        return InputError(f"{self.place(row, column)}: {what} is missing. " + remedy)

    def title(self, column: int) -> str:
        """A column's name, or one made of its number."""
        return self.names[column] or f"column {column + 1}"

    def listed(self, columns: Sequence[int]) -> str:
        return listed([self.title(k) for k in columns], 6)

    def place(self, row: Any, column: Any) -> str:
        """Where a cell stands, for a message."""
        if not self.names[column] or row == self.header:
            return self.sheet.place(row, column)
        return f"{self.sheet.place(row)}, column {quoted(self.names[column])}"

    def reference(self, *columns: int) -> str:
        """The name by which `find` finds a column, or `find_all` several."""
        titles = {k: self.title(k) for k in columns}
        return ",".join(
            title
            if self._titles[title] == k and not (columns[1:] and "," in title)
            else f"column {k + 1}"
            for k, title in titles.items()
        )

    def find_all(self, names: str | None, option: str) -> list[int]:
        """The columns of an option that may name several, with commas between."""
        parts = [names] if not names or self.has(names) else map(str.strip, names.split(","))
        return [self.find(name, option) for name in parts if name]

    def find_each(self, names: Iterable[str], option: str) -> list[int]:
        """The columns of a list, in which * stands for any text. It finds no ignored signal."""
        found = []
        for name in names:
            is_pattern = "*" in name and not self.has(name)
            titles = map(self.title, range(len(self.names))) if is_pattern else ()
            alike = [x for x in titles if fits(x, name)]
            columns = {self._titles[x] for x in alike} or {self.find(name, option)}
            if alike and option == "signal_columns":
                columns -= {*self.find_each(self.recipe.ignore_columns, "ignore_columns")}
            if not columns:
                raise InputError(argument("ignore_columns") + f" leaves no column for {name!r}.")
            found += sorted(columns)
        return found

    def has(self, name: str) -> bool:
        return any(name.casefold() == own.casefold() for own in self._titles)

    def find(self, name: str, option: str) -> int:
        """The column that an option names, in any case, or numbers from 1."""
        if name in self._titles:
            return self._titles[name]
        titles = [self.title(k) for k in range(len(self.names))]
        folded = [title.casefold() for title in titles]
        if folded.count(name.casefold()) == 1:
            return folded.index(name.casefold())
        number = name.removeprefix("column ")
        if number.isdecimal() and len(number) < 10 and 1 <= int(number) <= len(titles):
            return int(number) - 1
        close = get_close_matches(name, titles, 1)
        hint = f"Did you mean {close[0]!r}?" if close else f"It has {listed(titles, 8)}."
        raise NoSuchColumnError(
            f"{self.name} has no column {name!r}, which " + argument(option) + f" names. {hint}"
        )

    def matches(self, column: int, value: str) -> Mask:
        """The rows with a value. If none has it, those with it in another case, or as a number."""
        codes, texts = pd.factorize(self.texts(column))
        found = texts == as_text(value)
        found = found if found.any() else np.array([_is_alike(text, value) for text in texts])
        return found[codes]

    def keep_rows(self, name: str, wanted: tuple[str, ...], option: str) -> None:
        """Keep the rows that have one of these values in a column. After "name!", the others."""
        is_negated = name.endswith("!") and not self.has(name)
        column = self.find(name[:-1].rstrip() if is_negated else name, option)
        kept = np.zeros(len(self.rows), bool)
        for value in wanted:
            # Tomorrow's file may have no row that lacks its id.
            if not (found := self.matches(column, value)).any() and (value or not is_negated):
                raise InputError(
                    f"No row of {self.name} has {value!r} in {self.title(column)!r}, as "
                    + argument(option)
                    + f" asks. The column has {listed(pd.unique(self.texts(column)), 20)}."
                )
            kept |= found
        if not wanted:
            raise InputError(argument(option) + f" has no value for {name!r}.")
        if not (kept := kept ^ is_negated).any():
            raise InputError(argument(option) + f" leaves no row of {self.name}.")
        self.rows, self._texts, self._samples = self.rows[kept], {}, {}
        self.filtered |= set() if is_negated else {column}
        self.notes.append(
            f"Kept the {kept.sum():,} of {len(kept):,} rows that {'do not ' * is_negated}have "
            f"{listed(wanted)} in {self.title(column)!r}."
        )

    def _realigned(self, text: str) -> Sheet:
        """Blanks part the rows unevenly. Their columns may have fixed widths instead."""
        sheet, lines = self.sheet, text.split("\n")
        header = None if self.header is None else lines[self.header]
        is_commented = (header or "").startswith("# ")
        if self._has_row_names() or len(sheet.cells) != sheet.lines[-1] or is_commented:
            return sheet
        if not (widths := aligned_widths(header, [lines[row] for row in self.rows])):
            return sheet
        self.recipe.widths, self.recipe.separator = widths, None
        self.recipe.header_row = 0 if self.header is None else self.header + 1
        self.notes.append(f"{self.name} has {len(widths)} columns of fixed widths.")
        fixed = read_fixed(self.name, text, widths, self.recipe.header_row)
        return replace(fixed, notes=self.notes, units=sheet.units)

    def _names(self) -> list[str]:
        cells, widths = self.sheet.cells, self.sheet.widths
        names = [""] * cells.shape[1] if self.header is None else list(as_texts(cells[self.header]))
        is_as_written = self.sheet.origins is None and self.sheet.frame is None
        if self.header is not None and self.recipe.header_lines and is_as_written:
            names = header_names(cells[self.header : self.header + self.recipe.header_lines])
        if self.sheet.dialect is None:
            return names
        width = widths[self.rows[0] if self.header is None else self.header]
        if self._has_row_names():
            return ["", *names[:-1]]
        if self.sheet.separator == " " and names[0] == "#":  # numpy.savetxt comments its header.
            return [*names[1:], ""]
        self._require_width(int(width))
        return [names[0].removeprefix("# "), *names[1:]]

    def _has_row_names(self) -> bool:
        """R leaves the first column, of row names, out of the header."""
        width = self.sheet.widths[self.rows[0] if self.header is None else self.header]
        if (self.sheet.widths[self.rows] != width + 1).any():
            return False
        first, last = self.sheet.cells[self.rows, 0], self.sheet.cells[self.rows, width]
        is_like_r = self.sheet.separator in (" ", "\t") and len(set(first)) == len(first)
        return is_like_r and bool((last != "").any())

    def _require_width(self, width: int) -> None:
        sheet, widths = self.sheet, self.sheet.widths[self.rows]
        first = "the first row" if self.header is None else "the header"
        uneven = sheet.filled[self.rows, width:].any(axis=1)
        if sheet.separator == " ":  # With blanks between cells, nothing says which one is empty.
            uneven |= widths < width
        if uneven.any():
            k = np.argmax(uneven)
            raise InputError(
                f"{sheet.place(self.rows[k])} has {widths[k]} cells, and {first} has {width}. "
                f"Put quotation marks around a cell that holds {sheet.separator!r}, write NA for "
                + advice("a gap, or set {separator} or {header_row}.")
            )
        named = width if self.header is None else np.flatnonzero(sheet.filled[self.header])[-1] + 1
        if (short := widths < named).any():
            k = np.argmax(short)
            warn(
                f"{sheet.place(self.rows[k])} has {widths[k]} cells, and {first} has {named}. "
                f"What lacks at the end of a row was read as gaps ({short.sum():,} short in all)."
            )


def is_constant_within(groups: Ints, cells: Values) -> bool:
    """Whether rows of one group never differ."""
    some = np.empty(groups.max() + 1, object)
    some[groups] = cells
    return bool((some[groups] == cells).all())


def _is_alike(text: str, value: str) -> bool:
    number = parse_number(value).get(".")
    return text.casefold() == as_text(value).casefold() or number in parse_number(text).values()
