"""Orthogonal matching pursuit on the nested indicators of one tree, with no Gram matrix.

The chosen sets carve the nodes into cells: each chosen set without the chosen sets inside it, and
one cell for the nodes under none. Least squares gives every cell its mean, and that last cell 0.
A step cuts one cell in two, so only the scores inside those two change.

Nor are those all computed again. When a cell's mean moves by δ, no score under a set T moves by
more than δ√|T|. Each set remembers a bound on the scores under it, and the mean that it was valid
for, and the search for the best set skips every subtree whose bound is too low.
"""

from typing import NamedTuple

import numpy as np

from nodewave.dictionaries.base import EXACT_FIT, SparseCode
from nodewave.localsets import LocalSetTree
from nodewave.runtime.arrays import Floats, Index, Ints, Values
from nodewave.runtime.jit import inner_kernel, inplace_kernel
from nodewave.runtime.threads import blocks, thread_map

# The columns of the table that holds what is known of each set.
_SUM, _COUNT, _BOUND, _BOUND_MEAN = range(4)
# Scores this close count as equal, and the lower set number wins, so round-off decides nothing.
_TIE = 1e-9
# Less work than this does not pay for handing it to a thread.
_VALUES_PER_TASK = 2**16


class _Tree(NamedTuple):
    """The lists of `Splits`, and for each set its second child, its parent and √size."""

    parents: Values
    leaves: Values
    second: Values
    above: Values
    roots: Floats


class _State(NamedTuple):
    """One signal's pursuit. `step_of` has the step at which each set was chosen, or 0."""

    table: Floats
    step_of: Ints
    stack: Ints
    ranking: Floats
    candidates: Ints


def nested_pursuit(
    tree: LocalSetTree, values: Floats, n_terms: int, max_error: float
) -> SparseCode:
    """The pursuit of each column of `values`, on all threads."""
    n_nodes, n_signals = values.shape
    n_terms = min(n_terms, n_nodes)
    parents, seconds, leaves = tree._splits
    second, above = np.zeros((2, tree.n_sets), np.uint32)
    second[parents], above[parents + 1], above[seconds] = seconds, parents, parents
    sets = _Tree(parents, leaves, second, above, np.sqrt(tree._sizes))
    atoms = np.full((n_signals, n_terms), -1)
    coefficients, errors = np.zeros((2, n_signals, n_terms))
    fitted = np.empty((n_signals, n_nodes))
    n_slots = 1 << int(n_terms).bit_length()

    def run(block: slice) -> None:
        table, step_of = np.empty((tree.n_sets, 4)), np.zeros(tree.n_sets, np.int32)
        stack = np.empty(2 * tree.depth + 4, np.int64)
        state = _State(
            table, step_of, stack, np.empty(2 * n_slots), np.empty(2 * n_slots, np.int64)
        )
        code = SparseCode(atoms[block], coefficients[block], errors[block], fitted[block])
        signals = np.ascontiguousarray(values[:, block].T)
        _pursue_all(sets, signals, float(max_error), state, np.empty(n_slots), code)

    thread_map(run, blocks(n_signals, _VALUES_PER_TASK // n_nodes))
    return SparseCode(atoms, coefficients, errors, fitted.T)


@inplace_kernel
def _pursue_all(
    sets: _Tree, signals: Floats, max_error: float, state: _State, means: Floats, code: SparseCode
) -> None:
    """Cell k belongs to the set chosen at step k, counted from 1; cell 0 lies under no set."""
    _, leaves, second, above, roots = sets
    table, step_of, _, ranking, candidates = state
    atoms, coefficients, errors, fitted = code
    for s in range(len(signals)):
        energy = _start(sets, signals[s], table)
        floor = EXACT_FIT * np.sqrt(energy)
        for slot in range(len(ranking)):
            ranking[slot] = 0
        means[0], left, n_steps = 0, energy, 0
        _search(np.int64(0), 0.0, floor, sets, state)
        while n_steps < atoms.shape[1] and ranking[1] > 0:
            # What is left is known to about 1e-15 of the energy; a finer goal means an exact fit.
            if max_error > 1e-13 and left <= max_error * energy:
                break
            chosen = atoms[s, n_steps] = candidates[1]
            n_steps += 1
            step_of[chosen] = n_steps
            top = _carve(chosen, second, above, table, step_of)
            outer = step_of[top] if top != chosen else 0
            old_mean = means[outer]
            for cell, holder in ((np.int64(outer), top), (n_steps, chosen)):
                if cell == 0 and chosen == 0:
                    _rank(cell, 0.0, chosen, ranking, candidates)
                    continue
                means[cell] = table[holder, _SUM] / table[holder, _COUNT] if cell else 0.0
                errors[s, n_steps - 1] += table[holder, _COUNT] * (means[cell] - old_mean) ** 2
                _search(holder, means[cell], floor, sets, state)
            left -= errors[s, n_steps - 1]

        level = table[:, _SUM]  # The fitted value that each set hands down.
        level[0] = means[step_of[0]]
        for i in range(1, len(level)):
            level[i] = means[step_of[i]] if step_of[i] else level[above[i]]
        left = 0.0
        for node in range(len(leaves)):
            fitted[s, node] = level[leaves[node]]
            left += (signals[s, node] - fitted[s, node]) ** 2
        # So far `errors` holds each step's gain. Adding back from the end keeps small errors exact.
        for step in range(atoms.shape[1] - 1, -1, -1):
            errors[s, step], left = left / energy if energy > 0 else 0.0, left + errors[s, step]
        for step in range(n_steps):
            i = atoms[s, step]
            coefficients[s, step] = (level[i] - (level[above[i]] if i else 0.0)) * roots[i]
            step_of[i] = 0


@inner_kernel
def _start(sets: _Tree, signal: Floats, table: Floats) -> float:
    """Fill the table for no chosen set, and return the signal's energy."""
    parents, leaves, second, _, roots = sets
    energy = 0.0
    for node in range(len(leaves)):
        i, value = leaves[node], signal[node]
        table[i, _SUM], table[i, _COUNT] = value, 1
        table[i, _BOUND], table[i, _BOUND_MEAN] = abs(value), 0
        energy += value * value
    for k in range(len(parents) - 1, -1, -1):
        i = parents[k]
        a, b = i + 1, second[i]
        table[i, _SUM] = table[a, _SUM] + table[b, _SUM]
        table[i, _COUNT] = table[a, _COUNT] + table[b, _COUNT]
        own = abs(table[i, _SUM]) / roots[i]
        table[i, _BOUND], table[i, _BOUND_MEAN] = max(own, table[a, _BOUND], table[b, _BOUND]), 0
    return energy


@inner_kernel
def _carve(chosen: Index, second: Values, above: Values, table: Floats, step_of: Ints) -> Index:
    """Take a newly chosen set out of the sets above it. Returns the top set of its old cell."""
    i = chosen
    while i > 0:
        i = np.int64(above[i])
        total = count = 0.0
        for child in (i + 1, np.int64(second[i])):
            if not step_of[child]:
                total, count = total + table[child, _SUM], count + table[child, _COUNT]
        table[i, _SUM], table[i, _COUNT], table[i, _BOUND] = total, count, np.inf
        if step_of[i]:
            break
    return i


@inner_kernel
def _search(top: Index, mean: float, floor: float, sets: _Tree, state: _State) -> None:
    """Find the best set in the cell under `top`, rank it, and tighten the bounds on the way."""
    second, roots = sets.second, sets.roots
    table, step_of, stack, ranking, candidates = state
    best, best_set = floor, -1
    stack[0], height = top, 1
    while height:
        height -= 1
        leaving = stack[height] < 0
        i = ~stack[height] if leaving else stack[height]
        if not leaving and i != top:
            bound = table[i, _BOUND] + roots[i] * abs(mean - table[i, _BOUND_MEAN])
            if bound < best * (1 - _TIE):
                continue
        score = abs(table[i, _SUM] - mean * table[i, _COUNT]) / roots[i]
        a, b = i + 1, np.int64(second[i])
        under_a = under_b = -1.0
        if b and not step_of[a]:
            under_a = table[a, _BOUND] + roots[a] * abs(mean - table[a, _BOUND_MEAN])
        if b and not step_of[b]:
            under_b = table[b, _BOUND] + roots[b] * abs(mean - table[b, _BOUND_MEAN])
        table[i, _BOUND], table[i, _BOUND_MEAN] = max(score, under_a, under_b), mean
        if leaving:
            continue
        # A set that covers its whole cell adds nothing, whatever round-off says.
        useful = not step_of[top] or table[i, _COUNT] < table[top, _COUNT]
        if useful and (score > best * (1 + _TIE) or (score >= best * (1 - _TIE) and i < best_set)):
            best, best_set = score, i
        if under_a > under_b:  # The likelier child goes on the stack last, and is searched first.
            a, b, under_a, under_b = b, a, under_b, under_a
        if under_b >= best * (1 - _TIE):
            stack[height] = ~i
            height += 1
            if under_a >= best * (1 - _TIE):
                stack[height] = a
                height += 1
            stack[height] = b
            height += 1
    _rank(np.int64(step_of[top]), best if best_set >= 0 else 0.0, best_set, ranking, candidates)


@inner_kernel
def _rank(cell: Index, score: float, best_set: Index, ranking: Floats, candidates: Ints) -> None:
    """Enter a cell's best set in a knock-out tournament, whose winner stands in slot 1."""
    slot = len(ranking) // 2 + cell
    ranking[slot], candidates[slot] = score, best_set
    while slot > 1:
        slot //= 2
        winner = 2 * slot + (ranking[2 * slot + 1] > ranking[2 * slot] * (1 + _TIE))
        ranking[slot], candidates[slot] = ranking[winner], candidates[winner]
