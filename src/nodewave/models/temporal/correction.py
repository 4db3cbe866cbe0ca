"""Learned from the folds: the weights of the candidates, and trees that correct their mean."""

from __future__ import annotations

from dataclasses import replace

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

_MOST_TREES = 400
# Errors count as squares up to this share of their mean size, and beyond it as they are.
_HUBER_SCALE = 0.25


def fit_weights(folds: list[Fold], k: int, roots: Floats, optimism: float) -> Floats:
    """A class of gaps with few held-out values takes the weights of a wider one."""
    found, classes = [], []
    for fold in folds:
        at = fold.at(k, MOST_ROWS // len(folds))
        found.append(np.column_stack([table[at] - roots[at] for table in fold.tables[k].values()]))
        classes.append(gap_classes(~np.isnan(fold.roots[k]))[at] % (2 * N_DISTANCES))
    errors, names = np.vstack(found), np.array(list(folds[0].tables[k]))
    (dark, distance), weights, at_ends = np.divmod(np.concatenate(classes), N_DISTANCES), [], []
    for is_dark, far in np.ndindex(2, N_DISTANCES):
        alike = dark == is_dark if np.any(dark == is_dark) else dark >= 0
        own = alike & (distance == far)
        part = errors[own if own.sum() >= FEWEST_ROWS / 4 else alike]
        # One more row stands for the error that the processes will add on values new to them. At a
        # dark step, the regression on the neighbours only passes their fill on.
        fitted = np.isin(names, PROCESSES + ("neighbours",) * (is_dark and len(roots) > 1))
        unseen = np.linalg.norm(part, axis=0) * np.sqrt(optimism**2 - 1) * fitted
        weights.append(blend_weights(np.vstack([part, unseen]), prune=False))
        # Past a node's last value a straight line is flat, so the autoregression takes its weight.
        # One step on, a flat line is still near, and gives way only to a rival that is as good.
        sizes, is_line = np.sum(part**2, axis=0) + 1e-300, np.char.endswith(names, "lines")
        moved = weights[-1] * is_line * (1 if far else np.minimum(sizes / sizes[0], 1))
        at_ends.append(weights[-1] - moved + moved.sum() * (names == PROCESSES[0]))
    return np.array(weights + at_ends)


def fit_trees(
    system: System,
    k: int,
    folds: list[Fold],
    values: Floats,
    outages: Outages,
    rng: np.random.Generator,
) -> tuple[BoostedTrees | None, float]:
    """The trees of one variable, and how much better they do on their own rows than on new ones."""
    hidden = [fold.hidden[k] for fold in folds]
    if np.sum(hidden) < FEWEST_ROWS or sum(map(outages.count, hidden)) < STEADY_COUNT / 2:
        return None, 1.0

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
    by_time = 10 * stretch <= n_steps
    groups = columns // stretch if by_time else nodes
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
