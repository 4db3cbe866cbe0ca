"""The dual of the trend filter, which is a flow on the edges: a quick start, and a certificate."""

import numpy as np

from nodewave.numerics.solvers.level_cuts import Indices
from nodewave.runtime.arrays import Floats
from nodewave.runtime.jit import kernel

# Nearer to 2, an excess spreads faster, but leaves ripples that hide the jumps for longer.
_OVER_RELAXATION = 1.7
_ONE = np.uint64(1)


@kernel
def relax(ends: Indices, capacity: Floats, flow: Floats, x: Floats) -> None:
    """Ten sweeps that even out x by moving flow along one edge after another, within its capacity.

    This is projected over-relaxation on the dual problem, for nodes of weight 1.
    """
    for _ in range(10):
        for edge in range(np.uint64(len(flow))):
            tail, head = ends[edge + edge], ends[edge + edge + _ONE]
            at_tail, at_head = x[tail], x[head]
            wanted = flow[edge] + _OVER_RELAXATION / 2 * (at_tail - at_head)
            moved = min(max(wanted, -capacity[edge]), capacity[edge])
            change, flow[edge] = moved - flow[edge], moved
            x[tail], x[head] = at_tail - change, at_head + change


@kernel
def duality_gap(
    ends: Indices,
    capacity: Floats,
    flow: Floats,
    weight: Floats,
    y: Floats,
    x: Floats,
    outflow: Floats,
) -> tuple[float, float]:
    """How far half the objective can be above its minimum, and half the objective.

    `outflow` is room for a number at each node, and starts at 0.
    """
    gap = objective = 0.0
    for edge in range(len(flow)):
        tail, head, limit = ends[2 * edge], ends[2 * edge + 1], capacity[edge]
        drop, carried = x[tail] - x[head], min(max(flow[edge], -limit), limit)
        outflow[tail] += carried
        outflow[head] -= carried
        gap += limit * abs(drop) - carried * drop
        objective += limit * abs(drop)
    for node in range(len(x)):
        misfit = y[node] - x[node]
        excess = weight[node] * misfit - outflow[node]
        # At a gap the dual is finite since some solution lies between the extreme values, ±1.
        gap += excess * excess / (2 * weight[node]) if weight[node] > 0 else 2 * abs(excess)
        objective += weight[node] * misfit * misfit / 2
    return gap, objective
