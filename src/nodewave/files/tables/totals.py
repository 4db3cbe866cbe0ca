"""Nodes that stand for others, as a nation does among its regions."""

import re

import numpy as np
import pandas as pd

from nodewave.errors import advice, warn
from nodewave.files.cells import words
from nodewave.files.cells.text import as_texts, fits, without_common_ends
from nodewave.files.tables.columns import FIRST_COLUMNS, is_numeric
from nodewave.files.tables.layout import Layout
from nodewave.files.tables.table import is_constant_within
from nodewave.graph.labels import listed
from nodewave.runtime.arrays import Floats, Values, evenly

_REVISED = 0.002  # By this share a total may differ from its parts, over all times.
_ROUGHLY = 0.02  # Chained prices and rounded counts miss their totals by a percent or so.
_FEW_NODES = 8  # Of so few, a large one may well be a third of all.
_MOST_PARTS = 120  # A regression on more nodes takes longer than the reading does.
_MOST_NAMES = 5000  # Longer lists are of sensors or small places, and slow to go through.
_EXACT = 0.1  # Neighbours predict one real site up to a few times better than another, not ten.


def summed_steps(n_nodes: int) -> int:
    """How many steps to add up: more than add up by chance, but fewer where each takes long."""
    return 200 if n_nodes < 1000 else 30


@np.errstate(over="ignore", invalid="ignore")  # A code for a gap may be as large as 1e308.
def totals(values: Floats) -> list[int]:
    """The column of times × nodes that is the sum of three or more others, if just one is."""
    # Where regions were split or merged, no time has them all.
    is_whole = np.isfinite(values).all(axis=1)
    is_judged = is_whole if is_whole.any() else np.isfinite(values).sum(axis=1) > 3
    values = np.nan_to_num(values[is_judged])
    # The parts are rounded, and now and then one is revised while the sum is not.
    sums = values.sum(axis=1, keepdims=True)
    adds_up = np.abs(2 * values - sums) <= 1e-3 * np.abs(sums)
    found = np.flatnonzero(adds_up.sum(axis=0) > 0.9 * len(values)).tolist()
    is_clear = values.shape[1] > 3 and len(found) == 1 and len(np.unique(values[:, found])) > 3
    return found if is_clear else []


@np.errstate(over="ignore", invalid="ignore")
def subtotals(values: Floats) -> list[int]:
    """The columns of times × nodes that are the sum of two or more directly after or before."""
    if np.fmin.reduce(values, axis=None, initial=0) < 0:
        return []
    found, values = [], np.nan_to_num(values)
    for order in (np.arange(values.shape[1]), np.arange(values.shape[1])[::-1]):
        # The sums over all times say where a run would have to end.
        sums = values.sum(axis=0)[order]
        running = np.cumsum(sums)
        ends = np.searchsorted(running, running + (1 - _REVISED) * sums).clip(max=len(sums) - 1)
        for k in np.flatnonzero(np.abs(running[ends] - running - sums) < _REVISED * sums):
            total, parts = values[:, order[k]], values[:, order[k + 1 : ends[k] + 1]]
            adds_up = np.isclose(parts.sum(axis=1), total, 1e-3, 0)[total > 0]
            if adds_up.mean() > 0.9 and parts.any(axis=0).sum() > 1 and len(set(total)) > 9:
                found.append(int(order[k]))
    return sorted(set(found))


def near_totals(values: Floats) -> list[int]:
    """The largest of many nodes, if it is mostly half of their sum or more, or else a third.

    It is a third if the groups of nodes have rows too. Estimates, such as real GDP, add up roughly.
    """
    values = np.nan_to_num(values[np.isfinite(values).mean(axis=1) > 0.9]).clip(0, 1e100)
    values = values[values.any(axis=1)]
    if len(values) < 4 or values.shape[1] <= _FEW_NODES:
        return []
    largest = int(np.argmax(values.sum(axis=0)))
    shares = values[:, largest] / values.sum(axis=1)
    fitting = 2 * shares > 1 - _ROUGHLY, np.abs(3 * shares - 1) < _ROUGHLY
    return [largest] if any(np.mean(each) > 0.8 for each in fitting) else []


def weighted_means(values: Floats) -> list[int]:
    """The column of times × nodes that is a weighted mean of the others, if one is.

    That is the one that least squares predicts best, if it does so far better than it predicts the
    rest without it, and with positive weights that add up to 1.
    """
    if not 3 < (n_nodes := values.shape[1]) <= _MOST_PARTS:
        return []
    values = values[evenly(np.flatnonzero(np.isfinite(values).all(axis=1)), 10 * _MOST_PARTS)]
    if len(values) < 2 * n_nodes or not 0 < np.abs(values).max() < 1e100:
        return []
    products = values.T @ values
    products += 1e-12 * products.max() * np.eye(n_nodes)  # An exact mean would make it singular.
    precision = np.linalg.inv(products)
    best = int(np.argmax(precision.diagonal()))
    others = np.delete(np.arange(n_nodes), best)
    weights = -precision[best, others] / precision[best, best]
    usual = np.median(np.linalg.inv(products[np.ix_(others, others)]).diagonal())
    is_mean = abs(weights.sum() - 1) < 0.02 and weights.max() < 0.8 and weights.min() > -0.01
    is_of_most = np.median(weights) > 0.1 / n_nodes
    return [best] if is_mean and is_of_most and usual < _EXACT**2 * precision[best, best] else []


def warn_of_totals(layout: Layout, values: Floats | None) -> None:
    """Warn of nodes that their values, nodes × times, or their names show to be totals."""
    found, what = ([], "") if values is None else _by_values(values, layout.kind == "times")
    columns = _node_texts(layout)
    if values is not None and not found:
        found, what = _within_groups(values, columns), "the sum of a group of nodes"
    named = {k: name for k, name in _by_names(layout, columns).items() if k not in found}
    if values is not None and (found or named):  # One total hides another.
        rest = np.delete(np.arange(len(values)), [*found, *named])
        named |= {int(rest[k]): layout.ids[rest[k]] for k in _by_values(values[rest], False)[0]}
    if not (found or named):
        return
    table, column, every = layout.table, layout.node_column, [*found, *named]
    ids, remedy = layout.ids[every].tolist(), "drop its rows."
    if layout.kind == "times":
        names = [*table.recipe.ignore_columns, *map(table.reference, layout.columns[every, 0])]
        remedy = advice("set {ignore_columns}.", ignore_columns=names)
        ends = {"* " + x.rpartition(" ")[2] for x in np.delete(layout.ids, every)}
        if len(ends) < len(ids) and not any(fits(x, end) for x in ids for end in ends):
            others = [*table.recipe.ignore_columns, *sorted(ends)]
            remedy += advice(" To keep only totals, set {ignore_columns}.", ignore_columns=others)
    elif column is not None and set(ids) <= set(table.texts(column)):
        kept = table.filters_with(f"{table.reference(column)}!", ids if ids[1:] else ids[0])
        remedy = advice("set {where}.", where=kept)
    reasons = [f"{listed(ids[: len(found)])} {'are' if found[1:] else 'is'} {what}"] * bool(found)
    reasons += [f"{listed(list(named.values()), 8)} may stand for other nodes"] * bool(named)
    warn(
        f"In {table.name}, {', and '.join(reasons)}. If so, a total was read as a node, and there "
        "may be more. To leave it out, " + remedy
    )


def _by_values(values: Floats, is_wide: bool) -> tuple[list[int], str]:
    sample = values.T[evenly(np.arange(values.shape[1]), summed_steps(len(values)))]
    # In a table of times, the sum of all columns has been left out already.
    if not is_wide and (found := totals(sample)):
        return found, "the sum of the other nodes"
    if found := subtotals(sample):
        return found, "each " * (len(found) > 1) + "the sum of the nodes beside it"
    if found := weighted_means(values.T):
        return found, "a weighted mean of the other nodes"
    what = "about the sum of the other nodes or more, or that of some that are totals themselves"
    return near_totals(sample), what


def _node_texts(layout: Layout) -> list[Values]:
    """The ids, and each column of text that has one cell for each node, as a name or a region."""
    table, ids = layout.table, layout.ids
    if not 3 < len(ids) <= _MOST_NAMES:
        return []
    owners = np.arange(len(table.rows)) if layout.owners is None else layout.owners
    firsts, columns = table.rows[np.unique(owners, return_index=True)[1]], [ids]
    for k in table.columns[:FIRST_COLUMNS] if layout.kind != "times" else ():
        if k not in table.filtered and not is_numeric(table.sample(k)):
            is_of_nodes = layout.owners is None or is_constant_within(owners, table.texts(k))
            columns += [as_texts(table.sheet.cells[firsts, k])] * is_of_nodes
    return columns


def _within_groups(values: Floats, columns: list[Values]) -> list[int]:
    """The nodes that are the sum of all others with the same text, as a nation's regions have."""
    found = set()
    for texts in columns:
        for members in pd.Series(texts).groupby(texts).indices.values():
            if 3 < len(members) < len(values):
                own = values[members]
                steps = evenly(np.flatnonzero(np.isfinite(own).all(axis=0)), summed_steps(len(own)))
                found |= {int(members[k]) for k in totals(own.T[steps])}
    return sorted(found)


def _by_names(layout: Layout, columns: list[Values]) -> dict[int, str]:
    """The few nodes whose id, name or kind marks them out, each with the text that does."""
    table, ids = layout.table, layout.ids
    found: dict[int, str] = {}
    for texts in columns:
        # A column that says which country or continent each node lies in does not name nodes.
        are_names = len(set(texts)) > 0.9 * len(ids)
        at = _called_so(texts, are_names)
        if layout.axes:  # A total has no position, and ALL may be the code of a site.
            at = [k for k in at if len(texts[k]) > 3 and not _is_unplaced(texts[k])]
        elif are_names and not table.known:
            at += _odd_ends(texts)
        found = {k: texts[k] for k in at} | found
    is_dropped = table.recipe.drop_unplaced and table.known
    return {
        k: name if name == ids[k] else f"{ids[k]} ({name})"
        for k, name in sorted(found.items())
        if not is_dropped or ids[k] in table.known
    }


def _is_unplaced(name: str) -> bool:
    """As "Unassigned, Ohio" is. Its position, such as (0, 0), gets a warning of its own."""
    return words.mentions(name, words.UNKNOWN) and len(words.words_of(name)) > 1


def _called_so(texts: Values, are_names: bool) -> list[int]:
    """Where a few texts are words such as "Total", "Other", "Asia" or "nation"."""
    codes, names = pd.factorize(texts)
    # What all names begin and end with, as in "region.unknown.cases", says nothing.
    parts = [re.split(r"([._])", name) for name in names]
    bare = without_common_ends(parts) or names
    kinds = [(words.WHOLE, len(texts) if are_names else 3)]
    if are_names:
        kinds += [(words.NATION, 3), (words.REST, len(texts)), (words.COUNTRY_GROUP, len(texts))]
    found: list[int] = []
    for vocabulary, most in kinds:
        is_called = np.array([words.is_name_of(name, vocabulary) for name in bare])
        if 0 < len(at := np.flatnonzero(is_called[codes]).tolist()) <= min(most, len(texts) / 4):
            # Groups mostly stand together, and then those between them are groups too.
            found += range(at[0], at[-1] + 1) if at[-1] - at[0] < 2 * len(at) > 8 else at
    if found and words.words_of(texts[-2]) == ("total",):  # What follows the total is no node.
        found.append(len(texts) - 1)
    return found


def _odd_ends(names: Values) -> list[int]:
    """The few first and last names, if they alone lack the form or the last word of the others."""
    # The length of a code tells something, and that of a name in Chinese characters does not.
    shortened = (re.sub(r"[^\x00-\x7f]+", "a", re.sub(r"\d+", "0", name)) for name in names)
    forms = [re.sub(r"[^\W\d]", "a", name) for name in shortened]
    for features in map(pd.Series, (forms, [name.rpartition(" ")[2] for name in names])):
        usual = np.flatnonzero(features == features.mode()[0])
        if len(names) > len(usual) > max(0.85 * len(names), _FEW_NODES):
            return [k for k in range(len(names)) if not usual[0] <= k <= usual[-1]]
    return []
