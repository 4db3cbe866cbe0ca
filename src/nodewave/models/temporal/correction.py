"""Learned from the folds: the weights of the candidates, and trees that correct their mean."""

from __future__ import annotations

from dataclasses import replace
from functools import cache
from itertools import starmap
from typing import NamedTuple

import numpy as np

from nodewave.models.temporal.features import N_DISTANCES, gap_classes
from nodewave.models.temporal.judging import MOST_ROWS, STEADY_COUNT, Fold
from nodewave.models.temporal.spacetime import PROCESSES
from nodewave.models.temporal.system import System
from nodewave.models.validation.imitation import Outages, runs
from nodewave.models.validation.regression import blend_weights
from nodewave.numerics.boosting import BoostedTrees, Rows
from nodewave.runtime.arrays import Floats, Ints
from nodewave.runtime.threads import thread_map

FEWEST_ROWS = 2000
"""The trees gain nothing from fewer rows."""

# Errors within about so many steps are one case, in short, middle and long gaps.
_CASE_LENGTHS = 1, 6, 48
# The weights of all nodes count as so many of a node's own cases. Fewer serve a mixed network
# better, and more a uniform one.
_COMMON_COUNT = 20
# About so many weights are free, since the others stand at 0.
_FREEDOM = 3
_N_REWEIGHTINGS, _MOST_TREES = 2, 400
# Errors count as squares up to this share of their mean size, and beyond it as they are.
_HUBER_SCALE = 0.25


def fit_weights(folds: list[Fold], k: int, roots: Floats, optimism: float) -> Floats:
    """`SpaceTime.weights`. A class of gaps with few held-out values learns from a wider one."""
    found, classes, places = [], [], []
    for fold in folds:
        places.append(at := fold.at(k, MOST_ROWS // len(folds)))
        found.append(np.column_stack([table[at] - roots[at] for table in fold.tables[k].values()]))
        classes.append(gap_classes(~np.isnan(fold.roots[k]))[at])
    errors, names = np.vstack(found), np.array(list(folds[0].tables[k]))
    (nodes, steps), shape = np.hstack(places), (2, 2, N_DISTANCES)
    opened, dark, distance = np.unravel_index(np.hstack(classes), shape)

    @cache
    def learned(is_open: int, is_dark: int, far: int) -> tuple[Floats, Floats]:
        """The weights, and each candidate's squared error."""
        alike = (dark == is_dark) & (opened == is_open)
        own = alike & (distance == far)
        own = own if own.sum() >= FEWEST_ROWS / 4 else alike
        # At a dark step, the regression on the neighbours only passes the processes' fill on.
        passes_on = np.char.startswith(names, "neighbours") & bool(is_dark and len(roots) > 1)
        unseen = np.sqrt(optimism**2 - 1) * (np.isin(names, PROCESSES) | passes_on)
        cases = nodes[own], steps[own] // _CASE_LENGTHS[far]
        return _by_node(errors[own], unseen, cases, len(roots)), np.sum(errors[own] ** 2, axis=0)

    def weights(is_open: int, is_dark: int, far: int) -> Floats:
        is_dark = is_dark if np.any(dark == is_dark) else 1 - is_dark
        n_closed, n_open = np.bincount(opened[dark == is_dark], minlength=2)
        if (n_open and not n_closed) or (is_open and n_open > min(n_closed, FEWEST_ROWS / 4)):
            return learned(1, is_dark, far)[0]
        closed, sizes = learned(0, is_dark, far)
        # Past a node's last value a straight line is flat, so the autoregression takes its weight.
        # One step on, a flat line is still near, and gives way only to a rival that is as good.
        moved = is_open * closed * np.char.endswith(names, "lines")
        moved *= 1 if far else np.minimum((sizes + 1e-300) / (sizes[0] + 1e-300), 1)
        return closed - moved + np.outer(moved.sum(axis=1), names == PROCESSES[0])

    return np.stack(list(starmap(weights, np.ndindex(shape))), axis=1)


def _by_node(errors: Floats, unseen: Floats, cases: tuple[Ints, Ints], n_nodes: int) -> Floats:
    """Each node's own best weights, shrunk toward those that serve all nodes best.

    `cases` holds the node and the stretch of time of each row of `errors`.
    """
    common = _robust_blend(errors, unseen, _robust_blend(errors, unseen, None))
    weights, order = np.tile(common, (n_nodes, 1)), np.argsort(cases[0], kind="stable")
    for own in np.split(order, np.flatnonzero(np.diff(cases[0][order])) + 1):
        if (count := len(np.unique(cases[1][own]))) <= _FREEDOM:
            continue
        best = _robust_blend(errors[own], unseen, common)
        before, after = (np.abs(errors[own] @ each).sum() for each in (common, best))
        # As in the James-Stein rule, a gain counts only as far as it passes that of chance.
        if before > after and (gain := count * (1 - (after / before) ** 2)) > _FREEDOM:
            trust = (1 - _FREEDOM / gain) * count / (count + _COMMON_COUNT)
            weights[cases[0][own[0]]] += trust * (best - common)
    return weights


def _robust_blend(errors: Floats, unseen: Floats, start: Floats | None) -> Floats:
    """Large errors count by their size and not its square, so that a few storms do not decide.

    `unseen` is the error that each candidate will add on values new to it, as a share of its own.
    """
    weights = np.zeros(errors.shape[1]) if start is None else start
    for _ in range(_N_REWEIGHTINGS):
        sizes = np.abs(errors @ weights)
        rows = errors / np.sqrt(np.hypot(1, sizes * len(sizes) / (sizes.sum() or 1)))[:, None]
        added = np.linalg.norm(rows, axis=0) * unseen
        weights = blend_weights(np.vstack([rows, added]), prune=False)
    return weights


class Examples(NamedTuple):
    """The rows that trees learn from, the names of their features, and a group for each row."""

    rows: Rows
    names: list[str]
    groups: Ints


def tree_examples(
    system: System, k: int, folds: list[Fold], values: Floats, outages: Outages
) -> Examples | None:
    """The errors of one variable's weighted mean on the folds, if there are enough of them."""
    hidden = [fold.hidden[k] for fold in folds]
    if np.sum(hidden) < FEWEST_ROWS or sum(map(outages.count, hidden)) < STEADY_COUNT / 2:
        return None

    def examples(fold: Fold) -> tuple[Rows, tuple[Ints, Ints], list[str]]:
        at, draft = fold.at(k, MOST_ROWS // len(folds)), fold.draft(system, k)
        unit, features = draft.unit(at), draft.features(at)
        targets = (values[at] - draft.estimate(at)) / unit
        # The values of an outage err together, and so do the nodes at a step with no value at all.
        together = features["gap length"] * np.where(features["share measured"], 1, len(values))
        table = np.array(list(features.values()), np.float32)
        return Rows(table, targets, unit / np.sqrt(together)), at, list(features)

    parts, places, (names, *_) = zip(*thread_map(examples, folds), strict=True)
    rows = Rows(*(np.concatenate(part, axis=-1) for part in zip(*parts, strict=True)))
    nodes, columns = np.hstack(places)
    # Folds overlap and an outage errs as a whole, so the rows that stop the growth are whole
    # stretches of time. Where outages are too long for that, they are whole nodes.
    lengths, n_steps = runs(hidden[0])[2], values.shape[1]
    stretch = max(n_steps // 50, 4 * int(lengths @ lengths / max(lengths.sum(), 1)), 1)
    return Examples(rows, names, columns // stretch if 10 * stretch <= n_steps else nodes)


def fit_trees(
    examples: Examples | None, rng: np.random.Generator
) -> tuple[BoostedTrees | None, float]:
    """The trees of one variable, and how much better they do on their own rows than on new ones."""
    if examples is None:
        return None, 1.0
    rows, names, groups = examples
    stopping = groups % 5 == 2
    scale = _HUBER_SCALE * np.mean(np.abs(rows.targets))
    if not scale or not stopping.any() or stopping.all():
        return None, 1.0
    training, validation = (
        Rows(*(np.ascontiguousarray(part[..., kept]) for part in rows))
        for kept in (~stopping, stopping)
    )
    trees = BoostedTrees.fit(names, training, validation, scale, _MOST_TREES, rng)
    if not len(trees.leaves):
        return None, 1.0
    corrections = trees.predict(dict(zip(names, rows.features, strict=True)))
    before, after = np.abs(rows.targets), np.abs(rows.targets - corrections)
    # They count as far as their gain stands out from its scatter between those groups.
    gains = np.bincount(groups[stopping], (rows.weights * (before - after))[stopping])
    if not (trust := max(1 - gains @ gains / (gains.sum() ** 2 + 1e-300), 0)):
        return None, 1.0
    trees, after = (
        replace(trees, leaves=trust * trees.leaves),
        np.abs(rows.targets - trust * corrections),
    )
    seen, new = (after[at].sum() / (before[at].sum() or 1) for at in (slice(None), stopping))
    return trees, float(max(new / seen, 1))
