"""The spanning-tree split (Sharpnack, Krishnamurthy and Singh, 2013), and the repair of hubs.

Both look at the branches of a spanning tree around its balance node, the node whose removal leaves
no branch with over half of the set.
"""

import heapq
from typing import Any

import numpy as np

from nodewave.localsets.batch import Batch
from nodewave.runtime.arrays import Floats, Ints, Mask, Values
from nodewave.runtime.jit import inner_kernel, inplace_kernel, kernel

LEAST_SHARE = 6
"""A balanced split gives each side a sixth, which keeps the depth under 4 log₂N.

A set without a node of degree above 5 always has such a split with two connected sides.
"""


def spanning_tree(batch: Batch, sets: Ints, rng: np.random.Generator, side: Values) -> None:
    """Cut the largest branch off a maximum spanning tree. The batch holds edge weights.

    Among equal weights the tree is breadth-first from a random root, which gives compact branches.
    """
    _, branch, n_members = _branches(batch, sets, rng, weighted=len(batch.data) > 0)
    _cut_largest(batch.bounds, sets, branch, n_members, side)


def rebalance(batch: Batch, sets: Ints, rng: np.random.Generator, side: Values) -> Mask:
    """Split connected sets evenly, and say which of them have a disconnected side.

    One side is grown from whole branches that touch each other. The other side stays connected
    through the balance node. If no group of branches reaches a sixth of the set, that node is a
    hub which no even connected split can avoid, and the groups are shared out.
    """
    branches = _branches(batch, sets, rng, weighted=False)
    shared = np.zeros(len(sets), bool)
    room = tuple(np.empty((3, len(side)), np.int32))
    _group_branches(batch, sets, branches, room, side, shared)
    return shared


def _branches(
    batch: Batch, sets: Ints, rng: np.random.Generator, weighted: bool
) -> tuple[Ints, Ints, Ints]:
    """Each set's balance node, each row's branch (named by a row of it), each branch's size."""
    roots = batch.bounds[sets] + rng.integers(batch.sizes[sets])
    # The kernels clear only the rows of `sets`, which may be few of the batch's.
    visited, parent, branch, n_members = np.empty((4, len(batch.nodes)), np.int32)
    if weighted:
        _prim(batch, sets, roots, visited, parent, np.zeros(len(parent)))
    else:
        _breadth_first(batch, sets, roots, visited, parent)
    hubs = np.empty_like(sets)
    _name_branches(batch.bounds, sets, visited, parent, hubs, branch, n_members)
    return hubs, branch, n_members


@inplace_kernel
def _breadth_first(batch: Batch, sets: Ints, roots: Ints, visited: Ints, parent: Ints) -> None:
    indptr, indices, _, _, bounds = batch
    for k in range(len(sets)):
        low, high = bounds[sets[k]], bounds[sets[k] + 1]
        for row in range(low, high):
            parent[row] = -1
        visited[low] = parent[roots[k]] = roots[k]
        end = low + 1
        for step in range(low, high):
            row = visited[step]
            for entry in range(indptr[row], indptr[row + 1]):
                if parent[indices[entry]] < 0:
                    parent[indices[entry]], visited[end] = row, indices[entry]
                    end += 1


@kernel
def _prim(
    batch: Batch, sets: Ints, roots: Ints, visited: Ints, parent: Ints, heaviest: Floats
) -> None:
    indptr, indices, weights, _, bounds = batch
    for k in range(len(sets)):
        end = bounds[sets[k]]
        parent[roots[k]] = roots[k]
        heap, n_pushed = [(0.0, 0, roots[k])], 0
        while end < bounds[sets[k] + 1]:
            row = heapq.heappop(heap)[2]
            if heaviest[row] == np.inf:
                continue
            visited[end], heaviest[row] = row, np.inf
            end += 1
            for entry in range(indptr[row], indptr[row + 1]):
                neighbor = np.int64(indices[entry])
                if weights[entry] > heaviest[neighbor]:
                    heaviest[neighbor], parent[neighbor] = weights[entry], row
                    n_pushed += 1
                    heapq.heappush(heap, (-weights[entry], n_pushed, int(neighbor)))


@inplace_kernel
def _name_branches(
    bounds: Ints, sets: Ints, visited: Ints, parent: Ints, hubs: Ints, branch: Ints, n_members: Ints
) -> None:
    for k in range(len(sets)):
        low, high = bounds[sets[k]], bounds[sets[k] + 1]
        for row in range(low, high):
            n_members[row] = 1
        root = hub = visited[low]
        for step in range(high - 1, low, -1):
            row = visited[step]
            n_members[parent[row]] += n_members[row]
            if hub == root and 2 * n_members[row] > high - low:
                hub = row
        n_members[root] = high - low - n_members[hub]
        n_members[hub] = 0
        for step in range(low, high):
            row = visited[step]
            begins = row in (root, hub) or parent[row] == hub
            branch[row] = row if begins else branch[parent[row]]
        hubs[k] = hub


@inner_kernel
def _largest_branch(low: int, high: int, branch: Ints, n_members: Ints) -> int:
    largest = branch[low]
    for row in range(low, high):
        if n_members[branch[row]] > n_members[largest]:
            largest = branch[row]
    return largest


@inplace_kernel
def _cut_largest(bounds: Ints, sets: Ints, branch: Ints, n_members: Ints, side: Values) -> None:
    for k in sets:
        largest = _largest_branch(bounds[k], bounds[k + 1], branch, n_members)
        for row in range(bounds[k], bounds[k + 1]):
            side[row] = branch[row] == largest


@inplace_kernel
def _group_branches(
    batch: Batch, sets: Ints, branches: Any, room: Any, side: Values, shared: Mask
) -> None:
    indptr, indices, _, _, bounds = batch
    hubs, branch, n_members = branches
    head, following, queue = room
    for k in range(len(sets)):
        low, high = bounds[sets[k]], bounds[sets[k] + 1]
        size = high - low
        for row in range(low, high):
            side[row], head[row] = 0, -1
        for row in range(low, high):  # Chain the rows of each branch that is still free.
            if row != hubs[k]:
                following[row], head[branch[row]] = head[branch[row]], row
        begin = end = half = step = 0
        for seed in range(low - 1, high):
            name = _largest_branch(low, high, branch, n_members) if seed < low else branch[seed]
            end = _absorb(name, head, following, queue, end)
            while step < end:
                for entry in range(indptr[queue[step]], indptr[queue[step] + 1]):
                    name = branch[indices[entry]]
                    if 2 * (end - begin) + n_members[name] < size:  # It brings us nearer to half.
                        end = _absorb(name, head, following, queue, end)
                step += 1
            if LEAST_SHARE * (end - begin) >= size:
                break
            half = end if 2 * end <= size else half
            begin = end
        if begin == end:
            begin, end, shared[k] = 0, half, True
        for step in range(begin, end):
            side[queue[step]] = 1


@inner_kernel
def _absorb(name: int, head: Ints, following: Ints, queue: Ints, end: int) -> int:
    row, head[name] = head[name], -1
    while row >= 0:
        queue[end], row = row, following[row]
        end += 1
    return end
