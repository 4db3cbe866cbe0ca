"""The kernels of the total-variation solver: cut sets of nodes at their level by a maximum flow.

All nodes of a set share one level. A node's *excess* is its weight times its value less that level,
less the flow that leaves it. A gap has weight 0. The set is solved once a flow within the
capacities cancels every excess. Where none does, the nodes that leftover excess reaches belong
above the level, those that reach a leftover deficit belong below, and all others exactly on it. The
edges between the three are saturated for good, so the parts are independent problems.

Indices are unsigned, which spares the kernels numba's test for a negative index.
"""

from __future__ import annotations

from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from nodewave.runtime.arrays import Floats, Index, Values
from nodewave.runtime.intrinsics import LOOKAHEAD, prefetch
from nodewave.runtime.jit import inner_kernel, inplace_kernel

Indices = NDArray[np.uint32]

NEGLIGIBLE = 1e-14
"""An excess that is round-off, for values scaled to at most 1."""

# An edge this near to full is full. Else round-off would pick among equally good values for a gap.
_FULL = 1 - 1e-12
_FAR = 2**30
# A new search soon pays better than pushing on by stale distances.
_ARCS_PER_RETRY = 5
_ONE = np.uint64(1)
_LOOKAHEAD = np.uint64(LOOKAHEAD)


class Network(NamedTuple):
    """A flow on a `Wiring`.

    Attributes:
        flow: What each edge carries along its even arc. It is negative for the other way.
        ways: For each edge, bit 0 says that its even arc has room, and bit 1 its odd arc. The
            searches read only this. An edge that is saturated for good has neither.
    """

    starts: Indices
    heads: Indices
    arcs: Indices
    capacity: Floats
    flow: Floats
    ways: NDArray[np.uint8]


class Nodes(NamedTuple):
    """What is known of each node. A set is a range of `order`.

    Attributes:
        cursor: After a search, the arc by which it came. In a drain, the next entry to try.
        parent, distance: The node from which a search came, and its number of steps.
        side: Whether a cut put it above (1), on (0) or below (−1) its set's level.
    """

    weight: Floats
    level: Floats
    excess: Floats
    order: Indices
    cursor: Indices
    parent: Indices
    distance: NDArray[np.int32]
    side: NDArray[np.int8]

    @classmethod
    def at_level_zero(cls, weight: Floats, excess: Floats) -> Nodes:
        """All nodes on one side, in their own order."""
        n = len(weight)
        order, (cursor, parent) = np.arange(n, dtype=np.uint32), np.empty((2, n), np.uint32)
        distance, side = np.zeros(n, np.int32), np.ones(n, np.int8)
        return cls(weight, np.zeros(n), excess, order, cursor, parent, distance, side)


def ways_of(capacity: Floats, flow: Floats) -> NDArray[np.uint8]:
    """`Network.ways` for edges that are not cut."""
    full = _FULL * capacity
    return (flow < full) + np.uint8(2) * (flow > -full)


def cut_sets(network: Network, nodes: Nodes, sets: Indices, effort: int) -> Indices:
    """Cut the (start, stop) rows of `sets`, and their parts in turn. Return those still unsolved.

    It stops once the sets that it has cut add up to `effort` nodes.
    """
    sizes = sets[:, 1] - sets[:, 0]
    stack = np.empty((int(sizes.sum()) // 2 + 1, 2), np.uint32)
    stack[: len(sets)] = sets
    queue = np.empty(int(sizes.max()) + 1, np.uint32)
    return stack[: _cut_sets(network, nodes, stack, len(sets), effort, queue)]


@inplace_kernel
def _cut_sets(
    network: Network, nodes: Nodes, stack: Indices, n_sets: int, effort: int, queue: Indices
) -> int:
    """Depth first, so that a set's parts are cut while they are still in the cache."""
    _, _, excess, order, _, _, distance, side = nodes
    while n_sets > 0 and effort > 0:
        n_sets -= 1
        start = np.int64(stack[n_sets, 0])
        members = order[start : stack[n_sets, 1]]
        size, sign, n_reached = len(members), 1.0, 0
        effort -= size
        # Each pass raises a distance or ends the flow, so the cap is far off. If it were ever
        # reached, the caller's check of the duality gap would fail.
        for _ in range(100 + 10 * size):
            # Many small amounts gather as they flow toward a few large ones: the common sign moves.
            balance = 0
            for node in members:
                balance += int(excess[node] > NEGLIGIBLE) - int(excess[node] < -NEGLIGIBLE)
            sign = 1.0 if balance >= 0 else -1.0
            n_reached = _search(network, nodes, members, queue, -sign)
            if not _drain(network, nodes, queue[:n_reached], sign):
                break
        for node in members:
            side[node] = -sign * (distance[node] < _FAR)
        n_others = _search(network, nodes, members, queue, sign) if n_reached < size else 0
        for step in range(n_others):
            side[queue[step]] = sign
        if n_reached > 0 and 0 < n_others < size:
            for step in range(size):
                queue[step] = members[step]
            n_sets += level_parts(network, nodes, queue[:size], start, stack[n_sets:])
    return n_sets


@inplace_kernel
def level_parts(
    network: Network, nodes: Nodes, roots: Indices, start: Index, parts: Indices
) -> int:
    """Cut loose each connected part of one side, and level it so that its excess sums to 0.

    The parts are those that hold one of the `roots`. They are laid out in `order` from `start` on,
    and lose their side. Those of several nodes are written to `parts`, and counted.
    """
    starts, heads, arcs, _, _, ways = network
    weight, level, excess, order, _, _, _, side = nodes
    n_parts, end = 0, np.uint64(start)
    for root in roots:
        own = side[root]
        if own == 0:
            continue
        first = visited = end
        order[end], side[root] = root, 2 * own  # Twice the side marks a node as found.
        end += _ONE
        total, mass, base = 0.0, 0.0, level[root]
        while visited < end:
            node = order[visited]
            visited += _ONE
            total += excess[node] + weight[node] * (level[node] - base)
            mass += weight[node]
            for entry in range(starts[node], starts[node + _ONE]):
                head, edge = heads[entry], arcs[entry] >> _ONE
                if ways[edge] == 0:
                    continue
                if side[head] == own:
                    order[end], side[head] = head, 2 * own
                    end += _ONE
                elif side[head] != 2 * own:
                    ways[edge] = 0
        for step in range(first, end):
            node = order[step]
            side[node] = 0
            if mass > 0:
                excess[node] -= weight[node] * (base - level[node] + total / mass)
                level[node] = base + total / mass
        if mass > 0 and end - first > 1:
            parts[n_parts, 0], parts[n_parts, 1] = first, end
            n_parts += 1
    return n_parts


@inner_kernel
def _search(network: Network, nodes: Nodes, members: Indices, queue: Indices, sign: float) -> int:
    """Breadth-first over arcs with room, from each excess (`sign` 1) or to each deficit (−1)."""
    starts, heads, arcs, _, _, ways = network
    _, _, excess, _, cursor, parent, distance, _ = nodes
    backward = np.uint64(sign < 0)
    visited = end = np.uint64(0)
    for node in members:
        is_source = sign * excess[node] > NEGLIGIBLE
        distance[node], queue[end] = 0 if is_source else _FAR, node
        end += np.uint64(is_source)
    while visited < end < np.uint64(len(members)):
        if visited + _LOOKAHEAD < end:
            ahead = starts[queue[visited + _LOOKAHEAD]]
            prefetch(heads, ahead)
            prefetch(arcs, ahead)
        node = queue[visited]
        visited += _ONE
        for entry in range(starts[node], starts[node + _ONE]):
            head, arc = heads[entry], arcs[entry] ^ backward
            if (distance[head] == _FAR) & _has_room(ways, arc):
                distance[head], queue[end] = distance[node] + 1, head
                parent[head], cursor[head] = node, arc
                end += _ONE
    return int(np.int64(end))


@inner_kernel
def _drain(network: Network, nodes: Nodes, ring: Indices, sign: float) -> bool:
    """Move what is of `sign` toward where the last search began. False if it reached none.

    The `ring` holds the nodes that it reached, nearest first. Read backwards, excess gathers as it
    runs downhill. Nodes that keep some wait in the ring, and are relabeled for a short while.
    """
    starts, heads, arcs, capacity, flow, ways = network
    _, _, excess, _, cursor, parent, distance, _ = nodes
    n_reached, backward = len(ring), np.uint64(sign < 0)
    front = back = n_reached - 1
    n_waiting, n_arcs, any_excess = 0, 0, False
    for step in range(n_reached - 1, -1, -1):
        node = ring[np.uint64(step)]
        n_arcs += starts[node + _ONE] - starts[node]
        downhill, cursor[node] = np.uint64(cursor[node]), starts[node]
        left = sign * excess[node]
        if left <= NEGLIGIBLE:
            continue
        any_excess = True
        if distance[node] > 0:
            pushed = _push(capacity, flow, ways, downhill, left)
            excess[parent[node]] += sign * pushed
            left -= pushed
        for entry in range(starts[node], starts[node + _ONE]):
            if left <= 0:
                break
            head, arc = heads[entry], arcs[entry] ^ backward
            if (distance[head] < distance[node]) & _has_room(ways, arc):
                pushed = _push(capacity, flow, ways, arc, left)
                excess[head] += sign * pushed
                left -= pushed
        excess[node] = sign * left
        if left > NEGLIGIBLE:
            ring[back], back = node, (back or n_reached) - 1
            n_waiting += 1
    budget = n_arcs // _ARCS_PER_RETRY
    while n_waiting > 0 and budget > 0:
        node = ring[front]
        front = (front or n_reached) - 1
        n_waiting -= 1
        left, lowest = sign * excess[node], _FAR
        if cursor[node] > starts[node]:  # The arcs before the cursor may rule out a relabeling.
            lowest = distance[node] - 1
        for entry in range(cursor[node], starts[node + _ONE]):
            budget -= 1
            head, arc = heads[entry], arcs[entry] ^ backward
            height = distance[head] if _has_room(ways, arc) else _FAR
            if height >= distance[node]:
                lowest = min(lowest, height)
                continue
            pushed = _push(capacity, flow, ways, arc, left)
            if sign * excess[head] <= NEGLIGIBLE < sign * excess[head] + pushed:
                ring[back], back = head, (back or n_reached) - 1
                n_waiting += 1
            excess[head] += sign * pushed
            left -= pushed
            if left <= 0:
                cursor[node] = entry  # Starting over at each visit would be quadratic on a hub.
                break
        excess[node] = sign * left
        if left > NEGLIGIBLE and lowest < n_reached:
            distance[node], cursor[node] = lowest + 1, starts[node]
            ring[back], back = node, (back or n_reached) - 1
            n_waiting += 1
    return any_excess


@inner_kernel
def _has_room(ways: Values, arc: np.uint64) -> bool:
    return ways[arc >> _ONE] >> (arc & _ONE) & _ONE != 0


@inner_kernel
def _push(capacity: Floats, flow: Floats, ways: Values, arc: np.uint64, amount: float) -> float:
    """Send as much of the amount along the arc as fits, and say how much that was."""
    edge, along = arc >> _ONE, 1.0 - 2.0 * (arc & _ONE)
    limit, before = capacity[edge], along * flow[edge]
    flow[edge] = after = along * min(before + amount, limit)
    ways[edge] = (after < _FULL * limit) + 2 * (after > -_FULL * limit)
    return min(limit - before, amount)
