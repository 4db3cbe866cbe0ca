"""Matching the nodes of two files: by their ids, or else by their order."""

import os
import re
from collections.abc import Collection, Iterable
from dataclasses import replace

import numpy as np
import pandas as pd

from nodewave.errors import InputError, advice, argument
from nodewave.files.cells import words
from nodewave.files.cells.dates import is_date
from nodewave.files.cells.numbers import is_number, parse_number
from nodewave.files.cells.text import as_text, as_texts, loose
from nodewave.files.recipe import Recipe
from nodewave.files.sheets import Sheet
from nodewave.files.tables.layout import Layout
from nodewave.graph.labels import listed

_MOST_WORDS = 12  # The runs of words grow with the square of their number.
_JUDGED_ROWS = 20  # Enough to show the size of the values.


def layout_ids(layout: Layout) -> pd.Index:
    return pd.Index(layout.ids, object)


def ids_of(labels: pd.Index) -> pd.Index:
    """Labels as the text that a file would have for them."""
    if labels.dtype.kind in "iu":
        return pd.Index(list(map(str, labels.tolist())), object)
    return pd.Index([as_text(x if isinstance(x, float) else str(x)) for x in labels], object)


def best_join(
    layout: Layout, id_lists: list[pd.Index], recipe: Recipe, may_trim: bool
) -> tuple[int, Layout]:
    """The number of the list that matches most ids, and the layout with the ids of that list.

    Ids are matched by their text unless more match as numbers, or, where `may_trim` and none
    matches, without a common prefix or by some of their words. What it takes goes into the recipe.
    """
    ids, table = layout_ids(layout), layout.table

    def in_their_spelling(others: pd.Index, rule: str, prefix: str) -> pd.Index:
        if rule == "words":
            return _contained(ids, others)
        keys = [[text.removeprefix(prefix) for text in side] for side in (ids, others)]
        own, theirs = keys if rule == "text" else ([*map(loose, side)] for side in keys)
        spelling = dict(zip(theirs[::-1], others[::-1], strict=True))
        return ids.where(ids.isin(others), pd.Index(list(map(spelling.get, own, ids)), object))

    def count(k: int, rule: str, prefix: str) -> int:
        found = in_their_spelling(id_lists[k], rule, prefix)
        return int(found.isin(id_lists[k]).sum()) if found.is_unique or recipe.join else 0

    every = range(len(id_lists))
    rules = ["text"] if ids.isin(id_lists[0]).all() else ["text", "number"]
    rules = [recipe.join] if recipe.join else rules
    ways = [(k, rule, recipe.id_prefix or "") for rule in rules for k in every]
    counts = {way: count(*way) for way in ways}
    if may_trim and recipe.id_prefix is None and not any(counts.values()):
        tried = [(k, rules[-1], x) for k in every for x in _prefixes(ids) + _prefixes(id_lists[k])]
        tried += [] if recipe.join else [(k, "words", "") for k in every]
        counts |= {way: n for way in tried if 2 * (n := count(*way)) > len(ids)}
    k, rule, prefix = max(counts, key=counts.__getitem__)
    if not (found := in_their_spelling(id_lists[k], rule, prefix)).is_unique:
        raise InputError(
            f"Ids of {table.name} are alike as numbers: "
            f"{listed(layout.ids[found.duplicated(keep=False)])}. Spell each in one way."
        )
    if len(changed := np.flatnonzero(found != ids)):
        recipe.join, recipe.id_prefix = rule, prefix or None
        how = (
            f"without the prefix {prefix!r}"
            if prefix
            else "as numbers, or in any case and punctuation"
        )
        how = "by some of their words" if rule == "words" else how
        table.notes.append(
            f"The ids of {table.name} were matched {how}: "
            f"{ids[changed[0]]!r} is {found[changed[0]]!r}."
        )
    return k, replace(layout, ids=np.array(found, object))


def _contained(ids: pd.Index, others: pd.Index) -> pd.Index:
    """For each id, the longest name among its words, as S4 is in "Dock (S4)". Else itself."""
    names = {tuple(re.findall(r"[^\W_]+", words.plain(name))): name for name in others}
    found = []
    for text in ids:
        own = tuple(re.findall(r"[^\W_]+", words.plain(text))[:_MOST_WORDS])
        runs = (own[k : k + n] for n in range(len(own), 0, -1) for k in range(len(own) - n + 1))
        found.append(next((names[run] for run in runs if run in names), text))
    return pd.Index(found, object)


def _prefixes(ids: Iterable[str]) -> list[str]:
    """What all ids begin with. One or two digits could be cut off any numbers by chance."""
    common = os.path.commonprefix(list(ids))[:40]  # noqa: RUF071
    starts = (common[:k] for k in range(1, len(common) + 1))
    return [start for start in starts if not re.fullmatch(r"\d{1,3}", start)]


def require_match(ids: pd.Index, name: str, known: pd.Index, other: str) -> None:
    """Refuse ids that cannot be meant as the `known` ones, or that are those, spelt otherwise."""
    unmatched, unused = ids.difference(known, sort=False), known.difference(ids, sort=False)
    if len(unmatched) == 0:
        return
    spellings = {loose(text): text for text in unused}
    if near := [text for text in unmatched if loose(text) in spellings]:
        raise InputError(
            f"{name} has the node {near[0]!r} where {other} has {spellings[loose(near[0])]!r}. "
            + advice("To match the ids as numbers and in any case, set {join:number}.")
        )
    if len(unmatched) == len(ids):
        in_order = advice(" If both list the nodes in the same order, set {join:order}.")
        raise InputError(
            f"No id of {name} is a node of {other}: the one has {listed(ids)}, the other "
            f"{listed(known)}. "
            + advice("Use the same ids in both, or set {node_column}.")
            + (in_order if len(ids) == len(known) else "")
        )
    counts_up = set(ids.union(known)) == set(map(str, range(len(ids) + 1)))
    if len(ids) > 2 and {*unmatched, *unused} == {"0", str(len(ids))} and counts_up:
        first = 0 if "0" in unmatched else 1
        raise InputError(
            f"{name} counts its nodes from {first}, and {other} from {1 - first}. Renumber one."
        )


def ids_in_header(sheet: Sheet, n_nodes: int | None, known: Collection[str]) -> list[str]:
    """The ids in the first row, if it plainly has one for each node, and they are not `known`.

    Without help, a header of sensor numbers would be taken for a row of values.
    """
    rows = np.flatnonzero(sheet.filled.any(axis=1))
    if len(rows) < 2:
        return []
    names, below = as_texts(sheet.cells[rows[0]]), sheet.cells[rows[1 : _JUDGED_ROWS + 1]]
    has_times = words.is_time_name(names[0]) or is_date(str(below[0, 0]))
    ids, below = names[int(has_times) :], below[:, int(has_times) :]
    is_whole = len(set(ids) - {""}) == len(ids) == (n_nodes or len(ids)) > 1
    if not is_whole or 2 * sum(text in known for text in ids) > len(ids):
        return []
    values = [min(found.values()) for cell in below.flat if (found := parse_number(cell))]
    if not values or any(map(is_date, ids)):
        return []
    if all(text.isdecimal() for text in ids):
        are_years = all(len(x) == 4 and x[:2] in ("19", "20") for x in ids)
        is_square = len(rows) - 1 == n_nodes and are_years
        are_names = has_times or (min(map(float, ids)) > max(values) and not is_square)
    else:
        usual = words.ID | words.NAME | words.VALUE
        is_described = any(words.mentions(x, usual) for x in ids if not any(map(str.isdigit, x)))
        is_described |= bool(words.position_columns(list(ids)))
        has_ids_below = all(cell in known or not is_number(cell) for cell in as_texts(below[:, 0]))
        is_tall = n_nodes is not None and len(rows) - 1 > n_nodes
        are_names = is_tall and not (is_described or has_ids_below or any(map(is_number, ids)))
    return list(ids) if are_names else []


def require_same_count(layout: Layout, n_nodes: int, name: str) -> None:
    if len(layout.ids) != n_nodes:
        raise InputError(
            argument("join", "order")
            + f" needs as many nodes in {layout.table.name} as in {name}, and they have "
            f"{len(layout.ids):,} and {n_nodes:,}."
        )
